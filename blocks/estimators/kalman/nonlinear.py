"""What the extended and the unscented Kalman filter have in common.

They differ only in how they carry a mean and a covariance through a function.
"""

import math
from collections.abc import Mapping
from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import Field

from ...core.block import Context, Setup
from ...core.errors import InputError, suggest
from ...core.formulas.model import (
    FormulaModel,
    ModelFunction,
    ModelVector,
    is_formulas,
    parsed,
    with_named_inputs,
)
from ...core.formulas.parser import Formula
from ...core.kernels import Call, Mat, Vec, clip, copy, keep_present, row_times
from ...core.names import ChannelNames, Channels
from ...core.parameters import Matrix, Positive, as_covariance, as_matrix, as_vector
from ...library.ode import as_kernel
from ..estimator import Estimator
from .angles import check_readings_wrap, turns_of, unwrap_reading, wrap_state
from .filter import KalmanFilter
from .kernels import joseph, kalman_gain, standard_deviation
from .noise_input import NOISE_PORT, noise_variable, with_noise_input
from .nonlinear_model import Mapped, NonlinearModel, from_formulas, from_functions

# With these, `joseph` is the time update alone: P = A·P·A' + Q.
NO_READING = {"Lt": "St", "R": "no_reading_noise", "into": "P"}


class NonlinearFilter(Estimator):
    """The base of the Kalman filters for x(k+1) = f(t, x, u) + w and y = h(t, x, u) + v."""

    optional: ClassVar[Mapping[str, float]] = {"u": 0.0, **Estimator.optional, **NOISE_PORT}
    outputs: ClassVar[tuple[str, ...]] = KalmanFilter.outputs
    may_be_missing: ClassVar[tuple[str, ...]] = ("innovation",)

    derivative: ModelFunction | None = None
    transition: ModelFunction | None = None
    measurement: ModelFunction | None = None
    C: Matrix | None = None
    x0: ModelVector = Field(kw_only=True)
    Q: Matrix = Field(kw_only=True)
    R: Matrix = Field(kw_only=True)
    P0: Matrix = 1.0
    Cz: Matrix | None = None
    parameters: ModelVector = 0.0
    substeps: Annotated[int, Field(ge=1, le=100_000)] = 1
    lower: ModelVector | None = None
    upper: ModelVector | None = None
    angle_channels: Channels | None = Field(default=None, kw_only=True)
    angle_states: Channels | None = Field(default=None, kw_only=True)
    full_turn: Positive = Field(default=math.tau, kw_only=True)

    def _correction(self, h: Mapped, R: str, n: int, p: int) -> Setup:
        """Output kernels that go from x, P and R to `predicted`, the gain Kt and `covariance`."""
        raise NotImplementedError

    def _prediction(self, f: Mapped, n: int) -> Setup:
        """Update kernels that go from `state` and `covariance` to the next x and P."""
        raise NotImplementedError

    def check_parameters(self) -> None:
        for first, second in (("derivative", "transition"), ("measurement", "C")):
            if (getattr(self, first) is None) == (getattr(self, second) is None):
                raise InputError(f"give exactly one of {first} and {second}.")
        functions = {
            name: function
            for name in ("derivative", "transition", "measurement")
            if (function := getattr(self, name)) is not None
        }
        if len(set(map(is_formulas, functions.values()))) > 1:
            raise InputError(f"give {' and '.join(functions)} both as formulas, or both in Python.")
        if self._formulas() is None:
            self._check_functions(functions)
        n = len(self._initial())
        for name in ("Q", "P0"):
            as_covariance(getattr(self, name), n, name)
        self._readout()
        self._limits()
        turns_of(self.angle_states, n, self.full_turn, "angle_states", self._names()[0])

    def _check_functions(self, functions: Mapping[str, Any]) -> None:
        for name, function in functions.items():
            as_kernel(function, name)
        for name in ("x0", "parameters", "lower", "upper"):
            if isinstance(getattr(self, name), Mapping):
                raise InputError(f"{name} has names, which only formulas use. Give it as a list.")

    def _formulas(self) -> FormulaModel | None:
        what = "transition" if self.derivative is None else "derivative"
        if not is_formulas(equations := getattr(self, what)):
            return None
        readings = parsed(self.measurement or (), "measurement", are_equations=True)
        return FormulaModel.of(what, equations, self.parameters, readings)

    def _names(self) -> tuple[tuple[str, ...], tuple[str, ...]]:
        """Those of the states, and those of the channels of y. Either may be empty."""
        if (model := self._formulas()) is None:
            return (), ()
        channels = tuple(reading.state for reading in model.readings if reading.state)
        return model.states, channels if len(channels) == len(model.readings) else ()

    def _initial(self) -> Vec:
        model = self._formulas()
        return np.array(self.x0, ndmin=1) if model is None else model.initial(self.x0)

    def _readout(self) -> Mat:
        n = len(self._initial())
        return np.eye(n) if self.Cz is None else as_matrix(self.Cz, None, n, "Cz")

    def _limits(self) -> dict[str, Vec]:
        limits, states = {}, self._names()[0]
        for what, given, none in (
            ("lower", self.lower, -math.inf),
            ("upper", self.upper, math.inf),
        ):
            if isinstance(given, Mapping):
                for name in given.keys() - states:
                    raise InputError(f"{what}: no state is {name!r}. {suggest(name, states)}")
                given = np.hstack([given.get(name, none) for name in states] or [none])
            limits[what] = as_vector(none if given is None else given, len(self._initial()), what)
        if (limits["lower"] > limits["upper"]).any():
            raise InputError("lower is above upper. Swap them.")
        return limits

    def free_names(self) -> Mapping[str, Formula]:
        return {} if (model := self._formulas()) is None else model.inputs

    def input_ports(self, wires: int) -> tuple[str, ...]:
        return tuple(dict.fromkeys(("y", *self.free_names())))

    def widths(self, inputs: Mapping[str, int]) -> Mapping[str, int]:
        (q, n), p = self._readout().shape, inputs.get("y", 1)
        return {"estimate": q, "std": q, "state": n, "innovation": p, "covariance": n * n}

    def channel_names(self, inputs: Mapping[str, ChannelNames]) -> Mapping[str, ChannelNames]:
        states, channels = self._names()
        whole = ("state", "estimate", "std") if self.Cz is None else ("state",)
        return {**dict.fromkeys(whole, states), "innovation": channels or inputs["y"]}

    def setup(self, context: Context) -> Setup:
        if (formulas := self._formulas()) is None:
            return self._filter(from_functions(self, context.inputs), context)
        for name in formulas.inputs.keys() & {"y", "enable", "reset", "R", *self.outputs}:
            raise formulas.inputs[name].error(
                name,
                f"{name!r} is a port of the filter. Give it a value in parameters, or rename it.",
            )
        model = from_formulas(formulas, self.derivative is not None, context.inputs)
        widths = {name: context.inputs[name] for name in formulas.inputs}
        return with_named_inputs(self._filter(model, context), widths)

    def _filter(self, model: NonlinearModel, context: Context) -> Setup:
        x0, p = self._initial(), context.inputs["y"]
        n, Cz, R = len(x0), self._readout(), noise_variable(context)
        P, angles = as_covariance(self.P0, n, "P0"), self._angles(n, p)
        if model.measurement is None:
            C = as_matrix(self.C, None, n, "C")  # pyright: ignore
            context.expect("y", len(C), "the rows of C")
            check_readings_wrap(C, **angles)
            correction = Setup({}, {"C": C}, {}, [Call(linear_prediction), *linear_correction(R)])
        else:
            correction = self._correction(model.measurement, R, n, p)
        prediction = self._prediction(model.step, n)
        constants: dict[str, Any] = {
            "Q": as_covariance(self.Q, n, "Q"), "R": as_covariance(self.R, p, "R"), "Cz": Cz,
            "St": np.zeros((p, n)), "identity": np.eye(n), "no_noise": np.zeros((n, n)),
            "no_reading_noise": np.zeros((p, p)),
            "model_parameters": model.parameters, "dt": context.dt, "substeps": self.substeps,
            **self._limits(), **angles, **correction.constants, **prediction.constants,
        }  # fmt: skip
        work: dict[str, Any] = {
            **dict.fromkeys(("perturbed", "slope", "probe", "mean"), n),
            **dict.fromkeys(("A", "M", "MP"), (n, n)),
            "predicted": p, "F": (p, p), "Kt": (p, n), "Lt": (p, n),
            **correction.work, **prediction.work,
        }  # fmt: skip
        output = [Call(keep_present)] * model.measurement_uses_input + [*(correction.output or ())]
        if self.angle_channels is None:
            output.append(Call(correct))
        else:
            work["unwrapped"] = p
            output += [Call(unwrap_reading), Call(correct, y="unwrapped")]
        output += [Call(wrap_state)] * (self.angle_states is not None) + [Call(standard_deviation)]
        state = {"x": x0, "P": P, "held": np.zeros(model.input_width)}
        state |= {"covariance": P, "estimate": Cz @ x0}
        update = [Call(keep_present), *(prediction.update or ())]
        return with_noise_input(Setup(state, constants, work, output, update), context)

    def _angles(self, n: int, p: int) -> dict[str, Vec]:
        (states, channels), turn = self._names(), self.full_turn
        return {
            "x_turns": turns_of(self.angle_states, n, turn, "angle_states", states),
            "y_turns": turns_of(self.angle_channels, p, turn, "angle_channels", channels),
        }


def linear_correction(R: str) -> list[Call]:
    """From C, P and the variable R to the gain Kt and the corrected covariance."""
    return [
        Call(kalman_gain, A="identity", R=R),
        Call(joseph, A="identity", Q="no_noise", R=R, Lt="Kt", into="covariance"),
    ]


def linear_prediction(x: Vec, C: Mat, predicted: Vec) -> None:
    for c in range(len(predicted)):
        predicted[c] = row_times(C, c, x)


def correct(
    y: Vec, enable: Vec, predicted: Vec, x: Vec, Kt: Mat, Cz: Mat, lower: Vec, upper: Vec,
    estimate: Vec, valid: Vec, state: Vec, innovation: Vec,
) -> None:  # fmt: skip
    """state = x + K·(y − h(x)) over the channels present, and estimate = Cz·state."""
    copy(x, state)
    for c in range(len(y)):
        innovation[c] = y[c] - predicted[c]
        if enable[0] > 0.0 and not math.isnan(y[c]):
            valid[0] = 1.0
            for i in range(len(x)):
                state[i] += Kt[c, i] * innovation[c]
    for i in range(len(x)):
        state[i] = clip(state[i], lower[i], upper[i])
    for i in range(len(estimate)):
        estimate[i] = row_times(Cz, i, state)
