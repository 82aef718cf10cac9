"""The Kalman filter on a sensor's model, with the measurand as a further state."""

from collections.abc import Mapping
from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import Field

from ...core.block import Context, Setup
from ...core.errors import InputError
from ...core.kernels import Mat, Vec, kernel, row_times
from ...core.memo import memoised
from ...core.parameters import NonNegative, Vector, as_vector
from ...design.models import sampled_noise
from ...design.step_input import augmented, observability
from . import robustness
from .filter import KalmanFilter
from .model_based import ModelBased
from .supervision import FilterDesign, migrate_supervised, supervised

# The first uncertainty, in units of the noise: so large that it is no prior.
_DIFFUSE = 1e5


class AugmentedKalmanFilter(ModelBased):
    """The Kalman filter on a sensor's model, with the measurand ū as a further state: (x, ū).

    For a constant ū it gives the maximum-likelihood estimate. Nothing is assumed of the first
    state.

    From the reading `y` it gives ū as `estimate`, with its `std`. `state` and `covariance` are the
    state estimate and its covariance, row by row. `innovation` is y less its prediction. `valid` is
    0, and `estimate` is the plain reading, until the filter is as precise as one reading or differs
    from the reading by five `std`. After a jump the last estimate is held in the same way.

    Parameters
    ----------
    sensor
        The linear model from the measurand to the reading: a Thermometer, Scale, StateSpace or
        TransferFunction, a python-control or scipy system, or a block with a method `model()`.
    operating_point
        The load in kg at which a Scale is linearised. None for any other sensor.
    noise
        The standard deviation of each channel's noise, in the reading's units.
    drift
        How fast ū changes as a random walk, in its own units per √s. More is quicker and noisier,
        and 0 is a constant.
    jumps
        Whether the filter starts again when the innovations show that ū has jumped, so that it is
        quiet between steps and quick after them. A wrong model or an understated `noise` also makes
        it start again.
    adaptation
        A time in seconds, or 0 for a fixed `drift`. While the innovations over about this time keep
        one sign, the drift is raised, so the filter is quick in a change and quiet after it. Unlike
        `jumps` it keeps what it knows, and suits any motion. This and the parameters below are for
        one reading of one measurand, and `calibrate` sets them.
    spikes
        How many samples in a row are skipped if they are far from their prediction. A sudden change
        is seen that many samples later.
    span
        The usual size of a change in ū, or 0 if unknown. With it the filter starts as if somewhere
        in the response to such a change, and `estimate` moves smoothly from the reading to ū. It
        needs `jumps=False`.
    model_error, static_error
        What the model's errors add to `std`: a share of the transient that the filter corrects for,
        and a constant in the units of ū. They do not change `estimate`.

    Examples
    --------
    >>> import numpy as np
    >>> from measureloop.blocks import AugmentedKalmanFilter, Input, Scope, Thermometer
    >>> from measureloop.diagrams import Diagram
    >>> from measureloop.runner import run
    >>> y = 80 - 60 * np.exp(-0.1 * np.arange(10) / 2.0)  # a thermometer put in a bath at 80
    >>> d = Diagram(dt=0.1)
    >>> block = AugmentedKalmanFilter(Thermometer(2.0), noise=0.01)
    >>> _ = d.add("estimator", block, d.add("y", Input()))
    >>> _ = d.add("scope", Scope(), estimate="estimator")
    >>> estimate = run(d, inputs={"y": y})["estimate"]
    >>> print(y[-1].round(), estimate[-1].round())
    42.0 80.0
    """

    outputs: ClassVar[tuple[str, ...]] = KalmanFilter.outputs
    may_be_missing: ClassVar[tuple[str, ...]] = ("innovation",)

    noise: Vector
    drift: Vector = 0.0
    jumps: bool = True
    adaptation: NonNegative = Field(default=0.0, kw_only=True)
    spikes: Annotated[int, Field(ge=0, le=1000)] = Field(default=0, kw_only=True)
    span: Annotated[float, Field(ge=0, le=1e100)] = Field(default=0.0, kw_only=True)
    model_error: NonNegative = Field(default=0.0, kw_only=True)
    static_error: NonNegative = Field(default=0.0, kw_only=True)

    def check_parameters(self) -> None:
        super().check_parameters()
        noise, drift = self._noise_and_drift()
        for name in ("adaptation", "spikes", "span", "model_error", "static_error"):
            if getattr(self, name) and len(noise) + len(drift) > 2:
                raise InputError(f"{name} is for one reading of one measurand. Leave it out.")
        if self.adaptation and not drift.any():
            raise InputError("adaptation multiplies drift, which is 0. Give a drift.")
        if self.span and self.jumps:
            raise InputError("span does not go with jumps. Set jumps to false, and use adaptation.")

    def _noise_and_drift(self) -> tuple[Vec, Vec]:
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
        noise, drift = self._noise_and_drift()
        (state, G), model = self.rest(), self.model()
        A, C = augmented(self.sampled(context.dt), continuous=False)
        intensity = np.diag(np.append(np.zeros(len(state)), drift**2))
        Q = intensity * context.dt
        if model.continuous:
            Q = sampled_noise(augmented(model.matrices(), True)[0], intensity, context.dt)
        max_std = np.linalg.norm(np.linalg.pinv(G / noise[:, None]), axis=1)
        if drift.any():
            P = _steady_covariance(A, C, Q, np.diag(noise**2))
            steady = np.sqrt(np.abs(np.diag(P)))[len(state) :]
            max_std = np.maximum(max_std, 2 * steady)
        initial_std = _DIFFUSE * _resolution(A, C / noise[:, None])
        design = FilterDesign(
            C, noise, Q, initial_std, np.vstack([state, np.eye(len(drift))]), max_std
        )
        model_step = Setup(constants={"A": A}, update=[self.update])
        setup = supervised(design, model_step, context, self.jumps)
        return self._made_robust(setup, A, design, context.dt)

    def _made_robust(self, setup: Setup, A: Mat, design: FilterDesign, dt: float) -> Setup:
        model = A, design.C, design.rest
        if self.spikes:
            setup = robustness.skipping_spikes(setup, self.spikes)
        if self.adaptation:
            setup = robustness.adapting_drift(setup, self.adaptation / dt)
        if self.span:
            steady = _steady_covariance(A, design.C, design.Q, np.diag(design.noise**2))
            setup = robustness.starting_in_motion(setup, *model, self.span, steady)
        if self.model_error or self.static_error:
            setup = robustness.with_model_error(setup, *model, self.model_error, self.static_error)
        return setup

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


@memoised
def _steady_covariance(A: Mat, C: Mat, Q: Mat, R: Mat) -> Mat:
    """The covariance of the prediction that the filter tends to."""
    from scipy.linalg import solve_discrete_are

    scale = R.max()
    try:
        return solve_discrete_are(A.T, C.T, Q / scale, R / scale) * scale
    except (np.linalg.LinAlgError, ValueError, FloatingPointError):
        return np.zeros(A.shape)  # the drift is too small to matter, or one measurand has none
