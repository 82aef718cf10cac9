"""The intermediate form: typed variables of known size, and structured statements without calls."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np

Kind = Literal["bool", "int", "real"]
Role = Literal["input", "output", "state", "constant", "local"]

KINDS: tuple[Kind, ...] = ("bool", "int", "real")  # each can hold the ones before it


@dataclass(eq=False)
class Store:
    """A variable. Locals of one name and kind never live at once, so they share their place."""

    name: str
    kind: Kind
    role: Role
    initial: np.ndarray  # it has the store's shape, with no axis of length 1
    note: str = ""
    is_fixed: bool = False  # its value has shaped the code around it
    bounds: tuple[float, float] = (-np.inf, np.inf)

    @property
    def shape(self) -> tuple[int, ...]:
        return self.initial.shape

    @property
    def size(self) -> int:
        return self.initial.size


@dataclass(frozen=True)
class Number:
    value: bool | int | float

    @property
    def kind(self) -> Kind:
        return kind_of(self.value)


@dataclass(frozen=True)
class Ref:
    store: Store
    indices: tuple["Expression", ...] = ()

    @property
    def kind(self) -> Kind:
        return self.store.kind


@dataclass(frozen=True)
class Apply:
    """An operator or a function of C's libm, on operands of one kind.

    "/" and "%" on integers round towards zero. "real" and "int" convert, and "whole" is "int" of a
    value that has no fraction. Both sides of "and" and "or" are always safe to evaluate.
    """

    operator: str
    operands: tuple["Expression", ...]
    kind: Kind


Expression = Number | Ref | Apply


@dataclass(frozen=True)
class Assign:
    target: Ref
    value: Expression


@dataclass(frozen=True)
class If:
    test: Expression
    then: "Body"
    otherwise: "Body"


@dataclass(frozen=True)
class Loop:
    """From `first` to `last` inclusive. The body changes neither those nor the counter."""

    counter: Store
    first: Expression
    last: Expression
    step: int
    body: "Body"


@dataclass(frozen=True)
class Break:
    pass


@dataclass(frozen=True)
class Jump:
    """Skip to the end of the stretch that `flag` stands for. An export has none left."""

    flag: Store


@dataclass(frozen=True)
class Comment:
    text: str


Statement = Assign | If | Loop | Break | Jump | Comment
Body = list[Statement]


def kind_of(value: object) -> Kind:
    return "bool" if isinstance(value, bool) else "int" if isinstance(value, int) else "real"


def scalar(name: str, kind: Kind, role: Role, value: float = 0, note: str = "") -> Store:
    dtype = {"bool": bool, "int": np.int64, "real": float}[kind]
    return Store(name, kind, role, np.array(value, dtype=dtype), note)


def walk(body: Iterable[Statement]) -> Iterator[Statement]:
    for statement in body:
        yield statement
        if isinstance(statement, If):
            yield from walk(statement.then)
            yield from walk(statement.otherwise)
        elif isinstance(statement, Loop):
            yield from walk(statement.body)


def terms(*expressions: Expression) -> Iterator[Expression]:
    """These expressions and all their parts."""
    for expression in expressions:
        yield expression
        if not isinstance(expression, Number):
            is_ref = isinstance(expression, Ref)
            yield from terms(*(expression.indices if is_ref else expression.operands))


def reads(*expressions: Expression) -> list[Store]:
    return [term.store for term in terms(*expressions) if isinstance(term, Ref)]


def stores_in(body: Iterable[Statement]) -> list[Store]:
    """Every variable that a body mentions, in order of appearance."""
    found: list[Store] = []
    for statement in walk(body):
        match statement:
            case Assign(target, value):
                found += reads(target, value)
            case If(test):
                found += reads(test)
            case Loop(counter, first, last):
                found += [counter, *reads(first, last)]
    return list(dict.fromkeys(found))


def written(body: Iterable[Statement]) -> set[Store]:
    return {statement.target.store for statement in walk(body) if isinstance(statement, Assign)}
