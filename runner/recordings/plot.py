"""A picture of a recording: a strip for each signal, on its own times."""

import textwrap
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ...blocks.core.errors import InputError
from ...blocks.core.storage import PathLike, atomic_path
from .table import Floats, counted

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from .recording import Recording

MOST_STRIPS = 24
_BINS = 2000


def check_picture_path(path: PathLike) -> None:
    if Path(path).suffix.lower() not in (".png", ".svg"):
        raise InputError(f"cannot plot to {path}. Give a name that ends in .png or .svg.")


def plot_recording(recording: "Recording", path: PathLike | None = None) -> "Figure":
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    if path is not None:
        check_picture_path(path)
    signals = [c for c in recording.columns if c is not recording.time] or list(recording.columns)
    shown = signals[:MOST_STRIPS]
    across = 1 if len(shown) <= 8 else 2
    down = -(-len(shown) // across)
    origin, length, x_label = _time_axis(recording)
    title = f"{Path(recording.source).name}: {counted(recording.rows, 'row')}"
    title += f", dt = {recording.dt:.6g} s" if recording.dt else ""
    title += f" (the first {len(shown)} of {len(signals)} signals)" if shown != signals else ""
    with rc_context({"text.parse_math": False, "text.usetex": False, "svg.fonttype": "none"}):
        figure = Figure((6 + 4 * across, max(3.5, 0.8 + 1.4 * down)), layout="constrained")
        figure.suptitle(_printable(title))
        strips = figure.subplots(down, across, sharex=True, squeeze=False).T.ravel()
        for place, (strip, column) in enumerate(zip(strips, shown, strict=False), 1):
            position = recording.columns.index(column) + 1
            own = recording.signal(position)
            x = np.arange(1.0, own.rows + 1) if own.t is None else (own.t - origin) / length
            y = own.columns[-1].values
            _draw(strip, *_with_breaks(x, y, own))
            label = textwrap.shorten(
                _printable(column.label), 80 if across == 1 else 45, placeholder="…"
            )
            strip.set_title(f"{position}  {label}", loc="left", size=10)
            if own.rows != recording.rows and own.dt:
                samples = counted(int(np.count_nonzero(~np.isnan(y))), "sample")
                rate = f"{samples}, dt = {own.dt:.4g} s"
                strip.set_title(rate, loc="right", size=9, color="0.4")
            if place % down == 0 or place == len(shown):
                strip.set_xlabel("" if place % down else x_label)
                strip.tick_params(labelbottom=True)
        for strip in strips[len(shown) :]:
            strip.remove()
        if path is not None:
            with atomic_path(path) as scratch:
                figure.savefig(scratch, dpi=110)
    return figure


def _printable(text: str) -> str:
    return "".join(letter if letter.isprintable() else " " for letter in text)


def _time_axis(recording: "Recording") -> tuple[float, float, str]:
    """The time at the axis' zero, the seconds in its unit, and its label."""
    t = recording.t
    if t is None:
        return 0.0, 1.0, "row"
    span = t[-1] - t[0]
    since = abs(t[0]) > 1000 * span > 0
    units = [(5 * 86400, 86400, "d"), (3 * 3600, 3600, "h"), (0.1, 1, "s"), (1e-4, 1e-3, "ms")]
    length, unit = next(
        ((size, name) for least, size, name in units if span >= least), (1e-6, "µs")
    )
    return t[0] * since, length, f"time{' from the first row' * bool(since)} ({unit})"


def _with_breaks(x: Floats, y: Floats, recording: "Recording") -> tuple[Floats, Floats]:
    """The line to draw: broken at gaps, and cut down to the extremes of each bin if long."""
    gaps = recording.gaps + 1
    x, y = np.insert(x, gaps, x[gaps]), np.insert(y, gaps, np.nan)
    if len(y) <= 10 * _BINS:
        return x, y
    # Bins equal in time keep a long gap empty.
    edges = np.searchsorted(x, np.linspace(x[0], x[-1], _BINS, endpoint=False))
    extremes = np.column_stack([np.fmin.reduceat(y, edges), np.fmax.reduceat(y, edges)])
    extremes[np.diff(edges, append=len(y)) == 0] = np.nan
    return np.repeat(x[edges], 2), extremes.ravel()


def _draw(strip: Any, x: Floats, y: Floats) -> None:
    y = np.clip(y, -1e300, 1e300)
    is_state = np.isin(y[~np.isnan(y)], (0, 1)).all()
    strip.plot(x, y, linewidth=0.9, color="C0", drawstyle="steps-post" if is_state else "default")
    # A sample between two missing ones has no line to show it.
    missing = np.pad(np.isnan(y), 1, constant_values=True)
    lone = missing[:-2] & missing[2:] if len(y) > 100 else np.ones(len(y), bool)
    strip.plot(x[lone], y[lone], ".", markersize=4, color="C0")
    strip.grid(alpha=0.3)
    strip.margins(x=0.01)
