"""Telling whether saved work belongs to this diagram, these inputs and this code."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from ...blocks.core.binding import written_formulas
from ...diagrams.diagram import Diagram, Subsystem
from ...diagrams.flatten import Leaf
from ..compiler.origin import PACKAGE, package_of
from . import legacy_marks
from .marks import FINGERPRINT, PYTHON, code_mark, mark


class Difference(NamedTuple):
    """How the present departs from what was saved."""

    text: str
    is_in_code: bool = False

    def __str__(self) -> str:
        return self.text


def describe(leaves: Mapping[str, Leaf], dt: float) -> dict[str, Any]:
    """All in a diagram that decides its numbers. Names and descriptions of the whole do not."""
    blocks = {
        name: _structure(leaf) | {"parameters": {k: mark(v) for k, v in _parameters(leaf).items()}}
        for name, leaf in sorted(leaves.items())
    }
    return {"dt": dt, "blocks": blocks}


def describe_code(leaves: Mapping[str, Leaf]) -> dict[str, str]:
    """For each block that is not shipped, a mark of its class and of all that this can reach."""
    kinds = {name: type(leaf.block) for name, leaf in sorted(leaves.items())}
    marks = {kind: code_mark(kind) for kind in set(kinds.values()) if package_of(kind) != PACKAGE}
    return {name: marks[kind] for name, kind in kinds.items() if kind in marks}


def describe_formulas(diagram: Diagram) -> dict[str, Any]:
    """The named parameters, and the blocks' formulas, as they were written."""
    found: dict[str, Any] = {f".{name}": value for name, value in diagram.parameters.items()}
    for name, node in diagram.nodes.items():
        if written := written_formulas(node.block):
            found[name] = written
        if isinstance(node.block, Subsystem) and (inner := describe_formulas(node.block.diagram)):
            found[f"{name}/"] = inner
    return found


def difference(
    saved: Mapping[str, Any], leaves: Mapping[str, Leaf], dt: float
) -> Difference | None:
    """The first way in which a diagram departs from a saved description, if there is one."""
    if saved["dt"] != dt:
        return Difference(f"dt was {saved['dt']}, and is {dt} here")
    for name in sorted(saved["blocks"].keys() ^ leaves.keys()):
        return Difference(f"block {name!r} is {'new' if name in leaves else 'missing'} here")
    for name, leaf in sorted(leaves.items()):
        if found := _block_difference(saved["blocks"][name], leaf):
            return found._replace(text=f"in block {name!r}, {found}")
    return None


def code_difference(saved: Mapping[str, str], now: Mapping[str, str]) -> Difference | None:
    """The first block whose code differs between two results of `describe_code`."""
    for name in sorted(saved.keys() | now.keys()):
        if saved.get(name) != now.get(name):
            return _edited(f"the code of block {name!r}", saved.get(name, ""))
    return None


def value_difference(what: str, saved: str, value: Any) -> Difference | None:
    """How a value departs from its saved mark, which any release may have made."""
    now = mark(value)
    if saved == now or (not saved.startswith(FINGERPRINT) and legacy_marks.matches(saved, value)):
        return None
    if now.endswith(PYTHON) and saved.startswith("sha256:"):
        # Release 0.1.0 did not note the version of Python.
        return Difference(f"{what} has changed, or was saved under another version of Python", True)
    if now.endswith(PYTHON) and saved.startswith(FINGERPRINT):
        return _edited(what, saved)
    if any(text.startswith(("sha256:", FINGERPRINT)) for text in (saved, now)):
        return Difference(f"{what} has changed")
    return Difference(f"{what} was {saved}, and is {now} here")


def _edited(what: str, saved: str) -> Difference:
    if (python := saved.partition(" ")[2]) and python != PYTHON:
        return Difference(f"{what} was saved under {python}, and {PYTHON} cannot compare it", True)
    return Difference(f"{what} has changed, or a helper or constant that it uses", True)


def _block_difference(saved: Mapping[str, Any], leaf: Leaf) -> Difference | None:
    structure, parameters = _structure(leaf), _parameters(leaf)
    if saved["type"] != structure["type"]:
        return Difference(f"type was {saved['type']}, and is {structure['type']} here")
    for key in saved["parameters"].keys() - parameters.keys():
        return Difference(f"the parameter {key} no longer exists", True)
    for key, value in parameters.items():
        if (before := saved["parameters"].get(key)) is None:
            # A parameter that a later release adds has its default in what was saved before.
            field = type(leaf.block).model_fields[key]
            before = mark(field.get_default(call_default_factory=True))
        if found := value_difference(key, before, value):
            return found
    for key in ("inputs", "timing"):
        if saved[key] != structure[key]:
            return Difference(f"{key} was {saved[key]}, and is {structure[key]} here")
    return None


def _structure(leaf: Leaf) -> dict[str, Any]:
    return {
        "type": type(leaf.block).__name__,
        "timing": [leaf.every, leaf.offset, *(leaf.integration or ())],
        "inputs": {port: list(source) for port, source in leaf.wires.items()},
    }


def _parameters(leaf: Leaf) -> dict[str, Any]:
    return {key: value for key, value in leaf.block if key != "description"}
