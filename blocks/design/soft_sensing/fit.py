"""From records to a soft sensor: a state-space model, regressions, their blend and its error."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ...core.errors import InputError, MeasureloopWarning
from ..identification.automatic import SearchResult
from ..identification.candidates import Candidate
from ..identification.cross_validation import FOLDS, Folds, is_clearly_lower
from ..identification.effort import Effort
from ..identification.model import IdentifiedModel
from ..identification.records import MAX_CHANNELS, Array, Data, moments, with_constant
from ..identification.structure import rough_delays
from ..regression.bias import BiasUpdate, Samples
from ..regression.families import (
    LEAST_GAIN,
    Trial,
    choose_dead_times,
    extrapolation_risks,
    ridge_paths,
)
from ..regression.features import Basis, held
from ..regression.ridge import Ridge, RidgePath
from . import lab
from .blend import Blend, Estimates, blend
from .error_model import error_model, lab_limit
from .estimate import OfflineSensor, Regression

# The regressions see at most so many rows, evenly spread, which bounds their memory.
MOST_SAMPLES, MOST_VALUES = 50_000, 1_000_000
FEWEST_SAMPLES = 2 * FOLDS

ModelSearch = Callable[[list[Array], list[Array]], tuple[IdentifiedModel, SearchResult]]


@dataclass(frozen=True)
class SensorData:
    """For each record: the signals (u, then y), the target, and any laboratory values.

    Targets and laboratory values are on the rows that they describe, and NaN elsewhere.
    """

    signals: list[Array]
    inputs: int
    targets: list[Array]
    labs: list[Array] | None
    lab_delay: int
    name: str


class SensorOptions(NamedTuple):
    """The inputs' dead times and their feedthrough, if given; and the classes that may be used."""

    delays: list[int] | None
    feedthrough: bool | None
    model_class: str


@dataclass(frozen=True)
class SensorDesign:
    """The model, the block's further parameters, and what the cross-validation showed.

    `effects` is how far the estimate moves, as an RMS, without each signal. `residuals` are the
    measured outputs' held-out innovations, normalised as the block does. `baseline` is a static
    regression on the same signals.
    """

    model: IdentifiedModel
    parameters: dict[str, Any]
    held_out_fit: float
    held_out_baseline_fit: float
    baseline: Regression
    effects: Array
    residuals: Array


def design_sensor(
    data: SensorData, options: SensorOptions, search: ModelSearch, effort: Effort
) -> SensorDesign:
    """`search` fits the state-space model, given each record's signals and target."""
    effort.begin(0.03)
    trial = _trial(data)
    delays, pilot = choose_dead_times(trial, _delay_options(data, options))
    if cleaned := _without_outliers(data, trial.samples, pilot):
        data, trial = cleaned, _trial(cleaned)
        delays, pilot = choose_dead_times(trial, _delay_options(data, options))
    basis, update = Basis.of(data.signals, delays, products=True), lab.best_update(trial, pilot)
    effort.begin(0.15)
    paths = (
        [] if options.model_class == "state-space" else ridge_paths(trial, basis, update, effort)
    )

    model, found = search([_slow_inputs_held(s, data.inputs) for s in data.signals], data.targets)
    outputs = found.chosen.fresh_service_outputs()
    from_model = None if options.model_class == "regression" else outputs[:, -1]
    shared, estimates = _estimates(trial, found.chosen, from_model, basis, paths)
    best = _best_blend(shared, estimates, update)

    sensor = OfflineSensor(model, _regression(basis, paths, best))
    effects = sensor.effects(data.signals, basis.centre)
    parameters: dict[str, Any] = {"error_model": error_model(sensor, shared, best, effects)}
    if sensor.regression:
        parameters["regression"] = sensor.regression.stored(_saturation_limits(data.signals))
    if data.labs is not None:
        parameters |= {"lab_gain": best.update.gain, "lab_decay": best.update.decay}
        parameters |= {"lab_delay": data.lab_delay, "lab_limit": lab_limit(shared, best)}
    baseline, static = _static_regression(trial)
    fits = _fit(shared, best.held_out, best.update), _fit(trial, static, BiasUpdate())
    residuals = sensor.filter.normalised(outputs[:, :-1] * found.chosen.problem.data.y_scale[:-1])
    return SensorDesign(model, parameters, *fits, baseline, effects, residuals)


def check_signals(records: Sequence[Array], names: Sequence[str]) -> None:
    """Refuse records, each with the signals and then the target, that no sensor can come from."""
    table, name, signals = np.concatenate(records), names[-1], len(names) - 1
    if signals > 2 * MAX_CHANNELS:
        raise InputError(
            f"got {signals} signals, past the limit of {MAX_CHANNELS} inputs and as many outputs."
        )
    values, needed = table[np.isfinite(table[:, -1]), -1], max(FEWEST_SAMPLES, signals + 2)
    if len(values) == 0:
        raise InputError(
            f"the target {name!r} has no values. A soft sensor learns from rows in which the "
            "target was measured: check the column."
        )
    if len(values) > 1 and np.ptp(values) <= 1e-14 * np.abs(values).max():
        raise InputError(
            f"the target {name!r} is constant at {values[0]:.6g}, so there is nothing to learn. "
            "Check the column, or record while it varies."
        )
    if len(values) < needed:
        raise InputError(
            f"too few samples: the target {name!r} has {len(values)} value(s), and a sensor on "
            f"{signals} signal(s) needs at least {needed} (and ten times as many to be good). "
            "Record for longer, or use fewer signals."
        )
    moments([np.where(np.isinf(table), np.nan, table)], names)


def _trial(data: SensorData) -> Trial:
    limit = min(MOST_SAMPLES, MOST_VALUES // data.signals[0].shape[1])
    # While a signal is out, the sensor runs on an old value, from which nothing can be learnt.
    fresh = [~_stale(record) for record in data.signals]
    targets = [np.where(ok, t, np.nan) for ok, t in zip(fresh, data.targets, strict=True)]
    if (
        2 * np.isfinite(np.concatenate(targets)).sum()
        < np.isfinite(np.concatenate(data.targets)).sum()
    ):
        targets = data.targets
    samples = lab.samples_of(targets, data.labs, data.lab_delay, limit)
    return Trial(data.signals, samples, Folds.over(samples.rows, samples.target[:, None]))


def _stale(signals: Array) -> Array:
    """The rows on which some signal has been missing for over twice its usual interval."""
    rows, stale = np.arange(len(signals)), np.zeros(len(signals), bool)
    for column in signals.T[np.isnan(signals).any(axis=0)]:
        last = np.maximum.accumulate(np.where(np.isnan(column), -np.inf, rows))
        stale |= rows - last > 2 * lab.spacing([column])
    return stale


def _delay_options(data: SensorData, options: SensorOptions) -> list[Array]:
    """Each signal's delay before its chain: first with no feedthrough, as a loop would have it."""
    count = data.signals[0].shape[1]
    is_input = np.arange(count) < data.inputs
    given = np.zeros(count, int)
    given[is_input] = options.delays or 0
    direct = [False, True] if options.feedthrough is None else [options.feedthrough]
    found = [given + is_input * (not each) for each in direct]
    if options.delays is None and not lab.is_sparse(data.targets):
        proposed = _dead_times(data)
        if proposed.max() > 2:
            found.append(np.maximum(np.where(proposed > 2, proposed, 0), found[-1]))
    return found


def _dead_times(data: SensorData) -> Array:
    """Those at which an ARX model of the target fits best."""
    basis, target = Basis.of(data.signals), np.concatenate(data.targets)
    mean, scale = np.nanmean(target, keepdims=True), np.nanstd(target, keepdims=True)
    records = [
        with_constant(
            (held(s, basis.centre) - basis.centre) / basis.scale, (t[:, None] - mean) / scale
        )
        for s, t in zip(data.signals, data.targets, strict=True)
    ]
    whole = Data(records, "shared", basis.centre, basis.scale, mean, scale, [0] * len(records))
    return np.array(rough_delays(whole.excerpt(MOST_SAMPLES, 32)))


def _without_outliers(data: SensorData, samples: Samples, estimate: Array) -> SensorData | None:
    """`data` without its grossly wrong targets and laboratory values, or None if it has none."""
    wrong = [samples.rows[lab.outliers(v - estimate)] for v in (samples.target, samples.lab)]
    if not (count := len(np.union1d(*wrong))):
        return None
    warnings.warn(
        f"{count} isolated value(s) of {data.name!r} lie far from all that the signals explain. "
        "They were taken for glitches, and left out of the fit.",
        MeasureloopWarning,
        stacklevel=2,
    )

    def cleaned(columns: list[Array], rows: Array) -> list[Array]:
        values = np.concatenate(columns)
        values[rows] = np.nan
        return np.split(values, np.cumsum([len(column) for column in columns])[:-1])

    labs = data.labs and cleaned(data.labs, wrong[1])
    return replace(data, targets=cleaned(data.targets, wrong[0]), labs=labs)


def _slow_inputs_held(signals: Array, inputs: int) -> Array:
    """An input that is logged less often than the rest is held in between, as the block does."""
    slow = [j < inputs and lab.is_sparse([column]) for j, column in enumerate(signals.T)]
    return np.where(slow, held(signals, np.full(len(slow), np.nan)), signals)


def _estimates(
    trial: Trial,
    model: Candidate,
    from_model: Array | None,
    basis: Basis,
    paths: Sequence[RidgePath],
) -> tuple[Trial, Estimates]:
    """The held-out estimates, on the samples that the state-space model was run on."""
    data, samples = model.problem.data, trial.samples
    both = np.isin(samples.rows, data.rows)
    if paths and np.isfinite(samples.target[both]).sum() < FEWEST_SAMPLES:
        both[:], from_model = True, None
    if from_model is not None:
        from_model = np.clip(from_model[np.isin(data.rows, samples.rows)], -1e10, 1e10)
        from_model = data.y_mean[-1] + data.y_scale[-1] * from_model
    parts = {name: getattr(samples, name)[both] for name in ("rows", "record", "target", "lab")}
    regressions = np.hstack([np.empty((both.sum(), 0)), *(path.held_out[both] for path in paths)])
    estimates = Estimates(from_model, regressions, extrapolation_risks(trial, basis, paths))
    folds = trial.folds if both.all() else model.folds
    return Trial(trial.records, replace(samples, **parts), folds), estimates


def _best_blend(trial: Trial, estimates: Estimates, update: BiasUpdate) -> Blend:
    """With a bias update only if that clearly helps."""
    plain = blend(trial, estimates, BiasUpdate())
    if not update.gain:
        return plain
    updated = blend(trial, estimates, update)
    updated = blend(trial, estimates, lab.best_update(trial, updated.held_out))
    new, old = [trial.losses(each.held_out, each.update) for each in (updated, plain)]
    return updated if is_clearly_lower(new, old, LEAST_GAIN) else plain


def _regression(basis: Basis, paths: Sequence[RidgePath], best: Blend) -> Regression | None:
    """All the regressions share a basis, so their blend is one more. None if it has no part."""
    if best.model_weight == 1 and best.curve is None:
        return None
    weights = np.hstack([path.weights for path in paths]) @ best.weights
    intercept = float(np.hstack([path.intercepts for path in paths]) @ best.weights)
    weights = weights.reshape(basis.start.shape)
    return Regression(basis, weights, intercept, best.model_weight, best.curve).trimmed()


def _saturation_limits(records: Sequence[Array]) -> Array:
    """Each signal's fitted range, widened on both sides by its own width.

    A reading beyond that is more often a failed instrument than a plant that is still linear.
    """
    signals = np.concatenate(records)
    low, high = np.nanmin(signals, axis=0), np.nanmax(signals, axis=0)
    return np.column_stack([2 * low - high, 2 * high - low])


def _static_regression(trial: Trial) -> tuple[Regression, Array]:
    """Least squares on the present samples, and its held-out estimates."""
    basis = Basis.of(trial.records)
    basis = replace(basis, poles=basis.poles[:1], start=basis.start[:, :1])
    path = Ridge(trial.regressors(basis), trial.samples, trial.folds).path(basis.start)
    return Regression(basis, path.weights[:, :1], path.intercepts[0]), path.held_out[:, 0]


def _fit(trial: Trial, estimate: Array, update: BiasUpdate) -> float:
    variance = trial.mean_squares(estimate[:, None], update)[0]
    return float(100 * (1 - np.sqrt(variance / np.nanvar(trial.samples.target))))
