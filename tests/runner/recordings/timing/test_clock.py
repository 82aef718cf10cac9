"""Which column is time, what the period is, and resampling."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy import nan
from numpy.testing import assert_allclose, assert_array_equal

from measureloop.blocks.core.errors import InputError
from measureloop.runner.recordings import read_recording


def stamped(t, **keywords):
    """A recording whose samples are their own row numbers."""
    return read_recording({"t (s)": np.array(t, float), "y": np.arange(len(t))}, **keywords)


def said(recording):
    return " ".join(recording.notes)


@pytest.mark.parametrize(
    ("name", "start", "dt"),
    [
        ("Time (ms)", 0, 0.02),
        ("time_us", 0, 2e-5),
        ("t/min", 0, 1200),
        ("Elapsed Time [h]", 0, 72000),
        ("millis", 0, 0.02),
        ("timeMs", 0, 0.02),
        ("Zeit in s", 0, 20),
        ("timestamp", 1.7e9, 20),
        ("timestamp", 1.7e12, 0.02),
        ("Temp (°C)", 0, None),
        ("T (°C)", 0, None),
        ("Frequency", 0, None),
        ("sample", 0, None),
    ],
)
def test_time_by_its_name_and_unit(name, start, dt):
    assert read_recording({name: start + 20 * np.arange(9.0), "y": np.ones(9)}).dt == dt


def test_an_unnamed_first_column_is_time_only_if_it_rises_steadily():
    rows = np.arange(50.0)
    for first, dt in [(rows / 4, 0.25), (rows, None), (1 - np.exp(-rows / 9), None)]:
        assert read_recording(np.column_stack([first, np.sin(rows)])).dt == dt
    assert read_recording(rows / 4).dt is None


def test_flags_choose_the_time():
    data = {"ticks": [0, 5, 10], "time": [0, 1, 2], "y": [1, 2, 1]}
    assert read_recording(data, time="ticks", time_unit="ms").dt == 0.005
    assert read_recording(data, time="none").dt is None
    overruled = read_recording(data, dt=0.1)
    assert_allclose(overruled.t, [0, 0.1, 0.2])
    assert "overruled" in said(overruled)


@pytest.mark.parametrize(
    "data",
    [{"time (ticks)": [0, 5, 10]}, {"time": 43900 + np.arange(3) / 24}],
    ids=["ticks", "days"],
)
def test_a_doubtful_unit_of_time_is_asked_for(data):
    with pytest.raises(InputError, match="--time-unit"):
        read_recording(data | {"y": [1, 2, 1]})


def test_an_even_recording_at_the_right_rate_is_untouched():
    recording = stamped(np.arange(20_000) * 0.01)
    assert recording.notes == ()
    assert recording.resample() is recording.resample(0.01) is recording


@given(
    seed=st.integers(0, 10**6),
    rows=st.integers(30, 3000),
    jitter=st.floats(0, 0.24),
    dt=st.sampled_from([1e-6, 0.01, 0.25, 1.0, 60.0]),
)
def test_jitter_loses_doubles_and_delays_nothing(seed, rows, jitter, dt):
    t = dt * (np.arange(rows) + np.random.default_rng(seed).uniform(-jitter, jitter, rows))
    recording = stamped(t)
    assert abs(recording.dt / dt - 1) <= 1 / rows
    for period in (None, dt):
        assert_array_equal(recording.resample(period)["y"], np.arange(rows))
        assert_array_equal(recording.grid_rows(period), np.arange(rows))


@pytest.mark.parametrize(
    ("spoil", "dt"),
    [
        (lambda k: np.floor(k / 10 + 0.37), 0.1),
        (lambda k: np.round(k * 1.5), 1.5),
        (lambda k: np.round(k / 1.3), 1 / 1.3),
        (lambda k: np.ceil(k / 4.7) * 4.7, 1),
        (lambda k: k + 0.8 * (k % 50 == 20), 1),
        (lambda k: k + 0.4 * np.sin(k**2), 1),
        (lambda k: np.where(k == 77, 1e6, k), 1),
    ],
    ids=["whole seconds", "rounded", "rounded finer", "bursts", "late", "wide jitter", "stray"],
)
def test_steady_sampling_behind_poor_stamps(spoil, dt):
    recording = stamped(spoil(np.arange(1000.0)))
    assert recording.dt == pytest.approx(dt, rel=2e-3)
    assert_array_equal(recording.resample()["y"], np.arange(1000))
    assert recording.notes


@given(seed=st.integers(0, 10**6), share=st.sampled_from([0.01, 0.05, 0.15, 0.3]))
def test_lost_samples_become_missing(seed, share):
    random = np.random.default_rng(seed)
    ticks = np.flatnonzero(np.r_[True, random.random(598) > share, True])
    recording = stamped(0.1 * (ticks + random.uniform(-0.02, 0.02, len(ticks))))
    assert_array_equal(recording.grid_rows(), ticks)
    even = recording.resample()["y"]
    assert_array_equal(np.flatnonzero(~np.isnan(even)), ticks)


def test_a_gap_is_reported_and_missing():
    recording = stamped([0, 1, 2, 5, 6, 7])
    assert "1 gap" in said(recording)
    assert list(recording.gaps) == [2]
    assert_array_equal(recording.resample()["y"], [0, 1, 2, nan, nan, 3, 4, 5])
    assert_array_equal(recording.resample(0.5)["y"][3:11], [1, 2, 2, nan, nan, nan, nan, 3])


def test_of_repeats_the_latest_sample_counts():
    data = {"t": [0, 0, 1, 2, 2, 3, 4, 5], "y": [9, 0, 1, 2, nan, 3, 4, 5]}
    recording = read_recording(data)
    assert "repeats in 2 rows" in said(recording)
    assert list(recording.resample()["y"]) == [0, 1, 2, 3, 4, 5]
    assert list(recording.grid_rows()) == [0, 0, 1, 2, 2, 3, 4, 5]


def test_a_restart_is_carried_on():
    recording = stamped([5, 6, 7, 8, 0, 1, 2])
    assert "restarts" in said(recording)
    assert list(recording.t) == [5, 6, 7, 8, 9, 10, 11]
    assert [list(recording.resample(dt).restarts) for dt in (None, 0.5, 2)] == [[4], [8], [2]]
    assert list(recording["t"]) == [5, 6, 7, 8, 0, 1, 2]


def test_newest_first_is_turned_round():
    recording = stamped([3, 2, 1, 0])
    assert (list(recording.t), list(recording["y"])) == ([0, 1, 2, 3], [3, 2, 1, 0])


def test_empty_stamps_are_filled_in():
    assert list(stamped([nan, 1, nan, 3, 4]).t) == [0, 1, 2, 3, 4]


def test_other_rates_take_the_latest_sample_and_say_so():
    recording = stamped(np.arange(7) * 0.1)
    assert list(recording.resample(0.3)["y"]) == [0, 3, 6]
    assert list(recording.resample(0.25)["y"]) == [0, 2, 5]
    assert list(recording.resample(0.05)["y"][:5]) == [0, 0, 1, 1, 2]
    assert list(recording.grid_rows(0.3)) == [0, 1, 1, 1, 2, 2, 2]
    assert_allclose(recording.resample(0.3)["t"], [0, 0.3, 0.6])
    assert "from a period of 0.1 s to one of 0.3 s" in said(recording.resample(0.3))


@given(
    seed=st.integers(0, 10**6), dt=st.sampled_from([None, 0.3, 2.0]), spread=st.floats(0.4, 0.99)
)
def test_uneven_steps_are_held_and_never_look_ahead(seed, dt, spread):
    t = np.cumsum(np.random.default_rng(seed).uniform(1 - spread, 1 + spread, 300))
    even = stamped(t).resample(dt)
    assert "uneven" in said(even)
    assert list(even["y"]) == [np.flatnonzero(t <= tick + 1e-9)[-1] for tick in even.t]


@pytest.mark.parametrize(("rows", "step"), [(100, 1.3), (40, 5), (40, 0.2), (300, 2.5)])
def test_a_rate_that_changes_is_not_replayed_as_one(rows, step):
    t = np.cumsum(np.r_[np.full(100, 1.0), np.full(rows, step)])
    even = stamped(t).resample()
    known = ~np.isnan(even["y"])
    assert np.abs(t[even["y"][known].astype(int)] - even.t[known]).max() <= max(step, 1)


def test_no_time_takes_a_row_for_each_tick_and_says_so():
    recording = read_recording([3.0, 1.0, 2.0])
    assert (recording.dt, recording.t, recording.resample()) == (None, None, recording)
    assert list(recording.resample(2).t) == [0, 2, 4]
    assert "no time" in said(recording.resample(2))


def test_a_grid_past_the_limit_is_refused():
    with pytest.raises(InputError, match="past the limit"):
        stamped([0, 1, 2]).resample(1e-12)


@pytest.mark.parametrize("dt", [None, 3, 7])
def test_a_sparse_column_stays_sparse_and_whole(dt):
    t = np.delete(np.arange(200.0), [50, 51])
    lab = np.where(t % 20 == 13, t, nan)
    for hold in (False, True):
        even = read_recording({"t": t, "u": np.sin(t), "lab": lab}).resample(dt, hold=hold)
        taken = ~np.isnan(even["lab"])
        assert_array_equal(even["lab"][taken], np.arange(13, 200, 20))
        assert_array_equal(even.t[taken], even.dt * np.ceil(even["lab"][taken] / even.dt))


@pytest.mark.parametrize(
    "t",
    [
        np.r_[0:21, 20.3, 21:40],
        np.r_[0:21, 20.4, 20.8, 21.8:40],
        np.r_[0:20, 22.4:40],
        np.cumsum(np.r_[np.ones(900), np.full(12, 1.4), np.ones(100)]),
    ],
    ids=["an event", "short steps", "a gap off the grid", "long steps"],
)
def test_exact_stamps_off_the_grid_never_look_ahead(t):
    even = stamped(t).resample()
    taken = ~np.isnan(even["y"])
    assert (t[even["y"][taken].astype(int)] <= even.t[taken] + 1e-9).all()
    assert even["y"][-1] == len(t) - 1
