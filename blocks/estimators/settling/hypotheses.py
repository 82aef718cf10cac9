"""The shapes of transient and the kinds of noise that the predictor weighs, with their priors.

The spreads of the poles are wide, and were set on benchmarks/sensor_population.py.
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
    log_prior: float = 0.0
    parent: int = 0
    rings: bool = False
    learnt: bool = False
    complete: bool = False  # it is known to hold every slow mode

    def row(self) -> list[float]:
        poles = [*self.poles, *[Pole(0.0, 1.0, 1.0)] * (MAX_POLES - len(self.poles))]
        means, spreads, amplitude_spreads, amplitude_means = zip(*poles, strict=True)
        head = len(self.poles), self.rings, self.learnt, self.complete, self.parent, self.log_prior
        return [*head, *means, *spreads, *amplitude_means, *amplitude_spreads]


class NoiseModel(NamedTuple):
    log_prior: float
    drift: float = 0.0
    misfit: float = 0.0
    moving: float = 0.0
    ignored: float = 0.0


_MAIN = Pole(-0.38, 0.83, 2.9)
_PAIR = Pole(0.37, 1.4, 2.9), Pole(-1.6, 1.6, 2.9)

SHAPES = {
    "constant": Shape(()),
    "one time constant": Shape((_MAIN,)),
    "S-shaped start": Shape((_MAIN, Pole(1.8, 0.98, 0.68)), -0.7, parent=1),
    "slow tail": Shape((_MAIN, Pole(-2.0, 1.0, 0.2, -0.2)), -2.0, parent=1),
    "ringing": Shape(_PAIR, -1.0, rings=True),
    "ringing and creep": Shape((*_PAIR, Pole(-0.83, 1.1, 0.11)), -3.0, parent=4, rings=True),
}

_IMPERFECT, _DRIFT = -1.5, 0.1

NOISES = {
    "white": NoiseModel(0.0),
    "drift": NoiseModel(_IMPERFECT, 0.3),
    "misfit": NoiseModel(_IMPERFECT, _DRIFT, misfit=0.1),
    "moving measurand": NoiseModel(_IMPERFECT, _DRIFT, moving=3.0),
    "late start": NoiseModel(-6.0, ignored=0.35),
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
    return Shape(
        tuple(poles), LEARNT_PRIOR, rings=bool(prior.damping), learnt=True, complete=prior.steps > 0
    )
