"""A Kalman filter on (x, ū), with what it needs to be safe in a loop.

It starts from the first reading, starts again when the measurand jumps, and gives a fallback until
it knows better.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ...core.block import Context, Setup
from ...core.kernels import Function, Mat, Vec, copy, row_times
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
_ALARM = 9.0
_SURE = 5.0


class Design(NamedTuple):
    """The numbers of a filter whose last states are ū."""

    C: Mat
    noise: Vec  # standard deviations, as is `spread`
    Q: Mat
    spread: Vec  # of each state at the start
    rest: Mat  # from ū to the whole state at rest
    good_enough: Vec  # the estimate is trusted once its `std` is this small


def supervised(design: Design, model: Setup, context: Context, jumps: bool) -> Setup:
    """`model` has A. Its update sets x from `state`, and its output may amend the correction."""
    (p, n), m = design.C.shape, design.rest.shape[1]
    state = {
        **dict.fromkeys(("started", "trusted", "alarm", "has_known", "age"), 0),
        **dict.fromkeys(("fallback", "last_std"), np.zeros(m)),
        "x": np.zeros(n), "d": design.spread**2, "sums": np.zeros((p, 2)),
        **dict.fromkeys(("Ut", "covariance"), np.zeros((n, n))),
    }  # fmt: skip
    constants = {
        "C": design.C, "variances": design.noise**2, "root_Q": _root(design.Q),
        "d0": design.spread**2, "rest": design.rest, "good_enough": design.good_enough,
    }  # fmt: skip
    work = dict.fromkeys("hfg", n) | {"surprise": p, "W": (n, 2 * n), "weights": 2 * n}
    checks: list[Function] = [watch] * jumps + [full_covariance] * ("covariance" in context.wanted)
    setup = Setup(
        {**model.state, **state},
        {**model.constants, **constants},
        {**model.work, **work},
        [
            start,
            correct,
            *(model.output or ()),
            read_measurand,
            *checks,
            fall_back_until_sure,
        ],
        [*(model.update or ()), thornton_update],
    )
    return with_reading(setup, design.C @ design.rest, context)


def migrate_supervised(saved: dict[str, Any]) -> dict[str, Any]:
    """Older checkpoints hold U with its diagonal in the place of Ut, and `covariance` as a row."""
    if "U" not in saved:
        return saved
    state = dict(saved)
    U = state.pop("U")
    return state | {"Ut": np.tril(U.T, -1), "covariance": state["covariance"].reshape(U.shape)}


def _root(Q: Mat) -> Mat:
    """A square root of a covariance that may be singular, and whose states differ in scale."""
    size = np.sqrt(np.abs(np.diag(Q)))
    size[size == 0] = 1.0
    values, vectors = np.linalg.eigh(Q / np.outer(size, size))
    return size[:, None] * vectors * np.sqrt(np.maximum(values, 0.0))


def start(
    enable: Vec, reading: Vec, readable: Vec, rest: Mat, d0: Vec,
    started: Vec, alarm: Vec, trusted: Vec, has_known: Vec, age: Vec, x: Vec, Ut: Mat, d: Vec,
) -> None:  # fmt: skip
    if started[0] == 0.0:
        for i in range(len(x)):
            x[i] = row_times(rest, i, reading)
    if alarm[0] > 0.0 and trusted[0] == 0.0:
        has_known[0] = 0.0  # it found nothing between two alarms, so its last estimate is stale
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
    state: Vec, innovation: Vec, surprise: Vec,
) -> None:  # fmt: skip
    """state = x + K·(y − C·x), a channel at a time."""
    copy(x, state)
    for c in range(len(y)):
        innovation[c] = y[c] - row_times(C, c, x)
        surprise[c] = math.nan
        if enable[0] > 0.0 and not math.isnan(y[c]):
            for j in range(len(x)):
                h[j] = C[c, j]
            project(h, Ut, f)
            e = y[c] - row_times(C, c, state)
            variance = bierman_update_dividing(e, variances[c], state, Ut, d, f, g)
            surprise[c] = e / math.sqrt(variance)


def read_measurand(state: Vec, Ut: Mat, d: Vec, estimate: Vec, std: Vec) -> None:
    first = len(state) - len(estimate)
    for i in range(len(estimate)):
        estimate[i] = state[first + i]
        std[i] = math.sqrt(covariance_entry(Ut, d, first + i, first + i))


def watch(surprise: Vec, age: Vec, x: Vec, sums: Mat, alarm: Vec) -> None:
    """Raise the alarm when the innovations lean one way for longer than noise does."""
    if age[0] <= len(x):
        return  # until the samples fix the state, d0 stands for no knowledge, and nothing surprises
    for c in range(len(surprise)):
        if not math.isnan(surprise[c]):
            sums[c, 0] = max(sums[c, 0] + surprise[c] - _SLACK, 0.0)
            sums[c, 1] = max(sums[c, 1] - surprise[c] - _SLACK, 0.0)
            if max(sums[c, 0], sums[c, 1]) > _ALARM:
                alarm[0] = 1.0
                sums[c, 0] = 0.0
                sums[c, 1] = 0.0


def fall_back_until_sure(
    reading: Vec, std: Vec, good_enough: Vec, started: Vec, alarm: Vec, trusted: Vec,
    fallback: Vec, has_known: Vec, last_std: Vec, estimate: Vec, valid: Vec,
) -> None:  # fmt: skip
    """After an alarm the last estimate stands in, since a ringing reading may be far worse."""
    if has_known[0] == 0.0:
        copy(reading, fallback)
    for i in range(len(estimate)):
        # A nonlinear filter can lose its footing, and then its std leaps.
        if std[i] > max(good_enough[i], 2.0 * last_std[i]):
            trusted[0] = 0.0
        last_std[i] = std[i]
    if trusted[0] == 0.0:
        trusted[0] = started[0]
        for i in range(len(estimate)):
            if std[i] > good_enough[i] and _SURE * std[i] > abs(estimate[i] - fallback[i]):
                trusted[0] = 0.0
    valid[0] = 0.0 if alarm[0] > 0.0 else trusted[0]
    if valid[0] > 0.0:
        copy(estimate, fallback)
        has_known[0] = 1.0
    else:
        copy(fallback, estimate)
