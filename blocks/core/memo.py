"""Results of pure functions, kept so that a run redoes only what depends on a changed parameter.

A result is found again by the exact values of the arguments, to which 0.0 and −0.0 differ, as do
1, 1.0 and True. A call that involves a user's class or function is never kept, since such code may
read anything.
"""

import copy
import functools
import hashlib
import io
import pickle
import threading
from collections import OrderedDict
from collections.abc import Callable
from types import FunctionType, MappingProxyType
from typing import Any, NamedTuple, ParamSpec, TypeVar

import numpy as np

from .errors import recorded_warnings, warn

MAX_BYTES = 32 * 2**20

_OWN_MODULES = __name__.partition(".")[0] + "."
_BYTES_PER_ENTRY = 500
_BYTES_PER_PICKLED_BYTE = 4  # a float in a tuple takes 32 bytes, and 9 in a pickle

_P = ParamSpec("_P")
_T = TypeVar("_T")


class ValueKey(NamedTuple):
    digest: bytes
    size: int  # about how many bytes the value takes


class _Entry(NamedTuple):
    result: Any
    warnings: list[str]
    size: int


def value_key(value: Any) -> ValueKey | None:
    """What is equal only for values that behave alike. None if that cannot be told."""
    writer = _ValueWriter(text := io.BytesIO(), 5)
    writer.fast = True  # so that it does not matter which equal parts are one object
    try:
        writer.dump(value)
    except (pickle.PicklingError, ValueError, RecursionError):  # the last two: it holds itself
        return None
    content = text.getvalue()
    return ValueKey(hashlib.sha256(content).digest(), _BYTES_PER_PICKLED_BYTE * len(content))


class _ValueWriter(pickle.Pickler):
    """Pickle tells numbers, text and containers apart exactly and quickly. Nothing is read back."""

    def reducer_override(self, obj: Any) -> Any:
        if obj is _parts:
            return NotImplemented
        return _parts, _parts(obj)


def _parts(value: Any) -> tuple[Any, ...]:
    kind = type(value)
    if name := _own_name(value if kind is FunctionType else kind):
        if kind is FunctionType:
            return (name,)
        if isinstance(value, tuple):
            return name, *value
        if (given := getattr(value, "__pydantic_fields_set__", None)) is not None:
            return name, vars(value), sorted(given), getattr(value, "__pydantic_private__", None)
        if hasattr(value, "__dict__"):
            return name, vars(value)
    elif kind is MappingProxyType:
        return "mapping", dict(value)
    elif (kind is np.ndarray or isinstance(value, np.generic)) and value.dtype.kind in "biufc":
        return kind.__name__, value.dtype.str, value.shape, value.strides, value.tobytes()
    raise pickle.PicklingError


def _own_name(definition: Any) -> str | None:
    """The full name of a class or function of ours. A closure or a lambda has none."""
    # A decorator copies `__module__` from the function that it wraps, but not the globals.
    is_function = type(definition) is FunctionType
    module = definition.__globals__.get("__name__") if is_function else definition.__module__
    name = f"{module}.{definition.__qualname__}"
    is_closure = is_function and definition.__closure__
    return name if name.startswith(_OWN_MODULES) and "<" not in name and not is_closure else None


class Memo:
    """Results up to a total size, of which the one that was used longest ago goes first."""

    def __init__(self, max_bytes: int) -> None:
        self._max_bytes, self.bytes = max_bytes, 0
        self._entries: OrderedDict[tuple[Any, bytes], _Entry] = OrderedDict()
        self._lock = threading.Lock()

    def call(
        self, function: Callable[..., _T], *arguments: Any, size: Callable[[_T], int | None]
    ) -> _T:
        """The function's result, which callers share and must not change. It warns each time.

        `size` tells the bytes that a result takes, or None for one that cannot be shared.
        """
        if not (key := value_key(arguments)):
            return function(*arguments)
        if entry := self._find((function, key.digest)):
            for text in entry.warnings:
                warn(text)
            return entry.result
        with recorded_warnings() as warnings:
            result = function(*arguments)
        if (own := size(result)) is not None:
            entry = _Entry(result, warnings, _BYTES_PER_ENTRY + key.size + own)
            self._keep((function, key.digest), entry)
        return result

    def _find(self, key: tuple[Any, bytes]) -> _Entry | None:
        with self._lock:
            if entry := self._entries.get(key):
                self._entries.move_to_end(key)
            return entry

    def _keep(self, key: tuple[Any, bytes], entry: _Entry) -> None:
        with self._lock:
            if entry.size > self._max_bytes or key in self._entries:
                return
            self._entries[key] = entry
            self.bytes += entry.size
            while self.bytes > self._max_bytes:
                self.bytes -= self._entries.popitem(last=False)[1].size


MEMO = Memo(MAX_BYTES)


def memoised(function: Callable[_P, _T]) -> Callable[_P, _T]:
    """Let a costly pure function of numbers and arrays answer a repeated call with a copy."""

    def compute(arguments: Any, options: Any) -> _T:
        result = function(*arguments, **options)  # pyright: ignore[reportCallIssue]
        return copy.deepcopy(result)  # it may hold the caller's arrays

    def size(result: _T) -> int | None:
        return key.size if (key := value_key(result)) else None

    @functools.wraps(function)
    def answer(*arguments: _P.args, **options: _P.kwargs) -> _T:
        return copy.deepcopy(MEMO.call(compute, arguments, options, size=size))

    return answer
