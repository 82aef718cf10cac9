"""Subspace identification, in innovation form and in predictor form.

Each form estimates the state from the past. The matrices then follow by least squares.

The innovation form is N4SID (Van Overschee and De Moor), which assumes that the input does not
depend on the noise. The predictor form is PBSID-opt (Chiuso), which also holds under feedback.
"""

from typing import Literal

import numpy as np
from scipy import linalg

from .hankel import Hankel
from .predictor import Predictor, spectral_radius
from .records import Array, Data

Form = Literal["innovation", "predictor"]


def _innovation_form(hankel: Hankel, f: int, feedthrough: bool) -> Array:
    """Yf = Γ X + H Uf + noise, so Γ X is the oblique projection of Yf along Uf on the past."""
    past = hankel.z(0, f)
    return hankel.regress(hankel.y(f, 2 * f), past, hankel.u(f, 2 * f))[: past.shape[1]]


def _predictor_form(hankel: Hankel, f: int, feedthrough: bool) -> Array:
    """A long ARX model gives the predictor's Markov parameters, and Γ X is made of them."""
    past = hankel.z(0, f)
    size = past.shape[1]
    markov = hankel.regress(hankel.y(f, f + 1), past, hankel.u(f, f + feedthrough))[:size]
    padded = np.vstack([np.zeros_like(markov), markov])
    return np.hstack([padded[j : j + size] for j in range(size, 0, -size // f)])


FORMS = {"innovation": _innovation_form, "predictor": _predictor_form}


class Subspace:
    """The decomposition at one horizon, from which a model of any order can be read."""

    def __init__(self, hankel: Hankel, form: str, feedthrough: bool) -> None:
        self.hankel, self.f, self.feedthrough = hankel, hankel.length // 2, feedthrough
        # Maps the past to the future outputs that it alone explains. Their rank is the order.
        free_response = FORMS[form](hankel, self.f, feedthrough)
        samples = hankel.R @ hankel.z(0, self.f) @ free_response
        _, values, directions = np.linalg.svd(samples, full_matrices=False)
        self.singular_values = values / np.sqrt(hankel.count)
        self.states = free_response @ directions.T

    def state_moments(self, order: int) -> tuple[Array, Array]:
        x = self.hankel.z(0, self.f) @ self.states[:, :order]
        return self.hankel.mean @ x, self.hankel.covariance(x)

    def realise(self, order: int) -> tuple[Predictor, Array]:
        """The model, and the covariance of its innovations."""
        hankel, n = self.hankel, order
        x, x_next = (hankel.z(j, self.f + j) @ self.states[:, :n] for j in (0, 1))
        u, y = hankel.u(self.f, self.f + 1), hankel.y(self.f, self.f + 1)
        direct = u * self.feedthrough
        CD = hankel.regress(y, x, direct)
        # Under feedback u(k) may depend on e(k), so e(k) must be among the regressors.
        e = y - np.hstack([x, direct]) @ CD
        AB, Kt = np.split(hankel.regress(x_next, x, u, e), [n + hankel.m])
        noise = np.hstack([x_next - np.hstack([x, u]) @ AB, e])
        A, C = AB[:n].T, CD[:n].T
        BD = np.vstack([np.hstack([AB[n:], CD[n:]]), hankel.mean @ noise]).T
        K, covariance = Kt.T, hankel.covariance(e)
        # Least squares does not promise a stable predictor. The Riccati equation does.
        if np.diag(covariance).min() < 1e-12 or spectral_radius(A - K @ C) >= 1:
            K, covariance, _ = innovation_gain(A, C, hankel.covariance(noise))
        return Predictor(A, BD[:n], C, BD[n:], K), covariance


def innovation_gain(A: Array, C: Array, noise: Array) -> tuple[Array, Array, Array]:
    """The predictor gain, and the covariances of the innovations and of the predicted state.

    `noise` is [[Q, S], [Sᵀ, R]].
    """
    n, size = len(A), np.trace(noise) + 1e-30
    # The noise of an exact fit is singular. Take the least floor that the solver accepts.
    for floor in (1e-12, 1e-8, 1e-4):
        joint = (noise + noise.T) / (2 * size) + floor * np.eye(len(noise))
        Q, S, R = joint[:n, :n], joint[:n, n:], joint[n:, n:]
        try:
            P = linalg.solve_discrete_are(A.T, C.T, Q, R, s=S)
            covariance = C @ P @ C.T + R
            return np.linalg.solve(covariance, (A @ P @ C.T + S).T).T, covariance * size, P * size
        except (np.linalg.LinAlgError, ValueError):
            continue
    return np.zeros(C.T.shape), noise[n:, n:], noise[:n, :n]


def order_at_gap(singular_values: Array, highest: int) -> int:
    """The order after which the singular values fall by the largest factor.

    They are lifted by their median, so that ratios among those of the noise do not count.
    """
    lifted = singular_values + np.median(singular_values) + 1e-10 * singular_values[0] + 1e-300
    return int(np.argmax((lifted[:-1] / lifted[1:])[:highest])) + 1


def with_gain_for(model: Predictor, covariance: Array, fed: int) -> Predictor:
    """`model` with the Kalman gain for its first `fed` outputs alone."""
    if fed == model.fed:
        return model
    if fed == 0:
        return model._replace(K=model.K[:, :0])
    entry = np.vstack([model.K, np.eye(fed, model.fed)])
    noise = entry @ covariance[: model.fed, : model.fed] @ entry.T
    return model._replace(K=innovation_gain(model.A, model.C[:fed], noise)[0])


def longest_horizon(data: Data, limit: int, rows_per_unknown: float, share: float = 0.0) -> int:
    """The longest horizon that leaves enough windows, and `share` of the samples; or else 0."""
    lengths = np.array([len(record.y) for record in data.records], dtype=int)
    for f in range(limit, 0, -1):
        unknowns = f * (2 * data.inputs + data.outputs) + 1
        windows = np.maximum(lengths - 2 * f + 1, 0).sum()
        if windows >= max(rows_per_unknown * unknowns, share * data.samples):
            return f
    return 0
