"""Subsystems dissolved into one set of blocks, wired output to input."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

from ..blocks.core.block import Block, Context
from ..blocks.core.errors import InputError, located
from ..blocks.library.dynamics import Hold
from ..blocks.library.terminals import Input, Output, Sink
from .diagram import Diagram, Port, Subsystem
from .gates import Gate, GatedOutput


class Integration(NamedTuple):
    """The continuous diagram that a block is in. Only blocks of one scope share a solver."""

    scope: str  # the prefix of its blocks' names
    substeps: int


@dataclass(frozen=True)
class Leaf:
    """A block under its full name, "outer/inner", with its rate in the whole diagram's ticks."""

    name: str
    block: Block
    wires: dict[str, Port]  # in the order of the block's ports
    every: int
    offset: int
    prefix: str  # "outer/", or "" at the top
    integration: Integration | None = None
    gate: str | None = None  # the Gate of the nearest enabled or triggered subsystem around it

    def context(self, dt: float, widths: Mapping[Port, int], read: Collection[Port]) -> Context:
        ports = self.block.output_ports()
        return Context(
            dt,
            self.every,
            self.offset,
            inputs={port: widths[source] for port, source in self.wires.items()},
            outputs={port: widths[Port(self.name, port)] for port in ports},
            wanted={port for port in ports if port == ports[0] or Port(self.name, port) in read},
        )


class _Place(NamedTuple):
    """What the blocks of one diagram inherit from the subsystems around it."""

    prefix: str = ""
    every: int = 1
    offset: int = 0
    integration: Integration | None = None
    gate: str | None = None
    holder: Subsystem | None = None
    is_triggered: bool = False
    is_cut: bool = False  # its blocks' rates are those of the diagram that they were cut from

    def integration_of(self, block: Block) -> Integration | None:
        """A block with a rate of its own is sampled."""
        return self.integration if self.is_cut or block.period_in_ticks() == 1 else None


def flatten(diagram: Diagram, dt: float, cut_from: Integration | None = None) -> dict[str, Leaf]:
    through: dict[Port, Port] = {}
    leaves: dict[str, Leaf] = {}
    own = Integration("", diagram.substeps) if diagram.continuous else None
    top = _Place(integration=cut_from or own, is_cut=cut_from is not None)
    for leaf in _walk(diagram, top, dt, through):
        if leaves.setdefault(leaf.name, leaf) is not leaf:
            raise InputError(f"two blocks have the full name {leaf.name!r}. Rename one.")
    for leaf in leaves.values():
        for port, source in leaf.wires.items():
            leaf.wires[port] = _follow(source, through)
    return leaves


def _walk(diagram: Diagram, place: _Place, dt: float, through: dict[Port, Port]) -> Iterator[Leaf]:
    """Yield the blocks that compute, and note in `through` where subsystems' ports lead."""
    prefix, every = place.prefix, place.every
    if diagram.dt is not None and abs(diagram.dt / (dt * every) - 1) > 1e-9:
        raise InputError(
            f"subsystem {prefix[:-1]!r} has dt = {diagram.dt:g}, but runs every {dt * every:g} s. "
            "Leave its dt out, or set its rate with Subsystem(diagram, every=n)."
        )
    for name, node in diagram.nodes.items():
        block, path = node.block, prefix + name
        wires, rate = _sources(diagram, name, prefix), _rate(block, path, place)
        if isinstance(block, Subsystem):
            inner = _inside(block, path, place, rate)
            if controls := {port: wires.pop(port) for port in block.control_ports()}:
                yield _gate(block, controls, place, inner)
            through |= {Port(f"{path}/{port}", "outside"): wires[port] for port in wires}
            through |= {Port(path, p): Port(f"{path}/{p}", "y") for p in block.output_ports()}
            yield from _walk(block.diagram, inner, dt, through)
        elif place.holder and isinstance(block, Output) and place.holder.control_ports():
            port = GatedOutput(place.holder.initial.get(name, 0.0), place.holder.reset_outputs)
            wires |= {flag: Port(str(place.gate), flag) for flag in ("active", "enabled")}
            yield Leaf(path, port, wires, *rate, prefix, gate=place.gate)
        elif prefix and isinstance(block, Input | Output):
            source = wires["u"] if wires else Port(path, "outside")
            unsampled = wires and isinstance(diagram[diagram.source(node.wires["u"]).block], Input)
            if block.every > 1 or (every > 1 and unsampled):
                yield Leaf(path, Hold(), {"u": source}, *rate, prefix, gate=place.gate)
            else:
                through[Port(path, "y")] = source
        else:
            gate = None if isinstance(block, Sink) else place.gate
            yield Leaf(path, block, wires, *rate, prefix, place.integration_of(block), gate)


def _rate(block: Block, path: str, place: _Place) -> tuple[int, int]:
    period = block.period_in_ticks()
    if block.offset >= period or place.every * period > 2**60:
        raise InputError(
            f"block {path!r}: offset = {block.offset} with every = {block.every}. "
            "Keep the offset below `every`, and the whole period below 2^60 ticks."
        )
    if place.is_triggered and period > 1 and not isinstance(block, Sink):
        raise InputError(
            f"block {path!r} has every = {period} inside a triggered subsystem, so it would miss "
            "triggers. Give that rate to the triggered subsystem itself."
        )
    return place.every * period, place.offset + place.every * block.offset


def _inside(block: Subsystem, path: str, outer: _Place, rate: tuple[int, int]) -> _Place:
    """A subsystem is continuous with its diagram, unless it has a rate or a trigger of its own."""
    prefix, is_gated = f"{path}/", bool(block.control_ports())
    integration = None if block.trigger else outer.integration_of(block)
    if block.diagram.continuous:
        substeps = max(block.diagram.substeps, integration.substeps if integration else 1)
        integration = Integration(integration.scope if integration else prefix, substeps)
    if integration and is_gated:
        integration = integration._replace(scope=prefix)
    gate = f"{prefix}(gate)" if is_gated else outer.gate
    is_triggered = outer.is_triggered or block.trigger is not None
    return _Place(prefix, *rate, integration, gate, block, is_triggered)


def _gate(block: Subsystem, controls: dict[str, Port], outer: _Place, inner: _Place) -> Leaf:
    around = (
        {f"outer_{port}": Port(outer.gate, port) for port in Gate.outputs} if outer.gate else {}
    )
    gate = Gate(block.trigger, block.reset_states)
    return Leaf(str(inner.gate), gate, controls | around, inner.every, inner.offset, inner.prefix)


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
