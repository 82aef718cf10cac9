"""Quantiles of the mixture of the hypotheses' predictions."""

import math

from ...core.kernels import Mat
from .layout import FINAL, POSTERIOR, SPREAD

NEGLIGIBLE = 1e-5


def quantile(fits: Mat, probability: float, guess: float) -> float:
    """A quantile of the mixture, by Newton's method inside a shrinking bracket."""
    below = 1e30
    above = -1e30
    for row in range(fits.shape[0]):
        if fits[row, POSTERIOR] > NEGLIGIBLE:
            below = min(below, fits[row, FINAL] - 3.0 * fits[row, SPREAD])
            above = max(above, fits[row, FINAL] + 3.0 * fits[row, SPREAD])
    value = min(max(guess, below), above)
    for _ in range(40):
        excess = 0.0
        density = 1e-20
        for row in range(fits.shape[0]):
            if fits[row, POSTERIOR] > NEGLIGIBLE:
                z = min(max((value - fits[row, FINAL]) / fits[row, SPREAD], -6.0), 6.0)
                # The normal distribution to 2e-4; erf is not among a PLC's functions.
                p = 1.0 / (1.0 + math.exp(-z * (1.5976 + 0.070566 * z * z)))
                excess += fits[row, POSTERIOR] * (p - probability)
                slope = p * (1.0 - p) * (1.5976 + 0.211698 * z * z)
                density += fits[row, POSTERIOR] * slope / fits[row, SPREAD]
        if excess > 0.0:
            above = value
        else:
            below = value
        value -= excess / density
        if abs(excess) < 1e-4:
            return min(max(value, below), above)
        if value <= below or value >= above:
            value = 0.5 * (below + above)
    return value
