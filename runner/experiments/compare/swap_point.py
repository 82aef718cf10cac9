"""The place of the swapped block: what feeds it, and which signals judge it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ....blocks.core.block import Block
from ....blocks.core.errors import InputError, located, suggest
from ....blocks.estimators.estimator import Estimator
from ....blocks.estimators.kalman.model_based import has_linear_model
from ....blocks.library.dynamics import Delay, Hold
from ....blocks.library.maths import Gain, Sum
from ....blocks.library.noise import Noise
from ....blocks.library.nonlinear import Quantizer, Saturation
from ....blocks.library.plants import Scale, Thermometer
from ....blocks.library.terminals import Scope, Sink
from ....diagrams.diagram import Diagram, Port, Subsystem
from ....diagrams.flatten import Leaf, flatten
from ...parallel.runs import Case
from ...results.result import Result, RunError
from ...simulation.progress import end_if_cancelled

ROLES = ("truth", "setpoint", "control")
NO_TRUTH = (
    'nothing says which signal is the true value. Give a Scope a "truth", or name it with --truth.'
)
_PROBE = "compared "


@dataclass
class SensorPath:
    """What lies between the truth and the reading, as far as the wires tell."""

    start: Port  # where the walk up from the reading ended
    sensor: Block | None = None
    factor: Any = 1.0  # of the gains and signs on the way
    variance: Any = 0.0


@dataclass(frozen=True)
class SwapPoint:
    """The block `swap` of `diagram`, and the signals on which its replacements are scored."""

    diagram: Diagram
    swap: str
    signals: Mapping[str, Port]  # the truth, and the setpoint and the control where there are any
    chain: SensorPath
    band: float
    units: Mapping[str, str]  # by role
    is_guessed: bool  # whether the truth was found by the wires alone
    reading: Port

    @property
    def is_closed(self) -> bool:
        return "setpoint" in self.signals

    def diagram_with(self, candidate: Block) -> Diagram:
        """The diagram with this block in place, recording only what is compared."""
        diagram = without_scopes(self.diagram).replace(self.swap, candidate)
        prefix, parent = _parent(diagram, self.swap)
        node = parent.nodes[self.swap.removeprefix(prefix)]
        control = self.signals.get("control")
        is_open = "u" in candidate.input_ports(len(node.wires)) and "u" not in node.wires
        if is_open and control and not prefix and control.block in diagram.nodes:
            diagram = diagram.replace(self.swap, candidate, u=".".join(control))
        if not candidate.output_ports():
            raise InputError("it has no output. Give it one for the estimate.")
        estimate = Port(self.swap, candidate.output_ports()[0])
        for role, port in {**self.signals, "estimate": estimate}.items():
            diagram = _with_probe(diagram, role, port)
        return diagram


def first_run(case: Case, seed: int, engine: str) -> Result:
    """One run, or as much of it as came before a failure."""
    simulation, steps, inputs = case.prepared(seed, engine)
    try:
        return simulation.advance(steps, inputs, end_if_cancelled)
    except RunError as error:
        return error.result


def recorded(result: Result) -> dict[str, np.ndarray]:
    """The signals of a candidate's run by their roles, with a column for each channel."""
    names = {name.rpartition(_PROBE)[2]: name for name in result if _PROBE in name}
    rows = len(result.ticks)
    return {role: np.atleast_2d(result[name].T).T[:rows] for role, name in names.items()}


def find_swap_point(
    diagram: Diagram, swap: str | None, named: Mapping[str, str | None]
) -> SwapPoint:
    """`named` gives roles to signals, over what the diagram's scopes say."""
    with located(diagram.place):
        leaves = flatten(diagram, diagram.dt or 1.0)
        swap = _only_estimator(leaves) if swap is None else swap
    block = diagram[swap]
    with located(diagram.place):
        reading = _reading(diagram, swap, block)
        leaf = _scope_with_roles(leaves, swap)
        scope: Any = leaf.block if leaf else Scope()
        ports = {role: port for role in ROLES if (port := getattr(scope, role))}
        signals = {role: leaf.wires[p] for role, p in ports.items() if leaf and p in leaf.wires}
        units = {role: scope.units.get(port, "") for role, port in ports.items()}
        for role, text in named.items():
            if text is not None:
                with located(role):
                    signals[role], units[role] = _signal(diagram, leaves, text), ""
        chain = _trace_sensor_path(leaves, reading, signals.get("truth"))
        if is_guessed := "truth" not in signals:
            if chain.sensor is None and not np.any(chain.variance):
                raise InputError(NO_TRUTH)
            signals["truth"] = chain.start
    return SwapPoint(diagram, swap, signals, chain, scope.band, units, is_guessed, reading)


def _only_estimator(leaves: Mapping[str, Leaf]) -> str:
    names = [name for name, leaf in leaves.items() if isinstance(leaf.block, Estimator)]
    if len(names) == 1 or "estimator" in leaves:
        return "estimator" if "estimator" in leaves else names[0]
    raise InputError(f"say which block to swap, with --swap. {suggest('', names or leaves)}")


def _reading(diagram: Diagram, swap: str, block: Block) -> Port:
    ports = block.input_ports(1)
    if not ports or not block.output_ports():
        raise InputError(
            f"{swap!r} is a {type(block).__name__}, which does not turn a reading into an "
            "estimate. Swap the block that takes the sensor's signal."
        )
    # A subsystem's ports dissolve when it is flattened, so the wire is found through a probe.
    prefix, parent = _parent(diagram, swap)
    wires = parent.nodes[swap.removeprefix(prefix)].wires
    source = parent.source(wires["y" if "y" in ports else ports[0]])
    probed = _with_probe(diagram, "reading", Port(prefix + source.block, source.name))
    name = f"{_PROBE}reading"
    return flatten(probed, diagram.dt or 1.0)[prefix + name].wires[name]


def _scope_with_roles(leaves: Mapping[str, Leaf], swap: str) -> Leaf | None:
    """The scope that gives the roles: of several, one that shows the swapped block."""
    scopes = [
        leaf
        for leaf in leaves.values()
        if isinstance(leaf.block, Scope) and any(getattr(leaf.block, role) for role in ROLES)
    ]

    def preference(leaf: Any) -> tuple[bool, bool]:
        return bool(leaf.block.truth), any(port.block == swap for port in leaf.wires.values())

    return max(scopes, key=preference, default=None)


def _signal(diagram: Diagram, leaves: Mapping[str, Leaf], text: str) -> Port:
    for leaf in leaves.values():
        if isinstance(leaf.block, Sink) and text in leaf.wires and text not in diagram:
            return leaf.wires[text]
    return diagram.source(text)


def _trace_sensor_path(leaves: Mapping[str, Leaf], reading: Port, truth: Port | None) -> SensorPath:
    """Go up from the reading through noise, gains and one sensor, until the truth."""
    chain = SensorPath(reading)
    for _ in leaves:
        leaf = leaves.get(chain.start.block)
        if leaf is None or chain.start == truth or chain.start.name != leaf.block.output_ports()[0]:
            break
        block, wires = leaf.block, list(leaf.wires.values())
        if isinstance(block, Sum):
            sources = [leaves[wire.block].block for wire in wires]
            clean = [i for i, source in enumerate(sources) if not isinstance(source, Noise)]
            if len(clean) != 1:
                break
            if chain.sensor is None:
                spreads = [np.square(each.std) for each in sources if isinstance(each, Noise)]
                chain.variance = chain.variance + chain.factor**2 * sum(spreads)
            chain.factor *= 1 if block.signs[clean[0]] == "+" else -1
            wires = [wires[clean[0]]]
        elif isinstance(block, Gain) and np.ndim(block.gain) == 0:
            chain.factor *= block.gain
        elif isinstance(block, Quantizer):
            if chain.sensor is None:
                chain.variance = chain.variance + (chain.factor * block.step) ** 2 / 12
        elif _is_sensor(block, truth) and chain.sensor is None:
            chain.sensor = block
        elif not isinstance(block, Hold | Saturation | Delay):
            break
        chain.start = wires[0]
        if truth is None and chain.sensor:
            break
    return chain


def _is_sensor(block: Block, truth: Port | None) -> bool:
    """Without a truth to aim for, a general linear block is more likely the plant itself."""
    return has_linear_model(block) if truth else isinstance(block, Scale | Thermometer)


def _parent(diagram: Diagram, path: str) -> tuple[str, Diagram]:
    """The diagram that holds a block directly, and the prefix of its blocks' full names."""
    if path not in diagram.nodes:
        for name, node in diagram.nodes.items():
            if isinstance(node.block, Subsystem) and path.startswith(f"{name}/"):
                prefix, inner = _parent(node.block.diagram, path.removeprefix(f"{name}/"))
                return f"{name}/{prefix}", inner
    return "", diagram


def _with_probe(diagram: Diagram, role: str, port: Port) -> Diagram:
    prefix, parent = _parent(diagram, port.block)
    parent, name = parent.copy(), _PROBE + role
    parent.add(name, Scope(), **{name: f"{port.block.removeprefix(prefix)}.{port.name}"})
    if not prefix:
        return parent
    return diagram.replace(prefix[:-1], diagram[prefix[:-1]].with_parameters(diagram=parent))


def without_scopes(diagram: Diagram, is_top: bool = True) -> Diagram:
    """They may show outputs that only the diagram's own estimator has."""
    bare = diagram.copy()
    bare._nodes.clear()
    for name, node in diagram.nodes.items():
        block = node.block
        if isinstance(block, Subsystem):
            block = block.with_parameters(diagram=without_scopes(block.diagram, False))
        if not isinstance(block, Sink if is_top else Scope):
            bare.add(name, block, **node.wires)
    return bare
