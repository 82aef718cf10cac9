"""How signals flow through a diagram: its loops, its main path, and a column for each block."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass

import networkx

from ...blocks.core.errors import InputError
from ...blocks.estimators.estimator import Estimator
from ...blocks.library.control import PID
from ...blocks.library.maths import Sum
from ...blocks.library.noise import Noise
from ...blocks.library.terminals import Scope
from ..diagram import Diagram, Port

Nets = dict[Port, list[Port]]  # from each output to the inputs that read it


@dataclass(frozen=True)
class Flow:
    nets: Nets
    columns: dict[str, int]
    mirrored: set[str]  # the blocks in a feedback path, which face left
    loops: dict[str, str]  # for each block in a loop, the loop's name
    main: list[str]


def find_nets(diagram: Diagram) -> Nets:
    """The wires, in an order that depends on names alone. One from nowhere is left out."""
    nets: Nets = {}
    for name, node in sorted(diagram.nodes.items()):
        for port, text in sorted(node.wires.items()):
            # The error for an unknown block searches all names for the nearest, which is slow.
            if text in diagram.nodes or text.rpartition(".")[0] in diagram.nodes:
                with suppress(InputError):
                    nets.setdefault(diagram.source(text), []).append(Port(name, port))
    return dict(sorted(nets.items()))


def flows(diagram: Diagram, nets: Nets) -> list[Flow]:
    """A flow for each connected part of the diagram, the largest first."""
    graph = networkx.DiGraph()
    graph.add_nodes_from(sorted(diagram.nodes))
    graph.add_edges_from((s.block, r.block) for s, readers in nets.items() for r in readers)
    parts = sorted(networkx.weakly_connected_components(graph), key=lambda p: (-len(p), min(p)))
    return [
        _flow(diagram, _part(graph, part), {s: r for s, r in nets.items() if s.block in part})
        for part in parts
    ]


def _flow(diagram: Diagram, graph: networkx.DiGraph, nets: Nets) -> Flow:
    loops = {name: min(loop) for loop in _loops(graph) for name in loop}
    forward = _without_feedback(diagram, graph)
    order = list(networkx.lexicographical_topological_sort(forward))
    mirrored = _feedback_blocks(graph, forward, order, loops)
    ahead = [name for name in order if name not in mirrored]
    columns = _columns(_part(forward, ahead), ahead)
    for name in order:
        feeders = [other for other in forward.pred[name] if other in loops]
        if name in mirrored and feeders:
            columns[name] = min(columns[other] - (other in mirrored) for other in feeders)
    for name in mirrored - columns.keys():
        columns[name] = max(columns[reader] for reader in graph.succ[name]) + 1
    for name in reversed(order):
        # A long feedback path starts further right, so that it ends before the block that it feeds.
        for reader in graph.succ[name] if name in mirrored else ():
            if columns[name] < columns[reader] + (reader in mirrored):
                columns[name] = columns[reader] + 1
    first = min(columns.values())
    columns = {name: columns[name] - first for name in order}
    return Flow(nets, columns, mirrored, loops, _main_path(diagram, nets, forward, ahead, loops))


def _part(graph: networkx.DiGraph, names: Iterable[str]) -> networkx.DiGraph:
    """A subgraph in sorted order. That of networkx follows the hashes of the names."""
    part = networkx.DiGraph()
    part.add_nodes_from(sorted(names))
    part.add_edges_from([(a, b) for a in part for b in graph.succ[a] if b in part])
    return part


def _loops(graph: networkx.DiGraph) -> list[set[str]]:
    parts = networkx.strongly_connected_components(graph)
    return [part for part in parts if len(part) > 1 or graph.has_edge(min(part), min(part))]


def _without_feedback(diagram: Diagram, graph: networkx.DiGraph) -> networkx.DiGraph:
    """Open each loop in front of the block where an engineer would start to read it."""
    forward, pending = _part(graph, graph), _loops(graph)
    while pending:
        loop = pending.pop()
        entries = [name for name in loop if not loop.issuperset(forward.pred[name])]
        head = max(
            sorted(entries or loop),
            key=lambda name: _loop_start_priority(diagram, forward, name, loop),
        )
        forward.remove_edges_from([(other, head) for other in forward.pred[head] if other in loop])
        pending += _loops(_part(forward, loop))
    return forward


def _loop_start_priority(
    diagram: Diagram, graph: networkx.DiGraph, name: str, loop: set[str]
) -> tuple[bool, ...]:
    node = diagram.nodes[name]
    outside = [diagram[other] for other in graph.pred[name] if other not in loop]
    signs = node.block.signs if isinstance(node.block, Sum) else ""
    subtracted = [node.wires.get(f"in{n}", "") for n, sign in enumerate(signs, 1) if sign == "-"]
    return (
        any(not isinstance(block, Noise) for block in outside),
        any(isinstance(diagram[other], PID) for other in graph.succ[name]),
        any(text in loop or text.rpartition(".")[0] in loop for text in subtracted),
        isinstance(node.block, PID),
        not isinstance(node.block, Estimator),
        all(other in loop for other in graph.succ[name]),
        any(reader not in loop for other in graph.pred[name] for reader in graph.succ[other]),
    )


def _feedback_blocks(
    graph: networkx.DiGraph, forward: networkx.DiGraph, order: list[str], loops: dict[str, str]
) -> set[str]:
    """The blocks that only lead back into their loop, and the sources that feed them alone."""
    left = {loops[a] for a, b in graph.edges if a in loops and loops[a] != loops.get(b)}
    found: set[str] = set()
    for name in reversed(order):
        if all(reader in found for reader in forward.succ[name]):
            on_the_way = any(loops.get(other) == loops.get(name) for other in forward.pred[name])
            is_source = not graph.pred[name] and graph.succ[name]
            if is_source or (loops.get(name) in left and on_the_way):
                found.add(name)
    return found


def _columns(forward: networkx.DiGraph, order: list[str]) -> dict[str, int]:
    """Each block as far left as it can be, except that side branches close up to their readers."""
    columns: dict[str, int] = {}
    movable = set()
    for name in order:
        columns[name] = max((columns[other] + 1 for other in forward.pred[name]), default=0)
        if all(other in movable and len(forward.succ[other]) == 1 for other in forward.pred[name]):
            movable.add(name)
    for name in reversed(order):
        if name in movable and forward.succ[name]:
            columns[name] = min(columns[reader] for reader in forward.succ[name]) - 1
    return columns


def _main_path(
    diagram: Diagram, nets: Nets, forward: networkx.DiGraph, order: list[str], loops: dict[str, str]
) -> list[str]:
    """The longest way through, where loops and estimators count most, and noise least."""
    # Of two ways of one length, take that from a block's first output.
    on_the_side = {r.block for net in nets if net != diagram.source(net.block) for r in nets[net]}
    length: dict[str, float] = {}
    before: dict[str, str | None] = {}
    for name in order:
        block = diagram[name]
        weight = 1 if isinstance(block, Noise | Scope) else 4 + isinstance(block, Estimator)
        weight -= 0.01 * (name in on_the_side)
        previous = max(sorted(forward.pred[name]), key=length.__getitem__, default=None)
        length[name] = weight + 8 * (name in loops) + (length[previous] if previous else 0)
        before[name] = previous
    path = [max(order, key=length.__getitem__)]
    while previous := before[path[-1]]:
        path.append(previous)
    return path[::-1]
