"""Markovsky's two estimators that identify the sensor from the response they are reading."""

import math
from collections.abc import Mapping
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from ...core.block import Context, Setup
from ...core.errors import InputError
from ...core.kernels import Call, Mat
from ...core.parameters import Matrix, Vector
from ...design.data_driven import channel_weights, static_gain, weighted_inverse
from ..estimator import Estimator
from ..naive import with_reading
from . import output_error_kernels as kernels
from .recursion import MAX_PARAMETERS


class _OutputErrorEstimator(Estimator):
    order: Annotated[int, Field(ge=1, le=50)] = 1
    gain: Matrix = 1.0
    memory: Annotated[int, Field(ge=3, le=100_000)] = 200
    noise_std: Vector = 1.0

    def check_parameters(self) -> None:
        p = len(static_gain(self.gain))
        channel_weights(self.noise_std, p)
        if self.memory <= 2 * self.order:
            raise InputError(
                f"memory = {self.memory} is too short for order {self.order}. "
                f"Make it at least {2 * self.order + 1}."
            )
        if (p + 1) * (self.order + 1) > MAX_PARAMETERS:
            raise InputError(f"{p} sensors are too many at order {self.order}. Use DataDriven.")

    def widths(self, inputs: Mapping[str, int]) -> Mapping[str, int]:
        return {"estimate": static_gain(self.gain).shape[1]}

    def _setup(self, context: Context, differenced: bool, solve: Call) -> Setup:
        G, n = static_gain(self.gain), self.order
        p, m = G.shape
        size = p * (n + 1) + n
        state = {
            "record": np.full((self.memory, p), math.nan),
            "a": np.zeros(n),
            "answer": np.zeros(m),
        } | dict.fromkeys(("count", "fresh", "fitted"), 0)
        work: dict[str, Any] = {"Ut": (size, size), "series": (self.memory, p), "reduced": n}
        work |= dict.fromkeys(("theta", "d", "energy", "h", "f", "g"), size)
        work |= {"impulse": self.memory, "filtered": self.memory, "centre": p}
        constants = {"weight": channel_weights(self.noise_std, p), "differenced": differenced}
        calls = [kernels.store, kernels.prepare, kernels.identify, solve, kernels.publish]
        return with_reading(Setup(state, constants, work, calls), G, context)

    def _inverse_gain(self) -> Mat:
        G = static_gain(self.gain)
        return weighted_inverse(G, channel_weights(self.noise_std, len(G)))


class StepResponseEstimator(_OutputErrorEstimator):
    """Fits a model to y as its unit step response, and takes ū = gain⁺·(the model's static gain).

    The fit is on the output error, which is close to maximum likelihood in white noise.

    Each tick refits the last samples of `y`, which must belong to one step: pulse `reset` at the
    next. `estimate` is the measurand ū. While there are too few samples, or the fitted model does
    not settle, `valid` is 0 and `estimate` is the plain reading.

    Parameters
    ----------
    order
        The sensor's order.
    gain
        The static gain: the settled reading per unit of measurand. For several sensors or
        measurands, a matrix with a row for each sensor and a column for each measurand.
    memory
        How many samples are fitted, which must be more than twice `order`. A tick's cost grows in
        proportion.
    noise_std
        The standard deviation of each sensor's noise. Only the ratios matter: they weigh the
        sensors against each other.
    """

    def setup(self, context: Context) -> Setup:
        solve = Call(kernels.solve_by_gain, inverse=self._inverse_gain())
        return self._setup(context, False, solve)


class AutonomousEstimator(_OutputErrorEstimator):
    """Fits a free response to Δy, then solves y = gain·ū + (that response's modes) for ū.

    Differences magnify noise, so StepResponseEstimator is the more accurate.

    Each tick refits the last samples of `y`, which must belong to one step: pulse `reset` at the
    next. `estimate` is the measurand ū. While there are too few samples, or the fitted model does
    not settle, `valid` is 0 and `estimate` is the plain reading.

    Parameters
    ----------
    order
        The sensor's order.
    gain
        The static gain: the settled reading per unit of measurand. For several sensors or
        measurands, a matrix with a row for each sensor and a column for each measurand.
    memory
        How many samples are fitted, which must be more than twice `order`. A tick's cost grows in
        proportion.
    noise_std
        The standard deviation of each sensor's noise. Only the ratios matter: they weigh the
        sensors against each other.
    """

    def setup(self, context: Context) -> Setup:
        return self._setup(context, True, Call(kernels.solve_by_modes))
