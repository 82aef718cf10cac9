"""The states and signals about which a diagram is linearised."""

import copy
import math
import numbers
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ....blocks.core.block import Block
from ....blocks.core.errors import InputError
from ....blocks.core.memo import MEMO
from ....blocks.library.noise import Noise
from ....blocks.library.terminals import Input
from ....diagrams.diagram import Diagram, Port, Subsystem
from ....diagrams.plan import ExecutionPlan
from ...simulation.progress import end_if_cancelled
from ...simulation.run import prepare
from ...simulation.simulation import Simulation
from .continuous_parts import ContinuousPart, continuous_parts

MAX_TICKS = 10**10

_CHUNK = 2**16
_LEAST_PATIENCE, _MOST_PATIENCE = 2**14, 2**22  # ticks


@dataclass(frozen=True)
class OperatingPoint:
    """Each block's variables as a tick found them, and the signals of that tick."""

    plan: ExecutionPlan  # with each block on its own, and no solvers
    parts: Mapping[str, ContinuousPart]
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
                found[key] = self.states.get(Port(name, key), variable.value)
        return found

    def state_vector(self, name: str) -> str | None:
        """The name of the state `x` in which a block keeps its model's state, if it has one."""
        variables = self.plan.programs[name].variables
        return next(
            (k for k in ("x", "x (own)") if k in variables and variables[k].role == "state"), None
        )

    def is_running(self, name: str) -> bool:
        """Whether a block is in no subsystem that is disabled, or that waits for triggers."""
        gate = self.plan.leaves[name].gate
        while gate:
            wires = self.plan.leaves[gate].wires
            if "trigger" in wires or not self.signals[Port(gate, "active")][0]:
                return False
            gate = wires["outer_active"].block if "outer_active" in wires else None
        return True

    def copied(self) -> "OperatingPoint":
        return replace(self, states=copy.deepcopy(self.states), signals=copy.deepcopy(self.signals))


def operating_point(
    diagram: Diagram,
    time: float | None,
    inputs: Mapping[str, ArrayLike],
    seed: int | None,
    engine: str,
) -> OperatingPoint:
    """The tick at a time in a run. There is no noise on the first, or without a seed.

    An Input without data is 0.
    """
    tick = _tick_at(time, diagram.dt)
    held = {name: 0.0 for name, node in diagram.nodes.items() if isinstance(node.block, Input)}
    # One tick is run sooner than it is compiled.
    options: Any = (tick + 1, seed or 0, held | dict(inputs), engine if tick else "python")
    is_noisy = tick and seed is not None
    simulation, _, data = prepare(diagram if is_noisy else _without_noise(diagram), *options)
    tables = simulation.check_inputs(data, tick + 1)

    def advance(until: int) -> None:
        while (start := simulation.tick) < until:
            end = min(start + _CHUNK, until)
            chunk = {name: rows[start:end] for name, rows in tables.items()}
            simulation.advance(end - start, chunk, end_if_cancelled)

    advance(tick)
    states = _variables(simulation, ("state", "work", "output"))
    advance(tick + 1)
    signals = {port: now.ravel() for port, now in _variables(simulation, ("output",)).items()}
    patience = min(max(diagram.steps or 0, _LEAST_PATIENCE), _MOST_PATIENCE)
    plan = simulation.schedule.plan
    parts = continuous_parts(plan)
    return OperatingPoint(plan.bare or plan, parts, tick, states, signals, engine, patience)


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
    leaf = point.plan.leaves[name]
    values = {key: v for key, v in point.values(name).items() if isinstance(v, np.ndarray)}
    block = leaf.block.with_parameters(every=1, offset=0) if leaf.block.every > 1 else leaf.block
    first = period * math.ceil(32 / period)
    most = max(point.patience // leaf.every, 4 * first, 1024)
    counts = [first << n for n in range((most // first).bit_length())]
    clock = point.plan.dt * leaf.every, point.tick // leaf.every
    found, is_steady = MEMO.call(
        _run_alone, block, list(leaf.wires), values, clock, (list(watched), counts), point.engine,
        size=lambda result: sum(value.nbytes for value in result[0].values()),
    )  # fmt: skip
    return copy.deepcopy(found), is_steady


def _run_alone(
    block: Block,
    ports: list[str],
    values: dict[str, np.ndarray],
    clock: tuple[float, int],
    until: tuple[list[str], list[int]],
    engine: str,
) -> tuple[dict[str, np.ndarray], bool]:
    alone, (watched, counts) = Diagram(clock[0]), until
    sources = {port: alone.add(f"held {port}", Input(len(values[port]))) for port in ports}
    alone.add("block", block, **sources)
    simulation = Simulation(alone, engine=engine)
    schedule, simulation.tick = simulation.schedule, clock[1]
    spans = {port.name: span for port, span in schedule.spans.items() if port.block == "block"}
    views = {key: schedule.memory[spans[key]] for key in values.keys() & spans}
    for key, view in views.items():
        view[:] = values[key].ravel()
    is_steady = False
    for count in counts:
        before = {key: views[key].copy() for key in watched if key in views}
        rows = {s: np.broadcast_to(values[p], (count, len(values[p]))) for p, s in sources.items()}
        simulation.advance(count, rows)
        if is_steady := all(_is_same(old, views[key]) for key, old in before.items()):
            break
    return {key: view.reshape(values[key].shape).copy() for key, view in views.items()}, is_steady


def _is_same(before: np.ndarray, after: np.ndarray) -> bool:
    size = np.abs(np.nan_to_num(after))
    return not (np.abs(after - before) > 1e-9 * size + 1e-15 * size.max(initial=0.0)).any()
