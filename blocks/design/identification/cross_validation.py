"""Blocked cross-validation: which rows are held out together, and when a difference counts.

Neighbouring rows are alike, so whole blocks of time are held out, and a gap on each side of them is
left out of the training too (Racine, "Consistent cross-validatory model-selection for dependent
data: hv-block cross-validation").
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import ndimage

from .records import Array

FOLDS = 5
BLOCKS = 2 * FOLDS  # the units of evidence: each fold is scored in two halves
GAP = 0.05  # as a share of the fold beside it

# Errors under a ten-millionth of an output's spread are rounding, and no reason for more states.
VARIANCE_FLOOR = 1e-14


@dataclass(frozen=True)
class Folds:
    """Block b has the rows from edges[b] up to edges[b + 1], and belongs to fold b // 2."""

    edges: Array

    @classmethod
    def over(cls, rows: Array, values: Array) -> Self:
        """Blocks with equal shares of the samples and of their movement, taken half and half.

        So the one transient of a step test is split between folds, and is never held out whole.
        """
        start, end, present = rows[0], rows[-1] + 1, ~np.isnan(values).all(axis=1)
        rows, values = rows[present], values[present]
        movement = np.zeros(len(rows))
        for column in values.T:
            known = np.flatnonzero(~np.isnan(column))
            if len(known) > 1:
                smooth = ndimage.uniform_filter1d(column[known], len(known) // 50 + 1)
                movement[known[1:]] += np.abs(np.diff(smooth))
        total = np.cumsum(movement + movement.mean() + 1e-300)
        cuts = np.searchsorted(total, total[-1] * np.arange(1, BLOCKS) / BLOCKS)
        return cls(np.r_[start, rows[cuts], end])

    def block(self, rows: Array) -> Array:
        return np.searchsorted(self.edges[1:-1], rows, side="right")

    def held_out(self, fold: int, rows: Array) -> Array:
        return self.block(rows) // 2 == fold

    def left_out(self, fold: int, rows: Array) -> Array:
        """The rows that a fold is not trained on: its own, and those in the gaps."""
        start, stop = self.span(fold)
        gap = int(GAP * (stop - start))
        return self.held_out(fold, rows) | ((rows >= start - gap) & (rows < stop + gap))

    def span(self, fold: int) -> tuple[int, int]:
        return self.edges[2 * fold], self.edges[2 * fold + 2]

    def losses(self, rows: Array, errors: Array) -> Array:
        """The log of the mean squared error, by block and column. NaN where there is no sample."""
        known, block = ~np.isnan(errors), self.block(rows)
        squares = np.where(known, np.clip(errors, -1e30, 1e30), 0.0) ** 2
        sums, counts = (
            np.column_stack([np.bincount(block, column, BLOCKS) for column in table.T])
            for table in (squares, known)
        )
        # What a dead time leaves of the first block is too little to judge by.
        counts[rows[0] > self.edges[:-1] + np.diff(self.edges) / 2] = 0
        return np.where(counts > 0, np.log(sums / np.maximum(counts, 1) + VARIANCE_FLOOR), np.nan)


def is_clearly_lower(losses: Array, other: Array, least: float, standard_errors: float = 1) -> bool:
    """Whether the blocks' losses are lower by `least`, beyond what chance explains."""
    gains = (other - losses)[~np.isnan(other - losses)]
    if len(gains) < 2:
        return False
    return bool(gains.mean() > least + standard_errors * gains.std(ddof=1) / len(gains) ** 0.5)
