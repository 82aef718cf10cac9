"""Designs that find a constant input ū from the response of a known, stable sensor."""

from typing import Literal, NamedTuple

import numpy as np

from ..core.errors import InputError
from ..core.kernels import Mat
from .models import Matrices, zero_order_hold

UnstableZeros = Literal["refuse", "reflect", "ignore"]
Roots = np.ndarray  # real or complex

_ROUNDING = 1e-13


class SteadyState(NamedTuple):
    """Where a sensor settles, per unit of its input."""

    state: Mat
    gain: Mat


def steady_state_of(model: Matrices, continuous: bool) -> SteadyState:
    A, B, C, D = model
    poles = np.linalg.eigvals(A)
    # An undamped sensor swings about its rest, and its input can be found all the same.
    growth = poles.real / (np.abs(poles) + 1e-300) if continuous else np.abs(poles) - 1
    drift = np.abs(poles) / (np.abs(poles).max() or 1.0) if continuous else np.abs(poles - 1)
    if (bad := (growth > 1e-9) | (drift < _ROUNDING)).any():
        raise InputError(
            f"the sensor never settles: it has a pole at {'s' if continuous else 'z'} = "
            f"{_number(poles[bad][0])}. Give a stable model, and check `continuous`."
        )
    state = np.linalg.solve(-A if continuous else np.eye(len(A)) - A, B)
    gain, size = C @ state + D, np.abs(C) @ np.abs(state) + np.abs(D)
    return SteadyState(state, np.where(np.abs(gain) > _ROUNDING * size, gain, 0.0))


def augmented(model: Matrices, continuous: bool) -> tuple[Mat, Mat]:
    """Ā and C̄ of the autonomous system whose state is (x, ū)."""
    A, B, C, D = model
    n, m = B.shape
    stay = np.zeros((m, m)) if continuous else np.eye(m)
    return np.block([[A, B], [np.zeros((m, n)), stay]]), np.hstack([C, D])


def observability(A: Mat, C: Mat, samples: int) -> Mat:
    """C, C·A, C·A², … stacked: `samples` blocks of rows."""
    rows = [C]
    for _ in range(samples - 1):
        rows.append(rows[-1] @ A)
    return np.vstack(rows)


def window_weights(model: Matrices, G: Mat, window: int | None) -> Mat:
    """W with ū = W·(y(k−N+1), …, y(k)) from any initial state; least squares where N allows.

    N is `window`, or else the fewest samples that fix ū.
    """
    n, m = model.B.shape
    tries = (_weights(model, G, samples) for samples in range(1, n + m + 1))
    shortest = next((weights for weights in tries if weights is not None), None)
    weights = shortest if window is None else _weights(model, G, window)
    if weights is not None:
        return weights
    if shortest is not None:
        raise InputError(
            f"window = {window} is too short to fix the measurand. "
            f"Give at least {shortest.shape[1] // len(G)}."
        )
    raise InputError(
        "the sensor hardly moves within the window, so rounding would swamp the estimate. "
        "Give a longer `window`, or run the block less often with `every`."
    )


def _weights(model: Matrices, G: Mat, samples: int) -> Mat | None:
    """y = G·ū + a free response, so ū is fitted to what no free response explains."""
    size = np.abs(G).max(axis=1)
    unit = np.tile(np.where(size > 0, size, 1.0), samples)[:, None]
    free = observability(model.A, model.C, samples) / unit
    free /= np.linalg.norm(free, axis=0) + 1e-300
    U, singular, _ = np.linalg.svd(free, full_matrices=False)
    U = U[:, singular > _ROUNDING / 10]
    level = np.tile(G, (samples, 1)) / unit
    lengths = np.linalg.norm(level, axis=0)
    left = level / lengths
    for _ in range(2):  # the second pass removes the rounding of the first
        left = left - U @ (U.T @ left)
    if np.linalg.matrix_rank(left, tol=10 * _ROUNDING) < G.shape[1]:
        return None
    weights = np.linalg.pinv(left) / lengths[:, None] / unit.T
    return np.linalg.solve(weights @ (level * unit), weights)


def poles_and_zeros(model: Matrices, channel: int) -> tuple[Roots, Roots]:
    """Of a discrete model, from its first input to one output."""
    A, B, C, D = model
    poles = np.linalg.eigvals(A)
    impulse = np.append(D[channel, 0], observability(A, C[[channel]], len(A)) @ B[:, 0])
    numerator = np.convolve(np.poly(poles).real, impulse)[: len(A) + 1]
    numerator[np.abs(numerator) < _ROUNDING * np.abs(numerator).max()] = 0.0
    zeros = np.roots(numerator)
    return poles[poles != 0], zeros[zeros != 0]


def invertible_zeros(zeros: Roots, unstable: UnstableZeros, keep_ringing: bool) -> Roots:
    """The zeros that a stable compensator takes as its poles."""
    outside = np.abs(zeros) > 1 - 1e-9
    if outside.any() and unstable == "refuse":
        raise InputError(
            f"the sampled sensor has a zero at z = {_number(zeros[outside][0])}, not inside the "
            'unit circle, so its exact inverse would diverge. Set unstable_zeros to "ignore" '
            '(the estimate still ends at the right value), or to "reflect" (right amplitude at '
            "every frequency, with a lag), or use DeadbeatObserver or AugmentedKalmanFilter."
        )
    mirrored = 1 / zeros[np.abs(zeros) > 1 + 1e-9] if unstable == "reflect" else []
    stable = np.concatenate([zeros[~outside], mirrored])
    return stable if keep_ringing else stable[stable.real > 0]


def unit_sections(zeros: Roots, poles: Roots) -> Mat:
    """Second-order sections (b0, b1, b2, 1, a1, a2), each with a static gain of 1."""
    from scipy.signal import zpk2sos

    sections = np.array(zpk2sos(zeros, poles, 1.0), dtype=float)
    sections[:, :3] *= (sections[:, 3:].sum(axis=1) / sections[:, :3].sum(axis=1))[:, None]
    return sections


def continuous_gain(model: Matrices, drift: Mat, noise: Mat) -> Mat:
    """The steady Kalman-Bucy gain for (x, ū), where ū' and v are white with these intensities."""
    from scipy.linalg import block_diag, solve_continuous_are

    A, C = augmented(model, continuous=True)
    scale = np.abs(noise).max()
    Q = np.asarray(block_diag(np.zeros_like(model.A), drift))
    try:
        P = solve_continuous_are(A.T, C.T, Q / scale, noise / scale)
        return np.linalg.solve(noise / scale, C @ P).T
    except (np.linalg.LinAlgError, ValueError, FloatingPointError) as error:
        raise InputError(
            f"the Riccati equation has no stabilising solution ({error}). "
            "Make both intensities positive, and bring their ratio nearer to 1."
        ) from None


def first_order_hold(A: Mat, B: Mat, dt: float) -> tuple[Mat, Mat, Mat]:
    """The matrices of x(k−1), u(k−1) and u(k) in x(k), for a u that runs straight between them."""
    n, m = B.shape
    ramp, seen = augmented(Matrices(A, B, np.zeros((1, n)), np.zeros((1, m))), continuous=True)
    model = zero_order_hold(Matrices(ramp, np.eye(n + m, m, -n) / dt, seen, seen[:, n:]), dt)
    return model.A[:n, :n], model.A[:n, n:] - model.B[:n], model.B[:n]


def _number(value: complex) -> str:
    return f"{value.real:.6g}" if value.imag == 0 else f"{value:.6g}"
