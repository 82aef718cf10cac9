"""One line of text as one sample."""

import math
import re
from collections.abc import Sequence

from ...blocks.core.errors import InputError
from .faults import Fault, NoLine
from .lines import LOST
from .readings import BALANCE_UNITS, Reading, ReadingGrammar

_NUMBER = re.compile(r"[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?")
_PLAIN = re.compile(r"(?:[-+]?[0-9.]++(?:[eE][-+]?[0-9]++)?+|[\s,;:])*+")
_LONGEST_NUMBER = 400
_LONGEST_READING = 1000
_SEPARATORS = {"point": ";,\t", "comma": ";\t"}
_MISSING = ("", "nan", "-nan", "na", "n/a", "null")

Span = tuple[int, int]


class _GarbledError(Exception):
    """Why a line, or one field of it, gives no number."""


class SampleReader:
    """A line's fields are parted by semicolons, commas, tabs or else spaces.

    `columns`, counted from 1, picks among them. Without it, a line must have just `width` fields,
    or be one reading with its status and unit. Each channel keeps `unit`, or else its first one.
    """

    def __init__(
        self, width: int, columns: Sequence[int] | None, decimal: str, unit: str | None = None
    ) -> None:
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
        self._grammar = ReadingGrammar(decimal, unit)
        self._known_units = BALANCE_UNITS | {unit}
        self._units = [unit or ""] * width
        self._latest_units = self._units.copy()

    def read(self, line: str) -> tuple[list[float], Fault | None]:
        """The numbers, with NaN for each that is missing, and the reason if there is one."""
        numbers = [math.nan] * self._width
        if isinstance(line, NoLine):
            return numbers, line.fault
        if line.strip().lower() in _MISSING:
            return numbers, None
        line = line.rstrip("\r\n")
        is_plain = len(line) > _LONGEST_READING or _PLAIN.fullmatch(line)
        readings = [] if is_plain else self._grammar.find(line)
        try:
            fields = self._fields(line, readings)
        except _GarbledError as error:
            return numbers, Fault("garbled", str(error))
        # A field that another channel takes is no status, sign or unit.
        readings = [r for r in readings if sum(_overlaps(r.span, f) for f in set(fields)) < 2]
        fault = None
        for channel, field in enumerate(fields):
            try:
                numbers[channel] = self._value(channel, line, field, readings)
            except _GarbledError as error:
                fault = fault or Fault("garbled", str(error))
        return numbers, fault

    def _fields(self, line: str, readings: list[Reading]) -> list[Span]:
        """Where each channel's field is in the line."""
        if line.startswith(LOST):
            raise _GarbledError("a part of it is lost, or it is far too long")
        mark = next((mark for mark in _SEPARATORS[self._decimal] if mark in line), None)
        pattern = rf"(?:^|(?<={mark}))[^{mark}]*" if mark else r"\S+"
        fields = [match.span() for match in re.finditer(pattern, line)]
        if self._columns:
            if len(fields) < (last := max(self._columns)):
                raise _GarbledError(f"it has {len(fields)} field(s), and no column {last}")
            return [fields[column - 1] for column in self._columns]
        if len(fields) == self._width + 1 and not line[slice(*fields[-1])].strip():
            fields.pop()  # some instruments end every field with the separator
        if len(fields) == self._width:
            return fields
        whole = (0, len(line.rstrip(" \t,;")))
        if self._width == len(readings) == 1 and _fills(readings[0], line, whole):
            return [whole]
        if self._width == 1 and not re.search("[0-9]", line):
            raise _GarbledError(f"{' '.join(line.split())!r:.30} is not a number")
        raise _GarbledError(
            f"it has {len(fields)} field(s), and the diagram takes {self._width}. "
            "Pick with --column, name its unit with --unit, or try --decimal comma"
        )

    def _value(self, channel: int, line: str, field: Span, readings: list[Reading]) -> float:
        text = line[slice(*field)].strip()
        number = self._number(text)
        reading = next((r for r in readings if field[0] <= r.digits[0] < field[1]), None)
        if reading is None or (number is None and not _fills(reading, line, field)):
            self._check_unit(channel, "")
        else:
            if number is None or self._is_from_balance(reading, line, len(readings)):
                self._check_status(channel, reading)
            else:  # a plain number among other fields, which may be anything
                self._check_unit(channel, reading.unit if reading.unit in self._known_units else "")
            number = self._number("-" * self._is_negative(reading, line) + reading.number)
        if number is None:
            raise _GarbledError(f"{text!r:.30} is not a number")
        return number

    def _is_from_balance(self, reading: Reading, line: str, numbers: int) -> bool:
        """Whether the fields around a plain number are its status and unit."""
        if reading.fault:  # among several numbers, the word may stand for one that is missing
            return numbers == 1 or reading.number.startswith("9999")
        return reading.unit in self._known_units or (
            not reading.unit and _fills(reading, line, (0, len(line)))
        )

    def _check_status(self, channel: int, reading: Reading) -> None:
        if reading.fault:
            raise _GarbledError(f"its status {reading.fault} means an overload or an error")
        if reading.lacks_unit and self._units[channel]:
            raise _GarbledError("it breaks off before its unit")
        self._check_unit(channel, reading.unit)

    def _is_negative(self, reading: Reading, line: str) -> bool:
        """A dash that stands apart may be a sign, but it may also part two fields or fill one."""
        if not (reading.is_minus and reading.gap) or reading.status:
            return reading.is_minus
        has_unit, is_own_field = reading.unit in self._known_units, bool(reading.gap.strip(" "))
        is_padded = len(reading.gap) > 1 and not is_own_field
        before, after = line[: reading.span[0]].strip(" "), line[reading.span[1] :].strip(" ")
        marks = _SEPARATORS[self._decimal]
        opens_field = not is_own_field and before[-1:] in marks
        if (opens_field and (reading.unit or after[:1] in marks)) or (has_unit and is_padded):
            return True
        if has_unit or is_padded or (self._width == 1 and not self._columns):
            raise _GarbledError("the dash before its number may or may not be a minus sign")
        return False

    def _check_unit(self, channel: int, unit: str) -> None:
        """A balance leaves the unit out while it moves, so such a line has the one before."""
        unit = self._latest_units[channel] = unit or self._latest_units[channel]
        expected = self._units[channel] = self._units[channel] or unit
        if unit != expected:
            raise _GarbledError(f"its unit is {unit}, not {expected}")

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


def _overlaps(one: Span, other: Span) -> bool:
    return one[0] < other[1] and other[0] < one[1]


def _fills(reading: Reading, line: str, span: Span) -> bool:
    """Whether that part of the line holds nothing but blanks and this reading, or a part of it."""
    return not (line[span[0] : reading.span[0]] + line[reading.span[1] : span[1]]).strip()
