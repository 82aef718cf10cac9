"""What is exported: a whole diagram, or one block or subsystem cut out of it."""

import warnings
from dataclasses import dataclass, field

from ...blocks.core.binding import without_formulas
from ...blocks.core.errors import InputError, MeasureloopWarning, located
from ...blocks.library.terminals import Input, Output, Scope, Sink
from ...diagrams.diagram import Diagram, Port, Subsystem
from ...diagrams.gates import Gate
from ...diagrams.plan import ExecutionPlan, plan
from ..engines.schedule import Schedule

_PORT_SCOPE = "(ports)"


@dataclass(frozen=True)
class Part:
    """The blocks of `plan`, of which those on the host's side only mark the edge."""

    name: str
    description: str
    plan: ExecutionPlan
    inputs: dict[Port, str]  # the variables that are set from outside, and their names there
    outputs: dict[str, Port]
    instrumented: Diagram  # the whole diagram, made to compute all of `outputs`
    block: str | None = None
    # The sources in `instrumented` of the block's own inputs.
    wires: dict[Port, Port] = field(default_factory=dict)
    stride: int = 1
    first: int = 0

    @property
    def prefix(self) -> str:
        """What the names of all its blocks start with."""
        if self.block is None or self.block in self.plan.leaves:
            return self.plan.leaves[self.block].prefix if self.block else ""
        return f"{self.block}/"

    @property
    def exported(self) -> list[str]:
        """In the order of the plan. An Input stays, for the sake of its hold."""
        blocks = ((name, leaf.block) for name, leaf in self.plan.leaves.items())
        return [name for name, block in blocks if isinstance(block, Input) or not block.host_side]


def select(diagram: Diagram, block: str | None = None, all_outputs: bool = False) -> Part:
    if not isinstance(diagram, Diagram):
        raise InputError(f"expected a Diagram, got {diagram!r:.60}. Open a file with load().")
    if not isinstance(block, str | None):
        raise InputError(f"block is {block!r:.60}. Give the name that it has in the diagram.")
    if block is not None:
        return _select_block(diagram, block, all_outputs)
    checked = plan(diagram)
    with located(diagram.place):
        outputs = {name: tap.source for name, tap in Schedule(checked).taps.items()}
    inputs, outputs = _host_inputs(checked), outputs | _host_outputs(checked)
    return Part(diagram.name, diagram.description, checked, inputs, outputs, diagram)


def _host_inputs(checked: ExecutionPlan) -> dict[Port, str]:
    """Inputs, the outputs of host-side blocks, and the random numbers of the others."""
    found = {}
    for name, program in checked.programs.items():
        block = checked.leaves[name].block
        if block.host_side and not isinstance(block, Input):
            ports = [port for port in block.output_ports() if Port(name, port) in checked.read]
            has_one = len(block.output_ports()) == 1
            found |= {Port(name, port): name if has_one else f"{name}_{port}" for port in ports}
        elif program.feed:
            target = program.feed.target
            found[Port(name, target)] = name if block.host_side else f"{name}_{target}"
    return found


def _host_outputs(checked: ExecutionPlan) -> dict[str, Port]:
    """What supervisors on the host need to see."""
    return {
        f"{name}_{port}": source
        for name, leaf in checked.leaves.items()
        if leaf.block.host_side and not isinstance(leaf.block, Sink)
        for port, source in leaf.wires.items()
    }


def _select_block(diagram: Diagram, name: str, all_outputs: bool) -> Part:
    block, path = diagram[name], _path(diagram, name)
    if block.host_side or not block.output_ports():
        raise InputError(
            f"{diagram.place}: block {name!r} ({type(block).__name__}) stays on the host, and is "
            "not exported. Choose a block that computes an output."
        )
    read, (holder, own) = plan(diagram).read, path[-1]
    is_whole = all_outputs or isinstance(block, Subsystem)
    ports = [
        port
        for port in block.output_ports()
        if is_whole or Port(name, port) in read or port in (block.output_ports()[0], "valid")
    ]
    wires = holder.nodes[own].wires
    # A scope beside the block, at its rate, tells the ports' widths and the rate in whole ticks.
    probe = Scope(every=block.period_in_ticks(), offset=block.offset)
    tapped = {f"{name} {port}": f"{own}.{port}" for port in ports}
    tapped |= {f"{name} {port}": source for port, source in wires.items()}
    instrumented = holder.copy()
    instrumented.add(_PORT_SCOPE, probe, **tapped)
    for outer, inner in reversed(path[:-1]):
        instrumented = outer.replace(inner, outer[inner].with_parameters(diagram=instrumented))
    whole = plan(instrumented)
    leaf = whole.leaves[name.removesuffix(own) + _PORT_SCOPE]
    _warn_of_cut_groups(whole, name, diagram.place)
    _warn_of_lost_gate(whole, name, diagram.place)
    alone = Diagram(diagram.dt, diagram.place)
    edge = {port: f"{name} ({port})" for port in wires}
    for port, source in edge.items():
        outer = leaf.wires[f"{name} {port}"]
        alone.add(source, Input(whole.widths[outer], whole.channel_names.get(outer)))
    block = without_formulas(block)
    if isinstance(block, Subsystem):
        block = block.model_copy(update={"every": leaf.every, "offset": leaf.offset})
    else:
        outer_period = leaf.every // block.period_in_ticks()
        block = block.model_copy(
            update={"every": block.every * outer_period, "offset": leaf.offset}
        )
    alone.add(name, block, **edge)
    sinks = {port: alone.add(f"{name} [{port}]", Output(), f"{name}.{port}") for port in ports}
    checked = plan(alone, leaf.integration)
    inputs = {Port(source, "y"): port for port, source in edge.items()}
    origins = {port: leaf.wires[f"{name} {label}"] for port, label in inputs.items()}
    hosted = {port: label for port, label in _host_inputs(checked).items() if port not in inputs}
    outputs = {port: checked.leaves[sink].wires["u"] for port, sink in sinks.items()}
    outputs |= _host_outputs(checked)
    description = block.description or (
        block.diagram.description if isinstance(block, Subsystem) else ""
    )
    return Part(
        own, description, checked, inputs | hosted, outputs, instrumented,
        name, origins, leaf.every, leaf.offset,
    )  # fmt: skip


def _warn_of_cut_groups(whole: ExecutionPlan, name: str, place: str) -> None:
    for group in whole.groups.values():
        outside = [m for m in group.members if m != name and not m.startswith(f"{name}/")]
        if 0 < len(outside) < len(group.members):
            warnings.warn(
                f"{place}: {name!r} is integrated together with {outside[0]!r}, which is not "
                "exported. The exported code holds its inputs over each tick, so it differs from "
                "the diagram. Export the whole group, or put a Hold on each wire between them.",
                MeasureloopWarning,
                stacklevel=2,
            )
            return


def _warn_of_lost_gate(whole: ExecutionPlan, name: str, place: str) -> None:
    gates = (leaf.prefix for leaf in whole.leaves.values() if isinstance(leaf.block, Gate))
    if around := min((prefix[:-1] for prefix in gates if name.startswith(prefix)), default=None):
        warnings.warn(
            f"{place}: {name!r} runs only while {around!r} is enabled or triggered, and the "
            f"exported code runs on every call. Export {around!r} to keep that logic.",
            MeasureloopWarning,
            stacklevel=2,
        )


def _path(diagram: Diagram, name: str) -> list[tuple[Diagram, str]]:
    """The diagrams on the way to a block, each with the name there that leads on."""
    for outer, node in diagram.nodes.items():
        rest = name.removeprefix(f"{outer}/")
        if name not in diagram.nodes and rest != name and isinstance(node.block, Subsystem):
            return [(diagram, outer), *_path(node.block.diagram, rest)]
    return [(diagram, name)]
