"""Choosing among fitted structures by held-out error, and the uncertainty of the one chosen."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...core.kernels import Mat, Vec
from .model import BAND, SensorModel
from .samples import block_means
from .structures import Structure, named_parameters

# The assumed scatter of the logarithm of a sensor's speed from one use to the next. It counts as
# one observation beside those that the steps give.
USUAL_SPREAD = 0.15
DISAGREEMENT = 1.3  # the ratio of two steps' speeds that is worth a warning
GOOD_ENOUGH = 1.15  # times the least held-out error: what a needless mode gains on coloured noise
UNIMPORTANT = 5e-4  # an error, as a share of the step

_FOLDS, _BLOCKS = 4, 24
_Z95 = 1.96


class Estimate(NamedTuple):
    """A parameter, and its 95 % interval."""

    value: float
    low: float
    high: float


class Stretch(NamedTuple):
    """Rows of one record that were fitted, and the model's reading on them."""

    record: int
    first: int
    fitted: Vec
    residual: Vec
    onset: float = math.nan  # the rest is for a step; the onset counts rows
    size: float = math.nan
    level: float = math.nan  # at which it ends
    speed: float = 1.0  # as a multiple of the model's


@dataclass(frozen=True)
class SensorFit:
    """A sensor's model, and what is known of its errors."""

    model: SensorModel
    structure: str
    parameters: dict[str, Estimate]
    held_out: dict[str, float]  # each structure's RMS error, as a share of `span`
    span: float  # the usual size of a change in the reading
    noise: float  # the RMS of the white part, rounding included
    quantum: float
    wander: float  # the RMS of the slow part of the residual
    spread: float
    uncertainty: float  # of the logarithm of the settling time, from the fit alone
    stretches: tuple[Stretch, ...]
    warnings: tuple[str, ...]

    @property
    def error(self) -> float:
        """The relative error of a correction that is made with this model.

        The misfit counts as a share of the transient that is left when the sensor settles.
        """
        return math.hypot(self.spread, self.uncertainty, self.wander / (BAND * self.span))


@dataclass(frozen=True)
class Solution:
    """One structure's least-squares fit. `x` starts with θ, and the residuals are relative."""

    structure: Structure
    x: Vec
    residual: Vec
    jacobian: Mat
    held_out: float

    @property
    def model(self) -> SensorModel:
        return self.structure.model(self.x)

    @property
    def is_determined(self) -> bool:
        """Whether the data fix the sensor's speed, more or less."""
        return speed_uncertainty(self, covariance(self.residual, self.jacobian)) < 2 * USUAL_SPREAD


def held_out_error(residual: Vec, jacobian: Mat, lengths: Sequence[int]) -> float:
    """The RMS error on blocks of each stretch that the fit is made without, in turn.

    Whole blocks are left out, since neighbours share their errors. Each new fit is one Gauss-Newton
    step from the full one, damped so that a parameter with no data left stays where it is.
    """
    folds = np.concatenate([np.arange(n) * min(_BLOCKS, n) // n % _FOLDS for n in lengths])
    r, J = residual[: len(folds)], jacobian[: len(folds)]
    damping = (np.mean(r**2) + 1e-12 * np.sum(J**2, axis=0) + 1e-300) * np.eye(J.shape[1])
    total = 0.0
    for fold in range(_FOLDS):
        out = folds == fold
        # At the full fit the gradient is zero, or a bound holds it, so only its change counts.
        step = np.linalg.solve(J[~out].T @ J[~out] + damping, J[out].T @ r[out])
        total += np.sum((r[out] + J[out] @ step) ** 2)
    return math.sqrt(total / len(r))


def simplest_good(solutions: Sequence[Solution]) -> Solution:
    """The best of those with the fewest parameters that predict about as well as any."""
    solutions = [each for each in solutions if each.is_determined] or solutions
    limit = max(GOOD_ENOUGH * min(each.held_out for each in solutions), UNIMPORTANT)
    good = [each for each in solutions if each.held_out <= limit]
    return min(good, key=lambda each: (len(each.x), each.held_out))


def wander_of(stretches: Sequence[Stretch], settling: Sequence[float], noise: float) -> float:
    """What means over a tenth of the settling time leave. `settling` counts each record's rows."""
    excess = []
    for each in stretches:
        width = max(int(settling[each.record] / 10), 1)
        counts = width * block_means(np.isfinite(each.residual).astype(float), width)
        excess.append(block_means(each.residual, width) ** 2 - noise**2 / np.maximum(counts, 1))
    return math.sqrt(max(float(np.nanmean(np.concatenate(excess))), 0.0))


def covariance(residual: Vec, jacobian: Mat) -> Mat:
    """Of the parameters, with the count of samples cut to that of the independent ones."""
    from scipy.signal import correlate

    n, p = jacobian.shape
    products = correlate(residual, residual)[n - 1 :] / (residual @ residual + 1e-300)
    pairs: NDArray[np.float64] = products[: n // 2 * 2].reshape(-1, 2).sum(axis=1)
    memory = max(2 * pairs[np.cumprod(pairs > 0) > 0].sum() - 1, 1.0)  # Geyer's estimate
    # The fit has taken up the slowest part of the noise, which is the part that matters most.
    memory *= 2 - 1 / memory
    variance = residual @ residual / max(n / memory - p, 2.0)
    information = jacobian.T @ jacobian / (variance + 1e-300)
    return np.linalg.inv(information + np.diag(0.1 + 1e-12 * np.diag(information)))


def deviation(function: Callable[[Vec], float], x: Vec, P: Mat, step: float = 1e-4) -> float:
    """The standard deviation of a function of parameters whose covariance is P."""
    slope = np.array([function(x + step * unit) - function(x) for unit in np.eye(len(x))]) / step
    return math.sqrt(max(slope @ P @ slope, 0.0))


def interval(value: float, std: float) -> Estimate:
    return Estimate(float(value), float(value - _Z95 * std), float(value + _Z95 * std))


def dynamics_intervals(solution: Solution, P: Mat) -> dict[str, Estimate]:
    """Positive parameters get an interval that is even in their logarithm."""
    found = {}
    for name, value in named_parameters(solution.model).items():

        def parameter(x: Vec, name: str = name) -> float:
            return named_parameters(solution.structure.model(x))[name]

        std = deviation(parameter, solution.x, P)
        if name == "tail_share":
            found[name] = interval(value, std)
        else:
            factor = math.exp(min(_Z95 * std / value, 10.0))
            found[name] = Estimate(value, value / factor, value * factor)
    return found


def speed_uncertainty(solution: Solution, P: Mat) -> float:
    """The relative standard deviation of the area between a step and the response to it."""
    t = np.linspace(0, 3 * solution.model.settling_time, 3000)

    def log_area(x: Vec) -> float:
        return math.log(np.abs(1 - solution.structure.model(x).step_response(t)).sum())

    return deviation(log_area, solution.x, P)
