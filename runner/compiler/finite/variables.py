"""The range of each variable: over all calls of the code, and at one place in it."""

import sys
from collections import defaultdict
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..translation import algebra
from ..translation.ir import Expression, Number, Ref, Store, reads
from .ranges import NumberFormat, Range

Entry = tuple[int, ...] | None  # of an array; None where an index is not constant

_ANY_INPUT = Range(-sys.float_info.max, sys.float_info.max)


class Write(NamedTuple):
    """What one assignment can give. For `x := x + t` it is the most that all its rounds can add."""

    entry: Entry
    range: Range
    is_drift: bool


class RangeTable:
    """Ranges that hold at all times. Whoever has read one that then changes is put in `stale`."""

    def __init__(self, number_format: NumberFormat) -> None:
        self._format = number_format
        self.writes: dict[Store, dict[int, Write]] = defaultdict(dict)  # by the statement's id
        self.reader, self.stale = 0, set[int]()
        self._readers: dict[Store, set[int]] = defaultdict(set)
        self._ranges: dict[Store, dict[Entry, Range]] = defaultdict(dict)
        self._unset: set[Store] = set()

    def read(self, store: Store, entry: Entry) -> Range:
        self._readers[store].add(self.reader)
        if entry not in self._ranges[store]:
            self._ranges[store][entry] = self._range(store, entry)
        return self._ranges[store][entry]

    def write(self, store: Store, statement: int, write: Write) -> None:
        self.writes[store][statement] = write
        self._refresh(store)

    def read_before_set(self, local: Store) -> None:
        """Locals of one name share their place, so this one needs a place that only it writes."""
        if local not in self._unset:
            self._unset.add(local)
            local.name += " " * len(self._unset)  # a target numbers names that look alike
            self._refresh(local)

    def _refresh(self, store: Store) -> None:
        ranges = {entry: self._range(store, entry) for entry in self._ranges[store]}
        if ranges != self._ranges[store]:
            self._ranges[store] = ranges
            self.stale |= self._readers[store]

    def _range(self, store: Store, entry: Entry) -> Range:
        if store.role == "input":
            return _ANY_INPUT
        writes = [
            w for w in self.writes[store].values() if entry is None or w.entry in (None, entry)
        ]
        values = [write.range for write in writes if not write.is_drift]
        if store.role != "local" or store in self._unset or not values:
            values += self._initial(store, entry)
        found = values[0]
        for value in values[1:]:
            found = found.hull(value)
        for drift in (write.range for write in writes if write.is_drift):
            moved = drift._replace(low=found.low + drift.low, high=found.high + drift.high)
            found = found.hull(moved.clipped(-self._format.ceiling, self._format.ceiling))
        return found

    def _initial(self, store: Store, entry: Entry) -> list[Range]:
        values = np.unique(store.initial if entry is None else store.initial[entry])
        finite = values[np.isfinite(values)]
        telling = [*finite[:1], *finite[-1:], *finite[finite % 1 != 0][:1]]
        telling += [*values[~np.isfinite(values)]]
        return [self._format.constant(float(value)) for value in telling or [0.0]]


def entry_of(reference: Ref) -> Entry:
    indices = tuple(map(algebra.known, reference.indices))
    if None in indices or not all(map(algebra.is_within, reference.indices, reference.store.shape)):
        return None
    return indices


@dataclass
class Facts:
    """What is known at one place beyond the table, from the assignments and tests before it."""

    ranges: dict[Ref, Range] = field(default_factory=dict)
    # For a BOOL, the test that it holds. For a number, the operands that can make it missing.
    origins: dict[Ref, tuple[Expression, ...]] = field(default_factory=dict)
    assigned: set[Store] = field(default_factory=set)

    def copy(self) -> "Facts":
        return Facts(self.ranges.copy(), self.origins.copy(), self.assigned.copy())

    def forget(self, stores: set[Store]) -> None:
        """Drop whatever a write to these variables can make untrue."""
        for key in [key for key in self.ranges if _mentions(key, stores)]:
            del self.ranges[key]
        for key, origin in list(self.origins.items()):
            if _mentions(key, stores) or not stores.isdisjoint(reads(*origin)):
                del self.origins[key]

    def join(self, other: "Facts") -> "Facts":
        """What holds after either of two branches."""
        twins = ((key, own, other.ranges.get(key)) for key, own in self.ranges.items())
        return Facts(
            {key: own if own is twin else own.hull(twin) for key, own, twin in twins if twin},
            {key: own for key, own in self.origins.items() if other.origins.get(key) is own},
            self.assigned & other.assigned,
        )


def _mentions(reference: Ref, stores: set[Store]) -> bool:
    if reference.store in stores:
        return True
    for index in reference.indices:
        if not isinstance(index, Number) and not stores.isdisjoint(reads(index)):
            return True
    return False
