"""What a test in the loop found, as numbers and as a report."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from ....blocks.core.kernels import Mat, Vec
from ....blocks.core.storage import PathLike
from ...compiler.export_model import describe_memory
from ...results.result import Result

if TYPE_CHECKING:
    from ...report import Plot, Report

_MOST_PLOTS, _MOST_CHANNELS = 8, 3


@dataclass(frozen=True, eq=False)
class SignalComparison:
    """One signal from both sides, with a row for each step and a column for each channel."""

    simulated: Mat
    generated: Mat

    @cached_property
    def differences(self) -> Mat:
        """Infinite where only one side is missing."""
        a, b = self.simulated, self.generated
        agrees = (a == b) | (np.isnan(a) & np.isnan(b))
        with np.errstate(all="ignore"):
            return np.where(agrees, 0.0, np.nan_to_num(np.abs(a - b), nan=np.inf, posinf=np.inf))

    @property
    def largest(self) -> float:
        return float(self.differences.max())

    @cached_property
    def shares(self) -> Vec:
        """Each step's largest difference, as a share of the simulated signal's peak."""
        peak = np.abs(self.simulated).max(initial=0.0, where=np.isfinite(self.simulated))
        return self.differences.max(axis=1) / (peak or 1.0)

    @property
    def relative(self) -> float:
        return float(self.shares.max())


@dataclass(frozen=True, eq=False, repr=False)
class Verdict:
    """What `sil` found. `passed` is the answer, and `summary` says it in words.

    Attributes
    ----------
    name
        The name of the code.
    runner
        What ran the code, such as "C, compiled by gcc".
    precision
        "double" or "single".
    tolerance
        The largest difference that passes, as a share of each output's peak.
    t
        The time of each call of the code, in seconds.
    outputs
        Each output by its name. It has the arrays `simulated` and `generated`, with a row for each
        call, and their largest difference: `largest` as it is, `relative` as a share of the peak.
    traces
        The same for the trace of each block's covariance P. These do not count for `passed`.
    memory
        The bytes of data that the code needs, as "state", "constants" and "temporaries".
    loops
        The diagram's results without and with the code. None if the code was not in the loop, and
        was given the simulation's inputs instead.
    failure
        Why the code did not run to the end, or None if it did.
    math_errors
        In how many calls Structured Text set its output `math_error`.
    """

    name: str
    runner: str  # what ran the code
    precision: str
    tolerance: float
    t: Vec
    outputs: dict[str, SignalComparison]
    traces: dict[str, SignalComparison]  # of each block's covariance P, after each step
    memory: dict[str, int]  # bytes of state, constants and temporaries
    loops: tuple[Result, Result] | None  # the closed loop's signals, without and with the code
    failure: str | None  # why the code did not run to the end
    math_errors: int = 0

    @property
    def difference(self) -> float:
        """The largest difference of any output, as a share of that output's peak."""
        return max(output.relative for output in self.outputs.values())

    @property
    def passed(self) -> bool:
        """Whether the code ran to the end with every output within the tolerance."""
        return not self.failure and self.difference <= self.tolerance

    @property
    def summary(self) -> str:
        """PASSED or FAILED, and why."""
        if self.failure:
            return f"FAILED. {self.failure}"
        measured = f"The largest difference is {self.difference:.3g} of an output's peak"
        if self.passed:
            return f"PASSED. {measured}, within the tolerance of {self.tolerance:g}."
        past = {n: np.flatnonzero(o.shares > self.tolerance) for n, o in self.outputs.items()}
        step, name = min((steps[0], name) for name, steps in past.items() if len(steps))
        if np.isinf(self.difference):
            measured = "An output is missing or infinite on one side only"
        return (
            f"FAILED. {measured}. The first to pass the tolerance of {self.tolerance:g} is "
            f"{name!r}, at t = {self.t[step]:.10g} s."
        )

    @property
    def facts(self) -> dict[str, str]:
        """How the test was run and the memory needed, as text for a report."""
        loop = "closed, with the code in the block's place" if self.loops else None
        errors = f"set in {self.math_errors:,} calls, by an infinite or undefined result"
        facts = {
            "code": f"{self.runner}, in {self.precision} precision",
            "run": f"{len(self.t):,} steps; "
            + (f"the loop is {loop}" if loop else "the code is given the simulation's inputs"),
            "memory": describe_memory(self.memory),
        } | ({"output math_error": errors} if self.math_errors else {})
        return facts | (
            {} if self.traces else {"trace of P": "none, since the code updates no covariance"}
        )

    def table(self) -> tuple[list[str], list[tuple[str, float, float]]]:
        """List the largest difference of each output and each covariance trace.

        Returns
        -------
        header, rows
            The column titles, and for each signal its name, its largest difference, and that as a
            share of its peak.
        """
        traces = {f"trace of P ({block})": trace for block, trace in self.traces.items()}
        rows = [(name, c.largest, c.relative) for name, c in (self.outputs | traces).items()]
        return ["signal", "largest difference", "relative to its peak"], rows

    def __repr__(self) -> str:
        return f"<Verdict on {self.name!r}: {self.summary}>"

    def report(self) -> "Report":
        """Build the report: both versions of each output, their difference, and the loop.

        Returns
        -------
        Report
            To save, or to add to.
        """
        from ...report import Report

        report = Report(f"{self.name} in the loop", self.summary if self.passed else "")
        if not self.passed:
            report.warning(self.summary)
        report.facts(self.facts)
        report.table(*self.table())
        worst = sorted(self.outputs, key=lambda name: -self.outputs[name].relative)[:_MOST_PLOTS]
        plots = [_overlay(self.t, self.outputs[n], n) for n in self.outputs if n in worst]
        plots.append(self._differences([name for name in self.outputs if name in worst]))
        for block, trace in list(self.traces.items())[:_MOST_PLOTS]:
            plots.append(_overlay(self.t, trace, f"trace of P ({block})", _spans_decades(trace)))
        report.heading("The code's outputs").plot(*plots)
        if self.loops and (plots := _loop_plots(*self.loops, self.outputs)):
            report.heading("The rest of the loop").plot(*plots)
        return report

    def save(self, path: PathLike) -> None:
        """Write the report.

        Parameters
        ----------
        path
            A name that ends in .html for the whole page, or in .png or .svg for its plots.
        """
        self.report().save(path)

    def _differences(self, names: list[str]) -> "Plot":
        from ...report import Plot

        differing = [name for name in names if self.outputs[name].shares.max() > 0]
        title = "Difference" if differing else "Difference: none, in any bit"
        plot = Plot(title, x="time (s)", y="share of the peak", log_y=bool(differing), height=0.7)
        for name in differing or names[:1]:
            shares = self.outputs[name].shares
            plot.line(self.t, np.where(np.isinf(shares), np.nan, shares), name)
        return plot.hline(self.tolerance, "tolerance") if self.tolerance else plot


def _spans_decades(trace: SignalComparison) -> bool:
    return bool(0 < 100 * trace.simulated.min() < trace.simulated.max())


def _overlay(t: Vec, signal: SignalComparison, name: str, log_y: bool = False) -> "Plot":
    from ...report import Plot

    width = signal.simulated.shape[1]
    title = (
        f"{name}: the first {_MOST_CHANNELS} of {width} channels"
        if width > _MOST_CHANNELS
        else name
    )
    plot = Plot(title, x="time (s)", log_y=log_y, height=0.7)
    for channel in range(min(width, _MOST_CHANNELS)):
        suffix = f" [{channel}]" * (width > 1)
        plot.line(t, signal.simulated[:, channel], f"simulation{suffix}")
        plot.line(t, signal.generated[:, channel], f"generated code{suffix}", dashed=True)
    return plot


def _loop_plots(
    simulated: Result, closed: Result, outputs: dict[str, SignalComparison]
) -> list["Plot"]:
    """The scopes' signals, but for those that are the code's own outputs."""
    plots, rows = [], len(closed.ticks)
    for name in simulated if rows else ():
        whole = simulated[name].reshape(len(simulated.ticks), -1)
        if not any(np.array_equal(whole, o.simulated, equal_nan=True) for o in outputs.values()):
            pair = SignalComparison(whole[:rows], closed[name].reshape(rows, -1))
            plots.append(_overlay(closed.t, pair, name))
    return plots[:_MOST_PLOTS]
