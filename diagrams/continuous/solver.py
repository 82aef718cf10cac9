"""The block that carries a group over each tick, and its members' programs under it.

The members keep their names, their state x and their output kernels, so that scopes, checkpoints
and exports see ordinary blocks. The solver comes first in the plan. Its update reads their states
through wires of its own, and each member's update then copies its share of the result.
"""

import itertools
from dataclasses import replace
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from ...blocks.core.dynamics import ContinuousBlock
from ...blocks.core.errors import InputError, located
from ...blocks.core.kernels import Function, Mat
from ...blocks.core.program import BoundCall, Program, Role, Variable
from ...blocks.design.exponential import augmented, expect_finite, increments
from ...blocks.library.routing import copy_at
from ..diagram import Diagram, Port
from ..gates import InnerBlock
from . import kernels
from .equations import Equations, Term
from .groups import find_groups
from .members import is_continuous, is_too_wide, member_of
from .substep_code import SubstepCode

if TYPE_CHECKING:
    from ..plan import ExecutionPlan

_SOLVED = "(solved)"  # the members' input from the solver
_MAX_TABLE = 30_000_000  # numbers


class Solver(InnerBlock):
    """x(k+1) of a continuous group, for inputs that are held over the tick."""

    outputs: ClassVar[tuple[str, ...]] = ()

    substeps: int


def with_solvers(plan: "ExecutionPlan") -> "ExecutionPlan":
    """The plan with a solver for each continuous group."""
    leaves, programs, groups, solvers = dict(plan.leaves), dict(plan.programs), {}, {}
    for names in _groups_to_solve(plan):
        first = leaves[min(name for name in names if is_continuous(leaves[name]))]
        name = f"{first.name} (solver)"
        while name in leaves:
            name += "'"
        settings = [leaves[member].integration for member in names]
        substeps = max((each.substeps for each in settings if each), default=Diagram().substeps)
        with located(f"the continuous group of {first.name!r}"):
            groups[name] = equations = Equations(plan, names)
            solver = _SolverProgram(equations, plan.dt * first.every, substeps)
        block, programs[name] = Solver(substeps), solver.program()
        solvers[name] = replace(first, name=name, block=block, wires=solver.wires)
        for member in equations.states:
            wires = leaves[member].wires | {_SOLVED: Port(name, "solved")}
            leaves[member] = replace(leaves[member], wires=wires)
            programs[member] = _under_solver(programs[member], equations, member)
    return replace(plan, leaves=solvers | leaves, programs=programs, groups=groups)


def _groups_to_solve(plan: "ExecutionPlan") -> list[list[str]]:
    scopes = {n: leaf.integration.scope for n, leaf in plan.leaves.items() if leaf.integration}
    groups = find_groups(plan, scopes)
    grouped = {name for group in groups for name in group}
    for name, leaf in plan.leaves.items():
        if name in grouped:
            continue
        is_offered = (
            leaf.integration and is_continuous(leaf) and not is_too_wide(plan.programs[name])
        )
        if is_offered or isinstance(leaf.block, ContinuousBlock):
            member = member_of(plan, name)
            groups += [[name]] if member and not member.is_exact_alone else []
    return groups


def _under_solver(program: Program, equations: Equations, name: str) -> Program:
    solved = Variable(_SOLVED, "input", np.zeros(equations.order))
    x = program.variables[equations.state_of(name).name]
    start = Variable("(start)", "constant", equations.states[name].start)
    take = BoundCall(kernels.take_share, (solved, x, start), False, "update")
    update = (take, *equations.members[name].update)
    used = {variable.name: variable for call in update for variable in call.arguments}
    return replace(program, variables=used | program.variables, update=update)


class _SolverProgram:
    """The solver's variables, wires and calls. All its numbers are constants, and none is code."""

    def __init__(self, equations: Equations, dt: float, substeps: int) -> None:
        self.equations, self.dt = equations, dt
        self.variables: dict[str, Variable] = {}
        self.wires: dict[str, Port] = {}
        self.calls: list[BoundCall] = []
        self._gather()
        if equations.is_linear:
            self._step_exactly()
        else:
            self._take_substeps(substeps)

    def program(self) -> Program:
        return Program(self.variables, (), tuple(self.calls), None)

    def _declare(self, name: str, role: Role, value: Any) -> Variable:
        return self.variables.setdefault(name, Variable(name, role, value))

    def _wire(self, source: Port, shape: int | tuple[int, ...]) -> Variable:
        name = f"{source.block}.{source.name}"
        self.wires[name] = source
        return self._declare(name, "input", np.zeros(shape))

    def _call(self, function: Function, *arguments: Variable | str | int) -> None:
        """Add a call, on variables, their names, or whole numbers."""
        found = [
            self._declare(f"at {a}", "constant", a) if isinstance(a, int) else a for a in arguments
        ]
        bound = tuple(self.variables[a] if isinstance(a, str) else a for a in found)
        self.calls.append(BoundCall(function, bound, False, "update"))

    def _gather(self) -> None:
        """Fill z. An input that is missing keeps its last value."""
        equations, n = self.equations, self.equations.order
        self._declare("z", "work", np.zeros(equations.size))
        self._declare("solved", "work", np.zeros(n))
        self._declare("held", "state", np.append(np.zeros(equations.one - n), 1.0))
        for name, at in equations.states.items():
            self._call(
                copy_at, self._wire(equations.state_of(name), at.stop - at.start), "z", at.start
            )
        for source, at in equations.inputs.items():
            self._call(
                kernels.hold_at, self._wire(source, at.stop - at.start), "held", at.start - n
            )
        self._call(copy_at, "held", "z", n)

    def _step_exactly(self) -> None:
        freezers, n = self.equations.freezers, self.equations.order
        bands = []
        for flags in itertools.product((False, True), repeat=len(freezers)):
            slope = self.equations.slope.copy()
            for places in itertools.compress(freezers.values(), flags):
                for place in places:
                    slope[place] = 0.0
            bands.append(increments(augmented(slope[:, :n], slope[:, n:]), self.dt)[0, :n])
        self._declare("T", "constant", expect_finite(np.concatenate(bands), self.dt))
        self._declare("mode", "work" if freezers else "constant", np.zeros(1))
        for i, source in enumerate(freezers):
            is_first = self._declare(f"is first {i}", "constant", i == 0)
            self._call(kernels.count_mode, self._wire(source, 1), "mode", is_first)
        self._call(kernels.exact_step, "z", "mode", "T", "solved")

    def _take_substeps(self, substeps: int) -> None:
        equations, n = self.equations, self.equations.order
        terms = equations.size - equations.one - 1
        even_level = (substeps - 1).bit_length()
        constants = _tables(equations, self.dt, kernels.LAST_LEVEL + 3) | {
            "R": np.concatenate(
                [term.arguments for term in equations.terms] + [np.eye(1, equations.size)]
            ),
            "dt": self.dt,
            "terms": terms,
            "even_level": even_level,
            "last_level": kernels.LAST_LEVEL,
            "substeps": substeps,
            "attempts": substeps + 2**even_level + kernels.LAST_LEVEL,
        }
        work = {"base": equations.size, "change": (4, terms), "whole": n}
        work |= {"progress": 4, "doubt": (3, n)}
        own = [self.variables["z"], self.variables["solved"]]
        own += [self._declare(name, "clock", 0.0) for name in ("t", "tick")]
        own += [self._declare(name, "constant", value) for name, value in constants.items()]
        own += [self._declare(name, "work", np.zeros(shape)) for name, shape in work.items()]
        for name, size in {"level": 1, "peak": n, "error": n}.items():
            own.append(self._declare(name, "state", np.zeros(size)))
        code = SubstepCode([variable.name for variable in own])
        for term in equations.terms:
            code.add(term, {v.name: self._private(term, v) for v in _arguments(term)})
        is_python = any(call.is_python for term in equations.terms for call in term.relation.calls)
        self.calls.append(BoundCall(code.kernel(), (*own, *code.shared), is_python, "update"))

    def _private(self, term: Term, variable: Variable) -> Variable:
        """The solver's own copy of a member's variable, or a wire if it changes only at ticks."""
        if variable.name in term.outside:
            return self._wire(term.outside[variable.name], np.shape(variable.value))
        role = "constant" if variable.role == "constant" else "work"
        name = f"{term.block}:{variable.name}"
        if name in self.variables and self.variables[name].value is not variable.value:
            name += f" {len(self.variables)}"
        return self._declare(name, role, variable.value)


def _arguments(term: Term) -> list[Variable]:
    found = {v.name: v for call in term.relation.calls for v in call.arguments if v.role != "clock"}
    return list(found.values())


def _tables(equations: Equations, dt: float, levels: int) -> dict[str, Any]:
    """For each length h: the step for constant terms, and h·φ₂ and h·φ₃ times the terms' matrix."""
    n, size = equations.slope.shape
    terms = size - equations.one - 1
    if levels * (size + 2 * terms) ** 2 > _MAX_TABLE:
        raise InputError(
            f"{n:,} states with {terms:,} nonlinear signals are too many for one solver. "
            "Split the group with a Hold on a wire that changes slowly."
        )
    K, slope = equations.linear_part_of_terms(), equations.slope
    M = augmented(slope[:, :n] + slope[:, size - terms :] @ K, slope[:, n:], terms, degree=2)
    F = expect_finite(increments(M, dt, levels)[:, :n], dt)
    h = np.ldexp(dt, -np.arange(levels))[:, None, None]
    bands: dict[str, Mat] = {
        "T": F[:, :, :size],
        "P": F[:, :, size : size + terms] / h,
        "Q": F[:, :, size + terms :] / h / h,
    }
    return {name: np.concatenate(band) for name, band in bands.items()} | {"K": K}
