"""The warnings that a validation calls for."""

from collections.abc import Iterator

from ....blocks.design.identification.predictor import spectral_radius
from .assessment import BAND, Assessment
from .fitting import Fitted

LEAST_COVERAGE = 0.85
# A sensor is no better than a baseline if it leaves more than this share of the baseline's error.
NO_BETTER = 0.97


def cautions(fitted: Fitted, is_other_data: bool, is_fitted_data: bool) -> Iterator[str]:
    model, sensor, validated, assessment = fitted
    uses_model = sensor is None or sensor.regression is None or sensor.regression.model_weight > 0
    if uses_model and (radius := spectral_radius(model.core().A)) > 1:
        yield (
            f"the model is unstable (a pole of size {radius:.6g}), so a free simulation of it runs "
            "away. If the plant is stable, ask for a stable model (--stable)."
        )
    else:
        names = model.output_names[-model.targets :]
        for each in zip(names, validated.fit, validated.fit_without_offset, strict=True):
            yield from _of_fit(*each, is_other_data)
    if assessment:
        yield from _of_sensor(assessment, float(validated.fit[0]), is_fitted_data)


def _of_fit(name: str, fit: float, shifted: float, is_other_data: bool) -> Iterator[str]:
    if is_other_data and 100 - shifted < 0.6 * (100 - fit) and shifted > fit + 3:
        yield (
            f"{name!r} has another offset in the validation data: its fit is {fit:.1f} %, and "
            f"{shifted:.1f} % without that offset. Check the sensor's zero and the ambient."
        )
    elif fit < 30:
        yield (
            f"the fit to {name!r} is only {fit:.1f} %. Check the columns, and look for "
            "heavy noise, an input that was left out, or a plant that is far from linear."
        )


def _of_sensor(found: Assessment, fit: float, is_fitted_data: bool) -> Iterator[str]:
    if found.coverage < LEAST_COVERAGE:
        outside = f" In {found.outside:.0%} of the rows, a signal is outside its fitted range."
        yield (
            f"the data have drifted from those of the fit: only {found.coverage:.0%} of the errors "
            f"lie within {BAND} std, where 95% should.{outside * (found.outside >= 0.01)} Do not "
            "rely on std. Fit on data that cover these conditions, or correct the bias with --lab."
        )
    static = found.baseline_fit
    if found.design and is_fitted_data:
        fit, static = found.design.held_out_fit, found.design.held_out_baseline_fit
    baselines = {
        "a static regression on the same signals": static,
        "holding the last lab value": found.last_lab_fit,
    }
    for name, baseline in baselines.items():
        if baseline is not None and 100 - fit > NO_BETTER * (100 - baseline):
            yield (
                f"the sensor is no better than {name}: its fit is {fit:.1f} %, against "
                f"{baseline:.1f} %."
            )
