"""What follows from the wiring: each signal's width, and an order for computing the outputs."""

import functools
import graphlib
from collections import deque
from collections.abc import Mapping

from ..blocks.core.errors import InputError
from ..blocks.core.program import Program
from ..blocks.library.linear import StateSpace, TransferFunction
from .diagram import Port
from .flatten import Leaf

MAX_SIGNAL_WIDTH = 4_000_000


def infer_widths(leaves: Mapping[str, Leaf]) -> dict[Port, int]:
    """Start every signal at width 1, and pass changes downstream until none is left."""
    readers: dict[str, dict[str, None]] = {name: {} for name in leaves}
    for name, leaf in leaves.items():
        for source in leaf.wires.values():
            readers[source.block][name] = None
    widths = {Port(name, p): 1 for name, leaf in leaves.items() for p in leaf.block.output_ports()}
    queue = deque(reversed(_postorder(readers)))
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
        waiting = [name for name in readers[leaf.name] if name not in queued]
        queue.extend(waiting)
        queued.update(waiting)
    return widths


def _postorder(readers: Mapping[str, Mapping[str, None]]) -> list[str]:
    """Each block after those downstream of it, as far as loops allow.

    networkx has this search, but importing it would add a tenth of a second to every command.
    """
    order, seen, path = [], set(), [("", iter(readers))]
    while path:
        for name in path[-1][1]:
            if name not in seen:
                seen.add(name)
                path.append((name, iter(readers[name])))
                break
        else:
            order.append(path.pop()[0])
    return order[:-1]


def execution_order(leaves: Mapping[str, Leaf], programs: Mapping[str, Program]) -> list[str]:
    needs = tuple(
        (name, *(leaf.wires[port].block for port in programs[name].feedthrough))
        for name, leaf in leaves.items()
    )
    try:
        return list(_sorted(needs))
    except graphlib.CycleError as error:
        loop = error.args[1][:-1]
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


@functools.lru_cache(maxsize=4)
def _sorted(needs: tuple[tuple[str, ...], ...]) -> tuple[str, ...]:
    """Each entry is a block, and then those before it. A new parameter seldom changes them."""
    sorter = graphlib.TopologicalSorter({name: () for name, *_ in needs})
    for entry in needs:
        sorter.add(*entry)
    return tuple(sorter.static_order())
