"""The maximum-likelihood estimate of a step's final value, from a whole record at once."""

import math
from dataclasses import dataclass, field
from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..core.errors import InputError
from ..core.kernels import Mat, Vec
from ..core.missing import masked_as_nan
from .bounds import check_positive, level_deviation, mode_columns

MAX_ORDER = 6
_SEARCH_POINTS = 400
_LOG_RATES = (-9.0, 16.0)  # per length of the record


@dataclass(frozen=True)
class StepFit:
    """y(k) = gain·value + Σ amplitudes·exp(poles·k·dt) + white noise of deviation `noise`.

    Attributes
    ----------
    value
        The estimate of the measurand.
    std
        The standard deviation of `value`, if the model is right.
    poles
        The continuous-time poles, with both of each complex pair.
    amplitudes
        The complex amplitude of each pole's mode at the first sample.
    noise
        The standard deviation of the residual, in the reading's unit.
    fitted
        The model's reading at each sample, missing ones included.
    """

    value: float
    std: float
    poles: NDArray[np.complex128]
    amplitudes: NDArray[np.complex128]
    noise: float
    fitted: Vec = field(repr=False)

    @property
    def order(self) -> int:
        return len(self.poles)


def maximum_likelihood(
    y: ArrayLike, order: int | None = None, *, gain: float = 1.0, dt: float = 1.0
) -> StepFit:
    """Fit a level and `order` decaying modes to samples that start at or after a step.

    It minimises the output error, which is the most likely fit under white Gaussian noise. The
    poles and the initial state are unknown.

    Parameters
    ----------
    y
        The readings of one sensor. NaN is a missing sample.
    order
        The number of poles, from 1 to 6. With None, the Bayesian information criterion chooses from
        1 to 3.
    gain
        The settled reading per unit of the measurand.
    dt
        The sample period, which sets the unit of the poles.

    Returns
    -------
    StepFit
        The measurand's value, its standard deviation, and the fitted modes.

    Examples
    --------
    >>> import numpy as np
    >>> from measureloop.blocks.design import maximum_likelihood
    >>> round(maximum_likelihood(37 - 15 * np.exp(-np.arange(20) / 30), order=1).value, 3)
    37.0
    """
    check_positive(abs(gain), "the size of gain")
    check_positive(dt, "dt")
    if order is not None and not (isinstance(order, Integral) and 1 <= order <= MAX_ORDER):
        raise InputError(f"order is {order!r}. Give a whole number from 1 to {MAX_ORDER}.")
    samples = as_response(y, 2 * (order or 1) + 2)
    count = np.count_nonzero(~np.isnan(samples))
    orders = [order] if order else [n for n in (1, 2, 3) if 2 * n + 2 <= count]
    fits = [
        _fit_modes(samples, pairs, n - 2 * pairs, gain, dt)
        for n in orders
        for pairs in range(n // 2 + 1)
    ]
    floor = 1e-9 * (np.nanmax(samples) - np.nanmin(samples) or 1.0)

    def criterion(fit: StepFit) -> float:
        error = math.sqrt(np.nanmean(((fit.fitted - samples) / floor) ** 2))
        return count * math.log(max(error, 1.0)) + fit.order * math.log(count)

    return min(fits, key=criterion)


def as_response(y: ArrayLike, fewest: int) -> Vec:
    try:
        samples = np.asarray(masked_as_nan(y), dtype=float)
    except (TypeError, ValueError):
        raise InputError("y is not numeric. Give one list of readings.") from None
    if samples.ndim != 1 or np.isinf(samples).any():
        raise InputError(
            f"y has shape {samples.shape} or is infinite somewhere. "
            "Give one list of readings, with NaN where one is missing."
        )
    if (count := np.count_nonzero(~np.isnan(samples))) < fewest:
        raise InputError(
            f"y has {count} samples, and this fit needs {fewest}. Give more, or lower the order."
        )
    return samples


def _fit_modes(y: Vec, pairs: int, reals: int, gain: float = 1.0, dt: float = 1.0) -> StepFit:
    """The best fit with so many ringing pairs and real poles, by variable projection."""
    from scipy.optimize import least_squares

    present = ~np.isnan(y)
    everywhere = np.arange(len(y)) / len(y)
    offset, unit = y[present][-1], np.ptp(y[present]) or 1.0
    t, z = everywhere[present], (y[present] - offset) / unit

    def refine(theta: Vec, t: Vec, z: Vec, evaluations: int) -> tuple[float, Vec]:
        found = least_squares(
            lambda theta: _residual(_poles(theta, pairs), t, z),
            theta, method="lm", max_nfev=evaluations * (len(theta) + 1), xtol=1e-12, ftol=1e-10,
        )  # fmt: skip
        return found.cost, found.x

    # The search sees the start in detail, and the rest sparsely.
    sparse = np.geomspace(_SEARCH_POINTS, _SEARCH_POINTS + len(t) - 1, _SEARCH_POINTS)
    some = np.unique(np.round(sparse).astype(int) - _SEARCH_POINTS)
    starts = _starts(np.interp(everywhere, t, z), pairs, reals)
    starts.sort(key=lambda theta: np.sum(_residual(_poles(theta, pairs), t[some], z[some]) ** 2))
    tried = [refine(theta, t[some], z[some], 12) for theta in starts[: 1 + pairs + reals]]
    _, theta = refine(min(tried, key=lambda found: found[0])[1], t, z, 60)

    poles = _poles(theta, pairs)
    # Of a pair's aliases, take the one below half the sampling rate.
    poles = poles.real + 1j * len(y) * np.abs(np.angle(np.exp(1j * poles.imag / len(y))))
    basis = _basis(poles, everywhere, pairs)
    x = np.linalg.lstsq(basis[present], z)[0]
    noise = unit * np.linalg.norm(basis[present] @ x - z) / math.sqrt(len(z) - 2 * len(theta) - 1)
    amplitudes = x[1 : 1 + len(poles)].astype(complex)
    amplitudes[:pairs] = (amplitudes[:pairs] - 1j * x[1 + len(poles) :]) / 2
    poles = np.r_[poles, poles[:pairs].conj()]
    return StepFit(
        value=float(offset + unit * x[0]) / gain,
        std=float(noise) * level_deviation(mode_columns(poles, t, 2)) / abs(gain),
        poles=poles / (len(y) * dt),
        amplitudes=unit * np.r_[amplitudes, amplitudes[:pairs].conj()],
        noise=float(noise),
        fitted=offset + unit * (basis @ x),
    )


def _poles(theta: Vec, pairs: int) -> NDArray[np.complex128]:
    """One of each pair, then the real poles. θ holds the log decay rates, then the frequencies."""
    rates = np.exp(np.clip(theta, *_LOG_RATES))
    poles = -rates[: len(rates) - pairs].astype(complex)
    poles[:pairs] += 1j * rates[len(rates) - pairs :]
    return poles


def _basis(poles: NDArray[np.complex128], t: Vec, pairs: int) -> Mat:
    modes = np.exp(np.outer(t, poles))
    return np.column_stack([np.ones(len(t)), np.real(modes), np.imag(modes)[:, :pairs]])


def _residual(poles: NDArray[np.complex128], t: Vec, z: Vec) -> Vec:
    basis = _basis(poles, t, int(np.count_nonzero(poles.imag)))
    return basis @ np.linalg.lstsq(basis, z)[0] - z


def _starts(z: Vec, pairs: int, reals: int) -> list[Vec]:
    """Log rates on a grid, and frequencies both slow and at the peaks of the spectrum."""
    from scipy.signal import find_peaks

    spectrum = np.abs(np.fft.rfft(z - z[len(z) // 2 :].mean(), 4 * len(z)))
    peaks, about = find_peaks(spectrum, prominence=0.0)
    peaks = peaks[np.argsort(-about["prominences"] * np.sqrt(peaks))][: pairs + 1] * math.pi / 2
    starts = []
    for rate in np.geomspace(0.1, len(z), 10):
        for ratio in (3.0, 8.0) if pairs + reals > 1 else (1.0,):
            for rates in (
                rate * ratio ** np.arange(pairs + reals),
                rate / ratio ** np.arange(pairs + reals),
            ):
                slow = np.full(pairs, rate + 1.0) * (1 + np.arange(pairs))
                choices = [peaks[i : i + pairs] for i in range(len(peaks) - pairs + 1) if pairs]
                starts += [np.log(np.r_[rates, frequencies]) for frequencies in (slow, *choices)]
    return list(np.unique(starts, axis=0))
