"""The ways to forget, other than by a fixed factor."""

import math

from ...core.kernels import Mat, Vec, copy, copy_matrix
from ..factored_covariance import agee_turner_update, bierman_update, covariance_trace, project
from .rls_kernels import absorb, loosen, residual

ALARM = 20.0  # a squared error over its variance: noise passes it once in 100,000 samples
FAINT = 1e-3  # likewise: noise is below it once in 40 samples
SLACK = 10.0  # ticks that a step may disturb, beyond one for each unknown
LEAST_FACTOR = 0.03
NOISE_MEMORY = 200.0  # samples
TREND_MEMORY = 30.0
RESOLUTION = 1e-9  # of the signal: smaller errors are rounding
MOST_STRAIN = 1e3  # how far taking rows back may magnify rounding errors


def restore_trace(fresh: Vec, Ut: Mat, d: Vec, factor: Vec, first_trace: float) -> None:
    """P = P / λ, with the λ that keeps the trace: the paper's eq. 16, free of its subtraction."""
    if fresh[0] > 0.0:
        factor[0] = covariance_trace(Ut, d) / first_trace
        growth = 1.0 / factor[0]
        for j in range(len(d)):
            d[j] *= growth


def adapt(
    y: Vec, error: Vec, usable: Vec, fresh: Vec, surprise: Vec, noise: Vec, heard: Vec,
    trend: Vec, alarms: Vec, calm: Vec, faint: Vec, factor: Vec, usual: float, unknowns: float,
) -> None:  # fmt: skip
    """Choose the next λ: `usual` while the errors look like noise, and far less when they do not.

    `noise` is the errors' variance, from the last `heard` ticks. That count starts below zero,
    since the first rows are fitted exactly and say nothing of the noise.
    """
    if fresh[0] == 0.0:
        return
    level = 0.0
    side = 0.0
    for row in range(len(y)):
        if usable[row] > 0.0:
            level = max(level, RESOLUTION * abs(y[row]))
            side += error[row]
    square = surprise[0] / fresh[0]
    factor[0] = usual
    heard[0] = min(heard[0] + 1.0, NOISE_MEMORY)
    if heard[0] < 3.0:
        noise[0] += (square - noise[0]) / max(heard[0], 1.0)
        return
    floor = max(level * level, 1e-36)
    variance = max(noise[0], floor)
    score = min(square, 1e3 * variance) / variance
    noise[0] = variance * (1.0 + (min(score, ALARM) - 1.0) / heard[0])
    # Errors far below the variance show that the older rows are junk, as after an overload.
    faint[0] = faint[0] + 1.0 if score < FAINT and variance > floor else 0.0
    if faint[0] > unknowns + SLACK:
        noise[0] *= 0.5
        factor[0] = 0.6 * usual
    score = max(score, _trend_score(math.sqrt(min(score, ALARM)), side, trend))
    if score > ALARM:
        factor[0] = usual * max(math.exp(0.5 * (ALARM - score)), LEAST_FACTOR)
    if _is_lasting(score > ALARM, unknowns, alarms, calm):
        heard[0] = -unknowns


def _trend_score(size: float, side: float, trend: Vec) -> float:
    """A high score when errors too small to raise an alarm keep to one side."""
    trend[0] += ((size if side > 0.0 else -size) - trend[0]) / TREND_MEMORY
    score = trend[0] * trend[0] * (2.0 * TREND_MEMORY - 1.0)
    if score <= ALARM:
        return 0.0
    trend[0] = 0.0
    return 2.0 * score


def _is_lasting(alarm: bool, unknowns: float, alarms: Vec, calm: Vec) -> bool:
    """Whether more alarms came in one burst than a step explains. Then the noise has grown."""
    burst = unknowns + SLACK
    calm[0] = 0.0 if alarm else min(calm[0] + 1.0, burst)
    alarms[0] += 1.0 if alarm else 0.0
    is_lasting = alarms[0] > burst
    if is_lasting or calm[0] >= burst:
        alarms[0] = 0.0
    return is_lasting


def wander(enable: Vec, Ut: Mat, d: Vec, h: Vec, Qt: Mat, q: Vec) -> None:
    """P += Q, where Qt and q are Q's factors: a rank-one update for each of its columns."""
    for column in range(len(q)):
        weight = q[column] if enable[0] > 0.0 else 0.0
        for i in range(column):
            h[i] = Qt[column, i]
        h[column] = 1.0
        agee_turner_update(weight, h, column, Ut, d)


def slide(
    y: Vec, phi: Vec, usable: Vec, fresh: Vec, window: Mat, oldest: Vec, strain: Vec,
    theta: Vec, Ut: Mat, d: Vec, h: Vec, f: Vec, g: Vec,
) -> None:  # fmt: skip
    """Take back the rows that leave the window, and store the new ones, each with its y last.

    That magnifies rounding errors by 1 / (1 − leverage), and `strain` is the product so far.
    """
    if fresh[0] == 0.0:
        return
    n = len(theta)
    for row in range(len(y)):
        slot = int(oldest[0])
        if not math.isnan(window[slot, n]) and strain[0] < MOST_STRAIN:
            _fetch(window, slot, h)
            project(h, Ut, f)
            rest = 1.0
            for j in range(n):
                rest -= d[j] * f[j] * f[j]
            strain[0] = strain[0] / rest if rest * MOST_STRAIN > strain[0] else MOST_STRAIN
            if strain[0] < MOST_STRAIN:
                e = residual(window[slot, n], h, theta)
                bierman_update(e, -1.0, theta, Ut, d, f, g)
        for j in range(n):
            window[slot, j] = phi[row * n + j]
        window[slot, n] = y[row] if usable[row] > 0.0 else math.nan
        oldest[0] = slot + 1.0 if slot + 1 < window.shape[0] else 0.0


def refit(
    window: Mat, strain: Vec, theta: Vec, Ut: Mat, d: Vec, energy: Vec, h: Vec, f: Vec, g: Vec,
    first_theta: Vec, first_Ut: Mat, first_d: Vec,
) -> None:  # fmt: skip
    """Fit the window afresh when the strain is too high: a few times a lap, on rich data."""
    if strain[0] < MOST_STRAIN:
        return
    n = len(theta)
    strain[0] = 1.0
    copy(first_theta, theta)
    copy_matrix(first_Ut, Ut)
    copy(first_d, d)
    for j in range(n):
        energy[j] = 0.0
    for slot in range(window.shape[0]):
        if not math.isnan(window[slot, n]):
            for j in range(n):
                energy[j] += window[slot, j] * window[slot, j]
    loosen(1.0, energy, d)
    for slot in range(window.shape[0]):
        if not math.isnan(window[slot, n]):
            _fetch(window, slot, h)
            absorb(window[slot, n], h, theta, Ut, d, f, g)


def tally_window(window: Mat, theta: Vec, h: Vec, loss: Vec, weights: Vec) -> None:
    n = len(theta)
    loss[0] = 0.0
    weights[0] = 0.0
    for slot in range(window.shape[0]):
        if not math.isnan(window[slot, n]):
            _fetch(window, slot, h)
            e = residual(window[slot, n], h, theta)
            loss[0] += e * e
            weights[0] += 1.0
    weights[1] = weights[0]


def _fetch(window: Mat, slot: int, h: Vec) -> None:
    for j in range(len(h)):
        h[j] = window[slot, j]
