"""The posterior probability of each hypothesis.

A sensor that has shown a mismatch with the model (misfit, coloured noise or quantisation) is likely
to have others that do not show yet, so the priors move from simple shapes and white noise to the
rest.
"""

import math

from ...core.kernels import Mat, Vec
from .layout import (
    AGE,
    COUNT,
    DEFICIT,
    EVIDENCE,
    EXACT_PRIOR,
    EXCESS_RMS,
    FLOOR,
    LEARNT,
    MISMATCH,
    NOT_FITTED,
    POLES,
    POSTERIOR,
    REPEATS,
    RINGS,
    ROUGH_PRIOR,
    SEEN,
    SIGMA,
    UNIT,
    WHITE,
    WIDTH,
)
from .onset import conversions

WHITE_LOG_ODDS = 3.0
"""Extra log odds of white noise, while no mismatch has shown."""
MISFIT_THRESHOLD = 4.5
"""The lead in log evidence over white noise at which a mismatch begins to count."""
COLOUR_THRESHOLD = 3.5
"""The same, for bins that scatter more than the noise of single samples explains."""
RAMP = 1.4
"""The further lead at which it counts in full."""
EARLY_RINGING = 4.4
"""Log odds against ringing that has yet to turn: an S-shaped start looks like a cosine."""
TRIM_THRESHOLD = 8.0
"""The lead of the last two kinds of noise at which the window's first bins are dropped."""
ENOUGH_BINS = 16


def update_weights(memo: Vec, job: Vec, shapes: Mat, fits: Mat) -> None:
    """Weigh each hypothesis by its evidence and its prior."""
    if job[COUNT] == 0.0:
        return
    size = shapes.shape[0]
    top = NOT_FITTED
    keeping = NOT_FITTED
    white = NOT_FITTED
    sigma = 1.0
    for row in range(fits.shape[0]):
        if fits[row, EVIDENCE] > NOT_FITTED:
            fits[row, EVIDENCE] += log_prior(memo, shapes, fits, row)
        top = max(top, fits[row, EVIDENCE])
        if row < size:
            white = top
            if job[COUNT] >= 2.0 * shapes[row, POLES] + 3.0:
                sigma = min(sigma, fits[row, SIGMA])
        if row < fits.shape[0] - 2 * size:
            keeping = top
    trim = min(job[COUNT], conversions(memo)) >= ENOUGH_BINS and top > keeping + TRIM_THRESHOLD
    total = 0.0
    for row in range(fits.shape[0]):
        deficit = top - fits[row, EVIDENCE]
        fits[row, POSTERIOR] = math.exp(-deficit) if deficit < 30.0 else 0.0
        total += fits[row, POSTERIOR]
        if trim or (row < size and job[COUNT] < ENOUGH_BINS):  # too soon to skip it
            fits[row, DEFICIT] = 0.0
        elif fits[row, EVIDENCE] > NOT_FITTED:
            fits[row, DEFICIT] = deficit
    for row in range(fits.shape[0]):
        fits[row, POSTERIOR] /= total
    update_mismatch(memo, job, top - white, sigma)
    if trim:
        memo[SEEN] -= int(job[COUNT]) // 4 * job[WIDTH]


def log_prior(memo: Vec, shapes: Mat, fits: Mat, row: int) -> float:
    shape = row % shapes.shape[0]
    exact = shapes[shape, EXACT_PRIOR] + (WHITE_LOG_ODDS if row == shape else 0.0)
    rough = shapes[shape, ROUGH_PRIOR]
    if shapes[shape, RINGS] > 0.0 and shapes[shape, LEARNT] == 0.0:
        early = max(1.0 - math.exp(fits[row, 0]) * memo[AGE] / 5.0, 0.0)
        rough -= EARLY_RINGING * early / (1.0 + math.exp(2.0 * fits[row, 1]))
    return exact + memo[MISMATCH] * (rough - exact)


def update_mismatch(memo: Vec, job: Vec, deficit: float, sigma: float) -> None:
    """`deficit` and `sigma` are those of the best fit under white noise."""
    misfit = deficit + WHITE_LOG_ODDS * (1.0 - memo[MISMATCH]) - MISFIT_THRESHOLD
    expected = memo[WHITE] / job[UNIT] / job[UNIT] / job[WIDTH] + job[FLOOR]
    job[EXCESS_RMS] = math.sqrt(max(sigma * sigma - 2.0 * expected, 0.0))
    if job[COUNT] < ENOUGH_BINS:
        return
    excess = max(sigma * sigma / expected, 1.0)
    dof = job[COUNT] * (1.0 - 1.0 / job[WIDTH])
    colour = 0.5 * dof * (excess - 1.0 - math.log(excess)) - COLOUR_THRESHOLD
    mismatch = max(max(misfit, colour) / RAMP, 12.0 * memo[REPEATS])
    memo[MISMATCH] = min(max(memo[MISMATCH], mismatch), 1.0)
