"""Sums, products and gains."""

from collections.abc import Mapping
from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field

from ..core.block import Block, Context, Setup
from ..core.kernels import Call, Mat, Vec, kernel, row_times
from ..core.parameters import Matrix, as_matrix, as_vector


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
            context.expect("u", np.shape(self.gain)[-1], "the gain's columns")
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
        signs = [1.0 if sign == "+" else -1.0 for sign in self.signs]
        if len(ports) == 1:
            return Setup(output=[Call(Gain.output, u="in1", gain=signs * context.outputs["y"])])
        calls = [Call(add, a="in1", b="in2", sign_a=signs[0], sign_b=signs[1])]
        for port, sign in zip(ports[2:], signs[2:], strict=True):
            calls.append(Call(add, a="y", b=port, sign_a=1.0, sign_b=sign))
        return Setup(output=calls)


def add(a: Vec, b: Vec, y: Vec, sign_a: float, sign_b: float) -> None:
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
