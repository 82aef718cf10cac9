"""A block bound to its place in a diagram: variables and kernel calls, ready for any target."""

import functools
import inspect
import numbers
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from .block import Block, Context, Feed, Setup
from .errors import InputError, suggest
from .kernels import Call, Function, Mat, Vec, copy, copy_matrix
from .memo import MEMO
from .parameters import MATRIX, VECTOR

Role = Literal["input", "output", "state", "work", "constant", "clock"]

_BYTES_PER_VARIABLE = 500
_BYTES_PER_LETTER = 100  # of a generated kernel, as a syntax tree


@dataclass(frozen=True, eq=False)
class Variable:
    """A name that kernels may take.

    `value` is the initial value: a float array of one or two dimensions, or for a constant also a
    float, int or bool. Only plain-Python calls take anything else. The clocks are `t` and `tick`.
    """

    name: str
    role: Role
    value: Any


@dataclass(frozen=True)
class BoundCall:
    function: Function
    arguments: tuple[Variable, ...]
    is_python: bool
    phase: Literal["output", "update"]

    def may_write(self, variable: Variable) -> bool:
        """Others read this tick's outputs during the update phase, so those are closed then."""
        return variable.role in ("state", "work", self.phase)


@dataclass(frozen=True, eq=False)
class Program:
    variables: dict[str, Variable]
    output: tuple[BoundCall, ...]
    update: tuple[BoundCall, ...]
    feed: Feed | None

    @functools.cached_property
    def feedthrough(self) -> frozenset[str]:
        """The inputs that this tick's outputs depend on: those that an output kernel takes."""
        taken = (variable for call in self.output for variable in call.arguments)
        return frozenset(variable.name for variable in taken if variable.role == "input")

    @functools.cached_property
    def layout(self) -> Any:
        """All that compiled code may build in, apart from the kernels: everything but floats."""
        return (
            [(v.name, v.role, _form(v.value)) for v in self.variables.values()],
            [[v.name for v in call.arguments] for call in self.output],
            [[v.name for v in call.arguments] for call in self.update],
            self.feed and self.feed.target,
        )

    @functools.cached_property
    def size(self) -> int | None:
        """About how many bytes it takes. None if it has Python objects, whose size is unknown."""
        calls = *self.output, *self.update
        values = [variable.value for variable in self.variables.values()]
        if any(call.is_python for call in calls):
            return None
        if not all(map(is_numeric, values)):
            return None
        code = _BYTES_PER_LETTER * sum(len(getattr(call.function, "text", "")) for call in calls)
        return code + sum(_BYTES_PER_VARIABLE + getattr(value, "nbytes", 0) for value in values)


def configure(block: Block, context: Context) -> Program:
    """Run a block's setup, and bind each kernel argument to a variable.

    Equal library blocks in equal places share one program, so nothing may change it.
    """
    return MEMO.call(_configure, block, context, size=lambda program: program.size)


def _configure(block: Block, context: Context) -> Program:
    try:
        setup = block.setup(context)
    except OverflowError as error:
        raise InputError("a parameter is too large to compute with. Check its unit.") from error
    variables = _declare(block, context, setup)
    output = _calls(block, "output", setup.output)
    feed = setup.feed
    if feed and variables[feed.target].role == "output" and (context.every > 1 or context.offset):
        # The engine feeds on every tick, so a slow block takes its sample through a latch.
        variables["fed"] = Variable("fed", "work", np.zeros(context.outputs[feed.target]))
        output.insert(0, Call(copy, source="fed", target=feed.target))
        feed = Feed("fed", feed.draw)
    for port in ("enable", "reset"):
        if port in block.optional:
            context.expect(port, 1)
    if "reset" in block.optional and "reset" in context.inputs:
        output[:0] = [
            Call(restore if v.value.ndim == 1 else restore_matrix, initial=v.value, target=v.name)
            for v in variables.values()
            if v.role in ("state", "output") and isinstance(v.value, np.ndarray)
        ]
    update = _calls(block, "update", setup.update)
    return Program(
        variables,
        tuple(bind_call(call, "output", block, context, variables) for call in output),
        tuple(bind_call(call, "update", block, context, variables) for call in update),
        feed,
    )


def restore(reset: Vec, initial: Vec, target: Vec) -> None:
    if reset[0] > 0.0:
        copy(initial, target)


def restore_matrix(reset: Vec, initial: Mat, target: Mat) -> None:
    if reset[0] > 0.0:
        copy_matrix(initial, target)


def _declare(block: Block, context: Context, setup: Setup) -> dict[str, Variable]:
    # Later entries win: a wire replaces the constant that stands in for it while it is open.
    constants = {port: [fill] for port, fill in block.optional.items()} | dict(setup.constants)
    entries = [
        *(Variable(name, "constant", _constant(value)) for name, value in constants.items()),
        *(Variable(name, "work", np.zeros(shape)) for name, shape in setup.work.items()),
        *(Variable(name, "state", _state(value)) for name, value in setup.state.items()),
    ]
    for port, width in context.outputs.items():
        if port in context.inputs:
            raise InputError(f"{port!r} names both an input and an output. Rename one.")
        initial = _state(setup.state[port]) if port in setup.state else np.zeros(width)
        if np.size(initial) != width:
            raise InputError(
                f"output {port!r} has width {width}, but its initial value has {np.size(initial)}. "
                "Make widths() and setup() agree."
            )
        entries.append(Variable(port, "output", initial))
    entries += [Variable(port, "input", np.zeros(width)) for port, width in context.inputs.items()]
    return {variable.name: variable for variable in entries}


def is_numeric(value: Any) -> bool:
    """Whether a variable's value lies in an engine's memory, and is no Python object."""
    return value.dtype == float if isinstance(value, np.ndarray) else isinstance(value, float | int)


def _form(value: Any) -> Any:
    return value.shape if isinstance(value, np.ndarray) else isinstance(value, int) and repr(value)


def _constant(value: Any) -> Any:
    if isinstance(value, bool | np.bool_):
        return bool(value)
    if isinstance(value, numbers.Integral):
        return int(value)
    if isinstance(value, numbers.Real):
        return float(value)
    return _state(value)


def _state(value: Any) -> Any:
    """Numbers become a float array. Anything else, an empty list too, is for plain Python."""
    if isinstance(value, np.ndarray | numbers.Real) or (isinstance(value, list | tuple) and value):
        try:
            array = np.array(value, ndmin=1)
        except ValueError:
            return value
        if array.dtype.kind in "biuf":
            return np.ascontiguousarray(array, dtype=float)
    return value


def _calls(block: Block, phase: str, chosen: Sequence[Call | Function] | None) -> list[Call]:
    if chosen is None:
        own = getattr(block, phase, None)
        chosen = [own] if own else []
    return [call if isinstance(call, Call) else Call(call) for call in chosen]


def bind_call(
    call: Call,
    phase: Literal["output", "update"],
    block: Block,
    context: Context,
    variables: dict[str, Variable],
) -> BoundCall:
    arguments = []
    for name in _argument_names(call.function):
        binding = call.bindings.get(name, name)
        if isinstance(binding, str):
            if binding not in variables:
                variables[binding] = _implicit(binding, block, context, call, variables)
            arguments.append(variables[binding])
        else:
            unused = name if name not in variables else f"{name}_{len(variables)}"
            if unused in ("t", "tick", "dt") or unused in type(block).model_fields:
                unused = f"{name}_{len(variables)}"
            variables[unused] = Variable(unused, "constant", _constant(binding))
            arguments.append(variables[unused])
    if not call.is_python:
        for variable in arguments:
            value = variable.value
            if not isinstance(value, float | int | np.ndarray) or np.ndim(value) > 2:
                raise InputError(
                    f"kernel {call.function.__name__} takes {variable.name!r}, which is "
                    f"{type(value).__name__}. A kernel takes numbers, vectors and matrices: "
                    "convert it in setup(), or make the kernel a plain method."
                )
    return BoundCall(call.function, tuple(arguments), call.is_python, phase)


def _implicit(
    name: str, block: Block, context: Context, call: Call, variables: dict[str, Variable]
) -> Variable:
    """The names that need no declaration: the clock, the period and the block's parameters."""
    fields = type(block).model_fields
    if name in ("t", "tick"):
        return Variable(name, "clock", 0.0)
    if name == "dt":
        return Variable(name, "constant", context.dt)
    if name not in fields:
        raise InputError(
            f"{getattr(call.function, '__name__', 'its kernel')} takes {name!r}, which is no port, "
            f"state, constant or parameter. {suggest(name, [*variables, *fields, 't', 'dt'])}"
        )
    value, metadata = getattr(block, name), fields[name].metadata
    if VECTOR in metadata or MATRIX in metadata:
        value = np.array(value, dtype=float, ndmin=1 if VECTOR in metadata else 2)
    elif fields[name].annotation is float:
        value = float(value)
    return Variable(name, "constant", _constant(value))


def _argument_names(function: Function) -> tuple[str, ...]:
    if inspect.ismethod(function):
        return _signature(function.__func__)[1:]
    return _signature(function)


@functools.lru_cache(maxsize=1024)
def _signature(function: Function) -> tuple[str, ...]:
    return tuple(inspect.signature(function).parameters)
