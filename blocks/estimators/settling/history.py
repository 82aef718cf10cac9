"""The past at every resolution, in fixed memory: rings of means over 1, 2, 4, … samples."""

from ...core.kernels import Mat, Vec
from . import layout as at


def store(clock: Vec, means: Mat, value: float) -> None:
    """Add one sample."""
    index = int(clock[at.TICK])
    clock[at.TICK] = (index + 1) % at.SPAN
    clock[at.STORED] += 1.0
    mean = value
    for level in range(at.LEVELS):
        slot = index % at.BINS
        means[level, slot] = mean
        clock[at.COMPLETED] = max(clock[at.COMPLETED], level + 1.0)
        if index % 2 == 0:
            return
        mean = 0.5 * (mean + means[level, slot - 1])
        index = index // 2


def bin_width(level: int) -> int:
    width = 1
    for _ in range(level):
        width *= 2
    return width


def bin_count(clock: Vec, samples: float, width: int) -> int:
    """How many whole bins lie in the latest `samples`."""
    return max(int(min(samples, float(at.SPAN))) - int(clock[at.TICK]) % width, 0) // width


def is_resolved(width: int, spacing: float) -> bool:
    """Whether bins hold about a reading each, and not just the lines that bridge the gaps."""
    return 1.5 * width > spacing


def fitting_level(clock: Vec, samples: float, spacing: float) -> int:
    """The finest level that holds the latest `samples`, and is resolved."""
    width = 1
    for level in range(at.LEVELS):
        if bin_count(clock, samples, width) <= at.BINS and is_resolved(width, spacing):
            return level
        width *= 2
    return at.LEVELS - 1


def read_bins(clock: Vec, means: Mat, bins: Vec, level: int, count: int) -> None:
    """Copy the latest `count` bins of a level, oldest first."""
    slot = (int(clock[at.TICK]) // bin_width(level) + at.BINS - count) % at.BINS
    for k in range(count):
        bins[k] = means[level, slot]
        slot = slot + 1 if slot < at.BINS - 1 else 0
