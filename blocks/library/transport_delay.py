"""Dead time, in seconds."""

import math
from collections.abc import Mapping

import numpy as np

from ..core.block import Block, Context, Setup
from ..core.errors import InputError
from ..core.kernels import Mat, Vec
from ..core.parameters import MAX_SAMPLES, NonNegative, Vector, as_vector
from .dynamics import push, ring_buffer


class TransportDelay(Block):
    """y(t) = u(t − time): a dead time, which need not be a whole number of samples.

    Between two samples, u is interpolated linearly. If `time` is at least the block's period, the
    block has no feedthrough. A missing sample comes out as missing. It is a sampled block in a
    continuous diagram too, so y holds between ticks.

    Parameters
    ----------
    time
        The dead time, in seconds.
    initial
        The value of u before the first tick: one number, or one for each channel.

    Examples
    --------
    >>> from measureloop.blocks import Ramp, TransportDelay
    >>> from measureloop.diagrams import Diagram
    >>> from measureloop.runner import run
    >>> d = Diagram(dt=1)
    >>> _ = d.add("pipe", TransportDelay(time=2.25), d.add("ramp", Ramp()))
    >>> run(d, steps=6)["pipe"].tolist()
    [0.0, 0.0, 0.0, 0.75, 1.75, 2.75]
    """

    time: NonNegative
    initial: Vector = 0.0

    def widths(self, inputs: Mapping[str, int]) -> Mapping[str, int]:
        return {"y": max(inputs["u"], np.size(self.initial))}

    def setup(self, context: Context) -> Setup:
        whole, fraction = split_periods(self.time, context.dt)
        initial = as_vector(self.initial, context.inputs["u"], "initial")
        # Either way, the ring's two oldest rows are u(k − whole − 1) and u(k − whole) when read.
        state = {"y": initial, "ring": ring_buffer(max(whole, 1) + 1, initial), "oldest": 0}
        if whole:
            return Setup(state, {"fraction": fraction}, output=[between_oldest], update=[push])
        return Setup(state, {"fraction": fraction}, output=[push, between_oldest])


def split_periods(time: float, dt: float) -> tuple[int, float]:
    """time / dt as a whole number and a fraction. A fraction that is only rounding error is 0."""
    periods = time / dt
    if periods > MAX_SAMPLES:
        raise InputError(
            f"time = {time:g} s is {periods:.3g} samples, and the limit is {MAX_SAMPLES:,}. "
            "Run the block less often, with `every`."
        )
    if abs(periods - round(periods)) <= 1e-9 + 4 * math.ulp(periods):
        return round(periods), 0.0
    return math.floor(periods), periods % 1


def between_oldest(y: Vec, ring: Mat, oldest: Vec, fraction: float) -> None:
    older = int(oldest[0])
    newer = older + 1 if older + 1 < ring.shape[0] else 0
    for i in range(len(y)):
        y[i] = ring[newer, i]
        if fraction > 0.0:
            y[i] += fraction * (ring[older, i] - ring[newer, i])
