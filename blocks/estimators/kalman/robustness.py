"""What a Kalman filter on (x, ū) needs when the sensor is real and its model is learnt.

Each function here adds one thing to a filter's setup, and leaves the rest as it is. They are for
one reading of one measurand.
"""

import math
from dataclasses import replace

import numpy as np

from ...core.block import Setup
from ...core.kernels import Call, Function, Mat, Vec, copy, copy_matrix, row_times
from ..factored_covariance import project, thornton_update, ud_factors
from .supervision import correct, initialise, select_estimate

# In standard deviations: a sample further off than the first may be a spike, and a running mean of
# the innovations beyond the second shows that the measurand moves faster than `drift` says.
_SPIKE = 4.5
_BIAS = 2.5
_GREATEST_BOOST = 4.0
_DOUBLINGS = 40


def skipping_spikes(setup: Setup, longest: int) -> Setup:
    """Up to `longest` samples in a row that are far from their prediction are taken as missing."""
    calls = _swapped(setup.output, correct, screen_spike, Call(correct, y="accepted"))
    return _with(setup, {"outliers": 0}, {"longest": float(longest)}, {"accepted": 1}, output=calls)


def adapting_drift(setup: Setup, memory: float) -> Setup:
    """The drift rises while the innovations of the last `memory` samples keep one sign."""
    boosted = Call(thornton_update, root_Q="boosted_Q")
    return _with(
        setup,
        {"bias": np.zeros(2)},
        {"forgetting": math.exp(-1 / memory)},
        {"boosted_Q": np.shape(setup.constants["root_Q"])},
        update=_swapped(setup.update, thornton_update, boost_drift, boosted),
    )


def starting_in_motion(setup: Setup, A: Mat, C: Mat, rest: Mat, span: float, steady: Mat) -> Setup:
    """The first state is that of an unknown moment in the response to a step of size `span`.

    Only the main direction of that is left open, or two if the sensor rings, and the covariance
    becomes the `steady` one as soon as the estimate is valid. Otherwise a slow tail's state would
    stay unknown for long, and take the blame for the next step.
    """
    unsettled = np.eye(len(A)) - rest / (C @ rest) @ C  # what a state's reading does not tell of it
    P = unsettled @ _transient_sum(A[:-1, :-1], rest[:-1] @ rest[:-1].T) @ unsettled.T
    values, vectors = np.linalg.eigh(P / (P[-1, -1] or 1.0))
    rank = 1 if np.isreal(np.linalg.eigvals(A)).all() else 2
    root = (vectors * np.sqrt(np.maximum(values, 0.0)))[:, -rank:]
    P = span**2 * (root @ root.T / 4 + rest @ rest.T)
    names = ("first_Ut", "first_d", "steady_Ut", "steady_d")
    constants = dict(zip(names, (*ud_factors(P), *ud_factors(steady)), strict=True))
    calls = _swapped(setup.output, initialise, initialise, set_covariance)
    calls = _swapped(calls, select_estimate, ease_in)
    return _with(setup, {"stage": 0}, constants | {"d0": np.diag(P).copy()}, {}, output=calls)


def with_model_error(setup: Setup, A: Mat, C: Mat, rest: Mat, share: float, floor: float) -> Setup:
    """`std` gains `share` of the transient that is still to come, and `floor`.

    That transient is measured by its energy, as a multiple of a unit step's. For one lag it is the
    estimate less the reading, and for a ringing sensor it does not vanish at each crossing.
    """
    n = len(A) - 1
    energy = _transient_sum(A[:n, :n].T, C[:, :n].T @ C[:, :n])[:n, :n]
    values, vectors = np.linalg.eigh(energy / ((rest[:n].T @ energy @ rest[:n]).item() or 1.0))
    root = np.sqrt(np.maximum(values, 0.0))[:, None] * vectors.T
    constants = {"transient": share * root @ np.hstack([np.eye(n), -rest[:n]]), "floor": floor}
    return _with(setup, {}, constants, {}, output=[*(setup.output or ()), widen_std])


def _transient_sum(A: Mat, first: Mat) -> Mat:
    """Σ Aᵏ·first·A'ᵏ by doubling, with a last row and column of zeros for ū."""
    total = first
    for _ in range(_DOUBLINGS):
        total, A = total + A @ total @ A.T, A @ A
    return np.pad(total, (0, 1))


def _swapped(calls: object, old: Function, *new: Function | Call) -> list[Function | Call]:
    assert isinstance(calls, list)
    return [each for call in calls for each in (new if call is old else (call,))]


def _with(setup: Setup, state: dict, constants: dict, work: dict, **calls: list) -> Setup:
    return replace(
        setup,
        state={**setup.state, **state},
        constants={**setup.constants, **constants},
        work={**setup.work, **work},
        **calls,
    )


def screen_spike(
    y: Vec, enable: Vec, x: Vec, Ut: Mat, d: Vec, C: Mat, variances: Vec, h: Vec, f: Vec,
    longest: float, outliers: Vec, accepted: Vec,
) -> None:  # fmt: skip
    """`outliers` counts those in a row. One more than `longest` shows that the motion is real."""
    accepted[0] = y[0]
    if enable[0] > 0.0 and not math.isnan(y[0]):
        for j in range(len(x)):
            h[j] = C[0, j]
        project(h, Ut, f)
        variance = variances[0]
        for j in range(len(x)):
            variance += d[j] * f[j] * f[j]
        if abs(y[0] - row_times(C, 0, x)) <= _SPIKE * math.sqrt(variance):
            outliers[0] = 0.0
        elif outliers[0] < longest:
            outliers[0] += 1.0
            accepted[0] = math.nan


def boost_drift(
    normalised_innovation: Vec, bias: Vec, forgetting: float, root_Q: Mat, boosted_Q: Mat
) -> None:
    """`bias` holds a fading sum of the innovations, and the variance that chance would give it."""
    bias[0] *= forgetting
    bias[1] *= forgetting * forgetting
    if not math.isnan(normalised_innovation[0]):
        bias[0] += normalised_innovation[0]
        bias[1] += 1.0
    excess = bias[0] * bias[0] / (_BIAS * _BIAS * max(bias[1], 1.0))
    boost = min(max(excess, 1.0), _GREATEST_BOOST)
    for i in range(root_Q.shape[0]):
        for j in range(root_Q.shape[1]):
            boosted_Q[i, j] = boost * root_Q[i, j]


def set_covariance(
    started: Vec, trusted: Vec, first_Ut: Mat, first_d: Vec, steady_Ut: Mat, steady_d: Vec,
    stage: Vec, Ut: Mat, d: Vec,
) -> None:  # fmt: skip
    """`stage` is 0 before the first reading, 1 until the estimate is valid, and then 2."""
    if stage[0] == 0.0:
        copy_matrix(first_Ut, Ut)
        copy(first_d, d)
        stage[0] = started[0]
    elif stage[0] == 1.0 and trusted[0] > 0.0:
        if steady_d[len(d) - 1] > 0.0:
            copy_matrix(steady_Ut, Ut)
            copy(steady_d, d)
        stage[0] = 2.0


def ease_in(
    reading: Vec, max_std: Vec, started: Vec, trusted: Vec, estimate: Vec, std: Vec, valid: Vec,
) -> None:  # fmt: skip
    """At first the estimate leaves the reading only by as much as is certain, so it has no kick."""
    margin = 3.0 * (std[0] - max_std[0])
    if started[0] > 0.0 and margin <= 0.0:
        trusted[0] = 1.0
    valid[0] = trusted[0]
    if trusted[0] == 0.0:
        correction = estimate[0] - reading[0]
        withheld = min(max(correction, -margin), margin) if started[0] > 0.0 else correction
        estimate[0] -= withheld
        std[0] = math.sqrt(std[0] * std[0] + withheld * withheld)


def widen_std(state: Vec, transient: Mat, floor: float, std: Vec) -> None:
    variance = std[0] * std[0] + floor * floor
    for i in range(transient.shape[0]):
        error = row_times(transient, i, state)
        variance += error * error
    std[0] = math.sqrt(variance)
