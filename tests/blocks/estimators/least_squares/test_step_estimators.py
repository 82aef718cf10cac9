"""The three ways to find a step without a model, on the facts that they share."""

import numpy as np
import pytest
from driving import drive
from numpy.testing import assert_allclose
from replaying import replay
from scipy.optimize import curve_fit

from measureloop.blocks import InputError, Scale
from measureloop.blocks.estimators.least_squares.model_free import DataDriven
from measureloop.blocks.estimators.least_squares.output_error import (
    AutonomousEstimator,
    StepResponseEstimator,
)

IDENTIFYING = [StepResponseEstimator, AutonomousEstimator]
METHODS = [DataDriven, *IDENTIFYING]
COOLING = 3 - 2 * np.exp(-0.5 * np.arange(40))


def response(n, p, m, seed):
    """A random stable system's gain, step and response, from a state that is not at rest."""
    random = np.random.default_rng(seed)
    G, step = random.normal(size=(p, m)), random.normal(size=m)
    modes = np.linspace(-0.6, 0.8, n) ** np.arange(30)[:, None]
    return G, step, G @ step + modes @ random.uniform(1, 2, size=(n, p))


@pytest.mark.parametrize("method", METHODS)
def test_cooling_is_exact_after_three_samples_and_no_sooner(method):
    got = drive(method(1), y=COOLING)
    assert got["valid"][:3].tolist() == [0, 0, 1]
    assert_allclose(got["estimate"], np.r_[COOLING[:2], np.full(38, 3)], rtol=1e-9)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("n", "p", "m"), [(2, 1, 1), (3, 1, 1), (2, 2, 1), (2, 2, 2), (3, 3, 2)])
def test_exact_after_2n_plus_m_samples(method, n, p, m):
    for seed in range(3):
        G, step, y = response(n, p, m, seed)
        error = replay(method(n, G), y=y).reshape(len(y), m) - step
        assert np.abs(error[2 * n + m - 1 :]).max() < 1e-6


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("mass", [1, 10, 100])
def test_weighing_is_exact_after_five_samples(method, mass):
    y = replay(Scale(x0=0.1), mass=np.full(60, mass))
    assert_allclose(replay(method(2, -9.81), y=y)[4:], mass, rtol=1e-5)


@pytest.mark.parametrize("method", METHODS)
def test_too_high_an_order_does_no_harm_on_exact_data(method):
    assert_allclose(replay(method(3), y=COOLING)[12:], 3, rtol=1e-6)


@pytest.mark.parametrize("method", METHODS)
def test_two_sensors_beat_either(method):
    noise = np.random.default_rng(0).normal(size=(300 * 12, 2)) * [0.005, 0.012]
    y = np.tile(np.outer(COOLING[:12], [1, 2]), (300, 1)) + noise
    reset = np.arange(len(y)) % 12 == 0

    def error(block, signal):
        return np.abs(replay(block, y=signal, reset=reset)[11::12] - 3).mean()

    both = error(method(1, [1, 2], noise_std=[0.005, 0.012]), y)
    assert both < 0.95 * min(error(method(1, 1), y[:, 0]), error(method(1, 2), y[:, 1]))


def test_step_response_is_close_to_maximum_likelihood():
    t = np.arange(120)
    for seed in range(5):
        y = 1 - np.exp(-t / 50) + 0.01 * np.random.default_rng(seed).normal(size=len(t))
        best, covariance = curve_fit(lambda t, u, x, a: u + x * a**t, t, y, (1, -1, 0.98))
        found = replay(StepResponseEstimator(1), y=y)[-1]
        assert abs(found - best[0]) < 0.3 * np.sqrt(covariance[0, 0])


@pytest.mark.parametrize("method", IDENTIFYING)
def test_gaps_and_units(method):
    y = replay(Scale(), mass=np.full(80, 100))
    y[3::7] = np.nan
    for unit in (1e-6, 1e6):
        assert_allclose(replay(method(2, -9.81 * unit), y=y * unit)[30:], 100, rtol=1e-7)


@pytest.mark.parametrize("method", IDENTIFYING)
def test_finds_the_next_step_once_the_last_has_left_its_memory(method):
    y = np.r_[COOLING, 7 - 4 * np.exp(-0.05 * np.arange(40))]
    assert_allclose(replay(method(1, memory=10), y=y)[50:], 7, rtol=1e-7)


@pytest.mark.parametrize("method", IDENTIFYING)
def test_a_signal_that_grows_gives_no_estimate(method):
    y = 1.5 ** np.arange(20)
    got = drive(method(1), y=y)
    assert not got["valid"].any()
    assert_allclose(got["estimate"], y)


def test_too_short_a_memory():
    with pytest.raises(InputError, match="at least 7"):
        StepResponseEstimator(3, memory=6)
