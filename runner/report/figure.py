"""Plots as a matplotlib figure."""

import textwrap
import warnings
from collections.abc import Sequence
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from ...blocks.core.storage import PathLike, atomic_path
from ...diagrams.drawing.text import shortened
from .plots import Plot, Trace
from .prepared_plot import HUGE, PreparedPlot, prepare_plots, x_axis_key

MOST_POINTS = 20_000
_MOST_IN_LEGEND = 24
_ASPECT = 2.6  # of axes of the usual height, beside a legend
_DPI = 130
_LITERAL: dict[str, Any] = {"parse_math": False, "usetex": False}


class PlotFigure(Figure):
    def _repr_mimebundle_(self, **options: Any) -> dict[str, Any]:
        # A notebook shows a cell's value and then every open figure, which would be this one twice.
        if self.canvas.manager is not None and "inline" in matplotlib.get_backend():
            from matplotlib import pyplot

            pyplot.close(self)
        return {}


def to_figure(title: str, groups: Sequence[Sequence[Plot]], for_pyplot: bool) -> Figure:
    """The plots, one under another. pyplot's show() knows the figure only if it is `for_pyplot`."""
    rows = [
        (n, prepared)
        for n, group in enumerate(groups)
        for prepared in prepare_plots(group, MOST_POINTS)
    ]
    heights = [prepared.plot.height for _, prepared in rows]
    size = 9.0, min(0.9 + sum(2.5 * height + 0.3 for height in heights), 300.0)
    if for_pyplot:
        from matplotlib import pyplot

        figure = pyplot.figure(figsize=size, layout="constrained", FigureClass=PlotFigure)
    else:
        figure = PlotFigure(size, layout="constrained")
    if title:
        figure.suptitle(shortened(title, 90), fontweight="bold", **_LITERAL)
    panels = figure.subplots(len(rows), squeeze=False, height_ratios=heights)[:, 0]
    keys = [(group, x_axis_key(prepared.plot)) for group, prepared in rows]
    for row, (axes, (_, prepared)) in enumerate(zip(panels, rows, strict=True)):
        _draw(axes, prepared, for_pyplot)
        if (first := keys.index(keys[row])) < row:
            axes.sharex(panels[first])
        if keys[row + 1 : row + 2] == [keys[row]]:
            axes.set_xlabel("")
        if prepared.plot.categories:
            _name_ticks(axes, prepared.plot.categories)
    figure.align_ylabels()
    return figure


def save_figure(figure: Figure, path: PathLike) -> None:
    with atomic_path(path) as scratch, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        with matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "measureloop"}):
            if scratch.suffix.lower() == ".png":
                _fix_layout(figure)
            figure.savefig(scratch, dpi=_DPI, metadata={"Date": None})


def _fix_layout(figure: Figure) -> None:
    """`savefig` would draw the whole figure an extra time to lay it out."""
    if engine := figure.get_layout_engine():
        FigureCanvasAgg(figure)
        figure.set_dpi(_DPI)
        engine.execute(figure)
        figure.set_layout_engine(None)


def _draw(axes: Axes, prepared: PreparedPlot, is_zoomable: bool) -> None:
    plot = prepared.plot
    axes.set(xscale="log" if plot.log_x else "linear", yscale="log" if plot.log_y else "linear")
    x_range, y_range = prepared.ranges(_ASPECT / plot.height)
    axes.set(xlim=x_range, ylim=y_range, aspect="equal" if plot.equal_scales else "auto")
    entries = [(_trace(axes, trace, prepared), trace.label) for trace in prepared.traces]
    for rule in plot.rules:
        draw = axes.axvline if rule.axis == "x" else axes.axhline
        entries.append((draw(rule.value, color=rule.color, lw=1, ls=(0, (2, 2))), rule.label))
    axes.set_title(shortened(plot.title, 80), loc="left", fontsize=11, **_LITERAL)
    axes.set_xlabel(shortened(plot.x, 90), **_LITERAL)
    axes.set_ylabel(textwrap.fill(shortened(plot.y, 60), int(34 * plot.height) + 4), **_LITERAL)
    axes.grid(color="#e4e7eb", linewidth=0.8)
    axes.set_axisbelow(True)
    axes.spines[["top", "right"]].set_visible(False)
    remarks = [prepared.off_scale] * bool(prepared.y_clip)
    remarks += [f"Reduced from {prepared.reduced_from:,} samples."] * bool(
        is_zoomable and prepared.reduced_from
    )
    axes.set_title(" ".join(remarks), loc="right", fontsize=8, color="#5c6470")
    _legend(axes, entries, plot.height)


def _legend(axes: Axes, entries: list[tuple[Any, str]], height: float) -> None:
    labels = {label: artist for artist, label in entries if label}
    if not labels:
        return
    rows = max(int(12 * height), 3)
    names = list(labels)[: min(_MOST_IN_LEGEND, 2 * rows)]
    legend = axes.legend(
        [labels[name] for name in names],
        ["-"] * len(names),  # matplotlib would drop a name that starts with an underscore
        loc="upper left",
        bbox_to_anchor=(1.0, 1.0),
        frameon=False,
        fontsize=9,
        ncols=-(-len(names) // rows),
        title=f"first {len(names)} of {len(labels)}" if len(names) < len(labels) else None,
    )
    for text, name in zip(legend.get_texts(), names, strict=True):
        text.set(text=textwrap.fill(shortened(name, 56), 28), **_LITERAL)


def _name_ticks(axes: Axes, names: list[str]) -> None:
    crowded = len(names) * max(map(len, names)) > 70
    slant: dict[str, Any] = {"rotation": 30, "ha": "right"} if crowded else {}
    labels = [shortened(name, 28) for name in names]
    axes.set_xticks(range(len(names)), labels, **slant, **_LITERAL)
    axes.grid(False, axis="x")


def _trace(axes: Axes, trace: Trace, prepared: PreparedPlot) -> Any:
    low, high = prepared.y_range
    # The renderer's integers overflow on points that lie millions of pictures away.
    far = min((1e3 if trace.kind == "band" else 1e6) * (high - low), HUGE)
    floor = low / 1e3 if prepared.plot.log_y else low - far
    x, (y, *upper) = trace.x, (values.clip(floor, high + far) for values in trace.ys)
    style: dict[str, Any] = {"color": trace.color, "alpha": 0.9 if trace.faint else 1.0}
    base = floor if prepared.plot.log_y else 0.0
    if trace.kind == "band":
        return axes.fill_between(x, y, upper[0], color=trace.color, alpha=0.2, linewidth=0)
    if trace.kind == "bars":
        return axes.bar(x, y - base, 0.94 * prepared.bar_width, bottom=base, **style)
    if trace.kind == "stems":
        axes.vlines(x, base, y, linewidth=1, **style)
    if trace.kind in ("stems", "markers"):
        if trace.marker != "dot":
            shape = "x" if trace.marker == "cross" else "o"
            return axes.plot(x, y, shape, markersize=8, fillstyle="none", zorder=3, **style)[0]
        size = 5 if len(x) <= 60 and not trace.faint else 2.5
        return axes.plot(x, y, "o", markersize=size, zorder=3, **style)[0]
    # A sample between two missing ones has no line to show it.
    missing = np.pad(np.isnan(y), 1, constant_values=True)
    if (lone := missing[:-2] & missing[2:] & ~missing[1:-1]).any():
        style |= {"marker": ".", "markersize": 4, "markevery": lone}
    style["drawstyle"] = "steps-post" if trace.kind == "steps" else "default"
    style["linestyle"] = "--" if trace.dashed else "-"
    return axes.plot(x, y, linewidth=0.8 if trace.faint else 1.4, **style)[0]
