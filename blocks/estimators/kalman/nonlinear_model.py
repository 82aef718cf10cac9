"""A nonlinear Kalman filter's model in one form, whether it comes as functions or formulas."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ...core.errors import InputError
from ...core.formulas.model import FormulaModel
from ...core.kernels import Call, Function, Vec, copy
from ...library.ode import as_kernel, runge_kutta


class Mapped(NamedTuple):
    """A function of the state, in the form that `direct` gives, and the way to call it."""

    function: Function
    call: type[Call]


class NonlinearModel(NamedTuple):
    step: Mapped  # from x(k) to x(k+1)
    measurement: Mapped | None
    measurement_uses_input: bool
    parameters: Vec
    input_width: int


def from_formulas(
    model: FormulaModel, is_continuous: bool, inputs: Mapping[str, int]
) -> NonlinearModel:
    """`inputs` has the widths of the ports that are wired."""
    widths = {name: inputs[name] for name in model.inputs}
    if "u" in inputs and "u" not in widths:
        raise InputError("input 'u' is wired, but no formula uses it. Remove the wire.")
    if model.readings and len(model.readings) != inputs["y"]:
        raise InputError(
            f"measurement has {len(model.readings)} formula(s), and input 'y' has width "
            f"{inputs['y']}. Give a formula for each channel."
        )
    f = model.kernel("derivative" if is_continuous else "transition", model.equations, widths)
    h = model.kernel("measurement", model.readings, widths) if model.readings else None
    return NonlinearModel(
        Mapped(integrated(f) if is_continuous else direct(f), Call),
        Mapped(direct(h), Call) if h else None,
        model.uses_inputs(model.readings),
        model.p,
        sum(widths.values()) or 1,
    )


def from_functions(block: Any, inputs: Mapping[str, int]) -> NonlinearModel:
    """From the block's `derivative` or `transition`, `measurement`, `x0` and `parameters`."""
    f, call = as_kernel(block.derivative or block.transition, "the model")
    step = Mapped(integrated(f) if block.derivative else direct(f), call)
    x0, parameters = np.array(block.x0, ndmin=1), np.array(block.parameters, ndmin=1)
    m = inputs.get("u", 1)
    if block.measurement is None:
        return NonlinearModel(step, None, False, parameters, m)
    h, call = as_kernel(block.measurement, "measurement")
    uses_input = _uses_input(h, x0, parameters, m, inputs["y"])
    return NonlinearModel(step, Mapped(direct(h), call), uses_input, parameters, m)


def _uses_input(h: Function, x0: Vec, parameters: Vec, m: int, p: int) -> bool:
    """Whether h changes with u: NaN shows any arithmetic on it, and ±1e9 any branch."""
    found = np.zeros((4, p))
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


def direct(function: Function) -> Function:
    def evaluate(
        t: float, dt: float, substeps: int, x: Vec, u: Vec, p: Vec, out: Vec,
        slope: Vec, probe: Vec, mean: Vec,
    ) -> None:  # fmt: skip
        function(t, x, u, p, out)

    return evaluate


def integrated(derivative: Function) -> Function:
    integrate = runge_kutta(derivative)

    def propagate(
        t: float, dt: float, substeps: int, x: Vec, u: Vec, p: Vec, out: Vec,
        slope: Vec, probe: Vec, mean: Vec,
    ) -> None:  # fmt: skip
        copy(x, out)
        integrate(t, dt, substeps, out, u, p, slope, probe, mean)

    return propagate
