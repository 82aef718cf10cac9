"""Which columns hold what, judged from a sample of the lines."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import groupby, pairwise

from ....blocks.core.errors import InputError
from ..limits import check_shape
from ..table import Options, quoted
from ..units import prefix_factor
from .cells import BLANK, VALUES, Kind, decimal_evidence, kind_of, split_number, to_float
from .dialect import SPACES, Dialect
from .stamps import shape_of

NO_ROWS = (
    "it holds no rows of numbers. Check that this is the file with the samples, or say what "
    "separates its cells with --delimiter."
)
_Pattern = tuple[Kind, ...]


@dataclass
class ColumnFormat:
    """One place in a line. An EMPTY slot had nothing in the sample, and may have numbers later.

    `example` is a typical cell. A slot is `dense` if most rows fill it, `full` if nearly all
    do, and `aside` if it holds settings written beside the data. Numbers are `mixed` if
    states or other words stand among them, and `rising` if they grow from row to row.
    """

    kind: Kind
    example: str = ""
    dense: bool = False
    full: bool = False
    constant: bool = False
    aside: bool = False
    mark: str = "."
    unit: str = ""
    mixed: bool = False
    rising: bool = False


@dataclass
class TableLayout:
    dialect: Dialect
    slots: list[ColumnFormat]
    pattern: _Pattern
    settings: list[str] = field(default_factory=list)

    @property
    def dense(self) -> list[int]:
        """The places that make a line a row of data."""
        places = range(self.dialect.prefixed, len(self.slots))
        valued = [at for at in places if self.slots[at].kind in VALUES]
        return [at for at in valued if self.slots[at].dense] or valued

    def resembles_data(self, cells: Sequence[str]) -> bool:
        return _agrees(_pattern(cells), self.pattern, self.dialect.prefixed)


def find_layout(
    lines: Sequence[str], dialect: Dialect, options: Options, notes: list[str]
) -> TableLayout:
    rows = [dialect.split(line) for line in lines]
    check_shape(1, max(map(len, rows), default=0))
    patterns = [_pattern(cells) for cells in rows]
    usual = _usual_pattern(rows, patterns, dialect.prefixed)
    body = [rows[index] for index in _data_rows(patterns, usual, dialect.prefixed)]
    widths = sorted(map(len, body))
    width = max(widths[int(0.9 * (len(widths) - 1))], len(usual))
    columns = [[cells[at] if at < len(cells) else "" for cells in body] for at in range(width)]
    layout = TableLayout(dialect, [column_format(cells) for cells in columns], usual)
    if dialect.delimiter != SPACES:
        _set_settings_aside(layout, columns)
    if not layout.dense:
        raise InputError(NO_ROWS)
    choose_marks(layout.slots, columns, options.decimal, notes)
    for slot, cells in zip(layout.slots, columns, strict=True):
        words = (Kind.STATE, Kind.TEXT) if _is_tagged(usual) else (Kind.STATE,)
        is_plain = slot.kind is Kind.NUMBER and not slot.unit
        slot.mixed = is_plain and any(kind_of(cell) in words for cell in cells)
        slot.rising = slot.kind is Kind.STAMP or _rises(cells[:100], slot.mark)
    return layout


def _pattern(cells: Sequence[str]) -> _Pattern:
    kinds = [kind_of(cell) for cell in cells]
    while kinds and kinds[-1] is Kind.EMPTY:
        kinds.pop()
    return tuple(kinds)


def _usual_pattern(rows: list[list[str]], patterns: list[_Pattern], skip: int) -> _Pattern:
    """The pattern of kinds that most rows of data have."""
    weights: Counter[_Pattern] = Counter()
    openers: dict[_Pattern, set[str]] = {}
    for cells, pattern in zip(rows, patterns, strict=True):
        if Kind.NUMBER in pattern or (Kind.STAMP in pattern and Kind.STATE in pattern):
            weights[pattern] += 1 + min(pattern.count(Kind.NUMBER), 4)
            openers.setdefault(pattern, set()).add(shape_of(cells[skip]))
    if not weights:
        raise InputError(NO_ROWS)

    def weight(pattern: _Pattern) -> float:
        # Settings open with a different word on each line, and may outnumber a short table.
        kinds = len(openers[pattern])
        return weights[pattern] / (2 * kinds if pattern[skip] is Kind.TEXT else 1)

    return max(reversed(weights), key=weight)


def _data_rows(patterns: list[_Pattern], usual: _Pattern, skip: int) -> list[int]:
    """The runs of lines that agree with the usual pattern, and in which it occurs."""

    def continues_run(index: int) -> bool:
        pattern = patterns[index]
        new_block = not patterns[index - 1] and pattern[0] is Kind.TEXT is not usual[0]
        return _agrees(pattern, usual, skip) and not (index and new_block)

    # In a trace, the block of a switch has its time and a state.
    of_states = (*usual[:-1], Kind.STATE) if usual.count(Kind.NUMBER) == 2 else usual
    found: list[int] = []
    for agrees, group in groupby((at for at, kinds in enumerate(patterns) if kinds), continues_run):
        run = list(group)
        if agrees and any(patterns[index] in (usual, of_states) for index in run):
            found += run
    return found


def _is_tagged(usual: _Pattern) -> bool:
    return Kind.STAMP in usual and Kind.TEXT in usual


def is_tagged_row(pattern: Sequence[Kind], usual: _Pattern) -> bool:
    """Whether a line has the tag and the stamp of a long table's row. Its value may be a word."""
    if len(pattern) < len(usual) or not _is_tagged(usual):
        return False
    pairs = list(zip(pattern, usual, strict=False))
    worded = sum(kind is Kind.TEXT and expected is Kind.NUMBER for kind, expected in pairs)
    fixed = (kind is expected for kind, expected in pairs if expected in (Kind.STAMP, Kind.TEXT))
    return worded <= 1 and all(fixed)


def _agrees(pattern: _Pattern, usual: _Pattern, skip: int) -> bool:
    if is_tagged_row(pattern, usual):
        return True
    pairs = list(zip(pattern, usual, strict=False))[skip:]
    valued = [(kind, expected) for kind, expected in pairs if expected in VALUES]
    if any(kind not in (expected, *BLANK) for kind, expected in valued):
        return False
    if any(kind in VALUES for kind, _ in valued):
        return True
    return Kind.TEXT not in pattern and (Kind.NUMBER in pattern or Kind.MISSING in pattern)


def column_format(cells: list[str]) -> ColumnFormat:
    kinds = [kind_of(cell) for cell in cells]
    counts = Counter(kinds)
    kind = max((Kind.NUMBER, Kind.STAMP, Kind.TEXT), key=lambda kind: counts[kind])
    if not counts[kind]:
        return ColumnFormat(
            Kind.NUMBER if counts[Kind.MISSING] + counts[Kind.STATE] else Kind.EMPTY
        )
    pairs = zip(cells, kinds, strict=True)
    others = {cell for cell, each in pairs if each not in (Kind.NUMBER, Kind.STATE)}
    readings = counts[Kind.NUMBER] and counts[Kind.NUMBER] + counts[Kind.STATE]
    if kind is Kind.TEXT and readings > 3 * len(others):
        kind = Kind.NUMBER  # A channel that mostly reports a fault in words.
    own = [cell for cell, each in zip(cells, kinds, strict=True) if each is kind]
    example, times = Counter(own).most_common(1)[0]
    share = len(own) / len(cells)
    slot = ColumnFormat(
        kind, example, share >= 0.5, share >= 0.9, constant=times >= 0.8 * len(cells)
    )
    if kind is Kind.NUMBER:
        units = Counter(split_number(cell)[1] for cell in own)
        # In "500m" beside "1.5" or "20u", the letter is a prefix and no metre.
        is_scaled = all(prefix_factor(unit) for unit in units if unit) and set(units) != {"m"}
        slot.unit = "" if is_scaled else units.most_common(1)[0][0]
    return slot


def _rises(cells: list[str], mark: str) -> bool:
    numbers = [each for cell in cells if (each := to_float(cell, mark)) is not None]
    steps = sorted(b - a for a, b in pairwise(numbers))
    return len(steps) > 1 and 0 < steps[-1 - len(steps) // 10] < 3 * steps[len(steps) // 10]


def _set_settings_aside(layout: TableLayout, columns: list[list[str]]) -> None:
    """Find pairs of columns that list names and values beside the first rows."""
    for at in range(len(columns) - 1):
        names, values = columns[at], columns[at + 1]
        used = [row for row, value in enumerate(values) if value]
        if layout.slots[at].kind is not Kind.TEXT or layout.slots[at].aside or not used:
            continue
        named = [names[row] for row in used]
        distinct = len(set(map(shape_of, named))) > len(named) / 2 and all(named)
        if distinct and used[-1] < 100 and (len(used) < len(values) or _is_apart(columns, at)):
            for offset in (0, 1):
                layout.slots[at + offset] = ColumnFormat(Kind.TEXT, aside=True)
            layout.settings += [f"{names[row]}\t{values[row]}" for row in used]


def _is_apart(columns: list[list[str]], at: int) -> bool:
    return at + 3 < len(columns) and not any(columns[at + 2])


def choose_marks(
    slots: list[ColumnFormat], columns: list[list[str]], given: str | None, notes: list[str]
) -> None:
    """Give each column its decimal mark: its own if its numbers prove one, else the file's."""
    evidence = {
        at: decimal_evidence(split_number(cell)[0] for cell in columns[at])
        for at, slot in enumerate(slots)
        if slot.kind is Kind.NUMBER
    }
    own = {
        at: max(proof, key=lambda mark: len(proof[mark]))
        for at, (proof, _) in evidence.items()
        if any(proof.values())
    }
    proven = {given} if given else set(own.values())
    for at, slot in enumerate(slots):
        slot.mark = given or own.get(at) or ("," if proven == {","} else ".")
        doubtful = evidence[at][1] if at in evidence and at not in own and not given else []
        if not doubtful:
            continue
        grouped = [number for number in doubtful if slot.mark not in number]
        if len(proven) > 1 or (grouped and not (proven and _look_whole(columns[at], slot.mark))):
            raise InputError(
                f"numbers like {quoted((grouped or doubtful)[0])} are ambiguous: the mark may be "
                "a decimal mark or may group thousands. Say which is the decimal mark with "
                "--decimal comma or --decimal point."
            )
        if grouped:
            notes.append(
                f"In {quoted(grouped[0])} the mark is taken to group thousands, since other "
                f"columns have {slot.mark!r} as their decimal mark."
            )


def _look_whole(cells: list[str], mark: str) -> bool:
    """Whether 1,234 may be a count here. A time such as 1.234 beside 0,5 is too common."""
    return mark == "." or any(re.fullmatch("-?[0-9]{3}", cell) for cell in cells)
