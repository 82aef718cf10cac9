"""Whether a tuning has done any good, judged on seeds that it has not seen."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ....blocks.core.errors import MeasureloopError
from ..optimisation.unknowns import Unknown
from .criteria import METRICS
from .goal import Goal
from .search import TuningSearch
from .trials import MARGINS, TuningTrial

_UNSTABLE = "its linear model is unstable. If that misleads, try --at, or --no-margins."
_RESTLESS = 25.0  # % of jitter


class TuningVerdict(NamedTuple):
    goal: Goal
    before: TuningTrial
    kept: TuningTrial  # the tuned values, or the starting ones if those are as good
    warnings: list[str]


def title(name: str) -> str:
    return (METRICS | MARGINS).get(name, (name,))[0]


def judge(goal: Goal, before: TuningTrial, after: TuningTrial, is_noisy: bool) -> TuningVerdict:
    if not goal.works(after) and not goal.works(before):
        cause = after.failure or ("its metric is not a number." if after.is_stable else _UNSTABLE)
        raise MeasureloopError(
            "no values were found at which the diagram works. Check its signs and the bounds, or "
            f"vary more parameters. At the best that were tried: {cause}"
        )
    is_better = _is_better(goal, before, after)
    is_safer = not goal.is_met(before) and goal.excess(after) < goal.excess(before)
    is_riskier = goal.is_met(before) and goal.excess(after) > max(goal.excess(before), 0.1)
    kept, said = after if is_safer or (is_better and not is_riskier) else before, []
    if kept is before:
        said.append(
            f"Tuning did not improve on the starting values{' on new seeds' * is_noisy}, so they "
            "are kept."
        )
    elif not is_better:
        broken = [title(r.name) for r in goal.requirements if not r.is_met(before)]
        said.append(
            f"Tuning did not improve the {title(goal.metric)}: it went from "
            f"{_mean(before, goal):.4g} to {_mean(after, goal):.4g}. That is the price of the "
            f"limits that the starting values broke, on: {'; '.join(broken)}."
        )
    said += [
        f"Could not meet the {'limit' if r.is_stated else 'default limit'} on {title(r.name)}: it "
        f"is {r.worst(kept):.4g}, and should be at {'least' if r.is_minimum else 'most'} "
        f"{r.limit:g}. Relax a limit, widen the bounds, or vary more parameters."
        for r in goal.requirements
        if not r.is_met(kept)
    ]
    if goal.free_jitter and (jitter := float(kept.metrics["jitter"].mean())) > _RESTLESS:
        said.append(
            f"The control is restless: in an average tick it moves by {jitter:.0f} % of its size. "
            "To calm it, limit the jitter (--limit jitter=10), or tune a filter too."
        )
    if math.isinf(goal.cost(kept)):
        said.append(
            f"The {title(goal.metric)} is still infinite. Run for longer, or widen the band."
        )
    return TuningVerdict(goal, before, kept, said)


def search_warnings(search: TuningSearch, idle: Sequence[str], stopped: bool) -> Iterator[str]:
    if stopped:
        yield f"Interrupted after {len(search.tried):,} trials. These are the best values so far."
    elif search.is_exhausted:
        yield "The search ran out of trials, and may do better with more (--trials)."
    if idle:
        yield f"No metric or margin changes with {', '.join(idle)}, which kept its starting value."


def bound_notes(unknowns: Sequence[Unknown], kept: TuningTrial) -> list[str]:
    return [
        f"{unknown.name} ended at its bound, {bound:g}."
        for unknown, value in zip(unknowns, kept.values, strict=True)
        if (bound := unknown.bound_near(value, 0.0)) is not None and value != unknown.start
    ]


def _mean(trial: TuningTrial, goal: Goal) -> float:
    return float(trial.metrics[goal.metric].mean())


def _is_better(goal: Goal, before: TuningTrial, after: TuningTrial) -> bool:
    """By more than twice the standard error of the gain, seed by seed."""
    if not (goal.works(before) and goal.works(after)):
        return goal.works(after)
    with np.errstate(all="ignore"):
        gains = (goal.costs(before) - goal.costs(after)).mean(axis=0)
        if not np.isfinite(gains).all():
            return bool(np.isinf(goal.costs(after)).sum() < np.isinf(goal.costs(before)).sum())
        doubt = gains.std(ddof=1) / math.sqrt(len(gains)) if len(gains) > 1 else 0.0
    return bool(gains.mean() > max(2 * doubt, 1e-3 * abs(goal.cost(before))))
