"""Stability margins, found on the frequency response itself and never from its polynomials."""

import dataclasses
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ....blocks.core.kernels import Vec
from .frequencies import TINY, Response, subdivided
from .system import Complex

_POLISHED = 12  # of the crossings of each kind, those nearest to instability


@dataclass(frozen=True)
class Margins:
    """How far a feedback loop is from instability. Frequencies are in rad/s.

    Attributes
    ----------
    stable
        Whether the closed loop is stable.
    gain_margin, phase_crossover
        The factor on the loop's gain, nearest to 1, at which stability changes, and the frequency
        at which the loop then oscillates. They are infinite and None if there is no such factor.
    upper_gain_margin, lower_gain_margin
        The factors between which the loop is stable. They are None if no factor makes it stable.
    phase_margin, crossover
        The least change of phase in degrees that makes the loop gain −1, and the frequency at
        which it does. The margin is negative for an unstable loop. They are infinite and None if
        the loop gain is never 1 in size.
    delay_margin
        The least added delay, in seconds, that makes the loop unstable. It is 0 if it is already.
    peak_sensitivity, peak_frequency
        The largest |1 / (1 + L)|, and where it is.
    crossovers
        Every frequency at which the loop gain is 1 in size, with the angle of −L there in degrees.
    """

    stable: bool
    gain_margin: float
    phase_crossover: float | None
    upper_gain_margin: float | None
    lower_gain_margin: float | None
    phase_margin: float
    crossover: float | None
    delay_margin: float
    peak_sensitivity: float
    peak_frequency: float
    crossovers: tuple[tuple[float, float], ...]

    def as_dict(self) -> dict[str, Any]:
        """The margins as plain data.

        Returns
        -------
        dict
            Each attribute by its name.
        """
        return dataclasses.asdict(self)


def find_margins(
    response: Response, grid: Vec, values: Complex, nyquist: float, unstable: int
) -> Margins:
    """`values` is L on a resolved grid. `unstable` counts the closed loop's unstable poles."""
    grid, values = _polished(response, grid, values)
    distance = np.abs(1 + values)
    nearest = int(np.nanargmin(distance))
    stable = unstable == 0 and bool(distance[nearest] > TINY)
    at, found, _ = _crossings(grid, values, _log_size)
    angles = np.degrees(np.angle(-found))
    least = int(np.argmin(np.abs(angles))) if len(at) else None
    phase = math.inf if least is None else abs(float(angles[least]))
    delay = float((np.radians(angles % 360) / at).min(initial=math.inf))
    return Margins(
        stable,
        *_gain_margins(*_real_crossings(grid, values, nyquist), unstable),
        phase if stable else -phase,
        None if least is None else float(at[least]),
        delay if stable else 0.0,
        1 / float(distance[nearest]) if distance[nearest] else math.inf,
        float(grid[nearest]),
        tuple(zip(at.tolist(), angles.tolist(), strict=True)),
    )


@np.errstate(all="ignore")
def _log_size(values: Complex) -> Vec:
    return np.log(np.abs(values))


def _phase_from_half_turn(values: Complex) -> Vec:
    """The angle of −L, where that can be followed through 0."""
    size = np.abs(values)
    return np.where(
        (values.real < 0) & (size > TINY) & (size < 1 / TINY), np.angle(-values), np.nan
    )


def _sign_changes(level: Vec) -> np.ndarray:
    is_known = np.isfinite(level[:-1] + level[1:])
    return np.flatnonzero(((level[:-1] > 0) != (level[1:] > 0)) & is_known)


def _polished(response: Response, grid: Vec, values: Complex) -> tuple[Vec, np.ndarray]:
    """With more frequencies about the crossings that may decide, and about the nearest point."""
    for _ in range(3):
        size, distance = _log_size(values), np.abs(1 + values)
        unit, real = _sign_changes(size), _sign_changes(_phase_from_half_turn(values))
        inside, outside = real[size[real] < 0], real[size[real] >= 0]
        chosen = [own[np.argsort(distance[own])[:_POLISHED]] for own in (unit, inside, outside)]
        dips = np.flatnonzero((distance[1:-1] < distance[:-2]) & (distance[1:-1] <= distance[2:]))
        dips = dips[np.argsort(distance[dips + 1])[:_POLISHED]]
        # A peak that comes close to |L| = 1 may cross it between two frequencies.
        turns = np.flatnonzero(
            (np.diff(size[:-1]) * np.diff(size[1:]) < 0) & (np.abs(size[1:-1]) < 0.1)
        )
        near = np.concatenate([dips, turns[:_POLISHED]])
        if not len(intervals := np.unique(np.concatenate([*chosen, near, near + 1]))):
            break
        more = subdivided(grid, intervals, 8)
        grid, first = np.unique(np.concatenate([grid, more]), return_index=True)
        values = np.concatenate([values, response(more)])[first]
    return grid, values


def _crossings(
    grid: Vec, values: Complex, level_of: Callable[[np.ndarray], Vec]
) -> tuple[Vec, np.ndarray, np.ndarray]:
    """Where a level passes through 0: the frequencies, the loop gain there, and if it is rising."""
    level = level_of(values)
    i = _sign_changes(level)
    share = level[i] / (level[i] - level[i + 1])
    between = values[i] * (values[i + 1] / values[i]) ** share
    return grid[i] * (grid[i + 1] / grid[i]) ** share, between, level[i + 1] > 0


def _real_crossings(grid: Vec, values: Complex, nyquist: float) -> tuple[Vec, Vec, np.ndarray]:
    """Where L is real and negative: the factors that make it −1, and the frequencies.

    The last array says how many poles turn unstable as the gain rises past each factor.
    """
    inner = slice(None, -1 if grid[-1] == nyquist else None)
    at, found, is_rising = _crossings(grid[inner], values[inner], _phase_from_half_turn)
    crossings = list(zip(1 / np.abs(found), at, np.where(is_rising, -2, 2), strict=True))
    angles = _phase_from_half_turn(values[[0, 1, -2, -1]])
    slope = np.log(np.abs(values[1] / values[0])) / np.log(grid[1] / grid[0]) if values[0] else 1.0
    if abs(angles[0]) < 0.05 and abs(slope) < 0.05:
        crossings.append((-1 / values[0].real, 0.0, 1 if angles[0] < 0 else -1))
    if grid[-1] == nyquist and abs(angles[-1]) < 1e-3:
        crossings.append((-1 / values[-1].real, nyquist, 1 if angles[-2] > 0 else -1))
    factors, frequencies, changes = np.array(sorted(crossings)).reshape(-1, 3).T
    return factors, frequencies, changes


def _gain_margins(
    factors: Vec, frequencies: Vec, changes: np.ndarray, unstable: int
) -> tuple[float, float | None, float | None, float | None]:
    """The margin and its frequency, and the ends of the stable range of gains nearest to 1."""
    ends, here = np.concatenate([[0.0], factors, [math.inf]]), np.count_nonzero(factors < 1)
    counts = np.append(0, np.cumsum(changes))
    ranges = np.flatnonzero(counts - counts[here] + unstable == 0).tolist()
    away = np.abs(_log_size(ends))
    chosen = min(ranges, key=lambda i: (i != here, min(away[i : i + 2])), default=None)
    first = here if chosen is None else chosen
    end = first + int(away[first + 1] <= away[first])
    upper, lower = (
        (None, None) if chosen is None else (float(ends[chosen + 1]), float(ends[chosen]))
    )
    if not 0 < end <= len(factors):
        return math.inf, None, upper, lower
    return float(ends[end]), float(frequencies[end - 1]), upper, lower
