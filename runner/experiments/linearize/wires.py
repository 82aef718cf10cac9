"""Wires by their names, and the blocks that lie between them."""

import re
from collections.abc import Callable, Iterable, Mapping
from typing import NamedTuple, TypeVar

from ....blocks.core.errors import InputError
from ....blocks.library.control import PID
from ....blocks.library.maths import Gain
from ....blocks.library.terminals import Output, Scope
from ....diagrams.diagram import Diagram, Port
from ....diagrams.flatten import Leaf, flatten

T = TypeVar("T")

_MARK = "wire "


class MarkedWire(NamedTuple):
    """A wire as the user named it. The block `marker` passes it on, and can be cut or added to."""

    label: str
    marker: str
    channel: int | None


def marked(diagram: Diagram, names: Iterable[str]) -> tuple[Diagram, dict[str, MarkedWire]]:
    """The diagram with a gain of 1 on each of these wires, which changes none of its signals.

    A subsystem's ports dissolve in a plan, but such a block stays.
    """
    result, markers, wires = diagram, {}, {}
    for name in names:
        if not isinstance(name, str):
            raise InputError(f'a wire is {name!r:.60}. Name it as "block" or "block.port".')
        indexed = None if name in diagram else re.fullmatch(r"(.+)\[(\d{1,9})\]", name)
        prefix, source = _start_of(diagram, indexed[1] if indexed else name)
        if (prefix, source) not in markers:
            markers[prefix, source] = own = f"{_MARK}{len(markers) + 1} ({source.block:.100})"
            result = result.insert(own, Gain(), f"{prefix}{source.block}.{source.name}")
        channel = int(indexed[2]) if indexed else None
        wires[name] = MarkedWire(name, prefix + markers[prefix, source], channel)
    return result, wires


def is_marker(name: str) -> bool:
    return re.search(rf"(^|/){_MARK}\d+ \(.*\)$", name, re.DOTALL) is not None


def _start_of(diagram: Diagram, text: str) -> tuple[str, Port]:
    """The prefix of the subsystem that holds a wire, and where in it the wire starts."""
    for name, node in diagram.nodes.items():
        inner = getattr(node.block, "diagram", None)
        if isinstance(inner, Diagram) and text.startswith(f"{name}/") and text not in diagram.nodes:
            prefix, source = _start_of(inner, text.removeprefix(f"{name}/"))
            return f"{name}/{prefix}", source
    if (node := diagram.nodes.get(text)) and isinstance(node.block, Output) and node.wires:
        return "", diagram.source(node.wires["u"])
    for scope in diagram.nodes.values():
        if node is None and isinstance(scope.block, Scope) and text in scope.wires:
            return "", diagram.source(scope.wires[text])
    return "", diagram.source(text)


def source_of(leaves: Mapping[str, Leaf], name: str, port: str) -> Port:
    """What an input reads. A PID that tracks its own output does so ahead of any marker."""
    source = leaves[name].wires[port]
    if port == "track" and isinstance(leaves[name].block, PID) and is_marker(source.block):
        return leaves[source.block].wires["u"]
    return source


def reached(starts: Iterable[T], neighbours: Callable[[T], Iterable[T]]) -> set[T]:
    found = set(waiting := list(starts))
    while waiting:
        new = set(neighbours(waiting.pop())) - found
        found |= new
        waiting += new
    return found


def upstream(leaves: Mapping[str, Leaf], ends: Iterable[str]) -> set[str]:
    """These blocks, and all that feed them."""
    return reached(ends, lambda name: (source.block for source in leaves[name].wires.values()))


def between(leaves: Mapping[str, Leaf], starts: Iterable[str], ends: Iterable[str]) -> set[str]:
    """The blocks on any path from a start to an end."""
    feeding = upstream(leaves, ends)
    readers: dict[str, list[str]] = {name: [] for name in feeding}
    for name in feeding:
        for source in leaves[name].wires.values():
            readers[source.block].append(name)
    return reached(feeding.intersection(starts), readers.__getitem__)


def is_in_loop(leaves: Mapping[str, Leaf], name: str) -> bool:
    return name in upstream(leaves, (source.block for source in leaves[name].wires.values()))


def loop_wire(diagram: Diagram, blocks: Iterable[str]) -> str | None:
    """The first of these blocks or wires that lies in a feedback loop."""
    for name in blocks:
        with_marker, wires = marked(diagram, [name])
        if is_in_loop(flatten(with_marker, diagram.dt or 1.0), wires[name].marker):
            return name
    return None
