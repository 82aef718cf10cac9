"""A diagram as marks: its blocks and wires, and under them the inside of each subsystem."""

import math
from collections import Counter, deque
from collections.abc import Iterator, Mapping
from dataclasses import replace

from ...blocks.core.binding import is_waiting
from ...blocks.core.block import Block
from ..diagram import Diagram, Port, Subsystem
from .flow import Nets, find_nets, flows
from .freehand import follow
from .grid import count_lanes
from .inscriptions import inscription, with_formula_texts, written_parameters
from .layout import Layout, Wire, lay_out
from .marks import (
    GREY,
    INK,
    RED,
    Circle,
    Group,
    Line,
    Mark,
    Picture,
    Point,
    Text,
    bounds,
    direction,
    moved,
)
from .positions import read_positions
from .symbols import Symbol
from .text import shortened, value_text
from .widths import Level, top_level

MOST_BLOCKS = 500
MOST_WIRES = 1500
MOST_LANES = 10_000
_MARGIN = 16
_MOST_PARAMETER_LINES = 4


def picture(diagram: Diagram) -> Picture:
    is_small = len(diagram.nodes) <= MOST_BLOCKS
    levels = deque([top_level(diagram) if is_small else Level(diagram, {}, diagram.dt)])
    rows: list[list[Group]] = []
    omitted, room = [], MOST_BLOCKS
    while levels:
        level = levels.popleft()
        if level.outer and len(level.diagram.nodes) > room:
            omitted.append(f"The insides of {len(levels) + 1:,} of the subsystems are not drawn.")
            rows.append(_caption(omitted[-1], _limits()))
            break
        room -= max(len(level.diagram.nodes), 1)
        drawn = _draw_level(level)
        if drawn is None:
            wires = sum(len(node.wires) for node in level.diagram.nodes.values())
            size = f"{len(level.diagram.nodes):,} blocks and {wires:,} wires"
            omitted.append(f"{_name(level)} is too large to draw, with {size}.")
            rows.append(_caption(omitted[-1], _type_counts(level.diagram), _limits()))
            continue
        timing = f", dt = {level.dt:g} s" if level.dt else ""
        timing += ", continuous" * level.is_continuous
        rows += [_caption(_name(level) + timing, *parameter_lines(level.diagram)), *drawn]
        levels += [inner for name in sorted(level.diagram.nodes) if (inner := level.inside(name))]
    return _stacked(diagram.name, rows, omitted)


def symbols(level: Level, nets: Nets) -> dict[str, Symbol]:
    wired = {reader for readers in nets.values() for reader in readers}
    found = {}
    for name, node in level.diagram.nodes.items():
        block = node.block
        optional = [port for port in block.optional if port in node.wires]
        inputs = tuple(dict.fromkeys([*block.input_ports(len(node.wires)), *optional, *node.wires]))
        outputs = tuple(port for port in block.output_ports() if Port(name, port) in nets)
        if isinstance(block, Subsystem):
            inputs, outputs = tuple(sorted(inputs)), tuple(sorted(block.output_ports()))
        unwired = {port for port in inputs if Port(name, port) not in wired}
        found[name] = Symbol(
            name, block, inputs, outputs, unwired, rate(block, level.dt), inscription(level, name)
        )
    return found


def rate(block: Block, dt: float | None) -> str:
    if is_waiting(block):
        return (
            ""
            if block.every == 1
            else f"every {value_text(with_formula_texts(block.every), 24, 6)}"
        )
    every = block.period_in_ticks()
    if every == 1:
        return ""
    if dt is None:
        return f"every {every} ticks" + f" from {block.offset}" * bool(block.offset)
    return f"every {every * dt:g} s" + f" from {block.offset * dt:g} s" * bool(block.offset)


def parameter_lines(diagram: Diagram) -> list[str]:
    """The diagram's named parameters, as many as fit on a few lines."""
    lines: list[str] = []
    for name, value in diagram.parameters.items():
        entry = f"{shortened(name, 30)} = {value_text(with_formula_texts(value), 44, 6)}"
        if lines and len(lines[-1]) + len(entry) <= 110:
            lines[-1] += f",  {entry}"
        elif len(lines) < _MOST_PARAMETER_LINES:
            lines.append(entry)
        else:
            return [*lines[:-1], f"{lines[-1]}, …"]
    return lines


def _name(level: Level) -> str:
    return shortened(f"Inside {level.prefix[:-1]}" if level.outer else level.diagram.name, 100)


def _limits() -> str:
    return (
        f"A drawing holds up to {MOST_BLOCKS} blocks and {MOST_WIRES:,} wires, and fewer if the "
        "wires are long. Draw a part of it, or write .dot for Graphviz."
    )


def _type_counts(diagram: Diagram) -> str:
    counts = Counter(sorted(type(node.block).__name__ for node in diagram.nodes.values()))
    return shortened(", ".join(f"{count:,} {kind}" for kind, count in counts.most_common()), 110)


def _caption(heading: str, *lines: str) -> list[Group]:
    marks: list[Mark] = [Text((0, 0), heading, 12, "start", GREY, bold=True)]
    marks += [Text((0, 18 * n), line, 11, "start", GREY) for n, line in enumerate(lines, 1)]
    return [Group("caption", "", marks)]


def is_too_large(diagram: Diagram) -> bool:
    ports = (
        max(len(node.wires), len(node.block.input_ports(len(node.wires))))
        for node in diagram.nodes.values()
    )
    return len(diagram.nodes) > MOST_BLOCKS or sum(ports) > MOST_WIRES


def automatic_layouts(
    diagram: Diagram, nets: Nets, shapes: Mapping[str, Symbol]
) -> list[Layout] | None:
    """One for each connected part, or None if the wires are too long."""
    parts = flows(diagram, nets)
    if sum(map(count_lanes, parts)) > MOST_LANES:
        return None
    return [lay_out(flow, shapes) for flow in parts]


def _draw_level(level: Level) -> list[list[Group]] | None:
    """Rows of blocks and wires, or None if there is too much to draw."""
    diagram = level.diagram
    if is_too_large(diagram):
        return None
    nets = find_nets(diagram)
    shapes = symbols(level, nets)
    if positions := read_positions(diagram.layout, diagram.nodes):
        layouts = [follow(positions, nets, shapes)]
    elif (layouts := automatic_layouts(diagram, nets, shapes)) is None:
        return None
    rows = [list(_groups(level, layout)) for layout in layouts]
    unwired = [f"{name}.{port}" for name in sorted(shapes) for port in sorted(shapes[name].unwired)]
    if unwired:
        remark = Text(
            (0, 0), shortened(f"Not connected: {', '.join(unwired)}", 100), 11, "start", RED
        )
        rows.append([Group("caption", "", [remark])])
    return rows


def _groups(level: Level, layout: Layout) -> Iterator[Group]:
    for net, wire in layout.wires.items():
        width = level.width(net)
        tip = f"{net.block}.{net.name}" + f", width {width}" * (width > 1)
        yield Group("wire", tip, wire_marks(wire, width))
    for name, placed in layout.blocks.items():
        block = level.diagram[name]
        given = {
            key: v for key, v in written_parameters(block).items() if not isinstance(v, Diagram)
        }
        values = ", ".join(f"{key} = {value_text(v, 120, 8)}" for key, v in given.items())
        tip = f"{name}: {type(block).__name__}({values})"
        yield Group("block", tip, placed.drawn.marks, placed.at)


def wire_marks(wire: Wire, width: int) -> list[Mark]:
    stroke, length, half = (2.6, 10, 4.6) if width > 1 else (1.2, 8, 3.3)
    if not (around := wire.neighbours()):
        return []  # its blocks touch
    marks: list[Mark] = []
    for points in _runs(wire.source, around):
        if points[-1] in wire.tips:
            (x, y), (dx, dy) = points[-1], direction(*points[-2:])
            points[-1] = bx, by = x - length * dx, y - length * dy
            corners = (x, y), (bx - half * dy, by + half * dx), (bx + half * dy, by - half * dx)
            marks.append(Line(corners, 0, fill=INK))
        marks.append(Line(tuple(points), stroke))
    marks += [Circle(at, 1 + stroke, fill=INK) for at, ways in around.items() if len(ways) > 2]
    if width > 1:
        (x, y), (dx, _) = wire.source, direction(wire.source, around[wire.source][0])
        marks.append(Text((x + 4 * dx, y + 9), str(width), 9, "start" if dx > 0 else "end", GREY))
    return marks


def _runs(source: Point, around: dict[Point, list[Point]]) -> Iterator[list[Point]]:
    """The corners of each run of wire from the source or a branch to the next branch or tip."""
    pending = [(source, around[source][0])]
    while pending:
        before, here = pending.pop()
        points = [before]
        while len(onward := [point for point in around[here] if point != before]) == 1:
            if direction(before, here) != direction(here, onward[0]):
                points.append(here)
            before, here = here, onward[0]
        yield [*points, here]
        pending += [(here, point) for point in onward]


def _stacked(title: str, rows: list[list[Group]], omitted: list[str]) -> Picture:
    groups, width, y = [], 0.0, 0.0
    for row in rows:
        box = bounds([moved(mark, *group.at) for group in row for mark in group.marks])
        y += _MARGIN + 14 * (row[0].kind == "caption" and bool(groups))
        shift = round(_MARGIN - box.left), round(y - box.top)
        groups += [replace(g, at=(g.at[0] + shift[0], g.at[1] + shift[1])) for g in row]
        width, y = max(width, box.right - box.left), y + box.bottom - box.top
    return Picture(title, math.ceil(width) + 2 * _MARGIN, math.ceil(y) + _MARGIN, groups, omitted)
