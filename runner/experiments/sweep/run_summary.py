"""What a sweep keeps of one run: some numbers for its table, and some curves for its bands."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ....blocks.core.errors import InputError
from ....blocks.core.kernels import Vec
from ....blocks.core.missing import masked_as_nan
from ...results.metrics import control_effort, iae, overshoot, scores
from ...results.result import Panel, Result

Metrics = Callable[[Result], Mapping[str, Any]]

MAX_DEFAULT_WIDTH = 32


class SummaryLayout(NamedTuple):
    """A run's curves lie end to end: each channel of each signal, and then each error."""

    ticks: range
    dt: float
    thinning: int
    widths: tuple[tuple[str, int], ...]
    errors: tuple[str, ...]
    channels: Mapping[str, tuple[str, ...]]  # of the signals whose channels have names

    @property
    def signal_numbers(self) -> int:
        return len(self.ticks) * sum(width for _, width in self.widths)


class RunSummary(NamedTuple):
    metrics: dict[str, float]
    layout: SummaryLayout
    curves: Vec


@dataclass(frozen=True)
class Summariser:
    metrics: Metrics | None
    taken: tuple[str, ...]  # the names of the table's other columns
    signals: tuple[str, ...] | None
    max_numbers: int  # how many numbers one run's signals may bring

    def __call__(self, result: Result) -> RunSummary:
        found = default_metrics(result) if self.metrics is None else self._own(self.metrics(result))
        if self.signals is None:
            signals = [(n, v) for n, v in result.signals.items() if _width(v) <= MAX_DEFAULT_WIDTH]
        else:
            signals = [(name, result[name]) for name in self.signals]
        names, widths = dict(signals), tuple([(name, _width(values)) for name, values in signals])
        rows = max(1, self.max_numbers // max(1, sum(width for _, width in widths)))
        thinning = max(1, math.ceil(len(result.ticks) / rows))
        kept = slice((len(result.ticks) - 1) % thinning, None, thinning)  # so the last row is in
        curves = [v[kept] if v.ndim == 1 else v[kept].T.ravel() for _, v in signals]
        truths = {name: truth for name, truth in _truths(result).items() if name in names}
        for name, truth in truths.items():
            error = np.abs(result[name][kept] - result[truth][kept])
            curves.append(error if error.ndim == 1 else error.sum(axis=1))
        ticks, channels = result.ticks[kept], result.channels
        layout = SummaryLayout(ticks, result.dt, thinning, widths, tuple(truths), channels)
        return RunSummary(found, layout, np.concatenate(curves or [np.empty(0)]))

    def _own(self, given: Any) -> dict[str, float]:
        if not isinstance(given, Mapping):
            raise InputError(
                f"metrics returned {given!r:.40}. Return a dict from names to numbers."
            )
        found = {}
        for name, value in given.items():
            if not isinstance(name, str) or name in self.taken:
                raise InputError(f"a metric cannot be called {name!r}. Choose another name.")
            array = np.asarray(np.nan if value is None else masked_as_nan(value))
            if array.dtype.kind not in "biuf":
                raise InputError(f"the metric {name!r} is {value!r:.40}. Return real numbers.")
            labels = [f"{name}[{i}]" for i in range(array.size)] if array.ndim else [name]
            found |= dict(zip(labels, array.astype(float).ravel().tolist(), strict=True))
        return found


def default_metrics(result: Result) -> dict[str, float]:
    """Scores of estimates and loops, and of other signals their last value, mean and deviation."""
    found = {}
    for score in scores(result):
        for field, value in vars(score).items():
            if isinstance(value, tuple):
                blank = math.inf if field == "settling" else math.nan
                for step, each in enumerate(value, 1):
                    found[f"{score.signal}_{field}_{step}"] = blank if each is None else each
            elif isinstance(value, float | int):
                found[f"{score.signal}_{field}"] = value
    for panel in result.panels:
        found |= _loop_metrics(result, panel)
    truths = _truths(result)
    for name, values in result.signals.items():
        if len(values) and _width(values) <= MAX_DEFAULT_WIDTH:
            columns = {name: values} if values.ndim == 1 else result.columns(name)
            for label, channel in columns.items():
                found[f"{label}_last"] = float(channel[-1])
                if name not in truths and name not in truths.values():
                    found[f"{label}_mean"], found[f"{label}_std"] = _mean_and_std(channel)
    return found


def _loop_metrics(result: Result, panel: Panel) -> dict[str, float]:
    """How the truth, or failing that each signal, follows the setpoint, and at what cost."""
    found, period = {}, result.dt * result.ticks.step
    if panel.setpoint and result.ticks and (setpoint := result[panel.setpoint]).ndim == 1:
        for name in [panel.truth] if panel.truth else panel.signals:
            if name not in (panel.setpoint, panel.control) and result[name].ndim == 1:
                peak = overshoot(result[name], setpoint, panel.band)
                found[f"{name}_overshoot"] = math.nan if peak is None else peak
                found[f"{name}_iae"] = iae(result[name] - setpoint, period)
    if panel.control:
        found[f"{panel.control}_effort"] = control_effort(result[panel.control], period)
    return found


@np.errstate(all="ignore")
def _mean_and_std(values: Vec) -> tuple[float, float]:
    present = values[~np.isnan(values)]
    mean = present.sum() / np.float64(len(present))
    return float(mean), float(np.sqrt(np.square(present - mean).sum() / np.float64(len(present))))


def _truths(result: Result) -> dict[str, str]:
    """The truth of each signal that is an estimate."""
    return {
        name: panel.truth
        for panel in result.panels
        if panel.truth is not None
        for name in panel.signals
        if name not in (panel.truth, panel.setpoint, panel.control)
        and result.signals[name].shape == result.signals[panel.truth].shape
    }


def _width(values: np.ndarray) -> int:
    return 1 if values.ndim == 1 else values.shape[1]
