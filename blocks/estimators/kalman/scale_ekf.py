"""The extended Kalman filter for a scale, whose dynamics follow the mass that it is to find."""

import math
from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np
from pydantic import Field

from ...core.block import Context, Setup
from ...core.errors import InputError
from ...core.kernels import Mat, Vec, clip, keep_present
from ...core.parameters import NonNegative, Positive
from ...library.plants import Scale, oscillator_transition
from ..estimator import Estimator
from ..factored_covariance import agee_turner_update
from .extended import ExtendedKalmanFilter
from .model_based import Sensor
from .supervision import FilterDesign, migrate_supervised, supervised

# The first uncertainty of each state, in units of the change that moves a reading by its noise.
_DIFFUSE = 1e4
# How far one sample may multiply the moving mass, and its limit as a multiple of the platform's.
_MAX_GROWTH = 4.0
_MAX_MASS_RATIO = 1e9
_CONSTANTS = ("platform", "stiffness", "damping", "gravity")


class ScaleEKF(Estimator):
    """The extended Kalman filter for a Scale's position, velocity and mass.

    A scale's dynamics change with its load, so a linear filter is right at one load only. This one
    follows any load.

    `y` is the scale's reading, and `u` a known inflow in kg/s, which may stay open. `estimate` is
    the mass in kg, with its `std`. `state` and `covariance` are the state estimate and its
    covariance, row by row. `innovation` is y less its prediction. `valid` is as in
    AugmentedKalmanFilter.

    Parameters
    ----------
    sensor
        The Scale, which gives the platform's mass, the stiffness, the damping and gravity.
    noise
        The standard deviation of the reading's noise.
    drift
        How fast the mass changes as a random walk besides `u`, in kg per √s. 0 is a constant.
    jumps
        Whether the filter starts again when the innovations show that the mass has jumped.
    """

    optional: ClassVar[Mapping[str, float]] = ExtendedKalmanFilter.optional
    outputs: ClassVar[tuple[str, ...]] = ExtendedKalmanFilter.outputs
    may_be_missing: ClassVar[tuple[str, ...]] = ("innovation",)

    sensor: Sensor = Field(default_factory=Scale)
    noise: Positive = Field(kw_only=True)
    drift: NonNegative = 0.0
    jumps: bool = True

    def check_parameters(self) -> None:
        if not isinstance(self.sensor, Scale) or not self.sensor.gravity:
            raise InputError(
                f"sensor is {self.sensor!r:.60}. Give a Scale whose gravity is not zero, "
                "or use AugmentedKalmanFilter for a linear sensor."
            )

    def widths(self, inputs: Mapping[str, int]) -> Mapping[str, int]:
        return {"state": 3, "covariance": 9}

    def setup(self, context: Context) -> Setup:
        scale, dt = self.sensor, context.dt
        context.expect("u", 1)
        gain = -scale.gravity / scale.stiffness
        in_kg = self.noise / abs(gain)
        design = FilterDesign(
            C=np.eye(1, 3),
            noise=np.array([self.noise]),
            Q=np.diag([0, 0, self.drift**2 * dt]),
            initial_std=_DIFFUSE * np.array([self.noise, self.noise / dt, in_kg]),
            rest=np.array([[gain], [0.0], [1.0]]),
            max_std=np.array([max(in_kg, 10 * self.drift * math.sqrt(dt))]),
        )
        constants = {name: float(getattr(scale, name)) for name in _CONSTANTS}
        work = {"Phi": (2, 2), "A": (3, 3)}
        model = Setup({"held": 0}, constants, work, [correct_reciprocal], [keep_present, advance])
        return supervised(design, model, context, self.jumps)

    def migrate_state(self, saved: dict[str, Any]) -> dict[str, Any]:
        return migrate_supervised(saved)


def correct_reciprocal(x: Vec, state: Vec, Ut: Mat, d: Vec, h: Vec, platform: float) -> None:
    """Apply the mass's correction to 1 / (M + platform), in which the acceleration is linear.

    To first order nothing changes. After a large step it settles several times sooner.
    """
    total = x[2] + platform
    shrink = 1.0 - (state[2] - x[2]) / total
    growth = 1.0 / max(shrink, 1.0 / _MAX_GROWTH)
    # An empty scale reads a little below zero half the time, but its inertia is positive.
    growth = clip(growth, 0.5 * platform / total, _MAX_MASS_RATIO * platform / total)
    state[2] = growth * total - platform
    d[2] *= growth**4
    for i in range(2):
        Ut[2, i] /= growth * growth
    if shrink < 1.0 / _MAX_GROWTH:  # the correction was limited, so the mass is still unknown
        for i in range(3):
            h[i] = 1.0 if i == 2 else 0.0
        agee_turner_update(state[2] * state[2], h, 2, Ut, d)


def advance(
    state: Vec, held: Vec, x: Vec, A: Mat, Phi: Mat,
    platform: float, stiffness: float, damping: float, gravity: float, dt: float,
) -> None:  # fmt: skip
    """The exact step, and its Jacobian. Only the column for the mass needs a difference."""
    # The step is close to linear in 1 / total, so a difference wide enough for single precision
    # is accurate too.
    total = state[2] + platform
    for side in range(3):
        mass = total / (0.98 if side == 0 else 1.02 if side == 1 else 1.0) - platform
        oscillator_transition(mass + platform, damping, stiffness, dt, Phi)
        rest = -gravity * mass / stiffness
        x[0] = rest + Phi[0, 0] * (state[0] - rest) + Phi[0, 1] * state[1]
        x[1] = Phi[1, 0] * (state[0] - rest) + Phi[1, 1] * state[1]
        for i in range(2):
            A[i, 0] = Phi[i, 0]
            A[i, 1] = Phi[i, 1]
            if side == 0:
                A[i, 2] = x[i]
            elif side == 1:
                A[i, 2] = (A[i, 2] - x[i]) / (0.04 * total)
    x[2] = max(state[2] + dt * held[0], -0.5 * platform)
    A[2, 2] = 1.0
