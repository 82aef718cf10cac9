"""The designed filters, the median and the dead time, against scipy, pandas and numpy."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from driving import drive
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

from measureloop import blocks as b
from measureloop.diagrams import Diagram
from measureloop.diagrams.plan import plan

U = 3 + np.random.default_rng(2).normal(size=(400, 2))
GAPPY = np.where(np.random.default_rng(3).random(U.shape) < 0.3, np.nan, U)
GAPPY[:2, 0] = GAPPY[100:120] = np.nan
DESIGNS = {
    "butterworth": signal.butter,
    "bessel": partial(signal.bessel, norm="mag"),
    "chebyshev": lambda order, *rest, **options: signal.cheby1(order, 1.0, *rest, **options),
}
BANDS = {b.LowPass: "low", b.HighPass: "high", b.BandPass: "bandpass", b.BandStop: "bandstop"}
FILTERS = [b.LowPass(7, 5), b.HighPass(7), b.BandStop(5, 9), b.Notch(20), b.FIR(frequency=9)]


def filtered(block, u, dt=0.01):
    return drive(block, u, dt=dt)["y"]


def has_feedthrough(block, dt):
    d = Diagram(dt)
    d.add("block", block, d.add("step", b.Step()))
    return bool(plan(d).programs["block"].feedthrough)


@given(
    kind=st.sampled_from(list(BANDS)),
    design=st.sampled_from(list(DESIGNS)),
    order=st.integers(1, 12),
    decades=st.floats(-7, 5),
    share=st.floats(-3.5, -0.7),
)
def test_the_classical_filters_match_sosfilt(kind, design, order, decades, share):
    dt = 10**decades
    edges = 10**share / dt * np.array([1, 2] if "band" in BANDS[kind] else [1])
    sos = DESIGNS[design](order, edges.squeeze(), BANDS[kind], output="sos", fs=1 / dt)
    expected = signal.sosfilt(sos, U, axis=0)
    y = filtered(kind(*edges, order, design), U, dt)
    np.testing.assert_allclose(y, expected, rtol=0, atol=1e-9 * abs(expected).max())


def test_a_narrow_band_pass_of_order_ten_settles():
    y = filtered(b.BandPass(0.1, 5, order=5), np.ones(20_000), 1 / 160)
    sos = signal.butter(5, [0.1, 5], "band", fs=160, output="sos")
    np.testing.assert_allclose(y, signal.sosfilt(sos, np.ones(20_000)), atol=1e-12)


@pytest.mark.parametrize("rate", [160, 1000, 48_000])
def test_the_notch_removes_hum_within_half_a_second(rate):
    hum = np.sin(2 * np.pi * 50 * np.arange(rate) / rate + 0.4)
    y = filtered(b.Notch(50), hum, 1 / rate)
    assert abs(y[rate // 2 :]).max() < 1e-3
    np.testing.assert_allclose(y, signal.lfilter(*signal.iirnotch(50, 10, rate), hum), atol=1e-9)


@pytest.mark.parametrize(
    ("block", "taps"),
    [
        (b.FIR([0.5, -1, 2]), [0.5, -1, 2]),
        (b.FIR([0, 0, 2]), [0, 0, 2]),
        (b.FIR(3), [3]),
        (b.FIR(frequency=10), signal.firwin(31, 10, fs=100)),
        (b.FIR(frequency=[5, 9], length=8), signal.firwin(8, [5, 9], pass_zero=False, fs=100)),
        (
            b.FIR(frequency=10, band="highpass", window="hann"),
            signal.firwin(31, 10, pass_zero=False, window="hann", fs=100),
        ),
    ],
)
def test_fir_matches_lfilter(block, taps):
    np.testing.assert_allclose(filtered(block, U), signal.lfilter(taps, 1, U, axis=0), atol=1e-12)
    assert has_feedthrough(block, 0.01) == (taps[0] != 0)


@pytest.mark.parametrize("block", FILTERS, ids=repr)
def test_a_filter_starts_as_if_its_initial_input_had_always_been_there(block):
    for initial, before in (([1.0, -2.0], [1.0, -2.0]), (None, U[0])):
        expected = filtered(block, np.vstack([np.tile(before, (3000, 1)), U]))[3000:]
        y = filtered(block.with_parameters(initial=initial), U)
        np.testing.assert_allclose(y, expected, atol=1e-10)


@pytest.mark.parametrize("block", FILTERS, ids=repr)
def test_a_missing_input_keeps_its_last_value(block):
    block = block.with_parameters(initial=None)
    expected = filtered(block, pd.DataFrame(GAPPY).ffill().bfill().to_numpy())
    np.testing.assert_allclose(filtered(block, GAPPY)[10:], expected[10:], atol=1e-12)


def test_a_slow_filter_is_designed_for_its_own_period():
    y = filtered(b.LowPass(2, every=4), U)
    np.testing.assert_allclose(y[::4], filtered(b.LowPass(2), U[::4], 0.04), atol=1e-12)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: b.LowPass(50), r"50 Hz is not below 50 Hz, the Nyquist.*shorter than 0.01 s"),
        (lambda: b.Notch(30, every=2), "not below 25 Hz"),
        (lambda: b.BandPass(1, 314), "high = 314 Hz.*not rad/s"),
        (lambda: b.FIR(frequency=[1, 60]), "60 Hz is not below"),
        (lambda: b.LowPass(1e-7), "rounding would spoil"),
        (lambda: b.FIR(frequency=5e-324), "too far below the sample rate"),
        (lambda: b.Notch(20, quality=0.1), "Raise it above 0.4"),
        (lambda: b.BandPass(5, 2), "Swap them"),
        (lambda: b.LowPass(5, ripple=0.5), "chebyshev"),
        (lambda: b.FIR(), "either taps"),
        (lambda: b.FIR([1, 2], length=5), "length is for a design"),
        (lambda: b.FIR(frequency=5, band="bandstop"), "two rising frequencies"),
        (lambda: b.FIR(frequency=5, band="highpass", length=8), "Make it 9"),
        (lambda: b.TransportDelay(1e300), "less often"),
    ],
)
def test_a_design_that_cannot_work_is_refused(make, message):
    with pytest.raises(b.InputError, match=message):
        filtered(make(), U)


@pytest.mark.parametrize("samples", [1, 2, 5, 12])
@pytest.mark.parametrize("u", [U, GAPPY, GAPPY.round()], ids=["dense", "gaps", "ties"])
def test_the_median_matches_pandas(samples, u):
    expected = pd.DataFrame(u).rolling(samples, min_periods=1).median()
    np.testing.assert_allclose(filtered(b.MedianFilter(samples), u), expected, atol=1e-15)


@pytest.mark.parametrize("time", [0, 0.004, 0.01, 0.013, 2.35, 0.235, 7.0])
def test_the_dead_time_interpolates_between_samples(time):
    t = 0.01 * np.arange(-1, len(U))
    expected = np.interp(t[1:] - time, t, [5, *U[:, 1]])
    y = filtered(b.TransportDelay(time, initial=[0, 5]), U)
    np.testing.assert_allclose(y[:, 1], expected, atol=1e-11)
    assert has_feedthrough(b.TransportDelay(time), 0.01) == (time < 0.01)


@pytest.mark.parametrize(
    ("time", "dt", "samples"), [(0.3, 0.1, 3), (0.07, 0.01, 7), (0.3, 0.1 * 3, 1)]
)
def test_a_whole_dead_time_is_a_delay_whatever_the_rounding(time, dt, samples):
    y = filtered(b.TransportDelay(time), GAPPY, dt)
    np.testing.assert_array_equal(y, filtered(b.Delay(samples), GAPPY, dt))
    assert not has_feedthrough(b.TransportDelay(time), dt)
