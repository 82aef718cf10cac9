"""The candidates that a diagram suggests, and the parameters that it can fill in."""

import contextlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ....blocks.core.block import Block
from ....blocks.core.errors import InputError
from ....blocks.core.kernels import Mat
from ....blocks.design.step_input import steady_state_of, window_weights
from ....blocks.estimators.estimator import Estimator
from ....blocks.estimators.kalman.augmented import AugmentedKalmanFilter
from ....blocks.estimators.kalman.compensator import InverseCompensator
from ....blocks.estimators.kalman.deadbeat import DeadbeatObserver
from ....blocks.estimators.kalman.model_based import ModelBased, linear_model
from ....blocks.estimators.kalman.scale_ekf import ScaleEKF
from ....blocks.estimators.least_squares.model_free import ModelFree
from ....blocks.estimators.settling.predictor import SettlingPredictor
from ....blocks.library.maths import Gain
from ....blocks.library.plants import Scale
from ...results.metrics import moves_in_steps, segments
from .swap_point import SwapPoint

_LENGTHS = np.unique(np.geomspace(1, 1000, 41).round())


@dataclass(frozen=True)
class Defaults:
    """`truth` and `reference` are from a run of the diagram as it stands."""

    point: SwapPoint
    truth: Mat
    reference: Mat

    def kinds(self) -> Iterator[type[Block]]:
        yield ModelFree
        if np.size(self._gain()) == 1:
            yield SettlingPredictor
        if self._sensor():
            yield from (InverseCompensator, DeadbeatObserver, AugmentedKalmanFilter)
        if isinstance(self._sensor(), Scale):
            yield ScaleEKF

    def build(self, kind: type[Block], given: dict[str, Any]) -> Block:
        """An estimator with these parameters, and the others taken from the diagram."""
        if not issubclass(kind, Estimator):
            return kind(**given)
        sensor = given.get("sensor", self._sensor())
        if sensor is None and issubclass(kind, ModelBased):
            raise InputError(
                "no linear sensor lies between the truth and the reading. "
                f"Give its model, as in '{kind.__name__}(sensor=Thermometer(2))'."
            )
        known = {"gain": self._gain(), "sensor": sensor}
        if isinstance(sensor, Scale):
            known["operating_point"] = self._operating_point()
        if kind in (AugmentedKalmanFilter, ScaleEKF):
            known |= {"noise": _plain(self._noise()), **self._movement()}
        if kind is ModelFree:
            shortest = min(rows.stop - rows.start for rows in segments(self.reference[:, 0]))
            known["order"] = int(np.clip(shortest // 10, 1, 20))
        usable = {k: v for k, v in known.items() if k in kind.model_fields and v is not None}
        block = kind(**(usable | given))
        if isinstance(block, InverseCompensator) and "smoothing" not in given:
            return self._quickest_within_noise(
                block, "smoothing", (_LENGTHS - 1) * self._dt(), _compensator_noise
            )
        if isinstance(block, DeadbeatObserver) and "window" not in given:
            return self._quickest_within_noise(block, "window", _LENGTHS.astype(int), _window_noise)
        return block

    def gain_is_known(self) -> bool:
        return self._traced_gain() is not None or self._own_gain() is not None

    def _dt(self) -> float:
        return (self.point.diagram.dt or 1.0) * self.point.diagram[self.point.swap].every

    def _is_traced(self) -> bool:
        return self.point.chain.start == self.point.signals["truth"]

    def _sensor(self) -> Block | None:
        chain, own = self.point.chain, getattr(self.point.diagram[self.point.swap], "sensor", None)
        if not (chain.sensor and self._is_traced()):
            return own
        if chain.factor == 1:
            return chain.sensor
        model = self._model(chain.sensor)
        _, _, C, D = model.matrices()
        return model.with_parameters(C=chain.factor * C, D=chain.factor * D)

    def _model(self, sensor: Block) -> Any:
        return linear_model(sensor, self._operating_point() if isinstance(sensor, Scale) else None)

    def _operating_point(self) -> float:
        return _plain(np.quantile(np.nan_to_num(self.reference), 0.5, method="higher"))

    def _gain(self) -> Any:
        found = (self._traced_gain(), self._own_gain(), np.eye(self.truth.shape[1]))
        gain = np.asarray(next(gain for gain in found if gain is not None))
        return gain.item() if gain.size == 1 else gain.tolist()

    def _traced_gain(self) -> Any:
        if sensor := self._sensor():
            model = self._model(sensor)
            with contextlib.suppress(InputError):
                return steady_state_of(model.matrices(), model.continuous).gain
        elif self._is_traced():
            return self.point.chain.factor * np.eye(self.truth.shape[1])
        return None

    def _own_gain(self) -> Any:
        own: Any = self.point.diagram[self.point.swap]
        if isinstance(own, Gain):
            return np.linalg.pinv(np.diag(own.gain) if np.ndim(own.gain) == 1 else _2d(own.gain))
        gain = getattr(own, "gain", None) if isinstance(own, Estimator) else None
        return None if callable(gain) else gain

    def _level(self) -> float:
        """The smallest value that the band is a share of."""
        size = np.abs(np.nan_to_num(self.reference))
        stepped = moves_in_steps(self.reference[:, 0]) and size.any()
        return float(size[size > 0].min() if stepped else size.max()) or 1.0

    def _noise(self) -> Any:
        """As the diagram adds it. Exact readings get a millionth of the measurand."""
        least = 1e-6 * self._level() * np.abs(self._gain()).max()
        own = getattr(self.point.diagram[self.point.swap], "noise", least)
        return np.maximum(np.sqrt(self.point.chain.variance), least) if self._is_traced() else own

    def _movement(self) -> dict[str, Any]:
        if all(moves_in_steps(channel) for channel in self.truth.T):
            return {}
        change = np.sqrt(np.mean(np.nan_to_num(np.diff(self.truth, axis=0)) ** 2, axis=0))
        return {"drift": _plain(change / np.sqrt(self.point.diagram.dt or 1.0)), "jumps": False}

    def _quickest_within_noise(
        self, block: Block, name: str, values: Any, noise_of: Callable[..., float]
    ) -> Block:
        """The quickest setting at which the estimate's noise is a quarter of the band.

        Where the reference never rests, lag costs more than noise, and twice a reading's will do.
        """
        best, allowed = block, self.point.band * self._level() / 4
        if not moves_in_steps(self.reference[:, 0]):
            allowed = max(allowed, 2 * np.max(self._noise()) / np.abs(self._gain()).max())
        for value in values:
            with contextlib.suppress(InputError):
                trial = block.with_parameters(**{name: _plain(value)})
                noise, best = noise_of(trial, self._dt(), self._noise()), trial
                if noise <= allowed:
                    break
        return best


def _compensator_noise(block: InverseCompensator, dt: float, noise: Any) -> float:
    from scipy.signal import sosfilt

    impulse = np.eye(1, 20_000)[0]
    gains = [np.linalg.norm(sosfilt(sections, impulse)) for sections in block.sections(dt)]
    return float(np.linalg.norm(np.multiply(gains, noise) / block.rest().gain[:, 0])) / len(gains)


def _window_noise(block: DeadbeatObserver, dt: float, noise: Any) -> float:
    weights = window_weights(block.sampled(dt), block.rest().gain, block.window)
    return float(np.linalg.norm(weights * np.resize(noise, weights.shape[1]), axis=1).max())


def _2d(value: Any) -> Mat:
    return np.array(value, dtype=float, ndmin=2)


def _plain(value: Any) -> Any:
    """Numbers that are short enough to type again."""
    if isinstance(value, np.integer):
        return int(value)
    rounded = [float(f"{number:.3g}") for number in np.ravel(value)]
    return rounded[0] if len(rounded) == 1 else rounded
