"""What a comparison found."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ....blocks.core.block import Block
from ....blocks.core.errors import InputError, suggest
from ....blocks.core.storage import PathLike, write_text
from ...parallel.runs import Case, Outcome
from ...results.files import check_target, csv_line
from ..linearize.margins import Margins
from .swap_point import SwapPoint

if TYPE_CHECKING:
    import pandas

    from ...report import Report

BARE = "bare sensor"
ENDINGS = (".html", ".png", ".svg", ".csv")
METRICS = {
    "settling": "settling (s)",
    "rmse": "RMSE",
    "overshoot": "overshoot (%)",
    "iae": "IAE",
    "effort": "effort",
    "travel": "travel",
}
MARGINS = ("stable", "gain_margin", "phase_margin", "crossover", "delay_margin", "peak_sensitivity")


class RunMetrics(NamedTuple):
    """One run. A time is infinite for never, and a metric that does not apply is None."""

    metrics: Mapping[str, float | None]
    settling_times: tuple[float, ...]


@dataclass(frozen=True, repr=False)
class Row:
    """A candidate. `row["iae"]` is that metric's median over the runs that did not fail.

    `margins` are those of the loop with it in place. `margin_notes` say what was assumed for them,
    or why there are none.
    """

    label: str
    block: Block
    case: Case
    outcomes: Sequence[Outcome[RunMetrics]]
    margins: Margins | None = None
    margin_notes: Sequence[str] = ()

    @property
    def errors(self) -> list[str]:
        """Why each failed run failed."""
        return [outcome.error for outcome in self.outcomes if outcome.error]

    @property
    def settling_times(self) -> list[float]:
        """The median for each step."""
        runs = [outcome.value.settling_times for outcome in self.outcomes if outcome.value]
        return [float(np.median(times)) for times in zip(*runs, strict=False)]

    def values(self, metric: str) -> list[float]:
        """The metric in each run that has it."""
        if metric not in METRICS:
            raise InputError(f"there is no metric {metric!r}. {suggest(metric, METRICS)}")
        found = (outcome.value.metrics[metric] for outcome in self.outcomes if outcome.value)
        return [value for value in found if value is not None and not math.isnan(value)]

    def __getitem__(self, metric: str) -> float | None:
        return float(np.median(values)) if (values := self.values(metric)) else None

    def __repr__(self) -> str:
        return f"<Row {self.label!r}: {len(self.outcomes)} runs, {len(self.errors)} failed>"


def ranked(rows: Sequence[Row], by: str) -> list[Row]:
    """Best first. One that ever fails comes after all that never do, and the IAE breaks ties."""

    def key(row: Row) -> tuple[float, ...]:
        return len(row.errors), *(math.inf if v is None else v for v in (row[by], row["iae"]))

    return sorted(rows, key=key)


@dataclass(frozen=True, repr=False)
class Comparison:
    """The candidates, best first. `comparison["bare sensor"]["iae"]` picks a figure.

    Attributes
    ----------
    site
        The swap point: `site.diagram` is the diagram, and `site.swap` names the replaced block.
    rows
        A `Row` for each candidate, with its `label`, its `block`, its metrics and its `margins`.
    by
        The metric that they are ranked by.
    seeds, engine
        What each candidate was run with.
    notes
        What was guessed, and which default candidates were left out.
    loop
        The wire at which the loop is opened for the margins. None if there is no loop.
    """

    site: SwapPoint
    rows: Sequence[Row]
    by: str
    seeds: Sequence[int]
    engine: str
    notes: Sequence[str]
    loop: str | None = None

    def __getitem__(self, label: str) -> Row:
        rows = {row.label: row for row in self.rows}
        if label not in rows:
            raise InputError(f"there is no candidate {label!r}. {suggest(str(label), rows)}")
        return rows[label]

    def __iter__(self) -> Any:
        return iter(self.rows)

    @property
    def metrics(self) -> list[str]:
        """The names of the metrics that apply to this diagram."""
        return [name for name in METRICS if any(row.values(name) for row in self.rows)]

    def against_bare(self, row: Row, metric: str) -> float | None:
        """A candidate's metric as a multiple of the bare sensor's.

        Parameters
        ----------
        row
            The candidate, such as `comparison["ModelFree"]`.
        metric
            One of `metrics`.

        Returns
        -------
        float or None
            The ratio of the medians; below 1 is better than the bare sensor. None if either is
            missing or infinite, or if the bare sensor's is 0.
        """
        bare = next((each[metric] for each in self.rows if each.label == BARE), None)
        value = row[metric]
        if value is None or not bare or math.isinf(bare) or math.isinf(value):
            return None
        return value / bare

    def table(self) -> tuple[list[str], list[list[str]]]:
        """The ranking as a table of text.

        Returns
        -------
        header, rows
            Each cell has a median, and in brackets its multiple of the bare sensor's.
        """
        from .report import ranking_table

        return ranking_table(self)

    def records(self) -> list[dict[str, Any]]:
        """The ranking as numbers.

        Returns
        -------
        list of dict
            For each candidate its `rank`, `estimator` and number of `failed` runs, each metric's
            median, and that median over the bare sensor's as `METRIC_vs_bare`. Then `stable`,
            `gain_margin`, `phase_margin`, `crossover`, `delay_margin` and `peak_sensitivity`, as in
            `Margins`, or None for each if it has none.
        """
        return [
            {"rank": rank, "estimator": row.label, "failed": len(row.errors)}
            | {name: row[name] for name in METRICS}
            | {f"{name}_vs_bare": self.against_bare(row, name) for name in METRICS}
            | {name: row.margins and getattr(row.margins, name) for name in MARGINS}
            for rank, row in enumerate(self.rows, 1)
        ]

    def to_frame(self) -> "pandas.DataFrame":
        """Every run's metrics.

        Returns
        -------
        pandas.DataFrame
            A row for each candidate and seed. `error` says why a run failed.
        """
        import pandas

        return pandas.DataFrame(
            {"estimator": row.label, "seed": run.seed, "error": run.error}
            | dict(run.value.metrics if run.value else {})
            for row in self.rows
            for run in row.outcomes
        )

    def report(self) -> "Report":
        """Show the ranking, and plot each candidate's first run.

        Returns
        -------
        Report
            A page to save, add to, or show in a notebook.
        """
        from .report import comparison_report

        return comparison_report(self)

    def save(self, path: PathLike) -> None:
        """Write the comparison to a file.

        Parameters
        ----------
        path
            A .html gets the report, .png or .svg its plots, and .csv the `records`.
        """
        if check_target(path, ENDINGS) != ".csv":
            self.report().save(path)
            return
        records = self.records()
        lines = (["" if v is None else v for v in record.values()] for record in records)
        write_text(path, "".join(map(csv_line, [records[0], *lines])))

    def __repr__(self) -> str:
        header, lines = self.table()
        widths = [max(map(len, column)) for column in zip(header, *lines, strict=True)]
        return "\n".join(
            "  ".join(map(str.ljust, row, widths)).rstrip() for row in (header, *lines)
        )

    def _repr_html_(self) -> str:
        from ...report import Report

        return Report("").table(*self.table())._repr_html_()
