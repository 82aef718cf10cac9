"""The papers' sensors and plants. Each is exact for an input held over the period."""

import math
from collections.abc import Mapping
from typing import ClassVar

import numpy as np

from ..core.binding import expect_numbers
from ..core.block import Context, Setup
from ..core.dynamics import Dynamics, Integrable
from ..core.kernels import Mat, Vec, keep_present, kernel, row_times
from ..core.parameters import NonNegative, Positive, Vector, as_vector
from ..design.models import Matrices, checked_matrices, zero_order_hold
from .linear import StateSpace
from .linear_kernels import linear_setup


class Plant(Integrable):
    """A model with scalar ports. A missing input keeps its last value."""

    absorbs_missing: ClassVar[bool] = True

    def widths(self, inputs: Mapping[str, int]) -> Mapping[str, int]:
        return {}


def _model_block(model: Matrices) -> StateSpace:
    return StateSpace(*model, continuous=True)


class Scale(Plant):
    """(M + platform)·y'' + damping·y' + stiffness·y = −gravity·M, where the mass M is the input.

    The dynamics follow the load: it is discretised again whenever M changes. Its static gain is
    −gravity / stiffness.

    Parameters
    ----------
    platform
        The mass of the empty platform, in kg.
    stiffness
        The spring constant, in N/m.
    damping
        The viscous damping coefficient, in N·s/m.
    gravity
        The acceleration of gravity, in m/s².
    x0
        The initial position and velocity.
    """

    inputs: ClassVar[tuple[str, ...]] = ("mass",)

    platform: Positive = 1.0
    stiffness: Positive = 1.0
    damping: NonNegative = 1.0
    gravity: float = 9.81
    x0: Vector = 0.0

    def model(self, mass: float) -> StateSpace:
        """The linear model that holds under this load.

        Parameters
        ----------
        mass
            The load, in kg.

        Returns
        -------
        StateSpace
            A continuous model from the mass to the position y.
        """
        expect_numbers(self)
        total = mass + self.platform
        A = [[0, 1], [-self.stiffness / total, -self.damping / total]]
        return _model_block(checked_matrices(A, [0, -self.gravity / total], [1, 0], None))

    def setup(self, context: Context) -> Setup:
        context.expect("mass", 1)
        x, transition = as_vector(self.x0, 2, "x0"), np.zeros((2, 2))
        oscillator_transition(self.platform, self.damping, self.stiffness, context.dt, transition)
        return Setup(state={"x": x, "y": x[0], "load": 0, "transition": transition})

    def dynamics(self, context: Context) -> Dynamics:
        return Dynamics(("mass",), derivative=[_scale_motion], output=[self.output])

    @kernel
    def output(x: Vec, y: Vec) -> None:
        y[0] = x[0]

    @kernel
    def update(
        mass: Vec, load: Vec, x: Vec, transition: Mat,
        platform: float, stiffness: float, damping: float, gravity: float, dt: float,
    ) -> None:  # fmt: skip
        if mass[0] != load[0] and not math.isnan(mass[0]):
            load[0] = mass[0]
            oscillator_transition(load[0] + platform, damping, stiffness, dt, transition)
        rest = -gravity * load[0] / stiffness
        deflection = x[0] - rest
        x[0] = rest + transition[0, 0] * deflection + transition[0, 1] * x[1]
        x[1] = transition[1, 0] * deflection + transition[1, 1] * x[1]


def _scale_motion(
    mass: Vec, x: Vec, dx: Vec, platform: float, stiffness: float, damping: float, gravity: float
) -> None:
    dx[0] = x[1]
    dx[1] = -(gravity * mass[0] + stiffness * x[0] + damping * x[1]) / (mass[0] + platform)


def oscillator_transition(
    mass: float, damping: float, stiffness: float, dt: float, transition: Mat
) -> None:
    """exp(A·dt) of a mass on a damped spring, for the state (position, velocity)."""
    decay = 0.5 * damping / mass
    natural = stiffness / mass
    discriminant = (decay * decay - natural) * dt * dt
    root = math.sqrt(abs(discriminant))
    envelope = math.exp(-decay * dt)
    if abs(discriminant) < 1e-4:
        # Near critical damping both closed forms lose digits, and their common series does not.
        even = envelope * (
            1.0 + discriminant / 2.0 * (1.0 + discriminant / 12.0 * (1.0 + discriminant / 30.0))
        )
        odd = (
            envelope
            * dt
            * (1.0 + discriminant / 6.0 * (1.0 + discriminant / 20.0 * (1.0 + discriminant / 42.0)))
        )
    elif discriminant < 0.0:
        even = envelope * math.cos(root)
        odd = envelope * dt * math.sin(root) / root
    else:
        slow = math.exp(root - decay * dt)
        fast = math.exp(-root - decay * dt)
        even = 0.5 * (slow + fast)
        odd = 0.5 * dt * (slow - fast) / root
    transition[0, 0] = even + decay * odd
    transition[0, 1] = odd
    transition[1, 0] = -natural * odd
    transition[1, 1] = even - decay * odd


class Thermometer(Plant):
    """time_constant·y' = u − y: Newton's law of cooling, where u is the true temperature.

    Parameters
    ----------
    time_constant
        The seconds in which the reading covers 63 % of a step.
    initial
        The first reading.
    """

    time_constant: Positive = 2.0
    initial: float = 0.0

    def model(self) -> StateSpace:
        """The thermometer as a linear model, for a model-based estimator.

        Returns
        -------
        StateSpace
            A continuous model from the true temperature to the reading.
        """
        expect_numbers(self)
        rate = 1 / self.time_constant
        return _model_block(checked_matrices(-rate, rate, 1, None))

    def setup(self, context: Context) -> Setup:
        model = zero_order_hold(self.model().matrices(), context.dt)
        return linear_setup(model, np.array([self.initial]), context)

    def dynamics(self, context: Context) -> Dynamics:
        return Dynamics(("u",), self.model().matrices())


class DCMotor(Plant):
    """J·ω' = K·i − b·ω − load, L·i' = voltage − R·i − K·ω, in SI units.

    The speed ω is in rad/s, the current i in A and the load torque in N·m. The defaults are
    plausible for a small 24 V servo, and are no real product's.

    Parameters
    ----------
    resistance
        R of the armature, in Ω.
    inductance
        L of the armature, in H.
    motor_constant
        K, in N·m/A, which is also V·s/rad.
    inertia
        J of the rotor and its load, in kg·m².
    friction
        The viscous friction b, in N·m·s/rad.
    x0
        The initial speed and current.
    """

    inputs: ClassVar[tuple[str, ...]] = ("voltage",)
    optional: ClassVar[Mapping[str, float]] = {"load": 0.0}
    outputs: ClassVar[tuple[str, ...]] = ("speed", "current")

    resistance: Positive = 2.0
    inductance: Positive = 0.01
    motor_constant: Positive = 0.1
    inertia: Positive = 5e-4
    friction: NonNegative = 2e-4
    x0: Vector = 0.0

    def model(self) -> StateSpace:
        """The motor as a linear model.

        Returns
        -------
        StateSpace
            A continuous model from (voltage, load) to (speed, current).
        """
        expect_numbers(self)
        J, L, K = self.inertia, self.inductance, self.motor_constant
        A = [[-self.friction / J, K / J], [-K / L, -self.resistance / L]]
        return _model_block(checked_matrices(A, [[0, -1 / J], [1 / L, 0]], np.eye(2), None))

    def setup(self, context: Context) -> Setup:
        for port in context.inputs:
            context.expect(port, 1)
        A, B, _, _ = zero_order_hold(self.model().matrices(), context.dt)
        x = as_vector(self.x0, 2, "x0")
        state = {"x": x, "speed": x[0], "current": x[1], "drive": 0, "brake": 0}
        return Setup(state, {"A": A, "B": B})

    def dynamics(self, context: Context) -> Dynamics:
        A, B, C, D = self.model().matrices()
        wired = len(context.inputs)
        return Dynamics(("voltage", "load")[:wired], (A, B[:, :wired], C, D[:, :wired]))

    @kernel
    def output(x: Vec, speed: Vec, current: Vec) -> None:
        speed[0] = x[0]
        current[0] = x[1]

    @kernel
    def update(voltage: Vec, load: Vec, drive: Vec, brake: Vec, x: Vec, A: Mat, B: Mat) -> None:
        keep_present(voltage, drive)
        keep_present(load, brake)
        next_speed = row_times(A, 0, x) + B[0, 0] * drive[0] + B[0, 1] * brake[0]
        x[1] = row_times(A, 1, x) + B[1, 0] * drive[0] + B[1, 1] * brake[0]
        x[0] = next_speed
