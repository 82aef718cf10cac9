"""A user's nonlinear differential equation."""

import inspect
from collections.abc import Mapping
from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field

from ..core.block import Block, Context, Setup
from ..core.errors import InputError
from ..core.kernels import Call, Function, PythonCall, Vec, copy, keep_present
from ..core.parameters import UserFunction, Vector


class ODE(Block):
    """x' = f(t, x, u), y = x, by the classical fourth-order Runge-Kutta rule.

    The input is held over each period, and is 0 if it is not connected. A diagram file cannot hold
    a function: to save the block, subclass it with the function as the default.

    Parameters
    ----------
    derivative
        The function f. The form `derivative(t, x, u, p, dx)` writes into dx and is compiled. The
        form `derivative(t, x, u)` returns dx and runs as plain Python, which is slower.
    x0
        The initial state. Its length is the width of y.
    parameters
        The numbers that the compiled form receives as the vector p.
    substeps
        The Runge-Kutta steps in each period.
    """

    inputs: ClassVar[tuple[str, ...]] = ()
    optional: ClassVar[Mapping[str, float]] = {"u": 0.0}
    absorbs_missing: ClassVar[bool] = True

    derivative: UserFunction
    x0: Vector
    parameters: Vector = 0.0
    substeps: Annotated[int, Field(ge=1, le=100_000)] = 1

    def check_parameters(self) -> None:
        as_kernel(self.derivative, "derivative")

    def widths(self, inputs: Mapping[str, int]) -> Mapping[str, int]:
        return {"y": np.size(self.x0)}

    def setup(self, context: Context) -> Setup:
        derivative, call = as_kernel(self.derivative, "derivative")
        return Setup(
            state={"x": self.x0, "y": self.x0, "held": np.zeros(context.inputs.get("u", 1))},
            work=dict.fromkeys(("slope", "probe", "mean"), np.size(self.x0)),
            output=[Call(copy, source="x", target="y")],
            update=[keep_present, call(runge_kutta(derivative), u="held", p="parameters")],
        )


def as_kernel(function: Function, name: str) -> tuple[Function, type[Call]]:
    """A user's model function in the form f(t, x, u, p, out), and the way to call it."""
    if not callable(function):
        raise InputError(f"{name} = {function!r:.60}: expected a function. Give it in Python.")
    arguments = len(inspect.signature(function).parameters)
    if arguments == 5:
        return function, Call if inspect.isfunction(function) else PythonCall
    if arguments != 3:
        raise InputError(
            f"{name} takes {arguments} arguments. Write {name}(t, x, u), which returns its "
            f"result, or the kernel {name}(t, x, u, p, out), which writes it into out."
        )

    def adapted(t: float, x: Vec, u: Vec, p: Vec, out: Vec) -> None:
        out[:] = np.reshape(function(t, x, u), out.shape)

    return adapted, PythonCall


def runge_kutta(derivative: Function) -> Function:
    """The kernel that carries x over one period under this derivative."""

    def integrate(
        t: float, dt: float, substeps: int, x: Vec, u: Vec, p: Vec,
        slope: Vec, probe: Vec, mean: Vec,
    ) -> None:  # fmt: skip
        h = dt / substeps
        for substep in range(substeps):
            for i in range(len(x)):
                slope[i] = 0.0
                mean[i] = 0.0
            for stage in range(4):
                is_middle = stage == 1 or stage == 2
                stage_time = 0.5 * h if is_middle else h * stage / 3.0
                for i in range(len(x)):
                    probe[i] = x[i] + stage_time * slope[i]
                derivative(t + substep * h + stage_time, probe, u, p, slope)
                for i in range(len(x)):
                    mean[i] += slope[i] / 3.0 if is_middle else slope[i] / 6.0
            for i in range(len(x)):
                x[i] += h * mean[i]

    return integrate
