"""A sensor's `std`, from its held-out errors."""

from dataclasses import replace

import numpy as np

from ..identification.records import Array
from ..regression.bias import BiasUpdate
from ..regression.families import Trial
from ..regression.features import held
from .blend import Blend
from .estimate import OfflineSensor
from .parameters import ErrorModel

# A laboratory value is an outlier if it is this many standard deviations from what was expected.
LAB_LIMIT = 5.0
# Beyond the fitted range, a signal's effect is taken to be uncertain by this share.
EXTRAPOLATION_ERROR = 0.5


def error_model(sensor: OfflineSensor, trial: Trial, best: Blend, effects: Array) -> ErrorModel:
    signals = np.concatenate(trial.records)
    low, high, spread = np.nanmin(signals, 0), np.nanmax(signals, 0), np.nanstd(signals, 0)
    spread = np.where(high > low, spread, np.maximum(0.1 * np.abs(high), 1e-3))
    std = _held_out_std(trial, best.held_out, BiasUpdate())
    settled = float(np.sqrt(sensor.filter.target_variances[0]))
    regression, loss, start = sensor.regression, np.sqrt(2) * effects, 0.0
    if regression is None:
        loss[len(sensor.model.u_offset) :] = 0.0  # the Kalman filter knows what a missing y costs
    else:
        # The taps begin at a guess, which misses the part of their past that a sample cannot show.
        share = np.abs(regression.weights) + 1e-300
        unknown = np.average(1 - regression.basis.start**2, weights=share)
        start = (1 - regression.model_weight) * np.sqrt(unknown) * np.nanstd(trial.samples.target)
    with_lab = {}
    if best.update.gain:
        drawn = trial.samples.rows[~np.isnan(trial.samples.lab)]
        with_lab["lab_std"] = _held_out_std(trial, best.held_out, best.update)
        with_lab["lab_interval"] = float(np.quantile(np.diff(drawn), 0.9))
    return ErrorModel(
        std=std,
        low=low,
        high=high,
        sensitivity=EXTRAPOLATION_ERROR * np.maximum(effects, std) / spread,
        loss=loss,
        persistence=_persistence(signals),
        settled_std=settled,
        start_std=float(start),
        recovery=float(np.exp(-2 / max(sensor.response_time(), 1e-3))),
        **with_lab,
    )


def _held_out_std(trial: Trial, estimate: Array, update: BiasUpdate) -> float:
    """The RMS error, or more if 1.96 times that would cover under 95 % of the errors.

    The blocks differ, and the blend was chosen on them, so one standard error is added.
    """
    errors = update.errors(trial.samples, estimate[:, None])[:, 0]
    errors = np.minimum(np.abs(errors[~np.isnan(errors)]), 1e30)
    by_block = np.exp(trial.losses(estimate, update))
    by_block = by_block[~np.isnan(by_block)]
    margin = 1 + by_block.std() / by_block.mean() / np.sqrt(len(by_block))
    return float(np.sqrt(margin * max(np.mean(errors**2), (np.quantile(errors, 0.95) / 1.96) ** 2)))


def _persistence(signals: Array) -> Array:
    """Each signal's correlation with its previous sample."""
    z = held(signals - np.nanmean(signals, axis=0), np.zeros(signals.shape[1]))
    return np.clip((z[1:] * z[:-1]).sum(axis=0) / ((z * z).sum(axis=0) + 1e-300), 0, 1)


def lab_limit(trial: Trial, best: Blend) -> float | None:
    """The largest difference from the corrected estimate at which a value is believed at once."""
    samples = trial.samples
    errors = samples.lab[:, None] - best.held_out[:, None]
    # With the value's own delay left out, this is the bias that it meets on its arrival.
    errors = errors - best.update.bias(replace(samples, delay=0), errors)
    errors = errors[~np.isnan(errors)]
    return LAB_LIMIT * float(np.sqrt(np.mean(errors**2))) + 1e-300 if len(errors) > 1 else None
