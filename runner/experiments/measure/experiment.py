"""Playing a recording through an estimator."""

import os
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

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
from .calibrated import CalibratedSensor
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
    sensor: Diagram | PathLike | None = None,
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
    sensor
        The sensor's calibration: a file that `calibrate` wrote, or its diagram. The answers then
        come sooner. It holds the gain, and takes the place of `prior` and `method`.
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
    if sensor is not None and (gain != 1 or prior is not None or method is not None):
        raise InputError("a calibrated sensor replaces gain, prior and method. Leave them out.")
    if isinstance(prior, str | os.PathLike):
        prior = SensorPrior.load(prior)
    predictor = SettlingPredictor(gain=gain, tolerance=tolerance, prior=prior)
    if isinstance(method, str):
        method = estimator_named(method, gain, {})
    if isinstance(method, SettlingPredictor):
        predictor, method = predictor.with_parameters(**method.given()), None
    recording = as_recording(source, reading)
    signal = chosen_signal(recording, column)
    alone = signal_alone(recording, signal)
    grid = alone.resample()
    notes, dt = list(grid.notes), grid.dt
    y = on_grid(alone, grid, alone.columns[-1], notes)
    with located(recording.source):
        if np.isnan(y).all():
            raise InputError(f"{signal.name!r} holds no numbers. Choose another column.")
        if predictor.prior and predictor.prior.time_unit == "s" and dt is None:
            raise InputError(
                "the prior counts time in seconds, but the sample period is unknown. Give --dt."
            )
    calibrated = None if sensor is None else CalibratedSensor(sensor, dt)
    if calibrated is None:
        name, gain, offset = type(method or predictor).__name__, predictor.gain, 0.0
        predicted, sizes, onsets = _predict(predictor, y, dt)
    else:
        name, gain, offset = "calibrated sensor", calibrated.gain, calibrated.offset
        predicted, sizes, onsets = calibrated.predict(y, predictor.tolerance)
        notes += calibrated.notes
    trace = predicted if method is None else _run_method(method, y, dt)
    t = np.arange(len(y), dtype=float) if grid.t is None else grid.t
    steps = find_steps(t, (y - offset) / gain, predicted, sizes, onsets, trace, predictor.tolerance)
    if calibrated:
        notes += calibrated.disagreement(steps)
    return Measurement(
        source=recording.source,
        column=signal,
        method=name,
        gain=gain,
        tolerance=predictor.tolerance,
        dt=dt,
        t=t if recording.t is None else recording.t,
        **_at_each_row(trace, alone, recording)._asdict(),
        steps=tuple(steps),
        notes=tuple(notes),
        offset=offset,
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


def as_recording(source: Any, reading: dict[str, Any]) -> Recording:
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


def chosen_signal(recording: Recording, column: str | int | None) -> Column:
    if column is not None:
        return recording.column(column)
    signals = recording.readings
    if len(signals) != 1:
        names = ", ".join(repr(each.name) for each in signals[:20])
        raise InputError(
            f"{recording.source}: it has {len(signals)} signals ({names}). "
            "Choose one with --column."
        )
    return signals[0]


def signal_alone(recording: Recording, signal: Column) -> Recording:
    """The signal on its own time base, as the last column."""
    return recording.signal(1 + next(i for i, c in enumerate(recording.columns) if c is signal))


def _at_each_row(
    trace: PredictorSignals, alone: Recording, recording: Recording
) -> PredictorSignals:
    """From the signal's grid to the file's rows. A row of another signal gets the latest answer."""
    rows = alone.grid_rows()
    if alone.rows != recording.rows and alone.t is not None and recording.t is not None:
        rows = np.r_[-1, rows][np.searchsorted(alone.t, recording.t, side="right")]
    # Before the first sample, row −1 picks the missing answer that is appended here.
    estimate, low, high = (np.append(values, np.nan)[rows] for values in trace[:3])
    return PredictorSignals(estimate, low, high, np.append(trace.settled, False)[rows])


def on_grid(recording: Recording, grid: Recording, signal: Column, notes: list[str]) -> Vec:
    """A column of the recording as it was resampled. Overloads are missing, and get a note."""
    position = next(i for i, each in enumerate(recording.columns) if each is signal)
    y = grid.columns[position].values
    if overloads := np.count_nonzero(np.abs(y) >= LARGEST):
        notes.append(f"Readings of {LARGEST:g} or more are taken as missing: {overloads} of them.")
        y = np.where(np.abs(y) >= LARGEST, np.nan, y)
    return y


def _predict(
    predictor: SettlingPredictor, y: Vec, dt: float | None
) -> tuple[PredictorSignals, Vec, NDArray[np.int_]]:
    """For each row: the prediction, and the size and the first row of the latest step."""
    found = _run_estimator(predictor, y, dt)
    signals = PredictorSignals(found["estimate"], found["low"], found["high"], found["settled"] > 0)
    onsets = np.arange(len(y)) - np.round(found["age"] / (dt or 1.0)).astype(int)
    return signals, found["step"], onsets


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
