"""The statements and expressions of IEC 61131-3 Structured Text, in its second edition."""

import math
from collections.abc import Iterator
from typing import ClassVar

from ..finite.expressions import Guard
from ..finite.ranges import NumberFormat
from ..translation.ir import (
    Apply,
    Assign,
    Body,
    Expression,
    Loop,
    Number,
    Ref,
    Role,
    Statement,
    Store,
    scalar,
)
from .iec_words import is_reserved
from .printer import (
    ATOM,
    COMPARISON,
    INDENT,
    LARGEST_SINGLE,
    LOGIC,
    SMALLEST_SINGLE,
    SUM,
    UNARY,
    Printer,
    Syntax,
    folded,
)
from .text import Namer

_FUNCTIONS = {
    "log": "LN", "log10": "LOG", "pow": "EXPT", "int": "TRUNC", "whole": "TRUNC", "select": "SEL",
}  # fmt: skip
SPECIAL_NAMES = ("MISSING", "LARGEST", "LARGEST_VALID")
_SCALE = 100  # a literal must lie in REAL's range, so others are scaled by 2^±100 when it runs


class StPrinter(Printer):
    syntax: ClassVar = Syntax(
        "IF %s THEN", "ELSIF %s THEN", "ELSE", "END_IF;", "END_FOR;", "EXIT;", ("(* ", "   ", " *)")
    )
    symbols: ClassVar = {"and": "AND", "or": "OR", "==": "=", "!=": "<>", "%": "MOD"}
    is_reserved = staticmethod(is_reserved)

    def __init__(self, number_format: NumberFormat) -> None:
        is_single = number_format.is_single
        super().__init__(Namer(self.is_reserved, ignores_case=True), is_single, int_bytes=4)
        self.format = number_format
        self.types = {"bool": "BOOL", "int": "DINT", "real": "REAL" if is_single else "LREAL"}
        self.specials: dict[str, Store] = {}  # the numbers that go by a name, once used

    def name(self, store: Store) -> str:
        is_special = self.specials.get(store.name) is store
        return self.namer(store.name, store.name) if is_special else super().name(store)

    def is_literal(self, value: float) -> bool:
        in_range = value == 0 or SMALLEST_SINGLE <= abs(value) <= LARGEST_SINGLE
        return math.isfinite(value) and (in_range or self.is_single)

    def literal(self, value: float, is_special: bool = False) -> str:
        """Only a special number may pass the format's ceiling."""
        if isinstance(value, int):
            return str(value).upper() if isinstance(value, bool) else self.whole(value)
        digits, ceiling = self.digits(value), self.format.ceiling
        if abs(value) > ceiling and not is_special:
            digits = repr(math.copysign(ceiling, value))
        mantissa, _, exponent = digits.partition("e")
        mantissa += "" if "." in mantissa else ".0"
        return f"{mantissa}E{int(exponent)}" if exponent else mantissa

    def number(self, value: float) -> str:
        if isinstance(value, int):
            return self.literal(value)
        if value == self.format.largest_valid:
            return self._special("LARGEST_VALID", value)
        if self.is_literal(value):
            # An untyped literal would turn REAL arithmetic into double.
            return (
                self.typed(self.literal(value), "real") if self.is_single else self.literal(value)
            )
        if math.isnan(value):
            return self._special("MISSING", self.format.missing)
        if math.isinf(value):
            return "-" * (value < 0) + self._special("LARGEST", self.format.largest)
        return self.scaled(math.copysign(min(abs(value), self.format.ceiling), value))

    def typed(self, literal: str, kind: str) -> str:
        """Not every compiler takes a sign after the #."""
        return f"{'-' * literal.startswith('-')}{self.types[kind]}#{literal.lstrip('-')}"

    def scaled(self, value: float) -> str:
        steps = int(math.frexp(value)[1] / _SCALE)
        sign = 1 if steps > 0 else -1
        name = "scale_up" if sign > 0 else "scale_down"
        scale = self._special(name, 2.0 ** (sign * _SCALE), "state")  # so that nothing folds it
        return f"({self.literal(math.ldexp(value, -_SCALE * steps))}{f' * {scale}' * abs(steps)})"

    def _special(self, name: str, value: float, role: Role = "constant") -> str:
        if name not in self.specials:
            self.specials[name] = scalar(name, "real", role, value)
        return self.reference(Ref(self.specials[name]))

    def reference(self, reference: Ref) -> str:
        indices = ", ".join(map(self.text, reference.indices))
        return self.name(reference.store) + (f"[{indices}]" if indices else "")

    def function(self, call: Apply) -> tuple[str, int]:
        name, first = call.operator, call.operands[0]
        match call:
            case Apply("isnan", (tested,)) | Apply("not", (Apply("isnan", (tested,)),)):
                symbol = "<>" if name == "not" else "="
                return f"{self.text(tested, SUM)} {symbol} {self.number(math.nan)}", COMPARISON
            case Apply("not"):
                return f"NOT {self.text(first, ATOM)}", UNARY
            case Apply("xor"):
                return " XOR ".join(self.operands(call, (ATOM, ATOM))), LOGIC
            case Apply("real") | Apply("int", _, _) if first.kind != "real":
                name = f"{self.types[first.kind]}_TO_{self.types[call.kind]}"
        arguments = self.operands(call, (LOGIC,) * len(call.operands))
        return self.call(_FUNCTIONS.get(name, name.upper()), arguments), ATOM

    def call(self, name: str, arguments: list[str]) -> str:
        return f"{name}({', '.join(arguments)})"

    def operands(self, call: Apply, ranks: tuple[int, ...]) -> list[str]:
        """State the type where a compiler would otherwise pick one: a narrower or unsigned one."""
        texts, last = super().operands(call, ranks), call.operands[-1]
        if call.operator == "pow" and not self.is_single:
            return [self.typed(t, "real") if _is_bare_literal(t) else t for t in texts]
        are_numbers = all(isinstance(operand, Number) for operand in call.operands)
        if last.kind == "int" and call.operator != "real" and are_numbers:
            return [*texts[:-1], self.typed(self.text(last), "int")]
        return texts

    def assignment(self, target: Ref, value: Expression) -> str:
        return f"{self.reference(target)} := {self.text(value)};"

    def loop_head(self, loop: Loop) -> str:
        span = f"{self.text(loop.first)} TO {self.text(loop.last)}"
        span += f" BY {loop.step}" * (loop.step != 1)
        return f"FOR {self.reference(Ref(loop.counter))} := {span} DO"

    def _statement(self, statement: Statement, depth: int) -> Iterator[str]:
        """A guard takes one line for each case, so that the algorithm stays in sight."""
        if not isinstance(statement, Guard):
            yield from super()._statement(statement, depth)
            return
        cases: list[tuple[str, Body]] = []
        rest: Body = [statement]
        while rest and isinstance(guard := rest[0], Guard):
            opening = self.syntax.else_if if cases else self.syntax.if_
            cases.append((opening % self.text(guard.test), guard.then))
            rest = guard.otherwise
        cases += [(self.syntax.else_, rest)] if rest else []
        for at, (opening, body) in enumerate(cases, 1):
            assignments = (
                self.assignment(s.target, s.value) for s in body if isinstance(s, Assign)
            )
            line, end = " ".join(assignments), [self.syntax.end_if] * (at == len(cases))
            if len(whole := folded(" ".join([opening, line, *end]), depth)) == 1:
                yield from whole
            else:
                yield from (*folded(opening, depth), *folded(line, depth + 1))
                yield from (INDENT * depth + word for word in end)


def _is_bare_literal(text: str) -> bool:
    return text.lstrip("-")[0].isdigit() and " " not in text
