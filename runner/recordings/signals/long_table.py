"""Long tables, in which a row has a tag, a time and a value."""

from dataclasses import replace

import numpy as np

from ....blocks.core.errors import InputError
from ..limits import check_shape
from ..names import find_column, names_tags, names_values
from ..table import (
    ChannelGroup,
    Field,
    Floats,
    Integers,
    Options,
    RawTable,
    TextColumn,
    counted,
    listed,
)
from ..timing.clock import carry_on
from ..timing.time_column import choose_time, rank, unit_length
from .checks import check_is_recording, settle_time_columns
from .missing import apply_quality, clean_samples, is_quality
from .tags import (
    candidates,
    columns_in_order,
    combine,
    describe_turns,
    fill_down,
    find_tags,
    given_tags,
    holds_units,
    sort_by,
    steps_within,
)


def split_long_table(table: RawTable, options: Options) -> list[ChannelGroup]:
    """A group for each tag, or none if the table is not long."""
    fill_down(table)
    tags = given_tags(table, options)
    possible = candidates(table) if tags is None else tags
    if not possible:
        return []
    time = _time_column(table, options)
    check_is_recording(table, time, options)
    values = _value_columns(table, time, options)
    if tags is None and not (tags := find_tags(table, possible, time, values)):
        describe_turns(table, possible)
        return []
    values = [field for field in values if all(field.place != tag.place for tag in tags)]
    if not values:
        raise InputError("it has no numbers beside its tags and time. Check --tag-column.")
    codes = combine(tags, table.rows)
    check_shape(1, (int(codes.max()) + 1) * len(values))
    apply_quality(table, values, is_long=True)
    if time is None and options.time is None:
        time = _rising_within_tags([f for f in table.fields if f not in values], codes)
    time = settle_time_columns(table, time, options)
    shared = _shared_time(table, time, codes, options)
    groups = _groups(table, tags, codes, values, shared)
    _describe(table, tags, [*values, *filter(None, [time])], len(groups))
    _describe_mixed(table, [each for each in possible if each in table.texts], tags, codes)
    return groups


def _time_column(table: RawTable, options: Options) -> Field | None:
    """As in a wide table; but among tags, a column that is named as time may stand still."""
    time = choose_time(replace(table, notes=[]), options)
    if time is not None or options.time is not None:
        return time
    first = table.fields[0]
    timely = [field for field in table.fields if rank(field) or 1e9 < field.values[0] < 2.5e12]
    if not first.name and len(table.fields) > 1 and np.mean(np.diff(first.values) >= 0) > 0.9:
        timely.append(first)
    timely = [field for field in timely if field.varies]
    return max(timely, key=rank, default=None) if len(table.fields) > 1 else None


def _rising_within_tags(fields: list[Field], codes: Integers) -> Field | None:
    """A time under any name: it runs on within each tag, and does not just count the rows."""
    for field in fields:
        is_count = (np.diff(field.values) == 1).all()
        rises = steps_within(field.values, codes) > 0
        if not is_count and np.count_nonzero(rises) > 0.9 * len(rises):
            return field
    return None


def _value_columns(table: RawTable, time: Field | None, options: Options) -> list[Field]:
    if options.value_column is not None:
        columns = columns_in_order(table)
        chosen = columns[find_column(columns, options.value_column)]
        if isinstance(chosen, TextColumn):
            raise InputError(f"--value-column {options.value_column} holds text. Give numbers.")
        return [chosen]
    rest = [f for f in table.fields if f is not time and rank(f) < 2 and not is_quality(f)]
    named = [field for field in rest if names_values(field.name)]
    cells = [each for field in named for each in (field.values, field.states) if each is not None]
    is_filled = named and np.mean(np.isnan(cells).all(axis=0)) < 0.3
    return named if is_filled else rest


def _shared_time(
    table: RawTable, time: Field | None, codes: Integers, options: Options
) -> ChannelGroup:
    """The time of every row, as a group without signals."""
    if time is None:
        return ChannelGroup("", [], None)
    length = unit_length(table, time, options)
    t, restarts = time.values * (length or 1), ()
    steps = np.diff(t)
    backward = np.flatnonzero(steps < 0)
    is_interleaved = np.count_nonzero(np.diff(codes)) > 2 * codes.max()
    if is_interleaved and 0 < len(backward) < np.count_nonzero(steps > 0) / 5:
        # A clock that starts again does so for all tags. A late row of one tag is sorted later.
        order = sort_by(codes)
        again = order[1:][(np.diff(t[order]) < 0) & (np.diff(codes[order]) == 0)]
        if len(np.unique(codes[again])) > codes.max() / 2 + 0.5 and not np.isnan(t).any():
            t, _, rows = carry_on(t, steps, table.notes)
            restarts = tuple(t[rows])
    if time.kind != "number":
        t = np.round(t - np.nanmin(t), 9)
    is_stamped = time.kind != "number" or bool(t[0] > 1e9)
    name = time.name if time.name and length in (1, None) else "time"
    return ChannelGroup("", [], t, name, length is not None, is_stamped, restarts)


def _groups(
    table: RawTable,
    tags: list[TextColumn],
    codes: Integers,
    values: list[Field],
    shared: ChannelGroup,
) -> list[ChannelGroup]:
    units = next((each for each in table.texts if holds_units(each) and each not in tags), None)
    groups, unused = [], []
    for rows in np.split(sort_by(codes), np.cumsum(np.bincount(codes))[:-1]):
        name = " ".join(filter(None, (tag.words[tag.codes[rows[0]]] for tag in tags)))
        signals = [field.take(rows) for field in values]
        for signal in signals:
            clean_samples(signal, name, table.notes)
        signals = [signal for signal in signals if not signal.is_empty]
        # Loggers mark their own starts and stops with rows such as "$RT_OFF$".
        if not signals or len(rows) < 2 or (name[:1] == name[-1:] == "$"):
            unused.append(repr(name))
            continue
        if units:
            _set_unit(signals, name, [units.words[code] for code in np.unique(units.codes[rows])])
        t: Floats | None = None if shared.t is None else shared.t[rows]
        groups.append(replace(shared, name=name, signals=signals, t=t))
    if unused:
        table.notes.append(
            f"Left out, as marks or for holding no run of numbers: {listed(unused)}."
        )
    if not any(group.name for group in groups):
        raise InputError("none of its tags has two samples. Check --tag-column, or give it 'none'.")
    is_single = all(len(group.signals) == 1 for group in groups)
    for group in groups:
        for signal in group.signals:
            own = signal.name or str(signal.place)
            signal.name = group.name if is_single else f"{group.name} {own}"
    return groups


def _set_unit(signals: list[Field], name: str, units: list[str]) -> None:
    if len(units := list(filter(None, units))) > 1:
        raise InputError(
            f"the tag {name!r} comes in the units {listed(units)}. Part them by adding that column "
            "to --tag-column."
        )
    for signal in signals:
        signal.unit = signal.unit or "".join(units)


def _describe(table: RawTable, tags: list[TextColumn], used: list[Field], count: int) -> None:
    keys = [repr(tag.name or tag.place) for tag in tags if tag.place]
    where = f"Column {' with '.join(keys)} names" if keys else "The titles of its blocks name"
    table.notes.append(
        f"{where} {counted(count, 'tag')}, each with its own samples (--tag-column none if not)."
    )
    places = {column.place for column in (*tags, *used)}
    left = [repr(f.name) for f in table.fields if f.place not in places and _is_other(f)]
    if left:
        table.notes.append(f"Left out, beside the values: {listed(left)} (--value-column for one).")


def _is_other(field: Field) -> bool:
    return bool(field.name) and rank(field) < 2 and not is_quality(field)


def _describe_mixed(
    table: RawTable, possible: list[TextColumn], tags: list[TextColumn], codes: Integers
) -> None:
    """Point to text that changes within a tag, as a second site or device would."""
    own = np.empty(codes.max() + 1, np.int64)
    for column in (each for each in possible if each not in tags and each.name):
        own[codes] = column.codes
        if (own[codes] != column.codes).any():
            keys = ",".join(str(each.name or each.place) for each in (*tags, column))
            table.notes.append(
                f"Column {column.name!r} changes within a tag (--tag-column {keys!r} to part them)."
            )


def names_single_tag(table: RawTable) -> bool:
    """Whether a table is laid out as a long one, but has only one tag."""
    is_tagged = any(names_tags(text.name) and len(text.words) == 1 for text in table.texts)
    return is_tagged and any(names_values(field.name) for field in table.fields)
