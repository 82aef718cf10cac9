"""Noticing where a diagram without the flag `continuous` needs it.

The blocks that would form a group are linearised at their initial state, and discretised twice: as
one system, and each block apart, as they run. The step responses of the two are then compared. An
ODE on its own is judged likewise, by its fixed Runge-Kutta steps against the exact solution.
"""

import contextlib
import functools
import itertools
import math
import weakref
from collections.abc import Callable, Hashable, Sequence
from typing import NamedTuple

import numpy as np

from ...blocks.core.kernels import Mat, Vec
from ...blocks.core.program import Program
from ...blocks.design.exponential import augmented, increments
from ...blocks.library.ode import ODE
from ..diagram import Port
from ..plan import ExecutionPlan
from .equations import Equations
from .groups import find_groups, possible_groups
from .members import is_continuous, is_too_wide

# A difference of the step responses, as a share of their peak. One block in a loop of gains is just
# a plant under digital control, so there it must be gross.
_MATERIAL, _MATERIAL_ALONE = 0.15, 0.5
_OCTAVES, _TICKS_PER_OCTAVE = 22, 8
_SHORTEST_RUN = 10_000  # ticks; a shorter one is taken as a trial for a longer

# A large diagram is only sampled, so that the check stays cheap beside the plan.
_BLOCKS_PER_PIECE, _MOST_PIECES, _MOST_STATES = 60, 24, 64
_MOST_REMEMBERED = 1000

# A kernel that fails at the initial state says so when it runs.
_KERNEL_FAULTS = ArithmeticError, LookupError, ValueError


class Distortion(NamedTuple):
    """How sampling apart changes a group's step responses."""

    tick: float  # the first at which the difference is material
    share: float  # the largest difference
    is_unstable: bool  # it grows without bound only when sampled apart

    @property
    def effect(self) -> str:
        if self.is_unstable:
            return "makes stable dynamics unstable"
        size = "100% or more" if self.share > 1 else f"{self.share:.0%}"
        return f"changes the step response by {size}"


_Finding = tuple[Distortion, list[str]]
_OF_PLANS: "weakref.WeakKeyDictionary[ExecutionPlan, list[_Finding]]" = weakref.WeakKeyDictionary()
_OF_ODES: "weakref.WeakKeyDictionary[Program, Distortion | None]" = weakref.WeakKeyDictionary()
_OF_PIECES: dict[Hashable, list[tuple[Distortion, list[int]]]] = {}


def sampling_warning(plan: ExecutionPlan, steps: int | None) -> str | None:
    """What to tell the user, if sampling changes the dynamics materially in a run this long."""
    plan = plan.bare or plan
    if plan not in _OF_PLANS:
        _OF_PLANS[plan] = sorted(
            found for key, piece in _pieces(plan) for found in _findings(plan, piece, key)
        )
    last = math.inf if steps is None else max(steps, _SHORTEST_RUN)
    findings = [
        (distortion, names)
        for distortion, names in _OF_PLANS[plan]
        if distortion.tick * plan.leaves[names[0]].every <= last
    ]
    if not findings:
        return _runge_kutta_warning(plan, steps or _SHORTEST_RUN)
    distortion, names = findings[0]
    shown = ", ".join(map(repr, names[:6])) + ", …" * (len(names) > 6)
    subject = f"{shown} are sampled apart" if len(names) > 1 else f"the loop of {shown} is sampled"
    effect = distortion.effect
    others = " Other blocks are affected too." * (len(findings) > 1)
    return (
        f"{subject} every {plan.dt * plan.leaves[names[0]].every:g} s, which {effect}.{others} "
        'If this is one continuous system, set "continuous": true on its diagram or subsystem '
        "(in Python, Diagram(dt, continuous=True)). If it is a digital loop, lower dt, or put a "
        "Hold on the controller's output to say so."
    )


def _runge_kutta_warning(plan: ExecutionPlan, steps: int) -> str | None:
    odes = (n for n, v in plan.leaves.items() if isinstance(v.block, ODE) and not v.integration)
    for name in itertools.islice(odes, _MOST_PIECES):
        leaf, program = plan.leaves[name], plan.programs[name]
        if program not in _OF_ODES:
            _OF_ODES[program] = _runge_kutta_distortion(plan, name)
        if (distortion := _OF_ODES[program]) and distortion.tick * leaf.every <= steps:
            return (
                f"a step of {plan.dt * leaf.every:g} s is too coarse for the ODE {name!r}, which "
                f'{distortion.effect}. Set "continuous": true on its diagram (in Python, '
                'Diagram(dt, continuous=True)), or raise the block\'s "substeps".'
            )
    return None


def _runge_kutta_distortion(plan: ExecutionPlan, name: str) -> Distortion | None:
    block = plan.leaves[name].block
    assert isinstance(block, ODE)

    def stepped(joined: Mat, _own: Mat, dt: float) -> Mat:
        step = change = joined * (dt / block.substeps)
        for order in (4, 3, 2):
            change = step + step @ change / order
        identity = np.eye(len(joined))
        return np.linalg.matrix_power(identity + change, block.substeps) - identity

    if _may_examine(plan, name):
        with contextlib.suppress(*_KERNEL_FAULTS), np.errstate(all="ignore"):
            return _compare(plan, Equations(plan, [name]), stepped, _MATERIAL)
    return None


def _pieces(plan: ExecutionPlan) -> list[tuple[Hashable, list[str]]]:
    """The possible groups, with a large one cut into neighbourhoods. The larger come first."""
    scopes = {n: (v.every, v.offset, v.gate) for n, v in plan.leaves.items() if not v.integration}
    pieces = [
        group[start : start + _BLOCKS_PER_PIECE]
        for group in possible_groups(plan, scopes)
        for start in range(0, len(group), _BLOCKS_PER_PIECE)
    ]
    distinct = {}
    for piece in sorted(pieces, key=len, reverse=True):
        distinct.setdefault(_identity(plan, piece), piece)
    return list(distinct.items())[:_MOST_PIECES]


def _identity(plan: ExecutionPlan, piece: list[str]) -> Hashable:
    """The blocks' programs and wiring. Equal blocks share a program, however they are wired."""
    index = {name: i for i, name in enumerate(piece)}

    def origin(source: Port) -> Hashable:
        if source.block in index:
            return index[source.block], source.name
        return hash(_initial(plan, source).tobytes())

    return tuple(
        (weakref.ref(plan.programs[name]), *map(origin, plan.leaves[name].wires.values()))
        for name in piece
    )


def _findings(plan: ExecutionPlan, piece: list[str], key: Hashable) -> list[_Finding]:
    """Remembered by the piece's identity, so a change elsewhere costs nothing here."""
    if (found := _OF_PIECES.get(key)) is None:
        if len(_OF_PIECES) >= _MOST_REMEMBERED:
            _OF_PIECES.clear()
        found = [(d, [*map(piece.index, names)]) for d, names in _examine(plan, piece)]
        _OF_PIECES[key] = found
    return [(distortion, sorted(piece[i] for i in places)) for distortion, places in found]


def _may_examine(plan: ExecutionPlan, name: str) -> bool:
    """Plain Python may have side effects, so only a run may call it."""
    program = plan.programs[name]
    is_python = any(call.is_python for call in (*program.output, *program.update))
    return not (is_python or is_too_wide(program, _MOST_STATES))


def _examine(plan: ExecutionPlan, piece: Sequence[str]) -> list[_Finding]:
    chosen = {name for name in piece if _may_examine(plan, name)}
    found = []
    with contextlib.suppress(*_KERNEL_FAULTS), np.errstate(all="ignore"):
        for names in find_groups(plan, {name: 0 for name in plan.leaves if name in chosen}):
            equations = Equations(plan, names)
            if equations.order > 2 * _MOST_STATES:
                continue
            limit = _MATERIAL if len(equations.states) > 1 else _MATERIAL_ALONE
            if distortion := _compare(plan, equations, _sampled_apart, limit):
                found.append((distortion, [n for n in names if is_continuous(plan.leaves[n])]))
    return found


def _initial(plan: ExecutionPlan, port: Port) -> Vec:
    return plan.programs[port.block].variables[port.name].value


def _sampled_apart(joined: Mat, own: Mat, dt: float) -> Mat:
    """A block follows its own dynamics, and all that reaches it through a wire is held."""
    n = len(own)
    return increments(augmented(own, np.eye(n)), dt)[0, :n, n:] @ joined[:n]


def _compare(
    plan: ExecutionPlan, equations: Equations, rule: Callable[[Mat, Mat, float], Mat], limit: float
) -> Distortion | None:
    """`rule` gives the change over a tick as the blocks run, from the joined and the own slopes."""
    initial = functools.partial(_initial, plan)
    n, (slope, own, signals) = equations.order, equations.linearised(initial)
    A, x0 = (
        slope[:, :n],
        np.concatenate([initial(equations.state_of(name)) for name in equations.states]),
    )
    G = np.column_stack([slope, A @ x0])  # the release from x0 acts as one more step
    dt = plan.dt * plan.leaves[next(iter(equations.states))].every
    joined = augmented(A, G[:, n:])
    together, apart = increments(joined, dt)[0, :n], rule(joined, own, dt)[:n]
    read = [
        r for port, r in signals.items() if port.block in equations.states and port in plan.read
    ]
    ends = [signals[Port(b, plan.leaves[b].block.output_ports()[0])] for b in equations.states]
    C = np.pad(np.concatenate(read + ends), ((0, 0), (0, 1)))
    growth = np.linalg.eigvals(A).real.max() * dt
    ticks, responses = _step_responses(np.stack([together, apart]), C)
    kept = ticks * growth <= max(2.0, 4 * growth)  # what is unstable anyway is not followed far
    share = _difference(*responses[:, kept])
    material = ticks[kept][share > limit]
    if not len(material):
        return None
    largest = float(share.max())
    return Distortion(float(material.min()), largest, bool(kept.all()) and largest > 1e3)


def _step_responses(changes: Mat, C: Mat) -> tuple[Vec, Mat]:
    """Ticks spread over many octaves, and the responses by model, tick, output and input."""
    models, n, size = changes.shape
    powers = np.empty((_OCTAVES, models, size, size))
    powers[0] = np.eye(size)
    powers[0, :, :n] += changes
    for octave in range(1, _OCTAVES):
        np.matmul(powers[octave - 1], powers[octave - 1], out=powers[octave])
    states = [powers[..., n:]]
    for _ in range(1, _TICKS_PER_OCTAVE):
        states.append(powers @ states[-1])
    ticks = np.outer(np.arange(1, _TICKS_PER_OCTAVE + 1), 2.0 ** np.arange(_OCTAVES)).ravel()
    return ticks, (C @ np.concatenate(states)).swapaxes(0, 1)


def _difference(true: Mat, sampled: Mat) -> Vec:
    """At each tick, the largest difference of a response as a share of that response's peak."""
    peak = np.abs(true).max(axis=0)
    # A response that should cancel holds only the rounding errors of the others.
    peak += 1e-12 * peak.max(axis=0) + 1e-300
    return np.nan_to_num(np.abs(sampled - true) / peak, nan=math.inf).max(axis=(1, 2))
