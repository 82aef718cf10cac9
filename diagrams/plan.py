"""The checks before a run, which end in a plan: what every engine and every export starts from."""

from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

from ..blocks.core.dynamics import ContinuousBlock
from ..blocks.core.errors import InputError, located
from ..blocks.core.program import Program, configure
from .channel_names import name_channels
from .diagram import Diagram, Port
from .draft import Draft
from .flatten import Integration, Leaf, flatten
from .gates import with_gates
from .propagation import execution_order, infer_widths
from .scoping import check_formulas
from .width_origins import naming_origins

if TYPE_CHECKING:
    from .continuous.equations import Equations


@dataclass(frozen=True, eq=False)
class ExecutionPlan:
    dt: float
    leaves: dict[str, Leaf]  # in an order in which the outputs, and then the updates, can be run
    programs: dict[str, Program]
    widths: dict[Port, int]
    read: set[Port]  # the outputs that some block takes
    channel_names: dict[Port, tuple[str, ...]]  # of the signals whose channels all have names
    draft: Draft
    groups: dict[str, "Equations"] = field(default_factory=dict)  # by the name of their solver
    bare: "ExecutionPlan | None" = None  # each block on its own, if there are solvers or gates


def plan(
    diagram: Diagram, cut_from: Integration | None = None, draft: Draft | None = None
) -> ExecutionPlan:
    """Check a diagram, and bind each block to its place. The order of adding changes nothing.

    A part that is cut from a continuous diagram, and has taken that one's rate, stays continuous.
    A `draft` of this diagram spares the steps that it holds.
    """
    with located(diagram.place):
        if diagram.dt is None:
            raise InputError("it has no sample time. Give one in seconds: Diagram(dt=0.01).")
        if not diagram.nodes:
            raise InputError("it has no blocks. Add some.")
        check_formulas(diagram)
        if draft is None:
            leaves = dict(sorted(flatten(diagram, diagram.dt, cut_from).items()))
            draft = Draft(leaves, infer_widths(leaves), {})
        result = bare = _ordered(_bare(draft, diagram.dt))
        leaves = bare.leaves
        if any(v.integration or ContinuousBlock in type(v.block).__mro__ for v in leaves.values()):
            from .continuous.solver import with_solvers

            result = with_solvers(result)
        if any(leaf.gate for leaf in leaves.values()):
            result = _ordered(with_gates(result))
    return bare if result is bare else replace(result, bare=bare)


def _ordered(unordered: ExecutionPlan) -> ExecutionPlan:
    """The solvers come first, since their members' updates take their results."""
    order = [*unordered.groups, *execution_order(unordered.leaves, unordered.programs)]
    return replace(unordered, leaves={name: unordered.leaves[name] for name in order})


def _bare(draft: Draft, dt: float) -> ExecutionPlan:
    programs, widths = {}, draft.widths
    leaves, names = name_channels(draft.leaves, widths)
    read = {source for leaf in leaves.values() for source in leaf.wires.values()}
    for name, leaf in leaves.items():
        known = draft.programs.get(name) if leaf is draft.leaves[name] else None
        try:
            programs[name] = known or configure(leaf.block, leaf.context(dt, widths, read))
        except InputError:
            place = f"block {name!r} ({type(leaf.block).__name__})"
            with naming_origins(leaf, leaves, widths), located(place):
                raise
    return ExecutionPlan(
        dt, leaves, programs, widths, read, names, draft._replace(programs=programs)
    )
