"""The one-step predictor of a model, its errors, and their derivatives.

    e(k) = y(k) − C x(k) − D u(k)
    x(k+1) = A x(k) + B u(k) + K e(k)

K has a column for each of the first few outputs, which are fed back. With all of them this is the
Kalman predictor; with none, a free simulation; with all but the target, a soft sensor in service.
"""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from .records import Array, Record

_CHUNK_ELEMENTS = 200_000


class Predictor(NamedTuple):
    A: Array
    B: Array
    C: Array
    D: Array
    K: Array

    @property
    def order(self) -> int:
        return len(self.A)

    @property
    def fed(self) -> int:
        return self.K.shape[1]

    def parameters(self) -> Array:
        """The rows of [A B K], then those of [C D]."""
        upper, lower = np.hstack([self.A, self.B, self.K]), np.hstack([self.C, self.D])
        return np.concatenate([upper.ravel(), lower.ravel()])

    def with_parameters(self, theta: Array) -> "Predictor":
        n, m = self.B.shape
        upper, lower = np.split(theta, [n * (n + m + self.fed)])
        A, B, K = np.split(upper.reshape(n, -1), [n, n + m], axis=1)
        C, D = np.split(lower.reshape(len(self.C), -1), [n], axis=1)
        return Predictor(A, B, C, D, K)

    def error_dynamics(self) -> Array:
        return self.A - self.K @ self.C[: self.fed]


def spectral_radius(A: Array) -> float:
    return float(np.abs(np.linalg.eigvals(A)).max())


def _predict(
    upper: Array,
    lower: Array,
    u: Array,
    y: Array,
    W: Array,
    start: Array,
    dx: Array,
    shared: int,
    e: Array,
    J: Array,
) -> None:
    """Advance `start` = (x, output offset) and dx = ∂x/∂θ; fill e and J = W [∂ŷ/∂θ, e].

    θ is `shared` parameters of the model (all or none), then the leading entries of `start`.
    """
    n, p, m, width = len(upper), len(lower), u.shape[1], dx.shape[1]
    fed = upper.shape[1] - n - m
    s = np.zeros(n + m + p)
    dy = np.zeros((p, width))
    dx_next = np.zeros((n, width))
    for k in range(len(y)):
        for j in range(n):
            s[j] = start[j]
        for j in range(m):
            s[n + j] = u[k, j]
        for i in range(p):
            error = y[k, i] - start[n + i]
            for j in range(n + m):
                error -= lower[i, j] * s[j]
            e[k, i] = error
            s[n + m + i] = 0.0 if np.isnan(y[k, i]) else error
        for i in range(n):
            total = 0.0
            for j in range(n + m + fed):
                total += upper[i, j] * s[j]
            start[i] = total
        if width == 0:
            continue

        for i in range(p):
            for c in range(width):
                dy[i, c] = 0.0
            for c in range(width + 1):
                J[k, i, c] = 0.0
            if np.isnan(y[k, i]):
                continue
            for j in range(n):
                factor = lower[i, j]
                for c in range(width):
                    dy[i, c] += factor * dx[j, c]
            if shared:
                for j in range(n + m):
                    dy[i, upper.size + i * (n + m) + j] += s[j]
            if width > shared + n:
                dy[i, shared + n + i] += 1.0
            for j in range(i + 1):
                factor = W[i, j]
                for c in range(width):
                    J[k, i, c] += factor * dy[j, c]
                J[k, i, width] += factor * s[n + m + j]
        for i in range(n):
            for c in range(width):
                dx_next[i, c] = 0.0
            for j in range(n):
                factor = upper[i, j]
                for c in range(width):
                    dx_next[i, c] += factor * dx[j, c]
            for j in range(fed):
                factor = upper[i, n + m + j]
                for c in range(width):
                    dx_next[i, c] -= factor * dy[j, c]
            if shared:
                for j in range(n + m + fed):
                    dx_next[i, i * (n + m + fed) + j] += s[j]
        for i in range(n):
            for c in range(width):
                # A decayed transient would end in subnormal numbers, which are very slow.
                dx[i, c] = 0.0 if abs(dx_next[i, c]) < 1e-100 else dx_next[i, c]


@cache
def _compiled_predict() -> Callable[..., None]:
    import numba

    try:
        return numba.njit(cache=True, nogil=True)(_predict)
    except RuntimeError:  # nowhere to keep the cache
        return numba.njit(nogil=True)(_predict)


class PredictorRun:
    """Runs one predictor over records. `W` is lower triangular, and whitens the errors."""

    def __init__(self, model: Predictor, W: Array, own_offset: bool = False) -> None:
        self.upper = np.ascontiguousarray(np.hstack([model.A, model.B, model.K]))
        self.lower = np.ascontiguousarray(np.hstack([model.C, model.D]))
        self.W = np.ascontiguousarray(W)
        self.n, self.p = model.order, len(model.C)
        self.local = self.n + self.p * own_offset

    def errors(self, record: Record, start: Array) -> Array:
        """The errors of the predictions, NaN where an output is missing."""
        return self.advance(record, start.copy())

    def advance(self, record: Record, state: Array) -> Array:
        """The errors, while `state` moves on to the end of the record."""
        e, dx, J = np.empty_like(record.y), np.empty((self.n, 0)), np.empty((0, 0, 0))
        _compiled_predict()(self.upper, self.lower, *record, self.W, state, dx, 0, e, J)
        return e

    def best_start(self, *records: Record) -> Array:
        """The initial state, and the records' own offset if they have one, by least squares."""
        start = np.zeros(self.n + self.p)
        gram = np.sum([self.gram(record, start, with_model=False) for record in records], axis=0)
        if np.isfinite(gram).all():
            start[: self.local] = solve_normal(gram[:-1, :-1], gram[:-1, -1:])[:, 0]
        return start

    def gram(self, record: Record, start: Array, with_model: bool) -> Array:
        """JᵀJ, where J's columns are ∂ŷ/∂(model), ∂ŷ/∂(start) and the errors, all whitened."""
        shared = (self.upper.size + self.lower.size) * with_model
        width = shared + self.local
        dx, start = np.eye(self.n, width, shared), start.copy()
        gram = np.zeros((width + 1, width + 1))
        longest = max(_CHUNK_ELEMENTS // (self.p * width), 64)
        first, rows = 0, longest if with_model else 256
        # By itself, the initial state has nothing to learn once its transient has died away.
        while first < len(record.y) and not (width == self.n and np.abs(dx).max() < 1e-13):
            u, y = record.u[first : first + rows], record.y[first : first + rows]
            e, J = np.empty_like(y), np.empty((*y.shape, width + 1))
            _compiled_predict()(self.upper, self.lower, u, y, self.W, start, dx, shared, e, J)
            J = J.reshape(-1, width + 1)
            with np.errstate(over="ignore", invalid="ignore"):
                gram += J.T @ J
            first, rows = first + rows, min(2 * rows, longest)
        return gram


def solve_normal(gram: Array, right: Array) -> Array:
    """Solve normal equations, leaving at zero what the data do not determine."""
    ridge = 1e-13 * np.diag(gram) + 1e-16 * np.trace(gram) + 1e-200
    return np.linalg.solve(gram + np.diag(ridge), right)
