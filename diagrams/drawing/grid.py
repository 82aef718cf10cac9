"""A flow as columns of slots, with a channel between each two for the wires to turn in.

A slot holds a block, or a lane that takes one signal past the column. Channel c lies to the left of
column c. Wires run upright in channels only, which is why none can cross a block.
"""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from ..diagram import Port
from .flow import Flow
from .symbols import Symbol


@dataclass(eq=False)
class Slot:
    column: int
    backward: bool  # the signal passes it from right to left
    loop: str | None
    symbol: Symbol | None = None
    net: Port | None = None  # a lane's signal
    inputs: dict[str, int] = field(default_factory=dict)  # each port's height, from y
    outputs: dict[str, int] = field(default_factory=dict)
    rank: int = 0  # its place from the top
    y: int = 0
    above: int = 0  # the room that it takes
    below: int = 0


@dataclass(frozen=True)
class End:
    """Where a wire enters or leaves a slot."""

    slot: Slot
    port: str
    is_input: bool

    @property
    def on_left(self) -> bool:
        """Whether it is on the left side of its channel."""
        return self.is_input == self.slot.backward

    @property
    def channel(self) -> int:
        return self.slot.column + self.on_left

    @property
    def offset(self) -> int:
        return (self.slot.inputs if self.is_input else self.slot.outputs).get(self.port, 0)

    @property
    def y(self) -> int:
        return self.slot.y + self.offset


@dataclass(frozen=True, eq=False)
class Link:
    """A signal's way through one channel."""

    net: Port
    start: End
    end: End
    is_main: bool

    @property
    def turns_back(self) -> bool:
        return self.start.on_left == self.end.on_left


@dataclass(frozen=True)
class Grid:
    columns: list[list[Slot]]
    links: list[Link]

    @property
    def slots(self) -> list[Slot]:
        return [slot for column in self.columns for slot in column]


def count_lanes(flow: Flow) -> int:
    spans = ([flow.columns[p.block] for p in (net, *readers)] for net, readers in flow.nets.items())
    return sum(max(span) - min(span) for span in spans)


def build_grid(flow: Flow, symbols: Mapping[str, Symbol]) -> Grid:
    returning = Counter(
        reader.block
        for net, readers in flow.nets.items()
        for reader in readers
        if reader.block not in flow.mirrored
        and (net.block in flow.mirrored or flow.columns[net.block] >= flow.columns[reader.block])
    )
    blocks = {
        name: Slot(
            column,
            name in flow.mirrored,
            flow.loops.get(name),
            replace(symbols[name], returning=returning[name]),
        )
        for name, column in flow.columns.items()
    }
    slots, links = list(blocks.values()), []
    next_on_main = dict(zip(flow.main, flow.main[1:], strict=False))
    for net, readers in flow.nets.items():
        ends = [End(blocks[reader.block], reader.name, True) for reader in readers]
        onward = blocks.get(next_on_main.get(net.block, ""))
        main = next((end for end in ends if end.slot is onward), None)
        if main:
            del next_on_main[net.block]
        lanes, found = _route_net(net, End(blocks[net.block], net.name, False), ends, main)
        slots += lanes
        links += found
    columns: list[list[Slot]] = [[] for _ in range(max(flow.columns.values()) + 1)]
    for slot in slots:
        columns[slot.column].append(slot)
    return Grid(columns, links)


def _route_net(
    net: Port, source: End, ends: list[End], main: End | None
) -> tuple[list[Slot], list[Link]]:
    """The lanes and links that take a signal to its readers on both sides."""
    lanes, links, starts = [], [], {source.channel: source}
    channels = [end.channel for end in ends]
    loop = source.slot.loop
    in_loop = [end.channel for end in ends if end.slot.loop == loop] + [source.channel]
    for way, last in ((1, max(channels)), (-1, min(channels))):
        for channel in range(source.channel, last, way):
            inside = min(in_loop) <= channel + way <= max(in_loop)
            lane = Slot(channel - (way < 0), way < 0, loop if inside else None, net=net)
            is_main = main is not None and way > 0 and channel < main.channel
            links.append(Link(net, starts[channel], End(lane, "", True), is_main))
            starts[channel + way] = End(lane, "", False)
            lanes.append(lane)
    return lanes, links + [Link(net, starts[end.channel], end, end is main) for end in ends]
