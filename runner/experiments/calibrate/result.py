"""What `calibrate` learnt, and the estimator that it designed."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from ....blocks.core.storage import PathLike
from ....blocks.design.calibration.selection import SensorFit
from ....blocks.design.calibration.tradeoff import Setting
from ....diagrams.diagram import Diagram
from ...results.files import check_target
from .checks import Z95, Replay, errors, rms
from .logs import Log

if TYPE_CHECKING:
    from ...report import Report

CALIBRATION_ENDINGS = (".json", ".html", ".png", ".svg")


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

    def __init__(
        self,
        diagram: Diagram,
        fit: SensorFit,
        motion: str,
        setting: Setting,
        curve: list[Setting],
        logs: list[Log],
        replays: list[Replay],
        validated: bool,
        warnings: list[str],
    ) -> None:
        self._fit, self._setting, self._curve = fit, setting, curve
        self._motion, self._logs, self._replays = motion, logs, replays
        self.diagram, self.dt, self.validated = diagram, logs[0].dt, validated
        self.model, self.structure, self.parameters = fit.model, fit.structure, fit.parameters
        self.settling_time = fit.model.settling_time + fit.model.dead_time
        self.response_time = setting.response_time + fit.model.dead_time
        self.noise, self.unit = setting.noise / abs(fit.model.gain), logs[0].unit
        self.warnings = tuple(warnings)
        read = [*logs, *(each.log for each in replays)]
        self.notes = tuple(dict.fromkeys(f"{x.source}: {note}" for x in read for note in x.notes))
        self.rms = self.rms_bare = self.coverage = None
        if logs[0].reference is not None:
            error, bare, std = errors(replays)
            self.rms, self.rms_bare = rms(error), rms(bare)
            self.coverage = float(np.mean(np.abs(error) <= Z95 * std)) if len(std) else math.nan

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
