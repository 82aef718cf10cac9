"""The ways to make a discrete model of a continuous one, under python-control's names."""

import math
from typing import Literal

import numpy as np

from ..core.errors import InputError, warn
from .exponential import augmented, expect_finite, increments
from .models import Matrices, balance, in_units, zero_order_hold
from .zeros_poles import Complex, ZerosPoles

Method = Literal["zoh", "foh", "tustin", "euler", "backward_diff"]

_WEIGHT_OF_THE_END = {"euler": 0.0, "tustin": 0.5, "backward_diff": 1.0}


def discretise(model: Matrices, dt: float, method: Method, prewarp: float | None) -> Matrices:
    """The discrete model. Its state is the continuous one, less any share of the present input."""
    if method == "zoh":
        return zero_order_hold(model, dt)
    if method == "foh":
        return _first_order_hold(model, dt)
    if prewarp is not None:
        if prewarp * dt >= 0.5:
            raise InputError(
                f"prewarp = {prewarp:g} Hz is not below half the sample rate, {0.5 / dt:g} Hz. "
                "Check that it is in hertz, or lower dt."
            )
        dt = math.tan(math.pi * prewarp * dt) / (math.pi * prewarp)
    if method == "euler":
        _warn_if_unstable(np.linalg.eigvals(model.A).astype(complex), dt)
    units = balance(model.A)
    return in_units(_bilinear(in_units(model, units), dt, _WEIGHT_OF_THE_END[method]), 1 / units)


def _first_order_hold(model: Matrices, dt: float) -> Matrices:
    """Exact for an input that runs straight from each sample to the next."""
    (n, m), (A, B, C, D) = model.B.shape, model
    F = expect_finite(increments(augmented(A, B, m, degree=1), dt)[0, :n], dt)
    change, step, ramp = F[:, :n], F[:, n : n + m], F[:, n + m :] / dt
    return Matrices(np.eye(n) + change, step + change @ ramp, C, D + C @ ramp)


def _bilinear(model: Matrices, dt: float, weight: float) -> Matrices:
    """x(k+1) − x(k) = dt·x', taken as a weighted mean of the period's start and its end."""
    A, B, C, D = model
    implicit = np.eye(len(A)) - weight * dt * A
    try:
        change, driven = (np.linalg.solve(implicit, dt * M) for M in (A, B))
        delayed = np.linalg.solve(implicit, driven)
    except np.linalg.LinAlgError:
        raise InputError(
            f"this method takes the pole at s = {1 / (weight * dt):g} to infinity. Change dt."
        ) from None
    return Matrices(np.eye(len(A)) + change, delayed, C, D + weight * C @ driven)


def _warn_if_unstable(poles: Complex, dt: float) -> None:
    lost = poles[(poles.real < 0) & (np.abs(1 + poles * dt) > 1)]
    if len(lost):
        longest = np.min(-2 * lost.real / np.abs(lost) ** 2)
        warn(
            f'method "euler" makes a stable model unstable at a period of {dt:g} s. '
            f'Keep the period below {longest:.3g} s, or use "tustin" or "zoh".'
        )


@np.errstate(all="ignore")
def matched(system: ZerosPoles, dt: float) -> ZerosPoles:
    """Each zero and pole at exp(s·dt), with the same gain at low frequencies."""

    def slope(roots: Complex) -> complex:
        """∏(z − exp(root·dt)) / ∏(s − root), as s tends to 0."""
        return complex(np.prod(np.where(roots == 0, dt, np.expm1(roots * dt) / roots)))

    zeros, poles = np.exp(system.zeros * dt), np.exp(system.poles * dt)
    gain = np.complex128(system.gain * slope(system.poles)) / slope(system.zeros)
    expect_finite(np.abs([*zeros, *poles, gain]), dt)
    return ZerosPoles(zeros, poles, float(gain.real))
