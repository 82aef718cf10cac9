"""A calibration as sentences and tables."""

import math
import textwrap

from .result import Calibration

_TIMES = ("lag_1", "lag_2", "lag_3", "tail", "dead_time")


def in_words(found: Calibration) -> str:
    rows = parameter_rows(found)
    widths = [max(len(row[i]) for row in rows) for i in range(2)]
    table = [f"  {a:{widths[0]}}  {b:{widths[1]}}  {c and f'({c})'}".rstrip() for a, b, c in rows]
    sentences = [speed(found), check(found), *limits(found)]
    paragraphs = [textwrap.fill(text, 100) for text in sentences]
    return "\n".join(
        [f"The sensor has {found.structure}, with 95 % intervals:", *table, "", *paragraphs]
    )


def time(found: Calibration, value: float | None) -> str:
    return "never" if value is None else f"{_short(value)} {'s' if found.dt else 'samples'}"


def parameter_rows(found: Calibration) -> list[tuple[str, str, str]]:
    """The name, the value and the interval of each."""
    reading, fit = found._logs[0].column.unit, found._fit
    units = dict.fromkeys(_TIMES, "s" if found.dt else "samples")
    units |= {"frequency": "Hz" if found.dt else "per sample", "offset": reading}
    rows = []
    for name, (value, low, high) in found.parameters.items():
        share = (high - low) / abs(value) if value else 1.0
        digits = min(max(2 - math.floor(math.log10(share or 1e-9)), 3), 6)
        label = name.replace("_", " ") if name != "lag_1" or len(found.model.lags) > 1 else "lag"
        text = f"{_short(value, digits)} {units.get(name, '')}".strip()
        rows.append((label, text, f"{_short(low, digits)} to {_short(high, digits)}"))
    rows.append(("noise", f"{_short(fit.noise, 2)} {reading}".strip(), ""))
    return rows + [("rounded to", f"{_short(fit.quantum)} {reading}".strip(), "")] * bool(
        fit.quantum
    )


def speed(found: Calibration) -> str:
    noise = f"{_short(found.noise, 2)} {found.unit}".strip()
    own, bare = time(found, found.response_time), time(found, found.settling_time)
    return (
        f"By the model, the estimate is within 5 % of a step after {own}, and the reading after "
        f"{bare}. The estimate's noise is {noise} RMS."
    )


def check(found: Calibration) -> str:
    where = "On the validation data" if found.validated else "On the data that it was learnt from"
    advice = "" if found.validated else " For a fair check, give another recording as --validate."
    if found.rms is not None and found.rms_bare is not None:
        return (
            f"{where}, the RMS error is {f'{_short(found.rms)} {found.unit}'.strip()}, against "
            f"{_short(found.rms_bare)} for the reading, and {found.coverage:.0%} of the errors lie "
            f"within 1.96 std.{advice}"
        )
    steps = [step for each in found._replays for step in each.steps]
    own, bare = (
        sorted(times, key=lambda value: value or math.inf)[len(steps) // 2]
        for times in ([s.estimate_after for s in steps], [s.sensor_after for s in steps])
    )
    median = f" (medians of {len(steps)} steps)" * (len(steps) > 1)
    return (
        f"{where}, the estimate {_takes(found, own)} and the reading {_takes(found, bare)}"
        f"{median}.{advice}"
    )


def limits(found: Calibration) -> list[str]:
    """What the data could not show."""
    fit, count = found._fit, len(found._fit.stretches)
    share = (
        f"std includes {found.diagram['estimator'].given()['model_error']:.0%} of the correction"
    )
    if found._logs[0].reference is not None:
        delay = time(found, fit.model.dead_time)
        late = [f"The dead time cannot be undone, so the estimate is {delay} late."]
        return [f"{share}, for the model's errors.", *late * bool(fit.model.dead_time)]
    spread = (
        f"One step cannot show how the sensor varies, so {fit.spread:.0%} is assumed"
        if count == 1
        else f"From {count} steps, its speed is taken to vary by {fit.spread:.0%}"
    )
    return [
        f"{spread}; with the fit's errors, {share}.",
        "Steps cannot show the gain, the offset or a dead time, so the estimate is of the settled "
        "reading.",
    ]


def _takes(found: Calibration, value: float | None) -> str:
    return "never stays within 5 %" if value is None else f"takes {time(found, value)}"


def _short(value: float, digits: int = 3) -> str:
    return f"{float(f'{value:.{digits}g}'):g}"
