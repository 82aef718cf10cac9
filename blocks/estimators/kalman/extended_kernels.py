"""The extended Kalman filter's own kernels. The gain and the covariance are the linear filter's.

`direct` and `integrated` give a user's function one common form, for `linearised` to take.
"""

import math

from ...core.kernels import Function, Mat, Vec, clip, copy, row_times
from ...library.ode import runge_kutta

# Exported code gets its own target's rounding error in the place of this one.
EPSILON = math.ulp(1.0)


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


def linearised(model: Function) -> Function:
    """The kernel that puts model(x) into `value`, and its Jacobian into J."""

    def linearise(
        t: float, dt: float, substeps: int, x: Vec, P: Mat, held: Vec, model_parameters: Vec,
        value: Vec, J: Mat, perturbed: Vec, value_below: Vec, slope: Vec, probe: Vec, mean: Vec,
    ) -> None:  # fmt: skip
        step = EPSILON ** (1.0 / 3.0)  # at which a central difference is most accurate
        copy(x, perturbed)
        for j in range(len(x)):
            # A state near zero takes its scale from its uncertainty, so units do not matter.
            h = step * max(abs(x[j]), math.sqrt(abs(P[j, j])), 1e-30)
            perturbed[j] = x[j] + h
            model(t, dt, substeps, perturbed, held, model_parameters, value, slope, probe, mean)
            perturbed[j] = x[j] - h
            model(
                t, dt, substeps, perturbed, held, model_parameters, value_below, slope, probe, mean
            )
            perturbed[j] = x[j]
            for i in range(len(value)):
                J[i, j] = (value[i] - value_below[i]) / ((x[j] + h) - (x[j] - h))
        model(t, dt, substeps, x, held, model_parameters, value, slope, probe, mean)

    return linearise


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
