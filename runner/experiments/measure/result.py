"""What `measure` found, for each row and for each step."""

from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from ....blocks.core.errors import located
from ....blocks.core.kernels import Vec
from ....blocks.core.storage import PathLike
from ....blocks.design.sensor_prior import SensorPrior
from ...recordings import Column
from ...results.files import check_target, write_csv
from .formatting import quantity
from .steps import StepResult

if TYPE_CHECKING:
    from ...report import Report

MEASUREMENT_ENDINGS = (".csv", ".html", ".png", ".svg")


@dataclass(frozen=True, eq=False, repr=False)
class Measurement:
    """The steps in a recording, and the prediction of the settled value at each row.

    Attributes
    ----------
    source, column
        The recording's name, and the column that holds the reading.
    method
        The name of the estimator's type.
    gain, offset
        The settled reading is offset + gain·measurand. Only a calibration gives an offset.
    tolerance
        As given to `measure`.
    dt
        The reading's sample period in seconds. If it is None, all times count rows.
    t
        The time of each row of the recording.
    estimate, low, high
        For each row, the predicted value and its 95 % interval, from the rows up to it.
    settled
        For each row, whether the prediction is known to within the tolerance.
    steps
        A `StepResult` for each step: its value, when it was first `settled`, and any retraction.
    notes
        What was assumed or mended in reading the recording, and any doubt of the calibration.
    """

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
    offset: float = 0.0

    @property
    def y(self) -> Vec:
        """The reading at each row."""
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
        """The result as plain data, as `measureloop measure --json` prints it.

        Returns
        -------
        dict
            `value`, `low`, `high` and `settled` at the last row, the settings, and a list `steps`.
        """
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
                {key: getattr(step, key) for key in (*keys, "speedup", "retracted")}
                | {"retractions": [each._asdict() for each in step.retractions]}
                for step in self.steps
            ],
            "notes": list(self.notes),
        }

    def learn_prior(self, earlier: SensorPrior | None = None) -> SensorPrior:
        """Learn this sensor's dynamics from the last 50 steps that settled.

        Parameters
        ----------
        earlier
            A prior of the same sensor, to pool with these steps.

        Returns
        -------
        SensorPrior
            Give it to `measure` as `prior`, to get later answers sooner.
        """
        from ....blocks.design.priors import learn_prior

        finished = [step for step in self.steps if step.settled or step.known_after is not None]
        usable = [step.response for step in finished if np.isfinite(step.response).sum() >= 12]
        with located(self.source):
            return learn_prior(usable[-50:], self.dt, earlier)

    def save(self, path: PathLike) -> None:
        """Write the result to a file.

        Parameters
        ----------
        path
            A .csv gets every row, .html the report, and .png or .svg the report's plots.
        """
        if check_target(path, MEASUREMENT_ENDINGS) == ".csv":
            names = ("t", "y", "estimate", "low", "high")
            columns = {name: getattr(self, name) for name in names}
            write_csv(path, columns | {"settled": self.settled.astype(int)})
        else:
            self.report().save(path)

    def report(self) -> "Report":
        """Plot the reading and the prediction, and list the steps.

        Returns
        -------
        Report
            A page to save, add to, or show in a notebook.
        """
        from .report import measurement_report

        return measurement_report(self)

    def table(self) -> tuple[list[str], list[list[str]]]:
        """The steps as a table of text.

        Returns
        -------
        header, rows
            The names of the columns, and a row for each step.
        """
        from .report import step_table

        return step_table(self)

    def __str__(self) -> str:
        from .report import in_words

        return in_words(self)

    def __repr__(self) -> str:
        last = quantity(self.value, self.low[-1], self.high[-1], self.unit)
        return f"<Measurement of {self.column.name!r}: {last}; steps: {len(self.steps)}>"

    def _repr_html_(self) -> str:
        return self.report()._repr_html_()
