"""What a format's reader is told, and what it hands on before time is worked out."""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating]
Integers = NDArray[np.int64]


@dataclass(frozen=True)
class Options:
    """The user's answers to what a file leaves open. None means: work it out."""

    sheet: str | None = None
    dt: float | None = None
    time: str | None = None
    time_unit: str | None = None
    decimal: str | None = None
    delimiter: str | None = None
    date_order: str | None = None
    encoding: str | None = None
    lines: tuple[int, int | None] | None = None


@dataclass
class Field:
    """A column as found. Dates and clock times are stamps, in seconds from the first.

    A prefix is the stamp that a terminal program puts in front of each line. A joined
    time is made of several columns.
    """

    name: str
    unit: str
    values: Floats
    kind: Literal["number", "stamp", "prefix", "joined"] = "number"


@dataclass
class RawTable:
    """Columns of equal length, with the sample period and start time if the file states them."""

    fields: list[Field]
    notes: list[str] = field(default_factory=list)
    dt: float | None = None
    start: float = 0.0


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"


def listed(items: list[str], most: int = 6) -> str:
    more = f" and {len(items) - most} more" if len(items) > most else ""
    return ", ".join(items[:most]) + more


def quoted(text: str, most: int = 50) -> str:
    text = text.strip()
    return repr(text if len(text) <= most else text[: most - 1] + "…")
