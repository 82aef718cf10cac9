"""Tables in which signals, or runs, stand side by side, each with its own time column."""

import re
from dataclasses import replace
from itertools import pairwise

import numpy as np

from ....blocks.core.errors import InputError
from ..names import find_column, fold, words_of
from ..table import ChannelGroup, Field, Integers, Options, RawTable
from ..timing.time_base import SCAN, usual_step
from ..timing.time_column import advances, rank, unit_length
from .missing import apply_quality, clean_samples, is_quality


def split_side_by_side(table: RawTable, options: Options) -> list[ChannelGroup]:
    """A group for each time column, or none if one time serves the whole table."""
    fields = table.fields
    heads = _time_columns(fields, table.notes) if options.time is None else _given(table, options)
    if len(heads) < 2:
        return []
    times = [fields[at] for at in heads]
    if not (all if options.time else any)(time.varies for time in times):
        raise InputError("a column of times does not advance. Check --time.")
    longest = max(times, key=lambda time: len(_sampled_rows(time)))
    if not (longest.is_time or options.time) and all(_is_part_of(t, longest) for t in times):
        table.time = longest
        return []
    apply_quality(table, [field for field in fields if field not in times], is_long=False)
    origin = min(time.origin + time.limits[0] for time in times if time.varies)
    length = unit_length(table, longest, options)
    groups = []
    for time, beside in zip(times, _parts(fields, heads), strict=True):
        rows = _sampled_rows(time)
        signals = [f.take(rows) for f in beside if f is not time and not is_quality(f)]
        for signal in signals:
            clean_samples(signal, signal.name or signal.place, table.notes)
        is_like = (time.unit, time.name) == (longest.unit, longest.name)
        own = length if is_like else unit_length(replace(table, notes=[]), time, options)
        t, is_stamped = time.values[rows] * (own or 1), time.kind != "number"
        t = np.round(t + (time.origin - origin), 6) if is_stamped else t
        if signals:
            groups.append(ChannelGroup(signals[0].name, signals, t, "time", bool(own), is_stamped))
    table.notes.append(
        f"It has {len(heads)} time columns, each for the signals beside it (--time to use one)."
    )
    return groups


def _parts(fields: list[Field], heads: list[int]) -> list[list[Field]]:
    """The columns that go with each time. It stands first, last, or at one place among them."""
    widths = np.diff(heads)
    if heads[-1] == len(fields) - 1:
        starts = [at + 1 for at in heads[:-1]]
    elif (widths == len(fields) / len(heads)).all():
        starts = [at - heads[0] for at in heads[1:]]
    else:
        starts = heads[1:]
    return [fields[start:end] for start, end in pairwise([0, *starts, len(fields)])]


def _given(table: RawTable, options: Options) -> list[int]:
    """The columns in --time 1,3."""
    keys = (options.time or "").split(",")
    if len(keys) < 2 or any(fold(field.name) == fold(",".join(keys)) for field in table.fields):
        return []
    return sorted({find_column(table.fields, key) for key in keys})


def _sampled_rows(time: Field) -> Integers:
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
    """The places of the time columns, if times and signals take turns."""
    if sum(field.is_time for field in fields) > 1:
        return [at for at, field in enumerate(fields) if field.is_time]
    if len(fields) < 4:
        return []
    if not any(field.name for field in fields):
        return _unnamed_pairs(fields, notes)
    timely = [at for at, field in enumerate(fields) if rank(field)]
    heads = [at for at in timely if len(timely) > 1 and _runs_on(fields[at], strictly=False)]
    by_stem: dict[str, list[int]] = {}
    for at in sorted(heads, key=lambda at: fields[at].kind != "number"):
        by_stem.setdefault(re.sub(r"[\W\d_]+", "", fields[at].name.casefold()), []).append(at)
    if alike := next(filter(_are_apart, by_stem.values()), None):
        return alike
    heads = [at for at in heads if fields[at].kind == fields[heads[0]].kind]
    # Two clocks for the same rows, such as a controller's and a computer's, fill the same rows.
    is_paired = _is_ragged([fields[at] for at in heads]) or all(
        _shares_word(fields[at], fields[at + 1 : at + 2] or fields[at - 1 : at]) for at in heads
    )
    return heads if _are_apart(heads) and is_paired else []


def _are_apart(heads: list[int]) -> bool:
    return len(heads) > 1 and np.diff(heads).min() > 1


def _is_ragged(times: list[Field]) -> bool:
    """Whether the columns end at different rows."""
    return len({int(_sampled_rows(time)[-1]) for time in times}) > 1


def _shares_word(time: Field, beside: list[Field]) -> bool:
    """As "Flow Time" does with "Flow Value"."""
    return any(set(words_of(time.name)) & set(words_of(field.name)) for field in beside)


def _runs_on(field: Field, strictly: bool) -> bool:
    t = field.values[:200_000]
    t = t[_sampled_rows(replace(field, values=t))]
    return advances(t, strictly) and bool(np.mean(np.diff(t) != 0) > 0.25)


def _unnamed_pairs(fields: list[Field], notes: list[str]) -> list[int]:
    """Every second column, if they rise steadily over times that overlap, and not all alike."""
    times = fields[::2]
    if len(fields) % 2 or not all(_runs_on(time, strictly=True) for time in times):
        return []
    if any(_runs_on(field, strictly=True) for field in fields[1::2]):
        return []
    starts, ends = zip(*(time.limits for time in times), strict=True)
    if max(starts) >= min(ends) or all(_is_part_of(time, times[0]) for time in times):
        return []
    if _is_ragged(times):
        return list(range(0, len(fields), 2))
    keys = ",".join(map(str, range(1, len(fields), 2)))
    notes.append(f"Every second column rises steadily (--time {keys} if each is a time).")
    return []
