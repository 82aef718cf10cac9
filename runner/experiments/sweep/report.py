"""A sweep as a report."""

import numbers
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from ....blocks.core.kernels import Vec
from ....blocks.library.terminals import Scope
from ...report import Plot, Report
from .bands import Band
from .result import Sweep, shown

MOST_ROWS = 200
MOST_CURVES = 8
MOST_METRICS = 6
MOST_MARKERS = 2000


def sweep_report(swept: Sweep) -> Report:
    report = Report(f"Sweep of {swept.diagram.name}", swept.diagram.description)
    if swept.stopped:
        report.warning(f"The sweep was {swept.stopped}.")
    if swept.errors:
        report.warning(f"{len(swept.errors):,} runs failed, and are left out of all statistics.")
    for note in swept.notes:
        report.warning(note)
    counts = {"runs": swept.runs, "points": swept.variation.size, "seeds": len(swept.seeds)}
    drawn = {str(key): _distribution_name(source) for key, source in swept.variation.random.items()}
    report.facts({name: f"{count:,}" for name, count in counts.items()} | drawn)
    if swept.metrics:
        _add_metrics(report, swept)
    _add_curves(report, swept)
    if swept.errors:
        header = ["first run", "seed", "point", "runs", "error"]
        report.heading("Failed runs").table(header, _failures(swept))
    return report.heading("Diagram").diagram(swept.diagram)


def leading_metrics(swept: Sweep) -> list[str]:
    """The few metrics to show first: errors and settling times, of those that vary at all."""
    varying = [name for name, values in swept.metrics.items() if _varies(values)]
    scores = [
        name for name in varying if name.endswith(("_rmse", "_settling_1", "_overshoot", "_iae"))
    ]
    return (scores or varying or list(swept.metrics))[:MOST_METRICS]


def medians(swept: Sweep, names: list[str], most: int) -> tuple[list[str], list[list[Any]]]:
    """A header, and for each of the first points a row with the median of each metric."""
    rows = []
    for index, point in enumerate(swept.points[:most]):
        runs = swept.rows_of(index)
        failed = sum(run in swept.errors for run in range(runs.start, runs.stop))
        middles = [_quantiles(swept.metrics[name][runs], [0.5])[0] for name in names]
        rows.append(
            [*map(shown, point.values()), runs.stop - runs.start, failed, *map(_cell, middles)]
        )
    return [*swept.variation.point(0), "runs", "failed", *names], rows


def _add_metrics(report: Report, swept: Sweep) -> None:
    names = leading_metrics(swept)
    cut = f", at the first {MOST_ROWS} points" * (len(swept.points) > MOST_ROWS)
    report.heading("Metrics").text(f"Medians over the seeds{cut}. Times are in seconds.")
    report.table(*medians(swept, names, MOST_ROWS))
    if len(swept.metrics) > len(names):
        report.table(*medians(swept, list(swept.metrics)[:100], MOST_ROWS), folded="All metrics")
    if swept.variation.size > 1:
        shading = f" Shading spans {_range_label(swept)}." * (len(swept.seeds) > 1)
        report.text(f"The same as plots, with a gap where the median is not finite.{shading}")
        report.plot(*(_against_grid(swept, name) for name in names))
    elif swept.drawn:
        report.plot(*list(_against_draws(swept, names))[: 2 * MOST_METRICS])
    elif swept.runs > 1:
        report.plot(*(_distribution(swept, name) for name in names))


def _against_grid(swept: Sweep, name: str) -> Plot:
    """The metric along the parameter with the most values, with a line for each of the others."""
    points, grid = swept.points[:5000], swept.variation.grid
    key = max(grid, key=lambda key: len(grid[key]))
    together = key if isinstance(key, tuple) else (key,)
    lines: dict[str, list[int]] = {}
    for index, point in enumerate(points):
        lines.setdefault(_label({k: v for k, v in point.items() if k not in together}), []).append(
            index
        )
    values = [point[together[0]] for point in points]
    is_numeric = all(isinstance(value, int | float) and abs(value) < 1e300 for value in values)
    x = np.array(values, float) if is_numeric else np.array([str(shown(v))[:30] for v in values])
    spread = np.array(
        [
            _quantiles(swept.metrics[name][swept.rows_of(i)], _outer(swept))
            for i in range(len(points))
        ]
    )
    spread[np.isinf(spread)] = np.nan
    title = f"The first {MOST_CURVES} of {len(lines):,} lines" * (len(lines) > MOST_CURVES)
    log_x = is_numeric and _spans_decades(x)
    plot = Plot(title, together[0], name, log_x=log_x, log_y=_spans_decades(spread), height=0.7)
    for colour, (label, indices) in enumerate(list(lines.items())[:MOST_CURVES]):
        indices.sort(key=lambda i: x[i] if is_numeric else i)
        at, (low, middle, high) = x[indices], spread[indices].T
        if not is_numeric:
            plot.bars(at, middle, label or "median")
            continue
        plot.line(at, middle, label or "median", color=colour)
        if len(swept.seeds) > 1:
            plot.band(at, low, high, wild=False)
        if len(indices) <= 50:
            plot.markers(at, middle, color=colour)
    return plot


def _against_draws(swept: Sweep, names: list[str]) -> Iterator[Plot]:
    for key, values in swept.drawn.items():
        if all(isinstance(value, numbers.Real) for value in values):
            x = np.array(values[:MOST_MARKERS], float)
            for name in names:
                y = swept.metrics[name][:MOST_MARKERS]
                plot = Plot(
                    "", key, name, log_x=_spans_decades(x), log_y=_spans_decades(y), height=0.6
                )
                yield plot.markers(x, np.where(np.isinf(y), np.nan, y))


def _distribution(swept: Sweep, name: str) -> Plot:
    shares = np.linspace(0, 1, 201)
    values = _quantiles(swept.metrics[name], shares)
    finite = np.isfinite(values)
    return Plot("", name, "share of runs below", height=0.6).line(values[finite], shares[finite])


def _add_curves(report: Report, swept: Sweep) -> None:
    if not (banded := swept.banded):
        return
    places = np.linspace(0, len(banded) - 1, min(len(banded), MOST_CURVES)).round().astype(int)
    bands = [(_label(swept.points[banded[i]]), swept.bands(banded[i])) for i in places]
    cut = f" {len(bands)} of the {len(banded):,} points are drawn; bands.csv has all."
    cut *= len(bands) < len(banded)
    shared = [name for name in bands[0][1] if all(name in found for _, found in bands)]
    differing = [name for name in shared if _differs([found[name] for _, found in bands])]
    signals = (differing or shared)[:MOST_CURVES]
    if estimates := [name for name in signals if bands[0][1][name].error is not None]:
        report.heading("Mean error")
        report.text(f"e(t) is the mean over the runs of ‖truth − estimate‖₁ at time t.{cut}")
        report.plot(*_error_plots(bands, estimates, _units(swept)))
    report.heading("Bands")
    report.text(f"The mean over the runs, shaded from {_range_label(swept)} at each time.{cut}")
    plots = []
    for name in signals:
        unit = _units(swept).get(name)
        plot = Plot("", "time (s)", f"{name} ({unit})" if unit else name, height=0.7)
        for label, found in bands:
            _add_band(plot, found[name], label or "mean", name in estimates)
        plots.append(plot)
    report.plot(*plots)


def _differs(bands: list[Band]) -> bool:
    """Whether a signal is not the same in every run, as a truth or a setpoint mostly is."""
    same = (np.array_equal(band.mean, bands[0].mean, equal_nan=True) for band in bands)
    return not all(same) or any((band.std > 0).any() for band in bands)


def _failures(swept: Sweep) -> list[tuple[int, int, str, int, str]]:
    """A row for each point at which runs failed, with the first of its errors."""
    runs: dict[int, list[int]] = {}
    for run in swept.errors:
        runs.setdefault(run // len(swept.seeds), []).append(run)
    rows = []
    for point, (first, *more) in list(runs.items())[:MOST_ROWS]:
        seed, label = swept.seeds[first % len(swept.seeds)], _label(swept.points[point])
        rows.append((first, seed, label, 1 + len(more), swept.errors[first]))
    return rows


def _error_plots(
    bands: list[tuple[str, dict[str, Band]]], estimates: list[str], units: Mapping[str, str]
) -> Iterator[Plot]:
    """One point shows its estimators together; several get a plot for each estimator."""
    for names in [estimates] if len(bands) == 1 else [[name] for name in estimates]:
        unit = f" ({units[names[0]]})" if names[0] in units else ""
        plot = Plot(names[0] * (len(bands) > 1), "time (s)", f"e(t){unit}", log_y=True)
        for name in names:
            for label, found in bands:
                if (error := found[name].error) is not None:
                    plot.line(found[name].t, error, label if len(bands) > 1 else name)
        yield plot


def _add_band(plot: Plot, band: Band, label: str, is_estimate: bool) -> None:
    channels = list(
        zip(*(np.atleast_2d(a.T) for a in (band.mean, band.low, band.high)), strict=True)
    )
    for i, (mean, low, high) in enumerate(channels[:4]):
        own = f"{label} {band.channels[i] if band.channels else [i]}"
        plot.line(band.t, mean, own if len(channels) > 1 else label, wild=is_estimate)
        plot.band(band.t, low, high, wild=is_estimate)


def _quantiles(values: Vec, shares: Any) -> Vec:
    """Interpolated between the values that are not missing. One that is infinite stays so."""
    present = np.sort(values[~np.isnan(values)])
    if not len(present):
        return np.full(len(shares), np.nan)
    places = np.asarray(shares) * (len(present) - 1)
    low, high, part = (
        present[np.floor(places).astype(int)],
        present[np.ceil(places).astype(int)],
        places % 1,
    )
    with np.errstate(all="ignore"):
        return np.where(low == high, low, (1 - part) * low + part * high)


def _cell(value: float) -> Any:
    return None if np.isnan(value) else float(value)


def _varies(values: Vec) -> bool:
    return bool(len(values)) and bool(np.fmin.reduce(values) < np.fmax.reduce(values))


def _spans_decades(values: np.ndarray) -> bool:
    finite = values[np.isfinite(values)]
    return bool(len(finite) and finite.min() > 0 and finite.max() >= 50 * finite.min())


def _outer(swept: Sweep) -> list[float]:
    return [swept.shares[0], 0.5, swept.shares[-1]]


def _range_label(swept: Sweep) -> str:
    return f"{100 * swept.shares[0]:g} % to {100 * swept.shares[-1]:g} % of the runs"


def _label(point: Mapping[str, Any]) -> str:
    cells = {name: shown(value) for name, value in point.items()}
    texts = {k: f"{v:.6g}" if isinstance(v, float) else f"{v!s:.40}" for k, v in cells.items()}
    return ", ".join(f"{name} = {text}" for name, text in texts.items())


def _distribution_name(source: Any) -> str:
    return repr(source) if type(source).__module__.startswith(__package__ or "") else "drawn"


def _units(swept: Sweep) -> dict[str, str]:
    scopes = [node.block for node in swept.diagram.nodes.values() if isinstance(node.block, Scope)]
    return {name: unit for scope in scopes for name, unit in scope.units.items()}
