"""Building expressions. What is known beforehand is folded, but only where no bit changes."""

import math
import operator
from typing import Any

import numpy as np

from .ir import KINDS, Apply, Expression, Kind, Number, Ref, terms

_ARITHMETIC = {"+": operator.add, "-": operator.sub, "*": operator.mul}
_COMPARISONS = {
    "<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge,
    "==": operator.eq, "!=": operator.ne,
}  # fmt: skip
_OPPOSITE = {"<": ">=", "<=": ">", ">": "<=", ">=": "<", "==": "!=", "!=": "=="}
_HARMLESS = {*_ARITHMETIC, *_COMPARISONS, "and", "or", "not", "negate", "isnan", "real"}
_HARMLESS |= {"abs", "min", "max"}


def known(expression: Expression) -> Any:
    """The value, if it is settled at export, and else None."""
    if isinstance(expression, Number):
        return expression.value
    if isinstance(expression, Ref) and expression.store.is_fixed:
        return expression.store.initial.item()
    return None


def widest(*kinds: Kind) -> Kind:
    return max(kinds, key=KINDS.index)


def convert(expression: Expression, kind: Kind) -> Expression:
    if expression.kind == kind:
        return expression
    if (value := known(expression)) is not None and (kind != "int" or math.isfinite(value)):
        return Number({"bool": bool, "int": int, "real": float}[kind](value))
    if kind == "bool":
        return compare("!=", expression, Number(0))
    if isinstance(expression, Apply) and expression.operator == "whole":
        return expression.operands[0]  # never through an integer, which it might not fit
    return Apply(kind, (expression,), kind)


def promoted(*operands: Expression) -> list[Expression]:
    kind = "real" if any(operand.kind == "real" for operand in operands) else "int"
    return [convert(operand, kind) for operand in operands]


def negate(operand: Expression) -> Expression:
    (operand,) = promoted(operand)
    if isinstance(operand, Number):
        return Number(-operand.value)
    return _negated(operand) or Apply("negate", (operand,), operand.kind)


def _negated(expression: Expression) -> Expression | None:
    if isinstance(expression, Apply) and expression.operator == "negate":
        return expression.operands[0]
    return None


def arithmetic(symbol: str, left: Expression, right: Expression) -> Expression:
    """+, − or ·."""
    left, right = promoted(left, right)
    a, b = known(left), known(right)
    if a is not None and b is not None:
        return Number(_ARITHMETIC[symbol](a, b))
    if symbol == "*":
        for factor, other in ((left, right), (right, left)):
            if isinstance(factor, Number) and abs(factor.value) == 1:
                return other if factor.value > 0 else negate(other)
        if left.kind == "int" and 0 in (a, b):
            return Number(0)
    elif opposite := _negated(right):
        return arithmetic("-" if symbol == "+" else "+", left, opposite)
    elif left.kind == "int" and isinstance(right, Number):
        return _shifted(left, int(right.value if symbol == "+" else -right.value))
    elif left.kind == "int" and left == Number(0):
        return right if symbol == "+" else negate(right)
    return Apply(symbol, (left, right), left.kind)


def _shifted(expression: Expression, amount: int) -> Expression:
    match expression:
        case Apply("+" | "-" as symbol, (inner, Number(int(earlier)))):
            expression, amount = inner, amount + (earlier if symbol == "+" else -earlier)
    if amount == 0:
        return expression
    return Apply("+" if amount > 0 else "-", (expression, Number(abs(amount))), "int")


def divide(left: Expression, right: Expression) -> Expression:
    left, right = convert(left, "real"), convert(right, "real")
    a, b = known(left), known(right)
    if a is not None and b is not None:
        with np.errstate(all="ignore"):
            return Number(float(np.float64(a) / b))
    return left if right == Number(1.0) else Apply("/", (left, right), "real")


def floored(symbol: str, left: Expression, right: Expression) -> Expression:
    """Python's // ("/") or % on integers, for a divisor that is not 0."""
    a, b = known(left), known(right)
    if a is not None and b:
        return Number(a // b if symbol == "/" else a % b)
    if b == 1:
        return left if symbol == "/" else Number(0)
    if bounds(left)[0] >= 0 and bounds(right)[0] >= 0:
        return Apply(symbol, (left, right), "int")
    rest = Apply("%", (arithmetic("+", Apply("%", (left, right), "int"), right), right), "int")
    return rest if symbol == "%" else Apply("/", (arithmetic("-", left, rest), right), "int")


def compare(symbol: str, left: Expression, right: Expression) -> Expression:
    left, right = promoted(left, right)
    a, b, test = known(left), known(right), _COMPARISONS[symbol]
    if a is not None and b is not None:
        return Number(test(a, b))
    if left.kind == "int" and left == right:
        return Number(test(0, 0))
    if any(value is not None and not math.isfinite(value) for value in (a, b)):
        # A limit that is absent is infinite, and most tests against it have one outcome.
        trials = (-math.inf, 0.0, math.inf, math.nan)
        outcomes = {test(x if a is None else a, x if b is None else b) for x in trials}
        if len(outcomes) == 1:
            return Number(outcomes.pop())
    return Apply(symbol, (left, right), "bool")


def invert(operand: Expression) -> Expression:
    operand = convert(operand, "bool")
    if (value := known(operand)) is not None:
        return Number(not value)
    match operand:
        case Apply("not", (inner,)):
            return inner
        case Apply(symbol, (left, right)) if symbol in _OPPOSITE:
            if left.kind == "int" or symbol in ("==", "!="):  # NaN is neither less nor greater
                return Apply(_OPPOSITE[symbol], (left, right), "bool")
    return Apply("not", (operand,), "bool")


def logical(word: str, left: Expression, right: Expression) -> Expression:
    for one, other in ((left, right), (right, left)):
        if (value := known(one)) is not None:
            return other if value == (word == "and") else one
    return Apply(word, (left, right), "bool")


def extreme(word: str, left: Expression, right: Expression) -> Expression:
    """min or max."""
    left, right = promoted(left, right)
    a, b, idle = known(left), known(right), math.inf if word == "min" else -math.inf
    if a is not None and b is not None:
        return Number(min(a, b) if word == "min" else max(a, b))
    return left if b == idle else right if a == idle else Apply(word, (left, right), left.kind)


def bounds(expression: Expression) -> tuple[float, float]:
    """Limits that an integer cannot pass."""
    if (value := known(expression)) is not None:
        return value, value
    if isinstance(expression, Ref):
        return expression.store.bounds
    if isinstance(expression, Apply) and len(expression.operands) == 2:
        (a, b), (c, d) = map(bounds, expression.operands)
        match expression.operator:
            case "+":
                return a + c, b + d
            case "-":
                return a - d, b - c
            case "*" if a >= 0 and c >= 0:
                return a * c, b * d if b and d else 0
            case "/" if a >= 0 and c >= 1:
                return 0, b // c if math.isfinite(b) else b
            case "%" if c >= 1:
                return (0 if a >= 0 else 1 - d), d - 1
            case "min":
                return min(a, c), min(b, d)
            case "max":
                return max(a, c), max(b, d)
    return -math.inf, math.inf


def is_within(index: Expression, size: int) -> bool:
    low, high = bounds(index)
    return low >= 0 and high < size


def is_harmless(expression: Expression) -> bool:
    """Whether it may be evaluated where Python would have skipped it."""
    for term in terms(expression):
        if isinstance(term, Apply) and term.operator not in _HARMLESS:
            return False
        if isinstance(term, Ref) and not all(map(is_within, term.indices, term.store.shape)):
            return False
    return True
