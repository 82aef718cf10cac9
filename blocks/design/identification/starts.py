"""The subspace estimates from which the refinement starts."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ..regression.ridge import imputed
from .hankel import Hankel
from .records import Array, Data
from .refinement import Fit, Problem
from .subspace import Subspace, longest_horizon, with_gain_for


@dataclass(frozen=True)
class Starts:
    """Each form at each horizon, on the data less the rows in the mask `left_out`."""

    data: Data
    horizons: Sequence[int]
    forms: Sequence[str]
    feedthrough: bool
    left_out: Array | None = None
    _by_fold: dict[int, "Starts"] = field(default_factory=dict, init=False, repr=False)

    @cached_property
    def complete(self) -> Data:
        """A subspace method needs unbroken outputs, so a regression stands in for a sparse one.

        Its values only ever serve as a first guess. Fits and scores use the real samples.
        """
        data = self.data if self.left_out is None else self.data.masked(self.left_out)
        if (sparse := self.data.sparse).any():
            y = data.y.copy()
            known = [np.hstack([u[:, :-1], dense[:, ~sparse]]) for u, dense in self.data.records]
            for j in np.flatnonzero(sparse):
                y[:, j] = imputed(known, y[:, j])
            data = data.with_outputs(y)
        return data if self.left_out is None else data.without(self.left_out)

    @cached_property
    def subspaces(self) -> list[Subspace]:
        data, horizons = self.complete, self.horizons
        if self.left_out is not None:
            longest = longest_horizon(data, max(horizons), 1.5)
            horizons = sorted({min(f, longest) for f in horizons if longest > 1}, reverse=True)
        hankels = [Hankel(data, 2 * f) for f in horizons]
        return [Subspace(h, f, self.feedthrough) for h in hankels if h.count for f in self.forms]

    def without(self, fold: int, left_out: Array) -> "Starts":
        return self._by_fold.setdefault(fold, replace(self, left_out=left_out))

    def best(self, problem: Problem, order: int, fed: int, seeds: Sequence[Fit] = ()) -> Fit | None:
        """The estimate of that order, or the seed, with the least errors in `problem`."""
        found = [s.realise(order) for s in self.subspaces if order <= s.states.shape[1]]
        found += [(seed.model, seed.covariance) for seed in seeds if seed.model.order == order]
        trials = [problem.evaluate(with_gain_for(*pair, fed)) for pair in found]
        usable = [trial for trial in trials if np.isfinite(trial.cost)]
        return min(usable, key=lambda trial: trial.cost, default=None)
