"""Where a calibrated sensor will settle after one step, given that it may differ today.

The reading is a level, plus a step through one of many variants of the model, plus Gaussian noise
that is white, wanders, and errs most where the transient is large. The answer is the average over
the variants and the noise levels, weighted by their evidence. A Cholesky factor is triangular, so
one factor gives the answer at every time from the samples up to that time alone.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...core.kernels import Mat, Vec
from .model import SensorModel
from .variants import LIGHT_DAMPING, Variants

Rows = NDArray[np.int_]

_WANDER = (0.001, 0.004, 0.016)  # shares of the step
_MEMORY = 0.25  # of the wander, as a share of the settling time
_ROUGH = 0.3  # the share of the wander that the sensor has not smoothed
_BETWEEN = 0.3  # of the variants' scatter: the size of the cloud about each
_LIKENESS = (0.25, 1.0)  # of that cloud and of the ringing's error: today may be like the model
_SHAPE = 0.01  # of the remaining transient: what none of the variants describes
_GUSTS = 0.3  # of the model's error: how much the speed varies within one step
_TRUST = 0.5  # the power to which the evidence is raised, since no variant is exactly right
_DRAWS, _STRIDE = 377, 233  # Fibonacci numbers pair the two sets of draws evenly
_GRADING = 25  # a bin is this many times shorter than its distance from the step


class StepData(NamedTuple):
    """The bins about a step. Times count samples from its detection."""

    t: Vec
    widths: Vec
    means: Vec  # less the level before, over the rough size of the step
    variances: tuple[Vec, Vec]  # of their white noise: the least and the most that it may be
    unsettled: float  # what was left of the transient before, at the first bin
    wander: float  # the least that is expected


def bin_edges(before: int, after: int, reach: float) -> Rows:
    """Rows from the detection. A bin ends there, so that the first answer comes at once."""

    def outwards(limit: int) -> list[int]:
        edges = [0]
        while edges[-1] < limit:
            edges.append(edges[-1] + max(int((edges[-1] + reach / 2) / _GRADING), 1))
        return edges

    earlier = np.minimum(outwards(before + 1)[::2], before + 1)
    later = np.array(outwards(after)[1:], dtype=int)
    return 1 + np.r_[-np.unique(earlier)[::-1], later[later <= after]]


def final_values(
    data: StepData, model: SensorModel, choices: Variants, reach: float, error: float
) -> Mat:
    """For each bin, a row of equally likely final values, given the bins up to it.

    The step came up to `reach` samples before time 0. `error` is the model's.
    """
    from scipy.special import ndtri

    t = data.t
    responses = choices.responses(t[:, None] + reach * choices.earliness)
    signals = np.column_stack([data.means, responses])
    apart = np.abs(t[:, None] - t) / (_MEMORY * model.settling_time)
    correlation = (1 + (1 - _ROUGH**2) * apart) * np.exp(-apart)
    # The variants are a sparse sample, so each stands for a cloud of its neighbours.
    neighbours = choices.responses(t[:, None] + reach * (0.4 + choices.earliness / 10))
    cloud = _BETWEEN**2 * np.cov(neighbours).reshape(apart.shape)
    parts = []
    for share in _LIKENESS:
        transient = share**2 * cloud + _transient_errors(data, model, reach, share * error)
        for white, wander in itertools.product(data.variances, _WANDER):
            level = 1.0 + (wander**2 + data.wander**2) * correlation  # the level, and its wander
            L = np.linalg.cholesky(level + transient + np.diag(white + 1e-9))
            parts.append(_posteriors(L, signals, level))
    evidence, means, variances = np.concatenate(parts, axis=2)
    evidence = _TRUST * (evidence - evidence.max(axis=1)[:, None])
    shares = np.cumsum(np.exp(np.maximum(evidence, -50.0)), axis=1)
    ranks = (np.arange(_DRAWS) + 0.5) / _DRAWS
    drawn = np.array([np.searchsorted(row, ranks * row[-1]) for row in shares])
    means, variances = (np.take_along_axis(each, drawn, axis=1) for each in (means, variances))
    deviates = ndtri(ranks)[np.arange(_DRAWS) * _STRIDE % _DRAWS]
    return means + np.sqrt(np.maximum(variances, 0.0)) * deviates


def _posteriors(L: Mat, signals: Mat, level: Mat) -> tuple[Mat, Mat, Mat]:
    """For each bin and variant: the log evidence, and the final value's mean and variance.

    L·L' is the noise's covariance. `signals` holds the readings, and then each variant's response.
    """
    from scipy.linalg import solve_triangular

    whiten = solve_triangular(L, np.eye(len(L)), lower=True, check_finite=False)
    whitened, weights = whiten @ signals, np.tril(level @ whiten.T)
    z, h = whitened[:, :1], whitened[:, 1:]
    information = np.cumsum(h * h, axis=0) + 1 / 2**2  # the size is known to a factor of a few
    product = np.cumsum(h * z, axis=0)
    size, unseen = product / information, 1 - weights @ h
    misfit = np.cumsum(z**2 + 2 * np.log(np.diag(L))[:, None], axis=0)
    of_level = (np.diag(level) - (weights**2).sum(axis=1))[:, None]
    evidence = (size * product - np.log(information) - misfit) / 2
    return evidence, weights @ z + size * unseen, of_level + unseen**2 / information


def _transient_errors(data: StepData, model: SensorModel, reach: float, error: float) -> Mat:
    """The covariance of what dies away: errors of shape, light ringing, and the step before."""
    t, (poles, amplitudes) = data.t, model.modes
    age, has_begun = np.maximum(t, 0.0), t > -reach
    decays = np.exp(np.outer(age, poles.real))
    remaining = has_begun * np.minimum(decays @ np.abs(amplitudes), 1.0)
    log_age = np.log(np.maximum(t + reach, 0.0) + 1)
    # The sensor's speed varies within a step too, with the flow around it.
    is_light = (poles.imag != 0) & (model.damping < LIGHT_DAMPING)
    slope = np.abs(np.exp(np.outer(age, poles)) @ (amplitudes * poles * ~is_light))
    shape = np.hypot(_SHAPE * remaining, _GUSTS * error * has_begun * (age + reach / 2) * slope)
    K = np.outer(shape, shape) * np.exp(-np.abs(log_age[:, None] - log_age))
    before = data.unsettled * np.exp(np.outer(t - t[0], poles))
    K += (before @ before.conj().T).real
    if model.frequency and model.damping < LIGHT_DAMPING:
        cycles = model.frequency * data.widths
        envelope = has_begun * np.exp(poles.real[-1] * age / math.exp(2 * error))
        phase = math.tau * model.frequency * (t[:, None] - t)
        seen = envelope * np.sinc(cycles)
        K += np.outer(seen, seen) * np.cos(phase) * np.exp(-((error * phase) ** 2) / 2) / 2
        leak = error * np.minimum(cycles, 1.0) + _SHAPE + (t <= 0) / 2
        K += np.diag((envelope * leak / np.maximum(cycles, 1.0)) ** 2)
    return K
