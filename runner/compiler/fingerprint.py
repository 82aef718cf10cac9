"""What a compiled kernel depends on: its own code, and that of all it refers to."""

from collections.abc import Iterator
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

from ...blocks.core.kernels import Function, code_objects, references

_PACKAGE = __name__.partition(".")[0]


def as_kernel(value: Any) -> Function | None:
    """The plain function behind a name, if it is a helper kernel and not a library's own."""
    function = getattr(value, "py_func", value)  # one that the user has already given to numba
    if not isinstance(function, FunctionType):
        return None
    return None if str(function.__module__).partition(".")[0] == "numpy" else function


def family(function: Function) -> list[Function]:
    """A kernel and its helpers."""
    members = [function]
    for member in members:
        found = map(as_kernel, references(member).values())
        members += dict.fromkeys(helper for helper in found if helper and helper not in members)
    return members


def is_shipped(function: Function) -> bool:
    return all(str(member.__module__).startswith(f"{_PACKAGE}.") for member in family(function))


def fingerprint(function: Function) -> str:
    """Text that changes whenever the compiled code would. It needs no source file."""
    members = family(function)
    parts = [repr(getattr(function, "small_shapes", None))]
    for member in members:
        parts.append(repr(member.__defaults__))
        names = {name for code in code_objects(member.__code__) for name in code.co_names}
        for code in code_objects(member.__code__):
            constants = [value for value in code.co_consts if not isinstance(value, CodeType)]
            shape = code.co_argcount, code.co_names, code.co_varnames, code.co_freevars
            parts.append(repr((code.co_code, constants, shape)))
        for name, value in sorted(references(member).items()):
            helper = as_kernel(value)
            described = [members.index(helper)] if helper else list(_described(value, names))
            parts.append(f"{name} = {described}")
    return "\n".join(parts)


def _described(value: Any, names: set[str]) -> Iterator[str]:
    if isinstance(value, ModuleType):
        # numba freezes a module's attributes into the code, as it does globals.
        yield value.__name__
        for name in sorted(names & vars(value).keys()):
            attribute = vars(value)[name]
            if helper := as_kernel(attribute):
                yield fingerprint(helper)
            elif not isinstance(attribute, ModuleType):
                yield from _described(attribute, names)
    elif isinstance(value, np.ndarray):
        yield f"{value.dtype} {value.shape} {value.tobytes().hex()}"
    elif isinstance(value, tuple):
        for item in value:
            yield from _described(item, names)
    else:
        yield repr(value).partition(" at 0x")[0]
