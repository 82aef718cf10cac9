"""What printing has in common between the languages: brackets, numbers and long lines."""

import math
import re
import textwrap
import warnings
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from typing import ClassVar, NamedTuple

import numpy as np

from ....blocks.core.errors import InputError, MeasureloopWarning
from ..translation.ir import (
    Apply,
    Assign,
    Body,
    Break,
    Comment,
    Expression,
    If,
    Loop,
    Number,
    Ref,
    Statement,
    Store,
)
from .text import Namer, comment_lines

WIDTH = 100
INDENT = "    "
TIE = "\xa0"  # a space at which `folded` does not break
# Just inside the limits, so that no compiler takes their shortest digits to lie outside.
LARGEST_SINGLE, SMALLEST_SINGLE = 3.4028234e38, 1.1754944e-38

LOGIC, COMPARISON, SUM, PRODUCT, UNARY, ATOM = range(6)
_SUBSCRIPT = re.compile(r"(?<=[\w\]])\[[^][]*\]")
_RANKS = {"and": LOGIC, "or": LOGIC, "+": SUM, "-": SUM, "*": PRODUCT, "/": PRODUCT, "%": PRODUCT}
_RANKS |= dict.fromkeys(("<", "<=", ">", ">=", "==", "!="), COMPARISON)


class Syntax(NamedTuple):
    """The words around a language's statements. A test takes the place of %s."""

    if_: str
    else_if: str
    else_: str
    end_if: str
    end_loop: str
    break_: str
    comment: tuple[str, str, str]  # before the first line, before the others, and after the last


class Printer(ABC):
    syntax: ClassVar[Syntax]
    symbols: ClassVar[Mapping[str, str]]  # where the language's differ from the form's

    def __init__(self, namer: Namer, is_single: bool, int_bytes: int) -> None:
        self.namer, self.is_single, self.int_bytes = namer, is_single, int_bytes

    @abstractmethod
    def number(self, value: float) -> str: ...

    @abstractmethod
    def reference(self, reference: Ref) -> str: ...

    @abstractmethod
    def function(self, call: Apply) -> tuple[str, int]:
        """Any operation but the infix ones and the minus sign, with how tightly it binds."""

    @abstractmethod
    def assignment(self, target: Ref, value: Expression) -> str: ...

    @abstractmethod
    def loop_head(self, loop: Loop) -> str: ...

    def name(self, store: Store) -> str:
        return self.namer((store.name, store.kind) if store.role == "local" else store, store.name)

    def text(self, expression: Expression, rank: int = LOGIC) -> str:
        """In brackets, unless it binds at least as tightly as `rank`."""
        text, own = self._ranked(expression)
        return text if own >= rank else f"({text})"

    def lines(self, body: Body, depth: int) -> Iterator[str]:
        for statement in body:
            yield from self._statement(statement, depth)

    def comment(self, text: str, depth: int) -> list[str]:
        margin, (opening, onward, closing) = INDENT * depth, self.syntax.comment
        lines = comment_lines(text, WIDTH - len(margin) - 6)
        return [margin + opening + f"\n{margin}{onward}".join(lines) + closing] if lines else []

    def operands(self, call: Apply, ranks: tuple[int, ...]) -> list[str]:
        return [
            self.text(operand, rank) for operand, rank in zip(call.operands, ranks, strict=True)
        ]

    def _statement(self, statement: Statement, depth: int) -> Iterator[str]:
        syntax, margin = self.syntax, INDENT * depth
        match statement:
            case Assign(target, value):
                yield from folded(self.assignment(target, value), depth)
            case If():
                chain, rest = _branches(statement)
                for position, (test, body) in enumerate(chain):
                    opening = syntax.else_if if position else syntax.if_
                    yield from folded(opening % self.text(test), depth)
                    yield from self.lines(body, depth + 1)
                if rest:
                    yield margin + syntax.else_
                    yield from self.lines(rest, depth + 1)
                yield margin + syntax.end_if
            case Loop():
                yield from folded(self.loop_head(statement), depth)
                yield from self.lines(statement.body, depth + 1)
                yield margin + syntax.end_loop
            case Break():
                yield margin + syntax.break_
            case Comment(text):
                yield from self.comment(text, depth)

    def _ranked(self, expression: Expression) -> tuple[str, int]:
        if isinstance(expression, Number):
            text = self.number(expression.value)
            return text, UNARY if text.startswith("-") else ATOM
        if isinstance(expression, Ref):
            return self.reference(expression), ATOM
        operator = expression.operator
        if operator == "negate":
            return f"-{self.operands(expression, (ATOM,))[0]}", UNARY
        if operator not in _RANKS:
            return self.function(expression)
        # Floating-point sums are not associative, so a right operand of equal rank is bracketed.
        rank = _RANKS[operator]
        is_mixed = rank == LOGIC and getattr(expression.operands[0], "operator", "") != operator
        left, right = self.operands(expression, (rank + is_mixed, rank + 1))
        right = f"({right})" if right.startswith("-") and rank > COMPARISON else right
        return f"{left} {self.symbols.get(operator, operator)} {right}", rank

    def whole(self, value: int) -> str:
        if abs(value) >= 2 ** (8 * self.int_bytes - 1):
            raise InputError(
                f"the whole number {value:,} does not fit this target's {8 * self.int_bytes}-bit "
                "integers. Use a smaller count or period, or write it as a float."
            )
        return str(value)

    def digits(self, value: float) -> str:
        """The fewest that give a finite number back, in the target's precision."""
        if not self.is_single:
            return repr(float(value))
        size = min(max(abs(value), SMALLEST_SINGLE), LARGEST_SINGLE) if value else 0.0
        if size == LARGEST_SINGLE and abs(value) < 1e308:
            message = f"{value:g} is past the range of single precision, and becomes ±{size:.2g}."
            warnings.warn(message, MeasureloopWarning, stacklevel=1)
        shortest = size if size == LARGEST_SINGLE else float(str(np.float32(size)))
        return repr(math.copysign(shortest, value))


def _branches(statement: If) -> tuple[list[tuple[Expression, Body]], Body]:
    """A chain of else-ifs, and what is left for the last else."""
    chain, rest = [(statement.test, statement.then)], statement.otherwise
    while len(rest) == 1 and isinstance(inner := rest[0], If):
        chain.append((inner.test, inner.then))
        rest = inner.otherwise
    return chain, rest


def folded(text: str, depth: int) -> list[str]:
    """One statement or declaration, on as many lines as it needs."""
    margin = INDENT * depth
    lines = [margin + text]
    if len(lines[0]) > WIDTH:
        lines = textwrap.wrap(
            _SUBSCRIPT.sub(lambda found: found[0].replace(" ", TIE), text),
            max(WIDTH, len(margin) + 60),
            initial_indent=margin,
            subsequent_indent=margin + 2 * INDENT,
            break_long_words=False,
            break_on_hyphens=False,
        )
    return [line.replace(TIE, " ") for line in lines]


def is_uniform(store: Store) -> bool:
    return len(np.unique(store.initial)) == 1
