"""How far least-squares estimates can be trusted, when the residuals are coloured.

To first order the estimates' error is a weighted sum of the noise, with the weights that the
Jacobian gives. The cosine transform makes the noise's samples nearly independent, so the sum's
variance follows from the noise's spectrum. A gap is closed up, in the noise and the weights alike.
"""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ....blocks.core.kernels import Mat, Vec
from .noise_spectrum import BandPowers, NoiseSpectrum, band_of

# Differences give the Jacobian to about this share of its size, so a weaker direction is none.
_RANK_TOLERANCE = 1e-6
_DRAWS = 1000
_PASSES = 4
_LEAKAGE = 0.03  # of the residuals' variance
_TINY = 1e-30


@dataclass(frozen=True)
class ResidualStretch:
    """The residuals of one signal in one recording."""

    signal: str
    recording: int
    t: Vec
    rows: slice  # among all residuals


class Sensitivity:
    """What the Jacobian alone says of the unknowns."""

    def __init__(self, jacobian: Mat) -> None:
        sizes = np.linalg.norm(jacobian, axis=0)
        self.is_reached = sizes > 0
        sizes = np.where(self.is_reached, sizes, 1.0)
        left, singular, right = np.linalg.svd(jacobian / sizes, full_matrices=False)
        kept = singular > _RANK_TOLERANCE
        self.basis = left[:, kept]
        scaled = right[kept] / singular[kept, None]
        self.influence = self.basis @ scaled / sizes  # of each residual on each unknown
        # The projection on the combinations of unknowns that change nothing.
        self.null = np.eye(len(sizes)) - right[kept].T @ right[kept]
        self.is_determined = np.diag(self.null) < 1e-4
        # How many times narrower each one's interval would be, if the others were known.
        self.inflation = np.where(self.is_determined, np.linalg.norm(scaled, axis=0), np.inf)


class ResidualNoise:
    """The noise behind residuals with an RMS of 1, of a fit whose Jacobian has this basis."""

    def __init__(self, residuals: Vec, basis: Mat, stretches: Sequence[ResidualStretch]) -> None:
        self._residuals, self._basis, self._stretches = residuals, basis, stretches
        self._level, self._groups = np.ones(len(residuals)), _groups(stretches)
        for each in stretches:  # recordings share a spectrum's shape, but not its level
            steps = np.diff(residuals[each.rows], prepend=0.0)[min(1, len(each.t) - 1) :]
            self._level[each.rows] = np.sqrt(np.mean(np.square(steps))) + _TINY
        self._variance = np.square(self._level)
        coefficients, regressors = self._transform(residuals), self._transform(basis)
        # Restricted maximum likelihood: the power that the fit absorbs is counted as unseen.
        for _ in range(_PASSES):
            std = np.sqrt(self._variance)
            whitened = np.linalg.qr(regressors / std[:, None])[0]
            rest = coefficients - std * (whitened @ (whitened.T @ (coefficients / std)))
            squares = np.square(rest / self._level) + _TINY
            freedom = np.maximum(1 - np.einsum("ij,ij->i", whitened, whitened), 1e-9)
            self._spectra = [NoiseSpectrum(g.powers(squares, freedom)) for g in self._groups]
            for group, spectrum in zip(self._groups, self._spectra, strict=True):
                level = self._level[group.rows]
                self._variance[group.rows] = spectrum.typical()[group.band] * np.square(level)

    def errors(self, influence: Mat) -> tuple[Vec, Mat]:
        """The standard deviations and correlations of these weighted sums of the noise.

        A deviation is widened for what is unknown of the spectrum, so that 1.96 of it hold 95 %.
        """
        weights, generator = self._transform(influence), np.random.default_rng(0)
        squares = np.square(weights * self._level[:, None])
        variances = np.zeros((_DRAWS, influence.shape[1]))
        for group, spectrum in zip(self._groups, self._spectra, strict=True):
            in_bands = np.array([np.bincount(group.band, each) for each in squares[group.rows].T])
            variances += spectrum.draws(_DRAWS, generator) @ in_bands.T
        coloured = self._transform(weights * np.sqrt(self._variance)[:, None], inverse=True)
        apart = coloured.T @ coloured
        covariance = apart + self._between_signals(coloured)
        size = np.sqrt(np.maximum(np.diag(covariance), 1e-3 * np.diag(apart)))
        with np.errstate(invalid="ignore", divide="ignore"):
            std = _covering(np.sqrt(variances)) * size / np.sqrt(np.diag(apart))
            return std, np.clip(covariance / np.outer(size, size), -1, 1)

    def chance_of(self, regressors: Mat) -> float:
        """The probability that noise alone would follow these further regressors so closely."""
        from scipy.special import fdtrc

        # Where a spectrum is very low, it holds mostly what leaks from the ends of the stretches.
        std = np.sqrt(np.maximum(self._variance, _LEAKAGE))
        rest, fitted = self._transform(self._residuals) / std, self._transform(self._basis)
        sums, ranks = [], []
        for columns in (fitted, np.hstack([fitted, self._transform(regressors)])):
            basis = Sensitivity(columns / std[:, None]).basis
            sums.append(np.sum(np.square(rest - basis @ (basis.T @ rest))) + _TINY)
            ranks.append(basis.shape[1])
        added, left = ranks[1] - ranks[0], np.sum(self._variance / np.square(std)) - ranks[1]
        if added < 1 or left < 1:
            return 1.0
        return float(fdtrc(added, left, max(sums[0] / sums[1] - 1, 0) * left / added))

    def _transform(self, values: np.ndarray, inverse: bool = False) -> np.ndarray:
        from scipy.fft import dct, idct

        transform: Any = idct if inverse else dct
        return np.concatenate(
            [transform(values[each.rows], norm="ortho", axis=0) for each in self._stretches]
        )

    def _between_signals(self, coloured: Mat) -> Mat:
        """What a disturbance adds that reaches two signals of one recording."""
        total = np.zeros((coloured.shape[1],) * 2)
        for one, other in itertools.combinations(self._stretches, 2):
            if one.recording != other.recording:
                continue
            _, *places = np.intersect1d(one.t, other.t, return_indices=True)
            first, second = places[0] + one.rows.start, places[1] + other.rows.start
            a, b = self._residuals[first], self._residuals[second]
            correlation = a @ b / (np.linalg.norm(a) * np.linalg.norm(b) + _TINY)
            total += correlation * coloured[first].T @ coloured[second]
        return total + total.T


class _Group:
    """The stretches of one signal at one rate, whose coefficients are pooled in bands."""

    def __init__(self, stretches: Sequence[ResidualStretch]) -> None:
        lengths = [len(each.t) for each in stretches]
        self.rows = np.concatenate([np.arange(s.rows.start, s.rows.stop) for s in stretches])
        frequency = np.concatenate([2 * np.sin(np.pi / 2 * np.arange(n) / n) for n in lengths])
        self.band = band_of(frequency, max(lengths))
        self._frequency = np.bincount(self.band, frequency) / np.bincount(self.band)
        self._length = max(lengths)

    def powers(self, squares: Vec, freedom: Vec) -> BandPowers:
        sums: Any = (np.bincount(self.band, values[self.rows]) for values in (squares, freedom))
        return BandPowers(self._frequency, *sums, length=self._length)


def _groups(stretches: Sequence[ResidualStretch]) -> list[_Group]:
    alike: dict[tuple[str, str], list[ResidualStretch]] = {}
    for each in stretches:
        period = np.median(np.diff(each.t)) if len(each.t) > 1 else 0.0
        alike.setdefault((each.signal, f"{period:.2g}"), []).append(each)
    return [_Group(group) for group in alike.values()]


def _covering(stds: Mat) -> Vec:
    """For each column's mixture of Gaussians, the 97.5 % quantile divided by 1.96."""
    from scipy.special import ndtr

    low, high = stds.min(axis=0), stds.max(axis=0)
    for _ in range(30):
        middle = np.sqrt(low * high)
        covers = ndtr(1.96 * middle / stds).mean(axis=0) >= 0.975
        low, high = np.where(covers, low, middle), np.where(covers, middle, high)
    return high
