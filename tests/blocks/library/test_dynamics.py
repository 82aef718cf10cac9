import control
import numpy as np
import pandas as pd
import pytest
from driving import drive
from scipy import signal

from measureloop import blocks as b

U = np.random.default_rng(1).normal(size=(120, 2))
u, T = U[:, 0], np.arange(120) * 0.1


def test_delays():
    assert drive(b.Delay(2, initial=9), [1, 2, 3, 4])["y"].tolist() == [9, 9, 1, 2]
    assert drive(b.TappedDelay(3), [1, 2, 3])["y"].tolist() == [[1, 0, 0], [2, 1, 0], [3, 2, 1]]
    past = b.TappedDelay(2, include_current=False)
    assert drive(past, [[1, 2], [3, 4], [5, 6]])["y"][-1].tolist() == [3, 4, 1, 2]


def test_differencer():
    assert np.array_equal(drive(b.Differencer(), u)["y"], np.diff(u, prepend=u[0]))
    assert np.array_equal(drive(b.Differencer(0), u)["y"], np.diff(u, prepend=0))


def test_integrator():
    np.testing.assert_allclose(
        drive(b.Integrator(2), u, dt=0.1)["y"][1:], 2 + 0.1 * u.cumsum()[:-1]
    )
    assert drive(b.Integrator(upper=2), [1, 1, 1, np.nan, -1, 0])["y"].tolist() == [
        0,
        1,
        2,
        2,
        2,
        1,
    ]
    assert drive(b.Integrator(5), [1] * 4, reset=[0, 0, 1, 0])["y"].tolist() == [5, 6, 5, 6]


def test_hold():
    assert drive(b.Hold(7), [np.nan, 1, np.nan, 2])["y"].tolist() == [7, 1, 1, 2]
    assert drive(b.Hold(every=3, offset=1), range(1, 7))["y"].tolist() == [0, 2, 2, 2, 5, 5]


def test_moving_average_matches_pandas_through_gaps():
    gappy = np.where((np.arange(120) % 13 < 6)[:, None] & [True, False], np.nan, U)
    expected = pd.DataFrame(gappy).rolling(5, min_periods=1).mean()
    np.testing.assert_allclose(drive(b.MovingAverage(5), gappy)["y"], expected, atol=1e-14)


def test_moving_average_forgets_a_huge_sample():
    assert drive(b.MovingAverage(3), [1e20] + [1.0] * 8)["y"][-1] == 1


MIMO = control.ss([[-1, 2], [0, -3]], [[1, 0], [1, 2]], [[1, 0], [1, 1]], [[0, 0.5], [0, 0]])


@pytest.mark.parametrize("system", [MIMO, MIMO.sample(0.1)], ids=["continuous", "discrete"])
def test_state_space_matches_python_control(system):
    block = b.StateSpace.from_control(system, x0=[1, -2])
    expected = control.forced_response(MIMO.sample(0.1), T, U.T, [1, -2])
    result = drive(block, U, dt=0.1)
    np.testing.assert_allclose(result["y"], expected.outputs.T, atol=1e-13)
    np.testing.assert_allclose(result["state"], expected.states.T, atol=1e-13)
    assert b.StateSpace.from_control(block.to_control(), x0=[1, -2]) == block
    assert b.StateSpace.from_scipy(block.to_scipy(), x0=[1, -2]) == block


def test_a_transfer_matrix_needs_no_slycot():
    system = control.tf([[[1], [2, 1]], [[3], [0]]], [[[1, 1], [1, 3, 2]], [[1], [1]]])
    np.testing.assert_allclose(b.StateSpace.from_control(system).to_control()(2j), system(2j))


@pytest.mark.parametrize(
    "system",
    [
        control.tf([2, 1, 3], [1, 3, 5]),
        control.ss(control.tf([2, 1, 3], [1, 3, 5])),
        signal.lti([2, 1, 3], [1, 3, 5]),
        signal.lti([2, 1, 3], [1, 3, 5]).to_zpk(),
    ],
)
@pytest.mark.parametrize("kind", [b.TransferFunction, b.StateSpace])
def test_continuous_transfer_function_matches_lsim(system, kind):
    expected = signal.lsim(([2, 1, 3], [1, 3, 5]), u, T, interp=False)[1]
    np.testing.assert_allclose(
        drive(kind.from_control(system), u, dt=0.1)["y"], expected, atol=1e-12
    )


def test_discrete_transfer_function_is_in_powers_of_z():
    block = b.TransferFunction([1, 0.5], [2, -1, 0.3])
    np.testing.assert_allclose(drive(block, u)["y"], signal.lfilter([0, 1, 0.5], [2, -1, 0.3], u))
    assert block.to_control()(2) == pytest.approx(2.5 / 6.3)
    assert block.to_scipy().dt is True
    np.testing.assert_allclose(drive(b.TransferFunction(3, 2), u)["y"], 1.5 * u)


def test_a_slow_block_is_discretised_at_its_own_period():
    result = drive(b.TransferFunction(1, [1, 1], continuous=True, every=5), np.ones(20), dt=0.1)
    np.testing.assert_allclose(result["y"], np.repeat(1 - np.exp(-0.5 * np.arange(4)), 5))


def test_a_discrete_model_at_another_rate_is_refused():
    with pytest.raises(b.InputError, match=r"sample time is 0.1 s, but the block runs every 0.2"):
        drive(b.StateSpace.from_control(MIMO.sample(0.1)), U, dt=0.2)


def test_pid_matches_its_transfer_function():
    z = control.tf("z")
    law = 2 + 3 * 0.1 / (z - 1) + 0.4 * (z - 1) / ((0.25 + 0.1) * z - 0.25)
    expected = control.forced_response(law, U=u).outputs
    np.testing.assert_allclose(drive(b.PID(2, 3, 0.4, 0.25), u, dt=0.1)["u"], expected, atol=1e-11)


@pytest.mark.parametrize(
    "mode, after", [("clamp", [0, -1]), ("back-calculation", [0, -1]), ("none", [2, 2])]
)
@pytest.mark.parametrize("sign", [1, -1])
def test_anti_windup(mode, after, sign):
    block = b.PID(sign, sign, lower=-2, upper=2, anti_windup=mode)
    y = drive(block, sign * np.array([1] * 50 + [-2] * 2), dt=0.5)["u"]
    assert y[:50].max() == 2
    # Clamping stops the integral at 1.5, just past the limit; back-calculation takes it to 2.
    np.testing.assert_allclose(y[50:], np.array(after) - 0.5 * (mode == "clamp"), atol=1e-9)


def test_pid_holds_through_a_missing_sample():
    assert drive(b.PID(1, 1), [1, np.nan, 1])["u"].tolist() == [1, 1, 2]
