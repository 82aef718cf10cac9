"""A measurement as a report, a table and sentences."""

from pathlib import Path

import numpy as np

from ....blocks.core.kernels import Vec
from ...report import Plot, Report
from .formatting import describe, duration, is_too_fast, level, moment, quantity
from .result import Measurement
from .steps import StepResult

_ADVICE = (
    "Without a calibration, a slow tail that has not shown yet cannot be known, so `settled` "
    "waits. For sooner and safer answers, run `measureloop calibrate` once, and pass --sensor."
)


def measurement_report(found: Measurement) -> Report:
    last = quantity(found.value, found.low[-1], found.high[-1], found.unit)
    state = "settled" if found.settled[-1] else "at the last row"
    report = Report(f"{Path(found.source).name}: {found.column.name}", f"{last}, {state}")
    for sentence in found.notes:
        report.warning(sentence)
    if len(found.steps) <= 1:
        report.text(
            " ".join(_sentences(found, found.steps[0])[1:]) if found.steps else in_words(found)
        )
    report.plot(*_plots(found))
    if found.steps:
        report.table(*step_table(found))
    if len(found.steps) > 1 and any(step.retracted for step in found.steps):
        report.table(*_retraction_table(found))
    if sentence := advice(found):
        report.text(sentence)
    period = "unknown" if found.dt is None else f"{found.dt:.6g} s"
    tolerance = f"{100 * found.tolerance:g} % of the step"
    facts = {"method": found.method, "gain": found.gain, "tolerance": tolerance}
    return report.facts(facts | {"rows": len(found.t), "sample period": period})


def step_table(found: Measurement) -> tuple[list[str], list[list[str]]]:
    """A header, and a row for each step."""
    header = ["step at", "from", "to", "settled", "first settled after", "as", "retracted after"]
    return [*header, "right after", "sensor needs"], [
        [
            moment(step.onset, found.dt),
            level(step.start, step),
            quantity(step.value, step.low, step.high, found.unit),
            "yes" if step.settled else "no",
            duration(step.first_settled_after, found.dt),
            quantity(*step.first_settled) if step.first_settled else "",
            ", ".join(duration(each.after, found.dt) for each in step.retractions) or "never",
            duration(step.right_after, found.dt),
            duration(step.sensor_after, found.dt),
        ]
        for step in found.steps
    ]


def _retraction_table(found: Measurement) -> tuple[list[str], list[list[str]]]:
    return ["step at", "announced", "retracted after", "settled again after", "as"], [
        [
            moment(step.onset, found.dt),
            level(each.announced, step),
            duration(each.after, found.dt),
            duration(each.settled_after, found.dt),
            "" if each.value is None else level(each.value, step),
        ]
        for step in found.steps
        for each in step.retractions
    ]


def advice(found: Measurement) -> str:
    """A pointer to `calibrate`, if the steps were predicted blind and the sensor is slow."""
    is_slow = not all(is_too_fast(step, found.dt) for step in found.steps)
    return _ADVICE if found.method == "SettlingPredictor" and is_slow else ""


def in_words(found: Measurement) -> str:
    if not found.steps:
        last = quantity(found.value, found.low[-1], found.high[-1], found.unit)
        return f"No step stands out from the noise. At the last row: {last}."
    paragraphs = []
    for step in found.steps:
        headline, *rest = _sentences(found, step)
        start = level(step.start, step)
        opening = f"Step at {moment(step.onset, found.dt)}, from {start} to {headline}"
        paragraphs.append("\n  ".join([opening, *rest]))
    return "\n".join([*paragraphs, advice(found)]).rstrip()


def _sentences(found: Measurement, step: StepResult) -> list[str]:
    return describe(step, found.dt, found.tolerance, found.unit)


def _plots(found: Measurement) -> list[Plot]:
    time = "row" if found.dt is None else "time (s)"
    reading = (found.y - found.offset) / found.gain
    main = Plot(
        "",
        time,
        found.column.label if found.gain == 1 else "measurand",
        y_range=_y_range(found, reading),
    )
    main.line(found.t, reading, "reading" if found.gain == 1 else "reading, scaled", faint=True)
    main.line(found.t, found.estimate, "estimate", wild=True)
    if np.isnan(found.low).all():
        return [main]
    main.band(found.t, found.low, found.high, "95 % interval")
    _mark_answers(main, found)
    state = Plot("", time, "settled", y_range=(-0.15, 1.15), height=0.3)
    return [main, state.steps(found.t, found.settled.astype(float), color=2)]


def _mark_answers(plot: Plot, found: Measurement) -> None:
    """Mark each first `settled` at the value that it gave, and each retraction of a value."""
    firsts = [
        (step.onset + step.first_settled_after, step.first_settled[0])
        for step in found.steps
        if step.first_settled and step.first_settled_after is not None
    ]
    retractions = [
        (step.onset + each.after, each.announced)
        for step in found.steps
        for each in step.retractions
    ]
    for points, label, color in ((firsts, "first settled", 2), (retractions, "retracted", 3)):
        if points:
            times, values = zip(*points, strict=True)
            plot.markers(times, values, label, color=color)


def _y_range(found: Measurement, reading: Vec) -> tuple[float, float] | None:
    """Room for the reading and each answer, but not for spikes or the first wide intervals."""
    levels = [each for step in found.steps for each in (step.start, step.value)]
    levels += np.quantile(reading[np.isfinite(reading)], [0.002, 0.998]).tolist()
    low, high = min(levels), max(levels)
    margin = 0.2 * (high - low)
    return (low - margin, high + margin) if low - margin < high + margin < np.inf else None
