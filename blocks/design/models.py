"""Linear models as matrices: checking, realising and sampling them."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..core.errors import InputError
from ..core.kernels import Mat, Vec
from ..core.memo import memoised
from ..core.parameters import as_matrix
from .exponential import augmented, expect_finite, increments
from .zeros_poles import Complex, ZerosPoles, mismatch

_SAME = 1e-11  # the relative difference within which two forms of a model are as good
_SAFE_SQUARINGS = 16  # each loses a bit


class Matrices(NamedTuple):
    A: Mat
    B: Mat
    C: Mat
    D: Mat

    def response(self, points: Complex) -> Complex:
        """The gains at these values of s or z: a matrix for each, or a number if that is 1 by 1."""
        A, B, C, D = in_units(self, balance(self.A))
        gains = C @ np.linalg.solve(points[:, None, None] * np.eye(len(A)) - A, B[None]) + D
        return gains.ravel() if D.size == 1 else gains


def checked_matrices(
    A: ArrayLike, B: ArrayLike | None, C: ArrayLike, D: ArrayLike | None
) -> Matrices:
    """Matrices whose shapes agree. A B or D left out is zero."""
    n = len(np.atleast_2d(A))
    A, C = as_matrix(A, n, n, "A"), as_matrix(C, None, n, "C")
    if B is None:
        B = np.zeros((n, 1 if D is None else as_matrix(D, len(C), None, "D").shape[1]))
    B = as_matrix(B, n, None, "B")
    return Matrices(A, B, C, as_matrix(0 if D is None else D, len(C), B.shape[1], "D"))


def balance(A: Mat) -> Vec:
    """Units for the states, in powers of two, that give A's rows and columns like sizes."""
    from scipy.linalg import get_lapack_funcs

    return get_lapack_funcs("gebal", (A,))(A, scale=1, permute=0)[3]  # pyright: ignore


def in_units(model: Matrices, units: Vec) -> Matrices:
    """The same model for the states x / units."""
    A, B, C, D = model
    return Matrices(A * units / units[:, None], B / units[:, None], C * units, D)


def zero_order_hold(model: Matrices, dt: float) -> Matrices:
    """The exact discrete model, for an input held over each period."""
    A, B = _held_input_step(model.A, model.B, dt)
    return model._replace(A=A, B=B)


@memoised
@np.errstate(all="ignore")
def _held_input_step(A: Mat, B: Mat, dt: float) -> tuple[Mat, Mat]:
    """scipy's exponential where it is right, as python-control has it; else a balanced one."""
    from scipy.linalg import expm

    (n, m), whole = B.shape, augmented(A, B)
    units = np.append(balance(expect_finite(A, dt)), np.ones(m))
    scale, balanced = units / units[:n, None], whole * units / units[:, None]
    change = expect_finite(increments(balanced, dt)[0, :n], dt)
    exact, plain = change + np.eye(n, n + m), expm(whole * dt)[:n]
    allowed = np.empty((n, n + m))
    allowed[:, :n] = _SAME * np.abs(change[:, :n]).max(axis=1, keepdims=True) + 64 * math.ulp(1.0)
    allowed[:, n:] = _SAME * np.abs(change[:, n:]).max(axis=0)
    error = np.abs(plain * scale - exact)
    if not (error <= allowed).all():
        # No answer is better than the rounding of the model's own numbers allows.
        allowed += 30 * np.abs(increments(balanced / 3, 3 * dt)[0, :n] - change)
    chosen = plain if (error <= allowed).all() else expect_finite(exact / scale, dt)
    return chosen[:, :n].copy(), chosen[:, n:].copy()


@memoised
def sampled_noise(A: Mat, intensity: Mat, dt: float) -> Mat:
    """The covariance that white noise of this intensity adds to the state in one period.

    Van Loan's exponential overflows for stiff A, so it is taken over a short step and doubled.
    """
    from scipy.linalg import expm

    n = len(A)
    doublings = max(0, math.ceil(math.log2(np.linalg.norm(A, 1) * dt + 1e-300)))
    whole = expm(np.block([[-A, intensity], [np.zeros((n, n)), A.T]]) * (dt / 2**doublings))
    transition = whole[n:, n:].T
    Q = transition @ whole[:n, n:]
    exact = increments(A, dt, doublings + 1) if doublings > _SAFE_SQUARINGS else None
    for level in range(doublings, 0, -1):
        if exact is not None:
            transition = np.eye(n) + exact[level]
        Q = Q + transition @ Q @ transition.T
        transition = transition @ transition
    return (Q + Q.T) / 2


def at_period(model: Matrices, continuous: bool, sample_time: float | None, dt: float) -> Matrices:
    """The discrete model for a block that runs every `dt` seconds."""
    if continuous:
        return zero_order_hold(model, dt)
    if sample_time is not None and not math.isclose(sample_time, dt, rel_tol=1e-6):
        raise InputError(
            f"the model's sample time is {sample_time:g} s, but the block runs every {dt:g} s. "
            "Change the diagram's dt or the block's `every`, or give a continuous model."
        )
    return model


def realise(numerator: ArrayLike, denominator: ArrayLike, continuous: bool = False) -> Matrices:
    """The controllable canonical form of a transfer function in descending powers."""
    b, a = (np.trim_zeros(np.array(p, dtype=float, ndmin=1), "f") for p in (numerator, denominator))
    if not len(a):
        raise InputError("the denominator is zero. Give at least one nonzero coefficient.")
    _expect_proper(len(b) - 1, len(a) - 1, continuous)
    b, a = np.pad(b, (len(a) - len(b), 0)) / a[0], a / a[0]
    n = len(a) - 1
    if n == 0:
        return memoryless(b[:, None])
    A = np.vstack([-a[1:], np.eye(n - 1, n)])
    return Matrices(A, np.eye(n, 1), (b[1:] - b[0] * a[1:])[None], b[:1, None])


def cascade(system: ZerosPoles, continuous: bool) -> Matrices:
    """Zeros and poles as sections of first and second order in series."""
    _expect_proper(len(system.zeros), len(system.poles), continuous)
    model = Matrices(*system.cascade(continuous))
    return model if model.A.size else memoryless(model.D)


def _expect_proper(zeros: int, poles: int, continuous: bool) -> None:
    if zeros <= poles:
        return
    pid = "For an ideal PID or PD controller, use the PID block, with kp, ki and kd."
    fir = "The powers are of z, not of 1/z: for the taps of an FIR filter, use FIR(taps)."
    mend = f"{pid} Otherwise add fast poles." if continuous else f"{fir} {pid}"
    raise InputError(
        f"the numerator's degree {zeros} is above the denominator's {poles}, "
        f"so the output would need future inputs. {mend}"
    )


def memoryless(D: Mat) -> Matrices:
    """A model with one idle state, since no target has arrays of length 0."""
    return Matrices(np.zeros((1, 1)), np.zeros((1, D.shape[1])), np.zeros((len(D), 1)), D)


def steady_state(model: Matrices, continuous: bool) -> Vec:
    """The state in which a constant input keeps the single output at 1."""
    units = balance(model.A)
    A, B, C, D = in_units(model, units)
    A = A if continuous else A - np.eye(len(A))
    try:
        x = np.linalg.solve(np.block([[A, B], [C, D]]), np.eye(len(A) + 1)[-1])
    except np.linalg.LinAlgError:
        x = np.full(len(A) + 1, math.inf)
    # Where the static gain is zero but for rounding, the output is a small difference of its terms.
    if not np.isfinite(x).all() or np.abs(np.hstack([C, D]) * x).sum() > 1 / _SAME:
        raise InputError(
            "its static gain is zero, so no constant input holds its output at `initial`. "
            "Leave that out, or use a StateSpace with x0."
        )
    return x[:-1] * units


def minimal(model: Matrices) -> Matrices:
    """The model without states that no input moves or no output shows; itself if it has none."""
    A, B, C, D = in_units(model, balance(model.A))
    for _ in ("reachable", "observable"):
        V = _reachable_basis(A, B)
        A, B, C = (V.T @ A @ V).T, (C @ V).T, (V.T @ B).T
    if len(A) == len(model.A):
        return model
    reduced = Matrices(A, B, C, D) if len(A) else memoryless(D)
    # A slow mode beside a much faster one can pass for a rounding error.
    poles = np.linalg.eigvals(model.A).astype(complex)
    return reduced if mismatch(reduced.response, model.response, poles, True) < 1e-8 else model


def _reachable_basis(A: Mat, B: Mat) -> Mat:
    """Orthonormal columns that span B, A·B, A²·B and so on."""
    basis, speed = np.zeros((len(A), 0)), np.linalg.norm(A)
    waiting = [(column, np.linalg.norm(column)) for column in B.T]
    for vector, size in waiting:
        for _ in range(2):  # the second round removes the first one's rounding error
            vector = vector - basis @ (basis.T @ vector)
        if (length := np.linalg.norm(vector)) > _SAME * size and basis.shape[1] < len(A):
            basis = np.column_stack([basis, vector / length])
            waiting.append((A @ basis[:, -1], speed))
    return basis
