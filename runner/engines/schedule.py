"""A plan laid out for running: one block of memory, and the calls of a tick in their order."""

import copy
import math
from collections import Counter
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ...blocks.core.block import Feed
from ...blocks.core.errors import InputError
from ...blocks.core.kernels import Vec
from ...blocks.core.program import BoundCall, Variable, is_numeric
from ...blocks.library.terminals import Output, Sink
from ...diagrams.diagram import Port
from ...diagrams.flatten import Leaf
from ...diagrams.plan import ExecutionPlan

# The memory starts with the clock.
CLOCK = {"t": 0, "tick": 1}


class Task(NamedTuple):
    leaf: Leaf
    call: BoundCall


@dataclass(frozen=True)
class Feeder:
    """A block that takes columns of the feed: a row of outside values for each tick."""

    leaf: Leaf
    feed: Feed
    columns: slice


@dataclass(frozen=True)
class Tap:
    """A recorded signal, and its columns among all that are recorded."""

    source: Port
    columns: slice


class Schedule:
    """One tick: set the clock, copy a row of the feed to `fed`, run the due `tasks` in order,
    check the watched outputs, and on every `decimation`-th tick record `tapped`.

    `fed`, `tapped` and `spans` index `memory`. All that changes lies below `state_size`.
    """

    def __init__(self, plan: ExecutionPlan) -> None:
        self.plan = plan
        self.spans: dict[Port, slice] = {}
        self.objects: dict[Port, Any] = {}  # what plain-Python blocks keep besides arrays
        self.watched: list[Port] = []
        self.signal_names: dict[str, dict[str, str]] = {}  # for each sink and port
        self._allocate()
        sinks = [leaf for leaf in plan.leaves.values() if isinstance(leaf.block, Sink)]
        self.decimation = math.gcd(*(n for leaf in sinks for n in (leaf.every, leaf.offset))) or 1
        # A sink as fast as the result needs no latch: the engine reads its sources.
        self._direct = {leaf.name for leaf in sinks if leaf.every == self.decimation}
        self.tasks = self._tasks()
        self.feeders, self.fed = self._feeders()
        self.taps, self.tapped = self._taps(sinks)

    def home(self, leaf: Leaf, variable: Variable) -> Port:
        """Whose variable an argument is: an input is its source's output."""
        if variable.role == "input":
            return leaf.wires[variable.name]
        return Port(leaf.name, variable.name)

    def span(self, leaf: Leaf, variable: Variable) -> slice:
        if variable.role == "clock":
            return slice(CLOCK[variable.name], CLOCK[variable.name] + 1)
        return self.spans[self.home(leaf, variable)]

    def reset(self) -> None:
        self.memory[: self.state_size] = self._initial
        if self._initial_objects:
            self.objects.update(copy.deepcopy(self._initial_objects))

    def rebind(self, plan: ExecutionPlan) -> None:
        """Start anew with another plan of the same `layout`, in the memory that an engine knows."""
        self.reset()
        for name, program in plan.programs.items():
            if program is not self.plan.programs[name]:
                for key, variable in program.variables.items():
                    if span := self.spans.get(Port(name, key)):
                        value = variable.value
                        self.memory[span] = value.ravel() if type(value) is np.ndarray else value
        self._initial = self.memory[: self.state_size].copy()
        self.plan = plan
        self.tasks, self.feeders = self._tasks(), self._feeders()[0]

    def _tasks(self) -> list[Task]:
        return [
            Task(leaf, call)
            for phase in ("output", "update")
            for name, leaf in self.plan.leaves.items()
            if name not in self._direct
            for call in getattr(self.plan.programs[name], phase)
        ]

    def _allocate(self) -> None:
        """Watched outputs come first and in order, so that one pass finds the first fault."""
        groups: tuple[dict[Port, Any], ...] = ({}, {}, {})
        self._initial_objects: dict[Port, Any] = {}
        for name, leaf in self.plan.leaves.items():
            outputs = leaf.block.output_ports()
            for variable in self.plan.programs[name].variables.values():
                port, role, value = Port(name, variable.name), variable.role, variable.value
                if role in ("input", "clock"):
                    continue
                if not is_numeric(value):
                    (self.objects if role == "constant" else self._initial_objects)[port] = value
                elif role == "output" and (port in self.plan.read or port.name == outputs[0]):
                    groups[0][port] = value
                else:
                    groups[2 if role == "constant" else 1][port] = value
        end, ends, parts = len(CLOCK), [], [np.zeros(len(CLOCK))]
        for group in groups:
            for port, value in group.items():
                parts.append(np.ravel(value))
                self.spans[port] = slice(end, end := end + len(parts[-1]))
            ends.append(end)
        self.memory: Vec = np.concatenate(parts, dtype=float)
        self.watched = list(groups[0])
        self.watched_span = slice(len(CLOCK), ends[0])
        self.state_size = ends[1]
        self._initial = self.memory[: self.state_size].copy()
        self.objects.update(copy.deepcopy(self._initial_objects))

    def _feeders(self) -> tuple[list[Feeder], list[int]]:
        feeders, slots = [], []
        for name, program in self.plan.programs.items():
            if program.feed:
                columns = _append(slots, self.spans[Port(name, program.feed.target)])
                feeders.append(Feeder(self.plan.leaves[name], program.feed, columns))
        return feeders, slots

    def _taps(self, sinks: list[Leaf]) -> tuple[dict[str, Tap], list[int]]:
        """Signals take their ports' names. Where two differ under one name, their scopes' too."""
        found = [
            (
                leaf.name if isinstance(leaf.block, Output) else leaf.prefix + port,
                leaf,
                port,
                source,
            )
            for leaf in sorted(sinks, key=lambda leaf: leaf.name)
            for port, source in leaf.wires.items()
        ]
        if not sinks:
            # With nothing to say what matters, the loose ends are recorded.
            used = {port.block for port in self.plan.read}
            ends = {port.block: port for port in self.watched if port.block not in used}
            found = [(name, self.plan.leaves[name], end.name, end) for name, end in ends.items()]
        variants = {(name, source, leaf.every, leaf.offset) for name, leaf, _, source in found}
        uses = Counter(variant[0] for variant in variants)
        taps, slots = {}, []
        for name, leaf, port, source in found:
            if uses[name] > 1 and not isinstance(leaf.block, Output):
                name = f"{leaf.name}.{port}"
            if name == "t":
                raise InputError(
                    f"block {leaf.name!r}: 't' is the name of time. Rename the signal."
                )
            self.signal_names.setdefault(leaf.name, {})[port] = name
            if name not in taps:
                latched = sinks and leaf.name not in self._direct
                span = self.spans[Port(leaf.name, Sink.latch(port)) if latched else source]
                taps[name] = Tap(source, _append(slots, span))
        return taps, slots


def layout(plan: ExecutionPlan) -> Any:
    """All that a plan's schedule depends on, apart from its floats and its kernels' code."""
    places = [
        (name, type(leaf.block), leaf.block.output_ports(), leaf.prefix, leaf.every, leaf.offset)
        for name, leaf in plan.leaves.items()
    ]
    wires = [tuple(leaf.wires.items()) for leaf in plan.leaves.values()]
    programs = [(name, program.layout) for name, program in plan.programs.items()]
    return plan.dt, places, wires, programs, plan.read


def _append(slots: list[int], span: slice) -> slice:
    start = len(slots)
    slots.extend(range(span.start, span.stop))
    return slice(start, len(slots))
