"""The mean, spread and quantiles of many curves at each sample, in bounded memory.

Curves are taken one at a time. The same curves in the same order give the same bits.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ....blocks.core.kernels import Mat, Vec

EXACT_RUNS = 512

_SLAB = 64  # samples sorted at once: enough to hide NumPy's overhead, few enough for the cache


@dataclass(frozen=True, eq=False)
class Band:
    """The statistics of one signal over many runs, at each time.

    Each array has a row for each time, and for a vector signal a column for each channel.

    Attributes
    ----------
    t
        The times, in seconds.
    count
        The number of runs in which the sample is not missing.
    mean, std
        The mean and the sample standard deviation over those runs.
    quantiles
        By probability, from 0 to 1. `low` and `high` are the lowest and the highest of them.
    error
        The mean over the runs of ‖truth − estimate‖₁. None if the signal has no truth.
    channels
        The names of a vector signal's channels, if they have any.
    """

    t: Vec
    count: np.ndarray
    mean: np.ndarray
    std: np.ndarray
    quantiles: Mapping[float, np.ndarray]
    error: Vec | None
    channels: tuple[str, ...] = ()

    @property
    def low(self) -> np.ndarray:
        return self.quantiles[min(self.quantiles)]

    @property
    def high(self) -> np.ndarray:
        return self.quantiles[max(self.quantiles)]

    def __repr__(self) -> str:
        return f"<Band of {int(self.count.max(initial=0)):,} runs at {len(self.t):,} times>"


class RunningMoments:
    """Welford's recursion, at each sample. A missing value is left out."""

    def __init__(self, state: Mat) -> None:
        self.state = state  # rows: count, mean, and the sum of squared deviations

    @np.errstate(all="ignore")
    def add(self, values: Vec) -> None:
        count, mean, squares = self.state
        if (missing := np.isnan(values)).any():
            values = np.where(missing, mean, values)
            count += ~missing
            divisor = np.maximum(count, 1)
        else:
            count += 1
            divisor = count
        before = values - mean
        mean += before / divisor
        before *= values - mean
        squares += before

    @np.errstate(all="ignore")
    def summary(self) -> Mat:
        """Rows: count, mean, and the sample standard deviation."""
        count, mean, squares = self.state
        std = np.where(count > 1, np.sqrt(squares / (count - 1)), np.nan)
        return np.array([count, np.where(count > 0, mean, np.nan), std])


def curves_held(runs: int) -> int:
    """The most curves' worth of memory that a QuantileSketch of this many runs takes."""
    if runs <= EXACT_RUNS:
        return runs
    return EXACT_RUNS + EXACT_RUNS // 2 * (runs // EXACT_RUNS).bit_length()


class QuantileSketch:
    """Quantiles at each sample: exact up to EXACT_RUNS curves, and then by repeated halving.

    A full buffer is sorted and every other value kept, with twice the weight. Two buffers of one
    weight are merged and halved likewise, as the digits of a binary counter carry.
    """

    def __init__(self, width: int, runs: int) -> None:
        self._fresh = np.empty((min(runs, EXACT_RUNS), width))
        self._filled = self._halvings = 0
        self._levels: dict[int, Mat] = {}  # a row for each sample; level n has weight 2^n

    def add(self, values: Vec) -> None:
        if self._filled == EXACT_RUNS:
            self._carry()
        self._fresh[self._filled] = values
        self._filled += 1

    def quantiles(self, shares: Sequence[float]) -> Mat:
        """A row for each share, interpolated as numpy.quantile does."""
        parts = [(1, self._fresh[: self._filled].T), *((2**n, v) for n, v in self._levels.items())]
        parts.sort(key=lambda part: part[0])
        weights = np.concatenate([np.full(part.shape[1], float(weight)) for weight, part in parts])
        found = np.empty((len(shares), width := self._fresh.shape[1]))
        step = max(_SLAB, 2**16 // len(weights))
        for start in range(0, width, step):
            values = np.hstack([part[start : start + step] for _, part in parts])
            found[:, start : start + step] = _weighted_quantiles(values, weights, shares)
        return found

    def state(self) -> dict[str, np.ndarray]:
        levels = {f"level{n}": values for n, values in self._levels.items()}
        return {
            "fresh": self._fresh[: self._filled],
            "halvings": np.array(self._halvings),
            **levels,
        }

    def restore(self, state: Mapping[str, np.ndarray]) -> None:
        self._filled, self._halvings = len(state["fresh"]), int(state["halvings"])
        self._fresh[: self._filled] = state["fresh"]
        self._levels = {int(key[5:]): v for key, v in state.items() if key.startswith("level")}

    def _carry(self) -> None:
        level = 1
        while level in self._levels:
            level += 1
        below = [self._levels.pop(n) for n in range(1, level)]
        kept = below[0] if below else np.empty((self._fresh.shape[1], EXACT_RUNS // 2))
        for start in range(0, len(kept), _SLAB):
            rows = slice(start, start + _SLAB)
            values = self._fresh[:, rows].T.copy()
            for n in range(level):
                if n:
                    values = np.hstack([values, below[n - 1][rows]])
                values.sort()  # NaN goes last, and so keeps its share of the weight
                # Each level keeps the odd and the even places in turn, so that the errors cancel.
                values = values[:, ((self._halvings >> n) + n) % 2 :: 2]
            kept[rows] = values
        self._levels[level], self._filled, self._halvings = kept, 0, self._halvings + 1


@np.errstate(all="ignore")
def _weighted_quantiles(values: Mat, weights: Vec, shares: Sequence[float]) -> Mat:
    order = np.argsort(values, axis=1)
    values = np.take_along_axis(values, order, axis=1)
    present = ~np.isnan(values)
    weight = weights[order] * present
    reached = np.cumsum(weight, axis=1)
    ranks = np.where(present, reached - (weight + 1) / 2, np.inf)  # the middle of each weight
    rows, top = np.arange(len(values)), np.maximum(present.sum(axis=1) - 1, 0)
    found = []
    for share in shares:
        target = share * (reached[:, -1] - 1)
        left = np.clip((ranks <= target[:, None]).sum(axis=1) - 1, 0, top)
        right = np.minimum(left + 1, top)
        part = (target - ranks[rows, left]) / np.maximum(ranks[rows, right] - ranks[rows, left], 1)
        low, high = values[rows, left], values[rows, right]
        found.append(low + np.clip(part, 0, 1) * (high - low))
    return np.array(found)
