"""The widths of a diagram's wires, as far as they can be known without setting its blocks up."""

from collections.abc import Mapping
from dataclasses import dataclass

from ...blocks.core.errors import InputError
from ..diagram import Diagram, Port, Subsystem
from ..flatten import flatten
from ..propagation import infer_widths


@dataclass(frozen=True)
class Level:
    """The whole diagram, or the inside of one subsystem."""

    diagram: Diagram
    widths: Mapping[Port, int]  # by the blocks' full names; empty if the diagram is faulty
    dt: float | None
    name: str = ""
    outer: "Level | None" = None

    @property
    def prefix(self) -> str:
        return f"{self.outer.prefix}{self.name}/" if self.outer else ""

    def inside(self, name: str) -> "Level | None":
        block = self.diagram[name]
        if not isinstance(block, Subsystem):
            return None
        return Level(block.diagram, self.widths, self.dt and self.dt * block.every, name, self)

    def width(self, source: Port) -> int:
        """Follow a signal through subsystems' ports to the block that computes it."""
        level, passed = self, set()
        while (port := Port(level.prefix + source.block, source.name)) not in self.widths:
            if not self.widths or port in passed:
                return 1
            passed.add(port)
            if inner := level.inside(source.block):
                level, text = inner, inner.diagram.nodes[source.name].wires["u"]
            elif level.outer:
                level, text = level.outer, level.outer.diagram.nodes[level.name].wires[source.block]
            else:
                return 1
            source = level.diagram.source(text)
        return self.widths[port]


def top_level(diagram: Diagram) -> Level:
    try:
        widths = infer_widths(dict(sorted(flatten(diagram, diagram.dt or 1.0).items())))
    except InputError:
        widths = {}
    return Level(diagram, widths, diagram.dt)
