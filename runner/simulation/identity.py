"""Telling whether saved work belongs to this diagram, these inputs and these functions."""

import functools
import hashlib
import inspect
import numbers
from collections.abc import Mapping
from types import CodeType, FunctionType
from typing import Any

import numpy as np
from pydantic import BaseModel

from ...blocks.core.kernels import code_objects, references
from ...diagrams.flatten import Leaf

_LONGEST_SHOWN = 60
_DEEPEST = 12
_FIXED = (numbers.Number, str, bytes, tuple, np.ndarray, FunctionType, BaseModel)


def mark(value: Any) -> str:
    """Text that differs when the value does: the value itself if it is short, else a digest."""
    text = _text(value, _DEEPEST)
    if len(text) <= _LONGEST_SHOWN:
        return text
    return "sha256:" + hashlib.sha256(text.encode(errors="backslashreplace")).hexdigest()[:32]


def describe(leaves: Mapping[str, Leaf], dt: float) -> dict[str, Any]:
    """All in a diagram that decides its numbers. Names and descriptions of the whole do not."""
    blocks = {
        name: {
            "type": type(leaf.block).__name__,
            "timing": [leaf.every, leaf.offset],
            "inputs": {port: list(source) for port, source in leaf.wires.items()},
            "parameters": {key: mark(value) for key, value in leaf.block if key != "description"},
        }
        for name, leaf in sorted(leaves.items())
    }
    return {"dt": dt, "blocks": blocks}


def difference(saved: Mapping[str, Any], leaves: Mapping[str, Leaf], dt: float) -> str | None:
    """The first way in which a diagram departs from a saved description, if there is one."""
    if saved["dt"] != dt:
        return f"dt was {saved['dt']}, and is {dt} here"
    blocks = describe(leaves, dt)["blocks"]
    for name in sorted(saved["blocks"].keys() ^ blocks.keys()):
        return f"block {name!r} is {'new' if name in blocks else 'missing'} here"
    for name, now in blocks.items():
        then, fields = saved["blocks"][name], type(leaves[name].block).model_fields
        # A parameter that a later release adds has its default in what was saved before.
        added = now["parameters"].keys() - then["parameters"].keys()
        before = {key: mark(fields[key].get_default(call_default_factory=True)) for key in added}
        pairs = [
            ("type", then["type"], now["type"]),
            *((k, v, now["parameters"].get(k)) for k, v in (before | then["parameters"]).items()),
            *((key, then[key], now[key]) for key in ("inputs", "timing")),
        ]
        for key, old, new in pairs:
            if old != new:
                shown = "sha256:" not in f"{old}{new}"
                change = f"was {old}, and is {new} here" if shown else "has changed"
                return f"in block {name!r}, {key} {change}"
    return None


def own_code(leaves: Mapping[str, Leaf]) -> dict[str, str]:
    """A mark of the methods of each block class that is not shipped."""
    package = __name__.partition(".")[0]
    kinds = {base for leaf in leaves.values() for base in type(leaf.block).__mro__}
    return {
        kind.__name__: mark(
            {
                name: function
                for name, member in vars(kind).items()
                if isinstance(function := getattr(member, "__func__", member), FunctionType)
            }
        )
        for kind in kinds
        if issubclass(kind, BaseModel)
        and kind.__module__.split(".")[0] not in (package, "pydantic")
    }


def _text(value: Any, depth: int) -> str:
    """Checkpoints hold this text, so it must stay as it is for the values that blocks take."""
    inner = functools.partial(_text, depth=depth - 1)
    if value is None or isinstance(value, bool | str | bytes | range):
        return repr(value)
    if isinstance(value, numbers.Real):
        return repr(
            int(value) if isinstance(value, numbers.Integral) else float(value)
        ).removesuffix(".0")
    if depth == 0:
        return "…"
    if isinstance(value, np.ndarray) and value.dtype != object:
        digest = hashlib.sha256(np.ascontiguousarray(value).data).hexdigest()
        return f"{value.dtype} {value.shape} {digest}"
    if isinstance(value, list | tuple | np.ndarray):
        return f"[{', '.join(map(inner, value))}]"
    if isinstance(value, set | frozenset):
        return f"{{{', '.join(sorted(map(inner, value)))}}}"
    if isinstance(value, Mapping):
        return f"{{{', '.join(sorted(f'{inner(k)}: {inner(v)}' for k, v in value.items()))}}}"
    if isinstance(value, BaseModel):
        given = {key: item for key, item in value if key in value.model_fields_set}
        return type(value).__name__ + inner(given)
    if isinstance(value, FunctionType):
        return _function_text(value, min(depth, 5))
    if isinstance(value, functools.partial):
        return inner([value.func, value.args, value.keywords])
    if inspect.ismethod(value):
        return inner([value.__func__, value.__self__])
    if isinstance(name := getattr(value, "__name__", None), str):
        return name
    public = {k: v for k, v in getattr(value, "__dict__", {}).items() if not k.startswith("_")}
    return type(value).__name__ + _text(public, min(depth, 5) - 1)


def _function_text(function: FunctionType, depth: int) -> str:
    """Its code and the constants it refers to. A list or a dict that it uses may change freely."""
    codes = [
        (code.co_code, code.co_names, [c for c in code.co_consts if not isinstance(c, CodeType)])
        for code in code_objects(function.__code__)
    ]
    used = {
        name: value
        for name, value in references(function).items()
        if isinstance(value, _FIXED)
        and (not isinstance(value, FunctionType) or value.__module__ == function.__module__)
    }
    parts = [function.__defaults__, function.__kwdefaults__, used]
    return _text(codes, _DEEPEST) + "".join(_text(part, depth - 1) for part in parts)
