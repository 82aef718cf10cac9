"""Right-angled wires between blocks that stand anywhere.

A wire is found by A* on the lines that just clear the obstacles, with a price on bends and
crossings. Each further reader of a signal branches off the wires that the signal already has.
"""

import heapq
import math
from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

from ..diagram import Port
from .layout import Wire
from .marks import Box, Point, box_around, direction
from .obstacles import Obstacles
from .positions import Turns, corners_of, straightened
from .symbols import GRID

OUTPUT_LEAD = 8  # a wire runs straight for so long from an output, and into an input
INPUT_LEAD = 13

_BEND = 25
_DETOUR = 250  # how far a wire may stray from the box around its ends
# A search that takes too many steps starts again with more trust in its estimate, which finds a
# way sooner, though perhaps not the best.
_ATTEMPTS = ((1.0, 3_000), (1.4, 4_000), (3.0, 20_000))
_MOST_STEPS = 600_000  # for a whole drawing. Past them, wires go the direct way

_WAYS = ((1, 0), (0, 1), (-1, 0), (0, -1))
_State = tuple[int, int, int]  # the indices of a crossing of two lines, and of the way ahead


class Lead(NamedTuple):
    """The straight piece of wire at a port."""

    port: Point
    way: tuple[int, int]  # away from the block
    length: int

    @property
    def end(self) -> Point:
        (x, y), (dx, dy) = self.port, self.way
        return dx * math.ceil(dx * x + self.length) if dx else x, y + dy * self.length


class WireTree:
    """One signal's wires. Each point knows the one before it, so they cannot form a ring."""

    def __init__(self, net: Port, source: Lead) -> None:
        self.net, self.source = net, source
        self.before: dict[Point, Point] = {}
        self.tips: list[Point] = []

    def attach(self, points: Sequence[Point]) -> list[Point]:
        """Add a path from where it last touches the tree, and give that part of it."""
        branch = [points[-1]]
        for start, end in reversed(list(pairwise(points))):
            meeting = self._last_meeting(start, end)
            branch.append(meeting or start)
            if meeting:
                break
        for point, earlier in pairwise(branch):
            if point not in (earlier, self.source.port):
                self.before.setdefault(point, earlier)
        self.tips.append(points[-1])
        return branch

    def wire(self) -> Wire:
        return Wire([(a, b) for b, a in self.before.items()], self.source.port, self.tips)

    def _last_meeting(self, start: Point, end: Point) -> Point | None:
        """The point of the tree on this piece that is nearest its end. It becomes a node."""
        mine, found = box_around((start, end)), []
        for b, a in self.before.items():
            other = box_around((a, b))
            left, top = max(mine.left, other.left), max(mine.top, other.top)
            right, bottom = min(mine.right, other.right), min(mine.bottom, other.bottom)
            if left <= right and top <= bottom:
                point = min(max(end[0], left), right), min(max(end[1], top), bottom)
                found.append((math.dist(point, end), point, a, b))
        if not found:
            return None
        _, point, a, b = min(found)
        if point not in self.before and point != self.source.port:
            self.before[b], self.before[point] = point, a
        return point


class Router:
    def __init__(self, obstacles: Obstacles) -> None:
        self._obstacles = obstacles
        self._steps_left = _MOST_STEPS

    def keep(self, tree: WireTree, turns: Turns, tip: Lead) -> bool:
        """Lay a wire along these turns, if they still lead freely from port to port."""
        points = corners_of(tree.source.port, turns, tip.port)
        fits = (
            len(points) > 1
            and direction(*points[:2]) == tree.source.way
            and direction(points[-1], points[-2]) == tip.way
            and (len(points) == 2 or math.dist(*points[-2:]) >= GRID)
            and not self._obstacles.bar(tree.net, points)
        )
        if fits:
            self._lay(tree, points)
        return fits

    def route(self, tree: WireTree, tip: Lead) -> None:
        """Lay the cheapest wire. If blocks hem a port in, it runs through one."""
        found, start = None, tree.source.end
        ahead, aside = (tip.port[0] - start[0]) * tree.source.way[0], abs(tip.port[1] - start[1])
        is_cramped = tip.way[0] == -tree.source.way[0] and 0 < ahead < INPUT_LEAD and aside < 50
        if is_cramped:  # there is no room for both leads
            found = [start, (start[0], tip.port[1])]
        elif self._steps_left > 0:
            maze = _Maze(self._obstacles, tree, tip)
            for trust, most in _ATTEMPTS:
                found = found or maze.search(trust, most)
            self._steps_left -= maze.steps
        points = found or [start, (start[0], tip.end[1]), tip.end]
        lead = [tree.source.port] * (points[0] == start)
        self._lay(tree, straightened([*lead, *points, tip.port]))

    def _lay(self, tree: WireTree, points: Sequence[Point]) -> None:
        self._obstacles.add_wire(tree.net, tree.attach(points))


class _Maze:
    """The lines on which one wire may run."""

    def __init__(self, obstacles: Obstacles, tree: WireTree, tip: Lead) -> None:
        self._obstacles, self._tree, self._goal = obstacles, tree, tip.end
        self._last_way = _WAYS.index((-tip.way[0], -tip.way[1]))
        self._costs: dict[tuple[int, int], list[float]] = {}
        self.steps = 0
        start = tree.source.end
        self._middle = round((start[0] + self._goal[0]) / (2 * GRID)) * GRID
        window = box_around((start, self._goal)).grown(_DETOUR)
        corners = [point for point in tree.before if point not in tree.tips]
        points = [start, self._goal, (self._middle, start[1]), *corners]
        self._lines = [
            sorted(_within(window, axis, lines) | {point[axis] for point in points})
            for axis, lines in enumerate(obstacles.lines_past(window))
        ]

    def search(self, trust: float, most: int) -> list[Point] | None:
        queue = [
            (trust * self._estimate(state), 0.0, state, state) for state in set(self._starts())
        ]
        heapq.heapify(queue)
        before: dict[_State, _State] = {}
        while queue and len(before) < most:
            _, gain, state, earlier = heapq.heappop(queue)
            if state in before:
                continue
            before[state] = earlier
            self.steps += 1
            if state[2] == self._last_way and self._point(state) == self._goal:
                return self._path(state, before)
            for onward, cost in self._moves(state):
                if onward not in before:
                    # Of two equal prospects, that which has come further is taken first.
                    prospect = round(cost - gain + trust * self._estimate(onward), 3)
                    heapq.heappush(queue, (prospect, gain - cost, onward, state))
        return None

    def _starts(self) -> Iterator[_State]:
        (xs, ys), tree = self._lines, self._tree
        if not tree.before:
            x, y = tree.source.end
            yield xs.index(x), ys.index(y), _WAYS.index(tree.source.way)
        for b, a in tree.before.items():
            left, top, right, bottom = box_around((a, b))
            for i in range(bisect_left(xs, left), bisect_right(xs, right)):
                for j in range(bisect_left(ys, top), bisect_right(ys, bottom)):
                    point = xs[i], ys[j]
                    is_on_arrow = b in tree.tips and math.dist(point, b) < INPUT_LEAD
                    if not is_on_arrow and math.dist(point, tree.source.port) >= OUTPUT_LEAD:
                        yield i, j, _WAYS.index(direction(a, b))

    def _moves(self, state: _State) -> Iterator[tuple[_State, float]]:
        """One step ahead, straight on or after a bend. At the goal it may also turn on the spot."""
        i, j, ahead = state
        for way in (ahead, (ahead + 1) % 4, (ahead - 1) % 4):
            (dx, dy), axis, bend = _WAYS[way], way % 2, _BEND * (way != ahead)
            step, costs = (j if axis else i) - (way > 1), self._line(axis, i if axis else j)
            if 0 <= step < len(costs):
                yield (i + dx, j + dy, way), costs[step] + bend + self._taste(state, way)
            if bend and way == self._last_way and self._point(state) == self._goal:
                yield (i, j, way), bend

    def _taste(self, state: _State, way: int) -> float:
        """Between equal ways: turn midway, stay on the grid, and return underneath."""
        x, y = self._point(state)
        if way == state[2]:
            return 0.0
        if way % 2:
            return 4 * bool(x % GRID) + min(abs(x - self._middle) / 100, 3)
        return 4 * bool(y % GRID) + 2 * (state[2] == 3 and y < self._goal[1])

    def _line(self, axis: int, index: int) -> list[float]:
        if (axis, index) not in self._costs:
            across, stops = self._lines[1 - axis][index], self._lines[axis]
            self._costs[axis, index] = self._obstacles.costs(self._tree.net, axis, across, stops)
        return self._costs[axis, index]

    def _estimate(self, state: _State) -> float:
        """The distance, and the bends that the wire would need on an empty sheet."""
        (x, y), (dx, dy) = self._point(state), _WAYS[self._last_way]
        east, south = self._goal[0] - x, self._goal[1] - y
        ahead, aside = east * dx + south * dy, south * dx - east * dy
        turn = (state[2] - self._last_way) % 4
        if turn == 0:
            bends = 4 if ahead < 0 else 2 * bool(aside)
        else:
            bends = 2 if turn == 2 else 1 if ahead >= 0 and aside * (2 - turn) >= 0 else 3
        return abs(east) + abs(south) + _BEND * bends

    def _point(self, state: _State) -> Point:
        return self._lines[0][state[0]], self._lines[1][state[1]]

    def _path(self, state: _State, before: dict[_State, _State]) -> list[Point]:
        states = [state]
        while before[states[-1]] != states[-1]:
            states.append(before[states[-1]])
        return [self._point(state) for state in reversed(states)]


def _within(window: Box, axis: int, lines: set[float]) -> set[float]:
    return {line for line in lines if window[axis] <= line <= window[axis + 2]}
