"""Plots as HTML: their data for the page's script, and a still picture for when it cannot run."""

import base64
import json
from collections.abc import Sequence
from typing import Any

import numpy as np

from ...blocks.core.kernels import Vec
from ...diagrams.drawing.text import escaped, printable
from .frames import Frame, frames, is_rising, link
from .plots import Plot, Trace
from .still import HEIGHT, still


def charts(plots: Sequence[Plot], limit: int) -> str:
    links = [link(plot) for plot in plots]
    figures = (_chart(frame, links.index(link(frame.plot))) for frame in frames(plots, limit))
    return f'<div class="ml-plots">{"".join(figures)}</div>'


def _chart(frame: Frame, axis: int) -> str:
    remarks = [frame.off_scale] * bool(frame.fence)
    if frame.dropped:
        kept = max(len(trace.x) for trace in frame.traces)
        remarks.append(
            f"Reduced from {frame.dropped:,} samples to at most {kept:,} a trace: "
            "the lowest and highest of each stretch, so that no peak is lost."
        )
    # Without "<", no text can end the script element.
    data = json.dumps(_description(frame, axis), allow_nan=False).replace("<", "\\u003c")
    picture = base64.b64encode(still(frame).encode()).decode()
    title = escaped(frame.plot.title)
    return (
        f'<figure class="ml-plot"><figcaption>{title}</figcaption>'
        f'<img alt="Plot: {title}" src="data:image/svg+xml;base64,{picture}">'
        f'<p class="ml-remark">{" ".join(remarks)}</p>'
        f'<script type="application/json">{data}</script></figure>\n'
    )


def _description(frame: Frame, axis: int) -> dict[str, Any]:
    plot = frame.plot
    return {
        "link": axis,
        "height": round(HEIGHT * plot.height),
        "x": {
            "label": printable(plot.x),
            "log": plot.log_x,
            "range": list(map(float, frame.x_range)),
        },
        "y": {
            "label": printable(plot.y),
            "log": plot.log_y,
            "range": list(map(float, frame.y_range)),
        },
        "fence": frame.fence or (plot.y_range and list(map(float, plot.y_range))),
        "categories": plot.categories,
        "barWidth": frame.bar_width,
        "rules": [vars(rule) for rule in plot.rules],
        "traces": [_trace(trace) for trace in frame.traces],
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
