"""Blocks with memory: delays, holds and the integrator."""

import math
from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np
from pydantic import field_validator

from ..core.block import Block, Context, Setup
from ..core.dynamics import Dynamics, Integrable
from ..core.errors import InputError
from ..core.kernels import Call, Mat, Vec, clip, copy, keep_present, kernel
from ..core.parameters import MAX_SAMPLES, Limit, Samples, Vector, Width, as_vector
from .nonlinear import Limited


def ring_buffer(samples: int, initial: Vec) -> Mat:
    if samples * len(initial) > 10 * MAX_SAMPLES:
        raise InputError(
            f"{samples:,} samples of {len(initial):,} channels pass the limit of "
            f"{10 * MAX_SAMPLES:,} stored numbers. Run the block less often, with `every`."
        )
    return np.tile(initial, (samples, 1))


def push(u: Vec, ring: Mat, oldest: Vec) -> None:
    """Overwrite the oldest row of a ring buffer."""
    row = int(oldest[0])
    for i in range(len(u)):
        ring[row, i] = u[i]
    oldest[0] = row + 1.0 if row + 1 < ring.shape[0] else 0.0


class Delay(Block):
    """y(k) = u(k − samples), and `initial` until then. It breaks algebraic loops.

    Parameters
    ----------
    samples
        The delay, in periods of this block.
    initial
        The output until the first input has passed through: one number, or one for each channel.
    """

    samples: Samples = 1
    initial: Vector = 0.0

    @field_validator("samples", mode="before")
    @classmethod
    def _is_whole(cls, samples: Any) -> Any:
        if isinstance(samples, float) and 1e-6 < samples % 1 < 1 - 1e-6:
            raise ValueError("expected a whole number. For any time in seconds, use TransportDelay")
        return samples

    def widths(self, inputs: Mapping[str, int]) -> Mapping[str, int]:
        return {"y": max(inputs["u"], np.size(self.initial))}

    def setup(self, context: Context) -> Setup:
        initial = as_vector(self.initial, context.inputs["u"], "initial")
        state = {"y": initial, "ring": ring_buffer(self.samples, initial), "oldest": 0}
        return Setup(state=state, update=[push])

    @kernel
    def output(y: Vec, ring: Mat, oldest: Vec) -> None:
        for i in range(len(y)):
            y[i] = ring[int(oldest[0]), i]


class TappedDelay(Block):
    """y(k) = [u(k), u(k−1), …], `taps` samples, newest first.

    Parameters
    ----------
    taps
        How many samples y holds. Its width is taps times the width of u.
    include_current
        Whether y starts at u(k). If not, it starts at u(k−1) and has no feedthrough.
    initial
        The value of u before the first tick: one number, or one for each channel.
    """

    taps: Width = 2
    include_current: bool = True
    initial: Vector = 0.0

    def widths(self, inputs: Mapping[str, int]) -> Mapping[str, int]:
        return {"y": self.taps * inputs["u"]}

    def setup(self, context: Context) -> Setup:
        line = np.tile(as_vector(self.initial, context.inputs["u"], "initial"), self.taps)
        if self.include_current:
            return Setup(state={"y": line}, output=[Call(shift_in, line="y")])
        return Setup(
            state={"y": line, "line": line},
            output=[Call(copy, source="line", target="y")],
            update=[shift_in],
        )


def shift_in(u: Vec, line: Vec) -> None:
    for i in range(len(line) - 1, len(u) - 1, -1):
        line[i] = line[i - len(u)]
    copy(u, line)


class Integrator(Limited, Integrable):
    """y(k+1) = y(k) + dt·u(k), kept between the limits. In a continuous diagram, y' = u.

    While `reset` is positive, y is back at its initial value, or follows the input `reset_to` if
    that is wired and not missing. A missing sample of u adds nothing.

    Parameters
    ----------
    initial
        y(0): one number, or one for each channel.
    lower, upper
        The limits of y. None is no limit.
    """

    optional: ClassVar[Mapping[str, float]] = {"reset": 0.0, "reset_to": 0.0}
    absorbs_missing: ClassVar[bool] = True

    initial: Vector = 0.0
    lower: Limit = None
    upper: Limit = None

    def widths(self, inputs: Mapping[str, int]) -> Mapping[str, int]:
        return {"y": max(inputs["u"], np.size(self.initial))}

    def setup(self, context: Context) -> Setup:
        x = self.clipped(as_vector(self.initial, context.inputs["u"], "initial"))
        output = [Call(copy, source="x", target="y")]
        if "reset_to" in context.inputs:
            if "reset" not in context.inputs:
                raise InputError("reset_to acts only while `reset` is positive. Wire that too.")
            context.expect("reset_to", len(x), "as input 'u'")
            output.insert(0, Call(_reset_to_signal))
        return Setup(state={"x": x, "y": x}, constants=self.limits(), output=output)

    def dynamics(self, context: Context) -> Dynamics:
        reset = "reset" if "reset" in context.inputs else None
        if self.lower is None and self.upper is None:
            one = np.eye(context.inputs["u"])
            return Dynamics(("u",), (0 * one, one, one, 0 * one), frozen_by=reset)
        return Dynamics(
            ("u",),
            derivative=[_rate_within_limits],
            output=[_within_limits],
            update=[Call(_within_limits, y="x")],
            frozen_by=reset,
        )

    @kernel
    def update(u: Vec, x: Vec, dt: float, lower: float, upper: float) -> None:
        for i in range(len(x)):
            if not math.isnan(u[i]):
                x[i] = clip(x[i] + dt * u[i], lower, upper)


def _reset_to_signal(reset: Vec, reset_to: Vec, x: Vec, lower: float, upper: float) -> None:
    for i in range(len(x)):
        if reset[0] > 0.0 and not math.isnan(reset_to[i]):
            x[i] = clip(reset_to[i], lower, upper)


def _rate_within_limits(u: Vec, x: Vec, dx: Vec, lower: float, upper: float) -> None:
    for i in range(len(x)):
        is_stopped = x[i] >= upper if u[i] > 0.0 else x[i] <= lower
        dx[i] = 0.0 if is_stopped else u[i]


def _within_limits(x: Vec, y: Vec, lower: float, upper: float) -> None:
    for i in range(len(x)):
        y[i] = clip(x[i], lower, upper)


class Hold(Block):
    """y = the last sample of u that was not missing. With `every`, a zero-order hold.

    Parameters
    ----------
    initial
        The output until the first sample arrives: one number, or one for each channel.
    """

    absorbs_missing: ClassVar[bool] = True

    initial: Vector = 0.0

    def setup(self, context: Context) -> Setup:
        return Setup(
            state={"y": as_vector(self.initial, context.inputs["u"], "initial")},
            output=[Call(keep_present, held="y")],
        )
