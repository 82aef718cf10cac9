"""What the modes leave unexplained: white noise, plus two random walks.

One walk is added to the reading. Its steps may be steady (drift), in proportion to the reading's
own motion (a sensor that is not quite linear), or large at first (a load put on by hand). The other
is of the measurand, and reaches the reading through a lag. A Kalman filter turns such noise into
white innovations. Its two states are the walks' part of the reading, and the part still to come.
"""

import math

from ...core.kernels import Mat, Vec
from . import layout as at

LAG = 0.7
"""The lag through which the measurand's walk is seen, in rise times."""


def prepare_noise(job: Vec, window: Mat, noises: Mat, noise: int, scatter: float) -> None:
    """Find the filter's gains, and whiten the data and the constant, which all shapes share."""
    count = int(job[at.COUNT])
    ignored = noises[noise, at.IGNORED] * count
    decay = math.exp(-min(job[at.WIDTH] / (LAG * math.exp(job[at.LOG_RISE])), 30.0))
    rate = 1.0 - decay
    P = 0.0
    cross = 0.0
    Q = 0.0
    log_weight = 0.0
    product = 1.0
    for k in range(count):
        # The squared slope, taken over two bins so that it holds less of their noise.
        across = window[at.MEAN, min(k + 1, count - 1)] - window[at.MEAN, max(k - 1, 0)]
        behind = window[at.MEAN, k] - window[at.MEAN, max(k - 2, 0)]
        motion = (across * across + behind * behind) / (8.0 * scatter * scatter)
        misfit = 1.0 if k < ignored else noises[noise, at.MISFIT]
        if k > 0:
            P += noises[noise, at.DRIFT] + misfit * misfit * motion
        weight = 1.0 / math.sqrt(P + 1.0)
        gain = P * weight * weight
        lag_gain = cross * weight * weight
        window[at.GAIN, k] = gain + rate * lag_gain
        window[at.LAG_GAIN, k] = decay * lag_gain
        window[at.WEIGHT, k] = weight
        window[at.WHITE_ONE, k] = 1.0
        window[at.WHITE_DATA, k] = window[at.MEAN, k]
        Q = max(Q - lag_gain * cross, 0.0)
        P = gain + rate * (2.0 * lag_gain + rate * Q)
        cross = decay * (lag_gain + rate * Q)
        Q = decay * decay * Q + noises[noise, at.MOVING] / (rate * rate)
        product *= weight
        if product < 1e-20:
            log_weight += math.log(product)
            product = 1.0
    job[at.LOG_WEIGHT] = log_weight + math.log(product) + noises[noise, at.NOISE_PRIOR]
    job[at.WALK_VARIANCE] = P + 2.0 * cross + Q
    job[at.DECAY] = decay
    job[at.WALK_OF_ONE] = whiten(job, window, window, at.WHITE_ONE)
    job[at.WALK_OF_DATA] = whiten(job, window, window, at.WHITE_DATA)


def whiten(job: Vec, window: Mat, A: Mat, row: int) -> float:
    """Replace a row by its innovations. Returns where the walks that it holds are heading."""
    decay = job[at.DECAY]
    walk = 0.0
    ahead = 0.0
    for k in range(int(job[at.COUNT])):
        error = A[row, k] - walk
        A[row, k] = error * window[at.WEIGHT, k]
        walk += (1.0 - decay) * ahead + window[at.GAIN, k] * error
        ahead = decay * ahead + window[at.LAG_GAIN, k] * error
    A[row, at.TO_COME] = ahead
    return walk + ahead
