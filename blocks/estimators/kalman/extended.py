"""The extended Kalman filter, for a user's own model."""

import math
from collections.abc import Mapping
from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import Field

from ...core.block import Context, Setup
from ...core.errors import InputError
from ...core.kernels import Call, Function, Mat, Vec, keep_present
from ...core.parameters import Matrix, UserFunction, Vector, as_covariance, as_matrix, as_vector
from ...library.ode import as_kernel
from ..estimator import Estimator
from .extended_kernels import correct, direct, integrated, linear_prediction, linearised
from .filter import KalmanFilter
from .kernels import joseph, kalman_gain, standard_deviation


class ExtendedKalmanFilter(Estimator):
    """The extended Kalman filter for x(k+1) = f(t, x, u) + w and y = h(t, x, u) + v.

    Write f and h as for ODE: as a kernel (t, x, u, p, out), which is compiled and exported, or as
    plain Python (t, x, u). The Jacobians are found by central differences. To save the block,
    subclass it with the functions as defaults.

    The input `u` may stay open, and passes straight through only if h uses it. `estimate` is Cz·x,
    with its `std`. `state` and `covariance` are the state estimate and its covariance, row by row.
    `innovation` is y less its prediction.

    Parameters
    ----------
    derivative, transition
        Give one: the derivative of the state, or the next state.
    measurement, C
        Give one: the function h, or the matrix for y = C·x.
    x0, P0
        The mean and the covariance of x(0).
    Q, R
        The covariances of w and v per sample. A number is a multiple of I, and a list a diagonal.
    Cz
        The matrix from the state to `estimate`. None gives the whole state.
    parameters
        The vector that a kernel gets as p.
    substeps
        Runge-Kutta steps per sample, for `derivative`.
    lower, upper
        Limits of the state, applied after each correction. None is no limit.
    """

    optional: ClassVar[Mapping[str, float]] = {"u": 0.0, **Estimator.optional}
    outputs: ClassVar[tuple[str, ...]] = KalmanFilter.outputs
    may_be_missing: ClassVar[tuple[str, ...]] = ("innovation",)

    derivative: UserFunction | None = None
    transition: UserFunction | None = None
    measurement: UserFunction | None = None
    C: Matrix | None = None
    x0: Vector = Field(kw_only=True)
    Q: Matrix = Field(kw_only=True)
    R: Matrix = Field(kw_only=True)
    P0: Matrix = 1.0
    Cz: Matrix | None = None
    parameters: Vector = 0.0
    substeps: Annotated[int, Field(ge=1, le=100_000)] = 1
    lower: Vector | None = None
    upper: Vector | None = None

    def check_parameters(self) -> None:
        for first, second in (("derivative", "transition"), ("measurement", "C")):
            if (getattr(self, first) is None) == (getattr(self, second) is None):
                raise InputError(f"give exactly one of {first} and {second}.")
        for name in ("derivative", "transition", "measurement"):
            if (function := getattr(self, name)) is not None:
                as_kernel(function, name)
        for name in ("Q", "P0"):
            as_covariance(getattr(self, name), np.size(self.x0), name)
        self._readout()
        self._limits()

    def _readout(self) -> Mat:
        n = np.size(self.x0)
        return np.eye(n) if self.Cz is None else as_matrix(self.Cz, None, n, "Cz")

    def _limits(self) -> dict[str, Vec]:
        n = np.size(self.x0)
        lower = as_vector(-math.inf if self.lower is None else self.lower, n, "lower")
        upper = as_vector(math.inf if self.upper is None else self.upper, n, "upper")
        if (lower > upper).any():
            raise InputError("lower is above upper. Swap them.")
        return {"lower": lower, "upper": upper}

    def widths(self, inputs: Mapping[str, int]) -> Mapping[str, int]:
        (q, n), p = self._readout().shape, inputs.get("y", 1)
        return {"estimate": q, "std": q, "state": n, "innovation": p, "covariance": n * n}

    def setup(self, context: Context) -> Setup:
        x0, m, p = np.array(self.x0, ndmin=1), context.inputs.get("u", 1), context.inputs["y"]
        n = len(x0)
        constants: dict[str, Any] = self._limits() | {
            "Q": as_covariance(self.Q, n, "Q"), "R": as_covariance(self.R, p, "R"),
            "Cz": self._readout(), "model_parameters": np.array(self.parameters, ndmin=1),
        }  # fmt: skip
        work: dict[str, Any] = dict.fromkeys(("perturbed", "slope", "probe", "mean", "x_below"), n)
        if self.C is None:
            work |= {"C": (p, n), "y_below": p}
        else:
            constants["C"] = as_matrix(self.C, None, n, "C")
            context.expect("y", len(constants["C"]), "the rows of C")
        state = {"x": x0, "P": as_covariance(self.P0, n, "P0"), "held": np.zeros(m)}
        return _filter_around(
            Setup(state, constants, work, self._measure(x0, m, p), [self._advance()])
        )

    def _measure(self, x0: Vec, m: int, p: int) -> list[Call]:
        if self.measurement is None:
            return [Call(linear_prediction)]
        h, call = as_kernel(self.measurement, "measurement")
        measure = call(linearised(direct(h)), value="predicted", value_below="y_below", J="C")
        return [Call(keep_present), measure] if self._uses_input(h, x0, m, p) else [measure]

    def _advance(self) -> Call:
        function: Any = self.derivative or self.transition
        f, call = as_kernel(function, "the model")
        step = linearised(integrated(f) if self.derivative else direct(f))
        return call(step, x="state", P="covariance", value="x", value_below="x_below", J="A")

    def _uses_input(self, h: Function, x0: Vec, m: int, p: int) -> bool:
        """Whether h changes with u: NaN shows any arithmetic on it, and ±1e9 any branch."""
        parameters, found = np.array(self.parameters, ndmin=1), np.zeros((4, p))
        for out, u in zip(found, (0.0, math.nan, 1e9, -1e9), strict=True):
            try:
                with np.errstate(all="ignore"):
                    h(0.0, x0.copy(), np.full(m, u), parameters, out)
            except (ArithmeticError, IndexError, TypeError, ValueError) as error:
                if u == 0 and not isinstance(error, ArithmeticError):
                    raise InputError(
                        f"measurement fails at x0: {type(error).__name__}: {error}. It must give "
                        f"{p} value(s), as y has, from {len(x0)} state(s) and {m} input(s)."
                    ) from error
                return True
        return bool((found != found[0]).any())


def _filter_around(model: Setup) -> Setup:
    """The filter around a model that has x, P, held, Q, R, Cz, lower and upper.

    The model's output kernels set `predicted` and C from x, and its update sets x and A from
    `state`.
    """
    x0, P, Cz = model.state["x"], model.state["P"], model.constants["Cz"]
    n, p = len(x0), len(model.constants["R"])
    constants = {"St": np.zeros((p, n)), "identity": np.eye(n), "no_noise": np.zeros((n, n))}
    work = {"predicted": p, "F": (p, p), "Kt": (p, n), "Lt": (p, n)}
    output = [
        *(model.output or ()),
        Call(kalman_gain, A="identity"),
        Call(correct),
        Call(joseph, A="identity", Q="no_noise", Lt="Kt", into="covariance"),
        Call(standard_deviation),
    ]
    return Setup(
        {**model.state, "covariance": P, "estimate": Cz @ x0},
        {**model.constants, **constants},
        {**model.work, **work, **dict.fromkeys(("A", "M", "MP"), (n, n))},
        output,
        [keep_present, *(model.update or ()), Call(joseph, P="covariance", Lt="St", into="P")],
    )
