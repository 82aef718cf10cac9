"""Delimited text: from its lines to a table."""

import re
from dataclasses import replace
from itertools import zip_longest

import numpy as np

from ....blocks.core.errors import InputError
from ..names import names_index, time_rank
from ..table import Options, RawTable, counted, quoted
from ..units import is_unit, seconds_in, split_unit
from .body import Body
from .cells import Kind
from .dialect import ONE_COLUMN, SPACES, sniff
from .extent import lines_above, without_cut_line
from .fields import make_table
from .header import Header, read_header
from .keyed_header import read_keyed_header
from .labelled import tabulate_labelled
from .layout import NO_ROWS, ColumnFormat, TableLayout, find_layout
from .lines import Lines, join_quoted_lines, whole
from .rows import RowFaults, RowReader
from .settings import (
    settings_in_columns,
    stated_count,
    stated_duration,
    stated_period,
    stated_start,
    stated_units,
)
from .titles import name_blocks

_TIME_AXIS = re.compile(r'(?i)"?(horizontal units?\W+s\b|x_dimension\W+time)')
_SPLIT_VALUE = re.compile(rb"(?m)(, ?[-+]?[0-9]+),([0-9]+\r?)$")
_TROUBLES = {
    "skipped": "Skipped {lines} without data among the rows, first {example}.",
    "damaged": "The cells of {lines} do not match the columns and are missing, first {example}.",
    "short": "The last cells are missing in {lines}, first {example}.",
    "text": "Text in place of a number is a missing sample in {cells}, first in {example}.",
}


def read_text(data: bytes, options: Options, notes: list[str]) -> RawTable:
    """The table in UTF-8 text."""
    return _read_lines(whole(data).between(*options.lines or (1, None)), options, notes)


def _read_lines(lines: Lines, options: Options, notes: list[str]) -> RawTable:
    sample = lines.sample()
    if not any(line.strip() for line in sample):
        where = "that range of lines is" if options.lines else "it is"
        raise InputError(f"{where} empty. Expected rows of numbers.")
    if any(line.count('"') % 2 for line in sample):
        lines = replace(whole(join_quoted_lines(lines.raw())), first=lines.first)
        sample = lines.sample()
    if options.delimiter is None and (table := _read_labelled(lines, sample, options, notes)):
        return table
    layout = find_layout(sample, sniff(sample, options), options, notes)
    above = lines_above(lines, layout)
    header = read_keyed_header(above, layout) or read_header(above, layout)
    if not header.lines and len(layout.dense) >= 25 and len(layout.dense) >= 5 * lines.count:
        return _read_sideways(lines.after(len(above)), layout, options, notes)
    if options.decimal != "." and _is_last_value_split(header, layout):
        notes.append(
            "The last name stands over two whole numbers, which are read as one with a decimal "
            "comma (--decimal point if not)."
        )
        joined = replace(whole(_SPLIT_VALUE.sub(rb"\1.\2", lines.raw())), first=lines.first)
        return _read_lines(joined, replace(options, decimal="."), notes)
    surplus = sum(map(bool, header.names[len(layout.slots) :]))
    _match_header(header, layout, lines.after(len(above)), notes)
    _describe_preamble(above, header, lines.first, notes)
    rows = without_cut_line(lines.after(len(above)), layout, notes)
    minutes_first = seconds_in(options.time_unit or "") == 1 or any(
        re.fullmatch(r"(?i)m+(in)?:s+(ec)?.*", unit) for unit in header.units
    )
    body = Body(rows, RowReader(layout, header.names), minutes_first)
    if body.rows < 1 + any(slot.kind is Kind.TEXT for slot in layout.slots):
        raise InputError(NO_ROWS)
    if len(header.times) > 1:
        del body.findings.counts["short"]  # Signals side by side end at different rows.
    _describe_findings(body.findings, body.rows, notes)
    table = make_table(body, header, options, notes)
    preamble = [(0, line) for at, line in enumerate(above) if at not in header.lines]
    if not name_blocks(table, [*preamble, *body.skipped]) and not body.reader.is_segmented:
        table.skipped = [line for _, line in (*preamble, *body.skipped) if line.strip()]
    table.surplus_names = surplus
    _apply_settings(table, above, layout)
    return table


def _read_labelled(
    lines: Lines, sample: list[str], options: Options, notes: list[str]
) -> RawTable | None:
    skipped: list[tuple[int, str]] = []
    if (text := tabulate_labelled(lines, sample, skipped)) is None:
        return None
    if skipped:
        first = f"line {skipped[0][0]}, {quoted(skipped[0][1])}"
        notes.append(f"Skipped {counted(len(skipped), 'line')} without data, first {first}.")
    table = _read_lines(whole(text), replace(options, delimiter="\t"), notes)
    table.skipped = [line for _, line in skipped]
    return table


def _read_sideways(
    lines: Lines, layout: TableLayout, options: Options, notes: list[str]
) -> RawTable:
    notes.append("It is far wider than long, so each line is taken as a signal.")
    signals = [layout.dialect.split(line) for line in lines if line.strip()]
    text = "".join("\t".join(row) + "\n" for row in zip_longest(*signals, fillvalue=""))
    return read_text(text.encode(), replace(options, delimiter="\t", lines=None), notes)


def _is_last_value_split(header: Header, layout: TableLayout) -> bool:
    """Whether rows under three names are like "10:00,C,22,5", with no other number in them."""
    *others, last = slots = layout.slots
    numbers = [slot.example for slot in slots if slot.kind is Kind.NUMBER]
    return (
        layout.dialect.delimiter == ","
        and len(others) > 1
        and last.kind is others[-1].kind is Kind.NUMBER
        and bool(re.fullmatch(r"[-+]?[0-9]+,[0-9]+", ",".join(numbers)))
        and all(header.names[: len(others)])
        and not any(header.names[len(others) :])
    )


def _match_header(header: Header, layout: TableLayout, rows: Lines, notes: list[str]) -> None:
    """Make the names and the slots equal in number, or refuse names that cannot be placed."""
    slots, dialect = layout.slots, layout.dialect
    named = max((at + 1 for at, name in enumerate(header.names) if name), default=0)
    if header.lines and 0 < named <= layout.dense[-1]:
        whole_numbers = all(re.fullmatch(r"[-+]?[0-9]+", slots[at].example) for at in layout.dense)
        if dialect.delimiter == "," and whole_numbers:
            raise InputError(
                f"line {rows.first} has {layout.dense[-1] + 1} cells under {named} names: commas "
                "seem to be both delimiter and decimal mark. Save it with semicolons or tabs, or "
                f"read the cells as they are with --lines {rows.first}:."
            )
        _place_short_header(header, layout, named, rows, notes)
    if dialect.delimiter not in (SPACES, ONE_COLUMN):
        mark = slots[layout.dense[-1]].mark
        slots += [ColumnFormat(Kind.EMPTY, mark=mark) for _ in range(named - len(slots))]


def _place_short_header(
    header: Header, layout: TableLayout, named: int, rows: Lines, notes: list[str]
) -> None:
    """Find which columns lack a name, from where the time or the count of rows stands."""
    slots, first = layout.slots, header.names[0]
    blank = [at for at in range(layout.dense[-1]) if slots[at].kind is Kind.EMPTY]
    if named + len(blank) == layout.dense[-1] + 1 and all(header.names[:named]):
        # The rows are padded with delimiters, and each column that is filled has a name.
        for at in blank:
            header.names.insert(at, "")
            header.units.insert(at, "")
        if blank[0] < named:
            notes.append("The names are taken to skip the columns that are empty.")
        return
    count = f"The header has {counted(named, 'name')} for {layout.dense[-1] + 1} columns"
    opens = not first or time_rank(first, header.units[0]) or names_index(first)
    opens = opens or bool(re.search("(?i)dat[eu]|year|jahr", first))
    if named == layout.dense[-1] and next(iter(rows), "").startswith('"1"'):
        unnamed = 0  # R leaves out the name of its column of row numbers.
    elif opens and slots[0].kind is slots[1].kind is Kind.STAMP and not time_rank(header.names[1]):
        unnamed = 1  # One name stands over a date and a clock.
    elif opens or slots[0].kind is Kind.TEXT:
        notes.append(f"{count}. The last are left without.")
        return
    elif slots[0].rising and named == layout.dense[-1]:
        unnamed = 0
        notes.append(f"{count}. The first rises steadily, and is taken to be the one without.")
    else:
        raise InputError(
            f"t{count[1:]}, and does not show which lack one. Name them all, or read the rows "
            f"without names with --lines {rows.first}:."
        )
    header.names.insert(unnamed, "")
    header.units.insert(unnamed, "")


def _describe_preamble(above: list[str], header: Header, first: int, notes: list[str]) -> None:
    skipped = [at for at, line in enumerate(above) if line.strip() and at not in header.lines]
    if skipped:
        notes.append(
            f"Skipped {counted(len(skipped), 'line')} above the data. "
            f"The first row is line {first + len(above)}."
        )


def _describe_findings(findings: RowFaults, rows: int, notes: list[str]) -> None:
    if findings.counts["damaged"] > max(3, rows / 5):
        raise InputError(
            f"{findings.counts['damaged']} of {rows} rows have another number of cells than the "
            f"rest, first {findings.examples['damaged']}. Choose one table with --lines "
            "FIRST:LAST, or name what separates the cells with --delimiter."
        )
    for trouble, sentence in _TROUBLES.items():
        if count := findings.counts[trouble]:
            lines, cells = counted(count, "line"), counted(count, "cell")
            notes.append(
                sentence.format(lines=lines, cells=cells, example=findings.examples[trouble])
            )
    if findings.counts["empty"]:
        notes.append(f"Skipped {counted(findings.counts['empty'], 'empty line')}.")


def _apply_settings(table: RawTable, above: list[str], layout: TableLayout) -> None:
    dialect = layout.dialect
    settings = [*layout.settings, *above[-500:], *settings_in_columns(above, dialect)]
    marks = "." if dialect.delimiter == "," else ".,"
    table.dt, table.dt_has_unit = stated_period(settings, marks)
    table.start, table.count = stated_start(settings, marks), stated_count(settings)
    table.duration = stated_duration(above[-500:])
    if layout.settings:
        table.notes.append(f"Skipped {counted(len(layout.settings), 'setting')} beside the data.")
    filled = [field for field in table.fields if not np.isnan(field.values[:1000]).all()]
    units = stated_units(settings, dialect)
    channels = [field for field in filled if field.name != "X_Value"]
    if units and len(channels) - len(units) in (0, 1):
        for field, label in zip(channels[-len(units) :], units, strict=True):
            if field.unit and not is_unit(field.unit) and is_unit(label):
                field.name, field.unit = f"{field.name} ({field.unit})", ""
            field.unit = field.unit or split_unit(label)[1] or label
    if len(filled) > max(len(units), 1) and any(map(_TIME_AXIS.match, settings)):
        first = filled[0]
        if first.name in ("", "X_Value") and not first.unit:
            first.name, first.unit = first.name or "time", "s"
