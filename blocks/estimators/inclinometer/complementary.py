"""The complementary filter."""

import math
from typing import ClassVar

from ...core.block import Context, Setup
from ...core.kernels import Call, Vec
from ...core.parameters import Positive
from .gyro_aided import GyroAided, follow_gyro


class ComplementaryFilter(GyroAided):
    """angle' = rate − bias + (y − angle) / time_constant: the gyro when fast, y when slow.

    With `learn_bias`, bias' = −(y − angle) / (2·time_constant)², which is critically damped.
    Without it, a gyro's bias leaves an error of bias·time_constant. Angles are in degrees.
    `rate` has one channel for each angle, or is a three-axis gyro for y = (roll, pitch).
    """

    outputs: ClassVar[tuple[str, ...]] = ("estimate", "valid", "bias")

    time_constant: Positive = 1.0
    learn_bias: bool = True

    def setup(self, context: Context) -> Setup:
        pull = -math.expm1(-context.dt / self.time_constant)
        learning = pull**2 / (4 * context.dt) if self.learn_bias else 0.0
        blend = Call(_blend, pull=pull, learning=learning)
        return Setup(self._gyro_state(context), output=[follow_gyro, blend])


def _blend(
    y: Vec, enable: Vec, angle: Vec, bias: Vec, estimate: Vec, valid: Vec,
    pull: float, learning: float,
) -> None:  # fmt: skip
    started = enable[0] > 0.0
    for i in range(len(y)):
        started = started and not math.isnan(angle[i])
        if enable[0] > 0.0 and not math.isnan(y[i]):
            error = y[i] - angle[i]
            angle[i] += pull * error
            bias[i] -= learning * error
        elif valid[0] == 0.0 and not math.isnan(y[i]):
            angle[i] = y[i]
        if not math.isnan(angle[i]):
            estimate[i] = angle[i]
    if started:
        valid[0] = 1.0
