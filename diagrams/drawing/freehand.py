"""Blocks where a diagram's layout puts them, and the way back from a picture to such a layout."""

import math
from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import count, pairwise

from ...blocks.library.routing import Mux
from ...blocks.library.terminals import Scope
from ..diagram import Port, Subsystem
from .flow import Nets
from .layout import Layout, Placed
from .marks import Box, Point
from .obstacles import Obstacles
from .positions import Position, turns_of
from .router import INPUT_LEAD, OUTPUT_LEAD, Lead, Router, WireTree
from .symbols import ELBOW, GRID, PITCH, Offsets, Symbol, outward

_GAP = 50  # between a block without a position and its neighbour
_MOST_HEIGHT = 10_000

Positions = Mapping[str, Position]


def follow(positions: Positions, nets: Nets, symbols: Mapping[str, Symbol]) -> Layout:
    """A wire keeps its turns while they are free. A block without a position joins a neighbour."""
    sheet = _Sheet(positions, nets, symbols)
    router, trees = Router(_obstacles(sheet.blocks, sheet.sources)), {}
    ends = []
    for net, readers in nets.items():
        start = sheet.blocks[net.block]
        trees[net] = WireTree(net, _lead(start, start.drawn.outputs[net.name], OUTPUT_LEAD))
        for reader in readers:
            end = sheet.blocks[reader.block]
            turns = sheet.positions[reader.block].wires.get(reader.name, ())
            ends.append((trees[net], turns, _lead(end, end.drawn.inputs[reader.name], INPUT_LEAD)))
    # Stored turns come first, so that a new wire never displaces an old one. Then short wires.
    ends.sort(key=lambda end: (not end[1], math.dist(end[0].source.port, end[2].port)))
    for tree, _, tip in [end for end in ends if not router.keep(*end)]:
        router.route(tree, tip)
    return Layout(dict(sorted(sheet.blocks.items())), {n: tree.wire() for n, tree in trees.items()})


def wire_paths(layout: Layout, nets: Nets) -> dict[Port, list[Point]]:
    """The corners of the wire to each input."""
    found = {}
    for net, wire in layout.wires.items():
        paths = wire.paths()
        for reader in nets[net]:
            end = layout.blocks[reader.block]
            found[reader] = paths[end.point(end.drawn.inputs[reader.name])]
    return found


def positions_of(layout: Layout, nets: Nets, symbols: Mapping[str, Symbol]) -> dict[str, Position]:
    """The shortest entries from which `follow` makes this picture again."""
    paths, sources, found = wire_paths(layout, nets), _sources(nets), {}
    centres = {name: placed.at for name, placed in layout.blocks.items()}
    for name, placed in layout.blocks.items():
        symbol, drawn = symbols[name].placed, placed.drawn
        inputs = {
            p: round(y) if x else ELBOW * outward((x, y))[1] for p, (x, y) in drawn.inputs.items()
        }
        outputs = {port: round(y) for port, (_, y) in drawn.outputs.items()}
        turns = {port: turns_of(paths.get(Port(name, port), ())) for port in symbol.inputs}
        found[name] = Position(
            (round(placed.at[0]), round(placed.at[1])),
            drawn.mirrored,
            {} if inputs == _usual_inputs(symbol, centres, sources) else inputs,
            {} if outputs == _usual_outputs(symbol) else outputs,
            {port: numbers for port, numbers in turns.items() if numbers},
        )
    return found


def stacked_positions(
    layouts: Sequence[Layout], nets: Nets, symbols: Mapping[str, Symbol]
) -> dict[str, Position]:
    """The positions of automatic layouts, each under the one before."""
    found, bottom = {}, 0.0
    for layout in layouts:
        heights = [y for wire in layout.wires.values() for (_, y), _ in wire.segments]
        heights += [p.at[1] + y for p in layout.blocks.values() for y in p.room[1::2]]
        down = _on_grid(bottom + 3 * GRID - min(heights))
        bottom = max(heights) + down
        for name, position in positions_of(layout, nets, symbols).items():
            (x, y), symbol = position.at, symbols[name]
            wires = {
                port: [value + down * (n % 2) for n, value in enumerate(turns)]
                for port, turns in position.wires.items()
            }
            # An open input makes a box of a circle only in the automatic layout.
            inputs = {} if symbol.may_be_round and symbol.unwired else position.inputs
            found[name] = replace(position, at=(x, y + down), inputs=inputs, wires=wires)
    return found


class _Sheet:
    """Every block in its place."""

    def __init__(self, positions: Positions, nets: Nets, symbols: Mapping[str, Symbol]) -> None:
        self.positions, self.sources = dict(positions), _sources(nets)
        self._symbols = symbols
        self._centres: dict[str, Point] = {name: given.at for name, given in positions.items()}
        self.blocks = {name: self._placed(name, given) for name, given in positions.items()}
        if len(positions) < len(symbols):
            self._place_the_rest()

    def _placed(self, name: str, position: Position) -> Placed:
        symbol = self._symbols[name].placed
        inputs, outputs = _usual_inputs(symbol, self._centres, self.sources), _usual_outputs(symbol)
        if not symbol.has_fixed_ports:
            inputs = _heights(position.inputs, inputs, symbol.is_round_with(position.inputs))
        if not (symbol.has_fixed_ports or type(symbol.block) is Mux):
            outputs = _heights(position.outputs, outputs)
        drawn, room = symbol.draw(inputs, outputs, position.flipped)
        return Placed(drawn, position.at, room)

    def _place_the_rest(self) -> None:
        """Outwards from the blocks that have a place, along the wires."""
        wires: dict[str, list[tuple[Port, Port]]] = {name: [] for name in self._symbols}
        for reader, net in self.sources.items():
            wires[net.block].insert(0, (net, reader))
            wires[reader.block].append((reader, net))
        pending = deque(sorted(self.blocks))
        for name in sorted(self._symbols):
            while pending:
                for here, there in wires[pending.popleft()]:
                    if there.block not in self.blocks:
                        self._place_beside(there, here)
                        pending.append(there.block)
            if name not in self.blocks:
                rooms = self._rooms() or [Box(0, 0, 0, 0)]
                room = self._placed(name, Position((0, 0))).room
                x = min(other.left for other in rooms) - room.left
                y = max(other.bottom for other in rooms) + PITCH - room.top
                self._place(name, Position((_on_grid(x), _on_grid(y))))
                pending.append(name)

    def _place_beside(self, new: Port, old: Port) -> None:
        """In line with its neighbour's port, or else at the nearest free place above or below."""
        neighbour, is_reader = self.blocks[old.block], self.sources.get(new) == old
        flipped = neighbour.drawn.mirrored
        alone = self._placed(new.block, Position((0, 0), flipped))
        own = (alone.drawn.inputs if is_reader else alone.drawn.outputs)[new.name]
        port = (neighbour.drawn.outputs if is_reader else neighbour.drawn.inputs)[old.name]
        way = 1 if is_reader != flipped else -1
        x = neighbour.at[0] + neighbour.room[1 + way] + way * _GAP - alone.room[1 - way]
        y = neighbour.at[1] + (port[1] if port[0] else 5 * port[1]) - own[1] * bool(own[0])
        x, y = _on_grid(x), _on_grid(y)
        rooms = [room for room in self._rooms() if abs(room.left - x) < 1000]
        for shift in (side * step for step in count(0, PITCH) for side in (1, -1)):
            if not any(map(alone.room.shifted(x, y + shift).grown(GRID).overlaps, rooms)):
                return self._place(new.block, Position((x, y + shift), flipped))

    def _place(self, name: str, position: Position) -> None:
        self.positions[name], self._centres[name] = position, position.at
        self.blocks[name] = self._placed(name, position)

    def _rooms(self) -> list[Box]:
        return [placed.room.shifted(*placed.at) for placed in self.blocks.values()]


def _sources(nets: Nets) -> dict[Port, Port]:
    return {reader: net for net, readers in nets.items() for reader in readers}


def _on_grid(value: float) -> int:
    return round(value / GRID) * GRID


def _usual_inputs(
    symbol: Symbol, centres: Mapping[str, Point], sources: Mapping[Port, Port]
) -> Offsets:
    """Optional inputs, and a Scope's further ones, go below the others and leave those in place."""
    ports, block = symbol.inputs, symbol.block
    if symbol.may_be_round:
        source = sources.get(Port(symbol.name, ports[-1]))
        own, other = centres.get(symbol.name), centres.get(source.block) if source else None
        is_from_above = len(ports) == 2 and own and other and other[1] < own[1] - PITCH
        return dict(zip(ports, (0, -ELBOW) if is_from_above else (0, ELBOW, -ELBOW), strict=False))
    if isinstance(block, Subsystem):
        ports = tuple(dict.fromkeys((*block.input_ports(0), *ports)))
    centred = 1 if isinstance(block, Scope) else sum(port not in block.optional for port in ports)
    return _in_a_row(ports, centred)


def _usual_outputs(symbol: Symbol) -> Offsets:
    if isinstance(symbol.block, Subsystem):
        return _in_a_row(symbol.block.output_ports(), len(symbol.outputs))
    return _in_a_row(symbol.outputs, 1)


def _in_a_row(ports: Sequence[str], centred: int) -> Offsets:
    return {port: PITCH * n - GRID * max(centred - 1, 0) for n, port in enumerate(ports)}


def _heights(stored: Offsets, usual: Offsets, is_round: bool = False) -> Offsets:
    """The stored heights if they keep the ports apart. New ports take a free side, or go below."""
    kept = {port: stored[port] for port in usual if port in stored}
    heights = sorted(kept.values())
    if not kept or max(map(abs, heights)) > _MOST_HEIGHT:
        return usual
    if any(b - a < PITCH for a, b in pairwise(heights)):
        return usual
    sides = (y for y in (0, ELBOW, -ELBOW) if y not in heights)
    free = sides if is_round else count(heights[-1] + PITCH, PITCH)
    return {port: kept[port] if port in kept else next(free) for port in usual}


def _lead(placed: Placed, port: Point, length: int) -> Lead:
    return Lead(placed.point(port), outward(port), length)


def _obstacles(blocks: Mapping[str, Placed], sources: Mapping[Port, Port]) -> Obstacles:
    obstacles = Obstacles()
    for name, placed in blocks.items():
        labels = [label.shifted(*placed.at) for label in placed.drawn.labels]
        obstacles.add_block(placed.drawn.body.shifted(*placed.at), labels)
        # Each port keeps the piece in front of it for its own signal, even while it has none.
        for port, point in placed.drawn.inputs.items():
            net, lead = (
                sources.get(Port(name, port), Port("", "")),
                _lead(placed, point, INPUT_LEAD),
            )
            obstacles.add_wire(net, (lead.port, lead.end))
            obstacles.add_arrowhead(net, lead.port, lead.way)
        for port, point in placed.drawn.outputs.items():
            lead = _lead(placed, point, OUTPUT_LEAD)
            obstacles.add_wire(Port(name, port), (lead.port, lead.end))
    return obstacles
