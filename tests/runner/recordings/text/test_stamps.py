from datetime import datetime, timedelta

import pytest

from measureloop.blocks.core.errors import InputError


def log(form, start, step, count=6, delimiter=";"):
    stamps = ((start + k * step).strftime(form) for k in range(count))
    return "".join(f"{stamp}{delimiter}{k}.5\n" for k, stamp in enumerate(stamps))


@pytest.mark.parametrize("count", [6, 900])
@pytest.mark.parametrize(
    "form",
    [
        "%Y-%m-%d %H:%M:%S",
        "%Y-%m-%dT%H:%M:%S.%fZ",
        "%Y-%m-%dT%H:%M:%S+05:30",
        "%Y/%m/%d;%H:%M:%S",
        "%H:%M:%S;%d.%m.%Y",
        "%d.%m.%y %H:%M:%S,%f",
        "%m/%d/%Y %I:%M:%S %p",
        "%m/%d/%Y %H:%M:%S:000",
        "%d-%b-%Y %H:%M:%S",
        "%B %d, %Y %I:%M:%S %p",
        "%a %b %d %H:%M:%S %Y",
        "%Y年%m月%d日 %H:%M:%S",
        "%Y%m%dT%H%M%S",
        "%Y-%m-%d_%H-%M-%S",
        "%H:%M:%S",
        "%I:%M:%S %p",
    ],
)
def test_spellings_across_midnight_and_new_year(read, form, count):
    recording = read(log(form, datetime(2019, 12, 31, 23, 59, 10), timedelta(seconds=20), count))
    assert list(recording.t) == [20 * k for k in range(count)]
    assert list(recording[2]) == [k + 0.5 for k in range(count)]


@pytest.mark.parametrize("form", ["%Y-%m-%d %H:%M:%S", "%m/%d/%y %I:%M:%S %p", "%b %d %H:%M:%S"])
def test_stamps_among_spaces(read, form):
    text = log(form, datetime(2020, 3, 14, 12, 59, 10), timedelta(seconds=20), delimiter=" ")
    recording = read(text)
    assert (recording.dt, recording[2][-1], len(recording.columns)) == (20, 5.5, 2)


def test_a_change_of_zone_is_no_gap(read):
    stamps = ["01:00+01:00", "01:30+01:00", "03:00+02:00", "03:30+02:00"]
    recording = read("".join(f"2020-03-29 {stamp},1\n" for stamp in stamps))
    assert list(recording.t) == [0, 1800, 3600, 5400]


def test_minutes_and_seconds_wrap_at_the_hour(read):
    assert list(read("59:59.0,1\n59:59.5,2\n00:00.0,3\n00:00.5,4\n").t) == [0, 0.5, 1, 1.5]


def test_a_short_clock_is_hours_unless_told(read):
    text = "time,y\n10:01,1\n10:02,2\n10:03,3\n"
    assert read(text).dt == 60
    assert "--time-unit s" in " ".join(read(text).notes)
    assert read(text, time_unit="s").dt == read(text.replace("time", "time (mm:ss)")).dt == 1


def test_day_or_month_first_is_asked_for(read):
    text = log("%d/%m/%Y", datetime(2020, 4, 3), timedelta(days=1))
    with pytest.raises(InputError, match=r"03/04/2020.*--date-order dmy or --date-order mdy"):
        read(text)
    assert read(text, date_order="dmy").t[1] == 86400
    assert read(text, date_order="mdy").t[1] == 31 * 86400


@pytest.mark.parametrize("form", ["%d/%m/%Y %H:%M", "%m/%d/%y %H:%M", "%y/%m/%d %H:%M"])
def test_a_clock_that_ticks_over_midnight_settles_the_order(read, form):
    recording = read(log(form, datetime(2011, 4, 3, 20), timedelta(hours=1), 40))
    assert list(recording.t) == [3600 * k for k in range(40)]


def test_an_impossible_date_is_named(read):
    with pytest.raises(InputError, match="2021-02-30 is no date"):
        read("2021-02-27,1\n2021-02-28,2\n2021-02-30,3\n")
