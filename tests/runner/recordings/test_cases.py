"""One made-up file for each kind that was once misread, with its right reading."""

import io
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.io import savemat

from measureloop.blocks.core.errors import InputError
from measureloop.runner.recordings import read_recording

CASES = Path(__file__).parent / "cases"
# File: rows, dt, and each signal's label with its first and last sample.
READINGS = {
    "tabs-with-stamps.tsv": (24, 10, {"level": (100.5, 123.5)}),
    "long-form-marker-row.csv": (
        6,
        300,
        {"level": (50.5, 55.5), "flow": (7.5, 12.5), "heat": (200.5, 205.5)},
    ),
    "long-form-blocks.csv": (6, 2, {"level": (50.5, 55.5), "flow": (7.5, 12.5)}),
    "plc-trace-blocks.csv": (12, None, {"Main.level": (50, 61), "Main.valve": (7, 18)}),
    "paired-header.csv": (8, 0.002, {"speed (rpm)": (100, 149), "torque (Nm)": (5.5, 12.5)}),
    "tall-header.txt": (
        8,
        120,
        {
            "01 Min (°C)": (20.1, 27.1),
            "01 Max (°C)": (20.4, 27.4),
            "02 Min (bar)": (1.01, 1.71),
            "02 Max (bar)": (1.09, 1.79),
        },
    ),
    "json-lines.jsonl": (8, 2, {"temp": (20.25, 27.25), "rh": (0.5, 0.57), "unit_id": (1, 1)}),
    "labelled-record-blocks.log": (7, 5, {"Rate (l/min)": (2.5, 8.5), "Speed (m/s)": (0.15, 0.75)}),
    "header-lacks-first-name.log": (
        10,
        0.12,
        {"Temp (C)": (22.01, 22.91), "Press (kPa)": (101.02, 101.92)},
    ),
}


def mat(variables):
    savemat(stream := io.BytesIO(), variables)
    return stream.getvalue()


@pytest.mark.parametrize("name", READINGS)
def test_signals_at_one_rate(name):
    rows, dt, signals = READINGS[name]
    recording = read_recording(CASES / name)
    found = {c.label: c.values for c in recording.columns if c is not recording.time}
    assert (recording.rows, recording.dt, list(found)) == (rows, dt, list(signals))
    for label, ends in signals.items():
        assert_allclose(found[label], np.linspace(*ends, rows))


@pytest.mark.parametrize(
    ("name", "key", "dt", "values"),
    [
        ("paired-header-two-rates.csv", "speed", 0.004, 100 + 7 * np.arange(4)),
        ("paired-header-two-rates.csv", "torque", 0.001, 5.5 + np.arange(13)),
        ("runs-side-by-side.csv", "Angle (rad) Run #1", 0.1, 0.5 + np.arange(8)),
        ("runs-side-by-side.csv", "Angle Run #2", 0.05, 20.5 + np.arange(10)),
    ],
)
def test_signals_at_two_rates(name, key, dt, values):
    recording = read_recording(CASES / name)
    own = recording.signal(key)
    assert own.dt == dt
    assert_array_equal(own[key], values)
    for whole in (recording, recording.resample()):
        assert_allclose(whole.t[~np.isnan(whole[key])], dt * np.arange(len(values)))


def test_a_trace_without_a_unit_of_time_asks_for_it():
    path = CASES / "plc-trace-blocks.csv"
    assert "unit is not stated" in " ".join(read_recording(path).notes)
    assert read_recording(path, time_unit="us").dt == read_recording(path, dt=0.001).dt == 0.001


def test_dates_overrule_a_count_of_days_that_is_called_ms():
    recording = read_recording(CASES / "day-count-called-ms.csv")
    assert (recording.rows, recording.dt, recording.time.name) == (8, 300, "Stamp")


def test_a_fraction_of_a_second_in_its_own_column():
    t = read_recording(CASES / "fraction-column.csv").t
    assert (len(set(t)), t[0], t[1], t[-1]) == (28, 0, 0.167, 9.417)


def test_a_solvers_short_steps_do_not_leak_later_samples():
    even = read_recording(CASES / "variable-step.txt").resample()
    assert list(even["ramp"]) == [0, *range(8, 259, 10)]
    assert (even["ramp"] <= 100 * even.t + 1e-9).all()


def test_rows_that_share_a_second_are_spread_over_it():
    recording = read_recording(CASES / "whole-second-stamps-uneven.csv")
    assert_allclose(recording.t[[1, 6, 19, 27]], [1 / 6, 1, 3.5, 9])
    assert set(recording.resample()["temp"]) >= set(20 + np.arange(28) / 4)


def test_xml_and_a_cut_mdf_file_are_named(read):
    with pytest.raises(InputError, match="XML"):
        read_recording(CASES / "xml-columns.xml")
    with pytest.raises(InputError, match="MDF file"):
        read(b"UnFinMF 4.11    demo    ".ljust(64, b"\0") + b"##HD".ljust(336, b"\0"))


def test_the_vectors_with_a_time_win_over_a_longer_one(read):
    t = np.arange(11) / 10
    recording = read(mat({"time": t, "x": 5 + 20 * t, "cost": 1 / np.arange(1, 41)}))
    assert (recording.rows, recording.dt, recording["x"][-1]) == (11, 0.1, 25)
    assert "'cost'" in recording.notes[0]


def test_runs_in_a_struct_array_are_offered_whole(read):
    runs = [(np.arange(rows) / 10, 5.0 + 2 * np.arange(rows)) for rows in (6, 9)]
    raw = mat({"run": np.array(runs, [("t", object), ("y", object)])})
    with pytest.raises(InputError, match=r"'run\.1', 'run\.2'\. Choose one with --sheet"):
        read(raw)
    for sheet in ("run.2", "run.2.y", 2):
        assert (read(raw, sheet=sheet).rows, read(raw, sheet=sheet).dt) == (9, 0.1)


def test_sensors_on_their_own_rows_keep_every_sample(shared):
    recording = read_recording(shared / "data/steps/optode.csv")
    samples, even = recording["AA3827_O2SAT"], recording.resample()["AA3827_O2SAT"]
    assert_array_equal(even[~np.isnan(even)], samples[~np.isnan(samples)])
    own = recording.signal("AA3827_O2SAT")
    assert (own.rows, own.dt) == (1369, pytest.approx(1, rel=0.01))
