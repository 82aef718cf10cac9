"""What one cell of text holds, and which decimal mark a column of them uses."""

import re
from collections.abc import Iterable
from contextlib import suppress
from enum import StrEnum
from functools import lru_cache

import numpy as np

from ..units import is_unit, prefix_factor
from .stamps import match_shape, shape_of


class Kind(StrEnum):
    EMPTY = "empty"
    MISSING = "missing"
    STATE = "state"
    NUMBER = "number"
    STAMP = "stamp"
    TEXT = "text"


VALUES = (Kind.NUMBER, Kind.STAMP)
BLANK = (Kind.EMPTY, Kind.MISSING, Kind.STATE)
STATES = {"true": 1.0, "false": 0.0, "on": 1.0, "off": 0.0, "wahr": 1.0, "falsch": 0.0}

_MISSING_WORDS = (
    "nan -nan +nan nat na n/a n.a. null none nil missing - -- --- ---- ----- – — ? * ** *** . "
    "err error ovf ovl ol ovld over overload overflow under underflow open burnout +over -over "
    "#n/a #nv #value! #wert! #div/0! #num! #ref! #name? -nan(ind) 1.#qnan -1.#ind ∞ -∞"
)

MISSING_WORDS = _MISSING_WORDS.split()
_MISSING = frozenset(map(shape_of, MISSING_WORDS))
_GROUPS = " '’_\u00a0\u202f\u2009"
_EXPONENT = r"(?:[eEdD][-+−]?[0-9]+)?"


def _number_pattern(mark: str, other: str) -> str:
    grouped = rf"[0-9]{{1,3}}(?:[{other}{_GROUPS}][0-9]{{3}})+(?:[{mark}][0-9]+)?"
    plain = rf"(?:[0-9]+(?:[{mark}][0-9]+{'|[.]' * (mark == '.')})?|[{mark}][0-9]+){_EXPONENT}"
    return rf"(?:[-+−–] *)?(?:{plain}|{grouped}|(?i:inf(?:inity)?))"


_NUMBER = {".": re.compile(_number_pattern(".", ",")), ",": re.compile(_number_pattern(",", "."))}
_WITH_UNIT = re.compile(r"((?:[-+−–] *)?[0-9.,]*[0-9](?:[eE][-+]?[0-9]+)?)\s*(\S.{0,11})")
# Spreadsheets and business systems write -1.5 as (1.5) or 1.5-.
_BOOKED_NEGATIVE = re.compile(r"\(([0-9][0-9.,eE+-]*)\)|([0-9][0-9.,eE+-]*)-")
_GROUP_OF_ZERO = re.compile(r"[-+−– ]*0[0-9]*[.,]")
_TO_FORM = str.maketrans("23456789", "11111111")
_TO_PLAIN = {
    mark: str.maketrans(mark + "−–dD", ".--ee", other + _GROUPS) for mark, other in (".,", ",.")
}


def kind_of(cell: str) -> Kind:
    return _kind_of_shape(shape_of(cell)) if len(cell) < 400 else Kind.TEXT


@lru_cache(maxsize=8192)
def _kind_of_shape(shape: str) -> Kind:
    if not shape:
        return Kind.EMPTY
    if shape.casefold() in _MISSING or not shape.strip("#"):
        return Kind.MISSING if shape != "#" else Kind.TEXT
    if shape.casefold() in STATES:
        return Kind.STATE
    number, _ = split_number(shape)
    if _NUMBER["."].fullmatch(number) or _NUMBER[","].fullmatch(number):
        return Kind.NUMBER
    return Kind.STAMP if match_shape(shape) else Kind.TEXT


def split_number(cell: str) -> tuple[str, str]:
    """The number and the unit in a cell such as "1.5 mV"."""
    if negative := cell[-1:] in ")-" and _BOOKED_NEGATIVE.fullmatch(cell):
        return f"-{negative[1] or negative[2]}", ""
    if cell[-1:].isdigit() and "^" not in cell and "/" not in cell and " m" not in cell:
        return cell, ""
    match = _WITH_UNIT.fullmatch(cell)
    has_unit = match and not match[2][0].isdigit() and match[2][0] not in "([{"
    is_known = match and has_unit and (is_unit(match[2]) or prefix_factor(match[2]))
    return (match[1], match[2]) if match and is_known else (cell, "")


def fits(number: str, mark: str) -> bool:
    if not _NUMBER[mark].fullmatch(number):
        return False
    leading = _GROUP_OF_ZERO.match(number)
    return not leading or leading[0][-1] == mark


def to_float(number: str, mark: str) -> float | None:
    return float(number.translate(_TO_PLAIN[mark])) if fits(number, mark) else None


def parse_mixed(cells: np.ndarray, mark: str) -> np.ndarray:
    """Two rows for cells of bytes: their states, with -1 for any other word, and their numbers."""
    parsed = np.full((2, len(cells)), np.nan)
    letters = np.ascontiguousarray(cells).view(np.uint8).reshape(len(cells), cells.itemsize)
    keys = np.ascontiguousarray(letters[:, :8]).view(np.uint64).ravel()
    if len(np.unique(keys[:200])) < 5 and not letters[:, 8].any():
        # A switch has a few short words, each of which fits one integer.
        import pandas as pd

        places, words = pd.factorize(keys)
        if len(words) < 50:
            read = [_state_and_number(bytes(word), mark) for word in words.view("S8")]
            return np.reshape(read, (-1, 2)).T[:, places]
    is_digit = letters[:, :2] - np.uint8(ord("0")) < 10
    plain = is_digit[:, 0] | (is_digit[:, 1] & np.isin(letters[:, 0], list(b"+-")))
    numbers = letters[plain]
    # numpy takes what Python does: no grouped thousands, but underscores.
    if not any((numbers == code).any() for code in b"_" + b"." * (mark == ",")):
        numbers[numbers == ord(mark)] = ord(".")
        with suppress(ValueError):
            parsed[1, plain] = numbers.view(cells.dtype).ravel().astype(float)
    rows = np.flatnonzero(np.isnan(parsed[1]))
    # A few words fill most of the other cells, and comparing is far quicker than sorting.
    for _ in range(4):
        if len(rows):
            same = cells[rows] == cells[rows[0]]
            parsed[:, rows[same]] = np.c_[_state_and_number(bytes(cells[rows[0]]), mark)].T
            rows = rows[~same]
    texts, places = np.unique(cells[rows], return_inverse=True)
    read = [_state_and_number(text, mark) for text in texts]
    parsed[:, rows] = np.reshape(read, (-1, 2))[places].T
    return parsed


def _state_and_number(text: bytes, mark: str) -> tuple[float, float]:
    cell = text.decode(errors="replace").strip()
    if (number := to_float(cell, mark)) is not None:
        return np.nan, number
    return STATES.get(cell.casefold(), np.nan if kind_of(cell) in BLANK else -1), np.nan


def decimal_evidence(numbers: Iterable[str]) -> tuple[dict[str, list[str]], list[str]]:
    """The numbers that allow only a point or only a comma, and those like 1,234 that allow both."""
    proof: dict[str, list[str]] = {".": [], ",": []}
    doubtful = []
    known: dict[str, list[str]] = {}
    for number in numbers:
        if "." in number or "," in number:
            form = number.translate(_TO_FORM)
            if form not in known:
                known[form] = [mark for mark in proof if fits(number, mark)]
            marks = known[form]
            if len(marks) == 1:
                proof[marks[0]].append(number)
            elif marks:
                doubtful.append(number)
    return proof, doubtful
