"""Results in words, to as many digits as they deserve."""

import math

from .steps import StepResult

_FEW_SAMPLES = 8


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


def start_level(step: StepResult) -> str:
    """The level before a step, to about a thousandth of the step."""
    size = abs(step.value - step.start)
    if not 0 < size < math.inf:
        return f"{step.start:.6g}"
    return f"{round(step.start, 3 - math.floor(math.log10(size))) + 0.0:.12g}"


def duration(time: float | None, dt: float | None, digits: int = 3) -> str:
    if time is None:
        return "never"
    if dt is None:
        return f"{time:.0f} sample{'' if time == 1 else 's'}"
    return f"{time:.0f} s" if abs(time) >= 10**digits else f"{time:.{digits}g} s"


def moment(time: float, dt: float | None) -> str:
    return f"row {time:.0f}" if dt is None else duration(time, dt, 6)


def describe(step: StepResult, dt: float | None, tolerance: float, unit: str) -> list[str]:
    """The answer, and then how soon it came."""
    headline = quantity(step.value, step.low, step.high, unit)
    lines = [headline if step.settled or math.isnan(step.low) else f"{headline}, not settled"]
    within = f"within {100 * tolerance:g} %"
    sensor = duration(step.sensor_after, dt)
    if step.sensor_after is not None and step.sensor_after < _FEW_SAMPLES * (dt or 1.0):
        return [*lines, f"The sensor itself is {within} after {sensor}: nothing to speed up."]
    if step.right_after is None:
        return [*lines, "The estimate had not come to rest when this step ended."]
    needs = (
        "the sensor never gets there" if step.sensor_after is None else f"the sensor needs {sensor}"
    )
    lines.append(f"{within.capitalize()} after {duration(step.right_after, dt)}; {needs}.")
    if step.speedup is not None:
        gained = f"{step.speedup:.1f} times sooner" if step.speedup >= 1.05 else "no gain"
        lines[-1] = f"{lines[-1][:-1]} ({gained})."
    if step.early:
        lines.append(
            f"Known after {duration(step.known_after, dt)}, as {quantity(*step.early, unit)}."
        )
    return lines
