"""The constants that trade speed against safety. benchmarks/settling_tuning.py ranks candidates."""

from statistics import NormalDist
from typing import NamedTuple


class Tuning(NamedTuple):
    caution: float
    """The likely final values are those between this quantile and 1 less it."""
    margin: float
    """How far the estimate may go beyond the nearest likely value, in excursions."""
    smoothing: float
    """The weight of each new fit in the estimate."""
    revision_gain: float
    """The interval grows by this many times the prediction's recent change."""
    tail_samples: float
    """At this age in readings, an unexplained slope is taken to go on for as long again."""
    tail_ages: float
    """At any age, it is taken to go on for this share of the age more."""
    slope_sigmas: float
    """How many standard deviations of that slope are allowed for, though none was measured."""

    def constants(self) -> dict[str, float]:
        quantile = NormalDist().inv_cdf
        return self._asdict() | {"stretch": quantile(0.025) / quantile(self.caution)}


TUNING = Tuning(
    caution=0.12,
    margin=0.018,
    smoothing=0.32,
    revision_gain=2.9,
    tail_samples=250.0,
    tail_ages=0.54,
    slope_sigmas=0.58,
)
