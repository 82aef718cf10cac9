"""Speed against noise, for the steady Kalman filters that take the measurand as a random walk.

For a given sensor they differ in one number, the ratio of the walk's drift to the reading's noise.
"""

import contextlib
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...core.errors import InputError
from ...core.kernels import Mat, Vec
from ..models import sampled_noise, zero_order_hold
from ..step_input import augmented
from .model import BAND, Complex, SensorModel
from .samples import block_means, usual_size
from .selection import SensorFit

_POINTS = 60
_RESOLUTION = 1500  # samples in the sensor's settling time; finer ones are analysed as block means
_FASTEST = 300  # the greatest bandwidth that is tried, in radians per settling time
_EXACT = 1e-6  # of a step: the noise that readings without any are given


class ModalFilter(NamedTuple):
    """The estimate as Σ weights/(1 − poles/z) times the reading, at the period dt."""

    poles: Complex
    weights: Complex
    dt: float

    def apply(self, y: Vec) -> Vec:
        from scipy.signal import lfilter

        modes = zip(self.poles, self.weights, strict=True)
        return np.real(np.sum([lfilter([w], [1, -p], y) for p, w in modes], axis=0))

    def frequency_response(self, frequencies: Vec) -> Complex:
        delay = np.exp(-1j * math.tau * self.dt * frequencies)
        return (self.weights / (1 - np.outer(delay, self.poles))).sum(axis=1)

    def delay(self, model: SensorModel) -> float:
        """The time by which the estimate follows a ramp of the measurand."""
        poles, amplitudes = model.modes
        own = self.dt * (self.weights * self.poles / (1 - self.poles) ** 2).sum()
        return max(float((own - (amplitudes / poles).sum()).real), self.dt)

    def noise_gain(self) -> float:
        """The RMS of the estimate, for white noise of RMS 1."""
        products = np.outer(self.weights, self.weights) / (1 - np.outer(self.poles, self.poles))
        return math.sqrt(abs(products.sum()))


@dataclass(frozen=True)
class Setting:
    """One point of the curve. Noise is in the reading's unit."""

    drift: float  # these two are the Kalman filter's parameters
    reading_noise: float
    noise: float  # of the estimate
    response_time: float  # until the estimate stays within 5 % of a step
    robust_time: float  # its mean over sensors that are somewhat faster and slower
    delay: float  # by which the estimate follows a ramp
    steady: ModalFilter


def tradeoff(fit: SensorFit, periods: list[float], dt: float) -> list[Setting]:
    """Settings from quiet to quick, for samples `dt` apart. `periods` are those of the records.

    The noise of each is found by filtering the fit's residuals, so hum, rounding and slow wander
    count as much as they would in use.
    """
    model = fit.model
    coarse = max(model.settling_time / _RESOLUTION, dt)
    coarse = dt * max(
        int(min(coarse, 0.05 / model.frequency if model.frequency else coarse) / dt), 1
    )
    residuals = [_at_period(each.residual, periods[each.record], coarse) for each in fit.stretches]
    white, averaging = max(fit.noise, _EXACT * fit.span), math.sqrt(coarse / dt)
    t = coarse * np.arange(min(int(6 * model.settling_time / coarse) + 50, 100_000))
    steps = [model.step_response(t * math.exp(k * fit.spread / 2)) for k in (0, -1, 1)]
    settings = []
    for ratio in _ratios(model, coarse):
        with contextlib.suppress(np.linalg.LinAlgError, ValueError):
            steady = steady_filter(model, ratio, coarse)
            gain = steady.noise_gain() / averaging
            seen = usual_size(np.concatenate([steady.apply(each) for each in residuals]))
            noise = max(seen, gain * white)
            errors = [1 - steady.apply(step) for step in steps]
            times = [_settling(error, coarse) for error in errors]
            drift, delay = ratio * noise / gain / averaging, steady.delay(model)
            if times[0] < t[-1]:
                mean = sum(times) / len(times)
                settings.append(Setting(drift, noise / gain, noise, times[0], mean, delay, steady))
    if not settings:
        raise InputError("no stable estimator exists for the fitted model. Record a cleaner step.")
    return settings


def steady_filter(model: SensorModel, ratio: float, dt: float) -> ModalFilter:
    """The filter that AugmentedKalmanFilter becomes when its drift is `ratio` times its noise."""
    from scipy.linalg import solve_discrete_are

    A, C = augmented(zero_order_hold(model.matrices(), dt), continuous=False)
    intensity: Mat = np.diag(np.eye(len(A))[-1])
    Q = ratio**2 * sampled_noise(augmented(model.matrices(), True)[0], intensity, dt)
    P = solve_discrete_are(A.T, C.T, Q, np.eye(1))
    K = P @ C.T / (C @ P @ C.T + 1)
    poles, vectors = np.linalg.eig(A - K @ C @ A)
    weights = vectors[-1] * np.linalg.solve(vectors, K[:, 0])
    return ModalFilter(poles.astype(complex), weights.astype(complex), dt)


def balanced(settings: list[Setting], fit: SensorFit) -> Setting:
    """The least cost: time as a share of the sensor's own, and noise beside the settling band."""
    return min(
        settings,
        key=lambda s: (
            s.robust_time / fit.model.settling_time + 2 * (s.noise / (BAND * fit.span)) ** 2
        ),
    )


def _ratios(model: SensorModel, dt: float) -> Vec:
    """A filter's bandwidth is where the walk, seen through the sensor, falls to the noise."""
    slowest = 1 / model.settling_time
    fastest = min(max(_FASTEST * slowest, 20 * model.frequency), 2 * math.pi / dt)
    ends = np.array([slowest, fastest])
    low, high = ends * math.sqrt(dt) / np.abs(model.frequency_response(ends / math.tau))
    return np.geomspace(low, max(high, 10 * low), _POINTS)


def _at_period(residual: Vec, period: float, wanted: float) -> Vec:
    means = block_means(residual, max(round(wanted / period), 1))
    return means[~np.isnan(means)]


def _settling(error: Vec, dt: float) -> float:
    last = int(np.flatnonzero(np.abs(error) > BAND)[-1])
    if last == len(error) - 1:
        return dt * len(error)
    before, after = abs(error[last]), abs(error[last + 1])
    return dt * (last + float((before - BAND) / (before - after)))
