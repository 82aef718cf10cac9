"""The causal inverse of a sensor."""

import math
from typing import Literal

import numpy as np

from ...core.block import Context, Setup
from ...core.errors import InputError
from ...core.kernels import Mat, Vec, copy, kernel
from ...core.parameters import NonNegative
from ...design.step_input import UnstableZeros, invertible_zeros, poles_and_zeros, unit_sections
from ..naive import with_reading
from .model_based import ModelBased

_LONGEST_BRIDGE = 1000


class InverseCompensator(ModelBased):
    """estimate = L·H⁻¹·y: the inverse of the sampled sensor H, delayed just enough to be causal.

    L is a low-pass with one lag for each pole in excess of the inverted zeros. The sensor's slow
    dynamics are replaced by those of L, at the price of more noise.

    It takes the sensor to be at rest at the first sample of `y`, and bridges a gap by a straight
    line. Several sensors of one measurand are compensated one by one, and averaged.

    Parameters
    ----------
    sensor
        The linear model from the measurand to the reading: a Thermometer, Scale, StateSpace or
        TransferFunction, a python-control or scipy system, or a block with a method `model()`.
    operating_point
        The load in kg at which a Scale is linearised. None for any other sensor.
    smoothing
        The time constant of each lag of L, in seconds. 0 is the fastest and the noisiest.
    unstable_zeros
        What to do with a zero on or outside the unit circle, which has no stable inverse: "refuse"
        the model, "ignore" the zero, or "reflect" it into the circle.
    ringing_zeros
        Whether to "ignore" or "invert" the zeros in the left half of the unit circle. Sampling
        makes such zeros, and their inverse rings at half the sampling rate.
    """

    smoothing: NonNegative = 0.0
    unstable_zeros: UnstableZeros = "refuse"
    ringing_zeros: Literal["ignore", "invert"] = "ignore"

    def check_parameters(self) -> None:
        super().check_parameters()
        G = self.rest().gain
        if G.shape[1] > 1 or not G.all():
            raise InputError(
                "it inverts sensors of one measurand, each with a static gain that is not zero. "
                "For this model, use DeadbeatObserver or AugmentedKalmanFilter."
            )

    def sections(self, dt: float) -> list[Mat]:
        """Each channel's filter, from its reading over its static gain to the estimate.

        Parameters
        ----------
        dt
            The sampling period in seconds.

        Returns
        -------
        list of ndarray
            For each channel, second-order sections as `scipy.signal.sosfilt` takes them.
        """
        model, filters = self.sampled(dt), []
        for channel in range(len(model.C)):
            poles, zeros = poles_and_zeros(model, channel)
            zeros = invertible_zeros(zeros, self.unstable_zeros, self.ringing_zeros == "invert")
            lag = math.exp(-dt / self.smoothing) if self.smoothing else 0.0
            if lag > 1 - 1e-7:
                raise InputError("smoothing is over 10 million samples. Shorten it.")
            lags = [lag] * max(len(poles) - len(zeros), 1)
            filters.append(unit_sections(poles, np.concatenate([zeros, lags])))
        return filters

    def setup(self, context: Context) -> Setup:
        G, filters = self.rest().gain, self.sections(context.dt)
        sections = np.tile([1.0, 0, 0, 1, 0, 0], (len(G), max(map(len, filters)), 1))
        for padded, own in zip(sections, filters, strict=True):
            padded[: len(own)] = own
        sections = sections.reshape(-1, 6)
        state = {"past": np.zeros((len(sections), 4)), "gap": np.full(len(G), _LONGEST_BRIDGE)}
        return with_reading(Setup(state, {"sections": sections}, output=[self.output]), G, context)

    @kernel
    def output(
        y: Vec, enable: Vec, reading: Vec, G: Mat, sections: Mat, past: Mat, gap: Vec,
        estimate: Vec, valid: Vec,
    ) -> None:  # fmt: skip
        each = sections.shape[0] // len(y)
        total = 0.0
        present = 0
        for c in range(len(y)):
            if math.isnan(y[c]) or not enable[0] > 0.0:
                gap[c] = min(gap[c] + 1.0, float(_LONGEST_BRIDGE))
                continue
            level = y[c] / G[c, 0]
            if gap[c] >= _LONGEST_BRIDGE:
                gap[c] = 0.0
                for s in range(c * each, (c + 1) * each):
                    for j in range(4):
                        past[s, j] = level
            slope = (level - past[c * each, 0]) / (gap[c] + 1.0)
            for back in range(min(int(gap[c]), _LONGEST_BRIDGE), 0, -1):
                _filter(level - back * slope, c * each, each, sections, past)
            _filter(level, c * each, each, sections, past)
            total += past[(c + 1) * each - 1, 2]
            present += 1
            gap[c] = 0.0
        if present > 0:
            estimate[0] = total / present
            valid[0] = 1.0
        elif valid[0] == 0.0:
            copy(reading, estimate)


def _filter(sample: float, first: int, count: int, sections: Mat, past: Mat) -> None:
    """One sample through a cascade. A row of `past` holds two inputs and then two outputs."""
    value = sample
    for s in range(first, first + count):
        forward = sections[s, 0] * value + sections[s, 1] * past[s, 0] + sections[s, 2] * past[s, 1]
        result = forward - sections[s, 4] * past[s, 2] - sections[s, 5] * past[s, 3]
        past[s, 1] = past[s, 0]
        past[s, 0] = value
        past[s, 3] = past[s, 2]
        past[s, 2] = result
        value = result
