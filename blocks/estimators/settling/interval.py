"""From the bank's mixture of predictions to one estimate, its interval, and `settled`.

Distances are in reaches: the farthest that the reading has been from where the step began.
"""

import math

from ...core.kernels import Mat, Vec
from .layout import (
    AGE,
    ANCHOR,
    ANCHORED,
    BASE,
    CENTRE,
    COUNT,
    DIRECTION,
    FINAL,
    FLAW,
    FORECAST,
    FORECAST_BIN,
    FORECAST_LEVEL,
    FORMER,
    HIGH,
    LATEST,
    LEVEL,
    LOW,
    MEAN,
    NEXT,
    ORIGIN,
    PRESENT,
    REACH,
    REPEATS,
    RISE,
    SCATTER,
    SEEN,
    SETTLED,
    SHARE,
    SIGMA,
    SIZE,
    SMALLEST,
    SPREAD,
    TICK,
    TRUST,
    UNFIT,
    UNIT,
    VALID,
    WIDTH,
    YOUTH,
)
from .mixture import quantile
from .onset import MINOR, conversions, quantum, stair, step_scale

TAIL = 0.025
FAR = 0.004
"""Doubt added to a prediction one reach away. It grows with the cube of the distance."""
BIAS = 0.2
"""Doubt added on a flawed sensor, as a share of the distance still to go."""
DRIFT = 0.03
"""Doubt added on a flawed sensor, for a tail too slow to show yet."""
PATIENCE = 9.0
"""Rise times after which such a tail would have begun to show."""
WILD = 0.45
"""At this half-width the estimate lies midway between the reading and the prediction."""
SHRINK = 0.071
"""How strongly a prediction that is within its own doubt of the reading is drawn to it."""
VAGUE = 0.17
"""Past this half-width, Laplace's approximation is too narrow, most of all on the far side."""
WIDER = 0.8
FURTHER = 0.7
INEXACT = 0.001
"""A fit that leaves more than this over is not exact."""
LOOSE = 0.041
PRECISE = 0.0012
OVERSHOOT = 0.17
"""Nor is one whose half-width, noise and overshoot all pass these."""
RETURN = 0.65
"""The share of a predicted overshoot that must have been seen to fall back."""
HYSTERESIS = 1.5
"""Once settled, the interval may grow to this many tolerances."""
FEWEST_SETTLED = 8


def conclude(memo: Vec, job: Vec, window: Mat, fits: Mat) -> None:
    """The interval, and an estimate that leaves the reading only as far as the data justify."""
    if job[COUNT] == 0.0:
        return
    latest = job[LATEST]
    unit = job[UNIT]
    present = 0.0
    best = 0
    for row in range(fits.shape[0]):
        present += fits[row, SHARE] * fits[row, PRESENT]
        if fits[row, SHARE] > fits[best, SHARE]:
            best = row
    low = 0.0
    high = 0.0
    median = 0.0
    for side in range(-1, 2):
        guess = fits[best, FINAL] + 2.0 * side * fits[best, SPREAD]
        low = median
        median = high
        high = quantile(fits, 0.5 + side * (0.5 - TAIL), guess)
    ahead = median - present
    scatter = 0.5 * (high - low)
    extra = unseen_doubt(memo, ahead, unit)
    low = median - math.sqrt((median - low) ** 2 + extra)
    high = median + math.sqrt((high - median) ** 2 + extra)
    if ahead * job[DIRECTION] < 0.0:
        unproven = ahead * unproven_return(
            job, window, median, 0.5 * (high - low), fits[best, SIGMA]
        )
        low = min(low, median - 1.3 * unproven)
        high = max(high, median - 1.3 * unproven)
        ahead -= unproven

    half = 0.5 * (high - low)
    centre = present + ahead * ahead * ahead / (ahead * ahead + SHRINK * scatter * scatter)
    memo[TRUST] = 1.0 / (1.0 + min(half / WILD, 1e3) ** 4)
    memo[CENTRE] = latest + unit * centre
    vague = 1.0 - 1.0 / (1.0 + min(half / VAGUE, 1e3) ** 3)
    both = vague * WIDER * half
    onward = vague * FURTHER * job[YOUTH] * (1.0 + min(half, 10.0))
    memo[LOW] = latest + unit * (low - both - (0.0 if job[DIRECTION] > 0.0 else onward))
    memo[HIGH] = latest + unit * (high + both + (onward if job[DIRECTION] > 0.0 else 0.0))
    memo[SCATTER] = unit * fits[best, SIGMA]
    memo[VALID] = 1.0
    memo[FORECAST] = latest + unit * fits[best, NEXT]
    memo[FORECAST_LEVEL] = job[LEVEL] + 1.0
    memo[FORECAST_BIN] = int(memo[TICK]) // int(job[WIDTH])


def unproven_return(job: Vec, window: Mat, final: float, half: float, sigma: float) -> float:
    """From 0 to 1, how far to doubt that the reading will swing back to `final`.

    A load that is eased on looks like half a period of ringing. So unless the fit is exact, a
    large overshoot is believed only once the reading has begun to return.
    """
    direction = 1.0 if job[DIRECTION] > 0.0 else -1.0
    peak = direction * window[MEAN, 0]
    retreat = 0.0
    for k in range(int(job[COUNT])):
        peak = max(peak, direction * window[MEAN, k])
        retreat = max(retreat, peak - direction * window[MEAN, k])
    overshoot = max(peak - direction * final, 0.01)
    vague = min(min(half / LOOSE, sigma / PRECISE), overshoot / OVERSHOOT)
    inexact = min(max(max(job[UNFIT] / INEXACT, vague) - 1.0, 0.0), 1.0)
    return inexact * min(max(2.0 - 2.0 * retreat / (RETURN * overshoot), 0.0), 1.0)


def unseen_doubt(memo: Vec, ahead: float, unit: float) -> float:
    """The square of what is added to each side of the interval, for all that no fit can see."""
    # Averaging cannot see below the resolution of a reading that sticks.
    stuck = 0.5 * quantum(memo) * memo[REPEATS] ** 2 / unit
    far = FAR * min(abs(ahead), 1e3) ** 3
    tail = DRIFT**2 / (1.0 + (memo[AGE] / (PATIENCE * memo[RISE])) ** 2)
    return stuck * stuck + far * far + memo[FLAW] ** 2 * (tail + (BIAS * ahead) ** 2)


def judge(memo: Vec, job: Vec, tolerance: float) -> None:
    """Settled: there is a step, and the interval is narrow beside it."""
    if job[COUNT] == 0.0:
        return
    away = max(memo[LOW] - memo[ANCHOR], memo[ANCHOR] - memo[HIGH])
    if memo[ANCHORED] > 0.0 and memo[SEEN] < 0.6 * memo[AGE] and away > 0.25 * step_scale(memo):
        # A step that hid in the last one's transient, until the fit gave it away.
        memo[FORMER] = step_scale(memo)
        memo[ORIGIN] = memo[ANCHOR]
        memo[BASE] = memo[ANCHOR]
        memo[AGE] = memo[SEEN]
        memo[SIZE] = 0.0
        memo[ANCHORED] = 0.0
    step = abs(memo[CENTRE] - memo[BASE])
    half = 0.5 * (memo[HIGH] - memo[LOW])
    noise = memo[SCATTER] * min(math.sqrt(job[WIDTH]), 8.0)
    if memo[REPEATS] > 0.01:
        noise = max(noise, 0.7 * memo[SMALLEST], 0.5 * stair(memo))
    # After a knock, the step before goes on setting the scale.
    minor = step + half < MINOR * memo[FORMER] and half > tolerance * step
    if minor or step + half < 0.3 * memo[SIZE]:
        memo[SIZE] = 0.0
    elif half < 0.5 * step and (memo[SIZE] > 0.0 or step > 5.0 * noise):
        memo[SIZE] = step
    scale = memo[FORMER] if minor and half < 0.3 * memo[REACH] else memo[SIZE]
    limit = tolerance * scale * (HYSTERESIS if memo[SETTLED] > 0.0 else 1.0)
    settled = min(job[COUNT], conversions(memo)) >= FEWEST_SETTLED and half < limit
    memo[SETTLED] = 1.0 if settled else 0.0
    if settled:
        memo[ANCHOR] = memo[CENTRE]
        memo[ANCHORED] = 1.0
