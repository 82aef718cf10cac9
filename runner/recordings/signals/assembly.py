"""From the tables that a format's reader found to a recording."""

from dataclasses import replace

import numpy as np

from ....blocks.core.errors import InputError
from ..names import names_values
from ..recording import Column, Recording
from ..table import ChannelGroup, Field, Options, RawTable, listed, quoted
from ..timing.clock import Clock, even_clock
from ..timing.time_base import TimeBase, keeps_all
from ..timing.time_column import (
    choose_time,
    complete_time,
    make_clock,
    rank,
    time_from_index,
    unit_length,
)
from .checks import (
    check_is_recording,
    check_names_fit,
    check_numbers_read,
    check_one_run,
    check_one_signal,
    settle_time_columns,
)
from .long_table import names_single_tag, split_long_table
from .merging import merge_groups, own_rows, own_times
from .missing import apply_quality, clean_samples, mark_overloads
from .side_by_side import split_side_by_side
from .tags import holds_units


def build_recording(source: str, tables: list[RawTable], options: Options) -> Recording:
    """One table may be wide, long or side by side. Several each have a time of their own."""
    if len(tables) > 1:
        groups = [group for table in tables if (group := _as_group(table, options))]
        notes = [note for table in tables for note in table.notes]
        if groups:
            return merge_groups(source, groups, notes, options)
    table = tables[0]
    if table.is_exact:
        return _as_it_stands(source, table, options)
    _prepare(table, options)
    check_numbers_read(table, options)
    for split in (split_side_by_side, split_long_table) if table.rows > 1 else ():
        if groups := split(table, options):
            return merge_groups(source, groups, table.notes, options)
    if options.value_column is not None:
        raise InputError("it has no column of tags for --value-column. Name it with --tag-column.")
    return _from_wide_table(source, table, options)


def _as_it_stands(source: str, table: RawTable, options: Options) -> Recording:
    """A table whose first column is its even time."""
    assert table.dt
    columns = tuple(Column(field.name, field.unit, field.values) for field in table.fields)
    clock = even_clock(table.rows, options.dt or table.dt, table.start)
    return Recording(source, columns, tuple(table.notes), columns[0], clock)


def _prepare(table: RawTable, options: Options) -> None:
    mark_overloads(table)
    if all(field.is_empty for field in table.fields):
        raise InputError("it holds no numbers. Check that this is the file with the samples.")
    time_from_index(table, options)
    _drop_empty(table)
    complete_time(table, options)


def _drop_empty(table: RawTable) -> None:
    if names := [repr(field.name) for field in table.fields if field.name and field.is_empty]:
        table.notes.append(f"Left out, for holding no numbers: {listed(names)}.")
    table.fields = [field for field in table.fields if not field.is_empty]
    if not table.fields:
        raise InputError("it holds no numbers. Check that this is the file with the samples.")


def _clean(table: RawTable) -> list[Field]:
    """Leave each column of a wide table with its samples only. Return the columns of states."""
    is_long = names_single_tag(table)
    rated = [f for f in table.fields if (names_values(f.name) if is_long else not rank(f))]
    apply_quality(table, rated, is_long)
    units = [text for text in table.texts if holds_units(text) and len(text.words) == 1]
    for field in rated if is_long and len(units) == 1 else ():
        field.unit = field.unit or units[0].words[0]
    # Columns of states come last, so that the columns of numbers have the same positions without.
    states = [f for f in table.fields if f.states is not None and np.isnan(f.values).all()]
    for position, field in enumerate(table.fields, 1):
        clean_samples(field, field.name or position, table.notes)
    numbers = [field for field in table.fields if field not in states]
    has_signals = any(not rank(field) for field in numbers)
    fixed = [field for field in states if has_signals and not field.varies]
    table.fields = numbers + [field for field in states if field not in fixed]
    _drop_empty(table)
    words = [repr(field.name) for field in fixed if field.name] + [
        repr(text.name) if text.name else f"cells like {quoted(max(text.words or ['…']))}"
        for text in table.texts
        if text.name or len(text.words) != 1
    ]
    if words:
        table.notes.append(f"Left out, for holding text: {listed(words)}.")
    return states


def _from_wide_table(source: str, table: RawTable, options: Options) -> Recording:
    states = _clean(table)
    time = None if options.time else table.time
    time = time or settle_time_columns(table, choose_time(table, options), options)
    check_is_recording(table, time, options)
    check_names_fit(table, time, options)
    check_one_signal(table, time, options)
    check_one_run(table, time)
    remarks: list[str] = []
    clock = make_clock(table, time, options, remarks)
    bases = own_rows(table, clock.t) if clock and time else {}
    if clock and bases:
        clock, bases = _with_own_rows(clock, bases, remarks)
    columns = {
        field: Column(field.name or f"column {position}", field.unit, field.values, field in states)
        for position, field in enumerate(table.fields, 1)
    }
    own = tuple(map(bases.get, table.fields)) if bases else ()
    notes = (*table.notes, *remarks)
    return Recording(source, tuple(columns.values()), notes, time and columns[time], clock, own)


def _with_own_rows(
    clock: Clock, bases: dict[Field, TimeBase], remarks: list[str]
) -> tuple[Clock, dict[Field, TimeBase]]:
    """The table's clock stays if it keeps every sample, and shows none before its time."""
    distinct = list(dict.fromkeys(bases.values()))
    is_regular = clock.is_steady and np.diff(clock.t).min() > 0.75 * clock.dt
    if is_regular and any(len(base.rows) > 0.7 * len(clock.t) for base in distinct):
        return clock, {}  # Signals of one rate that miss some samples.
    remarks[:] = [remark for remark in remarks if "restarts" in remark]
    merged = own_times(clock.t, distinct, remarks)
    is_exact = np.allclose(clock.places(), (clock.t - clock.t[0]) / clock.dt, rtol=0, atol=1e-4)
    if is_exact and keeps_all(clock, distinct):
        return replace(clock, merged=True, gaps=merged.gaps), bases
    return replace(merged, restarts=clock.restarts), bases


def _as_group(table: RawTable, options: Options) -> ChannelGroup | None:
    """One of several tables, with its time in seconds. One without any is left out."""
    mark_overloads(table)
    if all(field.is_empty for field in table.fields):
        return None
    _clean(table)
    time = table.time or choose_time(table, replace(options, time=None))
    signals = [field for field in table.fields if field is not time]
    if time is not None:
        time.name = time.name.rpartition(".")[2]
        t = time.origin + time.values * (unit_length(table, time, options) or 1)
    elif table.dt:
        t = table.start + table.dt * np.arange(table.rows)
    else:
        names = listed([repr(field.name) for field in signals])
        table.notes.append(f"Left out, for having no time: {names}.")
        return None
    return ChannelGroup(table.name, signals, t) if signals else None
