"""The distribution of the final value: a Gaussian for each fit, weighted by its evidence."""

import math

from ...core.kernels import Mat, Vec
from . import layout as at
from .onset import ROUNDING

WELL_DAMPED = -1.2
"""θ₁ above which a complex pair is a rounded rise, and no sign of a spring and a mass."""
EASED_MOST = 0.7
"""The highest probability of an eased load, which leaves ringing inside the interval."""
EASED_SAMPLES = 70.0
"""A first swing that takes this long has half that probability."""
EASED_POWER = 5.0
"""The odds grow with this power of the swing's duration."""
EASED_DAMPING = 4.0
"""They fall with the fitted damping, at this rate."""
EASED_RETURN = 0.15
"""And they fall once the reading has swung back, on the scale of this share of the overshoot."""


def build_mixture(
    job: Vec, shapes: Mat, fits: Mat, predictions: Mat, mixture: Mat, slope_sigmas: float
) -> None:
    """Fill `mixture`, and average the fits' slopes: drift on a spring, else a slow mode."""
    if job[at.COUNT] == 0.0:
        return
    size = 0
    total = 0.0
    creeping = 0.0
    slope = 0.0
    log_std = 0.0
    drift = 0.0
    for row in range(fits.shape[0]):
        if predictions[row, at.EVIDENCE] == at.NOT_FITTED or fits[row, at.DEFICIT] > at.NEGLIGIBLE:
            continue
        shape = row % shapes.shape[0]
        weight = math.exp(-fits[row, at.DEFICIT])
        total += weight
        mixture[size, at.SHARE] = weight
        mixture[size, at.CENTRE] = fits[row, at.FINAL]
        mixture[size, at.STD] = predictions[row, at.SPREAD]
        size += 1
        if shapes[shape, at.COMPLETE] == 0.0:
            if shapes[shape, at.RINGS] > 0.0 and fits[row, 1] < WELL_DAMPED:
                unseen = slope_sigmas * predictions[row, at.SLOPE_STD]
                drift += weight * (predictions[row, at.SLOPE] ** 2 + unseen * unseen)
            else:
                creeping += weight
                slope += weight * predictions[row, at.SLOPE]
                log_std += weight * math.log(predictions[row, at.SLOPE_STD])
        if shapes[shape, at.RINGS] > 0.0 and shapes[shape, at.LEARNT] == 0.0:
            add_eased_load(job, fits, row, mixture, size)
            size += 1
    for i in range(size):
        mixture[i, at.SHARE] /= total
    job[at.COMPONENTS] = size
    job[at.SQUARED_DRIFT] = drift / total
    job[at.RAMP] = slope / total
    job[at.RAMP_STD] = creeping / total * math.exp(log_std / creeping) if creeping > 0.0 else 0.0


def add_eased_load(job: Vec, fits: Mat, row: int, mixture: Mat, i: int) -> None:
    """Move a share of the ringing in component i − 1 to its first crest, as component i.

    A load that is eased on looks like ringing without damping, until it stays at the crest.
    """
    ratio = math.exp(fits[row, 1])
    swing = math.pi * math.sqrt(1.0 + ratio * ratio) / math.exp(fits[row, 0])
    overshoot = (fits[row, at.FINAL] + job[at.DIRECTION]) * math.exp(-min(math.pi * ratio, 30.0))
    returned = job[at.RETURNED] / (EASED_RETURN * abs(overshoot) + ROUNDING)
    against = EASED_POWER * math.log(EASED_SAMPLES / swing) + EASED_DAMPING * ratio
    against += 0.5 * returned * returned
    eased = EASED_MOST / (1.0 + math.exp(min(against, 30.0)))
    mixture[i, at.SHARE] = eased * mixture[i - 1, at.SHARE]
    crest = mixture[i - 1, at.CENTRE] + overshoot
    mixture[i, at.CENTRE] = crest if job[at.COUNT] * job[at.WIDTH] < swing else 0.0  # or it is here
    mixture[i, at.STD] = mixture[i - 1, at.STD]
    mixture[i - 1, at.SHARE] -= mixture[i, at.SHARE]


def quantile(mixture: Mat, size: int, probability: float) -> float:
    """A quantile of the mixture, by Newton's method inside a shrinking bracket."""
    below = 1e30
    above = -1e30
    best = 0
    for i in range(size):
        below = min(below, mixture[i, at.CENTRE] - 3.0 * mixture[i, at.STD])
        above = max(above, mixture[i, at.CENTRE] + 3.0 * mixture[i, at.STD])
        if mixture[i, at.SHARE] > mixture[best, at.SHARE]:
            best = i
    value = mixture[best, at.CENTRE] + 4.0 * (probability - 0.5) * mixture[best, at.STD]
    for _ in range(40):
        excess = -probability
        density = 1e-20
        for i in range(size):
            z = (value - mixture[i, at.CENTRE]) / mixture[i, at.STD]
            if z > 4.0:
                excess += mixture[i, at.SHARE]
            elif z > -4.0:
                # The normal distribution to 2e-4; erf is not among a PLC's functions.
                p = 1.0 / (1.0 + math.exp(-z * (1.5976 + 0.070566 * z * z)))
                excess += mixture[i, at.SHARE] * p
                slope = p * (1.0 - p) * (1.5976 + 0.211698 * z * z)
                density += mixture[i, at.SHARE] * slope / mixture[i, at.STD]
        if excess > 0.0:
            above = value
        else:
            below = value
        value -= excess / density
        if abs(excess) < 2e-4:
            return min(max(value, below), above)
        if value <= below or value >= above:
            value = 0.5 * (below + above)
    return value
