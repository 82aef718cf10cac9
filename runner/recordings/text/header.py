"""Names and units of the columns, from the lines above the data."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise

from ..names import time_rank
from ..units import bare_unit, is_unit, seconds_in, split_unit
from .cells import VALUES, Kind, kind_of, split_number
from .dialect import ONE_COLUMN, SPACES, Dialect, split_prefix
from .layout import TableLayout

_COMMENT = re.compile(r"\s*(?:#+|%+|//+|!|;(?= ))\s*(?=[^\s,;|])")
_ABOVE_UNITS = re.compile(r"(?i)sequence|ts|rn|units?:?|[-\s:/.ymdhs]{7,}")
# "Unnamed: 0" is what pandas calls a column without a name.
_SETTING = re.compile(r".*[:=]\s*$|(?!Unnamed)[^(\[]*(?::[ ,;\t]|=)\s*[-+]?[0-9].*|\*\*\*.*|=~=.*")
_LEGEND = re.compile(
    r"\s*[#%/;]+\s*(?:col(?:umn)?\.?\s*)?"
    r"((?:[0-9]{1,3}\b(?:(?:-| ?\.\. ?)(?=[0-9])|\s*+))++)[-:.)=]?\s*"
    r"(\D.*?)(?::.*| [-0-9.]+ ([a-z]+))?\s*",
    re.I,
)
_NAME = re.compile(r'"[^"]*"|[^\s(\[]+(?:\s*(?:\([^)]*\)|\[[^\]]*\]))*|[(\[][^)\]]*[)\]]')


@dataclass
class Header:
    """A name and a unit for each slot, and which of the lines above they came from.

    `times` lists the slots that the header marks as times.
    """

    names: list[str]
    units: list[str]
    lines: list[int]
    times: list[int] = field(default_factory=list)


def read_header(above: Sequence[str], layout: TableLayout) -> Header:
    inline = _from_neighbours(layout)
    if layout.dialect.delimiter == SPACES and all(inline.names[at] for at in layout.dense):
        return inline
    rows: list[tuple[int, list[str]]] = []
    filled = [index for index, line in enumerate(above) if re.search(r"[^\W_]|[%#]", line)]
    for index in reversed(filled[-8:]):
        if cells := header_cells(above[index], layout):
            rows.append((index, cells))
        elif not _may_pass(above[index], rows, layout):
            break
    return _from_legend(above, layout) or _from_rows(rows, layout) or inline


def _may_pass(line: str, below: list[tuple[int, list[str]]], layout: TableLayout) -> bool:
    """Whether names may stand above a line that has none, given the rows of names below it."""
    if len(below) == 1 and _count_units(below[0][1], layout):
        return True
    name, *values = [cell for cell in layout.dialect.split(line) if cell] or [""]
    # A garbled first row has a fraction where a setting has its name.
    is_name = kind_of(name) is Kind.TEXT and not re.search("[0-9][.,][0-9]", name)
    is_setting = is_name and values and all(kind_of(value) in VALUES for value in values)
    if is_setting or len(layout.dense) == 1 or line.startswith("***"):
        return False
    # A title may come between two rows of names, and a status line between them and the data.
    return not below or (len(below) == 1 and not _are_distinct(below[0][1], layout))


def header_cells(line: str, layout: TableLayout) -> list[str] | None:
    """The cells of a line that could name the columns, in the places of the slots."""
    dialect, dense = layout.dialect, layout.dense
    if dialect.wrapped and line.count('"') == 2:
        line = line.strip().strip('"')
    if dialect.prefixed:
        _, line = split_prefix(line)
    remark = _COMMENT.match(line)
    if remark and dialect.delimiter in "\t;" and dialect.delimiter in set(remark[0]):
        remark = None  # The mark is a cell of its own, or the end of an empty one.
    line = line[remark.end() :] if remark else line
    for own, cells in _ways_to_split(line, dialect):
        width = len(layout.slots)
        if dialect.prefixed:
            cells = ["", *cells[-(width - 1) :]]
        elif not own and len(cells) == width + 1 and cells[0] == "#":
            cells = cells[1:]
        cells = _moved_to_values(cells, layout)
        used = max((at + 1 for at, cell in enumerate(cells) if cell), default=0)
        if (remark or not own) and not dense[-1] < used <= max(width, used * own):
            continue
        if _can_name(cells, layout, remark is not None):
            return [cell.strip("\"'") for cell in cells] + [""] * (width - len(cells))
    return None


def _moved_to_values(cells: list[str], layout: TableLayout) -> list[str]:
    """A name that spans a signal's stamps and its values belongs to the values."""
    stamps = [at for at, slot in enumerate(layout.slots) if slot.kind is Kind.STAMP]
    is_paired = len(stamps) > 1 and all(b - a > 1 for a, b in pairwise(stamps))
    if not is_paired or stamps != [at for at, cell in enumerate(cells) if cell]:
        return cells
    return [cell or "time" * (at in stamps) for at, cell in enumerate(["", *cells])]


def _ways_to_split(line: str, dialect: Dialect) -> list[tuple[bool, list[str]]]:
    """The line in the data's own dialect, then in those that people use for names."""
    ways = []
    if dialect.delimiter != SPACES:
        ways.append((True, replace(dialect, prefixed=False).split(line)))
    if dialect.delimiter != ONE_COLUMN:
        ways += [(False, Dialect(mark).split(line.strip())) for mark in "\t;|," if mark in line]
        ways.append((False, re.split(r"\s{2,}|\t", line.strip())))
    if dialect.delimiter == SPACES:
        ways.append((False, _NAME.findall(line[:100_000])))
    return ways


def _can_name(cells: list[str], layout: TableLayout, remark: bool) -> bool:
    dense = layout.dense
    own = [cells[at] for at in dense if at < len(cells) and cells[at]]
    if len(own) < min(len(dense), 2) - (len(cells) > dense[-1] and not cells[dense[0]]) or not own:
        return False
    if any(_SETTING.fullmatch(cell[:200]) for cell in own) or _is_sentence(own, remark):
        return False
    between = zip(cells[dense[0] : dense[-1]], layout.slots[dense[0] :], strict=False)
    if any(re.fullmatch(r"-?[0-9]+\.[0-9]+", cell) and not slot.aside for cell, slot in between):
        return False  # A fragment of a row.
    numbers = [cell for cell in own if kind_of(cell) in VALUES]
    if len(own) > 2 and own[0] not in numbers:
        numbers = [cell for cell in numbers if not split_number(cell)[1]]
    # Channels may be numbered, as in "x-axis,1,2"; "Rate,100" is a setting.
    if len(own) == 2 and numbers and numbers[0] not in ("1", "2", "3", "4"):
        return False
    return (
        own[0] not in numbers
        and all(map(str.isdigit, numbers))
        and len(set(numbers)) == len(numbers)
    )


def _is_sentence(cells: list[str], remark: bool) -> bool:
    return len(cells) == 1 and (len(cells[0].split()) > 4 - 2 * remark or cells[0].endswith("..."))


def _count_units(cells: list[str], layout: TableLayout) -> int:
    """How many units a row of units has; 0 for any other row."""
    places = [at for at, slot in enumerate(layout.slots) if slot.kind in VALUES and cells[at]]
    texts = [cells[at] for at in places]
    known = [text for text in texts if is_unit(text) or text == "-" or _ABOVE_UNITS.fullmatch(text)]
    if all(text.isdigit() for text in known):
        return 0
    opener = cells[layout.dense[0]]
    timely = seconds_in(bare_unit(opener)) or opener in ("TS", "Sequence")
    return len(known) if 2 * len(known) > len(texts) or timely else 0


def _are_distinct(names: list[str], layout: TableLayout) -> bool:
    own = [names[at] for at in layout.dense]
    return all(own) and len(set(own)) == len(own)


def _from_rows(rows: list[tuple[int, list[str]]], layout: TableLayout) -> Header | None:
    """Names from the row above a row of units; else from the row nearest to the data."""
    if not rows:
        return None
    counts = [_count_units(cells, layout) for _, cells in rows[:-1][:3]]
    place = counts.index(max(counts)) + 1 if any(counts) else 0
    units = [bare_unit(cell) for cell in rows[place - 1][1]] if place else []
    if units and place + 1 < len(rows) and _are_symbols(rows[place][1], rows[place + 1][1]):
        place += 1
    names = rows[place][1]
    last = place
    if place + 1 < len(rows) and _is_group_row(rows[place + 1][1], names, layout):
        names, last = _under_groups(rows[place + 1][1], names), place + 1
        while last + 1 < len(rows) and _is_part_of_names(rows[last + 1][1], layout):
            names, last = _under_groups(rows[last + 1][1], names), last + 1
    for _, lower in reversed(rows[: max(place - 1, 0)]):
        # A row below the units, such as Min and Max, may be what tells the columns apart.
        if _is_group_row(names, lower, layout) and not _are_distinct(names, layout):
            names = _under_groups(names, lower)
    header = Header([], [], [index for index, _ in rows[: last + 1]])
    for at, label in enumerate(names):
        name, unit = split_unit(label)
        if at < len(units) and units[at] not in ("", "-"):
            name, unit = name if unit == units[at] else " ".join(label.split()), units[at]
        header.names.append(name)
        header.units.append(unit)
    if units and units[0].casefold().strip(":") in ("unit", "units"):
        # Such a cell says what its row holds, and so does the one above, unless it names the time.
        header.names[0], header.units[0] = names[0] if time_rank(names[0]) else "", ""
    return header


def _are_symbols(lower: list[str], upper: list[str]) -> bool:
    """Whether a row such as "t, F" abbreviates the names above it."""
    same_places = list(map(bool, lower)) == list(map(bool, upper))
    return same_places and max(map(len, lower)) <= 2 < min(map(len, filter(None, upper)))


def _is_group_row(upper: list[str], names: list[str], layout: TableLayout) -> bool:
    """Whether the names need the row above: some are blank or the same, and it tells them apart."""
    return not _are_distinct(names, layout) and _are_distinct(_under_groups(upper, names), layout)


def _is_part_of_names(cells: list[str], layout: TableLayout) -> bool:
    """Whether a row has a cell for each signal, and no key above the time as a setting would."""
    first, *others = (cells[at] for at in layout.dense)
    return not first and all(others)


def _under_groups(upper: list[str], names: list[str]) -> list[str]:
    joined, group = [], ""
    for at, name in enumerate(names):
        above = upper[at] if at < len(upper) else ""
        group = above or group
        joined.append(f"{group} {name}".strip() if name else above)
    return joined


def _from_legend(above: Sequence[str], layout: TableLayout) -> Header | None:
    """Names from comments that number the columns: "% 5 6 Voltage [V] left, right"."""
    width = len(layout.slots)
    header = Header([""] * width, [""] * width, [])
    matches = enumerate(_LEGEND.fullmatch(line[:200]) for line in above[:5000])
    entries = [
        (index, match, [int(number) for number in re.findall("[0-9]+", match[1])])
        for index, match in matches
        if match
    ]
    ends = [numbers[-1] for _, _, numbers in entries]
    base = 0 if ends[:1] == [0] and width not in ends else 1
    listed: set[int] = set()
    for index, match, numbers in entries:
        first, last = numbers[0] - base, numbers[-1] - base
        if not 0 <= first <= last < width or first in listed:
            continue
        places = range(first, last + 1)
        listed.update(places)
        name, unit = split_unit(match[2])
        for at, each in zip(places, _spread(name, len(places)), strict=True):
            header.names[at] = each
            header.units[at] = (unit or match[3] or "") if each else ""
        header.lines.append(index)
    covered = sum(bool(name) for name in header.names)
    is_legend = len(header.lines) > 2 or (
        len(header.lines) > 1 and 2 * covered >= len(layout.dense)
    )
    return header if is_legend else None


def _spread(name: str, count: int) -> list[str]:
    """The names in "Voltage left, right"; blanks if it does not name each."""
    if count == 1:
        return [name]
    opening, *others = map(str.strip, name.split(","))
    if len(others) + 1 != count or re.search("[0-9(]", name):
        return [""] * count
    stem = opening.rpartition(" ")[0]
    return [opening, *(f"{stem} {other}".strip() for other in others)]


def _from_neighbours(layout: TableLayout) -> Header:
    """Names and units from the words that every line repeats: "Distance 23 cm"."""
    slots = layout.slots
    words = [s.example if s.kind is Kind.TEXT and s.constant else "" for s in slots] + [""]
    header = Header([""] * len(slots), [""] * len(slots), [])
    for at, slot in enumerate(slots):
        if slot.kind is Kind.NUMBER:
            header.names[at] = words[at - 1].strip(":=,|->")
            names_next = at + 2 < len(slots) and slots[at + 2].kind is Kind.NUMBER
            if is_unit(words[at + 1].strip(",;")) and not (names_next and header.names[at]):
                header.units[at], words[at + 1] = words[at + 1].strip(",;"), ""
    return header
