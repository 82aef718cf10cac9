import numpy as np
import pytest
from driving import drive
from scipy.signal import lfilter

from measureloop.blocks import InputError, ResidualMonitor


def verdicts(monitor, residual, port="alarm"):
    return drive(monitor, residual)[port][monitor.window - 1 :: monitor.window]


@pytest.mark.parametrize(("window", "lags", "channels"), [(200, 5, 1), (50, 5, 1), (100, 10, 2)])
def test_the_false_alarm_rate_is_as_stated(window, lags, channels):
    monitor = ResidualMonitor(window, 0.01, lags, std=3.0)
    noise = 3 * np.random.default_rng(1).normal(size=(5000 * window, channels))
    assert 0.005 < verdicts(monitor, noise).mean() < 0.02


def test_the_statistics_agree_with_statsmodels():
    from statsmodels.tsa.stattools import pacf

    e = lfilter([1], [1, -0.3], np.random.default_rng(2).normal(size=200))
    e -= e.mean()
    result = drive(ResidualMonitor(std=2.0), e)
    assert result["variance"][-1] == pytest.approx(e.var() / 4)
    terms = -np.log(1 - pacf(e, 5, "ywm")[1:] ** 2) / (200 - np.arange(1, 6))
    assert result["whiteness"][-1] == pytest.approx(200 * 200.5 * terms.mean())


@pytest.mark.parametrize(
    "fault", [lambda e: 1.5 * e, lambda e: 0.8 * lfilter([1], [1, -0.5], e), lambda e: e + 0.8]
)
def test_a_fault_raises_the_alarm_until_it_ends(fault):
    e = np.random.default_rng(3).normal(size=1000)
    e[400:800] = fault(e[400:800])
    assert verdicts(ResidualMonitor(), e).tolist() == [0, 0, 1, 1, 0]


def test_missing_samples_do_not_count():
    e = np.full(500, 3.0)
    e[::2] = np.nan
    assert np.flatnonzero(drive(ResidualMonitor(), e)["alarm"])[0] == 399


def test_limits_can_take_in_a_healthy_range():
    healthy, other = lfilter([1], [1, -0.6], np.random.default_rng(4).normal(size=(2, 6000)))
    monitor = ResidualMonitor().tolerating([healthy])
    assert verdicts(ResidualMonitor(), other).all()
    assert not verdicts(monitor, other).any()
    assert verdicts(monitor, 2 * other).all()


def test_calibrated_limits_follow_a_slow_drift_but_no_jump_and_not_without_end():
    healthy, other = lfilter([1], [1, -0.6], np.random.default_rng(5).normal(size=(2, 12000)))
    monitor = ResidualMonitor().calibrated([healthy])
    ageing = other * np.geomspace(1, 2.5, len(other))
    assert not verdicts(monitor, ageing).any()
    assert verdicts(monitor.with_parameters(headroom=None), ageing)[-20:].all()
    assert verdicts(monitor, ageing * np.repeat([1, 2], 6000)).tolist() == [0] * 30 + [1] * 30
    assert verdicts(monitor, other * np.geomspace(1, 7, len(other)))[-1]


def test_bad_parameters():
    with pytest.raises(InputError, match="factors above 1"):
        ResidualMonitor(headroom=1)
    with pytest.raises(InputError, match="too short"):
        ResidualMonitor(window=30, lags=10)
    with pytest.raises(InputError, match="above 0"):
        ResidualMonitor(std=0)
    with pytest.raises(InputError, match="no record fills"):
        ResidualMonitor().tolerating([np.ones(100)])


def test_one_record_in_the_place_of_a_list_is_named_as_such():
    with pytest.raises(InputError, match="list of records"):
        ResidualMonitor().tolerating(np.ones(1000))
