"""What the papers' words mean in numbers, and how a verdict allows for the spread over runs.

`means` and `medians` give a figure for each bootstrap resample of the runs, along a new first axis.
Row 0 is the figure of the runs as they are, which is the one to show. Equally many runs are
resampled alike, so figures from the same seeds stay paired. The comparisons work on such arrays
and on plain numbers, and `judged` turns their outcomes into a verdict.
"""

import numpy as np
from numpy.typing import ArrayLike

from .result import Claim

BAND = 0.02
_TOLERANCE = 0.1
_MARGIN = 0.2
_FACTOR = 5
_CONFIDENCE = 0.95
_RESAMPLES = 1000

MEANINGS = {
    "settles, follows": f"stays within {100 * BAND:g} % of the true value",
    "about": f"within {100 * _TOLERANCE:g} % of the paper's figure",
    "no slower, no worse, almost": f"at most {100 * _TOLERANCE:g} % more time or error",
    "lower": "less error, by any amount",
    "faster, better": f"at least {100 * _MARGIN:g} % less time or error",
    "much faster, much better": f"at most 1/{_FACTOR} of the time or error",
}
SPREAD = (
    "Where noise matters, the runs are resampled. A claim holds if it is true in "
    f"{100 * _CONFIDENCE:g} % of the resamples, and does not hold if it is false in as many. "
    "Otherwise it is not tested, as is a claim that no run here could decide."
)


def about(value: ArrayLike, stated: float) -> np.ndarray:
    return np.abs(np.subtract(value, stated)) <= _TOLERANCE * abs(stated)


def no_worse(cost: ArrayLike, other: ArrayLike) -> np.ndarray:
    return _at_most(cost, 1 + _TOLERANCE, other)


def lower(cost: ArrayLike, other: ArrayLike) -> np.ndarray:
    return np.less(cost, other)


def better(cost: ArrayLike, other: ArrayLike) -> np.ndarray:
    return _at_most(cost, 1 - _MARGIN, other) & lower(cost, other)


def much_better(cost: ArrayLike, other: ArrayLike) -> np.ndarray:
    return _at_most(cost, 1 / _FACTOR, other) & lower(cost, other)


def _at_most(cost: ArrayLike, factor: float, other: ArrayLike) -> np.ndarray:
    """What never settles passes no comparison, not even with another that never does."""
    return np.isfinite(cost) & np.less_equal(cost, np.multiply(factor, other))


def resamples(runs: int) -> np.ndarray:
    """A row of run numbers for each resample."""
    drawn = np.random.default_rng(0).integers(runs, size=(_RESAMPLES, runs))
    return np.vstack([np.arange(runs), drawn])


def means(runs: ArrayLike) -> np.ndarray:
    values = np.asarray(runs)
    return np.array([values[chosen].mean(axis=0) for chosen in resamples(len(values))])


def medians(runs: ArrayLike) -> np.ndarray:
    values = np.asarray(runs)
    return np.median(values[resamples(len(values))], axis=1)


def judged(claim: str, computed: str, *conditions: ArrayLike, remark: str = "") -> Claim:
    """The claim needs all conditions. Each is one truth value, or has a row for each resample."""
    met = np.array(True)
    for condition in map(np.atleast_1d, conditions):
        met = met & condition.reshape(len(condition), -1).all(axis=1)
    share = float(met.mean())
    if max(share, 1 - share) >= _CONFIDENCE:
        return Claim(claim, computed, share > 0.5, remark)
    reason = f"The seeds disagree: the rule is met in {100 * share:.0f} % of the resamples."
    return not_tested(claim, computed, f"{reason} {remark}".strip())


def not_tested(claim: str, computed: str, reason: str) -> Claim:
    return Claim(claim, computed, False, reason, tested=False)
