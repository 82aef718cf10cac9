"""Kernels as entries of a table. One compilation serves all sizes and parameters."""

import weakref
from typing import NamedTuple

from ....blocks.core.errors import InputError
from ....blocks.core.generated import GeneratedKernel
from ....blocks.core.kernels import Function
from ..fingerprint import fingerprint
from ..helpers import is_shipped, with_helpers
from ..signature import KernelArgument, KernelSignature, Shapes
from . import loader, object_code
from .entries import entry_text
from .loader import BuiltCode
from .text import module

_LARGEST_UNROLLED = 4
_MANY_ARGUMENTS = 40
_SHORT_KERNEL = 1500  # bytes of bytecode, helpers included

_shipped: "weakref.WeakKeyDictionary[Function, dict[object, CompiledKernel]]"
_shipped = weakref.WeakKeyDictionary()


class CompiledKernel(NamedTuple):
    name: str  # it differs whenever the code does
    text: str  # the function of that name in LLVM's text form; empty if numba made the code
    length: int  # the lines in that text
    entries: dict[Shapes | None, int]  # the copies for fixed sizes, and under None that for any

    def entry(self, shapes: Shapes) -> int:
        return self.entries.get(shapes) or self.entries[None]


def compiled_kernel(
    function: Function, arguments: tuple[KernelArgument, ...], shapes: Shapes
) -> CompiledKernel | None:
    """None stands for a generated kernel that reaches a kernel outside the subset."""
    # One that joins many blocks' kernels serves a single diagram, and for any sizes it would take
    # several times as long to compile.
    only = shapes if isinstance(function, GeneratedKernel) and len(shapes) > _MANY_ARGUMENTS else ()
    if found := _shipped.get(function, {}).get((arguments, only)):
        return found
    signature = KernelSignature(arguments, not is_shipped(function))
    identity = f"{fingerprint(function, compiled=True).digest} {signature}"
    try:
        sizes: list[Shapes | None] = [only] if only else [None, *_fixed_sizes(function, signature)]
        kernel = _translated(function, signature, identity, sizes)
    except InputError:
        if any(isinstance(member, GeneratedKernel) for member in with_helpers(function)):
            return None
        kernel = _through_numba(function, signature, identity)
    if not signature.is_checked:  # a user's helpers and constants may be redefined between runs
        _shipped.setdefault(function, {})[arguments, only] = kernel
    return kernel


def failed_check(function: Function, arguments: tuple[KernelArgument, ...], fault: int) -> str:
    """Where a kernel stopped. The code holds no file or line, since those may change alone."""
    from ..translation.routine import routine

    try:
        file, line = routine(function, KernelSignature(arguments, True)).checks[fault - 1]
    except (InputError, IndexError):  # it has been edited since it was compiled
        return ""
    return f" ({file}, line {line})"


def _translated(
    function: Function, signature: KernelSignature, identity: str, sizes: list[Shapes | None]
) -> CompiledKernel:
    name = loader.code_key(f"{identity} {sizes}")

    def build() -> BuiltCode:
        from ..translation.routine import routine
        from .printer import kernel_text

        text = kernel_text(routine(function, signature), name)
        entries = {f"{name}_{number}": shapes for number, shapes in enumerate(sizes)}
        around = [entry_text(e, f"@{name}", signature, shapes) for e, shapes in entries.items()]
        optimised = object_code.optimised([module([text, *around])], list(entries))
        code = object_code.assemble(optimised, list(entries))
        if not object_code.is_linkable(code):
            raise InputError("it calls a function that the C library lacks.")
        return BuiltCode(code, text)

    addresses, text = loader.obtain(name, build)
    return CompiledKernel(name, text, text.count("\n"), dict(zip(sizes, addresses, strict=True)))


def _through_numba(function: Function, signature: KernelSignature, identity: str) -> CompiledKernel:
    name = loader.code_key(f"numba {identity}")

    def build() -> BuiltCode:
        from .fallback import compile_with_numba

        return compile_with_numba(function, signature, name)

    return CompiledKernel(name, "", 0, {None: loader.obtain(name, build).addresses[0]})


def _fixed_sizes(function: Function, signature: KernelSignature) -> list[Shapes]:
    """The sizes that `small` asks for. A short kernel gets a copy for scalar signals unasked."""
    members, kinds = with_helpers(function), [argument.kind for argument in signature.arguments]
    if any(isinstance(member, GeneratedKernel) for member in members):
        return []
    letters = getattr(function, "small_shapes", {})
    length = sum(len(member.__code__.co_code) for member in members)
    if not letters and (length > _SHORT_KERNEL or "matrix" in kinds):
        return []
    ones = {"vector": "1", "matrix": "11"}
    names = function.__code__.co_varnames
    patterns = [letters.get(names[i], ones.get(kind, "")) for i, kind in enumerate(kinds)]
    return [
        tuple(tuple(n if letter == "n" else int(letter) for letter in p) for p in patterns)
        for n in range(1, _LARGEST_UNROLLED + 1 if letters else 2)
    ]
