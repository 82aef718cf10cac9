"""Habits of loggers that once led to a misreading. The files are made up."""

from datetime import datetime, timedelta

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from measureloop.blocks.core.errors import InputError


def logged(header, form, step, count=12, start=datetime(2020, 2, 29, 23, 59, 58)):
    """A row every `step` seconds. In `form`, t is the moment, k counts, and y is k + 0.25."""
    moments = (start + timedelta(seconds=k * step) for k in range(count))
    lines = (
        form.format(t=t, k=k, y=k + 0.25, ms=t.microsecond // 1000) for k, t in enumerate(moments)
    )
    return header + "".join(line + "\n" for line in lines)


def names(recording):
    return [column.name for column in recording.columns]


SPREAD = {
    "all parts": ("Year,Month,Day,Hour,Minute,Second,v\n", "{t:%Y,%m,%d,%H,%M,%S},{y}", 45),
    "two meanings of mm": ("#YY MM DD hh mm v\n", "{t:%y %m %d %H %M} {y}", 600),
    "day first": ("Tag;Monat;Jahr;v\n", "{t:%d;%m;%Y};{y}", 86400),
    "day of the year": ("year,doy,hour,v\n", "{t:%Y,%j,%H},{y}", 3600),
    "no names": ("", "{t:%Y %m %d %H %M %S} {y}", 5),
    "no names and no seconds": ("", "{t:%Y %m %d %H %M} {y}", 60),
    "packed": ("Time,v\n", "{t:%Y%m%d%H%M%S},{y}", 45),
    "packed date and hour": ("Date,Hour,v\n", "{t:%Y%m%d,%H},{y}", 3600),
    "a daily minimum": ("Date,min,v\n", "{t:%Y-%m-%d},{k},{y}", 86400),
    "packed with a space": ("Time,v\n", "{t:%Y%m%d %H%M%S},{y}", 45),
    "letters in the clock": ("Time,v\n", "{t:%Y-%m-%d %Hh%M},{y}", 60),
    "PM first": ("Time,v\n", "{t:%Y/%m/%d %p %I:%M:%S},{y}", 3600),
    "date and hour": ("Date,Hour,v\n", "{t:%Y-%m-%d,%H},{y}", 3600),
    "milliseconds apart": ("Time,ms,v\n", "{t:%Y/%m/%d %H:%M:%S},{ms},{y}", 0.2),
    "date and clock apart": ("Date,v,Time\n", "{t:%Y-%m-%d},{y},{t:%H:%M}", 30 * 3600),
    "clock before date": ("Stamp,v\n", "{t:%H:%M:%S | %d-%m-%Y},{y}", 30 * 3600),
    "two spaces before PM": ("Stamp,v\n", "{t:%m/%d/%y %I:%M:%S  %p},{y}", 3600),
    "terminal clock and tab": ("", "{t:%Y-%m-%d %H:%M:%S}\t7,{y}", 2),
    "terminal clock and time of a peak": ("", "{t:%Y-%m-%d %H:%M:%S} 7 {t:%I}:00AM {y}", 1),
}


@pytest.mark.parametrize("case", SPREAD)
def test_time_in_several_cells(read, case):
    header, form, step = SPREAD[case]
    recording = read(logged(header, form, step))
    assert_allclose(recording.t, step * np.arange(12))
    assert recording.dt == step
    assert any(list(column.values) == list(np.arange(12) + 0.25) for column in recording.columns)


@pytest.mark.parametrize("header", ["h,m,v", "d,h,v", "min,s,v"])
def test_measured_quantities_are_not_joined_into_a_time(read, header):
    cells = np.random.default_rng(0).integers(1, 20, (40, 3))
    recording = read(header + "\n" + "".join(f"{a},{b},{c}\n" for a, b, c in cells))
    assert (names(recording), recording.dt) == (header.split(","), None)


@pytest.mark.parametrize("header", ["v,y,d", "t,year,day"])
def test_rising_signals_are_not_joined_into_a_time(read, header):
    assert names(read(logged(header + "\n", "{y},{k},1", 1))) == header.split(",")


def test_channels_in_turns_after_a_row_number(read):
    lines = (f"{k},10:00:{k // 2:02},{'ab'[k % 2]},{k}.5\n" for k in range(40))
    recording = read("no,time,channel,v\n" + "".join(lines))
    assert (recording.rows, recording.dt, recording["b v"][1]) == (20, 1, 3.5)


def test_named_cells_that_only_the_first_row_has(read):
    text = logged("No,Time,v,Serial\n", "{k},{t},{y}", 60).replace("0.25\n", "0.25,4711\n", 1)
    recording = read(text)
    assert (recording.rows, recording["v"][0], recording["Serial"][0]) == (12, 0.25, 4711)


def test_remarks_with_numbers_beside_tabbed_rows(read):
    text = logged("Time\tv\tw\tEvent\n", "{t}\t{y}\t1.5\t\tBattery: 3.43 Volts at launch", 60)
    assert names(read(text)) == ["Time", "v", "w"]


def test_dots_do_not_overrule_a_clock_that_ticks_over_midnight(read):
    recording = read(logged("t,v\n", "{t:%m.%d.%y %H:%M},{y}", 900, start=datetime(2021, 4, 8, 22)))
    assert_array_equal(recording.t, 900 * np.arange(12))


def test_dotted_months_have_the_day_first(read):
    assert list(read("t;v\n01.01.20;1\n01.02.20;2\n01.03.20;3\n").t / 86400) == [0, 31, 60]


def test_events_after_the_last_sample_leave_the_period_alone(read):
    text = logged("t,v\n", "{t},{y}", 3600, 60, datetime(2020, 1, 1))
    assert read(text + "2020-01-03 11:20:07,\n2020-01-03 11:20:31,\n").dt == 3600


def test_a_last_value_split_by_its_decimal_comma(read):
    text = logged("Date/Time,Unit,Value\n", "{t},C,{k},25", 60).replace("C,3,25", "C,3")
    assert list(read(text)["Value"][2:5]) == [2.25, 3, 4.25]
    assert len(read(text, decimal="point").columns) == 3


@pytest.mark.parametrize(
    "header", ['Delta_X,"2,5E-1","2,5E-1"\na,b\n', 'a,b,Increment\nV,V,"2,5e-1"\n']
)
def test_a_quoted_decimal_comma_in_a_setting(read, header):
    assert read(header + '"1,5","7,5"\n"0,5","2,5"\n"3,5","1,5"\n').dt == 0.25


def test_a_stated_period_in_unnamed_milliseconds(read):
    assert read("% interval = 250\n" + "".join(f"{k / 4} 7\n" for k in range(9))).dt == 0.25


def test_an_unnamed_clock_that_jitters_widely(read):
    t = np.cumsum(np.random.default_rng(0).exponential(0.02, 600)).round(6)
    assert_array_equal(read("".join(f"{each} 7\n" for each in t)).t, t)
    settling = 1 - np.exp(-np.arange(600) / 200)
    assert read("".join(f"{each} 7\n" for each in settling)).t is None


def test_a_garbled_date_costs_only_its_time(read):
    text = logged("t,v\n", "{t},{y}", 1, 40).replace("2020-03-01 00:00:07", "2165-45-25 00:00:07")
    assert_array_equal(read(text).t, np.arange(40))


def test_a_clock_that_was_never_set(read):
    text = "2000-0-26 13:29:30,1\n2000-0-26 13:29:32,2\n"
    with pytest.raises(InputError, match=r"2000-00-26 is no date.*--dt"):
        read(text)
    assert list(read(text, dt=2)[1]) == [1, 2]


def test_unix_time_under_any_name(read):
    assert read("uts,v\n1631626600,1\n1631626605,2\n1631626610,4\n").dt == 5


HEADERS = {
    "pandas": ("Unnamed: 0,t,v\n", ["Unnamed: 0", "t", "v"]),
    "a row below the units": ('"t","N","v"\n"TS","RN","Volts"\n"","","Min"\n', None),
    "a title between": (",Motor,Load\nRun 3 heating\nt,U,U\n", ["t", "Motor U", "Load U"]),
    "a garbled first row": ("t,a,b\n?0.2,7,7\n", ["t", "a", "b"]),
    "a legend from zero": ("% 0 t\n% 1 a\n% 2 b\n", ["t", "a", "b"]),
    "a list below a legend": ("% 1 t\n% 2 .. 3 a, b\n% 0: ok\n% 3: ok\n", ["t", "a", "b"]),
    "settings above": ("Kind,a,b\nGain,1.5,1.5\nt,U,U\n", ["t", "U", "U"]),
    "ranges in a legend": ("% 1 t\n% 2-3 gyro x,y [deg/s]\n", ["t", "gyro x", "gyro y"]),
    "settings below a legend": ("% 1 t\n% 2 a\n% 3 b\n" + "% on = yes\n" * 600, ["t", "a", "b"]),
}


@pytest.mark.parametrize("case", HEADERS)
def test_names(read, case):
    header, expected = HEADERS[case]
    assert names(read(logged(header, "{y},{k},{y}", 1))) == (expected or ["t", "N", "v"])


def test_a_stated_unit_overrules_a_remark_in_brackets(read):
    column = read(logged("Y_Unit_Label\tN\nt\tForce (left)\n", "{k}\t{y}", 1)).column("force")
    assert (column.name, column.unit) == ("Force (left)", "N")
