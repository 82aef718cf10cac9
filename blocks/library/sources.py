"""Signals that depend on time alone."""

import math
from collections.abc import Mapping
from typing import Annotated, ClassVar, Literal

import numpy as np
from pydantic import Field

from ..core.block import Block, Context, Setup
from ..core.errors import InputError
from ..core.kernels import Mat, Vec, kernel
from ..core.parameters import Matrix, NonNegative, Positive, Samples, Vector, as_vector

# The lags that feed back in a shift register of maximal period, by the register's length.
_TAPS = {
    2: (1,), 3: (2,), 4: (3,), 5: (3,), 6: (5,), 7: (6,), 8: (6, 5, 4), 9: (5,), 10: (7,),
    11: (9,), 12: (6, 4, 1), 13: (4, 3, 1), 14: (5, 3, 1), 15: (14,), 16: (15, 13, 4), 17: (14,),
    18: (11,), 19: (6, 2, 1), 20: (17,), 21: (19,), 22: (21,), 23: (18,), 24: (23, 22, 17),
}  # fmt: skip


class Source(Block):
    inputs: ClassVar[tuple[str, ...]] = ()


class Constant(Source):
    """y = value.

    Parameters
    ----------
    value
        A number, or a list for a vector signal.
    """

    value: Vector = 1.0

    def widths(self, inputs: Mapping[str, int]) -> Mapping[str, int]:
        return {"y": np.size(self.value)}

    def setup(self, context: Context) -> Setup:
        return Setup(state={"y": self.value})


class Step(Source):
    """y = before until `time`, and after from the first tick at or past it.

    Parameters
    ----------
    time
        When the step comes, in seconds.
    before, after
        The two levels: numbers, or lists for a vector signal.
    """

    time: float = 0.0
    before: Vector = 0.0
    after: Vector = 1.0

    def widths(self, inputs: Mapping[str, int]) -> Mapping[str, int]:
        return {"y": max(np.size(self.before), np.size(self.after))}

    def setup(self, context: Context) -> Setup:
        width = context.outputs["y"]
        return Setup(
            constants={
                "start": context.tick_at(self.time),
                "before": as_vector(self.before, width, "before"),
                "after": as_vector(self.after, width, "after"),
            }
        )

    @kernel
    def output(tick: float, y: Vec, start: float, before: Vec, after: Vec) -> None:
        for i in range(len(y)):
            y[i] = after[i] if tick >= start else before[i]


class StepSequence(Source):
    """y = values[i] from times[i] on, and `initial` before the first time.

    Parameters
    ----------
    times
        When the steps come, in seconds and in increasing order.
    values
        The level after each step. For a vector signal, a row for each step.
    initial
        The level before the first step: one number, or one for each channel.
    """

    times: Vector
    values: Matrix
    initial: Vector = 0.0

    def check_parameters(self) -> None:
        times, levels = np.atleast_1d(self.times), self._levels()
        if len(levels) != len(times):
            raise InputError(f"{len(times)} times but {len(levels)} values. Give one per time.")
        if (np.diff(times) <= 0).any():
            raise InputError("times must increase. Sort them, and drop repeats.")

    def _levels(self) -> Mat:
        values = np.array(self.values, dtype=float, ndmin=1)
        return values.reshape(len(values), -1)

    def widths(self, inputs: Mapping[str, int]) -> Mapping[str, int]:
        return {"y": self._levels().shape[1]}

    def setup(self, context: Context) -> Setup:
        return Setup(
            state={"y": as_vector(self.initial, context.outputs["y"], "initial"), "passed": 0},
            constants={
                "starts": [context.tick_at(time) for time in np.atleast_1d(self.times)],
                "levels": self._levels(),
            },
        )

    @kernel
    def output(tick: float, y: Vec, passed: Vec, starts: Vec, levels: Mat) -> None:
        for step in range(int(passed[0]), len(starts)):
            if tick < starts[step]:
                break
            passed[0] = step + 1.0
            for i in range(len(y)):
                y[i] = levels[step, i]


class Ramp(Source):
    """y = initial + slope·max(t − start, 0).

    Parameters
    ----------
    slope
        The change of y per second.
    start
        When the ramp begins, in seconds.
    initial
        The level until then.
    """

    slope: float = 1.0
    start: float = 0.0
    initial: float = 0.0

    @kernel
    def output(t: float, y: Vec, slope: float, start: float, initial: float) -> None:
        y[0] = initial + slope * max(t - start, 0.0)


class Sine(Source):
    """y = bias + amplitude·sin(2π·frequency·t + phase).

    Parameters
    ----------
    amplitude
        The peak deviation from `bias`.
    frequency
        In hertz.
    phase
        The angle at t = 0, in radians.
    bias
        The mean level.
    """

    amplitude: float = 1.0
    frequency: float = 1.0
    phase: float = 0.0
    bias: float = 0.0

    @kernel
    def output(
        t: float, y: Vec, amplitude: float, frequency: float, phase: float, bias: float
    ) -> None:
        y[0] = bias + amplitude * math.sin(2.0 * math.pi * frequency * t + phase)


class Square(Source):
    """y = bias + amplitude for the first `duty` of each period, then bias − amplitude.

    Parameters
    ----------
    amplitude
        Half the distance between the two levels.
    period
        The length of a cycle, in seconds.
    duty
        The fraction of a cycle spent at the first level, from 0 to 1.
    bias
        The level midway between the two.
    """

    amplitude: float = 1.0
    period: Positive = 1.0
    duty: Annotated[float, Field(ge=0, le=1)] = 0.5
    bias: float = 0.0

    def setup(self, context: Context) -> Setup:
        cycle = _snapped(self.period / context.base_dt)
        return Setup(constants={"cycle": cycle, "high": _snapped(cycle * self.duty)})

    @kernel
    def output(
        tick: float, y: Vec, cycle: float, high: float, amplitude: float, bias: float
    ) -> None:
        # An edge that falls on a tick must not be rounded to just after it.
        nudged = tick + 1e-6
        into_cycle = nudged - cycle * math.floor(nudged / cycle)
        y[0] = bias + amplitude if into_cycle < high else bias - amplitude


def _snapped(ticks: float) -> float:
    nearest = float(np.rint(ticks))
    return nearest if math.isclose(ticks, nearest, rel_tol=1e-12) else ticks


class Chirp(Source):
    """y = amplitude·sin(φ(t)), with a frequency that sweeps from f0 to f1 and then stays at f1.

    Parameters
    ----------
    f0, f1
        The first and the last frequency, in hertz.
    duration
        The length of the sweep, in seconds.
    amplitude
        The peak value.
    sweep
        "linear" adds the same hertz each second. "logarithmic" takes the same time for each octave,
        and needs both frequencies above 0.
    """

    f0: NonNegative = 0.1
    f1: NonNegative = 1.0
    duration: Positive = 10.0
    amplitude: float = 1.0
    sweep: Literal["linear", "logarithmic"] = "linear"

    def check_parameters(self) -> None:
        if self.sweep == "logarithmic" and min(self.f0, self.f1) == 0:
            raise InputError("a logarithmic sweep cannot reach 0 Hz. Make f0 and f1 positive.")

    def setup(self, context: Context) -> Setup:
        growth = math.log(self.f1 / self.f0) if self.sweep == "logarithmic" else 0.0
        return Setup(constants={"growth": growth / self.duration})

    @kernel
    def output(
        t: float, y: Vec, f0: float, f1: float, duration: float, growth: float, amplitude: float
    ) -> None:
        swept = min(t, duration)
        if growth == 0.0:
            cycles = swept * (f0 + 0.5 * (f1 - f0) * swept / duration)
        else:
            cycles = f0 * (math.exp(growth * swept) - 1.0) / growth
        y[0] = amplitude * math.sin(2.0 * math.pi * (cycles + f1 * (t - swept)))


class PRBS(Source):
    """y = bias ± amplitude: a pseudo-random binary sequence of maximal length.

    Parameters
    ----------
    amplitude
        Half the distance between the two levels.
    order
        The length of the shift register, from 2 to 24. The sequence repeats after 2^order − 1 bits.
    hold
        How many samples each bit lasts.
    bias
        The level midway between the two.
    start
        The register's first content, from 1 to 2^order − 1. It picks where the sequence begins.
    """

    amplitude: float = 1.0
    order: Annotated[int, Field(ge=2, le=24)] = 10
    hold: Samples = 1
    bias: float = 0.0
    start: Annotated[int, Field(ge=1)] = 1

    def check_parameters(self) -> None:
        if self.start >= 2**self.order:
            raise InputError(f"start = {self.start} needs more than {self.order} bits. Lower it.")

    def setup(self, context: Context) -> Setup:
        lags = (self.order, *_TAPS[self.order])
        return Setup(
            state={"bits": [self.start >> i & 1 for i in range(self.order)], "left": 0},
            constants={"taps": [lag in lags for lag in range(1, self.order + 1)]},
        )

    @kernel
    def output(
        y: Vec, bits: Vec, left: Vec, taps: Vec, hold: int, amplitude: float, bias: float
    ) -> None:
        if left[0] < 0.5:
            parity = 0.0
            for i in range(len(bits) - 1, -1, -1):
                parity = abs(parity - taps[i] * bits[i])
                bits[i] = bits[i - 1] if i > 0 else parity
            left[0] = float(hold)
        left[0] -= 1.0
        y[0] = bias + amplitude * (2.0 * bits[0] - 1.0)
