"""Cutting text that arrives in pieces into lines."""

import re

LONGEST_LINE = 2**20

# It stands in for the part of a line that was lost, and so makes that line a garbled one.
LOST = "\ufffd"

_LINE_END = re.compile(r"\r\n|\r|\n")


class LineSplitter:
    """A line ends in LF, CR or both. One past the longest is dropped, and stays a garbled line."""

    def __init__(self, start: str = "") -> None:
        self.pending, self._after_return = start, False

    def feed(self, text: str) -> list[str]:
        """The lines that this text completes."""
        if not text:
            return []
        *whole, rest = _LINE_END.split(text.removeprefix("\n") if self._after_return else text)
        self._after_return = text.endswith("\r")
        if whole:
            whole[0], self.pending = self.pending + whole[0], ""
        fits = len(self.pending) + len(rest) <= LONGEST_LINE
        self.pending = self.pending + rest if fits else LOST
        return whole
