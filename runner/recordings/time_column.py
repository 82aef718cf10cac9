"""Which column is time, in what unit; and from a table to a recording."""

import re
from dataclasses import replace

import numpy as np

from ...blocks.core.errors import InputError
from .clock import Clock, even_clock, read_clock
from .parts import join_time_parts, unpack_date
from .recording import Column, Recording, find_column
from .table import Field, Floats, Options, RawTable, counted, listed
from .units import seconds_in

_TIME_WORD = re.compile(
    r"time(stamps?)?|times|stamp|datetime|elapsed|uptime|runtime|epoch|unix(time)?|tout"
    r"|\w*zeit(stempel)?|temps|tiempo|tempo|tijd|tid|czas|čas|aika|время|时间|時間|時刻|시간"
)
_INDEX = re.compile(
    r"#|x|n|k|i|no|nr|idx|index|samples?( (no|number|index))?|sequence|points?|record|scan|row"
)
_X_AXIS = re.compile(r"x value|x axis")
# SCPI instruments write 9.9e37 for an overload and 9.91e37 for no reading.
_OVERLOAD = 9.9e37
# Loggers write these for no reading. They count as such only far from all other values.
_NO_READING = (-999, -999.9, -9999, -9999.9, -99999)


def build_recording(source: str, table: RawTable, options: Options) -> Recording:
    _mark_missing(table)
    if all(map(_is_empty, table.fields)):
        raise InputError("it holds no numbers. Check that this is the file with the samples.")
    _time_from_index(table, options)
    _drop_unused(table)
    if not options.time_unit:
        unpack_date(table)
    numbers = (field for field in table.fields if field.kind == "number")
    if options.time is None and not any(map(_is_named_time, numbers)):
        join_time_parts(table)
    time = _choose_time(table, options)
    clock = _make_clock(table, time, options)
    columns = {
        id(field): Column(field.name or f"column {position}", field.unit, field.values)
        for position, field in enumerate(table.fields, 1)
    }
    time_column = columns.get(id(time))
    return Recording(source, tuple(columns.values()), tuple(table.notes), time_column, clock)


def _words(name: str) -> list[str]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", name)
    return re.findall(r"[^\W\d_]+|\d+|#", spaced.casefold())


def _mark_missing(table: RawTable) -> None:
    for position, field in enumerate(table.fields, 1):
        values = field.values
        low, high = np.fmin.reduce(values, initial=np.nan), np.fmax.reduce(values, initial=np.nan)
        if max(high, -low) >= 0.99 * _OVERLOAD:
            size, code = np.abs(values), "infinity or 9.9e37"
            marked = np.isinf(size) | np.isclose(size, _OVERLOAD, rtol=2e-3)
        elif low in _NO_READING and high > low and values[values > low].min() > low / 3:
            marked, code = values == low, f"{low:g}"
        else:
            continue
        if marked.any():
            field.values = np.where(marked, np.nan, values)
            table.notes.append(
                f"Column {field.name or position!r} has {code} in "
                f"{counted(int(marked.sum()), 'row')}, taken to mark a missing sample."
            )


def _is_empty(field: Field) -> bool:
    return bool(np.isnan(field.values[:1]).all() and np.isnan(field.values).all())


def _share_changing(field: Field) -> float:
    """The share of rows whose value is there and is not that of the row before."""
    steps = np.abs(np.diff(field.values[:10_000]))
    return float(np.mean(steps > 0)) if len(steps) else 1.0


def _counts_rows(values: Floats) -> bool:
    return bool(values[0] % 1 == 0 and np.mean(np.diff(values[:1000]) == 1) > 0.9)


def _time_from_index(table: RawTable, options: Options) -> None:
    """Fill an empty time column, or scale an index, by the start and increment in the header."""
    first, dt = table.fields[0], options.dt or table.dt
    if table.dt is None or dt is None or len(table.fields) < 2 or len(first.values) < 2:
        return
    if options.time or any(_time_rank(field) > 1 for field in table.fields[1:]):
        return
    name = " ".join(_words(first.name))
    if _is_empty(first) and (_time_rank(first) or _INDEX.fullmatch(name)):
        index = np.arange(len(first.values))
    elif _counts_rows(first.values) and (
        name == "x" or first.unit.casefold() == "sequence" or (table.start and not name)
    ):
        index = first.values
    else:
        return
    table.fields[0] = Field(first.name, "s", table.start + index * dt)
    table.notes.append(
        f"Column 1 is the time, from a start of {table.start:.10g} s and steps of {dt:.10g} s."
    )


def _drop_unused(table: RawTable) -> None:
    if names := [repr(field.name) for field in table.fields if field.name and _is_empty(field)]:
        table.notes.append(f"Left out, for holding no numbers: {listed(names)}.")
    table.fields = [field for field in table.fields if not _is_empty(field)]
    own = [field for field in table.fields[1:] if _is_named_time(field)]
    if table.fields[0].kind == "prefix" and any(_share_changing(field) > 0.5 for field in own):
        del table.fields[0]
        table.notes.append("The clock in front of each line is left out: the lines have a time.")


def _time_rank(field: Field) -> int:
    """How surely the name and unit mean time: 2 and more surely, 1 if the values agree, 0 not."""
    if field.kind != "number":
        return 4 if field.kind == "joined" else 2
    words = _words(field.name)
    timely_unit = seconds_in(field.unit) is not None
    if field.unit and not timely_unit and len(field.unit) < 8 and field.unit != "-":
        # "T (°C)" is no time, while "Time (ticks)" is one whose unit has to be asked for.
        return int(any(map(_TIME_WORD.fullmatch, words)))
    rest = [word for word in words if not seconds_in(word) and word != "in"]
    if len(rest) == 1 and _TIME_WORD.fullmatch(rest[0]):
        return 3 if timely_unit or len(rest) < len(words) else 2
    if rest == ["t"] and (timely_unit or len(words) > 1 or field.name == "t"):
        return 2 if timely_unit or len(words) > 1 else 1
    named_by_unit = not rest and len(field.name) > 1
    return int(
        timely_unit
        or named_by_unit
        or rest in (["t"], ["ts"])
        or any(_TIME_WORD.fullmatch(word) or word.endswith("time") for word in words)
        or bool(_X_AXIS.fullmatch(" ".join(words)))
    )


def _is_named_time(field: Field) -> bool:
    return _time_rank(field) > 1 or field.name == "t"


def _advances(values: Floats, strictly: bool) -> bool:
    steps = np.diff(values[:100_000])
    steps = steps[np.isfinite(steps)]
    forward, backward = np.count_nonzero(steps > 0), np.count_nonzero(steps < 0)
    if not strictly:
        return bool(max(forward, backward) > 3 * min(forward, backward) or forward > backward == 1)
    if forward < 2 or backward > 0.05 * forward:
        return False
    typical = np.median(steps)
    if np.mean(np.abs(steps - typical) < 0.5 * typical) >= 0.75:
        return True
    # A computer's clock jitters widely, but keeps its pace where a measured quantity would not.
    if backward or forward < max(100, 0.9 * len(steps)):
        return False
    paces = [part.mean() for part in np.array_split(steps, 4)]
    return bool(max(paces) < 1.5 * min(paces))


def _choose_time(table: RawTable, options: Options) -> Field | None:
    fields = table.fields
    if options.time is not None:
        none = options.time.casefold() == "none"
        return None if none else fields[find_column(fields, options.time)]
    if len(fields[0].values) < 2:
        return next((field for field in fields if _time_rank(field) > 1), None)
    found = []
    for position, field in enumerate(fields):
        rank = _time_rank(field)
        # A lone "T" may be a temperature that rises.
        strictly = rank == 1 and (field.name == "T" or position > 0) and field.name != "t"
        if rank and _advances(field.values, strictly) and (rank > 1 or len(fields) > 1):
            distinct = _share_changing(field) > 0.9
            found.append((rank > 1, distinct, rank, field.kind != "number", -position))
        elif rank > 1:
            table.notes.append(f"Column {position + 1} is not used as time: it does not advance.")
    if found:
        return fields[-max(found)[-1]]
    first = fields[0]
    unnamed = (first.name in ("", "x", "X") or first.name.endswith("[1]")) and not first.unit
    is_unix = not first.unit and 1e9 < first.values[0] < 2.5e9
    if (unnamed or is_unix) and len(fields) > 1 and _advances(first.values, strictly=True):
        if options.time_unit or not (table.dt or options.dt or _counts_rows(first.values)):
            table.notes.append("Column 1 rises steadily and is taken as time (--time none if not).")
            return first
        # The column or the stated period may be in milliseconds without saying so.
        ratio = np.nanmedian(np.diff(first.values)) / (table.dt or np.nan)
        scales = [1] if _counts_rows(first.values) else [1, 1e-3, 1e3]
        if any(abs(ratio / scale - 1) < 0.01 for scale in scales):
            return first
    return None


def _unit_length(table: RawTable, time: Field, options: Options) -> float:
    """The seconds in one unit of the time column."""
    if time.kind != "number":
        return 1.0
    if options.time_unit:
        time.unit = options.time_unit
    lengths = [seconds_in(time.unit), *map(seconds_in, reversed(_words(time.name)))]
    if length := next(filter(None, lengths), None):
        return length
    label = f"The time column{f' {time.name!r}' if time.name else ''}"
    typical = abs(float(np.nanmedian(np.diff(time.values[:1000]))))
    for unit in ("s", "ms", "us", "ns", "min"):
        length = seconds_in(unit) or 1.0
        stated = options.dt or table.dt
        if stated and abs(typical * length / stated - 1) < 0.01:
            return length
        if unit != "min" and 1e9 < np.nanmax(time.values) * length < 2.5e9:
            table.notes.append(f"{label} is taken as Unix time in {unit} (--time-unit if not).")
            return length
    first = np.nanmin(time.values)
    if (
        not options.dt
        and 0 < typical < 0.05
        and (36_526 < first < 55_000 or 730_486 < first < 750_000)
    ):
        raise InputError(
            f"its time starts at {first:.10g} and steps by {typical:.3g}, like a date in days "
            "from Excel or MATLAB. Say which with --time-unit d or --time-unit s."
        )
    if time.unit not in ("", "-") and not options.dt:
        raise InputError(
            f"its time is in {time.unit!r}, which is no unit of time known here. "
            "Give one with --time-unit, or the sample period with --dt."
        )
    if not options.dt:
        table.notes.append(f"{label} has no unit and is taken as seconds (--time-unit if not).")
    return 1.0


def _seconds(table: RawTable, time: Field, options: Options) -> Floats:
    """The time of every row: oldest first, and with empty stamps filled in."""
    length = _unit_length(table, time, options)
    steps = np.diff(time.values[:100_000])
    if np.count_nonzero(steps < 0) > np.count_nonzero(steps > 0):
        for field in table.fields:
            field.values = field.values[::-1].copy()
        if time.kind != "number":
            time.values -= np.nanmin(time.values)
        table.notes.append("Time runs backwards in the file, so the rows are read from the last.")
    t = time.values if length == 1 else time.values * length
    blank = np.isnan(t)
    if blank.any():
        known = np.flatnonzero(~blank)
        if len(known) < 2:
            raise InputError("only one row has a time. Give --time none and --dt.")
        step = np.median(np.diff(t[known]) / np.diff(known))
        rows = np.arange(len(t))
        t = np.interp(rows, known, t[known]) + step * (rows - np.clip(rows, known[0], known[-1]))
        table.notes.append(
            f"Time is missing in {counted(int(blank.sum()), 'row')}, first in row "
            f"{np.argmax(blank) + 1}, and is filled in from the rows around."
        )
    return t


def _make_clock(table: RawTable, time: Field | None, options: Options) -> Clock | None:
    rows = len(table.fields[0].values)
    if time is None or rows < 2:
        dt = options.dt or table.dt
        if table.dt and dt == table.dt:
            table.notes.append(f"The sample period, {dt:.6g} s, is the one the file states.")
        elif table.dt:
            table.notes.append(f"The given dt replaces the stated period of {table.dt:.6g} s.")
        return even_clock(rows, dt, table.start) if dt else None
    t = _seconds(table, time, options)
    remarks: list[str] = []
    clock = read_clock(t, remarks, options.dt or table.dt)
    if options.dt and abs(options.dt / clock.dt - 1) > 0.01:
        table.notes.append(
            f"The time column steps by {clock.dt:.6g} s. It is overruled: the rows are taken "
            f"to be {options.dt:.6g} s apart, as given."
        )
        return replace(even_clock(rows, options.dt), restarts=clock.restarts)
    if table.dt and abs(table.dt / clock.dt - 1) > 0.01:
        table.notes.append(
            f"The file states a period of {table.dt:.6g} s, but its time column steps by "
            f"{clock.dt:.6g} s. The column is used."
        )
    table.notes += remarks
    if options.dt and options.dt != clock.dt:
        return replace(clock, dt=options.dt, on_grid=False)
    return clock
