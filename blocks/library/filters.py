"""Filters over a window of samples: differences, averages and medians."""

import math

import numpy as np

from ..core.block import Block, Context, Setup
from ..core.kernels import Mat, Vec, kernel
from ..core.parameters import Samples, Vector, as_vector
from .dynamics import push, ring_buffer


class Differencer(Block):
    """y(k) = u(k) − u(k−1).

    Parameters
    ----------
    initial
        u(−1): one number, or one for each channel. None takes u(0), so that y starts at 0.
    """

    initial: Vector | None = None

    def setup(self, context: Context) -> Setup:
        initial = 0.0 if self.initial is None else self.initial
        previous = as_vector(initial, context.inputs["u"], "initial")
        return Setup(state={"previous": previous, "started": self.initial is not None})

    @kernel
    def output(u: Vec, y: Vec, previous: Vec, started: Vec) -> None:
        for i in range(len(y)):
            y[i] = u[i] - (previous[i] if started[0] > 0.0 else u[i])
            previous[i] = u[i]
        started[0] = 1.0


class MovingAverage(Block):
    """y(k) = the mean of u(k), u(k−1), …, u(k − samples + 1).

    Missing samples and those before the start are left out. If none remains, y is missing.

    Parameters
    ----------
    samples
        The length of the window.
    """

    samples: Samples = 10

    def setup(self, context: Context) -> Setup:
        zeros = np.zeros(context.inputs["u"])
        ring = ring_buffer(self.samples, zeros + math.nan)
        return Setup(state={"ring": ring, "oldest": 0, "total": zeros, "count": zeros})

    @kernel
    def output(u: Vec, y: Vec, ring: Mat, oldest: Vec, total: Vec, count: Vec) -> None:
        for i in range(len(y)):
            _accumulate(ring[int(oldest[0]), i], -1.0, i, total, count)
            _accumulate(u[i], 1.0, i, total, count)
        push(u, ring, oldest)
        for i in range(len(y)):
            # Summing afresh once per lap keeps rounding errors from piling up over years.
            if oldest[0] == 0.0:
                total[i] = 0.0
                count[i] = 0.0
                for row in range(ring.shape[0]):
                    _accumulate(ring[row, i], 1.0, i, total, count)
            y[i] = total[i] / count[i] if count[i] > 0.0 else math.nan


def _accumulate(sample: float, sign: float, channel: int, total: Vec, count: Vec) -> None:
    if not math.isnan(sample):
        total[channel] += sign * sample
        count[channel] += sign


class MedianFilter(Block):
    """y(k) = the median of u(k), u(k−1), …, u(k − samples + 1). It removes spikes and keeps steps.

    Missing samples and those before the start are left out. If none remains, y is missing.

    Parameters
    ----------
    samples
        The length of the window. A spike is removed if it fills less than half of it.
    """

    samples: Samples = 5

    def setup(self, context: Context) -> Setup:
        zeros = np.zeros(context.inputs["u"])
        ring = ring_buffer(self.samples, zeros + math.nan)
        return Setup({"ring": ring, "oldest": 0, "ordered": np.zeros_like(ring), "count": zeros})

    @kernel
    def output(u: Vec, y: Vec, ring: Mat, oldest: Vec, ordered: Mat, count: Vec) -> None:
        for i in range(len(y)):
            _remove_in_order(ring[int(oldest[0]), i], i, ordered, count)
            _insert_in_order(u[i], i, ordered, count)
            size = int(count[i])
            if size > 0:
                y[i] = 0.5 * ordered[(size - 1) // 2, i] + 0.5 * ordered[size // 2, i]
            else:
                y[i] = math.nan
        push(u, ring, oldest)


def _remove_in_order(sample: float, channel: int, ordered: Mat, count: Vec) -> None:
    if not math.isnan(sample):
        count[channel] -= 1.0
        for row in range(int(count[channel])):
            if ordered[row, channel] >= sample:
                ordered[row, channel] = ordered[row + 1, channel]


def _insert_in_order(sample: float, channel: int, ordered: Mat, count: Vec) -> None:
    if not math.isnan(sample):
        place = int(count[channel])
        for row in range(int(count[channel]) - 1, -1, -1):
            if ordered[row, channel] <= sample:
                break
            ordered[row + 1, channel] = ordered[row, channel]
            place = row
        ordered[place, channel] = sample
        count[channel] += 1.0
