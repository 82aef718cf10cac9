"""Blocks in the scope of a diagram's named parameters, which their formulas are computed from."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from difflib import get_close_matches
from typing import TYPE_CHECKING

from ..blocks.core.binding import (
    Values,
    binding_of,
    bound,
    is_waiting,
    rewritten,
    unknown_names,
    written_formulas,
)
from ..blocks.core.block import Block
from ..blocks.core.errors import InputError, located
from .addresses import Changes, edited_parts
from .settings import SETTINGS, checked_settings
from .subsystem import Subsystem
from .wiring import Node, carried_over, input_ports, wired

if TYPE_CHECKING:
    from .diagram import Diagram

_NO_CHANGES = Changes()


def scope_of(diagram: "Diagram", outer: Values) -> dict[str, object]:
    """The values that formulas in a diagram see."""
    named = diagram._named
    return {**named.outer, **outer, **({"dt": diagram.dt} if diagram.dt else {}), **named.values}


def scope_inside(subsystem: Subsystem, scope: Values) -> Values:
    if scope.get("dt") is None or subsystem.every == 1:
        return scope
    return {**scope, "dt": scope["dt"] * subsystem.every if type(subsystem.every) is int else None}


def placed(
    block: Block,
    diagram: "Diagram",
    scope: Values,
    inputs: tuple[str, ...],
    ports: Mapping[str, str],
) -> Block:
    """A block that is about to be wired in a diagram, with its formulas computed."""
    block = bound(block, scope, _wired_names(block, diagram.parameters, len(inputs), ports))
    return _with_inside(block, scope, _NO_CHANGES, is_stale=True)


def updated(diagram: "Diagram", changes: Changes, outer: Values, is_stale: bool) -> "Diagram":
    """A diagram with these changes, or itself if nothing in it changes.

    It `is_stale` if the outer values may differ from those that it was computed with.
    """
    settings, named = {}, diagram._named
    if changes.settings:
        settings = {key: vars(diagram).get(key, getattr(diagram, key)) for key in SETTINGS}
        if changes.settings.keys() & {"steps", "stop"}:
            settings |= {"steps": None, "stop": None}
        settings = checked_settings(**(settings | changes.settings))
    is_stale = is_stale or bool(changes.named) or "dt" in changes.settings
    if is_stale and (named.written or named.outer):
        dt = settings.get("dt", diagram.dt)
        definitions = edited_parts(named.written, named.values, changes.named)
        named = named.changed(definitions, {**outer, "dt": dt} if dt else outer)
    result = diagram._revised({}, _named=named, **settings)
    scope, nodes = scope_of(result, outer), diagram.nodes
    changed = {}
    for name in nodes if is_stale else {**changes.blocks, **changes.inside}:
        if (node := _updated_node(diagram, name, changes, scope, is_stale)) is not nodes[name]:
            changed[name] = node
    is_same = not (changed or settings) and named is diagram._named
    return diagram if is_same else result._revised(changed)


def check_formulas(diagram: "Diagram", wiring: bool = True) -> None:
    """Raise InputError if a name in a formula is no parameter, nor with `wiring` a wired input."""
    _check(diagram, ["dt"], wiring)


def _check(diagram: "Diagram", outer: Collection[str], wiring: bool) -> None:
    diagram._named.check(outer)
    known = [*diagram.parameters, *outer]
    for name, node in diagram.nodes.items():
        block, free = node.block, node.block.free_names() if wiring else {}
        if not (is_waiting(block) or free or isinstance(block, Subsystem)):
            continue
        with located(f"block {name!r}"):
            for parameter, formula, unknown in unknown_names(block):
                with located(parameter):
                    raise formula.unknown(unknown, known, 'Or define it under "parameters".')
            if free.keys() - node.wires.keys():
                raise _unwired(node, known)
            if isinstance(block, Subsystem):
                _check(block.diagram, known, wiring)


def _unwired(node: Node, known: Collection[str]) -> InputError:
    """Wires by position may have gone to a mistyped name, and left a true input open."""
    free, named = node.block.free_names(), vars(node.block)["parameters"]
    known = [*node.block.output_ports()[1:], *(named if isinstance(named, dict) else ()), *known]
    mistyped = [name for name in free if node.by_position and get_close_matches(name, known)]
    name = (mistyped or [name for name in free if name not in node.wires])[0]
    mend = f'Or wire an input {name!r}, or define it under "parameters".'
    return free[name].unknown(name, [*sorted(node.wires.keys() - {name}), *known], mend)


def _wired_names(
    block: Block, own: Collection[str], by_position: int, ports: Collection[str]
) -> set[str]:
    """The free names that stay inputs, even if dt or an outer diagram's parameter is called so."""
    if not (free := block.free_names()):
        return set()
    inputs = input_ports(block, by_position + len(ports))
    rest = [port for port in inputs if port not in ports and not (port in free and port in own)]
    return {
        name for name in (*ports, *(rest if by_position >= len(rest) else ())) if name not in own
    }


def _updated_node(
    diagram: "Diagram", name: str, changes: Changes, scope: Values, is_stale: bool
) -> Node:
    node = diagram.nodes[name]
    block, edits = node.block, changes.blocks.get(name)
    if not (edits or binding_of(block) or block.free_names() or isinstance(block, Subsystem)):
        return node
    inputs, ports = _as_given(node)
    with located(f"block {name!r}"):
        if edits:
            names = node.wires.keys() - diagram.parameters.keys()
            block = rewritten(block, edited_parts(block, block, edits), scope, names)
            node = replace(
                wired(block, (), carried_over(node, block)), by_position=node.by_position
            )
        else:
            block = bound(block, scope, _wired_names(block, diagram.parameters, len(inputs), ports))
            if block is not node.block and (
                is_waiting(node.block) or _has_taken(node.block, block)
            ):
                node = wired(block, inputs, ports)
        inner = changes.inside.get(name, _NO_CHANGES)
        block = _with_inside(block, scope, inner, is_stale or bool(edits))
    return node if block is node.block else Node(block, node.wires, node.by_position)


def _as_given(node: Node) -> tuple[tuple[str, ...], Mapping[str, str]]:
    """A node's sources by position and by name. `replace` may have moved them out of order."""
    ports = input_ports(node.block, len(node.wires)) if node.block.free_names() else ()
    if node.by_position and all(a == b for a, b in zip(node.wires, ports, strict=False)):
        return tuple(node.wires.values()), {}
    return (), node.wires


def _has_taken(old: Block, new: Block) -> bool:
    """Whether names that were inputs have become parameters."""
    return written_formulas(old).get("parameters") != written_formulas(new).get("parameters")


def _with_inside(block: Block, scope: Values, changes: Changes, is_stale: bool) -> Block:
    if not isinstance(block, Subsystem):
        return block
    inner = updated(block.diagram, changes, scope_inside(block, scope), is_stale)
    return block if inner is block.diagram else block.model_copy(update={"diagram": inner})
