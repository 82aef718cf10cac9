"""Judging a model on data: its fit in free simulation, and tests of its one-step residuals."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from ...core.errors import InputError
from .hankel import Hankel
from .model import IdentifiedModel, check_model
from .predictor import Predictor, PredictorRun
from .records import Array, Data, Record, as_records, interpolated, unbroken_spans, with_constant
from .subspace import with_gain_for

LAGS = 25


@dataclass(frozen=True)
class Validation:
    """How well a model describes some records. Scores have an entry for each output.

    Attributes
    ----------
    fit
        100 (1 − ‖y − ŷ‖ / ‖y − mean y‖) over all records: 100 is perfect, and 0 no better than the
        mean.
    fit_without_offset
        The same, once each record may have an offset of its own. Where it is much higher than
        `fit`, the zero has moved and the dynamics are right.
    rms
        The root mean square of y − ŷ.
    whiteness
        A p-value for each residual. Below 0.01, the residual can be predicted from its own past, so
        the noise model is off.
    independence
        A p-value for each residual. Below 0.01, the residual can be predicted from past inputs, so
        the dynamics are off.
    autocorrelation
        That of the residuals, with a row for each lag from 0 to at most 25.
    measured, estimated, residuals
        y, ŷ and the one-step prediction errors: an array for each record, with NaN where there is
        nothing to compare.
    """

    fit: Array
    fit_without_offset: Array
    rms: Array
    whiteness: Array
    independence: Array
    autocorrelation: Array
    measured: list[Array]
    estimated: list[Array]
    residuals: list[Array]

    @property
    def record_rms(self) -> Array:
        """The RMS error, with a row for each record."""
        pairs = zip(self.measured, self.estimated, strict=True)
        return np.array([_rms(y - estimate) for y, estimate in pairs])


def _rms(errors: Array) -> Array:
    with np.errstate(over="ignore", invalid="ignore"):
        return np.sqrt(np.nansum(errors**2, axis=0) / (~np.isnan(errors)).sum(axis=0))


def validate(model: IdentifiedModel, u: Any, y: Any) -> Validation:
    """Simulate `model` on each record, from the initial state that suits the record best.

    The rows within the model's dead time of a record's start are not scored.

    Parameters
    ----------
    model
        What `fit_model`, `subspace` or `load_model` returned.
    u, y
        The inputs and the outputs, with any targets as the last columns of `y`: arrays with a row
        for each sample, or lists of such arrays. Use data that the model was not fitted to.

    Returns
    -------
    Validation
        The fit of the simulation, and tests of the one-step residuals.

    Examples
    --------
    >>> import numpy as np
    >>> from scipy.signal import lfilter
    >>> from measureloop.blocks.design import subspace, validate
    >>> u, noise = np.random.default_rng(0).normal(size=(2, 600))
    >>> y = lfilter([0, 1], [1, -0.8], u) + 0.05 * noise
    >>> model = subspace(u[:300], y[:300], order=1)
    >>> validate(model, u[300:], y[300:]).fit.round().tolist()
    [97.0]
    """
    check_model(model)
    records = as_records(u, y)
    check_channels(records, len(model.u_offset), len(model.y_offset))
    core = model.core()
    free, own_offset = core._replace(K=core.K[:, :0]), model.method.offsets == "separate"
    measured = [record.y for record in records]
    estimated = [r.y - _errors(model, free, r, own_offset)[0] for r in records]
    shifted = [r.y - _errors(model, free, r, own_offset=True)[0] for r in records]
    residuals = [_errors(model, core, r, own_offset)[0] for r in records]
    fed = len(model.C) - model.targets * (model.method.focus == "simulation")
    inputs = [record.u for record in records]
    return validation_of(inputs, measured, estimated, shifted, [e[:, :fed] for e in residuals])


def predict_without_targets(model: IdentifiedModel, u: Array, y: Array) -> tuple[Array, Array]:
    """The one-step predictions over a record, made without the targets, and the next state."""
    in_service = with_gain_for(model.core(), model.covariance, len(model.C) - model.targets)
    errors, state = _errors(model, in_service, Record(u, y), own_offset=False)
    return y - errors, state


def check_channels(records: list[Record], inputs: int, outputs: int) -> None:
    found = records[0].u.shape[1], records[0].y.shape[1]
    if found != (inputs, outputs):
        raise InputError(
            f"got {found[0]} input(s) and {found[1]} output(s), and the model has {inputs} and "
            f"{outputs}. Give the columns that it was fitted to, in the same order."
        )


def validation_of(
    inputs: list[Array],
    measured: list[Array],
    estimated: list[Array],
    shifted: list[Array],
    residuals: list[Array],
) -> Validation:
    y, estimate = np.concatenate(measured), np.concatenate(estimated)
    if (~np.isnan(y - estimate)).sum(axis=0).min() < 2:
        raise InputError(
            "too few samples to validate on: fewer than 2 rows have every input and an output "
            "after the model's dead time. Give a longer record."
        )
    rho, count = autocorrelation(residuals)
    return Validation(
        fit=fit_percent(y, estimate),
        fit_without_offset=fit_percent(y, np.concatenate(shifted)),
        rms=_rms(y - estimate),
        whiteness=special.chdtrc(len(rho) - 1, (count[1:] * rho[1:] ** 2).sum(axis=0)),
        independence=_independence(inputs, residuals),
        autocorrelation=rho,
        measured=measured,
        estimated=estimated,
        residuals=residuals,
    )


def fit_percent(y: Array, estimate: Array) -> Array:
    """100 for a perfect estimate, 0 for one no better than the mean, NaN for a constant `y`."""
    y = np.where(np.isnan(estimate), np.nan, y)
    with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
        ratio = np.sqrt(np.nanmean((y - estimate) ** 2, axis=0) / np.nanvar(y, axis=0))
    return np.where(np.nanmax(y, axis=0) > np.nanmin(y, axis=0), 100 * (1 - ratio), np.nan)


def autocorrelation(records: list[Array], lags: int = LAGS) -> tuple[Array, Array]:
    """Each channel's autocorrelation about zero at lags 0 to `lags`, and the pairs behind each."""
    lags = max(min(lags, max(map(len, records)) // 4), 1)
    sums, pairs = np.zeros((2, lags + 1, records[0].shape[1]))
    for e in records:
        known = np.isfinite(e)
        e = np.where(known, e, 0.0)
        for lag in range(min(lags + 1, len(e))):
            sums[lag] += np.einsum("ki,ki->i", e[lag:], e[: len(e) - lag])
            pairs[lag] += (known[lag:] & known[: len(e) - lag]).sum(axis=0)
    means = sums / np.maximum(pairs, 1)
    return means / np.maximum(means[0], 1e-300), pairs


def _errors(
    model: IdentifiedModel, core: Predictor, record: Record, own_offset: bool
) -> tuple[Array, Array]:
    """The errors of `core` on a record, and the state at its end."""
    state = np.append(model.state_mean, np.zeros(len(core.C)))
    errors = np.full(record.y.shape, np.nan)
    spread = np.sqrt(np.diag(core.C @ model.state_covariance @ core.C.T + model.covariance))
    run = PredictorRun(core, np.diag(1 / spread), own_offset)
    skip = max(model.delays)
    for span in unbroken_spans(record.u):
        u, y = interpolated(record.u[span]) - model.u_offset, record.y[span] - model.y_offset
        if len(u) > skip + core.order:
            late = np.column_stack(
                [u[skip - d : len(u) - d, j] for j, d in enumerate(model.delays)]
            )
            piece = Record(late, np.ascontiguousarray(y[skip:]))
            state = run.best_start(piece)
            e = run.advance(piece, state)
            # An unstable model overflows into NaN, which must not pass for a missing sample.
            errors[span][skip:] = np.where(np.isnan(e) & ~np.isnan(piece.y), np.inf, e)
    return errors, state[: core.order]


def _independence(inputs: list[Array], residuals: list[Array]) -> Array:
    """The chance that past inputs would explain so much of a white residual."""
    u_all, e_all = np.concatenate(inputs), np.concatenate(residuals)
    m, p = u_all.shape[1], e_all.shape[1]
    lags = min(LAGS, max(map(len, inputs)) // (10 * m))
    if lags == 0 or not np.nanmax(np.abs(e_all)) < 1e100:
        return np.full(p, np.nan)
    u_mean, u_scale = np.nanmean(u_all, axis=0), np.nanstd(u_all, axis=0) + 1e-300
    e_scale = np.nanstd(e_all, axis=0) + 1e-300
    records = [
        with_constant(np.nan_to_num((u - u_mean) / u_scale), np.nan_to_num(e / e_scale))
        for u, e in zip(inputs, residuals, strict=True)
    ]
    hankel = Hankel(Data(records, "shared", u_mean, u_scale, np.zeros(p), e_scale), lags + 1, False)
    e = hankel.y(lags, lags + 1)
    left = np.diag(hankel.covariance(hankel.residual(e, hankel.u(0, lags))))
    explained = np.maximum(1 - left / np.diag(hankel.covariance(e)), 0)
    return special.chdtrc(lags * m, hankel.count * explained)
