"""What least squares can tell before any model: feedback, feedthrough, dead time, excitation."""

import numpy as np
from scipy import special

from .hankel import Hankel
from .predictor import solve_normal
from .records import Array, Data
from .refinement import VARIANCE_FLOOR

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


def has_feedback(hankel: Hankel) -> bool:
    """Granger's test: do past outputs help to foretell the input?"""
    f = hankel.length // 2
    recent = max(f - 5, 0)
    u, past = hankel.u(f, f + 1), hankel.u(0, f)
    alone, helped = _variances(hankel, u, past), _variances(hankel, u, past, hankel.y(recent, f))
    return _improves(hankel, alone, helped, (f - recent) * hankel.p, least=0.01)


def has_feedthrough(hankel: Hankel) -> bool:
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
