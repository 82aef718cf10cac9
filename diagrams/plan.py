"""The checks before a run, which end in a plan: what every engine and every export starts from."""

from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass

import networkx

from ..blocks.core.block import Context
from ..blocks.core.errors import InputError, located
from ..blocks.core.program import Program, configure
from ..blocks.library.linear import StateSpace, TransferFunction
from .diagram import Diagram, Port
from .flatten import Leaf, flatten

MAX_SIGNAL_WIDTH = 4_000_000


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
        order = _execution_order(leaves, programs)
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


def infer_widths(leaves: Mapping[str, Leaf]) -> dict[Port, int]:
    """Start every signal at width 1, and pass changes downstream until none is left."""
    graph = networkx.DiGraph()
    graph.add_nodes_from(leaves)
    graph.add_edges_from((s.block, name) for name, v in leaves.items() for s in v.wires.values())
    widths = {Port(name, p): 1 for name, leaf in leaves.items() for p in leaf.block.output_ports()}
    queue = deque(reversed(list(networkx.dfs_postorder_nodes(graph))))
    queued, changes = set(queue), dict.fromkeys(leaves, 0)
    while queue:
        leaf = leaves[queue.popleft()]
        queued.remove(leaf.name)
        found = leaf.block.widths({port: widths[source] for port, source in leaf.wires.items()})
        new = {Port(leaf.name, port): int(found.get(port, 1)) for port in leaf.block.output_ports()}
        if all(widths[port] == width for port, width in new.items()):
            continue
        widths |= new
        changes[leaf.name] += 1
        if changes[leaf.name] > 100 or max(new.values()) > MAX_SIGNAL_WIDTH:
            raise InputError(
                f"block {leaf.name!r}: its width passes the limit of {MAX_SIGNAL_WIDTH:,}, "
                "or grows on every round of a loop. Pick the channels you need with Select."
            )
        waiting = [name for name in graph.successors(leaf.name) if name not in queued]
        queue.extend(waiting)
        queued.update(waiting)
    return widths


def _execution_order(leaves: Mapping[str, Leaf], programs: Mapping[str, Program]) -> list[str]:
    graph = networkx.DiGraph()
    graph.add_nodes_from(leaves)
    for name, leaf in leaves.items():
        graph.add_edges_from(
            (leaf.wires[p].block, name) for p in sorted(programs[name].feedthrough)
        )
    try:
        return list(networkx.topological_sort(graph))
    except networkx.NetworkXUnfeasible:
        loop = [edge[0] for edge in networkx.find_cycle(graph)]
    linear = [
        name for name in loop if isinstance(leaves[name].block, StateSpace | TransferFunction)
    ]
    reason = f" ({linear[0]!r} has D ≠ 0)" if linear else ""
    shown = loop if len(loop) <= 30 else [*loop[:15], "…", *loop[-14:]]
    raise InputError(
        f"algebraic loop: {' → '.join([*shown, loop[0]])}\n"
        f"Each of these blocks passes its input straight through{reason}. "
        "Put a Delay on one of the wires."
    )
