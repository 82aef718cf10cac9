"""The complementary filter."""

import math
from typing import ClassVar

from ...core.block import Context, Setup
from ...core.kernels import Call, Vec
from ...core.parameters import Positive
from .gyro_aided import GyroAided, integrate_gyro


class ComplementaryFilter(GyroAided):
    """angle' = rate − bias + (y − angle) / time_constant: a gyro blended with a tilt reading.

    Fast motion is taken from the gyro, and slow motion from the reading.

    `y` has the measured angles in degrees. `rate` is in degrees a second: a channel for each angle,
    or a three-axis gyro for y = (roll, pitch). `estimate` is the angle, and `bias` the gyro's
    estimated bias.

    Parameters
    ----------
    time_constant
        In seconds. The reading prevails over motion slower than this.
    learn_bias
        Whether bias' = −(y − angle) / (2·time_constant)², which is critically damped. Otherwise a
        gyro's bias leaves an error of bias·time_constant.
    """

    outputs: ClassVar[tuple[str, ...]] = ("estimate", "valid", "bias")

    time_constant: Positive = 1.0
    learn_bias: bool = True

    def setup(self, context: Context) -> Setup:
        angle_gain = -math.expm1(-context.dt / self.time_constant)
        bias_gain = angle_gain**2 / (4 * context.dt) if self.learn_bias else 0.0
        blend = Call(_blend, angle_gain=angle_gain, bias_gain=bias_gain)
        return Setup(self._gyro_state(context), output=[integrate_gyro, blend])


def _blend(
    y: Vec, enable: Vec, angle: Vec, bias: Vec, estimate: Vec, valid: Vec,
    angle_gain: float, bias_gain: float,
) -> None:  # fmt: skip
    started = enable[0] > 0.0
    for i in range(len(y)):
        started = started and not math.isnan(angle[i])
        if enable[0] > 0.0 and not math.isnan(y[i]):
            error = y[i] - angle[i]
            angle[i] += angle_gain * error
            bias[i] -= bias_gain * error
        elif valid[0] == 0.0 and not math.isnan(y[i]):
            angle[i] = y[i]
        if not math.isnan(angle[i]):
            estimate[i] = angle[i]
    if started:
        valid[0] = 1.0
