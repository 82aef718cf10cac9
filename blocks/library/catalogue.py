"""What a block type says about itself, for the command line and the block reference."""

import inspect
import json
import typing
from dataclasses import dataclass
from typing import Any

from pydantic.fields import FieldInfo

from ..core.block import COMMON_FIELDS, Block
from .terminals import Scope


@dataclass(frozen=True)
class Description:
    name: str
    summary: str
    text: str
    inputs: list[str]
    optional_inputs: list[str]
    outputs: list[str]
    parameters: dict[str, str]  # each one's default as JSON, or "required"; and any choices


def describe(kind: type[Block]) -> Description:
    text = inspect.getdoc(kind) or ""
    return Description(
        kind.__name__,
        " ".join(text.partition("\n\n")[0].split()),
        text,
        ["any names"] if kind is Scope else list(kind.inputs),
        list(kind.optional),
        list(kind.outputs),
        {name: _default(f) for name, f in kind.model_fields.items() if name not in COMMON_FIELDS},
    )


def _default(field: FieldInfo) -> str:
    default: Any = None if field.is_required() else field.get_default(call_default_factory=True)
    shown = "required" if field.is_required() else json.dumps(default, default=_name)
    others = [json.dumps(choice) for choice in _choices(field.annotation) if choice != default]
    return f"{shown} (or {', '.join(others)})" if others else shown


def _choices(annotation: Any) -> list[Any]:
    if typing.get_origin(annotation) is typing.Literal:
        return list(typing.get_args(annotation))
    return [choice for part in typing.get_args(annotation) for choice in _choices(part)]


def _name(value: Any) -> str:
    return getattr(value, "__name__", type(value).__name__)
