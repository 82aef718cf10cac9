"""A ship in a seaway, and the instruments on it.

The ship's axes are x forward, y to port and z up. Roll turns about x and pitch about y. Angles are
in degrees, rates in degrees a second, and specific force in m/s²: at rest it is (0, 0, +9.81).
"""

import math
from collections.abc import Mapping
from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field

from ..core.block import Block, Context, Feed, Setup
from ..core.errors import InputError
from ..core.kernels import Call, Mat, Vec, clip, kernel
from ..core.parameters import NonNegative, Positive, Vector, as_vector
from .ode import runge_kutta
from .sources import Source

GRAVITY = 9.81
DEGREE = math.pi / 180
_WAVES = 12  # for each motion
_MOST_SUBSTEPS = 10_000


class ShipMotion(Source):
    """A ship's roll and pitch in waves, and the angular rate and specific force on board.

    The axes are x forward, y to port and z up. `angle` is (roll, pitch) in degrees, `rate` is in
    degrees a second, and `force` is in m/s². Each motion is a sum of sines. The heading is fixed.

    Parameters
    ----------
    roll, pitch
        The RMS angles about `heel` and `trim`, in degrees.
    roll_period, pitch_period
        The central periods of roll and pitch, in seconds.
    heel, trim
        The mean roll and the mean pitch, in degrees.
    surge, sway, heave
        The RMS displacements along x, y and z, in metres.
    wave_period
        The central period of surge, sway and heave, in seconds.
    spread
        How far a motion's frequencies lie from the central one at most, as a fraction of it.
    position
        Where `force` is measured: (x, y, z) in metres from the centre of roll.
    sea
        The seed of the sines' frequencies and phases. The run's seed does not change them.
    """

    outputs: ClassVar[tuple[str, ...]] = ("angle", "rate", "force")
    host_side: ClassVar[bool] = True

    roll: NonNegative = 6.0
    roll_period: Positive = 9.0
    pitch: NonNegative = 2.0
    pitch_period: Positive = 6.0
    heel: float = 2.0
    trim: float = 1.0
    surge: NonNegative = 0.1
    sway: NonNegative = 0.3
    heave: NonNegative = 0.5
    wave_period: Positive = 7.0
    spread: Annotated[float, Field(ge=0, lt=1)] = 0.3
    position: Vector = (10.0, 0.0, 8.0)
    sea: Annotated[int, Field(ge=0)] = 0

    def check_parameters(self) -> None:
        as_vector(self.position, 3, "position")

    def widths(self, inputs: Mapping[str, int]) -> Mapping[str, int]:
        return {"angle": 2, "rate": 3, "force": 3}

    def setup(self, context: Context) -> Setup:
        jitter, phase = np.random.default_rng(self.sea).random((2, 5, _WAVES))
        offset = 2 * (np.arange(_WAVES) + jitter) / _WAVES - 1
        shape = np.exp(-(offset**2))
        rms = np.c_[[self.roll * DEGREE, self.pitch * DEGREE, self.surge, self.sway, self.heave]]
        period = np.c_[[self.roll_period, self.pitch_period, *[self.wave_period] * 3]]
        waves = Call(
            _sum_waves,
            amplitude=rms * shape * np.sqrt(2 / (shape**2).sum(axis=1, keepdims=True)),
            omega=2 * np.pi / period * (1 + self.spread * offset),
            phase=2 * np.pi * phase,
        )
        body_frame = Call(_body_frame, r=as_vector(self.position, 3, "position"))
        return Setup(work={"motion": (5, 3), "w": 3, "spin": 3, "v": 3}, output=[waves, body_frame])


def _sum_waves(t: float, amplitude: Mat, omega: Mat, phase: Mat, motion: Mat) -> None:
    """A row each for roll, pitch, surge, sway and heave: the value and two derivatives."""
    for i in range(5):
        for derivative in range(3):
            motion[i, derivative] = 0.0
        for j in range(amplitude.shape[1]):
            argument = omega[i, j] * t + phase[i, j]
            wave = amplitude[i, j] * math.sin(argument)
            motion[i, 0] += wave
            motion[i, 1] += amplitude[i, j] * omega[i, j] * math.cos(argument)
            motion[i, 2] -= omega[i, j] * omega[i, j] * wave


def _body_frame(
    motion: Mat, w: Vec, spin: Vec, v: Vec, angle: Vec, rate: Vec, force: Vec,
    r: Vec, heel: float, trim: float,
) -> None:  # fmt: skip
    """force = R'·(a + g) + spin × r + w × (w × r), where w is the rate and spin its derivative."""
    angle[0] = heel + motion[0, 0] / DEGREE
    angle[1] = trim + motion[1, 0] / DEGREE
    sin_roll = math.sin(angle[0] * DEGREE)
    cos_roll = math.cos(angle[0] * DEGREE)
    sin_pitch = math.sin(angle[1] * DEGREE)
    cos_pitch = math.cos(angle[1] * DEGREE)
    w[0] = motion[0, 1]
    w[1] = motion[1, 1] * cos_roll
    w[2] = -motion[1, 1] * sin_roll
    spin[0] = motion[0, 2]
    spin[1] = motion[1, 2] * cos_roll + w[0] * w[2]
    spin[2] = -motion[1, 2] * sin_roll - w[0] * w[1]
    vertical = GRAVITY + motion[4, 2]
    up = motion[2, 2] * sin_pitch + vertical * cos_pitch
    force[0] = motion[2, 2] * cos_pitch - vertical * sin_pitch
    force[1] = motion[3, 2] * cos_roll + up * sin_roll
    force[2] = up * cos_roll - motion[3, 2] * sin_roll
    for i in range(3):
        v[i] = _cross(w, r, i)
    for i in range(3):
        force[i] += _cross(spin, r, i) + _cross(w, v, i)
        rate[i] = w[i] / DEGREE


def _cross(a: Vec, b: Vec, i: int) -> float:
    """One entry of a × b."""
    j = (i + 1) % 3
    k = (i + 2) % 3
    return a[j] * b[k] - a[k] * b[j]


class Tilt(Block):
    """y = (roll, pitch) in degrees, at which a body at rest would feel the specific force u.

    For one axis, give the two components (across, up).
    """

    def widths(self, inputs: Mapping[str, int]) -> Mapping[str, int]:
        return {"y": 1 if inputs["u"] == 2 else 2}

    def setup(self, context: Context) -> Setup:
        context.expect("u", context.outputs["y"] + 1, "x, y and z; or two, across and up")
        return Setup(output=[_tilt])


def _tilt(u: Vec, y: Vec) -> None:
    across = u[len(y) - 1]
    up = u[len(y)]
    y[0] = math.atan2(across, up) / DEGREE
    if len(y) > 1:
        y[1] = math.atan2(-u[0], math.sqrt(across * across + up * up)) / DEGREE


class PendulumInclinometer(Block):
    """y = (roll, pitch) in degrees, read by the encoders of a pendulum in a two-axis gimbal.

    The specific force pulls its axis n, and its angular rate w is damped against the housing: w' =
    ω²/g·n × force − 2·damping·ω·(w − rate), with ω = 2π / period. It starts at rest, along the
    force. A missing input keeps its last value.

    Parameters
    ----------
    period
        The pendulum's undamped natural period, in seconds.
    damping
        The damping ratio.
    resolution
        The encoders' step in degrees. 0 is no rounding.
    """

    inputs: ClassVar[tuple[str, ...]] = ("rate", "force")
    absorbs_missing: ClassVar[bool] = True

    period: Positive = 1.0
    damping: NonNegative = 0.3
    resolution: NonNegative = 0.0

    def widths(self, inputs: Mapping[str, int]) -> Mapping[str, int]:
        return {"y": 2}

    def setup(self, context: Context) -> Setup:
        for port in self.inputs:
            context.expect(port, 3, "x, y and z")
        omega = 2 * math.pi / self.period
        substeps = 10 * omega * max(1, 2 * self.damping) * context.dt
        if substeps > _MOST_SUBSTEPS:
            raise InputError(
                f"period = {self.period:g} is far too short for dt = {context.dt:g}. "
                "Shorten dt, or use Tilt, which has no dynamics."
            )
        integrate = Call(_INTEGRATE_PENDULUM, p=[omega**2 / GRAVITY, 2 * self.damping * omega])
        return Setup(
            state={"x": [0, 0, 1, 0, 0, 0], "last": [0, 0, 0, 0, 0, GRAVITY], "started": 0},
            constants={"substeps": math.ceil(substeps)},
            work=dict.fromkeys(("u", "slope", "probe", "mean"), 6),
            output=[_mid_period, integrate, _read_encoders],
        )


def _mid_period(rate: Vec, force: Vec, last: Vec, u: Vec) -> None:
    """The inputs halfway through the period just ended, so that sampling adds no lag."""
    for i in range(6):
        now = rate[i] * DEGREE if i < 3 else force[i - 3]
        now = last[i] if math.isnan(now) else now
        u[i] = 0.5 * (last[i] + now)
        last[i] = now


def _pendulum(t: float, x: Vec, u: Vec, p: Vec, dx: Vec) -> None:
    """x = (n, w) and u = (rate, force), all in the axes of the housing, which turns."""
    for i in range(3):
        j = (i + 1) % 3
        k = (i + 2) % 3
        dx[i] = (x[3 + j] - u[j]) * x[k] - (x[3 + k] - u[k]) * x[j]
        torque = p[0] * (x[j] * u[3 + k] - x[k] * u[3 + j]) - p[1] * (x[3 + i] - u[i])
        dx[3 + i] = torque - (u[j] * x[3 + k] - u[k] * x[3 + j])


_INTEGRATE_PENDULUM = runge_kutta(_pendulum)


def _read_encoders(x: Vec, last: Vec, started: Vec, y: Vec, resolution: float) -> None:
    if started[0] == 0.0:
        started[0] = 1.0
        for i in range(3):
            x[i] = last[3 + i]
            x[3 + i] = 0.0
    length = math.sqrt(x[0] * x[0] + x[1] * x[1] + x[2] * x[2])
    for i in range(3):
        x[i] = x[i] / length if length > 0.0 else (1.0 if i == 2 else 0.0)
    _tilt(x, y)
    if resolution > 0.0:
        for i in range(2):
            y[i] = resolution * math.floor(y[i] / resolution + 0.5)


class MEMS(Block):
    """y = (1 + scale_error)·u + bias + drift + noise, within ±limit: a gyro or an accelerometer.

    Parameters
    ----------
    noise_density
        The white noise, in the unit of u per √Hz. Its standard deviation is noise_density / √dt.
    bias
        The constant error: one number, or one for each channel.
    instability
        The standard deviation of the drift, a first-order Gauss-Markov process.
    drift_time
        The correlation time of the drift, in seconds.
    scale_error
        The relative error of the gain, where 0.01 is 1 %: one number, or one for each channel.
    limit
        The measuring range. None is no limit.
    """

    host_side: ClassVar[bool] = True

    noise_density: NonNegative = 0.0
    bias: Vector = 0.0
    instability: NonNegative = 0.0
    drift_time: Positive = 100.0
    scale_error: Vector = 0.0
    limit: Positive | None = None

    def setup(self, context: Context) -> Setup:
        width = context.inputs["u"]
        return Setup(
            state={"drift": np.zeros(width), "started": 0},
            constants={
                "zero": as_vector(self.bias, width, "bias"),
                "scale": 1 + as_vector(self.scale_error, width, "scale_error"),
                "std": self.noise_density / math.sqrt(context.dt),
                "pole": math.exp(-context.dt / self.drift_time),
                "full_scale": self.limit or math.inf,
            },
            work={"white": 2 * width},
            feed=Feed("white", lambda stream, count: stream.standard_normal((count, 2 * width))),
        )

    @kernel
    def output(
        u: Vec, y: Vec, white: Vec, drift: Vec, started: Vec,
        zero: Vec, scale: Vec, std: float, pole: float, instability: float, full_scale: float,
    ) -> None:  # fmt: skip
        a = pole * started[0]
        for i in range(len(y)):
            drift[i] = a * drift[i] + instability * math.sqrt(1.0 - a * a) * white[2 * i]
            y[i] = clip(
                scale[i] * u[i] + zero[i] + drift[i] + std * white[2 * i + 1],
                -full_scale,
                full_scale,
            )
        started[0] = 1.0
