"""Runs of clean lines, through pandas' C parser."""

import io
import os
import threading
from collections import deque
from collections.abc import Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..limits import MAX_WORDS
from .cells import MISSING_WORDS, Kind, parse_mixed
from .dialect import ONE_COLUMN, SPACES
from .layout import ColumnFormat
from .lines import Lines
from .rows import RowReader
from .stamps import parse_stamps

# Before version 3.1, pandas rounds correctly only on request, and takes three times as long.
_EXACT_BYTES = 2**25
_MOST_THREADS = 6
_MISSING = list({spell(word) for word in MISSING_WORDS for spell in (str, str.upper, str.title)})
# From the fastest way to treat missing cells to the most lenient.
_WAYS: list[dict[str, Any]] = [
    {"na_filter": False},
    {"na_values": ["", "nan", "NaN"], "keep_default_na": False},
    {"na_values": ["", "NaN", *_MISSING], "keep_default_na": False},
]


@dataclass(frozen=True)
class Parsed:
    rows: int
    columns: dict[int, np.ndarray]


class BulkParser:
    """Parses a run of lines if each is a whole row of data or is empty, and else declines."""

    def __init__(self, reader: RowReader, size: int, minutes_first: bool) -> None:
        import pandas as pd

        self.reader, self.delimiter = reader, reader.layout.dialect.delimiter
        self.types: dict[Any, Any] = {
            at: _type_of(slot) for at, slot in enumerate(reader.layout.slots)
        }
        self.mark = _decimal_mark(reader)
        is_old = tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1)
        self.precision: dict[str, Any] = (
            {"float_precision": "round_trip"} if is_old and size <= _EXACT_BYTES else {}
        )
        self.way, self.minutes_first = 0, minutes_first
        texts = [at for at, slot in reader.slots.items() if slot.kind is Kind.TEXT]
        self.words: dict[int, dict[str, int]] = {at: {} for at in texts}
        self._lock = threading.Lock()
        usual = "".join(slot.example for slot in reader.layout.slots)
        self.alphabet = f"0123456789eE+-.,: \t\r\n{self.delimiter}{usual}".encode()

    def parse_ahead(self, pieces: Sequence[Lines]) -> Iterator[tuple[Lines, Parsed | None]]:
        """Each piece in order, while threads parse the next few."""
        threads = min(os.cpu_count() or 1, _MOST_THREADS, len(pieces))
        if threads < 2:
            yield from ((piece, self.parse(piece)) for piece in pieces)
            return
        waiting: deque[Future[Parsed | None]] = deque()
        with ThreadPoolExecutor(threads) as pool:
            waiting.extend(pool.submit(self.parse, piece) for piece in pieces[: 2 * threads])
            for index, piece in enumerate(pieces, 2 * threads):
                if index < len(pieces):
                    waiting.append(pool.submit(self.parse, pieces[index]))
                yield piece, waiting.popleft().result()

    def parse(self, lines: Lines) -> Parsed | None:
        raw = lines.raw()
        frame = self._frame(raw) if self.mark else None
        if frame is None or frame.shape[1] <= self.reader.dense[-1]:
            return None
        rows, width = frame.shape
        if any(_has_content(frame[at]) for at in range(len(self.types), width)):
            return None
        # A stray quote swallows lines, and a stray carriage return makes some.
        if rows > lines.count or (rows < lines.count and (b'"' in raw or _has_lone_return(raw))):
            return None
        columns = {
            at: np.asarray(frame[at] if at < width else np.full(rows, np.nan), self.types[at])
            for at in self.reader.slots
            if at not in self.words
        }
        if not self._are_whole(raw, columns, rows, width):
            return None
        parsed = {at: self._as_numbers(at, cells) for at, cells in columns.items()}
        for at in self.words:
            if at < width and frame[at].dtype == "category":
                text = frame[at].array
                words = [*text.categories[: MAX_WORDS + 1].tolist(), ""]
                parsed[at] = self._word_codes(at, words)[
                    text.codes.astype(np.intp).clip(max=len(words) - 1)
                ]
            else:
                parsed[at] = np.repeat(self._word_codes(at, [""]), rows)
        return Parsed(rows, parsed)

    def from_cells(self, at: int, cells: Sequence[Any]) -> np.ndarray:
        """What `parse` makes of a slot, from the cells of lines that were read one by one."""
        if at in self.words:
            return self._word_codes(at, cells)
        if at in self.reader.worded:
            cells = [text.encode() for text in cells]
        return self._as_numbers(at, np.array(cells, self.types[at]))

    def _as_numbers(self, at: int, cells: np.ndarray) -> np.ndarray:
        """A slot's numbers. Stamps and mixed numbers have their codes in a row above."""
        slot = self.reader.slots[at]
        if slot.mixed:
            return parse_mixed(cells, slot.mark)
        return cells if self.types[at] is float else parse_stamps(cells, self.minutes_first)

    def _word_codes(self, at: int, texts: Sequence[str]) -> np.ndarray:
        with self._lock:
            known = self.words[at]
            if len(known) > MAX_WORDS:
                return np.zeros(len(texts))
            codes = np.array([known.setdefault(text.strip(), len(known)) for text in texts], float)
            if len(known) > MAX_WORDS:
                self.types[at] = "S1"  # Free text, which is not kept.
            return codes

    def _frame(self, raw: bytes) -> Any:
        import pandas as pd

        for way in range(self.way, len(_WAYS)):
            try:
                frame = pd.read_csv(
                    io.BytesIO(raw),
                    header=None,
                    sep={SPACES: r"\s+", ONE_COLUMN: "\0"}.get(self.delimiter, self.delimiter),
                    decimal=self.mark or ".",
                    dtype=self.types,
                    skipinitialspace=f"{self.delimiter} ".encode() in raw[:4096],
                    engine="c",
                    **self.precision,
                    **self._missing_cells(way),
                )
            except (ValueError, IndexError):
                continue
            self.way = way
            return frame
        return None

    def _missing_cells(self, way: int) -> dict[str, Any]:
        """Only columns of numbers have missing cells: "None" or "Error" may be a tag or quality."""
        if "na_values" not in _WAYS[way]:
            return _WAYS[way]
        numbers = [at for at, kind in self.types.items() if kind is float]
        return _WAYS[way] | {"na_values": dict.fromkeys(numbers, _WAYS[way]["na_values"])}

    def _are_whole(self, raw: bytes, columns: dict[int, np.ndarray], rows: int, width: int) -> bool:
        """Whether the blanks in the rows are empty cells, not signs of short or empty lines."""
        blanks = [np.isnan(columns[at]) for at in self.reader.dense if self.types[at] is float]
        if not any(blank.any() for blank in blanks):
            return True
        if self.delimiter in (SPACES, ONE_COLUMN):
            return False
        if len(blanks) == len(self.reader.dense) and np.logical_and.reduce(blanks).any():
            return False
        delimiters = np.count_nonzero(np.frombuffer(raw, np.uint8) == ord(self.delimiter))
        return bool(delimiters == rows * (width - 1))


def _decimal_mark(reader: RowReader) -> str | None:
    """The decimal mark to give pandas, or None if the lines are beyond it."""
    dialect, slots = reader.layout.dialect, reader.slots.values()
    if dialect.prefixed or dialect.wrapped or dialect.signed or reader.opener:
        return None
    marks = {slot.mark for slot in slots if slot.kind is Kind.NUMBER}
    plain = len(marks) == 1 and dialect.delimiter not in marks and not any(s.unit for s in slots)
    return marks.pop() if plain else None


def _type_of(slot: ColumnFormat) -> Any:
    """Bytes of a fixed width, and categories, cost pandas far less than strings do."""
    if slot.kind is Kind.TEXT:
        return "S1" if slot.aside else "category"
    if slot.kind is Kind.STAMP or slot.mixed:
        return f"S{len(slot.example.encode()) + 21 + 8 * slot.mixed}"
    return float


def _has_content(column: Any) -> bool:
    return any(str(cell).strip() not in ("", "nan") for cell in column.unique())


def _has_lone_return(raw: bytes) -> bool:
    return raw.count(b"\r") != raw.count(b"\r\n")
