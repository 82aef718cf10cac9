"""Random tables, written in random dialects, read back equal."""

import io

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from measureloop.runner.recordings import read_recording
from measureloop.runner.recordings.text import body

NAMES = ["Force", "Température", "u_1", "Load cell", "CH2"]
STATUS = ["# marker", "sensor restarted", "WARNING: battery at 12 %", ""]

dialects = st.fixed_dictionaries(
    {
        "delimiter": st.sampled_from([",", ";", "\t", "|", "  ", ", ", " | "]),
        "decimal": st.sampled_from(".,"),
        "number": st.sampled_from(["{!r}", "{:.2f}", "{:+.6E}", "{:12.4f}"]),
        "encoding": st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
        "end": st.sampled_from(["\n", "\r\n", "\r"]),
        "header": st.sampled_from(["none", "names", "units in names", "unit row"]),
        "preamble": st.sampled_from([[], ["Run 12", ""], ["Gain: 10", "Date: 2020-01-02"]]),
        "missing": st.sampled_from([None, "", "NaN"]),
        "quoted": st.booleans(),
        "trailing": st.booleans(),
        "status": st.booleans(),
    }
)


def write(random, rows, width, dialect):
    """A file's bytes, and the table that it spells."""
    delimiter, decimal = dialect["delimiter"], dialect["decimal"]
    table = random.normal(size=(rows, width)) * 10.0 ** random.integers(-2, 6, width)
    table[:, 0] = np.arange(rows) * 0.25
    cells = [[dialect["number"].format(value) for value in row] for row in table.tolist()]
    if dialect["missing"] is not None:
        for row in random.integers(1, rows, rows // 5):
            cells[row][random.integers(1, width)] = dialect["missing"] or "NaN" * (
                delimiter == "  "
            )
    table = np.array([[float(cell or "nan") for cell in row] for row in cells])
    names, units = ["Time", *NAMES[: width - 1]], ["s", *["°C"] * (width - 1)]
    header = {
        "none": [],
        "names": [names],
        "units in names": [[f"{name} [{unit}]" for name, unit in zip(names, units, strict=True)]],
        "unit row": [names, units],
    }[dialect["header"]]
    quote = '"' * (dialect["quoted"] or decimal in delimiter)
    lines = [
        delimiter.join(quote + cell.replace(".", decimal) + quote for cell in row)
        + delimiter * dialect["trailing"]
        for row in header + cells
    ]
    for status in STATUS * dialect["status"]:
        lines.insert(random.integers(len(header) + 2, len(lines)), status)
    text = dialect["end"].join([*dialect["preamble"], *lines, ""])
    return text.encode(dialect["encoding"]), table, names if header else None


@settings(max_examples=100)
@given(st.integers(0, 10**6), st.sampled_from([5, 12, 40, 600]), st.integers(2, 6), dialects)
def test_tables_read_back_equal(seed, rows, width, dialect):
    raw, table, names = write(np.random.default_rng(seed), rows, width, dialect)
    recording = read_recording(io.BytesIO(raw))
    assert_array_equal(np.column_stack([column.values for column in recording.columns]), table)
    assert recording.dt == 0.25
    assert names in (None, [column.name for column in recording.columns])


@pytest.mark.parametrize("late", [b"", b"\0", "µ".encode("cp1252")], ids=["clean", "NUL", "cp1252"])
def test_a_long_file_is_read_in_pieces(tmp_path, monkeypatch, late):
    monkeypatch.setattr(body, "PIECE_BYTES", 2**15)
    y = np.random.default_rng(0).normal(size=20_000)
    y[15_000] = np.nan
    lines = [f"{k / 8},{value!r}\r\n".encode() for k, value in enumerate(y.tolist())]
    lines.insert(12_345, late + b"pause\r\n")
    (tmp_path / "long.csv").write_bytes("\ufefft,y (°C)\r\n".encode() + b"".join(lines))
    recording = read_recording(tmp_path / "long.csv")
    assert_array_equal(recording["y (°C)"], y)
    assert recording.dt == 0.125
    assert "first line 12347" in " ".join(recording.notes)


ODD_LINES = [
    "",
    ",,",
    "7",
    "7,8",
    "7,8,9,10",
    "7,8,9,",
    "7,,9",
    "7,x,9",
    "x,8,9",
    '7,"8,9',
    '7,"8",9',
    "7,8,9 # remark",
    "nan,nan,nan",
    "7,True,9",
    "7,1e999,9",
    "7,8\r9",
    " ",
]


@given(
    st.lists(st.tuples(st.integers(5, 1000), st.sampled_from(ODD_LINES)), max_size=3),
    st.sampled_from(", \t"),
)
def test_bulk_parsing_agrees_with_reading_line_by_line(odd, delimiter):
    lines = [f"{k}.5,{k % 7},-1e-{k % 9}" for k in range(1000)]
    for place, line in odd:
        lines.insert(place, line)
    raw = "\n".join(["a,b,c", *lines, ""]).replace(",", delimiter).encode()
    bulk = read_recording(io.BytesIO(raw))
    few, body.FEW_BYTES = body.FEW_BYTES, len(raw)
    try:
        single = read_recording(io.BytesIO(raw))
    finally:
        body.FEW_BYTES = few
    assert bulk.notes == single.notes
    assert_array_equal([c.values for c in bulk.columns], [c.values for c in single.columns])
