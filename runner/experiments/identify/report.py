"""The report of an identification."""

from typing import TYPE_CHECKING

import numpy as np

from ...report import Plot, Report
from . import sensor_report

if TYPE_CHECKING:
    from .result import Identification

_MOST_SIGNALS = 6  # of a sensor's, to plot


def facts(found: "Identification") -> dict[str, object]:
    model, method = found.model, found.model.method
    in_use = "the sensor's error in service" if model.targets else "the simulation error"
    feedback = {True: "yes", False: "none found", None: "not tested: the outputs are too sparse"}
    return sensor_report.facts(found) | {
        "order": model.order,
        "dead time (samples)": ", ".join(map(str, model.delays)),
        "period": "unknown" if model.period is None else f"{model.period:.6g} s",
        "data": f"{method.samples:,} samples in {method.records} record(s)",
        "feedback in the data": feedback[method.feedback],
        "minimised": "the prediction error" if method.focus == "prediction" else in_use,
        "validated on": found.validated_on,
    }


def fit_table(found: "Identification") -> tuple[list[str], list[list[object]]]:
    validated = found.validation
    rows: list[list[object]] = [
        [name, round(float(fit), 1), round(float(shifted), 1), float(rms)]
        for name, fit, shifted, rms in zip(
            found.scored, validated.fit, validated.fit_without_offset, validated.rms, strict=True
        )
    ]
    more = sensor_report.scores(found)
    header = ["signal", "fit (%)", "without offset (%)", "RMS error", *more]
    return header, [[*row, *more.values()] for row in rows]


def comparison_table(found: "Identification") -> tuple[list[str], list[list[object]]]:
    fitted_to = {"pooled": "all experiments", "conventional": "the nominal plant"}
    rows: list[list[object]] = [
        [name, fitted_to[kind], float(rms[:, i].mean()), float(rms[:, i].max())]
        for i, name in enumerate(found.scored)
        for kind, rms in found.errors().items()
    ]
    return ["signal", "fitted to", "mean RMS error", "worst RMS error"], rows


def identification_report(found: "Identification") -> Report:
    model = found.model
    known = model.input_names + model.output_names[: -model.targets]
    kind = "Soft sensor" if model.targets else "Model"
    report = Report(f"{kind} of {', '.join(found.scored)}", f"From {', '.join(known)}.")
    for warning in found.warnings:
        report.warning(warning[0].upper() + warning[1:])
    report.facts(facts(found)).heading("Validation").table(*fit_table(found))
    report.text(
        sensor_report.explanation(found)
        if model.targets
        else "The model is simulated from the inputs alone, from the initial state that fits best."
    )
    report.plot(*_traces(found))
    sensor_report.add_effects(report, found)
    if found.conventional is not None:
        report.heading("Against a fit to the nominal plant alone").table(*comparison_table(found))
        report.plot(*_comparisons(found))
    if len(model.output_names) > model.targets:
        _add_residuals(report, found)
        sensor_report.add_monitor(report, found)
    _add_model(report, found)
    report.heading("Experiments")
    if found.diagram is not None:
        report.diagram(found.diagram)
    rows = [(i, each.label, len(each.u)) for i, each in enumerate(found.experiments, 1)]
    report.table(["record", "source", "samples"], rows, "All records" if len(rows) > 15 else "")
    for note in found.notes:
        report.text(note)
    return report


def _traces(found: "Identification") -> list[Plot]:
    """The record with the largest error."""
    model, validated = found.model, found.validation
    worst = int(np.argmax(np.nan_to_num(validated.record_rms / validated.rms).sum(axis=1)))
    check = found.checks[worst]
    t = np.arange(len(check.u), dtype=np.float64) * (model.period or 1.0)
    x = "sample" if model.period is None else "time (s)"
    title = f"{'Worst record: ' * (len(found.checks) > 1)}{check.label}"
    plots = []
    for i, name in enumerate(found.scored):
        plot = Plot("" if i else title, x=x, y=name)
        if found.assessment:
            sensor_report.draw_estimate(plot, t, found, worst, i)
        else:
            plot.line(t, validated.measured[worst][:, i], "measured", faint=True)
            plot.line(t, validated.estimated[worst][:, i], "model", wild=True)
        if found.conventional is not None:
            plot.line(t, found.conventional.estimated[worst][:, i], "nominal fit", wild=True)
        plots.append(plot)
        if found.assessment:
            plots.append(sensor_report.error_plot(t, x, found, worst, i))
    names = model.input_names + model.output_names
    given = dict(zip(names, [*check.u.T, *check.y[:, : -model.targets].T], strict=False))
    shown = sorted(given, key=lambda name: -found.effects.get(name, 0.0))[:_MOST_SIGNALS]
    for name in (name for name in given if name in shown or not found.effects):
        plots.append(Plot(x=x, y=name, height=0.5).line(t, given[name]))
    return plots


def _comparisons(found: "Identification") -> list[Plot]:
    errors, plots = found.errors(), []
    for i, name in enumerate(found.scored):
        plot = Plot(f"Error of {name} in each validation record", x="record", y="RMS error")
        for kind, label in (("pooled", "all experiments"), ("conventional", "nominal fit")):
            plot.markers(np.arange(1, len(found.checks) + 1), errors[kind][:, i], label)
        plots.append(plot)
    return plots


def _add_residuals(report: Report, found: "Identification") -> None:
    validated = found.validation
    names = found.model.output_names[: len(validated.whiteness)]
    report.heading("Residuals").text(
        "A p-value under 0.01 shows that the one-step residual can be foretold: from its own past "
        "(whiteness), or from past inputs (independence). The first faults the noise model, the "
        "second the dynamics. Real plants, and perturbed ones, seldom pass both."
    )
    rows = zip(names, validated.whiteness.tolist(), validated.independence.tolist(), strict=True)
    report.table(["residual", "whiteness p", "independence p"], rows)
    plots = []
    for i, name in enumerate(names[:_MOST_SIGNALS] if found.sensor else names):
        lags = np.arange(1, len(validated.autocorrelation))
        bound = 2.576 / np.sqrt(
            max(sum(np.isfinite(e[:, i]).sum() for e in validated.residuals), 1)
        )
        plot = Plot(f"Residual of {name}", x="lag (samples)", y="autocorrelation", height=0.6)
        plot.stems(lags, validated.autocorrelation[1:, i])
        plots.append(plot.hline(bound, "99 % bound for white noise").hline(-bound))
    report.plot(*plots)


def _add_model(report: Report, found: "Identification") -> None:
    model = found.model
    values = np.array(model.method.singular_values[: max(2 * model.order, 15)])
    values, numbers = np.maximum(values, 1e-16 * values[0]), np.arange(1, len(values) + 1)
    plot = Plot("Singular values", x="state", y="singular value", log_y=True, height=0.8)
    plot.markers(numbers[: model.order], values[: model.order], f"kept: order {model.order}")
    if len(values) > model.order:
        plot.markers(numbers[model.order :], values[model.order :], "left out")
    report.heading("State-space model" if found.sensor else "Model").plot(plot)

    rows, period = [], model.period or 1.0
    for real, imaginary in found.summary()["poles"]:
        if imaginary >= 0:
            s = np.log(complex(real, imaginary) or 1e-300) / period
            pole = f"{real:.5g} ± {imaginary:.5g}j" if imaginary else f"{real:.7g}"
            rows.append(
                (pole, -1 / s.real if s.real else None, 2 * np.pi / s.imag if s.imag else None)
            )
    unit = "samples" if model.period is None else "s"
    report.table(["pole", f"time constant ({unit})", f"period ({unit})"], rows)
