"""The result of an identification: a python-control system that also knows its noise."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import control
import numpy as np

from ...core.errors import InputError
from ...core.storage import PathLike
from .predictor import Predictor
from .records import Array, Data

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Method:
    """How a model was found."""

    form: str
    horizon: int
    focus: str
    offsets: str
    feedback: bool | None
    samples: int
    records: int
    singular_values: list[float]


class IdentifiedModel(control.StateSpace):
    """A discrete `control.StateSpace` in innovation form, about an operating point:

        x(k+1) = A x(k) + B (u(k) − u_offset) + K e(k)
        y(k) = y_offset + C x(k) + D (u(k) − u_offset) + e(k),   cov e = covariance

    `fit_model`, `subspace` and `load_model` make it. The first `order` states are the dynamics, and
    the rest hold the inputs for their dead time.

    Parameters
    ----------
    matrices
        A, B, C, D and K, which become attributes of those names.
    dt
        The sample period in seconds, or None if it is unknown.
    covariance
        That of the innovation e.
    u_offset, y_offset
        The operating point: inputs and outputs at which the model is at rest with x = 0.
    state_mean, state_covariance
        A prior for the first `order` states at the start of a record.
    delays
        Each input's dead time, in samples.
    input_names, output_names
        A name for each input and each output.
    targets
        How many of the last outputs are measured during the experiments only.
    method
        How the model was found: the form, horizon, focus and singular values, among others.
    """

    def __init__(
        self,
        matrices: Sequence[Array],
        dt: float | None,
        *,
        covariance: Array,
        u_offset: Array,
        y_offset: Array,
        state_mean: Array,
        state_covariance: Array,
        delays: Sequence[int],
        input_names: Sequence[str],
        output_names: Sequence[str],
        targets: int,
        method: Method,
    ) -> None:
        A, B, C, D, K = matrices
        super().__init__(
            A,
            B,
            C,
            D,
            True if dt is None else dt,
            inputs=_labels(input_names),
            outputs=_labels(output_names),
            remove_useless_states=False,
        )
        self.K, self.covariance = K, covariance
        self.u_offset, self.y_offset = u_offset, y_offset
        self.state_mean, self.state_covariance = state_mean, state_covariance
        self.delays, self.targets, self.method = list(delays), targets, method
        self.input_names, self.output_names = list(input_names), list(output_names)

    @property
    def order(self) -> int:
        return len(self.A) - sum(self.delays)

    @property
    def period(self) -> float | None:
        """The sample period in seconds, or None if the data had no clock."""
        return None if self.dt is True or self.dt is None else float(self.dt)

    @property
    def Q(self) -> Array:
        """The covariance of the disturbance K e."""
        return self.K @ self.covariance @ self.K.T

    @property
    def R(self) -> Array:
        """The covariance of the measurement noise e."""
        return self.covariance

    @property
    def S(self) -> Array:
        """The cross-covariance of the disturbance and the measurement noise."""
        return self.K @ self.covariance

    def save(self, path: PathLike) -> None:
        """Write versioned JSON, for `load_model`.

        Parameters
        ----------
        path
            The file. An earlier one is replaced only once the new one is whole.
        """
        from .modelfile import save_model

        save_model(self, path)

    def plot_singular_values(self) -> "Figure":
        """Plot the subspace method's singular values: one stands above the noise for each state.

        Returns
        -------
        matplotlib.figure.Figure
            The values on a logarithmic axis, with the first `order` marked as kept.
        """
        from .order_plot import singular_value_figure

        return singular_value_figure(self.method.singular_values, self.order)

    def core(self) -> Predictor:
        """The dynamics without the dead time, for inputs that are already delayed.

        Returns
        -------
        Predictor
            The named tuple (A, B, C, D, K), with `order` states.
        """
        n = self.order
        AB = np.block([[self.A[:n], self.B[:n]], [self.C, self.D]])
        ends = n + np.cumsum(self.delays) - 1
        columns = [ends[j] if d else len(self.A) + j for j, d in enumerate(self.delays)]
        return Predictor(AB[:n, :n], AB[:n, columns], AB[n:, :n], AB[n:, columns], self.K[:n])


def check_model(model: object) -> None:
    if not isinstance(model, IdentifiedModel):
        raise InputError(
            f"expected an identified model, got {type(model).__name__}. Give what fit_model, "
            "subspace or load_model returns, or the `model` of what identify returns."
        )


def _labels(names: Sequence[str]) -> list[str] | int:
    """python-control takes no dot in a signal's name, and no name twice."""
    labels = [name.replace(".", "_") for name in names]
    return labels if len(set(labels)) == len(labels) else len(labels)


def in_physical_units(
    model: Predictor,
    covariance: Array,
    state: tuple[Array, Array],
    data: Data,
    delays: Sequence[int],
    **description: Any,
) -> IdentifiedModel:
    """Undo the scaling of `data`, and turn the constant input into an operating point."""
    model, state_mean, state_covariance = _decorrelated(model, *state)
    x0, u0, y0 = _equilibrium(model, state_mean)
    u_scale = np.where(np.isinf(data.u_scale), 0.0, data.u_scale)
    y_scale = data.y_scale[:, None]
    K = np.pad(model.K, ((0, 0), (0, data.outputs - model.fed))) / data.y_scale
    B, D = model.B[:, :-1] / data.u_scale, y_scale * model.D[:, :-1] / data.u_scale
    return IdentifiedModel(
        with_dead_time(Predictor(model.A, B, y_scale * model.C, D, K), delays),
        covariance=y_scale * covariance * y_scale.T,
        u_offset=data.u_mean + u_scale * u0,
        y_offset=data.y_mean + data.y_scale * y0,
        state_mean=state_mean - x0,
        state_covariance=state_covariance,
        delays=delays,
        **description,
    )


def _decorrelated(
    model: Predictor, mean: Array, covariance: Array
) -> tuple[Predictor, Array, Array]:
    """The model in a basis where the states are unrelated and of unit size, which rounds best."""
    scale = np.sqrt(np.diag(covariance)) + 1e-100
    values, vectors = np.linalg.eigh(covariance / np.outer(scale, scale))
    size = np.sqrt(np.maximum(values, 1e-8))
    back, T = scale[:, None] * vectors * size, (vectors / size).T / scale
    A, B, C, D, K = model
    return (
        Predictor(T @ A @ back, T @ B, C @ back, D, T @ K),
        T @ mean,
        np.diag(np.abs(values) / size**2),
    )


def _equilibrium(model: Predictor, mean: Array) -> tuple[Array, Array, Array]:
    """A rest point near the data: at the mean input, unless an integrator rests elsewhere."""
    A, B, C, D, _ = model
    state_weight = 1e3  # how much cheaper it is to move the state than the input
    equations = np.hstack([(A - np.eye(len(A))) * state_weight, B[:, :-1]])
    drift = (A - np.eye(len(A))) @ mean + B[:, -1]
    move = np.linalg.lstsq(equations, -drift, rcond=1e-15)[0]
    x0, u0 = mean + state_weight * move[: len(A)], move[len(A) :]
    return x0, u0, C @ x0 + D @ np.append(u0, 1)


def with_dead_time(model: Predictor, delays: Sequence[int]) -> Predictor:
    """`model` behind a shift register for each input."""
    n, extra = model.order, sum(delays)
    if extra == 0:
        return model
    A, C = np.pad(model.A, (0, extra)), np.pad(model.C, ((0, 0), (0, extra)))
    B, K = (np.pad(matrix, ((0, extra), (0, 0))) for matrix in (model.B, model.K))
    D, first = model.D.copy(), n
    for j, delay in enumerate(delays):
        if delay:
            last = first + delay - 1
            A[:n, last], C[:, last] = model.B[:, j], model.D[:, j]
            A[first : last + 1, first : last + 1] = np.eye(delay, k=-1)
            B[:, j], D[:, j] = np.eye(1, n + extra, first)[0], 0.0
            first += delay
    return Predictor(A, B, C, D, K)
