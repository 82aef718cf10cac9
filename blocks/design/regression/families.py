"""The regressions that are tried. Each family has one prior, and runs through all the penalties."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..identification.cross_validation import FOLDS, Folds, is_clearly_lower
from ..identification.effort import Effort
from ..identification.records import Array
from .bias import BiasUpdate, Samples
from .features import NO_FACTOR, Basis
from .ridge import Ridge, RidgePath, fading_prior, memories

PRODUCT_SIZE = 0.3  # the weight to expect of a product, against that of a signal
LEAST_GAIN = 0.02
# A fit to the target's changes, rather than its level, is not misled by a slow disturbance.
DRIFT_GAINS = (0.03, 0.5)
# In service the signals may swing this many times as far as in the fit. The variance that the
# products would then add counts against them with this weight.
SWING, RISK_WEIGHT = 2.0, 2.25


@dataclass(frozen=True)
class Trial:
    """The signals and the samples that every candidate is judged on."""

    records: Sequence[Array]
    samples: Samples
    folds: Folds

    def regressors(self, basis: Basis) -> Array:
        return basis.regressors(self.records, self.samples.rows).reshape(len(self.samples.rows), -1)

    def mean_squares(self, estimates: Array, update: BiasUpdate) -> Array:
        return np.nanmean(update.errors(self.samples, estimates) ** 2, axis=0)

    def losses(self, estimate: Array, update: BiasUpdate) -> Array:
        """A number for each block."""
        errors = update.errors(self.samples, estimate[:, None])
        return self.folds.losses(self.samples.rows, errors)[:, 0]

    def pilot(self, basis: Basis, tried: Sequence[float] | None = None) -> Array:
        """The held-out estimates of the best plain regression, by which a structure is judged."""
        ridge = Ridge(self.regressors(basis), self.samples, self.folds)
        paths = [ridge.path(fading_prior(basis, m)) for m in tried or memories(basis)]
        estimates = np.hstack([path.held_out for path in paths])
        return estimates[:, np.argmin(self.mean_squares(estimates, BiasUpdate()))]


def choose_dead_times(trial: Trial, options: Sequence[Array]) -> tuple[Array, Array]:
    """The signals' delays, and the pilot's estimates. A later option must be clearly better."""
    delays, best = options[0], trial.pilot(Basis.of(trial.records, options[0]))
    for option in options[1:]:
        estimate = trial.pilot(Basis.of(trial.records, option))
        new, old = (trial.losses(each, BiasUpdate()) for each in (estimate, best))
        if is_clearly_lower(new, old, LEAST_GAIN):
            delays, best = option, estimate
    return delays, best


def ridge_paths(trial: Trial, basis: Basis, update: BiasUpdate, effort: Effort) -> list[RidgePath]:
    """Linear regressions at each memory; and at the best, ones with products and fewer signals.

    All are fitted to the target's level, to its changes, and to the error that `update` leaves.
    """
    X, samples = trial.regressors(basis), trial.samples
    own = replace(samples, lab=samples.target, delay=0)
    fittings = [(samples, BiasUpdate())] + [(samples, update)] * (update.gain > 0)
    fittings += [(own, BiasUpdate(gain)) for gain in DRIFT_GAINS]
    paths: list[RidgePath] = []
    for number, (fitted, fitted_update) in enumerate(fittings):
        if paths and effort.stopped:
            break
        paths += _families(trial, Ridge(X, fitted, trial.folds, fitted_update), basis, update)
        effort.advance((number + 1) / len(fittings))
    return paths


def extrapolation_risks(trial: Trial, basis: Basis, paths: Sequence[RidgePath]) -> Array:
    """For each path and penalty, how uncertain its curvature is beyond the fitted data.

    Held-out errors cannot show this, for a product's weight may rest on a few extreme rows. So the
    signals are stretched, and the jackknife over the folds gives the variance of what the estimate
    then gains beyond a linear response.
    """
    rows = trial.samples.rows[:: len(trial.samples.rows) // 300 + 1]

    def stretched(factor: float) -> Array:
        records = [basis.centre + factor * (record - basis.centre) for record in trial.records]
        return basis.regressors(records, rows).reshape(len(rows), -1)

    bends = stretched(SWING) - SWING * stretched(1.0) + (SWING - 1) * stretched(0.0)
    risks = [(bends @ path.fold_weights).var(axis=0).mean(axis=0) for path in paths]
    return RISK_WEIGHT * (FOLDS - 1) * np.ravel(risks)


def _families(trial: Trial, ridge: Ridge, basis: Basis, update: BiasUpdate) -> list[RidgePath]:
    first, second = basis.pairs.T[:, :, None]
    linear = second == NO_FACTOR
    priors = [fading_prior(basis, memory) for memory in memories(basis)]
    tried = [(prior * linear, ridge.path(prior * linear)) for prior in priors]

    def scores(path: RidgePath) -> Array:
        return trial.mean_squares(path.held_out, update)

    best = int(np.argmin([scores(path).min() for _, path in tried]))
    kinds = [first == second, ~linear] if (~linear & (first != second)).any() else [~linear]
    curved = []
    for index in sorted({0, best}):
        for kind in kinds:
            prior = priors[index] * (linear + PRODUCT_SIZE * kind)
            curved.append((prior, ridge.path(prior)))
    leaders = [tried[best], min(curved, key=lambda pair: scores(pair[1]).min())]
    sharp = [ridge.path(prior, int(np.argmin(scores(path)))) for prior, path in leaders]
    return [path for _, path in tried + curved] + sharp
