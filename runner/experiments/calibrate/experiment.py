"""From recordings to a model, and from the model to an estimator."""

import math
from numbers import Real
from pathlib import Path
from typing import Any

from ....blocks.core.errors import InputError, located
from ....blocks.design.calibration.from_reference import fit_reference
from ....blocks.design.calibration.from_steps import fit_steps
from ....blocks.design.calibration.selection import DISAGREEMENT, SensorFit
from ....blocks.design.calibration.tradeoff import Setting, balanced, tradeoff
from ....diagrams.diagram import Diagram
from ..measure.calibrated import COUNTS_SAMPLES
from .checks import Accuracy, Replay, accuracy, replay
from .estimator import MotionKind, estimator, sensor_diagram
from .logs import Log, read_logs, require_one_time_unit
from .result import Calibration

_WORTHWHILE = 1.3  # a smaller speed-up gets a warning
_UNRELIABLE = 0.5  # and so does a greater model error
_AS_GOOD = 1.05  # times the least RMS error


def calibrate(
    sources: Any,
    column: str | int | None = None,
    *,
    reference: str | int | None = None,
    validate: Any = None,
    motion: MotionKind = "smooth",
    noise: float | None = None,
    response_time: float | None = None,
    **reading: Any,
) -> Calibration:
    """Learn a sensor's dynamics from recordings, and design an estimator that speeds it up.

    Parameters
    ----------
    sources
        A file's path, a `Recording`, a mapping of arrays, a DataFrame or an array of readings, or a
        list of these. Without `reference` they must hold steps, at any times and of any sizes.
    column
        The reading's column, by name or position. Not needed if there is only one signal.
    reference
        The column of a faster sensor of the same quantity. Any motion then serves, and the gain,
        the offset and the dead time are learnt too.
    validate
        Further recordings, like `sources`, on which the estimator is checked and nothing is learnt.
    motion
        How the measurand moves in use. "smooth" gives a linear filter, which suits any motion and
        feedback loops. "steps" gives one that speeds up while a change lasts, and may overshoot.
    noise
        The RMS noise that you accept in the estimate, in the measurand's unit. The estimator is
        then the quickest within it.
    response_time
        The time in which the estimate must come within 5 % of a step. The estimator is then the
        quietest that does. With neither this nor `noise`, speed and noise are balanced.
    **reading
        Options of `read_recording`, such as `sheet`. `dt`, the sample period in seconds, also
        applies to an array. Without a sample period, times count samples.

    Returns
    -------
    Calibration
        The model, the estimator as a diagram, and how well it does.

    Examples
    --------
    A thermometer with a lag of 5 s is dipped into a bath.

    >>> import numpy as np
    >>> from measureloop.runner import calibrate
    >>> t = np.arange(0, 40, 0.05)
    >>> y = 60 - 40 * np.exp(-np.maximum(t - 4, 0) / 5)
    >>> y += np.random.default_rng(0).normal(0, 0.02, len(t))
    >>> calibration = calibrate(y, dt=0.05)
    >>> calibration.structure, round(calibration.model.lags[0], 1)
    ('one lag', 5.0)
    >>> calibration.save("sensor.json")
    """
    _check_wishes(motion, noise, response_time)
    logs = read_logs(sources, column, reference, reading)
    held_out = [] if validate is None else read_logs(validate, column, reference, reading)
    require_one_time_unit(logs + held_out)
    with located(_names(logs)):
        fit = _fit(logs)
        curve = tradeoff(fit, [log.period for log in logs], logs[0].spacing)
        designer = _Designer(fit, logs, motion)
        setting = _wished(curve, fit, noise, response_time) or designer.default(curve)
    diagram = designer.finished(setting)
    checks, remarks = _checks(diagram, fit, logs, held_out)
    warnings = [*fit.warnings, *remarks]
    if fit.model.settling_time < _WORTHWHILE * setting.response_time:
        warnings.append(
            "The estimate is hardly sooner than the reading. The reading is too noisy for more, or "
            "too coarsely sampled, unless you accept more noise with --noise."
        )
    if fit.error > _UNRELIABLE:
        warnings.append(
            f"The data hardly support a model: its corrections are uncertain by {fit.error:.0%}. "
            "Record cleaner or longer steps, or calibrate beside a reference."
        )
    return Calibration(
        diagram, bool(held_out), tuple(warnings), fit, motion, setting, curve, logs, checks
    )


class _Designer:
    """Makes the diagram for a setting. A reference shows its true errors, and they are used."""

    def __init__(self, fit: SensorFit, logs: list[Log], motion: MotionKind) -> None:
        self.fit, self.logs = fit, logs
        self.motion: MotionKind = motion
        self.has_reference = logs[0].reference is not None

    def default(self, curve: list[Setting]) -> Setting:
        if not self.has_reference:
            return balanced(curve, self.fit)
        # The quietest of those that follow the reference about as well as any.
        errors = [(each, self._accuracy(each, 0.0).rms) for each in curve[::2]]
        limit = _AS_GOOD * min(error for _, error in errors)
        return next(each for each, error in errors if error <= limit)

    def finished(self, setting: Setting) -> Diagram:
        share = min(self.fit.error, 1.0)
        for _ in range(8 * self.has_reference):  # a dead time, above all, needs a wider interval
            if self._accuracy(setting, share).coverage >= 0.95:
                break
            share *= 1.3
        return self._diagram(setting, share)

    def _accuracy(self, setting: Setting, share: float) -> Accuracy:
        diagram = self._diagram(setting, share)
        return accuracy([replay(diagram, log) for log in self.logs])

    def _diagram(self, setting: Setting, share: float) -> Diagram:
        fit, log = self.fit, self.logs[0]
        floor = fit.wander / abs(fit.model.gain)
        block = estimator(
            fit, setting, self.motion, log.spacing, model_error=share, static_error=floor
        )
        about = f"Speeds up {log.column.name!r} of {_names(self.logs)}: {fit.structure}."
        about += f" {COUNTS_SAMPLES}" * (log.dt is None)
        return sensor_diagram(block, fit.model.offset, log.period, about)


def _check_wishes(motion: str, noise: float | None, response_time: float | None) -> None:
    if motion not in ("smooth", "steps"):
        raise InputError(f"motion is {motion!r:.60}. Give smooth or steps.")
    for name, value in (("noise", noise), ("response_time", response_time)):
        if value is not None and not (isinstance(value, Real) and 0 < value < math.inf):
            raise InputError(f"{name} is {value!r:.60}. Give a number above zero.")


def _names(logs: list[Log]) -> str:
    more = f" and {len(logs) - 3} more" * (len(logs) > 3)
    return ", ".join(Path(log.source).name for log in logs[:3]) + more


def _fit(logs: list[Log]) -> SensorFit:
    paired = [(log.y, log.reference, log.period) for log in logs if log.reference is not None]
    return fit_reference(paired) if paired else fit_steps([(log.y, log.period) for log in logs])


def _wished(
    curve: list[Setting], fit: SensorFit, noise: float | None, time: float | None
) -> Setting | None:
    if noise is None and time is None:
        return None
    gain, delay = abs(fit.model.gain), fit.model.dead_time
    quiet = [each for each in curve if noise is None or each.noise <= noise * gain]
    if not quiet:
        raise InputError(
            f"no estimator is as quiet as {noise:g}: the quietest has an RMS noise of "
            f"{min(each.noise for each in curve) / gain:.3g}. Accept more with --noise."
        )
    quickest = min(quiet, key=lambda each: each.response_time)
    if time is None:
        return quickest
    if quickest.response_time + delay > time:
        raise InputError(
            f"no estimator{' within that noise' * (noise is not None)} responds in {time:g}: the "
            f"quickest takes {quickest.response_time + delay:.3g}. Allow more with --response-time."
        )
    return next(each for each in quiet if each.response_time + delay <= time)


def _checks(
    diagram: Diagram, fit: SensorFit, logs: list[Log], held_out: list[Log]
) -> tuple[list[Replay], list[str]]:
    """The estimator on the held-out recordings, or else on those that it was learnt from."""
    if held_out and held_out[0].reference is None:
        with located(_names(held_out)):
            own = _fit(held_out)
    else:
        own = fit
    replays = [
        replay(diagram, log, [each for each in own.stretches if each.record == index])
        for index, log in enumerate(held_out or logs)
    ]
    remarks, ratio = [], own.model.settling_time / fit.model.settling_time
    if abs(math.log(ratio)) > math.log(DISAGREEMENT):
        remarks.append(
            f"The steps disagree: in the validation, the sensor takes {ratio:.2g} times as long to "
            "settle as in the calibration. Calibrate on both, so that std holds the difference."
        )
    if logs[0].reference is not None:
        error, bare, coverage = accuracy(replays)
        if error > bare:
            remarks.append("The check fails: the estimate is further off than the bare reading.")
        if coverage < 0.85:
            remarks.append(f"In the check, only {coverage:.0%} of the errors lie within 1.96 std.")
    return replays, remarks
