"""A plot as plain SVG, for pages whose scripts are off."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ...blocks.core.kernels import Vec
from ...diagrams.drawing.text import FONT, escaped, shortened
from .plots import Trace
from .prepared_plot import HUGE, PreparedPlot, Range
from .reduction import reduced

WIDTH, HEIGHT = 960, 260
_LEFT, _RIGHT, _TOP = 76, WIDTH - 170, 8
_SHAPES = {"cross": "m-4 -4l8 8m0 -8l-8 8", "ring": "m-5 0a5 5 0 0 0 10 0a5 5 0 0 0 -10 0"}


@dataclass(frozen=True)
class _Axis:
    limits: Range
    log: bool
    pixels: Range

    def place(self, values: ArrayLike) -> Vec:
        values, limits = np.clip(values, 1 / HUGE if self.log else -HUGE, HUGE), self.limits
        if self.log:
            values, limits = np.log10(values), np.log10(limits)
        # Points far outside are drawn near, and cut off with the rest.
        span, (start, end) = limits[1] - limits[0], self.pixels
        near = np.clip(values - limits[0], -9 * span, 10 * span)
        return start + near / span * (end - start)

    def ticks(self) -> dict[float, str]:
        decades = self.log and self.limits[1] >= 30 * self.limits[0]
        low, high = np.log10(self.limits) if decades else self.limits
        unit = 10.0 ** math.floor(math.log10((high - low) / 6))
        step = next(n * unit for n in (1, 2, 5, 10, 20) if high - low <= 6 * n * unit)
        step = max(step, 1.0) if decades else step
        values = [n * step for n in range(math.ceil(low / step), math.floor(high / step) + 1)]
        return {value: f"{value:.10g}" for value in (10.0**v if decades else v for v in values)}


def static_svg(prepared: PreparedPlot) -> str:
    plot, bottom = prepared.plot, _TOP + round(HEIGHT * prepared.plot.height)
    x_range, y_range = prepared.ranges((_RIGHT - _LEFT) / (bottom - _TOP))
    x_axis = _Axis(x_range, plot.log_x, (_LEFT, _RIGHT))
    y_axis = _Axis(y_range, plot.log_y, (bottom, _TOP))
    parts = list(_axes(prepared, x_axis, y_axis))
    size = f'width="{_RIGHT - _LEFT}" height="{bottom - _TOP}"'
    window = f"{_LEFT} {_TOP} {_RIGHT - _LEFT} {bottom - _TOP}"
    parts.append(f'<svg x="{_LEFT}" y="{_TOP}" {size} viewBox="{window}">')
    parts += [
        _trace(reduced(t, 1200), x_axis, y_axis, prepared.bar_width) for t in prepared.traces[:64]
    ]
    for rule in plot.rules:
        at = (x_axis if rule.axis == "x" else y_axis).place(rule.value)
        path = f"M{at:.1f} {_TOP}V{bottom}" if rule.axis == "x" else f"M{_LEFT} {at:.1f}H{_RIGHT}"
        parts.append(f'<path d="{path}" stroke="{rule.color}" stroke-dasharray="3 3"/>')
    parts.append("</svg>")
    colours = {item.label: item.color for item in (*prepared.traces, *plot.rules) if item.label}
    for y, (label, colour) in zip(range(_TOP + 12, bottom + 30, 18), colours.items(), strict=False):
        parts.append(f'<path d="M{_RIGHT + 12} {y - 4}h16" stroke="{colour}" stroke-width="3"/>')
        parts.append(_text(_RIGHT + 34, y, shortened(label, 20), "start"))
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{WIDTH}" height="{bottom + 42}" '
        f'viewBox="0 0 {WIDTH} {bottom + 42}" font-family="{FONT}" font-size="12">'
        f'<rect width="100%" height="100%" fill="#fff"/>{"".join(parts)}</svg>'
    )


def _axes(prepared: PreparedPlot, x_axis: _Axis, y_axis: _Axis) -> Iterator[str]:
    bottom = y_axis.pixels[0]
    for value, label in (dict(enumerate(prepared.plot.categories)) or x_axis.ticks()).items():
        yield f'<path d="M{x_axis.place(value):.1f} {_TOP}V{bottom}" stroke="#e4e7eb"/>'
        yield _text(float(x_axis.place(value)), bottom + 16, label, "middle")
    for value, label in y_axis.ticks().items():
        yield f'<path d="M{_LEFT} {y_axis.place(value):.1f}H{_RIGHT}" stroke="#e4e7eb"/>'
        yield _text(_LEFT - 6, float(y_axis.place(value)) + 4, label, "end")
    yield f'<path d="M{_LEFT} {_TOP}V{bottom}H{_RIGHT}" stroke="#5c6470" fill="none"/>'
    yield _text((_LEFT + _RIGHT) / 2, bottom + 35, prepared.plot.x, "middle")
    yield f'<g transform="rotate(-90)">{_text(-bottom / 2, 14, prepared.plot.y, "middle")}</g>'


def _text(x: float, y: float, text: str, anchor: str) -> str:
    return f'<text x="{x:.1f}" y="{y:.1f}" text-anchor="{anchor}">{escaped(text)}</text>'


def _trace(trace: Trace, x_axis: _Axis, y_axis: _Axis, bar_width: float) -> str:
    x, ys = x_axis.place(trace.x), [y_axis.place(y) for y in trace.ys]
    present = np.flatnonzero(~np.isnan(sum(ys)))
    runs = np.split(present, np.flatnonzero(np.diff(present) > 1) + 1) if len(present) else []
    points = [[f"{a:.1f} {b:.1f}" for a, b in zip(x, y, strict=True)] for y in ys]
    style, width, cap = 'fill="none"', 0.8 if trace.faint else 1.4, "round"
    if trace.kind == "band":
        outlines = ([points[0][n] for n in run] + [points[1][n] for n in run[::-1]] for run in runs)
        path = "".join(f"M{' '.join(outline)}z" for outline in outlines)
        style, width = f'fill="{trace.color}" opacity=".2"', 0
    elif trace.kind == "markers" and trace.marker != "dot":
        path = "".join(f"M{points[0][n]}{_SHAPES[trace.marker]}" for n in present)
    elif trace.kind == "markers":
        path, width = "".join(f"M{points[0][n]}h0" for n in present), 5
    elif trace.kind in ("stems", "bars"):
        path, cap = "".join(f"M{points[0][n]}V{y_axis.place(0.0):.1f}" for n in present), "butt"
        if trace.kind == "bars":
            width = 0.94 * bar_width * (_RIGHT - _LEFT) / (x_axis.limits[1] - x_axis.limits[0])
    else:
        onward = "H{:.1f}V{:.1f}" if trace.kind == "steps" else "L{:.1f} {:.1f}"
        path = "".join(
            f"M{points[0][run[0]]}h0" + "".join(onward.format(x[n], ys[0][n]) for n in run[1:])
            for run in runs
        )
        style += ' stroke-dasharray="6 4"' * trace.dashed
    stroke = f'stroke="{trace.color}" stroke-width="{width:.1f}" stroke-linecap="{cap}"'
    return f'<path d="{path}" {style} {stroke} stroke-linejoin="round"/>'
