"""A finished sensor's estimate computed offline, and what it shows about the signals."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..identification.model import IdentifiedModel
from ..identification.records import Array, Record
from ..identification.service import SteadyFilter
from ..regression.features import Basis, guarded_product, held
from .parameters import LagRegression

_EFFECT_ROWS = 4000


@dataclass(frozen=True)
class Regression:
    """`LagRegression`, in the form that the design works with."""

    basis: Basis
    weights: Array
    intercept: float
    model_weight: float = 0.0
    curve: Array | None = None

    def trimmed(self) -> "Regression":
        """Without the channels and the last taps that have no weight."""
        used = self.weights != 0
        used[0, 0] = True
        channels, taps = used.any(axis=1), slice(np.flatnonzero(used.any(axis=0))[-1] + 1)
        old = self.basis
        basis = replace(old, pairs=old.pairs[channels], means=old.means[channels])
        basis = replace(basis, poles=old.poles[taps], start=old.start[channels, taps])
        return replace(self, basis=basis, weights=self.weights[channels, taps])

    def estimate(self, signals: Array, from_model: Array | float = 0.0) -> Array:
        pairs = zip(self.weights.T, self.basis.taps(signals), strict=True)
        s = self.intercept + self.model_weight * from_model + sum(w @ tap for w, tap in pairs)
        if self.curve is None:
            return np.asarray(s)
        centre, c0, c1, c2, *limits = self.curve
        d = np.asarray(s - centre)
        return s + c0 + c1 * d + c2 * guarded_product(d, d, limits, limits)

    def stored(self, limits: Array | None = None) -> LagRegression:
        basis = self.basis
        same = ("centre", "ranges", "delays", "pairs", "means", "poles", "start")
        return LagRegression(
            **{name: getattr(basis, name) for name in same},
            gain=1 / basis.scale,
            weights=self.weights,
            intercept=self.intercept,
            model_weight=self.model_weight,
            curve=self.curve,
            limits=limits,
        )


class OfflineSensor:
    """The block's estimate without laboratory values, and with a steady Kalman gain."""

    def __init__(self, model: IdentifiedModel, regression: Regression | None) -> None:
        self.model, self.regression = model, regression
        self.filter = SteadyFilter(model.core(), model.covariance, len(model.C) - 1)

    def estimate(self, signals: Array) -> Array:
        if self.regression is None:
            return self._filtered(signals)
        uses_model = self.regression.model_weight > 0
        return self.regression.estimate(signals, self._filtered(signals) if uses_model else 0.0)

    def _filtered(self, signals: Array) -> Array:
        model, rows = self.model, np.arange(len(signals))
        u, y = np.split(signals, [len(model.u_offset)], axis=1)
        u = held(u, model.u_offset) - model.u_offset
        late = np.column_stack([u[np.maximum(rows - d, 0), j] for j, d in enumerate(model.delays)])
        record = Record(late, np.column_stack([y, np.zeros(len(y))]) - model.y_offset)
        start = self.filter.start(record, model.state_mean, model.state_covariance)
        return self.filter.outputs(record, start)[:, -1] + model.y_offset[-1]

    def effects(self, records: Sequence[Array], centre: Array) -> Array:
        """How far the estimate moves, as an RMS, when each signal in turn stands at `centre`."""
        records = [record[-_EFFECT_ROWS:] for record in records[:: len(records) // 8 + 1]]
        whole, effects = np.concatenate([self.estimate(record) for record in records]), []
        for column in np.eye(len(centre), dtype=bool):
            without = [self.estimate(np.where(column, centre, record)) for record in records]
            effects.append(np.sqrt(np.mean((np.concatenate(without) - whole) ** 2)))
        return np.array(effects)

    def response_time(self) -> float:
        """In about how many samples the estimate forgets a bad reading."""
        regression = self.regression
        if regression is None or regression.model_weight > 0.5:
            radius = np.abs(np.linalg.eigvals(self.filter.model.error_dynamics())).max()
            return 1 / max(1 - radius, 1e-3)
        sizes = np.abs(regression.weights).sum(axis=0) + 1e-300
        return float(sizes @ regression.basis.lags / sizes.sum() + regression.basis.delays.mean())
