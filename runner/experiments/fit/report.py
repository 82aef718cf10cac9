"""A fit as tables and as a report."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ....blocks.core.kernels import Vec
from ...report import Plot, Report
from .result import DiagramFit, SignalFit

Table = tuple[list[str], list[Sequence[Any]]]

_MOST_PLOTS = 12


def parameter_table(found: DiagramFit) -> Table:
    rows: list[Sequence[Any]] = []
    for name, (value, std, start) in found.parameters.items():
        if math.isfinite(std):
            digits = (
                min(max(math.ceil(math.log10(abs(value) / std)) + 2, 2), 9) if std and value else 6
            )
            low, high = (f"{value + side * 1.96 * std:.{digits}g}" for side in (-1, 1))
            rows.append(
                (name, float(start), f"{value:.{digits}g}", f"{std:.2g}", f"{low} to {high}")
            )
        else:
            rows.append((name, float(start), f"{value:.5g}", None, "not fixed by the data"))
    return ["parameter", "start", "value", "std", "95 % interval"], rows


def fit_table(found: DiagramFit) -> Table:
    held_out = "held out" if found.has_validation_files else "last third, held out"
    rows: list[Sequence[Any]] = [
        (
            each.signal,
            each.recording,
            use,
            _figure(each.fit, ".1f"),
            _figure(each.rms, ".3g", each.unit),
        )
        for use, fits in (("fitted", found.fits), (held_out, found.validation))
        for each in fits
    ]
    return ["signal", "recording", "data", "fit (%)", "RMS error"], rows


def fit_report(found: DiagramFit) -> Report:
    report = Report(f"{found.diagram.name}: fit to recordings", found.diagram.description)
    for sentence in found.warnings:
        report.warning(sentence)
    report.heading("Parameters").table(*parameter_table(found))
    report.text(
        "The standard deviations allow for the colour of the residuals. They take the model's "
        "structure, its fixed values and the recorded inputs to be right."
    )
    if len(names := list(found.parameters)) > 1:
        rows = [
            [name, *(_figure(r, ".3f") for r in row)]
            for name, row in zip(names, found.correlation, strict=True)
        ]
        report.heading("Correlations").table(["", *names], rows)
        report.text("Near 1 or −1, the data fix a combination of the two better than either.")
    report.heading("Fit").table(*fit_table(found))
    report.text(
        "The fit is 100·(1 − RMS error / the recording's standard deviation), with the model run "
        "from its inputs alone."
    )
    _add_signals(report, found.fits)
    if found.validation:
        report.heading("Validation").text(
            "These recordings had no part in the fit, except in finding their own initial states."
            if found.has_validation_files
            else "The last third of each recording, predicted after a second fit to the rest alone."
        )
        _add_signals(report, found.validation)
    report.heading("Diagram").diagram(found.diagram)
    if found.notes:
        report.heading("Notes").text("\n".join(found.notes))
    return report


def _figure(value: float, form: str, unit: str = "") -> str | None:
    return f"{value:{form}} {unit}".strip() if math.isfinite(value) else None


def _add_signals(report: Report, fits: Sequence[SignalFit]) -> None:
    for each in fits[:_MOST_PLOTS]:
        unit = f" ({each.unit})" * bool(each.unit)
        t, measured, model = _with_breaks(each.t, each.measured, each.model)
        both = Plot(f"{each.signal} in {each.recording}", "time (s)", each.signal + unit)
        rest = Plot("", "time (s)", f"residual{unit}", height=0.5).hline(0, color="grey")
        if len(each.t) < 200:
            both.markers(t, measured, "measured", color="grey")
        else:
            both.line(t, measured, "measured", faint=True)
        report.plot(both.line(t, model, "model", color=0), rest.line(t, measured - model, color=1))
    if len(fits) > _MOST_PLOTS:
        report.text(f"These are the first {_MOST_PLOTS} of {len(fits):,} signals.")


def _with_breaks(t: Vec, *signals: Vec) -> list[Vec]:
    """With a missing sample in each long gap, so that no line is drawn across it."""
    steps = np.diff(t)
    gaps = np.flatnonzero(steps > 5 * np.median(steps)) + 1 if len(steps) else []
    return [np.insert(t, gaps, t[gaps]), *(np.insert(each, gaps, np.nan) for each in signals)]
