"""Long traces cut down to the samples that a picture can show."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ...blocks.core.kernels import Vec
from .plots import Trace

_CHUNK = 2**18


def reduced(trace: Trace, limit: int) -> Trace:
    """About `limit` of a trace's own samples, among which are its peaks and gaps."""
    if len(trace.x) <= limit:
        return trace
    size = -(-2 * len(trace.ys) * len(trace.x) // limit)
    rows = np.unique(np.concatenate([_extreme_rows(y, size) for y in trace.ys]))
    return replace(trace, x=trace.x[rows], ys=tuple(y[rows] for y in trace.ys))


def _extreme_rows(y: Vec, size: int) -> NDArray[np.intp]:
    """The ends, and of every `size` rows the lowest, the highest and the first missing one."""
    found = [np.array([0, len(y) - 1])]
    stride = size * max(_CHUNK // size, 1)
    for start in range(0, len(y), stride):
        chunk = y[start : start + stride]
        bins = np.pad(chunk, (0, -len(chunk) % size), mode="edge").reshape(-1, size)
        firsts = start + size * np.arange(len(bins))
        missing = np.isnan(bins)
        lows = highs = bins
        if missing.any():
            lows, highs = np.where(missing, np.inf, bins), np.where(missing, -np.inf, bins)
            found.append((firsts + missing.argmax(axis=1))[missing.any(axis=1)])
        found += [firsts + lows.argmin(axis=1), firsts + highs.argmax(axis=1)]
    return np.concatenate(found)
