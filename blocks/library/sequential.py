"""Logic with memory, as IEC 61131-3 has it. A signal is true while it is positive."""

import math
from collections.abc import Mapping
from typing import Annotated, ClassVar, Literal

import numpy as np
from pydantic import Field

from ..core.block import Block, Context, Setup
from ..core.kernels import Call, Vec, kernel
from ..core.parameters import NonNegative
from .logic import truth
from .maths import expect_same_widths

Count = Annotated[int, Field(ge=-(2**53), le=2**53)]  # what a float holds exactly


class Edge(Block):
    """y = 1 for one period when u turns positive, and else 0: a PLC's R_TRIG, or F_TRIG.

    A missing sample is no change.

    Parameters
    ----------
    direction
        Whether y marks u turning positive ("rising"), ceasing to be ("falling"), or "either".
    initial
        Whether u counts as positive before the first tick.
    """

    absorbs_missing: ClassVar[bool] = True

    direction: Literal["rising", "falling", "either"] = "rising"
    initial: bool = False

    def setup(self, context: Context) -> Setup:
        return Setup(
            state={"previous": np.full(context.inputs["u"], self.initial)},
            constants={"rises": self.direction != "falling", "falls": self.direction != "rising"},
        )

    @kernel
    def output(u: Vec, y: Vec, previous: Vec, rises: bool, falls: bool) -> None:
        for i in range(len(y)):
            change = take_change(u, previous, i)
            y[i] = 1.0 if (rises and change > 0.0) or (falls and change < 0.0) else 0.0


def take_change(u: Vec, previous: Vec, i: int) -> float:
    """Store a channel's truth, and give 1 if that has risen, −1 if it has fallen, and else 0."""
    before = previous[i]
    previous[i] = truth(u[i], before)
    return previous[i] - before


class Timer(Block):
    """y = 1 once u has been positive for `time` seconds, and else 0: a PLC's TON; or TOF, or TP.

    The output `elapsed` is the time run so far, and stops at `time`. A time between two ticks ends
    at the later one. A missing input keeps its last value. While `reset` is positive, the timer
    starts afresh on each tick.

    Parameters
    ----------
    time
        The delay, or the pulse's length, in seconds.
    mode
        "on-delay" (TON) switches on late, and off with u. "off-delay" (TOF) switches on with u, and
        off late. "pulse" (TP) is on for `time` from a rise of u, whatever u does meanwhile.

    Examples
    --------
    >>> from measureloop.blocks import Step, Timer
    >>> from measureloop.diagrams import Diagram
    >>> from measureloop.runner import run
    >>> d = Diagram(dt=1)
    >>> _ = d.add("pump", Timer(time=2), d.add("start", Step(time=1)))
    >>> run(d, steps=5)["pump"].tolist()
    [0.0, 0.0, 0.0, 1.0, 1.0]
    """

    optional: ClassVar[Mapping[str, float]] = {"reset": 0.0}
    outputs: ClassVar[tuple[str, ...]] = ("y", "elapsed")
    absorbs_missing: ClassVar[bool] = True

    time: NonNegative
    mode: Literal["on-delay", "off-delay", "pulse"] = "on-delay"

    def setup(self, context: Context) -> Setup:
        zeros = np.zeros(context.inputs["u"])
        timing = {"on-delay": on_delay, "off-delay": off_delay, "pulse": pulse}[self.mode]
        return Setup(
            state={"y": zeros, "previous": zeros, "periods": zeros},
            constants={"preset": float(math.ceil(context.tick_at(self.time) / context.every))},
            output=[timing, elapsed_time],
        )


def on_delay(u: Vec, y: Vec, previous: Vec, periods: Vec, preset: float) -> None:
    for i in range(len(y)):
        change = take_change(u, previous, i)
        is_on = previous[i] > 0.0
        periods[i] = min(periods[i] + 1.0, preset) if is_on and change == 0.0 else 0.0
        y[i] = 1.0 if is_on and periods[i] >= preset else 0.0


def off_delay(u: Vec, y: Vec, previous: Vec, periods: Vec, preset: float) -> None:
    for i in range(len(y)):
        change = take_change(u, previous, i)
        if previous[i] > 0.0 or change < 0.0:
            periods[i] = 0.0
        elif y[i] > 0.0:
            periods[i] += 1.0
        y[i] = 1.0 if previous[i] > 0.0 or (y[i] > 0.0 and periods[i] < preset) else 0.0


def pulse(u: Vec, y: Vec, previous: Vec, periods: Vec, preset: float) -> None:
    for i in range(len(y)):
        change = take_change(u, previous, i)
        if y[i] > 0.0:
            periods[i] += 1.0
        elif change > 0.0:
            periods[i] = 0.0
            y[i] = 1.0
        if periods[i] >= preset:
            y[i] = 0.0
        if y[i] == 0.0 and previous[i] == 0.0:
            periods[i] = 0.0


def elapsed_time(elapsed: Vec, periods: Vec, preset: float, time: float, dt: float) -> None:
    for i in range(len(elapsed)):
        elapsed[i] = time if periods[i] >= preset else periods[i] * dt


class Counter(Block):
    """y = initial + the rises of `up` − the rises of `down`, as a PLC's CTU and CTUD count them.

    The output `done` is 1 while y ≥ preset. While `reset` is positive, y is `initial` and nothing
    is counted. A missing sample is no change.

    Parameters
    ----------
    preset
        The count at which `done` switches on. Counting goes on past it.
    initial
        The count at the start, and after a reset.
    """

    inputs: ClassVar[tuple[str, ...]] = ("up",)
    optional: ClassVar[Mapping[str, float]] = {"reset": 0.0, "down": 0.0}
    outputs: ClassVar[tuple[str, ...]] = ("y", "done")
    absorbs_missing: ClassVar[bool] = True

    preset: Count = 1
    initial: Count = 0

    def setup(self, context: Context) -> Setup:
        context.expect("down", context.inputs["up"], "as input 'up'")
        zeros = np.zeros(context.inputs["up"])
        return Setup(
            state={"y": zeros + self.initial},
            constants={"down": zeros, "preset": float(self.preset)},
            # Not state, which a reset clears: an input that stays on through it is no new rise.
            work={"was_up": len(zeros), "was_down": len(zeros)},
        )

    @kernel
    def output(
        up: Vec, down: Vec, reset: Vec, y: Vec, done: Vec, was_up: Vec, was_down: Vec, preset: float
    ) -> None:
        for i in range(len(y)):
            added = max(take_change(up, was_up, i), 0.0)
            taken = max(take_change(down, was_down, i), 0.0)
            if truth(reset[0], 0.0) == 0.0:
                y[i] += added - taken
            done[i] = 1.0 if y[i] >= preset else 0.0


class Latch(Block):
    """y = 1 from when `set` is positive until `reset` is, and else 0: a PLC's RS, or SR.

    A missing sample neither sets nor resets.

    Parameters
    ----------
    priority
        The input that wins while both are positive: "reset" as in RS, or "set" as in SR.
    initial
        Whether it is set before the first tick.
    """

    inputs: ClassVar[tuple[str, ...]] = ("set", "reset")
    absorbs_missing: ClassVar[bool] = True

    priority: Literal["reset", "set"] = "reset"
    initial: bool = False

    def setup(self, context: Context) -> Setup:
        expect_same_widths(context, self.inputs)
        calls = [Call(force, u="set", value=1.0), Call(force, u="reset", value=0.0)]
        return Setup(
            state={"y": np.full(context.inputs["set"], self.initial)},
            output=calls if self.priority == "reset" else calls[::-1],
        )


def force(u: Vec, y: Vec, value: float) -> None:
    for i in range(len(y)):
        if truth(u[i], 0.0) > 0.0:
            y[i] = value
