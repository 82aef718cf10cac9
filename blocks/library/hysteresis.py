"""Nonlinearities that remember which way their input came."""

import math
from typing import ClassVar

import numpy as np

from ..core.block import Block, Context, Setup
from ..core.kernels import Vec, clip, kernel
from ..core.parameters import NonNegative, Vector, as_vector


class Relay(Block):
    """y = output_on once u has reached `on`, until u is back at `off`; and else output_off.

    With `on` below `off` it acts in reverse, as a heater's thermostat does: it switches on when u
    falls to `on`. If the two are equal, it is on while u ≥ on. While u is missing, y holds.

    Parameters
    ----------
    on, off
        The values of u at which it switches on, and off.
    output_on, output_off
        The two values of y.
    initial
        Whether it is on before the first tick.

    Examples
    --------
    >>> from measureloop.blocks import Relay, StepSequence
    >>> from measureloop.diagrams import Diagram
    >>> from measureloop.runner import run
    >>> d = Diagram(dt=1)
    >>> _ = d.add("room", StepSequence([0, 1, 2, 3, 4], [20, 19, 20, 21, 20]))
    >>> _ = d.add("heater", Relay(on=19, off=21), "room")
    >>> run(d, steps=5)["heater"].tolist()
    [0.0, 1.0, 1.0, 0.0, 0.0]
    """

    absorbs_missing: ClassVar[bool] = True

    on: float = 0.0
    off: float = 0.0
    output_on: float = 1.0
    output_off: float = 0.0
    initial: bool = False

    def setup(self, context: Context) -> Setup:
        first = self.output_on if self.initial else self.output_off
        return Setup(state={"y": np.full(context.inputs["u"], first)})

    @kernel
    def output(u: Vec, y: Vec, on: float, off: float, output_on: float, output_off: float) -> None:
        way = 1.0 if on >= off else -1.0
        for i in range(len(y)):
            if math.isnan(u[i]):
                continue
            if way * u[i] >= way * on:
                y[i] = output_on
            elif way * u[i] <= way * off:
                y[i] = output_off


class Backlash(Block):
    """y(k) = y(k−1), moved just enough to stay within width / 2 of u(k): play in a gear or valve.

    While u is missing, y holds.

    Parameters
    ----------
    width
        The whole play: how far u must turn back before y follows.
    initial
        The output before the first tick: one number, or one for each channel.
    """

    absorbs_missing: ClassVar[bool] = True

    width: NonNegative = 1.0
    initial: Vector = 0.0

    def setup(self, context: Context) -> Setup:
        return Setup(state={"y": as_vector(self.initial, context.inputs["u"], "initial")})

    @kernel
    def output(u: Vec, y: Vec, width: float) -> None:
        for i in range(len(y)):
            if not math.isnan(u[i]):
                y[i] = clip(y[i], u[i] - 0.5 * width, u[i] + 0.5 * width)
