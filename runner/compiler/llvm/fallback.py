# pyright: reportAttributeAccessIssue=false, reportPrivateImportUsage=false
"""numba, for a user's kernel that is outside the translator's subset or has no source."""

import io
import re
from types import CellType, FunctionType, ModuleType
from typing import Any

import numba
import numpy as np
from numba import types

from ....blocks.core.errors import InputError
from ....blocks.core.kernels import Function
from ..bytecode import cells, references
from ..helpers import as_kernel
from ..origin import is_intrinsic
from ..signature import DIMENSIONS, KernelSignature
from . import object_code
from .entries import entry_text
from .loader import BuiltCode
from .text import module

_SCALARS = {"real": types.float64, "int": types.int64, "bool": types.boolean}
# numba's code refers to this for any array, but only one that it has allocated is ever freed.
_NOTHING_TO_FREE = "define void @NRT_MemInfo_call_dtor(ptr %array) {\nret void\n}"
_ADDRESS = re.compile(r"inttoptr \(i64 \d{8,}|i64 \d{8,} to ptr")
_ALLOCATION = re.compile(r"NRT_MemInfo_alloc\w*_aligned")
_MAKES_ARRAY = re.compile(r"= arrayexpr\(|-> array\(")

_kept: list[Any] = []  # the functions whose machine code is numba's own


def compile_with_numba(function: Function, signature: KernelSignature, name: str) -> BuiltCode:
    """An entry that returns 1 if the kernel raises an error, as it does on a wild index."""
    argument_types = tuple(
        _SCALARS.get(kind) or types.Array(types.float64, DIMENSIONS[kind], "C", not is_writable)
        for kind, is_writable, _ in signature.arguments
    )
    copies: dict[Function, Any] = {}
    try:
        kernel = _jitted(function, copies)
        kernel.compile(argument_types)
        kernel.disable_compile()
        flat = _with_flat_arguments(kernel, signature)
    except Exception as error:  # numba's front end raises more than its own errors
        raise _refusal(function, *_cause(error)) from error
    if kernel.nopython_signatures[0].return_type != types.none:
        raise InputError(
            f"kernel {function.__name__} returns a value. Write it into an output: y[0] = ..."
        )
    text = flat.inspect_llvm()
    if _ALLOCATION.search(text):
        raise _refusal(function, "it allocates an array", _allocation(copies))
    entry = entry_text(name, f"@{flat.native_name}", signature, None)
    whole = object_code.optimised([module([entry, _NOTHING_TO_FREE]), text], [name])
    code = object_code.assemble(whole, [name])
    if object_code.is_linkable(code) and not _ADDRESS.search(str(whole)):
        return BuiltCode(code)
    _kept.append(flat)
    entry = entry_text(name, f"inttoptr (i64 {flat.address} to ptr)", signature, None)
    code = object_code.assemble(object_code.optimised([module([entry])], [name]), [name])
    return BuiltCode(code, is_portable=False)


def _with_flat_arguments(kernel: Any, signature: KernelSignature) -> Any:
    """The kernel as a C function, which takes each array as an address and its sizes."""
    parameters, arguments = {}, []
    for position, (kind, _, _) in enumerate(signature.arguments):
        name = f"a{position}"
        sizes = [f"{name}_{axis}" for axis in range(DIMENSIONS.get(kind, 0))]
        parameters[name] = types.CPointer(types.float64) if sizes else _SCALARS[kind]
        parameters |= dict.fromkeys(sizes, types.int64)
        arguments.append(f"carray({name}, ({', '.join(sizes)},))" if sizes else name)
    # A C function cannot take *arguments. Nothing in this text comes from the user.
    scope = {"kernel": kernel, "carray": numba.carray, "__name__": __name__}
    exec(
        f"def flat({', '.join(parameters)}):\n"
        f"    try:\n        kernel({', '.join(arguments)})\n"
        "    except Exception:\n        return 1\n"
        "    return 0",
        scope,
    )
    return numba.cfunc(types.int64(*parameters.values()))(scope["flat"])


def _jitted(function: Function, copies: dict[Function, Any]) -> Any:
    """numba's copy of a kernel, in which the helpers' names lead to their copies."""
    if function in copies:
        if copies[function] is None:
            raise RecursionError(f"{function.__name__} calls itself, and a kernel may not")
        return copies[function]
    copies[function] = None
    outside = {name: _for_numba(value, copies) for name, value in references(function).items()}
    closure = cells(function).items()
    copy = FunctionType(
        function.__code__,
        function.__globals__ | outside,
        function.__name__,
        function.__defaults__,
        tuple(CellType(outside[name]) if name in outside else cell for name, cell in closure),
    )
    copy.__kwdefaults__ = function.__kwdefaults__
    copies[function] = numba.njit(boundscheck=True, error_model="numpy", forceinline=True)(copy)
    return copies[function]


def _for_numba(value: Any, copies: dict[Function, Any]) -> Any:
    """What a kernel refers to, in a form that numba takes and that later edits cannot reach."""
    if isinstance(value, np.ndarray):
        return value.copy()  # numba builds in only the address of a large one
    if type(value) is tuple or (isinstance(value, tuple) and hasattr(value, "_fields")):
        return tuple.__new__(type(value), (_for_numba(item, copies) for item in value))
    if not isinstance(value, ModuleType):
        helper = as_kernel(value)
        return _jitted(helper, copies) if helper else value
    if is_intrinsic(value):
        return value
    stand_in = ModuleType(value.__name__)

    def attribute(name: str) -> Any:
        return vars(stand_in).setdefault(name, _for_numba(getattr(value, name), copies))

    vars(stand_in)["__getattr__"] = attribute
    return stand_in


def _cause(error: Exception) -> tuple[str, tuple[str, str] | None]:
    text = re.sub(r"\x1b\[[0-9;]*m", "", str(error))
    lines = [line.strip() for line in text.splitlines()]
    cause = next((line for line in lines if line and not line.startswith("Failed in")), text)
    if "setitem(readonly" in text or "Cannot modify readonly" in text:
        cause = "it writes to an input, to a constant, or in `update` to an output"
    places = [p for p in re.findall(r'File "(.+)", line (\d+)', text) if "numba" not in p[0]]
    return cause.rstrip(".:"), places[0] if places else None


def _allocation(copies: dict[Function, Any]) -> tuple[str, str] | None:
    """The file and the line of the first expression that gives an array, in numba's listing."""
    for function, copy in copies.items():
        copy.inspect_types(listing := io.StringIO())
        parts = re.split(r"# --- LINE (\d+) ---", listing.getvalue())
        for line, statements in zip(parts[1::2], parts[2::2], strict=True):
            if _MAKES_ARRAY.search(statements):
                return function.__code__.co_filename, line
    return None


def _refusal(function: Function, cause: str, place: tuple[str, str] | None) -> InputError:
    file, line = place or (function.__code__.co_filename, function.__code__.co_firstlineno)
    return InputError(
        f"kernel {function.__name__} does not compile: {cause} ({file}, line {line}). "
        "Keep to loops, `if` and scalar maths, or drop @kernel and write it as a plain method."
    )
