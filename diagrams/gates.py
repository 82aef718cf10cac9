"""Enabled and triggered subsystems: a gate says on each tick whether the blocks inside it run."""

import functools
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from ..blocks.core.block import Block, Context, Feed, Setup
from ..blocks.core.generated import GeneratedKernel
from ..blocks.core.kernels import Function, Mat, Vec, copy, copy_matrix, kernel
from ..blocks.core.parameters import Vector, as_vector
from ..blocks.core.program import BoundCall, Program, Variable
from .diagram import Port

if TYPE_CHECKING:
    from .flatten import Leaf
    from .plan import ExecutionPlan

_ACTIVE = Variable("(active)", "input", np.zeros(1))
_RESTARTS = Variable("(restarts)", "input", np.zeros(1))
_SEEN = Variable("(restarts seen)", "state", np.zeros(1))


class InnerBlock(Block):
    """A block that only a plan holds. No diagram file can name it, so users may take its name."""

    @classmethod
    def __pydantic_init_subclass__(cls, **options: Any) -> None:
        pass


class Gate(InnerBlock):
    """active = whether a subsystem runs on this tick, given its controls and the gate around it.

    `enabled` ignores triggers, and `restarts` counts how often the states have had to start afresh.
    A missing control signal keeps its last value. The first sample of a trigger is no edge.
    """

    inputs: ClassVar[tuple[str, ...]] = ()
    optional: ClassVar[Mapping[str, float]] = {
        "enable": 1.0, "trigger": 0.0, "outer_active": 1.0, "outer_enabled": 1.0,
        "outer_restarts": 0.0,
    }  # fmt: skip
    outputs: ClassVar[tuple[str, ...]] = ("active", "enabled", "restarts")
    absorbs_missing: ClassVar[bool] = True

    edge: str | None
    resets: bool

    def widths(self, inputs: Mapping[str, int]) -> Mapping[str, int]:
        return {}

    def setup(self, context: Context) -> Setup:
        context.expect("trigger", 1)
        return Setup(
            state={"is_on": 0, "side": 0, "seen": 0},
            constants={
                "is_triggered": self.edge is not None,
                "on_rise": self.edge != "falling",
                "on_fall": self.edge != "rising",
            },
        )

    @kernel
    def output(
        enable: Vec, trigger: Vec, outer_active: Vec, outer_enabled: Vec, outer_restarts: Vec,
        active: Vec, enabled: Vec, restarts: Vec, is_on: Vec, side: Vec, seen: Vec,
        is_triggered: bool, on_rise: bool, on_fall: bool, resets: bool,
    ) -> None:  # fmt: skip
        if outer_restarts[0] != seen[0]:
            seen[0] = outer_restarts[0]
            restarts[0] += 1.0
            is_on[0] = 0.0
            side[0] = 0.0
        is_due = outer_active[0] > 0.0
        if is_due and not math.isnan(enable[0]):
            is_on[0] = 1.0 if enable[0] > 0.0 else 0.0
        is_fired = not is_triggered
        if is_due and is_triggered and not math.isnan(trigger[0]):
            is_high = trigger[0] > 0.0
            is_fired = (on_rise and side[0] < 0.0) if is_high else (on_fall and side[0] > 0.0)
            side[0] = 1.0 if is_high else -1.0
        is_enabled = is_on[0] > 0.0 and outer_enabled[0] > 0.0
        if resets and is_enabled and enabled[0] == 0.0:
            restarts[0] += 1.0
        enabled[0] = 1.0 if is_enabled else 0.0
        active[0] = 1.0 if is_due and is_enabled and is_fired else 0.0


class GatedOutput(InnerBlock):
    """y = u on the ticks on which a subsystem runs. In between it holds, or goes to `initial`."""

    inputs: ClassVar[tuple[str, ...]] = ("u", "active", "enabled")

    initial: Vector
    resets: bool

    def setup(self, context: Context) -> Setup:
        first = as_vector(self.initial, context.inputs["u"], "initial")
        return Setup(state={"y": first}, constants={"first": first})

    @kernel
    def output(u: Vec, active: Vec, enabled: Vec, y: Vec, first: Vec, resets: bool) -> None:
        if active[0] > 0.0:
            copy(u, y)
        elif resets and enabled[0] == 0.0:
            copy(first, y)


def with_gates(plan: "ExecutionPlan") -> "ExecutionPlan":
    """The plan in which each block inside a gate runs only while that is active, unordered."""
    leaves, programs, read = dict(plan.leaves), dict(plan.programs), set(plan.read)
    for name, leaf in plan.leaves.items():
        if leaf.gate and (programs[name].output or programs[name].update or programs[name].feed):
            # A GatedOutput asks its gate itself, and is restarted only by the gate around that.
            is_port = isinstance(leaf.block, GatedOutput)
            restarter = _outer(plan.leaves[leaf.gate]) if is_port else leaf.gate
            wires = {} if is_port else {_ACTIVE.name: Port(leaf.gate, "active")}
            programs[name] = programs[name] if is_port else _only_while_active(programs[name])
            if restarter and _may_restart(plan.leaves, restarter):
                wires[_RESTARTS.name] = Port(restarter, "restarts")
                programs[name] = _restarted(programs[name])
            leaves[name] = replace(leaf, wires=leaf.wires | wires)
            read.update(wires.values())
    return replace(plan, leaves=leaves, programs=programs, read=read)


def _outer(gate: "Leaf") -> str | None:
    return gate.wires["outer_active"].block if "outer_active" in gate.wires else None


def _may_restart(leaves: Mapping[str, "Leaf"], gate: str) -> bool:
    block, outer = leaves[gate].block, _outer(leaves[gate])
    assert isinstance(block, Gate)
    return block.resets or (outer is not None and _may_restart(leaves, outer))


def _with_calls(
    program: Program, output: Sequence[BoundCall], update: Sequence[BoundCall]
) -> Program:
    variables = program.variables | {v.name: v for c in (*output, *update) for v in c.arguments}
    return replace(program, variables=variables, output=tuple(output), update=tuple(update))


def _only_while_active(program: Program) -> Program:
    output, feed = program.output, program.feed
    if feed and (target := program.variables[feed.target]).role == "output":
        # The engine feeds on every tick, so the output takes its sample through a latch.
        fed = Variable("fed", "work", np.zeros_like(target.value))
        output = (BoundCall(copy, (fed, target), False, "output"), *output)
        program = replace(program, feed=Feed("fed", feed.draw))
    output, update = ([*map(_only_if_active, calls)] for calls in (output, program.update))
    return _with_calls(program, output, update)


def _only_if_active(call: BoundCall) -> BoundCall:
    function = _guarded(call.function, len(call.arguments))
    return replace(call, function=function, arguments=(_ACTIVE, *call.arguments))


@functools.lru_cache(maxsize=1024)
def _guarded(function: Function, count: int) -> GeneratedKernel:
    arguments = ", ".join(f"a{i}" for i in range(count))
    text = f"def gated(active, {arguments}):\n    if active[0] > 0.0:\n        own({arguments})\n"
    return GeneratedKernel(text, {"own": function})


def _restarted(program: Program) -> Program:
    """A program that takes up its initial state again, on its first tick after a restart."""
    has_outputs = any(variable.role == "output" for variable in program.variables.values())
    phase, calls = "output" if has_outputs else "update", []
    for variable in program.variables.values():
        if variable.role in ("state", "output") and isinstance(variable.value, np.ndarray):
            initial = Variable(f"{variable.name} (initial)", "constant", variable.value)
            function = _restore if variable.value.ndim == 1 else _restore_matrix
            calls.append(BoundCall(function, (_RESTARTS, _SEEN, initial, variable), False, phase))
    calls.append(BoundCall(copy, (_RESTARTS, _SEEN), False, phase))
    if has_outputs:
        return _with_calls(program, (*calls, *program.output), program.update)
    return _with_calls(program, program.output, (*calls, *program.update))


def _restore(restarts: Vec, seen: Vec, initial: Vec, target: Vec) -> None:
    if restarts[0] != seen[0]:
        copy(initial, target)


def _restore_matrix(restarts: Vec, seen: Vec, initial: Mat, target: Mat) -> None:
    if restarts[0] != seen[0]:
        copy_matrix(initial, target)
