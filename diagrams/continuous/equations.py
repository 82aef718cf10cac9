"""A group's members joined into one system: x' = slope·z, with z = [x, inputs, 1, terms].

The inputs are the signals that enter the group. The terms are the results of its nonlinear parts,
so every signal in the group is a linear function of z.
"""

import itertools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ...blocks.core.errors import InputError
from ...blocks.core.kernels import Mat, Vec
from ...blocks.core.program import BoundCall, Program, Variable
from ..diagram import Port
from .members import MAX_WIDTH, Member, Relation, member_of, with_constants
from .probes import as_function

if TYPE_CHECKING:
    from ..plan import ExecutionPlan

_MOST_FREEZERS = 4  # a linear group is discretised once for each combination of them
_NUDGE = 1e-6

ValueOf = Callable[[Port], Vec]


@dataclass(frozen=True)
class Term:
    """A nonlinear relation of one member, which takes `arguments`·z and fills `place` in z."""

    block: str
    relation: Relation
    arguments: Mat
    place: slice
    outside: Mapping[str, Port]  # its other inputs and states, which are read at the ticks only


class Jacobians(NamedTuple):
    """The derivatives of x' and of the members' outputs by [x, inputs]."""

    slope: Mat
    own: Mat  # the part of the derivative by x that passes through no wire
    signals: Mapping[Port, Mat]


class Equations:
    """The equations of these blocks, which are given in an order of computing their outputs.

    Attributes
    ----------
    states, inputs
        The place in z of each continuous member's state, and of each signal that enters.
    signals
        The rows that give each member's outputs from z.
    terms
        The nonlinear parts, in the order in which they can be computed.
    freezers
        In a linear group: the signals that stop some states while they are positive, with those
        states. A nonlinear group has terms for this.
    """

    def __init__(self, plan: "ExecutionPlan", names: Sequence[str]) -> None:
        self.members = {name: m for name in names if (m := member_of(plan, name))}
        self._wires = {name: plan.leaves[name].wires for name in names}
        self.states = places_of({n: m.order for n, m in sorted(self.members.items()) if m.order}, 0)
        self.order = sum(member.order for member in self.members.values())
        if self.order > MAX_WIDTH:
            raise InputError(
                f"it has {self.order:,} states, and the limit is {MAX_WIDTH:,}. "
                "Split it with a Hold on a wire that changes slowly."
            )
        sources = {self._wires[n][p] for n, member in self.members.items() for p in member.inputs}
        entering = {s: plan.widths[s] for s in sorted(sources) if s.block not in self.members}
        self.inputs = places_of(entering, self.order)
        self.one = self.order + sum(entering.values())
        self._derivatives = [
            (name, with_constants(plan, name, member.derivative))
            for name, member in self.members.items()
            if member.derivative
        ]
        relations = [(n, with_constants(plan, n, m.output)) for n, m in self.members.items()]
        relations += self._derivatives
        self.freezers = self._freezers()
        is_linear = all(relation.matrix is not None for _, relation in relations)
        if not is_linear or len(self.freezers) > _MOST_FREEZERS:
            relations += [(n, _freezing(m)) for n, m in self.members.items() if m.frozen_by]
            self.freezers = {}
        self._join(relations, plan.programs)

    @property
    def is_linear(self) -> bool:
        return not self.terms

    @property
    def size(self) -> int:
        """The length of z."""
        return self.slope.shape[1]

    def state_of(self, name: str) -> Port:
        return Port(name, str(self.members[name].state))

    def _freezers(self) -> dict[Port, list[slice]]:
        found: dict[Port, list[slice]] = {}
        for name, place in self.states.items():
            if port := self.members[name].frozen_by:
                found.setdefault(self._wires[name][port], []).append(place)
        return found

    def _join(
        self, relations: Sequence[tuple[str, Relation]], programs: Mapping[str, Program]
    ) -> None:
        nonlinear = sum(sum(r.writes.values()) for _, r in relations if r.matrix is None)
        basis, end = np.eye(self.one + 1 + nonlinear), self.one + 1
        self.signals: dict[Port, Mat] = {port: basis[at] for port, at in self.inputs.items()}
        for name, member in self.members.items():
            for v in programs[name].variables.values():
                if v.role == "output" and v.name not in member.output.writes:
                    self.signals[Port(name, v.name)] = np.outer(v.value, basis[self.one])
        self.slope, self.terms = np.zeros((self.order, len(basis))), []
        for name, relation in relations:
            taken = [self._rows(name, variable, basis) for variable in relation.reads]
            arguments = np.concatenate([*taken, basis[self.one : self.one + 1]])
            if relation.matrix is None:
                place = slice(end, end := end + sum(relation.writes.values()))
                outside = self._outside(name, relation)
                self.terms.append(Term(name, relation, arguments[:-1], place, outside))
                results = basis[place]
            else:
                results = relation.matrix @ arguments
            for variable, at in places_of(relation.writes, 0).items():
                if variable == self.members[name].rate:
                    self.slope[self.states[name]] = results[at]
                else:
                    self.signals[Port(name, variable)] = results[at]

    def _rows(self, name: str, variable: str, basis: Mat) -> Mat:
        if variable in self._wires[name]:
            return self.signals[self._wires[name][variable]]
        return (basis if variable == self.members[name].state else self.slope)[self.states[name]]

    def _outside(self, name: str, relation: Relation) -> dict[str, Port]:
        return {
            v.name: self._wires[name].get(v.name, Port(name, v.name))
            for call in relation.calls
            for v in call.arguments
            if v.role in ("input", "state") and v.name not in relation.reads
        }

    def linear_part_of_terms(self) -> Mat:
        """A matrix K such that the terms are K·x and a rest that depends on x more weakly."""
        change = np.eye(self.size, self.order)
        for term in self.terms:
            if not term.outside:  # a switch from outside may change any slope
                change[term.place] = term.relation.linear_part @ term.arguments @ change
        return change[self.one + 1 :]

    def linearised(self, value_of: ValueOf) -> Jacobians:
        """The linear model at these values of the states and the inputs, with nothing frozen."""
        z = np.eye(1, self.size, self.one)[0]
        for name, place in self.states.items():
            z[place] = value_of(self.state_of(name))
        for port, place in self.inputs.items():
            z[place] = np.nan_to_num(value_of(port))
        change, derivatives = np.eye(self.size, self.one), dict(self._derivatives)
        for term in self.terms:
            z[term.place], slopes = _tangent(term, term.arguments @ z, value_of)
            change[term.place] = slopes @ term.arguments @ change
            if term.relation is derivatives.get(term.block):
                derivatives[term.block] = replace(term.relation, matrix=slopes)
        own = np.zeros((self.order, self.order))
        for name, relation in derivatives.items():
            member, place = self.members[name], self.states[name]
            if relation.matrix is not None and member.state in relation.reads:
                own[place, place] = relation.matrix[:, : member.order]
        signals = {port: rows @ change for port, rows in self.signals.items()}
        return Jacobians(self.slope @ change, own, signals)


def _tangent(term: Term, point: Vec, value_of: ValueOf) -> tuple[Vec, Mat]:
    """A term's value and its derivative by its arguments. Across a jump that is taken as zero."""
    function = as_function(term.relation.calls, term.relation.reads, term.relation.writes)

    def value(at: Vec) -> Vec:
        outside = {name: np.array(value_of(port)) for name, port in term.outside.items()}
        return np.nan_to_num(function(at, **outside))

    here = value(point)
    slopes = np.zeros((len(here), len(point)))
    for i, step in enumerate(np.diag(_NUDGE * np.where(point == 0, 1.0, np.abs(point)))):
        near, far = ((value(point + s) - value(point - s)) / (2 * s[i]) for s in (step, 2 * step))
        slopes[:, i] = np.where(np.abs(near - far) <= 0.1 * np.abs(near), near, 0.0)
    return here, slopes


def places_of(widths: Mapping[Any, int], start: int) -> dict[Any, slice]:
    """Where vectors of these widths lie when they are put end to end."""
    ends = itertools.accumulate(widths.values(), initial=start)
    return {key: slice(*pair) for key, pair in zip(widths, itertools.pairwise(ends), strict=True)}


def _freezing(member: Member) -> Relation:
    """The relation that turns a member's derivative into zero while its freezing input is on."""
    free, dx = (
        Variable(name, "work", np.zeros(member.order)) for name in ("(free)", str(member.rate))
    )
    flag = Variable(member.frozen_by or "", "input", np.zeros(1))
    call = BoundCall(_unless_frozen, (flag, free, dx), False, "output")
    return Relation({free.name: member.order}, {dx.name: member.order}, None, (call,))


def _unless_frozen(flag: Vec, free: Vec, dx: Vec) -> None:
    for i in range(len(dx)):
        dx[i] = 0.0 if flag[0] > 0.0 else free[i]
