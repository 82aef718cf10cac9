"""Made-up steps on which a blind prediction is easily wrong. Each goes from 0 to 1."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import signal


class Case(NamedTuple):
    response: Callable[[np.ndarray], np.ndarray]
    noise: float
    rows: int


def lag(tau: float, k: np.ndarray) -> np.ndarray:
    return 1 - np.exp(-np.maximum(k, 0) / tau)


def driven(k: np.ndarray) -> np.ndarray:
    pole = np.exp(-k[1] / 330)
    return signal.lfilter([0, 1 - pole], [1, -pole], 1 - 0.03 * np.sin(2 * np.pi * k / 1600))


CASES = {
    "slow tail": Case(lambda k: 0.75 * lag(15, k) + 0.25 * lag(70, k), 0.001, 700),
    "far slower tail": Case(lambda k: 0.7 * lag(2, k) + 0.3 * lag(600, k), 0.003, 4000),
    "pause": Case(lambda k: 0.1 * np.minimum(k / 4, 1) + 0.9 * lag(200, k - 14), 0.001, 1600),
    "ripple": Case(lambda k: lag(90, k) + 0.025 * np.sin(2 * np.pi * k / 29), 0.003, 1000),
    "eased on": Case(lambda k: 0.5 - 0.5 * np.cos(np.pi * np.minimum(k / 400, 1)), 0.002, 1500),
    "moving measurand": Case(driven, 0.002, 3200),
    "sixths": Case(lambda k: np.round(6 * lag(55, k)) / 6, 0.0, 800),
}
REST = 200


def record(name: str, seed: int, slower: float = 1.0) -> np.ndarray:
    """A case after REST flat rows, stretched in time by `slower`."""
    case = CASES[name]
    y = np.r_[np.zeros(REST), case.response(np.arange(int(case.rows * slower)) / slower)]
    return y + np.random.default_rng([seed, int(100 * slower)]).normal(0, case.noise, len(y))
