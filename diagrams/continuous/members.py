"""One block's part in a continuous group, read off its program."""

import functools
import weakref
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from ...blocks.core.block import Context
from ...blocks.core.dynamics import Dynamics, Integrable
from ...blocks.core.errors import InputError, located
from ...blocks.core.kernels import Call, Function, Mat, Vec
from ...blocks.core.program import BoundCall, Program, Variable, bind_call
from ..diagram import Port
from ..flatten import Leaf
from .probes import as_function, constant_slopes, evaluate, linear_map, remembers

if TYPE_CHECKING:
    from ..plan import ExecutionPlan

MAX_WIDTH = 2000  # of a group's states, and of any signal in it: its matrices are dense
_LONGEST_CONSTANT_CHAIN = 8  # blocks
_MOST_PROBED = 40  # arguments of a nonlinear relation, for its linear part


@dataclass(frozen=True)
class Relation:
    """Some of a block's variables as a function of others, each given with its width.

    If it is linear, `matrix` takes [reads…, 1] to [writes…]. If not, `calls` compute it.
    """

    reads: Mapping[str, int]
    writes: Mapping[str, int]
    matrix: Mat | None
    calls: tuple[BoundCall, ...] = ()

    @functools.cached_property
    def linear_part(self) -> Mat:
        """The slopes of a nonlinear relation that hardly vary, as a stiff equation's often are."""
        rows, columns = sum(self.writes.values()), sum(self.reads.values())
        if not 0 < columns <= _MOST_PROBED:
            return np.zeros((rows, columns))
        return constant_slopes(as_function(self.calls, self.reads, self.writes), rows, columns)


@dataclass(frozen=True)
class Member:
    """A block as equations. One without state has only `output`."""

    inputs: tuple[str, ...]  # those that act between the ticks
    output: Relation
    derivative: Relation | None = None
    update: tuple[BoundCall, ...] = ()
    frozen_by: str | None = None
    is_exact_alone: bool = True
    state: str | None = None  # the name of its state vector
    rate: str | None = None  # the name of that vector's derivative

    @property
    def order(self) -> int:
        return sum(self.derivative.writes.values()) if self.derivative else 0


_MEMBERS: "weakref.WeakKeyDictionary[Program, Member | None]" = weakref.WeakKeyDictionary()


def is_continuous(leaf: Leaf) -> bool:
    return isinstance(leaf.block, Integrable) and leaf.block.is_continuous()


def declares_no_state(leaf: Leaf, program: Program) -> bool:
    """A block that may drop a sample is sampled too, since a solver needs a value at every time."""
    if program.update or program.feed or leaf.block.host_side or leaf.block.may_be_missing:
        return False
    return all(variable.role != "state" for variable in program.variables.values())


def is_too_wide(program: Program, limit: int = MAX_WIDTH) -> bool:
    signals = (v.value for v in program.variables.values() if v.role in ("input", "output"))
    return any(signal.size > limit for signal in signals)


def member_of(plan: "ExecutionPlan", name: str) -> Member | None:
    """The equations of a block that is continuous or declares no state. None if it has a memory."""
    plan = plan.bare or plan
    leaf, program = plan.leaves[name], plan.programs[name]
    if program not in _MEMBERS:
        context = leaf.context(plan.dt, plan.widths, plan.read)
        with located(f"block {name!r} ({type(leaf.block).__name__})"):
            if is_too_wide(program):
                raise InputError(
                    f"a signal in a continuous group has at most {MAX_WIDTH:,} channels. "
                    "Split it, or move the block out of the continuous diagram."
                )
            if isinstance(leaf.block, Integrable) and leaf.block.is_continuous():
                _MEMBERS[program] = _continuous(leaf.block, context, program)
            else:
                _MEMBERS[program] = _stateless(leaf, context, program)
    return _MEMBERS[program]


def with_constants(plan: "ExecutionPlan", name: str, relation: Relation) -> Relation:
    """A relation that is linear once its constant inputs are known, such as x divided by a mass."""
    if relation.matrix is not None:
        return relation
    wires = plan.leaves[name].wires
    found = {port: _constant(plan, wires[port], 0) for port in relation.reads if port in wires}
    if fixed := {port: value for port, value in found.items() if value is not None}:
        matrix = linear_map(relation.calls, relation.reads, relation.writes, fixed)
        return relation if matrix is None else replace(relation, matrix=matrix)
    return relation


def _constant(plan: "ExecutionPlan", source: Port, depth: int) -> Vec | None:
    """The value of a signal that never changes."""
    leaf, program = plan.leaves[source.block], plan.programs[source.block]
    if depth > _LONGEST_CONSTANT_CHAIN or not declares_no_state(leaf, program):
        return None
    if not program.output:
        return program.variables[source.name].value
    is_always_run = leaf.every == 1 and leaf.gate is None
    is_pure = not any(call.is_python for call in program.output)
    if not (is_always_run and is_pure) or program.variables.keys() & {"t", "tick"}:
        return None
    values: dict[str, Any] = {}
    for port, wire in leaf.wires.items():
        values[port] = _constant(plan, wire, depth + 1)
        if values[port] is None:
            return None
    if is_too_wide(program) or not member_of(plan, source.block):
        return None
    try:
        return evaluate(program.output, values)[source.name]
    except Exception:  # a fault in the kernel itself is reported when it runs
        return None


def _stateless(leaf: Leaf, context: Context, program: Program) -> Member | None:
    output = _relation(program.output, context.inputs, _wanted(context))
    # An output is a state if the block gives it an initial value, or reads its last one.
    if output.matrix is None and (
        leaf.block.setup(context).state or remembers(program.output, output.reads, output.writes)
    ):
        return None
    return Member(tuple(output.reads), output)


def _continuous(block: Integrable, context: Context, program: Program) -> Member:
    dynamics, variables = block.dynamics(context), dict(program.variables)
    x = variables.get(dynamics.state)
    if not (x and x.role == "state" and isinstance(x.value, np.ndarray) and x.value.ndim == 1):
        raise InputError('it has no state vector x. Declare one: Setup(state={"x": [0.0, 0.0]}).')
    order, rate = len(x.value), dynamics.rate
    if rate in (*context.inputs, *context.outputs):
        raise InputError(f"{rate!r} is the derivative of its state. Rename the port.")
    variables[rate] = Variable(rate, "work", np.zeros(order))

    def bound(calls: Sequence[Call | Function], phase: Any = "output") -> tuple[BoundCall, ...]:
        calls = [call if isinstance(call, Call) else Call(call) for call in calls]
        return tuple(bind_call(call, phase, block, context, variables) for call in calls)

    reads = {x.name: order} | {port: context.inputs[port] for port in dynamics.inputs}
    if dynamics.model:
        output, derivative = _from_model(dynamics, reads, context)
    else:
        output = _relation(bound(dynamics.output), reads, _wanted(context))
        derivative = _relation(bound(dynamics.derivative), reads, {rate: order})
    if not derivative.writes:
        raise InputError("it has no kernel that writes dx. Write derivative(x, u, dx).")
    update = bound(dynamics.update, "update")
    is_exact = dynamics.is_exact_alone and not dynamics.frozen_by
    return Member(
        dynamics.inputs, output, derivative, update, dynamics.frozen_by, is_exact, x.name, rate
    )


def _wanted(context: Context) -> dict[str, int]:
    return {port: width for port, width in context.outputs.items() if port in context.wanted}


def _relation(
    calls: tuple[BoundCall, ...], offered: Mapping[str, int], wanted: Mapping[str, int]
) -> Relation:
    taken = {variable.name for call in calls for variable in call.arguments}
    reads = {name: width for name, width in offered.items() if name in taken}
    writes = {name: width for name, width in wanted.items() if name in taken}
    return Relation(reads, writes, linear_map(calls, reads, writes, {}), calls)


def _from_model(
    dynamics: Dynamics, reads: dict[str, int], context: Context
) -> tuple[Relation, Relation]:
    assert dynamics.model
    A, B, C, D = dynamics.model
    derivative = Relation(reads, {dynamics.rate: len(A)}, np.hstack([A, B, np.zeros((len(A), 1))]))
    if not D.any():
        reads, D = {dynamics.state: len(A)}, D[:, :0]
    return Relation(reads, context.outputs, np.hstack([C, D, np.zeros((len(C), 1))])), derivative
