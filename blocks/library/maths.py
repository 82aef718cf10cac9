"""Arithmetic: gains, sums, products, and the elementary functions."""

import math
from collections.abc import Mapping
from typing import Annotated, ClassVar, Literal

import numpy as np
from pydantic import Field

from ..core.block import Block, Context, Setup
from ..core.kernels import Call, Function, Mat, Vec, kernel, row_times
from ..core.parameters import Matrix, as_matrix, as_vector

_FLAT_LIST = "a flat list has a gain for each channel; a matrix is a list of rows, as [[1], [2]]"


def numbered_ports(count: int) -> tuple[str, ...]:
    return tuple(f"in{number}" for number in range(1, count + 1))


def expect_same_widths(context: Context, ports: tuple[str, ...]) -> None:
    for port in ports[1:]:
        context.expect(port, context.inputs[ports[0]], f"as input {ports[0]!r}")


class Gain(Block):
    """y = gain·u.

    Parameters
    ----------
    gain
        One number for all channels, a list with one for each, or a matrix with a row for each
        output channel.
    """

    gain: Matrix = 1.0

    def widths(self, inputs: Mapping[str, int]) -> Mapping[str, int]:
        return {"y": np.shape(self.gain)[0] if np.ndim(self.gain) == 2 else inputs["u"]}

    def setup(self, context: Context) -> Setup:
        if np.size(self.gain) > 1 or np.ndim(self.gain) == 2:
            why = "the gain's columns" if np.ndim(self.gain) == 2 else _FLAT_LIST
            context.expect("u", np.shape(self.gain)[-1], why)
        if np.ndim(self.gain) == 2:
            return Setup(
                constants={"K": as_matrix(self.gain, None, None, "gain")}, output=[matrix_gain]
            )
        return Setup(constants={"gain": as_vector(self.gain, context.inputs["u"], "gain")})

    @kernel
    def output(u: Vec, y: Vec, gain: Vec) -> None:
        for i in range(len(y)):
            y[i] = gain[i] * u[i]


def matrix_gain(u: Vec, y: Vec, K: Mat) -> None:
    for i in range(len(y)):
        y[i] = row_times(K, i, u)


class Sum(Block):
    """y = ±in1 ± in2 ± …, added from left to right.

    Parameters
    ----------
    signs
        A + or - for each input: "+-" gives in1 − in2.
    """

    inputs: ClassVar[tuple[str, ...]] = ("in1", "in2", "…")

    signs: Annotated[str, Field(pattern=r"^[+-]+$", max_length=10_000)] = "++"

    def input_ports(self, wires: int) -> tuple[str, ...]:
        return numbered_ports(len(self.signs))

    def setup(self, context: Context) -> Setup:
        ports = self.input_ports(0)
        expect_same_widths(context, ports)
        signs = [1 if sign == "+" else -1 for sign in self.signs]
        if len(ports) == 1:
            return Setup(output=[Call(Gain.output, u="in1", gain=signs * context.outputs["y"])])
        calls = [Call(add, a="in1", b="in2", sign_a=signs[0], sign_b=signs[1])]
        for port, sign in zip(ports[2:], signs[2:], strict=True):
            calls.append(Call(add, a="y", b=port, sign_a=1, sign_b=sign))
        return Setup(output=calls)


def add(a: Vec, b: Vec, y: Vec, sign_a: int, sign_b: int) -> None:
    for i in range(len(y)):
        y[i] = sign_a * a[i] + sign_b * b[i]


class Product(Block):
    """y = in1 · in2 · …, channel by channel.

    Parameters
    ----------
    operations
        A `*` or `/` for each input: `"*/"` gives in1 / in2, and `"/"` gives 1 / in1.
    """

    inputs: ClassVar[tuple[str, ...]] = ("in1", "in2", "…")

    operations: Annotated[str, Field(pattern=r"^[*/]+$", max_length=10_000)] = "**"

    def input_ports(self, wires: int) -> tuple[str, ...]:
        return numbered_ports(len(self.operations))

    def setup(self, context: Context) -> Setup:
        ports = self.input_ports(0)
        expect_same_widths(context, ports)
        return Setup(
            constants={"one": np.ones(context.outputs["y"])},
            output=[
                Call(multiply if operation == "*" else divide, a="y" if i else "one", b=port)
                for i, (port, operation) in enumerate(zip(ports, self.operations, strict=True))
            ],
        )


def multiply(a: Vec, b: Vec, y: Vec) -> None:
    for i in range(len(y)):
        y[i] = a[i] * b[i]


def divide(a: Vec, b: Vec, y: Vec) -> None:
    for i in range(len(y)):
        y[i] = a[i] / b[i]


class Abs(Block):
    """y = |u|."""

    @kernel
    def output(u: Vec, y: Vec) -> None:
        for i in range(len(y)):
            y[i] = abs(u[i])


class Sign(Block):
    """y = 1 for u > 0, −1 for u < 0, and 0 for u = 0."""

    @kernel
    def output(u: Vec, y: Vec) -> None:
        for i in range(len(y)):
            y[i] = u[i] if math.isnan(u[i]) or u[i] == 0.0 else (1.0 if u[i] > 0.0 else -1.0)


class Sqrt(Block):
    """y = √u.

    Parameters
    ----------
    negative
        What a negative u gives. "error" is NaN, which stops the run. "zero" suits a tank that runs
        empty, and "signed" is −√|u|, for a flow that can reverse.
    """

    negative: Literal["error", "zero", "signed"] = "error"

    def setup(self, context: Context) -> Setup:
        return Setup(
            constants={"refuses": self.negative == "error", "signed": self.negative == "signed"}
        )

    @kernel
    def output(u: Vec, y: Vec, refuses: bool, signed: bool) -> None:
        for i in range(len(y)):
            if math.isnan(u[i]) or (refuses and u[i] < 0.0):
                y[i] = math.nan
            elif u[i] >= 0.0:
                y[i] = math.sqrt(u[i])
            else:
                y[i] = -math.sqrt(-u[i]) if signed else 0.0


class Reduction(Block):
    """A block that combines any number of inputs, or else the channels of a single input."""

    inputs: ClassVar[tuple[str, ...]] = ("in1", "in2", "…")

    def input_ports(self, wires: int) -> tuple[str, ...]:
        return numbered_ports(max(wires, 1))

    def widths(self, inputs: Mapping[str, int]) -> Mapping[str, int]:
        return {"y": max(inputs.values()) if len(inputs) > 1 else 1}


def reduction(
    context: Context, of_two: Function, of_channels: Function, **constants: float
) -> Setup:
    first, *others = ports = tuple(context.inputs)
    expect_same_widths(context, ports)
    calls = [Call(of_two, a="y" if i else first, b=port) for i, port in enumerate(others)]
    return Setup(constants=constants, output=calls or [Call(of_channels, u=first)])


class Min(Reduction):
    """y = min(in1, in2, …), channel by channel. Of a single input, its least channel."""

    def setup(self, context: Context) -> Setup:
        return reduction(context, extreme_of_two, extreme_of_channels, direction=-1.0)


class Max(Reduction):
    """y = max(in1, in2, …), channel by channel. Of a single input, its greatest channel."""

    def setup(self, context: Context) -> Setup:
        return reduction(context, extreme_of_two, extreme_of_channels, direction=1.0)


def extreme(a: float, b: float, direction: float) -> float:
    """A missing sample on either side makes the result missing."""
    if math.isnan(a) or math.isnan(b):
        return math.nan
    return b if direction * b > direction * a else a


def extreme_of_two(a: Vec, b: Vec, y: Vec, direction: float) -> None:
    for i in range(len(y)):
        y[i] = extreme(a[i], b[i], direction)


def extreme_of_channels(u: Vec, y: Vec, direction: float) -> None:
    y[0] = u[0]
    for i in range(1, len(u)):
        y[0] = extreme(y[0], u[i], direction)
