"""Collecting statements, handing out locals, and reaching into arrays."""

import itertools
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

from . import algebra
from .ir import Assign, Body, Expression, If, Kind, Number, Ref, Statement, Store, reads, scalar
from .source import Untranslatable

MAX_STATEMENTS = 200_000


@dataclass(frozen=True)
class View:
    """A store as a kernel sees it. A matrix output is a flat vector to the block that reads it."""

    store: Store
    shape: tuple[int, ...]
    is_writable: bool = True
    uniform: float | None = None  # the value of every entry, for a constant not worth storing

    @property
    def sizes(self) -> tuple[Expression, ...]:
        return tuple(map(Number, self.shape))


class Builder:
    def __init__(self) -> None:
        self.body: Body = []
        self.fault = scalar("fault", "int", "output", note="0, or the block that left an array")
        self.fault_code = 0  # what to put in `fault`; 0 where indices are trusted
        self._taken: set[str] = set()
        self._temporary: list[str] = []
        self._count = 0

    def emit(self, *statements: Statement) -> None:
        self.body += statements

    def assign(self, target: Ref, value: Expression) -> None:
        self._count += 1
        if self._count > MAX_STATEMENTS:
            raise Untranslatable(f"takes the code past the limit of {MAX_STATEMENTS:,} statements")
        self.emit(Assign(target, algebra.convert(value, target.kind)))

    @contextmanager
    def aside(self) -> Iterator[Body]:
        """Collect what is emitted in a body of its own."""
        outer, self.body = self.body, []
        try:
            yield self.body
        finally:
            self.body = outer

    @contextmanager
    def scope(self) -> Iterator[None]:
        """Names reserved inside are free again afterwards."""
        mark = len(self._temporary)
        try:
            yield
        finally:
            self._taken.difference_update(self._temporary[mark:])
            del self._temporary[mark:]

    def reserve(self, name: str) -> str:
        numbered = (f"{name}{number}" for number in itertools.count(2))
        free = next(n for n in itertools.chain([name], numbered) if n not in self._taken)
        self._taken.add(free)
        self._temporary.append(free)
        return free

    def local(self, name: str, kind: Kind) -> Ref:
        return Ref(scalar(self.reserve(name), kind, "local"))

    def saved(self, value: Expression, name: str) -> Ref:
        """A local that holds the value as it is now."""
        local = self.local(name, value.kind)
        self.assign(local, value)
        if value.kind == "int":
            local.store.bounds = algebra.bounds(value)
        return local

    def steady(self, value: Expression, name: str) -> Expression:
        """The value in a form that is cheap to repeat, and that no write to an array changes."""
        is_plain = not any(store.role in ("state", "output") for store in reads(value))
        if isinstance(value, Number) or (isinstance(value, Ref) and is_plain and not value.indices):
            return value
        return self.saved(value, name)

    def element(self, view: View, indices: Sequence[Expression]) -> Ref | None:
        """None stands for an entry that does not exist, in code that is never reached."""
        self.check_indices(view, indices)
        found = [self._index(index, size) for index, size in zip(indices, view.shape, strict=True)]
        if None in found:
            return None
        axes = [(i, size) for i, size in zip(found, view.shape, strict=True) if i and size > 1]
        if tuple(size for _, size in axes) == view.store.shape:
            return Ref(view.store, tuple(index for index, _ in axes))
        ((flat, _),), columns = axes, Number(view.store.shape[1])
        return Ref(view.store, tuple(algebra.floored(symbol, flat, columns) for symbol in "/%"))

    def check_indices(self, view: View, indices: Sequence[Expression]) -> None:
        if len(indices) != len(view.sizes):
            raise Untranslatable("takes a whole row or too many indices; write a[i] or A[i, j]")
        if any(index.kind != "int" for index in indices):
            raise Untranslatable("has an index that is no integer; wrap it in int()")

    def _index(self, index: Expression, size: int) -> Expression | None:
        value = algebra.known(index)
        if value is not None and -size <= value < size:
            return index if value >= 0 else Number(value + size)
        if algebra.is_within(index, size):
            return index
        if value is not None or size == 0:
            if self.fault_code:
                self.emit(self._blame())
            return None
        return self._checked(index, size) if self.fault_code else index

    def _checked(self, index: Expression, size: int) -> Expression:
        """As in Python, a negative index counts from the end. A wild one touches entry 0."""
        local, zero = self.local("index", "int"), Number(0)
        self.assign(local, index)
        is_negative = algebra.compare("<", local, zero)
        is_wild = algebra.compare(">=", local, Number(size))
        if algebra.bounds(index)[0] < 0:
            wrapped = algebra.arithmetic("+", local, Number(size))
            self.emit(If(is_negative, [Assign(local, wrapped)], []))
            is_wild = algebra.logical("or", is_negative, is_wild)
        self.emit(If(is_wild, [Assign(local, zero), self._blame()], []))
        local.store.bounds = (0, size - 1)
        return local

    def _blame(self) -> If:
        is_first = algebra.compare("==", Ref(self.fault), Number(0))
        return If(is_first, [Assign(Ref(self.fault), Number(self.fault_code))], [])
