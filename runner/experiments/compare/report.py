"""A comparison as a report."""

import math
from collections.abc import Iterator

import numpy as np

from ...report import Plot, Report
from ..linearize.wording import figure
from .result import BARE, METRICS, Comparison, Row
from .swap_point import first_run, recorded

_MOST_TRACES = 10
_MOST_STEPS = 12


def comparison_report(comparison: Comparison) -> Report:
    point, rows = comparison.site, comparison.rows
    report = Report(f"{point.diagram.name}: estimators compared", point.diagram.description)
    for note in comparison.notes:
        report.warning(note)
    facts = {"swapped block": point.swap, "seeds": len(comparison.seeds)}
    report.facts(facts | {"ranked by": METRICS[comparison.by], "engine": comparison.engine})
    report.heading("Ranking").table(*comparison.table()).text(legend(comparison))
    for row in rows:
        if row.errors:
            report.warning(f"{row.label}: {row.errors[0]}")
    if comparison.loop is not None:
        _add_margins(report, comparison)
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
    return report.heading("Diagram").diagram(point.diagram)


def ranking_table(comparison: Comparison) -> tuple[list[str], list[list[str]]]:
    has_failures = any(row.errors for row in comparison.rows)
    header = ["rank", "estimator", *(METRICS[name] for name in comparison.metrics)]
    has_margins = any(row.margins for row in comparison.rows)
    header += ["gain margin", "phase margin (°)"] * has_margins
    lines = []
    for rank, row in enumerate(comparison.rows, 1):
        failed = f"{len(row.errors)} of {len(row.outcomes)}" if row.errors else ""
        cells = [_cell(comparison, row, name) for name in comparison.metrics]
        cells += _margin_cells(row)[:2] * has_margins
        lines.append([str(rank), row.label, *cells, *[failed] * has_failures])
    return header + ["diverged"] * has_failures, lines


def _margin_cells(row: Row) -> list[str]:
    if (m := row.margins) is None:
        return ["-"] * 5
    if not m.stable:
        return ["unstable", "unstable", figure(m.crossover, 3), "-", "-"]
    values = m.gain_margin, m.phase_margin, m.crossover, m.delay_margin, m.peak_sensitivity
    return [figure(value, 3) for value in values]


def _add_margins(report: Report, comparison: Comparison) -> None:
    header = ["estimator", "gain margin", "phase margin (°)", "crossover (rad/s)"]
    header += ["delay margin (s)", "peak sensitivity", "assumed, or why there are none"]
    rows = [(r.label, *_margin_cells(r), "\n".join(r.margin_notes)) for r in comparison.rows]
    report.heading(f"Margins of the loop at {comparison.loop!r}").table(header, rows)


def missing_margins(comparison: Comparison) -> list[str]:
    """Why each candidate in a feedback loop that has no margins has none."""
    rows = [row for row in comparison.rows if comparison.loop is not None and not row.margins]
    return [f"{row.label} has no margins: {' '.join(row.margin_notes)}" for row in rows]


def _cell(comparison: Comparison, row: Row, metric: str) -> str:
    value, ratio = row[metric], comparison.against_bare(row, metric)
    if value is None:
        return "-"
    text = "never" if metric == "settling" and math.isinf(value) else figure(value, 3)
    return text if ratio is None or row.label == BARE else f"{text} ({figure(ratio, 2)}×)"


def legend(comparison: Comparison) -> str:
    """What the table's figures mean in this diagram."""
    point = comparison.site
    judged = "the true value against the setpoint" if point.is_closed else "the estimate"
    text = (
        f"Medians over {len(comparison.seeds)} seed(s); in brackets, as a multiple of the bare "
        f"sensor's. Settling (into {100 * point.band:g} %, the mean over the steps), overshoot and "
        f"IAE judge {judged}. RMSE is the estimate's error."
    )
    text += " Effort is ∫u²·dt, and travel is Σ|Δu|." * ("control" in point.signals)
    if any(row.margins for row in comparison.rows):
        text += f" The margins are for small changes at the start, at {comparison.loop!r}."
    return text


def _traces(comparison: Comparison) -> Iterator[Plot]:
    point = comparison.site
    unit, control_unit = (point.units.get(role, "") for role in ("truth", "control"))
    main = Plot("The true value" if point.is_closed else "The estimates", "time (s)", unit)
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
        main.line(result.t, signals["truth" if point.is_closed else "estimate"], label, **style)
        error.line(result.t, signals["estimate"] - signals["truth"], label, **style)
        if "control" in signals:
            control.line(result.t, signals["control"], label, **style)
        if len(result.t) >= len(t):
            t, reference = result.t, signals.get("setpoint", signals["truth"])
    main.steps(t, reference, "setpoint" if point.is_closed else "truth", color="black", dashed=True)
    yield from (plot for plot in (main, error, control) if plot.traces)


def _range(row: Row, metric: str) -> str | None:
    values = row.values(metric)
    if not values:
        return None
    return " to ".join(dict.fromkeys(_text(value) for value in (min(values), max(values))))


def _text(value: float) -> str:
    return "never" if math.isinf(value) else figure(value, 3)
