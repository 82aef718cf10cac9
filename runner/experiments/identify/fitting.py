"""One model or soft sensor, fitted to some records and validated on others."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np

from ....blocks.core.kernels import Mat, Vec
from ....blocks.design.identification.automatic import FitSettings, SearchResult
from ....blocks.design.identification.checks import given_delays
from ....blocks.design.identification.effort import Effort
from ....blocks.design.identification.fit import search_model
from ....blocks.design.identification.model import IdentifiedModel
from ....blocks.design.identification.validation import Validation, validate
from ....blocks.design.soft_sensing.fit import (
    SensorData,
    SensorDesign,
    SensorOptions,
    design_sensor,
)
from ....blocks.design.soft_sensing.lab import moved_back
from ....blocks.estimators.soft_sensor.sensor import SoftSensor
from .assessment import Assessment, assess
from .data_sources import ExperimentRecord, SignalNames

ModelClass = Literal["auto", "state-space", "regression"]


class Fitted(NamedTuple):
    model: IdentifiedModel
    sensor: SoftSensor | None
    validation: Validation
    assessment: Assessment | None


@dataclass(frozen=True)
class Fitter:
    """All that a fit needs beside its records. `options` are keywords of `fit_model`.

    A sensor that is `for_loop` gets no feedthrough from its regression unless `options` ask for it.
    """

    names: SignalNames
    dt: float | None
    options: Mapping[str, Any]
    model_class: ModelClass
    lab_delay: int
    effort: Effort
    for_loop: bool

    def fit(
        self, experiments: Sequence[ExperimentRecord], checks: Sequence[ExperimentRecord]
    ) -> Fitted:
        count = len(self.names.outputs)
        signals = [np.hstack([each.u, each.y[:, :count]]) for each in experiments]
        targets = [each.y[:, count:] for each in experiments]
        if not self.names.targets:
            model = self._search(signals, None)[0]
            validation = validate(model, [each.u for each in checks], [each.y for each in checks])
            return Fitted(model, None, validation, None)
        design = None
        if len(self.names.targets) == 1:
            design = self._design(signals, [target[:, 0] for target in targets], experiments)
        model = design.model if design else self._search(signals, targets)[0]
        sensor = SoftSensor.from_model(model, **(design.parameters if design else {}))
        return Fitted(model, sensor, *assess(sensor, checks, design, self.lab_delay))

    def _search(
        self, signals: list[Mat], targets: list[Mat] | None
    ) -> tuple[IdentifiedModel, SearchResult]:
        names, m = self.names, len(self.names.inputs)
        settings = FitSettings(**{key: v for key, v in self.options.items() if key != "offsets"})
        u, y = [s[:, :m] for s in signals], [s[:, m:] for s in signals] if names.outputs else None
        described = self.dt, self.options.get("offsets", "shared"), names.inputs
        return search_model(
            u, y, targets, settings, *described, names.outputs + names.targets, self.effort
        )

    def _design(
        self, signals: list[Mat], targets: list[Vec], experiments: Sequence[ExperimentRecord]
    ) -> SensorDesign:
        options, m = self.options, len(self.names.inputs)
        labs = [moved_back(e.lab, self.lab_delay) for e in experiments if e.lab is not None]
        signals = [np.where(np.isinf(each), np.nan, each) for each in signals]
        data = SensorData(signals, m, targets, labs or None, self.lab_delay, self.names.targets[0])
        delays = None if options.get("delay") is None else given_delays(options["delay"], m)
        # A regression has one offset, for all records.
        kind = self.model_class if options.get("offsets", "shared") == "shared" else "state-space"
        direct = options.get("feedthrough")
        chosen = SensorOptions(delays, bool(direct) if self.for_loop else direct, kind)
        return design_sensor(data, chosen, self._search, self.effort)
