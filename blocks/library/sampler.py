"""Turning a held signal back into separate samples."""

import math
from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field

from ..core.block import Block, Context, Setup
from ..core.errors import InputError
from ..core.kernels import Vec, kernel
from ..core.parameters import MAX_SAMPLES, Samples, as_vector

_Phase = Annotated[int, Field(ge=0, le=MAX_SAMPLES)]


class Sampler(Block):
    """y(k) = u(k) where k mod decimation = phase, and missing on the other ticks.

    A block with `every` holds its output between its ticks, and a Kalman filter would count that
    value again on each. Behind a Sampler with the same numbers, each reading counts once. `Hold`
    does the reverse.

    Parameters
    ----------
    decimation
        One sample in this many passes: one number, or one for each channel.
    phase
        The first tick on which one does, below `decimation`: one number, or one for each channel.
    """

    may_be_missing: ClassVar[tuple[str, ...]] = ("y",)

    decimation: Samples | Annotated[tuple[Samples, ...], Field(min_length=1)]
    phase: _Phase | Annotated[tuple[_Phase, ...], Field(min_length=1)] = 0

    def setup(self, context: Context) -> Setup:
        periods = as_vector(self.decimation, context.inputs["u"], "decimation")
        phases = as_vector(self.phase, context.inputs["u"], "phase")
        if np.any(phases >= periods):
            raise InputError(
                f"phase = {self.phase} with decimation = {self.decimation}. "
                "Keep the phase below the decimation."
            )
        return Setup(state={"wait": phases}, constants={"periods": periods})

    @kernel
    def output(u: Vec, y: Vec, wait: Vec, periods: Vec) -> None:
        for i in range(len(y)):
            y[i] = math.nan if wait[i] > 0.0 else u[i]
            wait[i] = wait[i] - 1.0 if wait[i] > 0.0 else periods[i] - 1.0
