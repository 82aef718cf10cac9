"""The gallery's examples against answers that are worked out apart from the diagrams."""

import json
import runpy

import control
import numpy as np
import pytest
from PIL import Image
from scipy.integrate import solve_ivp

from measureloop.blocks import Constant, Gain
from measureloop.diagrams import load, to_svg
from measureloop.runner import run
from measureloop.runner.export import sil

pytestmark = pytest.mark.filterwarnings("error")

NAMES = ["drawn-motor", "cart-pendulum", "two-tanks", "thermostat", "batch-filler"]


def carried(derivative, x, dt, *inputs):
    return solve_ivp(derivative, (0, dt), x, args=inputs, rtol=1e-10, atol=1e-12).y[:, -1]


def test_the_drawn_motor_matches_python_control():
    J, b, K, R, L, dt = 3.2284e-6, 3.5077e-6, 0.0274, 4, 2.75e-6, 0.001
    motor = control.ss([[-R / L, -K / L], [K / J, -b / J]], np.diag([1 / L, -1 / J]), [0, 1], 0)
    motor = control.c2d(motor, dt)
    pi = control.ss(1, dt, [[4], [0]], [[0.04], [0]], dt)
    k = np.arange(301)
    setpoint, load_torque = 100.0 * (k >= 10), 0.003 * (k >= 150)
    at_motor = control.forced_response(pi, U=setpoint).outputs + np.array([0 * k, load_torque])
    expected = control.forced_response(control.feedback(motor, pi), U=at_motor).outputs[0]
    np.testing.assert_allclose(run(load("drawn-motor"))["speed"], expected, rtol=0, atol=1e-7)


def cart(t, state, force, M=0.5, m=0.2, length=0.3, b=0.1, g=9.81):
    """Lagrange's equations, with the mass matrix left to the solver."""
    _, v, a, w = state
    masses = [[M + m, m * length * np.cos(a)], [np.cos(a), length]]
    forces = [force - b * v + m * length * w**2 * np.sin(a), g * np.sin(a)]
    dv, dw = np.linalg.solve(masses, forces)
    return np.array([v, dv, w, dw])


def test_the_cart_and_pendulum_matches_lqr_a_kalman_filter_and_solve_ivp():
    diagram = load("cart-pendulum")
    slopes = np.column_stack([cart(0, 1e-7 * e[:4], 1e-7 * e[4]) for e in np.eye(5)]) / 1e-7
    C = np.eye(4)[[0, 2]]
    model = control.c2d(control.ss(slopes[:, :4], slopes[:, 4:], C, 0), 0.01)
    A, B, K = model.A, model.B[:, 0], np.array(diagram["lqr"].gain)
    np.testing.assert_allclose(K, control.dlqr(model, np.diag([100, 0, 100, 0]), 1)[0], atol=1e-3)
    x, estimate, P, rows = np.array([0, 0, 0.2, 0]), np.zeros(4), 0.1 * np.eye(4), []
    for k in range(501):
        gain = P @ C.T @ np.linalg.inv(C @ P @ C.T + 2.5e-7 * np.eye(2))
        estimate, P = estimate + gain @ C @ (x - estimate), P - gain @ C @ P
        force = np.clip(K[0] @ ([0.5 * (k >= 300), 0, 0, 0] - estimate), -10, 10)
        rows.append(C @ x)
        x, estimate = carried(cart, x, 0.01, force), A @ estimate + B * force
        P = A @ P @ A.T + np.diag([0, 1e-5, 0, 1e-4])
    result = run(diagram.with_parameters({"noise": 0, "stop": 5}))
    np.testing.assert_allclose(np.c_[result["position"], result["angle"]], rows, atol=1e-5)
    assert run(diagram)["position"][-100:] == pytest.approx(0.5, abs=0.003)


def test_the_two_tanks_match_solve_ivp():
    def tanks(t, h, inflow, leak):
        upper, lower = 0.002 * np.sqrt(h)
        return np.array([inflow - upper, upper - lower - leak]) / 0.05

    result = run(load("two-tanks"))
    inflows = np.interp(result.t - 42.35, result.t, result["flow"])
    levels = [np.array([0.25, 0.25])]
    for t, inflow in zip(result.t[:1300], inflows, strict=False):
        levels.append(carried(tanks, levels[-1], 0.5, inflow, 4e-5 * (t >= 500)))
    np.testing.assert_allclose(result["level"][:1301], np.array(levels)[:, 1], atol=1e-8)
    assert result["level"][-1] == pytest.approx(0.3, abs=1e-4)


def test_the_smith_predictor_gives_the_delayed_response_of_the_loop_without_dead_time():
    small = load("two-tanks").with_parameters({"setpoint.after": 0.25001, "stop": 490})
    result = run(small)
    plant = control.c2d(control.tf(500, [625, 50, 1]), 0.5)
    pi = 1.2 / 500 + control.tf(0.5 * 0.8 / (500 * 25), [1, -1], 0.5)
    prompt = control.forced_response(control.feedback(pi * plant), U=1.0 * (result.t >= 20)).outputs
    expected = np.interp(result.t - 42.35, result.t, prompt)
    np.testing.assert_allclose((result["level"] - 0.25) / 1e-5, expected, atol=1e-3)
    assert run(small.replace("ahead", Constant(0)))["level"].max() > 0.25 + 2e-5


def test_the_thermostat_cycles_as_the_closed_form_says():
    result = run(load("thermostat"))
    cold, hot, tau, dead_time = 5, 30, 7200, 120
    peak = hot - (hot - 21.5) * np.exp(-dead_time / tau)
    trough = cold + (20.5 - cold) * np.exp(-dead_time / tau)
    period = tau * np.log((hot - trough) / (hot - peak) * (peak - cold) / (trough - cold))
    late = result["temperature"][result.t > 11_000]
    assert (late.min(), late.max()) == pytest.approx((trough, peak), abs=0.012)  # one tick's change
    starts = result.t[1:][np.diff(result["boiler"]) > 0]
    assert np.diff(starts[starts > 10_000]) == pytest.approx(period, rel=0.02)
    assert result["starts"][-1] == len(starts)


def dumped(result):
    return result["mass"][1:][np.diff(result["state"]) * (result["state"][1:] == 3) > 0]


@pytest.mark.parametrize("seed", range(5))
def test_the_batch_filler_meets_its_target_only_on_the_estimate(seed):
    diagram = load("batch-filler")
    result = run(diagram, seed=seed)
    changes = np.flatnonzero(np.diff(result["state"])) + 1
    assert result["state"][changes[:8]].tolist() == [1, 2, 3, 0] * 2
    coarse = (9.2 - 6 * 0.2) / 6.3 + 0.2
    fine = (10 - 0.2 - 6.3 * coarse) / 1.05 + 0.2
    expected = np.cumsum([coarse, fine, 0.6])
    np.testing.assert_allclose(result.t[changes[:3]], expected, atol=0.06)
    poured = 1.05 * 0.005 * result["flow"][: changes[2]].sum()
    assert dumped(result)[0] == pytest.approx(poured, abs=1e-9)
    assert dumped(result) == pytest.approx([10] * 3, rel=0.005)
    bare = run(diagram.replace("estimator", Gain(-4000 / 9.81)), seed=seed)
    assert dumped(bare).min() < 9


@pytest.mark.parametrize("to", ["c", "st"])
@pytest.mark.parametrize("name", NAMES)
def test_the_example_exports(name, to):
    verdict = sil(load(name), to, steps=600, matiec=False)
    assert verdict.passed, verdict.summary


@pytest.mark.parametrize("name", NAMES)
def test_the_pictures_are_current(name, root):
    gallery, stale = runpy.run_path(str(root / "docs" / "gallery.py")), "run docs/gallery.py"
    assert gallery["NAMES"] == NAMES
    drawing, plot = gallery["files"](name)
    assert drawing.read_text("utf-8") == to_svg(load(name)), stale
    with Image.open(plot) as image:
        plotted = json.loads(image.info["Comment"])
    now = gallery["summary"](run(load(name)))
    assert plotted == {key: pytest.approx(value, rel=1e-4) for key, value in now.items()}, stale
    page = (root / "docs" / "gallery.md").read_text("utf-8")
    assert f"(images/{drawing.name})" in page and f"(images/{plot.name})" in page
