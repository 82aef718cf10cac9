"""Long tables, traces and their checks. The files are made up, in the manner of real exports."""

from datetime import datetime, timedelta

import numpy as np
import pandas as pd
import pytest
from numpy import nan
from numpy.testing import assert_allclose, assert_array_equal

from measureloop.blocks.core.errors import InputError
from measureloop.runner.recordings import read_recording
from measureloop.runner.recordings.text import body

K = np.arange(12)
NOISE = np.random.default_rng(0).normal(size=(12, 3)).round(3)


def at(seconds, form="%Y-%m-%d %H:%M:%S"):
    return (datetime(2024, 3, 25, 10) + timedelta(seconds=float(seconds))).strftime(form)


def text(*parts):
    return "".join(f"{line}\n" for p in parts for line in ([p] if isinstance(p, str) else p))


def signals(recording):
    return [column.label for column in recording.columns if column is not recording.time]


def said(recording):
    return " ".join(recording.notes)


def turns(form, tags=("a", "b")):
    """A row for each tag every 5 s. The second tag's values are 100 higher."""
    return [
        form.format(t=at(5 * k), s=5 * k, k=k, tag=tag, c=c, y=k + 100 * c + 0.5)
        for k in K
        for c, tag in enumerate(tags)
    ]


LONG = {
    "no header": (text(turns("{s},{tag},{y}")), ["a", "b"]),
    "numbered tags": (text("t,TagIndex,Value", turns("{s},{c},{y}")), ["TagIndex 0", "TagIndex 1"]),
    "numbers without names": (text(turns("{s},{c},{y}")), ["channel 0", "channel 1"]),
    "units": (text("t;PID;VALUE;UNITS", turns("{s};{tag};{y};km/h")), ["a (km/h)", "b (km/h)"]),
    "annotated": (
        text(
            "#datatype,string,long,dateTime,dateTime,double,string,string",
            ",result,table,_start,_time,_value,_field,_measurement",
            sorted(turns(",,{c},2024-01-01T00:00:00Z,{t}Z,{y},{tag},plant")),
        ),
        ["a", "b"],
    ),
    "a column for each type": (
        text(
            "tagpath,intvalue,floatvalue,t_stamp",
            (f"a,{k}.5,,{1709632800000 + 5000 * k}" for k in K),
            (f"b,,{k + 100.5},{1709632800000 + 5000 * k}" for k in K),
        ),
        ["a", "b"],
    ),
    "json": (
        text(turns('{{"ts": "{t}", "topic": "{tag}", "data": {{"value": {y}}}}}')),
        ["a", "b"],
    ),
    "titles": (
        text(*(p for c in (0, 1) for p in (f"Tag: T{c}", "Time,Value", turns("{t},{y}")[c::2]))),
        ["T0", "T1"],
    ),
    "names over pairs": (
        text("a,,b,", (f"{at(5 * k)},{k}.5,{at(5 * k + 300)},{k + 100.5}" for k in K)),
        ["a", "b"],
    ),
    "out of order": (
        text("t,tag,value", np.random.default_rng(1).permutation(turns("{t},{tag},{y}"))),
        ["a", "b"],
    ),
    "written twice": (text("t,tag,value", np.repeat(turns("{t},{tag},{y}"), 2)), ["a", "b"]),
}


@pytest.mark.parametrize("case", LONG)
def test_two_tags(read, case):
    contents, labels = LONG[case]
    recording = read(contents)
    assert sorted(signals(recording)) == labels
    for offset, label in zip((0.5, 100.5), labels, strict=True):
        own = recording.signal(label)
        assert own.dt == 5
        assert_array_equal(own[label], K + offset)


def test_two_columns_of_tags_and_two_of_values(read):
    rows = [f"{t},{site},{tag},1.5,2.5" for t in K for site in "NS" for tag in "ab"]
    recording = read(text("t,site,sensor,lo,hi", rows))
    assert signals(recording)[:3] == ["N a lo", "N a hi", "N b lo"]
    assert (recording.rows, len(recording.columns)) == (12, 9)
    chosen = read(text("t,site,sensor,lo,hi", rows), tag_column="sensor,2", value_column="hi")
    assert (signals(chosen), chosen["b S"][0]) == (["a N", "b N", "a S", "b S"], 2.5)


def test_tags_that_only_their_rates_give_away(read):
    times = sorted([(k, "a") for k in range(30)] + [(0.7 * k + 0.13, "b") for k in range(30)])
    recording = read(text("t,from,x", (f"{t:.2f},{tag},1.5" for t, tag in times)))
    assert [recording.signal(tag).dt for tag in "ab"] == [1, 0.7]


@pytest.mark.parametrize(
    "contents",
    [
        text("t,mode,value", (f"{k},{'auto' if k // 3 % 2 else 'man'},{k}.5" for k in K)),
        text("run,t,y", (f"{k // 4},{k % 4},{k}.5" for k in K)),
        text("t,sensor,y", (f"{at(k // 3)},{k * 7 % 5},{k}.5" for k in K)),
        text("t,count,y", (f"{at(k // 3)},{k % 3},{k}.5" for k in K)),
        text("t,signal2,y", (f"{k},{k % 3},{k}.5" for k in K)),
    ],
    ids=["a state", "a run's number", "whole readings", "a count within the second", "a sawtooth"],
)
def test_what_is_no_tag(read, contents):
    assert_array_equal(read(contents).columns[-1].values, K + 0.5)


def test_flags_overrule_what_was_found(read):
    contents = text("t,tag,value", turns("{s},{tag},{y}"))
    assert read(contents, tag_column="none").rows == 24
    for keywords in ({"tag_column": "site"}, {"value_column": "tag"}):
        with pytest.raises(InputError, match=r"no column 'site'|holds text"):
            read(contents, **keywords)


@pytest.mark.parametrize(
    ("name", "good", "bad"),
    [("Quality", "Good", "Bad_CommFailure"), ("OPCQuality", 192, 24), ("Validity", 1, 0)],
)
@pytest.mark.parametrize("tags", ["ab", "a"])
def test_samples_of_bad_quality_are_missing(read, name, good, bad, tags):
    rows = [row + f",{bad if ',3.5' in row else good}" for row in turns("{t},{tag},{y}", tags)]
    recording = read(text(f"Time,TagName,Value,{name}", rows))
    assert_array_equal(recording[2], np.where(K == 3, nan, K + 0.5))


@pytest.mark.parametrize(("name", "cells"), [("result", ("good", "bad")), ("Status", (0, 192))])
def test_what_is_no_quality_costs_no_sample(read, name, cells):
    recording = read(text(f"t,y,{name}", (f"{k},{k}.5,{cells[int(k == 3)]}" for k in K)))
    assert_array_equal(recording["y"], K + 0.5)


def test_a_quality_beside_each_signal(read):
    rows = (f"{k},1.5,Good,2.5,{'Bad' if k == 3 else 'Good'}" for k in K)
    recording = read(text("t,A,A Quality,B,B Quality", rows))
    assert [np.flatnonzero(np.isnan(recording[key])).tolist() for key in "AB"] == [[], [3]]


@pytest.mark.parametrize("few_bytes", [2**13, 64], ids=["line by line", "in bulk"])
def test_states_and_words_among_the_values(read, monkeypatch, few_bytes):
    monkeypatch.setattr(body, "FEW_BYTES", few_bytes)
    recording = read(
        text(
            "entity_id,state,last_changed",
            (f"weather,partly cloudy now,{at(k)}" for k in K),
            (f"pump,{'on' if k % 2 else 'off'},{at(7 * k)}" for k in K),
            (f"flow,{'unavailable' if k == 4 else k - 5.5},{at(3 * k)}" for k in K),
        )
    )
    assert signals(recording) == ["pump", "flow"]
    assert_array_equal(recording.signal("pump")["pump"], K % 2)
    assert_array_equal(recording.signal("flow")["flow"], np.where(K == 4, nan, K - 5.5))
    assert_array_equal(
        recording.resample(1, hold=True)["flow"][9:16], 3 * [-2.5] + 3 * [nan] + [-0.5]
    )
    assert "'weather'" in said(recording)


def test_states_come_last_and_off_among_readings_is_no_zero(read):
    recording = read(text("t,relay,y", (f"{k},{k > 5},{'OFF' if k == 2 else k + 0.5}" for k in K)))
    assert signals(recording) == ["y", "relay"]
    assert_array_equal(recording["relay"], K > 5)
    assert np.isnan(recording["y"][2])


@pytest.mark.parametrize("zones", [("+02:00", "+01:00"), ("", "")], ids=["stated", "local"])
@pytest.mark.parametrize("order", [list, sorted], ids=["in turns", "in blocks"])
def test_the_end_of_summer_time(read, zones, order):
    hours = [(1, zones[0]), (2, zones[0]), (2, zones[1]), (3, zones[1])]
    stamps = [f"2024-10-27T0{h}:{m}0:00{zone}" for h, zone in hours for m in range(6)]
    rows = [(tag, k, t) for k, t in enumerate(stamps) for tag in "ab" if tag == "a" or k % 2 == 0]
    if order is sorted:
        rows.sort()
    recording = read(text("tag,value,time", (f"{tag},{k},{t}" for tag, k, t in rows)))
    for tag in "ab":
        own = recording.signal(tag)
        assert_array_equal(own.t, 600 * own[tag])


def test_a_long_data_frame():
    frame = pd.DataFrame(
        {"tag": list("ab") * 6, "time": pd.to_datetime(K // 2, unit="s"), "value": [1.5, True] * 6}
    )
    for source in (frame, frame.set_index(["tag", "time"])):
        recording = read_recording(source)
        assert (recording.dt, recording["a"][0], recording["b"][0]) == (1, 1.5, 1)


def test_a_trend_with_milliseconds_after_a_semicolon(read):
    rows = (f"Data,3/25/2024,10:00:00;{10 * k:03},{k}.5" for k in K)
    recording = read(text('Trend Name:,"T1"', "Header:,Date,Time,PV", rows))
    assert (recording.dt, signals(recording)) == (0.01, ["PV"])


def test_keyed_rows_with_one_time_for_several_signals(read):
    recording = read(
        text(
            "Name\tProject\nStart\t10:00:00.000\nEnd\t10:00:00.022\n",
            "Name\ta\tb\tName\tc",
            (f"{2 * k}\t1\t2\t{k}\t3" for k in K),
        )
    )
    assert [recording.signal(key).dt for key in "abc"] == [0.002, 0.002, 0.001]


@pytest.mark.parametrize(
    ("header", "form"),
    [
        ("a,Time 1,b,Time 2", "1.5,{k},2.5,{slow}"),
        ("#,Time 1,a,Time 2,b", "{k},{k},1.5,{slow},2.5"),
        ("Date 1,Time 1,a,Date 2,Time 2,b", "{day},{k},1.5,{day},{slow},2.5"),
        ("a Time,a,b Time,b", "{k},1.5,{slow},2.5"),
    ],
)
def test_where_the_times_of_pairs_stand(read, header, form):
    recording = read(text(header, (form.format(k=k, slow=3 * k, day=at(0)) for k in K)))
    assert [recording.signal(key).dt for key in "ab"] == [1, 3]


def test_a_time_under_any_name_runs_on_within_its_tags(read):
    recording = read(text("tag,value,logged", sorted(turns("{tag},1.5,{s}"), key=lambda r: r[0])))
    assert recording.dt == 5


def test_a_list_of_channels_is_no_header(read):
    channels = "Channel,Name,Function\n101,Oven,Temp\nScan,Time,101 (C)"
    assert signals(read(text(channels, (f"{k},{at(k)},{k}.5" for k in K)))) == ["Scan", "101 (C)"]


def test_a_header_of_four_rows_keeps_name_channel_and_unit(read):
    header = ",Temp,Press\n,CH1,CH2\nTime,Avg,Avg\ns,°C,bar"
    recording = read(text(header, (f"{k},1.5,2.5" for k in K)))
    assert signals(recording) == ["Temp CH1 Avg (°C)", "Press CH2 Avg (bar)"]


@pytest.mark.parametrize(
    ("label", "unit"),
    [
        *((f"y ({unit})", unit) for unit in ("Nm3/h", "sccm", "NTU", "W m-2", "% sat", "deg C")),
        *((label, "") for label in ("y (Collected)", "y [%IW112]", "y (left)", "V(n001)")),
    ],
)
def test_brackets_hold_a_unit_only_if_it_is_one(read, label, unit):
    recording = read(text(f"Time - Voltage_0 (Collected)\t{label}", (f"{k / 4}\t1.5" for k in K)))
    assert (recording.dt, recording.column(label).unit) == (0.25, unit)


def test_si_prefixes_without_a_unit(read):
    recording = read("Time - Plot 0\tAmplitude\n0\t20u\n500m\t1.5k\n1\t2\n1.5\t-3m\n")
    assert recording.dt == 0.5
    assert_allclose(recording[2], [2e-5, 1500, 2, -0.003])


def test_labels_at_different_rates_keep_their_own_clocks(read):
    lines = [f"10:00:{k:02}.0 -> Temp: {k}" for k in range(30)]
    lines += [f"10:00:{k:02}.4 -> Hum: {k}" for k in range(0, 30, 3)]
    assert_allclose(read(text(sorted(lines))).signal("Hum").t, np.arange(0.4, 30, 3))


def test_dates_settle_the_unit_of_a_finer_time(read):
    rows = (f"{at(k // 5)},{200 * k},{k}.5" for k in range(100))
    assert read(text("stamp,timestamp,y", rows)).dt == 0.2


def test_unnamed_pairs_are_pointed_to(read):
    contents = text(f"{k / 10},{a},{k / 4},{b}" for k, (a, b, _) in enumerate(NOISE))
    assert "--time 1,3" in said(read(contents))
    assert read(contents, time="1,3").signal(3).dt == 0.25


REFUSED = {
    "two clocks": (text("Time (s),Uptime (s),y", (f"{k},{3 * k},1.5" for k in K)), "time", "Time"),
    "turns without tags": (text("t,y", turns("{t},{y}")), "tag_column", "none"),
    "too few names": (text("a,b", (f"{a},{b},{c}" for a, b, c in NOISE)), "lines", "2:"),
    "too many names": (text("time,a,b,c", (f"{a},{b},{c}" for a, b, c in NOISE)), "time", "none"),
    "settings": (text(f"gain_{letter},{k}" for k, letter in enumerate("abcdefg")), "lines", "1:"),
    "numbers in text": (
        text("t,y", (f"{k},[{a} {b} {c}]" for k, (a, b, c) in enumerate(NOISE))),
        "delimiter",
        "comma",
    ),
    "numbers in other lines": (
        text("t,y", (f"{k},1.5" + f"\n{'x=7 ' * 20}" * (k % 3 == 0) for k in range(30))),
        "lines",
        "1:",
    ),
    "rates without a unit": (
        text(*(p for n in (1, 2) for p in (f"{n}.Variable; v{n}", [f"; {n * k}; 1" for k in K]))),
        "time_unit",
        "ms",
    ),
    "no time and two lengths": (text("tag,value", ["a,1", "b,2", "a,3"] * 6), "sheet", "b"),
}


@pytest.mark.parametrize("case", REFUSED)
def test_a_doubtful_reading_is_refused_and_the_named_flag_settles_it(read, case):
    contents, keyword, answer = REFUSED[case]
    with pytest.raises(InputError, match=f"--{keyword.replace('_', '-')}"):
        read(contents)
    assert read(contents, **{keyword: answer}).rows > 5
