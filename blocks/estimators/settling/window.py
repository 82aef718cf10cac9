"""The step so far, ready for fitting: in units of its excursion, and from its newest bin."""

import math

from ...core.kernels import Mat, Vec
from .history import bin_count, bin_width, fitting_level, read_bins
from .layout import (
    AGE,
    BINS,
    CENTRE,
    COUNT,
    DIRECTION,
    DUE,
    EARLINESS,
    EXCURSION,
    FLOOR,
    HIGH,
    LAST,
    LAST_STAIR,
    LATEST,
    LEVEL,
    LOG_RISE,
    LOW,
    MEAN,
    NEW_STEP,
    ORIGIN,
    REMAINING_STD,
    RISE,
    SPAN,
    STAIR,
    UNIT,
    VALID,
    VARIANCE,
    WIDTH,
)
from .onset import RESOLUTION, quantum, stair

FEWEST_BINS = 6
MIN_EXCURSION = 1e-30
AHEAD = 1.4
"""How far the reading has still to go late in a step, in ranges of the window's last third."""
EARLY = 0.31
"""It is early in a step while its rise time is more than this share of its age."""


def prepare_window(memo: Vec, means: Mat, variances: Mat, window: Mat, job: Vec) -> None:
    """Fill in `window` and `job` if a bin has been completed."""
    job[COUNT] = 0.0
    if memo[DUE] == 0.0:
        return
    memo[DUE] = 0.0
    level = fitting_level(memo)
    width = bin_width(level)
    count = min(bin_count(memo, width), BINS)
    unit = memo[EXCURSION]
    if count < FEWEST_BINS:
        return
    if unit <= MIN_EXCURSION:  # a reading that has never changed
        memo[CENTRE] = memo[LAST]
        memo[LOW] = memo[LAST]
        memo[HIGH] = memo[LAST]
        memo[VALID] = 1.0
        return
    read_bins(memo, means, variances, window, level, count)
    estimate_rise_time(memo, window, count, width)
    latest = window[MEAN, count - 1]
    lowest = 0.0
    highest = 0.0
    for k in range(count):
        window[MEAN, k] = (window[MEAN, k] - latest) / unit
        window[VARIANCE, k] = window[VARIANCE, k] / unit / unit
        if k >= count - count // 3 - 1:
            lowest = min(lowest, window[MEAN, k])
            highest = max(highest, window[MEAN, k])
    resolution = quantum(memo) / unit
    coarseness = max(
        resolution, max(memo[STAIR], memo[LAST_STAIR]) / unit if stair(memo) > 0.0 else 0.0
    )
    job[EARLINESS] = min(memo[RISE] / (EARLY * min(memo[AGE], float(SPAN))), 3.0) ** 4
    job[REMAINING_STD] = (AHEAD * (highest - lowest) + 0.002 + resolution) * (1.0 + job[EARLINESS])
    job[COUNT] = count
    job[LEVEL] = level
    job[WIDTH] = width
    job[LATEST] = latest
    job[UNIT] = unit
    job[LOG_RISE] = math.log(memo[RISE])
    job[FLOOR] = RESOLUTION**2 + coarseness**2 / (24.0 * width)
    job[DIRECTION] = (latest - memo[ORIGIN]) / unit


def estimate_rise_time(memo: Vec, window: Mat, count: int, width: int) -> None:
    """A first idea of the sensor's speed, which centres the priors of its poles."""
    peak = 0.0
    for k in range(count):
        peak = max(peak, abs(window[MEAN, k] - memo[ORIGIN]))
    bins = 0.0
    previous = abs(window[MEAN, 0] - memo[ORIGIN])
    resolved = previous < 0.41 * peak
    for k in range(1, count):
        distance = abs(window[MEAN, k] - memo[ORIGIN])
        if distance > previous:
            inside = min(distance, 0.7 * peak) - max(previous, 0.2 * peak)
            bins += max(inside, 0.0) / (distance - previous)
        elif previous > 0.2 * peak and previous < 0.7 * peak:
            bins += 1.0
        previous = distance
        if distance >= 0.7 * peak:
            break
    if resolved or memo[NEW_STEP] > 0.0:
        memo[RISE] = max(bins, 0.5) * width
