"""Ring buffers, recognised by where a block writes on two ticks in a row."""

import math
from dataclasses import dataclass

import numpy as np

from .tracing import TracedArray


@dataclass(frozen=True)
class Ring:
    """An array whose written entries, now `heads`, move by `stride` along one axis on each tick."""

    shape: tuple[int, ...]
    heads: list[int]
    axis: int
    stride: int

    @property
    def period(self) -> int:
        return self.shape[self.axis] // math.gcd(self.stride, self.shape[self.axis])

    def origin(self, at: int) -> tuple[int, int] | None:
        """Which head wrote this entry, and how many ticks ago."""
        common = self.shape[self.axis] // self.period
        for number, head in enumerate(self.heads):
            distance = _along(self.shape, self.axis, at, head)
            if distance is not None and distance % common == 0:
                age = distance // common * pow(self.stride // common, -1, self.period)
                return number, age % self.period or self.period
        return None

    def track(self, number: int) -> np.ndarray:
        """All the entries that a head writes in turn."""
        index: list = list(np.unravel_index(self.heads[number], self.shape))
        index[self.axis] = index[self.axis] + self.stride * np.arange(self.period)
        return np.asarray(np.ravel_multi_index(index, self.shape, mode="wrap"))


def find_ring(now: TracedArray, then: TracedArray) -> Ring | None:
    heads, later = list(now.written), list(then.written)
    if not heads or len(heads) != len(later) or set(heads) & set(later):
        return None
    for axis in range(len(now.shape)):
        strides = {_along(now.shape, axis, a, b) for a, b in zip(heads, later, strict=True)}
        if len(strides) == 1 and (stride := strides.pop()):
            return Ring(now.shape, heads, axis, stride)
    return None


def _along(shape: tuple[int, ...], axis: int, start: int, end: int) -> int | None:
    """How far it is round one axis between two flat indices. None if they differ on another."""
    gaps = np.subtract(np.unravel_index(end, shape), np.unravel_index(start, shape)).tolist()
    distance = gaps.pop(axis)
    return None if any(gaps) else distance % shape[axis]
