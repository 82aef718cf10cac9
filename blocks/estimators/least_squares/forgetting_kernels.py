"""The ways to forget, other than by a fixed factor."""

import math

from ...core.kernels import Mat, Vec, copy, copy_matrix
from ..factored_covariance import agee_turner_update, bierman_update, covariance_trace, project
from .rls_kernels import inflate_covariance, residual, update_with_row

ALARM_SCORE = 20.0  # a squared error over its variance: noise passes it once in 100,000 samples
SMALL_SCORE = 1e-3  # likewise: noise is below it once in 40 samples
EXTRA_TICKS = 10.0  # ticks that a step may disturb, beyond one for each unknown
MIN_FACTOR = 0.03
NOISE_MEMORY = 200.0  # samples
TREND_MEMORY = 30.0
RESOLUTION = 1e-9  # of the signal: smaller errors are rounding
MAX_ERROR_GROWTH = 1e3  # how far taking rows back may magnify rounding errors


def restore_trace(new_rows: Vec, Ut: Mat, d: Vec, factor: Vec, first_trace: float) -> None:
    """P = P / λ, with the λ that keeps the trace: the paper's eq. 16, free of its subtraction."""
    if new_rows[0] > 0.0:
        factor[0] = covariance_trace(Ut, d) / first_trace
        growth = 1.0 / factor[0]
        for j in range(len(d)):
            d[j] *= growth


def adapt_factor(
    y: Vec, error: Vec, usable: Vec, new_rows: Vec, added_loss: Vec, noise: Vec,
    noise_samples: Vec, trend: Vec, alarms: Vec, since_alarm: Vec, small_errors: Vec, factor: Vec,
    nominal: float, unknowns: float,
) -> None:  # fmt: skip
    """Choose the next λ: `nominal` while the errors look like noise, and far less when they do not.

    `noise` is the errors' variance, from the last `noise_samples` ticks. That count starts below
    zero, since the first rows are fitted exactly and say nothing of the noise.
    """
    if new_rows[0] == 0.0:
        return
    level = 0.0
    side = 0.0
    for row in range(len(y)):
        if usable[row] > 0.0:
            level = max(level, RESOLUTION * abs(y[row]))
            side += error[row]
    square = added_loss[0] / new_rows[0]
    factor[0] = nominal
    noise_samples[0] = min(noise_samples[0] + 1.0, NOISE_MEMORY)
    if noise_samples[0] < 3.0:
        noise[0] += (square - noise[0]) / max(noise_samples[0], 1.0)
        return
    floor = max(level * level, 1e-36)
    variance = max(noise[0], floor)
    score = min(square, 1e3 * variance) / variance
    noise[0] = variance * (1.0 + (min(score, ALARM_SCORE) - 1.0) / noise_samples[0])
    # Errors far below the variance show that the older rows are invalid, as after an overload.
    small_errors[0] = small_errors[0] + 1.0 if score < SMALL_SCORE and variance > floor else 0.0
    if small_errors[0] > unknowns + EXTRA_TICKS:
        noise[0] *= 0.5
        factor[0] = 0.6 * nominal
    score = max(score, _trend_score(math.sqrt(min(score, ALARM_SCORE)), side, trend))
    if score > ALARM_SCORE:
        factor[0] = nominal * max(math.exp(0.5 * (ALARM_SCORE - score)), MIN_FACTOR)
    if _noise_has_grown(score > ALARM_SCORE, unknowns, alarms, since_alarm):
        noise_samples[0] = -unknowns


def _trend_score(size: float, side: float, trend: Vec) -> float:
    """A high score when errors too small to raise an alarm keep to one side."""
    trend[0] += ((size if side > 0.0 else -size) - trend[0]) / TREND_MEMORY
    score = trend[0] * trend[0] * (2.0 * TREND_MEMORY - 1.0)
    if score <= ALARM_SCORE:
        return 0.0
    trend[0] = 0.0
    return 2.0 * score


def _noise_has_grown(alarm: bool, unknowns: float, alarms: Vec, since_alarm: Vec) -> bool:
    """Whether more alarms came in one burst than a step explains. Then the noise has grown."""
    burst = unknowns + EXTRA_TICKS
    since_alarm[0] = 0.0 if alarm else min(since_alarm[0] + 1.0, burst)
    alarms[0] += 1.0 if alarm else 0.0
    has_grown = alarms[0] > burst
    if has_grown or since_alarm[0] >= burst:
        alarms[0] = 0.0
    return has_grown


def add_process_noise(enable: Vec, Ut: Mat, d: Vec, h: Vec, Qt: Mat, q: Vec) -> None:
    """P += Q, where Qt and q are Q's factors: a rank-one update for each of its columns."""
    for column in range(len(q)):
        weight = q[column] if enable[0] > 0.0 else 0.0
        for i in range(column):
            h[i] = Qt[column, i]
        h[column] = 1.0
        agee_turner_update(weight, h, column, Ut, d)


def slide_window(
    y: Vec, phi: Vec, usable: Vec, new_rows: Vec, window: Mat, oldest: Vec, error_growth: Vec,
    theta: Vec, Ut: Mat, d: Vec, h: Vec, f: Vec, g: Vec,
) -> None:  # fmt: skip
    """Take back the rows that leave the window, and store the new ones, each with its y last.

    That magnifies rounding errors by 1 / (1 − leverage), and `error_growth` is the product so far.
    """
    if new_rows[0] == 0.0:
        return
    n = len(theta)
    for row in range(len(y)):
        slot = int(oldest[0])
        if not math.isnan(window[slot, n]) and error_growth[0] < MAX_ERROR_GROWTH:
            _load_row(window, slot, h)
            project(h, Ut, f)
            rest = 1.0
            for j in range(n):
                rest -= d[j] * f[j] * f[j]
            is_safe = rest * MAX_ERROR_GROWTH > error_growth[0]
            error_growth[0] = error_growth[0] / rest if is_safe else MAX_ERROR_GROWTH
            if error_growth[0] < MAX_ERROR_GROWTH:
                e = residual(window[slot, n], h, theta)
                bierman_update(e, -1.0, theta, Ut, d, f, g)
        for j in range(n):
            window[slot, j] = phi[row * n + j]
        window[slot, n] = y[row] if usable[row] > 0.0 else math.nan
        oldest[0] = slot + 1.0 if slot + 1 < window.shape[0] else 0.0


def refit_window(
    window: Mat, error_growth: Vec, theta: Vec, Ut: Mat, d: Vec, energy: Vec,
    h: Vec, f: Vec, g: Vec, first_theta: Vec, first_Ut: Mat, first_d: Vec,
) -> None:  # fmt: skip
    """Fit the window again when `error_growth` is too high: a few times a window on rich data."""
    if error_growth[0] < MAX_ERROR_GROWTH:
        return
    n = len(theta)
    error_growth[0] = 1.0
    copy(first_theta, theta)
    copy_matrix(first_Ut, Ut)
    copy(first_d, d)
    for j in range(n):
        energy[j] = 0.0
    for slot in range(window.shape[0]):
        if not math.isnan(window[slot, n]):
            for j in range(n):
                energy[j] += window[slot, j] * window[slot, j]
    inflate_covariance(1.0, energy, d)
    for slot in range(window.shape[0]):
        if not math.isnan(window[slot, n]):
            _load_row(window, slot, h)
            update_with_row(window[slot, n], h, theta, Ut, d, f, g)


def window_loss(window: Mat, theta: Vec, h: Vec, loss: Vec, weights: Vec) -> None:
    n = len(theta)
    loss[0] = 0.0
    weights[0] = 0.0
    for slot in range(window.shape[0]):
        if not math.isnan(window[slot, n]):
            _load_row(window, slot, h)
            e = residual(window[slot, n], h, theta)
            loss[0] += e * e
            weights[0] += 1.0
    weights[1] = weights[0]


def _load_row(window: Mat, slot: int, h: Vec) -> None:
    for j in range(len(h)):
        h[j] = window[slot, j]
