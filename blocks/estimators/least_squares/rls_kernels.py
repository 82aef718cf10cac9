"""Recursive least squares on a factored covariance, for every estimator built on a regression.

P is kept as Ut and d: see factored_covariance.py.
A tick brings one row or several: y[r] = phi[r·n : (r+1)·n]·theta + error.
"""

import math

from ...core.kernels import Mat, Vec
from ..factored_covariance import bierman_update, covariance_entry, covariance_trace, project

# d[j]·energy[j] has no unit: it is 1 for a regressor unlike the others, and grows without bound
# for one that adds no information. Forgetting stops here, which is what prevents wind-up.
WINDUP_LIMIT = 1e12
# The variance of a parameter about which nothing is known. It fits in single precision.
DIFFUSE_VARIANCE = 1e30


def prediction_errors(
    y: Vec, phi: Vec, enable: Vec, theta: Vec, usable: Vec, new_rows: Vec, error: Vec
) -> None:
    """error = y − φ'·θ. A row is usable if nothing in it is missing; `new_rows` counts those."""
    n = len(theta)
    new_rows[0] = 0.0
    for row in range(len(y)):
        prediction = 0.0
        for j in range(n):
            prediction += phi[row * n + j] * theta[j]
        error[row] = y[row] - prediction
        usable[row] = 1.0 if enable[0] > 0.0 and not math.isnan(error[row]) else 0.0
        new_rows[0] += usable[row]


def forget(phi: Vec, usable: Vec, new_rows: Vec, factor: Vec, energy: Vec, d: Vec) -> None:
    """P = P / λ, up to the limit that prevents wind-up."""
    n = len(d)
    if new_rows[0] > 0.0:
        decay = factor[0]
        for row in range(len(usable)):
            if usable[row] > 0.0:
                for j in range(n):
                    energy[j] = decay * energy[j] + phi[row * n + j] * phi[row * n + j]
                decay = 1.0
        inflate_covariance(1.0 / factor[0], energy, d)


def inflate_covariance(growth: float, energy: Vec, d: Vec) -> None:
    """d = d·growth, up to WINDUP_LIMIT. A regressor's first sample gives its parameter a scale."""
    stopped = 0
    for j in range(len(d)):
        size = energy[j] if energy[j] > 1.0 / DIFFUSE_VARIANCE else 0.0
        grown = d[j] * growth if d[j] * growth < DIFFUSE_VARIANCE else DIFFUSE_VARIANCE
        is_free = grown * size <= WINDUP_LIMIT
        stopped += 0 if is_free else 1
        energy[j] = size
        d[j] = grown if is_free else d[j]
    if stopped > 0:
        for j in range(len(d)):
            if d[j] >= DIFFUSE_VARIANCE and d[j] * energy[j] > WINDUP_LIMIT:
                d[j] = WINDUP_LIMIT / energy[j]
            elif d[j] * energy[j] > WINDUP_LIMIT * WINDUP_LIMIT:
                # A signal far larger than all before it would overflow.
                d[j] = WINDUP_LIMIT * WINDUP_LIMIT / energy[j]


def update_parameters(
    y: Vec, phi: Vec, usable: Vec, theta: Vec, Ut: Mat, d: Vec, h: Vec, f: Vec, g: Vec,
    added_loss: Vec,
) -> None:  # fmt: skip
    """Take in this tick's rows. `added_loss` is what they add to the sum of squared residuals."""
    n = len(theta)
    added_loss[0] = 0.0
    for row in range(len(y)):
        if usable[row] > 0.0:
            e = y[row]
            for j in range(n):
                h[j] = phi[row * n + j]
                e -= h[j] * theta[j]
            project(h, Ut, f)
            alpha = bierman_update(e, 1.0, theta, Ut, d, f, g)
            added_loss[0] += e * (e * (1.0 / alpha))


def update_with_row(y: float, h: Vec, theta: Vec, Ut: Mat, d: Vec, f: Vec, g: Vec) -> None:
    """Take in the one row y = h'·θ."""
    project(h, Ut, f)
    bierman_update(residual(y, h, theta), 1.0, theta, Ut, d, f, g)


def residual(y: float, h: Vec, theta: Vec) -> float:
    e = y
    for j in range(len(theta)):
        e -= h[j] * theta[j]
    return e


def gradient_step(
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
                scale = step * residual(y[row], h, theta) / (size if normalised else 1.0)
                for j in range(n):
                    theta[j] += scale * h[j]


def count_rows(theta: Vec, new_rows: Vec, seen: Vec, valid: Vec) -> None:
    seen[0] = min(seen[0] + new_rows[0], float(len(theta)))
    valid[0] = 1.0 if seen[0] >= len(theta) else 0.0


def report_trace(Ut: Mat, d: Vec, trace: Vec) -> None:
    trace[0] = covariance_trace(Ut, d)


def accumulate_loss(new_rows: Vec, added_loss: Vec, factor: Vec, loss: Vec, weights: Vec) -> None:
    """The weighted sum of squared residuals; the sum of the rows' weights, and of their squares."""
    if new_rows[0] > 0.0:
        loss[0] = factor[0] * loss[0] + added_loss[0]
        weights[0] = factor[0] * weights[0] + new_rows[0]
        weights[1] = factor[0] * factor[0] * weights[1] + new_rows[0]


def report_std(Ut: Mat, d: Vec, loss: Vec, weights: Vec, std: Vec) -> None:
    """√diag(σ²·P), with σ² from the residuals. Decaying weights make P overstate the scatter."""
    share = weights[1] / weights[0] if weights[0] > 0.0 else 1.0
    dof = weights[0] - share * len(d)
    for i in range(len(d)):
        variance = covariance_entry(Ut, d, i, i)
        std[i] = math.sqrt(variance * share * loss[0] / dof) if dof > 0.0 else math.nan
