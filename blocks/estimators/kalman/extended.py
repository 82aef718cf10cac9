"""The extended Kalman filter, for a user's own model."""

import math

from ...core.block import Setup
from ...core.kernels import Call, Function, Mat, Vec, copy
from .angles import wrapped
from .kernels import joseph
from .nonlinear import NO_READING, NonlinearFilter, linear_correction
from .nonlinear_model import Mapped

# Exported code gets its own target's rounding error in the place of this one.
EPSILON = math.ulp(1.0)


class ExtendedKalmanFilter(NonlinearFilter):
    """The extended Kalman filter for x(k+1) = f(t, x, u) + w and y = h(t, x, u) + v.

    Write f and h as for ODE: as formulas, which a diagram file can hold; as kernels
    (t, x, u, p, out); or as plain Python (t, x, u), which is not compiled or exported. The
    Jacobians are found by central differences.

    A formula's names that are neither states nor parameters are input ports. For functions the
    input is `u`, which may stay open. An input passes straight through only if h uses it. A missing
    channel of `y` is left out. `estimate` is Cz·x, with its `std`. `state` and `covariance` are the
    state estimate and its covariance, row by row. `innovation` is y less its prediction.

    Parameters
    ----------
    derivative, transition
        Give one: the derivative of the state, as in ["angle' = speed", "speed' = -sin(angle)"], or
        the next state, as in ["x = x + dt*v", "v = v"].
    measurement, C
        Give one: h, with a formula for each channel of y, or the matrix for y = C·x.
    x0, P0
        The mean and the covariance of x(0). With formulas, x0 may go by name: {"angle": 1}.
    Q, R
        The covariances of w and v per sample. A number is a multiple of I, and a list a diagonal.
        The optional input `R` replaces R on each tick on which it is not missing.
    Cz
        The matrix from the state to `estimate`. None gives the whole state.
    parameters
        The formulas' constants by name, or the vector that a kernel gets as p.
    substeps
        Runge-Kutta steps per sample, for `derivative`.
    lower, upper
        Limits of the state, applied after each correction. None is no limit. With formulas they may
        go by name.
    angle_channels
        The channels of y that are angles, by index or by their name in `measurement`. Their
        innovations are wrapped to half a turn either way.
    angle_states
        The states that are angles, by index or by name. They are kept within half a turn of 0.
    full_turn
        One turn in the angles' unit: 2π for radians, or 360 for degrees.
    """

    def _correction(self, h: Mapped, R: str, n: int, p: int) -> Setup:
        places = {"value": "predicted", "value_below": "y_below", "J": "C", "turns": "y_turns"}
        measure = h.call(linearised(h.function), **places)
        return Setup(work={"C": (p, n), "y_below": p}, output=[measure, *linear_correction(R)])

    def _prediction(self, f: Mapped, n: int) -> Setup:
        places = {"value": "x", "value_below": "x_below", "J": "A", "turns": "x_turns"}
        advance = f.call(linearised(f.function), x="state", P="covariance", **places)
        spread = Call(joseph, P="covariance", **NO_READING)
        return Setup(work={"x_below": n}, update=[advance, spread])


def linearised(model: Function) -> Function:
    """The kernel that puts model(x) into `value`, and its Jacobian into J."""

    def linearise(
        t: float, dt: float, substeps: int, x: Vec, P: Mat, held: Vec, model_parameters: Vec,
        value: Vec, J: Mat, perturbed: Vec, value_below: Vec, slope: Vec, probe: Vec, mean: Vec,
        turns: Vec,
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
                change = wrapped(value[i] - value_below[i], turns[i])
                J[i, j] = change / ((x[j] + h) - (x[j] - h))
        model(t, dt, substeps, x, held, model_parameters, value, slope, probe, mean)

    return linearise
