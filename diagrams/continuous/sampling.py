"""Noticing where a diagram without the flag `continuous` needs it.

The blocks that would form a group are linearised at their initial state, and discretised twice: as
one system, and each block apart, as they run. The step responses of the two are then compared.
"""

import contextlib
import functools
import math
import weakref
from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np

from ...blocks.core.kernels import Mat, Vec
from ...blocks.design.exponential import augmented, increments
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


class Distortion(NamedTuple):
    """How sampling apart changes a group's step responses."""

    tick: float  # the first at which the difference is material
    share: float  # the largest difference
    is_unstable: bool  # it grows without bound only when sampled apart


_Finding = tuple[Distortion, list[str]]
_OF_PLANS: "weakref.WeakKeyDictionary[ExecutionPlan, list[_Finding]]" = weakref.WeakKeyDictionary()
_OF_PIECES: dict[Hashable, list[tuple[Distortion, list[int]]]] = {}


def sampling_warning(plan: ExecutionPlan, steps: int | None) -> str | None:
    """What to tell the user, if sampling changes the dynamics materially in a run this long."""
    plan = plan.bare or plan
    if plan not in _OF_PLANS:
        _OF_PLANS[plan] = sorted(
            found for piece in _pieces(plan) for found in _findings(plan, piece)
        )
    last = math.inf if steps is None else max(steps, _SHORTEST_RUN)
    findings = [
        (distortion, names)
        for distortion, names in _OF_PLANS[plan]
        if distortion.tick * plan.leaves[names[0]].every <= last
    ]
    if not findings:
        return None
    distortion, names = findings[0]
    shown = ", ".join(map(repr, names[:6])) + ", …" * (len(names) > 6)
    subject = f"{shown} are sampled apart" if len(names) > 1 else f"the loop of {shown} is sampled"
    effect = f"changes the step response by {min(distortion.share, 1.0):.0%}"
    effect += " or more" * (distortion.share > 1)
    if distortion.is_unstable:
        effect = "makes stable dynamics unstable"
    others = " Other blocks are affected too." * (len(findings) > 1)
    return (
        f"{subject} every {plan.dt * plan.leaves[names[0]].every:g} s, which {effect}.{others} "
        'If this is one continuous system, set "continuous": true on its diagram or subsystem '
        "(in Python, Diagram(dt, continuous=True)). If it is a digital loop, lower dt, or put a "
        "Hold on the controller's output to say so."
    )


def _pieces(plan: ExecutionPlan) -> list[list[str]]:
    """The possible groups, with a large one cut into neighbourhoods. The larger come first."""
    scopes = {n: (v.every, v.offset, v.gate) for n, v in plan.leaves.items() if not v.integration}
    pieces = [
        group[start : start + _BLOCKS_PER_PIECE]
        for group in possible_groups(plan, scopes)
        for start in range(0, len(group), _BLOCKS_PER_PIECE)
    ]
    distinct = {}
    for piece in sorted(pieces, key=len, reverse=True):
        distinct.setdefault(tuple(plan.programs[name] for name in piece), piece)
    return list(distinct.values())[:_MOST_PIECES]


def _findings(plan: ExecutionPlan, piece: list[str]) -> list[_Finding]:
    """Remembered by the blocks' programs and wiring, so a change elsewhere costs nothing here."""
    index = {name: i for i, name in enumerate(piece)}

    def origin(source: Port) -> Hashable:
        if source.block in index:
            return index[source.block], source.name
        return hash(_initial(plan, source).tobytes())

    key = tuple(
        (weakref.ref(plan.programs[name]), *map(origin, plan.leaves[name].wires.values()))
        for name in piece
    )
    if (found := _OF_PIECES.get(key)) is None:
        if len(_OF_PIECES) >= _MOST_REMEMBERED:
            _OF_PIECES.clear()
        found = [(d, [index[name] for name in names]) for d, names in _examine(plan, piece)]
        _OF_PIECES[key] = found
    return [(distortion, sorted(piece[i] for i in places)) for distortion, places in found]


def _examine(plan: ExecutionPlan, piece: Sequence[str]) -> list[_Finding]:
    # Plain Python may have side effects, so only a run may call it.
    chosen = {
        name
        for name in piece
        if not any(
            call.is_python for call in (*plan.programs[name].output, *plan.programs[name].update)
        )
        and not is_too_wide(plan.programs[name], _MOST_STATES)
    }
    found = []
    # A kernel that fails at the initial state says so when it runs.
    with contextlib.suppress(ArithmeticError, LookupError, ValueError), np.errstate(all="ignore"):
        for names in find_groups(plan, {name: 0 for name in plan.leaves if name in chosen}):
            equations = Equations(plan, names)
            if equations.order <= 2 * _MOST_STATES and (distortion := _compare(plan, equations)):
                found.append((distortion, [n for n in names if is_continuous(plan.leaves[n])]))
    return found


def _initial(plan: ExecutionPlan, port: Port) -> Vec:
    return plan.programs[port.block].variables[port.name].value


def _compare(plan: ExecutionPlan, equations: Equations) -> Distortion | None:
    initial = functools.partial(_initial, plan)
    n, (slope, own, signals) = equations.order, equations.linearised(initial)
    A, x0 = (
        slope[:, :n],
        np.concatenate([initial(equations.state_of(name)) for name in equations.states]),
    )
    G = np.column_stack([slope, A @ x0])  # the release from x0 acts as one more step
    dt = plan.dt * plan.leaves[next(iter(equations.states))].every
    together = increments(augmented(A, G[:, n:]), dt)[0, :n]
    # Apart, a block follows its own dynamics, and all that reaches it through a wire is held.
    apart = increments(augmented(own, np.eye(n)), dt)[0, :n, n:] @ G
    read = [
        r for port, r in signals.items() if port.block in equations.states and port in plan.read
    ]
    ends = [signals[Port(b, plan.leaves[b].block.output_ports()[0])] for b in equations.states]
    C = np.pad(np.concatenate(read + ends), ((0, 0), (0, 1)))
    growth = np.linalg.eigvals(A).real.max() * dt
    ticks, responses = _step_responses(np.stack([together, apart]), C)
    kept = ticks * growth <= max(2.0, 4 * growth)  # what is unstable anyway is not followed far
    share = _difference(*responses[:, kept])
    material = ticks[kept][share > (_MATERIAL if len(equations.states) > 1 else _MATERIAL_ALONE)]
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
