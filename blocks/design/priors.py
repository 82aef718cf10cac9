"""Learning a sensor's dynamics, and how much they vary, from whole step responses."""

import math
from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from ..core.errors import InputError
from ..core.kernels import Vec
from .bounds import check_positive
from .sensor_prior import SensorPrior
from .step_fit import StepFit, as_response, fit_modes

Dynamics = dict[str, float]

_FORMS = ((0, 1), (0, 2), (1, 0), (0, 3), (1, 1))  # ringing pairs and real poles, simplest first
_BINS = 200
_GOOD_ENOUGH = 1.08  # times the best form's error: what a needless mode gains on coloured noise
_UNIMPORTANT = 5e-4  # error, as a share of the step
_USUAL_SPREAD = 0.1  # counts as one more observation of the spread


def learn_prior(
    responses: Iterable[ArrayLike], dt: float | None = None, earlier: SensorPrior | None = None
) -> SensorPrior:
    """Learn a sensor's usual dynamics from whole step responses, for SettlingPredictor.

    Parameters
    ----------
    responses
        Lists of at least 12 readings, each from a step's onset until it has settled.
    dt
        The sample period in seconds. With None, the prior counts time in samples.
    earlier
        A prior to pool with the new responses. The result has the same kinds of mode.

    Returns
    -------
    SensorPrior
        The mean dynamics, and how much they vary from step to step.

    Examples
    --------
    >>> import numpy as np
    >>> from measureloop.blocks.design import learn_prior
    >>> t = 0.1 * np.arange(200)
    >>> round(learn_prior([1 - np.exp(-t / 2)], dt=0.1).time_constant, 1)
    2.0
    """
    if dt is not None:
        check_positive(dt, "dt")
    unit = "samples" if dt is None else "s"
    if earlier and earlier.time_unit != unit:
        raise InputError(
            f"the earlier prior counts time in {earlier.time_unit}, and these steps in {unit}. "
            "Give the same sample period for both, or for neither."
        )
    found = [_candidates(as_response(y, 12), dt or 1.0) for y in responses]
    if earlier:
        known = earlier.model_dump(
            exclude_none=True, exclude={"version", "time_unit", "spread", "steps", "tail_share"}
        )
        forms = [frozenset(known)]
    else:
        forms = list(dict.fromkeys(form for each in found for form in each))
    # A form that a step cannot take counts as a bad fit to it.
    errors = [sum(math.log(each[f][0]) if f in each else 0.0 for each in found) for f in forms]
    limit = min(errors, default=0.0) + len(found) * math.log(_GOOD_ENOUGH)
    good = [form for form, error in zip(forms, errors, strict=True) if error <= limit]
    form = min(good, key=len, default=frozenset())
    dynamics = [each[form][1] for each in found if form in each]
    if not dynamics:
        raise InputError(
            f"no step shows a transient{' like that of the earlier prior' if earlier else ''}. "
            "Learn from a recording in which the reading steps and then settles."
        )
    return _pool(dynamics, earlier, unit)


def _pool(dynamics: list[Dynamics], earlier: SensorPrior | None, unit: str) -> SensorPrior:
    weights = [1.0] * len(dynamics)
    variance = _USUAL_SPREAD**2
    if earlier:
        dynamics = [*dynamics, {key: getattr(earlier, key) for key in dynamics[0]}]
        weights.append(max(earlier.steps, 1))
        variance = weights[-1] * earlier.spread**2
    pooled = {}
    for key in dynamics[0]:
        values = np.array([each[key] for each in dynamics])
        if key == "tail_share":
            pooled[key] = np.average(values, weights=weights)
            continue
        pooled[key] = math.exp(np.average(np.log(values), weights=weights))
        if key in ("time_constant", "frequency"):
            variance += np.dot(weights, np.log(values / pooled[key]) ** 2)
    pooled["spread"] = min(max(math.sqrt(variance / sum(weights)), 0.02), 3.0)
    rounded = {key: float(f"{value:.5g}") for key, value in pooled.items()}
    return SensorPrior.model_validate(rounded | {"time_unit": unit, "steps": int(sum(weights))})


def _candidates(y: Vec, dt: float) -> dict[frozenset[str], tuple[float, Dynamics]]:
    """For each form that describes this response, its relative error and its parameters."""
    z, width = _transient(y)
    found = {}
    for pairs, reals in _FORMS:
        if len(z) < 3 * (2 * pairs + reals) + 3 or not np.ptp(z):
            continue
        fit = fit_modes(z, pairs, reals, dt=dt * width)
        error = fit.noise / np.ptp(z)
        if error < 0.1 and (dynamics := _describe(fit, len(z) * dt * width)):
            form = frozenset(dynamics) - {"tail_share"}
            found[form] = max(error, _UNIMPORTANT), dynamics
    return found


def _transient(y: Vec) -> tuple[Vec, int]:
    """Block means of the part that shows the dynamics, and their width."""
    from scipy.ndimage import median_filter

    present = np.flatnonzero(~np.isnan(y))
    y = np.interp(np.arange(present[0], present[-1] + 1), present, y[present])
    smooth = median_filter(y, 3, mode="nearest")
    deviation = smooth - np.median(y[3 * len(y) // 4 :])
    excursion = np.abs(deviation).max()
    far = np.flatnonzero(np.abs(deviation) > 0.12 * excursion)
    if not len(far):
        return y[:0], 1
    crossings = far[1:][np.diff(np.sign(deviation[far])) != 0]
    if len(crossings) >= 4:  # It rings: leave out the push, and keep few enough periods to resolve.
        y = y[crossings[0] : crossings[min(len(crossings) - 1, 24)] + 12]
    else:
        spiky = np.abs(y - smooth) > max(0.03 * excursion, 6 * np.median(np.abs(np.diff(y))))
        y = np.where(spiky, smooth, y)[far[-1] // 30 : 3 * far[-1] + 12]
    width = math.ceil(len(y) / _BINS)
    return y[: len(y) // width * width].reshape(-1, width).mean(axis=1), width


def _describe(fit: StepFit, duration: float) -> Dynamics | None:
    """The fit in a prior's terms, unless it has modes that only follow drift."""
    real = fit.poles.imag == 0
    order = np.argsort(fit.poles.real[real])
    times = (-1 / fit.poles.real[real][order]).tolist()
    amplitudes = fit.amplitudes.real[real][order]
    shares = (amplitudes / (fit.amplitudes.real.sum() or 1.0)).tolist()
    if any(time > duration for time in times):
        return None
    if not real.all():
        natural = abs(fit.poles[0])
        damping = float(-fit.poles[0].real / natural)
        if damping > 0.99 or natural * duration < 2:
            return None
        dynamics = {"frequency": natural / math.tau, "damping": max(damping, 1e-4)}
    else:
        lagging = len(times) == 3 or (len(times) == 2 and shares[0] < 0)
        dynamics = {"lag": times.pop(0)} if lagging else {}
        dynamics["time_constant"] = times.pop(0)
    if times:
        if abs(shares[-1]) > 0.9:
            return None
        dynamics |= {"tail": times[0], "tail_share": shares[-1]}
    return dynamics
