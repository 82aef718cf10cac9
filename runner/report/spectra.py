"""Spectra as plots."""

import contextlib
from collections.abc import Mapping, Sequence

import numpy as np

from ...blocks.core.errors import InputError
from ...blocks.core.kernels import Vec
from ..results.spectrum import Spectrum, welch
from .plots import Plot, Style

MOST_ROWS = 2**18  # of each signal in a report
_MOST_BINS = 2048
_RANGE = 1e-16  # of a plot, below its peak. Lower densities are rounding errors


def spectrum_plot(
    spectra: Sequence[Spectrum], title: str = "", styles: Mapping[str, Style] | None = None
) -> Plot:
    """The spectra of signals that share a unit."""
    unit = spectra[0].unit
    squared = f"({unit})²" if any(mark in unit for mark in "/·* ²³^") else f"{unit}²"
    label = f"density ({squared}/Hz)" if unit else "density (per Hz)"
    plot = Plot(title, "frequency (Hz)", label, log_x=True, log_y=True)
    floor = _RANGE * max(spectrum.density.max() for spectrum in spectra)
    for spectrum in spectra:
        shown = np.where(spectrum.density > floor, spectrum.density, np.nan)
        plot.line(
            spectrum.frequency[1:],
            shown[1:],
            spectrum.name,
            **(styles or {}).get(spectrum.name, {}),
        )
    return plot


def spectra_of(columns: Mapping[str, Vec], dt: float, unit: str) -> list[Spectrum]:
    """Those of the last rows of these columns, but for any that is constant or too short."""
    found = []
    for name, values in columns.items():
        with contextlib.suppress(InputError):
            spectrum = welch(values[-MOST_ROWS:], dt, (name, unit))
            if len(spectrum.frequency) > _MOST_BINS + 1:
                resolution = spectrum.frequency[-1] / _MOST_BINS
                spectrum = welch(values[-MOST_ROWS:], dt, (name, unit), resolution)
            found += [spectrum] * bool(0 < spectrum.density.max() < np.inf)
    return found
