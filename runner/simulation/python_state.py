"""The state of plain-Python blocks as JSON and arrays, so that a checkpoint needs no pickle.

Reading builds only the types named here, and the classes that the block's initial state holds.
"""

import random
from collections import deque
from typing import Any

import numpy as np

from ...blocks.core.errors import InputError
from .archives import Arrays

_DEEPEST = 20
_COLLECTIONS = {kind.__name__: kind for kind in (list, tuple, set, frozenset)}
_BIT_GENERATORS = ("PCG64", "PCG64DXSM", "MT19937", "Philox", "SFC64")


class StateEncoder:
    """Encodes one block's objects, adding their arrays to `arrays`."""

    def __init__(self, arrays: Arrays, initial: Any) -> None:
        self._arrays, self._classes = arrays, _classes(initial, _DEEPEST)
        self._seen: dict[int, Any] = {}

    def encode(self, value: Any, depth: int = _DEEPEST) -> Any:
        if value is None or type(value) in (bool, int, str):
            return value
        if type(value) is float:
            return {"float": value.hex()}
        if depth == 0:
            raise InputError(f"it nests deeper than {_DEEPEST}. Flatten it.")
        if not isinstance(value, tuple | frozenset | bytes | complex | np.generic):
            if id(value) in self._seen:
                raise InputError(f"it holds one {type(value).__name__} twice. Hold a copy.")
            self._seen[id(value)] = value
        kind, content = self._content(value)
        if kind in ("array", "number"):
            return {kind: content}
        return {kind: [self.encode(item, depth - 1) for item in content]}

    def decode(self, data: Any) -> Any:
        if not isinstance(data, dict):
            return data
        ((kind, content),) = data.items()
        if kind == "float":
            return float.fromhex(content)
        if kind in ("array", "number"):
            array = self._arrays[content].copy()
            return array if kind == "array" else array[()]
        items = [self.decode(item) for item in content]
        return _COLLECTIONS[kind](items) if kind in _COLLECTIONS else self._built(kind, items)

    def _content(self, value: Any) -> tuple[str, Any]:
        kind = type(value)
        if (kind is np.ndarray or issubclass(kind, np.generic)) and not value.dtype.hasobject:
            self._arrays[name := f"object{len(self._arrays)}"] = np.asarray(value)
            return "array" if kind is np.ndarray else "number", name
        if kind in _COLLECTIONS.values() or kind is bytes:
            return kind.__name__, value
        if kind is complex:
            return "complex", (value.real, value.imag)
        if kind is dict:
            return "dict", [part for pair in value.items() for part in pair]
        if kind is deque:
            return "deque", (value.maxlen, *value)
        if kind is random.Random:
            return "random", value.getstate()
        if kind is np.random.Generator:
            return "generator", [value.bit_generator.state]
        if self._classes.get(kind.__name__) is kind:
            return "object", (kind.__name__, vars(value))
        raise InputError(
            f"it holds a {kind.__name__}, which a checkpoint cannot store. Use numbers, text, "
            "arrays, lists, dicts, sets, deques, random generators, or plain objects of these."
        )

    def _built(self, kind: str, items: list[Any]) -> Any:
        if kind == "bytes":
            return bytes(items)
        if kind == "complex":
            return complex(*items)
        if kind == "dict":
            return dict(zip(items[::2], items[1::2], strict=True))
        if kind == "deque":
            return deque(items[1:], items[0])
        if kind == "random":
            (source := random.Random()).setstate(tuple(items))
            return source
        if kind == "generator" and items[0]["bit_generator"] in _BIT_GENERATORS:
            bits = getattr(np.random, items[0]["bit_generator"])()
            bits.state = items[0]
            return np.random.Generator(bits)
        if kind != "object":
            raise ValueError(f"unknown kind {kind!r}")
        built = object.__new__(self._classes[items[0]])
        vars(built).update(items[1])
        return built


def _classes(value: Any, depth: int) -> dict[str, type]:
    """The classes in a value whose instances are nothing but their attributes."""
    kind, found = type(value), {}
    if depth and kind is dict:
        inside = value.values()
    elif depth and kind in (list, tuple, deque):
        inside = value
    elif depth and hasattr(value, "__dict__") and _is_plain(kind):
        found, inside = {kind.__name__: kind}, vars(value).values()
    else:
        inside = ()
    for item in inside:
        found |= _classes(item, depth - 1)
    return found


def _is_plain(kind: Any) -> bool:
    slots = any(vars(base).get("__slots__") for base in kind.__mro__)
    return kind.__new__ is object.__new__ and not slots
