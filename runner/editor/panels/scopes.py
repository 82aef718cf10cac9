"""A run's scopes and metrics, and the signal on a wire."""

import copy
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ....blocks.core.errors import InputError, recorded_warnings
from ....blocks.library.terminals import Scope
from ....diagrams.diagram import Diagram, Subsystem
from ...experiments.compare.swap_point import without_scopes
from ...report import Plot, result_plots
from ...report.page import cell_text
from ...report.plots import Trace
from ...report.results import MetricTable, metric_tables
from ...results.result import Result, RunError
from ...simulation.run import run
from ..routing import PageCall, Routes
from .jobs import as_job
from .recordings import fed_inputs
from .results import KeptResult, KeptResults, scope_data

_PROBE = "wire (shown)"
_MOST_PROBED_ROWS = 5_000_000
_MOST_METRIC_ROWS = 100

routes = Routes()


@dataclass(frozen=True)
class EarlierTrace(Trace):
    earlier: bool = True


@routes.post("run")
@as_job
def run_scopes(call: PageCall) -> dict[str, Any]:
    diagram, seed = call.diagram(), call.get("seed", int, 0)
    fed = fed_inputs(call, diagram)
    with recorded_warnings() as warnings:
        result = _as_far_as_it_goes(diagram, seed, fed.data)
    result.notes += fed.notes
    with np.errstate(all="ignore"):  # a loop may have blown up
        tables = [_as_text(table) for table in metric_tables(result)]
    plots = result_plots(result)
    if len(result.panels) == 1 and plots and plots[0].y:  # the only scope need not be named
        plots[0].title = plots[0].title.removeprefix(result.panels[0].name).strip()
    return _shown(call, "run", result, plots) | {
        "metrics": tables,
        "notes": list(dict.fromkeys([*warnings, *fed.notes])),
        "words": ["run", *["--seed", str(seed)] * bool(seed), *fed.flags("--input")],
    }


@routes.post("signal")
@as_job
def run_wires(call: PageCall) -> dict[str, Any]:
    """A run of its own, since a scope added to the diagram could change its rows and metrics."""
    diagram, path, sources = call.diagram(), call.texts("path"), call.texts("sources")
    data = fed_inputs(call, diagram).data
    ticks = min(map(len, data.values()), default=diagram.steps or 1)
    scope = Scope(decimation=max(-(-ticks // _MOST_PROBED_ROWS), 1))
    probed = _with_scope(without_scopes(diagram), path, scope, sources)
    result = _as_far_as_it_goes(probed, call.get("seed", int, 0), data)
    plots = result_plots(result)
    for plot in plots:
        plot.title = "Wire" + f" (one sample in {scope.decimation:,})" * (scope.decimation > 1)
        plot.y = ", ".join("/".join([*path, source]) for source in sources)
        plot.traces = [replace(t, label=t.label.replace(_PROBE, "")) for t in plot.traces]
    return _shown(call, "signal", result, plots)


@routes.post("zoom")
def zoom(call: PageCall) -> list[dict[str, Any]]:
    plots = call.workspace.kept(KeptResults)[call.get("result", int)].plots
    times = call.get("start", float), call.get("stop", float)
    return scope_data([_between(plot, *times) for plot in _with_earlier(call, plots)])


def _as_far_as_it_goes(diagram: Diagram, seed: int, inputs: dict[str, np.ndarray]) -> Result:
    try:
        return run(diagram, seed=seed, inputs=inputs, progress=False)
    except RunError as error:
        return error.result


def _shown(call: PageCall, kind: str, result: Result, plots: list[Plot]) -> dict[str, Any]:
    shown = scope_data(_with_earlier(call, plots))  # first, so that the earlier one stays in memory
    size = sum(values.nbytes for values in result.values()) + 8 * len(result.ticks)
    return {
        "result": call.workspace.kept(KeptResults).add(KeptResult(kind, result, plots, size)),
        "plots": shown,
        "rows": len(result.ticks),
        "stopped": result.stopped,
    }


def _with_scope(diagram: Diagram, path: list[str], scope: Scope, sources: list[str]) -> Diagram:
    if path:
        if not isinstance(holder := diagram[path[0]], Subsystem):
            raise InputError(f"{path[0]!r} is no subsystem.")
        inner = _with_scope(holder.diagram, path[1:], scope, sources)
        return diagram.replace(path[0], holder.with_parameters(diagram=inner))
    diagram = diagram.copy()
    # A block may be called "t", which a signal may not.
    diagram.add(_PROBE, scope, **{_PROBE * (source == "t") + source: source for source in sources})
    return diagram


def _with_earlier(call: PageCall, plots: Sequence[Plot]) -> list[Plot]:
    """With the traces of the request's earlier result, where they differ.

    They count as wild, so that a run that blew up does not flatten the next one.
    """
    kept = call.workspace.kept(KeptResults).find(call.get("earlier", int, 0))
    earlier = list(kept.plots) if kept else []
    merged = []
    for plot in plots:
        twin = next((p for p in earlier if (p.title, p.y) == (plot.title, plot.y)), None)
        if twin:
            earlier.remove(twin)
        present = {trace.label: trace for trace in plot.traces}
        changed = [
            EarlierTrace(**vars(trace) | {"color": present[trace.label].color, "wild": True})
            for trace in (twin.traces if twin else ())
            if trace.label in present and not _is_equal(trace, present[trace.label])
        ]
        merged.append(_with_traces(plot, plot.traces + changed))
    return merged


def _is_equal(a: Trace, b: Trace) -> bool:
    return np.array_equal(a.ys[0], b.ys[0], equal_nan=True) and np.array_equal(a.x, b.x)


def _between(plot: Plot, start: float, stop: float) -> Plot:
    traces = []
    for trace in plot.traces:
        first, last = np.searchsorted(trace.x, [start, stop])
        rows = slice(max(first - 2, 0), last + 2)  # so that a line runs out of the frame
        traces.append(replace(trace, x=trace.x[rows], ys=tuple(y[rows] for y in trace.ys)))
    return _with_traces(plot, traces)


def _with_traces(plot: Plot, traces: Sequence[Trace]) -> Plot:
    plot = copy.copy(plot)
    plot.traces = list(traces)
    return plot


def _figure(value: object) -> str:
    """Short enough for a narrow column. A step's label stays whole."""
    return cell_text(value, 3 if isinstance(value, float) and abs(value) < 1 else 4)


def _as_text(table: MetricTable) -> dict[str, Any]:
    rows = [[_figure(value) for value in row] for row in table.rows[:_MOST_METRIC_ROWS]]
    more = [f"The first {len(rows)} of {len(table.rows):,} rows."] * (len(table.rows) > len(rows))
    return table._asdict() | {"rows": rows, "notes": more + table.notes}
