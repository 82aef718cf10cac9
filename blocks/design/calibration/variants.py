"""How a calibrated sensor may behave on another day: a sample of models about the fitted one."""

from typing import NamedTuple

import numpy as np

from ...core.kernels import Mat, Vec
from .model import Complex, SensorModel

_COUNT = 1024
# Some sensors repeat themselves closely and a few hardly at all. These are multiples of the
# calibration's model error, and how often each is met.
_SEVERITIES, _SHARES = (0.25, 1.0, 2.5), (0.45, 0.4, 0.15)
_OWN, _TAIL = 1.0, 1.5  # times the severity: a minor lag's own scatter, and that of a tail
_NEW_TAIL, _NEW_LAG = 0.3, 0.5  # how often a step has a tail, or a rounded start, that is new
_NEW_SHARE = 1.5  # times the severity: the usual share of a new tail
_LOST_TAIL = 0.1  # how often a step lacks the calibration's tail
LIGHT_DAMPING = 0.35


class Variants(NamedTuple):
    """A row for each model, whose step response is 1 − Σ amplitudes·exp(poles·t)."""

    poles: Complex
    amplitudes: Complex
    earliness: Vec  # from 0 to 1: how long before its detection the step came

    def responses(self, ages: Mat) -> Mat:
        """`ages` has a column for each model."""
        total, after = np.ones(ages.shape), np.maximum(ages, 0.0)
        for pole, amplitude in zip(self.poles.T, self.amplitudes.T, strict=True):
            if not pole.imag.any():
                total -= amplitude.real * np.exp(pole.real * after)
            elif pole.imag[0] > 0 and amplitude.any():
                total -= 2 * (amplitude * np.exp(pole * after)).real
        return np.where(ages > 0, total, 0.0)


def variants(model: SensorModel, error: float) -> Variants:
    """The same models on each call. Light ringing is left out: its phase cannot be foreseen."""
    from scipy.special import ndtri
    from scipy.stats.qmc import Sobol

    draws = iter(Sobol(16, scramble=False).random(_COUNT).T + 0.5 / _COUNT)
    common, earliness = ndtri(next(draws)), next(draws)
    severity = error * np.array(_SEVERITIES)[np.searchsorted(np.cumsum(_SHARES), next(draws))]
    slower = np.exp(severity * common)

    def scatter(times: float) -> Vec:
        return np.exp(times * severity * ndtri(next(draws)))

    main = max(model.lags[:1] or (0.0,)) or model.settling_time / 3
    tails = []
    if model.tail:
        share = np.clip(model.tail_share * scatter(_TAIL), -0.9, 0.95)
        share *= next(draws) > _LOST_TAIL
        tails.append((model.tail * slower * scatter(_TAIL / 2), share))
    share = np.minimum(_NEW_SHARE * severity * np.abs(ndtri(next(draws))), 0.7)
    share *= next(draws) < _NEW_TAIL
    tails.append((model.settling_time * slower * 0.3 * 3 ** next(draws), share))
    slower = slower * (1 - share) ** next(draws)  # a tail need not slow the start
    times = [lag * slower * (scatter(_OWN) if i else 1) for i, lag in enumerate(model.lags)]
    rounding = next(draws) / _NEW_LAG
    rounding = np.where(rounding < 1, severity * rounding, 0.0)
    times.append(min(main, model.settling_time / 3) * rounding + 1e-6 * main)
    poles = [-1 / time + 0j for time in (*times, *(time for time, _ in tails))]
    if model.frequency:
        damping = np.minimum(model.damping * scatter(_OWN), 0.99)
        pole = 2 * np.pi * model.frequency / slower * (-damping + 1j * np.sqrt(1 - damping**2))
        poles += [pole, pole.conj()]
    p = np.transpose(poles)
    amplitudes = 1 / (1 - p[:, :, None] / p[:, None, :] + np.eye(len(poles))).prod(axis=2)
    for time, share in tails:
        amplitudes *= 1 + ((1 - share) * time)[:, None] * p
    if model.frequency and model.damping < LIGHT_DAMPING:
        amplitudes[:, -2:] = 0.0
    return Variants(p, amplitudes, earliness)
