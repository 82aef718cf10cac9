"""A calibration as a page."""

from pathlib import Path

import numpy as np

from ....blocks.core.kernels import Vec
from ...report import Plot, Report
from . import wording
from .checks import Z95, Replay
from .logs import Log
from .result import Calibration

_MOST_PLOTTED = 4  # recordings


def calibration_report(found: Calibration) -> Report:
    log = found._logs[0]
    report = Report(
        f"{Path(log.source).name}: {log.column.name}", f"A sensor with {found.structure}"
    )
    for sentence in found.warnings:
        report.warning(sentence)
    report.text(wording.speed(found))
    report.heading("The model").table(["", "value", "95 % interval"], wording.parameter_rows(found))
    for sentence in wording.limits(found):
        report.text(sentence)
    for index, each in enumerate(found._logs[:_MOST_PLOTTED]):
        report.plot(*_fit_plots(found, each, index))
    ranking = sorted(found._fit.held_out.items(), key=lambda item: item[1])
    report.table(
        ["structure", "RMS error on held-out blocks (% of the change)", ""],
        [(name, round(100 * e, 3), "chosen" * (name == found.structure)) for name, e in ranking],
        folded="The structures that were tried",
    )
    report.heading("The design").plot(_tradeoff_plot(found))
    report.text("To take another point of the curve, give --noise or --response-time.")
    report.plot(_frequency_plot(found))
    if found._motion == "steps":
        report.text(
            "Both plots are for small changes. During a large one the estimator is quicker."
        )
    _add_check(report, found)
    report.heading("The estimator").diagram(found.diagram)
    for sentence in found.notes:
        report.text(sentence)
    return report


def _add_check(report: Report, found: Calibration) -> None:
    report.heading("Check on held-out data" if found.validated else "Check").text(
        wording.check(found)
    )
    for each in found._replays[:_MOST_PLOTTED]:
        report.plot(_check_plot(found, each))
    rows = [
        (
            Path(each.log.source).name,
            wording.time(found, onset),
            size,
            *(wording.time(found, t) for t in times),
        )
        for each in found._replays
        for onset, size, *times in each.steps
    ]
    if rows:
        report.table(["recording", "step at", "size", "reading needs", "estimate needs"], rows)


def _time_label(log: Log) -> str:
    return "row" if log.dt is None else "time (s)"


def _measurand(found: Calibration, what: str) -> str:
    return f"{what} ({found.unit})" if found.unit else what


def _fit_plots(found: Calibration, log: Log, index: int) -> list[Plot]:
    fitted, model = np.full(len(log.y), np.nan), found.model
    main = Plot(f"The fit to {Path(log.source).name}", _time_label(log), log.column.label)
    main.line(*_present(log.t, log.y), "reading", faint=True)
    if log.reference is not None:
        scaled = model.offset + model.gain * log.reference
        main.line(*_present(log.t, scaled), "reference, scaled", color="black", dashed=True)
    for each in found._fit.stretches:
        if each.record == index:
            fitted[each.first : each.first + len(each.fitted)] = each.fitted
    rest = Plot("", _time_label(log), "residual", height=0.45)
    present = ~np.isnan(log.y)
    rest.line(log.t[present], (log.y - fitted)[present], color=0, faint=True)
    return [main.line(log.t, fitted, "model", color=0), rest]


def _tradeoff_plot(found: Calibration) -> Plot:
    gain, delay = abs(found.model.gain), found.model.dead_time
    times = np.array([each.response_time + delay for each in found._curve])
    noises = np.array([each.noise / gain for each in found._curve])
    shown = times <= 1.5 * max(found.settling_time, found.response_time)
    shown &= times == np.minimum.accumulate(times)  # overshoot makes some both noisier and later
    x = f"time to come within 5 % of a step ({'s' if found.dt else 'samples'})"
    plot = Plot("Speed against noise", x, _measurand(found, "RMS noise"), log_x=True, log_y=True)
    plot.line(times[shown], noises[shown], "estimators", color=0)
    plot.markers([found.response_time], [found.noise], "chosen", color=1)
    bare = np.hypot(found._fit.noise, found._fit.wander) / gain
    return plot.markers([found.settling_time], [bare], "bare sensor", color="black")


def _frequency_plot(found: Calibration) -> Plot:
    steady, model = found._setting.steady, found.model
    highest = min(0.5 / steady.dt, max(20 / found._setting.response_time, 5 * model.frequency))
    f = np.geomspace(min(0.03 / model.settling_time, highest / 100), highest, 600)
    before, correction = model.frequency_response(f), steady.frequency_response(f)
    x = "frequency (Hz)" if found.dt else "frequency (cycles per sample)"
    plot = Plot("Frequency response", x, "amplitude ratio", log_x=True, log_y=True)
    plot.line(f, np.abs(before), "measurand to reading", color="grey")
    plot.line(f, np.abs(before * correction), "measurand to estimate", color=0)
    return plot.line(f, np.abs(correction), "noise to estimate", color=1, dashed=True)


def _check_plot(found: Calibration, replay: Replay) -> Plot:
    log, model = replay.log, found.model
    reading = (log.y - model.offset) / model.gain
    low, high = np.nanquantile(np.r_[reading, replay.truth], [0.002, 0.998]).tolist()
    margin = 0.25 * (high - low) or 1.0
    title, y = f"The estimator on {Path(log.source).name}", _measurand(found, "measurand")
    plot = Plot(title, _time_label(log), y, y_range=(low - margin, high + margin))
    plot.line(*_present(log.t, reading), "reading", faint=True)
    if log.reference is None:
        plot.line(log.t, replay.truth, "final value", color="black", dashed=True)
    else:
        plot.line(*_present(log.t, replay.truth), "reference", color="black", dashed=True)
    plot.line(log.t, replay.estimate, "estimate", color=0)
    half = Z95 * replay.std
    return plot.band(log.t, replay.estimate - half, replay.estimate + half, "± 1.96 std", color=0)


def _present(t: Vec, y: Vec) -> tuple[Vec, Vec]:
    """A sensor that logs on its own rows has a line, and not only dots."""
    return t[~np.isnan(y)], y[~np.isnan(y)]
