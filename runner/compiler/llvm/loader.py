"""Addresses of compiled kernels: from this process, else from disk, else by compiling.

The disk holds object code, which llvmlite loads alone. So a warm start does not import numba.

A compiled kernel takes one row of 64-bit words, with its arguments in order: for an array its
address and sizes, for a float its address, and for an int or bool its value.
"""

import functools
import hashlib
import sys
import threading
import weakref
from collections.abc import Callable
from pathlib import Path
from typing import Any, Literal, NamedTuple

import numpy as np

from ....blocks.core.errors import InputError
from ....blocks.core.kernels import Function
from ....blocks.core.program import BoundCall
from .. import cache
from ..fingerprint import fingerprint
from ..helpers import is_shipped, with_helpers
from . import object_code

Kind = Literal["vector", "matrix", "float", "int", "bool"]
Shapes = tuple[tuple[int, ...], ...]

_LARGEST_UNROLLED = 4
_SHORT_KERNEL = 1500  # bytes of bytecode, helpers included

_lock = threading.RLock()
_loaded: dict[str, list[int]] = {}
_shipped: "weakref.WeakKeyDictionary[Function, dict[Any, Any]]" = weakref.WeakKeyDictionary()


class Modules(NamedTuple):
    """Code in LLVM's text form, and the C functions in it."""

    texts: list[str]
    entries: list[str]


def kernel_address(call: BoundCall) -> int:
    """A C function that takes the call's row, and returns 0 unless the kernel raised an error."""
    kinds: tuple[Kind, ...] = tuple(_kind(variable.value) for variable in call.arguments)
    shapes = tuple(getattr(variable.value, "shape", ()) for variable in call.arguments)
    written = [variable for variable in call.arguments if call.may_write(variable)]
    form = kinds, len(set(written)) == len(written)
    versions = _shipped.get(call.function, {}).get(form) or _versions(call, *form)
    return versions.get(shapes) or versions[None]


def _kind(value: Any) -> Kind:
    if isinstance(value, np.ndarray):
        return "vector" if value.ndim == 1 else "matrix"
    return "bool" if isinstance(value, bool) else "int" if isinstance(value, int) else "float"


def _versions(call: BoundCall, kinds: tuple[Kind, ...], apart: bool) -> dict[Shapes | None, int]:
    """The kernel for any sizes, under None, and its copies for some fixed sizes."""
    function, trusted = call.function, is_shipped(call.function)
    # A user's kernel is checked: it may not index out of range, or write where it must not.
    writable = None if trusted else tuple(map(call.may_write, call.arguments))
    sizes: list[Shapes | None] = [None, *_fixed_sizes(function, kinds)]

    def build() -> Modules:
        from .lowering import compile_kernel

        return compile_kernel(function, kinds, writable, apart, sizes)

    code = fingerprint(function, compiled=True).digest
    addresses = code_addresses(f"{code}\n{kinds}\n{writable} {apart}\n{sizes}", build)
    versions = dict(zip(sizes, addresses, strict=True))
    if trusted:  # a user's helpers and constants may be redefined between runs
        _shipped.setdefault(function, {})[kinds, apart] = versions
    return versions


def _fixed_sizes(function: Function, kinds: tuple[Kind, ...]) -> list[Shapes]:
    """The sizes that `small` asks for. A short kernel gets a copy for scalar signals unasked."""
    letters = getattr(function, "small_shapes", {})
    length = sum(len(member.__code__.co_code) for member in with_helpers(function))
    if not letters and (length > _SHORT_KERNEL or "matrix" in kinds):
        return []
    ones = {"vector": "1", "matrix": "11"}
    names = function.__code__.co_varnames
    patterns = [letters.get(names[i], ones.get(kind, "")) for i, kind in enumerate(kinds)]
    return [
        tuple(tuple(n if letter == "n" else int(letter) for letter in p) for p in patterns)
        for n in range(1, _LARGEST_UNROLLED + 1 if letters else 2)
    ]


def code_addresses(identity: str, build: Callable[[], Modules]) -> list[int]:
    """The entries of the code that `identity` names. `build` is called if it is not cached."""
    with _lock:
        if identity not in _loaded:
            key = hashlib.sha256(f"{_toolchain()}\n{identity}".encode()).hexdigest()[:40]
            stored = cache.fetch(key)
            _loaded[identity] = (stored and object_code.load(stored)) or _build(key, build())
        return _loaded[identity]


def _build(key: str, modules: Modules) -> list[int]:
    assembled, is_portable = object_code.assemble(*modules)
    addresses = object_code.load(assembled)
    if not addresses:
        raise InputError("its kernel needs code that cannot be linked. Write it as a plain method.")
    if is_portable:
        cache.store(key, assembled)
    return addresses


@functools.cache
def _toolchain() -> str:
    """All that shapes compiled code, the kernel apart."""
    names = ("lowering", "object_code")
    own = b"".join(Path(__file__).with_name(f"{name}.py").read_bytes() for name in names)
    return (
        f"{sys.implementation.cache_tag} {object_code.identity()} {hashlib.sha256(own).hexdigest()}"
    )
