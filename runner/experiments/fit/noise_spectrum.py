"""The spectra that a signal's noise may have, given the power of its residuals in bands.

A step response is hurt most by noise at the lowest frequencies, where the fit has absorbed it and
the residuals show the least. So the spectrum there is not read off but inferred: each of some
thousand smooth shapes is weighed by its likelihood. A band's power may depart from the shape, so
that a band with many samples speaks for itself, whatever the colour.
"""

import functools
from dataclasses import dataclass

import numpy as np

from ....blocks.core.kernels import Mat, Vec

# In a band, the shape counts as this many samples. The power may depart from it by about a quarter.
_SHAPE_FREEDOM = 30.0
_BAND_RATIO = 1.2
_SHAPES_IN_FAMILY = 512


@dataclass(frozen=True)
class BandPowers:
    """The cosine coefficients of a signal's residuals, summed over each band."""

    frequency: Vec  # 2·sin(ω/2), with ω in radians a sample
    squares: Vec
    freedom: Vec  # the count of coefficients, less the share of them that the fit has used
    length: int  # the samples in the longest recording


def band_of(frequency: Vec, length: int) -> np.ndarray:
    """Number the bands from 0. They widen with the frequency, from a single coefficient."""
    place = np.maximum(np.rint(2 * np.arcsin(frequency / 2) * length / np.pi), 0.5)
    return np.unique(np.floor(np.log(place) / np.log(_BAND_RATIO)), return_inverse=True)[1]


class NoiseSpectrum:
    """The posterior of the variance of a coefficient in each band."""

    def __init__(self, powers: BandPowers) -> None:
        self._powers = powers
        log_shapes, log_prior = _shapes(powers.frequency, powers.length)
        shapes, freedom = np.exp(log_shapes), powers.freedom
        relative, total = powers.squares / shapes, _SHAPE_FREEDOM + freedom
        level = (relative.sum(axis=1) / freedom.sum())[:, None]
        for _ in range(8):  # EM for the level of a Student t
            trust = total / (_SHAPE_FREEDOM + relative / level)
            level = np.einsum("mb,mb->m", trust, relative)[:, None] / freedom.sum()
        self._smooth = level * shapes
        misfit = np.log1p(relative / (_SHAPE_FREEDOM * level)) @ total
        log_weight = log_prior - (misfit + np.log(self._smooth) @ freedom) / 2
        weights = np.exp(log_weight - log_weight.max())
        self._weights = weights / weights.sum()

    def typical(self) -> Vec:
        """The geometric mean over the shapes."""
        return self._with_departures(np.exp(self._weights @ np.log(self._smooth)))

    def draws(self, count: int, generator: np.random.Generator) -> Mat:
        """A row for each of `count` spectra, which together stand for the posterior."""
        evenly = (generator.permutation(count) + 0.5) / count
        chosen = self._smooth[np.searchsorted(np.cumsum(self._weights), evenly)]
        freedom = self._powers.freedom
        known = max(float(freedom @ (_SHAPE_FREEDOM / (_SHAPE_FREEDOM + freedom))), 1.0)
        return self._with_departures(chosen * known / generator.chisquare(known, (count, 1)))

    def _with_departures(self, smooth: np.ndarray) -> np.ndarray:
        powers = self._powers
        return (_SHAPE_FREEDOM * smooth + powers.squares) / (_SHAPE_FREEDOM + powers.freedom)


def _shapes(frequency: Vec, length: int) -> tuple[Mat, Vec]:
    """The logarithms of the shapes, a row for each, and of their prior probabilities."""
    first, second, third = _design().T[:, :, None]
    # From a correlation time as long as the recording, to one that is well under a sample.
    corner = (1 / length) ** (1 - first) * 4**first
    ratio = np.square(frequency / corner)
    floor = (corner / 8) ** (2 * second)  # white noise, from as strong to hidden under the lag
    damping = 0.05 * 40**third
    flicker = (np.square(frequency) + (0.5 / length) ** 2) ** -(0.35 + 0.3 * third)
    families = [
        (0.2, 1 / (1 + ratio)),
        (0.2, 1 / (1 + ratio) + floor),
        (0.15, 1 / (np.square(1 - ratio) + 4 * damping**2 * ratio) + floor**2),
        (0.1, flicker + flicker[:, -1:] * 100 ** (2 * second - 1)),
        (0.05, ratio / (1 + ratio) + floor),  # a high pass
    ]
    # Jeffreys's prior for a pole, by which a slow one is the less likely.
    jeffreys = np.sqrt(np.minimum(corner[:, 0], 0.2))
    prior = np.concatenate([[0.3], *(share * jeffreys / jeffreys.sum() for share, _ in families)])
    white = np.ones((1, len(frequency)))
    return np.log(np.concatenate([white, *(rows for _, rows in families)])), np.log(prior)


@functools.cache
def _design() -> Mat:
    """Points that fill the unit cube evenly: the additive recurrence on the root of x⁴ = x + 1."""
    steps = 1.2207440846057595 ** -np.arange(1.0, 4.0)
    return (0.5 + np.outer(np.arange(_SHAPES_IN_FAMILY), steps)) % 1
