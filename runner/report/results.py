"""A run's result as plots and as a report."""

from collections.abc import Iterator, Sequence
from itertools import islice
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ...blocks.core.errors import InputError
from ...blocks.core.kernels import Vec
from ...blocks.core.storage import PathLike
from ...blocks.estimators.estimator import Estimator
from ...diagrams.diagram import Diagram, Subsystem
from ...diagrams.drawing.text import value_text
from ...diagrams.flatten import flatten
from ..results.metrics import scores
from ..results.result import Panel, Result
from ..results.step_info import step_info, step_notes, step_table
from .plots import Plot, Style
from .report import Report
from .spectra import MOST_ROWS, spectra_of, spectrum_plot

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_PLOTS = 24
MOST_CHANNELS = 20
MOST_SPECTRA = 6  # plots
LEAST_ROWS = 128  # for spectra


class MetricTable(NamedTuple):
    title: str
    header: list[str]
    rows: Sequence[Sequence[object]]
    legend: str
    notes: list[str]


def metric_tables(result: Result) -> list[MetricTable]:
    """The loops' step figures and the estimates' scores, where the scopes name what they need."""
    return [table for table in (_step_responses(result), _scores(result)) if table]


def result_plots(result: Result, *signals: str) -> list[Plot]:
    """Plots of these signals, or of every scope: one for each scope and unit."""
    panels = _chosen(result, signals) if signals else result.panels
    panels = sorted(panels, key=lambda panel: panel.truth is None and panel.setpoint is None)
    groups = [
        (panel, unit, columns, place == 0)
        for panel in panels
        for place, ((unit, _), columns) in enumerate(_by_unit(result, panel).items())
    ]
    t, estimates = result.t, _estimates(result)
    plots = []
    for panel, unit, columns, first in groups[:MOST_PLOTS]:
        names = list(columns)
        lead = names[0] if len(names) == 1 else panel.truth if panel.truth in names else ""
        label = next(iter(columns[lead])) if lead and len(columns[lead]) == 1 else lead
        label = f"{label} ({unit})" if label and unit else label or unit
        plot = Plot(panel.name * first, "time (s)", label, height=1.0 if first else 0.7)
        for name in _in_drawing_order(panel, names, estimates):
            _add_signal(plot, t, name, columns[name], _style(panel, name, names, estimates))
        plots.append(plot)
    if len(groups) > MOST_PLOTS:
        plots[0].title += f" (the first {MOST_PLOTS} of {len(groups):,} plots)"
    return plots


def result_report(result: Result) -> Report:
    """A run's report, to add to: its diagram, metrics, plots, spectra and parameters."""
    report = _overview(result, Report(result.diagram.name, result.diagram.description))
    report.heading("Diagram").diagram(result.diagram)
    _add_metrics(report, result)
    report.heading("Signals").plot(*result_plots(result))
    if not result.panels:
        report.text("The diagram records nothing. Add a Scope or an Output.")
    _add_spectra(report, result)
    header = ["block", "type", "parameters", "defaults"]
    return report.heading("Parameters").table(header, _parameters(result.diagram, ""))


def plot_result(result: Result, *signals: str) -> "Figure":
    """A matplotlib figure of these signals, or of every scope."""
    return _picture(result, *signals).figure()


def result_html(result: Result) -> str:
    """The plots and metrics, for a notebook's cell."""
    report = _overview(result, Report("")).plot(*result_plots(result))
    _add_metrics(report, result)
    return report._repr_html_()


def save_picture(result: Result, path: PathLike) -> None:
    """Write the report as .html, or the plots as .png or .svg."""
    is_page = str(path).lower().endswith(".html")
    (result_report(result) if is_page else _picture(result)).save(path)


def _picture(result: Result, *signals: str) -> Report:
    if not (plots := result_plots(result, *signals)):
        raise InputError(f"{result.diagram.place} records nothing. Add a Scope or an Output.")
    title = result.diagram.name + " (stopped early)" * bool(result.stopped)
    return Report(title).plot(*plots)


def _overview(result: Result, report: Report) -> Report:
    if result.stopped:
        report.warning(f"The run stopped early: {result.stopped}")
    if result.notes:
        report.warning("\n".join(result.notes))
    end = result.ticks[-1] * result.dt if result.ticks else 0.0
    facts = {"rows": f"{len(result.ticks):,}", "dt": f"{result.dt:g} s", "last time": f"{end:g} s"}
    return report.facts(facts | {"seed": result.seed, "engine": result.engine})


def _add_spectra(report: Report, result: Result) -> None:
    axes = ((p, unit, c) for p in result.panels for (unit, _), c in _by_unit(result, p).items())
    plots, notes, estimates = [], [], _estimates(result)
    for panel, unit, signals in islice(axes, MOST_SPECTRA * (len(result.ticks) >= LEAST_ROWS)):
        names = _in_drawing_order(panel, list(signals), estimates)
        styles = {c: _style(panel, n, names, estimates) for n in names for c in signals[n]}
        columns = islice((item for name in names for item in signals[name].items()), MOST_CHANNELS)
        if spectra := spectra_of(dict(columns), result.period, unit):
            plots.append(spectrum_plot(spectra, styles=styles))
            notes += [f"{spectrum.name}: {note}" for spectrum in spectra for note in spectrum.notes]
    if plots:
        rows = f"the last {MOST_ROWS:,} rows" if len(result.ticks) > MOST_ROWS else "the whole run"
        report.heading("Spectra").plot(*plots)
        report.text("\n".join([f"Power spectral densities of {rows}, by Welch's method.", *notes]))


def _in_drawing_order(panel: Panel, names: list[str], estimates: set[str]) -> list[str]:
    """Estimates and then references come last, so that noise does not bury them."""
    references = panel.truth, panel.setpoint
    return sorted(names, key=lambda name: (name in references, name in estimates))


def _add_metrics(report: Report, result: Result) -> None:
    for table in metric_tables(result):
        report.heading(table.title).table(table.header, table.rows).text(table.legend)
        for note in table.notes:
            report.text(note)


def _step_responses(result: Result) -> MetricTable | None:
    if not (found := step_info(result)):
        return None
    bands = dict.fromkeys(f"{100 * panel.band:g} %" for panel in result.panels if panel.setpoint)
    legend = (
        "The rise is timed from 10 % to 90 % of the setpoint's step. A signal has settled once its "
        f"error stays within {' or '.join(bands)} of the step. IAE is the integral of |error|."
    )
    return MetricTable("Step response", *step_table(found), legend, step_notes(found))


def _scores(result: Result) -> MetricTable | None:
    if not (found := scores(result)):
        return None
    header = ["signal", "truth", "settling time at each step (s)", "RMS error", "last error"]
    times = (["never" if time is None else time for time in score.settling] for score in found)
    rows = [
        (s.signal, s.truth, t, s.rmse, s.final_error) for s, t in zip(found, times, strict=True)
    ]
    bands = dict.fromkeys(f"{100 * panel.band:g} %" for panel in result.panels if panel.truth)
    legend = f"A signal has settled once it stays within {' or '.join(bands)} of the truth."
    return MetricTable("Metrics", header, rows, legend, [])


def _chosen(result: Result, signals: tuple[str, ...]) -> list[Panel]:
    """One panel of these signals, each with the unit and the role that its scope gives it."""
    for name in signals:
        result[name]  # refuses an unknown name
    units = {name: unit for panel in result.panels for name, unit in panel.units.items()}
    truth, setpoint = (
        next((name for p in result.panels if (name := getattr(p, role)) in signals), None)
        for role in ("truth", "setpoint")
    )
    return [Panel("", tuple(dict.fromkeys(signals)), units, truth, setpoint)]


def _by_unit(result: Result, panel: Panel) -> dict[tuple[str, bool], dict[str, dict[str, Vec]]]:
    """Each signal's columns, by the y axis that they share. A controller's output has its own."""
    groups: dict[tuple[str, bool], dict[str, dict[str, Vec]]] = {}
    usual = panel.usual_unit
    # An estimate's channel has the unit of the true channel of its name.
    alike = {name.rpartition(".")[2]: unit for name, unit in panel.units.items() if "." in name}
    for name in sorted(panel.signals, key=lambda name: name == panel.control):
        is_control = name == panel.control
        unit = panel.units.get(name, "" if is_control else usual)
        for label, values in result.columns(name).items():
            inherited = unit if name in panel.units else alike.get(label[len(name) + 1 :], unit)
            axis = panel.units.get(label, inherited), is_control
            groups.setdefault(axis, {}).setdefault(name, {})[label] = values
    return groups


def _estimates(result: Result) -> set[str]:
    """The recorded signals that come straight from an estimator."""
    leaves = flatten(result.diagram, result.dt)
    found = set()
    for panel in result.panels:
        wires = leaves[panel.name].wires if panel.name in leaves else {}
        for name, source in zip(panel.signals, wires.values(), strict=False):
            if isinstance(leaves[source.block].block, Estimator):
                found.add(name)
    return found


def _style(panel: Panel, name: str, names: list[str], estimates: set[str]) -> Style:
    if name == panel.truth:
        return {"color": "black", "dashed": True}
    if name == panel.setpoint:
        return {"color": "grey", "dashed": True}
    # Beside a truth, a signal from anywhere else may be an estimator that was wired by hand.
    by_hand = panel.truth in names and estimates.isdisjoint(names)
    return {"wild": name in estimates or by_hand}


def _add_signal(plot: Plot, t: Vec, name: str, columns: dict[str, Vec], style: Style) -> None:
    if len(columns) > MOST_CHANNELS:
        plot.title += f" (the first {MOST_CHANNELS} of {len(columns):,} channels of {name})"
    shown = dict(islice(columns.items(), MOST_CHANNELS))
    repeats = sum(np.count_nonzero(values[1:] == values[:-1]) for values in shown.values())
    draw = plot.steps if repeats >= len(t) * len(shown) / 2 else plot.line
    for label, values in shown.items():
        draw(t, values, label, **style)


def _parameters(diagram: Diagram, prefix: str) -> Iterator[tuple[str, str, str, str]]:
    for name, node in diagram.nodes.items():
        block, given, defaults = node.block, [], []
        for key, value in block:
            is_given = key in block.model_fields_set
            unused = key in ("every", "offset", "description") or value is None or value == {}
            if not isinstance(value, Diagram) and (is_given or not unused):
                (given if is_given else defaults).append(f"{key} = {value_text(value, 400, 12)}")
        yield prefix + name, type(block).__name__, "\n".join(given), "\n".join(defaults)
        if isinstance(block, Subsystem):
            yield from _parameters(block.diagram, f"{prefix}{name}/")
