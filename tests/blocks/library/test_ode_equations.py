import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from measureloop import blocks as b
from measureloop.blocks import InputError
from measureloop.diagrams import Diagram, from_dict, to_dict
from measureloop.runner import run


def pendulum(derivative, x0, **options):
    blocks = {
        "push": {"type": "Constant", "value": 0.5},
        "rig": {"type": "ODE", "derivative": derivative, "x0": x0, "inputs": ["push"]},
    }
    data = {"version": 2, "dt": 0.01, "stop": 3, "parameters": {"g": 9.81, "l": 2}, **options}
    return from_dict(data | {"blocks": blocks})


@pytest.mark.parametrize("continuous", [False, True])
@pytest.mark.parametrize(
    ("derivative", "x0"),
    [
        (["angle' = speed", "speed' = torque*t - g/l*sin(angle)"], {"angle": "=l/2"}),
        ({"x": "y", "y": "slope*t - g/l*sin(x)"}, [1, 0]),
        (["w = g/l", "a' = v", "pull = w*sin(a)", "v' = push*t - pull"], [1, 0]),
        (["x[1]", "u*t - g/l*sin(x[0])"], [1, 0]),
    ],
)
def test_equations_match_solve_ivp(derivative, x0, continuous):
    d = from_dict(to_dict(pendulum(derivative, x0, continuous=continuous))).with_parameters(
        {"g": 4}
    )
    result = run(d, engine="python")

    def slope(t, x):
        return [x[1], 0.5 * t - 2 * math.sin(x[0])]

    expected = solve_ivp(slope, (0, 3), [1, 0], t_eval=result.t, rtol=1e-11, atol=1e-12).y.T
    np.testing.assert_allclose(result["rig"], expected, atol=1e-7)


def test_states_are_outputs_and_a_missing_input_is_held():
    d = Diagram(1)
    d.add("tank", b.ODE(["level' = flow[0] - flow[1]", "clock' = 1"], 1), d.add("flow", b.Input(2)))
    d.add("scope", b.Scope(), level="tank.level", clock="tank.clock")
    result = run(d, inputs={"flow": [[3, 1], [math.nan, 0], [0, 0]]}, engine="python")
    np.testing.assert_allclose([result["level"], result["clock"]], [[1, 3, 6], [1, 2, 3]])


@pytest.mark.parametrize(
    ("derivative", "x0", "message"),
    [
        (["a' = v", "v' = -a^3"], 0, r"derivative\[1\]: position 8"),
        (["a' = v", "-a"], 0, "name the state in every equation"),
        (["a' = u", "a' = 1"], 0, "'a' is defined twice"),
        (["angle' = u"], {"angel": 1}, "Did you mean 'angle'"),
        (["a' = u*d", "d = 2"], 0, "position 8 .* 'd' is not defined yet"),
        (["a' = u"], [1, 2], "x0 has 2 entries, expected 1"),
        (["speed' = u - sped"], 0, "position 14 .* Did you mean 'speed'"),
    ],
)
def test_bad_equations(derivative, x0, message):
    with pytest.raises(InputError, match=message):
        pendulum(derivative, x0).check()
