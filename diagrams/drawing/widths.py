"""The widths of a diagram's wires, as far as they can be known without setting its blocks up."""

from collections.abc import Mapping
from dataclasses import dataclass

from ...blocks.core.binding import is_waiting
from ...blocks.core.block import Block
from ...blocks.core.errors import InputError
from ..diagram import Diagram, Port, Subsystem
from ..flatten import flatten
from ..propagation import infer_widths
from ..scoping import check_formulas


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

    @property
    def is_continuous(self) -> bool:
        """A subsystem is continuous with its diagram, unless it has its own rate or a trigger."""
        if self.diagram.continuous or not self.outer:
            return self.diagram.continuous
        block = self.outer.diagram[self.name]
        is_sampled = block.every != 1 or (isinstance(block, Subsystem) and block.trigger)
        return self.outer.is_continuous and not is_sampled

    def period(self, block: Block) -> float | None:
        """In seconds, unless dt is unknown or the block's rate is a formula without values."""
        return self.dt * block.period_in_ticks() if self.dt and not is_waiting(block) else None

    def inside(self, name: str) -> "Level | None":
        block = self.diagram[name]
        if not isinstance(block, Subsystem):
            return None
        return Level(block.diagram, self.widths, self.period(block), name, self)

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
        check_formulas(diagram)
        widths = infer_widths(dict(sorted(flatten(diagram, diagram.dt or 1.0).items())))
    except InputError:
        widths = {}
    return Level(diagram, widths, diagram.dt)
