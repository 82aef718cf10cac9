"""The structures that a sensor's model may have, and their parameters as a vector θ.

θ holds logarithms of times and of their ratios, so that bounds keep the poles stable and apart.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np

from ...core.kernels import Vec
from .model import SensorModel


class TimeScales(NamedTuple):
    """What the data can resolve, and first guesses."""

    dt: float
    duration: float
    rise: float
    period: float = 0.0  # of ringing, if any shows


class Structure(NamedTuple):
    lags: int
    rings: bool = False
    tail: bool = False

    @property
    def name(self) -> str:
        lags = ("", "one lag", "two lags", "three lags")[self.lags]
        parts = ["ringing" * self.rings, lags, "a slow tail" * self.tail]
        return " and ".join(filter(None, parts))

    @property
    def size(self) -> int:
        return self.lags + 2 * self.rings + 2 * self.tail

    def model(self, theta: Vec) -> SensorModel:
        main, at = math.exp(theta[0]), self.lags + 2 * self.rings
        ratios = np.exp(np.cumsum(theta[1 + self.rings : at]))
        lags = (() if self.rings else (main,)) + tuple((main * ratios).tolist())
        ringing = (1 / (math.tau * main), math.exp(theta[1])) if self.rings else (0.0, 0.0)
        tail = (1.5 * main + math.exp(theta[at]), float(theta[at + 1])) if self.tail else (0.0, 0.0)
        return SensorModel(lags, *ringing, *tail)

    def bounds(self, scales: TimeScales) -> tuple[Vec, Vec]:
        """A tail longer than a quarter of the record could not be told from drift."""
        dt, duration = scales.dt, max(scales.duration, 6 * scales.dt)
        pairs = [(dt / math.pi if self.rings else dt / 10, 3 * duration)]
        if self.rings:
            pairs += [(1e-4, 0.8), *[(0.05, 10)] * self.lags]
        else:
            pairs += [(0.005, 0.95)] * (self.lags - 1)
        pairs += [(dt / 2, duration / 4)] * self.tail
        lower, upper = np.vstack([np.log(pairs), *[(-0.5, 0.9)] * self.tail]).T
        return lower, upper

    def starts(self, scales: TimeScales) -> list[Vec]:
        rise = scales.rise
        if self.rings:
            mains = [scales.period / math.tau] if scales.period else [rise / 4, rise / 2]
            axes = [mains, (0.005, 0.03, 0.15, 0.6), *[(0.3, 2)] * self.lags]
        else:
            axes = [(rise / 5, rise / 2, rise), *[(0.1, 0.6)] * (self.lags - 1)]
        axes = [np.log(axis) for axis in axes]
        if self.tail:
            axes += [np.log([2 * rise, scales.duration / 8]), np.array([0.05, 0.4])]
        lower, upper = self.bounds(scales)
        return [np.clip(theta, lower + 1e-3, upper - 1e-3) for theta in itertools.product(*axes)]


# Simplest first.
STRUCTURES = (
    Structure(1),
    Structure(2),
    Structure(0, rings=True),
    Structure(1, tail=True),
    Structure(3),
    Structure(1, rings=True),
    Structure(2, tail=True),
    Structure(0, rings=True, tail=True),
)


def named_parameters(model: SensorModel) -> dict[str, float]:
    """The parameters of H that the model has."""
    found = {f"lag_{i}": lag for i, lag in enumerate(model.lags, 1)}
    if model.frequency:
        found |= {"frequency": model.frequency, "damping": model.damping}
    if model.tail:
        found |= {"tail": model.tail, "tail_share": model.tail_share}
    return found
