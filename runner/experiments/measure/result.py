"""What `measure` found, as arrays, words, files and a report."""

from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from ....blocks.core.errors import located
from ....blocks.core.kernels import Vec
from ....blocks.core.storage import PathLike
from ....blocks.design.sensor_prior import SensorPrior
from ...recordings import Column
from ...results.files import check_target, write_csv
from .steps import StepResult
from .summary import describe, duration, moment, origin, quantity

if TYPE_CHECKING:
    from ...report import Plot, Report

MEASUREMENT_ENDINGS = (".csv", ".html", ".png", ".svg")
_MOST_DESCRIBED = 4


@dataclass(frozen=True, eq=False, repr=False)
class Measurement:
    """The arrays have an entry for each row of the recording. Without `dt`, time counts rows."""

    source: str
    column: Column
    method: str
    gain: float
    tolerance: float
    dt: float | None
    t: Vec
    estimate: Vec
    low: Vec
    high: Vec
    settled: NDArray[np.bool_]
    steps: tuple[StepResult, ...]
    notes: tuple[str, ...] = field(default=())

    @property
    def y(self) -> Vec:
        return self.column.values

    @property
    def value(self) -> float:
        """The estimate at the end of the recording."""
        return float(self.estimate[-1])

    @property
    def unit(self) -> str:
        """The measurand's unit, which is known only if it is the reading's."""
        return self.column.unit if self.gain == 1 else ""

    def summary(self) -> dict[str, Any]:
        """Plain data. `value`, `low`, `high` and `settled` are those of the last row."""
        keys = [each.name for each in fields(StepResult) if each.name != "response"]
        return {
            "value": self.value,
            "low": float(self.low[-1]),
            "high": float(self.high[-1]),
            "settled": bool(self.settled[-1]),
            "unit": self.unit,
            "source": self.source,
            "column": self.column.name,
            "method": self.method,
            "tolerance": self.tolerance,
            "rows": len(self.t),
            "dt": self.dt,
            "steps": [
                {key: getattr(step, key) for key in (*keys, "speedup")} for step in self.steps
            ],
            "notes": list(self.notes),
        }

    def learn_prior(self, earlier: SensorPrior | None = None) -> SensorPrior:
        """This sensor's dynamics, from the steps that settled, pooled with an earlier prior."""
        from ....blocks.design.priors import learn_prior

        finished = [step for step in self.steps if step.settled or step.known_after is not None]
        usable = [step.response for step in finished if np.isfinite(step.response).sum() >= 12]
        with located(self.source):
            return learn_prior(usable[-50:], self.dt, earlier)

    def save(self, path: PathLike) -> None:
        """Write every row to a .csv, or the report to .html, .png or .svg."""
        if check_target(path, MEASUREMENT_ENDINGS) == ".csv":
            names = ("t", "y", "estimate", "low", "high")
            columns = {name: getattr(self, name) for name in names}
            write_csv(path, columns | {"settled": self.settled.astype(int)})
        else:
            self.report().save(path)

    def report(self) -> "Report":
        from ...report import Report

        last = quantity(self.value, self.low[-1], self.high[-1], self.unit)
        state = "settled" if self.settled[-1] else "at the last row"
        report = Report(f"{Path(self.source).name}: {self.column.name}", f"{last}, {state}")
        for sentence in self.notes:
            report.warning(sentence)
        if len(self.steps) <= 1:
            report.text(" ".join(self._sentences(self.steps[0])[1:]) if self.steps else str(self))
        report.plot(*self._plots())
        if self.steps:
            report.table(*self.table())
        period = "unknown" if self.dt is None else f"{self.dt:.6g} s"
        tolerance = f"{100 * self.tolerance:g} % of the step"
        facts = {"method": self.method, "gain": self.gain, "tolerance": tolerance}
        return report.facts(facts | {"rows": len(self.t), "sample period": period})

    def table(self) -> tuple[list[str], list[list[str]]]:
        """A header, and a row for each step."""
        header = ["step at", "from", "to", "settled", "right after", "known after", "sensor needs"]
        return header, [
            [
                moment(step.onset, self.dt),
                origin(step),
                quantity(step.value, step.low, step.high, self.unit),
                "yes" if step.settled else "no",
                *(
                    duration(time, self.dt)
                    for time in (step.right_after, step.known_after, step.sensor_after)
                ),
            ]
            for step in self.steps
        ]

    def __str__(self) -> str:
        if not self.steps:
            last = quantity(self.value, self.low[-1], self.high[-1], self.unit)
            return f"No step stands out from the noise. At the last row: {last}."
        paragraphs = []
        for step in self.steps:
            headline, *rest = self._sentences(step)
            opening = f"Step at {moment(step.onset, self.dt)}, from {origin(step)} to {headline}"
            paragraphs.append("\n  ".join([opening, *rest]))
        return "\n".join(paragraphs)

    def __repr__(self) -> str:
        last = quantity(self.value, self.low[-1], self.high[-1], self.unit)
        return f"<Measurement of {self.column.name!r}: {last}; steps: {len(self.steps)}>"

    def _repr_html_(self) -> str:
        return self.report()._repr_html_()

    def _sentences(self, step: StepResult) -> list[str]:
        return describe(step, self.dt, self.tolerance, self.unit)

    def _plots(self) -> list["Plot"]:
        from ...report import Plot

        time = "row" if self.dt is None else "time (s)"
        reading = self.y / self.gain
        main = Plot(
            "",
            time,
            self.column.label if self.gain == 1 else "measurand",
            y_range=self._range(reading),
        )
        main.line(self.t, reading, "reading" if self.gain == 1 else "reading / gain", faint=True)
        main.line(self.t, self.estimate, "estimate", wild=True)
        if np.isnan(self.low).all():
            return [main]
        main.band(self.t, self.low, self.high, "95 % interval")
        if len(self.steps) <= _MOST_DESCRIBED:
            for step in self.steps:
                if step.known_after is not None:
                    main.vline(step.onset + step.known_after, "known", color=2)
        state = Plot("", time, "settled", y_range=(-0.15, 1.15), height=0.3)
        return [main, state.steps(self.t, self.settled.astype(float), color=2)]

    def _range(self, reading: Vec) -> tuple[float, float] | None:
        """Room for the reading and each answer, but not for spikes or the first wide intervals."""
        levels = [level for step in self.steps for level in (step.start, step.value)]
        levels += np.quantile(reading[np.isfinite(reading)], [0.002, 0.998]).tolist()
        low, high = min(levels), max(levels)
        margin = 0.2 * (high - low)
        return (low - margin, high + margin) if low - margin < high + margin < np.inf else None
