"""How much each hypothesis is believed.

A sensor that has shown a flaw (misfit, coloured noise or quantisation) is likely to have others
that do not show yet, so the priors move from simple shapes and white noise to the rest.
"""

import math

from ...core.kernels import Mat, Vec
from .layout import (
    AGE,
    COUNT,
    EVIDENCE,
    EXACT_PRIOR,
    FLAW,
    FLOOR,
    IMPOSSIBLE,
    LAG,
    LEARNT,
    POLES,
    REPEATS,
    RINGS,
    ROUGH_PRIOR,
    SEEN,
    SHARE,
    SIGMA,
    UNFIT,
    UNIT,
    WHITE,
    WIDTH,
)
from .onset import conversions

INNOCENCE = 3.0
"""Extra log odds of white noise, while no flaw has shown."""
FLAWED = 4.5
"""The lead in log evidence over white noise at which a flaw begins to count."""
COLOURED = 3.5
"""The same, for bins that scatter more than the noise of single samples explains."""
RAMP = 1.4
"""The further lead at which it counts in full."""
UNSEEN = 4.4
"""Log odds against ringing that has yet to turn: the S of a flawed sensor looks like a cosine."""
OUTDATED = 8.0
"""The lead of the last two kinds of noise at which the window's first bins are given up."""
ENOUGH_BINS = 16


def weigh(memo: Vec, job: Vec, shapes: Mat, fits: Mat) -> None:
    """Share the belief by evidence and prior."""
    if job[COUNT] == 0.0:
        return
    size = shapes.shape[0]
    top = IMPOSSIBLE
    keeping = IMPOSSIBLE
    white = IMPOSSIBLE
    sigma = 1.0
    for row in range(fits.shape[0]):
        if fits[row, EVIDENCE] > IMPOSSIBLE:
            fits[row, EVIDENCE] += log_prior(memo, shapes, fits, row)
        top = max(top, fits[row, EVIDENCE])
        if row < size:
            white = top
            if job[COUNT] >= 2.0 * shapes[row, POLES] + 3.0:
                sigma = min(sigma, fits[row, SIGMA])
        if row < fits.shape[0] - 2 * size:
            keeping = top
    outdated = min(job[COUNT], conversions(memo)) >= ENOUGH_BINS and top > keeping + OUTDATED
    total = 0.0
    for row in range(fits.shape[0]):
        lag = top - fits[row, EVIDENCE]
        fits[row, SHARE] = math.exp(-lag) if lag < 30.0 else 0.0
        total += fits[row, SHARE]
        if outdated or (row < size and job[COUNT] < ENOUGH_BINS):  # too soon to give up on it
            fits[row, LAG] = 0.0
        elif fits[row, EVIDENCE] > IMPOSSIBLE:
            fits[row, LAG] = lag
    for row in range(fits.shape[0]):
        fits[row, SHARE] /= total
    note_flaws(memo, job, top - white, sigma)
    if outdated:
        memo[SEEN] -= int(job[COUNT]) // 4 * job[WIDTH]


def log_prior(memo: Vec, shapes: Mat, fits: Mat, row: int) -> float:
    shape = row % shapes.shape[0]
    exact = shapes[shape, EXACT_PRIOR] + (INNOCENCE if row == shape else 0.0)
    rough = shapes[shape, ROUGH_PRIOR]
    if shapes[shape, RINGS] > 0.0 and shapes[shape, LEARNT] == 0.0:
        unseen = max(1.0 - math.exp(fits[row, 0]) * memo[AGE] / 5.0, 0.0)
        rough -= UNSEEN * unseen / (1.0 + math.exp(2.0 * fits[row, 1]))
    return exact + memo[FLAW] * (rough - exact)


def note_flaws(memo: Vec, job: Vec, lag: float, sigma: float) -> None:
    """`lag` and `sigma` are those of the best fit under white noise."""
    misfit = lag + INNOCENCE * (1.0 - memo[FLAW]) - FLAWED
    expected = memo[WHITE] / job[UNIT] / job[UNIT] / job[WIDTH] + job[FLOOR]
    job[UNFIT] = math.sqrt(max(sigma * sigma - 2.0 * expected, 0.0))
    if job[COUNT] < ENOUGH_BINS:
        return
    excess = max(sigma * sigma / expected, 1.0)
    freedom = job[COUNT] * (1.0 - 1.0 / job[WIDTH])
    colour = 0.5 * freedom * (excess - 1.0 - math.log(excess)) - COLOURED
    flaw = max(max(misfit, colour) / RAMP, 12.0 * memo[REPEATS])
    memo[FLAW] = min(max(memo[FLAW], flaw), 1.0)
