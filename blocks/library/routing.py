"""Joining signals into a vector, and picking its channels."""

from collections.abc import Mapping
from typing import ClassVar

import numpy as np

from ..core.block import Block, Context, Setup
from ..core.errors import InputError
from ..core.kernels import Call, Vec, kernel
from ..core.names import ChannelNames, Channels, Names, channel_indices, expect_names, listed
from .maths import numbered_ports


class Mux(Block):
    """y = [in1, in2, …]: any number of signals, joined into one vector.

    Parameters
    ----------
    names
        A name for each channel of y, for results, plots and Select. With None, the channels keep
        any names that they have. A Mux with one input names the channels of any vector.
    """

    inputs: ClassVar[tuple[str, ...]] = ("in1", "in2", "…")

    names: Names | None = None

    def input_ports(self, wires: int) -> tuple[str, ...]:
        return numbered_ports(max(wires, 1))

    def widths(self, inputs: Mapping[str, int]) -> Mapping[str, int]:
        return {"y": sum(inputs.values())}

    def channel_names(self, inputs: Mapping[str, ChannelNames]) -> Mapping[str, ChannelNames]:
        return {"y": self.names or tuple(name for names in inputs.values() for name in names)}

    def setup(self, context: Context) -> Setup:
        expect_names(self.names, context.outputs["y"], "its inputs")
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
        An index counted from 0 or a channel's name, or a list of them in the order wanted.
    """

    channels: Channels = 0

    def widths(self, inputs: Mapping[str, int]) -> Mapping[str, int]:
        return {"y": len(listed(self.channels))}

    def channel_names(self, inputs: Mapping[str, ChannelNames]) -> Mapping[str, ChannelNames]:
        known = dict(enumerate(inputs["u"]))
        return {
            "y": tuple(c if isinstance(c, str) else known.get(c) for c in listed(self.channels))
        }

    def setup(self, context: Context) -> Setup:
        indices, width = channel_indices(self.channels, ()), context.inputs["u"]
        if max(indices) >= width:
            raise InputError(
                f"there is no channel {max(indices)}: input 'u' has width {width}. "
                f"Choose from 0 to {width - 1}."
            )
        return Setup(constants={"channels": np.array(indices)})

    @kernel
    def output(u: Vec, y: Vec, channels: Vec) -> None:
        for i in range(len(y)):
            y[i] = u[int(channels[i])]
