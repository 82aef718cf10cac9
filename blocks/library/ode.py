"""A user's nonlinear differential equation."""

import inspect
from collections.abc import Mapping
from dataclasses import replace
from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field

from ..core.block import Context, Setup
from ..core.dynamics import Dynamics, Integrable
from ..core.errors import InputError
from ..core.formulas.model import (
    FormulaModel,
    ModelFunction,
    ModelVector,
    is_formulas,
    unused_name,
    with_named_inputs,
)
from ..core.formulas.parser import Formula
from ..core.kernels import Call, Function, PythonCall, Vec, copy, keep_present


class ODE(Integrable):
    """x' = f(t, x, u), y = x, by the classical fourth-order Runge-Kutta rule.

    Give f as equations, which name the states. Each state is also an output, and every other name
    that is not a parameter or `t` is an input. If y is one of these names, the vector is `out`.

    Or give f as a Python function, whose input `u` is 0 if it is not connected. A diagram file
    cannot hold a function: to save that block, subclass it with the function as the default.

    Either way, the inputs are held over each period. In a continuous diagram, the block is
    integrated together with its neighbours, in as many substeps as accuracy needs.

    Parameters
    ----------
    derivative
        The equations, such as ["angle' = speed", "speed' = torque - g/l*sin(angle)"], or a
        function. The form `derivative(t, x, u, p, dx)` writes into dx and is compiled. The form
        `derivative(t, x, u)` returns dx and runs as plain Python, which is slower.
    x0
        The initial state. For a function, its length is the width of y. For equations, it may be
        one number for all states, or give them by name: {"angle": 0.1}, with the others at 0.
    parameters
        For equations, named values beside the diagram's. For a compiled function, its vector p.
    substeps
        The Runge-Kutta steps in each period, outside a continuous diagram.

    Examples
    --------
    >>> from measureloop.blocks import ODE, Constant
    >>> from measureloop.diagrams import Diagram
    >>> from measureloop.runner import run
    >>> d = Diagram(dt=1, parameters={"m": 2})
    >>> _ = d.add("cart", ODE(["x' = v", "v' = force/m"]), force=d.add("push", Constant(4)))
    >>> run(d, stop=3)["cart"][-1].round(9).tolist()
    [9.0, 6.0]
    """

    inputs: ClassVar[tuple[str, ...]] = ()
    optional: ClassVar[Mapping[str, float]] = {"u": 0.0}
    absorbs_missing: ClassVar[bool] = True

    derivative: ModelFunction
    x0: ModelVector = 0.0
    parameters: ModelVector = 0.0
    substeps: Annotated[int, Field(ge=1, le=100_000)] = 1

    def check_parameters(self) -> None:
        if model := self._equations():
            model.initial(self.x0)
            return
        as_kernel(self.derivative, "derivative")
        if "x0" not in self.model_fields_set and type(self).model_fields["x0"].default == 0:
            raise InputError("parameter 'x0' is missing. Give it a value for each state.")
        if isinstance(self.x0, dict) or isinstance(self.parameters, dict):
            raise InputError("a function takes x0 and parameters as lists, and not by name.")

    def free_names(self) -> Mapping[str, Formula]:
        return model.inputs if (model := self._equations()) else {}

    def input_ports(self, wires: int) -> tuple[str, ...]:
        return (*self.inputs, *self.free_names())

    def output_ports(self) -> tuple[str, ...]:
        if not (model := self._equations()):
            return self.outputs
        return (unused_name({*model.states, *model.inputs}), *model.states)

    def widths(self, inputs: Mapping[str, int]) -> Mapping[str, int]:
        return {self.output_ports()[0]: np.size(self._initial())}

    def channel_names(
        self, inputs: Mapping[str, tuple[str | None, ...]]
    ) -> Mapping[str, tuple[str | None, ...]]:
        whole, *states = self.output_ports()
        return {whole: tuple(states)} if len(states) > 1 else {}

    def setup(self, context: Context) -> Setup:
        x0, (whole, *states) = self._initial(), self.output_ports()
        widths = self._input_widths(context)
        derivative, call, p = self._model(context)
        setup = Setup(
            state={"x": x0, "held": np.zeros(sum(widths.values()) or 1)},
            constants={"parameters": p, "dt": context.dt, "substeps": self.substeps},
            work=dict.fromkeys(("slope", "probe", "mean"), len(x0)),
            update=[keep_present, call(runge_kutta(derivative), u="held", p="parameters")],
        )
        x = "x"
        if is_formulas(self.derivative):
            setup = with_named_inputs(setup, widths, context.outputs)
            x = next(iter(setup.state))
        return replace(
            setup,
            state={**setup.state, whole: x0, **dict(zip(states, x0, strict=False))},
            output=[
                Call(copy, source=x, target=whole),
                *(Call(pick, x=x, y=state, channel=i) for i, state in enumerate(states)),
            ],
        )

    def dynamics(self, context: Context) -> Dynamics:
        (derivative, call, _), rate = self._model(context), "(rate)"
        arguments = inspect.signature(derivative).parameters
        sources = dict(zip(arguments, ("t", "x", "u", "parameters", rate), strict=True))
        own = Setup(state={"x": 0.0}, update=[call(derivative, **sources)])
        if is_formulas(self.derivative):
            own = with_named_inputs(own, self._input_widths(context), context.outputs)
        return Dynamics(
            tuple(context.inputs),
            derivative=own.update or (),
            output=self.setup(context).output or (),
            is_exact_alone=False,
            state=next(iter(own.state)),
            rate=rate,
        )

    def _equations(self) -> FormulaModel | None:
        if not is_formulas(self.derivative):
            return None
        return FormulaModel.of("derivative", self.derivative, self.parameters)

    def _initial(self) -> Vec:
        model = self._equations()
        return model.initial(self.x0) if model else np.array(self.x0, dtype=float, ndmin=1)

    def _input_widths(self, context: Context) -> dict[str, int]:
        """The inputs that make up the vector u, in order."""
        if not (model := self._equations()):
            return {"u": context.inputs.get("u", 1)}
        if "u" in context.inputs and "u" not in model.inputs:
            raise InputError("its equations have no input 'u'. Use it, or drop the wire.")
        return {name: context.inputs[name] for name in model.inputs}

    def _model(self, context: Context) -> tuple[Function, type[Call], Vec]:
        """The derivative as f(t, x, u, p, dx), the way to call it, and p."""
        if not (model := self._equations()):
            p = np.array(self.parameters, dtype=float, ndmin=1)
            return *as_kernel(self.derivative, "derivative"), p
        kernel = model.kernel("derivative", model.equations, self._input_widths(context))
        return kernel, Call, model.p


def pick(x: Vec, channel: int, y: Vec) -> None:
    y[0] = x[channel]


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
