"""The checks before a run, which end in a plan: what every engine and every export starts from."""

from collections.abc import Mapping
from dataclasses import dataclass

from ..blocks.core.block import Context
from ..blocks.core.errors import InputError, located
from ..blocks.core.program import Program, configure
from .diagram import Diagram, Port
from .flatten import Leaf, flatten
from .propagation import execution_order, infer_widths


@dataclass(frozen=True)
class ExecutionPlan:
    dt: float
    leaves: dict[str, Leaf]  # in an order in which the outputs can be computed
    programs: dict[str, Program]
    widths: dict[Port, int]
    read: set[Port]  # the outputs that some block takes


def plan(diagram: Diagram) -> ExecutionPlan:
    """Check a diagram, and bind each block to its place. The order of adding changes nothing."""
    with located(diagram.place):
        if diagram.dt is None:
            raise InputError("it has no sample time. Give one in seconds: Diagram(dt=0.01).")
        if not diagram.nodes:
            raise InputError("it has no blocks. Add some.")
        leaves = dict(sorted(flatten(diagram, diagram.dt).items()))
        widths = infer_widths(leaves)
        read = {source for leaf in leaves.values() for source in leaf.wires.values()}
        programs = {name: _program(leaf, diagram.dt, widths, read) for name, leaf in leaves.items()}
        order = execution_order(leaves, programs)
    return ExecutionPlan(diagram.dt, {name: leaves[name] for name in order}, programs, widths, read)


def _program(leaf: Leaf, dt: float, widths: Mapping[Port, int], read: set[Port]) -> Program:
    ports = leaf.block.output_ports()
    context = Context(
        dt,
        leaf.every,
        leaf.offset,
        inputs={port: widths[source] for port, source in leaf.wires.items()},
        outputs={port: widths[Port(leaf.name, port)] for port in ports},
        wanted={port for port in ports if port == ports[0] or Port(leaf.name, port) in read},
    )
    with located(f"block {leaf.name!r} ({type(leaf.block).__name__})"):
        return configure(leaf.block, context)
