"""Expressions that cannot raise an exception. The guards that they need are emitted before them."""

import functools
import math
import sys
from collections import Counter
from dataclasses import dataclass
from typing import NamedTuple

from ..translation import algebra
from ..translation.ir import Apply, Assign, Body, Expression, If, Kind, Number, Ref, Store, scalar
from . import ranges
from .hazards import (
    LARGEST_WHOLE,
    MISSING,
    Hazard,
    Operand,
    always_fails,
    call,
    compare,
    hazards,
    limited,
)
from .ranges import NumberFormat, Range
from .variables import Facts, RangeTable, entry_of

MIRRORED = {"<": ">", "<=": ">=", ">": "<", ">=": "<=", "==": "==", "!=": "!="}
_RESULT_NAMES = {"*": "product", "/": "quotient", "sqrt": "root", "pow": "power", "exp": "power"}


@dataclass(frozen=True)
class Guard(If):
    """A test that this pass has added. Its last branch is the ordinary case."""


class RealValue(NamedTuple):
    """A real expression. It may be evaluated only if none of `causes` is missing."""

    text: Expression
    range: Range
    causes: tuple[Expression, ...] = ()

    @property
    def is_plain(self) -> bool:
        return not isinstance(self.text, Apply)

    @property
    def is_cheap(self) -> bool:
        """Whether it is worth repeating, and safe to evaluate even if it is missing."""
        match self.text:
            case Apply("abs" | "negate", (Ref() | Number(),)):
                return True
        return self.is_plain


class SafeExpressions:
    def __init__(self, number_format: NumberFormat, error: Store) -> None:
        self.format, self.table, self.facts = number_format, RangeTable(number_format), Facts()
        self.body: Body = []
        self.report = Assign(Ref(error), Number(True))
        self.invalid_is_missing = True  # or else an invalid operation gives a number
        self.temporaries = Counter[str]()  # those in use, by their name

    def range_of(self, reference: Ref) -> Range:
        store = reference.store
        if store.role == "local" and store not in self.facts.assigned:
            self.table.read_before_set(store)
        found = self.facts.ranges.get(reference) or self.table.read(store, entry_of(reference))
        if found.may_be_missing and (causes := self.facts.origins.get(reference)):
            is_open = any(not isinstance(c, Ref) or self.range_of(c).may_be_missing for c in causes)
            return found._replace(may_be_missing=is_open)
        return found

    def safe(self, expression: Expression, stands_alone: bool = False) -> Expression:
        """A BOOL or an integer, or the indices of any variable."""
        match expression:
            case Ref(store, indices):
                return Ref(store, tuple(map(self.safe, indices))) if indices else expression
            case Apply("isnan", (Ref(store) as given,)) if store.role == "input":
                # A true NaN, which some PLCs call neither equal nor unequal to anything.
                return Apply("not", (compare("==", *[self.safe(given)] * 2),), "bool")
            case Apply("isnan", (operand,)):
                return _any_missing(self.real(operand).causes)
            case Apply("int" | "whole" as name, (operand,)) if operand.kind == "real":
                whole = Apply(name, (self._convertible(self.real(operand)),), "int")
                if stands_alone:
                    return whole
                # Compilers disagree on the type of TRUNC, unless it is assigned at once.
                self.body.append(Assign(held := self.temporary("whole", "int"), whole))
                return held
            case Apply(symbol, (left, right)) if left.kind == "real":
                return self._comparison(symbol, left, right)
            case Apply("not", (operand,)):
                return inverted(self.safe(operand))
            case Apply("and" | "or" as word, (left, right)):
                return _logical(word, self.safe(left), self.safe(right))
            case Apply(name, operands, kind):
                return Apply(name, tuple(map(self.safe, operands)), kind)
        return expression

    def real(self, expression: Expression, into: Ref | None = None) -> RealValue:
        """If the last operation needs a guard, it puts its result `into` that variable."""
        if isinstance(expression, Number):
            return _plain(expression, self.format.constant(expression.value))
        if isinstance(expression, Ref):
            return _plain(self.safe(expression), self.range_of(expression))
        if expression.operator == "real":
            source = expression.operands[0]
            span = Range(
                *((0, 1) if source.kind == "bool" else algebra.bounds(source)), False, True
            )
            low, high = map(self.format.rounded, span.clipped(-(2.0**31), 2.0**31)[:2])
            return RealValue(
                call("real", self.safe(source)), Range(float(low), float(high), False, True)
            )
        return self.operation(expression.operator, [*map(self.real, expression.operands)], into)

    def operation(self, name: str, operands: list[RealValue], into: Ref | None = None) -> RealValue:
        if name in ("+", "-"):
            operands = self._summable(name, operands)
        elif name in ("min", "max") and operands[1].causes:
            operands = self._first_if_missing(*operands)
        if not self._hazards(name, operands):
            text = call(name, *(operand.text for operand in operands))
            return RealValue(text, self._range(name, operands), _causes(operands))
        operands = [
            x if x.is_cheap else self.stored(x, self.temporary("operand")) for x in operands
        ]
        target = into or self.temporary(_RESULT_NAMES.get(name, "result"))
        return self._guarded(name, operands, target)

    def temporary(self, name: str, kind: Kind = "real") -> Ref:
        """The space keeps it apart from any kernel's local."""
        self.temporaries[name] += 1
        number = self.temporaries[name]
        return Ref(scalar(f"{name}{number if number > 1 else ''} ", kind, "local"))

    def stored(self, value: RealValue, target: Ref) -> RealValue:
        if value.is_plain:
            self.body += [Assign(target, value.text)] * (value.text != target)
        else:
            self.body += _unless_missing(value.causes, target, [Assign(target, value.text)])
        return _plain(target, value.range._replace(may_be_missing=bool(value.causes)))

    def clamped(self, variable: RealValue, size: float = math.inf) -> RealValue:
        """Limit a variable in place, by default to the format's `largest`."""
        target, limit = variable.text, self.format.constant(size).high
        assert isinstance(target, Ref)
        if variable.range.size <= limit:
            return variable
        is_past = compare(">", call("abs", target), Number(size))
        test = _logical("and", inverted(_any_missing(variable.causes)), is_past)
        self.body.append(Guard(test, [Assign(target, limited(target, size)), self.report], []))
        return variable._replace(range=variable.range.clipped(-limit, limit))

    def _hazards(self, name: str, operands: list[RealValue]) -> list[Hazard]:
        found = hazards(name, [Operand(x.text, x.range) for x in operands], self.format)
        if self.invalid_is_missing:
            return found
        # The test for too large a quotient takes in 0 / 0.
        found = found[-1:] if name == "/" else found
        return [h._replace(result=Number(0.0)) if h.result is MISSING else h for h in found]

    def _guarded(self, name: str, operands: list[RealValue], target: Ref) -> RealValue:
        found, causes = self._hazards(name, operands), _causes(operands)
        body: Body = [Assign(target, call(name, *(operand.text for operand in operands)))]
        limit = 1.01 * self.format.largest  # the guards' own tests are rounded
        span = self._range(name, operands).clipped(-limit, limit)
        if always_fails(name, [operand.range for operand in operands], self.format):
            body = []
        for test, result, is_error in reversed(found):
            instead: Body = [Assign(target, result), *[self.report] * is_error]
            body = [Guard(test, instead, body)] if body else instead
            span = span.hull(self._range_of_result(result))
        self.body += _unless_missing(causes, target, body)
        return _plain(target, span._replace(may_be_missing=span.may_be_missing or bool(causes)))

    def _range_of_result(self, result: Expression) -> Range:
        if isinstance(result, Number):
            return self.format.constant(result.value)
        largest = self.format.constant(math.inf).high
        return (
            Range(-largest, largest) if getattr(result, "operator", "") == "select" else Range(0, 1)
        )

    def _range(self, name: str, operands: list[RealValue]) -> Range:
        a, b = operands[0].range, operands[-1].range
        match name:
            case "*" if operands[0].text == operands[1].text:
                return self.format.arithmetic(name, *[ranges.absolute(a)] * 2)
            case "+" | "-" | "*" | "/":
                return self.format.arithmetic(name, a, b)
            case "negate":
                return ranges.negated(a)
            case "abs":
                return ranges.absolute(a)
            case "min" | "max":
                return ranges.extreme(name, a, b)
            case "pow":
                return Range(0.0 if a.low >= 0 else -math.inf, math.inf)
        return self.format.function(name, a)

    def _summable(self, symbol: str, terms: list[RealValue]) -> list[RealValue]:
        """Limit the larger term, and then if need be the other."""
        terms = list(terms)
        for at in sorted((0, 1), key=lambda at: -terms[at].range.size):
            if self._range(symbol, terms).size > self.format.ceiling:
                terms[at] = self.clamped(self.stored(terms[at], self.temporary("term")))
        return terms

    def _first_if_missing(self, first: RealValue, second: RealValue) -> list[RealValue]:
        """Python's min and max give their first argument if the second is NaN."""
        first = first if first.is_plain else self.stored(first, self.temporary("operand"))
        second = self.stored(second, other := self.temporary("operand"))
        self.body.append(Guard(_any_missing(second.causes), [Assign(other, first.text)], []))
        return [first, RealValue(other, first.range.hull(second.range))]

    def _convertible(self, value: RealValue) -> Expression:
        if not value.causes and value.range.size <= LARGEST_WHOLE:
            return value.text
        value = self.stored(value, whole := self.temporary("operand"))
        if value.causes:
            zeroed: Body = [Assign(whole, Number(0.0)), self.report]
            self.body.append(Guard(_any_missing(value.causes), zeroed, []))
        self.clamped(value._replace(causes=()), LARGEST_WHOLE)
        return whole

    def _comparison(self, symbol: str, left: Expression, right: Expression) -> Expression:
        symbol, right = self.with_finite_limit(symbol, left, right)
        sides = [self.real(left), self.real(right)]
        a, b = (
            self.stored(x, self.temporary("operand")) if x.causes and not x.is_cheap else x
            for x in sides
        )
        test, causes = compare(symbol, a.text, b.text), _causes([a, b])
        if symbol == "!=":
            return _logical("or", _any_missing(causes), test)
        # MISSING is above all other numbers, so it fails by itself on the smaller side.
        small, large = (a, b) if symbol[0] in "<=" else (b, a)
        keeps_size = small.is_plain or getattr(small.text, "operator", "") == "abs"
        if keeps_size and large.range.high <= self.format.ceiling:
            causes = large.causes
        return _logical("and", inverted(_any_missing(causes)), test)

    def with_finite_limit(
        self, symbol: str, left: Expression, right: Expression
    ) -> tuple[str, Expression]:
        """isfinite and isinf compare with the largest double, but here infinity starts sooner."""
        if right != Number(sys.float_info.max) or symbol not in ("<=", ">"):
            return symbol, right
        operand = left.operands[0] if isinstance(left, Apply) else left
        is_input = isinstance(operand, Ref) and operand.store.role == "input"
        limit = self.format.largest_input if is_input else self.format.largest_valid
        return "<" if symbol == "<=" else ">=", Number(limit)


def inverted(test: Expression) -> Expression:
    """By De Morgan's laws, since not every compiler takes NOT of AND or OR."""
    if isinstance(test, Apply) and test.operator in ("and", "or"):
        return algebra.logical(
            "or" if test.operator == "and" else "and", *map(inverted, test.operands)
        )
    return algebra.invert(test)


def _plain(text: Expression, span: Range) -> RealValue:
    return RealValue(text, span, (text,) * span.may_be_missing)


def _causes(operands: list[RealValue]) -> tuple[Expression, ...]:
    return tuple(dict.fromkeys(cause for operand in operands for cause in operand.causes))


def _any_missing(causes: tuple[Expression, ...]) -> Expression:
    tests = (Apply("isnan", (cause,), "bool") for cause in causes)
    return functools.reduce(functools.partial(algebra.logical, "or"), tests, Number(False))


def _unless_missing(causes: tuple[Expression, ...], target: Ref, body: Body) -> Body:
    return [Guard(_any_missing(causes), [Assign(target, MISSING)], body)] if causes else body


def _logical(word: str, left: Expression, right: Expression) -> Expression:
    """Without a test for a missing sample that the left side has already made."""
    if isinstance(right, Apply) and right.operator == word and right.operands[0] == left:
        return right
    return algebra.logical(word, left, right)
