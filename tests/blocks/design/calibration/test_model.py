import control
import numpy as np
import pytest

from measureloop.blocks.design.calibration.model import SensorModel, from_matrices, response
from measureloop.blocks.design.calibration.tradeoff import steady_filter

s = control.tf("s")
MODELS = [
    (SensorModel((3.0,)), 1 / (3 * s + 1)),
    (
        SensorModel((3.0, 0.5), tail=12.0, tail_share=0.3),
        (0.7 + 0.3 / (12 * s + 1)) / (3 * s + 1) / (0.5 * s + 1),
    ),
    (SensorModel((0.4,), 1 / np.pi, 0.1), 4 / (s**2 + 0.4 * s + 4) / (0.4 * s + 1)),
]
t = np.arange(0, 60, 0.02)


@pytest.mark.parametrize(("model", "system"), MODELS)
def test_every_form_of_the_model_agrees_with_python_control(model, system):
    step = control.step_response(system, t).outputs
    assert model.step_response(t) == pytest.approx(step, abs=1e-9)
    assert control.step_response(control.ss(*model.matrices()), t).outputs == pytest.approx(step)
    assert model.settling_time == pytest.approx(t[np.abs(step - 1) > 0.05][-1], abs=0.05)
    assert model.frequency_response([0.2])[0] == pytest.approx(system(0.4j * np.pi))
    u = np.sin(t) ** 3
    expected = control.forced_response(system, t, u).outputs
    assert response(model, u, 0.02) == pytest.approx(expected, abs=1e-9)
    assert from_matrices(model.matrices()).step_response(t) == pytest.approx(step, abs=1e-6)


@pytest.mark.parametrize(("model", "system"), MODELS)
def test_the_steady_filter_has_the_noise_and_delay_that_it_states(model, system):
    steady = steady_filter(model, 5.0, 0.02)
    impulse = steady.apply(np.eye(1, 20_000)[0])
    assert impulse.sum() == pytest.approx(1)
    assert steady.noise_gain() == pytest.approx(np.linalg.norm(impulse))
    long = np.arange(0, 200, 0.02)
    ramp = steady.apply(control.forced_response(system, long, long).outputs)
    assert steady.delay(model) == pytest.approx(long[-1] - ramp[-1], rel=1e-3)
