"""Setting up a tuning, and refusing one that cannot work before any time is spent on it."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from ....blocks.core.errors import InputError, located
from ....blocks.core.formulas.parser import Formula
from ....diagrams.diagram import Diagram
from ...parallel.runs import Case
from ...results.result import Result, RunError
from ...simulation.run import check_memory
from ..identify.plan import Plan
from ..linearize.experiment import loop_gain
from ..optimisation.pool import BAD_POINT
from ..optimisation.probes import with_probes
from ..optimisation.unknowns import Unknown
from .criteria import OWN, Criteria, Metric, RunFigures, check_name, own_values, read_metric
from .goal import FREE_JITTER, Goal, Requirement, with_default_margins
from .roles import Roles, nonzero_values
from .trials import MARGINS, Bench

Plants = list[dict[str, Any]]

_SHOWN = ("iae", "settling", "overshoot", "rmse", "effort", "travel", "peak", "jitter")


def with_plants(
    diagram: Diagram, plan: Plan | None, unknowns: Sequence[Unknown]
) -> tuple[Diagram, Plants]:
    """The diagram with the plan's emulators in it, and the changes that make each plant."""
    if plan is None:
        return diagram, [{}]
    if not isinstance(plan, Plan):
        raise InputError(f"plan is {plan!r:.60}. Give a Plan; Plan.load opens a file.")
    for name in plan.values.keys() & {each.name.partition("[")[0] for each in unknowns}:
        raise InputError(f"{name} is varied by the plan, and tuned too. Leave it out of one.")
    placed = plan.placed(diagram)
    nominal, plants = plan.nominal(placed), plan.experiments(placed)
    for plant in plants:
        with located("the plan"):
            placed.with_parameters(plant)
    return placed, [{}, *(plant for plant in plants if plant != nominal)]


def make_bench(
    case: Case, unknowns: Sequence[Unknown], plants: Plants, engine: str, time: float | None
) -> Bench:
    simulation, steps, inputs = case.prepared(0, engine)
    check_memory(simulation, steps)
    simulation.check_inputs(inputs, steps)
    is_noisy = any(feeder.feed.draw for feeder in simulation.schedule.feeders)
    names = [each.name for each in unknowns]
    return Bench(
        simulation.diagram, names, plants, inputs, steps, engine, is_noisy, time, Criteria({}, 0)
    )


def with_goal(
    bench: Bench, roles: Roles, metric: Metric | None, stated: Sequence[Requirement]
) -> tuple[Bench, Goal, list[str]]:
    """The bench with its probes and criteria, the goal, and the metrics that are worth showing."""
    diagram, names = with_probes(bench.diagram, roles.signals.values())
    probes = {role: names[port] for role, port in roles.signals.items()}
    bench = replace(bench, diagram=diagram)
    figures = RunFigures(_sample_run(bench), probes, roles.band)
    with located(diagram.place):
        available = figures.available()
        chosen = read_metric(
            _default_metric(roles, available) if metric is None else metric, figures
        )
        own_names = _own_names(chosen, figures.result)
        limited = [r.name for r in stated if r.name not in (*MARGINS, *own_names)]
        for name in limited:
            with located(f"the limit of {name}"):
                check_name(name, figures, MARGINS)
    is_charged = metric is None and chosen == "iae" and "jitter" in available
    is_charged = is_charged and not {"travel", "jitter"} & set(limited)
    name, own = (chosen, None) if isinstance(chosen, str) else (OWN, chosen)
    needed = [*[name] * (own is None), *limited, *{"iae"} & {*available}, *["jitter"] * is_charged]
    criteria = Criteria(probes, roles.band, tuple(dict.fromkeys(needed)), own)
    uses = own.names if isinstance(own, Formula) else ()
    goal = Goal(name, stated, uses, FREE_JITTER if is_charged else None)
    return replace(bench, criteria=criteria), goal, [n for n in _SHOWN if n in available]


def with_margins(
    bench: Bench, goal: Goal, roles: Roles, unknowns: Sequence[Unknown], are_wanted: bool
) -> tuple[Bench, Goal, list[str], list[str]]:
    """With each loop that has margins; a warning for each that has none; and what was assumed."""
    is_asked = bench.time is not None or any(each.name in MARGINS for each in goal.requirements)
    if not are_wanted:
        if is_asked or roles.are_loops_named:
            raise InputError("margins are both asked for and switched off. Choose one.")
        return bench, goal, [], []
    if is_asked and not roles.loops:
        raise InputError(
            f"{bench.diagram.place}: no parameter that varies is in a feedback loop, so none "
            "changes a margin. Name a loop's wire with --loop, or leave the margins out."
        )
    loops, said, assumed = [], [], []
    for loop in roles.loops:
        try:
            closed = _closed(bench, unknowns)
            assumed += loop_gain(closed, loop, bench.time, bench.inputs, bench.engine)[1]
            loops.append(loop)
        except BAD_POINT as error:
            if is_asked or roles.are_loops_named:
                raise InputError(f"the loop at {loop!r} has no margins: {error}") from None
            said.append(
                f"The loop at {loop!r} is tuned without regard to its margins, so it may be near "
                f"instability. Make it robust with a plan. It has none because: {error}"
            )
    requirements = with_default_margins(goal.requirements) if loops else goal.requirements
    notes = [f"For the margins: {text}" for text in dict.fromkeys(assumed)]
    return replace(bench, loops=tuple(loops)), replace(goal, requirements=requirements), said, notes


def _closed(bench: Bench, unknowns: Sequence[Unknown]) -> Diagram:
    """The diagram with no gain at 0, which would open its loop."""
    try:
        return bench.with_values(nonzero_values(unknowns))
    except InputError:
        return bench.diagram


def _sample_run(bench: Bench) -> Result:
    """A run at the starting values, or as much of it as came before a failure."""
    try:
        return bench.run((), 0)
    except RunError as error:
        if not error.result.ticks:
            raise
        return error.result


def _default_metric(roles: Roles, available: list[str]) -> str:
    if "iae" in available and roles.signals.keys() & {"setpoint", "error"}:
        return "iae"
    if "rmse" in available:
        return "rmse"
    raise InputError(
        'nothing says what to aim for. Give a Scope a "setpoint" or a "truth", name those signals '
        "with --setpoint and --truth, or give a --metric."
    )


def _own_names(metric: Any, result: Result) -> list[str]:
    """What a user's function returns. A fault in it shows here, and not as a bad point."""
    if not callable(metric):
        return [OWN] * isinstance(metric, Formula)
    return list(own_values(metric(result)))
