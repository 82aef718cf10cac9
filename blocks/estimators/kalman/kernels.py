"""The Kalman recursion, for every filter that has a linear step.

x and P are the prediction x(k|k−1) and its covariance. K is the filter gain and L the predictor
gain, stored transposed: one row for each channel of y.
"""

import math

from ...core.kernels import Mat, Vec, copy, keep_present, row_times, small


@small(P="nn", A="nn", C="1n", St="1n", Kt="1n", Lt="1n")
def kalman_gain(
    y: Vec, enable: Vec, P: Mat, A: Mat, C: Mat, R: Mat, St: Mat, F: Mat, Kt: Mat, Lt: Mat
) -> None:
    """K = P·C'·F⁻¹ and L = (A·P·C' + S)·F⁻¹, with F = C·P·C' + R over the channels present."""
    n = P.shape[0]
    p = len(y)
    for c in range(p):
        for i in range(n):
            Kt[c, i] = _rows_dot(C, c, P, i)
        for i in range(n):
            Lt[c, i] = _rows_dot(Kt, c, A, i) + St[c, i]
        for d in range(p):
            F[c, d] = _rows_dot(Kt, c, C, d) + R[c, d]
    # Gauss-Jordan elimination. F is positive definite, so it needs no pivoting.
    for c in range(p):
        usable = enable[0] > 0.0 and not math.isnan(y[c]) and F[c, c] != 0.0
        scale = 1.0 / F[c, c] if usable else 0.0
        for i in range(n):
            Kt[c, i] *= scale
            Lt[c, i] *= scale
        for d in range(c + 1, p):
            F[c, d] *= scale
        for other in range(p):
            if other != c:
                factor = F[other, c]
                for i in range(n):
                    Kt[other, i] -= factor * Kt[c, i]
                    Lt[other, i] -= factor * Lt[c, i]
                for d in range(c + 1, p):
                    F[other, d] -= factor * F[c, d]


@small(x="n", prior="n", state="n", C="1n", Cz="1n", Kt="1n")
def kalman_correct(
    y: Vec, u: Vec, enable: Vec, held: Vec, x: Vec, prior: Vec, e: Vec, seen: Vec,
    estimate: Vec, valid: Vec, state: Vec, innovation: Vec,
    C: Mat, D: Mat, Cz: Mat, Dz: Mat, Kt: Mat,
) -> None:  # fmt: skip
    """state = x + K·e and estimate = Cz·state + Dz·u, where e is 0 for a missing channel."""
    keep_present(u, held)
    copy(x, prior)
    for c in range(len(y)):
        error = y[c] - (row_times(C, c, x) + row_times(D, c, held))
        innovation[c] = error
        if enable[0] > 0.0 and not math.isnan(y[c]):
            e[c] = error
            seen[0] = 1.0
        else:
            e[c] = 0.0
    for i in range(len(x)):
        state[i] = x[i] + _column_times(Kt, i, e)
    for i in range(len(estimate)):
        estimate[i] = row_times(Cz, i, state) + row_times(Dz, i, held)
    valid[0] = seen[0]


@small(x="n", prior="n", A="nn", B="n1", Lt="1n")
def kalman_advance(u: Vec, held: Vec, prior: Vec, e: Vec, x: Vec, A: Mat, B: Mat, Lt: Mat) -> None:
    """x(k+1|k) = A·x(k|k−1) + B·u + L·e."""
    keep_present(u, held)
    for i in range(len(x)):
        x[i] = row_times(A, i, prior) + row_times(B, i, held) + _column_times(Lt, i, e)


@small(P="nn", into="nn", A="nn", Q="nn", M="nn", MP="nn", C="1n", St="1n", Lt="1n")
def joseph(
    P: Mat, A: Mat, C: Mat, Q: Mat, R: Mat, St: Mat, Lt: Mat, M: Mat, MP: Mat, into: Mat
) -> None:
    """into = M·P·M' + Q + L·R·L' − L·S' − S·L', with M = A − L·C. `into` may be P.

    Unlike the shorter forms, this stays symmetric and positive under rounding.
    """
    n = P.shape[0]
    p = C.shape[0]
    for i in range(n):
        for j in range(n):
            entry = A[i, j]
            for c in range(p):
                entry -= Lt[c, i] * C[c, j]
            M[i, j] = entry
        for j in range(n):
            MP[i, j] = _rows_dot(M, i, P, j)
    for i in range(n):
        for j in range(n):
            if j <= i:
                noise = Q[i, j]
                for c in range(p):
                    noise -= Lt[c, i] * St[c, j] + St[c, i] * Lt[c, j]
                    for d in range(p):
                        noise += Lt[c, i] * R[c, d] * Lt[d, j]
                entry = _rows_dot(MP, i, M, j) + noise
                into[i, j] = entry
                into[j, i] = entry


@small(covariance="nn", Cz="1n")
def standard_deviation(covariance: Mat, Cz: Mat, std: Vec) -> None:
    """std = √diag(Cz·covariance·Cz')."""
    for row in range(len(std)):
        variance = 0.0
        for i in range(covariance.shape[0]):
            variance += Cz[row, i] * _rows_dot(Cz, row, covariance, i)
        std[row] = 0.0 if variance < 0.0 else math.sqrt(variance)


def predict_reading(u: Vec, held: Vec, x: Vec, C: Mat, D: Mat, predicted: Vec) -> None:
    keep_present(u, held)
    for c in range(len(predicted)):
        predicted[c] = row_times(C, c, x) + row_times(D, c, held)


def reading_until_valid(y: Vec, valid: Vec, estimate: Vec) -> None:
    if valid[0] == 0.0:
        keep_present(y, estimate)


def _rows_dot(A: Mat, i: int, B: Mat, j: int) -> float:
    """One entry of A·B'."""
    total = 0.0
    for k in range(A.shape[1]):
        total += A[i, k] * B[j, k]
    return total


def _column_times(A: Mat, column: int, x: Vec) -> float:
    """One entry of A'·x."""
    total = 0.0
    for k in range(len(x)):
        total += A[k, column] * x[k]
    return total
