"""What an identification gives back."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ....blocks.core.errors import InputError
from ....blocks.core.storage import PathLike
from ....blocks.design.identification.model import IdentifiedModel
from ....blocks.design.identification.records import as_records
from ....blocks.design.identification.validation import Validation, check_channels, validation_of
from ....blocks.design.signatures import Diagnosis, Signatures
from ....blocks.estimators.soft_sensor.sensor import SoftSensor
from ....blocks.library.monitors import ResidualMonitor
from ....blocks.library.terminals import Input, Scope
from ....diagrams.diagram import Diagram
from ...results.files import check_target
from ...results.result import Result
from ...simulation.simulation import Simulation
from .data_sources import ExperimentRecord
from .plan import Changes

if TYPE_CHECKING:
    from ...report import Report

ENDINGS = (".json", ".html", ".png", ".svg")


def replay(sensor: SoftSensor, u: Any, y: Any) -> list[Result]:
    """Run a sensor over each record, from its initial state and with no sight of the target."""
    records, (_, m, p) = as_records(u, y), sensor.sizes()
    check_channels(records, m, p)
    diagram = Diagram(dt=sensor.sample_time or 1.0, name="soft sensor")
    diagram.add("sensor", sensor, diagram.add("y", Input(p)), diagram.add("u", Input(m)))
    diagram.add("scope", Scope(), **{port: f"sensor.{port}" for port in sensor.output_ports()})
    simulation, results = Simulation(diagram), []
    for record in records:
        simulation.reset()
        results.append(simulation.advance(len(record.u), {"u": record.u, "y": record.y}))
    return results


def _replayed_outputs(
    sensor: SoftSensor, records: Sequence[ExperimentRecord], *ports: str
) -> list[list[Any]]:
    results = replay(sensor, [r.u for r in records], [r.y[:, : -sensor.targets] for r in records])
    return [[result[port].reshape(len(result.ticks), -1) for result in results] for port in ports]


def validate_sensor(sensor: SoftSensor, records: Sequence[ExperimentRecord]) -> Validation:
    estimated, residuals = _replayed_outputs(sensor, records, "estimate", "normalised")
    measured = [record.y[:, -sensor.targets :] for record in records]
    errors = [np.ma.masked_invalid(y - e) for y, e in zip(measured, estimated, strict=True)]
    shifted = [
        e + np.ma.filled(d.mean(axis=0), 0.0) for e, d in zip(estimated, errors, strict=True)
    ]
    return validation_of([record.u for record in records], measured, estimated, shifted, residuals)


@dataclass(frozen=True, repr=False)
class Identification:
    """What `identify` found: the model, any soft sensor, and how well they fit.

    Attributes
    ----------
    model
        The model fitted to all the experiments. Any target is its last output.
    sensor
        The SoftSensor block made from it, or None if the plan has no target.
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

    @property
    def scored(self) -> list[str]:
        """The names of the signals that `validation.fit` is about."""
        return self.model.output_names[-self.model.targets :]

    def monitor(self, **parameters: Any) -> ResidualMonitor:
        """Make a monitor whose alarm means that the plant has left the experiments' range.

        It needs a soft sensor. Wire it to the sensor's output `normalised`.

        Parameters
        ----------
        **parameters
            Those of ResidualMonitor, such as `window`.

        Returns
        -------
        ResidualMonitor
            With limits above all that the sensor's residual reached in the experiments.
        """
        return ResidualMonitor(**parameters).tolerating(self._residuals)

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
        return _replayed_outputs(self._sensor(), self.experiments, "normalised")[0]

    def _sensor(self) -> SoftSensor:
        if self.sensor is None:
            raise InputError("there is no soft sensor, because the plan has no target. Name one.")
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
            and "fit" in percent and "rms" for each signal in "scored".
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
