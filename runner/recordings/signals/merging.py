"""Signals on several time bases, as the columns of one recording."""

from dataclasses import replace

import numpy as np

from ....blocks.core.errors import InputError
from ..limits import MAX_VALUES, check_shape
from ..names import pick
from ..recording import Column, Recording
from ..table import ChannelGroup, Field, Floats, Options, RawTable, listed
from ..timing.clock import Clock, carry_on, read_clock, spread_repeats
from ..timing.time_base import DENSE, TimeBase, merge_times, merged_clock, usual_step
from ..timing.time_column import advances, describe_unitless, rank


def merge_groups(
    source: str, groups: list[ChannelGroup], notes: list[str], options: Options
) -> Recording:
    """A row for each time at which a signal was sampled."""
    if groups[0].t is None:
        return _without_time(source, groups, notes, options)
    groups = [group for group in groups if group.t is not None and not np.isnan(group.t).all()]
    times = [_put_in_order(group, notes) for group in groups]
    if all(len(each) < 2 for each in times):
        raise InputError("none of its signals has two samples. Check that this is the right file.")
    has_unit = all(group.has_unit for group in groups)
    times = _overruled(times, options.dt, notes)
    t, bases = merge_times(times)
    _check_size(len(t), groups)
    is_shared = all(len(base.rows) == len(t) for base in bases)
    columns = [Column(groups[0].time_name, "s" if has_unit else "", t)]
    own: list[TimeBase | None] = [None]
    for group, base in zip(groups, bases, strict=True):
        for signal in group.signals:
            values = np.full(len(t), np.nan)
            values[base.rows] = signal.values
            columns.append(Column(signal.name or f"column {signal.place}", signal.unit, values))
            own.append(None if is_shared and np.array_equal(base.t, t) else base)
    if not has_unit and any((np.diff(base.rows) > 1).any() for base in bases):
        raise InputError(
            "its signals have different times, in a unit that is not stated. Give --time-unit."
        )
    if not has_unit:
        notes.append(describe_unitless(t))
        return Recording(source, tuple(columns), tuple(dict.fromkeys(notes)), columns[0])
    clock = read_clock(t, notes, options.dt) if is_shared else own_times(t, bases, notes)
    restarts = np.unique(np.searchsorted(t, [at for group in groups for at in group.restarts]))
    clock = replace(clock, restarts=restarts[restarts < len(t)].astype(np.int64))
    notes = list(dict.fromkeys(notes))
    return Recording(source, tuple(columns), tuple(notes), columns[0], clock, tuple(own))


def own_times(t: Floats, bases: list[TimeBase], notes: list[str]) -> Clock:
    periods = sorted(step for base in bases if np.isfinite(step := usual_step(base.t)))
    usual = list(
        dict.fromkeys(f"{float(f'{period:.3g}'):g} s" for period in (periods[0], periods[-1]))
    )
    notes.append(
        f"The signals have times of their own, usually {' to '.join(usual)} apart. There is a row "
        "for each time, and a signal is missing in the rows of the others."
    )
    return merged_clock(t, bases, notes)


def _put_in_order(group: ChannelGroup, notes: list[str]) -> Floats:
    """Make the group's times rise strictly, and return them."""
    assert group.t is not None
    t, rows = group.t, np.flatnonzero(~np.isnan(group.t))
    if len(rows) == len(t) and (np.diff(t) > 0).all():
        return t
    if len(rows) < len(t):
        notes.append("Rows without a time are left out.")
    steps = np.diff(t[rows])
    if np.count_nonzero(steps < 0) > np.count_nonzero(steps > 0):
        rows = rows[::-1]
        notes.append("Time runs backwards in the file, so the rows are read from the last.")
    t = t[rows]
    if (np.diff(t) < 0).any():
        t = _carried_on(group, t, notes)
        order = np.argsort(t, kind="stable")
        t, rows = t[order], rows[order]
    values = group.signals[0].values[rows]
    if group.is_stamped and (np.abs(np.diff(values)[np.diff(t) == 0]) > 0).any():
        t = spread_repeats(t, notes)
    last = np.append(np.diff(t) > 0, True)
    if not last.all():
        notes.append("Where a signal has several samples with one time, the last is kept.")
    group.signals = [signal.take(rows[last]) for signal in group.signals]
    return t[last]


def _carried_on(group: ChannelGroup, t: Floats, notes: list[str]) -> Floats:
    """Times to sort by. Stamps go back when summer time ends, or when a row is written late."""
    steps, usual = np.diff(t), usual_step(t)
    back = np.flatnonzero(steps < 0)
    if group.is_stamped and len(back) == 1 and 0 < steps[back[0]] + 3600 <= 2 * usual < 3600:
        notes.append("The stamps go back by an hour, which is taken as the end of summer time.")
        return t + 3600 * (np.arange(len(t)) > back[0])
    if group.is_stamped or len(back) > len(t) / 5 or not len(carry_on(t, steps, [])[2]):
        notes.append("Some rows are out of order, and are sorted by their time.")
        return t
    raise InputError(
        f"the time of {group.name!r} starts again after {back[0] + 1} samples, so it cannot be "
        "lined up with the other signals. Choose one run with --lines FIRST:LAST."
    )


def _overruled(times: list[Floats], dt: float | None, notes: list[str]) -> list[Floats]:
    fastest = min(map(usual_step, times))
    if dt is None or abs(dt / fastest - 1) <= 0.01:
        return times
    notes.append(
        f"The fastest signal steps by {fastest:.6g}. All times are scaled so that this is "
        f"{dt:.6g} s, as given."
    )
    start = min(each[0] for each in times)
    return [(each - start) * (dt / fastest) for each in times]


def _check_size(rows: int, groups: list[ChannelGroup]) -> None:
    columns = 1 + sum(len(group.signals) for group in groups)
    check_shape(1, columns)
    if rows * columns > MAX_VALUES:
        raise InputError(
            f"its {columns - 1} signals have {rows:,} different times, which makes more than the "
            f"limit of {MAX_VALUES:,} values. Save the signals you need, or give --lines."
        )


def _without_time(
    source: str, groups: list[ChannelGroup], notes: list[str], options: Options
) -> Recording:
    """Signals whose samples can only be paired by their order."""
    sizes = [len(group.signals[0].values) for group in groups]
    if max(sizes) - min(sizes) > 1:
        names = [group.name for group in groups]
        if options.sheet is None:
            counts = listed([f"{name!r} ({size})" for name, size in zip(names, sizes, strict=True)])
            raise InputError(
                f"its signals have no time and differ in length: {counts}. Choose one with --sheet."
            )
        groups = [groups[names.index(pick(names, options.sheet, "signal"))]]
    rows = max(len(group.signals[0].values) for group in groups)
    if rows < 5 and options.tag_column is None:
        raise InputError(
            f"it holds no recording: no time, and at most {rows} lines that open with the same "
            "word. If those are the samples, name that column with --tag-column."
        )
    columns = tuple(
        Column(each.name, each.unit, np.append(each.values, [np.nan] * (rows - len(each.values))))
        for group in groups
        for each in group.signals
    )
    recording = Recording(source, columns, tuple(notes))
    return recording.resample(options.dt)


def own_rows(table: RawTable, t: Floats) -> dict[Field, TimeBase]:
    """The time bases in a wide table whose sensors log on rows of their own; else none.

    In such a table no signal fills every row, some fill few, and nearly every row has a signal.
    """
    stride = table.rows // 20_000 | 1
    empty = {field: np.mean(np.isnan(field.values[::stride])) for field in table.fields}
    sparse = [field for field in table.fields if empty[field] and rank(field) < 2]
    full = (field for field in table.fields if not empty[field] and not rank(field))
    if len(sparse) < 2 or max(empty[field] for field in sparse) <= 1 - DENSE:
        return {}
    if not all(advances(field.values, strictly=True) for field in full):
        return {}
    by_rows: dict[bytes, TimeBase] = {}
    bases = {}
    for field in sparse:
        rows = np.flatnonzero(~np.isnan(field.values))
        bases[field] = by_rows.setdefault(rows.tobytes(), TimeBase(rows, t[rows]))
    filled = np.unique(np.concatenate([base.rows for base in by_rows.values()]))
    is_merged = len(by_rows) > 1 and len(filled) >= DENSE * table.rows
    return bases if is_merged and any(base.clock for base in by_rows.values()) else {}
