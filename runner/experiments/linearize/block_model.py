"""One block's small-signal equations, read off its program, and what had to be assumed."""

import contextlib
import itertools
import math
from collections.abc import Collection, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ....blocks.core.errors import MeasureloopError
from ....blocks.estimators.estimator import Estimator
from ....blocks.estimators.least_squares.model_free import ModelFree
from ....blocks.estimators.least_squares.output_error import (
    AutonomousEstimator,
    StepResponseEstimator,
)
from ....blocks.estimators.least_squares.rls import RLS
from ....blocks.estimators.settling.predictor import SettlingPredictor
from ....blocks.estimators.soft_sensor.kernels import retune
from ....diagrams.diagram import Port
from .continuous_parts import ContinuousPart
from .dual import Dual, Tape, value_of
from .equations import NetNode, Network, NodeEquation, Terms, add_scaled, downstream, feeding
from .operating_point import OperatingPoint, run_until_steady
from .rings import Ring, find_ring
from .tracing import TracedTick, trace
from .wires import source_of

# These fit a model to the signal as they go, so a small change has no response of its own.
ADAPTIVE = (ModelFree, RLS, AutonomousEstimator, StepResponseEstimator, SettlingPredictor)
_LOOK_AHEAD = 12  # ticks


class BlockModel:
    """A block at an operating point, whose states it may move on past a start-up.

    Attributes
    ----------
    ports
        The inputs that vary.
    rings
        The states that are ring buffers.
    memory
        States that are known to hold signals, even where a limit now stops them.
    notes
        What was assumed, each as the rest of a sentence that starts with the block.
    """

    def __init__(self, point: OperatingPoint, name: str, ports: Collection[str]) -> None:
        self.point, self.name, self.ports = point, name, ports
        self.leaf, self.program = point.plan.leaves[name], point.plan.programs[name]
        self.part = point.parts.get(name, ContinuousPart(None))
        self.is_adaptive = isinstance(self.leaf.block, ADAPTIVE)
        self.is_curved = self.is_periodic = False
        self.rings: dict[str, Ring] = {}
        self.memory: set[str] = set()
        if state := self.part.state or (not self.leaf.wires and point.state_vector(name)):
            self.memory.add(state)
        self.notes: list[str] = []
        self._prepared: TracedTick | None = None

    def finish_start_up(self, converges: bool) -> None:
        """Let windows fill and flags settle, and with `converges` also a time-varying gain."""
        if self.is_adaptive:
            return
        tick = self._trace(Tape(self.ports))
        if tick.tape.limited:  # a state that a limit holds is still a signal
            with contextlib.suppress(MeasureloopError):
                self.memory |= self._trace(Tape(self.ports, lifts_limits=True)).memory
            tick = self._trace(Tape(self.ports))
        changing = [mode for mode in tick.modes if mode.has_changed]
        if changing:
            self._find_rings(tick)
        counts = [mode for mode in changing if _is_whole(mode.after())]
        is_starting = len(counts) > bool(self.rings)  # a ring has one pointer that never rests
        gain = "its converged gain" if converges else "its present gain"
        if is_starting or (converges and len(changing) > len(counts)):
            is_steady = self._run_on(tick)
            gain = (
                "its converged gain" if is_steady else "the gain after a long run, still changing"
            )
            tick = self._trace(Tape(self.ports))
            self._find_rings(tick)
        if not all(_is_whole(mode.after()) for mode in tick.modes) and tick.memory:
            self.notes.append(f"varies with time. It is taken at {gain}.")
        self._prepared = tick

    @property
    def is_limited(self) -> bool:
        """Whether it met a limit while it started up."""
        return bool(self._prepared and self._prepared.tape.limited)

    def equations(self, lifts_limits: bool, explains: bool = True) -> Network:
        """The equations at the present point. A limit that stops a signal is ignored if asked."""
        tick, self._prepared = self._prepared or self._trace(Tape(self.ports)), None
        network, notes = self._network(tick), []
        if tick.tape.stepped and (found := self._freed(tick, network, smooths_steps=True)):
            tick, network = found
            notes.append("moves in steps. It is taken as the straight line through them.")
        if tick.tape.limited and (found := self._freed(tick, network, lifts_limits=True)):
            how = "as if it had none" if lifts_limits else "to pass no change"
            notes.append(f"is at a limit. It is taken {how}.")
            tick, network = found if lifts_limits else (tick, network)
        self.memory, self.is_curved = self.memory | tick.memory, tick.tape.curved
        if explains:
            self.notes += notes or self._doubts(tick, network)
        return {node: _with_finite_terms(equation) for node, equation in network.items()}

    def _trace(self, tape: Tape, values: dict[str, Any] | None = None) -> TracedTick:
        values = values or self.point.values(self.name)
        if self.is_adaptive:
            variables = self.program.variables
            fresh = ("state", "work", "output")
            values |= {key: v.value for key, v in variables.items() if v.role in fresh}
        calls, varying = (*self.program.output, *self.program.update), {*self.ports, *self.memory}
        # A soft sensor retunes on products of its innovations, which a small change does not move.
        calls = tuple(call for call in calls if call.function is not retune)
        if not self.point.is_running(self.name):
            calls = ()
        elif self.part.state and self.part.rate:
            calls, values[self.part.rate] = self.part.calls, 0 * values[self.part.state]
        try:
            return trace(calls, values, varying, tape)
        except Exception as error:
            raise MeasureloopError(
                f"block {self.name!r} failed at the operating point: {type(error).__name__}: "
                f"{str(error).rstrip('.')}. Linearise at another time."
            ) from error

    def _next(self, tick: TracedTick, count: int = 1) -> TracedTick:
        """The tick after this one, which is `count` periods after the operating point."""
        values = self.point.values(self.name)
        values |= {
            key: a.after() if a.written else a.before.reshape(a.shape)
            for key, a in tick.arrays.items()
        }
        for clock, step in (("tick", 1.0), ("t", self.point.plan.dt)):
            if clock in values:
                values[clock] += step * self.leaf.every * count
        return self._trace(Tape(self.ports), values)

    def _find_rings(self, tick: TracedTick) -> None:
        arrays = [tick.arrays[key] for key in tick.arrays if tick.arrays[key].holds_signals]
        if partly := [array for array in arrays if len(array.written) < array.before.size]:
            later = self._next(tick).arrays
            found = {array.name: find_ring(array, later[array.name]) for array in partly}
            self.rings = {key: ring for key, ring in found.items() if ring}

    def _run_on(self, tick: TracedTick) -> bool:
        period = math.lcm(*(ring.period for ring in self.rings.values()))
        watched = [mode.name for mode in tick.modes]
        values, is_steady = run_until_steady(self.point, self.name, watched, period)
        if tick.tape.curved:  # its slopes depend on these states, so they must not drift
            values |= {key: tick.arrays[key].after() for key in tick.memory - self.rings.keys()}
        if not is_steady and all(_is_whole(values[key]) for key in watched):
            return False  # these count for ever, and so are no start-up
        self.point.states.update({Port(self.name, key): value for key, value in values.items()})
        return is_steady

    def _freed(
        self, tick: TracedTick, network: Network, **freedom: bool
    ) -> tuple[TracedTick, Network] | None:
        """The tick with this freedom, if more inputs then reach more outputs."""
        try:
            freer = self._trace(replace(tick.tape, **freedom))
        except MeasureloopError:  # the limit or the rounding guards an index or a root
            return None
        other = self._network(freer)
        return (freer, other) if self._paths(other) > self._paths(network) else None

    def _paths(self, network: Network) -> set[tuple[NetNode, NetNode]]:
        """The pairs of an input and an output in use between which a change passes."""
        plan = self.point.plan
        outputs = {node for node in network if Port(*node[:2]) in plan.read}
        inputs = {s for e in network.values() for s, age in e.terms if not age}
        return {(start, end) for start in inputs for end in downstream(network, [start]) & outputs}

    def _doubts(self, tick: TracedTick, network: Network) -> Iterator[str]:
        values = self.point.values(self.name)
        if not self.point.is_running(self.name):
            yield "is in a disabled or triggered subsystem. It is taken to hold its outputs."
            return
        if self.is_adaptive:
            yield "is adaptive. It is taken as on its first tick, before it has learnt anything."
            return
        if not all(math.isfinite(w) for e in network.values() for w in e.terms.values()):
            yield "has an infinite or undefined slope here. That slope is taken as zero."
        elif any(np.isnan(values[port]).any() for port in self.ports):
            yield "has a missing input here. That input is taken to stay missing."
        elif self.ports and not self._passes(network):
            yield "does not respond to a small change here. It is taken to pass none."
        elif tick.tape.tied and self._has_corner(tick):
            yield "is exactly at a corner, such as a limit. The slope of one side is taken."
        elif tick.tape.limited and tick.memory.intersection(self.leaf.block.output_ports()):
            yield "has play. It is taken as engaged, which holds only until its input turns back."
        elif tick.tape.curved and tick.memory and isinstance(self.leaf.block, Estimator):
            yield "adapts to its signals. It is taken for small changes about its present state."
        if any(not isinstance(value, np.ndarray | float) for value in values.values()):
            yield "keeps state in Python objects. That state is taken as constant."
        self.is_periodic = self._alternates(tick)
        if self.is_periodic:
            yield "does not do the same on every tick. It is taken as on the present one."

    def _alternates(self, tick: TracedTick) -> bool:
        """Whether a count of the ticks decides where the signals go."""
        counts = [mode for mode in tick.modes if mode.has_changed and _is_whole(mode.after())]
        if "tick" not in self.program.variables and len(counts) <= bool(self.rings):
            return False
        later = tick
        for count in range(1, _LOOK_AHEAD):
            if _pattern(later := self._next(later, count)) != _pattern(tick):
                return True
        return False

    def _passes(self, network: Network) -> bool:
        inputs = [s for e in network.values() for s, age in e.terms if not age]
        return any(
            Port(*n[:2]) in self.point.plan.read for n in downstream(network, inputs) & set(network)
        )

    def _has_corner(self, tick: TracedTick) -> bool:
        def seen(lean: float) -> dict[NetNode, Terms]:
            network = self._network(self._trace(replace(tick.tape, lean=lean)))
            read = self.point.plan.read
            ends = [node for node in network if Port(*node[:2]) in read]
            return {n: e.terms for n, e in feeding(network, ends).items() if e.terms}

        return seen(1.0) != seen(-1.0)

    def _network(self, tick: TracedTick) -> Network:
        leaf, part, network = self.leaf, self.part, {}
        kept = {*leaf.block.output_ports(), part.rate}
        is_frozen = part.frozen_by and tick.arrays[part.frozen_by].before[0] > 0
        for key, array in tick.arrays.items():
            if key not in kept and (self.is_adaptive or not array.varies):
                continue
            is_rate = key == part.rate
            for number, (at, result) in enumerate(array.written.items()):
                result = 0.0 if is_rate and is_frozen else result
                terms = self._terms(result) if type(result) is Dual else {}
                variable = part.state if is_rate and part.state else key
                node = NetNode(self.name, variable, number if key in self.rings else at)
                facts = float(value_of(result)), part.group, is_rate
                network[node] = NodeEquation(terms, leaf.every, leaf.offset, *facts)
        return _without_running_sums(network, tick) if self.rings else network

    def _terms(self, result: Dual) -> Terms:
        terms: Terms = {}
        for (key, at), slope in result.slopes.items():
            if key in self.leaf.wires:
                term = NetNode(*source_of(self.point.plan.leaves, self.name, key), at), 0
            elif origin := (self.rings[key].origin(at) if key in self.rings else (at, 1)):
                term = NetNode(self.name, key, origin[0]), origin[1] * self.leaf.every
            else:
                continue
            add_scaled(terms, {term: float(slope)}, 1.0)
        return terms


def _is_whole(values: np.ndarray) -> bool:
    return not (np.abs(values % 1) > 0).any()


def _pattern(tick: TracedTick) -> dict[str, int]:
    """How many entries of each variable got a signal."""
    arrays = tick.arrays.items()
    return {key: sum(type(n) is Dual for n in array.written.values()) for key, array in arrays}


def _with_finite_terms(equation: NodeEquation) -> NodeEquation:
    if all(map(math.isfinite, equation.terms.values())):
        return equation
    return replace(equation, terms={t: w for t, w in equation.terms.items() if math.isfinite(w)})


def _without_running_sums(network: Network, tick: TracedTick) -> Network:
    """Write v(k) = v(k−1) + u(k) − u(k−N) as the sum of N samples, which has no pole at 1."""
    result = dict(network)
    for node, equation in network.items():
        every, terms = equation.every, dict(equation.terms)
        if terms.pop((node, every), 0) != 1 or len(terms) != 2 or sum(terms.values()):
            continue
        newest, (line, age) = sorted(terms, key=lambda term: term[1])
        if network.get(line, equation).terms == {newest: 1}:
            weight = terms[newest]
            taps = dict.fromkeys(zip(itertools.repeat(line), range(0, age, every)), weight)
            ring = tick.arrays[line.variable]
            value = weight * len(taps) * ring.before[list(ring.written)[line.at]]  # at rest
            result[node] = replace(equation, terms=taps, value=value)
    return result
