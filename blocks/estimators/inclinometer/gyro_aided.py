"""What the estimators that steady a tilt reading with a gyro have in common."""

import math
from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from ...core.block import Context
from ...core.kernels import Vec
from ...library.ship import DEGREE
from ..estimator import Estimator

_MIN_COSINE = 0.01  # roll has no meaning at a pitch of 90°


class GyroAided(Estimator):
    """Takes angles y in degrees, and a gyro's `rate` in degrees a second, one for each angle.

    For y = (roll, pitch), `rate` may instead be that of a three-axis gyro.
    """

    inputs: ClassVar[tuple[str, ...]] = ("y", "rate")

    def widths(self, inputs: Mapping[str, int]) -> Mapping[str, int]:
        return {port: inputs["y"] for port in self.outputs if port != "valid"}

    def _gyro_state(self, context: Context) -> dict[str, Any]:
        axes = context.inputs["y"]
        if (axes, context.inputs["rate"]) != (2, 3):
            context.expect("rate", axes, "one for each angle, or three for roll and pitch")
        unknown = dict.fromkeys(("angle", "turning", "previous"), np.full(axes, math.nan))
        return unknown | {"bias": np.zeros(axes)}


def integrate_gyro(
    y: Vec, rate: Vec, angle: Vec, turning: Vec, previous: Vec, bias: Vec, dt: float
) -> None:
    """Carry `angle` on by the trapezoid rule, or without a rate by the change in y.

    It is missing until the first reading. `turning` is its rate, bias included.
    """
    for i in range(len(y)):
        if math.isnan(angle[i]):
            angle[i] = y[i]
            turning[i] = math.nan
            previous[i] = math.nan
    for i in range(len(y)):
        before = turning[i]
        turning[i] = rate[i] if len(rate) == len(y) else _euler_rate(rate, angle, i)
        change = dt * (0.5 * (before + turning[i]) - bias[i])
        if math.isnan(change):
            change = y[i] - previous[i]
        if not math.isnan(change):
            angle[i] += change
        previous[i] = y[i]


def _euler_rate(rate: Vec, angle: Vec, axis: int) -> float:
    """The rate of roll (axis 0) or pitch, from the rates about the body's own axes."""
    roll = 0.0 if math.isnan(angle[0]) else angle[0] * DEGREE
    pitch = 0.0 if math.isnan(angle[1]) else angle[1] * DEGREE
    if axis == 1:
        return rate[1] * math.cos(roll) - rate[2] * math.sin(roll)
    slope = math.sin(pitch) / max(math.cos(pitch), _MIN_COSINE)
    return rate[0] + slope * (rate[1] * math.sin(roll) + rate[2] * math.cos(roll))
