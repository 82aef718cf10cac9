"""A state machine whose guards, actions and outputs are formulas."""

import math
from collections.abc import Mapping
from fractions import Fraction
from typing import Annotated, Any, ClassVar, NamedTuple

from pydantic import Field, PlainValidator, WithJsonSchema

from ..core.block import Block, Context, Setup
from ..core.errors import InputError, located, suggest
from ..core.formulas.model import (
    MAX_FORMULAS,
    NamedValues,
    PortKernel,
    check_names,
    free_names,
    malformed,
)
from ..core.formulas.parser import Formula, parse
from ..core.formulas.values import frozen
from ..core.formulas.writer import Place

_TEXT = {"type": "string"}
_FORMULA = {"type": ["string", "number", "boolean"]}
_TRANSITION_KEYS = {
    "from": {"anyOf": [_TEXT, {"type": "array", "items": _TEXT}]},
    "to": _TEXT,
    "when": _FORMULA,
    "set": {"type": "object", "additionalProperties": _FORMULA},
}
_TICKS = "ticks in state"
UNDEFINED = "undefined transition"  # the last whose formula left its domain, counted from 1


def _formula_as_given(value: Any) -> Any:
    if not (isinstance(value, str) or (isinstance(value, int | float) and abs(value) < 1e308)):
        raise malformed("expected a number, or a formula as text")
    return value


def _transition_as_given(value: Any) -> dict[str, Any]:
    if not isinstance(value, dict) or "to" not in value:
        raise malformed('expected an object such as {"from": "a", "to": "b", "when": "u > 1"}')
    for key in value.keys() - _TRANSITION_KEYS:
        raise malformed(f"unknown key {key!r}. {suggest(str(key), _TRANSITION_KEYS)}")
    if not isinstance(actions := value.get("set", {}), dict):
        raise malformed('"set" must give formulas by variable, such as {"count": "count + 1"}')
    for formula in (value.get("when", True), *actions.values()):
        _formula_as_given(formula)
    return frozen(value)


_GivenFormula = Annotated[Any, PlainValidator(_formula_as_given), WithJsonSchema(_FORMULA)]
_GivenTransition = Annotated[
    Any,
    PlainValidator(_transition_as_given),
    WithJsonSchema(
        {
            "type": "object",
            "properties": _TRANSITION_KEYS,
            "required": ["to"],
            "additionalProperties": False,
        }
    ),
]


class _Transition(NamedTuple):
    sources: list[int] | None  # None for every state but the target
    target: int
    guard: Formula
    actions: dict[str, Formula]


class StateMachine(Block):
    """state ← the target of the first transition from it whose guard holds.

    On each tick it takes at most one transition, and then computes the outputs of the state that it
    is in. Its formulas read `elapsed`, the seconds since that state was entered, as well as `t`,
    the variables and the parameters. Every other name is an input. A transition waits while its
    guard, or a value that it sets, is missing. If that is for no missing input, as with the root of
    a negative number, the run warns.

    The output `state` counts from 0. `elapsed`, and each name in `outputs_by_state` and
    `variables`, is an output too.

    Parameters
    ----------
    states
        Their names. It starts in the first.
    transitions
        In order of priority, each as {"from": "fill", "to": "wait", "when": "level > 0.9"}. "from"
        may be a list; without it, the transition leaves any other state. Without "when", it always
        holds. "set" gives variables new values, all from the old ones: {"count": "count + 1"}.
    outputs_by_state
        For each output, its number or formula in each state: {"valve": {"fill": 1}}. In the states
        that are not listed, it is 0.
    variables
        Numbers that transitions set, with their initial values: {"count": 0}.
    parameters
        Named values for this block alone. It also sees those of its diagram.

    Examples
    --------
    >>> from measureloop.blocks import Output, Ramp, StateMachine
    >>> from measureloop.diagrams import Diagram
    >>> from measureloop.runner import run
    >>> machine = StateMachine(
    ...     ["fill", "wait", "drain"],
    ...     [
    ...         {"from": "fill", "to": "wait", "when": "level >= 2"},
    ...         {"from": "wait", "to": "drain", "when": "elapsed >= 2"},
    ...     ],
    ...     outputs_by_state={"valve": {"fill": 1, "drain": -1}},
    ... )
    >>> d = Diagram(dt=1)
    >>> _ = d.add("tank", machine, level=d.add("level", Ramp()))
    >>> _ = d.add("valve", Output(), "tank.valve")
    >>> run(d, stop=5)["valve"].tolist()
    [1.0, 1.0, 0.0, 0.0, -1.0, -1.0]
    """

    inputs: ClassVar[tuple[str, ...]] = ("any names",)
    outputs: ClassVar[tuple[str, ...]] = ("state", "elapsed")

    states: Annotated[tuple[str, ...], Field(min_length=1, max_length=MAX_FORMULAS)]
    transitions: Annotated[tuple[_GivenTransition, ...], Field(max_length=MAX_FORMULAS)]
    outputs_by_state: dict[str, dict[str, _GivenFormula]] = Field(default_factory=dict)
    variables: dict[str, float] = Field(default_factory=dict)
    parameters: NamedValues = Field(default_factory=dict)

    def check_parameters(self) -> None:
        for what, names in (
            ("state", self.states),
            ("output, variable or parameter", (*self.output_ports(), *self.parameters)),
        ):
            if len(set(names)) < len(names):
                twice = next(name for name in names if names.count(name) > 1)
                raise InputError(f"{twice!r} names more than one {what}. Rename one.")
        check_names(self.output_ports())
        for name, formula in self.free_names().items():
            if name in self.outputs_by_state:
                raise formula.error(name, f"{name!r} is an output. To read it, make it a variable.")

    def free_names(self) -> Mapping[str, Formula]:
        formulas = [f for each in self._transitions() for f in (each.guard, *each.actions.values())]
        formulas += [f for by_state in self._outputs().values() for f in by_state.values()]
        return free_names(formulas, {*self.outputs, *self.variables, *self.parameters})

    def input_ports(self, wires: int) -> tuple[str, ...]:
        return tuple(self.free_names())

    def output_ports(self) -> tuple[str, ...]:
        return (*self.outputs, *self.outputs_by_state, *self.variables)

    def widths(self, inputs: Mapping[str, int]) -> Mapping[str, int]:
        return {}

    def setup(self, context: Context) -> Setup:
        arrays = {name: name for name in self.outputs}
        arrays |= {
            name: f"y{i}"
            for i, name in enumerate(sorted([*self.outputs_by_state, *self.variables]))
        }
        places = {name: Place(array) for name, array in arrays.items()}
        kernel = PortKernel(context.inputs, self.parameters, places)
        kernel.line("elapsed[0] = ticks[0] * numerator / denominator")
        kernel.line("has_moved = False")
        for number, transition in enumerate(self._transitions(), 1):
            _write_transition(kernel, transition, arrays, f"undefined[0] = {number}.0")
        for name, by_state in self._outputs().items():
            kernel.line(f"{arrays[name]}[0] = 0.0")
            for state, formula in by_state.items():
                with kernel.under(f"if state[0] == {state}.0"):
                    kernel.line(f"{arrays[name]}[0] = {kernel.scalar(formula)}")
        kernel.line("ticks[0] += 1.0")
        bindings = {array: name for name, array in arrays.items()} | _as_fraction(context.dt)
        return Setup(
            state={_TICKS: 0.0, "state": 0.0, **self.variables},
            constants=kernel.constants,
            work={UNDEFINED: 1},
            output=[kernel.call("state_machine", ticks=_TICKS, undefined=UNDEFINED, **bindings)],
        )

    def _transitions(self) -> list[_Transition]:
        found = []
        for position, given in enumerate(self.transitions):
            with located(f"transitions[{position}]"):
                target, listed = self._number(given["to"]), given.get("from")
                names = dict.fromkeys(map(str, listed if isinstance(listed, tuple) else [listed]))
                sources = None if listed is None else list(map(self._number, names))
                actions = given.get("set", {})
                for name in actions.keys() - self.variables.keys():
                    mend = f'{suggest(str(name), self.variables)} Or list it under "variables".'
                    raise InputError(f"it sets {name!r}, which is no variable. {mend}")
                formulas = {name: parse(str(actions[name])) for name in sorted(actions)}
                guard = parse(str(given.get("when", True)))
            found.append(_Transition(sources, target, guard, formulas))
        return found

    def _outputs(self) -> dict[str, dict[int, Formula]]:
        """Sorted, so that the order of the inputs does not depend on that of an object's keys."""
        found = {}
        for name, by_state in sorted(self.outputs_by_state.items()):
            with located(f"output {name!r}"):
                numbered = {self._number(state): str(text) for state, text in by_state.items()}
                found[name] = {state: parse(text) for state, text in sorted(numbered.items())}
        return found

    def _number(self, state: Any) -> int:
        if state not in self.states:
            raise InputError(f"there is no state {state!r:.60}. {suggest(str(state), self.states)}")
        return self.states.index(state)


def _write_transition(
    kernel: PortKernel, transition: _Transition, arrays: Mapping[str, str], on_undefined: str
) -> None:
    if transition.sources is None:
        kernel.line(f"is_open = state[0] != {transition.target}.0")
    else:
        kernel.line("is_open = False")
        for source in transition.sources:
            kernel.line(f"is_open = is_open or state[0] == {source}.0")
    with kernel.under("if is_open and not has_moved"):
        truth = kernel.truth(transition.guard)
        kernel.note_if_undefined(truth, transition.guard, on_undefined)
        with kernel.under(f"if {truth} == 1.0"):
            _write_move(kernel, transition, arrays, on_undefined)


def _write_move(
    kernel: PortKernel, transition: _Transition, arrays: Mapping[str, str], on_undefined: str
) -> None:
    values = {arrays[name]: kernel.held(f) for name, f in transition.actions.items()}
    kernel.line("has_moved = True")
    for value, formula in zip(values.values(), transition.actions.values(), strict=True):
        kernel.note_if_undefined(value, formula, on_undefined)
        kernel.line(f"has_moved = has_moved and not isnan({value})")
    with kernel.under("if has_moved"):
        changes = {**values, "state": f"{transition.target}.0", "elapsed": 0.0, "ticks": 0.0}
        for array, value in changes.items():
            kernel.line(f"{array}[0] = {value}")


def _as_fraction(dt: float) -> dict[str, float]:
    """3 × 0.3 falls short of 0.9, and 3 × 3 / 10 does not: a guard on time holds at its tick."""
    fraction = Fraction(dt).limit_denominator(10**9)
    top, bottom = (
        fraction.as_integer_ratio() if math.isclose(fraction, dt, rel_tol=1e-15) else (dt, 1)
    )
    return {"numerator": float(top), "denominator": float(bottom)}
