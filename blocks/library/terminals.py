"""Where signals enter and leave a diagram."""

from collections.abc import Mapping
from typing import ClassVar

import numpy as np
from pydantic import Field

from ..core.block import Block, Context, Feed, Setup
from ..core.errors import InputError, suggest
from ..core.kernels import Call, copy
from ..core.parameters import Positive, Samples, Width
from .sources import Source


class Input(Source):
    """y = a signal from outside, bound by name when the diagram runs.

    Inside a subsystem it is one of the subsystem's input ports.
    """

    may_be_missing: ClassVar[tuple[str, ...]] = ("y",)
    host_side: ClassVar[bool] = True

    width: Width = 1

    def widths(self, inputs: Mapping[str, int]) -> Mapping[str, int]:
        return {"y": self.width}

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
    """Records each input under its port's name, on every `decimation`-th tick.

    `truth` names the input that holds the true value: the other inputs are then scored as estimates
    of it, and have settled once they stay within `band` of it. `setpoint` and `control` name the
    inputs that hold a loop's setpoint and its controller's output. `units` labels inputs in plots.
    """

    inputs: ClassVar[tuple[str, ...]] = ()

    decimation: Samples = 1
    truth: str | None = None
    band: Positive = 0.02
    setpoint: str | None = None
    control: str | None = None
    units: dict[str, str] = Field(default_factory=dict)

    def period_in_ticks(self) -> int:
        return self.every * self.decimation

    def setup(self, context: Context) -> Setup:
        for name in (self.truth, self.setpoint, self.control, *self.units):
            if name is not None and name not in context.inputs:
                raise InputError(f"it has no input {name!r}. {suggest(name, context.inputs)}")
        return super().setup(context)
