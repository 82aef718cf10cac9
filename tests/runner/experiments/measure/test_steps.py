"""What is reported of `settled`, on signals written by hand."""

import numpy as np
import pytest

from measureloop.runner import Measurement, measure
from measureloop.runner.experiments.measure import Retraction
from measureloop.runner.experiments.measure.steps import PredictorSignals, find_steps
from measureloop.runner.recordings import Column


def reported(estimate, *settled_rows):
    """A step from 0 to 10 at row 20 of 100, a row every 2 s, as an estimator followed it."""
    rows = np.arange(100)
    t, after = 2.0 * rows, rows >= 20
    reading = 10 * after * (1 - np.exp(-(rows - 20) / 8))
    settled = np.isin(rows, np.r_[settled_rows])
    level = 10.0 * after
    truth = PredictorSignals(level, level - 0.1, level + 0.1, after)
    trace = PredictorSignals(estimate, estimate - 0.25, estimate + 0.25, settled)
    steps = find_steps(t, reading, truth, level, 20 * after, trace, 0.05)
    column = Column("y", "kg", reading)
    return Measurement("log", column, "Mine", 1.0, 0.05, 2.0, t, *trace, tuple(steps))


WRONG_AT_FIRST = np.repeat([0.0, 7.0, 10.0], [20, 30, 50])


def test_a_wrong_first_answer_is_reported_with_its_retraction():
    found = reported(WRONG_AT_FIRST, slice(30, 45), slice(60, 100))
    (step,) = found.steps
    assert (step.first_settled_after, step.first_settled) == (20, (7, 6.75, 7.25))
    assert step.retractions == (Retraction(50, 7, 80, 10),)
    assert step.known_after == 80
    assert "First settled after 20 s, as 7.00 ± 0.25 kg." in str(found)
    assert "Retracted after 50 s; settled again after 80 s, as 10 kg." in str(found)
    assert found.table()[1][0][4:7] == ["20 s", "7.00 ± 0.25", "50 s"]
    (listed,) = found.summary()["steps"]
    assert listed["retracted"] is True and listed["first_settled_after"] == 20
    assert listed["retractions"] == [
        {"after": 50, "announced": 7, "settled_after": 80, "value": 10}
    ]
    assert "retracted" in found.report().html()


def test_an_answer_that_moves_under_a_raised_flag_is_retracted():
    (step,) = reported(WRONG_AT_FIRST, slice(30, 100)).steps
    assert step.retractions == (Retraction(60, 7, 60, 10),)


def test_a_flag_that_is_lowered_for_good_says_so():
    found = reported(np.repeat([0.0, 10.0], [20, 80]), slice(30, 90))
    assert found.steps[0].retractions == (Retraction(140, 10, None, None),)
    assert "not settled" in str(found) and "it did not settle again" in str(found)
    assert "Known after" not in str(found)


def test_a_flag_left_over_from_the_step_before_is_no_answer():
    (step,) = reported(np.repeat([0.0, 10.0], [23, 77]), slice(0, 23), slice(40, 100)).steps
    assert (step.first_settled_after, step.retracted) == (40, False)


def test_a_step_that_never_settles_has_no_first_answer():
    (step,) = reported(WRONG_AT_FIRST, slice(0, 0)).steps
    assert (step.first_settled_after, step.first_settled, step.retracted) == (None, None, False)


def test_only_a_blind_prediction_points_to_calibrate():
    y = np.r_[np.zeros(50), 1 - 0.97 ** np.arange(300)]
    assert "measureloop calibrate" in str(measure(y))
    assert "calibrate" not in str(reported(WRONG_AT_FIRST, slice(60, 100)))


def test_each_step_of_the_heat_pipe_starts_where_the_reading_was(shared):
    found = measure(shared / "data/steps/heat-pipe.csv", 2)
    starts = [step.start for step in found.steps if step.onset > 1200]
    assert starts == pytest.approx([46.96, 70.2, 93.09], abs=0.7)
