"""The Kalman filter."""

import math
from collections.abc import Mapping
from typing import Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field

from ...core.block import Context, Setup
from ...core.errors import InputError, warn
from ...core.kernels import Call, Mat, Vec, copy_matrix
from ...core.names import ChannelNames, Channels
from ...core.parameters import Matrix, Positive, Vector, as_covariance, as_matrix, as_vector
from ...design.conversion import parameters_of
from ...design.gains import kalman_gains, noise_covariances, undetectable
from ...design.models import Matrices, at_period, checked_matrices, minimal, sampled_noise
from ..estimator import Estimator
from .angles import check_readings_wrap, turns_of, unwrap_reading, wrap_angles, wrap_state
from .kernels import (
    joseph,
    kalman_advance,
    kalman_correct,
    kalman_gain,
    predict_reading,
    reading_until_valid,
    standard_deviation,
)
from .noise_input import NOISE_PORT, noise_variable, with_noise_input


class KalmanFilter(Estimator):
    """The Kalman filter for x(k+1) = A·x + B·u + w and y = C·x + D·u + v.

    The input `u` exists only if the model uses it. A missing channel of `y` is left out, and the
    others still update. `estimate` is Cz·x + Dz·u, with its `std`. `state` and `covariance` are the
    state estimate and its covariance, row by row. `innovation` is y less its prediction.

    Parameters
    ----------
    A, B, C, D
        The model. A and C are required. B and D are zero if None.
    Q, R
        The covariances E[ww'] and E[vv'] per sample. A number is a multiple of I, and a list a
        diagonal. The optional input `R` replaces R on each tick on which it is not missing: one
        variance, one for each channel, or the covariance row by row.
    S
        The cross-covariance E[wv'] per sample. None is zero.
    Qc, Rc
        The intensities of continuous noise, in the place of Q and of R. Qc needs `continuous`.
    Cz, Dz
        What is estimated. Without Cz it is y freed of its noise, C·x + D·u.
    x0, P0
        The mean and the covariance of x(0).
    continuous
        Whether A and B are in continuous time. It says nothing of the noise.
    sample_time
        The period in seconds of a discrete model, which must be the block's. None takes any.
    steady_state
        Whether to use the fixed gains of the Riccati equation, which cost less per tick. `std` then
        does not grow over a gap.
    form
        "filter" gives x(k|k). "predictor" gives x(k|k−1), so that only `innovation` depends on the
        present y.
    angle_channels
        The indices of the channels of y that are angles. Their innovations are wrapped to half a
        turn either way.
    angle_states
        The indices of the states that are angles. They are kept within half a turn of 0.
    full_turn
        One turn in the angles' unit: 2π for radians, or 360 for degrees.

    Examples
    --------
    >>> import numpy as np
    >>> from measureloop.blocks import Input, KalmanFilter, Scope
    >>> from measureloop.diagrams import Diagram
    >>> from measureloop.runner import run
    >>> y = 0.5 * np.arange(50)  # positions, from which it finds the velocity
    >>> d = Diagram(dt=1.0)
    >>> block = KalmanFilter([[1, 1], [0, 1]], C=[1, 0], Q=1e-6, R=0.01, Cz=[0, 1])
    >>> _ = d.add("estimator", block, d.add("y", Input()))
    >>> _ = d.add("scope", Scope(), estimate="estimator")
    >>> estimate = run(d, inputs={"y": y})["estimate"]
    >>> print(estimate[-1].round(2))
    0.5
    """

    inputs: ClassVar[tuple[str, ...]] = ("y", "u")
    optional: ClassVar[Mapping[str, float]] = {**Estimator.optional, **NOISE_PORT}
    outputs: ClassVar[tuple[str, ...]] = (
        "estimate", "valid", "std", "state", "innovation", "covariance",
    )  # fmt: skip
    may_be_missing: ClassVar[tuple[str, ...]] = ("innovation",)

    A: Matrix
    B: Matrix | None = None
    C: Matrix | None = None
    D: Matrix | None = None
    Q: Matrix | None = None
    R: Matrix | None = None
    S: Matrix | None = None
    Qc: Matrix | None = None
    Rc: Matrix | None = None
    Cz: Matrix | None = None
    Dz: Matrix | None = None
    x0: Vector = 0.0
    P0: Matrix = 1.0
    continuous: bool = False
    sample_time: Positive | None = None
    steady_state: bool = False
    form: Literal["filter", "predictor"] = "filter"
    angle_channels: Channels | None = Field(default=None, kw_only=True)
    angle_states: Channels | None = Field(default=None, kw_only=True)
    full_turn: Positive = Field(default=math.tau, kw_only=True)

    @classmethod
    def from_control(cls, system: Any, **parameters: Any) -> Self:
        """Make the filter for a python-control or scipy system.

        Parameters
        ----------
        system
            The model, continuous or discrete.
        **parameters
            The other parameters of the block. Q and R, or Qc and Rc, are required.

        Returns
        -------
        KalmanFilter
            A filter with the matrices and the timing of the system. A steady-state filter for
            transfer functions that share an integrating or unstable pole has a minimal realisation.
        """
        given = parameters_of(system, parameters)
        if given.get("steady_state") and not hasattr(system, "A"):
            given |= _detectable_form(given)._asdict()
        return cls(**given)

    def check_parameters(self) -> None:
        for name, sampled, intensity in (("Q", self.Q, self.Qc), ("R", self.R, self.Rc)):
            if (sampled is None) == (intensity is None):
                raise InputError(
                    f"give exactly one of {name} (a covariance per sample) and {name}c "
                    "(the intensity of continuous noise)."
                )
        if self.Qc is not None and not self.continuous:
            raise InputError("Qc needs a continuous model. Set continuous=True, or give Q.")
        p, n = self._model().C.shape
        for name, size in (("Q", n), ("Qc", n), ("P0", n), ("R", p), ("Rc", p)):
            if (value := getattr(self, name)) is not None:
                as_covariance(value, size, name)
        as_vector(self.x0, n, "x0")
        self._readout()
        if angles := self._angles(n, p):
            check_readings_wrap(self._model().C, **angles)

    def _angles(self, n: int, p: int) -> dict[str, Vec]:
        if self.angle_states is None and self.angle_channels is None:
            return {}
        return {
            "x_turns": turns_of(self.angle_states, n, self.full_turn, "angle_states"),
            "y_turns": turns_of(self.angle_channels, p, self.full_turn, "angle_channels"),
        }

    def _model(self) -> Matrices:
        if self.C is None:
            raise InputError("parameter 'C' is missing. Give it a value.")
        return checked_matrices(self.A, self.B, self.C, self.D)

    def _readout(self) -> tuple[Mat, Mat]:
        A, B, C, D = self._model()
        Cz = C if self.Cz is None else as_matrix(self.Cz, None, len(A), "Cz")
        Dz = self.Dz if self.Dz is not None else D if self.Cz is None else 0
        return Cz, as_matrix(Dz, len(Cz), B.shape[1], "Dz")

    def input_ports(self, wires: int) -> tuple[str, ...]:
        driven = self.B is not None or self._model().D.any() or self._readout()[1].any()
        return ("y", "u") if driven else ("y",)

    def widths(self, inputs: Mapping[str, int]) -> Mapping[str, int]:
        (p, n), q = self._model().C.shape, len(self._readout()[0])
        return {"estimate": q, "std": q, "state": n, "innovation": p, "covariance": n * n}

    def channel_names(self, inputs: Mapping[str, ChannelNames]) -> Mapping[str, ChannelNames]:
        like_y = ("innovation", "estimate", "std") if self.Cz is None else ("innovation",)
        return dict.fromkeys(like_y, inputs["y"])

    def setup(self, context: Context) -> Setup:
        model, dt = self._model(), context.dt
        A, B, C, D = at_period(model, self.continuous, self.sample_time, dt)
        (p, n), m, (Cz, Dz) = C.shape, B.shape[1], self._readout()
        context.expect("y", p, "the rows of C")
        context.expect("u", m, "the columns of B")
        Q, R, S = self._noise(model.A, p, dt)
        if "R" in context.inputs and (self.steady_state or S.any()):
            fixed = "steady_state's gains hold" if self.steady_state else "S holds"
            raise InputError(f"input 'R' is wired, but {fixed} for one R only. Remove one of them.")
        x0, P = as_vector(self.x0, n, "x0"), as_covariance(self.P0, n, "P0")
        state: dict[str, Any] = {"x": x0, "held": np.zeros(m), "seen": 0, "estimate": Cz @ x0}
        constants = {"A": A, "B": B, "C": C, "D": D, "Cz": Cz, "Dz": Dz, "u": np.zeros(m)}
        constants |= self._angles(n, p)
        work: dict[str, Any] = {"prior": n, "e": p}
        if self.angle_channels is not None:
            work |= {"predicted": p, "unwrapped": p}
        if self.steady_state:
            K, L, P, F = kalman_gains(A, C, Q, R, S)
            constants |= {"Kt": K.T, "Lt": L.T}
            P = P - K @ F @ K.T if self.form == "filter" else P
        else:
            if reason := undetectable(A, C):
                warn(f"KalmanFilter: {reason}")
            state["P"] = P
            constants |= {"Q": Q, "R": R, "St": S.T}
            work |= {"F": (p, p), "Kt": (p, n), "Lt": (p, n), "M": (n, n), "MP": (n, n)}
        state |= {"covariance": P, "std": np.sqrt(np.abs(np.diag(Cz @ P @ Cz.T)))}
        if self.form == "predictor":
            work |= {"unused_z": len(Cz), "unused_valid": 1, "unused_x": n, "unused_e": p}
        # Without a direct term the outputs need no u(k), and the loop through u stays open.
        u = "u" if D.any() or Dz.any() else "held"
        plan = self._filter if self.form == "filter" else self._predictor
        output, update = plan(context, u, n, p)
        update += [Call(wrap_angles)] * (self.angle_states is not None)
        return with_noise_input(Setup(state, constants, work, output, update), context)

    def _noise(self, A: Mat, p: int, dt: float) -> tuple[Mat, Mat, Mat]:
        n = len(A)
        Q = self.Q if self.Qc is None else sampled_noise(A, as_covariance(self.Qc, n, "Qc"), dt)
        R = self.R if self.Rc is None else as_covariance(self.Rc, p, "Rc") / dt
        return noise_covariances(np.asarray(Q), np.asarray(R), self.S, n, p)

    def _correction(self, u: str, **bindings: Any) -> list[Call]:
        """`kalman_correct` on y, with any angles in y first moved next to their predictions."""
        if self.angle_channels is None:
            return [Call(kalman_correct, u=u, **bindings)]
        unwrap = [Call(predict_reading, u=u), Call(unwrap_reading)]
        return [*unwrap, Call(kalman_correct, y="unwrapped", u=u, **bindings)]

    def _filter(self, context: Context, u: str, n: int, p: int) -> tuple[list[Call], list[Call]]:
        output, update = self._correction(u), [Call(kalman_advance)]
        output += [Call(wrap_state)] * (self.angle_states is not None)
        if "enable" in context.inputs and self.Cz is None:
            output.append(Call(reading_until_valid))
        if not self.steady_state:
            R = noise_variable(context)
            output.insert(0, Call(kalman_gain, R=R))
            update.append(Call(joseph, R=R, into="P"))
            if "std" in context.wanted or "covariance" in context.wanted:
                no_step = {"A": np.eye(n), "Q": np.zeros((n, n)), "St": np.zeros((p, n))}
                output.append(Call(joseph, R=R, Lt="Kt", into="covariance", **no_step))
                output.append(Call(standard_deviation))
        return output, update

    def _predictor(self, context: Context, u: str, n: int, p: int) -> tuple[list[Call], list[Call]]:
        """The outputs are those of a correction that is switched off; the update then makes it."""
        off = {"enable": [0.0], "Kt": np.zeros((p, n))}
        if "innovation" in context.wanted:
            output = self._correction(u, **off)
        else:
            output = [Call(kalman_correct, y=np.full(p, math.nan), u=u, **off)]
        unused = {"estimate": "unused_z", "valid": "unused_valid", "state": "unused_x"}
        update = [*self._correction("u", innovation="unused_e", **unused), Call(kalman_advance)]
        if not self.steady_state:
            R = noise_variable(context)
            output += [Call(copy_matrix, source="P", target="covariance"), Call(standard_deviation)]
            update = [Call(kalman_gain, R=R), *update, Call(joseph, R=R, into="P")]
        return output, update


def _detectable_form(given: Mapping[str, Any]) -> Matrices:
    """Each entry of a transfer matrix has its own states, and no output tells equal ones apart."""
    from scipy.linalg import expm

    model = checked_matrices(*(given[name] for name in Matrices._fields))
    A = model.A
    step = np.asarray(expm(A / (np.linalg.norm(A) or 1.0))) if given.get("continuous") else A
    return minimal(model) if undetectable(step, model.C, tolerance=1e-7) else model
