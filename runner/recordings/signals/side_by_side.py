"""Tables in which signals, or runs, stand side by side, each after its own time column."""

import re
from dataclasses import replace
from itertools import pairwise

import numpy as np

from ....blocks.core.errors import InputError
from ..names import find_column, fold, words_of
from ..table import ChannelGroup, Field, Options, RawTable
from ..timing.time_base import SCAN, usual_step
from ..timing.time_column import advances, rank, unit_length
from .missing import apply_quality, is_quality, mark_missing, read_states


def split_side_by_side(table: RawTable, options: Options) -> list[ChannelGroup]:
    """A group for each time column, or none if one time serves the whole table."""
    fields = table.fields
    heads = _time_columns(fields, table.notes) if options.time is None else _given(table, options)
    if len(heads) < 2:
        return []
    times = [fields[at] for at in heads]
    longest = max(times, key=lambda field: np.count_nonzero(~np.isnan(field.values)))
    if not longest.is_time and all(_is_part_of(time, longest) for time in times):
        table.time = longest
        return []
    apply_quality(table, [field for field in fields if field not in times], is_long=False)
    origin = min(time.origin + np.nanmin(time.values) for time in times)
    length = unit_length(table, longest, options)
    groups = []
    for at, end in pairwise([*heads, len(fields)]):
        time, rows = fields[at], _sampled_rows(fields[at])
        if time.unit != longest.unit or words_of(time.name) != words_of(longest.name):
            own = unit_length(replace(table, notes=[]), time, options) or length
        else:
            own = length
        t = time.values[rows] * (own or 1)
        if time.kind != "number":
            t = np.round(t + (time.origin - origin), 6)
        signals = [field.take(rows) for field in fields[at + 1 : end] if not is_quality(field)]
        for signal in signals:
            read_states(signal, table.notes)
            mark_missing(signal, signal.name or signal.place, table.notes)
        if signals:
            stamped = time.kind != "number"
            groups.append(
                ChannelGroup(signals[0].name, signals, t, "time", own is not None, stamped)
            )
    table.notes.append(
        f"It has {len(heads)} time columns, each for the signals after it (--time to use only one)."
    )
    return groups


def _given(table: RawTable, options: Options) -> list[int]:
    """The columns in --time 1,3. Those in front of the first have no time, and are refused."""
    keys = (options.time or "").split(",")
    if len(keys) < 2 or any(fold(field.name) == fold(",".join(keys)) for field in table.fields):
        return []
    heads = sorted({find_column(table.fields, key) for key in keys})
    if heads[0]:
        raise InputError(f"--time is {options.time!r}. Each has to stand before its signals.")
    return heads


def _sampled_rows(time: Field) -> np.ndarray:
    """The rows that have a time. Short columns are padded with empty cells, or with zeros."""
    rows = np.flatnonzero(~np.isnan(time.values))
    used = np.flatnonzero(time.values[rows])
    is_padded = len(used) and time.kind == "number" and time.values[rows[used[-1]]] > 0
    return rows[: used[-1] + 1] if is_padded else rows


def _is_part_of(time: Field, longest: Field) -> bool:
    """Whether two columns have the same times, but for the delay between channels of one scan."""
    if time.unit and longest.unit and time.unit != longest.unit:
        return False
    apart = np.abs(time.values - longest.values + (time.origin - longest.origin))
    is_within = np.isnan(time.values) | (apart <= SCAN * usual_step(longest.values))
    return bool(is_within.all())


def _time_columns(fields: list[Field], notes: list[str]) -> list[int]:
    """The places of the time columns, if there is a pattern of time, signals, time, signals."""
    if sum(field.is_time for field in fields) > 1:
        return [at for at, field in enumerate(fields) if field.is_time]
    if len(fields) < 4 or (fields[0].name and not rank(fields[0])):
        return []
    if not any(field.name for field in fields):
        return _unnamed_pairs(fields, notes)
    heads = [
        at
        for at, field in enumerate(fields)
        if rank(field) and field.kind == fields[0].kind and _runs_on(field, strictly=False)
    ]
    alike = [at for at in heads if _stem(fields[at].name) == _stem(fields[0].name)]
    heads = alike if len(alike) > 1 else heads
    widths = np.diff([*heads, len(fields)])
    if len(heads) < 2 or heads[0] or widths.min() < 2:
        return []
    if heads is alike:
        return heads
    # Two clocks for the same rows, such as a controller's and a computer's, fill the same rows.
    times = [fields[at] for at in heads]
    is_ragged = len({len(_sampled_rows(time)) for time in times}) > 1
    return heads if is_ragged or all(_is_named_after(fields, at) for at in heads) else []


def _stem(name: str) -> str:
    return re.sub(r"[\W\d_]+", "", name.casefold())


def _is_named_after(fields: list[Field], at: int) -> bool:
    """Whether a time shares a word with its signal, as "Flow Time" does with "Flow Value"."""
    return bool(set(words_of(fields[at].name)) & set(words_of(fields[at + 1].name)))


def _runs_on(field: Field, strictly: bool) -> bool:
    t = field.values[_sampled_rows(field)]
    return advances(t, strictly) and bool(np.mean(np.diff(t) != 0) > 0.25)


def _unnamed_pairs(fields: list[Field], notes: list[str]) -> list[int]:
    """Every second column, if they rise steadily over times that overlap, and not all alike."""
    times = fields[::2]
    if len(fields) % 2 or not all(_runs_on(time, strictly=True) for time in times):
        return []
    if any(_runs_on(field, strictly=True) for field in fields[1::2]) and not rank(times[0]):
        return []
    starts = [time.origin + np.nanmin(time.values) for time in times]
    ends = [time.origin + np.nanmax(time.values) for time in times]
    is_ragged = len({len(_sampled_rows(time)) for time in times}) > 1
    if max(starts) >= min(ends) or all(_is_part_of(time, times[0]) for time in times):
        return []
    if is_ragged or all(map(rank, times)):
        return list(range(0, len(fields), 2))
    keys = ",".join(map(str, range(1, len(fields), 2)))
    notes.append(f"Every second column rises steadily (--time {keys} if each is a time).")
    return []
