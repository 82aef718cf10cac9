"""What least squares can tell before any model: feedback, feedthrough, dead time, excitation.

These tests only propose. Held-out errors decide, in `search`.
"""

from dataclasses import replace

import numpy as np
from scipy import special

from .cross_validation import VARIANCE_FLOOR
from .hankel import Hankel
from .predictor import solve_normal
from .records import Array, Data, Record

LONGEST_DELAY = 250  # that is looked for
MAX_DELAY = 1000  # that may be given
MAX_TOTAL_DELAY = 2000  # over all inputs, since each sample of it is a state


def _variances(hankel: Hankel, target: Array, *regressors: Array) -> Array:
    return np.diag(hankel.covariance(hankel.residual(target, *regressors))) + VARIANCE_FLOOR


def _improves(hankel: Hankel, before: Array, after: Array, added: int, least: float) -> bool:
    """Whether `added` regressors cut some variance beyond chance, and by the share `least`."""
    spare = max(hankel.count - len(hankel.R) // 2, 1)
    by_chance = special.chdtri(added, 1e-4 / len(before)) / spare
    return bool(np.log(before / after).max() > max(by_chance, least))


def loop_tests(data: Data, horizon: int) -> tuple[bool | None, bool]:
    """Whether there is feedback, and whether a D is worth trying. Only real samples are used.

    The first is None if no output has enough samples in a row to tell.
    """
    missing = np.isnan(data.y)
    gaps = (np.diff(missing.astype(int), axis=0, prepend=0) > 0).mean(axis=0)
    dense = (gaps < 0.05) & ~data.sparse
    if not dense.any():
        return None, True
    records = [Record(u, y[:, dense]) for u, y in data.records]
    tested = replace(data, records=records, y_mean=data.y_mean[dense])
    f = max(min(horizon, int(0.35 / (gaps[dense].sum() + 1e-9))), 2)
    hankel = Hankel(tested.without(missing[:, dense].sum(axis=1) > 0), 2 * f)
    if hankel.count <= len(hankel.R) // 2:
        return None, True
    # What u and y share within one sample may be the plant's doing or a controller's: try both.
    sensitivity = _sensitivity(hankel, direct=False) * _sensitivity(hankel, direct=True)
    feedback = sensitivity < 1 and _outputs_foretell_inputs(hankel)
    return feedback, not feedback and (not dense.all() or _has_feedthrough(hankel))


def _outputs_foretell_inputs(hankel: Hankel) -> bool:
    """Granger's test. It fires under feedback, but also where an input is logged with noise."""
    f = hankel.length // 2
    recent = max(f - 5, 0)
    u, past = hankel.u(f, f + 1), hankel.u(0, f)
    alone, helped = _variances(hankel, u, past), _variances(hankel, u, past, hankel.y(recent, f))
    return _improves(hankel, alone, helped, (f - recent) * hankel.p, least=0.01)


def _sensitivity(hankel: Hankel, direct: bool) -> float:
    """The effect of a disturbance on the outputs, over what it would be if the inputs stood still.

    A controller brings it under 1. With a noisy input, a high output shows that the input is truly
    higher than it was logged, so the input seems to follow the disturbance, and it is over 1.
    """
    f, m, p = hankel.length // 2, hankel.m, hankel.p
    past, u, y = hankel.z(0, f), hankel.u(f, f + 1), hankel.y(f, f + 1)
    plant, D = np.split(hankel.regress(y, past, u * direct), [-m])
    controller, P = np.split(hankel.regress(u, past, y * (not direct)), [-p])
    # The models' transfer functions at a real z just above 1, which weighs the last few samples.
    fading = np.kron(0.85 ** np.arange(f, 0, -1), np.eye(m + p))
    (G, own_y), (own_u, K) = (np.split(fading @ model, [m]) for model in (plant, controller))
    loop = (K + P) @ np.linalg.pinv(np.eye(m) - own_u) @ (G + D) @ np.linalg.pinv(np.eye(p) - own_y)
    return float(1 / (abs(np.linalg.det(np.eye(p) - loop)) + 1e-300))


def _has_feedthrough(hankel: Hankel) -> bool:
    """Does an output answer within the sample in which the input moves?"""
    f = hankel.length // 2
    y, u, past = hankel.y(f, f + 1), hankel.u(f, f + 1), hankel.z(0, f)
    without, with_input = _variances(hankel, y, past), _variances(hankel, y, past, u)
    if not _improves(hankel, without, with_input, hankel.m, least=0.0):
        return False
    # A controller that passes the sensor's noise to u looks like a weak D against the response.
    D = hankel.regress(y, past, u)[-hankel.m :]
    first_response = hankel.regress(y, past)[-hankel.m - hankel.p : -hankel.p]
    return bool((without / with_input).max() > 2 or (D * first_response).sum() > 0)


def excitation_order(hankel: Hankel, channel: int) -> int:
    """How many independent lags an input has: 2 for a sine, many for noise."""
    lags = hankel.u(0, hankel.length)[:, channel :: hankel.m]
    values = np.linalg.svd(hankel.R @ lags, compute_uv=False)
    # Rounding or noise on a poor input leaves a flat floor, far below the values that count.
    gaps = np.flatnonzero(values[1:] < 0.01 * values[:-1])
    return int(gaps[0]) + 1 if len(gaps) else len(values)


def rough_delays(data: Data) -> list[int]:
    """The dead time of each input at which an ARX model fits best, in samples beyond the first."""
    m, p = data.inputs, data.outputs
    typical = sum(len(record.y) ** 2 for record in data.records) // data.samples
    output_lags, input_lags = min(10, typical // (20 * p) + 1), 3
    longest = min(typical // 4, LONGEST_DELAY, 1200 // (m + p))
    now = max(longest + input_lags, output_lags)
    hankel = Hankel(data, now + 1, exact=False)
    if longest < 2 or hankel.count < 4 * (p * output_lags + m * input_lags):
        return [0] * m
    gram = hankel.R.T @ hankel.R
    column = np.arange(len(gram)).reshape(now + 1, m + p)

    def loss(delays: list[int]) -> float:
        inputs = [column[now - d - input_lags : now - d, j] for j, d in enumerate(delays)]
        known = np.concatenate([column[now - output_lags : now, m:].ravel(), *inputs])
        wanted = column[now, m:]
        cross = gram[known][:, wanted]
        explained = (cross * solve_normal(gram[known][:, known], cross)).sum(axis=0)
        return hankel.count * np.log(np.abs(gram[wanted, wanted] - explained) + 1e-300).sum()

    delays = [0] * m
    for j in list(range(m)) * min(m, 2):
        losses = np.array([loss([*delays[:j], d, *delays[j + 1 :]]) for d in range(longest + 1)])
        # A periodic input fits at many delays: take the shortest that is about as good as any.
        delays[j] = int(np.argmax(losses <= losses.min() + 4))
    return delays
