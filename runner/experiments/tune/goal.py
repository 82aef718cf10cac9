"""What makes one trial better than another: its cost, and the limits that it must keep."""

import math
import numbers
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ....blocks.core.errors import InputError
from ....blocks.core.kernels import Mat
from .trials import MARGINS, TuningTrial

DEFAULT_MARGINS = {"phase_margin": 45.0, "peak_sensitivity": 2.0}
FREE_JITTER = 2.0  # in %

# Near this jitter, doubling the gain no longer pays even where it halves the IAE.
_JITTER_SCALE = 20.0
# A limit is aimed at with this share to spare, and with so many deviations between the seeds.
_SPARE = 0.01
_DEVIATIONS = 4.0
# Stated limits count for more than the defaults, where both cannot be kept.
_STATED_WEIGHT = 5.0
# These move in steps, so that the IAE has to show the way between them.
_STEPPED = {"settling", "overshoot"}
_UNSTABLE, _FAILED = 1e6, 1e9


class Requirement(NamedTuple):
    name: str
    limit: float
    is_stated: bool = True

    @property
    def is_minimum(self) -> bool:
        return self.name in MARGINS and MARGINS[self.name][1]

    def worst(self, trial: TuningTrial) -> float:
        """Over the plants and seeds. NaN if the trial has no such figure."""
        if self.name in MARGINS:
            return trial.margins.get(self.name, math.nan)
        return float(np.max(trial.metrics.get(self.name, math.nan)))

    def is_met(self, trial: TuningTrial) -> bool:
        worst = self.worst(trial)
        return worst >= self.limit if self.is_minimum else worst <= self.limit

    def excess(self, trial: TuningTrial) -> float:
        """How far the trial is from keeping it on any seed, relative to the limit."""
        worst, runs = self.worst(trial), trial.metrics.get(self.name)
        if runs is not None and runs.shape[1] > 1 and worst < 1e100:
            likely = runs.mean(axis=1) + _DEVIATIONS * runs.std(axis=1, ddof=1)
            worst = max(worst, float(likely.max()))
        over = (self.limit - worst if self.is_minimum else worst - self.limit) / (
            abs(self.limit) or 1
        )
        over += _SPARE * bool(self.limit)
        return math.asinh(min(max(over, 0.0), 1e3) if over == over else 1e3)


@dataclass(frozen=True)
class Goal:
    """Minimise a metric's mean over the plants and seeds, with every requirement met in each."""

    metric: str
    requirements: Sequence[Requirement]
    uses: Sequence[str] = ()  # the metrics in a user's formula
    free_jitter: float | None = None  # None if jitter costs nothing
    scale: float = 1e-300  # the size below which the cost no longer counts in ratios

    def allowing_jitter_of(self, start: TuningTrial) -> "Goal":
        """A sound loop's own jitter is free, so that its IAE is not traded for quiet."""
        if self.free_jitter is None or not self.is_met(start):
            return self
        return replace(
            self, free_jitter=max(self.free_jitter, float(start.metrics["jitter"].max()))
        )

    def costs(self, trial: TuningTrial) -> Mat:
        """For each plant and seed."""
        costs = trial.metrics[self.metric]
        if self.free_jitter is None:
            return costs
        charged = np.maximum(trial.metrics["jitter"] - self.free_jitter, 0)
        return costs * np.square(1 + charged / _JITTER_SCALE)

    def cost(self, trial: TuningTrial) -> float:
        with np.errstate(all="ignore"):
            return float(self.costs(trial).mean()) if trial.metrics else math.nan

    def works(self, trial: TuningTrial) -> bool:
        return trial.is_stable and not trial.failure and not math.isnan(self.cost(trial))

    def is_met(self, trial: TuningTrial) -> bool:
        return self.works(trial) and all(each.is_met(trial) for each in self.requirements)

    def excess(self, trial: TuningTrial) -> float:
        weighted = (r.excess(trial) * _STATED_WEIGHT**r.is_stated for r in self.requirements)
        return sum(weighted) if self.works(trial) else math.inf

    def merit(self, trial: TuningTrial, weight: float) -> float:
        """About the logarithm of the cost, plus a penalty of this weight. Less is better."""
        if trial.failure or math.isnan(cost := self.cost(trial)):
            return _FAILED
        error = _log(float(trial.metrics["iae"].max())) if "iae" in trial.metrics else 0.0
        if not trial.is_stable:
            return _UNSTABLE + error
        merit = math.copysign(_log(abs(cost) + self.scale) - _log(self.scale), cost)
        is_stepped = any(word in name for name in (self.metric, *self.uses) for word in _STEPPED)
        return merit + 0.01 * error * is_stepped + weight * self.excess(trial)


def read_limits(limits: Mapping[str, Any] | None) -> list[Requirement]:
    if not isinstance(limits, Mapping | None):
        raise InputError(f'limits is {limits!r:.60}. Give a dict, such as {{"overshoot": 5}}.')
    ranges = {"phase_margin": (0, 180), "delay_margin": (0, math.inf)}
    for name, limit in (limits or {}).items():
        low, high = ranges.get(name, (1 if name in MARGINS else -math.inf, math.inf))
        if not (isinstance(limit, numbers.Real) and math.isfinite(limit) and low <= limit < high):
            kind = {
                0: f" from 0{' to 180 degrees' * (high == 180)}",
                1: " of 1 or more, as a ratio",
            }
            raise InputError(
                f"the limit of {name} is {limit!r:.40}. Give a number{kind.get(low, '')}."
            )
    return [Requirement(name, float(limit)) for name, limit in (limits or {}).items()]


def with_default_margins(stated: Sequence[Requirement]) -> list[Requirement]:
    names = {each.name for each in stated}
    defaults = [Requirement(n, v, False) for n, v in DEFAULT_MARGINS.items() if n not in names]
    return [*stated, *defaults]


def _log(value: float) -> float:
    return math.log(min(max(value, 1e-300), 1e300)) if value == value else math.log(1e300)
