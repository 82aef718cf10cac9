"""The helper kernels that are compiled along with a kernel."""

from types import FunctionType
from typing import Any

from ...blocks.core.generated import GeneratedKernel
from ...blocks.core.kernels import Function
from .bytecode import references
from .origin import PACKAGE, package_of


def as_kernel(value: Any) -> Function | None:
    """The plain function behind a name, if it is a helper kernel and not a library's own."""
    function = getattr(value, "py_func", value)  # one that the user has already given to numba
    if not isinstance(function, FunctionType | GeneratedKernel):
        return None
    return None if str(function.__module__).partition(".")[0] == "numpy" else function


def with_helpers(function: Function) -> list[Function]:
    """A kernel, and the helpers that it and they call by a bare name."""
    members = [function]
    for member in members:
        found = map(as_kernel, references(member).values())
        members += dict.fromkeys(helper for helper in found if helper and helper not in members)
    return members


def is_shipped(function: Function) -> bool:
    return all(package_of(member) == PACKAGE for member in with_helpers(function))
