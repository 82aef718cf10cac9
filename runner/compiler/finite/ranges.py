"""Interval arithmetic, rounded as the target rounds.

Rounding to nearest keeps numbers in order, so an interval whose ends are rounded in that way holds
every result that the target can compute.
"""

import math
import struct
import sys
from dataclasses import dataclass
from typing import NamedTuple

_FLOAT = struct.Struct("f")
_SLACK = 1e-5  # no maths library is exact, and this is far more than any is off
_BOUNDED = {"sin": 1.0, "cos": 1.0, "tan": 1e19, "asin": 1.6, "acos": 3.2, "atan": 1.6}
_RISING = {"sqrt": math.sqrt, "exp": math.exp, "log": math.log, "log10": math.log10}


class Range(NamedTuple):
    """What a real value can be. The ends hold whenever it is not missing."""

    low: float
    high: float
    may_be_missing: bool = False
    is_whole: bool = False

    @property
    def size(self) -> float:
        return max(-self.low, self.high)

    @property
    def least_size(self) -> float:
        return max(self.low, -self.high, 0.0)

    def hull(self, other: "Range") -> "Range":
        return Range(
            min(self.low, other.low),
            max(self.high, other.high),
            self.may_be_missing or other.may_be_missing,
            self.is_whole and other.is_whole,
        )

    def clipped(self, low: float, high: float) -> "Range":
        """The range of LIMIT(low, value, high)."""
        return self._replace(low=min(max(self.low, low), high), high=min(max(self.high, low), high))


@dataclass(frozen=True)
class NumberFormat:
    """How the top of REAL's or LREAL's range is shared out. The sizes rise in this order."""

    is_single: bool
    smallest: float  # a processor may flush a result below it to zero
    largest_input: float
    largest_valid: float  # far enough below `largest` that a share of infinity is still infinite
    largest: float  # stands for infinity: a result that is out of range becomes this
    tolerated: float  # a variable that provably stays below it needs no guard
    ceiling: float  # no operation may pass it
    missing: float  # stands for NaN
    absorbed: float  # adding t no longer changes a sum that is this many times t

    def rounded(self, value: float) -> float:
        fits = self.is_single and abs(value) <= self.missing
        return _FLOAT.unpack(_FLOAT.pack(value))[0] if fits else value

    def constant(self, value: float) -> Range:
        if math.isnan(value):
            return Range(0.0, 0.0, True, True)
        size = self.largest if math.isinf(value) else min(abs(value), self.ceiling)
        if self.is_single and size:
            size = max(size, self.smallest)
        value = self.rounded(math.copysign(size, value))
        return Range(value, value, False, value.is_integer())

    def arithmetic(self, symbol: str, a: Range, b: Range) -> Range:
        """+, −, · or /. An end is past the ceiling if the operation can overflow."""
        if symbol in "+-":
            b = b if symbol == "+" else negated(b)
            ends = [a.low + b.low, a.high + b.high]
        elif symbol == "*":
            ends = [a.low * b.low, a.low * b.high, a.high * b.low, a.high * b.high]
        elif b.least_size:
            ends = [a.low / b.low, a.low / b.high, a.high / b.low, a.high / b.high]
        else:
            ends = [0.0 if a.low >= 0 and b.low >= 0 else -math.inf, math.inf]
        return self._between(min(ends), max(ends), symbol != "/" and a.is_whole and b.is_whole)

    def function(self, name: str, x: Range) -> Range:
        """A standard function, over the part of x on which it is defined and does not overflow."""
        if name in _BOUNDED:
            return Range(-_BOUNDED[name] - _SLACK, _BOUNDED[name] + _SLACK)
        if name == "exp":
            x = x.clipped(-math.inf, math.log(self.ceiling))
        else:
            x = x.clipped(0.0 if name == "sqrt" else math.ulp(0.0), math.inf)
        low, high = map(_RISING[name], (x.low, x.high))
        return self._between(low - abs(low) * _SLACK, high + abs(high) * _SLACK, False)

    def _between(self, low: float, high: float, is_whole: bool) -> Range:
        low = 0.0 if 0 < low < self.smallest else self.rounded(low)
        high = 0.0 if 0 < -high < self.smallest else self.rounded(high)
        return Range(low, high, False, is_whole)


# In LREAL, a product of three variables cannot overflow, so few operations need a guard. REAL has
# no such room to spare: a filter without a prior starts from a variance of 1e30.
LREAL = NumberFormat(False, sys.float_info.min, 1e75, 1e75, 1e100, 1e125, 1e307, 1e308, 2.0**54)
REAL = NumberFormat(True, 1.1754944e-38, 1e30, 1e35, 1e38, 1.6e38, 3.3e38, 3.4e38, 2.0**25)


def negated(x: Range) -> Range:
    return x._replace(low=-x.high, high=-x.low)


def absolute(x: Range) -> Range:
    return x._replace(low=x.least_size, high=x.size)


def extreme(word: str, a: Range, b: Range) -> Range:
    pick = min if word == "min" else max
    return a.hull(b)._replace(low=pick(a.low, b.low), high=pick(a.high, b.high))


def compared(x: Range, symbol: str, other: Range) -> Range:
    """What is left of x where `x symbol other` holds. If nothing is, x stays as it is."""
    low, high, strict = x.low, x.high, symbol in ("<", ">")
    if symbol in ("<", "<=", "=="):
        high = min(high, math.nextafter(other.high, -math.inf) if strict else other.high)
    if symbol in (">", ">=", "=="):
        low = max(low, math.nextafter(other.low, math.inf) if strict else other.low)
    return x._replace(low=low, high=high) if low <= high else x
