"""Run a plan's experiments, fit one model to them all, and check it on other data."""

import inspect
import os
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

from numpy.typing import ArrayLike

from ....blocks.core.errors import InputError, MeasureloopWarning, suggest
from ....blocks.core.storage import PathLike
from ....blocks.design.identification import validation
from ....blocks.design.identification.fit import fit_model
from ....blocks.design.identification.model import IdentifiedModel
from ....blocks.design.identification.predictor import spectral_radius
from ....blocks.estimators.soft_sensor.sensor import SoftSensor
from ....diagrams.diagram import Diagram
from ...recordings import Recording
from .data_sources import DataSource, DiagramSource, ExperimentRecord, RecordingSource
from .plan import MAX_EXPERIMENTS, Plan
from .result import Identification, validate_sensor

Recordings = PathLike | Recording | Sequence[PathLike | Recording]

CHECKS = 20
_FROM_DATA = ("u", "y", "target", "dt", "input_names", "output_names")


def identify(
    source: Diagram | Recordings,
    plan: Plan,
    *,
    validate: Recordings | None = None,
    inputs: Mapping[str, ArrayLike] | None = None,
    reading: Mapping[str, Any] | None = None,
    workers: int | None = None,
    **options: Any,
) -> Identification:
    """Identify a state-space model or a soft sensor, from a diagram or from recordings.

    The plan's experiments are run, one model is fitted to them all, and it is validated.

    Parameters
    ----------
    source
        A diagram to run the experiments on, or one or more recordings, as files or as Recordings.
    plan
        The signals to use, and what to vary. A target in it makes a soft sensor.
    validate
        One or more recordings to validate on. By default the validation uses 20 new perturbations
        within the plan's ranges. If the plan varies nothing, it uses a new run of the diagram, or
        the fitted recordings themselves.
    inputs
        The samples for a diagram's Input blocks, by name.
    reading
        Keywords for `read_recording`, such as {"dt": 0.1}. They apply to every file.
    workers
        How many experiments may run at once. By default as many as this machine has cores.
    **options
        Keywords for `fit_model`, such as `order`, `delay`, `focus` and `stable`.

    Returns
    -------
    Identification
        The model, the soft sensor if there is a target, and how well they fit.

    Examples
    --------
    >>> from measureloop.diagrams import load
    >>> from measureloop.runner import Plan, identify
    >>> plan = Plan(inputs="voltage", outputs="speed", steps=400)
    >>> found = identify(load("motor-bench"), plan, order=2, delay=0)
    >>> found.validated_on, bool(found.validation.fit[0] > 95)
    ('a new run', True)
    >>> found.save("motor.json")
    """
    if not isinstance(plan, Plan):
        raise InputError(
            f"the plan is {plan!r:.60}. Give Plan(inputs, outputs), or Plan.load(path)."
        )
    _check_options(options)
    is_diagram = isinstance(source, Diagram)
    if is_diagram:
        data: DataSource = DiagramSource(source, plan, inputs, workers)
    else:
        data = RecordingSource(_listed(source), plan, reading or {}, workers)
    notes, nominal = list(data.notes), plan.nominal(data.placed)
    # Fitting, checking and the conventional fit each have their own range of seeds.
    seeds = [(3 * plan.seed + part) * (MAX_EXPERIMENTS + 1) for part in range(3)]
    experiments = data.run(plan.experiments(data.placed), seeds[0])

    if validate is not None:
        columns = Plan(plan.inputs, plan.outputs, plan.target)
        other = RecordingSource(_listed(validate), columns, reading or {}, workers, data.dt)
        checks, notes = other.records, notes + other.notes
        described = ", ".join(dict.fromkeys(check.label for check in checks))
    elif plan.values:
        checks = data.run(plan.sample(data.placed, CHECKS, seeds[1]), seeds[1])
        described = f"{CHECKS} new perturbations" + " of the fitted recordings" * (not is_diagram)
    elif is_diagram:
        checks, described = data.run([{}], seeds[1]), "a new run"
    else:
        checks, described = experiments, "the fitted data"

    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        model, sensor, validated = _fit_and_check(data, experiments, checks, options)
        _warn_of_poor_model(model, validated, is_other_data=validate is not None)
        count, conventional = len(caught), None
        if plan.values:
            conventional = _fit_and_check(data, data.run([nominal], seeds[2]), checks, options)[2]
    for warning in caught[:count]:
        warnings.warn(warning.message, stacklevel=2)
    return Identification(
        model=model,
        sensor=sensor,
        validation=validated,
        validated_on=described,
        conventional=conventional,
        experiments=experiments,
        checks=checks,
        nominal=nominal,
        diagram=data.placed if is_diagram else None,
        notes=list(dict.fromkeys(notes)),
        warnings=[str(warning.message) for warning in caught[:count]],
    )


def _check_options(options: Mapping[str, Any]) -> None:
    """A mistyped name must not wait until all the experiments have run."""
    known = [name for name in inspect.signature(fit_model).parameters if name not in _FROM_DATA]
    for name in options:
        if name in _FROM_DATA:
            raise InputError(
                f"{name} is no option: it comes from the plan and the data. "
                'To give recordings a period, use reading={"dt": ...}.'
            )
        if name not in known:
            raise InputError(f"unknown option {name!r}. {suggest(name, known)}")


def _listed(recordings: Recordings) -> list[PathLike | Recording]:
    found = list(recordings) if isinstance(recordings, list | tuple) else [recordings]
    for each in found:
        if not isinstance(each, str | os.PathLike | Recording):
            raise InputError(
                f"expected a diagram, a file or a Recording, got {type(each).__name__}. "
                "For arrays, use fit_model."
            )
    return found  # pyright: ignore[reportReturnType]


def _fit_and_check(
    data: DataSource,
    experiments: list[ExperimentRecord],
    checks: list[ExperimentRecord],
    options: dict[str, Any],
) -> tuple[IdentifiedModel, SoftSensor | None, validation.Validation]:
    inputs, outputs, targets = data.names
    model = fit_model(
        [experiment.u for experiment in experiments],
        [experiment.y[:, : len(outputs)] for experiment in experiments],
        target=[experiment.y[:, len(outputs) :] for experiment in experiments] if targets else None,
        dt=data.dt,
        input_names=inputs,
        output_names=outputs + targets,
        **options,
    )
    if not targets:
        return model, None, validation.validate(model, [c.u for c in checks], [c.y for c in checks])
    sensor = SoftSensor.from_model(model)
    return model, sensor, validate_sensor(sensor, checks)


def _warn_of_poor_model(
    model: IdentifiedModel, validated: validation.Validation, is_other_data: bool
) -> None:
    def warn(text: str) -> None:
        warnings.warn(text, MeasureloopWarning, stacklevel=1)

    if (radius := spectral_radius(model.core().A)) > 1:
        warn(
            f"the model is unstable (a pole of size {radius:.6g}), so a free simulation of it runs "
            "away. If the plant is stable, ask for a stable model (--stable)."
        )
        return
    names = model.output_names[-model.targets :]
    for name, fit, shifted in zip(names, validated.fit, validated.fit_without_offset, strict=True):
        if is_other_data and 100 - shifted < 0.6 * (100 - fit) and shifted > fit + 3:
            warn(
                f"{name!r} has another offset in the validation data: its fit is {fit:.1f} %, and "
                f"{shifted:.1f} % without that offset. Check the sensor's zero and the ambient."
            )
        elif fit < 30:
            warn(
                f"the fit to {name!r} is only {fit:.1f} %. Check the columns, and look for "
                "heavy noise, an input that was left out, or a plant that is far from linear."
            )
