"""Margins in words, for tables, reports and the command line."""

import math

from .margins import Margins


def verdict(margins: Margins) -> str:
    if margins.stable:
        return "The closed loop is stable."
    low, high = margins.lower_gain_margin, margins.upper_gain_margin
    if low is None or high is None:
        return "The closed loop is UNSTABLE, and no change of its gain alone makes it stable."
    span = f"below {high:.4g}" if not low else f"between {low:.4g} and {high:.4g}"
    span = f"above {low:.4g}" if math.isinf(high) else span
    return f"The closed loop is UNSTABLE. It is stable with its gain multiplied by a factor {span}."


def margin_lines(margins: Margins) -> dict[str, str]:
    """Each margin by its name."""
    gain = _factor(margins.gain_margin) + _at(margins.phase_crossover)
    if margins.stable and margins.lower_gain_margin:
        gain += (
            f"; stable from {margins.lower_gain_margin:.4g} to {figure(margins.upper_gain_margin)}"
        )
    phase = "none: the loop gain is never 1"
    if margins.crossover is not None:
        phase = f"{margins.phase_margin:.4g}°{_at(margins.crossover)}"
        phase += f", the least of {len(margins.crossovers)}" * (len(margins.crossovers) > 1)
    lines = {"gain margin": gain, "phase margin": phase}
    if margins.stable:
        delay = margins.delay_margin
        lines["delay margin"] = figure(delay) + " s" * math.isfinite(delay)
        lines["peak sensitivity"] = _factor(margins.peak_sensitivity) + _at(margins.peak_frequency)
    return lines


def figure(value: float | None, digits: int = 4) -> str:
    """Rounded, and with an exponent only from a million on."""
    if value is None:
        return "-"
    return "infinite" if math.isinf(value) else f"{float(f'{value:.{digits}g}'):g}"


def _factor(value: float) -> str:
    return figure(value) + (f" ({20 * math.log10(value):.1f} dB)" if value < math.inf else "")


def _at(frequency: float | None) -> str:
    return "" if frequency is None else f" at {frequency:.4g} rad/s"
