"""Judging the lines of a table one by one: a row of data, a damaged one, or something else."""

import math
from collections import Counter

from ....blocks.core.errors import InputError
from ..table import quoted
from ..units import prefix_factor, split_unit, unit_ratio
from .cells import BLANK, Kind, kind_of, split_number, to_float
from .dialect import SPACES
from .header import header_cells
from .layout import ColumnFormat, TableLayout, is_tagged_row


class RowFaults:
    """How many lines had each kind of trouble, with the first of each as an example."""

    def __init__(self) -> None:
        self.counts: Counter[str] = Counter()
        self.examples: dict[str, str] = {}

    def add(self, trouble: str, number: int, text: str) -> None:
        self.counts[trouble] += 1
        if trouble not in self.examples:
            self.examples[trouble] = f"line {number}, {quoted(text)}"


class RowReader:
    """Turns lines, in their order, into values for `slots`. Those in `worded` stay text."""

    def __init__(self, layout: TableLayout, names: list[str]) -> None:
        self.layout, self.names, self.dense = layout, names, layout.dense
        self.slots = {at: slot for at, slot in enumerate(layout.slots) if not slot.aside}
        self.worded = [
            at
            for at, slot in self.slots.items()
            if slot.kind in (Kind.STAMP, Kind.TEXT) or slot.mixed
        ]
        self.spaced = layout.dialect.delimiter == SPACES
        first = layout.slots[layout.dialect.prefixed]
        # The word that starts every row of data, in lines such as "Distance 23 cm".
        self.opener = (
            first.example if self.spaced and first.kind is Kind.TEXT and first.constant else ""
        )
        self.findings = RowFaults()
        self.after_skip = False
        self.other_header = ""
        self.is_segmented = False  # The names stand again among the rows.

    def read(self, number: int, line: str) -> list[float | str] | None:
        """The values of one line, or None if it is no row of data."""
        row = self._values(number, line)
        self.after_skip = row is None
        if row is not None and self.other_header:
            raise InputError(
                f"{self.other_header}: a second table with other columns starts here. "
                "Choose one table with --lines FIRST:LAST."
            )
        return row

    def _values(self, number: int, line: str) -> list[float | str] | None:
        width, cells = len(self.layout.slots), self.layout.dialect.split(line)
        if not any(cells) and line.strip() != '""':
            self.findings.counts["empty"] += 1
            return None
        short = len(cells) <= self.dense[-1]
        cells += [""] * (width - len(cells))
        kinds = [kind_of(cell) for cell in cells]
        is_row = is_tagged_row(kinds, self.layout.pattern) and not line.startswith("#")
        if not is_row and (
            self._opens_wrongly(cells, kinds) or not self._holds_data(cells, kinds, short)
        ):
            self.findings.add("skipped", number, line)
            self._watch_for_names(number, line)
            return None
        remark = self.spaced and Kind.TEXT in kinds[self.dense[-1] : width + 1]
        if (Kind.NUMBER in kinds[width:] and not remark) or (short and self.spaced):
            self.findings.add("damaged", number, line)
            return ["" if at in self.worded else math.nan for at in self.slots]
        if short:
            self.findings.add("short", number, line)
        return [
            cells[at] if at in self.worded else self._number(cells[at], kinds[at], slot, number)
            for at, slot in self.slots.items()
        ]

    def _opens_wrongly(self, cells: list[str], kinds: list[Kind]) -> bool:
        slots, start, first = self.layout.slots, self.layout.dialect.prefixed, self.dense[0]
        if (self.opener and cells[start] != self.opener) or cells[start][:2] in ("# ", "% ", "//"):
            return True
        # In a block of settings, a name may stand in a column that the data leave empty.
        named = any(kinds[at] is Kind.TEXT is not slots[at].kind for at in range(start, first))
        # Totals stand below an empty line, and have no time.
        total = kinds[first] is Kind.EMPTY and slots[first].full and len(self.dense) > 1
        if (named or total) and self.after_skip:
            return True
        return kinds[first] not in (slots[first].kind, *BLANK)

    def _holds_data(self, cells: list[str], kinds: list[Kind], short: bool) -> bool:
        slots = self.layout.slots
        wrong = [cells[at] for at in self.dense if kinds[at] not in (slots[at].kind, *BLANK)]
        right = sum(kinds[at] is slots[at].kind for at in self.dense)
        if wrong:
            # After its time, a line may have a sentence or a word for a failed reading.
            worded = right > 0 and all(len(cell.split()) <= 2 for cell in wrong)
            return not short and (
                right > len(wrong) or (worded and not (self.spaced and len(wrong) > 1))
            )
        if any(kinds[at] is Kind.NUMBER for at, s in self.slots.items() if s.kind is not Kind.TEXT):
            return True
        return not short and (right > 0 or Kind.TEXT not in kinds)

    def _watch_for_names(self, number: int, line: str) -> None:
        """Another table's names share the first with this one, or follow a line of no data."""
        own = [self.names[at] for at in self.dense]
        cells = header_cells(line, self.layout) if len(own) > 1 and own[0] else None
        if not cells:
            return
        names = [split_unit(cells[at])[0] for at in self.dense]
        differs = any(name not in mine for name, mine in zip(names, own, strict=True))
        is_sentence = self.spaced or ", " in line or any(len(name.split()) > 3 for name in names)
        opens = names[0] == own[0] or (self.after_skip and not is_sentence and line[0] not in "#%")
        if not differs:
            self.other_header, self.is_segmented = "", True
        elif opens and all(kind_of(name) is Kind.TEXT for name in names if name):
            self.other_header = f"line {number}, {quoted(line)}"

    def _number(self, cell: str, kind: Kind, slot: ColumnFormat, number: int) -> float:
        if kind is not Kind.NUMBER:
            if kind in (Kind.TEXT, Kind.STAMP, Kind.STATE) and slot.kind is Kind.NUMBER:
                self.findings.add("text", number, cell)
            return math.nan
        text, unit = split_number(cell)
        value = to_float(text, slot.mark)
        if value is None:
            mark = "comma" if slot.mark == "," else "point"
            raise InputError(
                f"line {number}: {quoted(cell)} does not fit the decimal {mark} of its column. "
                "Check --decimal, or mend that line."
            )
        ratio = 1.0 if unit in ("", slot.unit) else unit_ratio(unit, slot.unit)
        ratio = ratio if slot.unit else prefix_factor(unit) or ratio
        if ratio is None:
            self.findings.add("text", number, cell)
            return math.nan
        return value * ratio
