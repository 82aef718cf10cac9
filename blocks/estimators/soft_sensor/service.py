"""The variables and the calls of what a soft sensor adds to its Kalman filter."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...core.kernels import Call, Vec
from ...design.soft_sensing.parameters import ErrorModel, LagRegression
from ...library.dynamics import push
from . import service_kernels as kernels


@dataclass
class SensorSetup:
    """A `Setup` that is still being added to."""

    state: dict[str, Any]
    constants: dict[str, Any]
    work: dict[str, Any]
    output: list[Call] = field(default_factory=list)
    update: list[Call] = field(default_factory=list)

    def add_signals(self, first_values: Vec, inputs: int, direct: bool) -> None:
        """`latest` and `age`, for u and then y. Unless `direct`, no output waits for u."""
        self.state |= {"latest": first_values, "age": np.zeros(len(first_values))}
        take_u = Call(kernels.take_signals, signal="u", enable=[1.0], first=0)
        (self.output if direct else self.update).append(take_u)
        if len(first_values) > inputs:
            self.output.append(Call(kernels.take_signals, signal="y", first=inputs))

    def add_regression(self, regression: LagRegression) -> None:
        arrays = regression.arrays(len(self.state["latest"]))
        arrays |= {"lateness": arrays.pop("delays"), "tap_weights": arrays.pop("weights")}
        limits = arrays.pop("limits", None)
        self.constants |= arrays
        self.work["z"] = len(arrays["centre"])
        history = np.tile(arrays["centre"], (max(int(arrays["lateness"].max()), 1), 1))
        self.state |= {"taps": 0 * arrays["start"], "history": history, "history_oldest": 0}
        weights = {"intercept": regression.intercept, "model_weight": regression.model_weight}
        self.output.append(Call(kernels.standardise))
        if limits is not None:
            standardised = (limits - arrays["centre"][:, None]) * arrays["gain"][:, None]
            self.output.append(Call(kernels.saturate, signal="z", limits=np.sort(standardised)))
        self.output += [Call(kernels.advance_taps), Call(kernels.regress, **weights)]
        self.update.append(Call(kernels.fill_history))
        self.update.append(Call(push, u="latest", ring="history", oldest="history_oldest"))

    def add_bias_update(
        self, gain: float, decay: float, delay: int, limit: float | None, std: float
    ) -> None:
        """A value without delay is used from the next tick, so it never corrects its own.

        The first value meets the whole bias, of size `std`, and so has a wider limit.
        """
        self.state |= {
            "past": np.zeros(delay + 1),
            "newest": 0,
            "bias": 0,
            "lab_age": kernels.NEVER,
        }
        self.state |= {"last_lab": np.zeros(2), "suspect": 0}
        self.output.append(Call(kernels.remember_estimate, decay=decay))
        limits = {"limit": limit or 0.0, "first_limit": (limit or 0.0) + 5 * std}
        correct = Call(kernels.update_bias, share=gain, **limits)
        (self.output if delay else self.update).append(correct)
        self.output.append(Call(kernels.add_bias))

    def add_error_model(self, model: ErrorModel, model_weight: float, with_std: bool) -> None:
        self.constants |= model.arrays(len(self.state["latest"]))
        self.state["added"] = model.start_std**2
        self.output.append(Call(kernels.check_range, recovery=model.recovery))
        if not with_std:
            return
        uses_lab = "lab_age" in self.state and model.lab_std is not None
        self.state["std"] = model.std
        self.output.append(
            Call(
                kernels.measured_std,
                lab_age="lab_age" if uses_lab else [0.0],
                plain=model.std,
                with_lab=model.lab_std if uses_lab else model.std,
                interval=model.lab_interval,
                settled=model.settled_std,
                model_weight=model_weight,
            )
        )
