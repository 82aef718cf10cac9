"""`settled`: there is a step, and the whole interval lies within the tolerance of the estimate."""

import math

from ...core.kernels import Vec
from . import layout as at
from .interval import point_estimate
from .onset import MAJOR, MINOR, step_scale

HYSTERESIS = 1.5
"""Once settled, the interval may grow to this many tolerances."""
FEWEST_SETTLED = 8
STANDS_OUT = 5.0
"""A step is at least this many times the noise of one reading."""
LONGEST_AVERAGE = 64.0
"""Noise is taken to average out over at most this many samples."""


def update_settled(
    reading: Vec, onset: Vec, bank: Vec, interval: Vec, job: Vec, flag: Vec,
    tolerance: float, margin: float,
) -> None:  # fmt: skip
    if onset[at.RESTARTED] > 0.0:
        flag[at.LAST_SIZE] = step_scale(flag)
        flag[at.SIZE] = 0.0
        flag[at.SETTLED] = 0.0
        flag[at.HAS_SETTLED] = 0.0
    if job[at.COUNT] == 0.0:
        return
    value = point_estimate(onset, interval, margin)
    step = abs(value - onset[at.BASE])
    error = max(interval[at.HIGH] - value, value - interval[at.LOW])
    half_count = 0.5 * reading[at.SMALLEST]  # no tolerance can be finer than this
    noise = max(bank[at.BIN_STD] * math.sqrt(min(job[at.WIDTH], LONGEST_AVERAGE)), half_count)
    # After a knock, the step before goes on setting the scale.
    knock = step + error < MINOR * flag[at.LAST_SIZE] and error > tolerance * step
    if knock:
        flag[at.SIZE] = 0.0
    elif min(value - interval[at.LOW], interval[at.HIGH] - value) < 0.5 * step and (
        flag[at.SIZE] > 0.0 or step > STANDS_OUT * noise
    ):
        flag[at.SIZE] = step
    scale = flag[at.SIZE]
    if knock and error < MAJOR * onset[at.EXCURSION]:
        scale = flag[at.LAST_SIZE]
    limit = max(tolerance * scale, half_count) * (HYSTERESIS if flag[at.SETTLED] > 0.0 else 1.0)
    settled = scale > 0.0 and job[at.COUNT] >= FEWEST_SETTLED and error < limit
    flag[at.SETTLED] = 1.0 if settled else 0.0
    if settled:
        flag[at.ANNOUNCED] = value
        flag[at.HAS_SETTLED] = 1.0
