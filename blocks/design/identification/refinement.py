"""Prediction-error refinement, by Levenberg–Marquardt steps on every entry of the matrices.

The cost is the log-determinant of the errors' covariance, which is maximum likelihood for Gaussian
innovations. Each record's initial state is solved for exactly at every step.
"""

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import linalg

from .cross_validation import VARIANCE_FLOOR
from .effort import Effort
from .predictor import Predictor, PredictorRun, solve_normal, spectral_radius
from .records import Array, Data, Record

STABLE_RADIUS = 1 - 1e-7


class Fit(NamedTuple):
    model: Predictor
    cost: float
    covariance: Array
    starts: list[Array]
    errors: list[Array]

    @property
    def log_variances(self) -> Array:
        """The terms of the cost: each output's error, given those of the outputs before it."""
        return -2 * np.log(np.diag(whitener(self.covariance, self.model.fed)))


def error_covariance(errors: list[Array]) -> Array:
    """The mean of e eᵀ, over the samples that are there."""
    e = np.concatenate(errors)
    known = ~np.isnan(e)
    counts, e = np.maximum(known.sum(axis=0), 1), np.where(known, e, 0.0)
    covariance = e.T @ e / np.sqrt(np.outer(counts, counts))
    # That understates how a sparse last output goes with the others: regress it on its own rows.
    if 1 < len(counts) < counts[-1] / 5 and 2 * counts[-1] < counts.max():
        e = e[known[:, -1]]
        gram = e.T @ e / len(e)
        if np.isfinite(gram).all():
            slope = solve_normal(gram[:-1, :-1], gram[:-1, -1])
            covariance[-1, :-1] = covariance[:-1, -1] = cross = covariance[:-1, :-1] @ slope
            covariance[-1, -1] = abs(gram[-1, -1] - slope @ gram[:-1, -1]) + slope @ cross
    return covariance


def stabilised(A: Array, radius: float = STABLE_RADIUS) -> Array:
    """A, with each eigenvalue beyond `radius` drawn in to it, and the others left alone."""
    if spectral_radius(A) <= radius:
        return A
    T, Z = linalg.schur(A)[:2]
    i = 0
    while i < len(T):
        size = 2 if i + 1 < len(T) and T[i + 1, i] != 0 else 1
        block = T[i : i + size, i : i + size]
        block *= radius / max(spectral_radius(block), radius)
        i += size
    A = np.real(Z @ T @ Z.T)
    # Rounding splits a repeated eigenvalue by far more than itself.
    return A * (radius / max(spectral_radius(A), radius))


@dataclass(frozen=True)
class Problem:
    """What is fitted, and under which constraints. The last `targets` outputs are a sensor's."""

    data: Data
    feedthrough: bool
    stable: bool = False
    same_start: bool = False
    targets: int = 0
    effort: Effort = field(default_factory=Effort)

    @property
    def measured(self) -> int:
        return self.data.outputs - self.targets

    def step_cost(self, order: int, fed: int) -> float:
        """The operations in one step of `refine`, weighed by how fast each kind is done."""
        n, m, p = order, self.data.inputs + 1, self.data.outputs
        width = n * (n + m + fed) + p * (n + m)
        derivatives = n * (n + p + fed + 2) + p * (p + 7) / 2
        return self.data.samples * width * (p * width / 2 + 4 * derivatives) + 5.0 * width**3

    def evaluate(self, model: Predictor, covariance: Array | None = None) -> Fit:
        """The errors of `model`, made stable if it must be; infinite if its predictor diverges."""
        if not np.isfinite(model.parameters()).all():
            return _failed(model)
        if self.stable or model.fed == 0:
            model = model._replace(A=stabilised(model.A))
        # A little growth is let through, or steps would stall beside a pole at 1.
        longest = max(len(record.y) for record in self.data.records)
        if spectral_radius(model.error_dynamics()) > 1 + 0.5 / longest:
            return _failed(model)
        return self.measure(model, covariance)

    def measure(self, model: Predictor, covariance: Array | None = None) -> Fit:
        """The errors of `model` as it is. `covariance` weighs the outputs for the initial state."""
        run = self._pass(model, np.eye(len(model.C)) if covariance is None else covariance)
        starts = [run.best_start(*group) for group in self._groups()]
        starts *= len(self.data.records) // len(starts)
        errors = [run.errors(*pair) for pair in zip(self.data.records, starts, strict=True)]
        return fit_of(model, starts, errors)

    def refine(
        self, fit: Fit, iterations: int = 40, gain_only: bool = False, tolerance: float = 2e-4
    ) -> Fit:
        """Descend from `fit` until a step gains less than `tolerance`, or than the data resolve."""
        free = self._free(fit.model, gain_only)
        damping, small_steps = 1e-4, 0
        for _ in range(iterations if np.isfinite(fit.cost) else 0):
            if self.effort.stopped:
                break
            self.effort.spend(self.step_cost(fit.model.order, fit.model.fed))
            hessian, gradient = self._normal_equations(fit, free)
            if not np.isfinite(hessian).all():
                break
            scale = np.sqrt(np.diag(hessian) + 1e-9 * np.diag(hessian).max() + 1e-200)
            values, vectors = np.linalg.eigh(hessian / np.outer(scale, scale))
            along = vectors.T @ (gradient / scale)
            while True:
                theta = fit.model.parameters()
                theta[free] += vectors @ (along / (np.abs(values) + damping)) / scale
                trial = self.evaluate(fit.model.with_parameters(theta), fit.covariance)
                if trial.cost < fit.cost:
                    break
                if (damping := damping * 10) > 1e3:
                    return fit
            gained, fit = fit.cost - trial.cost, trial
            damping = max(damping / 10, 1e-12)
            small_steps = (small_steps + 1) * (gained < max(0.2 / self.data.samples, tolerance))
            if small_steps == 2:
                break
        return fit

    def state_prior(self, fit: Fit) -> tuple[Array, Array]:
        """Where the records began, and the state's spread about that point over the data.

        A sparse output does not show where they began, so the state's median stands in for that.
        """
        n, starts = fit.model.order, fit.starts
        if self.data.sparse.any():
            median = np.median(np.concatenate(self._states(fit.model, starts)), axis=0)
            starts = [np.r_[median, start[n:]] for start in starts]
        states, mean = self._states(fit.model, starts), np.mean(starts, axis=0)[:n]
        x, first = np.concatenate(states) - mean, np.array([x[0] for x in states]) - mean
        return mean, x.T @ x / len(x) + first.T @ first / len(first)

    def _states(self, model: Predictor, starts: list[Array]) -> list[Array]:
        n, p = model.order, len(model.C)
        # As further outputs that read zero, the states show in the errors.
        C, D = np.vstack([model.C, -np.eye(n)]), np.pad(model.D, ((0, n), (0, 0)))
        run, states = PredictorRun(model._replace(C=C, D=D), np.eye(p + n)), []
        for (u, y), start in zip(self.data.records, starts, strict=True):
            record = Record(u[:50_000], np.pad(y[:50_000], ((0, 0), (0, n))))
            states.append(run.errors(record, np.pad(start, (0, n)))[:, p:])
        return states

    def _groups(self) -> list[list[Record]]:
        """The records, by the initial state that they share."""
        return [self.data.records] if self.same_start else [[each] for each in self.data.records]

    def _pass(self, model: Predictor, covariance: Array) -> PredictorRun:
        W = self._emphasis * whitener(covariance, model.fed)
        return PredictorRun(model, W, self.data.offsets == "separate")

    @cached_property
    def _emphasis(self) -> Array:
        """Each output has one term in the cost, however few its samples. So must it in a step."""
        counts = np.maximum((~np.isnan(self.data.y)).sum(axis=0), 1)
        return np.sqrt(counts.max() / counts)[:, None]

    def _free(self, model: Predictor, gain_only: bool) -> Array:
        A, B, C, D, K = (np.full(matrix.shape, not gain_only) for matrix in model)
        K[:] = True
        D[:, :-1] &= self.feedthrough
        for matrix in (B, D):
            matrix[:, -1] &= self.data.offsets != "none"
        return np.flatnonzero(Predictor(A, B, C, D, K).parameters())  # pyright: ignore

    def _normal_equations(self, fit: Fit, free: Array) -> tuple[Array, Array]:
        """Gauss–Newton's equations for the free parameters, with the initial states eliminated."""
        run = self._pass(fit.model, fit.covariance)
        keep, local = np.append(free, -1).astype(int), slice(-1 - run.local, -1)
        total = np.zeros((len(keep), len(keep)))
        for group, start in zip(self._groups(), fit.starts, strict=False):
            gram = np.sum([run.gram(record, start, with_model=True) for record in group], axis=0)
            cross = gram[local, keep]
            total += gram[keep][:, keep] - cross.T @ solve_normal(gram[local, local], cross)
        np.fill_diagonal(total, np.abs(np.diag(total)))
        return total[:-1, :-1], total[:-1, -1]


def fit_of(model: Predictor, starts: list[Array], errors: list[Array]) -> Fit:
    with np.errstate(over="ignore", invalid="ignore"):
        covariance = error_covariance(errors)
    if not np.abs(covariance).max() < 1e30:
        return _failed(model)
    fit = Fit(model, 0.0, covariance, starts, errors)
    return fit._replace(cost=float(fit.log_variances.sum()))


def _failed(model: Predictor) -> Fit:
    return Fit(model, np.inf, np.eye(len(model.C)), [], [])


def whitener(covariance: Array, fed: int) -> Array:
    """The lower triangular W that makes W e of unit covariance.

    A simulation is judged output by output, so there one error may not excuse another.
    """
    variances = np.diag(np.diag(covariance))
    floor = VARIANCE_FLOOR * np.eye(len(covariance)) + 1e-9 * variances
    return np.tril(np.linalg.inv(np.linalg.cholesky((covariance if fed else variances) + floor)))
