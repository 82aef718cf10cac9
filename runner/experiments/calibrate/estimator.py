"""From a sensor's model and a setting to the diagram that estimates its measurand."""

from typing import Any, Literal

import numpy as np

from ....blocks.design.calibration.selection import SensorFit
from ....blocks.design.calibration.tradeoff import Setting
from ....blocks.estimators.kalman.augmented import AugmentedKalmanFilter
from ....blocks.library.linear import StateSpace
from ....blocks.library.maths import Sum
from ....blocks.library.sources import Constant
from ....blocks.library.terminals import Input, Output
from ....diagrams.diagram import Diagram

MotionKind = Literal["steps", "smooth"]

_LONGEST_SPIKE = 3  # samples


def estimator(
    fit: SensorFit, setting: Setting, motion: MotionKind, spacing: float, **errors: float
) -> AugmentedKalmanFilter:
    """`spacing` is the time between readings. `errors` are `model_error` and `static_error`."""
    model, scale = fit.model, abs(fit.model.gain)
    A, B, C, _ = model.matrices()
    A, B, C = (np.vectorize(rounded)(each, 9).tolist() for each in (A, B, model.gain * C))
    settings: dict[str, Any] = {
        "noise": setting.reading_noise,
        "drift": setting.drift / scale,
        "adaptation": max(setting.delay / 2, spacing) if motion == "steps" else 0.0,
        "span": fit.span / scale,
        **errors,
    }
    settings = {name: rounded(value, 4) for name, value in settings.items() if value}
    return AugmentedKalmanFilter(
        StateSpace(A, B, C, continuous=True),
        jumps=False,
        spikes=int(np.clip(setting.delay / spacing / 4, 1, _LONGEST_SPIKE)),
        **settings,
    )


def sensor_diagram(block: AugmentedKalmanFilter, offset: float, dt: float, about: str) -> Diagram:
    diagram = Diagram(dt=rounded(dt, 12), name="sensor", description=about)
    reading = diagram.add("y", Input())
    if offset:
        diagram.add("offset", Constant(rounded(offset, 9)))
        reading = diagram.add("zeroed", Sum("+-"), reading, "offset")
    diagram.add("estimator", block, reading)
    diagram.add("estimate", Output(), "estimator.estimate")
    diagram.add("std", Output(), "estimator.std")
    return diagram


def rounded(value: float, digits: int) -> float:
    return float(f"{value:.{digits}g}")
