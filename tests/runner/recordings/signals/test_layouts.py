"""Random signals, written wide, long, paired and merged, read back equal."""

import io
import json
from datetime import datetime, timedelta
from itertools import zip_longest

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from measureloop.runner.recordings import read_recording

NAMES = ["FT101.PV", "Tank level", "Öl_temp", "Main.valve"]


def make_signals(random, timing):
    """Each signal's times in whole ms, the first of all at 0, and its samples."""
    signals = {}
    for name in NAMES[: random.integers(2, 5)]:
        rows = 40 if timing == "shared" else random.integers(12, 120)
        period = 500 if timing == "shared" else random.choice([200, 500, 1000, 3000])
        t = np.arange(rows) * period
        if timing == "shifted":
            t += random.integers(0, period) * bool(signals)
        elif timing == "jittered":
            t[1:] += random.integers(-period // 10, period // 10, rows - 1)
        elif timing == "on change":
            t = np.cumsum(np.append(0, random.integers(100, 4000, rows - 1)))
        signals[name] = t, (random.normal(size=rows) + random.integers(-50, 50)).round(4)
    return signals


def by_time(signals):
    return sorted((t, name, y) for name, own in signals.items() for t, y in zip(*own, strict=True))


def wide(signals):
    rows = {}
    for t, name, y in by_time(signals):
        rows.setdefault(t, {})[name] = y
    return [["time", *signals], *([t, *map(row.get, signals)] for t, row in rows.items())]


def merged(signals):
    rows = (
        [t, *(y if each == name else None for each in signals)] for t, name, y in by_time(signals)
    )
    return [["time", *signals], *rows]


def long_in_turns(signals):
    return [["time", "tag", "value"], *map(list, by_time(signals))]


def long_newest_first(signals):
    return [["time", "tag", "value"], *map(list, by_time(signals)[::-1])]


def long_in_blocks(signals):
    rows = ([name, y, t] for name, own in signals.items() for t, y in zip(*own, strict=True))
    return [["Signal", "Reading", "time"], *rows]


def paired(signals):
    header = [cell for name in signals for cell in ("time", name)]
    return [header, *map(list, zip_longest(*(each for own in signals.values() for each in own)))]


LAYOUTS = [wide, merged, long_in_turns, long_newest_first, long_in_blocks, paired]


def spell(cell, stamps):
    if isinstance(cell, np.integer) and stamps:
        moment = datetime(2024, 2, 29, 23, 59, 30) + timedelta(milliseconds=int(cell))
        return moment.isoformat(" ", "milliseconds")
    if isinstance(cell, np.integer):
        return int(cell)
    return "time (ms)" if cell == "time" and not stamps else cell


def write(rows, stamps, form):
    header, *rows = [[spell(cell, stamps) for cell in row] for row in rows]
    if form == "json" and len(set(header)) == len(header):
        records = (
            {k: v for k, v in zip(header, row, strict=True) if v is not None} for row in rows
        )
        return "\n".join(map(json.dumps, records))

    def text(cell):
        number = isinstance(cell, float) and f"{cell:.4f}".replace(".", "," if form == ";" else ".")
        return number or ("" if cell is None else str(cell))

    delimiter = "," if form == "json" else form
    return "".join(delimiter.join(map(text, row)) + "\n" for row in [header, *rows])


@pytest.mark.parametrize("layout", LAYOUTS)
@settings(max_examples=25, derandomize=True)
@given(
    seed=st.integers(0, 10**6),
    timing=st.sampled_from(["shared", "rates", "shifted", "jittered", "on change"]),
    stamps=st.booleans(),
    form=st.sampled_from([",", ";", "\t", "json"]),
)
def test_signals_read_back_equal(layout, seed, timing, stamps, form):
    signals = make_signals(np.random.default_rng(seed), timing)
    recording = read_recording(io.StringIO(write(layout(signals), stamps, form)))
    even = recording.resample()
    for name, (ms, y) in signals.items():
        own = recording.signal(name)
        taken = ~np.isnan(own[name])
        assert_array_equal(own[name][taken], y)
        assert_allclose(own.t[taken], ms / 1000, atol=1e-6)
        if timing in ("shared", "rates", "shifted"):
            assert own.dt == pytest.approx((ms[1] - ms[0]) / 1000)
        # On the grid each sample stands once, within a tick, and no earlier than it was taken.
        taken = ~np.isnan(even[name])
        assert_array_equal(even[name][taken], y)
        late = even.t[taken] - ms / 1000
        jitter = 0.25 * even.dt * (timing == "jittered") + 1e-6
        assert -jitter <= late.min() <= late.max() < even.dt + jitter


@settings(max_examples=30, derandomize=True)
@given(seed=st.integers(0, 10**6), dt=st.sampled_from([0.07, 0.25, 1.3]))
def test_a_held_signal_is_its_latest_sample_at_every_tick(seed, dt):
    signals = make_signals(np.random.default_rng(seed), "on change")
    text = write(long_in_turns(signals), stamps=False, form=",")
    held = read_recording(io.StringIO(text)).resample(dt, hold=True)
    for name, (ms, y) in signals.items():
        inside = held.t <= ms[-1] / 1000
        latest = np.searchsorted(ms / 1000, held.t + 1e-9, side="right") - 1
        assert_array_equal(held[name][inside], y[latest[inside]])
