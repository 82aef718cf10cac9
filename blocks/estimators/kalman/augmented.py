"""The Kalman filter on a sensor's model, with the measurand as a further state."""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from ...core.block import Context, Setup
from ...core.errors import InputError
from ...core.kernels import Mat, Vec, kernel, row_times
from ...core.parameters import Vector, as_vector
from ...design.models import sampled_noise
from ...design.step_input import augmented, observability
from .filter import KalmanFilter
from .model_based import ModelBased
from .supervision import Design, migrate_supervised, supervised

# The first uncertainty, in units of the noise: no prior to speak of.
_DIFFUSE = 1e5


class AugmentedKalmanFilter(ModelBased):
    """The Kalman filter for (x, ū). For a constant ū it gives the maximum-likelihood estimate.

    `noise` is the standard deviation of each channel's noise. ū wanders as a random walk, by
    `drift` in its own units per √s. With `jumps`, the filter starts again when the innovations show
    that ū has jumped, so it is quiet between steps and quick after them. It then also starts
    again whenever the model is clearly wrong, or `noise` is understated.

    Nothing is assumed of the first state. The plain reading stands in, with `valid` at 0, until the
    filter's estimate is as precise as a reading, or five `std` away from it. After a jump, the last
    estimate stands in likewise.
    """

    outputs: ClassVar[tuple[str, ...]] = KalmanFilter.outputs
    may_be_missing: ClassVar[tuple[str, ...]] = ("innovation",)

    noise: Vector
    drift: Vector = 0.0
    jumps: bool = True

    def check_parameters(self) -> None:
        super().check_parameters()
        self._spreads()

    def _spreads(self) -> tuple[Vec, Vec]:
        p, m = self.model().matrices().D.shape
        noise, drift = as_vector(self.noise, p, "noise"), as_vector(self.drift, m, "drift")
        if not (noise.min() > 1e-100 and drift.min() >= 0 and max(*noise, *drift) < 1e100):
            raise InputError(
                f"noise = {self.noise}, drift = {self.drift}. Give standard deviations: noise "
                "above 0 (for exact data, the rounding of the readings), and drift from 0."
            )
        return noise, drift

    def widths(self, inputs: Mapping[str, int]) -> Mapping[str, int]:
        model = self.model().matrices()
        (p, m), size = model.D.shape, sum(model.B.shape)
        return {"estimate": m, "std": m, "state": size, "innovation": p, "covariance": size**2}

    def setup(self, context: Context) -> Setup:
        (noise, drift), (state, G), model = self._spreads(), self.rest(), self.model()
        A, C = augmented(self.sampled(context.dt), continuous=False)
        intensity = np.diag(np.append(np.zeros(len(state)), drift**2))
        Q = intensity * context.dt
        if model.continuous:
            Q = sampled_noise(augmented(model.matrices(), True)[0], intensity, context.dt)
        good_enough = np.linalg.norm(np.linalg.pinv(G / noise[:, None]), axis=1)
        if drift.any():
            lasting = _lasting_std(A, C, Q, np.diag(noise**2))[len(state) :]
            good_enough = np.maximum(good_enough, 2 * lasting)
        spread = _DIFFUSE * _resolution(A, C / noise[:, None])
        design = Design(C, noise, Q, spread, np.vstack([state, np.eye(len(drift))]), good_enough)
        model_step = Setup(constants={"A": A}, update=[self.update])
        return supervised(design, model_step, context, self.jumps)

    def migrate_state(self, saved: dict[str, Any]) -> dict[str, Any]:
        return migrate_supervised(saved)

    @kernel
    def update(state: Vec, x: Vec, A: Mat) -> None:
        for i in range(len(x)):
            x[i] = row_times(A, i, state)


def _resolution(A: Mat, C: Mat) -> Vec:
    """For each state, the change that moves some later reading by 1; 0 if none ever shows."""
    effect, ahead = np.abs(observability(A, C, len(A))).max(axis=0), A
    for _ in range(30):
        ahead = ahead @ ahead
        effect = np.maximum(effect, np.abs(C @ ahead).max(axis=0))
    return np.divide(1.0, effect, out=np.zeros(len(A)), where=effect > 0)


def _lasting_std(A: Mat, C: Mat, Q: Mat, R: Mat) -> Vec:
    """The standard deviation of each state that the filter tends to."""
    from scipy.linalg import solve_discrete_are

    scale = R.max()
    try:
        P = solve_discrete_are(A.T, C.T, Q / scale, R / scale) * scale
    except (np.linalg.LinAlgError, ValueError, FloatingPointError):
        return np.zeros(len(A))  # the drift is too small to matter, or one measurand has none
    return np.sqrt(np.abs(np.diag(P)))
