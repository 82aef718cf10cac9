"""The small-signal equations between some wires of a diagram, and the models made of them."""

from collections.abc import Collection, Sequence
from dataclasses import replace

from ....blocks.core.errors import InputError
from ....blocks.library.ode import ODE
from ....diagrams.diagram import Port
from .block_model import BlockModel
from .equations import NetNode, Network, NodeEquation, pruned, sampled, sources_of, with_delay_lines
from .lifting import Lifting, NodeSample
from .operating_point import OperatingPoint
from .system import DelaySystem
from .wires import MarkedWire, is_in_loop, is_marker, reached


def input_node(number: int) -> NetNode:
    return NetNode("", "input", number)


def channels(point: OperatingPoint, wire: MarkedWire) -> dict[str, NetNode]:
    """The nodes of a wire, by their labels."""
    width = point.plan.widths[Port(wire.marker, "y")]
    if wire.channel is not None and wire.channel >= width:
        raise InputError(
            f"there is no channel {wire.label!r}: the wire has width {width}. "
            f"Choose from 0 to {width - 1}."
        )
    if wire.channel is not None or width == 1:
        return {wire.label: NetNode(wire.marker, "y", wire.channel or 0)}
    names = point.plan.channel_names.get(point.plan.leaves[wire.marker].wires["u"], ())
    labels = [f"{wire.label}.{n}" for n in names] or [f"{wire.label}[{i}]" for i in range(width)]
    return {label: NetNode(wire.marker, "y", i) for i, label in enumerate(labels)}


class SmallSignal:
    """The equations of some of a diagram's blocks.

    At the start of a run, a loop has not yet pulled its blocks off their limits, and a Kalman
    filter has not yet found its gain. So with `is_start` those limits are ignored, and with
    `converges` that gain is waited for.
    """

    def __init__(
        self, point: OperatingPoint, names: Collection[str], is_start: bool, converges: bool
    ) -> None:
        self.point, self.network, self.notes = point, Network(), list[str]()
        self.blocks: dict[str, BlockModel] = {}
        leaves = point.plan.leaves
        for name, leaf in leaves.items():
            if name in names and is_marker(name):
                self.network |= self._passed_on(name)
            elif name in names:
                ports = [port for port, source in leaf.wires.items() if source.block in names]
                self.blocks[name] = model = BlockModel(point, name, ports)
                model.finish_start_up(converges)
                lifts = is_start and model.is_limited and is_in_loop(leaves, name)
                self.network |= model.equations(lifts)
                self.notes += [f"{name!r} ({type(leaf.block).__name__}) {n}" for n in model.notes]
        self.network = with_delay_lines(self.network)

    def _passed_on(self, marker: str) -> Network:
        """A marker's equations. A wire changes only as often as its source does."""
        leaves, part = self.point.plan.leaves, self.point.parts.get(marker)
        source = leaves[marker].wires["u"]
        slower = max(leaves[marker], leaves[source.block], key=lambda leaf: leaf.every)
        group = part.group if part and slower.name == marker else None
        return {
            NetNode(marker, "y", i): NodeEquation(
                {(NetNode(*source, i), 0): 1.0}, slower.every, slower.offset, group=group
            )
            for i in range(self.point.plan.widths[source])
        }

    def state_name(self, node: NetNode) -> str:
        if is_marker(node.block):
            node = NetNode(*self.point.plan.leaves[node.block].wires["u"], node.at)
        value = self.point.plan.programs[node.block].variables[node.variable].value
        block = self.point.plan.leaves[node.block].block
        if node.variable == self.point.state_vector(node.block):
            port = block.output_ports()[0] if isinstance(block, ODE) else "state"
            if (
                len(names := self.point.plan.channel_names.get(Port(node.block, port), ()))
                == value.size
            ):
                return f"{node.block}.{names[node.at]}"
        rings = self.blocks[node.block].rings if node.block in self.blocks else {}
        count = len(rings[node.variable].heads) if node.variable in rings else value.size
        return f"{node.block}.{node.variable}" + f"[{node.at}]" * (count > 1)

    def system(
        self,
        network: Network,
        count: int,
        outputs: Sequence[NetNode],
        *,
        start: int = 0,
        continuous: bool = False,
        states: Sequence[NetNode] = (),
    ) -> DelaySystem:
        """With its `count` inputs held over each period, which begins on the tick `start`.

        It has these `states` even if no output shows them.
        """
        dt = self.point.plan.dt
        lifting = Lifting(network if continuous else sampled(network, dt), start)
        inputs = [NodeSample(input_node(i), 0) for i in range(count)]
        forms = [lifting.value(node, 0) for node in outputs]
        forms += [lifting.value(node, -1) for node in states]
        system = lifting.system(inputs, forms, 0.0 if continuous else dt, self.state_name)
        return system.first_outputs(len(outputs))


def with_inputs(
    network: Network,
    inputs: Sequence[NetNode],
    outputs: Sequence[NetNode],
    opened: Collection[NetNode],
) -> tuple[Network, list[NetNode]]:
    """The equations from a signal added at each input, and the nodes that are the outputs.

    An opened wire carries only what is added to it. As an output, it is what its source sends.
    """
    network, ends = dict(network), list(outputs)
    for node in opened:
        if node in network:
            sent = node._replace(variable="sent")
            network[sent], network[node] = network[node], replace(network[node], terms={})
            ends = [sent if end == node else end for end in ends]
    starts = [input_node(i) for i in range(len(inputs))]
    for node, start in zip(inputs, starts, strict=True):
        if node in network:
            network[node] = replace(network[node], terms=network[node].terms | {(start, 0): 1})
    return network, ends


def on_paths(network: Network, count: int, outputs: Sequence[NetNode]) -> Network:
    return pruned(network, [input_node(i) for i in range(count)], outputs)


def sampling_block(network: Network) -> str | None:
    """A block that keeps these equations from continuous time, if there is one.

    It is outside the continuous groups, and has a state, a slower rate or a place in a loop.
    """
    for node, equation in network.items():
        if equation.group is not None or is_marker(node.block):
            continue
        remembers = equation.every > 1 or any(age for _, age in equation.terms)
        if remembers or node in reached(
            sources_of(network, node), lambda n: sources_of(network, n)
        ):
            return node.block
    return None


def is_continuous_time(network: Network) -> bool:
    """Whether all its states are those of one continuous group."""
    groups = {equation.group for equation in network.values() if equation.is_derivative}
    return len(groups) == 1 and sampling_block(network) is None
