"""The names by which `--set`, `--vary`, tune and fit reach a value in a diagram.

They are "dt" and the other settings, a named parameter "m", and "block.parameter". Any of them may
be inside a subsystem ("outer/inner.gain", "outer.m"), go on into a nested block or object
("filter.sensor.time_constant"), and end in an entry ("plant.A[1,0]").
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from ..blocks.core.binding import as_written
from ..blocks.core.block import Block
from ..blocks.core.errors import InputError, located, suggest
from ..blocks.core.formulas.values import is_formula
from .settings import SETTINGS
from .subsystem import Subsystem

if TYPE_CHECKING:
    from .diagram import Diagram

Path = tuple[Any, ...]  # keys, and then indices
Edit = tuple[Path, Any]

_ENTRY = re.compile(r"(.*)\[\s*(\d{1,9}(?:\s*,\s*\d{1,9})?)\s*\]")


class Address(NamedTuple):
    subsystems: tuple[str, ...]  # from the outside in
    block: str | None  # None for a setting or a named parameter
    path: Path


class PresentValue(NamedTuple):
    value: Any
    field: FieldInfo | None  # of a block's parameter, or of the one that holds this entry
    formula: str | None


@dataclass
class Changes:
    """New values for one diagram, sorted by what they change."""

    settings: dict[str, Any] = field(default_factory=dict)
    named: list[Edit] = field(default_factory=list)
    blocks: dict[str, list[Edit]] = field(default_factory=dict)
    inside: dict[str, "Changes"] = field(default_factory=dict)

    @classmethod
    def of(cls, diagram: "Diagram", values: Mapping[str, Any]) -> "Changes":
        whole = cls()
        for name, value in values.items():
            changes, (subsystems, block, path) = whole, locate(diagram, name)
            key, *deeper = path
            if deeper:
                lookup(diagram, name, must_exist=False)
            for subsystem in subsystems:
                changes = changes.inside.setdefault(subsystem, cls())
            if block is not None:
                changes.blocks.setdefault(block, []).append((path, value))
            elif key in SETTINGS:
                changes.settings[key] = value
            else:
                changes.named.append((path, value))
        return whole


def locate(diagram: "Diagram", name: str) -> Address:
    if not isinstance(name, str):
        raise InputError(f'{name!r:.60} names no parameter. Write it as text: "block.parameter".')
    match = _ENTRY.fullmatch(name)
    indices = tuple(map(int, match[2].split(","))) if match else ()
    subsystems, block, path = _located(diagram, match[1] if match else name)
    return Address(subsystems, block, (*path, *indices))


def lookup(diagram: "Diagram", name: str, must_exist: bool = True) -> PresentValue:
    """The present value of anything that `Diagram.with_parameters` can change.

    Unless it `must_exist`, the name may end in a key that an object does not have yet.
    """
    subsystems, block, path = locate(diagram, name)
    for subsystem in subsystems:
        diagram = diagram[subsystem].diagram  # pyright: ignore[reportAttributeAccessIssue]
    if block is not None:
        present = written = diagram[block]
    elif path[0] in SETTINGS:
        present = written = {path[0]: getattr(diagram, path[0])}
    else:
        present, written = diagram._named.values, diagram._named.written
    info = None
    for position, key in enumerate(path, 1):
        if isinstance(present, BaseModel):
            info = type(present).model_fields.get(key)
        if isinstance(present, dict) and position == len(path) and not must_exist:
            return PresentValue(present.get(key), info, None)
        with located(name):
            written, present = _part(written, present, key)
    return PresentValue(present, info, str(written) if is_formula(written) else None)


def edited_parts(written: Any, present: Any, edits: Sequence[Edit]) -> dict[Any, Any]:
    """By key, the new value of each part that the edits reach. Other formulas in it are kept."""
    groups: dict[Any, list[Edit]] = {}
    for (key, *rest), value in edits:
        groups.setdefault(key, []).append((tuple(rest), value))
    parts = {}
    for key, group in groups.items():
        wholes = [value for path, value in group if not path]
        deeper = [edit for edit in group if edit[0]]
        inner = (wholes[-1], wholes[-1]) if wholes else _part(written, present, key)
        parts[key] = _edited(*inner, deeper) if deeper else inner[0]
    return parts


def _edited(written: Any, present: Any, edits: Sequence[Edit]) -> Any:
    parts = edited_parts(written, present, edits)
    if isinstance(present, Block):
        return present.with_parameters(**parts)
    whole = present if is_formula(written) else written
    if isinstance(present, BaseModel):
        whole = whole if isinstance(whole, dict) else present.model_dump(exclude_unset=True)
    if isinstance(whole, dict):
        return whole | parts
    for key, value in parts.items():
        row = _part(whole, present, key)[1]
        if isinstance(row, list | tuple) and isinstance(value, int | float):
            parts[key] = [value] * len(row)
    return [parts.get(index, entry) for index, entry in enumerate(whole)]


def _part(written: Any, present: Any, key: str | int) -> tuple[Any, Any]:
    """One parameter, key or entry: as it was written, and its value."""
    if isinstance(key, int):
        is_list = hasattr(present, "__len__") and not isinstance(present, str | dict)
        if not (is_list and key < len(present)):
            raise InputError(
                f"cannot set entry {key} of {present!r:.60}. Name one that it has, counted from 0."
            )
        return (present if is_formula(written) else written)[key], present[key]
    parts = dict(present) if isinstance(present, BaseModel | dict) else {}
    if key not in parts:
        raise InputError(f"unknown parameter {key!r}. {suggest(key, parts)}")
    written = as_written(present) if isinstance(present, Block) else written
    return written.get(key, parts[key]) if isinstance(written, dict) else parts[key], parts[key]


def _located(diagram: "Diagram", name: str) -> Address:
    if name in SETTINGS or name in diagram.parameters:
        return Address((), None, (name,))
    dots = [position for position, letter in enumerate(name) if letter == "."]
    for dot in reversed(dots):
        if name[:dot] in diagram.nodes:
            return _in_block(name[:dot], diagram[name[:dot]], tuple(name[dot + 1 :].split(".")))
    for outer, node in diagram.nodes.items():
        if name.startswith(f"{outer}/") and isinstance(node.block, Subsystem):
            inner = _located(node.block.diagram, name.removeprefix(f"{outer}/"))
            return inner._replace(subsystems=(outer, *inner.subsystems))
    if dots:
        block = name[: dots[-1]]
        mend = suggest(block, diagram.nodes)
        raise InputError(f"{diagram.place}: there is no block {block!r}. {mend}")
    mend = f"{suggest(name, diagram.parameters)} Or write" if diagram.parameters else "Write"
    raise InputError(f"{name!r} names no parameter. {mend} it as block.parameter.")


def _in_block(name: str, block: Block, path: tuple[str, ...]) -> Address:
    known = type(block).model_fields
    if isinstance(block, Subsystem):
        inner = block.diagram.parameters
        if path[0] in (*inner, *SETTINGS):
            return Address((name,), None, path)
        if path[0] not in known:
            mend = suggest(path[0], [*inner, *known])
            raise InputError(f"block {name!r}: unknown parameter {path[0]!r}. {mend}")
    own = vars(block).get("parameters")
    is_own = path[0] not in known and isinstance(own, dict) and path[0] in own
    return Address((), name, ("parameters", *path) if is_own else path)
