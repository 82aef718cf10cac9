"""A tuning as tables and as a report."""

import contextlib
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ...report import Plot, Report
from ...report.plots import Style
from ..optimisation.pool import BAD_POINT
from .criteria import RunFigures
from .result import DiagramTuning
from .verdict import title

Table = tuple[list[str], list[Sequence[Any]]]

_BEFORE: Style = {"color": 1, "wild": True}
_AFTER: Style = {"color": 0}
_MOST_PLANTS = 20


def headline(tuning: DiagramTuning) -> str:
    """What was minimised, and what the figures were measured on."""
    bench, is_charged = tuning._bench, tuning._verdict.goal.free_jitter is not None
    aim = getattr(bench.criteria.own, "text", title(tuning.metric))
    aim += ", with a charge for jitter in the control" * is_charged
    check = "The diagram has no noise, so seeds make no difference."
    if bench.is_noisy:
        first, last = tuning.new_seeds[0], tuning.new_seeds[-1]
        check = f"The metrics are means over the seeds {first} to {last}, which were not tuned on."
    plants = f" They cover {len(bench.plants)} plants, and the margins are the worst of them."
    return f"{tuning.trials:,} trials to minimise {aim}.\n{check}{plants * (len(bench.plants) > 1)}"


def parameter_table(tuning: DiagramTuning) -> Table:
    rows = [(name, f"{p.start:.10g}", f"{p.value:.10g}") for name, p in tuning.parameters.items()]
    return ["parameter", "before", "after"], list(rows)


def metric_table(tuning: DiagramTuning) -> Table:
    before, after, rows = tuning.before, tuning.after, []
    requirements = {each.name: each for each in tuning._verdict.goal.requirements}
    for name in dict.fromkeys([tuning.metric, *after]):
        limit = ""
        if check := tuning.limits.get(name):
            limit = f"{'≥' if requirements[name].is_minimum else '≤'} {check.limit:g}"
            limit += " (default)" * (not check.stated) + (", met" if check.met else ", NOT MET")
            limit += f"; {check.worst:.4g} at worst" * (check.worst != after[name])
        rows.append(
            (title(name), *(_cell(name, each.get(name)) for each in (before, after)), limit)
        )
    return ["", "before", "after", "limit"], rows


def tuning_report(tuning: DiagramTuning) -> Report:
    report = Report(f"{tuning.diagram.name}: tuning", tuning.diagram.description)
    for sentence in tuning.warnings:
        report.warning(sentence)
    report.heading("Before and after").text(headline(tuning))
    report.table(*parameter_table(tuning)).table(*metric_table(tuning))
    report.heading("Response").text(f"On seed {tuning.new_seeds[0]}.").plot(*_responses(tuning))
    if tuning.loops:
        report.heading("Sensitivity").text(
            "|1 / (1 + L)| is the share of a disturbance that the loop leaves at each frequency. "
            "The higher its peak, the nearer the loop is to instability."
        )
        report.plot(*(_sensitivity(tuning, loop) for loop in tuning.loops))
    report.heading("Search").plot(_progress(tuning))
    report.heading("Diagram").diagram(tuning.diagram)
    if tuning.notes:
        report.heading("Notes").text("\n".join(tuning.notes))
    return report


def _cell(name: str, value: float | None) -> Any:
    if value is not None and math.isinf(value):
        return "never" if "settling" in name else "∞"
    return None if value is None or math.isnan(value) else float(f"{value:.4g}")


def _responses(tuning: DiagramTuning) -> list[Plot]:
    bench, verdict, units = tuning._bench, tuning._verdict, tuning._units
    others = range(1, min(len(bench.plants), _MOST_PLANTS))
    runs: list[tuple[Any, int, str, Style]] = [
        *((verdict.kept, p, "after, other plants" * (p == 1), {"faint": True}) for p in others),
        (verdict.before, 0, "before", _BEFORE),
        (verdict.kept, 0, "after", _AFTER),
    ]
    plots: dict[str, Plot] = {}

    def plot(name: str, unit: str | None = None) -> Plot:
        label = f"{name} ({unit})" if unit else name
        return plots.setdefault(name, Plot("", "time (s)", label, height=0.7 if plots else 1.0))

    for trial, plant, label, style in runs:
        with contextlib.suppress(*BAD_POINT):
            result = bench.run(trial.values, tuning.new_seeds[0], plant)
            figures = RunFigures(result, bench.criteria.probes, bench.criteria.band)
            signals, t = figures.signals, result.t
            if figures.pair:
                response = plot("response", units.get("truth")).line(
                    t, figures.pair[0], label, **style
                )
                if label == "after":
                    name = "setpoint" if signals.keys() & {"setpoint", "error"} else "truth"
                    response.line(t, figures.pair[1], name, color="black", dashed=True)
            if "control" in signals:
                plot("control", units.get("control")).line(t, signals["control"], label, **style)
            if "rmse" in figures.available():
                error = signals["estimate"] - signals["truth"]
                plot("estimate's error", units.get("truth")).line(t, error, label, **style)
            for name in () if signals else list(result)[:4]:
                plot(name).line(t, result[name], label, **style)
    return list(plots.values())


def _sensitivity(tuning: DiagramTuning, loop: str) -> Plot:
    bench, verdict = tuning._bench, tuning._verdict
    highest = math.pi * bench.steps / bench.duration
    plot = Plot(f"The loop at {loop}", "frequency (rad/s)", "sensitivity", log_x=True, height=0.8)
    for trial, label, style in (
        (verdict.before, "before", _BEFORE),
        (verdict.kept, "after", _AFTER),
    ):
        if trial.margins:
            gain = bench.loop_gain(bench.with_values(trial.values), loop)
            frequencies = np.geomspace(1 / bench.duration, min(gain.nyquist, highest), 600)
            plot.line(frequencies, 1 / np.abs(1 + gain.response(frequencies)), label, **style)
    return plot.hline(tuning.limits["peak_sensitivity"].limit, "limit", "grey")


def _progress(tuning: DiagramTuning) -> Plot:
    costs = np.array(tuning._history)
    costs[np.isinf(costs)] = np.nan
    trials = np.arange(1, len(costs) + 1)
    is_positive = not (costs <= 0).any()
    plot = Plot("", "trial", "cost on the tuning seeds", log_y=is_positive, height=0.7)
    plot.markers(trials, costs, "within the limits", color="grey", wild=True)
    return plot.steps(trials, np.fmin.accumulate(costs), "best so far", color=0)
