"""What the canvas shows of one level of a document: the marks of `draw`, with their ports."""

import functools
import json
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from ...blocks.core.block import Block
from ...blocks.core.errors import InputError
from ...diagrams.diagram import Port, Subsystem
from ...diagrams.drawing.flow import find_nets
from ...diagrams.drawing.freehand import follow, positions_of, stacked_positions, wire_paths
from ...diagrams.drawing.inscriptions import Inscription
from ...diagrams.drawing.layout import Layout, Placed, Wire
from ...diagrams.drawing.marks import Point
from ...diagrams.drawing.picture import (
    MOST_BLOCKS,
    MOST_WIRES,
    automatic_layouts,
    is_too_large,
    symbols,
    wire_marks,
)
from ...diagrams.drawing.positions import Position, read_positions
from ...diagrams.drawing.svg import svg_element
from ...diagrams.drawing.symbols import Drawn, outward
from ...diagrams.drawing.text import shortened
from ...diagrams.wiring import Node, input_ports
from .unfinished import Entry, FaultyBlock, drawable_level, ports_by_position


def scene_of(document: Entry, path: Sequence[Any]) -> dict[str, Any]:
    """The blocks and the signals of the subsystem that the path leads to."""
    entry = document
    for name in path:
        entry = entry["blocks"].get(name, {}) if isinstance(name, str) else {}
        if entry.get("type") != "Subsystem":
            raise InputError(f"there is no subsystem {name!r:.60} to show.")
    _check_size(len(entry["blocks"]) > MOST_BLOCKS)
    scenery = _scenery(json.dumps(_without_layouts(document)), tuple(path))
    stored = read_positions(entry.get("layout"), entry["blocks"])
    return scenery.scene(stored or scenery.automatic)


class _Scenery:
    """All that does not depend on where the blocks stand, so that a move need not work it out."""

    def __init__(self, document: Entry, path: Sequence[str]) -> None:
        self._level = drawable_level(document, path)
        self._nodes = self._level.diagram.nodes
        _check_size(is_too_large(self._level.diagram))
        self._nets = find_nets(self._level.diagram)
        self._symbols = symbols(self._level, self._nets)
        for name, symbol in self._symbols.items():
            if isinstance(symbol.block, FaultyBlock):
                words = Inscription(title=shortened(symbol.block.type_name, 28), operator="?")
                self._symbols[name] = replace(symbol, words=words)
        self._shapes: dict[str, tuple[Drawn, dict[str, Any]]] = {}
        self._signals: dict[Port, tuple[Wire, dict[str, Any]]] = {}

    @functools.cached_property
    def automatic(self) -> dict[str, Position]:
        layouts = automatic_layouts(self._level.diagram, self._nets, self._symbols)
        return stacked_positions(layouts or [], self._nets, self._symbols)

    def scene(self, positions: Mapping[str, Position]) -> dict[str, Any]:
        layout = follow(positions, self._nets, self._symbols)
        exact = positions_of(layout, self._nets, self._symbols)
        blocks = [
            {"at": placed.at, "position": exact[name].entry(), "shape": self._shape(name, placed)}
            for name in self._nodes
            for placed in [layout.blocks[name]]
        ]
        paths = wire_paths(layout, self._nets)
        return {"blocks": blocks, "signals": [self._signal(n, layout, paths) for n in self._nets]}

    def _shape(self, name: str, placed: Placed) -> dict[str, Any]:
        known, drawn = self._shapes.get(name), placed.drawn
        if not known or known[0] is not drawn:
            unwired = self._symbols[name].unwired
            shape = {
                "name": name,
                "marks": [svg_element(mark) for mark in drawn.marks],
                "body": drawn.body,
                "room": placed.room,
                "flipped": drawn.mirrored,
                "inputs": [
                    _port(p, at) | {"isOpen": p in unwired} for p, at in drawn.inputs.items()
                ],
                "outputs": [_port(port, at) for port, at in drawn.outputs.items()],
            }
            known = self._shapes[name] = drawn, shape | _wiring(self._nodes[name])
        return known[1]

    def _signal(
        self, net: Port, layout: Layout, paths: Mapping[Port, list[Point]]
    ) -> dict[str, Any]:
        wire, known = layout.wires[net], self._signals.get(net)
        if known and known[0] == wire:
            return known[1]
        marks = wire_marks(wire, self._level.width(net))
        wires = [
            {
                "block": reader.block,
                "port": reader.name,
                "source": self._nodes[reader.block].wires[reader.name],
                "points": paths[reader],
            }
            for reader in self._nets[net]
        ]
        signal = {
            "block": net.block,
            "port": net.name,
            "marks": [svg_element(mark) for mark in marks],
            "wires": wires,
        }
        self._signals[net] = wire, signal
        return signal


_scenery = functools.lru_cache(maxsize=8)(lambda text, path: _Scenery(json.loads(text), path))


def _check_size(is_too_much: bool) -> None:
    if is_too_much:
        raise InputError(
            f"the canvas shows up to {MOST_BLOCKS} blocks and {MOST_WIRES:,} wires at a time. "
            "Put some into subsystems, or use vectors."
        )


def _without_layouts(level: Entry) -> dict[str, Any]:
    blocks = {
        name: _without_layouts(entry) if entry.get("type") == "Subsystem" else entry
        for name, entry in level["blocks"].items()
    }
    return {key: value for key, value in level.items() if key != "layout"} | {"blocks": blocks}


def _port(name: str, at: Point) -> dict[str, Any]:
    return {"name": name, "at": at, "way": outward(at)}


def _wiring(node: Node) -> dict[str, Any]:
    """What the canvas must know to change a block's wires."""
    block, count = node.block, len(node.wires)
    return {
        "order": ports_by_position(block, count + _takes_any_number(block)),
        "optional": list(block.optional),
        "hasOwnPorts": isinstance(block, Subsystem) or bool(block.free_names()),
        "allOutputs": block.output_ports(),
        "takesAnyNumber": _takes_any_number(block),
    }


def _takes_any_number(block: Block) -> bool:
    return len(input_ports(block, 9)) > len(input_ports(block, 8))
