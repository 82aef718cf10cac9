"""One estimate from many: the weights of each regression, and of the state-space model.

A single winner of the cross-validation is often a lucky one, and the luck does not last when the
plant drifts. So the regressions are averaged, with weights that fall steeply with their errors.
Near equals share the weight, and a clear winner gets all of it.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..identification.cross_validation import BLOCKS, is_clearly_lower
from ..identification.records import Array
from ..regression.bias import BiasUpdate
from ..regression.families import LEAST_GAIN, Trial
from ..regression.features import guarded_product
from ..regression.ridge import PENALTIES, Ridge

# The state-space model stands alone unless a blend has this much less variance in its error.
LEAST_GAIN_OVER_MODEL = 0.05


class Estimates(NamedTuple):
    """Held-out estimates: the model's, and a column for each regression at each penalty.

    `risks` has the variance that each regression is expected to add beyond the fitted range.
    """

    model: Array | None
    regressions: Array
    risks: Array


class Blend(NamedTuple):
    """`curve` is as in `LagRegression`."""

    model_weight: float
    weights: Array
    curve: Array | None
    held_out: Array
    update: BiasUpdate


def blend(trial: Trial, estimates: Estimates, update: BiasUpdate) -> Blend:
    model, regressions, risks = estimates
    if model is not None and not len(risks):
        return Blend(1.0, risks, None, model, update)
    weights = _averaging_weights(trial.mean_squares(regressions, update) + risks)
    average, share = regressions @ weights, 0.0
    if model is not None:
        share = _model_share(trial, update.errors(trial.samples, np.column_stack([average, model])))
        average += share * (model - average)
    curve, held_out = _curved(trial, average, update)
    if model is not None:
        alone, blended = trial.mean_squares(np.column_stack([model, held_out]), update)
        if alone <= (1 + LEAST_GAIN_OVER_MODEL) * blended:
            return Blend(1.0, 0 * weights, None, model, update)
    return Blend(share, (1 - share) * weights, curve, held_out, update)


def _averaging_weights(variances: Array) -> Array:
    """Each family's best penalty, weighed by its likelihood if each block counts as one sample."""
    by_family = variances.reshape(-1, len(PENALTIES)) + 1e-300
    best = by_family.argmin(axis=1) + len(PENALTIES) * np.arange(len(by_family))
    weights = np.zeros(len(variances))
    weights[best] = (by_family.min() / by_family.min(axis=1)) ** (BLOCKS / 2)
    weights[weights < 0.01] = 0.0
    return weights / weights.sum()


def _model_share(trial: Trial, errors: Array) -> float:
    """The weight of the second column of errors: the mean of those that suit each block best.

    So no one block decides. But the error over all blocks may be only a quarter above its least.
    """
    scored = ~np.isnan(trial.samples.target)
    block, (first, second) = trial.folds.block(trial.samples.rows[scored]), errors[scored].T
    gain, distance = (np.bincount(block, e * (first - second)) for e in (first, first - second))
    if not (used := distance > 0).any():
        return 0.0
    best = gain.sum() / distance.sum()
    reach = np.sqrt(0.25 * np.sum((first - best * (first - second)) ** 2) / distance.sum())
    share = np.clip(np.clip(gain[used] / distance[used], 0, 1).mean(), best - reach, best + reach)
    return float(min(share, 1)) if share > 0.05 else 0.0


def _curved(trial: Trial, estimate: Array, update: BiasUpdate) -> tuple[Array | None, Array]:
    """A parabola after the blend, if it clearly helps; and the held-out estimates that result."""
    centre, samples = estimate.mean(), trial.samples
    s = estimate - centre
    inner = [s.min(), s.max()]
    square, line = guarded_product(s, s, inner, inner), np.column_stack([np.ones(len(s)), s])
    tilt = np.linalg.lstsq(line, square)[0]
    rest = replace(samples, target=samples.target - estimate, lab=samples.lab - estimate)
    path = Ridge((square - line @ tilt)[:, None], rest, trial.folds, update).path(np.ones((1, 1)))
    curved = estimate[:, None] + path.held_out
    best = int(np.argmin(trial.mean_squares(curved, update)))
    before, after = (trial.losses(each, update) for each in (estimate, curved[:, best]))
    if not is_clearly_lower(after, before, LEAST_GAIN):
        return None, estimate
    return np.r_[centre, path.weights[0, best] * np.r_[-tilt, 1], inner], curved[:, best]
