"""The past at every resolution, in fixed memory: rings of means over 1, 2, 4, … samples."""

from ...core.kernels import Mat, Vec
from .layout import AGE, BINS, LEVELS, MEAN, SEEN, SPAN, TICK, VARIANCE


def store(memo: Vec, means: Mat, variances: Mat, value: float, fill_variance: float) -> int:
    """Add one sample. Returns the number of levels that have completed a bin with it."""
    index = int(memo[TICK])
    memo[TICK] = (index + 1) % SPAN
    memo[SEEN] = min(memo[SEEN] + 1.0, float(SPAN))
    memo[AGE] += 1.0
    mean = value
    variance = fill_variance
    for level in range(LEVELS):
        slot = index % BINS
        means[level, slot] = mean
        variances[level, slot] = variance
        if index % 2 == 0:
            return level + 1
        mean = 0.5 * (mean + means[level, slot - 1])
        variance = 0.25 * (variance + variances[level, slot - 1])
        index = index // 2
    return LEVELS


def bin_width(level: int) -> int:
    width = 1
    for _ in range(level):
        width *= 2
    return width


def bin_count(memo: Vec, width: int) -> int:
    """How many whole bins lie in the window."""
    return max(int(memo[SEEN]) - int(memo[TICK]) % width, 0) // width


def fitting_level(memo: Vec) -> int:
    """The finest level that still holds the whole window."""
    width = 1
    for level in range(LEVELS):
        if int(memo[SEEN]) - int(memo[TICK]) % width < (BINS + 1) * width:
            return level
        width *= 2
    return LEVELS - 1


def read_bins(memo: Vec, means: Mat, variances: Mat, window: Mat, level: int, count: int) -> None:
    """Copy the latest `count` bins of a level into `window`."""
    slot = (int(memo[TICK]) // bin_width(level) + BINS - count) % BINS
    for k in range(count):
        window[MEAN, k] = means[level, slot]
        window[VARIANCE, k] = variances[level, slot]
        slot = slot + 1 if slot < BINS - 1 else 0
