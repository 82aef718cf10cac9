"""Which column of a table is time, in what unit, and the clock that it makes."""

from dataclasses import replace

import numpy as np

from ....blocks.core.errors import InputError
from ..names import find_column, names_index, stated_length, time_rank, words_of
from ..table import Field, Floats, Options, RawTable, counted
from ..units import seconds_in
from .clock import Clock, even_clock, read_clock
from .parts import join_fraction, join_time_parts, unpack_date

# Windows counts tenths of a microsecond from 1601; these are the years 1981 to 2076.
_FILETIME = (1.2e17, 1.5e17)


def complete_time(table: RawTable, options: Options) -> None:
    """Make one column of a time that the file spells in several, or packs into a number."""
    own = [field for field in table.fields[1:] if _is_named_time(field)]
    if table.fields[0].kind == "prefix" and any(_share_changing(field) > 0.5 for field in own):
        del table.fields[0]
        table.notes.append("The clock in front of each line is left out: the lines have a time.")
    if not options.time_unit:
        unpack_date(table)
    if options.time is None and not join_fraction(table):
        numbers = (field for field in table.fields if field.kind == "number")
        if not any(map(_is_named_time, numbers)):
            join_time_parts(table)


def _share_changing(field: Field) -> float:
    """The share of rows whose value is there and is not that of the row before."""
    steps = np.abs(np.diff(field.values[:10_000]))
    return float(np.mean(steps > 0)) if len(steps) else 1.0


def _counts_rows(values: Floats) -> bool:
    return bool(values[0] % 1 == 0 and np.mean(np.diff(values[:1000]) == 1) > 0.9)


def time_from_index(table: RawTable, options: Options) -> None:
    """Fill an empty time column, or scale an index, by the start and increment in the header."""
    first, dt = table.fields[0], options.dt or table.dt
    if table.dt is None or dt is None or len(table.fields) < 2 or len(first.values) < 2:
        return
    if options.time or any(rank(field) > 1 for field in table.fields[1:]):
        return
    name = " ".join(words_of(first.name))
    if first.is_empty and (rank(first) or names_index(name)):
        index = np.arange(len(first.values))
    elif _counts_rows(first.values) and (
        name == "x" or first.unit.casefold() == "sequence" or (table.start and not name)
    ):
        index = first.values
    else:
        return
    table.fields[0] = Field(first.name, "s", table.start + index * dt, place=first.place)
    table.notes.append(
        f"Column 1 is the time, from a start of {table.start:.10g} s and steps of {dt:.10g} s."
    )


def rank(field: Field) -> int:
    """How surely a column is time: 2 and more surely, 1 if its values agree, 0 not."""
    if field.kind != "number":
        return 4 if field.kind == "joined" else 2
    return 3 if field.is_time else time_rank(field.name, field.unit)


def _is_named_time(field: Field) -> bool:
    return rank(field) > 1 or field.name == "t"


def advances(values: Floats, strictly: bool) -> bool:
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


def choose_time(table: RawTable, options: Options) -> Field | None:
    fields = table.fields
    if options.time is not None:
        none = options.time.casefold() == "none"
        return None if none else fields[find_column(fields, options.time)]
    if len(fields[0].values) < 2:
        return next((field for field in fields if rank(field) > 1), None)
    found = []
    for position, field in enumerate(fields):
        sure = rank(field)
        # A lone "T" may be a temperature that rises.
        strictly = sure == 1 and (field.name == "T" or position > 0) and field.name != "t"
        is_date = field.kind == "stamp" and field.origin > 86400 and _share_changing(field) > 0.5
        if sure and (is_date or advances(field.values, strictly)) and (sure > 1 or len(fields) > 1):
            distinct = _share_changing(field) > 0.9
            found.append(
                (
                    sure > 1,
                    advances(field.values, False),
                    distinct,
                    sure,
                    field.kind != "number",
                    -position,
                )
            )
        elif sure > 1:
            table.notes.append(f"Column {position + 1} is not used as time: it does not advance.")
    if found:
        return fields[-max(found)[-1]]
    first = fields[0]
    unnamed = (first.name in ("", "x", "X") or first.name.endswith("[1]")) and not first.unit
    is_unix = not first.unit and 1e9 < first.values[0] < 2.5e9
    if (unnamed or is_unix) and len(fields) > 1 and advances(first.values, strictly=True):
        if options.time_unit or not (table.dt or options.dt or _counts_rows(first.values)):
            table.notes.append("Column 1 rises steadily and is taken as time (--time none if not).")
            return first
        # The column or the stated period may be in milliseconds without saying so.
        ratio = np.nanmedian(np.diff(first.values)) / (table.dt or np.nan)
        scales = [1] if _counts_rows(first.values) else [1, 1e-3, 1e3]
        if any(abs(ratio / scale - 1) < 0.01 for scale in scales):
            return first
    return None


def unit_length(table: RawTable, time: Field, options: Options) -> float | None:
    """The seconds in one unit of the time column.

    None for a trace that does not state it: controllers count in ms or µs as often as in seconds.
    """
    if time.kind != "number":
        return 1.0
    if options.time_unit:
        time.unit = options.time_unit
    elif _FILETIME[0] < time.values[0] < _FILETIME[1]:
        table.notes.append("The time is taken as Windows FILETIME (--time-unit if not).")
        return 1e-7
    if length := stated_length(time):
        return length
    label = f"The time column{f' {time.name!r}' if time.name else ''}"
    steps = np.abs(np.diff(time.values[:1000]))
    typical = float(np.median(steps[steps > 0])) if (steps > 0).any() else 0.0
    span = float(np.nanmax(time.values) - np.nanmin(time.values)) if table.duration else 0.0
    for unit in ("s", "ms", "us", "ns", "min"):
        length = seconds_in(unit) or 1.0
        stated = options.dt or table.dt
        if stated and abs(typical * length / stated - 1) < 0.01:
            return length
        if table.duration and abs(span * length / table.duration - 1) < 0.01:
            table.notes.append(f"{label} is taken as {unit}, which fits the stated start and end.")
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
    if time.is_time and not options.dt:
        return None
    if not options.dt:
        table.notes.append(f"{label} has no unit and is taken as seconds (--time-unit if not).")
    return 1.0


def _put_in_order(table: RawTable, time: Field) -> None:
    """Turn round rows that have the newest first, and sort those that have dates in no order."""
    steps = np.diff(time.values[:100_000])
    backward, forward = np.count_nonzero(steps < 0), np.count_nonzero(steps > 0)
    is_dated = time.kind != "number" and time.origin > 86400
    # A ring buffer has its newest rows first, and ends just before them.
    is_ring = backward == 1 and 0 < time.values[0] - time.values[-1] < 3 * np.nanmedian(steps)
    if is_dated and (is_ring or min(backward, forward) > 2 + len(steps) / 10):
        order = np.argsort(time.values, kind="stable")
        table.notes.append("The rows are in no order of time, and are sorted.")
    elif backward > forward:
        order = np.arange(table.rows)[::-1]
        table.notes.append("Time runs backwards in the file, so the rows are read from the last.")
    else:
        return
    for field in table.fields:
        field.values = field.values[order]
    if time.kind != "number":
        time.values -= np.nanmin(time.values)


def _seconds(table: RawTable, time: Field, length: float) -> Floats:
    """The time of every row, with empty stamps filled in."""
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


def _repeats_differ(table: RawTable, t: Floats) -> bool:
    """Whether rows that share a time hold different readings, and are not just written twice."""
    repeats = np.flatnonzero(t[1:] == t[:-1])
    changes = (np.abs(each.values[repeats + 1] - each.values[repeats]) for each in table.fields)
    return any(np.count_nonzero(change > 0) > len(repeats) / 20 for change in changes)


def describe_unitless(t: Floats) -> str:
    return (
        f"The time steps by {np.nanmedian(np.diff(t)):.6g}, but its unit is not stated, so the "
        "period is unknown. Give --time-unit."
    )


def make_clock(
    table: RawTable, time: Field | None, options: Options, remarks: list[str]
) -> Clock | None:
    """The clock of a wide table. What is irregular in it is added to `remarks`."""
    rows = len(table.fields[0].values)
    if time is None or rows < 2:
        dt = options.dt or table.dt
        if table.dt and not (table.dt_has_unit or options.dt):
            dt = table.dt * (seconds_in(options.time_unit or "s") or 1.0)
            table.notes.append(
                f"The file states a sample period of {table.dt:.6g} without a unit, which is taken "
                f"as {dt:.6g} s (--time-unit if not)."
            )
        elif table.dt and dt == table.dt:
            table.notes.append(f"The sample period, {dt:.6g} s, is the one the file states.")
        elif table.dt:
            table.notes.append(f"The given dt replaces the stated period of {table.dt:.6g} s.")
        return even_clock(rows, dt, table.start) if dt else None
    length = unit_length(table, time, options)
    _put_in_order(table, time)
    if length is None:
        table.notes.append(describe_unitless(time.values))
        return None
    t = _seconds(table, time, length)
    rounded = (time.kind != "number" or t[0] > 1e9) and _repeats_differ(table, t)
    clock = read_clock(t, remarks, options.dt or table.dt, rounded)
    if options.dt and abs(options.dt / clock.dt - 1) > 0.01:
        table.notes.append(
            f"The time column steps by {clock.dt:.6g} s. It is overruled: the rows are taken "
            f"to be {options.dt:.6g} s apart, as given."
        )
        remarks.clear()
        return replace(even_clock(rows, options.dt), restarts=clock.restarts)
    if table.dt and abs(table.dt / clock.dt - 1) > 0.01:
        table.notes.append(
            f"The file states a period of {table.dt:.6g} s, but its time column steps by "
            f"{clock.dt:.6g} s. The column is used."
        )
    if options.dt and options.dt != clock.dt:
        return replace(clock, dt=options.dt, on_grid=False)
    return clock
