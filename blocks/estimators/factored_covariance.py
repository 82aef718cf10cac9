"""A covariance kept as P = U·diag(d)·U', with U unit upper triangular, and its updates.

The results are those of the textbook equations. But a filter with no prior starts from a P that is
10¹⁰ times the noise's variance, and the textbook's subtractions then make P indefinite, above all
in single precision. These updates keep d positive. See Bierman, "Factorization Methods for Discrete
Sequential Estimation".

`Ut` holds U' without its diagonal, so that the inner loops run along rows and can be vectorised.
"""

import numpy as np

from ..core.kernels import Function, Mat, Vec

# The variance of a transient that has died away goes on falling, until it underflows and slows the
# processor. Below this share of its first value, it is set to zero.
_NEGLIGIBLE = 1e-30


def ud_factors(P: Mat) -> tuple[Mat, Vec]:
    """Ut and d of a covariance that may be singular. This is for `setup`, and is no kernel."""
    rest, Ut, d = P.copy(), np.zeros_like(P), np.zeros(len(P))
    for j in reversed(range(len(P))):
        if rest[j, j] > 1e-14 * P[j, j]:
            d[j] = rest[j, j]
            Ut[j, :j] = rest[j, :j] / d[j]
            rest[:j, :j] -= d[j] * np.outer(Ut[j, :j], Ut[j, :j])
    return Ut, d


def project(h: Vec, Ut: Mat, f: Vec) -> None:
    """f = U'·h. Sums may not be reordered, so four run side by side to hide their latency."""
    odd = len(f) % 2
    f[0] = h[0]
    if len(f) % 4 > 1:
        f[odd] = h[odd]
        f[odd + 1] = h[odd + 1] + Ut[odd + 1, odd] * h[odd]
        for i in range(odd):
            f[odd] += Ut[odd, i] * h[i]
            f[odd + 1] += Ut[odd + 1, i] * h[i]
    for j in range(len(f) % 4, len(f), 4):
        first = h[j]
        second = h[j + 1] + Ut[j + 1, j] * h[j]
        third = h[j + 2]
        fourth = h[j + 3] + Ut[j + 3, j + 2] * h[j + 2]
        for i in range(j):
            first += Ut[j, i] * h[i]
            second += Ut[j + 1, i] * h[i]
            third += Ut[j + 2, i] * h[i]
            fourth += Ut[j + 3, i] * h[i]
        f[j] = first
        f[j + 1] = second
        f[j + 2] = third + Ut[j + 2, j] * h[j] + Ut[j + 2, j + 1] * h[j + 1]
        f[j + 3] = fourth + Ut[j + 3, j] * h[j] + Ut[j + 3, j + 1] * h[j + 1]


def _bierman(divide: bool) -> Function:
    """Bierman's update, with its rounding fixed before it is compiled."""

    def bierman_update(e: float, r: float, x: Vec, Ut: Mat, d: Vec, f: Vec, g: Vec) -> float:
        """The measurement update for one reading h'·x, with innovation e and noise variance r.

        x += K·e and P −= K·h'·P, where K = P·h / α. Returns the innovation's variance,
        α = r + h'·P·h. It takes f = U'·h from `project`, and overwrites f and g. With −r it undoes
        an earlier update.
        """
        alpha = r
        inverse = 1.0 / r
        for j in range(len(x)):
            g[j] = d[j] * f[j]
            before = alpha
            alpha += g[j] * f[j]
            f[j] = f[j] / before if divide else f[j] * inverse
            inverse = 1.0 / alpha
            d[j] *= before / alpha if divide else before * inverse
            if j < len(x) % 4:
                for i in range(j):
                    g[i] = _update_entry(Ut, j, i, f[j], g[j], g[i])
            elif len(x) >= 4 and (len(x) - j) % 4 == 1:
                _update_columns(j - 3, Ut, f, g)
        step = e * inverse
        for j in range(len(x)):
            x[j] += g[j] / alpha * e if divide else g[j] * step
        return alpha

    return bierman_update


# These differ only in rounding. Least squares multiplies by 1 / α, which is faster with many
# parameters, and the Kalman filters divide by α. To swap them would change a run's last bits.
bierman_update = _bierman(divide=False)
bierman_update_dividing = _bierman(divide=True)


def _update_columns(j: int, Ut: Mat, f: Vec, g: Vec) -> None:
    """Update columns j to j + 3 of U, and add their parts to g = P·h. Four at once is faster."""
    p0, p1, p2, p3 = f[j], f[j + 1], f[j + 2], f[j + 3]
    v0, v1, v2, v3 = g[j], g[j + 1], g[j + 2], g[j + 3]
    for i in range(j):
        partial = _update_entry(Ut, j, i, p0, v0, g[i])
        partial = _update_entry(Ut, j + 1, i, p1, v1, partial)
        partial = _update_entry(Ut, j + 2, i, p2, v2, partial)
        g[i] = _update_entry(Ut, j + 3, i, p3, v3, partial)
    for column in range(1, 4):
        for i in range(column):
            g[j + i] = _update_entry(Ut, j + column, j + i, f[j + column], g[j + column], g[j + i])


def _update_entry(Ut: Mat, j: int, i: int, p: float, v: float, partial: float) -> float:
    """Update U[i, j], and add its part to `partial`, which is g[i] from the earlier columns."""
    entry = Ut[j, i]
    Ut[j, i] = entry - p * partial
    return partial + v * entry


def agee_turner_update(weight: float, a: Vec, last: int, Ut: Mat, d: Vec) -> None:
    """P += weight·a·a', where `a` is taken as zero after its entry `last`. It overwrites `a`."""
    c = weight
    for j in range(last, -1, -1):
        s = a[j]
        grown = d[j] + c * s * s
        if c > 0.0 and grown > 0.0:
            beta = c * s / grown
            c *= d[j] / grown
            d[j] = grown
            for i in range(j):
                a[i] -= s * Ut[j, i]
                Ut[j, i] += beta * a[i]


def thornton_update(Ut: Mat, d: Vec, d0: Vec, A: Mat, root_Q: Mat, W: Mat, weights: Vec) -> None:
    """The time update P = A·P·A' + root_Q·root_Q', by weighted Gram-Schmidt. d0 is the first d."""
    n = len(d)
    for i in range(n):
        for j in range(n):
            entry = A[i, j]
            for k in range(j):
                entry += A[i, k] * Ut[j, k]
            W[i, j] = entry
            W[i, n + j] = root_Q[i, j]
        weights[i] = d[i]
        weights[n + i] = 1.0
    for j in range(n - 1, -1, -1):
        d[j] = _weighted_dot(W, j, j, weights)
        if d[j] < _NEGLIGIBLE * d0[j]:
            d[j] = 0.0
        for i in range(j):
            Ut[j, i] = _weighted_dot(W, i, j, weights) / d[j] if d[j] > 0.0 else 0.0
            for k in range(2 * n):
                W[i, k] -= Ut[j, i] * W[j, k]


def _weighted_dot(W: Mat, i: int, j: int, weights: Vec) -> float:
    total = 0.0
    for k in range(len(weights)):
        total += W[i, k] * weights[k] * W[j, k]
    return total


def covariance_entry(Ut: Mat, d: Vec, i: int, j: int) -> float:
    """P[i, j], for j ≤ i."""
    total = d[i] * (1.0 if j == i else Ut[i, j])
    for k in range(i + 1, len(d)):
        total += Ut[k, i] * d[k] * Ut[k, j]
    return total


def full_covariance(Ut: Mat, d: Vec, covariance: Mat) -> None:
    for i in range(len(d)):
        for j in range(i + 1):
            covariance[i, j] = covariance_entry(Ut, d, i, j)
            covariance[j, i] = covariance[i, j]


def covariance_trace(Ut: Mat, d: Vec) -> float:
    """Sums may not be reordered, so four run side by side to hide their latency."""
    total = 0.0
    for j in range(len(d) % 4):
        total += d[j] * _plus_squares(1.0, Ut, j, 0)
    for j in range(len(d) % 4, len(d), 4):
        first = second = third = fourth = 1.0
        for i in range(j):
            first += Ut[j, i] * Ut[j, i]
            second += Ut[j + 1, i] * Ut[j + 1, i]
            third += Ut[j + 2, i] * Ut[j + 2, i]
            fourth += Ut[j + 3, i] * Ut[j + 3, i]
        total += d[j] * first
        total += d[j + 1] * _plus_squares(second, Ut, j + 1, j)
        total += d[j + 2] * _plus_squares(third, Ut, j + 2, j)
        total += d[j + 3] * _plus_squares(fourth, Ut, j + 3, j)
    return total


def _plus_squares(total: float, Ut: Mat, row: int, start: int) -> float:
    for i in range(start, row):
        total += Ut[row, i] * Ut[row, i]
    return total
