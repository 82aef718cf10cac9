"""A signal's place in a server, and its values as they are stored there."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from ..faults import Cause, Fault
from .addresses import NodeAddress, RegisterAddress

Raw = list[Any]  # a bool, an int or a float for each channel, as the server holds them


@dataclass(eq=False)
class Point:
    """`channels` are its places in a row of all inputs, or of all recorded signals."""

    name: str
    address: RegisterAddress | NodeAddress
    channels: range
    is_written: bool
    type: str = ""  # NumPy's name for it, which a driver sets

    @property
    def width(self) -> int:
        return len(self.channels)

    def __str__(self) -> str:
        return f"{self.name} ({self.address})"

    def from_raw(self, raw: Raw) -> list[float]:
        """The values, with NaN for each that is infinite or the device's code for no sample."""
        scaling, code = self.address.scaling, self.address.scaling.missing
        if code is not None and self.type == "float32":
            with np.errstate(over="ignore"):
                code = float(np.float32(code))
        values = [math.nan if item == code else float(item) * scaling.scale for item in raw]
        if scaling.bias:
            values = [value + scaling.bias for value in values]
        return [value if math.isfinite(value) else math.nan for value in values]

    def counts(self, value: float) -> float:
        return (value - self.address.scaling.bias) / self.address.scaling.scale

    def to_raw(self, values: Sequence[float]) -> Raw | None:
        """None if any value is missing, infinite, or beyond what the type holds."""
        counts = list(map(self.counts, values))
        if not all(map(math.isfinite, counts)):
            return None
        if self.type == "bool":
            return [count > 0 for count in counts]
        if "int" in self.type:
            whole, span = list(map(round, counts)), np.iinfo(self.type)
            return whole if span.min <= min(whole) and max(whole) <= span.max else None
        return counts if max(map(abs, counts)) <= float(np.finfo(self.type).max) else None


class LinkError(Exception):
    """A server cannot be reached, or did not answer. The link must be made anew."""

    def __init__(self, reason: str, cause: Cause = "disconnected") -> None:
        super().__init__(reason)
        self.fault = Fault(cause, reason)


class Driver(Protocol):
    """One protocol's talk with one server. Any call but `close` may raise LinkError."""

    @property
    def retry_seconds(self) -> float:
        """The pause before a lost link is tried again."""
        ...

    def connect(self, is_first: bool) -> None:
        """Connect and check that the server answers. The first time, check each point too.

        What the user must mend, such as a wrong node or password, is an InputError.
        """

    def read(self) -> Iterator[tuple[Point, Raw | Fault]]:
        """Each point that is read, as soon as its reply is in."""
        ...

    def write(self, point: Point, raw: Raw) -> str | None:
        """The reason if the server refuses."""

    def close(self) -> None: ...
