"""Derivatives by differences, for code that cannot take dual numbers."""

import math
from collections.abc import Callable

import numpy as np

from ....blocks.core.kernels import Vec

_GROWTH = 16.0  # from one step to the next
_RESOLVED = 1e-5  # a relative error at which a slope is believed
_USABLE = 1e-2


def slopes_by_differences(function: Callable[[float], Vec], x: float) -> Vec:
    """The derivative of each result at x. One that has none, as at a jump, gets zero.

    A signal's scale is not known, least of all at zero. So central differences are taken with ever
    longer steps, and each result gets the first at which rounding and curvature are both small.
    """
    step = 2.0 ** (math.frexp(x)[1] - 32 if x else -84)
    far = 1e-3 * max(abs(x), 1.0)
    last, noise = _central(function, x, step)
    best, least = np.zeros(len(last)), np.full(len(last), _USABLE)
    is_open = np.ones(len(last), dtype=bool)
    while is_open.any() and step < 1e18 * far:
        step *= _GROWTH
        slope, next_noise = _central(function, x, step)
        change = np.abs(slope - last)
        error = (change + noise) / np.abs(last)
        better = is_open & (error < least)
        best[better], least[better] = last[better], error[better]
        is_open &= (least > _RESOLVED) | (better & (least > 1e-14))
        if step > far:  # only a slope that rounding still blurs is followed further
            is_open &= (slope != 0) & (change <= 4 * noise)
        last, noise = slope, next_noise
    return best


def _central(function: Callable[[float], Vec], x: float, step: float) -> tuple[Vec, Vec]:
    """A central difference, and how much of it may be rounding."""
    above, below, span = function(x + step), function(x - step), (x + step) - (x - step)
    return (above - below) / span, math.ulp(1.0) * (np.abs(above) + np.abs(below)) / span
