"""Arrays, mappings of them and DataFrames, in memory or in NumPy's files."""

import io
import math
import re
import zipfile
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from ...blocks.core.errors import InputError
from .limits import MAX_BYTES, check_bytes, check_depth, check_shape
from .settings import stated_period, stated_start
from .table import Field, Options, RawTable, listed
from .text import read_text
from .units import split_unit
from .workbook import pick


def read_npy(raw: bytes) -> np.ndarray:
    stream = io.BytesIO(raw)
    formats = np.lib.format
    version = formats.read_magic(stream)
    read_header = (
        formats.read_array_header_1_0 if version[0] == 1 else formats.read_array_header_2_0
    )
    shape, _, dtype = read_header(stream)
    if dtype.hasobject:
        raise InputError(
            "it holds pickled Python objects, which are not safe to load. Save plain arrays."
        )
    if math.prod(shape) * dtype.itemsize > len(raw):
        raise InputError(f"it is cut short: an array of shape {shape} needs more bytes.")
    return np.load(io.BytesIO(raw), allow_pickle=False)


def read_npz(archive: zipfile.ZipFile) -> dict[str, np.ndarray]:
    members = [each for each in archive.infolist() if each.filename.endswith(".npy")]
    check_bytes(sum(each.file_size for each in members), MAX_BYTES, "unpacked, it")
    return {each.filename[:-4]: read_npy(archive.read(each)) for each in members}


def read_object(source: Any, options: Options) -> RawTable:
    """The table in an array, a DataFrame or Series, or mappings of these."""
    if hasattr(source, "to_frame"):
        source = source.to_frame()
    if hasattr(source, "iloc"):
        return _from_frame(source, options)
    return _from_variables(dict(_flatten("", source, 0)), options)


def _flatten(name: str, value: Any, depth: int) -> Iterator[tuple[str, np.ndarray]]:
    """Every array inside `value`, under a dotted name."""
    check_depth(depth)
    if isinstance(value, np.ndarray) and value.dtype.names:
        value = {key: value[key] for key in value.dtype.names}
    if isinstance(value, Mapping):
        for key, inner in value.items():
            yield from _flatten(f"{name}.{key}" if name else str(key), inner, depth + 1)
        return
    try:
        array = np.asarray(value)
        if isinstance(value, np.ma.MaskedArray):
            array = np.ma.filled(value.astype(float), np.nan)
    except ValueError:
        raise InputError(
            f"the rows of {name or 'it'} differ in length. Pad them with NaN."
        ) from None
    yield name, array


def _numeric(array: np.ndarray) -> tuple[np.ndarray, bool] | None:
    """The array as floats, and whether these are seconds from dates; None if it has no numbers."""
    if array.dtype.kind in "mM" and array.size:
        start = (
            array.flat[np.argmax(~np.isnat(array))]
            if array.dtype.kind == "M"
            else np.timedelta64(0, "s")
        )
        return (array - start) / np.timedelta64(1, "s"), True
    if array.dtype.kind in "biufO":
        try:
            return array.astype(float), False
        except (TypeError, ValueError, OverflowError):
            return None
    return None


def _from_variables(variables: dict[str, np.ndarray], options: Options) -> RawTable:
    table = RawTable([])
    settings, signals, unused = [], {}, []
    for name, array in variables.items():
        numeric = _numeric(array)
        if numeric and array.size == 1 and (len(variables) > 1 or not array.ndim):
            settings.append(f"{name.rpartition('.')[2]}\t{numeric[0].item()!r}")
        elif numeric and array.size and np.squeeze(array).ndim <= 2:
            signals[name] = numeric[0] if array.ndim <= 2 else np.squeeze(numeric[0]), numeric[1]
        elif array.size > 1 and array.dtype.kind not in "US":
            unused.append(name)
    table.dt, table.start = stated_period(settings), stated_start(settings)
    if options.sheet is not None:
        signals = _select(signals, options.sheet)
    if not signals:
        raise InputError("it holds no vector or matrix of real numbers.")
    rows = _common_length({name: values.shape for name, (values, _) in signals.items()})
    kept = [name for name, (values, _) in signals.items() if rows in values.shape]
    unused += [name for name in signals if name not in kept]
    check_shape(rows, sum(signals[name][0].size // rows for name in kept))
    stem = _common_stem(kept)
    for name in kept:
        values, dated = signals[name]
        table.fields += _fields(name.removeprefix(stem), values, dated, rows, table.notes)
    if unused:
        table.notes.append(
            f"Left out, for not being {rows} real numbers long: {listed(list(map(repr, unused)))}."
        )
    return table


def _select(signals: dict[str, Any], wanted: str) -> dict[str, Any]:
    """One variable or struct; a vector or matrix keeps the time vector that goes with it."""
    roots = [name[: dot.start()] for name in signals for dot in re.finditer(r"\.|$", name)]
    root = pick(list(dict.fromkeys(roots)), wanted, "variable")
    chosen = [name for name in signals if name == root or name.startswith(root + ".")]
    rows = max(max(signals[name][0].shape) for name in chosen)
    return {
        name: signal
        for name, signal in signals.items()
        if name in chosen or (name.casefold() in ("t", "time", "tout") and signal[0].size == rows)
    }


def _length(shape: tuple[int, ...]) -> int:
    """Samples run down a matrix, unless it is plainly lying on its side."""
    lying = len(shape) == 2 and shape[1] > shape[0] and (shape[0] == 1 or shape[1] > 16)
    return shape[1] if lying else shape[0]


def _common_length(shapes: dict[str, tuple[int, ...]]) -> int:
    lengths = {name: _length(shape) for name, shape in shapes.items()}
    rows = max(lengths.values())
    rivals = [
        name
        for name, shape in shapes.items()
        if rows not in shape and lengths[name] > min(max(rows / 10, 16), rows / 2)
    ]
    if rivals:
        sizes = [f"{name!r} ({length})" for name, length in lengths.items()]
        raise InputError(
            f"its variables differ in length: {listed(sizes, 20)}. Choose one with --sheet."
        )
    return rows


def _common_stem(names: list[str]) -> str:
    """The struct that holds all of the names, with its dot."""
    stem = names[0][: names[0].rfind(".") + 1]
    while not all(name.startswith(stem) for name in names):
        stem = stem[: stem.rfind(".", 0, -1) + 1]
    return "" if len(names) == 1 else stem


def _fields(
    label: str, values: np.ndarray, dated: bool, rows: int, notes: list[str]
) -> list[Field]:
    name, unit = split_unit("" if label == "arr_0" else label)
    if values.size == rows:
        return [Field(name, "s" if dated else unit, values.ravel(), "stamp" if dated else "number")]
    if len(values) != rows:
        notes.append(f"The samples of {name or 'the array'} are taken to run along its rows.")
        values = values.T
    return [
        Field(f"{name}[{place}]" if name else "", unit, np.ascontiguousarray(column))
        for place, column in enumerate(values.T, 1)
    ]


def _from_frame(frame: Any, options: Options) -> RawTable:
    import pandas as pd

    check_shape(*frame.shape)
    index = frame.index
    is_plain = index.name is None and index.dtype.kind in "iuO"
    series = [] if is_plain else [(index.name or "time", index.to_series())]
    numbered = isinstance(frame.columns, pd.RangeIndex)
    series += [("" if numbered else key, column) for key, column in frame.items()]
    table, words = RawTable([]), []
    for key, column in series:
        label = " ".join(map(str, key)) if isinstance(key, tuple) else str(key)
        if field := _from_series(label, column, options, table.notes):
            table.fields.append(field)
        else:
            words.append(repr(label))
    if words:
        table.notes.append(f"Left out, for not holding real numbers: {listed(words)}.")
    return table


def _from_series(label: str, column: Any, options: Options, notes: list[str]) -> Field | None:
    name, unit = split_unit(label)
    if not len(column) or column.dtype.kind in "biuf":
        return Field(name, unit, column.to_numpy(float, na_value=np.nan, copy=True))
    if column.dtype.kind in "mM":
        numeric = _numeric(column.to_numpy(f"{column.dtype.kind}8[ns]"))
        return numeric and Field(name, "s", numeric[0], "stamp")
    # Numbers or dates that pandas kept as text are read as a file's would be.
    cells = (
        " ".join(str(cell).replace('"', "").split()) for cell in column.astype(object).fillna("")
    )
    text = "".join(f"{row}\t{cell}\n" for row, cell in enumerate(cells))
    reading = Options(decimal=options.decimal, date_order=options.date_order, delimiter="\t")
    fields = read_text(text.encode(errors="replace"), reading, []).fields
    if len(fields) != 2 or len(fields[1].values) != len(column):
        return None
    notes.append(f"Column {label!r} is converted from text.")
    return Field(name, fields[1].unit or unit, fields[1].values, fields[1].kind)
