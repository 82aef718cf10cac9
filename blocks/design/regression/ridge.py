"""Ridge regression along a path of penalties, with held-out estimates for each.

The data enter through one Gram matrix for each fold, so the work is linear in the rows, and one
eigendecomposition serves all the penalties.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..identification.cross_validation import FOLDS, Folds
from ..identification.records import Array
from .bias import BiasUpdate, Samples
from .features import Basis

PENALTIES = np.logspace(-8, 1, 19)  # as shares of the regressors' total variance


class RidgePath(NamedTuple):
    """With a column for each penalty.

    `held_out` estimates each row without that row's fold, by the weights in `fold_weights`.
    """

    weights: Array
    intercepts: Array
    held_out: Array
    fold_weights: Array


class Ridge:
    """The regression of the samples' target on X, which has a row for each of them.

    It minimises the error that is left after `update` has corrected it, and so spends no weight on
    a drift that the update removes.
    """

    def __init__(
        self, X: Array, samples: Samples, folds: Folds, update: BiasUpdate | None = None
    ) -> None:
        scored = ~np.isnan(samples.target)
        self._X, self._held = X, [folds.held_out(f, samples.rows) for f in range(FOLDS)]
        # The last fit leaves nothing out.
        left_out = [folds.left_out(f, samples.rows)[scored] for f in range(FOLDS)]
        left_out.append(np.zeros(scored.sum(), bool))
        table = np.column_stack([X, samples.target])[scored]
        counts, total = [max((~out).sum(), 1) for out in left_out], table.sum(axis=0)
        self._means = [
            (total - table[out].sum(0)) / n for out, n in zip(left_out, counts, strict=True)
        ]
        table -= self._means[-1]
        if update and update.gain:
            table -= update.bias(samples, np.column_stack([X, samples.lab]) - self._means[-1])[
                scored
            ]
        gram, total, self._grams = table.T @ table, table.sum(axis=0), []
        for out, count in zip(left_out, counts, strict=True):
            part = table[out]
            sums = total - part.sum(axis=0)
            self._grams.append(gram - part.T @ part - np.outer(sums, sums) / count)

    def path(self, prior: Array, sharpen_at: int | None = None) -> RidgePath:
        """`prior` has the size to expect of each weight, by channel and tap. Zero leaves it out.

        With `sharpen_at`, each channel's prior is first scaled by the weight that it gets at the
        penalty of that index, as in the adaptive lasso. Each fold does so on its own rows.
        """
        held_out, weights, intercepts = np.empty((len(self._X), len(PENALTIES))), [], []
        for gram, mean in zip(self._grams, self._means, strict=True):
            own = prior
            if sharpen_at is not None:
                first = _solve(gram, prior.ravel())[:, sharpen_at].reshape(prior.shape)
                size = np.linalg.norm(first / np.where(prior > 0, prior, 1), axis=1, keepdims=True)
                own = prior * size / (size.max() + 1e-300)
            weights.append(_solve(gram, own.ravel()))
            intercepts.append(mean[-1] - mean[:-1] @ weights[-1])
        for fold, held in enumerate(self._held):
            held_out[held] = self._X[held] @ weights[fold] + intercepts[fold]
        return RidgePath(weights[-1], intercepts[-1], held_out, np.array(weights[:-1]))


def _solve(gram: Array, prior: Array) -> Array:
    used, weights = np.flatnonzero(prior), np.zeros((len(prior), len(PENALTIES)))
    size = prior[used]
    values, vectors = np.linalg.eigh(gram[used[:, None], used] * np.outer(size, size))
    values, along = np.maximum(values, 0), vectors.T @ (size * gram[used, -1])
    shrunk = along[:, None] / (values[:, None] + PENALTIES * values.sum() + 1e-200)
    weights[used] = size[:, None] * (vectors @ shrunk)
    return weights


def fading_prior(basis: Basis, memory: float) -> Array:
    """For an impulse response that dies away over about `memory` samples. 0 is a static one."""
    lags, steps = basis.lags, 1 / (1 - basis.poles)
    sizes = np.sqrt(steps) * np.exp(-lags / max(memory, 1e-9)) * (lags <= 3 * memory)
    return np.tile(sizes, (len(basis.pairs), 1))


def memories(basis: Basis) -> list[float]:
    """Those worth trying, from a static response to one as long as the chain."""
    return [0.0, *(m for m in (1.0, 3.0, 9.0, 27.0, 81.0, 243.0) if m < basis.lags[-1])]


def imputed(records: Sequence[Array], values: Array) -> Array:
    """`values`, with the missing ones estimated from the signals in the records."""
    rows = np.flatnonzero(~np.isnan(values))
    if len(rows) < 2 * FOLDS:
        return values
    basis, known = Basis.of(records), values[rows]
    X = basis.regressors(records, np.arange(len(values))).reshape(len(values), -1)
    samples = Samples(rows, np.zeros(len(rows)), known, known)
    ridge = Ridge(X[rows], samples, Folds.over(rows, known[:, None]))
    paths = [ridge.path(fading_prior(basis, memory)) for memory in memories(basis)]
    losses = [((path.held_out - known[:, None]) ** 2).sum(axis=0) for path in paths]
    family, penalty = np.unravel_index(np.argmin(losses), np.shape(losses))
    estimate = X @ paths[family].weights[:, penalty] + paths[family].intercepts[penalty]
    return np.where(np.isnan(values), estimate, values)
