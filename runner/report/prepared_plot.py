"""A plot made ready for any renderer: its traces reduced, and its axes' ranges chosen."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...blocks.core.kernels import Vec
from ...diagrams.drawing.text import value_text
from .plots import Plot, Trace
from .reduction import reduced

Range = tuple[float, float]

HUGE = 1e300  # differences of numbers beyond this overflow
_MARGIN = 0.06


@dataclass(frozen=True)
class PreparedPlot:
    plot: Plot
    traces: list[Trace]  # bars stand at their own places within a group
    x_range: Range
    y_range: Range
    y_clip: Range | None  # bounds on the y axis, so that wild traces do not flatten the rest
    bar_width: float
    reduced_from: int  # the length of the longest trace that was reduced, or 0

    def ranges(self, aspect: float) -> tuple[Range, Range]:
        """The axes' ranges, in a frame that is this many times as wide as it is high."""
        if not self.plot.equal_scales:
            return self.x_range, self.y_range
        (left, right), (low, high) = self.x_range, self.y_range
        half = max((right - left) / aspect, high - low) / 2
        x, y = (left + right) / 2, (low + high) / 2
        return (x - aspect * half, x + aspect * half), (y - half, y + half)

    @property
    def off_scale(self) -> str:
        """A sentence on the values that the y axis leaves out."""
        if self.y_clip is None:
            return ""
        low, high = _extent(y for trace in self.traces for y in trace.ys) or self.y_clip
        peaks = [low] * (low < self.y_range[0]) + [high] * (high > self.y_range[1])
        reached = " and ".join(value_text(peak, 20, 4) for peak in peaks)
        return f"Off the scale: values reach {reached}."


def prepare_plots(plots: Sequence[Plot], limit: int) -> list[PreparedPlot]:
    """Prepare plots that stand together. Those on one x axis get one range."""
    found = [_prepare(plot, limit) for plot in plots]
    ranges: dict[object, list[Vec]] = {}
    for prepared in found:
        if any(len(trace.x) for trace in prepared.traces):
            ranges.setdefault(x_axis_key(prepared.plot), []).append(np.array(prepared.x_range))
    return [
        replace(f, x_range=_extent(ranges.get(x_axis_key(f.plot), [])) or f.x_range) for f in found
    ]


def x_axis_key(plot: Plot) -> object:
    """What plots with the same x axis have in common."""
    return plot.x, plot.log_x, tuple(plot.x_range or ()), tuple(plot.categories)


def _prepare(plot: Plot, limit: int) -> PreparedPlot:
    whole = [_drawable(trace, plot) for trace in plot.traces]
    traces, bar_width = _side_by_side([reduced(trace, limit) for trace in whole])
    reduced_from = max((len(trace.x) for trace in whole if len(trace.x) > limit), default=0)
    levels = [rule.value for rule in plot.rules if rule.axis == "y"]
    levels += [0.0] * (not plot.log_y and any(t.kind in ("bars", "stems") for t in traces))
    low, high = _extent([*(y for t in traces for y in t.ys), np.array(levels)]) or (1.0, 1.0)
    y_clip = None if plot.y_range or plot.log_y else _y_clip(whole, levels, (low, high))
    y_range = plot.y_range or _padded(y_clip or (low, high), _MARGIN, plot.log_y)
    x_range = plot.x_range or _x_range(plot, traces, bar_width)
    return PreparedPlot(plot, traces, x_range, y_range, y_clip, bar_width, reduced_from)


def _drawable(trace: Trace, plot: Plot) -> Trace:
    """Without the samples that have no place on the x axis, and with gaps for those without a y."""
    x, ys = trace.x, trace.ys
    placed = np.isfinite(x) & (x > 0) if plot.log_x else np.isfinite(x)
    if not placed.all():
        x, ys = x[placed], tuple(y[placed] for y in ys)
    if trace.kind in ("markers", "stems", "bars") and not is_rising(x):
        order = np.argsort(x, kind="stable")
        x, ys = x[order], tuple(y[order] for y in ys)
    if plot.log_y:
        ys = tuple(np.where(y <= 0, -np.inf if trace.kind == "band" else np.nan, y) for y in ys)
    return replace(trace, x=x, ys=ys)


def is_rising(x: Vec) -> bool:
    return bool((x[1:] >= x[:-1]).all())


def _side_by_side(traces: list[Trace]) -> tuple[list[Trace], float]:
    bars = [index for index, trace in enumerate(traces) if trace.kind == "bars"]
    if not bars:
        return traces, 0.0
    gaps = np.diff(np.unique(np.concatenate([traces[index].x for index in bars])))
    shared = sum(len(traces[index].x) for index in bars) > len(gaps) + 1
    width = 0.8 * float(gaps.min() if len(gaps) else 1.0) / (len(bars) if shared else 1)
    for place, index in enumerate(bars if shared else []):
        shift = (place - (len(bars) - 1) / 2) * width
        traces[index] = replace(traces[index], x=traces[index].x + shift)
    return traces, width


def _x_range(plot: Plot, traces: list[Trace], bar_width: float) -> Range:
    marks = np.array([rule.value for rule in plot.rules if rule.axis == "x"])
    low, high = _extent([*(trace.x for trace in traces), marks]) or (1.0, 1.0)
    if plot.categories:
        return min(low - bar_width, -0.5), max(high + bar_width, len(plot.categories) - 0.5)
    room = 0.0 if plot.log_x else bar_width / 2
    loose = any(trace.kind in ("markers", "stems", "bars") for trace in traces)
    return _padded((low - room, high + room), 0.025 * loose, plot.log_x)


def _y_clip(traces: list[Trace], levels: list[float], full: Range) -> Range | None:
    """Bounds that hold the ordinary traces and most of each wild one, if all is far wider."""
    ordinary = _extent([*(y for t in traces if not t.wild for y in t.ys), np.array(levels)])
    size = (ordinary[1] - ordinary[0] or abs(ordinary[1]) or np.inf) if ordinary else np.inf
    centres = [_central_range(y, 5 * size) for trace in traces if trace.wild for y in trace.ys]
    low, high = _extent([*centres, np.array(ordinary or ())]) or full
    span = (
        high - low
        if ordinary and ordinary[1] > ordinary[0]
        else max(high - low, abs(low), abs(high))
    )
    if not span or full[1] - full[0] <= 3 * span:
        return None
    margin = span * (0.3 if span == high - low else 1.0)
    return max(full[0], low - margin), min(full[1], high + margin)


def _central_range(y: Vec, widest: float) -> Vec:
    """The range of most of a trace. One that diverges has none."""
    sample = y[:: len(y) // 20_000 + 1]
    sample = sample[np.isfinite(sample)].clip(-HUGE, HUGE)
    if not len(sample):
        return sample
    most, half = np.quantile(sample, [[0.1, 0.9], [0.25, 0.75]], method="nearest")
    # A wide trace whose samples spread evenly is on another scale, and not wild.
    if np.ptp(most) <= max(widest, 2.5 * np.ptp(half)):
        return most
    return half if np.ptp(half) <= widest else sample[:0]


def _extent(arrays: Iterable[Vec]) -> Range | None:
    finite = [kept for array in arrays if len(kept := array[np.isfinite(array)])]
    if not finite:
        return None
    low, high = np.clip([min(map(np.min, finite)), max(map(np.max, finite))], -HUGE, HUGE)
    return float(low), float(high)


def _padded(limits: Range, share: float, log: bool) -> Range:
    low, high = np.log10(limits).tolist() if log else limits
    room = share * (high - low)
    if high - low <= max(1e-13 * max(abs(low), abs(high)), 1 / HUGE):
        room = 0.5 if log or abs(low) < 1 / HUGE else 0.05 * abs(low)
    if log:
        return 10.0 ** max(low - room, -307), 10.0 ** min(high + room, 301)
    return low - room, high + room
