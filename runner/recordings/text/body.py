"""The rows of a text table, to arrays.

pandas parses long clean runs of lines. From a run that it cannot vouch for, the lines with
words are taken out; failing that, it is divided. The few odd lines are judged one by one.
"""

import warnings

import numpy as np

from ..limits import check_shape
from .bulk import BulkParser, Parsed
from .cells import Kind
from .lines import Lines
from .rows import RowReader

# Larger pieces make the allocator hand pandas' buffers back to the system each time.
PIECE_BYTES = 2**20
FEW_BYTES = 2**13
_MOST_SKIPPED = 200_000


class Body:
    """The lines from the first row of data on, read into an array for each slot.

    `numbers` has a slot's values, a stamp's seconds, or a word's place in `words`. `codes` has
    the stamps' dates and the states among mixed numbers. `skipped` has the lines that are no
    rows, each with the row that it stands above.
    """

    def __init__(self, lines: Lines, reader: RowReader, minutes_first: bool) -> None:
        self.reader, self.minutes_first = reader, minutes_first
        self.layout, self.slots, self.findings = reader.layout, reader.slots, reader.findings
        pieces = list(lines.pieces(PIECE_BYTES))
        size = sum(piece.count for piece in pieces)
        check_shape(size, len(self.slots))
        self.numbers = {at: np.empty(size) for at in self.slots}
        coded = [at for at in reader.worded if self.slots[at].kind is not Kind.TEXT]
        self.codes = {at: np.empty(size) for at in coded}
        self.rows = 0
        self.skipped: list[tuple[int, str]] = []
        self._bulk = BulkParser(reader, lines.end - lines.start, minutes_first)
        with warnings.catch_warnings(action="ignore"):
            for piece, parsed in self._bulk.parse_ahead(pieces):
                self._read(piece, parsed)
        self.numbers = {at: values[: self.rows] for at, values in self.numbers.items()}
        self.codes = {at: values[: self.rows] for at, values in self.codes.items()}
        self.words = self._bulk.words

    def _read(self, lines: Lines, parsed: Parsed | None) -> None:
        size = lines.end - lines.start
        if size > FEW_BYTES and parsed and self._take(parsed, lines.count - parsed.rows):
            return
        if size > FEW_BYTES and self._read_around_words(lines):
            return
        pieces = list(lines.pieces(max(size // 16, FEW_BYTES // 2)))
        for piece in pieces:
            if len(pieces) > 1 and piece.end - piece.start > FEW_BYTES:
                self._read(piece, self._bulk.parse(piece))
            else:
                self._read_each(piece)

    def _read_around_words(self, lines: Lines) -> bool:
        """Parse all but the lines with words in them at once, and judge those in their places."""
        worded, rest = lines.sift(self._bulk.alphabet)
        parsed = self._bulk.parse(rest) if 0 < len(worded) < lines.count / 10 else None
        if parsed is None or parsed.rows != rest.count:
            return False
        ending = Lines(lines.data, lines.end, lines.end, lines.first + lines.count)
        done, start = 0, lines.start
        for index, line in enumerate([*worded, ending]):
            end = line.first - lines.first - index
            part = Parsed(
                end - done, {at: each[..., done:end] for at, each in parsed.columns.items()}
            )
            if part.rows and not self._take(part):
                self._read_each(Lines(lines.data, start, line.start, line.first - part.rows))
            self._read_each(line)
            done, start = end, line.end
        return True

    def _read_each(self, lines: Lines) -> None:
        rows = []
        for number, line in enumerate(lines, lines.first):
            if (row := self.reader.read(number, line)) is not None:
                rows.append(row)
            elif line.strip() and len(self.skipped) < _MOST_SKIPPED:
                self.skipped.append((self.rows + len(rows), line))
        for at, values in zip(self.slots, zip(*rows, strict=True), strict=False):
            self._store(at, self._bulk.from_cells(at, values))
        self.rows += len(rows)

    def _take(self, parsed: Parsed, empty_lines: int = 0) -> bool:
        """Keep what pandas parsed, unless a row has no stamp or another table has begun."""
        if self.reader.other_header:
            return False
        for at, values in parsed.columns.items():
            self._store(at, values)
            needs_stamp = self.slots[at].kind is Kind.STAMP and at in self.reader.dense
            if needs_stamp and np.isnan(np.fmax(*values)).any():
                return False
        self.findings.counts["empty"] += empty_lines
        self.rows += parsed.rows
        self.reader.after_skip = False
        return True

    def _store(self, at: int, values: np.ndarray) -> None:
        place = slice(self.rows, self.rows + values.shape[-1])
        if at in self.codes:
            self.codes[at][place], values = values
        self.numbers[at][place] = values
