"""Which signals a tuning is judged on, and which loops must keep their margins."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

from ....blocks.core.errors import InputError, located
from ....blocks.estimators.estimator import Estimator
from ....blocks.library.control import PID
from ....blocks.library.maths import Sum
from ....blocks.library.noise import Noise
from ....blocks.library.terminals import Scope
from ....diagrams.diagram import Diagram, Port
from ....diagrams.flatten import Leaf
from ..linearize.wires import between, is_in_loop
from ..optimisation.probes import find_signal, leaves_of
from ..optimisation.unknowns import Unknown

Leaves = Mapping[str, Leaf]


@dataclass(frozen=True)
class Roles:
    """With a setpoint, the truth is to follow it. Without, the estimate is to follow the truth.

    A regulator may have neither: its `error` is to be zero.
    """

    signals: Mapping[str, Port]  # "setpoint", "truth", "estimate", "error" and "control", if any
    loops: tuple[str, ...]  # the wires at which margins are taken
    are_loops_named: bool
    controllers: tuple[str, ...]  # the PIDs in loops that the unknowns change, the outer first
    band: float
    units: Mapping[str, str]
    notes: tuple[str, ...]


def changed_blocks(diagram: Diagram, unknowns: Sequence[Unknown]) -> dict[str, list[str]]:
    """For each unknown, the blocks that change with it."""
    values = dict(zip((u.name for u in unknowns), nonzero_values(unknowns), strict=True))
    try:
        diagram = diagram.with_parameters(values)
    except InputError:
        values = {each.name: each.start for each in unknowns}
    before, found = leaves_of(diagram), {}
    for unknown in unknowns:
        value, found[unknown.name] = values[unknown.name], []
        for step in (1, -1) if unknown.is_whole else (1e-3 * (value or 1), -1e-3 * (value or 1)):
            try:
                after = leaves_of(diagram.with_parameters({unknown.name: value + step}))
            except InputError:
                continue
            found[unknown.name] = [
                n for n in before if dict(before[n].block) != dict(after[n].block)
            ]
            break
    return found


def nonzero_values(unknowns: Sequence[Unknown]) -> tuple[float, ...]:
    """Values at which no unknown switches off what the others do."""
    return tuple(u.start or u.allowed(u.size or 1.0) or u.allowed(-1.0) for u in unknowns)


def find_roles(
    diagram: Diagram,
    changed: Mapping[str, list[str]],
    named: Mapping[str, str | None],
    loops: Sequence[str],
) -> Roles:
    """From the names that were given, then from a scope, and last from the wires."""
    leaves = leaves_of(diagram)
    varied = [name for name in leaves if any(name in blocks for blocks in changed.values())]
    driven = between(leaves, varied, leaves)
    looped = [name for name in varied if is_in_loop(leaves, name)]
    cycle = between(leaves, looped, looped)
    scope, signals = _from_scope(leaves, driven)
    units = {
        role: scope.units.get(getattr(scope, role), "") for role in signals if role != "estimate"
    }
    for role, text in named.items():
        if text is not None:
            with located(role):
                signals[role], channel = find_signal(diagram, text)
                if channel:
                    raise InputError(f"{text} is one channel. Take it out with a Select block.")
    pids = _outer_first(
        leaves, [n for n in leaves if isinstance(leaves[n].block, PID) and n in driven]
    )
    outputs = [_output(leaves, name) for name in pids if name in cycle]
    if looped and not outputs:
        control = signals.get("control")
        outputs = [control if control and control.block in cycle else _narrowest(leaves, looped)]
    notes = []
    if "setpoint" not in signals and (pids or (looped and "truth" not in signals)):
        signals, notes = _with_comparator(leaves, pids or looped, signals)
    if controls := [_output(leaves, name) for name in pids] or outputs:
        signals.setdefault("control", controls[-1])  # of a cascade, the inner one
    estimators = [name for name in varied if isinstance(leaves[name].block, Estimator)]
    if estimators and "truth" in signals:
        signals["estimate"] = _output(leaves, estimators[0])
    wires = [p.block if p == _output(leaves, p.block) else ".".join(p) for p in outputs]
    controllers = tuple(name for name in pids if name in varied)
    return Roles(
        signals, tuple(loops or wires), bool(loops), controllers, scope.band, units, tuple(notes)
    )


def _output(leaves: Leaves, name: str) -> Port:
    return Port(name, leaves[name].block.output_ports()[0])


def _outer_first(leaves: Leaves, pids: list[str]) -> list[str]:
    """Those that are in a loop. Opening an inner loop opens the outer one too."""
    pids = [name for name in pids if is_in_loop(leaves, name)]
    return sorted(pids, key=lambda cut: sum(not is_in_loop(_cut(leaves, cut), n) for n in pids))


def _cut(leaves: Leaves, name: str) -> Leaves:
    return {**leaves, name: replace(leaves[name], wires={})}


def _from_scope(leaves: Leaves, driven: set[str]) -> tuple[Scope, dict[str, Port]]:
    """The scope with the most roles among those that the unknowns reach, and its signals."""
    found: list[tuple[Scope, dict[str, Port]]] = [(Scope(), {})]
    for name, leaf in leaves.items():
        if isinstance(scope := leaf.block, Scope) and name in driven:
            ports = {role: getattr(scope, role) for role in ("setpoint", "truth", "control")}
            signals = {role: leaf.wires[port] for role, port in ports.items() if port}
            rest = [
                s for p, s in leaf.wires.items() if p not in ports.values() and s.block in driven
            ]
            rest.sort(key=lambda source: not isinstance(leaves[source.block].block, Estimator))
            if rest and scope.truth:
                signals["estimate"] = rest[0]
            elif rest and scope.setpoint:
                signals["truth"] = _least_like_control(leaves, rest)
            found.append((scope, signals))
    return max(found, key=lambda each: len(each[1]))


def _least_like_control(leaves: Leaves, sources: list[Port]) -> Port:
    return min(sources, key=lambda source: isinstance(leaves[source.block].block, PID | Estimator))


def _with_comparator(
    leaves: Leaves, controllers: Sequence[str], signals: dict[str, Port]
) -> tuple[dict[str, Port], list[str]]:
    """The nearest Sum ahead of the controller that takes a signal of the loop from an outer one."""
    cycle = between(leaves, controllers, controllers)
    for name in _ahead_of(leaves, controllers, cycle):
        block, sources = leaves[name].block, list(leaves[name].wires.values())
        if not isinstance(block, Sum):
            continue
        outer = [source for source in sources if source.block not in cycle]
        if outer and (
            sorted(block.signs) != ["+", "-"] or isinstance(leaves[outer[0].block].block, Noise)
        ):
            break
        if outer:
            (inner,) = (source for source in sources if source.block in cycle)
            found = {"setpoint": outer[0], "truth": inner} | signals
            return found, [
                f"No scope names a setpoint, so {found['truth'].block!r} is taken to follow "
                f"{outer[0].block!r}. If that is wrong, give --truth and --setpoint."
            ]
    wires = leaves[controllers[0]].wires.values()
    error = signals.get("truth") or next(source for source in wires if source.block in cycle)
    return signals | {"error": error}, [
        f"No scope names a setpoint, so {error.block!r} is to be kept at 0. If that is wrong, "
        "give --truth and --setpoint."
    ]


def _ahead_of(leaves: Leaves, starts: Iterable[str], within: set[str]) -> Iterator[str]:
    """The blocks that feed these, the nearest first."""
    order = list(starts)
    for name in order:
        yield name
        sources = (source.block for source in leaves[name].wires.values())
        order += [each for each in sources if each in within and each not in order]


def _narrowest(leaves: Leaves, looped: Sequence[str]) -> Port:
    """For a controller drawn from several blocks, the first output that all its paths share."""
    cycle, order = between(leaves, looped, looped), list(looped)
    for name in order:
        if not any(is_in_loop(_cut(leaves, name), each) for each in looped):
            return _output(leaves, name)
        feeds = (key for key in leaves if name in (s.block for s in leaves[key].wires.values()))
        order += [key for key in feeds if key in cycle and key not in order]
    return _output(leaves, looped[0])
