"""Frequencies at which a response shows all that it does, and the count of unstable poles."""

import math
from collections.abc import Callable

import numpy as np

from ....blocks.core.kernels import Vec
from .system import Complex, DelaySystem

Response = Callable[[Vec], Complex]

TINY = 1e-9  # a loop gain below this, or above its inverse, is zero or infinite
_ON_THE_EDGE = 1e-10  # a pole that grows by less in a sample is on the boundary, not beyond it
_PER_DECADE = 16
_PER_TURN = 20  # of the phase of a dead time
_LEAST_TURNS, _MOST_TURNS = 12, 20_000
_COARSE = 0.35  # a change in the logarithm from one frequency to the next that is looked into


def frequency_grid(rates: Complex, nyquist: float, dead_time: float = 0.0) -> Vec:
    """From far below the slowest of these poles up to Nyquist, and close about each resonance."""
    rates = rates[np.isfinite(rates)]
    fastest = nyquist if nyquist < math.inf else np.abs(rates).max(initial=0.0) or 1.0
    rates = rates[np.abs(rates) > 1e-12 * fastest]
    slowest = min(np.abs(rates).min(initial=fastest), 1 / dead_time if dead_time else math.inf)
    low, high = 1e-3 * slowest, min(nyquist, 1e4 * fastest)
    sharp = rates[np.abs(rates.real) < 0.2 * rates.imag]
    widths = np.maximum(np.abs(sharp.real), 1e-11 * sharp.imag)[:, None]
    near = (sharp.imag[:, None] + widths * [-30, -6, -2, -0.7, 0.2, 0.7, 2, 6, 30]).ravel()
    spread = np.geomspace(low, high, int(_PER_DECADE * math.log10(high / low)))
    return np.union1d(spread, near[(low < near) & (near < high)])


def resolved(
    response: Response, grid: Vec, dead_time: float, floor: float
) -> tuple[Vec, Complex, int]:
    """More frequencies, until a response L and 1 + L change little from one to the next.

    A dead time turns the phase for ever, so that is followed only while |L| is above `floor`.
    Returns the frequencies, L, and how many of them lie in the part that was followed.
    """
    values, top = response(grid), grid[-1]

    def add(more: Vec) -> None:
        nonlocal grid, values
        grid, first = np.unique(np.concatenate([grid, more]), return_index=True)
        values = np.concatenate([values, response(more)])[first]

    if dead_time:
        turn = 2 * math.pi / dead_time
        large = np.flatnonzero(np.abs(values) > floor).max(initial=0)
        top = np.clip(grid[min(large + 1, len(grid) - 1)], _LEAST_TURNS * turn, _MOST_TURNS * turn)
        top = min(top, grid[-1])
        add(np.linspace(0, top, int(_PER_TURN * top / turn) + 2)[1:])
    for _ in range(10):
        with np.errstate(all="ignore"):
            own, shifted = (np.abs(np.log(v[1:] / v[:-1])) for v in (values, 1 + values))
        matters = (np.abs(values[1:]) > max(floor, TINY)) & (np.abs(values[1:]) < 1 / TINY)
        rough = np.flatnonzero(
            (((own > 2 * _COARSE) & matters) | (shifted > _COARSE)) & (grid[1:] <= top)
        )
        if not 0 < len(rough) < 100_000:
            break
        add(subdivided(grid, rough, 4))
    return grid, values, int(np.searchsorted(grid, top, side="right"))


def subdivided(grid: Vec, intervals: np.ndarray, parts: int) -> Vec:
    low, high = grid[intervals, None], grid[intervals + 1, None]
    return (low + (high - low) * np.arange(1, parts) / parts).ravel()


def unstable_poles(system: DelaySystem) -> int:
    """How many poles lie beyond the boundary of stability.

    Those that long delays add are counted by the argument principle, and never computed.
    """
    rates = system.rates
    edge = _ON_THE_EDGE * (1 / system.dt if system.dt else np.abs(rates).max(initial=0.0))
    count = np.count_nonzero(rates.real > edge)
    if not system.lines:
        return int(count)
    grid = frequency_grid(np.append(rates - edge, edge), math.pi / system.dt, system.dead_time)

    def round_trip(frequencies: Vec) -> np.ndarray:
        return system.return_difference(edge + 1j * frequencies) - 1

    values = resolved(round_trip, np.append(0.0, grid), system.dead_time, 0.3)[1]
    phase = np.unwrap(np.angle(1 + values))
    return int(count - round((phase[-1] - phase[0]) / math.pi))
