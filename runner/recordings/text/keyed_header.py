"""Headers whose rows say in their first cell what they hold: Name, Unit, Kind.

The keys stand above the time. Where signals have times of their own, they stand above each.
"""

import re
from collections.abc import Sequence

from ..names import time_rank, words_of
from ..units import bare_unit, seconds_in, split_unit
from .cells import VALUES, Kind
from .header import Header
from .layout import TableLayout

_ROLES = {
    "channel": r"ch|chan|channel|kanal|(ch|channel) (no|number)",
    "name": r"name|tag|tagname|signal|variable|title|(tag|signal|channel|ch) name",
    "unit": r"units?|einheit|eng units?",
    "period": r"sampl(e|ing) ?(time|period|interval)",
}
_Rows = dict[str, tuple[int, list[str]]]


def read_keyed_header(above: Sequence[str], layout: TableLayout) -> Header | None:
    if layout.dialect.prefixed or layout.slots[0].kind not in VALUES:
        return None
    # Of a pair, the time may be the second.
    return _read_keyed(above, layout, 0) or _read_keyed(above, layout, 1)


def _read_keyed(above: Sequence[str], layout: TableLayout, place: int) -> Header | None:
    rows = _keyed_rows(above, layout, place)
    naming = [rows[role] for role in ("channel", "name") if role in rows]
    if not naming:
        return None
    top, keys = min(naming)
    rows = {key: row for key, row in rows.items() if row[0] >= top or key in _ROLES}
    times = [at for at, cell in enumerate(keys) if cell == keys[place]]
    if len(times) < 2 and (place or not _is_header(rows, above, layout)):
        return None
    width = max(len(layout.slots), len(keys))
    names = _names([cells for _, cells in naming], rows, times, width)
    units = [bare_unit(cell) for cell in _padded(rows.get("unit", (0, []))[1], width)]
    for at in range(width):
        if at in times:
            names[at], units[at] = "time", _time_unit(rows, place)
        elif not units[at]:
            names[at], units[at] = split_unit(names[at])
    is_declared = len(times) > 1 or "period" in rows or keys[0].casefold() == "name"
    return Header(names, units, [index for index, _ in rows.values()], times * is_declared)


def _keyed_rows(above: Sequence[str], layout: TableLayout, place: int) -> _Rows:
    """The last line with each key that reaches across the data, under its role if it has one."""
    rows: _Rows = {}
    for index in range(max(len(above) - 60, 0), len(above)):
        cells = layout.dialect.split(above[index])
        if len(cells) > max(layout.dense[-1], 1) and cells[place]:
            key = " ".join(words_of(split_unit(cells[place])[0]))
            role = next((role for role, keys in _ROLES.items() if re.fullmatch(keys, key)), None)
            rows[role or cells[place]] = index, cells
    return rows


def _is_header(rows: _Rows, above: Sequence[str], layout: TableLayout) -> bool:
    """Whether the rows are more than settings above a table, or an ordinary row of names."""
    last, cells = max(rows.values())
    # A list of channels, one to a line, has such keys too. The names then follow below it.
    labels = (split_unit(cell) for _, row in rows.values() for cell in row[:3])
    if any(time_rank(*label) > 1 or label[0].casefold() in ("t", "date") for label in labels):
        return False
    named = (row for role, (_, row) in rows.items() if role in ("channel", "name"))
    if any(any(row[len(layout.slots) + 1 :]) for row in named):
        return False
    if len(rows) == 1:
        is_last = not any(map(str.strip, above[last + 1 :]))
        return is_last and cells[0].casefold() == "name" and layout.slots[0].rising
    return layout.slots[0].rising and (
        len(layout.dense) > 2 or layout.slots[0].kind is Kind.STAMP or {"unit", "period"} < {*rows}
    )


def _padded(cells: list[str], width: int) -> list[str]:
    return (cells + [""] * width)[:width]


def _names(naming: list[list[str]], rows: _Rows, times: list[int], width: int) -> list[str]:
    """Channel and name; and the cells of one more row, if it takes that to tell them apart."""

    def joined(parts: list[list[str]]) -> list[str]:
        columns = zip(*(_padded(cells, width) for cells in parts), strict=True)
        return [" ".join(dict.fromkeys(filter(None, cells))) for cells in columns]

    def different(names: list[str]) -> int:
        return len({name for at, name in enumerate(names) if at not in times})

    others = [cells for key, (_, cells) in rows.items() if key not in _ROLES]
    return max([joined(naming), *(joined([*naming, cells]) for cells in others)], key=different)


def _time_unit(rows: _Rows, place: int) -> str:
    """That of the period, or the one that stands in the row of units."""
    keys = [rows[role][1][place] for role in ("period", "unit") if role in rows]
    return next((unit for key in keys if seconds_in(unit := split_unit(key)[1])), "")
