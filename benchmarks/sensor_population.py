"""A simulated population of sensors, with the faults of real ones, each taking one step."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import signal

from measureloop.runner.results.metrics import settling_index

Random = np.random.Generator


@dataclass(frozen=True)
class Trial:
    family: str
    y: np.ndarray
    clean: np.ndarray
    """The response without noise, from 0 to 1."""
    onset: int
    start: float
    final: float


def between(rng: Random, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def lagged(t: np.ndarray, y: np.ndarray, lag: float) -> np.ndarray:
    pole = np.exp(-(t[1] - t[0]) / lag)
    return signal.lfilter([0, 1 - pole], [1, -pole], y)


def one_lag(rng: Random, t: np.ndarray) -> np.ndarray:
    return 1 - np.exp(-t)


def several_lags(rng: Random, t: np.ndarray) -> np.ndarray:
    y = one_lag(rng, t)
    for _ in range(rng.integers(1, 4)):
        y = lagged(t, y, between(rng, 0.05, 0.8))
    return y


def slow_tail(rng: Random, t: np.ndarray) -> np.ndarray:
    """A probe whose stem or mounting warms more slowly than its tip."""
    share = between(rng, 0.04, 0.5)
    y = 1 - (1 - share) * np.exp(-t) - share * np.exp(-t / between(rng, 2, 7))
    return lagged(t, y, between(rng, 0.02, 0.4)) if rng.random() < 0.5 else y


def conduction(rng: Random, t: np.ndarray) -> np.ndarray:
    """The centre or the mean of a solid body: infinitely many time constants."""
    n = np.arange(1, 30)[:, None]
    weights = 2.0 * (-1.0) ** (n + 1) if rng.random() < 0.5 else 6 / (np.pi * n) ** 2
    return np.where(t > 0.02, 1 - np.sum(weights * np.exp(-(n**2) * t), axis=0), 0)


def convection(rng: Random, t: np.ndarray) -> np.ndarray:
    """Heat transfer that weakens with the difference in temperature, and gusts."""
    power = rng.uniform(0.02, 0.25)
    gusts = 1 + between(rng, 0.02, 0.25) * coloured(rng, len(t), between(rng, 0.1, 1) / t[1])
    exposure = np.cumsum(np.maximum(gusts, 0.1)) * t[1]
    return lagged(t, 1 - (1 + power * exposure) ** (-1 / power), between(rng, 0.02, 0.3))


def dipped(rng: Random, t: np.ndarray) -> np.ndarray:
    """A probe carried through the air before it reaches the bath."""
    delay = between(rng, 0.2, 1.5)
    exposure = between(rng, 0.02, 0.2) * np.minimum(t, delay) + np.maximum(t - delay, 0)
    return slow_tail(rng, t) if delay < t[1] else np.interp(exposure, t, slow_tail(rng, t))


def damped(rng: Random, t: np.ndarray) -> np.ndarray:
    return ring(t, rng.uniform(0.2, 0.9), 0.0)


def ringing(rng: Random, t: np.ndarray) -> np.ndarray:
    return ring(t, max(between(rng, 0.005, 0.2), t[1]), 0.0)


def beam(rng: Random, t: np.ndarray) -> np.ndarray:
    """A load put on by hand, with a second mode, a softening spring and creep."""
    damping = max(between(rng, 0.005, 0.15), 2 * t[1])
    second = between(rng, 0.005, 0.08)
    y = (1 - second) * ring(t, damping, rng.uniform(0, 0.03))
    y += second * ring(t * between(rng, 1, 4), damping / 2, 0.0)
    hand = max(int(between(rng, 0.5, 4) * damping / t[1]), 1)
    y = signal.lfilter(np.ones(hand) / hand, [1], y)
    return y - between(rng, 0.001, 0.02) * np.exp(-t / 2) * (1 - np.exp(-t / damping))


def poured(rng: Random, t: np.ndarray) -> np.ndarray:
    """A load that arrives gradually, on a cell that is fast beside it: there is little to gain."""
    share = np.minimum(t / 2, 1)
    eased = rng.random()
    load = (1 - eased) * share + eased * share**2 * (3 - 2 * share)
    response = ring(t / between(rng, 0.05, 0.5), rng.uniform(0.1, 0.9), 0.0)
    return signal.fftconvolve(np.diff(load, prepend=0), response)[: len(t)]


def ring(t: np.ndarray, damping: float, softening: float) -> np.ndarray:
    turn = np.sqrt(1 - damping**2) / damping
    phase = turn * (t - softening * (1 - np.exp(-t)))
    return 1 - np.exp(-t) * (np.cos(phase) + np.sin(phase) / turn)


def coloured(rng: Random, count: int, memory: float) -> np.ndarray:
    pole = np.exp(-1 / memory)
    white = rng.standard_normal(count) * np.sqrt(1 - pole**2)
    return signal.lfilter([1], [1, -pole], white, zi=[pole * rng.standard_normal()])[0]


FAMILIES: dict[str, Callable[[Random, np.ndarray], np.ndarray]] = {
    "one lag": one_lag,
    "several lags": several_lags,
    "slow tail": slow_tail,
    "conduction": conduction,
    "convection": convection,
    "dipped": dipped,
    "damped": damped,
    "ringing": ringing,
    "beam": beam,
    "poured": poured,
}


def draw(seed: int, run: int = 0) -> Trial:
    """A sensor of the family that the seed selects, recorded until well after it has settled.

    Another `run` has the same sensor, about 7 % faster or slower, under other conditions.
    """
    rng = np.random.default_rng(seed)
    family = list(FAMILIES)[seed % len(FAMILIES)]
    lag = between(rng, 40, 1200) if family in ("ringing", "beam") else between(rng, 8, 500)
    conditions = np.random.default_rng([seed, run]) if run else rng
    lag *= np.exp(conditions.normal(0, 0.07)) if run else 1
    response = FAMILIES[family](rng, np.arange(int(30 * lag)) / lag)
    rng = conditions
    settling = (settling_index(response - 1, 0.05) or len(response)) - 1
    rise = np.argmax(response > 0.63)
    onset = 0 if rng.random() < 0.25 else int(between(rng, 0.1, 1) * settling)
    clean = np.r_[np.zeros(onset), response[: int(rng.uniform(2, 4) * settling)]]
    rows = np.arange(len(clean))
    jitter = rng.uniform(0, 0.3) * rng.uniform(-1, 1, len(rows)) if rng.random() < 0.2 else 0
    y = np.interp(rows + jitter, rows, clean) + faults(rng, len(clean), lag)
    if rng.random() < 0.1:  # a logger that asks more often than the sensor converts
        hold = between(rng, 1, max(min(rise / 10, 8), 1))
        y = y[(rows // hold * hold).astype(int)]
    if rng.random() < 0.35:
        quantum = between(rng, 0.001, 0.02)
        y = quantum * np.round(y / quantum + rng.random()) - quantum / 2
    if rng.random() < 0.15:
        y[rng.random(len(y)) < between(rng, 0.005, 0.1)] = np.nan
    size = rng.choice([-1, 1]) * between(rng, 1e-3, 1e4)
    start = size * rng.normal(0, 3)
    return Trial(family, start + size * y, clean, onset, start, start + size)


def faults(rng: Random, count: int, lag: float) -> np.ndarray:
    """White noise, and by chance coloured noise, drift, hum and spikes."""
    sigma = between(rng, 3e-4, min(0.04, 0.002 * np.sqrt(lag)))
    noise = sigma * rng.standard_normal(count)
    if rng.random() < 0.4:
        noise += min(sigma, 0.007) * coloured(rng, count, between(rng, 1, 20))
    if rng.random() < 0.5:
        noise += between(rng, 5e-4, 0.012) * coloured(rng, count, lag * between(rng, 0.5, 5))
    if rng.random() < 0.3:
        period = between(rng, 2.5, max(lag / 8, 3))
        noise += min(between(rng, 1, 4) * sigma, 0.03) * np.sin(
            2 * np.pi * np.arange(count) / period
        )
    if rng.random() < 0.2:
        spikes = rng.random(count) < between(rng, 0.001, 0.01)
        noise += spikes * rng.normal(0, between(rng, 0.03, 0.5), count)
    return noise
