"""A sweep's runs so far, folded in their order into a table and bands. It can be saved whole."""

import json
from collections.abc import Sequence
from typing import Any

import numpy as np

from ....blocks.core.kernels import Mat, Vec
from ...parallel.runs import Outcome
from ...simulation.archives import Arrays
from .bands import Band, QuantileSketch, RunningMoments
from .run_summary import RunSummary, SummaryLayout


class Accumulator:
    def __init__(self, points: int, seeds: int, shares: Sequence[float]) -> None:
        self.total, self.seeds, self.shares = points * seeds, seeds, shares
        self.done = 0
        self.columns: dict[str, Vec] = {}
        self.errors: dict[int, str] = {}
        # For each point: rows of count, mean, std and the quantiles, in its layout.
        self._finished: dict[int, tuple[SummaryLayout, Mat]] = {}
        self._open: tuple[SummaryLayout, RunningMoments, QuantileSketch] | None = None

    def add(self, outcome: Outcome[RunSummary]) -> None:
        summary = outcome.value
        if summary is None:
            self.errors[self.done] = " ".join(str(outcome.error).split())
        elif self._open and self._open[0] != summary.layout:
            self.errors[self.done] = (
                "its signals differ in width or rate from those of the run before, so they "
                "cannot share a band. Vary that parameter over a list."
            )
        else:
            for name, value in summary.metrics.items():
                self._column(name)[self.done] = value
            if len(summary.curves):
                self._add_curves(summary)
        self.done += 1
        if self._open and self.done % self.seeds == 0:
            self._finished[outcome.case], self._open = _closed(*self._open, self.shares), None

    def statistics(self) -> dict[int, tuple[SummaryLayout, Mat]]:
        """Those of the finished points, and of the one under way."""
        if not self._open:
            return self._finished
        return self._finished | {self.done // self.seeds: _closed(*self._open, self.shares)}

    def state(self) -> tuple[dict[str, Any], Arrays]:
        header: dict[str, Any] = {"done": self.done, "columns": list(self.columns)}
        header["finished"] = [[i, _plain(layout)] for i, (layout, _) in self._finished.items()]
        arrays: Arrays = {f"column{i}": v[: self.done] for i, v in enumerate(self.columns.values())}
        arrays |= {f"point{i}": numbers for i, (_, numbers) in self._finished.items()}
        arrays["errors"] = np.frombuffer(json.dumps(self.errors).encode(), np.uint8)
        if self._open:
            layout, moments, sketch = self._open
            header["open"] = _plain(layout)
            arrays |= {"moments": moments.state, **sketch.state()}
        return header, arrays

    def restore(self, header: Any, arrays: Arrays) -> None:
        self.done = range(self.total + 1)[header["done"]]
        for i, name in enumerate(header["columns"]):
            self._column(name)[: self.done] = arrays[f"column{i}"]
        self.errors = {int(i): text for i, text in json.loads(arrays["errors"].tobytes()).items()}
        self._finished = {i: (_layout(data), arrays[f"point{i}"]) for i, data in header["finished"]}
        if "open" in header:
            layout = _layout(header["open"])
            (sketch := QuantileSketch(layout.signal_numbers, self.seeds)).restore(arrays)
            self._open = layout, RunningMoments(arrays["moments"]), sketch

    def _column(self, name: str) -> Vec:
        if name not in self.columns:
            self.columns[name] = np.full(self.total, np.nan)
        return self.columns[name]

    def _add_curves(self, summary: RunSummary) -> None:
        width = summary.layout.signal_numbers
        if not self._open:
            moments = RunningMoments(np.zeros((3, len(summary.curves))))
            self._open = summary.layout, moments, QuantileSketch(width, self.seeds)
        self._open[1].add(summary.curves)
        self._open[2].add(summary.curves[:width])


def as_bands(layout: SummaryLayout, numbers: Mat, shares: Sequence[float]) -> dict[str, Band]:
    ticks, bands, first = layout.ticks, {}, 0
    t = np.arange(ticks.start, ticks.stop, ticks.step) * layout.dt
    curves = numbers.reshape(len(numbers), -1, len(t))
    errors = dict(zip(layout.errors, curves[1, layout.signal_numbers // len(t) :], strict=True))
    for name, width in layout.widths:
        own = curves[:, first] if width == 1 else curves[:, first : first + width].swapaxes(1, 2)
        quantiles = dict(zip(shares, own[3:], strict=True))
        moments, channels = (own[0].astype(int), own[1], own[2]), layout.channels.get(name, ())
        bands[name] = Band(t, *moments, quantiles, errors.get(name), channels)
        first += width
    return bands


def _closed(
    layout: SummaryLayout, moments: RunningMoments, sketch: QuantileSketch, shares: Sequence[float]
) -> tuple[SummaryLayout, Mat]:
    numbers = np.full((3 + len(shares), moments.state.shape[1]), np.nan)
    numbers[:3], numbers[3:, : layout.signal_numbers] = moments.summary(), sketch.quantiles(shares)
    return layout, numbers


def _plain(layout: SummaryLayout) -> dict[str, Any]:
    return layout._asdict() | {"ticks": [layout.ticks.start, layout.ticks.stop, layout.ticks.step]}


def _layout(data: Any) -> SummaryLayout:
    widths, errors = tuple(map(tuple, data["widths"])), tuple(data["errors"])
    channels = {name: tuple(names) for name, names in data.get("channels", {}).items()}
    ticks = range(*data["ticks"])
    return SummaryLayout(ticks, data["dt"], data["thinning"], widths, errors, channels)
