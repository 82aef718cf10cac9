"""The outside variables that a user's code writes to as it runs, such as counters, logs and caches.

These are no constants, so a fingerprint leaves them out. A write that is not recognised, such as
one through a second name, leaves its variable in: that can cause a refusal, never a stale result.
"""

import functools
import inspect
from collections.abc import Callable, Mapping, MutableMapping, MutableSequence, MutableSet
from types import FunctionType, MemberDescriptorType, MethodType, ModuleType
from typing import Any

from .bytecode import ANY_KEY, Access, Subscript, accesses, cells, code_objects, references

# The `id` of a container, namespace, object or closure cell, and a key or ANY_KEY.
Place = tuple[int, Any]

_MISSING = object()
_MUTABLE = (MutableSequence, MutableMapping, MutableSet)
_MUTATORS = {
    *("append", "appendleft", "extend", "extendleft", "insert", "add", "update", "setdefault"),
    *("pop", "popleft", "popitem", "remove", "discard", "clear"),
}


def written_places(root: Any, is_followed: Callable[[Any], bool]) -> set[Place]:
    """What is written by calling `root` or the functions in it, or by running it as a block."""
    search = _Search(is_followed)
    if isinstance(root, type):
        search.waiting += [_attribute(root, name) for name in ("setup", "output", "update")]
    else:
        search.waiting.append(root)
    seen = {}
    while search.waiting:
        value = search.waiting.pop()
        is_method = isinstance(value, MethodType)  # each look-up makes a new one
        key = (id(value.__func__), id(value.__self__)) if is_method else id(value)
        if key not in seen:
            seen[key] = value
            search.visit(value, (), {})
    return search.places


class _Search:
    def __init__(self, is_followed: Callable[[Any], bool]) -> None:
        self.is_followed = is_followed
        self.waiting: list[Any] = []
        self.places: set[Place] = set()

    def visit(self, value: Any, given: tuple[Any, ...], named: Mapping[str, Any]) -> None:
        if isinstance(value, functools.partial):
            self.visit(value.func, (*value.args, *given), {**value.keywords, **named})
        elif isinstance(value, MethodType):
            self.visit(value.__func__, (value.__self__, *given), named)
        elif isinstance(value, FunctionType) and self.is_followed(value):
            self._function(value, given, named)
        elif isinstance(value, list | tuple | dict):
            items = value.values() if isinstance(value, dict) else value
            self.waiting += [item for item in items if not isinstance(item, int | float | str)]
        elif callable(value) and not isinstance(value, type):
            self.waiting.append(_attribute(value, "__wrapped__"))
            if self.is_followed(type(value)):
                self.waiting.append(_attribute(value, "__call__"))

    def _function(
        self, function: FunctionType, given: tuple[Any, ...], named: Mapping[str, Any]
    ) -> None:
        top, closure, outside = function.__code__, cells(function), references(function)
        positional = top.co_varnames[: top.co_argcount]
        known = dict(zip(positional[::-1], (function.__defaults__ or ())[::-1], strict=False))
        known |= {**(function.__kwdefaults__ or {}), **named}
        known |= zip(positional, given, strict=False)
        uses = [(code, access) for code in code_objects(top) for access in accesses(code)]
        for _, access in uses:
            if access.is_assigned and not access.steps:
                known.pop(access.name, None)
        for code, access in uses:
            name = access.name
            is_outside = access.is_global or (name in closure and name in code.co_freevars)
            if is_outside and access.is_assigned and not access.steps:
                is_cell = not access.is_global
                self.places.add((id(closure[name] if is_cell else function.__globals__), name))
            elif is_outside:
                self._follow(outside.get(name, _MISSING), access)
            elif code is top or name in code.co_freevars:
                self._follow(known.get(name, _MISSING), access)

    def _follow(self, value: Any, access: Access) -> None:
        places: list[Place] = []  # where a dict holds `value`, or will once it is first used
        for count, step in enumerate(access.steps, 1):
            if step in _MUTATORS and (isinstance(value, _MUTABLE) or value is _MISSING):
                self.places.update([(id(value), ANY_KEY), *places])
                return
            if value is _MISSING:
                return
            owner = vars(value) if isinstance(value, ModuleType) else value
            key, value = (
                _entry(value, step.key)
                if isinstance(step, Subscript)
                else (step, _attribute(value, step))
            )
            places = [(id(owner), key)] if isinstance(step, Subscript) else []
            if access.is_assigned and count == len(access.steps):
                self.places.add((id(owner), key))
                return
        self.waiting.append(value)


def _entry(container: Any, key: Any) -> tuple[Any, Any]:
    """The key as the container knows it, and the value there."""
    if isinstance(container, dict) and isinstance(key, str | int):
        return key, container.get(key, _MISSING)
    if isinstance(container, list | tuple) and isinstance(key, int) and 0 <= key < len(container):
        return key, container[key]
    return ANY_KEY, _MISSING


def _attribute(owner: Any, name: str) -> Any:
    """An attribute, without running a property. A class stands in for its instances."""
    value = inspect.getattr_static(owner, name, _MISSING)
    if isinstance(value, staticmethod):
        return value.__func__
    if isinstance(value, classmethod):
        return MethodType(value.__func__, owner if isinstance(owner, type) else type(owner))
    if isinstance(value, MemberDescriptorType):
        return getattr(owner, name, _MISSING)
    is_own = not isinstance(owner, type) and name in getattr(owner, "__dict__", ())
    return MethodType(value, owner) if isinstance(value, FunctionType) and not is_own else value
