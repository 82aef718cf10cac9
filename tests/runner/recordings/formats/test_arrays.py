"""Workbooks, MATLAB and NumPy files, and data in memory."""

import datetime
import io
import struct
import zlib

import h5py
import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy import nan
from numpy.testing import assert_array_equal
from scipy.io import savemat

from measureloop.blocks.core.errors import InputError
from measureloop.runner.recordings import read_recording, reader, split_source
from measureloop.runner.recordings.formats import workbook

T, Y = np.arange(40) / 4, np.sin(np.arange(40.0))
ROWS = list(zip(T.tolist(), Y.round(3).tolist(), strict=True))


def saved(save, *arguments, **keywords):
    stream = io.BytesIO()
    save(stream, *arguments, **keywords)
    return stream.getvalue()


def book(**sheets):
    made = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = made.create_sheet(name)
        for row in rows:
            sheet.append(row)
    return saved(made.save)


def names(recording):
    return [column.name for column in recording.columns]


def test_a_sheet_may_be_as_untidy_as_text(read):
    rows = [["Run 4"], [], [None, "Time\n(s)", "Load", "Note"], *([None, *row] for row in ROWS)]
    rows[6][2], rows[7][2] = "#N/A", None
    recording = read(book(notes=[["See the next sheet"]], run=rows), "run.xlsx")
    assert (names(recording), recording.dt) == (["Time", "Load"], 0.25)
    assert_array_equal(recording["load"], np.where(np.isin(np.arange(40), [3, 4]), nan, Y.round(3)))


def test_several_sheets_are_named_and_chosen(read):
    raw = book(cold=ROWS, **{"Hot run": ROWS[:5]})
    with pytest.raises(InputError, match=r"'cold', 'Hot run'.*--sheet"):
        read(raw)
    assert read(raw, sheet="hotrun").rows == read(raw, sheet=3).rows == 5
    with pytest.raises(InputError, match=r"no sheet 'warm'.*'cold'"):
        read(raw, sheet="warm")


@pytest.mark.parametrize(
    "stamp",
    [
        lambda k: datetime.datetime(2020, 4, 3, 23, 59, 59) + datetime.timedelta(seconds=k / 2),
        lambda k: datetime.time(10, 0, k // 2, k % 2 * 500_000),
        lambda k: datetime.timedelta(seconds=86399 + k / 2),
    ],
    ids=["date", "time", "duration"],
)
def test_a_sheets_own_dates_and_times(read, stamp):
    assert list(read(book(a=[[stamp(k), 1.234] for k in range(6)])).t) == [k / 2 for k in range(6)]


def test_text_in_a_sheet_is_read_as_text(read):
    assert list(read(book(a=[["t;y"], ["0;1,5"], ["1;2,5"]]))["y"]) == [1.5, 2.5]
    assert list(read(book(a=[["t", "y"], [1.234, "1,5"], [2.234, "2,5"]]))["y"]) == [1.5, 2.5]


def test_a_workbook_past_the_limits_is_refused(read, monkeypatch):
    far = openpyxl.Workbook()
    far.active["A1"] = far.active["XFD1048576"] = 1
    with pytest.raises(InputError, match="over the limit"):
        read(saved(far.save))
    monkeypatch.setattr(workbook, "MAX_WORKBOOK_BYTES", 1000)
    with pytest.raises(InputError, match="unpacked, it is larger than the limit"):
        read(book(a=ROWS))


def test_a_file_past_the_limit_is_refused_unread(tmp_path):
    with open(tmp_path / "huge.csv", "wb") as file:
        file.truncate(reader.MAX_BYTES + 1)
    with pytest.raises(InputError, match="limit of 2048 MB"):
        read_recording(tmp_path / "huge.csv")


def test_a_mat_file_that_unpacks_past_the_limit_is_refused(read):
    packed = zlib.compress(struct.pack("<II", 14, 2**32 - 8))
    with pytest.raises(InputError, match="unpacked, it is larger"):
        read(saved(savemat, {})[:128] + struct.pack("<II", 15, len(packed)) + packed)


@pytest.mark.parametrize(
    ("variables", "expected"),
    [
        ({"y": Y[:, None], "t": T, "gain": 3, "title": "run"}, ["y", "t"]),
        ({"data": np.c_[T, Y]}, ["data[1]", "data[2]"]),
        ({"data": np.c_[T, Y].T}, ["data[1]", "data[2]"]),
        ({"y": Y, "Fs": 4, "K": np.eye(2)}, ["y"]),
        ({"run": {"time": T, "out": {"y": Y}}}, ["time", "out.y"]),
        ({"run": {"time": T, "signals": {"values": Y, "label": "y"}}}, ["time", "signals.y"]),
        ({"log": np.rec.fromarrays([T, Y], names="t,y")}, ["t", "y"]),
    ],
)
def test_mat_files(read, variables, expected):
    recording = read(saved(savemat, variables, do_compression=True), "run.mat")
    assert (names(recording), recording.dt) == (expected, 0.25)
    assert any(np.array_equal(column.values, Y) for column in recording.columns)


def test_mat_version_4(read):
    assert_array_equal(read(saved(savemat, {"y": Y}, format="4"), "run.mat")["y"], Y)


def test_mat_version_7_3(read, tmp_path):
    with h5py.File(tmp_path / "made.mat", "w", userblock_size=512) as file:
        file["run/t"], file["run/y"] = T[None], np.c_[Y, 2 * Y].T
        file["title"] = np.full((40, 1), 65, np.uint16)
        file["title"].attrs["MATLAB_class"] = np.bytes_("char")
    recording = read(b"MATLAB 7.3 MAT-file".ljust(512) + (tmp_path / "made.mat").read_bytes()[512:])
    assert (names(recording), recording.dt) == (["t", "y[1]", "y[2]"], 0.25)
    assert_array_equal(recording["y[2]"], 2 * Y)


def test_variables_of_other_lengths_are_chosen_between(read):
    raw = saved(np.savez, long=Y, short=Y[:30], t=T[:30])
    with pytest.raises(InputError, match=r"'long' \(40\), 'short' \(30\).*--sheet"):
        read(raw)
    assert (read(raw, sheet="short").dt, read(raw, sheet="long").dt) == (0.25, None)


def test_numpy_files(read):
    assert_array_equal(read(saved(np.save, np.c_[T, Y]))[2], Y)
    assert read(saved(np.save, np.rec.fromarrays([Y, T], names="y,t"))).dt == 0.25
    assert read(saved(np.savez_compressed, y=Y, dt=0.25)).dt == 0.25
    with pytest.raises(InputError, match="pickled"):
        read(saved(np.save, np.array([{}, {}])))


@pytest.mark.parametrize(
    "raw",
    [book(a=ROWS), saved(savemat, {"y": Y}), saved(np.save, Y), saved(np.savez, y=Y)],
    ids=["xlsx", "mat", "npy", "npz"],
)
def test_a_file_cut_short_is_refused(read, raw):
    with pytest.raises(InputError, match=r"damaged or incomplete|cut short"):
        read(raw[: len(raw) // 2])


def test_data_frames():
    index = pd.date_range("2021-03-28", periods=4, freq="h", tz="Europe/Paris")
    columns = {"y (V)": pd.array([1, None, 3, 4], "Int64"), "who": list("abcd"), "z": ["1,5"] * 4}
    recording = read_recording(pd.DataFrame(columns, index))
    assert (names(recording), recording.dt) == (["time", "y", "z"], 3600)
    assert_array_equal(recording["y"], [1, nan, 3, 4])
    assert list(recording["z"]) == 4 * [1.5]
    assert "'who'" in " ".join(recording.notes)
    assert read_recording(pd.Series(Y, T, name="y")).dt == 0.25
    assert read_recording(pd.DataFrame({"when": index.astype(str), "y": Y[:4]})).dt == 3600


def test_the_callers_arrays_are_left_alone():
    y = np.array([1.0, np.inf, 3.0])
    recording = read_recording({"t": [2, 1, 0], "y": y})
    recording["y"][0] = 7
    assert list(y) == [1, np.inf, 3]


def test_a_square_array_has_its_samples_in_rows():
    assert list(read_recording([[5, 1], [2, 4]])[1]) == [5, 2]


@pytest.mark.parametrize(
    "source",
    [
        None,
        3.0,
        [],
        {},
        [[1, 2], [3]],
        np.ones((3, 3, 3)),
        np.ones(4) * 1j,
        {"u": [1, 2], "y": [1, 2, 3]},
    ],
    ids=repr,
)
def test_what_holds_no_table_is_refused(source):
    with pytest.raises(InputError, match="data: "):
        read_recording(source)


def test_columns_by_name_or_position(read):
    recording = read("Time (s),Load Cell [N],T,t2,v (V),v (A)\n0,1,2,3,4,5\n1,1,2,3,4,5\n")
    for key in ("load cell", " LOADCELL ", "load_cell", "Load Cell (N)", "load cell [n]", 2, "2"):
        assert recording.column(key) is recording.columns[1]
    assert recording["v (A)"][0] == 5
    with pytest.raises(InputError, match="fits the columns 5 'v', 6 'v'"):
        recording["v"]
    for key in ("force", 0, 7):
        with pytest.raises(InputError, match="1 'Time', 2 'Load Cell', 3 'T'"):
            recording[key]


@pytest.mark.parametrize(
    ("text", "parts"),
    [
        ("a.csv:T1", ("a.csv", "T1")),
        ("a.csv", ("a.csv", None)),
        ("C:\\data\\a.csv:T1", ("C:\\data\\a.csv", "T1")),
        ("C:\\data\\a.csv", ("C:\\data\\a.csv", None)),
        ("C:/data/a.csv:2", ("C:/data/a.csv", "2")),
        ("C:a.csv", ("C:a.csv", None)),
        ("\\\\?\\C:\\a.csv", ("\\\\?\\C:\\a.csv", None)),
        ("\\\\host\\share\\a.csv:y", ("\\\\host\\share\\a.csv", "y")),
        ("-:2", ("-", "2")),
    ],
)
def test_file_and_column(text, parts):
    assert split_source(text) == parts


def test_a_column_with_a_colon(tmp_path):
    (tmp_path / "a.csv").touch()
    assert split_source(f"{tmp_path}/a.csv:Dev1:ai0") == (f"{tmp_path}/a.csv", "Dev1:ai0")
