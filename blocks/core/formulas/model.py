"""Blocks that are defined by formulas: their states, inputs and parameters, and their kernels."""

import functools
import inspect
from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from types import MappingProxyType
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np
from pydantic import AfterValidator, PlainValidator, WithJsonSchema
from pydantic_core import PydanticCustomError

from ..block import Setup
from ..errors import InputError, located, suggest
from ..generated import GeneratedKernel
from ..kernels import Call, Function, Vec
from ..parameters import Matrix, Vector
from .parser import Formula, is_name, parse
from .writer import KernelWriter, Place, packed

MAX_FORMULAS = 1000
MAX_CHARACTERS = 100_000

_JOINED = "joined inputs"  # no port of a formula can have this name


def malformed(complaint: str) -> PydanticCustomError:
    """A validator's refusal of a value in which text that starts with "=" is not a number."""
    return PydanticCustomError("malformed", "{complaint}", {"complaint": complaint})


def _formulas(value: Any) -> str | tuple[str, ...]:
    if isinstance(value, Mapping):
        value = [f"{state} = {formula}" for state, formula in value.items()]
    if isinstance(value, str):
        return value
    is_list = isinstance(value, list | tuple) and 0 < len(value) <= MAX_FORMULAS
    if not is_list or not all(type(item) in (str, int, float) for item in value):
        raise malformed(f"expected a formula as text, or a list of up to {MAX_FORMULAS} of them")
    if sum(len(str(item)) for item in value) > MAX_CHARACTERS:
        raise malformed(f"the formulas of one list may have {MAX_CHARACTERS:,} characters in all")
    return tuple(map(str, value))


def check_names(names: Collection[str]) -> Any:
    for name in names:
        if not is_name(name) or name == "t":
            raise InputError(
                f"{name!r:.60} cannot be a name in a formula. Use letters, digits and _, start "
                "with a letter, and avoid t, pi, if, else, and, or and not."
            )
    return names


_TEXT = {"type": "string"}
_ITEM = {"type": ["string", "number"]}
_SCHEMA = WithJsonSchema(
    {
        "anyOf": [
            _TEXT,
            {"type": "array", "items": _ITEM, "minItems": 1},
            {"type": "object", "additionalProperties": _ITEM, "minProperties": 1},
        ]
    }
)

if TYPE_CHECKING:
    Formulas = Any
    ModelFunction = Any
    NamedValues = Any
    ModelVector = Any
else:
    Formulas = Annotated[Any, PlainValidator(_formulas), _SCHEMA]
    # A model's function: Python's own, or formulas.
    ModelFunction = Annotated[
        Any, PlainValidator(lambda value: value if callable(value) else _formulas(value)), _SCHEMA
    ]
    NamedValues = Annotated[dict[str, Matrix], AfterValidator(check_names)]
    # A model's parameters or initial state: in order, or by name.
    ModelVector = Vector | NamedValues


def is_formulas(value: object) -> bool:
    return isinstance(value, str | tuple)


@functools.lru_cache(maxsize=1024)
def parsed(
    texts: str | tuple[str, ...], what: str, are_equations: bool = False
) -> tuple[Formula, ...]:
    """The formulas in the block's parameter `what`."""
    formulas = []
    for position, text in enumerate([texts] if isinstance(texts, str) else texts):
        with located(what if isinstance(texts, str) else f"{what}[{position}]"):
            formulas.append(parse(text, are_equations))
    return tuple(formulas)


def free_names(formulas: Iterable[Formula], own: Collection[str]) -> dict[str, Formula]:
    """The names that are neither t nor `own`, each with the formula that uses it first."""
    found: dict[str, Formula] = {}
    for formula in formulas:
        for name in formula.names:
            if name != "t" and name not in own:
                found.setdefault(name, formula)
    return found


def unused_name(taken: Collection[str]) -> str:
    """The name of a first output: y, unless the formulas use that."""
    name = "out" if "y" in taken else "y"
    while name in taken:
        name += "_"
    return name


class PortKernel(KernelWriter):
    """A kernel whose formulas read a block's input ports, its named parameters and the time."""

    def __init__(
        self,
        widths: Mapping[str, int],
        parameters: Mapping[str, Any],
        others: Mapping[str, Place] | None = None,
    ) -> None:
        self.constants = {name: np.ravel(parameters[name]) for name in sorted(parameters)}
        shapes = {name: (width,) for name, width in widths.items()}
        shapes |= {name: np.shape(parameters[name]) for name in self.constants}
        self._sources = {f"a{position}": name for position, name in enumerate(shapes)}
        places = {name: Place(array, 0, shapes[name]) for array, name in self._sources.items()}
        super().__init__(places | {"t": Place("t", None)} | dict(others or {}))

    def call(self, name: str, **bindings: Any) -> Call:
        """The finished kernel, with these further arguments. Its Setup needs the `constants`."""
        offered, words = {"t": "t", **self._sources, **bindings}, self.words()
        taken = {argument: source for argument, source in offered.items() if argument in words}
        return Call(self.kernel(name, list(taken)), **taken)


@dataclass(frozen=True)
class FormulaModel:
    """A state-space model in formulas. Its kernels have the form f(t, x, u, p, out).

    The equations name the states, as in "angle' = speed". If they do not, the state is the vector
    x. Beside equations with a prime, one without defines an intermediate value for those after it.
    Every other name that is neither a parameter nor t is an input, and u holds them end to end.
    """

    equations: tuple[Formula, ...]
    definitions: tuple[Formula, ...]
    states: tuple[str, ...]  # their names, or nothing if they have none
    inputs: Mapping[str, Formula]  # in the order of first use, with the formula that has that use
    readings: tuple[Formula, ...]  # further formulas on the same names, such as a measurement
    parameters: Mapping[str, Any]

    @classmethod
    def of(
        cls, what: str, equations: Any, parameters: Any, readings: tuple[Formula, ...] = ()
    ) -> "FormulaModel":
        """From the values of a block's parameter `what`, and of its `parameters`."""
        if not isinstance(parameters, dict) and np.any(parameters):
            raise InputError('formulas take their parameters by name. Write {"k": 40, "m": 1.5}.')
        named = parameters if isinstance(parameters, dict) else {}
        formulas = parsed(equations, what, are_equations=True)
        return cls(*_sorted_out(what, formulas, readings, tuple(named)), readings, named)

    @property
    def p(self) -> Vec:
        values = [np.ravel(self.parameters[name]) for name in sorted(self.parameters)]
        return np.concatenate(values or [[0.0]])

    def initial(self, x0: Any, what: str = "x0") -> Vec:
        """A value for each state, from one number, a list, or names. A name left out is 0."""
        if isinstance(x0, Mapping):
            for name in x0.keys() - self.states:
                raise InputError(f"{what}: no state is {name!r}. {suggest(name, self.states)}")
            if any(map(np.ndim, x0.values())):
                raise InputError(f"{what}: a state is one number. Give each an equation.")
            x0 = [x0.get(name, 0.0) for name in self.states] or 0.0
        if np.size(x0) not in (1, count := len(self.equations)):
            raise InputError(
                f"{what} has {np.size(x0)} entries, expected {count}: one for each equation."
            )
        return np.full(count, x0, dtype=float)

    def places(self, widths: Mapping[str, int]) -> dict[str, Place]:
        """Where the kernels find each name, given the inputs' widths."""
        states = dict.fromkeys(self.states, ()) or {"x": (len(self.equations),)}
        inputs = {name: (widths.get(name, 1),) for name in self.inputs}
        named = {name: np.shape(self.parameters[name]) for name in sorted(self.parameters)}
        places = packed("p", named) | packed("x", states) | packed("u", inputs)
        return places | {"t": Place("t", None)}

    def kernel(
        self, name: str, formulas: Sequence[Formula], widths: Mapping[str, int]
    ) -> GeneratedKernel:
        """The kernel for the equations or the readings, each of which gives one number."""
        places = tuple(self.places(widths).items())
        return _model_kernel(name, self._needed(formulas), tuple(formulas), places)

    def uses_inputs(self, formulas: Sequence[Formula]) -> bool:
        return any(n in self.inputs for f in (*self._needed(formulas), *formulas) for n in f.names)

    def _needed(self, formulas: Sequence[Formula]) -> tuple[Formula, ...]:
        """The definitions that these formulas depend on, in order."""
        names, needed = {name for formula in formulas for name in formula.names}, []
        for definition in reversed(self.definitions):
            if definition.state in names:
                names.update(definition.names)
                needed.append(definition)
        return tuple(reversed(needed))


@functools.lru_cache(maxsize=1024)
def _sorted_out(
    what: str,
    lines: tuple[Formula, ...],
    readings: tuple[Formula, ...],
    parameters: tuple[str, ...],
) -> tuple[tuple[Formula, ...], tuple[Formula, ...], tuple[str, ...], Mapping[str, Formula]]:
    """A model's equations, definitions, states and inputs."""
    equations = tuple(line for line in lines if line.is_primed) or lines
    definitions = tuple(line for line in lines if line not in equations)
    with located(what):
        named = check_names([line.state for line in lines if line.state])
        if 0 < len(named) < len(lines):
            raise InputError('name the state in every equation, as in "x\' = v", or in none.')
        for name, count in Counter([*named, *parameters]).items():
            if count > 1:
                raise InputError(f"{name!r} is defined twice, by equations or as a parameter.")
        later = {definition.state for definition in definitions}
        for line in lines:
            for name in (name for name in line.names if name in later):
                raise line.error(name, f"{name!r} is not defined yet. Put its equation first.")
            later.discard(line.state)
    states = tuple(equation.state for equation in equations if equation.state)
    inputs = free_names((*lines, *readings), {*parameters, *(named or "x")})
    return equations, definitions, states, MappingProxyType(inputs)


@functools.lru_cache(maxsize=1024)
def _model_kernel(
    name: str,
    definitions: tuple[Formula, ...],
    formulas: tuple[Formula, ...],
    places: tuple[tuple[str, Place], ...],
) -> GeneratedKernel:
    writer = KernelWriter(dict(places))
    for definition in definitions:
        writer.define(definition)
    for position, formula in enumerate(formulas):
        writer.line(f"out[{position}] = {writer.scalar(formula)}")
    return writer.kernel(name, ("t", "x", "u", "p", "out"))


def with_named_inputs(
    setup: Setup, widths: Mapping[str, int], outputs: Collection[str] = ()
) -> Setup:
    """Feed the kernels that take the vector `u` from these input ports, laid end to end.

    A variable of the block that is named like one of them, or like one of the `outputs`, is
    renamed, so that a port may be called Q or slope.
    The setup must list its calls, and declare all that they take but t and tick.
    """
    renamed = {name: f"{name} (own)" for name in (*widths, *outputs)} | {"u": _JOINED}
    writer, start = PortKernel(widths, {}), 0
    for name in widths:
        start += writer.store(parse(name), "joined", start)
    join = writer.call("join_inputs", joined=_JOINED)

    def variables(declared: Mapping[str, Any]) -> dict[str, Any]:
        return {renamed.get(name, name): value for name, value in declared.items()}

    def phase(calls: Sequence[Call | Function] | None) -> list[Call]:
        rebound = [_rebound(call, renamed) for call in calls or ()]
        sources = [source for call in rebound for source in call.bindings.values()]
        takes_inputs = any(isinstance(source, str) and source == _JOINED for source in sources)
        return [join, *rebound] if takes_inputs and widths else rebound

    return replace(
        setup,
        state=variables(setup.state),
        constants=variables(setup.constants),
        work=variables(setup.work) | {_JOINED: sum(widths.values()) or 1},
        output=phase(setup.output),
        update=phase(setup.update),
    )


def _rebound(call: Call | Function, renamed: Mapping[str, str]) -> Call:
    call = call if isinstance(call, Call) else Call(call)
    sources = {name: name for name in inspect.signature(call.function).parameters} | call.bindings
    return type(call)(
        call.function,
        **{name: renamed.get(s, s) if isinstance(s, str) else s for name, s in sources.items()},
    )
