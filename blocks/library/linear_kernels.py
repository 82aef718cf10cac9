"""How a discrete linear model runs: its variables and its kernels."""

import numpy as np

from ..core.block import Context, Setup
from ..core.kernels import Mat, Vec, copy, keep_present, row_times, small
from ..design.models import Matrices


def linear_setup(model: Matrices, x0: Vec, context: Context) -> Setup:
    """A discrete model between the ports u and y. A missing input keeps its last value."""
    A, B, C, D = model
    context.expect("u", B.shape[1], "the model's inputs")
    direct = bool(D.any())
    return Setup(
        state={"x": x0, "state": x0, "y": C @ x0, "held": np.zeros(B.shape[1])},
        constants={"A": A, "B": B, "C": C} | ({"D": D} if direct else {}),
        output=[linear_output, direct_term] if direct else [linear_output],
        update=[linear_update],
    )


def channelwise_setup(model: Matrices, x0: Mat) -> Setup:
    """One model with a single input and output on each channel. `x0` has a row for each."""
    x, direct = x0.ravel(), [_channel_direct_terms] if model.D.any() else []
    return Setup(
        state={"x": x, "state": x, "y": x0 @ model.C[0], "held": np.zeros(len(x0))},
        constants=model._asdict(),
        output=[_channel_outputs, *direct],
        update=[_channel_updates],
    )


@small(x="n", state="n", C="1n")
def linear_output(x: Vec, state: Vec, y: Vec, C: Mat) -> None:
    copy(x, state)
    for i in range(len(y)):
        y[i] = row_times(C, i, x)


def direct_term(u: Vec, held: Vec, y: Vec, D: Mat) -> None:
    keep_present(u, held)
    for i in range(len(y)):
        y[i] += row_times(D, i, held)


@small(x="n", state="n", A="nn", B="n1")
def linear_update(u: Vec, held: Vec, state: Vec, x: Vec, A: Mat, B: Mat) -> None:
    keep_present(u, held)
    for i in range(len(x)):
        x[i] = row_times(A, i, state) + row_times(B, i, held)


def _channel_outputs(x: Vec, state: Vec, y: Vec, C: Mat) -> None:
    """One model on each channel. Their states lie end to end."""
    copy(x, state)
    for channel in range(len(y)):
        y[channel] = 0.0
        for j in range(C.shape[1]):
            y[channel] += C[0, j] * x[channel * C.shape[1] + j]


def _channel_direct_terms(u: Vec, held: Vec, y: Vec, D: Mat) -> None:
    keep_present(u, held)
    for channel in range(len(y)):
        y[channel] += D[0, 0] * held[channel]


def _channel_updates(u: Vec, held: Vec, state: Vec, x: Vec, A: Mat, B: Mat) -> None:
    keep_present(u, held)
    n = A.shape[0]
    for channel in range(len(held)):
        for i in range(n):
            total = 0.0
            for j in range(n):
                total += A[i, j] * state[channel * n + j]
            x[channel * n + i] = total + B[i, 0] * held[channel]
