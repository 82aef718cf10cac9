"""What follows from the wiring: each signal's width, and an order for computing the outputs."""

from collections import deque
from collections.abc import Mapping

import networkx

from ..blocks.core.errors import InputError
from ..blocks.core.program import Program
from ..blocks.library.linear import StateSpace, TransferFunction
from .diagram import Port
from .flatten import Leaf

MAX_SIGNAL_WIDTH = 4_000_000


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


def execution_order(leaves: Mapping[str, Leaf], programs: Mapping[str, Program]) -> list[str]:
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
