import math

import numpy as np
import pytest
from driving import drive
from scipy.integrate import solve_ivp

from measureloop import blocks as b
from measureloop.runner.results.metrics import settling_samples


def integrated(derivative, x0, inputs, dt):
    """scipy's solution, with each input held for one period."""
    states = [np.array(x0, dtype=float)]
    for k, held in enumerate(inputs[:-1]):
        span, exact = (k * dt, (k + 1) * dt), {"method": "DOP853", "rtol": 1e-12, "atol": 1e-13}
        states.append(solve_ivp(derivative, span, states[-1], args=(held,), **exact).y[:, -1])
    return np.array(states)


@pytest.mark.parametrize("damping", [0.0, 1.0, 4.0, 4.0001, 30.0])
def test_the_scale_follows_its_load(damping):
    def derivative(t, x, mass):
        return [x[1], (-2 * x[0] - damping * x[1] - 9.81 * mass) / (mass + 1)]

    masses = np.repeat([0, 1, 20, 3.0], 8)
    y = drive(b.Scale(stiffness=2, damping=damping, x0=[0.1, -0.2]), masses, dt=0.5)["y"]
    np.testing.assert_allclose(y, integrated(derivative, [0.1, -0.2], masses, 0.5)[:, 0], atol=1e-9)


def test_the_bare_scale_settles_as_published():
    masses = np.repeat([100.0, 150, 200, 50], 2000)
    assert settling_samples(drive(b.Scale(), masses)["y"] / -9.81, masses) == [765, 818, 987, 499]


def test_the_scales_model_is_the_scale_under_one_load():
    load = np.full(50, 7.0)
    np.testing.assert_allclose(drive(b.Scale().model(7), load)["y"], drive(b.Scale(), load)["y"])


def test_thermometer():
    result = drive(b.Thermometer(4, initial=20), np.full(50, 80), dt=0.3)
    np.testing.assert_allclose(result["y"], 80 - 60 * np.exp(-result.t / 4))


def test_dc_motor():
    def derivative(t, x, u):
        return [(0.1 * x[1] - 2e-4 * x[0] - u[1]) / 5e-4, (u[0] - 2 * x[1] - 0.1 * x[0]) / 0.01]

    u = np.random.default_rng(0).uniform(0, [24, 0.1], (30, 2))
    result = drive(b.DCMotor(), u[:, 0], load=u[:, 1], dt=0.002)
    both = np.column_stack([result["speed"], result["current"]])
    np.testing.assert_allclose(both, integrated(derivative, [0, 0], u, 0.002), atol=1e-8)


def pendulum(t, x, u):
    return [x[1], -9.81 * math.sin(x[0]) + u[0] * math.cos(t)]


def pendulum_kernel(t, x, u, p, dx):
    dx[0] = x[1]
    dx[1] = -p[0] * math.sin(x[0]) + u[0] * math.cos(t)


@pytest.mark.parametrize("derivative", [pendulum, pendulum_kernel])
def test_ode_converges_with_the_fourth_order(derivative):
    u = np.random.default_rng(0).normal(size=(30, 1))
    exact = integrated(pendulum, [2, 0], u, 0.1)
    coarse, fine = (
        np.abs(drive(b.ODE(derivative, [2, 0], 9.81, n), u, dt=0.1)["y"] - exact).max()
        for n in (4, 8)
    )
    assert fine < 1e-5
    assert coarse / fine == pytest.approx(16, rel=0.2)
