"""The two ways to a model: one subspace fit as specified, or a search that needs no settings."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .automatic import FitSettings, Focus, SearchResult, find_model, first_errors
from .checks import (
    MAX_ORDER,
    check_excitation,
    check_form,
    check_settings,
    given_delays,
    horizons,
    without_glitches,
)
from .effort import Effort
from .hankel import Hankel
from .model import IdentifiedModel, Method, in_physical_units
from .records import Data, Offsets, as_records, channel_names, prepare
from .refinement import stabilised
from .subspace import Form, Subspace, order_at_gap


def subspace(
    u: Any,
    y: Any,
    order: int | None = None,
    *,
    dt: float | None = None,
    horizon: int | None = None,
    form: Form = "predictor",
    feedthrough: bool = False,
    offsets: Offsets = "shared",
    stable: bool = False,
) -> IdentifiedModel:
    """One subspace fit, without iteration. `fit_model` is slower and more accurate.

    Parameters
    ----------
    u, y
        The inputs and the outputs: arrays with a row for each sample, or lists of such arrays, one
        for each record. NaN or a mask marks a missing sample.
    order
        The number of states. None takes it from the largest gap in the singular values.
    dt
        The sample period in seconds. None leaves it unspecified.
    horizon
        How many samples the past and the future each span. None chooses it from the data's size.
    form
        "predictor" (PBSID-opt) also holds under feedback. "innovation" is N4SID.
    feedthrough
        Whether to fit D, so that an output may respond within the same sample.
    offsets
        "shared" fits one operating point for all records, "separate" lets each record have its own
        offset, and "none" takes the signals as deviations from zero.
    stable
        Whether to move unstable poles inside the unit circle.

    Returns
    -------
    IdentifiedModel
        A discrete python-control system, with its noise model and operating point.

    Examples
    --------
    >>> import numpy as np
    >>> from scipy.signal import lfilter
    >>> from measureloop.blocks.design import subspace
    >>> u = np.random.default_rng(0).normal(size=300)
    >>> subspace(u, lfilter([0, 1], [1, -0.8], u), order=1).A.round(3).tolist()
    [[0.8]]
    """
    check_settings(order, horizon, dt)
    check_form(form)
    data, names = _prepared(u, y, offsets, None, None)
    horizon = horizons(data, order, horizon, usual=20)[0]
    hankel = Hankel(data, 2 * horizon)
    decomposition = Subspace(hankel, form, feedthrough)
    order = order or order_at_gap(decomposition.singular_values, MAX_ORDER)
    check_excitation(hankel, data, order, names["input_names"])
    model, covariance = decomposition.realise(order)
    state = decomposition.state_moments(order)
    if stable:
        A = stabilised(model.A)
        # The constant input makes up for the change, so the operating point stays where it was.
        model.B[:, -1] += (model.A - A) @ state[0]
        model = model._replace(A=A)
    values = decomposition.singular_values.tolist()
    method = Method(form, horizon, "none", offsets, None, data.samples, len(data.records), values)
    delays = [0] * data.inputs
    return in_physical_units(
        model, covariance, state, data, delays, dt=dt, targets=0, method=method, **names
    )


def fit_model(
    u: Any,
    y: Any,
    order: int | None = None,
    *,
    target: Any = None,
    dt: float | None = None,
    delay: int | Sequence[int] | None = None,
    focus: Focus = "auto",
    feedthrough: bool | None = None,
    offsets: Offsets = "shared",
    stable: bool = False,
    same_start: bool = False,
    horizon: int | None = None,
    form: Form | None = None,
    input_names: Sequence[str] | None = None,
    output_names: Sequence[str] | None = None,
) -> IdentifiedModel:
    """Identify a state-space model: a subspace fit, refined by the prediction-error method.

    What is not given is chosen by blocked cross-validation.

    Parameters
    ----------
    u, y
        The inputs and the outputs: arrays with a row for each sample, or lists of such arrays, one
        for each record. NaN or a mask marks a missing sample. With a target, `y` may be None.
    order
        The number of states, not counting dead time. None chooses it from the data.
    target
        Further outputs, in the form of `y`, that a soft sensor will estimate without measuring
        them. They come last in the model.
    dt
        The sample period in seconds. None leaves it unspecified.
    delay
        The dead time in samples, for all inputs or for each. None chooses it from the data.
    focus
        The error to minimise: of one-step "prediction", which is unbiased under feedback, or of
        "simulation" (with a target: of the sensor in service). "auto" chooses from the data.
    feedthrough
        Whether to fit D, so that an output may respond within the same sample. None tries it.
    offsets
        "shared" fits one operating point for all records, "separate" lets each record have its own
        offset, and "none" takes the signals as deviations from zero.
    stable
        Whether to keep every pole inside the unit circle.
    same_start
        Whether all records begin in one state, such as at rest.
    horizon
        How many samples the subspace fit's past and future each span. None tries up to three.
    form
        The subspace method: "predictor" (PBSID-opt) or "innovation" (N4SID). None tries both.
    input_names, output_names
        A name for each column, with those of `target` last. By default u1, u2, … and y1, y2, …, or
        u and y for a single column.

    Returns
    -------
    IdentifiedModel
        A discrete python-control system, with its noise model and operating point.

    Examples
    --------
    >>> import numpy as np
    >>> from scipy.signal import lfilter
    >>> from measureloop.blocks.design import fit_model
    >>> u, noise = np.random.default_rng(0).normal(size=(2, 300))
    >>> model = fit_model(u, lfilter([0, 1], [1, -0.8], u) + 0.01 * noise)
    >>> model.order, model.A.round(2).tolist()
    (1, [[0.8]])
    """
    settings = FitSettings(order, delay, focus, feedthrough, stable, same_start, horizon, form)
    return search_model(u, y, target, settings, dt, offsets, input_names, output_names)[0]


def search_model(
    u: Any,
    y: Any,
    target: Any,
    settings: FitSettings,
    dt: float | None,
    offsets: Offsets,
    input_names: Sequence[str] | None,
    output_names: Sequence[str] | None,
    effort: Effort | None = None,
) -> tuple[IdentifiedModel, SearchResult]:
    """`fit_model`, with the search's findings, and with a way to watch and stop it."""
    settings.check(dt)
    y, targets = _with_target(y, target)
    data, names = _prepared(u, y, offsets, input_names, output_names)
    delays = (
        [0] * data.inputs if settings.delay is None else given_delays(settings.delay, data.inputs)
    )
    horizons(data.delayed(delays), settings.order, settings.horizon, usual=1)

    errors, skipped = first_errors(data, settings)
    data = without_glitches(data, errors, skipped, names["output_names"]) or data
    found = find_model(data, targets, settings, effort or Effort())
    fit, delays = found.fit, found.chosen.delays
    check_excitation(found.hankel, data, fit.model.order, names["input_names"])
    description = {"dt": dt, "targets": targets, "method": found.method, **names}
    model = in_physical_units(fit.model, fit.covariance, found.prior, data, delays, **description)
    return model, found


def _prepared(
    u: Any, y: Any, offsets: Offsets, inputs: Sequence[str] | None, outputs: Sequence[str] | None
) -> tuple[Data, dict[str, list[str]]]:
    records = as_records(u, y)
    inputs = channel_names(inputs, "u", records[0].u.shape[1])
    outputs = channel_names(outputs, "y", records[0].y.shape[1])
    names = {"input_names": inputs, "output_names": outputs}
    return prepare(records, offsets, inputs, outputs), names


def _with_target(y: Any, target: Any) -> tuple[Any, int]:
    if target is None:
        return y, 0
    if y is None:
        return target, as_records(target, target, ("target", "target"))[0].y.shape[1]
    pairs = as_records(y, target, ("y", "target"))
    return [np.hstack(pair) for pair in pairs], pairs[0].y.shape[1]
