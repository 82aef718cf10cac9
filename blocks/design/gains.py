"""Steady-state Kalman gains."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..core.errors import InputError
from ..core.kernels import Mat
from ..core.memo import memoised
from ..core.parameters import as_covariance, as_matrix, check_matrices
from .models import checked_matrices


class KalmanGains(NamedTuple):
    """With e = y − C·x(k|k−1) − D·u, the two gains are not multiples of each other in general."""

    filter: Mat  # x(k|k) = x(k|k−1) + filter·e
    predictor: Mat  # x(k+1|k) = A·x(k|k−1) + B·u + predictor·e
    covariance: Mat  # of x(k|k−1)
    innovation_covariance: Mat


def kalman_gains(
    A: ArrayLike, C: ArrayLike, Q: ArrayLike, R: ArrayLike, S: ArrayLike | None = None
) -> KalmanGains:
    """The steady-state Kalman gains for x(k+1) = A·x + w, y = C·x + v.

    Parameters
    ----------
    A, C
        The discrete model's state and output matrices.
    Q, R
        The per-sample covariances E[ww'] and E[vv']. A number stands for a multiple of I, and a
        flat list for the diagonal.
    S
        The cross-covariance E[wv']. None is zero.

    Returns
    -------
    KalmanGains
        A named tuple. With the innovation e, x(k|k) = x(k|k−1) + `filter`·e and x(k+1|k) =
        A·x(k|k−1) + `predictor`·e. `covariance` is that of the error of x(k|k−1), and
        `innovation_covariance` that of e.

    Examples
    --------
    >>> from measureloop.blocks.design import kalman_gains
    >>> kalman_gains(A=1, C=1, Q=1, R=1).filter.round(3).tolist()
    [[0.618]]
    """
    check_matrices(A=A, C=C, Q=Q, R=R, S=S)
    A, _, C, _ = checked_matrices(A, None, C, None)
    return _riccati_gains(A, C, *noise_covariances(Q, R, S, len(A), len(C)))


@memoised
def _riccati_gains(A: Mat, C: Mat, Q: Mat, R: Mat, S: Mat) -> KalmanGains:
    from scipy.linalg import solve_discrete_are

    if reason := undetectable(A, C):
        raise InputError(reason)
    # The solver is accurate only near unit scale, and the gains do not depend on that scale.
    scale = np.abs(R).max() or np.abs(Q).max() or 1.0
    try:
        P = solve_discrete_are(A.T, C.T, Q / scale, R / scale, s=S / scale) * scale
        F = C @ P @ C.T + R
        K, L = (np.linalg.solve(F, M.T).T for M in (P @ C.T, A @ P @ C.T + S))
    except (np.linalg.LinAlgError, ValueError) as error:
        raise InputError(
            undetectable(A, C, tolerance=1e-7)
            or f"the Riccati equation has no stabilising solution ({error}). Give every "
            "integrating or undamped mode some noise in Q, and make R positive definite."
        ) from None
    return KalmanGains(K, L, P, F)


def noise_covariances(
    Q: ArrayLike, R: ArrayLike, S: ArrayLike | None, states: int, channels: int
) -> tuple[Mat, Mat, Mat]:
    """Q, R and S as matrices that together form a covariance."""
    Q, R = as_covariance(Q, states, "Q"), as_covariance(R, channels, "R")
    S = as_matrix(0 if S is None else S, states, channels, "S")
    if S.any():
        as_covariance(np.block([[Q, S], [S.T, R]]), states + channels, "[[Q, S], [S', R]]")
    return Q, R, S


def undetectable(A: Mat, C: Mat, tolerance: float = 1e-13) -> str | None:
    """Why no filter can track this model, if none can, by the Popov-Belevitch-Hautus test."""
    lengths = np.linalg.norm(C, axis=1, keepdims=True)
    seen = C / np.where(lengths > 0, lengths, 1.0)
    for pole in np.linalg.eigvals(A):
        if abs(pole) < 1 - 1e-12:
            continue
        singular = np.linalg.svd(np.vstack([A - pole * np.eye(len(A)), seen]), compute_uv=False)
        if singular[-1] <= tolerance * max(singular[0], 1.0):
            return (
                f"the model is undetectable: its mode at z = {np.real_if_close(pole):.6g} does not "
                "decay, and no output shows it. Add a measurement of it, or remove that state."
            )
    return None
