"""The lines of a text in memory, without splitting all of it."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import islice

import numpy as np

from ....blocks.core.errors import InputError
from ..limits import MAX_LINE_BYTES

_HEAD_BYTES = 2**17
_HEAD_LINES = 500
_WINDOW_BYTES = 2**11
_BROKEN_CELL = re.compile(
    rb'(?<![^,;\t|\n])"(?:[^"\n]{0,200}\n){0,4}[^"\n]{0,200}"(?![^,;\t|\r\n])'
)


@dataclass(frozen=True)
class Lines:
    """The bytes from `start` to `end` of UTF-8 text; `first` is the number of their first line."""

    data: bytes
    start: int
    end: int
    first: int = 1

    @cached_property
    def count(self) -> int:
        """How many lines there are, with a last one that has no line end."""
        codes = np.frombuffer(self.data, np.uint8)[self.start : self.end]
        blocks = range(0, len(codes), 2**17)
        ends = sum(int(np.count_nonzero(codes[at : at + 2**17] == 10)) for at in blocks)
        return ends + (len(codes) > 0 and bool(codes[-1] != 10))

    def line_end(self, at: int) -> int:
        """Where the line that holds byte `at` ends, past its line feed."""
        found = self.data.find(b"\n", at, min(at + MAX_LINE_BYTES, self.end))
        if found < 0 and self.end - at > MAX_LINE_BYTES:
            raise InputError(
                f"it has a line longer than the limit of {MAX_LINE_BYTES >> 20} MB. "
                "Save it with a line for each sample."
            )
        return self.end if found < 0 else found + 1

    def __iter__(self) -> Iterator[str]:
        for piece in self.pieces(2**16):
            text = piece.raw().decode(errors="replace").removesuffix("\n")
            yield from (line.removesuffix("\r") for line in text.split("\n"))

    def raw(self) -> bytes:
        return self.data[self.start : self.end]

    def pieces(self, size: int) -> Iterator["Lines"]:
        """Runs of whole lines, of about `size` bytes each."""
        start, first = self.start, self.first
        while start < self.end:
            piece = Lines(self.data, start, self.line_end(min(start + size, self.end)), first)
            yield piece
            start, first = piece.end, first + piece.count

    def after(self, count: int) -> "Lines":
        """All but the first `count` lines."""
        start = self.start
        for _ in range(count):
            if start == self.end:
                break
            start = self.line_end(start)
        return Lines(self.data, start, self.end, self.first + count)

    def between(self, first: int, last: int | None) -> "Lines":
        rest = self.after(first - 1)
        end = self.end if last is None else rest.after(last - first + 1).start
        return Lines(self.data, rest.start, end, first)

    def sift(self, alphabet: bytes) -> tuple[list["Lines"], "Lines"]:
        """The lines that are empty or have a byte outside `alphabet`, and a text of the others."""
        codes = np.frombuffer(self.data, np.uint8)[self.start : self.end]
        edges = np.concatenate(([0], np.flatnonzero(codes[:-1] == 10) + 1, [len(codes)]))
        marker = bytes(code not in alphabet for code in range(256))
        foreign = np.frombuffer(self.raw().translate(marker), np.bool_)
        is_odd = np.logical_or.reduceat(foreign, edges[:-1]) | np.isin(codes[edges[:-1]], (10, 13))
        places = (edges + self.start).tolist()
        odd = [
            Lines(self.data, places[index], places[index + 1], self.first + index)
            for index in np.flatnonzero(is_odd).tolist()
        ]
        return odd, whole(codes[np.repeat(~is_odd, np.diff(edges))].tobytes())

    def sample(self) -> list[str]:
        """The first lines, and runs of lines from all through the rest."""
        head = Lines(self.data, self.start, self.line_end(min(self.start + _HEAD_BYTES, self.end)))
        lines = list(islice(head, _HEAD_LINES))
        done = self.after(len(lines)).start
        for at in np.linspace(done, self.end - _WINDOW_BYTES, 10).astype(int).tolist():
            start = done if at <= done else self.line_end(at)
            done = self.line_end(min(start + _WINDOW_BYTES, self.end))
            lines += Lines(self.data, start, done)
        return lines


def whole(data: bytes) -> Lines:
    return Lines(data, 0, len(data))


def join_quoted_lines(data: bytes) -> bytes:
    """Put a quoted cell that spans lines, as spreadsheets write them, on one line."""
    return _BROKEN_CELL.sub(lambda cell: re.sub(rb"\r?\n", b" ", cell[0]), data)
