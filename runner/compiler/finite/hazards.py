"""For each operation, the cases in which it would raise an exception, and what it gives instead.

In the rewritten form, an infinite Number stands for the format's `largest`, and NaN for `missing`.
"""

import math
from typing import NamedTuple

from ..translation import algebra
from ..translation.ir import Apply, Expression, Number
from .ranges import NumberFormat, Range

LARGEST, MISSING = Number(math.inf), Number(math.nan)
LARGEST_WHOLE = 2147483520.0  # the largest REAL that fits a DINT
_ZERO, _ONE = Number(0.0), Number(1.0)


class Operand(NamedTuple):
    text: Expression
    range: Range


class Hazard(NamedTuple):
    """`test` is itself safe to evaluate, once the hazards before it are ruled out."""

    test: Expression
    result: Expression  # MISSING for an invalid operation
    is_error: bool = True


def compare(symbol: str, left: Expression, right: Expression) -> Expression:
    """Without folding, which would take LARGEST for a true infinity."""
    return Apply(symbol, (left, right), "bool")


def call(name: str, *operands: Expression) -> Expression:
    return Apply(name, operands, "real")


def size_of(operand: Operand) -> Expression:
    if isinstance(operand.text, Number):
        return Number(abs(operand.text.value))
    return operand.text if operand.range.low >= 0 else call("abs", operand.text)


def limited(value: Expression, size: float) -> Expression:
    return call("limit", Number(-size), value, Number(size))


def hazards(name: str, operands: list[Operand], number_format: NumberFormat) -> list[Hazard]:
    """Those that the operands' ranges do not rule out. Sums are kept in range by their terms."""
    x, span = operands[0]
    match name:
        case "*" | "/":
            if number_format.arithmetic(name, span, operands[1].range).size > number_format.ceiling:
                return (_product if name == "*" else _quotient)(*operands)
        case "sqrt" if span.low < 0:
            return [Hazard(compare("<", x, _ZERO), MISSING)]
        case "log" | "log10" if span.low <= 0:
            negative = [Hazard(compare("<", x, _ZERO), MISSING)] * (span.low < 0)
            return [*negative, Hazard(compare("==", x, _ZERO), Number(-math.inf))]
        case "asin" | "acos" if span.size > 1:
            return [Hazard(compare(">", size_of(operands[0]), _ONE), MISSING)]
        case "exp" if span.high > _largest_exponent(number_format):
            return [Hazard(compare(">", x, Number(_largest_exponent(number_format))), LARGEST)]
        case "pow":
            return _power(operands[0], operands[1], number_format)
    return []


def always_fails(name: str, spans: list[Range], number_format: NumberFormat) -> bool:
    """Compilers refuse such an operation on constants, as in x / 0.0, even behind a guard."""
    match name, spans:
        case "/", [_, divisor] if not divisor.size:
            return True
        case "*" | "/", [a, b]:
            return number_format.arithmetic(name, a, b).least_size > number_format.ceiling
        case "sqrt", [x]:
            return x.high < 0
        case "log" | "log10", [x]:
            return x.high <= 0
        case "asin" | "acos", [x]:
            return x.least_size > 1
        case "exp", [x]:
            return x.low > _largest_exponent(number_format)
    return False


def _largest_exponent(number_format: NumberFormat) -> float:
    return float(math.floor(math.log(number_format.largest)))


def _product(a: Operand, b: Operand) -> list[Hazard]:
    if a.range.size > b.range.size:  # the test takes `a` to be within LARGEST
        a, b = b, a
    room = call("/", LARGEST, call("max", size_of(b), _ONE))
    return [Hazard(compare(">", size_of(a), room), _signed_largest(a, b))]


def _quotient(a: Operand, b: Operand) -> list[Hazard]:
    room = call("*", LARGEST, call("min", size_of(b), _ONE))
    found = [Hazard(compare(">=", size_of(a), room), _signed_largest(a, b))]
    if not (a.range.least_size or b.range.least_size):
        both = algebra.logical("and", *(compare("==", x.text, _ZERO) for x in (a, b)))
        found.insert(0, Hazard(both, MISSING))
    return found


def _signed_largest(a: Operand, b: Operand) -> Expression:
    signs = [compare("<", x.text, _ZERO) for x in (a, b) if x.range.low < 0 and a.text != b.text]
    if not signs:
        return LARGEST
    is_negative = signs[0] if len(signs) == 1 else Apply("xor", tuple(signs), "bool")
    return call("select", is_negative, LARGEST, Number(-math.inf))


def _has_fraction(x: Expression) -> Expression:
    if isinstance(x, Number):
        return Number(x.value % 1 != 0)
    inside = limited(x, LARGEST_WHOLE)
    return algebra.compare("!=", inside, algebra.convert(inside, "int"))


def _power(base: Operand, exponent: Operand, number_format: NumberFormat) -> list[Hazard]:
    x, y, found = base.text, exponent.text, []
    if not base.range.least_size:
        is_zero = compare("==", x, _ZERO)
        if exponent.range.low < 0:
            found.append(Hazard(algebra.logical("and", is_zero, compare("<", y, _ZERO)), LARGEST))
        at_zero = algebra.convert(algebra.compare("==", y, _ZERO), "real")
        found.append(Hazard(is_zero, at_zero, is_error=False))
    saturated = LARGEST
    if base.range.low < 0:
        is_negative = compare("<", x, _ZERO)
        if not exponent.range.is_whole:
            found.append(Hazard(algebra.logical("and", is_negative, _has_fraction(y)), MISSING))
        is_odd = _has_fraction(algebra.arithmetic("*", Number(0.5), y))
        if (is_flipped := algebra.logical("and", is_negative, is_odd)) != Number(False):
            saturated = call("select", is_flipped, LARGEST, Number(-math.inf))
    factor = limited(y, 1e30) if exponent.range.size > 1e30 else y
    logarithm = call("*", factor, call("log", size_of(base)))
    return [
        *found,
        Hazard(compare(">", logarithm, Number(_largest_exponent(number_format))), saturated),
    ]
