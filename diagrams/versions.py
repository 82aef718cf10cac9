"""Whether a diagram's file needs version 2 of the format: whether release 0.1.0 could open it.

version1.json lists that release's block types, with their ports and the forms that each parameter
took, in the words of JSON Schema. It never changes, so whatever is added later needs no entry.
"""

import functools
import json
import operator
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

from ..blocks.core.block import COMMON_FIELDS, Block
from ..blocks.core.formulas.values import leaves
from ..blocks.core.registry import shipped_type
from .diagram import Diagram
from .subsystem import Subsystem

_KEYS = {"version", "name", "description", "dt", "steps", "blocks"}
_SUBSYSTEM_KEYS = {*_KEYS, *COMMON_FIELDS, "type", "inputs", "ports", "about"}
_TYPES = {
    "number": int | float, "integer": int, "boolean": bool, "string": str, "null": type(None),
    "array": list, "object": dict,
}  # fmt: skip
_BOUNDS = {
    "minimum": operator.ge, "maximum": operator.le,
    "exclusiveMinimum": operator.gt, "exclusiveMaximum": operator.lt,
}  # fmt: skip


def fits_version_1(diagram: Diagram, data: Mapping[str, Any], is_top: bool = True) -> bool:
    """`data` is what the diagram's file holds."""
    if data.keys() - (_KEYS if is_top else _SUBSYSTEM_KEYS):
        return False
    for name, node in diagram.nodes.items():
        block, entry = node.block, data["blocks"][name]
        if isinstance(block, Subsystem):
            fits = _has_plain_rate(entry) and fits_version_1(block.diagram, entry, is_top=False)
        else:
            fits = _is_released(block, entry) and not _new_ports(type(block)) & node.wires.keys()
        if not fits or any(_is_new_output(diagram, source) for source in node.wires.values()):
            return False
    return True


def types_of_version_1() -> Collection[str]:
    return _released().keys()


@functools.cache
def _released() -> dict[str, Any]:
    return json.loads(Path(__file__).with_name("version1.json").read_text("utf-8"))


def _shipped_base(kind: type[Block]) -> type[Block] | None:
    return next((base for base in kind.__mro__ if shipped_type(base.__name__) is base), None)


def _has_plain_rate(entry: Mapping[str, Any]) -> bool:
    return all(isinstance(entry.get(key, 1), int) for key in ("every", "offset"))


def _is_released(block: Block, entry: Mapping[str, Any]) -> bool:
    """A user's own type is as old as the shipped type that it is derived from, if it has one."""
    base = _shipped_base(type(block))
    if (base and base.__name__ not in _released()) or not _has_plain_rate(entry):
        return False
    for key in entry.keys() - {"type", "inputs", *COMMON_FIELDS}:
        value, written = getattr(block, key), entry[key]
        if isinstance(value, Block):
            fits = _is_released(value, written)
        elif base and key in base.model_fields:
            fits = _has_form(written, _released()[base.__name__]["parameters"].get(key, []))
        else:
            fits = _texts(written) == _texts(value)
        if not fits:
            return False
    return True


def _texts(value: Any) -> int:
    """A formula or a time is text in the file, and a number in the block."""
    return sum(isinstance(leaf, str) for leaf in leaves(value))


def _has_form(value: Any, forms: list[Any]) -> bool:
    return any(_matches(value, {"type": f} if isinstance(f, str) else f) for f in forms)


def _matches(value: Any, form: Mapping[str, Any]) -> bool:
    kind = form.get("type", "")
    if kind in ("vector", "matrix"):
        is_flat = kind == "matrix" or not (isinstance(value, list) and isinstance(value[0], list))
        return is_flat and not isinstance(value, dict) and _are_numbers(value)
    if not isinstance(value, _TYPES.get(kind, object)) or value not in form.get("enum", [value]):
        return False
    if "items" in form:
        return all(_has_form(item, form["items"]) for item in value)
    if "properties" in form:
        return all(_has_form(v, form["properties"].get(key, [])) for key, v in value.items())
    return all(holds(value, form[key]) for key, holds in _BOUNDS.items() if key in form)


def _are_numbers(value: Any) -> bool:
    return all(isinstance(leaf, int | float) for leaf in leaves(value))


def _new_ports(kind: type[Block]) -> set[str]:
    if not (base := _shipped_base(kind)) or base.__name__ not in _released():
        return set()
    return {*base.inputs, *base.optional, *base.outputs} - {*_released()[base.__name__]["ports"]}


def _is_new_output(diagram: Diagram, source: str) -> bool:
    name, _, port = source.rpartition(".")
    is_port = source not in diagram.nodes and name in diagram.nodes
    return is_port and port in _new_ports(type(diagram[name]))
