"""A signal's power spectral density, by Welch's method, on the stretches that have no gap."""

import math
import numbers
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...blocks.core.errors import InputError
from ...blocks.core.kernels import Vec

LEAST_SAMPLES = 16
_LONGEST_SEGMENT = 2**16  # unless a resolution is asked for
_LONGEST_BRIDGE = 3  # missing samples in a row
_NUMBERS_AT_ONCE = 2**20


@dataclass(frozen=True, eq=False, repr=False)
class Spectrum:
    """A one-sided power spectral density. `frequency, density = spectrum` unpacks it.

    Attributes
    ----------
    name, unit
        The signal's.
    frequency
        In hertz, from 0 to half the sample rate.
    density
        In the signal's unit squared per hertz. Each segment's mean is left out.
    segments
        How many segments were averaged. A value of noise scatters by about 1 / √segments of itself.
    notes
        What was done about missing samples.
    """

    name: str
    unit: str
    frequency: Vec
    density: Vec
    segments: int
    notes: tuple[str, ...]

    @property
    def resolution(self) -> float:
        """The step from one frequency to the next, in hertz."""
        return float(self.frequency[1])

    def rms(self, low: float = 0.0, high: float = math.inf) -> float:
        """The RMS of the signal within a band. A sine's amplitude is √2 times its RMS.

        Parameters
        ----------
        low, high
            The band's edges in hertz. A sine spreads over two steps of `resolution` on each side.

        Returns
        -------
        float
            In the signal's unit. Over all frequencies it is a steady signal's standard deviation.
        """
        inside = (low <= self.frequency) & (self.frequency <= high)
        return math.sqrt(self.density[inside].sum() * self.resolution)

    def plot(self) -> Any:
        """Plot the density on logarithmic axes.

        Returns
        -------
        Plot
            To save, to add to a report, or to show in a notebook.
        """
        from ..report.spectra import spectrum_plot

        return spectrum_plot([self], self.name)

    def __iter__(self) -> Iterator[Vec]:
        return iter((self.frequency, self.density))

    def __repr__(self) -> str:
        span = f"{self.frequency[-1]:.6g} Hz in steps of {self.resolution:.3g} Hz"
        return f"<Spectrum of {self.name!r}: to {span}, RMS {self.rms():.4g}>"


def welch(
    values: Vec,
    dt: float,
    label: tuple[str, str],
    resolution: float | None = None,
    breaks: Sequence[int] | np.ndarray = (),
) -> Spectrum:
    """The spectrum of samples that are `dt` apart, under the label (name, unit).

    It averages Hann-windowed segments that overlap by half. None holds a missing sample, or reaches
    across one of the rows `breaks`, at which a new run begins.
    """
    present, notes = np.flatnonzero(np.isfinite(values)), []
    if len(present) < LEAST_SAMPLES:
        raise InputError(
            f"{label[0]!r} has {len(present)} samples. A spectrum needs {LEAST_SAMPLES}."
        )
    # A signal that is present only on every n-th row has a rate of its own.
    stride, first = int(np.gcd.reduce(np.diff(present))), present[0]
    values, dt = values[first : present[-1] + 1 : stride], dt * stride
    values, bridged = _bridged(values)
    if bridged:
        notes.append(f"{bridged:,} missing sample(s) were filled in on straight lines.")
    starts, lengths = _stretches(values, -((first - np.asarray(breaks, dtype=int)) // stride))
    size = _segment_size(lengths, dt, resolution, label[0])
    usable = lengths >= size
    if len(lengths) > 1:
        share = lengths[usable].sum() / lengths.sum()
        notes.append(
            f"It has gaps. The stretches that are long enough hold {share:.0%} of its samples."
        )
    hop = size - size // 2
    stretches = zip(starts[usable], lengths[usable], strict=True)
    places = np.concatenate(
        [np.arange(at, at + length - size + 1, hop) for at, length in stretches]
    )
    density = _mean_periodogram(values, places, size) * dt
    return Spectrum(*label, np.fft.rfftfreq(size, dt), density, len(places), tuple(notes))


def _bridged(values: Vec) -> tuple[Vec, int]:
    """With the short gaps filled, since scattered dropouts would leave no long stretch."""
    present = np.flatnonzero(np.isfinite(values))
    if len(present) == len(values):
        return values, 0
    missing = np.flatnonzero(~np.isfinite(values))
    lengths = np.diff(present)[np.searchsorted(present, missing) - 1] - 1
    short, filled = missing[lengths <= _LONGEST_BRIDGE], np.array(values, dtype=float)
    filled[short] = np.interp(short, present, values[present])
    return filled, len(short)


def _stretches(values: Vec, breaks: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The start and the length of each run of samples with no gap."""
    is_present = np.isfinite(values)
    changes = np.flatnonzero(is_present[1:] != is_present[:-1]) + 1
    edges = np.union1d(np.r_[0, changes, len(values)], breaks.clip(0, len(values)))
    kept = is_present[edges[:-1]]
    return edges[:-1][kept], np.diff(edges)[kept]


def _segment_size(lengths: np.ndarray, dt: float, resolution: float | None, name: str) -> int:
    """By default it gives eight segments or more, and fits the stretches with half the samples."""
    longest = int(lengths.max())
    if longest < LEAST_SAMPLES:
        raise InputError(
            f"{name!r} has at most {longest} samples in a row between its gaps. "
            f"A spectrum needs {LEAST_SAMPLES}."
        )
    if resolution is None:
        ranked = np.sort(lengths)[::-1]
        typical = ranked[np.searchsorted(np.cumsum(ranked), ranked.sum() / 2)]
        size = min(int(lengths.sum() / 4.5), int(typical), _LONGEST_SEGMENT)
        return max(size - size % 2, LEAST_SAMPLES)
    finest, coarsest = 1 / (longest * dt), 1 / (4 * dt)
    if not (isinstance(resolution, numbers.Real) and finest * (1 - 1e-5) <= resolution <= coarsest):
        raise InputError(
            f"resolution is {resolution!r}. Give {finest:.6g} to {coarsest:.6g} Hz: the longest "
            f"stretch of {name!r} without a gap lasts {longest * dt:.6g} s."
        )
    return min(round(1 / (resolution * dt)), longest)


@np.errstate(over="ignore", invalid="ignore")
def _mean_periodogram(values: Vec, places: np.ndarray, size: int) -> Vec:
    """As `scipy.signal.welch` gives it for a rate of 1, but that takes longer to import than most
    runs take, and has no way to pass over gaps.
    """
    window = np.sin(np.pi * np.arange(size) / size) ** 2
    segments = np.lib.stride_tricks.sliding_window_view(values, size)
    total = np.zeros(size // 2 + 1)
    for some in np.array_split(
        places, min(len(places) * size // _NUMBERS_AT_ONCE + 1, len(places))
    ):
        rows = segments[some] - values[some, None]  # which leaves a constant as exact zeros
        rows -= rows.mean(axis=1, keepdims=True)
        total += (np.abs(np.fft.rfft(rows * window)) ** 2).sum(axis=0)
    total[1 : (size + 1) // 2] *= 2  # for the negative frequencies
    return total / (len(places) * (window**2).sum())
