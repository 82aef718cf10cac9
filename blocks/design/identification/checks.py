"""Refusing settings that the data cannot bear, and warning of data that mislead."""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from numbers import Integral, Real
from typing import Any

import numpy as np

from ...core.errors import InputError, MeasureloopWarning
from .hankel import Hankel
from .records import Array, Data, Record
from .structure import MAX_DELAY, MAX_TOTAL_DELAY, excitation_order
from .subspace import FORMS, longest_horizon

MAX_ORDER = 30
MAX_HANKEL_COLUMNS = 2400


def horizons(data: Data, order: int | None, given: int | None, usual: int) -> list[int]:
    """The horizons to try, longest first."""
    limit = MAX_HANKEL_COLUMNS // (2 * (data.inputs + data.outputs))
    shortest = -(-(order or 1) // data.outputs) + 1
    if given and not shortest <= given <= limit:
        raise InputError(
            f"horizon is {given}. For this order and these channels, choose {shortest} to {limit}."
        )
    needed = given or shortest
    if longest_horizon(data, needed, 1.5) < needed:
        rows = int(1.5 * (needed * (2 * data.inputs + data.outputs) + 1) + 0.5) + 2 * needed - 1
        longest = max((len(record.y) for record in data.records), default=0)
        asked = f"horizon {given}" if given else f"order {order or 1}"
        raise InputError(
            f"too few samples: {asked} needs at least {rows} in a row (and ten times as many for "
            f"a good model), and the longest record has {longest}. Record for longer."
        )
    if given:
        return [given]
    longest = longest_horizon(data, min(max(usual, 2 * shortest), limit // 5), 4, share=0.5)
    return sorted({max(longest // part, shortest) for part in (1, 2, 5)}, reverse=True)


def given_delays(delay: Any, inputs: int) -> list[int]:
    delays = list(delay) if np.ndim(delay) == 1 else [delay] * inputs
    if len(delays) != inputs:
        raise InputError(f"got {len(delays)} delays for {inputs} inputs. Give one, or one each.")
    for value in delays:
        _check_whole("delay", value, 0, MAX_DELAY)
    delays = [int(value) for value in delays]
    if sum(delays) > MAX_TOTAL_DELAY:
        raise InputError(
            f"the delays add up to {sum(delays)} samples, past the limit of {MAX_TOTAL_DELAY}. "
            "Resample to a longer period, or shift the columns first."
        )
    return delays


def check_settings(order: Any, horizon: Any, dt: Any) -> None:
    if order is not None:
        _check_whole("order", order, 1, MAX_ORDER)
    if horizon is not None:
        _check_whole("horizon", horizon, 2, MAX_HANKEL_COLUMNS // 4)
    if dt is not None and not (isinstance(dt, Real) and 0 < float(dt) < np.inf):
        raise InputError(f"dt is {dt!r}. Give the sample period in seconds, above 0.")


def check_form(form: Any) -> None:
    if form not in FORMS:
        raise InputError(f"form is {form!r}. Choose 'predictor' or 'innovation'.")


def _check_whole(name: str, value: Any, low: int, high: int) -> None:
    if not isinstance(value, Integral) or not low <= int(value) <= high:
        raise InputError(f"{name} is {value!r}. Give a whole number from {low} to {high}.")


def check_excitation(hankel: Hankel, data: Data, order: int, names: Sequence[str]) -> None:
    varying = np.flatnonzero(np.isfinite(data.u_scale))
    needed = min(max(2 * order, 3), hankel.length)
    lags = [excitation_order(hankel, int(j)) for j in varying]
    for j, found in zip(varying.tolist(), lags, strict=True):
        if found < needed:
            warnings.warn(
                f"too little excitation: input {names[j]!r} holds about {(found + 1) // 2} "
                f"frequency(ies), and order {order} needs {(needed + 1) // 2}. The model holds at "
                "those frequencies only. Use steps, a random binary signal or more sines.",
                MeasureloopWarning,
                stacklevel=3,
            )
    if len(varying) > 1 and hankel.count:
        covariance = hankel.covariance(hankel.u(0, 1)[:, varying])
        if np.linalg.eigvalsh(covariance)[0] < 1e-4 * covariance.diagonal().min():
            warnings.warn(
                "too little excitation: the inputs move together, so their effects cannot be told "
                "apart. Vary them independently, or leave one out.",
                MeasureloopWarning,
                stacklevel=3,
            )


def without_glitches(
    data: Data, errors: list[Array], skipped: int, names: Sequence[str]
) -> Data | None:
    """`data` with its outliers marked as missing, or None if there are none.

    A sample is an outlier if it stands alone, and the model misses it by far more than it misses
    the others, and by a good part of the output's spread. `errors` lack the first `skipped` rows.
    """
    if not errors:
        return None
    usual = np.nan_to_num(
        np.ma.median(np.ma.masked_invalid(np.abs(np.concatenate(errors))), axis=0)
    )
    limit, counts = np.maximum(15 * np.asarray(usual), 0.5), np.zeros(data.outputs, dtype=int)
    kept = [record for record in data.records if len(record.y) > skipped + 1]
    records = []
    for (u, y), e in zip(kept, errors, strict=True):
        rise, fall = y[1:-1] - y[:-2], y[1:-1] - y[2:]
        alone = (rise * fall > 0) & (np.minimum(np.abs(rise), np.abs(fall)) > limit)
        outlier = np.pad(alone, ((1, 1), (0, 0))) & np.pad(
            np.abs(e) > limit, ((skipped, 0), (0, 0))
        )
        records.append(Record(u, np.where(outlier, np.nan, y) if outlier.any() else y))
        counts += outlier.sum(axis=0)
    if not 0 < counts.max() <= 0.03 * data.samples:
        return None
    found = ", ".join(f"{n} of {name!r}" for name, n in zip(names, counts, strict=True) if n)
    warnings.warn(
        f"isolated spikes were taken for glitches and left out of the fit: {found}.",
        MeasureloopWarning,
        stacklevel=3,
    )
    return replace(data, records=records)
