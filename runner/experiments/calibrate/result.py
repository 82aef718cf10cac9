"""What `calibrate` learnt, and the estimator that it designed."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from ....blocks.core.storage import PathLike
from ....blocks.design.calibration.model import SensorModel
from ....blocks.design.calibration.selection import Estimate, SensorFit
from ....blocks.design.calibration.tradeoff import Setting
from ....diagrams.diagram import Diagram
from ...results.files import check_target
from .checks import Replay, accuracy
from .logs import Log

if TYPE_CHECKING:
    from ...report import Report

CALIBRATION_ENDINGS = (".json", ".html", ".png", ".svg")


@dataclass(frozen=True, eq=False, repr=False)
class Calibration:
    """A sensor's model, and the estimator that speeds it up, as `calibrate` returns them.

    Times are in seconds, or in samples if `dt` is None.

    Attributes
    ----------
    diagram
        The estimator, with the Input `y` and the Outputs `estimate` and `std`.
    dt
        The sample period of the first recording, or None if it is unknown.
    model
        The sensor's `lags`, `frequency`, `damping`, `tail`, `tail_share`, `dead_time`, `gain` and
        `offset`, with the methods `step_response` and `frequency_response`.
    structure
        The model's form in words, such as "two lags".
    parameters
        For each parameter that was learnt, its `value` and its 95 % interval, `low` to `high`.
    settling_time, response_time
        How long the reading and the estimate take to stay within 5 % of a step, by the model.
    noise, unit
        The estimate's RMS noise, and the measurand's unit, or "" if the file names none.
    rms, rms_bare, coverage
        The RMS error of the estimate and of the plain reading against the reference, and the share
        of the estimate's errors within 1.96 `std`. None without a reference.
    validated
        Whether the check was made on held-out recordings, and not on those that were learnt from.
    warnings, notes
        Sentences on what limits the result, and on how the recordings were read.
    """

    diagram: Diagram
    validated: bool
    warnings: tuple[str, ...]
    _fit: SensorFit
    _motion: str
    _setting: Setting
    _curve: list[Setting]
    _logs: list[Log]
    _replays: list[Replay]

    @property
    def dt(self) -> float | None:
        return self._logs[0].dt

    @property
    def unit(self) -> str:
        return self._logs[0].unit

    @property
    def model(self) -> SensorModel:
        return self._fit.model

    @property
    def structure(self) -> str:
        return self._fit.structure

    @property
    def parameters(self) -> dict[str, Estimate]:
        return self._fit.parameters

    @property
    def settling_time(self) -> float:
        return self.model.settling_time + self.model.dead_time

    @property
    def response_time(self) -> float:
        return self._setting.response_time + self.model.dead_time

    @property
    def noise(self) -> float:
        return self._setting.noise / abs(self.model.gain)

    @property
    def rms(self) -> float | None:
        return accuracy(self._replays).rms if self._logs[0].reference is not None else None

    @property
    def rms_bare(self) -> float | None:
        return accuracy(self._replays).rms_bare if self._logs[0].reference is not None else None

    @property
    def coverage(self) -> float | None:
        return accuracy(self._replays).coverage if self._logs[0].reference is not None else None

    @property
    def notes(self) -> tuple[str, ...]:
        logs = [*self._logs, *(each.log for each in self._replays)]
        return tuple(dict.fromkeys(f"{log.source}: {note}" for log in logs for note in log.notes))

    def summary(self) -> dict[str, Any]:
        """The result as plain data, as `measureloop calibrate --json` prints it.

        Returns
        -------
        dict
            The attributes but `diagram` and `model`; the reading's `reading_noise` and `quantum`;
            the `spread` between steps; each structure's `held_out_error`; and the checked `steps`.
        """
        names = (
            "structure", "dt", "settling_time", "response_time", "noise", "rms", "rms_bare",
            "coverage", "validated",
        )  # fmt: skip
        return {name: getattr(self, name) for name in names} | {
            "parameters": {name: each._asdict() for name, each in self.parameters.items()},
            "motion": self._motion,
            "reading_noise": self._fit.noise,
            "quantum": self._fit.quantum,
            "spread": self._fit.spread,
            "held_out_error": self._fit.held_out,
            "steps": [step._asdict() for each in self._replays for step in each.steps],
            "warnings": list(self.warnings),
            "notes": list(self.notes),
        }

    def save(self, path: PathLike) -> None:
        """Write the estimator or the report to a file.

        Parameters
        ----------
        path
            A .json gets the diagram, .html the report, and .png or .svg the report's plots.
        """
        is_diagram = check_target(path, CALIBRATION_ENDINGS) == ".json"
        (self.diagram if is_diagram else self.report()).save(path)

    def report(self) -> "Report":
        """Show the fit, speed against noise, the frequency response and the check.

        Returns
        -------
        Report
            A page to save, add to, or show in a notebook.
        """
        from .report import calibration_report

        return calibration_report(self)

    def __str__(self) -> str:
        from .wording import in_words

        return in_words(self)

    def __repr__(self) -> str:
        speedup = self.settling_time / self.response_time
        return f"<Calibration of {self._logs[0].column.name!r}: {self.structure}, {speedup:.2g}×>"

    def _repr_html_(self) -> str:
        return self.report()._repr_html_()
