"""Measuring with a sensor's calibration."""

import math
import os

import numpy as np
from numpy.typing import NDArray

from ....blocks.core.errors import InputError, located
from ....blocks.core.kernels import Vec
from ....blocks.core.storage import PathLike
from ....blocks.design.calibration.model import from_matrices
from ....blocks.design.calibration.selection import DISAGREEMENT, USUAL_SPREAD
from ....blocks.design.calibration.tracking import Running, StepTracker
from ....blocks.design.calibration.tradeoff import steady_filter
from ....blocks.design.calibration.variants import LIGHT_DAMPING
from ....blocks.design.models import Matrices
from ....blocks.estimators.kalman.augmented import AugmentedKalmanFilter
from ....blocks.library.terminals import Input, Output
from ....diagrams.diagram import Diagram
from ....diagrams.fileformat import load
from ...simulation.run import run
from .steps import PredictorSignals, StepResult

# The end of the description of a sensor that was calibrated without a sample period.
COUNTS_SAMPLES = "Its times count samples, since the sample period was unknown."

_FEWEST_ROWS = 8  # from which a speed can be told

_NOT_A_SENSOR = (
    "it is no calibrated sensor, which has the Input y, an AugmentedKalmanFilter 'estimator' with "
    "a drift and a continuous model of lags, ringing and a tail, and the Outputs estimate and std. "
    "Make one with `measureloop calibrate`."
)


class CalibratedSensor:
    """A diagram that `calibrate` wrote, set to a recording's sample period `dt`."""

    def __init__(self, sensor: Diagram | PathLike, dt: float | None) -> None:
        if not isinstance(sensor, Diagram | str | os.PathLike):
            raise InputError(f"sensor is {sensor!r:.60}. Give a file or diagram from calibrate.")
        diagram = sensor if isinstance(sensor, Diagram) else load(sensor)
        self.notes: list[str] = []
        if diagram.description.endswith(COUNTS_SAMPLES):
            if dt is not None:
                self.notes.append(
                    "The sensor was calibrated without a sample period, so it is taken to have "
                    "been sampled at this recording's rate."
                )
        elif dt is None:
            self.notes.append(
                f"It has no time, so its rows are taken to be {diagram.dt or 1:g} s apart, as in "
                "the calibration. If they are not, give --dt."
            )
        else:
            diagram = diagram.with_parameters({"dt": dt})
        self.diagram, self.dt = diagram.copy(), diagram.dt or 1.0
        with located(diagram.place):
            self.block = _estimator_in(diagram)
            A, B, C, D = self.block.model().matrices()
            if (model := from_matrices(Matrices(A * self.dt, B * self.dt, C, D))) is None:
                raise InputError(_NOT_A_SENSOR)
        self.model = model  # its times count samples
        self.diagram.add("estimator_innovation", Output(), "estimator.innovation")
        # At the first sample, the estimate is the plain reading.
        self.gain = float(self.block.rest().gain.item())
        self.offset = -self.gain * float(self.run(np.zeros(1))[0][0])

    def run(self, y: Vec) -> tuple[Vec, Vec, Vec]:
        """The estimate, its standard deviation, and the innovation, which is NaN for a spike."""
        result = run(self.diagram, inputs={"y": y}, steps=len(y))
        if result.stopped:
            raise KeyboardInterrupt
        return result["estimate"], result["std"], result["estimator_innovation"]

    def predict(self, y: Vec, tolerance: float) -> tuple[PredictorSignals, Vec, NDArray[np.int_]]:
        """For each row: where the latest step will settle, its size, and its first row."""
        present = np.flatnonzero(~np.isnan(y))
        y, first = y[present[0] :], (present[0], 0)
        estimate, _, innovation = self.run(y)
        reading = np.where(np.isnan(innovation), np.nan, (y - self.offset) / self.gain)
        spacing = float(np.median(np.diff(present[:100]))) if len(present) > 1 else 1.0
        noise = np.ravel(self.block.noise)[0] / abs(self.gain)
        ratio = np.ravel(self.block.drift)[0] * math.sqrt(self.dt) / noise
        steady = steady_filter(self.model, ratio, spacing)
        gain, delay = steady.noise_gain(), steady.delay(self.model)
        running = Running(estimate, noise * gain, gain, self.block.static_error, delay)
        error = min(self.block.model_error or USUAL_SPREAD, 2 * USUAL_SPREAD)
        found = StepTracker(reading, running, self.model, error).track()
        signals = PredictorSignals(
            np.pad(found.estimate, first, constant_values=np.nan),
            np.pad(found.low, first, constant_values=np.nan),
            np.pad(found.high, first, constant_values=np.nan),
            np.pad(found.settled(tolerance), first),
        )
        return signals, np.pad(found.step, first), np.pad(found.onset + present[0], first)

    def disagreement(self, steps: list[StepResult]) -> list[str]:
        """A note if the sensor was much quicker or slower than its calibration says."""
        ages = np.linspace(0, self.model.settling_time, 5000)
        expected = _share_under_way(self.model.step_response(ages)) * ages[-1]
        if 0 < self.model.damping < LIGHT_DAMPING or expected < _FEWEST_ROWS:
            return []  # how long it rings depends on how the load came
        ratios = [
            _share_under_way((step.response - step.start) / size) * len(step.response) / expected
            for step in steps
            if step.sensor_after and (size := step.value - step.start)
        ]
        ratios = [ratio for ratio in ratios if ratio]
        worst = max(ratios, key=lambda ratio: abs(math.log(ratio)), default=1.0)
        if abs(math.log(worst)) <= math.log(DISAGREEMENT):
            return []
        return [
            f"On one step the sensor took {worst:.2g} times as long as its calibration predicts, "
            "so the early intervals may not hold. Calibrate on several steps like these."
        ]


def _share_under_way(response: Vec) -> float:
    """Of the samples of a unit step. They are counted, so neither noise nor the onset matters."""
    error = np.abs(response[~np.isnan(response)] - 1)
    return float(np.mean((error > 0.1) & (error < 0.8)))


def _estimator_in(diagram: Diagram) -> AugmentedKalmanFilter:
    blocks = {name: node.block for name, node in diagram.nodes.items()}
    block = blocks.get("estimator")
    if not (
        [name for name, each in blocks.items() if isinstance(each, Input)] == ["y"]
        and all(isinstance(blocks.get(name), Output) for name in ("estimate", "std"))
        and isinstance(block, AugmentedKalmanFilter)
        and block.model().continuous
        and block.rest().gain.size == 1
        and np.all(block.drift)
        and block.every == 1
    ):
        raise InputError(_NOT_A_SENSOR)
    return block
