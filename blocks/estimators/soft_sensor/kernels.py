"""What a soft sensor does around the Kalman recursion."""

import math

from ...core.kernels import Mat, Vec
from ...library.emulators import past_sample


def subtract(signal: Vec, zero: Vec, deviation: Vec) -> None:
    for i in range(len(signal)):
        deviation[i] = signal[i] - zero[i]


def delayed_input(
    u: Vec, ring: Mat, oldest: Vec, delays: Vec, u_offset: Vec, du: Vec, with_current: bool
) -> None:
    """du = u(k − delay) − u_offset. Channels without delay are left alone unless `with_current`."""
    for i in range(len(du)):
        if delays[i] > 0.0:
            du[i] = past_sample(ring, oldest, delays[i], i) - u_offset[i]
        elif with_current:
            du[i] = u[i] - u_offset[i]


def add_offset(estimate: Vec, target_offset: Vec) -> None:
    for i in range(len(estimate)):
        estimate[i] += target_offset[i]


def normalise(residual: Vec, enable: Vec, F: Mat, normalised: Vec) -> None:
    """Whiten the residual across its channels.

    The elimination in `kalman_gain` leaves L·D in F's lower triangle, where F = L·D·L'.
    """
    for c in range(len(residual)):
        rest = residual[c] if enable[0] > 0.0 and F[c, c] > 0.0 else math.nan
        for d in range(c):
            if not math.isnan(normalised[d]):
                rest -= F[c, d] / math.sqrt(F[d, d]) * normalised[d]
        normalised[c] = rest if math.isnan(rest) else rest / math.sqrt(F[c, c])


def retune(
    normalised: Vec, previous: Vec, tuning: Vec, rate: float,
    Q0: Mat, Q1: Mat, R1: Mat, Q: Mat, R: Mat,
) -> None:  # fmt: skip
    """Match Q = Q0 + q·Q1 and R = r·R1 to the residual, where (q, r) is `tuning`.

    A residual that keeps its sign shows a gain too low, and raises q. One that is white but too
    large shows a noisier sensor, and raises r. Each step is bounded, so a spike does little.
    """
    product = 0.0
    power = 0.0
    count = 0.0
    for c in range(len(normalised)):
        if not math.isnan(normalised[c]):
            product += normalised[c] * previous[c]
            power += normalised[c] * normalised[c]
            count += 1.0
        previous[c] = 0.0 if math.isnan(normalised[c]) else normalised[c]
    if count == 0.0:
        return
    correlation = max(min(product / count, 9.0), -9.0)
    excess = min(power / count, 10.0) - 1.0
    tuning[0] = max(min(tuning[0] + rate * (1.0 + tuning[0]) * 4.0 * correlation, 1e9), 0.0)
    tuning[1] = max(min(tuning[1] + rate * (1.0 + tuning[1]) * (excess - correlation), 1e9), 0.0)
    for i in range(Q.shape[0]):
        for j in range(Q.shape[1]):
            Q[i, j] = Q0[i, j] + tuning[0] * Q1[i, j]
    for i in range(R.shape[0]):
        for j in range(R.shape[1]):
            R[i, j] = tuning[1] * R1[i, j]


def load_vector(model: Vec, serial: Vec, first: int, target: Vec) -> None:
    if model[0] > serial[0]:
        for i in range(len(target)):
            target[i] = model[first + i]


def load_matrix(model: Vec, serial: Vec, first: int, target: Mat) -> None:
    if model[0] > serial[0]:
        for i in range(target.shape[0]):
            for j in range(target.shape[1]):
                target[i, j] = model[first + i * target.shape[1] + j]


def store_serial(model: Vec, serial: Vec) -> None:
    if model[0] > serial[0]:
        serial[0] = model[0]
