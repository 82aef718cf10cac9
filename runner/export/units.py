"""The units that a diagram's scopes give its signals."""

from ...blocks.library.terminals import Scope
from ...diagrams.diagram import Port
from ...diagrams.plan import ExecutionPlan
from ..results.result import column_names


def units_of_signals(plan: ExecutionPlan) -> dict[Port, tuple[str, ...]]:
    """For each channel of each scoped signal, its unit or "". An estimate has that of the truth."""
    stated, implied = {}, {}
    for leaf in plan.leaves.values():
        if not isinstance(scope := leaf.block, Scope):
            continue
        own = {}
        for port, source in leaf.wires.items():
            channels = scope.names.get(port) or plan.channel_names.get(source)
            columns = column_names(port, plan.widths[source], channels)
            own[port] = tuple(scope.units.get(c, scope.units.get(port, "")) for c in columns)
        for port, source in leaf.wires.items():
            if any(own[port]):
                stated.setdefault(source, own[port])
            elif port != scope.control and len(truth := own.get(scope.truth, ())) == len(own[port]):
                implied.setdefault(source, truth)
    return implied | stated
