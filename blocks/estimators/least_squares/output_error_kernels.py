"""Output-error identification from a stored response, by Steiglitz and McBride's iteration.

All channels share A(z) = 1 + a₁·z⁻¹ + … + aₙ·z⁻ⁿ. Each is a mix of n shifted impulse responses of
1/A, which span the free responses, and of its step response. `theta` holds those n + 1 weights for
each channel in turn, and then the change in a.
"""

import math

from ...core.kernels import Mat, Vec, copy
from .rls_kernels import DIFFUSE_VARIANCE, inflate_covariance, update_with_row

ITERATIONS = 3  # a tick, starting from the last tick's model


def store(y: Vec, enable: Vec, record: Mat, count: Vec, fresh: Vec) -> None:
    """Append a sample, and drop the oldest when full. A skipped tick keeps its place, as a gap."""
    fresh[0] = 0.0
    for c in range(len(y)):
        if enable[0] > 0.0 and not math.isnan(y[c]):
            fresh[0] = 1.0
    if count[0] == 0.0 and fresh[0] == 0.0:
        return
    if count[0] == record.shape[0]:
        count[0] -= 1.0
        for k in range(record.shape[0] - 1):
            for c in range(len(y)):
                record[k, c] = record[k + 1, c]
    for c in range(len(y)):
        record[int(count[0]), c] = y[c] if fresh[0] > 0.0 else math.nan
    count[0] += 1.0


def prepare(record: Mat, count: Vec, series: Mat, centre: Vec, differenced: bool) -> None:
    """The signal to fit: Δy, or y less its latest value, which keeps rounding errors small."""
    samples = int(count[0])
    for c in range(len(centre)):
        centre[c] = 0.0
        for k in range(samples):
            if not math.isnan(record[k, c]):
                centre[c] = record[k, c]
        for k in range(samples):
            if not differenced:
                series[k, c] = record[k, c] - centre[c]
            else:
                series[k, c] = record[k + 1, c] - record[k, c] if k + 1 < samples else math.nan


def identify(
    series: Mat, count: Vec, fresh: Vec, fitted: Vec, a: Vec, reduced: Vec,
    impulse: Vec, filtered: Vec, theta: Vec, Ut: Mat, d: Vec, energy: Vec, h: Vec, f: Vec, g: Vec,
    weight: Vec, differenced: bool,
) -> None:  # fmt: skip
    """Refine a. `fitted` says whether there were samples enough, and the model settles."""
    if fresh[0] == 0.0:
        return
    n = len(a)
    samples = int(count[0])
    first = len(theta) - n
    # A slow decay cannot be told from a slow growth over a short record.
    radius = 1.0 + 1.0 / samples
    fitted[0] = 0.0
    if _longest_channel(series, samples) < (2 * n if differenced else 2 * n + 1):
        return
    for _ in range(ITERATIONS):
        _shrink_poles(a, radius, reduced)
        _impulse_response(a, samples, impulse)
        _start(theta, Ut, d, energy)
        for c in range(series.shape[1]):
            held = 0.0
            step = 0.0
            for k in range(samples):
                held = held if math.isnan(series[k, c]) else series[k, c] * weight[c]
                filtered[k] = held - _past(a, filtered, k)
                step += impulse[k]
                if not math.isnan(series[k, c]):
                    _modes(impulse, k, c * (n + 1), n, h)
                    h[c * (n + 1) + n] = 0.0 if differenced else step
                    for i in range(n):
                        h[first + i] = -filtered[k - 1 - i] if k > i else 0.0
                    _add_row(held, h, theta, Ut, d, energy, f, g)
        for i in range(n):
            a[i] += theta[first + i]
    if _poles_within(a, radius, reduced) and _at_one(a) > 0.0:
        fitted[0] = 1.0


def solve_by_gain(
    fresh: Vec, fitted: Vec, a: Vec, theta: Vec, centre: Vec, answer: Vec, weight: Vec, inverse: Mat
) -> None:
    """G·ū = the static gain of the model, which is b / A(1) for each channel."""
    if fresh[0] == 0.0 or fitted[0] == 0.0:
        return
    n = len(a)
    for i in range(len(answer)):
        answer[i] = 0.0
        for c in range(len(centre)):
            level = centre[c] + theta[c * (n + 1) + n] / (weight[c] * _at_one(a))
            answer[i] += inverse[i, c] * level


def solve_by_modes(
    record: Mat, count: Vec, fresh: Vec, fitted: Vec, a: Vec, impulse: Vec, reading: Vec,
    answer: Vec, theta: Vec, Ut: Mat, d: Vec, energy: Vec, h: Vec, f: Vec, g: Vec,
    weight: Vec, G: Mat,
) -> None:  # fmt: skip
    """Least squares on y(k) = G·ū + C·Aᵏ·x, for the step from the plain reading to ū."""
    if fresh[0] == 0.0 or fitted[0] == 0.0:
        return
    n = len(a)
    first = G.shape[0] * n
    _impulse_response(a, int(count[0]), impulse)
    _start(theta, Ut, d, energy)
    for c in range(G.shape[0]):
        for k in range(int(count[0])):
            if not math.isnan(record[k, c]):
                _modes(impulse, k, c * n, n, h)
                rest = record[k, c]
                for i in range(len(answer)):
                    h[first + i] = G[c, i] * weight[c]
                    rest -= G[c, i] * reading[i]
                _add_row(rest * weight[c], h, theta, Ut, d, energy, f, g)
    for i in range(len(answer)):
        answer[i] = reading[i] + theta[first + i]


def publish(fitted: Vec, answer: Vec, reading: Vec, estimate: Vec, valid: Vec) -> None:
    valid[0] = fitted[0]
    for i in range(len(estimate)):
        estimate[i] = answer[i] if fitted[0] > 0.0 else reading[i]


def _longest_channel(series: Mat, samples: int) -> int:
    most = 0
    for c in range(series.shape[1]):
        present = 0
        for k in range(samples):
            present += 0 if math.isnan(series[k, c]) else 1
        most = max(most, present)
    return most


def _past(a: Vec, x: Vec, k: int) -> float:
    """a₁·x(k−1) + … + aₙ·x(k−n), from rest."""
    total = 0.0
    for i in range(min(len(a), k)):
        total += a[i] * x[k - 1 - i]
    return total


def _impulse_response(a: Vec, samples: int, impulse: Vec) -> None:
    for k in range(samples):
        impulse[k] = (1.0 if k == 0 else 0.0) - _past(a, impulse, k)


def _at_one(a: Vec) -> float:
    total = 1.0
    for i in range(len(a)):
        total += a[i]
    return total


def _modes(impulse: Vec, k: int, first: int, n: int, h: Vec) -> None:
    """A row that is zero but for one channel's free responses."""
    for j in range(len(h)):
        h[j] = 0.0
    for j in range(min(n, k + 1)):
        h[first + j] = impulse[k - j]


def _start(theta: Vec, Ut: Mat, d: Vec, energy: Vec) -> None:
    for j in range(len(theta)):
        theta[j] = 0.0
        d[j] = DIFFUSE_VARIANCE
        energy[j] = 0.0
        for i in range(j):
            Ut[j, i] = 0.0


def _add_row(y: float, h: Vec, theta: Vec, Ut: Mat, d: Vec, energy: Vec, f: Vec, g: Vec) -> None:
    for j in range(len(h)):
        energy[j] += h[j] * h[j]
    inflate_covariance(1.0, energy, d)
    update_with_row(y, h, theta, Ut, d, f, g)


def _poles_within(a: Vec, radius: float, reduced: Vec) -> bool:
    """The Schur-Cohn test, which steps the order down and looks at each last coefficient."""
    copy(a, reduced)
    scale = 1.0
    for i in range(len(a)):
        scale /= radius
        reduced[i] *= scale
    for last in range(len(a) - 1, -1, -1):
        reflection = reduced[last]
        if not abs(reflection) < 1.0:
            return False
        scale = 1.0 / (1.0 - reflection * reflection)
        for i in range((last + 1) // 2):
            low = reduced[i]
            high = reduced[last - 1 - i]
            reduced[i] = (low - reflection * high) * scale
            reduced[last - 1 - i] = (high - reflection * low) * scale
    return True


def _shrink_poles(a: Vec, radius: float, reduced: Vec) -> None:
    """Pull the poles in until 1/A is safe to filter with; in the end to zero."""
    for attempt in range(1, 21):
        if _poles_within(a, radius, reduced):
            return
        scale = 1.0
        for i in range(len(a)):
            scale *= 1.0 - attempt / 20.0
            a[i] = a[i] * scale if scale > 0.0 else 0.0
