import control
import numpy as np
import pytest

from measureloop.diagrams import load
from measureloop.runner import run
from measureloop.runner.results import metrics


def test_overshoot_and_iae_of_a_second_order_step_have_closed_forms():
    t = np.arange(0, 60, 0.001)
    y = control.step_response(control.tf(1, [1, 0.6, 1]), t).outputs
    peak = np.exp(-np.pi * 0.3 / np.sqrt(0.91))
    assert metrics.overshoot(y, np.ones(len(t))) == pytest.approx(100 * peak, rel=1e-5)
    assert metrics.overshoot(5 - 2 * y, np.full(len(t), 3.0)) == pytest.approx(100 * peak, rel=1e-5)
    assert metrics.iae(np.exp(-t / 2), 0.001) == pytest.approx(2, rel=1e-3)


def test_a_first_order_lag_settles_after_the_logarithm_of_the_band():
    error = -np.exp(-np.arange(1000) / 100)
    assert metrics.settling_index(error, 0.02) == np.ceil(100 * np.log(50))


@pytest.mark.parametrize(
    ("error", "index"),
    [
        ([0, 1, -1], 0),
        ([2, 0, -2, 0], 3),
        ([2, np.nan, 0, np.nan], 1),
        ([0, 2], None),
        ([2, np.nan], None),
        ([], None),
    ],
)
def test_settled_means_inside_the_limit_to_the_end(error, index):
    assert metrics.settling_index(np.array(error, dtype=float), 1) == index


def test_overshoot_is_of_the_worst_step_and_needs_one():
    reference = np.repeat([10.0, 20, 15], 3)
    signal = np.array([10, 10.1, 10, 12, 21, 20, np.nan, 14, 15])
    assert metrics.overshoot(signal, reference) == pytest.approx(20)
    assert metrics.overshoot(signal[:3], reference[:3]) is None
    assert metrics.overshoot(signal, np.arange(9.0)) is None


def test_effort_and_travel():
    u = np.array([1.0, -2, 0])
    assert (metrics.control_effort(u, 0.5), metrics.control_travel(u)) == (2.5, 5)


def test_a_gap_in_a_recorded_truth_is_no_step():
    truth = np.array([np.nan, 1, 1, np.nan, 1, 2, 2, 2])
    estimate = np.array([0, 0, 1, 1, 1, 1, 2.5, 2])
    assert metrics.settling_samples(estimate, truth) == [2, 2]
    assert metrics.overshoot(estimate, truth) == 50


def test_in_a_closed_loop_the_steps_are_the_setpoints():
    (score,) = metrics.scores(run(load("filling")))
    assert len(score.settling) == 3
    assert max(score.settling) < 60
