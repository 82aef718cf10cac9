"""DataFrames: the user's own, and those that Parquet, JSON and MATLAB's tables are read into."""

from typing import Any

import numpy as np

from ..limits import MAX_WORDS, check_shape
from ..table import Field, Floats, Options, RawTable, TextColumn
from ..text.cells import Kind, kind_of, parse_mixed, split_number
from ..text.fields import with_states
from ..text.layout import choose_marks, column_format
from ..text.stamps import elapsed, parse_stamps
from ..units import split_unit


def read_frame(frame: Any, options: Options) -> RawTable:
    """`frame.attrs["units"]` may map the names of columns to their units."""
    import pandas as pd

    check_shape(*frame.shape)
    if isinstance(frame.index, pd.MultiIndex):
        frame = frame.reset_index(allow_duplicates=True)
    index = frame.index
    is_plain = index.name is None and index.dtype.kind in "iuO"
    series = [] if is_plain else [(index.name or "time", index.to_series())]
    numbered = isinstance(frame.columns, pd.RangeIndex)
    series += [("" if numbered else key, column) for key, column in frame.items()]
    table, units = RawTable([]), frame.attrs.get("units")
    for place, (key, column) in enumerate(series, 1):
        label = " ".join(map(str, key)) if isinstance(key, tuple) else str(key)
        read = _from_series(label, column, options, table.notes)
        read.place = place
        if isinstance(read, TextColumn):
            table.texts.append(read)
        else:
            read.unit = read.unit or (str(units.get(key, "")) if isinstance(units, dict) else "")
            table.fields.append(read)
    return table


def seconds_from_first(array: np.ndarray) -> tuple[Floats, float]:
    """Dates as seconds from the first, and that one's Unix time; durations as they are."""
    second = np.timedelta64(1, "s")
    if array.dtype.kind == "m":
        return array / second, 0.0
    first = array.flat[np.argmax(~np.isnat(array))]
    return (array - first) / second, float((first - np.datetime64(0, "s")) / second)


def _from_series(label: str, column: Any, options: Options, notes: list[str]) -> Field | TextColumn:
    import pandas as pd

    name, unit = split_unit(label)
    if not len(column) or column.dtype.kind in "biuf":
        return Field(name, unit, column.to_numpy(float, na_value=np.nan, copy=True))
    if column.dtype.kind in "mM":
        values, origin = seconds_from_first(column.to_numpy(f"{column.dtype.kind}8[ns]"))
        return Field(name, "s", values, "stamp", origin=origin)
    # Numbers or dates that pandas kept as text are read as a file's would be.
    if column.dtype == object:
        column = column.map(_spell)
    codes, found = pd.factorize(column, use_na_sentinel=False)
    cells = [" ".join(_spell(cell).split()) for cell in found]
    sample = [cells[code] for code in codes[:: len(codes) // 2000 | 1]]
    slot = column_format(sample)
    if slot.kind in (Kind.TEXT, Kind.EMPTY):
        return TextColumn(label, codes, cells if len(cells) <= MAX_WORDS else [])
    notes.append(f"Column {label!r} is converted from text.")
    if slot.kind is Kind.STAMP:
        texts = np.array([cell.encode(errors="replace")[:70] for cell in cells], "S72")
        dates, seconds = parse_stamps(texts, minutes_first=False)[:, codes]
        values, origin = elapsed(dates, seconds, slot.example, options, notes)
        return Field(name, "s", values, "stamp", origin=origin)
    choose_marks([slot], [sample], options.decimal, notes)
    if slot.unit:
        pairs = (
            split_number(cell) if kind_of(cell) is Kind.NUMBER else (cell, "") for cell in cells
        )
        cells = [number if own in ("", slot.unit) else own for number, own in pairs]
    texts = np.array([cell.encode(errors="replace")[:70] for cell in cells], "S72")
    states, values = parse_mixed(texts, slot.mark)[:, codes]
    return with_states(Field(name, slot.unit or unit, values), states, notes)


def _spell(cell: Any) -> str:
    text = str(cell)
    # A fourth decimal shows that the point in 1.234 does not group thousands.
    is_short = isinstance(cell, float) and text[-4:-3] == "." and "e" not in text
    return "" if text in ("<NA>", "None", "nan") else text + "0" * is_short
