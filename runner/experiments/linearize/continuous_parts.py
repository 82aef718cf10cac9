"""What a block does between the ticks of a continuous diagram."""

from typing import Any, NamedTuple

import numpy as np

from ....blocks.core.program import BoundCall, Variable
from ....diagrams.continuous.members import Relation, is_continuous, is_too_wide, member_of
from ....diagrams.plan import ExecutionPlan


class ContinuousPart(NamedTuple):
    """A block's place in a continuous group. Only one with a continuous state has `calls`."""

    group: str | None  # None for a sampled block
    calls: tuple[BoundCall, ...] = ()  # which write its outputs, and then the state's derivative
    state: str | None = None
    rate: str | None = None  # the name of that derivative
    frozen_by: str | None = None  # an input that stops the state while it is positive


def continuous_parts(plan: ExecutionPlan) -> dict[str, ContinuousPart]:
    """By the name of the block. A lone continuous block of such a diagram is its own group."""
    groups = {name: solver for solver, group in plan.groups.items() for name in group.members}
    for name, leaf in plan.leaves.items():
        if leaf.integration and is_continuous(leaf) and not is_too_wide(plan.programs[name]):
            groups.setdefault(name, name)
    parts = {}
    for name, group in groups.items():
        parts[name] = ContinuousPart(group)
        if (member := member_of(plan, name)) and member.derivative:
            calls = (*_calls(member.output), *_calls(member.derivative))
            parts[name] = ContinuousPart(group, calls, member.state, member.rate, member.frozen_by)
    return parts


def _calls(relation: Relation) -> tuple[BoundCall, ...]:
    if relation.calls or relation.matrix is None:
        return relation.calls
    rows, count = relation.matrix.tolist(), len(relation.reads)

    def multiply(*arrays: Any) -> None:
        taken = [array[i] for array in arrays[:count] for i in range(len(array))] + [1.0]
        places = [(array, i) for array in arrays[count:] for i in range(len(array))]
        for (array, i), row in zip(places, rows, strict=True):
            array[i] = sum(weight * x for weight, x in zip(row, taken, strict=True) if weight)

    widths = (*relation.reads.items(), *relation.writes.items())
    arguments = tuple(Variable(name, "work", np.zeros(width)) for name, width in widths)
    return (BoundCall(multiply, arguments, False, "output"),)
