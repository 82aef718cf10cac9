"""One line of text as one sample."""

import math
import re
from collections.abc import Sequence

from ...blocks.core.errors import InputError
from .ports import LOST

_NUMBER = re.compile(r"[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?")
_LONGEST_NUMBER = 400
_SEPARATORS = {"point": ";,\t", "comma": ";\t"}
_MISSING = ("", "nan", "-nan", "na", "n/a", "null")


class SampleReader:
    """A line's fields are parted by semicolons, commas, tabs or else spaces.

    `columns`, counted from 1, picks among them. Without it, a line must have just `width` fields.
    """

    def __init__(self, width: int, columns: Sequence[int] | None, decimal: str) -> None:
        if decimal not in _SEPARATORS:
            raise InputError(f"the decimal mark is {decimal!r}. Give point or comma.")
        if columns and (
            len(columns) != width or not all(type(c) is int and c > 0 for c in columns)
        ):
            raise InputError(
                f"the columns are {list(columns)}, and the Inputs take {width} number(s). "
                "Give a position for each, counted from 1."
            )
        self._width, self._columns, self._decimal = width, columns, decimal

    def read(self, line: str) -> tuple[list[float], str | None]:
        """The numbers, with NaN for each that is missing, and why the line is garbled if it is."""
        blank = [math.nan] * self._width
        if line.startswith(LOST):
            return blank, "its start is lost, or it is far too long"
        if line.strip().lower() in _MISSING:
            return blank, None
        separator = next((mark for mark in _SEPARATORS[self._decimal] if mark in line), None)
        fields = line.split(separator)
        if self._columns:
            if len(fields) < max(self._columns):
                return blank, f"it has {len(fields)} field(s), and no column {max(self._columns)}"
            fields = [fields[column - 1] for column in self._columns]
        elif len(fields) == self._width + 1 and not fields[-1].strip():
            fields.pop()  # some instruments end every field with the separator
        elif len(fields) != self._width:
            return blank, (
                f"it has {len(fields)} field(s), and the diagram takes {self._width}. "
                "Pick with --column, or try --decimal comma"
            )
        numbers = [self._number(field.strip()) for field in fields]
        fault = f"{fields[numbers.index(None)]!r:.30} is not a number" if None in numbers else None
        return [math.nan if number is None else number for number in numbers], fault

    def _number(self, field: str) -> float | None:
        if len(field) > 1 and field[0] == field[-1] == '"':
            field = field[1:-1]
        if field.lower() in _MISSING:
            return math.nan
        if self._decimal == "comma":
            field = "" if "." in field else field.replace(",", ".")
        field = field.replace("−", "-")
        if len(field) > _LONGEST_NUMBER or not _NUMBER.fullmatch(field):
            return None
        return number if math.isfinite(number := float(field)) else None
