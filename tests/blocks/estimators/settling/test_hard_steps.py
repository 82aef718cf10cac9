"""Steps on which a blind prediction is easily wrong, at several time scales."""

import runpy
from pathlib import Path

import numpy as np
import pytest
from scipy import signal
from step_responses import lag, noise, predict, ring, settles

from measureloop.runner import measure

CASES = runpy.run_path(str(Path(__file__).parents[4] / "benchmarks" / "step_cases.py"))
REST = CASES["REST"]


@pytest.mark.parametrize("slower", [0.7, 1, 2])
@pytest.mark.parametrize("name", CASES["CASES"])
def test_settled_is_raised_and_right_and_the_estimate_is_not_slower(name, slower):
    gains = []
    for seed in range(100, 110):
        y = CASES["record"](name, seed, slower)
        found = measure(y)
        assert found.settled.any()
        errors = np.abs(found.estimate[found.settled] - 1)
        assert errors[0] <= 0.05 and errors.max() <= 0.075  # the flag has a hysteresis of 1.5
        gains.append((settles(y) - REST) / (settles(found.estimate) - REST))
    assert np.quantile(gains, 0.2) >= 0.9


@pytest.mark.parametrize("period", [1100, 1600, 2300])
@pytest.mark.parametrize("tau", [240, 330, 480])
def test_a_swinging_measurand_is_not_settled_on_a_long_extrapolation(tau, period):
    pole = np.exp(-1 / tau)
    measurand = 1 - 0.03 * np.sin(2 * np.pi * np.arange(9 * tau) / period)
    clean = np.r_[np.zeros(REST), signal.lfilter([0, 1 - pole], [1, -pole], measurand)]
    for seed in range(5):
        r = predict(clean + noise(len(clean), 0.002, seed))
        assert r["estimate"][r["settled"] > 0][0] == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize("seed", range(10))
def test_a_ripple_does_not_split_the_step(seed):
    (step,) = measure(CASES["record"]("ripple", seed)).steps
    assert step.onset == pytest.approx(REST, abs=5)


@pytest.mark.parametrize("level", [0.93, 1.0, 1.07])
def test_the_interval_of_a_stuck_reading_spans_its_count(level):
    r = predict(np.round(6 * level * lag(55, 1500)) / 6)
    assert r["settled"][-1] == 1
    assert (r["low"][-1], r["high"][-1]) == pytest.approx((11 / 12, 13 / 12), abs=0.02)


def test_ringing_that_has_swung_back_is_not_held_up():
    r = predict(ring(800, 20_000, 3000) + noise(3100, 0.002))
    first = r["settled"].argmax()
    assert 100 + 400 < first < 100 + 1200
    assert r["estimate"][first] == pytest.approx(1, abs=0.05)


def test_a_jump_does_not_raise_settled_again_on_the_old_value():
    for size in (0.12, 0.3, 1.0):
        y = lag(20, 1500) + size * lag(3, 300, 1300) + noise(1600, 0.001)
        r = predict(y)
        raised = np.flatnonzero(np.diff(r["settled"][1299:]) > 0) + 1300
        assert r["estimate"][raised[0]] == pytest.approx(1 + size, abs=0.05 * size)
