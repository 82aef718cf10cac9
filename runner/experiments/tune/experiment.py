"""Tuning a diagram."""

import warnings
from collections.abc import Iterable, Mapping, Sequence

from numpy.typing import ArrayLike

from ....blocks.core.errors import InputError, MeasureloopWarning
from ....diagrams.diagram import Diagram
from ....diagrams.settings import steps_of, whole_number
from ...parallel.runs import Case, as_seeds
from ..identify.plan import Plan
from ..optimisation.pool import TrialPool, warn_of_run
from ..optimisation.unknowns import Vary, formula_notes, read_unknowns
from .affine_loop import AFFINE_MARGINS
from .criteria import Metric
from .goal import read_limits
from .pid_start import PidStarts
from .preparation import make_bench, with_goal, with_margins, with_plants
from .result import DiagramTuning
from .roles import changed_blocks, find_roles
from .search import TuningSearch
from .trials import MARGINS, Bench, TrialRunner, TuningTrial
from .verdict import bound_notes, judge, search_warnings

NEW_SEEDS = 10
MAX_RUNS_IN_TRIAL = 10_000


def tune(
    diagram: Diagram,
    vary: Vary,
    metric: Metric | None = None,
    *,
    limits: Mapping[str, float] | None = None,
    seeds: int | Iterable[int] = 4,
    plan: Plan | None = None,
    loop: str | Iterable[str] = (),
    at: float | None = None,
    margins: bool = True,
    truth: str | None = None,
    setpoint: str | None = None,
    control: str | None = None,
    trials: int | None = None,
    steps: int | None = None,
    stop: float | None = None,
    inputs: Mapping[str, ArrayLike] | None = None,
    workers: int | None = None,
    engine: str = "compiled",
    progress: bool | None = None,
) -> DiagramTuning:
    """Find the values that minimise a metric within limits, and check them on new seeds.

    A PID needs no starting values. Ctrl-C ends the search and keeps the best values so far.

    Parameters
    ----------
    diagram
        A loop or an estimator, with the setpoints, disturbances and noise that it will meet. It is
        not changed.
    vary
        The names of the parameters to tune, as `Diagram.with_parameters` takes them, or a mapping
        from each name to its bounds (low, high), where None is no bound.
    metric
        What to minimise: "iae", "ise", "itae", "settling", "overshoot", "rmse", "effort",
        "travel", "peak", "jitter", a column of `sweep`, or a formula on those. Or a function from
        a run's Result to a number, or to a dict of numbers of which the first is minimised. By
        default a loop's IAE, with a charge for jitter in its control, or else the estimate's RMSE.
    limits
        The least "phase_margin" in degrees, "gain_margin" as a ratio up or down, and
        "delay_margin" in seconds; the greatest "peak_sensitivity", and the greatest value of any
        metric. By default a loop keeps a phase margin of 45 and a peak sensitivity of 2.
    seeds
        How many seeds to tune on, counted from 0, or the seeds themselves. The next ten are those
        of the check.
    plan
        Emulators and values for the ways in which the plant may differ. The metric is the mean
        over its experiments, and the limits hold in each.
    loop
        The wires at which margins are taken. By default the output of each loop's controller.
    at
        The time of the run at which the loop is linearised for its margins. None is the start.
    margins
        False tunes without regard to margins, for a loop whose linear model misleads.
    truth, setpoint, control
        The signals that are the true value, its setpoint and the controller's output. By default
        those that a Scope names, or else those that the wires suggest.
    trials
        The most sets of values to try. By default 200, and 200 more for each parameter.
    steps, stop, inputs, engine
        As for `run`.
    workers
        How many runs may be computed at once, if they are slow. None uses every core.
    progress
        Whether to show a progress bar. None shows one on a terminal or in a notebook.

    Returns
    -------
    DiagramTuning
        The tuned diagram, and its metrics and margins before and after.

    Examples
    --------
    >>> from measureloop.diagrams import load
    >>> from measureloop.runner import tune
    >>> untuned = load("heater").with_parameters({"pi.kp": 0, "pi.ki": 0})
    >>> tuning = tune(untuned, ["pi.kp", "pi.ki"], limits={"phase_margin": 60}, seeds=1)
    >>> tuning.improved, tuning.after["phase_margin"] >= 60, tuning.after["iae"] < 1100
    (True, True, True)
    """
    unknowns, stated, chosen = read_unknowns(diagram, vary), read_limits(limits), as_seeds(seeds)
    most = 200 * (1 + len(unknowns)) if trials is None else whole_number(trials, "trials", 1)
    placed, plants = with_plants(diagram, plan, unknowns)
    steps = steps_of(steps, stop, diagram.dt or 1.0) or (plan.steps if plan else None)
    bench = make_bench(Case(placed, inputs, steps), unknowns, plants, engine, at)
    changed = changed_blocks(bench.diagram, unknowns)
    named = {"truth": truth, "setpoint": setpoint, "control": control}
    roles = find_roles(
        bench.diagram, changed, named, [loop] if isinstance(loop, str) else list(loop)
    )
    bench, goal, shown = with_goal(bench, roles, metric, stated)
    bench, goal, said, assumed = with_margins(bench, goal, roles, unknowns, margins)
    chosen, new_seeds = _seeds(bench, chosen)
    expected = most // 2 * len(plants)
    with TrialPool(diagram.name, expected, workers, progress) as pool:
        may_guess = all(r.name in AFFINE_MARGINS for r in goal.requirements if r.name in MARGINS)
        search = TuningSearch(unknowns, goal, TrialRunner(bench, chosen, pool, may_guess), most)
        best, idle = _search(search, PidStarts(bench, roles.controllers, changed), pool)
        check = TrialRunner(bench.judging(shown), new_seeds, pool, may_guess=False)
        before, after = pool.despite_interruption(lambda: [*check([search.start, best.values])])
    verdict = judge(search.goal, before, after, bench.is_noisy)
    said += [*verdict.warnings, *search_warnings(search, idle, pool.stopped)]
    warn_of_run(Case(bench.with_values(verdict.kept.values), bench.inputs, bench.steps), engine)
    for sentence in said:
        warnings.warn(sentence, MeasureloopWarning, stacklevel=2)
    values = dict(zip(bench.names, verdict.kept.values, strict=True))
    return DiagramTuning(
        diagram=diagram.with_parameters(values) if verdict.kept is after else diagram.copy(),
        seeds=tuple(chosen),
        new_seeds=tuple(new_seeds),
        warnings=tuple(said),
        notes=(
            *roles.notes,
            *assumed,
            *formula_notes(diagram, unknowns),
            *bound_notes(unknowns, verdict.kept),
        ),
        stopped=pool.stopped,
        _verdict=verdict,
        _bench=bench,
        _units=roles.units,
        _history=tuple(search.history()[:most]),
    )


def _seeds(bench: Bench, chosen: Sequence[int]) -> tuple[Sequence[int], Sequence[int]]:
    """Those to tune on and those to check on. Without noise, one of each is enough."""
    chosen, count = (chosen, NEW_SEEDS) if bench.is_noisy else (chosen[:1], 1)
    if (runs := len(chosen) * len(bench.plants)) > MAX_RUNS_IN_TRIAL:
        raise InputError(
            f"each trial would take {runs:,} runs, past the limit of {MAX_RUNS_IN_TRIAL:,}. "
            "Use fewer seeds, or a smaller plan."
        )
    return chosen, range(max(chosen) + 1, max(chosen) + 1 + count)


def _search(
    search: TuningSearch, starts: PidStarts, pool: TrialPool
) -> tuple[TuningTrial, list[str]]:
    """The best point, and the unknowns that make no difference."""
    try:
        search.search(starts)
        return search.idle_unknowns()
    except KeyboardInterrupt:
        if not any(map(search.goal.works, search.tried.values())):
            raise
        pool.stopped = True
        return search.best(), []
