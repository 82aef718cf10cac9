"""A soft sensor run as in service, and what that shows beside its fit."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ....blocks.core.kernels import Mat, Vec
from ....blocks.design.identification.records import as_records
from ....blocks.design.identification.validation import (
    Validation,
    check_channels,
    fit_percent,
    validation_of,
)
from ....blocks.design.regression.features import held
from ....blocks.design.soft_sensing.fit import SensorDesign
from ....blocks.estimators.soft_sensor.sensor import SoftSensor
from ....blocks.library.monitors import ResidualMonitor
from ....blocks.library.terminals import Input, Scope
from ....diagrams.diagram import Diagram
from ...results.result import Result
from ...simulation.simulation import Simulation
from .data_sources import ExperimentRecord

BAND = 1.96


@dataclass(frozen=True)
class Assessment:
    """What the validation showed of a soft sensor. The lists have an array for each record.

    `design` is None for several targets, which get the state-space model alone, and no baseline.
    `last_lab_fit` is the fit of the last laboratory value, held until the next.
    """

    std: list[Mat]
    valid: list[Vec]
    coverage: float
    design: SensorDesign | None
    lab_delay: int
    baseline: list[Vec] | None = None
    baseline_fit: float | None = None
    last_lab_fit: float | None = None

    @property
    def outside(self) -> float:
        """The share of the rows on which `valid` is 0."""
        return float(1 - np.concatenate(self.valid).mean())


def replay(sensor: SoftSensor, u: Any, y: Any, labs: Sequence[Any] | None = None) -> list[Result]:
    """Run a sensor over each record, from its initial state and with no sight of the target."""
    widths = sensor.signal_widths()
    records = as_records(u, y if "y" in widths else u)
    check_channels(records, widths["u"], widths.get("y", widths["u"]))
    if labs is None:
        widths.pop("lab", None)
    diagram = Diagram(dt=sensor.sample_time or 1.0, name="soft sensor")
    diagram.add(
        "sensor", sensor, **{port: diagram.add(port, Input(n)) for port, n in widths.items()}
    )
    diagram.add("scope", Scope(), **{port: f"sensor.{port}" for port in sensor.output_ports()})
    simulation, results = Simulation(diagram), []
    for i, record in enumerate(records):
        simulation.reset()
        signals = {"u": record.u, "y": record.y, "lab": labs[i] if labs else np.nan}
        results.append(simulation.advance(len(record.u), {port: signals[port] for port in widths}))
    return results


def replayed_outputs(
    sensor: SoftSensor, records: Sequence[ExperimentRecord], *ports: str
) -> list[list[Mat]]:
    """For each port, an array for each record."""
    labs = [record.lab for record in records if record.lab is not None]
    u, y = [r.u for r in records], [r.y[:, : -sensor.targets] for r in records]
    results = replay(sensor, u, y, labs or None)
    return [[result[port].reshape(len(result.ticks), -1) for result in results] for port in ports]


def assess(
    sensor: SoftSensor, records: Sequence[ExperimentRecord], design: SensorDesign | None, delay: int
) -> tuple[Validation, Assessment]:
    ports = ["estimate", "std", "valid"] + ["normalised"] * ("y" in sensor.signal_widths())
    estimated, std, valid, *residuals = replayed_outputs(sensor, records, *ports)
    measured = [record.y[:, -sensor.targets :] for record in records]
    errors = [y - estimate for y, estimate in zip(measured, estimated, strict=True)]
    offsets = [np.ma.filled(np.ma.masked_invalid(e).mean(axis=0), 0.0) for e in errors]
    shifted = [estimate + offset for estimate, offset in zip(estimated, offsets, strict=True)]
    inputs = [record.u for record in records]
    validation = validation_of(inputs, measured, estimated, shifted, (residuals or [errors])[0])

    error = np.abs(np.concatenate(errors))
    coverage = float((error <= BAND * np.concatenate(std)).sum() / np.isfinite(error).sum())
    baselines = _baselines(records, design, delay) if design else {}
    return validation, Assessment(
        std, [v[:, 0] for v in valid], coverage, design, delay, **baselines
    )


def alarm_share(monitor: ResidualMonitor, residuals: Sequence[Mat]) -> float | None:
    """The share of the windows in which the monitor alarms, or None if no record fills one."""
    alarms = window_alarms(monitor, residuals)
    return float(alarms.mean()) if len(alarms) else None


def window_alarms(monitor: ResidualMonitor, residuals: Sequence[Mat]) -> Vec:
    """The monitor's `alarm` for each full window. It starts afresh on each record."""
    diagram, alarms = Diagram(dt=1.0, name="monitor"), []
    diagram.add("monitor", monitor, diagram.add("residual", Input(residuals[0].shape[1])))
    diagram.add("scope", Scope(), alarm="monitor")
    simulation = Simulation(diagram)
    for residual in (each[np.isfinite(each).all(axis=1)] for each in residuals):
        if len(residual) >= monitor.window:
            simulation.reset()
            alarm = simulation.advance(len(residual), {"residual": residual})["alarm"]
            alarms += alarm[monitor.window - 1 :: monitor.window].tolist()
    return np.array(alarms)


def _baselines(
    records: Sequence[ExperimentRecord], design: SensorDesign, delay: int
) -> dict[str, Any]:
    target = np.concatenate([record.y[:, -1] for record in records])

    def fit(estimates: list[Vec]) -> float:
        return float(fit_percent(target, np.concatenate(estimates)))

    signals = [np.hstack([record.u, record.y[:, :-1]]) for record in records]
    static = [design.baseline.estimate(np.where(np.isinf(s), np.nan, s)) for s in signals]
    found = {"baseline": static, "baseline_fit": fit(static)}
    # As in the block, a value without delay counts from the next row.
    labs = [
        np.r_[[np.nan] * (delay == 0), r.lab][: len(r.lab)] for r in records if r.lab is not None
    ]
    if labs:
        mean = np.array([design.baseline.intercept])
        found["last_lab_fit"] = fit([held(lab[:, None], mean)[:, 0] for lab in labs])
    return found
