"""A comparison as a report."""

import math
from collections.abc import Iterator

import numpy as np

from ...report import Plot, Report
from .result import BARE, METRICS, Comparison, Row, first_run, short
from .swap_point import recorded

_MOST_TRACES = 10
_MOST_STEPS = 12


def comparison_report(comparison: Comparison) -> Report:
    site, rows = comparison.site, comparison.rows
    report = Report(f"{site.diagram.name}: estimators compared", site.diagram.description)
    for note in comparison.notes:
        report.warning(note)
    facts = {"swapped block": site.swap, "seeds": len(comparison.seeds)}
    report.facts(facts | {"ranked by": METRICS[comparison.by], "engine": comparison.engine})
    report.heading("Ranking").table(*comparison.table()).text(legend(comparison))
    for row in rows:
        if row.errors:
            report.warning(f"{row.label}: {row.errors[0]}")
    report.heading(f"The run with seed {comparison.seeds[0]}").plot(*_traces(comparison))
    count = max(len(row.settling_times) for row in rows)
    if 1 < count <= _MOST_STEPS:
        report.heading("Settling time at each step (s)").table(
            ["estimator", *(f"step {n + 1}" for n in range(count))],
            [(row.label, *map(_text, row.settling_times)) for row in rows if row.settling_times],
        )
    report.heading("Range over the seeds").table(
        ["estimator", *(METRICS[name] for name in comparison.metrics)],
        [(row.label, *(_range(row, name) for name in comparison.metrics)) for row in rows],
    )
    report.heading("Candidates").table(["estimator", "block"], [(r.label, r.block) for r in rows])
    return report.heading("Diagram").diagram(site.diagram)


def legend(comparison: Comparison) -> str:
    """What the table's figures mean in this diagram."""
    site = comparison.site
    judged = "the true value against the setpoint" if site.is_closed else "the estimate"
    text = (
        f"Medians over {len(comparison.seeds)} seed(s); in brackets, as a multiple of the bare "
        f"sensor's. Settling (into {100 * site.band:g} %, the mean over the steps), overshoot and "
        f"IAE judge {judged}. RMSE is the estimate's error."
    )
    return text + " Effort is ∫u²·dt, and travel is Σ|Δu|." * ("control" in site.signals)


def _traces(comparison: Comparison) -> Iterator[Plot]:
    site = comparison.site
    unit, control_unit = (site.units.get(role, "") for role in ("truth", "control"))
    main = Plot("The true value" if site.is_closed else "The estimates", "time (s)", unit)
    error = Plot("Estimate − truth", "time (s)", unit, height=0.7)
    control = Plot("The controller's output", "time (s)", control_unit, height=0.7)
    shown = [(n, r) for n, r in enumerate(comparison.rows) if n < _MOST_TRACES or r.label == BARE]
    t = reference = np.empty(0)
    # The best is drawn last, so that the noisy ones do not bury it.
    for rank, row in reversed(shown):
        result = first_run(row.case, comparison.seeds[0], comparison.engine)
        signals = recorded(result)
        if signals["estimate"].shape != signals["truth"].shape:
            continue
        is_bare, label = row.label == BARE, f"{rank + 1}. {row.label}"
        style: dict = {
            "color": "grey" if is_bare else rank,
            "wild": not is_bare or bool(row.errors),
        }
        main.line(result.t, signals["truth" if site.is_closed else "estimate"], label, **style)
        error.line(result.t, signals["estimate"] - signals["truth"], label, **style)
        if "control" in signals:
            control.line(result.t, signals["control"], label, **style)
        if len(result.t) >= len(t):
            t, reference = result.t, signals.get("setpoint", signals["truth"])
    main.steps(t, reference, "setpoint" if site.is_closed else "truth", color="black", dashed=True)
    yield from (plot for plot in (main, error, control) if plot.traces)


def _range(row: Row, metric: str) -> str | None:
    values = row.values(metric)
    if not values:
        return None
    return " to ".join(dict.fromkeys(_text(value) for value in (min(values), max(values))))


def _text(value: float) -> str:
    return "never" if math.isinf(value) else short(value, 3)
