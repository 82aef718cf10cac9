"""A candidate model, and its errors on the rows that it was not fitted to."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .cross_validation import FOLDS, Folds
from .predictor import Predictor
from .records import Array
from .refinement import Fit, Problem
from .service import service_outputs
from .starts import Starts
from .subspace import with_gain_for

# A target comes first, but the monitor needs a good prediction of the measured outputs too.
RESIDUAL_WEIGHT = 0.25
FOLD_ITERATIONS = 8


@dataclass(frozen=True)
class Candidate:
    """A fit to all of a problem's data. Its losses, a number for each block, are found on demand.

    `is_refined` is False for a subspace estimate whose refinement would have cost too much.
    """

    problem: Problem
    delays: list[int]
    fit: Fit
    starts: Starts
    folds: Folds
    is_refined: bool

    @property
    def order(self) -> int:
        return self.fit.model.order

    @cached_property
    def fold_fits(self) -> list[Fit]:
        """For each fold, the model fitted again without it, with its errors on all the data."""
        return [self._refitted(fold, afresh=not self.is_refined) for fold in range(FOLDS)]

    def _refitted(self, fold: int, afresh: bool) -> Fit:
        data, model = self.problem.data, self.fit.model
        left_out = self.folds.left_out(fold, data.rows)
        # A simulation runs on through the gap. A predictor needs a new initial state after it.
        training = replace(self.problem, data=data.masked(left_out))
        if model.fed and not left_out.all():
            training = replace(self.problem, data=data.without(left_out), same_start=False)
        start = None
        if afresh:
            start = self.starts.without(fold, left_out).best(training, model.order, model.fed)
        start = start or training.evaluate(model, self.fit.covariance)
        iterations = self.is_refined * FOLD_ITERATIONS * (3 if afresh else 1)
        fit = training.refine(start, iterations, tolerance=1e-3)
        return self.problem.measure(fit.model, fit.covariance)._replace(covariance=fit.covariance)

    @cached_property
    def prediction_losses(self) -> Array:
        """Of the one-step errors, or of the errors that the model was fitted by."""
        return self._losses(self._held_out(self.fold_fits))

    @cached_property
    def simulation_losses(self) -> Array:
        """Of a free simulation, from the initial state that suits the record, as in `validate`."""
        if self.fit.model.fed == 0:
            return self.prediction_losses
        models = [with_gain_for(fit.model, fit.covariance, 0) for fit in self.fold_fits]
        return self._losses(self._held_out([self.problem.measure(model) for model in models]))

    @cached_property
    def service_losses(self) -> Array:
        """Of a soft sensor that never sees its targets."""
        outputs, measured = self.problem.data.outputs, self.problem.measured
        weights = np.where(np.arange(outputs) < measured, RESIDUAL_WEIGHT / max(measured, 1), 1.0)
        errors = self._in_service(self.fold_fits)
        errors[:, measured:] -= self.problem.data.y[:, measured:]
        return self._losses(errors, weights)

    def fresh_service_outputs(self) -> Array:
        """Held-out innovations and estimates, where not even a fit's start has seen its fold.

        The losses above only rank models of one class, for which a warm start is fair and cheaper.
        """
        if not self.is_refined or self.problem.effort.stopped:
            return self._in_service(self.fold_fits)
        return self._in_service([self._refitted(fold, afresh=True) for fold in range(FOLDS)])

    def with_model(self, problem: Problem, model: Predictor, iterations: int = 40) -> "Candidate":
        """The candidate that `model` leads to, in a changed problem."""
        fit = problem.refine(
            problem.evaluate(model, self.fit.covariance), iterations * self.is_refined
        )
        return replace(self, problem=problem, fit=fit)

    def _held_out(self, fits: Sequence[Fit]) -> Array:
        data = self.problem.data
        errors = np.where(np.isnan(data.y), np.nan, np.inf)  # for a model that diverges
        for fold, fit in enumerate(fits):
            if np.isfinite(fit.cost):
                held = self.folds.held_out(fold, data.rows)
                errors[held] = np.concatenate(fit.errors)[held]
        return errors

    def _in_service(self, fits: Sequence[Fit]) -> Array:
        data = self.problem.data
        outputs = np.full(data.y.shape, np.inf)
        for fold, fit in enumerate(fits):
            if np.isfinite(fit.cost):
                held = self.folds.held_out(fold, data.rows)
                outputs[held] = service_outputs(self.problem, fit, self.folds.span(fold))[held]
        return outputs

    def _losses(self, errors: Array, weights: Array | None = None) -> Array:
        """Each block's weighted mean over the outputs that it has samples of."""
        losses = np.ma.masked_invalid(self.folds.losses(self.problem.data.rows, errors))
        return np.ma.filled(np.ma.average(losses, axis=1, weights=weights), np.nan)
