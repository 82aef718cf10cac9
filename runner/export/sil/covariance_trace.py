"""The trace of each covariance, taken at every step so that no matrix need be kept."""

import math

import numpy as np

from ....blocks.core.kernels import Vec
from ...compiler.export_model import ExportModel


class TraceReducer:
    """From a row of the model's outputs and probes to one of its outputs and traces."""

    def __init__(self, model: ExportModel) -> None:
        self.outputs = at = sum(signal.store.size for signal in model.outputs)
        self._spans = []
        for parts in model.covariances.values():
            sizes = [store.size for store in parts.values()]
            self._spans.append((slice(at, at := at + sum(sizes)), math.isqrt(sizes[0])))
        self.width = self.outputs + len(self._spans)

    @np.errstate(all="ignore")
    def __call__(self, row: Vec) -> Vec:
        return np.append(row[: self.outputs], [_trace(row[span], n) for span, n in self._spans])


def _trace(numbers: Vec, n: int) -> float:
    """They hold P itself, or else U or U' and then d, for P = U·diag(d)·U'."""
    square, d = numbers[: n * n].reshape(n, n), numbers[n * n :]
    if not d.size:
        return float(square.trace())
    # U is unit upper triangular, so one of the two triangles is empty.
    return float(d @ (1 + (np.tril(square + square.T, -1) ** 2).sum(axis=1)))
