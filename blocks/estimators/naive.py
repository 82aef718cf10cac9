"""The plain reading, which is also what the model-based estimators fall back on."""

import math
from collections.abc import Mapping

import numpy as np

from ..core.block import Context, Setup
from ..core.kernels import Call, Mat, Vec, copy, row_times
from ..core.parameters import Matrix
from ..design.data_driven import static_gain
from .estimator import Estimator


class Naive(Estimator):
    """estimate = G⁺·y: the bare sensor's reading in the measurand's units, where G is `gain`.

    A missing channel of `y` is left out. If the other channels do not determine the measurand,
    `estimate` holds its last value. `valid` is 1 from the first usable reading.

    Parameters
    ----------
    gain
        The static gain: the settled reading per unit of measurand. For several sensors or
        measurands, a matrix with a row for each sensor and a column for each measurand.
    """

    gain: Matrix = 1.0

    def check_parameters(self) -> None:
        static_gain(self.gain)

    def widths(self, inputs: Mapping[str, int]) -> Mapping[str, int]:
        return {"estimate": static_gain(self.gain).shape[1]}

    def setup(self, context: Context) -> Setup:
        return with_reading(Setup(output=[pass_reading]), static_gain(self.gain), context)


def with_reading(setup: Setup, G: Mat, context: Context) -> Setup:
    """A setup whose kernels can take `reading`, and `readable`: 1 on ticks that renew it."""
    p, m = G.shape
    context.expect("y", p, "one for each sensor")
    return Setup(
        {**setup.state, "reading": np.zeros(m), "readable": 0},
        {**setup.constants, "G": G, "Gplus": np.linalg.pinv(G)},
        {**setup.work, "normal": (m, m + 2)},
        [Call(plain_reading), *(setup.output or ())],
        setup.update,
    )


def plain_reading(y: Vec, G: Mat, Gplus: Mat, normal: Mat, reading: Vec, readable: Vec) -> None:
    m = len(reading)
    missing = 0
    for c in range(len(y)):
        if math.isnan(y[c]):
            missing += 1
    readable[0] = 0.0
    if missing == 0:
        readable[0] = 1.0
        for i in range(m):
            reading[i] = row_times(Gplus, i, y)
    elif len(y) - missing >= m:
        readable[0] = _solve_present(y, G, normal)
        if readable[0] > 0.0:
            for i in range(m):
                reading[i] = normal[i, m] / normal[i, i]


def _solve_present(y: Vec, G: Mat, normal: Mat) -> float:
    """Make [G'·G, G'·y] over the channels present diagonal. Returns 0 if it is singular."""
    m = G.shape[1]
    for i in range(m):
        for j in range(m + 1):
            normal[i, j] = 0.0
            for c in range(len(y)):
                if not math.isnan(y[c]):
                    normal[i, j] += G[c, i] * (G[c, j] if j < m else y[c])
        normal[i, m + 1] = normal[i, i]
    for i in range(m):
        if normal[i, i] <= 1e-12 * normal[i, m + 1]:
            return 0.0
        for other in range(m):
            if other != i:
                factor = normal[other, i] / normal[i, i]
                for j in range(m + 1):
                    normal[other, j] -= factor * normal[i, j]
    return 1.0


def pass_reading(reading: Vec, readable: Vec, enable: Vec, estimate: Vec, valid: Vec) -> None:
    if enable[0] > 0.0 or valid[0] == 0.0:
        copy(reading, estimate)
    if enable[0] > 0.0 and readable[0] > 0.0:
        valid[0] = 1.0
