"""Random signals."""

import math
from collections.abc import Mapping
from typing import ClassVar, Literal

import numpy as np

from ..core.block import Context, Feed, Setup
from ..core.errors import InputError
from ..core.kernels import Mat, Vec, kernel
from ..core.parameters import NonNegative, Vector, Width, as_vector
from .sources import Source


class Noise(Source):
    """y = mean + std·v, where v has unit variance and its own random stream.

    The stream follows from the run's seed and the block's name alone.

    Parameters
    ----------
    std, mean
        The standard deviation and the mean of y: one number, or one for each channel.
    distribution
        The distribution of the white noise.
    correlation_time
        τ in seconds, where 0 gives white noise. Otherwise v(k) = a·v(k−1) + √(1 − a²)·white(k) with
        a = exp(−dt/τ), stationary from the first sample.
    width
        The number of independent channels. At 1, it is the length of `std` or `mean`.
    """

    host_side: ClassVar[bool] = True

    std: Vector = 1.0
    mean: Vector = 0.0
    distribution: Literal["gaussian", "uniform"] = "gaussian"
    correlation_time: NonNegative = 0.0
    width: Width = 1

    def check_parameters(self) -> None:
        if np.min(self.std) < 0:
            raise InputError(f"std = {self.std} is negative. Give a standard deviation ≥ 0.")

    def widths(self, inputs: Mapping[str, int]) -> Mapping[str, int]:
        return {"y": self.width if self.width > 1 else max(np.size(self.std), np.size(self.mean))}

    def setup(self, context: Context) -> Setup:
        width = context.outputs["y"]
        std, mean = as_vector(self.std, width, "std"), as_vector(self.mean, width, "mean")

        def unit(generator: np.random.Generator, count: int) -> Mat:
            if self.distribution == "uniform":
                return generator.uniform(-math.sqrt(3), math.sqrt(3), (count, width))
            return generator.standard_normal((count, width))

        def scaled(generator: np.random.Generator, count: int) -> Mat:
            rows = unit(generator, count)
            rows *= std
            rows += mean
            return rows

        if self.correlation_time == 0:
            return Setup(output=[], feed=Feed("y", scaled))
        pole = math.exp(-context.dt / self.correlation_time)
        return Setup(
            state={"v": np.zeros(width), "started": 0},
            constants={"std": std, "mean": mean, "pole": pole},
            work={"white": width},
            feed=Feed("white", unit),
        )

    @kernel
    def output(y: Vec, white: Vec, v: Vec, started: Vec, pole: float, std: Vec, mean: Vec) -> None:
        a = pole * started[0]
        for i in range(len(y)):
            v[i] = a * v[i] + math.sqrt(1.0 - a * a) * white[i]
            y[i] = mean[i] + std[i] * v[i]
        started[0] = 1.0
