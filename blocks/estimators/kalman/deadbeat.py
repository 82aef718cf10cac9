"""The deadbeat observer."""

import math
from typing import Annotated

import numpy as np
from pydantic import Field

from ...core.block import Context, Setup
from ...core.kernels import Mat, Vec, copy, kernel, row_times
from ...design.step_input import window_weights
from ..naive import with_reading
from .model_based import ModelBased


class DeadbeatObserver(ModelBased):
    """The observer of a sensor's state and its measurand ū that has all its poles at 0.

    With n states and m measurands, ū is exact after n + m samples of exact data. Such an observer
    is a weighted sum of its last samples, and is computed as one. It amplifies noise greatly.

    `estimate` is ū, and `valid` is 1 once a window of `y` is complete. After a gap the estimate is
    held until the window is complete again. If that takes more than three windows, it falls back to
    the plain reading.

    Parameters
    ----------
    sensor
        The linear model from the measurand to the reading: a Thermometer, Scale, StateSpace or
        TransferFunction, a python-control or scipy system, or a block with a method `model()`.
    operating_point
        The load in kg at which a Scale is linearised. None for any other sensor.
    window
        How many samples are fitted, by least squares. A longer window is later and much quieter.
        None takes the fewest that determine ū.
    """

    window: Annotated[int, Field(ge=1, le=100_000)] | None = None

    def setup(self, context: Context) -> Setup:
        G = self.rest().gain
        W = window_weights(self.sampled(context.dt), G, self.window)
        state = {"history": np.zeros(W.shape[1]), "whole": 0, "stale": 0}
        return with_reading(Setup(state, {"W": W}, output=[self.output]), G, context)

    @kernel
    def output(
        y: Vec, enable: Vec, reading: Vec, readable: Vec, history: Vec, whole: Vec, stale: Vec,
        W: Mat, estimate: Vec, valid: Vec,
    ) -> None:  # fmt: skip
        p = len(y)
        samples = len(history) // p
        for j in range(len(history) - p):
            history[j] = history[j + p]
        whole[0] = min(whole[0] + 1.0, float(samples))
        for c in range(p):
            if math.isnan(y[c]) or not enable[0] > 0.0:
                whole[0] = 0.0
            else:
                history[len(history) - p + c] = y[c]
        if whole[0] == samples:
            for i in range(len(estimate)):
                estimate[i] = row_times(W, i, history)
            valid[0] = 1.0
            stale[0] = 0.0
        elif enable[0] > 0.0 and readable[0] > 0.0:
            stale[0] += 1.0
            if stale[0] > 3.0 * samples:
                valid[0] = 0.0
        if valid[0] == 0.0:
            copy(reading, estimate)
