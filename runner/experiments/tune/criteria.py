"""The numbers that a run is judged by: the metrics, a user's formula on them, or a function."""

import math
import numbers
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ....blocks.core.errors import InputError, located, suggest
from ....blocks.core.formulas.parser import Formula, parse
from ....blocks.core.formulas.values import evaluate
from ....blocks.core.kernels import Mat, Vec
from ...results import metrics
from ...results.result import Result
from ..sweep.run_summary import default_metrics

Metric = str | Callable[[Result], Any]

# Each metric's title, and the signals that it needs.
METRICS = {
    "iae": ("IAE", "error"),
    "ise": ("ISE", "error"),
    "itae": ("ITAE", "error"),
    "settling": ("settling (s)", "steps"),
    "overshoot": ("overshoot (%)", "steps"),
    "rmse": ("RMSE of the estimate", "estimate"),
    "effort": ("effort, ∫u²·dt", "control"),
    "travel": ("travel, Σ|Δu|", "control"),
    "peak": ("peak |u|", "control"),
    "jitter": ("jitter (%)", "control"),
}
NEEDS = {
    "error": 'a setpoint or a true value. Give a Scope a "setpoint" or "truth", or use the flags',
    "steps": "a setpoint, or a true value, that moves in steps",
    "estimate": 'a true value and its estimate. Give a Scope a "truth", or name it with --truth',
    "control": "a controller's output. Name it with --control",
}
OWN = "metric"  # what a user's formula or function is called in the results

# Jitter is measured against the control's means over this many parts of a run, free of its noise.
_PARTS = 20


class RunFigures:
    """The metrics of one run, each worked out when it is asked for."""

    def __init__(self, result: Result, probes: Mapping[str, str], band: float) -> None:
        self.result, self._band = result, band
        self.signals: dict[str, Mat] = {
            role: result[name].reshape(len(result.ticks), -1) for role, name in probes.items()
        }

    @cached_property
    def pair(self) -> tuple[Mat, Mat] | None:
        """The signal that is to follow, and its reference."""
        signals = self.signals
        if "error" in signals:
            return signals["error"], np.zeros_like(signals["error"])
        roles = ("truth", "setpoint") if "setpoint" in signals else ("estimate", "truth")
        if not signals.keys() >= set(roles):
            return None
        follower, reference = (signals[role] for role in roles)
        if reference.shape[1] not in (1, follower.shape[1]):
            raise InputError(
                f"the {roles[0]} has {follower.shape[1]} channel(s), and the {roles[1]} has "
                f"{reference.shape[1]}. Name two signals of the same width."
            )
        return follower, np.broadcast_to(reference, follower.shape)

    def available(self) -> list[str]:
        has = {"control"} & self.signals.keys()
        if self.pair:
            has.add("error")
            if "error" not in self.signals and all(map(metrics.moves_in_steps, self.pair[1].T)):
                has.add("steps")
        if (
            "estimate" in self.signals
            and self.signals["estimate"].shape == self.signals["truth"].shape
        ):
            has.add("estimate")
        return [name for name, (_, need) in METRICS.items() if need in has]

    @cached_property
    def columns(self) -> dict[str, float]:
        """What `sweep` would put in its table."""
        return default_metrics(self.result)

    def __getitem__(self, name: str) -> float:
        return float(getattr(self, f"_{name}")() if name in METRICS else self.columns[name])

    @cached_property
    def _channels(self) -> list[tuple[Vec, Vec]]:
        return list(zip(self.pair[0].T, self.pair[1].T, strict=True)) if self.pair else []

    def _errors(self) -> list[Vec]:
        """A missing sample is held, so that a trial gains nothing by having none."""
        return [metrics.held(follower - reference) for follower, reference in self._channels]

    def _iae(self) -> float:
        return self.result.period * sum(np.abs(error).sum() for error in self._errors())

    def _ise(self) -> float:
        return self.result.period * sum(np.square(error).sum() for error in self._errors())

    def _itae(self) -> float:
        return self.result.period**2 * sum(
            (np.abs(error[rows]) * np.arange(rows.stop - rows.start)).sum()
            for error, (_, reference) in zip(self._errors(), self._channels, strict=True)
            for rows in metrics.segments(reference)
        )

    def _settling(self) -> float:
        counts = [n for pair in self._channels for n in metrics.settling_samples(*pair, self._band)]
        return self.result.period * sum(math.inf if n is None else n for n in counts) / len(counts)

    def _overshoot(self) -> float:
        return max(metrics.overshoot(*pair, self._band) or 0.0 for pair in self._channels)

    def _rmse(self) -> float:
        return metrics.rmse(self.signals["estimate"] - self.signals["truth"])

    def _effort(self) -> float:
        return metrics.control_effort(self.signals["control"], self.result.period)

    def _travel(self) -> float:
        return metrics.control_travel(self.signals["control"])

    def _peak(self) -> float:
        return float(np.fmax.reduce(np.abs(self.signals["control"]), axis=None))

    def _jitter(self) -> float:
        control = self.signals["control"]
        starts = np.unique(np.arange(_PARTS) * len(control) // _PARTS)
        size = np.nansum(np.abs(np.add.reduceat(control, starts)))
        return 100 * self._travel() / size if size else 0.0


@dataclass(frozen=True)
class Criteria:
    """Turns a run into the numbers that are named here, and the user's own."""

    probes: Mapping[str, str]  # what each role is recorded as
    band: float
    names: tuple[str, ...] = ()
    own: Formula | Callable[[Result], Any] | None = None

    def __call__(self, result: Result) -> dict[str, float]:
        figures = RunFigures(result, self.probes, self.band)
        with np.errstate(all="ignore"):  # a loop may blow up and yet stay finite
            found = {name: figures[name] for name in self.names}
            if isinstance(self.own, Formula):
                longest = 2 * result.period * len(result.ticks)  # stands for "never"
                named = {name: figures[name] for name in self.own.names}
                found[OWN] = evaluate(
                    self.own, {n: longest if v == math.inf else v for n, v in named.items()}
                )
            elif self.own:
                found |= own_values(self.own(result))
        return found


def own_values(given: Any) -> dict[str, float]:
    """A function's number, or its dict of numbers, of which the first is to be minimised."""
    values = given if isinstance(given, Mapping) else {OWN: given}
    if not values or not all(isinstance(value, numbers.Real) for value in values.values()):
        raise InputError(
            f"the metric returned {given!r:.60}. Return a number, or a dict of numbers."
        )
    return {OWN: float(next(iter(values.values())))} | {str(k): float(v) for k, v in values.items()}


def read_metric(metric: Metric, figures: RunFigures) -> str | Formula | Callable[[Result], Any]:
    if callable(metric):
        return metric
    if not isinstance(metric, str):
        raise InputError(f"metric is {metric!r:.60}. Give a name, a formula or a function.")
    if metric in figures.available() or (metric not in METRICS and metric in figures.columns):
        return metric
    with located(f"metric {metric!r:.80}"):
        formula = parse(metric)
        for name in formula.names:
            check_name(name, figures)
        if not formula.names:
            raise InputError("it is a constant. Use a metric in it, such as iae.")
    return formula


def check_name(name: str, figures: RunFigures, others: Collection[str] = ()) -> None:
    if name in others or name in figures.available():
        return
    if name in METRICS:
        raise InputError(f"{name} needs {NEEDS[METRICS[name][1]]}.")
    if name not in figures.columns:
        columns = (key for key in figures.columns if " " not in key)
        known = [*others, *figures.available(), *columns]
        raise InputError(f"there is no metric {name!r}. {suggest(str(name), known)}")
