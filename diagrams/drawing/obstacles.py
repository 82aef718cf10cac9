"""What a wire must keep clear of, and what it costs to run through it or near it."""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from ..diagram import Port
from .marks import Box, Point, box_around
from .symbols import GRID

_BAND = 40  # obstacles are filed by the bands of this width that they reach into
_MARGIN = 7  # less than the grid, so that a wire may run on the next line

# What a pixel of wire costs there, in pixels of free wire.
_BARRED = 60.0
_CROSSING = 3.0
_NEAR_A_BLOCK = 1.5


class Obstacle(NamedTuple):
    box: Box
    rates: tuple[float, float]  # for a level wire, and for an upright one
    give: float  # how far a wire that is already there may reach into the box
    net: Port | None = None  # the signal that it is no obstacle to


class Obstacles:
    """An axis is 0 for a level line, and 1 for an upright one."""

    def __init__(self) -> None:
        self._all: list[Obstacle] = []
        self._bands: dict[tuple[int, int], list[Obstacle]] = defaultdict(list)

    def add_block(self, body: Box, labels: Sequence[Box]) -> None:
        self._add(Obstacle(body.grown(_MARGIN), (_BARRED, _BARRED), _MARGIN + 0.5))
        self._add(Obstacle(body.grown(_MARGIN + GRID), (_NEAR_A_BLOCK, _NEAR_A_BLOCK), 0))
        for label in labels:
            self._add(Obstacle(label.grown(2), (_BARRED, _BARRED), 3))

    def add_wire(self, net: Port, points: Sequence[Point]) -> None:
        for a, b in pairwise(points):
            rates = (_BARRED, _CROSSING) if a[1] == b[1] else (_CROSSING, _BARRED)
            self._add(Obstacle(box_around((a, b)).grown(_MARGIN), rates, 3, net))

    def add_arrowhead(self, net: Port, tip: Point, way: tuple[int, int]) -> None:
        base = tip[0] + GRID * way[0], tip[1] + GRID * way[1]
        self._add(Obstacle(box_around((tip, base)).grown(5), (_BARRED, _BARRED), 2, net))

    def bar(self, net: Port, points: Sequence[Point]) -> bool:
        """Whether these corners lead through a block or a label, or along another signal."""
        for a, b in pairwise(points):
            axis = int(a[0] == b[0])
            across, (low, high) = a[1 - axis], sorted((a[axis], b[axis]))
            for box, rates, give, own in self._band(axis, across):
                if (
                    box[axis] + give < high
                    and low < box[axis + 2] - give
                    and box[1 - axis] + give < across < box[3 - axis] - give
                    and rates[axis] == _BARRED
                    and own != net
                ):
                    return True
        return False

    def lines_past(self, window: Box) -> tuple[set[float], set[float]]:
        """The grid's x and y that just clear each obstacle in the window."""
        lines: tuple[set[float], set[float]] = set(), set()
        for box in (obstacle.box for obstacle in self._all if obstacle.box.overlaps(window)):
            for axis, found in enumerate(lines):
                found |= {box[axis] // GRID * GRID, -(-box[axis + 2] // GRID) * GRID}
        return lines

    def costs(self, net: Port, axis: int, across: float, stops: Sequence[float]) -> list[float]:
        """The cost from each stop on a line to the next."""
        costs = [b - a for a, b in pairwise(stops)]
        for box, rates, _, own in self._band(axis, across):
            if own == net or not box[1 - axis] < across < box[3 - axis]:
                continue
            low, high = box[axis], box[axis + 2]
            first, last = max(bisect_right(stops, low) - 1, 0), bisect_left(stops, high)
            for n in range(first, min(last, len(costs))):
                costs[n] += rates[axis] * (min(high, stops[n + 1]) - max(low, stops[n]))
        return costs

    def _band(self, axis: int, across: float) -> Sequence[Obstacle]:
        return self._bands.get((axis, int(across // _BAND)), ())

    def _add(self, obstacle: Obstacle) -> None:
        self._all.append(obstacle)
        for axis in (0, 1):
            low, high = obstacle.box[1 - axis], obstacle.box[3 - axis]
            for band in range(int(low // _BAND), int(high // _BAND) + 1):
                self._bands[axis, band].append(obstacle)
