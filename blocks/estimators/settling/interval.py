"""From the bank's mixture of predictions to one estimate, its interval, and `settled`.

Distances are in excursions: the farthest that the reading has been from where the step began.
"""

import math

from ...core.kernels import Mat, Vec
from .layout import (
    AGE,
    BASE,
    BIN_STD,
    BLEND,
    CENTRE,
    COUNT,
    DIRECTION,
    EARLINESS,
    EXCESS_RMS,
    EXCURSION,
    FINAL,
    FORECAST,
    FORECAST_BIN,
    FORECAST_LEVEL,
    HAS_SETTLED,
    HIGH,
    LAST_SETTLED,
    LAST_SIZE,
    LATEST,
    LEVEL,
    LOW,
    MEAN,
    MISMATCH,
    NEXT,
    ORIGIN,
    POSTERIOR,
    PRESENT,
    REPEATS,
    RISE,
    SEEN,
    SETTLED,
    SIGMA,
    SIZE,
    SMALLEST,
    SPREAD,
    TICK,
    UNIT,
    VALID,
    WIDTH,
)
from .mixture import quantile
from .onset import MINOR, conversions, quantum, stair, step_scale

TAIL = 0.025
EXTRAPOLATION = 0.004
"""Uncertainty added to a prediction one excursion away. It grows with the cube of the distance."""
BIAS = 0.2
"""Uncertainty added under model mismatch, as a share of the distance still to go."""
DRIFT = 0.03
"""Uncertainty added under model mismatch, for a tail too slow to show yet."""
TAIL_RISE_TIMES = 9.0
"""Rise times after which such a tail would have begun to show."""
BLEND_WIDTH = 0.45
"""At this half-width the estimate lies midway between the reading and the prediction."""
SHRINK = 0.071
"""How strongly a prediction that is within its own uncertainty of the reading is drawn to it."""
LAPLACE_LIMIT = 0.17
"""Past this half-width, Laplace's approximation is too narrow, most of all on the far side."""
WIDEN_BOTH = 0.8
WIDEN_AHEAD = 0.7
INEXACT = 0.001
"""A fit that leaves more than this over is not exact."""
MIN_WIDTH = 0.041
MIN_NOISE = 0.0012
MIN_OVERSHOOT = 0.17
"""Nor is one whose half-width, noise and overshoot all pass these."""
RETURN = 0.65
"""The share of a predicted overshoot that must have been seen to fall back."""
HYSTERESIS = 1.5
"""Once settled, the interval may grow to this many tolerances."""
FEWEST_SETTLED = 8


def update_interval(memo: Vec, job: Vec, window: Mat, fits: Mat) -> None:
    """The interval, and an estimate that leaves the reading only as far as the data justify."""
    if job[COUNT] == 0.0:
        return
    latest = job[LATEST]
    unit = job[UNIT]
    present = 0.0
    best = 0
    for row in range(fits.shape[0]):
        present += fits[row, POSTERIOR] * fits[row, PRESENT]
        if fits[row, POSTERIOR] > fits[best, POSTERIOR]:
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
    extra = unmodelled_variance(memo, ahead, unit)
    low = median - math.sqrt((median - low) ** 2 + extra)
    high = median + math.sqrt((high - median) ** 2 + extra)
    if ahead * job[DIRECTION] < 0.0:
        unconfirmed = ahead * unconfirmed_return(
            job, window, median, 0.5 * (high - low), fits[best, SIGMA]
        )
        low = min(low, median - 1.3 * unconfirmed)
        high = max(high, median - 1.3 * unconfirmed)
        ahead -= unconfirmed

    half = 0.5 * (high - low)
    centre = present + ahead * ahead * ahead / (ahead * ahead + SHRINK * scatter * scatter)
    memo[BLEND] = 1.0 / (1.0 + min(half / BLEND_WIDTH, 1e3) ** 4)
    memo[CENTRE] = latest + unit * centre
    widening = 1.0 - 1.0 / (1.0 + min(half / LAPLACE_LIMIT, 1e3) ** 3)
    both = widening * WIDEN_BOTH * half
    onward = widening * WIDEN_AHEAD * job[EARLINESS] * (1.0 + min(half, 10.0))
    memo[LOW] = latest + unit * (low - both - (0.0 if job[DIRECTION] > 0.0 else onward))
    memo[HIGH] = latest + unit * (high + both + (onward if job[DIRECTION] > 0.0 else 0.0))
    memo[BIN_STD] = unit * fits[best, SIGMA]
    memo[VALID] = 1.0
    memo[FORECAST] = latest + unit * fits[best, NEXT]
    memo[FORECAST_LEVEL] = job[LEVEL] + 1.0
    memo[FORECAST_BIN] = int(memo[TICK]) // int(job[WIDTH])


def unconfirmed_return(job: Vec, window: Mat, final: float, half: float, sigma: float) -> float:
    """From 0 to 1, how uncertain it is that the reading will swing back to `final`.

    A load that is eased on looks like half a period of ringing. So unless the fit is exact, a
    large overshoot is accepted only once the reading has begun to return.
    """
    direction = 1.0 if job[DIRECTION] > 0.0 else -1.0
    peak = direction * window[MEAN, 0]
    returned = 0.0
    for k in range(int(job[COUNT])):
        peak = max(peak, direction * window[MEAN, k])
        returned = max(returned, peak - direction * window[MEAN, k])
    overshoot = max(peak - direction * final, 0.01)
    uncertain = min(min(half / MIN_WIDTH, sigma / MIN_NOISE), overshoot / MIN_OVERSHOOT)
    inexact = min(max(max(job[EXCESS_RMS] / INEXACT, uncertain) - 1.0, 0.0), 1.0)
    return inexact * min(max(2.0 - 2.0 * returned / (RETURN * overshoot), 0.0), 1.0)


def unmodelled_variance(memo: Vec, ahead: float, unit: float) -> float:
    """The square of what is added to each side of the interval, for errors that no fit models."""
    # Averaging cannot see below the resolution of a reading that sticks.
    quantisation = 0.5 * quantum(memo) * memo[REPEATS] ** 2 / unit
    far = EXTRAPOLATION * min(abs(ahead), 1e3) ** 3
    tail = DRIFT**2 / (1.0 + (memo[AGE] / (TAIL_RISE_TIMES * memo[RISE])) ** 2)
    mismatch = memo[MISMATCH] ** 2 * (tail + (BIAS * ahead) ** 2)
    return quantisation * quantisation + far * far + mismatch


def update_settled(memo: Vec, job: Vec, tolerance: float) -> None:
    """Settled: there is a step, and the interval is narrow beside it."""
    if job[COUNT] == 0.0:
        return
    away = max(memo[LOW] - memo[LAST_SETTLED], memo[LAST_SETTLED] - memo[HIGH])
    if memo[HAS_SETTLED] > 0.0 and memo[SEEN] < 0.6 * memo[AGE] and away > 0.25 * step_scale(memo):
        # A step that hid in the last one's transient, and that only the fit shows.
        memo[LAST_SIZE] = step_scale(memo)
        memo[ORIGIN] = memo[LAST_SETTLED]
        memo[BASE] = memo[LAST_SETTLED]
        memo[AGE] = memo[SEEN]
        memo[SIZE] = 0.0
        memo[HAS_SETTLED] = 0.0
    step = abs(memo[CENTRE] - memo[BASE])
    half = 0.5 * (memo[HIGH] - memo[LOW])
    noise = memo[BIN_STD] * min(math.sqrt(job[WIDTH]), 8.0)
    if memo[REPEATS] > 0.01:
        noise = max(noise, 0.7 * memo[SMALLEST], 0.5 * stair(memo))
    # After a knock, the step before goes on setting the scale.
    minor = step + half < MINOR * memo[LAST_SIZE] and half > tolerance * step
    if minor or step + half < 0.3 * memo[SIZE]:
        memo[SIZE] = 0.0
    elif half < 0.5 * step and (memo[SIZE] > 0.0 or step > 5.0 * noise):
        memo[SIZE] = step
    scale = memo[LAST_SIZE] if minor and half < 0.3 * memo[EXCURSION] else memo[SIZE]
    limit = tolerance * scale * (HYSTERESIS if memo[SETTLED] > 0.0 else 1.0)
    settled = min(job[COUNT], conversions(memo)) >= FEWEST_SETTLED and half < limit
    memo[SETTLED] = 1.0 if settled else 0.0
    if settled:
        memo[LAST_SETTLED] = memo[CENTRE]
        memo[HAS_SETTLED] = 1.0
