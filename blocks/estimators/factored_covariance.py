"""The Kalman recursion on P = U·diag(d)·U', with U unit upper triangular.

A filter with no prior starts from a P that is 10¹⁰ times the noise's variance. The plain recursion
subtracts such numbers, which single precision does not survive. This one only adds and divides.
"""

import math

from ..core.kernels import Mat, Vec, copy, row_times

# The variance of a transient that has died away goes on falling, until it underflows and slows the
# processor. Below this share of its first value, it is set to zero.
_NEGLIGIBLE = 1e-30


def factored_correct(
    y: Vec, enable: Vec, x: Vec, U: Mat, d: Vec, C: Mat, variances: Vec, gain: Vec,
    state: Vec, innovation: Vec, surprise: Vec,
) -> None:  # fmt: skip
    """Bierman's update, a channel at a time. `surprise` is in standard deviations, or missing."""
    copy(x, state)
    for c in range(len(y)):
        innovation[c] = y[c] - row_times(C, c, x)
        surprise[c] = math.nan
        if math.isnan(y[c]) or not enable[0] > 0.0:
            continue
        variance = variances[c]
        for j in range(len(x)):
            f = C[c, j]
            for i in range(j):
                f += C[c, i] * U[i, j]
            gain[j] = d[j] * f
            pull = f / variance
            grown = variance + f * gain[j]
            d[j] *= variance / grown
            variance = grown
            for i in range(j):
                entry = U[i, j]
                U[i, j] = entry - pull * gain[i]
                gain[i] += entry * gain[j]
        error = y[c] - row_times(C, c, state)
        surprise[c] = error / math.sqrt(variance)
        for i in range(len(x)):
            state[i] += gain[i] / variance * error


def factored_advance(U: Mat, d: Vec, d0: Vec, A: Mat, root_Q: Mat, W: Mat, weights: Vec) -> None:
    """Thornton's update to A·P·A' + root_Q·root_Q', by weighted Gram-Schmidt."""
    n = len(d)
    for i in range(n):
        for j in range(n):
            entry = A[i, j]
            for k in range(j):
                entry += A[i, k] * U[k, j]
            W[i, j] = entry
            W[i, n + j] = root_Q[i, j]
        weights[i] = d[i]
        weights[n + i] = 1.0
    for j in range(n - 1, -1, -1):
        d[j] = _weighted_dot(W, j, j, weights)
        if d[j] < _NEGLIGIBLE * d0[j]:
            d[j] = 0.0
        for i in range(j):
            U[i, j] = _weighted_dot(W, i, j, weights) / d[j] if d[j] > 0.0 else 0.0
            for k in range(2 * n):
                W[i, k] -= U[i, j] * W[j, k]


def widen_last(variance: float, U: Mat, d: Vec, direction: Vec) -> None:
    """Add to the last state's variance alone, by Agee and Turner's rank-one update."""
    for i in range(len(d)):
        direction[i] = 1.0 if i == len(d) - 1 else 0.0
    weight = variance
    for j in range(len(d) - 1, -1, -1):
        grown = d[j] + weight * direction[j] * direction[j]
        if grown > 0.0:
            for i in range(j):
                direction[i] -= direction[j] * U[i, j]
                U[i, j] += weight * direction[j] / grown * direction[i]
            weight *= d[j] / grown
            d[j] = grown


def last_states(state: Vec, U: Mat, d: Vec, estimate: Vec, std: Vec) -> None:
    first = len(state) - len(estimate)
    for i in range(len(estimate)):
        estimate[i] = state[first + i]
        std[i] = math.sqrt(_weighted_dot(U, first + i, first + i, d))


def multiply_out(U: Mat, d: Vec, covariance: Vec) -> None:
    for i in range(len(d)):
        for j in range(len(d)):
            covariance[i * len(d) + j] = _weighted_dot(U, i, j, d)


def _weighted_dot(W: Mat, i: int, j: int, weights: Vec) -> float:
    total = 0.0
    for k in range(len(weights)):
        total += W[i, k] * weights[k] * W[j, k]
    return total
