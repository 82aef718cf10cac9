"""Blocks with memory: delays, holds and the integrator."""

import math
from collections.abc import Mapping
from typing import ClassVar

import numpy as np

from ..core.block import Block, Context, Setup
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


class Integrator(Limited):
    """y(k+1) = y(k) + dt·u(k), kept between the limits. A missing sample adds nothing.

    While `reset` is positive, y is back at its initial value.

    Parameters
    ----------
    initial
        y(0): one number, or one for each channel.
    lower, upper
        The limits of y. None is no limit.
    """

    optional: ClassVar[Mapping[str, float]] = {"reset": 0.0}
    absorbs_missing: ClassVar[bool] = True

    initial: Vector = 0.0
    lower: Limit = None
    upper: Limit = None

    def widths(self, inputs: Mapping[str, int]) -> Mapping[str, int]:
        return {"y": max(inputs["u"], np.size(self.initial))}

    def setup(self, context: Context) -> Setup:
        initial = as_vector(self.initial, context.inputs["u"], "initial")
        x = self.clipped(initial)
        return Setup(
            state={"x": x, "y": x},
            constants=self.limits(),
            output=[Call(copy, source="x", target="y")],
        )

    @kernel
    def update(u: Vec, x: Vec, dt: float, lower: float, upper: float) -> None:
        for i in range(len(x)):
            if not math.isnan(u[i]):
                x[i] = clip(x[i] + dt * u[i], lower, upper)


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
