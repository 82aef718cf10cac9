import numpy as np
import pytest
from scipy import signal

from measureloop.blocks import InputError
from measureloop.blocks.design.calibration.from_reference import fit_reference
from measureloop.blocks.design.calibration.from_steps import fit_steps

DT = 0.1
t = DT * np.arange(1500)


def through(u, denominator, numerator=(1,)):
    return signal.lsim((numerator, denominator), u, DT * np.arange(len(u)), interp=False)[1]


def noise(count=1500, std=0.002, seed=0):
    return np.random.default_rng(seed).normal(0, std, count)


@pytest.mark.parametrize(
    ("numerator", "denominator", "expected"),
    [
        ([1], [8, 1], {"lag_1": 8}),
        ([1], [16, 10, 1], {"lag_1": 8, "lag_2": 2}),
        ([14, 1], [60, 23, 1], {"lag_1": 3, "tail": 20, "tail_share": 0.3}),
        ([1], [1, 0.1, 1], {"frequency": 0.5 / np.pi, "damping": 0.05}),
        ([1], [16, 4, 1], {"frequency": 0.125 / np.pi, "damping": 0.5}),
    ],
)
def test_one_step_gives_the_structure_and_its_numbers(numerator, denominator, expected):
    y = 1e4 - 300 * (through(1.0 * (t > 15), denominator, numerator) + noise())
    fit = fit_steps([(y, DT)])
    assert {name: x.value for name, x in fit.parameters.items()} == pytest.approx(
        expected, rel=0.04
    )
    for name, (value, low, high) in fit.parameters.items():
        assert low < value < high < 1.3 * low
        assert abs(value - expected[name]) < high - low
    assert (fit.span, fit.noise) == pytest.approx((300, 0.6), rel=0.1)
    assert (fit.model.gain, fit.model.offset, fit.model.dead_time) == (1, 0, 0)
    assert fit.spread == pytest.approx(0.15)


def test_knocks_spikes_gaps_rounding_and_a_start_in_motion_do_not_spoil_the_fit():
    u = np.repeat([0.0, 1, 0.3, 0.3, 1.2], [150, 500, 400, 300, 500])
    y = through(u, [6, 1]) + 0.5 * np.exp(-DT * np.arange(len(u)) / 6) + noise(len(u))
    y[1100:1110] += 0.6 * np.hanning(10)
    y[[170, 700, 701]], y[200:215] = 5, np.nan
    fit = fit_steps([(np.round(y * 128) / 128, DT)])
    assert fit.model.lags == pytest.approx([6], rel=0.02)
    assert [each.onset for each in fit.stretches] == pytest.approx([150, 650, 1350], abs=1.5)
    assert [each.size for each in fit.stretches] == pytest.approx([1, -0.7, 0.9], abs=0.02)
    assert fit.quantum == 1 / 128
    assert fit.spread < 0.1


def test_steps_that_disagree_get_a_warning_and_a_wider_spread():
    up, down = (through(1.0 * (t > 15), [lag, 1]) + noise() for lag in (5, 10))
    fit = fit_steps([(up, DT), (1 - down[::2], 2 * DT)])
    assert fit.model.lags == pytest.approx([50**0.5], rel=0.02)
    assert "2 times as fast as the slowest. Rising steps are the faster" in fit.warnings[0]
    assert fit.spread > 0.4
    assert fit.parameters["lag_1"].low < 5


def test_intervals_widen_with_the_colour_of_the_noise():
    clean, white = through(1.0 * (t > 15), [8, 1]), noise(std=0.004)
    coloured = signal.lfilter([(1 - 0.9**2) ** 0.5], [1, -0.9], white)
    narrow, wide = (fit_steps([(clean + x, DT)]).parameters["lag_1"] for x in (white, coloured))
    assert wide.high - wide.low > 2 * (narrow.high - narrow.low)
    assert wide.low < 8 < wide.high


@pytest.mark.parametrize(
    ("y", "message"),
    [
        (noise(), "no step stands out"),
        (np.zeros(100), "no step stands out"),
        (t + noise(), "cannot support a model"),
        (np.sin(t / 5) + t / 100 + noise(), "cannot support a model|no step"),
        (through(1.0 * (t > 15), [0.05, 1]) + noise(), "nothing to speed up"),
    ],
)
def test_data_without_a_slow_step_are_refused(y, message):
    with pytest.raises(InputError, match=message):
        fit_steps([(y, DT)])


def test_a_reference_shows_gain_offset_and_dead_time_from_any_motion():
    u = through(np.repeat(noise(50, 1.0), 40), [0.5, 1.4, 1])
    y = 3 + 2.5 * signal.lsim(([1], [6, 1]), np.r_[np.zeros(12), u[:-12]], DT * np.arange(2000))[1]
    fit = fit_reference([(y[500:] + noise(), u[500:], DT)])
    expected = {"lag_1": 6, "dead_time": 1.2, "gain": 2.5, "offset": 3}
    assert {name: x.value for name, x in fit.parameters.items()} == pytest.approx(
        expected, rel=0.01
    )
    for wrong in (noise(std=1.0), np.ones(1500), np.sin(3 * t)):
        with pytest.raises(InputError, match="cannot support a model"):
            fit_reference([(y[500:] + noise(), wrong, DT)])
