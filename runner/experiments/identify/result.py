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
    """The model, the soft sensor if there was a target, and how well they did.

    `validation` is on the records `checks`, which `validated_on` describes. Where the plan varied
    anything, `conventional` is the same for a fit to the nominal plant alone.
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
        """A monitor for the sensor's `normalised`, which none of the experiments would alarm."""
        return ResidualMonitor(**parameters).tolerating(self._residuals)

    def diagnose(self, u: ArrayLike, y: ArrayLike, start: int = 0) -> Diagnosis:
        """Which of the plan's parameters has moved, in a record from service after row `start`."""
        residual = replay(self._sensor(), u, y)[0]["normalised"]
        return self.signatures.diagnose(u, residual, start)

    @cached_property
    def signatures(self) -> Signatures:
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
        """The RMS error, a row for each check and a column for each scored signal."""
        found = {"pooled": self.validation, "conventional": self.conventional}
        return {name: each.record_rms for name, each in found.items() if each is not None}

    def summary(self) -> dict[str, Any]:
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
        from .report import identification_report

        return identification_report(self)

    def save(self, path: PathLike) -> None:
        """A .json file gets the sensor, or else the model; .html, .png and .svg get the report."""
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
