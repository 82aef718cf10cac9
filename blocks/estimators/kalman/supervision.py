"""A Kalman filter on (x, ū), with what it needs to be safe in a loop.

It starts from the first reading, starts again when the measurand jumps, and gives a fallback until
its own estimate is precise enough.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ...core.block import Context, Setup
from ...core.kernels import Function, Mat, Vec, copy, row_times
from ..estimator import renamed
from ..factored_covariance import (
    bierman_update_dividing,
    covariance_entry,
    full_covariance,
    project,
    thornton_update,
)
from ..naive import with_reading

# A two-sided CUSUM of the innovations, in standard deviations. With a right model and Gaussian
# noise it gives a false alarm about once in 10⁸ samples.
_SLACK = 1.0
_THRESHOLD = 9.0
_SIGNIFICANT = 5.0


class FilterDesign(NamedTuple):
    """The numbers of a filter whose last states are ū."""

    C: Mat
    noise: Vec  # standard deviations, as is `initial_std`
    Q: Mat
    initial_std: Vec  # of each state at the start
    rest: Mat  # from ū to the whole state at rest
    max_std: Vec  # the estimate is trusted once its `std` is this small


def supervised(design: FilterDesign, model: Setup, context: Context, jumps: bool) -> Setup:
    """`model` has A. Its update sets x from `state`, and its output may amend the correction."""
    (p, n), m = design.C.shape, design.rest.shape[1]
    state = {
        **dict.fromkeys(("started", "trusted", "alarm", "has_estimate", "age"), 0),
        **dict.fromkeys(("fallback", "last_std"), np.zeros(m)),
        "x": np.zeros(n), "d": design.initial_std**2, "cusum": np.zeros((p, 2)),
        **dict.fromkeys(("Ut", "covariance"), np.zeros((n, n))),
    }  # fmt: skip
    constants = {
        "C": design.C, "variances": design.noise**2, "root_Q": _root(design.Q),
        "d0": design.initial_std**2, "rest": design.rest, "max_std": design.max_std,
    }  # fmt: skip
    work = {"h": n, "f": n, "g": n, "normalised_innovation": p, "W": (n, 2 * n), "weights": 2 * n}
    checks: list[Function] = [detect_jump] if jumps else []
    if "covariance" in context.wanted:
        checks.append(full_covariance)
    setup = Setup(
        {**model.state, **state},
        {**model.constants, **constants},
        {**model.work, **work},
        [
            initialise,
            correct,
            *(model.output or ()),
            read_measurand,
            *checks,
            select_estimate,
        ],
        [*(model.update or ()), thornton_update],
    )
    return with_reading(setup, design.C @ design.rest, context)


def migrate_supervised(saved: dict[str, Any]) -> dict[str, Any]:
    """Older checkpoints hold U with its diagonal, `covariance` as a row, and two other names."""
    if "U" not in saved:
        return saved
    state = renamed(saved, {"has_known": "has_estimate", "sums": "cusum"})
    U = state.pop("U")
    return state | {"Ut": np.tril(U.T, -1), "covariance": state["covariance"].reshape(U.shape)}


def _root(Q: Mat) -> Mat:
    """A square root of a covariance that may be singular, and whose states differ in scale."""
    size = np.sqrt(np.abs(np.diag(Q)))
    size[size == 0] = 1.0
    values, vectors = np.linalg.eigh(Q / np.outer(size, size))
    return size[:, None] * vectors * np.sqrt(np.maximum(values, 0.0))


def initialise(
    enable: Vec, reading: Vec, readable: Vec, rest: Mat, d0: Vec,
    started: Vec, alarm: Vec, trusted: Vec, has_estimate: Vec, age: Vec, x: Vec, Ut: Mat, d: Vec,
) -> None:  # fmt: skip
    if started[0] == 0.0:
        for i in range(len(x)):
            x[i] = row_times(rest, i, reading)
    if alarm[0] > 0.0 and trusted[0] == 0.0:
        has_estimate[0] = 0.0  # no estimate was valid between two alarms, so the last is stale
    if started[0] == 0.0 or alarm[0] > 0.0:
        copy(d0, d)
        for j in range(len(x)):
            for i in range(j):
                Ut[j, i] = 0.0
        trusted[0] = 0.0
        alarm[0] = 0.0
        age[0] = 0.0
    if enable[0] > 0.0 and readable[0] > 0.0:
        started[0] = 1.0
        age[0] = min(age[0] + 1.0, len(x) + 1.0)


def correct(
    y: Vec, enable: Vec, x: Vec, Ut: Mat, d: Vec, C: Mat, variances: Vec, h: Vec, f: Vec, g: Vec,
    state: Vec, innovation: Vec, normalised_innovation: Vec,
) -> None:  # fmt: skip
    """state = x + K·(y − C·x), a channel at a time."""
    copy(x, state)
    for c in range(len(y)):
        innovation[c] = y[c] - row_times(C, c, x)
        normalised_innovation[c] = math.nan
        if enable[0] > 0.0 and not math.isnan(y[c]):
            for j in range(len(x)):
                h[j] = C[c, j]
            project(h, Ut, f)
            e = y[c] - row_times(C, c, state)
            variance = bierman_update_dividing(e, variances[c], state, Ut, d, f, g)
            normalised_innovation[c] = e / math.sqrt(variance)


def read_measurand(state: Vec, Ut: Mat, d: Vec, estimate: Vec, std: Vec) -> None:
    first = len(state) - len(estimate)
    for i in range(len(estimate)):
        estimate[i] = state[first + i]
        std[i] = math.sqrt(covariance_entry(Ut, d, first + i, first + i))


def detect_jump(normalised_innovation: Vec, age: Vec, x: Vec, cusum: Mat, alarm: Vec) -> None:
    """Raise the alarm when the innovations keep one sign for longer than noise does."""
    if age[0] <= len(x):
        return  # until the samples fix the state, the innovations reflect d0 and not the noise
    for c in range(len(normalised_innovation)):
        if not math.isnan(normalised_innovation[c]):
            cusum[c, 0] = max(cusum[c, 0] + normalised_innovation[c] - _SLACK, 0.0)
            cusum[c, 1] = max(cusum[c, 1] - normalised_innovation[c] - _SLACK, 0.0)
            if max(cusum[c, 0], cusum[c, 1]) > _THRESHOLD:
                alarm[0] = 1.0
                cusum[c, 0] = 0.0
                cusum[c, 1] = 0.0


def select_estimate(
    reading: Vec, std: Vec, max_std: Vec, started: Vec, alarm: Vec, trusted: Vec,
    fallback: Vec, has_estimate: Vec, last_std: Vec, estimate: Vec, valid: Vec,
) -> None:  # fmt: skip
    """After an alarm the last estimate is held, since a ringing reading may be far worse."""
    if has_estimate[0] == 0.0:
        copy(reading, fallback)
    for i in range(len(estimate)):
        # A nonlinear filter can diverge, and then its std jumps.
        if std[i] > max(max_std[i], 2.0 * last_std[i]):
            trusted[0] = 0.0
        last_std[i] = std[i]
    if trusted[0] == 0.0:
        trusted[0] = started[0]
        for i in range(len(estimate)):
            if std[i] > max_std[i] and _SIGNIFICANT * std[i] > abs(estimate[i] - fallback[i]):
                trusted[0] = 0.0
    valid[0] = 0.0 if alarm[0] > 0.0 else trusted[0]
    if valid[0] > 0.0:
        copy(estimate, fallback)
        has_estimate[0] = 1.0
    else:
        copy(fallback, estimate)
