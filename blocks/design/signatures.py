"""Fault isolation: which emulator parameter explains a soft sensor's residual?

The residual is e = (D₀/F₀)·(ΔG·u + noise), by Doraiswami and Cheded's eq. 15. To first order
ΔG = Σ Δγⱼ·∂G/∂γⱼ, so each parameter has a signature: a filter from u to e. The signatures are
learnt from the perturbed experiments, and a new residual is matched against each in turn.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import signal

from ..core.errors import InputError
from ..core.kernels import Mat, Vec
from .identification.predictor import solve_normal
from .identification.records import as_records, interpolated

_SINGLE_LAGS = 16
_SETTLING = 50


@dataclass(frozen=True)
class Diagnosis:
    """`changed` says whether the residual departs from the nominal plant's.

    `causes` holds each parameter that alone would explain it, with its estimated value. Several
    mean that these data cannot tell them apart. None, with `changed`, means another cause.
    """

    changed: bool
    causes: dict[str, float]


@dataclass(frozen=True)
class Signatures:
    """`filters[0]` gives the nominal residual, and `filters[j + 1]` its change with parameter j."""

    names: tuple[str, ...]
    nominal: Vec
    invisible: tuple[str, ...]  # the parameters that leave no trace in the residual
    filters: Mat
    noise: Vec
    u_mean: Vec
    memory: int

    @classmethod
    def learn(
        cls,
        u: Sequence[ArrayLike],
        residuals: Sequence[ArrayLike],
        values: dict[str, Sequence[float]],
        nominal: dict[str, float],
    ) -> "Signatures":
        """From one record for each experiment, and each parameter's value in each."""
        records = as_records(list(u), list(residuals), ("u", "residuals"))
        names, centre = tuple(values), np.array([nominal[name] for name in values])
        changes = np.column_stack(
            [np.ones(len(records)), (np.array([*values.values()]).T - centre)]
        )
        if np.linalg.matrix_rank(changes) <= len(names):
            raise InputError(
                f"{len(records)} experiments do not vary each of {', '.join(names)} by itself. "
                "Give each parameter other values than its nominal one, and run more experiments."
            )
        u_mean = np.nanmean(np.concatenate([record.u for record in records]), axis=0)
        memory = min(len(record.u) for record in records)
        gram, cross, energy, count = np.zeros(1), np.zeros(1), np.zeros(1), 0
        for change, record in zip(changes, records, strict=True):
            Phi, e = _usable(_history(record.u - u_mean, memory), record.y, _SETTLING)
            gram = gram + np.kron(np.outer(change, change), Phi.T @ Phi)
            cross = cross + np.kron(change[:, None], Phi.T @ e)
            energy, count = energy + (e**2).sum(axis=0), count + len(e)
        theta = solve_normal(gram, cross)
        noise = np.abs(energy - (theta * cross).sum(axis=0)) / max(count - len(theta), 1)
        noise += 1e-12 * energy / count + 1e-300

        blocks, invisible = np.arange(len(theta)).reshape(len(names) + 1, -1), []
        for name, block in zip(names, blocks[1:], strict=True):
            rest = np.delete(blocks.ravel(), block)
            without = solve_normal(gram[rest][:, rest], cross[rest])
            gain = ((theta * cross).sum(axis=0) - (without * cross[rest]).sum(axis=0)) / noise
            if gain.sum() < 3 * block.size * len(noise):
                invisible.append(name)
        return cls(names, centre, tuple(invisible), theta[blocks], noise, u_mean, memory)

    def diagnose(self, u: ArrayLike, residual: ArrayLike, start: int = 0) -> Diagnosis:
        """Judge the residual from row `start` on. Earlier rows of `u` serve as its history."""
        record = as_records(u, residual, ("u", "residual"))[0]
        widths, expected = (
            (record.u.shape[1], record.y.shape[1]),
            (len(self.u_mean), len(self.noise)),
        )
        if widths != expected:
            raise InputError(f"u and residual have {widths} columns, expected {expected}.")
        Phi, e = _usable(
            _history(record.u - self.u_mean, self.memory), record.y, max(start, _SETTLING)
        )
        baseline, *shapes = (Phi @ theta / np.sqrt(self.noise) for theta in self.filters)
        excess = e / np.sqrt(self.noise) - baseline
        total, sizes, explained = (excess**2).sum(), {}, {}
        for name, centre, shape in zip(self.names, self.nominal, shapes, strict=True):
            if name not in self.invisible and shape.any():
                size = (shape * excess).sum() / (shape**2).sum()
                sizes[name], explained[name] = float(centre + size), size**2 * (shape**2).sum()
        best = max(explained.values(), default=0.0)
        # The signatures are first-order and estimated, so they may miss a share of what they fit.
        if total - best > excess.size + 6 * np.sqrt(2 * excess.size) + 0.25 * best:
            return Diagnosis(True, {})
        if best < 25 + 0.02 * (baseline**2).sum():
            return Diagnosis(False, {})
        close = [name for name in sizes if explained[name] >= 0.95 * best - 10]
        return Diagnosis(True, {name: sizes[name] for name in close})


def _history(u: Mat, memory: int) -> Mat:
    """The regressors: a constant, the latest samples of u, and ever longer averages of it."""
    u = np.nan_to_num(interpolated(u))
    padded = np.pad(u, ((_SINGLE_LAGS, 0), (0, 0)), mode="edge")
    columns = [np.ones((len(u), 1))]
    columns += [padded[_SINGLE_LAGS - lag :][: len(u)] for lag in range(_SINGLE_LAGS)]
    for doubling in range(2, int(np.log2(max(memory, 16))) - 1):
        pole = np.exp(-(0.5**doubling))
        columns.append(signal.lfilter([1 - pole], [1, -pole], u - u[0], axis=0) + u[0])
    return np.hstack(columns)


def _usable(Phi: Mat, e: Mat, start: int) -> tuple[Mat, Mat]:
    rows = ~np.isnan(e).any(axis=1) & (np.arange(len(e)) >= start)
    if rows.sum() < 20:
        raise InputError(
            f"too few samples: {rows.sum()} residuals follow row {start}, and 20 are needed. "
            "Give a longer record."
        )
    return Phi[rows], e[rows]
