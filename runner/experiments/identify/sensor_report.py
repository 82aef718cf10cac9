"""The parts of an identification's report that only a soft sensor has."""

from typing import TYPE_CHECKING

import numpy as np

from ....blocks.core.kernels import Vec
from ....blocks.design.soft_sensing.lab import is_sparse, moved_back
from ....blocks.estimators.soft_sensor.sensor import SoftSensor
from ...report import Plot, Report
from .assessment import BAND

if TYPE_CHECKING:
    from .result import Identification


def facts(found: "Identification") -> dict[str, object]:
    sensor, assessment = found.sensor, found.assessment
    if sensor is None or assessment is None or assessment.design is None:
        return {}
    shown: dict[str, object] = {"estimate from": _parts(sensor)}
    shown["cross-validated fit"] = f"{assessment.design.held_out_fit:.1f} %"
    if assessment.lab_delay or sensor.lab_gain is not None:
        shown["lab delay (rows)"] = assessment.lab_delay
    if sensor.lab_gain is not None:
        unused = "0: the lab values did not clearly help, and are not used"
        shown["lab gain"] = f"{sensor.lab_gain:g}" if sensor.lab_gain else unused
    return shown


def _parts(sensor: SoftSensor) -> str:
    if (regression := sensor.regression) is None:
        return "the state-space model"
    has_products = np.max(np.asarray(regression.pairs)[:, 1]) >= 0
    kind = "nonlinear" if has_products or regression.curve is not None else "linear"
    signals = "lagged signals" if np.size(regression.poles) > 1 else "the signals"
    text, share = f"a {kind} regression on {signals}", regression.model_weight
    return f"{text} ({1 - share:.0%}) and the state-space model ({share:.0%})" if share else text


def scores(found: "Identification") -> dict[str, object]:
    """Further columns for the table of fits."""
    if found.assessment is None:
        return {}
    columns = {
        f"within {BAND} std (%)": 100 * found.assessment.coverage,
        "static regression (%)": found.assessment.baseline_fit,
        "last lab value (%)": found.assessment.last_lab_fit,
    }
    return {name: round(value, 1) for name, value in columns.items() if value is not None}


def explanation(found: "Identification") -> str:
    text = "The sensor runs as in service: it never sees the target"
    if found.sensor and found.sensor.lab_gain:
        text += ", but for each lab value from the row on which it stands"
    text += f". About 95 % of the errors should lie within the band of {BAND} std."
    if found.baseline is not None:
        text += " The baseline is a static linear regression, fitted to the same data."
    return text


def draw_estimate(plot: Plot, t: Vec, found: "Identification", record: int, target: int) -> None:
    assessment, validated = found.assessment, found.validation
    assert assessment is not None
    measured, estimate = (
        each[record][:, target] for each in (validated.measured, validated.estimated)
    )
    reach = BAND * assessment.std[record][:, target]
    if assessment.baseline:
        plot.line(
            t, assessment.baseline[record], "static regression", color=4, faint=True, wild=True
        )
    if is_sparse([measured]):
        plot.markers(t, measured, "measured", color="black")
    else:
        plot.line(t, measured, "measured", color="black", faint=True)
        if (lab := found.checks[record].lab) is not None and is_sparse([lab]):
            plot.markers(t, moved_back(lab, assessment.lab_delay), "lab value", color="black")
    plot.line(t, estimate, "estimate", color=0, wild=True)
    plot.band(t, estimate - reach, estimate + reach, f"± {BAND} std")


def error_plot(t: Vec, x: str, found: "Identification", record: int, target: int) -> Plot:
    assessment, validated = found.assessment, found.validation
    assert assessment is not None
    error = (validated.estimated[record] - validated.measured[record])[:, target]
    reach, plot = BAND * assessment.std[record][:, target], Plot(x=x, y="error", height=0.7)
    plot.band(t, -reach, reach, f"± {BAND} std", color=0)
    draw = plot.markers if is_sparse([error]) else plot.line
    draw(t, error, "estimate − measured", color=0)
    if not (valid := assessment.valid[record] > 0).all():
        plot.markers(t[~valid], 0.0, "not valid", color=1)
    return plot


def add_effects(report: Report, found: "Identification") -> None:
    if len(found.effects) < 2:
        return
    ranked = sorted(found.effects.items(), key=lambda pair: -pair[1])
    report.heading("Which signals matter").text(
        "How far the estimate would move, as an RMS over the fitted data, if a signal stood still "
        "at its mean. Signals that move together share their effect, so one with a small effect "
        "can be left out, but one with a large effect may also have a substitute."
    )
    names, effects = zip(*ranked[:12], strict=True)
    report.plot(Plot("Effect on the estimate", y=found.scored[0], height=0.7).bars(names, effects))
    report.table(["signal", "effect"], ranked, "All signals")


def add_monitor(report: Report, found: "Identification") -> None:
    if (monitor := found.monitor_summary()) is None:
        return
    settings = [f"window = {monitor['window']}"]
    settings += [f"{name} = {monitor[name]:.3g}" for name in ("variance_limit", "whiteness_limit")]
    if "headroom" in monitor:
        settings.append("headroom = [{:.3g}, {:.3g}]".format(*monitor["headroom"]))
    text = (
        f"To watch the sensor's output normalised, use a ResidualMonitor with {', '.join(settings)}"
        ". These allow for what the residual did in the fitted data."
    )
    if (alarms := monitor["alarms"]) is not None:
        text += f" It alarms in {alarms:.0%} of the validation's windows."
        if (fixed := monitor["alarms_with_fixed_limits"]) > alarms:
            text += f" Without headroom it would in {fixed:.0%}: the signals have slowly drifted."
    report.text(text)
