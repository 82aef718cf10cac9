# pyright: reportAttributeAccessIssue=false, reportOptionalMemberAccess=false
"""Kernels through numba, into C functions that take a row of the table."""

import itertools
import re
from collections.abc import Iterator, Sequence
from types import CellType, FunctionType, ModuleType
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core.errors import NumbaError
from numba.core.registry import cpu_target

from ....blocks.core.errors import InputError
from ....blocks.core.kernels import Function
from ..bytecode import cells, references
from ..fingerprint import fingerprint
from ..helpers import as_kernel
from ..origin import is_intrinsic
from .loader import Kind, Modules, Shapes
from .pipeline import PIPELINE

WORD = ir.IntType(64)
# No reference counting, hence no allocation; and no fast maths, so that all targets agree.
OPTIONS: dict[str, Any] = {"error_model": "numpy", "_nrt": False, "forceinline": True}

_SCALARS = {"float": types.float64, "int": types.int64, "bool": types.boolean}
_DIMENSIONS = {"vector": 1, "matrix": 2}

_dispatchers: dict[tuple[str, bool], Any] = {}


def compile_kernel(
    function: Function,
    kinds: Sequence[Kind],
    writable: Sequence[bool] | None,
    apart: bool,
    sizes: Sequence[Shapes | None],
) -> Modules:
    """One C function for each of `sizes`.

    With `writable`, writes and indices are checked. `apart` promises that no array that the kernel
    may write is passed twice.
    """
    signature = tuple(
        _SCALARS.get(kind)
        or types.Array(types.float64, _DIMENSIONS[kind], "C", readonly=not may_write)
        for kind, may_write in zip(kinds, writable or [True] * len(kinds), strict=True)
    )
    try:
        dispatcher = _jitted(function, writable is not None, ())
        dispatcher.compile(signature)
    except Exception as error:  # numba's front end raises more than its own errors
        raise InputError(_complaint(function, error)) from error
    result = dispatcher.overloads[signature]
    if result.signature.return_type != types.none:
        raise InputError(
            f"kernel {function.__name__} returns a value. Write it into an output: y[0] = ..."
        )
    module = cpu_target.target_context.create_module("entries")
    entries = [_entry(module, result, apart, shapes) for shapes in sizes]
    return Modules([result.library.get_llvm_str(), str(module)], entries)


def _jitted(function: Function, checked: bool, callers: tuple[Function, ...]) -> Any:
    """numba's copy of a kernel, in which the helpers' names lead to their copies."""
    if function in callers:
        raise NumbaError(f"{function.__name__} calls itself, and a kernel may not")
    key = fingerprint(function, compiled=True).digest, checked
    if key not in _dispatchers:
        outside = {
            name: _for_numba(value, checked, (*callers, function))
            for name, value in references(function).items()
        }
        closure = cells(function).items()
        copy = FunctionType(
            function.__code__,
            function.__globals__ | outside,
            function.__name__,
            function.__defaults__,
            tuple(CellType(outside[name]) if name in outside else cell for name, cell in closure),
        )
        copy.__kwdefaults__ = function.__kwdefaults__
        wrappers = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
        jit = numba.njit(pipeline_class=PIPELINE, boundscheck=checked, **wrappers, **OPTIONS)
        _dispatchers[key] = jit(copy)
    return _dispatchers[key]


def _for_numba(value: Any, checked: bool, callers: tuple[Function, ...]) -> Any:
    """What a kernel refers to, in a form that numba takes and that later edits cannot reach."""
    if isinstance(value, np.ndarray):
        return value.copy()  # numba builds in only the address of a large one
    if type(value) is tuple or (isinstance(value, tuple) and hasattr(value, "_fields")):
        return tuple.__new__(type(value), (_for_numba(item, checked, callers) for item in value))
    if not isinstance(value, ModuleType):
        helper = as_kernel(value)
        return _jitted(helper, checked, callers) if helper else value
    if is_intrinsic(value):
        return value
    module = ModuleType(value.__name__)

    def attribute(name: str) -> Any:
        return vars(module).setdefault(name, _for_numba(getattr(value, name), checked, callers))

    vars(module)["__getattr__"] = attribute
    return module


def _entry(module: ir.Module, result: Any, apart: bool, shapes: Shapes | None) -> str:
    """Define a function that unpacks a row, and calls the kernel through numba's convention."""
    name = module.get_unique_name("entry")
    entry = ir.Function(module, ir.FunctionType(WORD, [WORD.as_pointer()]), name)
    builder = ir.IRBuilder(entry.append_basic_block())
    words = (builder.load(builder.gep(entry.args[0], [WORD(i)])) for i in itertools.count())
    kinds = result.signature.args
    values = [
        value
        for i, kind in enumerate(kinds)
        for value in _unpacked(builder, words, kind, shapes[i] if shapes else None)
    ]
    # LLVM takes the promise that arrays do not overlap only on a function's parameters.
    inner = ir.Function(module, ir.FunctionType(WORD, [v.type for v in values]), f"{name}.inner")
    inner.attributes.add("alwaysinline")
    for parameter in inner.args:
        if apart and isinstance(parameter.type, ir.PointerType):
            parameter.add_attribute("noalias")
    builder.ret(builder.call(inner, values))

    context, parameters = cpu_target.target_context, iter(inner.args)
    builder = ir.IRBuilder(inner.append_basic_block())
    arguments = [_argument(context, builder, parameters, kind) for kind in kinds]
    status, _ = context.call_internal_no_propagate(
        builder, result.fndesc, result.signature, arguments
    )
    builder.ret(builder.zext(status.is_error, WORD))
    return name


def _unpacked(
    builder: Any, words: Iterator[Any], kind: Any, fixed: tuple[int, ...] | None
) -> list[Any]:
    """A scalar's value, or an array's address and sizes."""
    word = next(words)
    if kind == types.int64:
        return [word]
    if kind == types.boolean:
        return [builder.icmp_signed("!=", word, WORD(0))]
    data = builder.inttoptr(word, ir.DoubleType().as_pointer())
    if kind == types.float64:
        return [builder.load(data)]
    # The mask tells LLVM that no size is negative, so that it drops numba's index wrapping.
    shape = [builder.and_(next(words), WORD(2**31 - 1)) for _ in range(kind.ndim)]
    return [data, *(map(WORD, fixed) if fixed else shape)]


def _argument(context: Any, builder: Any, parameters: Iterator[Any], kind: Any) -> Any:
    if not isinstance(kind, types.Array):
        return next(parameters)
    data, *shape = itertools.islice(parameters, 1 + kind.ndim)
    strides = [builder.mul(size, WORD(8)) for size in shape[1:]] + [WORD(8)]
    array = context.make_array(kind)(context, builder)
    layout = {"shape": shape, "strides": strides, "itemsize": WORD(8)}
    context.populate_array(array, data=data, meminfo=None, **layout)
    return array._getvalue()


def _complaint(function: Function, error: Exception) -> str:
    text = re.sub(r"\x1b\[[0-9;]*m", "", str(error))
    lines = [line.strip() for line in text.splitlines()]
    cause = next((line for line in lines if line and not line.startswith("Failed in")), text)
    if re.search(r"NRT|allocat|function (empty|zeros|ones|array)", text):
        cause = "it allocates an array"
    elif "setitem(readonly" in text or "Cannot modify readonly" in text:
        cause = "it writes to an input, to a constant, or in `update` to an output"
    code = function.__code__
    places = [p for p in re.findall(r'File "(.+)", line (\d+)', text) if "numba" not in p[0]]
    file, line = places[0] if places else (code.co_filename, code.co_firstlineno)
    return (
        f"kernel {function.__name__} does not compile: {cause.rstrip('.:')} ({file}, line {line}). "
        "Keep to loops, `if` and scalar maths, or drop @kernel and write it as a plain method."
    )
