"""Playing a recording through the finished estimator, and scoring it."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ....blocks.core.kernels import Vec
from ....blocks.design.calibration.model import BAND
from ....blocks.design.calibration.samples import held, trailing_mean
from ....blocks.design.calibration.selection import Stretch
from ....diagrams.diagram import Diagram
from ...results.metrics import settling_index
from ..measure.calibrated import CalibratedSensor
from .logs import Log

Z95 = 1.96
_SMOOTHING = 200  # the bare sensor is judged by a trailing mean over 1/200 of the step's rows


class StepScore(NamedTuple):
    """How long the reading and the estimate take to stay within 5 %; None for never."""

    onset: float
    size: float
    sensor_after: float | None
    estimate_after: float | None


class Accuracy(NamedTuple):
    rms: float
    rms_bare: float
    coverage: float  # the share of the errors within 1.96 std


@dataclass(frozen=True, eq=False)
class Replay:
    """The estimator's output on one recording. `truth` is NaN where the measurand is unknown."""

    log: Log
    estimate: Vec
    std: Vec
    truth: Vec
    steps: tuple[StepScore, ...] = ()


def replay(diagram: Diagram, log: Log, steps: list[Stretch] | None = None) -> Replay:
    """Against the reference, or else against the levels that a fit found for `steps`."""
    estimate, std, _ = CalibratedSensor(diagram, log.dt).run(log.y)
    is_early = np.cumsum(~np.isnan(log.y)) == 0
    estimate, std = (np.where(is_early, np.nan, each) for each in (estimate, std))
    if log.reference is not None:
        return Replay(log, estimate, std, log.reference)
    truth, scores = np.full(len(log.y), np.nan), []
    for step in steps or ():
        rows = slice(max(math.ceil(step.onset), step.first), step.first + len(step.fitted))
        truth[rows] = step.level
        reading = trailing_mean(held(log.y), (rows.stop - rows.start) // _SMOOTHING + 1)
        counts = (
            settling_index(x[rows] - step.level, BAND * abs(step.size)) for x in (reading, estimate)
        )
        times = (None if count is None else max(count, 1) * log.period for count in counts)
        scores.append(StepScore(float(log.t[0] + step.onset * log.period), step.size, *times))
    return Replay(log, estimate, std, truth, tuple(scores))


def accuracy(replays: list[Replay]) -> Accuracy:
    """Over the rows at which the measurand is known and there is a reading."""
    columns = [(r.estimate - r.truth, r.log.y - r.truth, r.std) for r in replays]
    errors = np.concatenate(columns, axis=1)
    own, bare, std = errors[:, ~np.isnan(errors[1])]
    if not len(own):
        return Accuracy(math.nan, math.nan, math.nan)
    coverage = float(np.mean(np.abs(own) <= Z95 * std))
    return Accuracy(math.sqrt(np.mean(own**2)), math.sqrt(np.mean(bare**2)), coverage)
