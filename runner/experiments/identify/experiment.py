"""Run a plan's experiments, fit one model to them all, and check it on other data."""

import inspect
import os
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, get_args

import numpy as np
from numpy.typing import ArrayLike

from ....blocks.core.errors import InputError, MeasureloopWarning, suggest
from ....blocks.core.storage import PathLike
from ....blocks.design.identification.automatic import FitSettings
from ....blocks.design.identification.effort import Effort
from ....blocks.design.identification.fit import fit_model
from ....blocks.design.soft_sensing.fit import check_signals
from ....diagrams.diagram import Diagram
from ...recordings import Recording
from ...simulation.progress import Progress
from .cautions import cautions
from .data_sources import DataSource, DiagramSource, ExperimentRecord, RecordingSource
from .fitting import Fitter, ModelClass
from .lab_values import check_lab_delay, find_lateness, with_real_samples
from .plan import MAX_EXPERIMENTS, Plan, SignalKey
from .result import Identification

Recordings = PathLike | Recording | Sequence[PathLike | Recording]

CHECKS = 20
_STEPS = 1000  # of the progress bar
_STOPPED = "the search was interrupted, so this is the best so far, and may be far from the best."
_FROM_DATA = ("u", "y", "target", "dt", "input_names", "output_names")


def identify(
    source: Diagram | Recordings,
    plan: Plan,
    *,
    validate: Recordings | None = None,
    inputs: Mapping[str, ArrayLike] | None = None,
    reading: Mapping[str, Any] | None = None,
    workers: int | None = None,
    lab: SignalKey | None = None,
    lab_delay: int | None = None,
    model_class: ModelClass = "auto",
    progress: bool | None = None,
    **options: Any,
) -> Identification:
    """Identify a state-space model or a soft sensor, from a diagram or from recordings.

    The plan's experiments are run, one model is fitted to them all, and it is validated. What is
    not given is chosen by cross-validation on the fitted data alone. Ctrl-C ends the search early,
    and gives the best so far.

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
    lab
        A sparse column of laboratory values of the target, which the sensor may use in service to
        correct its bias. It may be the target's own column.
    lab_delay
        How many rows before its entry each laboratory value was drawn: that of `lab`, or without
        it, of the target. None finds it from the data.
    model_class
        What a sensor's estimate comes from: the "state-space" model, a "regression" on lagged
        signals, or with "auto" the blend of both that has the least held-out error.
    progress
        Whether to show a progress bar. None shows one on a terminal or in a notebook.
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
    _check_sensor_options(plan, lab, lab_delay, model_class, options)
    is_diagram = isinstance(source, Diagram)
    if is_diagram:
        data: DataSource = DiagramSource(source, plan, inputs, workers, lab)
    else:
        data = RecordingSource(_listed(source), plan, reading or {}, workers, lab=lab)
    notes, nominal = list(data.notes), plan.nominal(data.placed)
    # Fitting, checking and the conventional fit each have their own range of seeds.
    seeds = [(3 * plan.seed + part) * (MAX_EXPERIMENTS + 1) for part in range(3)]
    experiments = data.run(plan.experiments(data.placed), seeds[0])
    if validate is None:
        checks, described = _own_checks(data, plan, experiments, seeds[1])
    else:
        columns = Plan(plan.inputs, plan.outputs, plan.target)
        other = RecordingSource(_listed(validate), columns, reading or {}, workers, data.dt, lab)
        checks, notes = other.records, notes + other.notes
        described = ", ".join(dict.fromkeys(check.label for check in checks))
    nominal_runs = data.run([nominal], seeds[2]) if plan.values else []

    with (
        warnings.catch_warnings(record=True) as caught,
        Progress("search", _STEPS, progress) as bar,
    ):
        warnings.simplefilter("always")
        groups = [experiments, checks, nominal_runs]
        groups, delay = _on_time(groups, data, lab_delay, options.get("delay") is None, notes)
        part = _STEPS * (0.7 if nominal_runs else 1)
        effort = Effort(lambda share: bar(int(share * part)))
        fitter = Fitter(
            data.names, data.dt, options, model_class, delay, effort, for_loop=is_diagram
        )
        fitted = fitter.fit(*groups[:2])
        texts = [str(warning.message) for warning in caught] + [_STOPPED] * effort.stopped
        texts += cautions(fitted, validate is not None, is_fitted_data=checks is experiments)
        count, conventional = len(caught), None
        if nominal_runs and not effort.stopped:
            rest = Effort(lambda share: bar(int(part + share * (_STEPS - part))))
            conventional = replace(fitter, effort=rest).fit(groups[2], groups[1]).validation
        bar(_STEPS)
    for message in [w.message for w in caught[:count]] + [*map(MeasureloopWarning, texts[count:])]:
        warnings.warn(message, stacklevel=2)
    return Identification(
        *fitted[:3],
        validated_on=described,
        conventional=None if bar.interrupted else conventional,
        experiments=groups[0],
        checks=groups[1],
        nominal=nominal,
        diagram=data.placed if is_diagram else None,
        notes=list(dict.fromkeys(notes)),
        warnings=texts,
        assessment=fitted.assessment,
        stopped=bar.interrupted,
    )


def _own_checks(
    data: DataSource, plan: Plan, experiments: list[ExperimentRecord], seed: int
) -> tuple[list[ExperimentRecord], str]:
    """The records to validate on if the user gives none, and what they are in words."""
    is_diagram = isinstance(data, DiagramSource)
    if plan.values:
        described = f"{CHECKS} new perturbations" + " of the fitted recordings" * (not is_diagram)
        return data.run(plan.sample(data.placed, CHECKS, seed), seed), described
    return (data.run([{}], seed), "a new run") if is_diagram else (experiments, "the fitted data")


def _on_time(
    groups: list[list[ExperimentRecord]],
    data: DataSource,
    given: int | None,
    may_search: bool,
    notes: list[str],
) -> tuple[list[list[ExperimentRecord]], int]:
    """The records with the target's real samples on their own rows, and the laboratory's delay.

    The first group is to be fitted, and the second to be validated on.
    """
    names = data.names
    if len(names.targets) != 1:
        return groups, 0
    groups = [with_real_samples(group, names, notes) for group in groups]
    check_signals(
        [np.hstack([r.u, r.y]) for r in groups[0]], [*names.inputs, *names.outputs, *names.targets]
    )
    if not any(np.isfinite(record.y[:, -1]).any() for record in groups[1]):
        raise InputError(
            f"{groups[1][0].label}: the target {names.targets[0]!r} has no values, so there is "
            "nothing to validate on. Check the column, or leave out --validate."
        )
    lateness = find_lateness(groups[0], names, given, may_search)
    groups = [[lateness.on_time(record) for record in group] for group in groups]
    return groups, lateness.delay


def _check_sensor_options(
    plan: Plan, lab: Any, lab_delay: Any, model_class: Any, options: Mapping[str, Any]
) -> None:
    check_lab_delay(lab_delay)
    if model_class not in get_args(ModelClass):
        raise InputError(
            f"the model class is {model_class!r}. Choose 'auto', 'state-space' or 'regression'."
        )
    if plan.target is None and (lab, lab_delay, model_class == "regression") != (None, None, False):
        raise InputError(
            "--lab, --lab-delay and a regression are for a soft sensor. Name its --target."
        )
    if model_class == "regression" and options.get("offsets", "shared") != "shared":
        raise InputError("a regression has one offset for all records. Use --offsets shared.")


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
    FitSettings(**{name: value for name, value in options.items() if name != "offsets"}).check(None)


def _listed(recordings: Recordings) -> list[PathLike | Recording]:
    found = list(recordings) if isinstance(recordings, list | tuple) else [recordings]
    for each in found:
        if not isinstance(each, str | os.PathLike | Recording):
            raise InputError(
                f"expected a diagram, a file or a Recording, got {type(each).__name__}. "
                "For arrays, use fit_model."
            )
    return found  # pyright: ignore[reportReturnType]
