import numpy as np
import pytest
from driving import drive
from numpy.testing import assert_allclose
from replaying import replay
from scipy.signal import lsim

from measureloop.blocks import InputError, Scope
from measureloop.blocks.estimators.inclinometer.complementary import ComplementaryFilter
from measureloop.blocks.estimators.inclinometer.dynamic_error import DynamicErrorCorrector
from measureloop.diagrams import load
from measureloop.runner import run

BOTH = [DynamicErrorCorrector(), ComplementaryFilter(7.0)]


def rms(error):
    return np.sqrt(np.mean(error**2, axis=0))


def voyage(seed=0, **changes):
    diagram = load("ship").with_parameters({"ship.sea": seed, **changes})
    diagram.add("mems", Scope(), gyro="gyro", tilt="tilt")
    return run(diagram, seed=seed)


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"ship.roll": 15},
        {"ship.roll_period": 16, "ship.wave_period": 11, "ship.sway": 0.8},
        {"ship.position": 0, "ship.sway": 0.6, "ship.surge": 0.6},
        {"pendulum.period": 2, "pendulum.damping": 0.1},
    ],
    ids=str,
)
def test_leaves_a_fifth_of_the_error_at_most_and_less_than_a_complementary_filter(changes):
    for seed in (10, 11):
        result = voyage(seed, **changes)
        bare, blended, corrected = (
            rms(result[name] - result["angle"]) for name in ("bare", "complementary", "corrected")
        )
        assert np.hypot(*corrected) < np.hypot(*bare) / 5
        assert (corrected < blended).all()


def test_finds_the_gyros_bias_without_an_accelerometer():
    ship = voyage(**{"gyro.instability": 0})
    got = drive(DynamicErrorCorrector(), dt=0.02, y=ship["bare"], rate=ship["gyro"])
    assert_allclose(got["bias"][5000:].mean(axis=0), [0.3, -0.2], atol=0.02)
    assert_allclose(got["estimate"] + got["dynamic_error"], ship["bare"], atol=1e-12)
    assert (rms(got["estimate"] - ship["angle"]) < rms(ship["bare"] - ship["angle"]) / 5).all()


@pytest.mark.parametrize("block", BOTH, ids=str)
def test_a_real_change_of_heel_is_not_taken_for_an_error(block):
    t = np.arange(0, 60, 0.02)
    angle = 10 * np.tanh(t - 30)
    assert_allclose(replay(block, dt=0.02, y=angle, rate=np.gradient(angle, t)), angle, atol=0.01)


@pytest.mark.parametrize("block", BOTH, ids=str)
def test_coasts_through_gaps_in_either_signal(block):
    ship = voyage()
    y, rate = ship["bare"].copy(), ship["gyro"].copy()
    whole = replay(block, dt=0.02, y=y, rate=rate) - ship["angle"]
    y[:3], y[6000:6150], y[::97, 1], rate[8000::501] = np.nan, np.nan, np.nan, np.nan
    broken = replay(block, dt=0.02, y=y, rate=rate) - ship["angle"]
    assert np.abs(broken[3000:]).max() < 1.3 * np.abs(whole[3000:]).max()


@pytest.mark.parametrize("block", BOTH, ids=str)
def test_gives_the_reading_until_enabled(block):
    y = np.sin(np.arange(100.0))
    got = drive(block, dt=0.1, y=y, rate=0 * y + 3, enable=np.arange(100) > 49)
    assert_allclose(got["estimate"][:50], y[:50])
    assert got["valid"][[49, -1]].tolist() == [0, 1]


def test_a_long_calm_with_a_biased_gyro_leaves_no_error():
    level = np.full(300_000, 2.0)
    assert_allclose(
        replay(DynamicErrorCorrector(), dt=0.1, y=level, rate=level)[2000:], 2, atol=1e-6
    )


@pytest.mark.parametrize("learn_bias", [False, True])
def test_the_complementary_filter_has_its_transfer_function(learn_bias):
    t = np.arange(0, 30, 0.002)
    y, rate, integral = np.sin(t), np.full(len(t), 0.5), learn_bias / 16
    poles = [1, 1 / 2, integral]
    expected = lsim(([1 / 2, integral], poles), y, t)[1] + lsim(([1, 0], poles), rate, t)[1]
    got = replay(ComplementaryFilter(2.0, learn_bias), dt=0.002, y=y, rate=rate)
    assert_allclose(got, expected, atol=0.002)


def test_beats_the_tilt_and_the_gyro_on_a_real_pendulum(shared):
    table = np.genfromtxt(shared / "data/imu/pendulum.csv", delimiter=";", skip_header=2)
    t, dt = table[:, 0], 0.006
    signals = 2 * np.arctan2(table[:, 4], table[:, 1]), np.arctan2(-table[:, 6], table[:, 5])
    truth, tilt, rate = (np.degrees(x - x[:50].mean()) for x in (*signals, table[:, 10]))
    grid = np.arange(t[0], t[-1], dt)
    even = {"y": np.interp(grid, t, tilt), "rate": np.interp(grid, t, rate)}

    def error(block):
        return rms(np.interp(t, grid, replay(block, dt=dt, **even)) - truth)

    integrated = np.cumsum(rate * np.diff(t, prepend=t[0]))
    assert error(DynamicErrorCorrector()) < rms(integrated - truth) < rms(tilt - truth)
    assert error(DynamicErrorCorrector(gyro_jitter=6 * dt)) < 1.97  # this gyro lags by six rows


def test_bad_input():
    two = np.ones((5, 2))
    with pytest.raises(InputError, match="three for roll and pitch"):
        replay(DynamicErrorCorrector(), y=two, rate=np.ones(5))
    with pytest.raises(InputError, match="under two samples"):
        replay(DynamicErrorCorrector(memory=1), y=two, rate=two)


def test_a_missing_enable_skips_the_update_as_in_other_estimators():
    zeros = np.zeros(50)
    assert drive(DynamicErrorCorrector(), zeros, zeros, enable=zeros + 1)["valid"].any()
    assert not drive(DynamicErrorCorrector(), zeros, zeros, enable=zeros + np.nan)["valid"].any()
