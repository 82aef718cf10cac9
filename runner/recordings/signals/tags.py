"""Which columns of a table hold tags: words or numbers that say whose sample a row is.

A column of states, such as "run" and "stop", looks much the same. Tags give themselves away by
the time, which repeats or starts again unless the rows are parted by them; by the values, which
jump wherever the tag changes; or by the names of the columns.
"""

import re
from collections.abc import Sequence
from itertools import combinations

import numpy as np

from ....blocks.core.errors import InputError
from ..names import TAG_WORDS, find_column, names_tags, names_values, words_of
from ..table import Field, Floats, Integers, Options, RawTable, TextColumn
from ..timing.time_column import rank
from ..units import is_unit
from .missing import is_quality

_RUN = re.compile(
    r"runs?|scenario|trial|experiment|test|batch|session|cycle|step|sweep|segment|lap"
)
_ID = re.compile(
    rf"({TAG_WORDS}|can|slave|station|machine)?id|({TAG_WORDS})(index|no|nr|num|number|address)"
    r"|tag|ch|channel|node|device|register|address"
)
_SAMPLE = 20_000


def columns_in_order(table: RawTable) -> list[Field | TextColumn]:
    columns = [column for column in (*table.fields, *table.texts) if column.place]
    return sorted(columns, key=lambda column: column.place)


def given_tags(table: RawTable, options: Options) -> list[TextColumn] | None:
    """The columns that the user or the layout names as tags; None if they are to be found."""
    if options.tag_column is None:
        return [column for column in table.texts if column.is_tag] or None
    if options.tag_column.casefold() == "none":
        return []
    columns = columns_in_order(table)
    is_one = any(column.name == options.tag_column for column in columns)
    keys = [options.tag_column] if is_one else options.tag_column.split(",")
    chosen = [columns[find_column(columns, key)] for key in keys]
    tags = [each if isinstance(each, TextColumn) else _as_text(each) for each in chosen]
    if not all(tag.words for tag in tags):
        raise InputError(
            f"--tag-column {options.tag_column} has too many different texts for tags."
        )
    return tags


def candidates(table: RawTable) -> list[TextColumn]:
    """The columns that could hold tags: those whose few texts or whole numbers come again."""
    keys = _keys_before_dates(table)
    numbers = [f for f in table.fields if not rank(f) and _may_count_tags(f, f in keys)]
    found = [
        column
        for column in (*table.texts, *map(_as_text, numbers))
        if 1 < len(column.words) <= table.rows / 2
        and not (is_quality(column) or holds_units(column))
        and not any(map(_RUN.fullmatch, words_of(column.name)))
    ]
    return sorted(found, key=lambda column: not names_tags(column.name))[:8]


def holds_units(column: TextColumn) -> bool:
    if names_tags(column.name) or not column.words:
        return False
    is_named = re.search(r"(?i)(\b|_)(units?|einheit|eu|uom)(\b|_)", column.name)
    return bool(is_named) or all(is_unit(word) and len(word) > 1 for word in column.words)


def _keys_before_dates(table: RawTable) -> list[Field]:
    """The columns to the left of dates that go back, as those of one signal would not."""
    for at, field in enumerate(table.fields):
        if field.kind == "stamp":
            return table.fields[:at] if at and (np.diff(field.values) < 0).any() else []
    return []


def fill_down(table: RawTable) -> None:
    """A column may name each block only in its first row, as merged cells do."""
    for column in table.texts:
        is_key = column.place < table.fields[0].place or names_tags(column.name)
        if is_key and column.words[1:2] == [""]:
            named = np.flatnonzero(column.codes != 1)
            if len(named) == len(column.words) - 1:
                column.codes = np.cumsum(column.codes != 1) - 1
                del column.words[1]


def _may_count_tags(field: Field, is_key: bool) -> bool:
    head = field.values[:1000]
    if field.unit or not np.array_equal(head, np.rint(head)):
        return False
    codes = np.unique(head, return_inverse=True)[1]
    return is_key or _names_ids(field.name) or _takes_turns(codes)


def _names_ids(name: str) -> bool:
    """Whole numbers under "sensor id" are tags, while those under "sensor" may be readings."""
    return bool(_ID.fullmatch("".join(words_of(name))))


def _as_text(field: Field) -> TextColumn:
    import pandas as pd

    codes, numbers = pd.factorize(field.values, use_na_sentinel=False)
    words = [
        f"{field.name or 'channel'} {number:.15g}" for number in numbers[: len(codes) // 2 + 1]
    ]
    return TextColumn(field.name, codes, words * (len(words) == len(numbers)), field.place)


def _takes_turns(codes: Integers) -> bool:
    codes = codes[:1000]
    count = len(np.unique(codes))
    if not 1 < count <= len(codes) / 3:
        return False
    return min(np.mean(codes[count:] == codes[:-count]), np.mean(np.diff(codes) != 0)) > 0.8


def combine(tags: Sequence[TextColumn], rows: int) -> Integers:
    """A number for each row's tags, counted in the order in which they first come."""
    import pandas as pd

    codes = tags[0].codes if tags else np.zeros(rows, np.int64)
    for tag in tags[1:]:
        codes = pd.factorize(codes * len(tag.words) + tag.codes)[0]
    return codes


def sort_by(codes: Integers) -> Integers:
    return np.argsort(codes.astype(np.min_scalar_type(int(codes.max()))), kind="stable")


def steps_within(values: Floats, codes: Integers) -> Floats:
    order = sort_by(codes)
    steps = np.diff(values[order])
    return steps[(np.diff(codes[order]) == 0) & ~np.isnan(steps)]


def find_tags(
    table: RawTable, possible: list[TextColumn], time: Field | None, values: list[Field]
) -> list[TextColumn]:
    numeric = {field.place for field in table.fields}
    tags = []
    for column in possible:
        others = [field for field in values if field.place != column.place]
        changes = np.count_nonzero(np.diff(column.codes))
        within = _change_within_tags(column.codes, others) if changes > table.rows / 4 else np.inf
        jumps = within < 0.5
        has_value = any(names_values(field.name) for field in others)
        recurs = changes >= 2 * len(column.words)
        is_named = names_tags(column.name) and (
            has_value or (recurs and len(others) == 1) or _overlap(column.codes, time)
        )
        if column.place in numeric:
            # A count of samples within each second takes turns too, as may a square wave.
            is_id = _names_ids(column.name) or column.name.casefold() in ("sensor", "probe")
            is_named = is_id and recurs and (has_value or _overlap(column.codes, time))
            jumps = jumps and (is_id or _repeats(time))
        elif changes > table.rows / 4 and time is not None:
            # Tags at one level take strict turns, and neighbouring rows are no closer in value.
            jumps = jumps or (has_value and within < 1.2 and _takes_turns(column.codes))
            jumps = jumps or _steadies_time(column.codes[:_SAMPLE], time.values[:_SAMPLE])
        if others and (jumps or is_named):
            tags.append(column)
    if time is not None:
        readings = numeric - {field.place for field in _keys_before_dates(table)}
        rest = [c for c in possible if c.place not in readings or _names_ids(c.name)]
        tags += _parting_time(time.values, tags, [c for c in rest if c not in tags])
    for tag in sorted(tags, key=lambda c: (c.place not in numeric, names_tags(c.name), -c.place)):
        fewer = [each for each in tags if each is not tag]
        if fewer and combine(fewer, table.rows).max() == combine(tags, table.rows).max():
            tags = fewer
    return sorted(tags, key=lambda column: column.place)


def _overlap(codes: Integers, time: Field | None) -> bool:
    """Whether the tag changes from row to row, once the rows are in the order of time."""
    order = slice(None) if time is None else np.argsort(time.values, kind="stable")
    return bool(np.mean(np.diff(codes[order]) != 0) > 0.25)


def _repeats(time: Field | None) -> bool:
    return time is not None and bool(np.mean(np.diff(time.values[:_SAMPLE]) == 0) > 0.2)


def _steadies_time(codes: Integers, t: Floats) -> bool:
    """Whether each tag comes at a steady rate, while the rows do not."""

    def steady_steps(times: Floats) -> int:
        steps = np.diff(times)
        usual = np.median(steps) if len(steps) > 3 else 0
        return int(np.count_nonzero(np.abs(steps - usual) < abs(usual) / 10))

    if steady_steps(t) > 0.7 * len(t):
        return False
    parts = np.split(t[sort_by(codes)], np.cumsum(np.bincount(codes))[:-1])
    return sum(map(steady_steps, parts)) > 0.9 * (len(t) - len(parts))


def _change_within_tags(codes: Integers, fields: list[Field]) -> float:
    """How much the values change between rows of one tag, as a share of that from row to row."""
    ratios = []
    for field in fields:
        values = field.values[:_SAMPLE]
        across = np.abs(np.diff(values[~np.isnan(values)]))
        within = np.abs(steps_within(values, codes[:_SAMPLE]))
        if across.any() and len(within):
            ratios.append(within.mean() / across.mean())
    return float(np.median(ratios)) if ratios else np.inf


def _parting_time(t: Floats, tags: list[TextColumn], rest: list[TextColumn]) -> list[TextColumn]:
    """The one or two more columns that it takes to make time run on within each tag."""
    if not rest:
        return []
    steps = steps_within(t, combine(tags, len(t))) if tags else np.diff(t)
    sign = 1 if np.count_nonzero(steps > 0) >= np.count_nonzero(steps < 0) else -1
    repeats, back = np.count_nonzero(steps == 0), -sign * steps[sign * steps < 0]
    if repeats < len(t) / 5 and not len(back):
        return []
    starts_again = back.sum() > (np.nanmax(t) - np.nanmin(t)) / 4 or len(back) > len(t) / 5
    for more in (*combinations(rest, 1), *combinations(rest, 2)):
        codes = combine([*tags, *more], len(t))
        if codes.max() >= len(t) / 2:
            continue
        within = steps_within(t, codes)
        disorder = min(np.count_nonzero(within < 0), np.count_nonzero(within > 0))
        in_blocks = np.count_nonzero(np.diff(codes)) == codes.max()
        if len(back) and (starts_again or in_blocks) and disorder <= len(back) / 10:
            return list(more)
        if repeats >= len(t) / 5 and np.count_nonzero(within == 0) <= repeats / 10:
            return list(more)
    return []


def describe_turns(table: RawTable, possible: list[TextColumn]) -> None:
    """Point to text that changes like tags, although nothing else speaks for that."""
    for column in (each for each in possible if each in table.texts):
        opens = column.place < table.fields[0].place and len(table.fields) == 2
        if opens or names_tags(column.name) or np.mean(np.diff(column.codes[:_SAMPLE]) != 0) > 0.4:
            key = column.name or column.place
            table.notes.append(
                f"The rows are read as they stand, although column {key!r} changes among them "
                f"(--tag-column {key!r} if it names different signals)."
            )
