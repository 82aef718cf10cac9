"""Other forms of the layouts that plants export, and the notes on doubtful ones. All made up."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from measureloop.blocks.core.errors import InputError

K = np.arange(24)


def lines(header, row):
    return header + "".join(row(k) + "\n" for k in K.tolist())


def stamp(seconds):
    return f"2024-03-25 10:{seconds // 60:02}:{seconds % 60:02}"


def labels(recording):
    return [column.label for column in recording.columns]


def says(recording, words):
    return any(words in note for note in recording.notes)


def test_a_state_is_no_default_beside_a_reading(read):
    recording = read(lines("t,on,y\n", lambda k: f"{k},{k > 9},{k}.5"))
    assert_array_equal(recording["on"], K > 9)
    for each in (recording, recording.resample(2)):
        assert [column.name for column in each.readings] == ["y"]
    assert [c.name for c in read(lines("t,on\n", lambda k: f"{k},{k > 9}")).readings] == ["on"]


def test_a_long_column_of_states(read):
    words = np.resize(["TRUE", "false", "", "1", "OFF"], 5000)
    recording = read("t,y,on\n" + "".join(f"{k},1.5,{word}\n" for k, word in enumerate(words)))
    assert_array_equal(recording["on"], np.resize([1, 0, np.nan, 1, 0], 5000))


def test_the_terms_of_a_loop_are_no_units(read):
    recording = read(lines("t,Valve (MV),Level [PV],U (mV)\n", lambda k: f"{k},1,2,3"))
    assert [column.unit for column in recording.columns] == ["", "", "", "mV"]
    assert recording.column("Valve").name == "Valve (MV)"


def test_rows_padded_with_delimiters_keep_their_names(read):
    recording = read(lines("Time\ta\tb\tc\n", lambda k: f"{k}\t1.5\t\t2.5\t\t3.5\t"))
    assert [recording[name][0] for name in "abc"] == [1.5, 2.5, 3.5]


def test_one_name_over_the_last_columns(read):
    text = lines("Year;Month;Day;Temperatures\n", lambda k: f"2020;3;{k + 1};1.5;2.5;3.5")
    assert read(text).dt == 86400


def test_a_row_below_the_units_tells_columns_apart(read):
    header = ",A,A,B,B\n,V,V,kPa,kPa\nTime,Min,Max,Min,Max\n"
    recording = read(lines(header, lambda k: f"{stamp(k)},1,2,3,4"))
    assert labels(recording)[1:] == ["A Min (V)", "A Max (V)", "B Min (kPa)", "B Max (kPa)"]


@pytest.mark.parametrize(
    ("header", "whole", "scale"),
    [
        ("Date,Microseconds", stamp, 10**6),
        ("Date,Time (ms)", stamp, 1000),
        ("sec,nanosec", lambda seconds: 1711360800 + seconds, 10**9),
    ],
)
def test_fractions_of_a_second_in_any_unit(read, header, whole, scale):
    parts = [0.1, 0.25, 0.8]
    text = lines(f"{header},y\n", lambda k: f"{whole(k // 3)},{parts[k % 3] * scale:.0f},{k}.5")
    assert_allclose(read(text).t, K // 3 + np.resize(parts, 24) - 0.1, atol=1e-9)


def test_a_duration_is_no_fraction_of_a_second(read):
    text = lines("Date,Delay (ms),y\n", lambda k: f"{stamp(k // 3)},{k * 37 % 11},{k}.5")
    assert read(text).time.name == "Date"


def test_pairs_with_the_time_second(read):
    header = "a;Name;b;Name\n2;SampleTime[ms];1;SampleTime[ms]\n(rpm);Unit;(Nm);Unit\n"
    recording = read(lines(header, lambda k: f"{k % 5};{2 * k};{k % 7};{k}"))
    assert labels(recording)[1:] == ["a (rpm)", "b (Nm)"]
    assert [recording.signal(name).dt for name in "ab"] == [0.002, 0.001]


@pytest.mark.parametrize("form", ["; {t}; {y}", "; {y}; {t}"])
def test_blocks_with_the_time_on_either_side(read, form):
    first = lines("0.Variable; a\n", lambda k: form.format(t=10 * k, y=k))
    second = lines("1.Variable; b\n", lambda k: form.format(t=10 * k, y=50 + k))
    recording = read(first + second, time_unit="ms")
    assert recording.dt == 0.01
    assert_array_equal(recording["b"], 50 + K)


def test_a_block_of_states(read):
    first = lines("0.Variable; on\n0.Data;\n", lambda k: f"; {10 * k}; {k > 9}")
    second = lines("1.Variable; y\n1.Data;\n", lambda k: f"; {10 * k}; {k}.5")
    assert_array_equal(read(first + second, time_unit="ms")["on"], K > 9)


def test_tags_at_one_level_that_take_turns(read):
    values = np.random.default_rng(0).normal(size=24).round(2)
    text = lines("Ort;Zeit;Messwert\n", lambda k: f"{'ABC'[k % 3]};{stamp(k)};{values[k]}")
    assert_array_equal(read(text).signal("B")["B"], values[1::3])
    ramp = lines("Time,Value,Mode\n", lambda k: f"{stamp(k)},{k}.5,{['run', 'hold'][k % 2]}")
    assert_array_equal(read(ramp)["Value"], K + 0.5)


def test_registers_are_tags(read):
    text = lines("Address,Date,Y\n", lambda k: f"{40001 + k // 12},{stamp(k % 12)},{k}")
    assert_array_equal(read(text)["Address 40002"], K[12:])


def test_a_labelled_date_and_clock_above_each_record(read):
    record = "Date: 2024-03-25\nTime: 10:00:{:02}\nFlow = {}.5 m3/h\nTotal = {} m3"
    recording = read(lines("", lambda k: record.format(2 * k, k, k)))
    assert (recording.dt, labels(recording)[1:]) == (2, ["Flow (m3/h)", "Total (m3)"])


def test_values_that_take_turns_get_a_note(read):
    assert says(read(lines("", lambda k: f"{20 + k % 2 * 980 + k / 10}")), "take turns between 2")
    assert not says(read(lines("", lambda k: f"{k % 2}")), "take turns")


def test_runs_end_to_end_get_a_note(read):
    sweeps = "".join(lines(f"Step Information: {n}\n", lambda k: f"{k / 10}\t1.5") for n in "123")
    assert says(read("v\tI\n" + sweeps), "starts again 2 times, first after row 24")
    channels = read(lines("Total Data Points:,12,12\nGain:,0.5,0.5\n", lambda k: f"{k}"))
    assert labels(channels) == ["column 1"]
    assert says(channels, "states 12 samples but has 24 rows")


def test_a_stated_period_without_a_unit(read):
    text = lines("SamplingInterval,500\n\na,b\n", lambda k: f"{k % 5}.5,{k % 7}")
    assert says(read(text), "without a unit")
    assert read(text, time_unit="us").dt == pytest.approx(5e-4)


BLOCKS = {
    "tag in the first row": lines(
        "Tag,Time,Value\n", lambda k: f"{'AB'[k // 12] * (k % 12 == 0)},{stamp(k % 12)},{k}"
    ),
    "numbered, without names": lines("", lambda k: f"{k // 12};{stamp(k % 12)};{k},0"),
    "titles of two words": lines(
        "",
        lambda k: f"Tank {'AB'[k // 12]}\nTime,Value\n" * (k % 12 == 0) + f"{stamp(k % 12)},{k}",
    ),
}


@pytest.mark.parametrize("text", BLOCKS.values(), ids=BLOCKS)
def test_blocks_are_signals(read, text):
    assert_array_equal([column.values for column in read(text).readings], K.reshape(2, 12))


def test_a_block_has_the_unit_below_its_title(read):
    blocks = (f"Tag:,{tag}\nUnit:,{unit}\nTime,Value\n" for tag, unit in ("AV", "BK"))
    recording = read("".join(lines(title, lambda k: f"{stamp(k)},{k}") for title in blocks))
    assert labels(recording)[1:] == ["A (V)", "B (K)"]


def test_a_ring_buffer_is_read_from_its_oldest_row(read):
    recording = read(lines("Record,Date,y\n", lambda k: f"{(n := (k + 15) % 24)},{stamp(n)},{n}.5"))
    assert_array_equal(recording["y"], K + 0.5)
    assert_array_equal(recording.t, K)


def test_rows_without_a_tag_are_not_mixed_into_one_signal(read):
    text = lines(
        "Time,Value,Tag\n", lambda k: f"{stamp(k % 12)},{k},{'AB'[k // 12] * (k % 12 == 1)}"
    )
    with pytest.raises(InputError, match="--tag-column"):
        read(text)


@pytest.mark.parametrize(("name", "time"), [("Date", stamp), ("t (s)", str)])
def test_a_mole_fraction_is_no_part_of_the_time(read, name, time):
    assert_array_equal(read(lines(f"{name},Mole fraction\n", lambda k: f"{time(k)},{k / 50}")).t, K)
