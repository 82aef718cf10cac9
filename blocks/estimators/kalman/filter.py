"""The Kalman filter."""

import math
import warnings
from collections.abc import Mapping
from typing import Any, ClassVar, Literal, Self

import numpy as np

from ...core.block import Context, Setup
from ...core.errors import InputError, MeasureloopWarning
from ...core.kernels import Call, Mat, copy_matrix
from ...core.parameters import Matrix, Positive, Vector, as_covariance, as_matrix, as_vector
from ...design.gains import kalman_gains, noise_covariances, undetectable
from ...design.models import Matrices, at_period, checked_matrices, parameters_of, sampled_noise
from ..estimator import Estimator
from .kernels import (
    joseph,
    kalman_advance,
    kalman_correct,
    kalman_gain,
    reading_until_valid,
    standard_deviation,
)


class KalmanFilter(Estimator):
    """Tracks x(k+1) = A·x + B·u + w from y = C·x + D·u + v, and estimates Cz·x + Dz·u.

    Without Cz, the estimate is y freed of its noise. Without B, there is no input u. Q, R and S
    are the per-sample covariances E[ww'], E[vv'] and E[wv']; a number stands for a multiple of I.
    `continuous` describes A and B only: for continuous noise give the intensities Qc and Rc
    instead. x0 and P0 describe x(0).

    The "filter" form gives x(k|k). The "predictor" form gives x(k|k−1), and passes y straight
    through only to `innovation`. A missing channel is left out and the others still update; with
    `steady_state` they keep their fixed gains, and `std` does not grow over the gap.
    """

    inputs: ClassVar[tuple[str, ...]] = ("y", "u")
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

    @classmethod
    def from_control(cls, system: Any, **parameters: Any) -> Self:
        """For a python-control or scipy system. Give Q and R with it."""
        return cls(**(parameters_of(system) | parameters))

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

    def setup(self, context: Context) -> Setup:
        model, dt = self._model(), context.dt
        A, B, C, D = at_period(model, self.continuous, self.sample_time, dt)
        (p, n), m, (Cz, Dz) = C.shape, B.shape[1], self._readout()
        context.expect("y", p, "the rows of C")
        context.expect("u", m, "the columns of B")
        Q, R, S = self._noise(model.A, p, dt)
        x0, P = as_vector(self.x0, n, "x0"), as_covariance(self.P0, n, "P0")
        state: dict[str, Any] = {"x": x0, "held": np.zeros(m), "seen": 0, "estimate": Cz @ x0}
        constants = {"A": A, "B": B, "C": C, "D": D, "Cz": Cz, "Dz": Dz, "u": np.zeros(m)}
        work: dict[str, Any] = {"prior": n, "e": p}
        if self.steady_state:
            K, L, P, F = kalman_gains(A, C, Q, R, S)
            constants |= {"Kt": K.T, "Lt": L.T}
            P = P - K @ F @ K.T if self.form == "filter" else P
        else:
            if reason := undetectable(A, C):
                warnings.warn(f"KalmanFilter: {reason}", MeasureloopWarning, stacklevel=1)
            state["P"] = P
            constants |= {"Q": Q, "R": R, "St": S.T}
            work |= {"F": (p, p), "Kt": (p, n), "Lt": (p, n), "M": (n, n), "MP": (n, n)}
        state |= {"covariance": P, "std": np.sqrt(np.abs(np.diag(Cz @ P @ Cz.T)))}
        if self.form == "predictor":
            work |= {"unused_z": len(Cz), "unused_valid": 1, "unused_x": n, "unused_e": p}
        # Without a direct term the outputs need no u(k), and the loop through u stays open.
        u = "u" if D.any() or Dz.any() else "held"
        plan = self._filter if self.form == "filter" else self._predictor
        return Setup(state, constants, work, *plan(context, u, n, p))

    def _noise(self, A: Mat, p: int, dt: float) -> tuple[Mat, Mat, Mat]:
        n = len(A)
        Q = self.Q if self.Qc is None else sampled_noise(A, as_covariance(self.Qc, n, "Qc"), dt)
        R = self.R if self.Rc is None else as_covariance(self.Rc, p, "Rc") / dt
        return noise_covariances(np.asarray(Q), np.asarray(R), self.S, n, p)

    def _filter(self, context: Context, u: str, n: int, p: int) -> tuple[list[Call], list[Call]]:
        output, update = [Call(kalman_correct, u=u)], [Call(kalman_advance)]
        if "enable" in context.inputs and self.Cz is None:
            output.append(Call(reading_until_valid))
        if not self.steady_state:
            output.insert(0, Call(kalman_gain))
            update.append(Call(joseph, into="P"))
            if "std" in context.wanted or "covariance" in context.wanted:
                still = {"A": np.eye(n), "Q": np.zeros((n, n)), "St": np.zeros((p, n))}
                output.append(Call(joseph, Lt="Kt", into="covariance", **still))
                output.append(Call(standard_deviation))
        return output, update

    def _predictor(self, context: Context, u: str, n: int, p: int) -> tuple[list[Call], list[Call]]:
        """The outputs are those of a correction that is switched off; the update then makes it."""
        y = "y" if "innovation" in context.wanted else np.full(p, math.nan)
        output = [Call(kalman_correct, y=y, u=u, enable=[0.0], Kt=np.zeros((p, n)))]
        unused = {"estimate": "unused_z", "valid": "unused_valid", "state": "unused_x"}
        update = [Call(kalman_correct, innovation="unused_e", **unused), Call(kalman_advance)]
        if not self.steady_state:
            output += [Call(copy_matrix, source="P", target="covariance"), Call(standard_deviation)]
            update = [Call(kalman_gain), *update, Call(joseph, into="P")]
        return output, update
