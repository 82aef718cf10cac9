"""A measurement as a report, a table and sentences."""

from pathlib import Path

import numpy as np

from ....blocks.core.kernels import Vec
from ...report import Plot, Report
from .formatting import describe, duration, moment, quantity, start_level
from .result import Measurement
from .steps import StepResult

_MOST_MARKED = 4  # steps whose `known_after` gets a line in the plot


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
    period = "unknown" if found.dt is None else f"{found.dt:.6g} s"
    tolerance = f"{100 * found.tolerance:g} % of the step"
    facts = {"method": found.method, "gain": found.gain, "tolerance": tolerance}
    return report.facts(facts | {"rows": len(found.t), "sample period": period})


def step_table(found: Measurement) -> tuple[list[str], list[list[str]]]:
    """A header, and a row for each step."""
    header = ["step at", "from", "to", "settled", "right after", "known after", "sensor needs"]
    return header, [
        [
            moment(step.onset, found.dt),
            start_level(step),
            quantity(step.value, step.low, step.high, found.unit),
            "yes" if step.settled else "no",
            *(
                duration(time, found.dt)
                for time in (step.right_after, step.known_after, step.sensor_after)
            ),
        ]
        for step in found.steps
    ]


def in_words(found: Measurement) -> str:
    if not found.steps:
        last = quantity(found.value, found.low[-1], found.high[-1], found.unit)
        return f"No step stands out from the noise. At the last row: {last}."
    paragraphs = []
    for step in found.steps:
        headline, *rest = _sentences(found, step)
        opening = f"Step at {moment(step.onset, found.dt)}, from {start_level(step)} to {headline}"
        paragraphs.append("\n  ".join([opening, *rest]))
    return "\n".join(paragraphs)


def _sentences(found: Measurement, step: StepResult) -> list[str]:
    return describe(step, found.dt, found.tolerance, found.unit)


def _plots(found: Measurement) -> list[Plot]:
    time = "row" if found.dt is None else "time (s)"
    reading = found.y / found.gain
    main = Plot(
        "",
        time,
        found.column.label if found.gain == 1 else "measurand",
        y_range=_y_range(found, reading),
    )
    main.line(found.t, reading, "reading" if found.gain == 1 else "reading / gain", faint=True)
    main.line(found.t, found.estimate, "estimate", wild=True)
    if np.isnan(found.low).all():
        return [main]
    main.band(found.t, found.low, found.high, "95 % interval")
    if len(found.steps) <= _MOST_MARKED:
        for step in found.steps:
            if step.known_after is not None:
                main.vline(step.onset + step.known_after, "known", color=2)
    state = Plot("", time, "settled", y_range=(-0.15, 1.15), height=0.3)
    return [main, state.steps(found.t, found.settled.astype(float), color=2)]


def _y_range(found: Measurement, reading: Vec) -> tuple[float, float] | None:
    """Room for the reading and each answer, but not for spikes or the first wide intervals."""
    levels = [level for step in found.steps for level in (step.start, step.value)]
    levels += np.quantile(reading[np.isfinite(reading)], [0.002, 0.998]).tolist()
    low, high = min(levels), max(levels)
    margin = 0.2 * (high - low)
    return (low - margin, high + margin) if low - margin < high + margin < np.inf else None
