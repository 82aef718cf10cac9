"""Signals in blocks, one below another, each under a line that names it."""

import re
from itertools import groupby

import numpy as np

from ..names import TAG_WORDS, names_values
from ..table import Floats, RawTable, TextColumn
from ..timing.time_column import advances

_TITLE = re.compile(
    rf"(?i)\W*(?:(?:{TAG_WORDS}) ?(?:name)?\"?\s*[:;,=\t]+[\s\"]*([^\";,\t]*\w[^\";,\t]*)"
    r"|((?:channel|ch|kanal|sensor|signal|probe) ?\w{1,3}))[\W_]*"
    # After a numbered key, the name may be an element such as x[1,2], and other cells may follow.
    rf"|\"?[0-9]+\.(?:{TAG_WORDS})\"?\s*[;,\t][\s\"]*((?:\[[^\]]*\]|[^\";,\t])+).*"
)
_UNIT = re.compile(r'(?i)\W*(?:units?|einheit)"?[:;,=\t][:;,=\s"]*([^\s";,]{1,16})[\s";,]*')


def name_blocks(table: RawTable, skipped: list[tuple[int, str]]) -> bool:
    """Add the titles as a column of tags, and say whether there were any.

    `skipped` has the lines that are no rows, each with the row that it stands above.
    """
    if len(table.fields) < 2 or not skipped:
        return False
    above = {row: [line for _, line in each] for row, each in groupby(skipped, lambda s: s[0])}
    is_unnamed = not any(field.name for field in table.fields)
    filled = [field for field in table.fields if not field.is_empty] or table.fields
    breaks = [row for row in above if 0 < row < table.rows]
    time = max(filled[: 1 + is_unnamed], key=lambda field: _likeness_to_time(field.values, breaks))
    t = time.values
    starts = [0, *(row for row in breaks if t[row] <= t[row - 1])]
    if is_unnamed:
        starts = sorted({*starts, *(r for r in above if r < table.rows and _keyed(above[r]))})
    is_generic = len(filled) == 2 and names_values(filled[1].name)
    titles = _titles([above.get(row, []) for row in starts], is_unnamed, is_generic)
    if not titles or (len(set(titles)) == 1 and not _is_trace(table, above[0])):
        return False
    words = list(dict.fromkeys(titles))
    codes = np.repeat([words.index(title) for title in titles], np.diff([*starts, table.rows]))
    table.texts.append(TextColumn("", codes, words, is_tag=True))
    units = {codes[row]: _unit(above.get(row, [])) for row in starts}
    if any(units.values()):
        table.texts.append(TextColumn("unit", codes, [units[code] for code in sorted(units)]))
    time.is_time = is_unnamed and time.kind == "number"
    return True


def _likeness_to_time(values: Floats, breaks: list[int]) -> tuple[bool, bool]:
    """Whether the values run one way within the blocks, and go back between all of them."""
    steps, between = np.diff(values[:100_000]), [row - 1 for row in breaks if row < 100_000]
    within = np.nan_to_num(np.delete(steps, between))
    runs_on = advances(np.append(0, within.cumsum()), strictly=False)
    return runs_on, runs_on and bool(between) and bool((steps[between] * within.sum() < 0).all())


def _keyed(lines: list[str]) -> str:
    """The last name among lines such as "Tag: FT101", "0.Variable; Main.level" or "Channel 2"."""
    matches = filter(None, (_TITLE.fullmatch(line[:300]) for line in reversed(lines)))
    return next(((match[1] or match[2] or match[3]).strip() for match in matches), "")


def _unit(lines: list[str]) -> str:
    return next((match[1] for line in lines if (match := _UNIT.fullmatch(line[:300]))), "")


def _titles(blocks: list[list[str]], is_unnamed: bool, is_generic: bool) -> list[str]:
    """A title for each block, or none. Titles that only count, as "Run 2" does, are none.

    Several words may be a message, unless the only signal has a generic name such as "Value".
    """
    if all(titles := [_keyed(lines) for lines in blocks]):
        return titles
    # The names of the columns may be repeated below each title.
    common = set.intersection(*map(set, blocks[1:])) if len(blocks) > 2 else set()
    own = [[line for line in lines if line.strip() and line not in common] for lines in blocks]
    if len(blocks) < 2 or not all(own):
        return []
    titles = [lines[-1 if is_unnamed or not at else 0] for at, lines in enumerate(own)]
    titles = [title.strip(' \t,;:#"[]') for title in titles]
    name = r"[^\W\d][\w./-]{0,60}" + r"(?: [\w./-]{1,20}){0,3}" * is_generic
    are_names = all(re.fullmatch(name, title) for title in titles)
    stems = {re.sub("[0-9]+", "", title).casefold() for title in titles}
    are_runs = len(stems) == 1 and re.search("run|test|trial|step|cycle|sweep|scan", min(stems))
    return titles if are_names and len(set(titles)) == len(titles) and not are_runs else []


def _is_trace(table: RawTable, above: list[str]) -> bool:
    """Whether a lone block is an unnamed time and value, under a title with a number."""
    filled = [field for field in table.fields if not field.is_empty]
    is_pair = len(filled) == 2 and not any(field.name for field in filled)
    return is_pair and any(line[:1].isdigit() and _keyed([line]) for line in above)
