"""Subsystems dissolved into one set of blocks, wired output to input."""

from collections.abc import Iterator
from dataclasses import dataclass

from ..blocks.core.block import Block
from ..blocks.core.errors import InputError, located
from ..blocks.library.dynamics import Hold
from ..blocks.library.terminals import Input, Output
from .diagram import Diagram, Port, Subsystem


@dataclass(frozen=True)
class Leaf:
    """A block under its full name, "outer/inner", with its rate in the whole diagram's ticks."""

    name: str
    block: Block
    wires: dict[str, Port]  # in the order of the block's ports
    every: int
    offset: int
    prefix: str  # "outer/", or "" at the top


def flatten(diagram: Diagram, dt: float) -> dict[str, Leaf]:
    through: dict[Port, Port] = {}
    leaves: dict[str, Leaf] = {}
    for leaf in _walk(diagram, "", 1, 0, dt, through):
        if leaves.setdefault(leaf.name, leaf) is not leaf:
            raise InputError(f"two blocks have the full name {leaf.name!r}. Rename one.")
    for leaf in leaves.values():
        for port, source in leaf.wires.items():
            leaf.wires[port] = _follow(source, through)
    return leaves


def _walk(
    diagram: Diagram, prefix: str, every: int, offset: int, dt: float, through: dict[Port, Port]
) -> Iterator[Leaf]:
    """Yield the blocks that compute, and note in `through` where subsystems' ports lead."""
    if diagram.dt is not None and abs(diagram.dt / (dt * every) - 1) > 1e-9:
        raise InputError(
            f"subsystem {prefix[:-1]!r} has dt = {diagram.dt:g}, but runs every {dt * every:g} s. "
            "Leave its dt out, or set its rate with Subsystem(diagram, every=n)."
        )
    for name, node in diagram.nodes.items():
        block, path = node.block, prefix + name
        wires = _sources(diagram, name, prefix)
        rate = every * block.period_in_ticks(), offset + every * block.offset
        if block.offset >= block.period_in_ticks() or rate[0] > 2**60:
            raise InputError(
                f"block {path!r}: offset = {block.offset} with every = {block.every}. "
                "Keep the offset below `every`, and the whole period below 2^60 ticks."
            )
        if isinstance(block, Subsystem):
            through |= {Port(f"{path}/{port}", "outside"): wires[port] for port in wires}
            through |= {Port(path, p): Port(f"{path}/{p}", "y") for p in block.output_ports()}
            yield from _walk(block.diagram, f"{path}/", *rate, dt, through)
        elif prefix and isinstance(block, Input | Output):
            source = wires["u"] if wires else Port(path, "outside")
            unsampled = wires and isinstance(diagram[diagram.source(node.wires["u"]).block], Input)
            if block.every > 1 or (every > 1 and unsampled):
                yield Leaf(path, Hold(), {"u": source}, *rate, prefix)
            else:
                through[Port(path, "y")] = source
        else:
            yield Leaf(path, block, wires, *rate, prefix)


def _sources(diagram: Diagram, name: str, prefix: str) -> dict[str, Port]:
    node = diagram.nodes[name]
    required = node.block.input_ports(len(node.wires))
    sources = {}
    for port in dict.fromkeys((*required, *node.block.optional, *node.wires)):
        with located(f"block {prefix + name!r}, input {port!r}"):
            if port in node.wires:
                source = diagram.source(node.wires[port])
                sources[port] = Port(prefix + source.block, source.name)
            elif port in required:
                raise InputError("it is not connected. Give it a source among the block's inputs.")
    return sources


def _follow(source: Port, through: dict[Port, Port]) -> Port:
    passed: dict[Port, None] = {}
    while source in through:
        if source in passed:
            names = " → ".join(dict.fromkeys(port.block for port in reversed(passed)))
            raise InputError(f"algebraic loop of bare wires: {names}. Put a Delay on one of them.")
        passed[source] = None
        source = through[source]
    through.update(dict.fromkeys(passed, source))
    return source
