import numpy as np
import pytest
from numpy.testing import assert_allclose
from replaying import replay
from scipy.signal import lsim
from scipy.spatial.transform import Rotation
from specimens import bench

from measureloop.blocks import InputError
from measureloop.blocks.library.ship import MEMS, PendulumInclinometer, ShipMotion, Tilt
from measureloop.runner import run

STILL = {"surge": 0, "sway": 0, "heave": 0}


def motion(dt, steps, **parameters):
    return run(bench(ShipMotion(**parameters), dt=dt, steps=steps))


def test_rate_and_force_are_the_derivatives_of_the_motion():
    dt, position = 0.002, [10.0, -3.0, 8.0]
    ship = motion(dt, 3000, position=position, **STILL)
    attitude = Rotation.from_euler("xy", ship["angle"].copy(), degrees=True)
    rate = (attitude[:-2].inv() * attitude[2:]).as_rotvec(degrees=True) / (2 * dt)
    acceleration = np.diff(attitude.apply(position), 2, axis=0) / dt**2
    assert_allclose(ship["rate"][1:-1], rate, atol=1e-4)
    force = attitude[1:-1].inv().apply(acceleration + np.array([0, 0, 9.81]))
    assert_allclose(ship["force"][1:-1], force, atol=1e-5)


def test_the_motions_have_the_sizes_asked_for():
    ship = motion(0.5, 40_000, position=0, spread=0.05, surge=0.2, sway=0.4, heave=0.8)
    assert_allclose(ship["angle"].mean(axis=0), [2, 1], atol=0.01)
    assert_allclose(ship["angle"].std(axis=0), [6, 2], rtol=0.05)
    world = Rotation.from_euler("xy", ship["angle"].copy(), degrees=True).apply(
        ship["force"].copy()
    )
    assert_allclose(world.std(axis=0) / (2 * np.pi / 7) ** 2, [0.2, 0.4, 0.8], rtol=0.05)


def test_tilt_is_the_angle_where_nothing_accelerates():
    ship = motion(0.1, 100, position=0, **STILL)
    assert_allclose(replay(Tilt(), u=ship["force"]), ship["angle"], atol=1e-12)
    assert_allclose(replay(Tilt(), u=ship["force"][:, 1:]), ship["angle"][:, 0], atol=1e-12)


@pytest.mark.parametrize("axis", [0, 1])
def test_small_swings_follow_the_linear_pendulum(axis):
    small = {"roll": 0.06, "pitch": 0.02, "heel": 0, "trim": 0, "sway": 0.003, "surge": 0.001}
    ship = motion(0.01, 3000, heave=0, **small)
    y = replay(PendulumInclinometer(2.0, 0.2), dt=0.01, rate=ship["rate"], force=ship["force"])
    angle, tilt = ship["angle"][:, axis], replay(Tilt(), u=ship["force"])[:, axis]
    poles = [1, 2 * 0.2 * np.pi, np.pi**2]
    linear = lsim(([np.pi**2], poles), tilt, ship.t)[1] + lsim(([1, 0, 0], poles), angle, ship.t)[1]
    assert np.abs(y[:, axis] - linear)[1500:].max() < 0.005 * np.abs(linear).max()


def test_the_pendulum_hangs_true_at_a_large_heel_and_its_encoders_round():
    ship = motion(0.5, 10, roll=0, pitch=0, heel=50.3, trim=-20.1, **STILL)
    y = replay(PendulumInclinometer(resolution=0.5), dt=0.5, rate=ship["rate"], force=ship["force"])
    assert (y == [50.5, -20.0]).all()


def test_mems_errors():
    ones = np.ones((100_000, 2))
    y = replay(MEMS(0.02, bias=[0.3, -0.2], scale_error=0.1), dt=0.01, u=ones)
    assert_allclose(y.mean(axis=0), [1.4, 0.9], atol=0.003)
    assert_allclose(y.std(axis=0), 0.2, rtol=0.01)
    drift = replay(MEMS(instability=0.5, drift_time=10), u=0 * ones[:, 0])
    assert drift.std() == pytest.approx(0.5, rel=0.03)
    assert np.corrcoef(drift[10:], drift[:-10])[0, 1] == pytest.approx(np.exp(-1), abs=0.03)
    assert replay(MEMS(limit=2), u=[-5, 1, 5]).tolist() == [-2, 1, 2]


def test_bad_input():
    with pytest.raises(InputError, match="expected width 3"):
        replay(Tilt(), u=np.ones((5, 4)))
    with pytest.raises(InputError, match="expected 3"):
        ShipMotion(position=[1, 2])
    with pytest.raises(InputError, match="too short for dt"):
        replay(PendulumInclinometer(1e-9), rate=np.ones((5, 3)), force=np.ones((5, 3)))
