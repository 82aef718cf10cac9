"""Learning a sensor's dynamics, and how much they vary, from whole step responses."""

import math
from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from ..core.errors import InputError
from ..core.kernels import Vec
from .bounds import check_positive
from .calibration.from_steps import POOR_FIT, solve_all
from .calibration.model import SensorModel
from .calibration.samples import white_noise, without_spikes
from .calibration.segments import make_segment
from .calibration.selection import GOOD_ENOUGH, UNIMPORTANT
from .calibration.structures import STRUCTURES
from .sensor_prior import SensorPrior
from .step_fit import as_response

Dynamics = dict[str, float]

_STRUCTURES = [each for each in STRUCTURES if each.lags <= (0 if each.rings else 2)]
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
    limit = min(errors, default=0.0) + len(found) * math.log(GOOD_ENOUGH)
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
    y = without_spikes(y[np.argmax(~np.isnan(y)) :])
    segment = make_segment(y, 0, dt, white_noise(y))
    found = {}
    for solution in solve_all([segment], _STRUCTURES) if segment else ():
        if solution.held_out < POOR_FIT:
            dynamics = _describe(solution.model)
            form = frozenset(dynamics) - {"tail_share"}
            found[form] = max(solution.held_out, UNIMPORTANT), dynamics
    return found


def _describe(model: SensorModel) -> Dynamics:
    """In a prior's terms, where `tail_share` is the amplitude of the tail's mode."""
    dynamics: Dynamics = dict(zip(("time_constant", "lag"), model.lags, strict=False))
    if model.frequency:
        dynamics |= {"frequency": model.frequency, "damping": model.damping}
    if model.tail:
        share = float(np.clip(model.modes[1][len(model.lags)].real, -1.0, 1.0))
        dynamics |= {"tail": model.tail, "tail_share": share}
    return dynamics
