"""The PID's weights, feed-forward, manual mode and tracking."""

import control
import numpy as np
import pytest
from driving import drive

from measureloop import blocks as b
from measureloop.diagrams import Diagram
from measureloop.runner import run

NAN = np.nan
RANDOM = np.random.default_rng(5).normal(size=(4, 200))


def pid_output(block, e, dt=0.1, **ports):
    return drive(block, e, dt=dt, engine="python", **ports)["u"]


@pytest.mark.parametrize("anti_windup", ["clamp", "back-calculation", "none"])
@pytest.mark.parametrize("gains", [(1.0, 2.0, 0.3), (0.0, -2.0, 0.0), (1.5, 0.0, 0.0)])
def test_idle_inputs_change_nothing(anti_windup, gains):
    pid = b.PID(*gains, 0.2, -0.6, 0.8, anti_windup, initial=0.1)
    e, zeros = np.where(RANDOM[1] > 1.2, NAN, RANDOM[0]), np.zeros(200)
    idle = {"feedforward": zeros, "manual": zeros, "track": zeros + NAN, "setpoint": RANDOM[2]}
    np.testing.assert_allclose(pid_output(pid, e, **idle), pid_output(pid, e), atol=1e-12)


def test_the_weights_and_feedforward_match_the_transfer_functions():
    r, y, ff = np.where(np.arange(200) > 0, RANDOM[:3], 0)
    z = control.tf([1, 0], [1], 0.1)
    integral, slope = 0.7 * 0.1 / (z - 1), 0.4 * (z - 1) / (0.3 * z - 0.2)
    expected = ff + sum(
        control.forced_response(term, U=signal).outputs
        for term, signal in ((2 + 0 * integral, 0.5 * r - y), (integral, r - y), (slope, r / 4 - y))
    )
    pid = b.PID(2, 0.7, 0.4, 0.2, setpoint_weight=0.5, derivative_weight=0.25)
    u = pid_output(pid, r - y, setpoint=r, feedforward=ff)
    np.testing.assert_allclose(u, expected, atol=1e-10)


def test_derivative_on_measurement_kicks_neither_at_the_start_nor_at_a_step():
    r, y = np.array([NAN, 50, 50, 80, 80]), np.array([20.0, 20, 20, 20, 21])
    u = pid_output(b.PID(kd=1, derivative_weight=0), r - y, setpoint=r)
    np.testing.assert_allclose(u, [0, 0, 0, 0, -10])


def test_the_limits_include_feedforward_which_holds_while_missing():
    u = pid_output(b.PID(ki=1, upper=5), [1.0] * 5, dt=1, feedforward=[4.5, NAN, 9, 0, 0])
    assert u.tolist() == [4.5, 5, 5, 1, 2]


def changeover(pid, how):
    """A lag held at 60 by hand until t = 50 s, while the setpoint is 70."""
    d = Diagram(dt=0.1, steps=1500)
    d.add("by_hand", b.Step(50, before=1, after=0))
    d.add("hand", b.Constant(60))
    d.add("e", b.Sum("+-"), d.add("setpoint", b.Constant(70)), "plant")
    ports = {"manual": {"manual": "by_hand", "manual_value": "hand"}, "track": {"track": "valve"}}
    d.add("pid", pid, "e", **ports.get(how, {}))
    d.add("valve", b.Switch(), "hand", "by_hand", "pid")
    d.add("plant", b.TransferFunction(1, [3, 1], continuous=True), "valve")
    d.add("scope", b.Scope(), "valve", "plant")
    return run(d, engine="python")


@pytest.mark.parametrize("how", ["manual", "track"])
@pytest.mark.parametrize(("ki", "end"), [(0.5, 70), (0.0, 60)])
def test_the_change_from_manual_is_bumpless(how, ki, end):
    result = changeover(b.PID(2, ki, 0.5, 0.2, 0, 100), how)
    assert result["valve"][500] - result["valve"][499] == pytest.approx(ki * 0.1 * 10, abs=1e-5)
    assert result["plant"][-1] == pytest.approx(end, abs=1e-3)


def test_without_tracking_the_same_change_bumps():
    assert abs(np.diff(changeover(b.PID(2, 0.5, 0.5, 0.2, 0, 100), "")["valve"])[499]) > 30


def test_manual_holds_without_a_value_and_works_while_the_error_is_missing():
    pid = b.PID(1, 1, upper=8)
    assert pid_output(pid, [1.0, 3, 3, 3], dt=1, manual=[0, 1, NAN, 0]).tolist() == [1, 1, 1, 4]
    ports = {"manual": [0, 1, 1, 0, 0], "manual_value": [0, 9, 5, 0, 0]}
    assert pid_output(pid, [0, NAN, NAN, NAN, 0], dt=1, **ports).tolist() == [0, 8, 5, 5, 5]


def test_track_is_followed_with_the_tracking_time():
    u = pid_output(b.PID(1, 1, tracking_time=0.5), np.zeros(20), track=np.full(20, 3.0))
    np.testing.assert_allclose(u, 3 * (1 - 0.8 ** np.arange(20)))


def test_each_channel_is_a_controller_of_its_own():
    pid = b.PID(1, 2, 0.1, setpoint_weight=0.3)
    both = pid_output(pid, RANDOM[:2].T, setpoint=RANDOM[2:].T)
    assert both[:, 1].tolist() == pid_output(pid, RANDOM[1], setpoint=RANDOM[3]).tolist()


def test_what_would_be_ignored_is_refused():
    with pytest.raises(b.InputError, match=r"derivative_weight = 0 needs.*'setpoint'"):
        pid_output(b.PID(1, derivative_weight=0), [1.0])
    with pytest.raises(b.InputError, match="Wire 'manual'"):
        pid_output(b.PID(1), [1.0], manual_value=[1.0])
