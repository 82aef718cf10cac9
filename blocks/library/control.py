"""The PID controller."""

import math
from collections.abc import Mapping
from typing import ClassVar, Literal

import numpy as np

from ..core.block import Context, Setup
from ..core.kernels import Call, Vec, clip, kernel
from ..core.parameters import Limit, NonNegative, Positive
from .nonlinear import Limited


class PID(Limited):
    """u(k) = kp·e(k) + ki·I(k) + kd·D(k), kept between the limits; I(k+1) = I(k) + dt·e(k).

    D(k) = (Tf·D(k−1) + e(k) − e(k−1)) / (Tf + dt), with e(−1) = 0. While e is missing, u holds.
    While `reset` is positive, the controller restarts from its initial state.

    Parameters
    ----------
    kp
        The proportional gain.
    ki
        The integral gain, per second. With kp = kd = 0 the block has no feedthrough from e.
    kd
        The derivative gain, in seconds.
    filter_time
        Tf, the time constant of the derivative's low-pass filter in seconds. 0 is no filter.
    lower, upper
        The limits of u. None is no limit.
    anti_windup
        What the integral does while u is at a limit. "clamp" stops it if it would push u further,
        "back-calculation" feeds the excess back into it, and "none" lets it run on.
    tracking_time
        The time constant of back-calculation in seconds, at least dt. None is |kp/ki|.
    initial
        The first value of the integral term ki·I, in the unit of u.

    Examples
    --------
    >>> from measureloop.blocks import PID, Constant
    >>> from measureloop.diagrams import Diagram
    >>> from measureloop.runner import run
    >>> d = Diagram(dt=0.5)
    >>> _ = d.add("pi", PID(kp=2, ki=1, upper=3), d.add("error", Constant(1)))
    >>> run(d, steps=4)["pi"].tolist()
    [2.0, 2.5, 3.0, 3.0]
    """

    inputs: ClassVar[tuple[str, ...]] = ("e",)
    optional: ClassVar[Mapping[str, float]] = {"reset": 0.0}
    outputs: ClassVar[tuple[str, ...]] = ("u",)
    absorbs_missing: ClassVar[bool] = True

    kp: float = 0.0
    ki: float = 0.0
    kd: float = 0.0
    filter_time: NonNegative = 0.0
    lower: Limit = None
    upper: Limit = None
    anti_windup: Literal["clamp", "back-calculation", "none"] = "clamp"
    tracking_time: Positive | None = None
    initial: float = 0.0

    def setup(self, context: Context) -> Setup:
        zeros, dt = np.zeros(context.inputs["e"]), context.dt
        tracking_gain = 0.0
        if self.anti_windup == "back-calculation" and self.ki:
            tracking_gain = dt / max(self.tracking_time or abs(self.kp / self.ki), dt) / self.ki
        first = self.clipped(zeros + self.initial)
        state = {"u": first, "integral": zeros, "slope": zeros, "previous": zeros}
        constants = self.limits() | {
            "clamps": self.anti_windup == "clamp",
            "tracking_gain": tracking_gain,
            "smoothing": self.filter_time / (self.filter_time + dt),
            "per_second": 1 / (self.filter_time + dt),
        }
        if self.kp or self.kd:
            return Setup(state, constants)
        # A pure integral needs no e(k) for u(k), so it has no feedthrough.
        work = {"unused": len(zeros)}
        return Setup(state, constants, work, [integral_only], [Call(self.output, u="unused")])

    @kernel
    def output(
        e: Vec, u: Vec, integral: Vec, slope: Vec, previous: Vec,
        kp: float, ki: float, kd: float, initial: float, smoothing: float, per_second: float,
        lower: float, upper: float, clamps: bool, tracking_gain: float, dt: float,
    ) -> None:  # fmt: skip
        for i in range(len(u)):
            error = e[i]
            if math.isnan(error):
                continue
            unlimited = kp * error + (ki * integral[i] + initial)
            if kd != 0.0:
                slope[i] = smoothing * slope[i] + per_second * (error - previous[i])
                previous[i] = error
                unlimited += kd * slope[i]
            limited = clip(unlimited, lower, upper)
            u[i] = limited
            if limited == unlimited:
                integral[i] += dt * error
            elif not (clamps and (unlimited - limited) * ki * error > 0.0):
                integral[i] += dt * error + tracking_gain * (limited - unlimited)


def integral_only(
    u: Vec, integral: Vec, ki: float, initial: float, lower: float, upper: float
) -> None:
    for i in range(len(u)):
        u[i] = clip(ki * integral[i] + initial, lower, upper)
