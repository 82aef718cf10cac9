"""Questions that a reading has to pass before it is returned. A refusal names the flag."""

import re

import numpy as np

from ....blocks.core.errors import InputError
from ..names import stated_length
from ..table import Field, Floats, Options, RawTable, counted, quoted
from ..timing.time_column import advances, rank
from .tags import combine

_NUMBER = re.compile(r"(?<![\w.:/-])[-+]?[0-9]+(?:[.,][0-9]+)?(?:[eE][-+]?[0-9]+)?(?![\w:/.-])")
_FRACTION = re.compile(r"(?<![\d.:])[0-9]+[.,][0-9]+(?![\d.:])")
_SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "min": 60.0, "h": 3600.0, "d": 86400.0}


def check_is_recording(table: RawTable, time: Field | None, options: Options) -> None:
    """Refuse a few numbers picked out of a report, a program's log or a list of settings."""
    is_timed = time is not None or bool(table.dt)
    if options.lines or (is_timed and table.rows > 20):
        return
    has_names = any(field.name for field in table.fields if field.kind == "number")
    # Rows that each open with other words are settings or sentences.
    openers = [t for t in table.texts if t.place < table.fields[0].place and all(t.words)]
    is_list = not has_names and combine(openers, table.rows).max() + 1 > 0.6 * table.rows > 1
    is_table = has_names and all(text.place > table.fields[0].place for text in table.texts)
    lines_a_row = np.clip(table.rows / 4, 1, 20) if is_table else 1
    is_lost = not is_timed and len(table.skipped) > lines_a_row * table.rows + 2
    if is_list or is_lost:
        raise InputError(
            f"it holds no recording: only {counted(table.rows, 'line')} with numbers among other "
            "text. If those are the samples, choose them with --lines FIRST:LAST."
        )


def check_numbers_read(table: RawTable, options: Options) -> None:
    """Refuse a reading that leaves out most of the file's numbers."""
    if options.lines or not (table.skipped or table.texts):
        return
    read = table.rows * len(table.fields)
    # A line with one number is a setting or a message.
    lines = (line for line in table.skipped if not line.startswith(("#", "%", "//")))
    rows = [(len(found), line) for line in lines if len(found := _NUMBER.findall(line)) > 1]
    left = sum(count for count, _ in rows)
    if left > max(read, 100) and len(rows) > table.rows / 4:
        raise InputError(
            f"most of its numbers are in lines of another form than the {table.rows} rows found, "
            f"such as {quoted(max(rows)[1])}. Choose one table with --lines FIRST:LAST, or name "
            "what separates the cells with --delimiter."
        )
    signals = sum(not rank(field) for field in table.fields)
    varied = [text for text in table.texts if len(text.words) > max(table.rows / 2, 4)]
    inside = (np.median([len(_FRACTION.findall(w)) for w in text.words[:200]]) for text in varied)
    if sum(inside) > signals and not options.delimiter:
        raise InputError(
            f"most of its numbers are inside cells of text, such as {quoted(varied[0].words[0])}. "
            "Name what separates the cells with --delimiter, or give each number a cell."
        )


def check_names_fit(table: RawTable, time: Field | None, options: Options) -> None:
    """Refuse more names than cells, if the name of the time has come to stand over a signal."""
    first = table.fields[0]
    is_doubtful = time is None and not options.time and table.surplus_names and rank(first) > 1
    if is_doubtful and first.varies:
        raise InputError(
            f"its header has more names than its rows have cells, and the column under "
            f"{first.name!r} is no time. Mend the header, skip it with --lines FIRST:, or keep "
            "the names as they stand with --time none."
        )


def check_one_signal(table: RawTable, time: Field | None, options: Options) -> None:
    """Point to rows that take turns between signals. Refuse them if they share their times."""
    if options.tag_column or table.rows < 8:
        return
    repeats = np.zeros(1, bool) if time is None else np.diff(time.values[:5000]) == 0
    own = [field for field in table.fields if not rank(field) and field is not time]
    signals = [field.values[:5000] for field in own if not advances(field.values[:5000], False)]
    for turn in range(2, min(table.rows // 4, 12) + 1) if signals else ():
        together = np.mean(repeats[np.arange(1, len(repeats) + 1) % turn > 0])
        ratio = max(_change_within(values, turn) for values in signals)
        if together > 0.9 and ratio < 0.3 and len(signals) == len(own):
            raise InputError(
                f"every {turn} rows share a time and seem to take turns between {turn} signals. "
                "Name the column that tells them apart with --tag-column, or give it 'none'."
            )
        if turn <= 4 and 0 < ratio < 0.1:
            table.notes.append(
                f"The values take turns between {turn} levels, as those of {turn} signals would. "
                "The rows are read as they stand (--tag-column if a column tells them apart)."
            )
            return


def _change_within(values: Floats, turn: int) -> float:
    """The change over a turn, as a share of that from row to row."""
    near, far = (
        np.nansum(np.abs(np.diff(values))),
        np.nansum(np.abs(values[turn:] - values[:-turn])),
    )
    return float(far / near) if near else np.inf


def check_one_run(table: RawTable, time: Field | None) -> None:
    """Point to runs or channels that stand end to end, where no time shows that."""
    if time is not None or table.rows < 8:
        return
    first = table.fields[0].values[:100_000]
    steps = np.diff(first)
    again = np.flatnonzero(steps * np.sign(steps[0]) <= 0) + 1
    if 0 < len(again) < len(steps) / 3 and len(table.fields) > 1 and steps[0]:
        if again[0] > 3 and (first[again] == first[0]).all() and len(table.skipped) >= len(again):
            table.notes.append(
                f"Column 1 starts again {counted(len(again), 'time')}, first after row {again[0]}. "
                "These runs are read end to end (--lines FIRST:LAST for one)."
            )
    elif table.count and 1 < table.count < table.rows and table.rows % table.count == 0:
        table.notes.append(
            f"The file states {table.count:.0f} samples but has {table.rows} rows. They may be "
            "several channels or runs, and are read end to end (--lines FIRST:LAST for one)."
        )


def settle_time_columns(table: RawTable, time: Field | None, options: Options) -> Field | None:
    """The time to use, once the chosen column is held against the other time columns.

    Dates settle the unit of a column of numbers. Two that cannot both be right are refused.
    """
    if time is None or time.kind != "number" or options.time or options.time_unit or options.dt:
        return time
    own = stated_length(time)
    for other in table.fields:
        if other is time or rank(other) < 2 or not advances(other.values, strictly=False):
            continue
        length = 1.0 if other.kind != "number" else stated_length(other)
        steps = np.diff([time.values[:100_000], other.values[:100_000]])
        # Steps at which either starts again, or one stops while the other runs on, do not count.
        steps = steps[:, (steps >= 0).all(axis=0) | (steps <= 0).all(axis=0)]
        steps = np.abs(steps)
        if length is None or not steps.any(axis=1).all():
            continue
        steps = steps[:, steps[1] <= 10 * np.median(steps[1][steps[1] > 0])]
        ticks, seconds = steps[0].sum(), steps[1].sum() * length
        slack = 0.1 * seconds + 2 * steps[1][steps[1] > 0].min() * length
        if not ticks or abs(ticks * (own or 1) - seconds) <= slack:
            continue
        return _resolve(table, time, other, seconds / ticks, slack / seconds)
    return time


def _resolve(table: RawTable, time: Field, other: Field, length: float, slack: float) -> Field:
    """`length` is the seconds in a unit of `time`, by the `other` column."""
    fitting = [unit for unit, each in _SECONDS.items() if abs(each / length - 1) <= slack]
    if fitting and stated_length(time) is None and np.nanmax(time.values) < 1e9:
        time.unit = fitting[0]
        table.notes.append(f"Column {time.name!r} is taken as {time.unit}, to fit {other.name!r}.")
        return time
    if stated_length(time) is None and fitting:
        return time  # Unix time, whose unit shows in its size.
    in_days = abs(np.log10(length / 86400) - np.rint(np.log10(length / 86400))) < 0.01
    if other.kind != "number" and (in_days or fitting or stated_length(time) is None):
        table.notes.append(
            f"Column {time.name!r} does not count in the unit that its name suggests, going by the "
            f"stamps in {other.name!r}. The stamps are used (--time if not)."
        )
        return other
    ratio = length / (stated_length(time) or 1)
    raise InputError(
        f"its time columns disagree: {other.name!r} runs {ratio:.4g} times as fast as "
        f"{time.name!r}. Choose one with --time."
    )
