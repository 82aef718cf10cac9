"""What a block type says about itself, for the command line, the block reference and the schema."""

import inspect
import json
import re
import typing
from dataclasses import dataclass
from typing import Any

from pydantic.fields import FieldInfo

from ..core.block import COMMON_FIELDS, Block
from .terminals import Scope

# NumPy's form: a section's title is underlined, and an entry is names above indented text.
_TITLE = re.compile(r"^(\w[\w ]*)\n-{4,}\n", re.MULTILINE)
_ENTRY = re.compile(r"^(\w[\w, ]*)(?::.*)?\n((?:\n* +.*\n?)+)", re.MULTILINE)


@dataclass(frozen=True)
class Description:
    name: str
    summary: str
    text: str  # the docstring without its parameters and examples
    inputs: list[str]
    optional_inputs: list[str]
    outputs: list[str]
    parameters: dict[str, str]  # each one's default as JSON, or "required"; and any choices
    explanations: dict[str, str]  # each parameter's, or "" where the block gives none

    def parameter_groups(self) -> list[tuple[list[str], str]]:
        """The parameters in order, with neighbours that share an explanation joined."""
        groups: list[tuple[list[str], str]] = []
        for name, explanation in self.explanations.items():
            if explanation and groups and groups[-1][1] == explanation:
                groups[-1][0].append(name)
            else:
                groups.append(([name], explanation))
        return groups


def describe(kind: type[Block]) -> Description:
    """A block type's own parameters and ports. `Block` itself has those that all blocks share."""
    text = "\n\n".join(
        f"{title}:\n{body}" if title else body
        for title, body in _sections(inspect.getdoc(kind) or "").items()
        if title not in ("Parameters", "Examples")
    )
    fields = {
        name: field
        for name, field in kind.model_fields.items()
        if kind is Block or name not in COMMON_FIELDS
    }
    explained = explanations(kind)
    return Description(
        kind.__name__,
        " ".join(text.partition("\n\n")[0].split()),
        text,
        ["any names"] if kind is Scope else list(kind.inputs),
        list(kind.optional),
        list(kind.outputs),
        {name: _default(field) for name, field in fields.items()},
        {name: explained[name] for name in fields},
    )


def explanations(kind: type[Block]) -> dict[str, str]:
    """Each parameter's Field description, or else its entry in the nearest class's docstring."""
    found = {}
    for base in reversed(kind.__mro__):
        found |= documented_parameters(base)
    return {name: f.description or found.get(name, "") for name, f in kind.model_fields.items()}


def documented_parameters(documented: object) -> dict[str, str]:
    """The entries under "Parameters" in a class's or a function's own docstring."""
    section = _sections(inspect.cleandoc(documented.__doc__ or "")).get("Parameters", "")
    return {
        name: " ".join(text.split())
        for names, text in _ENTRY.findall(section)
        for name in names.replace(",", " ").split()
    }


def _sections(docstring: str) -> dict[str, str]:
    """The sections by title, where "" is the text above the first."""
    parts = ["", *_TITLE.split(docstring)]
    return {title: body.strip("\n") for title, body in zip(parts[::2], parts[1::2], strict=True)}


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
