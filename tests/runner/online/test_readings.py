"""Lines as balances send them. The layouts are those of the makers' manuals."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from measureloop.runner.online.samples import SampleReader

GARBLED = None


def read(*lines, column=None, decimal="point", unit=None):
    reader = SampleReader(1, column and [column], decimal, unit)
    results = [reader.read(line) for line in lines]
    assert all(np.isnan(numbers[0]) for numbers, fault in results if fault)
    return [GARBLED if fault else numbers[0] for numbers, fault in results]


LINES = {
    "Sartorius": {
        "-    10.12 g  ": -10.12,
        "+  1255.7  g  ": 1255.7,
        "-    10.12    ": -10.12,
        "N     - 1000.123 kg ": -1000.123,
        "G#    +   123.5[6]g  ": 123.56,
        "Qnt   +      235 pcs": 235,
        "      H       ": GARBLED,
        "Stat        Low     ": GARBLED,
        "   Err  54    ": GARBLED,
        "Stat     Err 101    ": GARBLED,
    },
    "A&D": {
        "ST,+00100.12  g": 100.12,
        "US,-00000.12 kg": -0.12,
        "QT,+00012345 PC": 12345,
        "ST,+00100.12,  g": 100.12,
        "ST,GS,-  0.500kg": -0.5,
        "WT   -1836.9  g": -1836.9,
        "OL,+9999999E+19": GARBLED,
        "OL,-999999.9  g": GARBLED,
        "EC,E11": GARBLED,
        "PT,+00100.12  g": GARBLED,
    },
    "MT-SICS and KCP": {
        "S S     100.00 g": 100,
        "S D     -12.07 g": -12.07,
        "SI S      1.5 kg": 1.5,
        "S +": GARBLED,
        "S -": GARBLED,
        "S I": GARBLED,
        "ES": GARBLED,
        "S S  Error 10b": GARBLED,
        "T S     100.00 g": GARBLED,
        'I4 A "0123456789"': GARBLED,
    },
    "Ohaus": {
        "       12.73 g    ?": 12.73,
        "     -176.30 g ? 00:00:15": -176.3,
        "-   1.250 kg   ?NET": -1.25,
        "      0.4500 oz   N": 0.45,
        "      207.80 g   TOTAL": GARBLED,
        "Err 8.3": GARBLED,
    },
    "Kern": {
        "+ 200.00 G S": 200,
        "-  12.50CTHU": -12.5,
        "+ 999.99 G E": GARBLED,
        "  -     1.5 g  ": -1.5,
    },
    "others": {
        "23.4 °C": 23.4,
        "12.5mm": 12.5,
        "404 Error": GARBLED,
        "12abc": GARBLED,
        "1 2.5 g": GARBLED,
        "1.2.5 g": GARBLED,
        "--  10.12 g": GARBLED,
        "10.12- g": GARBLED,
        "-,3": GARBLED,
        "\0    10.12 g": GARBLED,
        "ST,+00100,12  g": GARBLED,
        "1e999 g": GARBLED,
    },
}


@pytest.mark.parametrize(("line", "value"), [p for lines in LINES.values() for p in lines.items()])
def test_a_reading_needs_no_flag(line, value):
    assert read(line, f"{line}\r\n") == [value, value]


@pytest.mark.parametrize(
    ("line", "column", "value"),
    [
        ("-    10.12 g", 2, -10.12),
        ("- 10.12", 2, -10.12),
        ("N     -    10.12 g", 3, -10.12),
        ("12:00:01 -    10.12 g", 3, -10.12),
        ("12:00:01,-    10.12 g,ok", 2, -10.12),
        ("ST,+00100.12  g", 2, 100.12),
        ("OL,+9999999E+19", 2, GARBLED),
        ("12:00:01,OL,+9999999E+19", 3, GARBLED),
        ("00011,HH,OL,+9999999E+19", 4, GARBLED),
        ("Stat     Err  54", 3, GARBLED),
        ("+ 999.99 G E", 2, GARBLED),
        ("12:00:01 - 1000.123 g", 3, GARBLED),
        ("7   -   3", 3, GARBLED),
        ("ST,GS,-,10.12,kg", 4, -10.12),
        ("1,-,10.12,kg", 3, GARBLED),
        ("12:00:01 - 23.4°C", 3, 23.4),
        ("-    10,12 g", 1, GARBLED),
        ("-    10,12 g", 2, GARBLED),
        # Plain lines, whose other fields mean nothing to the number that is picked.
        ("12:00:01 - 23.4", 3, 23.4),
        ("12:00:01 - 23.4 C", 3, 23.4),
        ("- 3 4", 2, 3),
        ("-,3", 2, 3),
        ("1,ERR,3", 3, 3),
        ("T 23.4 E", 2, 23.4),
    ],
)
def test_a_picked_column_keeps_its_sign_and_status(line, column, value):
    assert read(line, column=column) == [value]


def test_readings_in_another_unit_are_garbled_until_it_is_changed_back():
    lines = ["+    10.12 g", "+    10.50  ", "+    0.357 oz", "+    0.360   ", "+    10.20 g"]
    assert read(*lines) == read(*lines, column=2) == [10.12, 10.5, GARBLED, GARBLED, 10.2]
    assert read("1 g", "2 kg", unit="kg") == [GARBLED, 2]
    assert read("3 l/min", unit="l/min") == [3]
    assert read("1,C", "2,F", column=1) == [1, 2]


def test_a_line_that_breaks_off_and_a_decimal_comma():
    assert read("US,+0142.637  g", "US,+01") == [142.637, GARBLED]
    assert read("ST;+00100,12  g", "-    10,12 g", decimal="comma") == [100.12, -10.12]


def test_each_channel_has_its_own_sign_and_unit():
    assert SampleReader(2, None, "point").read("-  1.5 g,45 %") == ([-1.5, 45], None)
    assert SampleReader(2, [2, 5], "point").read("-  1.5 g -  2.5 g") == ([-1.5, -2.5], None)
    for line in ("ERR,1", "- 1"):
        assert SampleReader(2, None, "point").read(line)[0][1] == 1


@given(
    st.sampled_from(["{s}{v:9.2f} g  ", "N     {s}{v:9.2f}    ", "ST,GS,{s}{v:8.2f}kg"]),
    st.integers(-(10**7), 10**7),
    st.sampled_from([None, 1, 2, 3, 4]),
)
def test_no_choice_of_column_gives_a_wrong_number(layout, counts, column):
    line = layout.format(s="-" if counts < 0 else "+", v=abs(counts) / 100)
    assert read(line, column=column)[0] in (counts / 100, *[GARBLED] * bool(column))
