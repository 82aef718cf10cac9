"""Joining signals into a vector, and picking its channels."""

from collections.abc import Mapping
from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field

from ..core.block import Block, Context, Setup
from ..core.errors import InputError
from ..core.kernels import Call, Vec, kernel
from .maths import numbered_ports

Index = Annotated[int, Field(ge=0)]


class Mux(Block):
    """y = [in1, in2, …]: any number of signals, joined into one vector."""

    inputs: ClassVar[tuple[str, ...]] = ("in1", "in2", "…")

    def input_ports(self, wires: int) -> tuple[str, ...]:
        return numbered_ports(max(wires, 1))

    def widths(self, inputs: Mapping[str, int]) -> Mapping[str, int]:
        return {"y": sum(inputs.values())}

    def setup(self, context: Context) -> Setup:
        calls, start = [], 0
        for port, width in context.inputs.items():
            calls.append(Call(copy_at, u=port, start=start))
            start += width
        return Setup(output=calls)


def copy_at(u: Vec, y: Vec, start: int) -> None:
    for i in range(len(u)):
        y[start + i] = u[i]


class Select(Block):
    """y = u[channels]: one channel of a vector, or several.

    Parameters
    ----------
    channels
        An index counted from 0, or a list of them in the order wanted.
    """

    channels: Index | Annotated[tuple[Index, ...], Field(min_length=1)] = 0

    def widths(self, inputs: Mapping[str, int]) -> Mapping[str, int]:
        return {"y": np.size(self.channels)}

    def setup(self, context: Context) -> Setup:
        last, width = np.max(self.channels), context.inputs["u"]
        if last >= width:
            raise InputError(
                f"there is no channel {last}: input 'u' has width {width}. "
                f"Choose from 0 to {width - 1}."
            )
        return Setup(constants={"channels": np.atleast_1d(self.channels)})

    @kernel
    def output(u: Vec, y: Vec, channels: Vec) -> None:
        for i in range(len(y)):
            y[i] = u[int(channels[i])]
