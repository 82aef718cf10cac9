"""The palette's entries and the forms' fields, from the blocks' schema and docstrings."""

import functools
from collections.abc import Iterator
from typing import Any

from ...blocks.core.block import COMMON_FIELDS, DEFINED, Block
from ...blocks.core.registry import block_type, other_names, plugin_names, shipped_names
from ...blocks.estimators.estimator import Estimator
from ...blocks.library.catalogue import describe, explanations
from ...blocks.library.linear import StateSpace, TransferFunction
from ...diagrams.jsonschema import DIAGRAM_KEYS, parameters_schema
from ...diagrams.settings import DEFAULT_SUBSTEPS
from ...diagrams.subsystem import Subsystem
from .glyphs import glyph

# The palette's groups in order, each with the modules that it takes. Any other module is a group.
_GROUPS = {
    "Sources": ("sources", "noise"),
    "Terminals": ("terminals", "subsystem"),
    "Maths": ("maths", "expression", "routing"),
    "Dynamics": ("dynamics", "linear", "ode", "transport_delay", "sampler"),
    "Control": ("control",),
    "Nonlinear": ("nonlinear", "hysteresis"),
    "Filters": ("filters", "designed_filters"),
    "Logic": ("logic", "sequential", "state_machine"),
    "Plants and sensors": ("plants", "ship"),
    "Estimators": ("estimators", "monitors"),
    "Emulators": ("emulators",),
}
_EMPTY_SUBSYSTEM = {"in": {"type": "Input"}, "out": {"type": "Output", "inputs": ["in"]}}
_SETTINGS = {
    "description": {"type": "string", "description": "A note for the reader."},
    "continuous": DIAGRAM_KEYS["continuous"] | {"default": False},
    "substeps": DIAGRAM_KEYS["substeps"] | {"default": DEFAULT_SUBSTEPS},
}

Schema = dict[str, Any]


def catalogue() -> dict[str, Any]:
    """Every block type, the diagram's own settings, and the faults of types that fail to load."""
    plugins = plugin_names()
    own = [name for name, kind in DEFINED.items() if not kind.__module__.startswith("measureloop.")]
    types, faults = [], []
    for name in dict.fromkeys([*shipped_names(), "Subsystem", *plugins, *own]):
        try:
            kind: Any = Subsystem if name == "Subsystem" else block_type(name)
            types.append(_described(name, kind))
        except Exception as error:  # one broken type must not hide the others
            faults += [f"{name}: {error}"] * (name not in own or name in plugins)
    order = {group: place for place, group in enumerate(_GROUPS)}
    types.sort(key=lambda t: (order.get(t["group"], len(order)), t["group"], t["name"].lower()))
    keys = ("name", "dt", "steps", "stop", "continuous", "substeps", "description", "parameters")
    settings = [_field(key, (DIAGRAM_KEYS | _SETTINGS)[key], {}, key == "dt") for key in keys]
    return {"types": types, "settings": settings, "faults": faults}


@functools.cache
def _described(name: str, kind: type[Block]) -> dict[str, Any]:
    about, whole, explained = describe(kind), parameters_schema(kind), explanations(kind)
    fields = [
        _field(key, whole.get("properties", {}).get(key, {}), whole, info.is_required())
        | {"description": explained[key], "isCommon": key in COMMON_FIELDS}
        for key, info in kind.model_fields.items()
        if (kind, key) != (Subsystem, "diagram")
    ]
    inside = {"blocks": _EMPTY_SUBSYSTEM} if kind is Subsystem else {}
    return {
        "name": name,
        "group": _group(kind),
        "glyph": glyph(name, kind),
        "summary": about.summary,
        "text": about.text,
        "otherNames": other_names(name),
        "isEstimator": issubclass(kind, Estimator),
        "hasModel": issubclass(kind, StateSpace | TransferFunction) or hasattr(kind, "model"),
        "entry": {"type": name, **inside},
        "fields": [field for field in fields if field["kind"] != "none"],
    }


def _group(kind: type[Block]) -> str:
    package, *parts = kind.__module__.split(".")
    if package != "measureloop":
        return "Your own" if package == "__main__" else package
    module = "estimators" if "estimators" in parts else parts[-1]
    named = (group for group, modules in _GROUPS.items() if module in modules)
    return next(named, module.replace("_", " ").capitalize())


def _field(name: str, schema: Schema, whole: Schema, is_required: bool) -> dict[str, Any]:
    """What a form needs of a parameter: its control, and what typed text may stand for."""
    forms = [form for form in _forms(schema, whole) if form.get("type") != "null"]
    types = {form.get("type") for form in forms}
    leaves = {leaf.get("type") for form in forms for leaf in _leaves(form, whole, depth=6)}
    number = next((form for form in forms if form.get("type") in ("number", "integer")), {})
    return {
        "name": name,
        "description": schema.get("description", ""),
        "kind": _kind(forms),
        "isRequired": is_required,
        "default": schema.get("default"),
        "choices": [choice for form in forms for choice in _choices(form)],
        "takesOne": bool(types - {"array", "object"}),
        "takesMany": bool(types & {"array", "object", None}),
        "takesNumbers": bool(leaves - {"string", "null"}),
        "takesText": bool(leaves & {"string", None}),
        "isInteger": "integer" in leaves and "number" not in leaves,
        "minimum": number.get("minimum", number.get("exclusiveMinimum")),
        "maximum": number.get("maximum", number.get("exclusiveMaximum")),
    }


def _kind(forms: list[Schema]) -> str:
    if all("not" in form for form in forms):  # a function, which no file can hold
        return "none"
    if all(form.get("required") == ["type"] for form in forms):
        return "block"
    if all(form.get("type") == "boolean" for form in forms):
        return "boolean"
    return "choice" if all(map(_choices, forms)) else "value"


def _choices(form: Schema) -> list[Any]:
    return [form["const"]] if "const" in form else form.get("enum", [])


def _forms(schema: Schema, whole: Schema) -> Iterator[Schema]:
    """The alternatives that a schema allows."""
    if "$ref" in schema:
        yield from _forms(whole["$defs"][schema["$ref"].rpartition("/")[2]], whole)
    elif options := schema.get("anyOf") or schema.get("oneOf"):
        for option in options:
            yield from _forms(option, whole)
    elif isinstance(schema.get("type"), list):
        yield from (schema | {"type": each} for each in schema["type"])
    else:
        yield schema


def _leaves(form: Schema, whole: Schema, depth: int) -> Iterator[Schema]:
    """What may stand at the bottom of a list or an object. {} allows anything."""
    if form.get("type") not in ("array", "object"):
        yield form
    elif depth:
        parts = [*form.get("properties", {}).values(), *form.get("prefixItems", [])]
        parts += [form.get("items"), form.get("additionalProperties")]
        for part in [part for part in parts if isinstance(part, dict)] or [{}]:
            for inner in _forms(part, whole):
                yield from _leaves(inner, whole, depth - 1)
