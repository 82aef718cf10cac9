"""From the mixture to one estimate and its interval.

The interval is the fits' own, widened for three things that they leave out: a slower mode, the
drift of a sensor that rings, and whatever has made the prediction move of late.
"""

import math

from ...core.kernels import Mat, Vec
from . import layout as at
from .mixture import quantile
from .window import FEWEST_BINS, MIN_EXCURSION

VAGUE = 0.7
"""Where the likely final values span this many excursions, the estimate goes halfway to them."""
AVERAGING = 4.5
"""The median is compared with its average over the window's length divided by this."""
TAIL_POWER = 1.5
"""How steeply the chance of a much slower mode falls with the step's age."""
TAIL_LAGS = 10.0
"""A slower mode may last about this many time constants of a transient that has far to go."""


def update_estimate(
    onset: Vec, job: Vec, mixture: Mat, interval: Vec,
    caution: float, margin: float, smoothing: float,
) -> None:  # fmt: skip
    """Leave the reading only as far as the likely final values demand, and a margin more."""
    if onset[at.RESTARTED] > 0.0:
        interval[at.VALID] = 0.0
    if onset[at.EXCURSION] <= MIN_EXCURSION and onset[at.AGE] >= FEWEST_BINS:
        interval[at.VALID] = 1.0  # a reading that has never changed; all its levels are 0
    if job[at.COUNT] == 0.0:
        return
    size = int(job[at.COMPONENTS])
    median = quantile(mixture, size, 0.5)
    lower = quantile(mixture, size, caution)
    upper = quantile(mixture, size, 1.0 - caution)
    job[at.BELOW] = median - lower
    job[at.ABOVE] = upper - median
    present = (onset[at.SMOOTH] - job[at.LATEST]) / job[at.UNIT]
    trust = 1.0 / (1.0 + min((upper - lower) / VAGUE, 1e3) ** 4)
    nearest = present + trust * (min(max(present, lower), upper) - present)
    cautious = job[at.LATEST] + job[at.UNIT] * min(max(median, nearest - margin), nearest + margin)
    job[at.CAUTIOUS] = cautious
    interval[at.MEDIAN] = job[at.LATEST] + job[at.UNIT] * median
    if interval[at.VALID] == 0.0:
        interval[at.ESTIMATE] = cautious
        interval[at.AVERAGE] = interval[at.MEDIAN]
    interval[at.ESTIMATE] += smoothing * (cautious - interval[at.ESTIMATE])
    interval[at.AVERAGE] += AVERAGING / job[at.COUNT] * (interval[at.MEDIAN] - interval[at.AVERAGE])
    interval[at.VALID] = 1.0


def update_interval(
    reading: Vec, onset: Vec, job: Vec, interval: Vec, stretch: float,
    revision_gain: float, tail_samples: float, tail_ages: float, slope_sigmas: float,
) -> None:  # fmt: skip
    """`stretch` takes a Gaussian from the likely values to its 95 % interval."""
    if job[at.COUNT] == 0.0:
        return
    median = interval[at.MEDIAN]
    revision = (revision_gain * (median - interval[at.AVERAGE]) / job[at.UNIT]) ** 2
    # A slow mode shows only as a slope, which may go on for `horizon` times the step's age.
    rising = job[at.DIRECTION] > 0.0
    onward = max(job[at.RAMP] if rising else -job[at.RAMP], 0.0)
    horizon = (tail_samples * reading[at.SPACING] / onset[at.AGE]) ** TAIL_POWER + tail_ages
    # Early in a lag, the way still to go, in excursions, is its time constant over its age.
    horizon += TAIL_LAGS * abs(median - job[at.LATEST]) / job[at.UNIT]
    tail = horizon * horizon * (onward * onward + (slope_sigmas * job[at.RAMP_STD]) ** 2)
    either_way = revision + job[at.SQUARED_DRIFT]
    below = (stretch * job[at.BELOW]) ** 2 + either_way + (0.0 if rising else tail)
    above = (stretch * job[at.ABOVE]) ** 2 + either_way + (tail if rising else 0.0)
    interval[at.LOW] = median - job[at.UNIT] * math.sqrt(below)
    interval[at.HIGH] = median + job[at.UNIT] * math.sqrt(above)
    # Smoothing must not hold the estimate outside what the fits alone allow.
    lowest = min(median - job[at.UNIT] * stretch * job[at.BELOW], job[at.CAUTIOUS])
    highest = max(median + job[at.UNIT] * stretch * job[at.ABOVE], job[at.CAUTIOUS])
    interval[at.ESTIMATE] = min(max(interval[at.ESTIMATE], lowest), highest)


def point_estimate(onset: Vec, interval: Vec, margin: float) -> float:
    """The smoothed estimate, kept from trailing behind both the reading and the median."""
    lowest = min(onset[at.SMOOTH], interval[at.MEDIAN]) - margin * onset[at.EXCURSION]
    highest = max(onset[at.SMOOTH], interval[at.MEDIAN]) + margin * onset[at.EXCURSION]
    return min(max(interval[at.ESTIMATE], lowest), highest)
