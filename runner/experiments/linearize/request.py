"""What was asked for, taken step by step from a diagram to its linear model."""

import math
import numbers
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

from ....blocks.core.errors import InputError, MeasureloopError, located
from ....blocks.library.terminals import Input
from ....diagrams.diagram import Diagram, Port
from .equations import NetNode, Network, pruned
from .lifting import common_period
from .loop import LoopGain
from .operating_point import OperatingPoint, operating_point
from .small_signal import (
    SmallSignal,
    channels,
    is_continuous_time,
    on_paths,
    sampling_block,
    with_inputs,
)
from .system import DelaySystem
from .trim import SteadyStateGoal, is_held, steady_state
from .wires import MarkedWire, between, is_in_loop, is_marker, marked


class ModelRequest:
    """The wires that were asked for, in a copy of the diagram that has a marker on each."""

    def __init__(
        self,
        diagram: Diagram,
        inputs: list[str],
        outputs: list[str],
        loop: str | None,
        continuous: bool | None,
    ) -> None:
        if bool(inputs) != bool(outputs) or not (inputs or loop is not None):
            raise InputError(
                "say what to linearise: give both an input and an output wire, or the wire at "
                "which to open a loop (--input and --output, or --loop)."
            )
        self.diagram, self.continuous, self.notes = diagram.copy(), continuous, list[str]()
        self.diagram.continuous |= bool(continuous)
        self.inputs, self.outputs, self.loop = inputs, outputs, loop
        self.wires: dict[str, MarkedWire] = {}

    def point(self, time: float | None, trim: Any, options: dict[str, Any]) -> OperatingPoint:
        wanted = _wanted(trim)
        names = [*self.inputs, *self.outputs, *[self.loop] * (self.loop is not None), *wanted]
        with located(self.diagram.place):
            self.diagram, self.wires = marked(self.diagram, names)
        point = operating_point(self.diagram, time, **options)
        if trim is False:
            return point
        with located(self.diagram.place):
            goal = self._goal(point, wanted, options["inputs"])
        try:
            return steady_state(self._guesses(point, options), goal)
        except MeasureloopError as error:
            raise MeasureloopError(f"{self.diagram.place}: {error}") from None

    def _goal(
        self, point: OperatingPoint, wanted: Mapping[str, float], data: Mapping[str, Any]
    ) -> SteadyStateGoal:
        values = {n: v for name, v in wanted.items() for n in self._nodes(point, [name]).values()}
        free = list(self._nodes(point, self.inputs).values()) or [
            NetNode(name, "y", i)
            for name, leaf in point.plan.leaves.items()
            if isinstance(leaf.block, Input) and name not in data
            for i in range(point.plan.widths[Port(name, "y")])
        ]
        if wanted and not free:
            raise InputError(
                "nothing is free to give the wanted values. Name the wires that may change as "
                "inputs, or set the sources' parameters."
            )
        ends = [wire.marker for wire in self.wires.values()]
        return SteadyStateGoal(ends, values, free if wanted else [])

    def _guesses(self, point: OperatingPoint, options: dict[str, Any]) -> Iterator[OperatingPoint]:
        """The point itself, and then the end of the diagram's run, with the same sources."""
        yield point
        try:
            end = ((self.diagram.steps or 1000) - 1) * point.plan.dt
            later = operating_point(self.diagram, end, **options)
        except MeasureloopError:
            return
        held = {port: value for port, value in point.signals.items() if is_held(point, port.block)}
        yield replace(later, tick=point.tick, signals=later.signals | held)

    def small_signal(self, point: OperatingPoint, is_trimmed: bool) -> SmallSignal:
        leaves = point.plan.leaves
        cut = [self.wires[self.loop].marker] if self.loop is not None else []
        if cut and not is_in_loop(leaves, cut[0]):
            raise InputError(
                f"the wire {self.loop!r} is in no feedback loop. Name a wire that is, or give an "
                "input and an output."
            )
        starts, ends = (
            [self.wires[n].marker for n in side] for side in (self.inputs, self.outputs)
        )
        names = between(leaves, starts, ends) | between(leaves, cut, cut) | {*starts, *ends}
        is_start = not (point.tick or is_trimmed)
        return SmallSignal(point, names, is_start, is_start or is_trimmed)

    def loop_gain(self, small: SmallSignal) -> LoopGain:
        cut, *others = self._nodes(small.point, [self.loop or ""]).values()
        if others:
            raise InputError(
                f"the wire {self.loop!r} has {len(others) + 1} channels. Open one while the others "
                f"stay closed: {self.loop}[0]."
            )
        gain = LoopGain(small, cut, self.continuous)
        if gain.is_zero:
            self.notes.append(f"No change returns to {self.loop!r}, so the loop has no margins.")
        elif not gain.is_exact:
            self.notes.append(
                f"Part of the loop is sampled more slowly than {self.loop!r} changes, so no model "
                "at one rate is exact. The margins and the plots are those of the loop as it runs, "
                "and python-control would find others on the model."
            )
        return gain

    def model(
        self, small: SmallSignal, gain: LoopGain | None
    ) -> tuple[DelaySystem, tuple[list[str], list[str]]]:
        """The system that was asked for, and the labels of its inputs and its outputs."""
        if gain and not self.inputs:
            self._check_timing(small, gain.network, gain.system.dt)
            return gain.system, ([f"{self.loop} (sent)"], [f"{self.loop} (returned)"])
        point = small.point
        inputs, outputs = self._nodes(point, self.inputs), self._nodes(point, self.outputs)
        opened = self._nodes(point, [self.loop] if self.loop else []).values()
        whole, ends = with_inputs(small.network, [*inputs.values()], [*outputs.values()], opened)
        network = on_paths(whole, len(inputs), ends)
        self._check_paths(small, network, ends)
        network, kept = _with_whole_states(point, whole, network)
        is_continuous = self.continuous or (self.continuous is None and is_continuous_time(network))
        self._check_timing(
            small, network, 0 if is_continuous else point.plan.dt * common_period(network)
        )
        start = max(network.values(), key=lambda e: e.every).offset if network else 0
        system = small.system(
            network, len(inputs), ends, start=start, continuous=is_continuous, states=kept
        )
        return system, (list(inputs), list(outputs))

    def _check_paths(self, small: SmallSignal, network: Network, ends: list[NetNode]) -> None:
        if not any(node in network for node in ends):
            self.notes.append("No change of an input reaches an output, so the model is zero.")
        for name in self.inputs if self.loop is None else ():
            if is_in_loop(small.point.plan.leaves, self.wires[name].marker):
                self.notes.append(
                    f"The input {name!r} lies in a feedback loop, which stays closed. To open it, "
                    "name that wire as the loop too."
                )

    def _check_timing(self, small: SmallSignal, network: Network, period: float) -> None:
        if self.continuous and (name := sampling_block(network)):
            kind = type(small.point.plan.leaves[name].block).__name__
            raise InputError(
                f"{name!r} ({kind}) is sampled, so the model cannot be continuous. Choose wires "
                "around the continuous blocks, and open any loop through the others."
            )
        if len({equation.every for equation in network.values()}) > 1:
            self.notes.append(
                f"The blocks run at several rates. The model steps every {period:g} s, their "
                "common period. It is exact for inputs that are held over that period, and outputs "
                "that are read at its start."
            )

    def _nodes(self, point: OperatingPoint, names: Sequence[str]) -> dict[str, NetNode]:
        return {k: node for n in names for k, node in channels(point, self.wires[n]).items()}

    def values(self, point: OperatingPoint) -> dict[str, Any]:
        """Each block's first output, the named wires, and each model's state `x`."""
        found = {}
        for name, leaf in point.plan.leaves.items():
            for port in leaf.block.output_ports()[: not is_marker(name)]:
                found[name] = point.signals[Port(name, port)]
            if state := point.state_vector(name):
                found[f"{name}.{state}"] = point.states[Port(name, state)]
        for name, wire in self.wires.items():
            found[name] = point.signals[Port(wire.marker, "y")][wire.channel]
        return {name: v.item() if v.size == 1 else v.ravel() for name, v in found.items()}


def _wanted(trim: Any) -> dict[str, float]:
    if isinstance(trim, bool):
        return {}
    if not isinstance(trim, Mapping):
        raise InputError(f"trim is {trim!r:.60}. Give True, or the wanted value of each wire.")
    for name, value in trim.items():
        if not (isinstance(value, numbers.Real) and math.isfinite(value)):
            raise InputError(
                f"the wanted value of {name!r} is {value!r:.60}. Give a finite number."
            )
    return {name: float(value) for name, value in trim.items()}


def _with_whole_states(
    point: OperatingPoint, whole: Network, network: Network
) -> tuple[Network, list[NetNode]]:
    """With all of each block's state vector `x` if any of it is in use, and those entries."""
    vectors = {node[:2] for node in network if node.variable == point.state_vector(node.block)}
    kept = [node for node in whole if node[:2] in vectors]
    starts = [*kept, *(source for e in network.values() for source, _ in e.terms)]
    return pruned(whole, starts, [*kept, *network]), kept
