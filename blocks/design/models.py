"""Linear models as matrices: checking, converting and discretising them."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..core.errors import InputError
from ..core.kernels import Mat
from ..core.parameters import as_matrix


class Matrices(NamedTuple):
    A: Mat
    B: Mat
    C: Mat
    D: Mat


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


def zero_order_hold(model: Matrices, dt: float) -> Matrices:
    """The exact discrete model, for an input held over each period."""
    from scipy.linalg import expm

    n, m = model.B.shape
    with np.errstate(all="ignore"):
        whole = expm(np.block([[model.A, model.B], [np.zeros((m, n + m))]]) * dt)
    if not np.isfinite(whole).all():
        raise InputError(f"the model overflows in a period of {dt:g} s. Check A, or lower dt.")
    return model._replace(A=whole[:n, :n].copy(), B=whole[:n, n:].copy())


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
    for _ in range(doublings):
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


def realise(numerator: ArrayLike, denominator: ArrayLike) -> Matrices:
    """The controllable canonical form of a transfer function in descending powers."""
    b, a = (np.trim_zeros(np.array(p, dtype=float, ndmin=1), "f") for p in (numerator, denominator))
    if not len(a):
        raise InputError("the denominator is zero. Give at least one nonzero coefficient.")
    if len(b) > len(a):
        raise InputError(
            f"the numerator's degree {len(b) - 1} is above the denominator's {len(a) - 1}, "
            "so the output would need future inputs. Add poles."
        )
    b, a = np.pad(b, (len(a) - len(b), 0)) / a[0], a / a[0]
    n = len(a) - 1
    if n == 0:
        return _memoryless(b[:, None])
    A = np.vstack([-a[1:], np.eye(n - 1, n)])
    return Matrices(A, np.eye(n, 1), (b[1:] - b[0] * a[1:])[None], b[:1, None])


def _memoryless(D: Mat) -> Matrices:
    """A model with one idle state, since no target has arrays of length 0."""
    return Matrices(np.zeros((1, 1)), np.zeros((1, D.shape[1])), np.zeros((len(D), 1)), D)


def timing_of(system: Any) -> dict[str, Any]:
    """The parameters `continuous` and `sample_time` of a python-control or scipy system."""
    if not hasattr(system, "dt"):
        raise InputError(
            f"expected a linear system of python-control or scipy, got {type(system).__name__}."
        )
    if not system.dt:
        return {"continuous": True}
    return {} if system.dt is True else {"sample_time": float(system.dt)}


def matrices_of(system: Any) -> Matrices:
    """The matrices of a python-control or scipy system, in any of their forms."""
    timing_of(system)
    if hasattr(system, "to_ss") and not hasattr(system, "ninputs"):
        system = system.to_ss()
    if hasattr(system, "A"):
        model = Matrices(*(np.array(getattr(system, name), dtype=float) for name in "ABCD"))
        return model if model.A.size else _memoryless(model.D)
    if not hasattr(system, "num"):
        raise InputError(f"a {type(system).__name__} has no state-space form. Linearise it first.")
    # python-control realises a transfer matrix only with Slycot, so each entry gets its own states.
    from scipy.linalg import block_diag

    p, m = system.noutputs, system.ninputs
    parts = [realise(system.num[i][j], system.den[i][j]) for i in range(p) for j in range(m)]
    A, B, C, D = (np.asarray(block_diag(*matrices)) for matrices in zip(*parts, strict=True))
    spread, gather = np.tile(np.eye(m), (p, 1)), np.repeat(np.eye(p), m, axis=1)
    return Matrices(A, B @ spread, gather @ C, gather @ D @ spread)


def parameters_of(system: Any) -> dict[str, Any]:
    """A system as a block's parameters A, B, C, D, continuous and sample_time."""
    return matrices_of(system)._asdict() | timing_of(system)
