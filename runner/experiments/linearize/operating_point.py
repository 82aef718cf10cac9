"""The states and signals about which a diagram is linearised."""

import copy
import math
import numbers
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ....blocks.core.errors import InputError
from ....blocks.library.noise import Noise
from ....blocks.library.terminals import Input
from ....diagrams.diagram import Diagram, Port, Subsystem
from ....diagrams.plan import ExecutionPlan
from ...simulation.run import prepare
from ...simulation.simulation import Simulation

MAX_TICKS = 10**10

_CHUNK = 2**16
_LEAST_PATIENCE, _MOST_PATIENCE = 2**14, 2**22  # ticks


@dataclass(frozen=True)
class OperatingPoint:
    """Each block's variables as a tick found them, and the signals of that tick."""

    plan: ExecutionPlan
    tick: int
    states: dict[Port, Any]
    signals: dict[Port, np.ndarray]
    engine: str
    patience: int  # the most ticks that a block may take to finish starting up

    def values(self, name: str) -> dict[str, Any]:
        """All that a block's kernels may take, but for its constants."""
        found: dict[str, Any] = {"t": self.tick * self.plan.dt, "tick": float(self.tick)}
        for key, variable in self.plan.programs[name].variables.items():
            if variable.role == "input":
                found[key] = self.signals[self.plan.leaves[name].wires[key]]
            elif variable.role == "constant":
                found.pop(key, None)
            elif variable.role != "clock":
                found[key] = self.states[Port(name, key)]
        return found

    def copied(self) -> "OperatingPoint":
        return replace(self, states=copy.deepcopy(self.states), signals=copy.deepcopy(self.signals))


def operating_point(
    diagram: Diagram, time: float | None, inputs: Mapping[str, ArrayLike], seed: int, engine: str
) -> OperatingPoint:
    """The first tick without noise, or the tick at a time in a run. An open Input is 0."""
    tick = _tick_at(time, diagram.dt)
    held = {name: 0.0 for name, node in diagram.nodes.items() if isinstance(node.block, Input)}
    # One tick is run sooner than it is compiled.
    options: Any = (tick + 1, seed, held | dict(inputs), engine if tick else "python")
    simulation, _, data = prepare(diagram if tick else _without_noise(diagram), *options)
    tables = simulation.check_inputs(data, tick + 1)

    def advance(until: int) -> None:
        while (start := simulation.tick) < until:
            end = min(start + _CHUNK, until)
            simulation.advance(
                end - start, {name: rows[start:end] for name, rows in tables.items()}
            )

    advance(tick)
    states = _variables(simulation, ("state", "work", "output"))
    advance(tick + 1)
    signals = {port: now.ravel() for port, now in _variables(simulation, ("output",)).items()}
    patience = min(max(diagram.steps or 0, _LEAST_PATIENCE), _MOST_PATIENCE)
    return OperatingPoint(simulation.schedule.plan, tick, states, signals, engine, patience)


def _tick_at(time: float | None, dt: float | None) -> int:
    if time is None or dt is None:
        return 0
    is_number = isinstance(time, numbers.Real) and not isinstance(time, bool)
    if not (is_number and 0 <= time / dt <= MAX_TICKS):
        raise InputError(f"time is {time!r}. Give seconds from 0 to {MAX_TICKS * dt:g}.")
    return math.ceil(time / dt - 1e-6)


def _without_noise(diagram: Diagram) -> Diagram:
    for name, node in diagram.nodes.items():
        if isinstance(node.block, Noise):
            silent = np.zeros_like(node.block.std).tolist()
            diagram = diagram.replace(name, node.block.with_parameters(std=silent))
        elif isinstance(node.block, Subsystem):
            inner = _without_noise(node.block.diagram)
            if inner is not node.block.diagram:
                diagram = diagram.replace(name, node.block.with_parameters(diagram=inner))
    return diagram


def _variables(simulation: Simulation, roles: Collection[str]) -> dict[Port, Any]:
    schedule, found = simulation.schedule, {}
    for name, program in schedule.plan.programs.items():
        for key, variable in program.variables.items():
            if variable.role not in roles:
                continue
            if (port := Port(name, key)) in schedule.objects:
                found[port] = copy.deepcopy(schedule.objects[port])
            else:
                found[port] = schedule.memory[schedule.spans[port]].reshape(variable.value.shape)
                found[port] = found[port].copy()
    return found


def run_until_steady(
    point: OperatingPoint, name: str, watched: Collection[str], period: int
) -> tuple[dict[str, np.ndarray], bool]:
    """Run one block on its present inputs, until the watched states repeat after whole periods.

    Returns all its variables, and whether it got there.
    """
    leaf, values = point.plan.leaves[name], point.values(name)
    block = leaf.block
    if block.every > 1:
        block = block.with_parameters(every=1, offset=0)
    known = (*block.input_ports(len(leaf.wires)), *block.optional)
    ports = {port: f"held {port}" for port in leaf.wires if port in known}
    alone = Diagram(point.plan.dt * leaf.every, name)
    for port, source in ports.items():
        alone.add(source, Input(len(values[port])))
    alone.add("block", block, **ports)
    simulation = Simulation(alone, engine=point.engine)
    schedule, simulation.tick = simulation.schedule, point.tick // leaf.every
    views = {
        key: schedule.memory[schedule.spans[Port("block", key)]]
        for key, value in values.items()
        if isinstance(value, np.ndarray)
        and key not in ports
        and Port("block", key) in schedule.spans
    }
    for key, view in views.items():
        view[:] = values[key].ravel()
    count, is_steady = period * math.ceil(32 / period), False
    while not is_steady and count <= max(point.patience // leaf.every, 4 * period, 1024):
        before = [views[key].copy() for key in watched if key in views]
        rows = {s: np.broadcast_to(values[p], (count, len(values[p]))) for p, s in ports.items()}
        simulation.advance(count, rows)
        is_steady = all(map(_is_same, before, (views[key] for key in watched if key in views)))
        count *= 2
    return {key: view.reshape(values[key].shape).copy() for key, view in views.items()}, is_steady


def _is_same(before: np.ndarray, after: np.ndarray) -> bool:
    size = np.abs(np.nan_to_num(after))
    return not (np.abs(after - before) > 1e-9 * size + 1e-15 * size.max(initial=0.0)).any()
