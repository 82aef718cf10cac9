"""Marks as release 0.1.0 made them. They are only read, so that its files still resume.

They cover less than a fingerprint does: no lists, dicts, classes or helpers from other files.
"""

import builtins
import functools
import inspect
import itertools
import numbers
from collections.abc import Collection, Iterable
from types import CodeType, FunctionType
from typing import Any

import numpy as np
from pydantic import BaseModel

from ..compiler.bytecode import cells, code_objects
from ..compiler.fingerprint import changed_fields
from ..compiler.origin import PACKAGE
from .marks import DEEPEST, data_text, shortened

_FIXED = (numbers.Number, str, bytes, tuple, np.ndarray, FunctionType, BaseModel)
_MOST_TRIES = 2**12


def matches(saved: str, value: Any) -> bool:
    """Whether that release could have marked this value, or an equal one, as `saved`."""
    writer = _LegacyWriter(None)
    if shortened(writer.text(value, DEEPEST)) == saved:
        return True
    # It wrote the fields of a model that were given, even where they had their default value.
    names = sorted(writer.at_default)
    some = (c for n in range(len(names)) for c in itertools.combinations(names, n))
    choices = itertools.islice(itertools.chain([names] if names else [], some), _MOST_TRIES)
    return any(shortened(_LegacyWriter(c).text(value, DEEPEST)) == saved for c in choices)


def methods_by_class(kinds: Iterable[type]) -> dict[str, dict[str, Any]]:
    """What a sweep marked of the users' block classes and their bases."""
    return {
        base.__name__: {
            name: getattr(member, "__func__", member)
            for name, member in vars(base).items()
            if isinstance(member, FunctionType | staticmethod | classmethod)
            and isinstance(getattr(member, "__func__", member), FunctionType)
        }
        for kind in kinds
        for base in kind.__mro__
        if issubclass(base, BaseModel)
        and base.__module__.split(".")[0] not in (PACKAGE, "pydantic")
    }


class _LegacyWriter:
    def __init__(self, given: Collection[str] | None) -> None:
        """`given` are the fields to write even at their default. None asks each model."""
        self.given = given
        self.at_default: set[str] = set()

    def text(self, value: Any, depth: int) -> str:
        if (text := data_text(value, depth, self.text)) is not None:
            return text
        if depth == 0:
            return "…"
        if isinstance(value, BaseModel):
            return type(value).__name__ + self.text(self._fields(value), depth - 1)
        if isinstance(value, FunctionType):
            return self._function(value, min(depth, 5))
        if isinstance(value, functools.partial):
            return self.text([value.func, value.args, value.keywords], depth - 1)
        if inspect.ismethod(value):
            return self.text([value.__func__, value.__self__], depth - 1)
        if isinstance(name := getattr(value, "__name__", None), str):
            return name
        public = {k: v for k, v in getattr(value, "__dict__", {}).items() if not k.startswith("_")}
        return type(value).__name__ + self.text(public, min(depth, 5) - 1)

    def _fields(self, model: BaseModel) -> dict[str, Any]:
        changed = changed_fields(model)
        self.at_default |= dict(model).keys() - changed.keys()
        given = model.model_fields_set if self.given is None else {*changed, *self.given}
        return {name: value for name, value in model if name in given}

    def _function(self, function: FunctionType, depth: int) -> str:
        scope, codes, found = function.__globals__, [], {}
        for code in code_objects(function.__code__):
            constants = [value for value in code.co_consts if not isinstance(value, CodeType)]
            codes.append((code.co_code, code.co_names, constants))
            for name in code.co_names:
                if name in scope and scope[name] is not getattr(builtins, name, code):
                    found[name] = scope[name]
        found |= {name: cell.cell_contents for name, cell in cells(function).items()}
        used = {
            name: value
            for name, value in found.items()
            if isinstance(value, _FIXED)
            and (not isinstance(value, FunctionType) or value.__module__ == function.__module__)
        }
        parts = [function.__defaults__, function.__kwdefaults__, used]
        return self.text(codes, DEEPEST) + "".join(self.text(part, depth - 1) for part in parts)
