"""The shapes of transient and the kinds of noise that the predictor weighs, with their priors.

The numbers were chosen on the simulated sensors of benchmarks/sensor_population.py.
"""

import math
from typing import NamedTuple

import numpy as np

from ...core.kernels import Mat
from ...design.sensor_prior import SensorPrior
from .layout import MAX_POLES


class Pole(NamedTuple):
    """Gaussian priors of one θ (see modes.py), and of its mode's amplitude in excursions."""

    mean: float
    spread: float
    amplitude_spread: float
    amplitude_mean: float = 0.0


class Shape(NamedTuple):
    poles: tuple[Pole, ...]
    exact_prior: float = 0.0
    rough_prior: float = 0.0
    parent: int = 0
    rings: bool = False
    learnt: bool = False

    def row(self) -> list[float]:
        poles = [*self.poles, *[Pole(0.0, 1.0, 1.0)] * (MAX_POLES - len(self.poles))]
        means, spreads, amplitude_spreads, amplitude_means = zip(*poles, strict=True)
        head = len(self.poles), self.rings, self.learnt, self.parent
        priors = self.exact_prior, self.rough_prior
        return [*head, *priors, *means, *spreads, *amplitude_means, *amplitude_spreads]


class NoiseModel(NamedTuple):
    log_prior: float
    process_noise: float = 0.0
    misfit: float = 0.0
    fading: float = 0.0
    ignored: float = 0.0
    jitter: float = 0.0


_MAIN = Pole(-0.38, 0.83, 2.9)
_PAIR = Pole(0.37, 1.4, 2.9), Pole(-1.6, 1.6, 2.9)

SHAPES = {
    "constant": Shape(()),
    "one time constant": Shape((_MAIN,)),
    "S-shaped start": Shape((_MAIN, Pole(1.8, 0.98, 0.68)), -1.2, -0.53, parent=1),
    "slow tail": Shape((Pole(-0.1, 0.83, 2.9), Pole(-1.1, 0.6, 0.1, -0.11)), -3.9, -0.46, parent=1),
    "ringing": Shape(_PAIR, -1.6, -0.63, rings=True),
    "ringing and creep": Shape((*_PAIR, Pole(-0.83, 1.1, 0.11)), -5.3, -2.0, parent=4, rings=True),
}

# White noise must come first, and the two that ignore much of the window last.
NOISES = {
    "white": NoiseModel(0.0),
    "drift": NoiseModel(-1.4, 0.29),
    "slight misfit": NoiseModel(-1.7, 0.094, 0.059, jitter=0.099),
    "rough start": NoiseModel(-1.7, 0.018, 0.19, fading=7.4, ignored=0.077, jitter=0.04),
    "gusts": NoiseModel(-1.6, 0.23, 0.16, fading=1.4),
    "late start": NoiseModel(-2.9, 0.11, 0.037, ignored=0.45),
    "very late start": NoiseModel(-4.2, 0.12, 0.037, ignored=0.78),
}

LEARNT_PRIOR = 3.0
"""Log odds of a learnt shape against each general one, before any data."""


def shape_table(prior: SensorPrior | None, dt: float) -> Mat:
    shapes = [*SHAPES.values(), *([learnt_shape(prior, dt)] if prior else [])]
    return np.array([shape.row() for shape in shapes], dtype=float)


def noise_table() -> Mat:
    return np.array(list(NOISES.values()), dtype=float)


def learnt_shape(prior: SensorPrior, dt: float) -> Shape:
    spread, amplitude = prior.spread, _MAIN.amplitude_spread
    period = dt if prior.time_unit == "s" else 1.0
    rate = 1 / prior.time_constant if prior.time_constant else math.tau * (prior.frequency or 0.0)
    poles = [Pole(math.log(rate) + math.log(period), spread, amplitude)]
    # Ratios of time constants are harder to learn than the main one, and vary more.
    if prior.damping:
        ratio = prior.damping / math.sqrt(1 - prior.damping**2)
        poles.append(Pole(math.log(ratio), 2 * spread, amplitude))
    if prior.lag:
        poles.append(Pole(-math.log(prior.lag * rate), 2 * spread, amplitude / 2))
    if prior.tail:
        share_std = 2 * spread * (abs(prior.tail_share) + 0.02)
        poles.append(Pole(-math.log(prior.tail * rate), 2 * spread, share_std, -prior.tail_share))
    return Shape(tuple(poles), LEARNT_PRIOR, LEARNT_PRIOR, rings=bool(prior.damping), learnt=True)
