"""Linear blocks: hard models, the methods of discretisation, initial values and messages."""

import warnings

import control
import numpy as np
import pytest
from driving import drive
from scipy import linalg, signal

from measureloop import blocks as b
from measureloop.blocks.design.conversion import parameters_of
from measureloop.blocks.design.models import Matrices, minimal, sampled_noise, zero_order_hold

u = np.random.default_rng(0).normal(size=60)
LEAD_LAG = control.tf([2, 1], [1, 3, 5])


def test_a_pade_delay_of_high_order():
    block = b.TransferFunction(*control.pade(1e-3, 10), continuous=True)
    in_milliseconds = control.step_response(control.tf(*control.pade(1, 10)), np.arange(100) * 0.02)
    y = drive(block, np.ones(100), dt=2e-5)["y"]
    assert y[60] == pytest.approx(1.037, abs=5e-4)
    np.testing.assert_allclose(y, in_milliseconds.outputs, atol=1e-9)


def test_noise_is_sampled_alike_in_any_unit_of_time():
    def output_variance(unit):
        A, B, C, _ = b.TransferFunction(*control.pade(unit, 6), continuous=True).matrices()
        return (C @ sampled_noise(A, B @ B.T * unit, 0.1 * unit) @ C.T).item()

    assert output_variance(1e-4) == pytest.approx(output_variance(8.0), rel=1e-9)


@pytest.mark.parametrize("seed", range(10))
def test_a_well_scaled_model_keeps_the_bits_of_scipys_exponential(seed):
    rng = np.random.default_rng(seed)
    n, dt = 1 + seed, 10 ** rng.uniform(-4, 0)
    A, B = rng.normal(size=(n, n)) - 2 * np.eye(n), rng.normal(size=(n, 2))
    expected = linalg.expm(np.block([[A, B], [np.zeros((2, n + 2))]]) * dt)[:n]
    assert np.array_equal(np.hstack(zero_order_hold(Matrices(A, B, A, B), dt)[:2]), expected)


@pytest.mark.parametrize("kind", [b.TransferFunction, b.StateSpace])
@pytest.mark.parametrize("order", [5, 12])
def test_a_band_pass_keeps_its_zeros_and_poles(kind, order):
    factors, sections = (
        signal.butter(order, [0.1, 5], "band", fs=160, output=form) for form in ("zpk", "sos")
    )
    step = np.ones(5000)
    for system in (signal.ZerosPolesGain(*factors, dt=1 / 160), factors, sections):
        y = drive(kind.from_control(system), step, dt=1 / 160)["y"]
        np.testing.assert_allclose(y, signal.sosfilt(sections, step), atol=1e-9)


def test_harmless_zeros_and_poles_still_become_polynomials():
    block = b.TransferFunction.from_control(signal.ZerosPolesGain([-1], [0, -2, -3], 4))
    assert (block.num, block.den) == ((4, 4), (1, 5, 6, 0))


@pytest.mark.parametrize("kind", [b.TransferFunction, b.StateSpace])
def test_an_unstated_timebase_is_pointed_out(kind):
    system = control.tf([0.5], [1, -0.5], dt=None)
    with pytest.warns(b.MeasureloopWarning, match="dt=None.*taken as continuous.*dt=0") as caught:
        assert kind.from_control(system).continuous
    assert caught[0].filename == __file__
    with warnings.catch_warnings(action="error"):
        assert not kind.from_control(system, continuous=False).continuous
        assert not kind.from_control(system, sample_time=0.1).continuous
        assert kind.from_control(signal.lti([1], [1, 1])).continuous
        kind.from_control(control.tf(2, 1))


@pytest.mark.parametrize("method", ["zoh", "foh", "tustin", "euler", "backward_diff", "matched"])
def test_each_method_matches_python_control(method):
    expected = control.forced_response(LEAD_LAG.sample(0.1, method), U=u).outputs
    kinds = [b.TransferFunction] + [b.StateSpace] * (method != "matched")
    for kind in kinds:
        y = drive(kind.from_control(LEAD_LAG, method=method), u, dt=0.1)["y"]
        np.testing.assert_allclose(y, expected, atol=1e-12)


def test_a_prewarped_notch_stops_its_frequency():
    w, hum = 2 * np.pi * 50, np.sin(2 * np.pi * 0.05 * np.arange(1000))
    notch = b.TransferFunction([1, 0, w * w], [1, w / 2, w * w], True, method="tustin", prewarp=50)
    assert np.abs(drive(notch, hum, dt=1e-3)["y"][-100:]).max() < 1e-12
    with pytest.raises(b.InputError, match="not below half the sample rate, 50 Hz"):
        drive(notch, hum, dt=1e-2)


def test_matching_keeps_the_rate_of_an_integrator():
    y = drive(b.TransferFunction([3, 2], [1, 1, 0], True, method="matched"), np.ones(60), dt=0.5)
    assert np.diff(y["y"])[-1] == pytest.approx(2 * 0.5)


def test_eulers_method_says_when_it_is_unstable():
    with pytest.warns(b.MeasureloopWarning, match="below 0.2 s"):
        drive(b.TransferFunction(1, [0.1, 1], True, method="euler"), u, dt=0.3)


@pytest.mark.parametrize(
    "form",
    [
        {"num": [2, 4], "den": [1, 3, 2], "continuous": True},
        {"num": [1, 2, 4], "den": [1, 3, 2], "continuous": True, "method": "tustin"},
        {"poles": [0.5, 0.5], "zeros": [0.25], "gain": 2 / 3},
    ],
)
def test_it_starts_at_rest_on_each_channel(form):
    inputs = np.c_[u, 2 * u] * (np.arange(60) >= 10)[:, None]
    y = drive(b.TransferFunction(**form, initial=[6, -2]), np.add(inputs, [3, -1]), dt=0.1)["y"]
    for channel, rest in enumerate([6, -2]):
        alone = drive(b.TransferFunction(**form), inputs[:, channel], dt=0.1)["y"]
        np.testing.assert_allclose(y[:, channel], alone + rest, atol=1e-12)


def test_an_integrating_model_rests_at_its_initial_value():
    y = drive(b.TransferFunction(1, [2, 1, 0], True, initial=5), np.zeros(5))["y"]
    np.testing.assert_allclose(y, 5)


def test_a_missing_channel_keeps_its_last_value():
    y = drive(b.TransferFunction([1, 0], [1, -1]), np.array([[1, 2], [np.nan, 3], [0, 0]]))["y"]
    assert y.tolist() == [[1, 2], [2, 5], [2, 5]]


def test_a_column_and_a_rounded_count_are_taken():
    assert b.StateSpace(np.eye(2), [1, 0], [1, 0], x0=np.array([[1], [2]])).x0 == (1, 2)
    assert b.Delay(0.3 / 0.1).samples == 3
    with pytest.raises(b.InputError, match="use TransportDelay"):
        b.Delay(2.35)


@pytest.mark.parametrize("system", [[[1], [1, 1]], np.ones((2, 6, 2)), ([np.nan], [1], 1), (1, 2)])
def test_what_is_no_system_is_refused(system):
    for kind in (b.StateSpace, b.TransferFunction):
        with pytest.raises(b.InputError, match=r"expected|finite"):
            kind.from_control(system)


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"num": [1, 2, 3], "den": [1, 0], "continuous": True}, "use the PID block"),
        ({"num": [1, 2, 3], "den": [1]}, r"use FIR\(taps\)"),
        ({"zeros": [1, 2], "poles": [0]}, "future inputs"),
        ({"num": [1]}, "'den' is missing"),
        ({"zeros": [1]}, "'poles' is missing"),
        ({"num": 1, "den": [1, 1], "gain": 2}, "two forms"),
        ({"poles": [[-1, 2]]}, r"without its conjugate.*Add \[-1, -2\]"),
        ({"poles": ["a"]}, "pairs"),
        ({"poles": [[1, 2, 3]]}, "pairs"),
        ({"sections": [[1, 2, 3]]}, "3 columns"),
        ({"sections": [[1, 2, 3, 0, 0, 0]]}, "denominator is zero"),
        ({"num": 1, "den": [1, 1], "method": "tustin"}, "Set continuous"),
        ({"num": 1, "den": [1, 1], "continuous": True, "prewarp": 1}, "Tustin"),
        ({"num": [1, 0], "den": [1, 1], "continuous": True, "initial": 1}, "static gain is zero"),
        ({"num": [1, -0.7, -0.3], "den": [1, 0, 0], "initial": 1}, "static gain is zero"),
        ({"num": 0, "den": [1, 0.5], "initial": 1}, "static gain is zero"),
    ],
)
def test_a_bad_transfer_function_is_explained(parameters, message):
    with pytest.raises(b.InputError, match=message):
        drive(b.TransferFunction(**parameters), u)


def test_a_minimal_realisation_drops_only_repeated_states():
    def model(system):
        return Matrices(*(parameters_of(system)[name] for name in "ABCD"))

    s = control.tf("s")
    lag = 1 / (s**2 + 3 * s + 500)
    system = control.combine_tf([[lag / s, 2 * lag], [3 * lag / s, 6 * lag]])
    reduced = minimal(model(system))
    assert len(reduced.A) == 3
    np.testing.assert_allclose(control.ss(*reduced)(2j), system(2j))
    stiff = model(1 / ((1e-7 * s + 1) * (1e5 * s + 1) * (s + 1)))
    assert minimal(stiff) is stiff


def test_an_integrator_resets_to_a_signal():
    reset, to = [0, 0, 1, 0, 1, 1, 0], [9, 9, 5, 9, 50, np.nan, 9]
    y = drive(b.Integrator(1, upper=20), np.ones(7), reset=reset, reset_to=to)["y"]
    assert y.tolist() == [1, 2, 5, 6, 20, 1, 2]
    with pytest.raises(b.InputError, match="Wire that too"):
        drive(b.Integrator(), u, reset_to=u)
