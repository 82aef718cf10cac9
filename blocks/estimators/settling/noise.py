"""What the modes leave unexplained: white noise, plus a random walk.

The walk's steps may be steady (drift), in proportion to the reading's own motion (a sensor that
is not quite linear), or large at first (a step applied by hand). A scalar Kalman filter turns
such noise into white innovations.
"""

import math

from ...core.kernels import Mat, Vec
from .layout import (
    COUNT,
    FADING,
    GAIN,
    IGNORED,
    JITTER,
    LOG_WEIGHT,
    MEAN,
    MISFIT,
    NOISE_PRIOR,
    PROCESS_NOISE,
    VARIANCE,
    WALK_OF_DATA,
    WALK_OF_ONE,
    WALK_VARIANCE,
    WEIGHT,
    WHITE_DATA,
    WHITE_ONE,
    WIDTH,
)

HORIZON = 0.72
"""How long a drift is taken to go on, in lengths of the window."""
UNEXPLAINED = 2.1
"""The variance of the walk's steps over ignored bins, relative to their squared slope."""


def prepare_noise(job: Vec, window: Mat, noises: Mat, noise: int, scatter: float) -> None:
    """Find the filter's gains, and whiten the data and the constant, which all shapes share."""
    count = int(job[COUNT])
    misfit = noises[noise, MISFIT] ** 2
    fading = math.exp(-2.0 * noises[noise, FADING] / count)
    jitter = 2.0 * (noises[noise, JITTER] / job[WIDTH]) ** 2
    ignored = noises[noise, IGNORED] * count + 1.0
    precision = 1.0 / (scatter * scatter)
    P = 0.0
    log_weight = 0.0
    product = 1.0
    one = 0.0
    data = 0.0
    for k in range(count):
        # The squared slope, taken over two bins so that it holds less of their noise.
        across = window[MEAN, min(k + 1, count - 1)] - window[MEAN, max(k - 1, 0)]
        behind = window[MEAN, k] - window[MEAN, max(k - 2, 0)]
        motion = (across * across + behind * behind) / 8.0
        unexplained = UNEXPLAINED * min(max(ignored - k, 0.0), 1.0) ** 4
        if k > 0:
            P += noises[noise, PROCESS_NOISE] + (misfit + unexplained) * motion * precision
        misfit *= fading
        white = 1.0 + min((window[VARIANCE, k] + jitter * motion) * precision, 1e12)
        weight = 1.0 / math.sqrt(P + white)
        gain = P * weight * weight
        P = gain * white
        window[GAIN, k] = gain
        window[WEIGHT, k] = weight
        window[WHITE_ONE, k] = (1.0 - one) * weight
        window[WHITE_DATA, k] = (window[MEAN, k] - data) * weight
        one += gain * (1.0 - one)
        data += gain * (window[MEAN, k] - data)
        product *= weight
        if product < 1e-20:
            log_weight += math.log(product)
            product = 1.0
    job[LOG_WEIGHT] = log_weight + math.log(product) + noises[noise, NOISE_PRIOR]
    job[WALK_VARIANCE] = P + HORIZON * count * noises[noise, PROCESS_NOISE]
    job[WALK_OF_ONE] = one
    job[WALK_OF_DATA] = data


def whiten(window: Mat, A: Mat, row: int, count: int) -> float:
    """Replace a row by its innovations. Returns the walk that the filter sees in it at the end."""
    walk = 0.0
    for k in range(count):
        value = A[row, k]
        A[row, k] = (value - walk) * window[WEIGHT, k]
        walk = (1.0 - window[GAIN, k]) * walk + window[GAIN, k] * value
    return walk
