"""Where signals enter and leave a diagram."""

from collections.abc import Mapping
from typing import ClassVar

import numpy as np
from pydantic import Field

from ..core.block import Block, Context, Feed, Setup
from ..core.errors import InputError, suggest
from ..core.kernels import Call, copy
from ..core.names import ChannelNames, Names, expect_names
from ..core.parameters import Positive, Samples, Width
from .sources import Source


class Input(Source):
    """y = a signal from outside, bound by name when the diagram runs.

    Inside a subsystem it is one of the subsystem's input ports.

    Parameters
    ----------
    width
        The number of channels. Inside a subsystem, the outer wire sets the width instead.
    names
        A name for each channel, which also sets the width. Inside a subsystem, the channels have
        the outer wire's names instead.
    """

    may_be_missing: ClassVar[tuple[str, ...]] = ("y",)
    host_side: ClassVar[bool] = True

    width: Width = 1
    names: Names | None = None

    def check_parameters(self) -> None:
        if "width" in self.model_fields_set:
            expect_names(self.names, self.width, "its signal")

    def widths(self, inputs: Mapping[str, int]) -> Mapping[str, int]:
        return {"y": len(self.names) if self.names else self.width}

    def channel_names(self, inputs: Mapping[str, ChannelNames]) -> Mapping[str, ChannelNames]:
        return {"y": self.names or ()}

    def setup(self, context: Context) -> Setup:
        return Setup(feed=Feed("y"))


class Sink(Block):
    """A block whose inputs the engine records."""

    outputs: ClassVar[tuple[str, ...]] = ()
    host_side: ClassVar[bool] = True

    @staticmethod
    def latch(port: str) -> str:
        """The state that holds an input between the ticks of a sink slower than the result."""
        return f"{port} (held)"

    def setup(self, context: Context) -> Setup:
        return Setup(
            state={self.latch(port): np.zeros(width) for port, width in context.inputs.items()},
            update=[Call(copy, source=port, target=self.latch(port)) for port in context.inputs],
        )


class Output(Sink):
    """Records its input under the block's name.

    Inside a subsystem it is one of the subsystem's output ports.
    """


class Scope(Sink):
    """Records each input under its port's name. It takes any number of inputs, with any names.

    Parameters
    ----------
    decimation
        Record only every n-th sample.
    truth
        The input that holds the true value. The other inputs, apart from `setpoint` and `control`,
        are then scored as estimates of it.
    band
        The error within which an estimate has settled, as a fraction of the true value. A loop has
        settled within this fraction of its setpoint's step.
    setpoint
        The input that holds a loop's setpoint. The run then reports the rise time, overshoot,
        settling time and IAE of `truth`, or without one of the other inputs. An estimate's settling
        is timed from the setpoint's steps.
    control
        The input that holds the controller's output, which gets a plot of its own.
    units
        The unit of each input by its name, for the plots: {"speed": "rad/s"}. A named channel can
        have its own: {"state.angle": "rad"}.
    names
        The names of a vector input's channels: {"state": ["angle", "speed"]}. By default they have
        any names that come with the wire.
    """

    inputs: ClassVar[tuple[str, ...]] = ()

    decimation: Samples = 1
    truth: str | None = None
    band: Positive = 0.02
    setpoint: str | None = None
    control: str | None = None
    units: dict[str, str] = Field(default_factory=dict)
    names: dict[str, Names] = Field(default_factory=dict)

    def period_in_ticks(self) -> int:
        return self.every * self.decimation

    def setup(self, context: Context) -> Setup:
        vectors = tuple(f"{port}." for port, width in context.inputs.items() if width > 1)
        with_units = (name for name in self.units if not name.startswith(vectors))
        for name in (self.truth, self.setpoint, self.control, *with_units, *self.names):
            if name is not None and name not in context.inputs:
                raise InputError(f"it has no input {name!r}. {suggest(name, context.inputs)}")
        for port, names in self.names.items():
            expect_names(names, context.inputs[port], f"input {port!r}")
        return super().setup(context)
