"""Each kind of mess in delimited text. The files are made up, in the manner of instruments."""

import numpy as np
import pytest
from numpy import nan
from numpy.testing import assert_allclose, assert_array_equal

from measureloop.blocks.core.errors import InputError

T, Y = [0, 0.5, 1, 1.5], [1.25, -2.5, 3, 4.75]


def rows(form="{t},{y}", decimal="."):
    def spell(number):
        return f"{number:.2f}".replace(".", decimal)

    lines = (
        form.format(t=spell(t), y=spell(y), k=k) for k, (t, y) in enumerate(zip(T, Y, strict=True))
    )
    return "".join(line + "\n" for line in lines)


def labels(recording):
    return [column.label for column in recording.columns]


def said(recording):
    return " ".join(recording.notes)


TAB, SEMICOLON, SPACE = rows("{t}\t{y}"), rows("{t};{y}", ","), rows("  {t}   {y}")
UNNAMED = ["column 1", "column 2"]
LAYOUTS = {
    "no header": (rows(), UNNAMED),
    "pipes": ("t | y\n" + rows("{t} | {y}"), ["t", "y"]),
    "ruled table": ("| t | y |\n|---|---|\n" + rows("| {t} | {y} |"), ["t", "y"]),
    "decimal comma": ("sep=;\nZeit [s];Kraft [N]\n" + SEMICOLON, ["Zeit (s)", "Kraft (N)"]),
    "quoted decimal comma": ("t,y\n" + rows('"{t}","{y}"', ","), ["t", "y"]),
    "spaces and decimal comma": ("t y\n" + rows("{t} {y}", ","), ["t", "y"]),
    "aligned": ("  Time (s)  Load cell (N)\n  ----  ----\n" + SPACE, ["Time (s)", "Load cell (N)"]),
    "units after one space": ("Time (s) Load [N]\n" + SPACE, ["Time (s)", "Load (N)"]),
    "names in a comment": ("# run 7 of 12\n# t y\n" + SPACE, ["t", "y"]),
    "names with other delimiter": ("% t, y\n" + SPACE, ["t", "y"]),
    "trailing separators": ("t,y,,\n" + rows("{t},{y},,") + ",,,\n", ["t", "y"]),
    "units after a slash": ("t / s\tU / mV\n" + TAB, ["t (s)", "U (mV)"]),
    "unit row": ("Time,Channel A\n(s),(mV)\n\n" + rows(), ["Time (s)", "Channel A (mV)"]),
    "numbered channels": ("x-axis,1\nsecond,Volt\n" + rows(), ["x-axis (second)", "1 (Volt)"]),
    "short names": ("Run 1\nTime\tForce\nt\tF\ns\tN\n\n" + TAB, ["Time (s)", "Force (N)"]),
    "name in two lines": ('"Time\n(s)","Force\r\n(N)"\n' + rows(), ["Time (s)", "Force (N)"]),
    "settings": ("Gain,10\nOffset,0.5\nRange,2\nPoints,4\nMode,1\nt,y\n" + rows(), ["t", "y"]),
    "settings and no names": ("Operator,Ann\nGain,10\n" + rows(), UNNAMED),
    "counts above the names": ("4,2\nt,y\n" + rows(), ["t", "y"]),
    "summary table": ("min,max\n-2.5,4.75\n\nt,y\n" + rows(), ["t", "y"]),
    "totals": ("t,y\n" + rows() + "\nMean,1.625\nEnd of file\n", ["t", "y"]),
    "status lines": (
        "t,y\n" + rows().replace("\n1.0", "\nbattery at 87 %\n# 1,2\n1.0"),
        ["t", "y"],
    ),
    "repeated names": ("t,y\n" + rows().replace("\n1.0", "\nt,y\n1.0"), ["t", "y"]),
    "remarks": ("t,y\n" + rows("{t},{y}  # ok"), ["t", "y"]),
    "text column": ("t,state,y\n" + rows('{t},"on, run {k} of 4",{y}'), ["t", "y"]),
    "terminal log": ("=~=~= PuTTY log 2020.01.02 10:00:00 =~=~=\n25\n" + rows(), UNNAMED),
    "clock prefix": ("10:00:00.1 -> t,y\n" + rows("10:00:0{k}.2 -> {t},{y}"), None),
    "quoted prefix": ('"[10:00:00] t"|"y"\n' + rows('"[10:00:0{k}] {t}"|"{y}"'), ["t", "y"]),
    "record tag": ("LABEL,t,y\n" + rows("DATA,{t},{y}"), ["t", "y"]),
    "printed lists": (rows("[{t}, {y}]"), UNNAMED),
    "printed bytes": (rows("b'{t},{y}\\r\\n'"), UNNAMED),
    "closing semicolon": (rows("{t},{y};"), UNNAMED),
    "whole lines quoted": ('"t,y"\n' + rows('"{t},{y}"'), ["t", "y"]),
    "units in cells": ("t,y\n" + rows("{t} s,{y} mV"), ["t (s)", "y (mV)"]),
    "labels": ("Ready\n" + rows("t={t} s, Temp: {y} °C"), ["t (s)", "Temp (°C)"]),
    "plotter labels": (rows("time:{t},load:{y}"), ["time", "load"]),
    "a label on each line": (rows("Time = {t} s\nLoad = {y} kg\n"), ["Time (s)", "Load (kg)"]),
    "several values to a label": (rows("t: {t}, {y}"), ["t", "t 2"]),
    "signs apart": (
        rows("time {t} {y} g")
        .replace(" -", " -  ")
        .replace(" 1.25", " +  1.25")
        .replace(" 3", " +  3"),
        None,
    ),
    "json lines": (rows('{{"t": {t}, "y": {y}}}'), ["t", "y"]),
    "sentences": ("Retry 3 of 5 now ok\n" + rows("time {t} s distance {y} cm"), None),
    "settings to the left": (
        "Record Length,4,Points,0.0,1.25\nSample Interval,0.5,s,0.5,-2.5\n,,,1.0,3\n,,,1.5,4.75\n",
        UNNAMED,
    ),
    "settings to the right": ("t,y\n0,1.25,,Gain,2\n0.5,-2.5,,Mass,7\n1,3\n1.5,4.75\n", ["t", "y"]),
    "index and increment": ("X,CH1,Start,Increment\nSequence,V,0,5e-1\n" + rows("{k},{y}"), None),
    "empty time column": ("Time(s),CH1V,t0 = 0, tInc = 5e-1,\n" + rows(",{y},,"), None),
    "columns numbered by pandas": ("0,1\n" + rows(), None),
    "legend": ("# 1 time [s]\n# 2 force [N]\n" + SPACE, ["time (s)", "force (N)"]),
    "old line ends": (("t,y\n" + rows()).replace("\n", "\r"), ["t", "y"]),
    "doubled line ends": (("t,y\n" + rows()).replace("\n", "\r\r\n") + "\x1a", ["t", "y"]),
    "typographic minus": ("t,y\n" + rows().replace("-", "−"), ["t", "y"]),
    "booked minus": ("t,y\n" + rows().replace("-2.50", "(2.50)"), ["t", "y"]),
    "full-width": ("t（s）,y\n" + rows().replace("1.25", "１．２５"), ["t (s)", "y"]),
    "Fortran": ("t y\n" + rows("{t}D+00 {y}D+00"), ["t", "y"]),
}


@pytest.mark.parametrize("case", LAYOUTS)
def test_layouts_give_the_same_numbers(read, case):
    text, names = LAYOUTS[case]
    recording = read(text)
    assert [list(column.values) for column in recording.columns] == [T, Y]
    assert recording.dt == 0.5
    assert names is None or labels(recording) == names


@pytest.mark.parametrize(
    ("encoding", "name"),
    [
        *(
            (wide, "Température")
            for wide in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")
        ),
        ("cp1252", "Température"),
        ("cp850", "Température"),
        ("cp1251", "Температура воды"),
        ("cp932", "温度"),
        ("gbk", "温度"),
    ],
)
def test_encodings(read, encoding, name):
    recording = read((f"t,{name} (°C)\n" + rows()).encode(encoding))
    assert labels(recording) == ["t", f"{name} (°C)"]
    assert list(recording[name]) == Y


def test_a_given_encoding_is_used(read):
    assert labels(read(("t,Siła\n" + rows()).encode("cp1250"), encoding="cp1250"))[1] == "Siła"


def test_noise_on_a_serial_line_costs_only_its_line(read):
    recording = read(b"\xff\xfe\xf8"[::-1] + b"\x00boot\n" + ("t,y\n" + rows()).encode())
    assert list(recording["y"]) == Y


def test_header_of_four_rows(read):
    recording = read(
        '"TOA5","Site","CR1000","1","OS","CPU:a.CR1","7","Table"\n"TIMESTAMP","RECORD","Air","Sun"\n'
        '"TS","RN","Deg C","W/m^2"\n"","","Avg","Smp"\n'
        '"2024-01-31 23:50:00",0,1.5,"NAN"\n"2024-01-31 24:00:00",1,2.5,3\n'
        '"2024-02-01 00:10:00",2,3,4\n'
    )
    assert labels(recording) == ["TIMESTAMP (s)", "RECORD (RN)", "Air (Deg C)", "Sun (W/m^2)"]
    assert_array_equal(recording["sun"], [nan, 3, 4])
    assert recording.dt == 600


def test_group_names_tell_equal_names_apart(read):
    recording = read("Time;Gyro;;Accel;\n;X;Y;X;Y\n0;1;2;3;4\n1;5;6;7;8\n")
    assert labels(recording) == ["Time", "Gyro X", "Gyro Y", "Accel X", "Accel Y"]


def test_row_names_without_a_name(read):
    recording = read('"t","y"\n"1",0,1.5\n"2",0.5,2.5\n"3",1,3.5\n')
    assert list(recording["y"]) == [1.5, 2.5, 3.5]


def test_segments_of_a_measurement_file_are_joined(read):
    segment = (
        "Channels\t2\t\nSamples\t2\t2\nY_Unit_Label\tN\tV\nX0\t0\t0\nDelta_X\t0,25\t0,25\n"
        "***End_of_Header***\nX_Value\tForce\tBridge\tComment\n\t1,5\t2,5\n\t3,5\t4,5\n\t\n"
    )
    recording = read("LabVIEW Measurement\nWriter_Version\t2\n***End_of_Header***\n" + 3 * segment)
    assert labels(recording) == ["X_Value (s)", "Force (N)", "Bridge (V)"]
    assert list(recording["force"]) == 3 * [1.5, 3.5]
    assert recording.dt == 0.25


def test_channels_that_take_turns_become_columns(read):
    lines = (
        f"{k + 0.01 * c},{name},{10 * k + c}\n" for k in range(5) for c, name in enumerate("ab")
    )
    recording = read("t,sensor,value\n" + "".join(lines))
    assert list(recording["b"]) == [1, 11, 21, 31, 41]
    assert recording.dt == 1


@pytest.mark.parametrize(
    ("line", "dt"),
    [
        ("Sampling Frequency: 10", 0.1),
        ("# sample rate = 2 kHz", 5e-4),
        ("Sample Interval,CH1:0.002", 0.002),
        ("Interval (ms);50", 0.05),
        ('"Sampling period","100ms"', 0.1),
        ("Abtastrate: 0,5 Hz", 2),
        ("Sample time: 10:30:00", None),
        ("Interval: 5 samples", None),
    ],
)
def test_period_stated_above_the_data(read, line, dt):
    recording = read(line + "\n1.5\n2.5\n2.0\n1.0\n")
    assert list(recording[1]) == [1.5, 2.5, 2, 1]
    assert recording.dt == dt


@pytest.mark.parametrize(
    "cell", ["", "NaN", "n/a", "#N/A", "---", "ovf", "inf", "9.9E+37", "-9999", "oops"]
)
@pytest.mark.parametrize("row", [0, 2])
def test_a_bad_cell_is_a_missing_sample(read, cell, row):
    cells = [cell if k == row else k for k in range(5)]
    recording = read("t,y,z\n" + "".join(f"{k},{y},7\n" for k, y in enumerate(cells)))
    assert_array_equal(recording["y"], [nan if k == row else k for k in range(5)])
    assert list(recording["z"]) == 5 * [7]


def test_missing_samples_keep_their_place_in_one_column(read):
    assert_array_equal(read('y\n1.5\nnan\n""\nERR\n2.5\n')["y"], [1.5, nan, nan, nan, 2.5])


def test_labels_that_come_again_on_other_lines_are_kept_apart(read):
    recording = read(
        "".join(f"Accel X: {k}, Y: 1 m/s^2\nGyro X: 2, Y: 3 rad/s\n\n" for k in range(5))
    )
    assert [column.values[-1] for column in recording.columns] == [4, 1, 2, 3]
    assert recording.rows == 5


def test_signals_in_lines_are_turned_upright(read):
    recording = read("t," + ",".join(str(k / 2) for k in range(30)) + "\ny" + ",1.5" * 30 + "\n")
    assert (labels(recording), recording.rows, recording.dt) == (["t", "y"], 30, 0.5)


def test_totals_without_a_time_are_no_sample(read):
    assert read("t,y\n" + "".join(f"{k},1.5\n" for k in range(20)) + "\n,30\n").rows == 20


def test_a_meter_that_changes_range(read):
    assert_allclose(read("980 mV\n990 mV\n1.01 V\n995 mV\n")[1], [980, 990, 1010, 995])


@pytest.mark.parametrize("last", ["9.0", "9.0,", "9.0,12", "9.0,12.", "9.0,12.3", "9.0,-"])
def test_a_last_line_cut_short_is_dropped(read, last):
    recording = read("t,y\n" + "".join(f"{k}.0,12.{k}0\n" for k in range(9)) + last)
    assert recording.rows == 9
    assert "cut short" in said(recording)


def test_a_whole_last_line_needs_no_line_end(read):
    assert read("t,y\n" + "".join(f"{k},12.{k}5\n" for k in range(9)) + "9,12.5")["y"][-1] == 12.5


@pytest.mark.parametrize(("delimiter", "line"), [(",", "3,1,24,1,2"), (" ", "3 2")])
def test_cells_that_cannot_be_placed_are_missing(read, delimiter, line):
    lines = [f"{k},1,2".replace(",", delimiter) for k in range(12)]
    recording = read("\n".join([*lines[:3], line, *lines[4:], ""]))
    assert np.flatnonzero(np.isnan(recording[2])).tolist() == [3]
    assert len(recording.columns) == 3
    assert "line 4" in said(recording)


def test_skipped_lines_are_counted(read):
    recording = read("Title\nOperator: Ann\nt,y\n0,1\npaused\n\n1,2\nresumed\n2,3\n")
    assert "Skipped 2 lines above" in said(recording)
    assert "Skipped 2 lines without data among the rows, first line 5, 'paused'" in said(recording)
    assert "Skipped 1 empty line" in said(recording)


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("a;b\n1.234,5;1\n2.000,0;2\n", [1234.5, 2000]),
        ('a,b\n"1,234.5",1\n"2,000",2\n', [1234.5, 2000]),
        ("a;b\n1 234,5;1\n2'000;2\n", [1234.5, 2000]),
        ("a;b\n1,234;0,5\n2,345;0,25\n", [1.234, 2.345]),
        ("a\tb\n1,234\t0.5\n2,345\t0.25\n", [1234, 2345]),
        ("a\tb\n1.234\t1\n2.345\t2\n", [1.234, 2.345]),
        ("a\tb\n0,5\t0.5\n1,25\t1.25\n", [0.5, 1.25]),
        ("Load\n12,5\n11,25\n", [12.5, 11.25]),
        ("12,05\n11,25\n", [12.05, 11.25]),
        ("12,50\n11,7\n", [12, 11]),
        ("a,b\n1,234\n2,345\n", [1, 2]),
        ("".join(f"{k}000,512\n" for k in range(1, 12)), list(range(1000, 12000, 1000))),
    ],
)
def test_marks_that_the_file_settles(read, text, values):
    assert list(read(text)[1]) == values


@pytest.mark.parametrize(
    ("text", "flag", "settled"),
    [
        ("a;b\n1,234;1\n2,345;2\n", "decimal", {"comma": 1.234, "point": 1234}),
        ("a;b\n1.234;0,5\n2.345;0,7\n", "decimal", {"comma": 1234}),
        ("12,5\n11,7\n13,1\n", "decimal", {"comma": 12.5}),
        ("12,5\n11,7\n13,1\n", "delimiter", {"comma": 12}),
        ("t,y\n7,1\n8,2\n9,3\n\nf,gain\n0,5\n1,6\n", "lines", {":4": 7}),
        ("t,y\n0,5,1,25\n1,0,2,75\n1,5,3,25\n", "lines", {"2:": 0}),
        ("t,y\n7,1\n8,2\n9,3\n\nt,z\n0,5\n1,6\n2,7\n", "lines", {":4": 7, "6:": 0}),
    ],
)
def test_what_is_ambiguous_names_the_flag_that_settles_it(read, text, flag, settled):
    with pytest.raises(InputError, match=rf"log\.csv: .*--{flag}"):
        read(text)
    for answer, first in settled.items():
        assert read(text, **{flag: answer})[1][0] == first


def test_a_number_against_its_columns_mark_is_refused(read):
    with pytest.raises(InputError, match=r"line 4: '2,5'.*--decimal"):
        read("t\ty\n0\t1.5\n1\t1.75\n2\t2,5\n")


@pytest.mark.parametrize(
    ("contents", "message"),
    [
        (b"", "it is empty"),
        (b"t,y\n", "no rows of numbers"),
        (b"t,y\n0,1\n1e-320,2\n2e-320,3\n", "its time steps by"),
        (b"Dear all,\nwe meet at 10 in the lab.\n", "no rows of numbers"),
        (bytes(range(256)) * 8, "not text"),
        (b"\x1f\x8b\x08", "gzip"),
        (b"1," * 2**20, "line longer than the limit"),
        (b"1.5," * 6000 + b"1\n", "6001 columns"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_no_recording_is_refused(read, contents, message):
    with pytest.raises(InputError, match=message):
        read(contents)
