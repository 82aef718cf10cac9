import math

import numpy as np
import pytest
from driving import drive

from measureloop import blocks as b
from measureloop.diagrams import Diagram

PENDULUM = {
    "derivative": ["angle' = speed", "speed' = Q - k*sin(angle)"],
    "measurement": "sin(angle)",
    "parameters": {"k": 9.81},
    "x0": {"angle": 0.5},
    "Q": 1e-4,
    "R": 0.01,
}


def pendulum(t, x, u, p, dx):
    dx[0] = x[1]
    dx[1] = u[0] - p[0] * math.sin(x[0])


def bob(t, x, u, p, out):
    out[0] = math.sin(x[0])


def test_formulas_give_the_bits_of_the_same_kernels():
    y, push = np.random.default_rng(0).normal(size=(2, 50))
    y[7] = push[9] = np.nan
    kernels = b.ExtendedKalmanFilter(
        pendulum, measurement=bob, x0=[0.5, 0], Q=1e-4, R=0.01, parameters=9.81, substeps=3
    )
    formulas = b.ExtendedKalmanFilter(**PENDULUM, substeps=3)
    run = {"dt": 0.05, "engine": "python"}
    assert drive(formulas, y, Q=push, **run) == drive(kernels, y, u=push, **run)


def test_an_input_feeds_through_only_if_the_measurement_uses_it():
    def closed(measurement):
        d = Diagram(0.1)
        block = b.ExtendedKalmanFilter(**PENDULUM | {"measurement": measurement}, Cz=[1, 0])
        d.add("ekf", block, y=d.add("y", b.Constant(1.0)), Q="ekf")
        d.check()

    closed("angle")
    with pytest.raises(b.InputError, match="algebraic loop"):
        closed("angle + Q")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"measurement": ["angle", "speed"]}, "2 formula.*'y' has width 1"),
        ({"measurement": "sinn(angle)"}, "(?s)measurement.*sin"),
        ({"measurement": "angle + y"}, "'y' is a port of the filter"),
        ({"measurement": bob}, "both as formulas, or both in Python"),
        ({"lower": {"sped": 0}}, "no state is 'sped'.*speed"),
        ({"angle_states": "angel"}, "angle_states: no channel is called 'angel'.*angle"),
        ({"derivative": pendulum, "measurement": bob}, "x0 has names, which only formulas use"),
    ],
)
def test_a_bad_model_is_refused(change, message):
    with pytest.raises(b.InputError, match=message):
        drive(b.ExtendedKalmanFilter(**PENDULUM | change), [0.0], Q=[0.0])


def test_an_input_that_the_measurement_reaches_through_an_intermediate_value_is_this_ticks():
    block = b.ExtendedKalmanFilter(["d = 2*push", "x' = 0"], measurement="x + d", x0=0, Q=0, R=1)
    found = drive(block, [2.0, 6.0], push=[1.0, 3.0], engine="python")
    assert found["innovation"].tolist() == [0, 0]
