"""The JSON Schema of the diagram format, made from the installed block types."""

from typing import Any

from pydantic.json_schema import GenerateJsonSchema, models_json_schema

from ..blocks.core.binding import DURATION
from ..blocks.core.block import Block
from ..blocks.core.registry import block_types
from ..blocks.library.catalogue import describe, explanations
from .diagram import MAX_NAME_LENGTH
from .fileformat import VERSION, subsystem_fields
from .settings import MAX_SUBSTEPS, SETTINGS
from .subsystem import Subsystem

_TEXT = {"type": "string"}
_NAMES = {"type": "array", "items": _TEXT}
_BLOCKS = {
    "type": "object",
    "propertyNames": {"minLength": 1, "maxLength": MAX_NAME_LENGTH},
    "additionalProperties": {"$ref": "#/$defs/block"},
}
_NUMBER = {"type": ["number", "string"], "pattern": "^="}
_ROW = {"type": "array", "items": _NUMBER, "minItems": 1}
DIAGRAM_KEYS = {
    "name": _TEXT | {"description": "The title of the diagram's drawings and reports."},
    "dt": {"type": "number", "exclusiveMinimum": 0, "description": "The sample time in seconds."},
    "steps": {"type": "integer", "minimum": 1, "description": "The ticks in a run, by default."},
    "stop": {"type": "number", "minimum": 0, "description": "The last row's time, in seconds."},
    "continuous": {"type": "boolean", "description": "Integrate the continuous blocks together."},
    "substeps": {
        "type": "integer",
        "minimum": 1,
        "maximum": MAX_SUBSTEPS,
        "description": "The most Runge-Kutta substeps in a tick of a continuous group.",
    },
    "parameters": {
        "type": "object",
        "description": 'Named values, for formulas such as "=k/m".',
        "propertyNames": {"not": {"enum": [*SETTINGS, "t", "pi"]}},
        "additionalProperties": {
            "anyOf": [_NUMBER, {"type": "boolean"}, _ROW | {"items": {"anyOf": [_NUMBER, _ROW]}}]
        },
    },
    "layout": {"type": "object", "description": "Where an editor put things."},
    "blocks": _BLOCKS,
}
_ONE_LENGTH = {"not": {"required": ["steps", "stop"]}}
_INPUTS = {
    "description": 'The source of each input, "block" or "block.port", by position or by port.',
    "anyOf": [_NAMES, {"type": "object", "additionalProperties": _TEXT}],
}


class _Generator(GenerateJsonSchema):
    # A default that is a function has no JSON form, and the schema is right without it.
    ignored_warning_kinds = {"skipped-choice", "non-serializable-default"}  # noqa: RUF012


def schema() -> dict[str, Any]:
    """Describe the diagram format for editors and validators.

    Returns
    -------
    dict
        A JSON Schema (2020-12) with every installed block type and its parameters. It cannot check
        wiring: `Diagram.check` does.

    Examples
    --------
    >>> from measureloop.diagrams import schema
    >>> schema()["$defs"]["Sine"]["properties"]["bias"]["description"]
    'The mean level.'
    """
    kinds = block_types() | {"Subsystem": Subsystem}
    models = [(kind, "validation") for kind in kinds.values()]
    references, whole = models_json_schema(models, schema_generator=_Generator)  # pyright: ignore
    definitions = whole["$defs"]
    paths = {name: references[kind, "validation"]["$ref"] for name, kind in kinds.items()}
    for name, kind in kinds.items():
        _add_descriptions(definitions[paths[name].rpartition("/")[2]], kind)
    _allow_formulas(definitions)
    own = {key: definitions["Subsystem"]["properties"][key] for key in subsystem_fields()}
    definitions["Subsystem"] |= _ONE_LENGTH | {
        "properties": own | DIAGRAM_KEYS | {"about": _TEXT, "ports": _NAMES},
        "required": ["blocks"],
    }
    for name, path in paths.items():
        properties = definitions[path.rpartition("/")[2]]["properties"]
        properties |= {"type": {"const": name}, "inputs": _INPUTS}
    definitions["block"] = {
        "type": "object",
        "required": ["type"],
        "properties": {"type": {"enum": list(paths)}},
        "allOf": [
            {"if": {"properties": {"type": {"const": name}}}, "then": {"$ref": path}}
            for name, path in paths.items()
        ],
    }
    return {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        "title": "measureloop diagram",
        "type": "object",
        "properties": {"$schema": _TEXT, "description": _TEXT, **DIAGRAM_KEYS}
        | {"version": {"enum": list(range(1, VERSION + 1))}},
        **_ONE_LENGTH,
        "required": ["version", "dt", "blocks"],
        "additionalProperties": False,
        "$defs": definitions,
    }


def parameters_schema(kind: type[Block]) -> dict[str, Any]:
    """One type's parameters as plain values, without the formulas that may stand for them."""
    return kind.model_json_schema(schema_generator=_Generator)


def _add_descriptions(definition: dict[str, Any], kind: type[Block]) -> None:
    """Pydantic gives a block its whole docstring. Put each parameter's part with that parameter."""
    definition["description"] = describe(kind).text
    for name, explanation in explanations(kind).items():
        if explanation and name in definition["properties"]:
            definition["properties"][name].setdefault("description", explanation)


def _allow_formulas(part: Any) -> None:
    """Wherever a number or a list may stand, so may a formula; and for an integer, a time."""
    if isinstance(part, dict) and part.get("type") in ("number", "integer", "boolean", "array"):
        pattern = f"^=|{DURATION}" if part["type"] == "integer" else "^="
        part |= {"type": [part["type"], "string"], "pattern": pattern}
    if isinstance(part, dict | list):
        for inner in part.values() if isinstance(part, dict) else part:
            _allow_formulas(inner)
