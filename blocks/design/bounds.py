"""How well any method can know a step's final value: the Cramér-Rao bound."""

import math
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..core.errors import InputError
from ..core.kernels import Mat, Vec
from ..core.missing import is_masked, masked_as_nan
from ..core.parameters import MAX_SAMPLES

_SAME_POLE = 1e-4
_CHUNK = 100_000


def cramer_rao_bound(
    poles: Any,
    samples: ArrayLike,
    noise: float,
    *,
    gain: float = 1.0,
    dt: float = 1.0,
    known_poles: bool = False,
) -> Any:
    """The least standard deviation of an unbiased estimate of a step's final value.

    The estimator does not know the sensor's initial state. The size of the step does not matter,
    provided that it excites every mode.

    Parameters
    ----------
    poles
        The sensor's continuous-time poles, or a python-control system.
    samples
        How many samples have been taken since the step: a whole number, or an array of them.
    noise
        The standard deviation of the reading's white noise.
    gain
        The settled reading per unit of the measurand.
    dt
        The sample period, in the poles' unit of time.
    known_poles
        Whether the estimator knows the poles, or must find them too.

    Returns
    -------
    float or ndarray
        The bound in the measurand's unit, shaped as `samples`. It is infinite where they are too
        few.

    Examples
    --------
    >>> from measureloop.blocks.design import cramer_rao_bound
    >>> print(f"{cramer_rao_bound([-1 / 5], samples=140, noise=0.1, dt=0.05):.2f}")
    0.12
    """
    check_positive(abs(gain), "the size of gain")
    check_positive(dt, "dt")
    check_positive(noise, "noise")
    counts = np.asarray(samples)
    is_whole = counts.dtype.kind in "iu" and not is_masked(samples)
    if not is_whole or ((counts < 0) | (counts > MAX_SAMPLES)).any():
        raise InputError(f"samples is {samples!r:.60}. Give whole numbers up to {MAX_SAMPLES:,}.")
    rates = _continuous_poles(poles)
    power = 1 if known_poles else 2
    wanted, places = np.unique(counts, return_inverse=True)
    R, done, bounds = np.zeros((0, power * len(rates) + 1)), 0, []
    for count in wanted.tolist():
        for start in range(done, count, _CHUNK):
            t = dt * np.arange(start, min(start + _CHUNK, count))
            R = np.asarray(np.linalg.qr(np.vstack([R, mode_columns(rates, t, power)]), mode="r"))
        done = count
        bounds.append(level_deviation(R))
    return (noise / abs(gain) * np.array(bounds))[places].reshape(counts.shape)[()]


def mode_columns(poles: NDArray[np.complex128], t: Vec, power: int) -> Mat:
    """What the response may change by: each tⁱ·exp(p·t) for i < power, and last a constant."""
    columns, seen = [], []
    for pole in poles:
        near = [p for p in seen if abs(p - pole) <= _SAME_POLE * abs(pole)]
        seen.append(pole := near[0] if near else pole)
        mode = np.exp(pole * t)
        part = mode.imag if pole.imag < -_SAME_POLE * abs(pole) else mode.real
        columns += [part * t**i for i in range(power * len(near), power * (len(near) + 1))]
    return np.column_stack([*columns, np.ones(len(t))])


def level_deviation(J: Mat) -> float:
    """The standard deviation of the last unknown in J·x = unit noise."""
    if J.shape[0] < J.shape[1]:
        return math.inf
    last = abs(float(np.asarray(np.linalg.qr(J, mode="r"))[-1, -1]))
    return 1 / last if last else math.inf


def check_positive(value: object, name: str) -> None:
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 < float(value) < math.inf:
        raise InputError(f"{name} is {value!r}. Give a finite number above zero.")


def _continuous_poles(poles: Any) -> NDArray[np.complex128]:
    system = poles if hasattr(poles, "poles") and hasattr(poles, "isdtime") else None
    try:
        given = poles if system is None else system.poles()
        rates = np.array(masked_as_nan(given), dtype=np.complex128).ravel()
    except (TypeError, ValueError):
        raise InputError("poles is not numeric. Give numbers, or a system.") from None
    if system is not None and system.isdtime(strict=True):
        rates = (np.log(np.where(rates == 0, 1e-12, rates)) / float(system.dt)).astype(
            np.complex128
        )
    paired = np.allclose(np.sort(rates.imag), np.sort(-rates.imag), atol=0, rtol=1e-6)
    if not (np.isfinite(rates).all() and (rates.real <= 0).all() and rates.all() and paired):
        raise InputError(
            f"the poles are {rates.tolist()}. Give stable continuous-time poles, none at 0, "
            "and complex ones in conjugate pairs."
        )
    return rates
