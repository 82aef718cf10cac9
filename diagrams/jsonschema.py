"""The JSON Schema of the diagram format, made from the installed block types."""

from typing import Any

from pydantic.json_schema import GenerateJsonSchema, models_json_schema

from ..blocks.core.block import COMMON_FIELDS, Block
from ..blocks.core.registry import block_types
from ..blocks.library.catalogue import describe, explanations
from .diagram import MAX_NAME_LENGTH
from .fileformat import VERSION

_TEXT = {"type": "string"}
_NAMES = {"type": "array", "items": _TEXT}
_BLOCKS = {
    "type": "object",
    "propertyNames": {"minLength": 1, "maxLength": MAX_NAME_LENGTH},
    "additionalProperties": {"$ref": "#/$defs/block"},
}
_DIAGRAM_KEYS = {
    "name": _TEXT | {"description": "The title of the diagram's drawings and reports."},
    "dt": {"type": "number", "exclusiveMinimum": 0, "description": "The sample time in seconds."},
    "steps": {"type": "integer", "minimum": 1, "description": "The ticks in a run, by default."},
    "blocks": _BLOCKS,
}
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
    kinds = block_types()
    models = [(kind, "validation") for kind in kinds.values()]
    references, whole = models_json_schema(models, schema_generator=_Generator)  # pyright: ignore
    definitions = whole["$defs"]
    paths = {name: references[kind, "validation"]["$ref"] for name, kind in kinds.items()}
    for name, kind in kinds.items():
        _add_descriptions(definitions[paths[name].rpartition("/")[2]], kind)
    common = {key: definitions["Gain"]["properties"][key] for key in COMMON_FIELDS}
    definitions["Subsystem"] = {
        "type": "object",
        "properties": common | _DIAGRAM_KEYS | {"about": _TEXT, "ports": _NAMES},
        "required": ["blocks"],
        "additionalProperties": False,
    }
    paths["Subsystem"] = "#/$defs/Subsystem"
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
        "properties": {"$schema": _TEXT, "version": {"const": VERSION}, "description": _TEXT}
        | _DIAGRAM_KEYS,
        "required": ["version", "dt", "blocks"],
        "additionalProperties": False,
        "$defs": definitions,
    }


def _add_descriptions(definition: dict[str, Any], kind: type[Block]) -> None:
    """Pydantic gives a block its whole docstring. Put each parameter's part with that parameter."""
    definition["description"] = describe(kind).text
    for name, explanation in explanations(kind).items():
        if explanation and name in definition["properties"]:
            definition["properties"][name].setdefault("description", explanation)
