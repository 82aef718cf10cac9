"""The dynamic error of an inclinometer, found by recursive least squares (Dichev and others)."""

import math
from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from ...core.block import Context, Setup
from ...core.errors import InputError
from ...core.kernels import Call, Mat, Vec
from ...core.parameters import NonNegative, Positive
from ..least_squares.rls_kernels import update_with_row
from .gyro_aided import GyroAided, integrate_gyro

# The parameters' variances before any data, over the intensity of the unexplained error. In order:
# the offset of the gyro's angle, its drift, and the weights of the four inertial regressors.
_PRIOR = np.array([1e4, 0.1, 1.0, 1.0, 1.0, 1.0])
_MAX_AXES = 100


class DynamicErrorCorrector(GyroAided):
    """estimate = y − ε, where ε is the error that inertial forces cause in the inclinometer y.

    Recursive least squares fits y − ∫rate = offset + drift·t + ε. The regressors for ε are ε'', the
    angular acceleration, and two derivatives of tilt − y.

    `y` has the measured angles in degrees. `rate` is in degrees a second: a channel for each angle,
    or a three-axis gyro for y = (roll, pitch). `tilt` has the same angles from an accelerometer,
    and may stay open. The output `dynamic_error` is ε, and `bias` is the gyro's estimated bias.

    Parameters
    ----------
    memory
        The seconds of data that the fit remembers. About one period of the motion is enough.
    smoothing
        The time constant in seconds of the two low-pass stages that each signal passes. `valid` is
        0 for the first four of these time constants.
    gyro_jitter
        The uncertainty in the timing of the gyro's samples, in seconds. It makes the gyro's angle
        less certain in a fast turn, so less of ε is subtracted then.
    """

    optional: ClassVar[Mapping[str, float]] = {"tilt": 0.0, **GyroAided.optional}
    outputs: ClassVar[tuple[str, ...]] = ("estimate", "valid", "dynamic_error", "bias")

    memory: Positive = 10.0
    smoothing: Positive = 0.5
    gyro_jitter: NonNegative = 0.02

    def setup(self, context: Context) -> Setup:
        axes, dt, n = context.inputs["y"], context.dt, len(_PRIOR)
        context.expect("tilt", axes, "one for each angle")
        if axes > _MAX_AXES:
            raise InputError(f"y has {axes} channels. Give at most {_MAX_AXES} angles.")
        if self.memory < 2 * dt:
            raise InputError(f"memory = {self.memory:g} s is under two samples. Lengthen it.")
        state = self._gyro_state(context)
        state |= dict.fromkeys(("elapsed", "gap", "wait"), np.zeros(axes))
        calls: list[Any] = [integrate_gyro]
        for axis in range(axes):
            own = {
                "stages": np.full((3, 3), math.nan),
                "theta": np.zeros(n),
                "Ut": np.zeros((n, n)),
                "d": _PRIOR * dt,
                "power": np.zeros(2),
            }
            names = {name: f"{name}{axis}" for name in own}
            state |= {names[name]: value for name, value in own.items()}
            power, tilt = names.pop("power"), "tilt" if "tilt" in context.inputs else "y"
            calls += [
                Call(_regressors, axis=axis, tilt=tilt, stages=names["stages"]),
                Call(_wait_after_gap, axis=axis),
                Call(_fit, axis=axis, **names),
                Call(_subtract, axis=axis, power=power),
            ]
        constants = {
            "lag_gain": -math.expm1(-dt / self.smoothing),
            "factor": math.exp(-dt / self.memory),
            "prior": _PRIOR * dt,
            "warm_up": float(max(round(4 * self.smoothing / dt), 1)),  # ticks
        }
        return Setup(state, constants, dict.fromkeys("hfg", n) | {"z": 1}, [*calls, _validate])


def _regressors(
    y: Vec, tilt: Vec, enable: Vec, angle: Vec, turning: Vec, stages: Mat, h: Vec, z: Vec,
    axis: int, lag_gain: float, dt: float,
) -> None:  # fmt: skip
    """The row z = h'·θ; z is missing if there is none.

    Each row of `stages` is a signal and the two lags it passes. Their differences are derivatives.
    """
    z[0] = math.nan
    if not enable[0] > 0.0 or math.isnan(y[axis]) or math.isnan(turning[axis]):
        return
    stages[0, 0] = y[axis] - angle[axis]
    stages[1, 0] = turning[axis]
    if not math.isnan(tilt[axis]):
        stages[2, 0] = tilt[axis] - y[axis]
    for row in range(3):
        for stage in range(1, 3):
            lagged = stages[row, stage] + lag_gain * (stages[row, stage - 1] - stages[row, stage])
            stages[row, stage] = stages[row, 0] if math.isnan(lagged) else lagged
    tau = dt / lag_gain
    has_tilt = not math.isnan(stages[2, 0])
    z[0] = stages[0, 2]
    h[0] = 1.0
    h[1] = -2.0 * (tau - dt)  # the lags show the offset as it was this long ago
    h[2] = _curvature(stages, 0, tau)
    h[3] = (stages[1, 1] - stages[1, 2]) / tau
    h[4] = (stages[2, 1] - stages[2, 2]) / tau if has_tilt else 0.0
    h[5] = _curvature(stages, 2, tau) if has_tilt else 0.0


def _curvature(stages: Mat, row: int, tau: float) -> float:
    return (stages[row, 0] - 2.0 * stages[row, 1] + stages[row, 2]) / (tau * tau)


def _wait_after_gap(z: Vec, gap: Vec, wait: Vec, warm_up: float, axis: int) -> None:
    """The lags see a long gap as a jump. Drop the rows until that has passed through them."""
    gap[axis] = gap[axis] + 1.0 if math.isnan(z[0]) else 0.0
    wait[axis] = warm_up if gap[axis] > max(warm_up / 10.0, 1.0) else max(wait[axis] - 1.0, 0.0)
    if wait[axis] > 0.0:
        z[0] = math.nan


def _fit(
    z: Vec, h: Vec, f: Vec, g: Vec, theta: Vec, Ut: Mat, d: Vec, stages: Mat,
    angle: Vec, bias: Vec, elapsed: Vec, prior: Vec, factor: float, axis: int, dt: float,
) -> None:  # fmt: skip
    """Eq. 11 and 12 with forgetting. Time counts from now, so that nothing grows over the years."""
    if math.isnan(z[0]):
        return
    Ut[1, 0] += dt
    for j in range(2, len(d)):
        Ut[j, 0] += dt * Ut[j, 1]
    for j in range(len(d)):
        d[j] = min(d[j] / factor, prior[j])  # without motion it returns to the prior
    update_with_row(z[0], h, theta, Ut, d, f, g)
    angle[axis] += theta[0]
    for stage in range(3):
        stages[0, stage] -= theta[0] + dt * theta[1]
    theta[0] = 0.0
    bias[axis] = -theta[1]
    elapsed[axis] += 1.0


def _subtract(
    y: Vec, z: Vec, angle: Vec, turning: Vec, elapsed: Vec, power: Vec,
    estimate: Vec, dynamic_error: Vec, gyro_jitter: float, factor: float, warm_up: float, axis: int,
) -> None:  # fmt: skip
    """Weigh y and the gyro's angle by their variances. `power` is y's, and the weight behind it."""
    difference = y[axis] - angle[axis]
    if not math.isnan(z[0]):
        power[1] = factor * power[1] + 1.0
        power[0] += (difference * difference - power[0]) / power[1]
    if math.isnan(y[axis]):
        if elapsed[axis] >= warm_up:
            estimate[axis] = angle[axis]
        return
    timing_error = gyro_jitter * turning[axis]
    share = (
        power[0] / (power[0] + timing_error * timing_error)
        if timing_error * timing_error > 0.0
        else 1.0
    )
    dynamic_error[axis] = share * difference if elapsed[axis] >= warm_up else 0.0
    estimate[axis] = y[axis] - dynamic_error[axis]


def _validate(elapsed: Vec, valid: Vec, warm_up: float) -> None:
    valid[0] = 1.0
    for axis in range(len(elapsed)):
        if elapsed[axis] < warm_up:
            valid[0] = 0.0
