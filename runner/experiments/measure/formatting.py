"""Results in words, to as many digits as they deserve."""

import math

from .steps import StepResult

_FEW_SAMPLES = 8
_MOST_RETRACTIONS = 5  # that are put in words for one step


def quantity(value: float, low: float, high: float, unit: str = "") -> str:
    """66.62 ± 0.41 °C. The ± reaches the further end of the interval."""
    half = max(value - low, high - value)
    if not 0 < half < math.inf:
        return f"{value:.6g} {unit}".rstrip()
    half = max(half, 1e-12 * abs(value))
    decimals = 1 - math.floor(math.log10(half))
    if -4 <= decimals <= 9:
        numbers = (f"{round(x, decimals) + 0.0:.{max(decimals, 0)}f}" for x in (value, half))
        return f"{' ± '.join(numbers)} {unit}".rstrip()
    digits = max(math.floor(math.log10(max(abs(value), half))) + decimals, 1)
    return f"{value:.{digits}e} ± {half:.1e} {unit}".rstrip()


def level(value: float, step: StepResult) -> str:
    """A value to about a thousandth of the step."""
    size = abs(step.value - step.start)
    if not 0 < size < math.inf:
        return f"{value:.6g}"
    return f"{round(value, 3 - math.floor(math.log10(size))) + 0.0:.12g}"


def duration(time: float | None, dt: float | None, digits: int = 3) -> str:
    if time is None:
        return "never"
    if dt is None:
        return f"{time:.0f} sample{'' if time == 1 else 's'}"
    return f"{time:.0f} s" if abs(time) >= 10**digits else f"{time:.{digits}g} s"


def moment(time: float, dt: float | None) -> str:
    return f"row {time:.0f}" if dt is None else duration(time, dt, 6)


def describe(step: StepResult, dt: float | None, tolerance: float, unit: str) -> list[str]:
    """The answer, then what was announced on the way, then what hindsight adds."""
    headline = quantity(step.value, step.low, step.high, unit)
    lines = [headline if step.settled or math.isnan(step.low) else f"{headline}, not settled"]
    if step.first_settled:
        first = quantity(*step.first_settled, unit)
        lines.append(f"First settled after {duration(step.first_settled_after, dt)}, as {first}.")
    for each in step.retractions[:_MOST_RETRACTIONS]:
        then = "it did not settle again"
        if each.value is not None:
            value = f"{level(each.value, step)} {unit}".rstrip()
            then = f"settled again after {duration(each.settled_after, dt)}, as {value}"
        lines.append(f"Retracted after {duration(each.after, dt)}; {then}.")
    if (more := len(step.retractions) - _MOST_RETRACTIONS) > 0:
        lines.append(f"The JSON lists every retraction: there are {more} more.")
    return [*lines, _hindsight(step, dt, f"within {100 * tolerance:g} %")]


def is_too_fast(step: StepResult, dt: float | None) -> bool:
    """Whether the sensor settles in fewer samples than a prediction needs."""
    return step.sensor_after is not None and step.sensor_after < _FEW_SAMPLES * (dt or 1.0)


def _hindsight(step: StepResult, dt: float | None, within: str) -> str:
    sensor = duration(step.sensor_after, dt)
    if is_too_fast(step, dt):
        return f"The sensor itself is {within} after {sensor}: nothing to speed up."
    if step.right_after is None:
        return "The estimate had not come to rest when this step ended."
    needs = "never gets there" if step.sensor_after is None else f"needs {sensor}"
    if step.speedup is not None:
        needs += f" ({step.speedup:.1f} times as long)" if step.speedup >= 1.05 else " (no gain)"
    right = duration(step.right_after, dt)
    return f"In hindsight, {within} after {right}; the sensor {needs}."
