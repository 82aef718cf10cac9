"""What a format's reader is told, and what it hands on before time is worked out."""

from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating]
Integers = NDArray[np.int64]

CUT_SHORT = "The file is cut short, and is read as far as it goes."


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
    tag_column: str | None = None
    value_column: str | None = None


@dataclass(eq=False)
class Field:
    """A column of numbers as found, at `place` among the file's columns, counted from 1.

    Dates and clock times are stamps, in seconds from the first, which is at `origin`. A prefix
    is the stamp that a terminal program puts in front of each line. A joined time is made of
    several columns. `is_time` is set where the layout or the format says that this is a time.
    `states` is 1 or 0 where a cell said true or false, on or off, and `values` is NaN there.
    """

    name: str
    unit: str
    values: Floats
    kind: Literal["number", "stamp", "prefix", "joined"] = "number"
    place: int = 0
    origin: float = 0.0
    is_time: bool = False
    states: Floats | None = None

    def take(self, rows: Integers | slice) -> "Field":
        states = None if self.states is None else self.states[rows]
        return replace(self, values=self.values[rows], states=states)

    @property
    def limits(self) -> tuple[float, float]:
        """The least and the greatest value, or NaN if there are none."""
        values = self.values
        return np.fmin.reduce(values, initial=np.nan), np.fmax.reduce(values, initial=np.nan)

    @property
    def varies(self) -> bool:
        low, high = self.limits
        return bool(low < high)

    @property
    def is_empty(self) -> bool:
        return all(
            each is None or bool(np.isnan(each[:1]).all() and np.isnan(each).all())
            for each in (self.values, self.states)
        )


@dataclass(eq=False)
class TextColumn:
    """A column of text: each row's place in `words`. Free text has no words kept.

    `is_tag` is set where the layout says that the words name signals.
    """

    name: str
    codes: Integers
    words: list[str]
    place: int = 0
    is_tag: bool = False
    unit: str = ""


@dataclass(eq=False)
class RawTable:
    """Columns of equal length, and what the file states of their time, in seconds.

    `skipped` has the lines of a text file that are not rows, apart from its header and the titles
    of its blocks. `time` is set once it is known which column that is. `surplus_names`
    counts the names in the header that no row has a cell for. `count` is the number of samples
    that the file states. `is_exact` is set for a format of our own, which leaves nothing to guess.
    """

    fields: list[Field]
    notes: list[str] = field(default_factory=list)
    dt: float | None = None
    start: float = 0.0
    duration: float | None = None
    texts: list[TextColumn] = field(default_factory=list)
    name: str = ""
    skipped: list[str] = field(default_factory=list)
    time: Field | None = None
    surplus_names: int = 0
    dt_has_unit: bool = True
    count: float | None = None
    is_exact: bool = False

    @property
    def rows(self) -> int:
        return len(self.fields[0].values)


@dataclass(eq=False)
class ChannelGroup:
    """Signals that were sampled together, at the times `t`, oldest first.

    `t` is in seconds if `has_unit`, and None if the file gives no time. `restarts` has the times
    at which the file's clock started again.
    """

    name: str
    signals: list[Field]
    t: Floats | None
    time_name: str = "time"
    has_unit: bool = True
    is_stamped: bool = False
    restarts: tuple[float, ...] = ()


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"


def listed(items: list[str], most: int = 6) -> str:
    more = f" and {len(items) - most} more" if len(items) > most else ""
    return ", ".join(items[:most]) + more


def quoted(text: str, most: int = 50) -> str:
    text = text.strip()
    return repr(text if len(text) <= most else text[: most - 1] + "…")
