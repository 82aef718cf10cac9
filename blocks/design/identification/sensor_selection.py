"""Choosing a soft sensor's model by how it does in service.

A fit may use the target to find each record's initial state, and a slow state can then hide an
error that would show in service. So every candidate is judged again without that help.
"""

from dataclasses import replace

import numpy as np

from .predictor import PredictorRun, solve_normal
from .records import Data, Record
from .refinement import Fit, Problem, fit_of, whitener
from .search import Search, deviance, is_credible, prefer_stable
from .subspace import with_gain_for

# A sensor meets plants that the data did not show, so a state must earn more than in a model.
LEAST_GAIN = 0.1
# The target comes first, but the monitor needs a good prediction of the measured outputs too.
RESIDUAL_WEIGHT = 0.25


def in_service(problem: Problem, fit: Fit, measured: int) -> Fit:
    """The errors with only the first `measured` outputs fed back, or used for the initial state."""
    model = with_gain_for(fit.model, fit.covariance, measured)
    mean, covariance = problem.state_prior(fit)
    run, n = PredictorRun(model, whitener(fit.covariance, measured)), model.order
    spread = np.linalg.cholesky(covariance + np.diag(1e-9 * np.diag(covariance) + 1e-100))
    starts, errors = [], []
    for record in problem.data.records:
        start, without_targets = np.pad(mean, (0, len(model.C))), record.y.copy()
        without_targets[:, measured:] = np.nan
        gram = run.gram(Record(record.u, without_targets), start, with_model=False)
        if np.isfinite(gram).all():
            normal = spread.T @ gram[:n, :n] @ spread + np.eye(n)
            start[:n] += spread @ solve_normal(normal, spread.T @ gram[:n, n])
        starts.append(start)
        errors.append(run.errors(record, start))
    return fit_of(model, starts, errors)


def choose_sensor(search: Search, measured: int, feedback: bool, focus: str) -> Fit | None:
    search = replace(search, least_gain=LEAST_GAIN / 2)
    problem = search.problem
    predictors = search.series(problem.data.outputs)
    candidates = [prefer_stable(search, fit) for fit in predictors] * (focus != "simulation")
    # Under feedback only prediction is unbiased. Give it up only where it has plainly failed.
    trusted = feedback and predictors and is_credible(search, predictors, search.best(predictors))
    if focus == "simulation" or (focus == "auto" and not trusted):
        alike = replace(problem, same_start=problem.same_start or starts_agree(problem.data))
        candidates += replace(search, problem=alike).series(measured, seeds=predictors)
    if search.order_is_given:
        candidates = [fit for fit in candidates if fit.model.order == search.highest]

    weights = np.where(np.arange(problem.data.outputs) < measured, RESIDUAL_WEIGHT / measured, 1.0)

    def criterion(fit: Fit) -> float:
        # Unless it is clearly beaten, the model that also explains the target's noise is kept.
        penalty = LEAST_GAIN * (fit.model.order + 0.3 * (fit.model.fed == measured))
        errors = in_service(problem, fit, measured)
        return deviance(errors, weights) + penalty

    return min(candidates, key=criterion, default=None)


def starts_agree(data: Data) -> bool:
    """Whether the records begin at one operating point, as repeats of an experiment do."""
    first = np.array([record.y[0] for record in data.records])
    return data.offsets != "separate" and bool((first.std(axis=0) < 0.2).all())
