"""Where every block and wire of a flow goes."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import pairwise

from ..diagram import Port
from .channels import Vertical, assign_tracks
from .flow import Flow
from .grid import End, Grid, Link, Slot, build_grid
from .marks import Box, Point
from .order import arrange, find_chains
from .placement import place
from .positions import straightened
from .symbols import GRID, Drawn, Symbol

_TRACK = 12
_CLEARANCE = 20  # between a column and the nearest track: room for an arrowhead or a width

Segment = tuple[Point, Point]


@dataclass(frozen=True)
class Placed:
    drawn: Drawn
    at: Point
    room: Box  # around `at`, with the labels

    def point(self, port: Point) -> Point:
        return self.at[0] + port[0], self.at[1] + port[1]


@dataclass
class Wire:
    """A tree of level and upright segments, which meet at their ends only."""

    segments: list[Segment] = field(default_factory=list)
    source: Point = (0, 0)
    tips: list[Point] = field(default_factory=list)

    def add(self, *points: Point) -> None:
        self.segments += [(a, b) for a, b in pairwise(points) if a != b]

    def paths(self) -> dict[Point, list[Point]]:
        """The corners on the way from the source to each tip."""
        around, before, pending = self.neighbours(), {self.source: self.source}, [self.source]
        for here in pending:
            onward = [point for point in around.get(here, ()) if point not in before]
            before |= dict.fromkeys(onward, here)
            pending += onward
        paths = {tip: [tip] for tip in self.tips}
        for points in paths.values():
            while points[-1] != self.source:
                points.append(before[points[-1]])
        return {tip: straightened(points[::-1]) for tip, points in paths.items()}

    def neighbours(self) -> dict[Point, list[Point]]:
        around: dict[Point, list[Point]] = {}
        for a, b in self.segments:
            around.setdefault(a, []).append(b)
            around.setdefault(b, []).append(a)
        return around

    def degrees(self) -> Counter[Point]:
        return Counter(point for segment in self.segments for point in segment)


@dataclass(frozen=True)
class Layout:
    blocks: dict[str, Placed]
    wires: dict[Port, Wire]


def lay_out(flow: Flow, symbols: Mapping[str, Symbol]) -> Layout:
    """The tidiest of a few attempts. A large diagram gets one."""
    grid = build_grid(flow, symbols)
    chains = find_chains(grid)
    found: dict[tuple[Slot, ...], Layout] = {}
    for attempt in range(max(min(600 // len(grid.slots), 2 * len(chains) - 1, 16), 1)):
        arrange(grid, chains, attempt)
        if (order := tuple(grid.slots)) not in found:
            place(grid, chains)
            found[order] = _route(grid)
    first, *others = found.values()
    if not others:
        return first
    # The first attempt follows convention, which is worth a few bends but no crossing.
    return min(first, *others, key=lambda layout: _clutter(layout) - 3 * (layout is first))


def _route(grid: Grid) -> Layout:
    side_entries = _side_entries(grid)
    channels: list[dict[Port, Vertical]] = [{} for _ in range(len(grid.columns) + 1)]
    for link in grid.links:
        y, is_tapped = side_entries.get(link.end, (link.end.y, False))
        vertical = channels[link.start.channel].setdefault(link.net, Vertical(link.net))
        for end, height in [(link.start, link.start.y)] + [(link.end, y)] * (not is_tapped):
            edge = vertical.left if end.on_left else vertical.right
            edge += [height] * (height not in edge)
    layout = Layout({}, {link.net: Wire() for link in grid.links})
    x, feeding = 0, {link.end: link for link in grid.links}
    for channel, column in zip(channels, [*grid.columns, []], strict=True):
        x = _route_channel(layout, assign_tracks(list(channel.values())), x)
        x = _route_column(layout, column, x, feeding, side_entries)
    for wire in layout.wires.values():
        _prune(wire)
    return layout


def _side_entries(grid: Grid) -> dict[End, tuple[int, bool]]:
    """The wires that can go straight up or down into a circle.

    Each has the height that it turns at, and whether it is tapped there from a lane of its signal.
    """
    found = {}
    for link in grid.links:
        slot = link.end.slot
        if not (slot.symbol and slot.symbol.is_round and link.end.offset):
            continue
        way, column = (1 if link.end.offset > 0 else -1), grid.columns[slot.column]
        beyond = [other for other in column[::way] if way * (other.rank - slot.rank) > 0]
        wall = next((other for other in beyond if other.symbol), None)
        limit = way * wall.y - (wall.above if way > 0 else wall.below) if wall else float("inf")
        lanes = {lane.y: lane.net for lane in beyond if lane.net and way * lane.y < limit}
        y = next((y for y, net in lanes.items() if net == link.net), link.start.y)
        is_tapped = lanes.get(y) == link.net
        is_clear = not link.turns_back and all(abs(y - other) > GRID for other in lanes)
        if is_tapped or (is_clear and way * link.end.y < way * y < limit):
            found[link.end] = y, is_tapped
            slot.above, slot.below = max(slot.above, slot.y - y), max(slot.below, y - slot.y)
    return found


def _route_channel(layout: Layout, verticals: list[Vertical], left: int) -> int:
    tracks = max(
        (vertical.track + 1 for vertical in verticals if len(vertical.heights) > 1), default=0
    )
    right = left + 2 * _CLEARANCE + _TRACK * max(tracks - 1, 0) - 6 * (not tracks)
    bridges: dict[Port, Point] = {}
    for vertical in verticals:
        wire, x = layout.wires[vertical.net], left + _CLEARANCE + _TRACK * vertical.track
        wire.add(*((x, y) for y in vertical.heights))
        for edge, heights in ((left, vertical.left), (right, vertical.right)):
            for y in heights:
                wire.add((edge, y), (x, y))
        if vertical.bridge is not None:
            wire.add(bridges.setdefault(vertical.net, (x, vertical.bridge)), (x, vertical.bridge))
    return right


def _route_column(
    layout: Layout,
    column: list[Slot],
    left: int,
    feeding: dict[End, Link],
    side_entries: dict[End, tuple[int, bool]],
) -> int:
    symbols = {s: s.symbol.draw(s.inputs, s.outputs, s.backward) for s in column if s.symbol}
    centre = left + round(max((-room.left for _, room in symbols.values()), default=0) + 1)
    right = centre + round(max((room.right for _, room in symbols.values()), default=0) + 1)
    for slot in column:
        if slot.net:
            layout.wires[slot.net].add((left, slot.y), (centre, slot.y), (right, slot.y))
        if not slot.symbol:
            continue
        (drawn, room), name = symbols[slot], slot.symbol.name
        layout.blocks[name] = Placed(drawn, (centre, slot.y), room)
        near, far = (right, left) if slot.backward else (left, right)
        for port, (x, y) in drawn.outputs.items():
            if wire := layout.wires.get(Port(name, port)):
                wire.source = centre + x, slot.y + y
                wire.add(wire.source, (far, slot.y + y))
        for port, (x, y) in drawn.inputs.items():
            if link := feeding.get(End(slot, port, True)):
                wire, tip = layout.wires[link.net], (centre + x, slot.y + y)
                turn, is_tapped = side_entries.get(link.end, (link.end.y, False))
                wire.add(*[(near, turn)] * (not is_tapped), (tip[0], turn), tip)
                wire.tips.append(tip)
    return right


def _prune(wire: Wire) -> None:
    """Drop the rest of a lane after its last tap."""
    while True:
        loose = {point for point, count in wire.degrees().items() if count == 1}
        loose -= {wire.source, *wire.tips}
        if not loose:
            return
        wire.segments = [segment for segment in wire.segments if loose.isdisjoint(segment)]


def _clutter(layout: Layout) -> float:
    """Crossings, bends and length, in bends."""
    segments = [sorted(segment) for wire in layout.wires.values() for segment in wire.segments]
    level = [(a[1], a[0], b[0]) for a, b in segments if a[1] == b[1]]
    upright = [(a[0], a[1], b[1]) for a, b in segments if a[0] == b[0]]
    crossings = sum(a < x < b and c < y < d for x, c, d in upright for y, a, b in level)
    return 4 * crossings + len(upright) + sum(d - c for _, c, d in upright) / 100
