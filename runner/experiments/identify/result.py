"""What an identification gives back."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ....blocks.core.errors import InputError
from ....blocks.core.storage import PathLike
from ....blocks.design.identification.model import IdentifiedModel
from ....blocks.design.identification.validation import Validation
from ....blocks.design.signatures import Diagnosis, Signatures
from ....blocks.estimators.soft_sensor.sensor import SoftSensor
from ....blocks.library.monitors import ResidualMonitor
from ....diagrams.diagram import Diagram
from ...results.files import check_target
from .assessment import Assessment, alarm_share, replay, replayed_outputs
from .data_sources import ExperimentRecord
from .plan import Changes

if TYPE_CHECKING:
    from ...report import Report

ENDINGS = (".json", ".html", ".png", ".svg")


@dataclass(frozen=True, repr=False)
class Identification:
    """What `identify` found: the model, any soft sensor, and how well they fit.

    Attributes
    ----------
    model
        The model fitted to all the experiments. Any target is its last output.
    sensor
        The SoftSensor block, or None if the plan has no target. It runs a Kalman filter on the
        model, and may blend that with a regression.
    validation
        The fit, the RMS error and the residual tests on the records in `checks`.
    validated_on
        What those records are, in words.
    conventional
        The same validation for a model fitted to the nominal plant alone. None if the plan varied
        nothing.
    experiments, checks
        The records used for the fit, and those used for validation. Each has a `label`, its
        parameter values in `changes`, and the arrays `u` and `y`, with any target last in `y`.
    nominal
        The nominal value of each varied parameter, by "block.parameter".
    diagram
        The diagram with the emulators in it, or None if the source was recordings.
    notes
        Sentences on how the recordings were read.
    warnings
        The text of each warning about the data or the model.
    assessment
        A sensor's `std`, `valid` and baselines on the records in `checks`, or None for a model.
        `coverage`, `baseline` and `effects` give the main figures.
    stopped
        Whether Ctrl-C ended the search early.
    """

    model: IdentifiedModel
    sensor: SoftSensor | None
    validation: Validation
    validated_on: str
    conventional: Validation | None
    experiments: list[ExperimentRecord]
    checks: list[ExperimentRecord]
    nominal: Changes
    diagram: Diagram | None
    notes: list[str]  # how the recordings were read
    warnings: list[str]
    assessment: Assessment | None = None
    stopped: bool = False

    @property
    def scored(self) -> list[str]:
        """The names of the signals that `validation.fit` is about."""
        return self.model.output_names[-self.model.targets :]

    @property
    def coverage(self) -> float | None:
        """The share of a sensor's validation errors that lie within 1.96 `std`."""
        return self.assessment.coverage if self.assessment else None

    @property
    def baseline(self) -> float | None:
        """The validation fit, in percent, of a static regression on the sensor's signals."""
        return self.assessment.baseline_fit if self.assessment else None

    @property
    def effects(self) -> dict[str, float]:
        """By signal, the RMS change of a sensor's estimate if that signal stood at its mean."""
        if not (self.assessment and (design := self.assessment.design)):
            return {}
        names = self.model.input_names + self.model.output_names[:-1]
        return dict(zip(names, design.effects.tolist(), strict=True))

    def monitor(self, **parameters: Any) -> ResidualMonitor:
        """Make a monitor whose alarm means that the plant has left the fitted data's range.

        It needs a soft sensor with a measured output. Wire it to the sensor's output `normalised`.

        Parameters
        ----------
        **parameters
            Those of ResidualMonitor, such as `window`.

        Returns
        -------
        ResidualMonitor
            With limits above all that the sensor's residual reached in the experiments. If the plan
            varied nothing, they come from the held-out residuals, by `calibrated`, and follow a
            slow drift unless `headroom=None` is given.
        """
        monitor = ResidualMonitor(**parameters)
        if not self.nominal and self.assessment and (design := self.assessment.design):
            self._sensor()
            monitor = monitor.calibrated([design.residuals])
            return monitor.with_parameters(headroom=parameters.get("headroom", monitor.headroom))
        return monitor.tolerating(self._residuals)

    def diagnose(self, u: ArrayLike, y: ArrayLike, start: int = 0) -> Diagnosis:
        """Find which of the plan's parameters has moved, from a record taken in service.

        It needs a soft sensor, and a plan that varied something.

        Parameters
        ----------
        u, y
            The plant's inputs and its measured outputs without the target, a row for each sample.
        start
            The first row to judge, from 0. Earlier rows only serve as history.

        Returns
        -------
        Diagnosis
            `changed` says whether the plant differs from the nominal one. `causes` has each
            parameter that alone would explain the change, with its estimated value.
        """
        residual = replay(self._sensor(), u, y)[0]["normalised"]
        return self.signatures.diagnose(u, residual, start)

    @cached_property
    def signatures(self) -> Signatures:
        """How each varied parameter shows in the sensor's residual, which `diagnose` matches."""
        values, nominal = {}, {}
        for key, centre in self.nominal.items():
            tried = [experiment.changes[key] for experiment in self.experiments]
            arrays = np.array(np.broadcast_arrays(centre, *tried), dtype=float)
            for i, column in enumerate(arrays.reshape(len(arrays), -1).T):
                if np.ptp(column) > 0:
                    name = key if arrays.ndim == 1 else f"{key}[{i}]"
                    nominal[name], values[name] = column[0], column[1:]
        if not values:
            raise InputError("the plan varied nothing, so no fault has a signature. Add emulators.")
        return Signatures.learn([e.u for e in self.experiments], self._residuals, values, nominal)

    @cached_property
    def _residuals(self) -> list[Any]:
        return replayed_outputs(self._sensor(), self.experiments, "normalised")[0]

    def _sensor(self) -> SoftSensor:
        if self.sensor is None:
            raise InputError("there is no soft sensor, because the plan has no target. Name one.")
        if "y" not in self.sensor.signal_widths():
            raise InputError("the sensor runs on inputs alone, and so has no residual to watch.")
        return self.sensor

    def errors(self) -> dict[str, np.ndarray]:
        """Give the RMS error in each validation record.

        Returns
        -------
        dict
            Arrays with a row for each of `checks` and a column for each of `scored`. "pooled" is
            for the fit to all experiments. If the plan varied anything, "conventional" is for the
            fit to the nominal plant alone.
        """
        found = {"pooled": self.validation, "conventional": self.conventional}
        return {name: each.record_rms for name, each in found.items() if each is not None}

    def summary(self) -> dict[str, Any]:
        """Give the main findings as plain data, as `measureloop identify --json` prints them.

        Returns
        -------
        dict
            Among others "order", "delays" in samples, "poles" in the z-plane as [real, imaginary],
            and "fit" in percent and "rms" for each signal in "scored". A soft sensor also has
            "coverage", "baseline", "held_out_fit", "effects", "lab_delay" and "lab_gain".
        """
        model, validation = self.model, self.validation
        poles = sorted(np.linalg.eigvals(model.core().A), key=lambda z: (-abs(z), -z.imag))
        summary = {
            "order": model.order,
            "fit": validation.fit.tolist(),
            "fit_without_offset": validation.fit_without_offset.tolist(),
            "rms": validation.rms.tolist(),
            "scored": self.scored,
            "validated_on": self.validated_on,
            "inputs": model.input_names,
            "outputs": model.output_names[: len(model.output_names) - model.targets],
            "dt": model.period,
            "delays": model.delays,
            "poles": [[float(z.real), float(z.imag)] for z in poles],
            "feedthrough": bool(model.core().D.any()),
            "feedback": model.method.feedback,
            "focus": model.method.focus,
            "samples": model.method.samples,
            "records": model.method.records,
            "whiteness": validation.whiteness.tolist(),
            "independence": validation.independence.tolist(),
            "coverage": self.coverage,
            "baseline": self.baseline,
            **self._sensor_summary(),
            "stopped": self.stopped,
            "notes": self.notes,
            "warnings": self.warnings,
        }
        if self.conventional is not None:
            for name, rms in self.errors().items():
                summary[name] = {
                    "mean": rms.mean(axis=0).tolist(),
                    "worst": rms.max(axis=0).tolist(),
                }
        return summary

    def _sensor_summary(self) -> dict[str, Any]:
        sensor, found = self.sensor, self.assessment
        if sensor is None or found is None or found.design is None:
            return {}
        return {
            "held_out_fit": found.design.held_out_fit,
            "std": sensor.error_model and sensor.error_model.std,
            "outside_range": found.outside,
            "model_weight": sensor.regression.model_weight if sensor.regression else 1.0,
            "effects": self.effects,
            "lab_delay": found.lab_delay,
            "lab_gain": sensor.lab_gain,
            "last_lab_fit": found.last_lab_fit,
            "monitor": self.monitor_summary(),
        }

    def monitor_summary(self) -> dict[str, Any] | None:
        """Give the default monitor's limits, and how often it alarms in the validation.

        Returns
        -------
        dict or None
            "window", "variance_limit", "whiteness_limit", any "headroom", and as shares of the
            windows, "alarms" and the "alarms_with_fixed_limits", which a slow drift raises too.
            None if there is no residual to watch, or too little of it to fill a window.
        """
        try:
            monitor = self.monitor()
        except InputError:
            return None
        fixed, residuals = monitor.with_parameters(headroom=None), self.validation.residuals
        return monitor.given() | {
            "window": monitor.window,
            "alarms": alarm_share(monitor, residuals),
            "alarms_with_fixed_limits": alarm_share(fixed, residuals),
        }

    def report(self) -> "Report":
        """Build the report: the validation, the residuals, the poles and the experiments.

        Returns
        -------
        Report
            To save, or to add to.
        """
        from .report import identification_report

        return identification_report(self)

    def save(self, path: PathLike) -> None:
        """Write the sensor, the model or the report.

        Parameters
        ----------
        path
            A .json file gets the soft sensor, or the model if there is none. An .html file gets the
            report, and a .png or .svg file its plots.
        """
        if check_target(path, ENDINGS) == ".json":
            (self.sensor or self.model).save(path)
        else:
            self.report().save(path)

    def _repr_html_(self) -> str:
        return self.report()._repr_html_()

    def __repr__(self) -> str:
        fits = zip(self.scored, self.validation.fit, strict=True)
        shown = ", ".join(f"{name} {fit:.1f} %" for name, fit in fits)
        return f"<Identification: order {self.model.order}; fit on {self.validated_on}: {shown}>"
