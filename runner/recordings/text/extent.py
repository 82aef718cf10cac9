"""Where the rows of data start and end in a text."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import islice

from ..table import quoted
from .cells import Kind, kind_of
from .header import header_cells
from .layout import TableLayout
from .lines import Lines


def lines_above(lines: Lines, layout: TableLayout) -> list[str]:
    """The lines before the first row of data."""
    above: list[str] = []
    for line in lines:
        cells = layout.dialect.split(line)
        if layout.resembles_data(cells) and _may_open(cells, layout, above):
            break
        above.append(line)
    if above and _is_blemished_row(above[-1], layout):
        above.pop()
    ahead = list(islice(lines.after(len(above)), 60))
    return above + ahead[: _false_start(above, ahead, layout)]


def _is_blemished_row(line: str, layout: TableLayout) -> bool:
    """Whether a line is a row of data but for text in one cell, other than its first."""
    cells, slots, dense = layout.dialect.split(line), layout.slots, layout.dense
    if len(dense) < 3 or not _may_open(cells, layout) or header_cells(line, layout):
        return False
    right = [kind_of(cells[at]) is slots[at].kind for at in dense]
    return right[0] and right.count(False) == 1


def _may_open(cells: list[str], layout: TableLayout, above: Sequence[str] = ()) -> bool:
    """A first line with too few cells, or more than have names, is a count or a fragment."""
    slots, dense = layout.slots, layout.dense
    if len(cells) <= dense[-1]:
        return False
    surplus = [at for at in range(len(slots), len(cells)) if kind_of(cells[at]) is Kind.NUMBER]
    headers = (header_cells(line, layout) or [] for line in above[-4:])
    if surplus and not any(any(names[surplus[-1] :]) for names in headers):
        return False
    if any(re.match(r"[#%]|//", cell) and kind_of(cell) is Kind.TEXT for cell in cells[:1]):
        return False
    before = zip(cells[: dense[0]], slots, strict=False)
    if any(cell and slot.kind is Kind.EMPTY for cell, slot in before):
        return False
    return not all(re.fullmatch(r"[-*.–—]*", cells[at]) for at in dense)


def _false_start(above: list[str], ahead: list[str], layout: TableLayout) -> int:
    """How many lines that look like data belong to the preamble, since the names come later."""
    split = layout.dialect.split
    is_data = [layout.resembles_data(split(line)) for line in ahead]
    if len(layout.dense) < 2 or not ahead:
        return 0
    if _is_numbered_header(split(ahead[0]), [split(line) for line in ahead[1:]]) and not above:
        return 1
    seen = [header_cells(line, layout) for line in above[-8:]]
    for index, line in enumerate(ahead):
        cells = None if is_data[index] else header_cells(line, layout)
        if (
            not cells
            or cells in seen
            or any(kind_of(cells[at]) is not Kind.TEXT for at in layout.dense)
        ):
            continue
        before, after = sum(is_data[:index]), sum(is_data[index:])
        is_apart = not any(split(ahead[index - 1])) or not is_data[index - 1]
        if before <= (10 if is_apart else 0 if any(seen) else 2) and after > 2 * before:
            return is_data.index(True, index)
    return 0


def _is_numbered_header(first: list[str], rows: list[list[str]]) -> bool:
    """Whether a first line is 0,1,2, as pandas names columns, above rows of fractions."""
    numbers = first[1:] if first[0] == "" else first
    if len(numbers) < 2 or numbers != [str(number) for number in range(len(numbers))] or not rows:
        return False
    return all(re.search("[.,e]", row[-1]) for row in rows if any(row)) and (
        first[0] == "" or all(re.search("[.,e]", row[0]) for row in rows if any(row))
    )


def without_cut_line(rows: Lines, layout: TableLayout, notes: list[str]) -> Lines:
    if rows.data[rows.end - 1 : rows.end] == b"\n":
        return rows
    tail = Lines(rows.data, max(rows.start, rows.end - 4096), rows.end)
    *earlier, last = [layout.dialect.split(line) for line in tail] or [[]]
    earlier = [cells for cells in earlier[1:] if layout.resembles_data(cells)][-30:]
    if not any(last) or not _is_cut_short(last, earlier, layout):
        return rows
    end = tail.start + tail.raw().rfind(b"\n") + 1
    text = replace(rows, start=end).raw().decode(errors="replace")
    notes.append(f"Skipped the last line, {quoted(text)}: it is cut short.")
    return replace(rows, end=end)


def _is_cut_short(last: list[str], earlier: list[list[str]], layout: TableLayout) -> bool:
    """Whether a last line that has no line end lacks cells or digits that the others have."""
    if len(earlier) < 2:
        return False
    if len(last) <= layout.dense[-1] < min(map(len, earlier)):
        return True
    at = len(last) - 1
    return _lacks_digits(last[at], [cells[at] if at < len(cells) else "" for cells in earlier])


def _lacks_digits(cell: str, above: list[str]) -> bool:
    def ending(number: str) -> int:
        return len(re.sub(r"^[-+]?[0-9]*", "", number))

    if len(above) < 5 or any(kind_of(each) is not Kind.NUMBER for each in above):
        return False
    if cell in ("-", "+"):
        return True
    if kind_of(cell) is Kind.MISSING or len(set(map(ending, above))) > 1:
        return False
    if ending(above[0]):
        # Only a zero at the end shows that the decimals are padded to a fixed length.
        return ending(cell) < ending(above[0]) and any(each[-1] == "0" for each in above)
    return len(cell) < min(map(len, above)) and above[-1][:1] == cell[:1]
