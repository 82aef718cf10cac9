"""A block with the sources of its inputs, and how wires find their ports."""

import difflib
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from ..blocks.core.binding import is_waiting
from ..blocks.core.block import Block
from ..blocks.core.errors import InputError, suggest
from ..blocks.estimators.estimator import Estimator
from ..blocks.library.terminals import Scope
from .subsystem import Subsystem

_CONTROLS = {"enable": "enabled=True", "trigger": 'trigger="rising", "falling" or "either"'}


class Port(NamedTuple):
    block: str
    name: str


@dataclass(frozen=True)
class Node:
    block: Block
    wires: Mapping[str, str]  # from each wired input to its source, "block" or "block.port"
    by_position: bool = field(default=False, compare=False)


def input_ports(block: Block, wires: int) -> tuple[str, ...]:
    """A block that waits for named values may not know its ports. It is wired again later."""
    try:
        return block.input_ports(wires)
    except Exception:
        if not is_waiting(block):
            raise
        return block.inputs


def wired(block: Block, inputs: tuple[str, ...], ports: Mapping[str, str]) -> Node:
    for source in (*inputs, *ports.values()):
        if not isinstance(source, str):
            raise InputError(
                f"an input is {source!r:.60}, not the name of a block. Add a block for it, "
                "such as a Constant, and give that name."
            )
    if isinstance(block, Scope):
        names, known = inputs, (*inputs, *ports)
    else:
        known = (*input_ports(block, len(inputs) + len(ports)), *block.optional)
        if is_waiting(block):
            known = (*known, *(f"input {n + 1}" for n in range(len(known), len(inputs))), *ports)
        names = known[: len(inputs)]
    if len(inputs) > len(known):
        raise InputError(
            f"{len(inputs)} wires, but its inputs are: {', '.join(known) or 'none'}. Drop a wire."
        )
    wires, allowed = dict(zip(names, inputs, strict=True)), set(known)
    for port, source in ports.items():
        if port not in allowed:
            if isinstance(named := vars(block).get("parameters"), dict) and port in named:
                raise InputError(
                    f"{port!r} is a parameter, so it cannot be an input too. Rename one of them."
                )
            free = block.free_names()
            for name in difflib.get_close_matches(port, free.keys() - ports.keys() - wires.keys()):
                raise free[name].unknown(name, [port])
            is_control = isinstance(block, Subsystem) and port in _CONTROLS
            mend = f"Give it {_CONTROLS[port]}." if is_control else suggest(port, known)
            raise InputError(f"it has no input {port!r}. {mend}")
        if port in wires:
            raise InputError(f"input {port!r} is wired twice. Join two signals with a Sum.")
        wires[port] = source
    return Node(block, wires, by_position=not ports)


def carried_over(old: Node, new: Block) -> dict[str, str]:
    """The old block's wires on the new block's ports: by name, and then by position."""
    if isinstance(new, Scope):
        return dict(old.wires)
    required = input_ports(new, len(old.wires))
    order = (*input_ports(old.block, len(old.wires)), *old.block.optional, *old.wires)
    ports = [port for port in dict.fromkeys(order) if port in old.wires]
    wires = {port: old.wires[port] for port in ports if port in (*required, *new.optional)}
    if isinstance(old.block, Estimator) or isinstance(new, Estimator):
        if "y" in wires or not (ports and required):
            return wires
        # A plain block calls its reading u, which is not an estimator's u: only the reading moves.
        return {required[0]: old.wires[ports[0]]}
    rest = [port for port in ports if port not in wires]
    free = [port for port in required if port not in wires]
    if required and len(rest) > len(free):
        raise InputError(
            f"{type(new).__name__} has no input for the wire on {rest[len(free)]!r}. "
            "Choose a block with as many inputs."
        )
    return wires | {port: old.wires[moved] for port, moved in zip(free, rest, strict=False)}
