"""Whose code a function, class or module is: ours, Python's, an installed library's or a user's."""

import os
import sys
from types import FunctionType, ModuleType
from typing import Any

PACKAGE = __name__.partition(".")[0]

_STANDARD_LIBRARY = os.path.dirname(os.__file__) + os.sep
_IMMUTABLE_TYPE = 1 << 8  # the flag of a class written in C, whose module need not exist
_INSTALL_FOLDERS = {"site-packages", "dist-packages"}


def package_of(definition: Any) -> str:
    """The top-level package in which a function, class or module was written."""
    return str(_namespace(definition).get("__name__")).partition(".")[0]


def is_standard(definition: Any) -> bool:
    """Whether it comes with Python. A user's file may have the name of a standard module."""
    if package_of(definition) not in sys.stdlib_module_names:
        return False
    file = _file(definition)
    return not file or file.startswith(_STANDARD_LIBRARY) or "DLLs" in file.split(os.sep)


def is_library(definition: Any) -> bool:
    """Whether it comes with Python, with measureloop or with an installed package."""
    is_ours = package_of(definition) == PACKAGE
    is_extension = isinstance(definition, type) and bool(definition.__flags__ & _IMMUTABLE_TYPE)
    return is_ours or is_extension or is_standard(definition) or is_installed(_file(definition))


def is_intrinsic(definition: Any) -> bool:
    """Whether the compilers have their own version of it, as they do of `math` and NumPy."""
    return package_of(definition) in ("numpy", "numba") or is_standard(definition)


def is_installed(file: str) -> bool:
    return not _INSTALL_FOLDERS.isdisjoint(file.split(os.sep))


def _file(definition: Any) -> str:
    namespace = _namespace(definition)
    return str(namespace.get("__file__") or next(iter(namespace.get("__path__", ())), ""))


def _namespace(definition: Any) -> dict[str, Any]:
    # A decorator copies `__module__` from the function that it wraps, but not the globals.
    if isinstance(definition, FunctionType):
        return definition.__globals__
    if isinstance(definition, ModuleType):
        return vars(definition)
    name = str(definition.__module__)
    return getattr(sys.modules.get(name), "__dict__", {"__name__": name})
