"""Plots as HTML: their data for the page's script, and a static picture for when it cannot run."""

import base64
import json
from collections.abc import Sequence
from typing import Any

import numpy as np

from ...blocks.core.kernels import Vec
from ...diagrams.drawing.text import escaped, printable
from .plots import Plot, Trace
from .prepared_plot import PreparedPlot, is_rising, prepare_plots, x_axis_key
from .static_svg import HEIGHT, static_svg


def charts(plots: Sequence[Plot], limit: int) -> str:
    figures = (_chart(*pair) for pair in _on_axes(plots, limit))
    return f'<div class="ml-plots">{"".join(figures)}</div>'


def chart_data(plots: Sequence[Plot], limit: int) -> list[dict[str, Any]]:
    """What chart.js takes, for plots that stand together."""
    return [_description(*pair) for pair in _on_axes(plots, limit)]


def _on_axes(plots: Sequence[Plot], limit: int) -> list[tuple[PreparedPlot, int]]:
    keys = [x_axis_key(plot) for plot in plots]
    return [(each, keys.index(x_axis_key(each.plot))) for each in prepare_plots(plots, limit)]


def _remark(prepared: PreparedPlot) -> str:
    remarks = [prepared.off_scale] * bool(prepared.y_clip)
    if prepared.reduced_from:
        kept = max(len(trace.x) for trace in prepared.traces)
        remarks.append(
            f"Reduced from {prepared.reduced_from:,} samples to at most {kept:,} a trace: "
            "the lowest and highest of each stretch, so that no peak is lost."
        )
    return " ".join(remarks)


def _chart(prepared: PreparedPlot, axis: int) -> str:
    # Without "<", no text can end the script element.
    data = json.dumps(_description(prepared, axis), allow_nan=False).replace("<", "\\u003c")
    picture = base64.b64encode(static_svg(prepared).encode()).decode()
    title = escaped(prepared.plot.title)
    return (
        f'<figure class="ml-plot"><figcaption>{title}</figcaption>'
        f'<img alt="Plot: {title}" src="data:image/svg+xml;base64,{picture}">'
        f'<p class="ml-remark">{_remark(prepared)}</p>'
        f'<script type="application/json">{data}</script></figure>\n'
    )


def _description(prepared: PreparedPlot, axis: int) -> dict[str, Any]:
    plot = prepared.plot
    return {
        "title": printable(plot.title),
        "remark": _remark(prepared),
        "isReduced": bool(prepared.reduced_from),
        "xAxis": axis,
        "height": round(HEIGHT * plot.height),
        "x": {
            "label": printable(plot.x),
            "log": plot.log_x,
            "range": list(map(float, prepared.x_range)),
        },
        "y": {
            "label": printable(plot.y),
            "log": plot.log_y,
            "range": list(map(float, prepared.y_range)),
        },
        "yClip": prepared.y_clip or (plot.y_range and list(map(float, plot.y_range))),
        "equalScales": plot.equal_scales,
        "categories": plot.categories,
        "barWidth": prepared.bar_width,
        "rules": [vars(rule) for rule in plot.rules],
        "traces": [_trace(trace) for trace in prepared.traces],
    }


def _trace(trace: Trace) -> dict[str, Any]:
    arrays = {"x": _grid(trace.x) or _packed(trace.x), "ys": [_packed(y) for y in trace.ys]}
    return vars(trace) | arrays | {"rising": is_rising(trace.x)}


def _grid(x: Vec) -> dict[str, float] | None:
    """Evenly spaced values as their rule."""
    if len(x) < 3:
        return None
    step = (x[-1] - x[0]) / (len(x) - 1)
    even = np.abs(x[0] + step * np.arange(len(x)) - x).max() <= 1e-9 * step
    return {"start": x[0], "step": step, "count": len(x)} if even else None


def _packed(values: Vec) -> str:
    return base64.b64encode(values.astype("<f8").tobytes()).decode()
