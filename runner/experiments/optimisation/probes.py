"""Recording the signals that a search judges, whether or not a scope shows them."""

import re
from collections.abc import Iterable, Mapping

from ....blocks.core.errors import InputError, suggest
from ....blocks.library.terminals import Output, Scope, Sink
from ....diagrams.diagram import Diagram, Port
from ....diagrams.flatten import Leaf, flatten

_PROBE = "probe of "


def leaves_of(diagram: Diagram) -> dict[str, Leaf]:
    return flatten(diagram, diagram.dt or 1.0)


def recorded_ports(leaves: Mapping[str, Leaf]) -> dict[str, Port]:
    """The source of each signal that a scope or an Output records, by the signal's name."""
    found = {}
    for leaf in leaves.values():
        if isinstance(leaf.block, Output):
            found[leaf.name] = leaf.wires["u"]
        elif isinstance(leaf.block, Sink):
            for port, source in leaf.wires.items():
                found[f"{leaf.name}.{port}"] = source
                found.setdefault(leaf.prefix + port, source)
    return found


def find_signal(diagram: Diagram, name: str) -> tuple[Port, str]:
    """The output behind a recorded signal or a wire, and any "[0]" or ".angle" for its channel."""
    leaves = leaves_of(diagram)
    recorded = recorded_ports(leaves)
    parts = re.fullmatch(r"(.+)(\[\d+\]|\.[^.]+)", name)
    for whole, channel in [(name, ""), *([parts.groups()] if parts else [])]:
        if port := recorded.get(whole) or _wire(diagram, whole):
            return port, channel
    known = [*recorded, *(key for key, leaf in leaves.items() if leaf.block.output_ports())]
    raise InputError(f"there is no signal {name!r}. {suggest(name, dict.fromkeys(known))}")


def with_probes(diagram: Diagram, ports: Iterable[Port]) -> tuple[Diagram, dict[Port, str]]:
    """The diagram with a scope on each of these outputs, and the names that they record under."""
    names = {}
    for port in dict.fromkeys(ports):
        diagram, names[port] = _with_probe(diagram, port, f"{_PROBE}{len(names)}")
    return diagram, names


def _wire(diagram: Diagram, text: str) -> Port | None:
    block, _, output = (text, "", "") if text in diagram else text.rpartition(".")
    outputs = diagram[block].output_ports() if block in diagram else ()
    if not outputs or (output and output not in outputs):
        return None
    return Port(block, output or outputs[0])


def _with_probe(diagram: Diagram, port: Port, name: str) -> tuple[Diagram, str]:
    if port.block in diagram.nodes:
        diagram = diagram.copy()
        diagram.add(name, Scope(), **{name: f"{port.block}.{port.name}"})
        return diagram, name
    outer = next(key for key in diagram.nodes if port.block.startswith(f"{key}/"))
    inside = Port(port.block.removeprefix(f"{outer}/"), port.name)
    if inside.block in diagram[outer].output_ports():  # an Output that holds, or that is gated
        return _with_probe(diagram, Port(outer, inside.block), name)
    inner, name = _with_probe(dict(diagram[outer])["diagram"], inside, name)
    return diagram.with_parameters({f"{outer}.diagram": inner}), f"{outer}/{name}"
