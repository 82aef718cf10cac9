"""Playing a recording through an estimator."""

import os
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ....blocks.core.block import Block
from ....blocks.core.errors import InputError, located, suggest
from ....blocks.core.kernels import Vec
from ....blocks.core.registry import block_types
from ....blocks.core.storage import PathLike
from ....blocks.design.sensor_prior import SensorPrior
from ....blocks.design.step_fit import as_response
from ....blocks.estimators.estimator import Estimator
from ....blocks.estimators.settling.predictor import SettlingPredictor
from ....blocks.estimators.settling.prefilter import LARGEST
from ....blocks.library.terminals import Input, Scope
from ....diagrams.diagram import Diagram
from ...recordings import Column, Recording, read_recording
from ...simulation.run import run
from .result import Measurement
from .steps import PredictorSignals, find_steps

_Z95 = 1.96


def measure(
    source: PathLike | Recording | ArrayLike,
    column: str | int | None = None,
    *,
    gain: float = 1.0,
    tolerance: float = 0.05,
    prior: SensorPrior | PathLike | None = None,
    method: Block | str | None = None,
    **reading: Any,
) -> Measurement:
    """Find the steps in a file, a recording or an array, and predict where each one settles.

    Parameters
    ----------
    source
        A file's path, a `Recording`, or an array of readings in which NaN is a missing sample.
    column
        The reading's column, by name or position. Not needed if there is only one signal.
    gain
        The settled reading per unit of the measurand. Results are the reading divided by it.
    tolerance
        A step is settled once the 95 % interval's half-width is below this share of the step.
    prior
        What is known of the sensor's dynamics, or a file of it; see `Measurement.learn_prior`.
    method
        Another estimator, or its name, to run on the steps that `SettlingPredictor` finds.
    **reading
        Options of `read_recording`, such as `sheet`. `dt`, the sample period in seconds, also
        applies to an array. Without a sample period, times count rows.

    Returns
    -------
    Measurement
        The prediction and its interval at each row, and a result for each step.

    Examples
    --------
    A thermometer with a lag of 5 s goes from 20 to 60. The recording ends when it reads 52.

    >>> import numpy as np
    >>> from measureloop.runner import measure
    >>> t = np.arange(0, 10, 0.05)
    >>> y = 60 - 40 * np.exp(-np.maximum(t - 2, 0) / 5)
    >>> y += np.random.default_rng(0).normal(0, 0.02, len(t))
    >>> round(measure(y, dt=0.05).value)
    60
    """
    if isinstance(prior, str | os.PathLike):
        prior = SensorPrior.load(prior)
    predictor = SettlingPredictor(gain=gain, tolerance=tolerance, prior=prior)
    if isinstance(method, str):
        method = estimator_named(method, gain, {})
    if isinstance(method, SettlingPredictor):
        predictor, method = predictor.with_parameters(**method.given()), None
    recording = _as_recording(source, reading)
    signal = _signal(recording, column)
    grid = recording.resample()
    y, dt = grid.columns[_position(recording, signal)].values, grid.dt
    notes = list(grid.notes)
    if overloads := np.count_nonzero(np.abs(y) >= LARGEST):
        notes.append(f"Readings of {LARGEST:g} or more are taken as missing: {overloads} of them.")
        y = np.where(np.abs(y) >= LARGEST, np.nan, y)
    with located(recording.source):
        if np.isnan(y).all():
            raise InputError(f"{signal.name!r} holds no numbers. Choose another column.")
        if predictor.prior and predictor.prior.time_unit == "s" and dt is None:
            raise InputError(
                "the prior counts time in seconds, but the sample period is unknown. Give --dt."
            )
    found = _run_estimator(predictor, y, dt)
    predicted = PredictorSignals(
        found["estimate"], found["low"], found["high"], found["settled"] > 0
    )
    trace = predicted if method is None else _run_method(method, y, dt)
    t = np.arange(len(y), dtype=float) if grid.t is None else grid.t
    onsets = np.arange(len(y)) - np.round(found["age"] / (dt or 1.0)).astype(int)
    steps = find_steps(
        t, y / predictor.gain, predicted, found["step"], onsets, trace, predictor.tolerance
    )
    rows = recording.grid_rows()
    return Measurement(
        source=recording.source,
        column=signal,
        method=type(method or predictor).__name__,
        gain=predictor.gain,
        tolerance=predictor.tolerance,
        dt=dt,
        t=t if recording.t is None else recording.t,
        estimate=trace.estimate[rows],
        low=trace.low[rows],
        high=trace.high[rows],
        settled=trace.settled[rows],
        steps=tuple(steps),
        notes=tuple(notes),
    )


def estimator_named(name: str, gain: float, parameters: dict[str, Any]) -> Block:
    """An estimator that needs only the reading, by its name in any case or with hyphens."""
    kinds = {
        key: kind
        for key, kind in block_types().items()
        if issubclass(kind, Estimator) and kind.inputs == ("y",)
    }
    folded = name.replace("-", "").replace("_", "").casefold()
    for key, kind in kinds.items():
        if key.casefold() == folded:
            takes_gain = "gain" in kind.model_fields and "A" not in parameters
            defaults: dict[str, Any] = {"gain": gain} if takes_gain else {}
            return kind(**defaults | parameters)
    raise InputError(
        f"method {name!r} is not an estimator that needs only the reading. {suggest(name, kinds)}"
    )


def _as_recording(source: Any, reading: dict[str, Any]) -> Recording:
    if isinstance(source, str | os.PathLike):
        return read_recording(source, **reading)
    if unused := reading.keys() - {"dt"}:
        raise InputError(f"{min(unused)!r} is not a parameter of measure, unless it reads a file.")
    if not isinstance(source, Recording):
        source = Recording("the readings", (Column("y", "", as_response(source, 0)),))
    if not source.rows:
        raise InputError(f"{source.source}: there are none. Give at least one.")
    dt = reading.get("dt")
    return (
        source
        if dt is None
        else Recording(source.source, source.columns, source.notes).resample(dt)
    )


def _signal(recording: Recording, column: str | int | None) -> Column:
    if column is not None:
        return recording.column(column)
    signals = [each for each in recording.columns if each is not recording.time]
    if len(signals) != 1:
        names = ", ".join(repr(each.name) for each in signals[:20])
        raise InputError(
            f"{recording.source}: it has {len(signals)} signals ({names}). "
            "Choose one with --column."
        )
    return signals[0]


def _position(recording: Recording, signal: Column) -> int:
    return next(i for i, each in enumerate(recording.columns) if each is signal)


def _run_estimator(estimator: Block, y: Vec, dt: float | None) -> dict[str, Vec]:
    wanted = ("estimate", "std", "low", "high", "settled", "step", "age")
    ports = [port for port in wanted if port in estimator.output_ports()]
    diagram = Diagram(dt=dt or 1.0, name="measure")
    diagram.add("method", estimator, y=diagram.add("y", Input()))
    diagram.add("scope", Scope(), **{port: f"method.{port}" for port in ports})
    result = run(diagram, inputs={"y": y})
    if result.stopped:
        raise KeyboardInterrupt
    return {port: result[port] for port in ports}


def _run_method(method: Block, y: Vec, dt: float | None) -> PredictorSignals:
    if not isinstance(method, Estimator):
        raise InputError(f"method is {method!r:.60}. Give an estimator, or its name.")
    found = _run_estimator(method, y, dt)
    estimate = found["estimate"]
    if estimate.ndim > 1:
        raise InputError(
            f"{type(method).__name__} estimates {estimate.shape[1]} values, expected one. "
            "Configure it for one measurand."
        )
    half = _Z95 * found.get("std", np.full(len(y), np.nan))
    return PredictorSignals(
        estimate, estimate - half, estimate + half, np.zeros(len(y), dtype=bool)
    )
