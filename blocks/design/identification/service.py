"""A model run as a soft sensor, which never sees its targets.

A fit may use the target to find each record's initial state, and a slow state can then hide an
error that would show in service. Here the state starts from its prior, as in the block.
"""

import numpy as np

from .predictor import Predictor, PredictorRun, solve_normal
from .records import Array, Record
from .refinement import Fit, Problem, fit_of, whitener
from .subspace import innovation_gain


class SteadyFilter:
    """The steady-state Kalman filter on a model's first `measured` outputs.

    `update` takes those outputs' innovations to the targets' estimates, and `covariance` is that of
    every output's one-step error.
    """

    def __init__(self, model: Predictor, covariance: Array, measured: int) -> None:
        self.measured, self.covariance = measured, covariance
        self.model = model._replace(K=model.K[:, :measured])
        if model.fed > measured > 0:
            entry = np.vstack([model.K, np.eye(measured, model.fed)])
            K, _, P = innovation_gain(model.A, model.C[:measured], entry @ covariance @ entry.T)
            self.model, self.covariance = model._replace(K=K), model.C @ P @ model.C.T + covariance
        known = self.covariance[:measured]
        self.update = solve_normal(known[:, :measured], known[:, measured:])
        self._run = PredictorRun(self.model, whitener(self.covariance, measured))

    @property
    def target_variances(self) -> Array:
        rest = self.covariance[self.measured :]
        return np.abs(np.diag(rest[:, self.measured :] - rest[:, : self.measured] @ self.update))

    def normalised(self, innovations: Array) -> Array:
        """At unit variance, and unrelated across the channels."""
        known = self.covariance[: self.measured, : self.measured]
        root = np.linalg.cholesky(known + np.diag(1e-9 * np.diag(known) + 1e-300))
        with np.errstate(invalid="ignore"):
            return innovations @ np.linalg.inv(root).T

    def start(self, record: Record, mean: Array, covariance: Array) -> Array:
        """The initial state, from its prior and the measured outputs.

        This stands in for the block's gain, which is high at first.
        """
        n, without_targets = len(mean), record.y.copy()
        without_targets[:, self.measured :] = np.nan
        start = np.pad(mean, (0, len(self.covariance)))
        gram = self._run.gram(Record(record.u, without_targets), start, with_model=False)
        if np.isfinite(gram).all():
            spread = np.linalg.cholesky(covariance + np.diag(1e-9 * np.diag(covariance) + 1e-100))
            normal = spread.T @ gram[:n, :n] @ spread + np.eye(n)
            start[:n] += spread @ solve_normal(normal, spread.T @ gram[:n, n])
        return start

    def predicted_errors(self, record: Record, start: Array) -> Array:
        return self._run.errors(record, start)

    def outputs(self, record: Record, start: Array) -> Array:
        """The measured outputs' innovations, and then the targets' estimates."""
        # Against a target that reads zero, the error is minus the prediction.
        is_target = np.arange(record.y.shape[1]) >= self.measured
        e = self.predicted_errors(Record(record.u, np.where(is_target, 0.0, record.y)), start)
        with np.errstate(over="ignore", invalid="ignore"):
            estimates = np.nan_to_num(e[:, ~is_target]) @ self.update - e[:, is_target]
        return np.hstack([e[:, ~is_target], np.where(np.isnan(estimates), np.inf, estimates)])


def in_service(problem: Problem, fit: Fit) -> Fit:
    """`fit` with the one-step errors that it has in service."""
    sensor, prior = (
        SteadyFilter(fit.model, fit.covariance, problem.measured),
        problem.state_prior(fit),
    )
    starts = [sensor.start(record, *prior) for record in problem.data.records]
    errors = [
        sensor.predicted_errors(*pair) for pair in zip(problem.data.records, starts, strict=True)
    ]
    return fit_of(sensor.model, starts, errors)


def service_outputs(problem: Problem, fit: Fit, span: tuple[int, int]) -> Array:
    """`SteadyFilter.outputs` in that span of rows, and NaN elsewhere.

    The sensor is switched on a span's length before it, or at the start of its record.
    """
    data, prior = problem.data, problem.state_prior(fit)
    sensor = SteadyFilter(fit.model, fit.covariance, problem.measured)
    outputs, at = np.full(data.y.shape, np.nan), 0
    for (u, y), first in zip(data.records, data.firsts, strict=True):
        begin, end = max(span[0] - first, 0), min(span[1] - first, len(y))
        if begin < end:
            on = 0 if problem.same_start else max(begin - (span[1] - span[0]), 0)
            piece = Record(u[on:end], y[on:end])
            found = sensor.outputs(piece, sensor.start(piece, *prior))
            outputs[at + begin : at + end] = found[begin - on :]
        at += len(y)
    return outputs
