"""The step so far, ready for fitting: in units of its excursion, and from its newest bin."""

import math

from ...core.kernels import Mat, Vec
from . import layout as at
from .history import bin_count, bin_width, fitting_level, read_bins
from .onset import ROUNDING

FEWEST_BINS = 6
MIN_EXCURSION = 1e-30
AHEAD = 1.4
"""How far the reading has still to go late in a step, in ranges of the window's last third."""
EARLY = 0.31
"""It is early in a step while its rise time is more than this share of its age."""


def prepare_window(
    reading: Vec, clock: Vec, means: Mat, onset: Vec, bins: Vec, window: Mat, job: Vec
) -> None:
    """Fill in `window` and `job` if a fit is due."""
    job[at.COUNT] = 0.0
    if onset[at.DUE] == 0.0:
        return
    level = fitting_level(clock, onset[at.AGE], reading[at.SPACING])
    width = bin_width(level)
    count = min(bin_count(clock, onset[at.AGE], width), at.BINS)
    unit = onset[at.EXCURSION]
    if count < FEWEST_BINS or unit <= MIN_EXCURSION:
        return
    read_bins(clock, means, bins, level, count)
    rise = rise_time(bins, count, onset[at.ORIGIN]) * width
    latest = bins[count - 1]
    lowest = 0.0
    highest = 0.0
    for k in range(count):
        window[at.MEAN, k] = (bins[k] - latest) / unit
        if k >= count - count // 3 - 1:
            lowest = min(lowest, window[at.MEAN, k])
            highest = max(highest, window[at.MEAN, k])
    earliness = min(rise / (EARLY * count * width), 3.0) ** 4
    job[at.REMAINING_STD] = (AHEAD * (highest - lowest) + ROUNDING) * (1.0 + earliness)
    job[at.RETURNED] = largest_return(bins, count, onset[at.ORIGIN]) / unit
    job[at.COUNT] = count
    job[at.LEVEL] = level
    job[at.WIDTH] = width
    job[at.LATEST] = latest
    job[at.UNIT] = unit
    job[at.LOG_RISE] = math.log(rise)
    job[at.FLOOR] = ROUNDING**2 + (reading[at.RESOLUTION] / unit) ** 2 / 12.0
    job[at.DIRECTION] = (latest - onset[at.ORIGIN]) / unit


def largest_return(bins: Vec, count: int, origin: float) -> float:
    peak = 0.0
    returned = 0.0
    for k in range(count):
        peak = max(peak, abs(bins[k] - origin))
        returned = max(returned, peak - abs(bins[k] - origin))
    return returned


def rise_time(bins: Vec, count: int, origin: float) -> float:
    """A first idea of the sensor's speed, in bins, which centres the priors of its poles."""
    peak = 0.0
    for k in range(count):
        peak = max(peak, abs(bins[k] - origin))
    rising = 0.0
    previous = abs(bins[0] - origin)
    for k in range(1, count):
        distance = abs(bins[k] - origin)
        if distance > previous:
            inside = min(distance, 0.7 * peak) - max(previous, 0.2 * peak)
            rising += max(inside, 0.0) / (distance - previous)
        elif previous > 0.2 * peak and previous < 0.7 * peak:
            rising += 1.0
        previous = distance
        if distance >= 0.7 * peak:
            break
    return max(rising, 0.5)
