import numpy as np
import pytest

from measureloop.runner import calibrate, measure


def dip(lag, noise=0.002, seed=0):
    y = -np.expm1(-np.maximum(np.arange(1000.0) - 100, 0) / lag)
    return np.random.default_rng(seed).normal(y, noise)


@pytest.fixture(scope="module")
def sensor():
    return calibrate(dip(60)).diagram


@pytest.mark.parametrize("lag", [30, 120])
def test_a_sensor_that_departs_from_its_calibration_gets_a_note(sensor, lag):
    (note,) = measure(dip(lag, 0.0005, 1), sensor=sensor).notes
    said = float(note.partition(" took ")[2].split()[0])
    assert said == pytest.approx(lag / 60, rel=0.06)


@pytest.mark.parametrize("noise", [0.002, 0.025])
def test_noise_alone_is_no_departure(sensor, noise):
    assert measure(dip(66, noise, 1), sensor=sensor).notes == ()


def test_the_frozen_sensor_still_measures(root):
    """It was learnt on a lag of 25 s, sampled twice as fast as here."""
    y = 20 + 40 * dip(25, 0.0005)
    (step,) = measure(y, dt=1.0, sensor=root / "tests/frozen/calibrated-sensor-v1.json").steps
    assert step.first_settled[0] == pytest.approx(60, abs=0.5)
    assert step.right_after < 10 and step.first_settled_after < 25 * np.log(20)
