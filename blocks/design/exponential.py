"""The matrix exponential, for models whose time scales lie many decades apart."""

import math

import numpy as np

from ..core.errors import InputError
from ..core.kernels import Mat
from ..core.memo import memoised

_EXTRA_HALVINGS = 4  # the series then runs on a matrix of norm 1/16 at most
_TERMS = 10  # at that norm the next term is below the rounding error


@memoised
def increments(M: Mat, dt: float, levels: int = 1) -> Mat:
    """exp(M·h) − I for h = dt, dt/2, dt/4, …, stacked. It is not finite if it overflows.

    The usual scaling and squaring starts from 1 + ε for a slow mode, and loses a bit of ε with each
    halving that a fast mode calls for. Doubling the difference from I loses none, so neither
    stiffness nor the units of the states matter.
    """
    found = np.full((levels, *M.shape), math.inf)
    with np.errstate(all="ignore"):
        norm = float(np.abs(M).sum(axis=0).max()) * dt
        if not math.isfinite(norm):
            return found
        halvings = max(math.frexp(norm)[1], 0) + _EXTRA_HALVINGS
        halvings = max(halvings, levels - 1)
        F = X = M * math.ldexp(dt, -halvings)
        for term in range(_TERMS, 1, -1):
            F = X + X @ F / term
        for level in range(halvings, -1, -1):
            if level < levels:
                found[level] = F
            F = F + F + F @ F
    return found


def augmented(A: Mat, B: Mat, ramped: int = 0, degree: int = 0) -> Mat:
    """The matrix of x' = A·x + B·u with u as further states, which makes it autonomous.

    The last `ramped` inputs are polynomials in time, whose derivatives up to `degree` follow u.
    The other inputs are constant.
    """
    n, m = B.shape
    M = np.zeros((size := n + m + ramped * degree, size))
    M[:n, :n], M[:n, n : n + m] = A, B
    M[n + m - ramped : size - ramped, n + m :] = np.eye(ramped * degree)
    return M


def expect_finite(discretised: Mat, dt: float) -> Mat:
    if not np.isfinite(discretised).all():
        raise InputError(f"the model overflows in a period of {dt:g} s. Check A, or lower dt.")
    return discretised
