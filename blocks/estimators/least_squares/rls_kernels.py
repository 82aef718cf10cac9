"""Recursive least squares on a factored covariance, for every estimator built on a regression.

P is kept as Ut and d: see factored_covariance.py.
A tick brings one row or several: y[r] = phi[r·n : (r+1)·n]·theta + error.
"""

import math

from ...core.kernels import Mat, Vec
from ..factored_covariance import bierman_update, covariance_entry, covariance_trace, project

# d[j]·energy[j] has no unit: it is 1 for a regressor unlike the others, and grows without end for
# one that brings nothing new. Forgetting stops here, which is what prevents wind-up.
VAGUE = 1e12
# The variance of a parameter about which nothing is known. It fits in single precision.
UNKNOWN = 1e30


def screen(y: Vec, phi: Vec, enable: Vec, theta: Vec, usable: Vec, fresh: Vec, error: Vec) -> None:
    """error = y − φ'·θ. A row is usable if nothing in it is missing; `fresh` counts those."""
    n = len(theta)
    fresh[0] = 0.0
    for row in range(len(y)):
        prediction = 0.0
        for j in range(n):
            prediction += phi[row * n + j] * theta[j]
        error[row] = y[row] - prediction
        usable[row] = 1.0 if enable[0] > 0.0 and not math.isnan(error[row]) else 0.0
        fresh[0] += usable[row]


def forget(phi: Vec, usable: Vec, fresh: Vec, factor: Vec, energy: Vec, d: Vec) -> None:
    """P = P / λ, as far as the regressors' own scale makes sense of it."""
    n = len(d)
    if fresh[0] > 0.0:
        fade = factor[0]
        for row in range(len(usable)):
            if usable[row] > 0.0:
                for j in range(n):
                    energy[j] = fade * energy[j] + phi[row * n + j] * phi[row * n + j]
                fade = 1.0
        loosen(1.0 / factor[0], energy, d)


def loosen(growth: float, energy: Vec, d: Vec) -> None:
    """d = d·growth, up to VAGUE. A regressor's first sample gives its parameter a scale."""
    stopped = 0
    for j in range(len(d)):
        size = energy[j] if energy[j] > 1.0 / UNKNOWN else 0.0
        grown = d[j] * growth if d[j] * growth < UNKNOWN else UNKNOWN
        is_free = grown * size <= VAGUE
        stopped += 0 if is_free else 1
        energy[j] = size
        d[j] = grown if is_free else d[j]
    if stopped > 0:
        for j in range(len(d)):
            if d[j] >= UNKNOWN and d[j] * energy[j] > VAGUE:
                d[j] = VAGUE / energy[j]
            elif d[j] * energy[j] > VAGUE * VAGUE:  # a signal far above all before would overflow
                d[j] = VAGUE * VAGUE / energy[j]


def learn(
    y: Vec, phi: Vec, usable: Vec, theta: Vec, Ut: Mat, d: Vec, h: Vec, f: Vec, g: Vec,
    surprise: Vec,
) -> None:  # fmt: skip
    """Take in this tick's rows. `surprise` is what they add to the sum of squared residuals."""
    n = len(theta)
    surprise[0] = 0.0
    for row in range(len(y)):
        if usable[row] > 0.0:
            e = y[row]
            for j in range(n):
                h[j] = phi[row * n + j]
                e -= h[j] * theta[j]
            project(h, Ut, f)
            alpha = bierman_update(e, 1.0, theta, Ut, d, f, g)
            surprise[0] += e * (e * (1.0 / alpha))


def absorb(y: float, h: Vec, theta: Vec, Ut: Mat, d: Vec, f: Vec, g: Vec) -> None:
    """Take in the one row y = h'·θ."""
    project(h, Ut, f)
    bierman_update(residual(y, h, theta), 1.0, theta, Ut, d, f, g)


def residual(y: float, h: Vec, theta: Vec) -> float:
    e = y
    for j in range(len(theta)):
        e -= h[j] * theta[j]
    return e


def descend(
    y: Vec, phi: Vec, usable: Vec, theta: Vec, h: Vec, step: float, bias: float, normalised: bool
) -> None:
    """θ += step·φ·e, divided by bias + φ'·φ if normalised."""
    n = len(theta)
    for row in range(len(y)):
        if usable[row] > 0.0:
            size = bias
            for j in range(n):
                h[j] = phi[row * n + j]
                size += h[j] * h[j]
            if size > 0.0:
                pull = step * residual(y[row], h, theta) / (size if normalised else 1.0)
                for j in range(n):
                    theta[j] += pull * h[j]


def count_rows(theta: Vec, fresh: Vec, seen: Vec, valid: Vec) -> None:
    seen[0] = min(seen[0] + fresh[0], float(len(theta)))
    valid[0] = 1.0 if seen[0] >= len(theta) else 0.0


def report_trace(Ut: Mat, d: Vec, trace: Vec) -> None:
    trace[0] = covariance_trace(Ut, d)


def tally(fresh: Vec, surprise: Vec, factor: Vec, loss: Vec, weights: Vec) -> None:
    """The weighted sum of squared residuals; the sum of the rows' weights, and of their squares."""
    if fresh[0] > 0.0:
        loss[0] = factor[0] * loss[0] + surprise[0]
        weights[0] = factor[0] * weights[0] + fresh[0]
        weights[1] = factor[0] * factor[0] * weights[1] + fresh[0]


def report_std(Ut: Mat, d: Vec, loss: Vec, weights: Vec, std: Vec) -> None:
    """√diag(σ²·P), with σ² from the residuals. Fading weights make P overstate the scatter."""
    share = weights[1] / weights[0] if weights[0] > 0.0 else 1.0
    freedom = weights[0] - share * len(d)
    for i in range(len(d)):
        variance = covariance_entry(Ut, d, i, i)
        std[i] = math.sqrt(variance * share * loss[0] / freedom) if freedom > 0.0 else math.nan
