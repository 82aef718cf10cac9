"""Dual numbers: values that carry their derivatives through a kernel's own arithmetic.

The derivatives are exact at any scale of the signals. The numbers also note what they met on the
way: a branch, a limit or a staircase.
"""

import math
import operator
from collections.abc import Callable, Collection
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any

import numpy as np

from ....blocks.core import kernels

Cell = tuple[str, int]  # a variable's name, and a flat index into it
Slopes = dict[Cell, float]


@dataclass
class Tape:
    """How one tick of a block is to be differentiated, and what it met."""

    inputs: Collection[str]
    lifts_limits: bool = False
    smooths_steps: bool = False
    lean: float = 0.0  # the side to take where a signal is exactly at a threshold
    branched: bool = False
    tied: bool = False
    limited: bool = False
    stepped: bool = False
    curved: bool = False


class Dual:
    """A value and its derivatives. It has no `__float__`, so no function can drop them unseen."""

    __slots__ = ("slopes", "tape", "value")

    def __init__(self, value: Any, slopes: Slopes, tape: Tape) -> None:
        self.value, self.slopes, self.tape = value, slopes, tape

    def chained(self, value: Any, factor: Any, other: Any = None, weight: Any = 0.0) -> "Dual":
        """A result that changes by `factor` times this number and `weight` times the other."""
        slopes = self.slopes
        if factor != 1:
            slopes = {cell: factor * slope for cell, slope in slopes.items()} if factor else {}
        if type(other) is Dual and weight and other.slopes:
            slopes = dict(slopes)
            for cell, slope in other.slopes.items():
                if total := slopes.pop(cell, 0.0) + weight * slope:
                    slopes[cell] = total
        return Dual(value, slopes, self.tape)

    def __add__(self, other: Any) -> "Dual":
        return self.chained(self.value + value_of(other), 1, other, 1.0)

    def __sub__(self, other: Any) -> "Dual":
        return self.chained(self.value - value_of(other), 1, other, -1.0)

    def __rsub__(self, other: Any) -> "Dual":
        return self.chained(value_of(other) - self.value, -1.0)

    def __mul__(self, other: Any) -> "Dual":
        self.tape.curved |= type(other) is Dual
        factor = value_of(other)
        return self.chained(self.value * factor, factor, other, self.value)

    def __truediv__(self, other: Any) -> "Dual":
        self.tape.curved |= type(other) is Dual
        divisor = np.float64(value_of(other))
        ratio = self.value / divisor
        return self.chained(ratio, 1 / divisor, other, -ratio / divisor)

    def __rtruediv__(self, other: Any) -> "Dual":
        return Dual(np.float64(other), {}, self.tape) / self

    def __pow__(self, other: Any) -> "Dual":
        self.tape.curved = True
        base, exponent = np.float64(self.value), value_of(other)
        power = base**exponent
        slope = exponent * base ** (exponent - 1) if exponent else 0.0
        return self.chained(power, slope, other, power and power * np.log(base))

    def __rpow__(self, other: Any) -> "Dual":
        return Dual(other, {}, self.tape) ** self

    def __mod__(self, other: Any) -> "Dual":
        whole, rest = divmod(self.value, value_of(other))
        return self.chained(rest, 1, other, -whole)

    def __floordiv__(self, other: Any) -> Any:
        return _floor(self / other)

    def __neg__(self) -> "Dual":
        return self.chained(-self.value, -1.0)

    def __pos__(self) -> "Dual":
        return self

    def __abs__(self) -> "Dual":
        return -self if self < 0.0 else self

    def __lt__(self, other: Any) -> bool:
        return self._compare(operator.lt, other)

    def __le__(self, other: Any) -> bool:
        return self._compare(operator.le, other)

    def __gt__(self, other: Any) -> bool:
        return self._compare(operator.gt, other)

    def __ge__(self, other: Any) -> bool:
        return self._compare(operator.ge, other)

    def __eq__(self, other: object) -> bool:
        """Two values that a small change of an input would part count as different."""
        if self.value != value_of(other):
            return False
        return not any(name in self.tape.inputs for name, _ in (self - other).slopes)

    def __bool__(self) -> bool:
        return self != 0.0

    __radd__, __rmul__ = __add__, __mul__

    def _compare(self, relation: Callable[[Any, Any], Any], other: Any) -> bool:
        self.tape.branched = True
        if self.value == value_of(other) and (gap := (self - other).slopes):
            self.tape.tied = True
            return bool(relation(self.tape.lean * gap[min(gap)], 0.0))
        return bool(relation(self.value, value_of(other)))


def value_of(number: Any) -> Any:
    if type(number) is Dual:
        return number.value
    if isinstance(number, float | int | np.number | np.bool_):
        return number
    raise TypeError(f"a {type(number).__name__} is no number")


def _smooth(function: Callable[..., Any], *slopes: Callable[..., Any]) -> Callable[..., Any]:
    """A function of one or two numbers, given its derivative by each."""

    def differentiated(*arguments: Any) -> Any:
        tape = next((each.tape for each in arguments if type(each) is Dual), None)
        if tape is None:
            return function(*arguments)
        if len(arguments) != len(slopes):
            raise TypeError(f"no derivative is known for {function.__name__}")
        tape.curved = True
        values = [np.float64(value_of(each)) for each in arguments]
        result = Dual(np.float64(function(*values)), {}, tape)
        for argument, slope in zip(arguments, slopes, strict=True):
            result = result.chained(result.value, 1, argument, slope(*values))
        return result

    return differentiated


def _staircase(function: Callable[..., Any], bias: float) -> Callable[..., Any]:
    """A rounding function. Smoothed, it is the line through the middle of its steps."""

    def rounded(number: Any, *digits: Any) -> Any:
        if type(number) is not Dual:
            return function(number, *digits)
        number.tape.stepped = True
        return number + bias if number.tape.smooths_steps else function(number.value, *digits)

    return rounded


def _extreme(function: Callable[..., Any]) -> Callable[..., Any]:
    """min or max. Between one signal and constants, it is a limit."""

    def chosen(*arguments: Any, **options: Any) -> Any:
        result = function(*arguments, **options)
        signals = [each for each in arguments if type(each) is Dual]
        return _limit(signals[0], result) if len(signals) == 1 else result

    return chosen


def _limit(signal: Any, result: Any) -> Any:
    if type(signal) is not Dual or result is signal:
        return result
    signal.tape.limited = True
    return signal if signal.tape.lifts_limits else result


def _of_value(function: Callable[[Any], Any]) -> Callable[[Any], Any]:
    return lambda number: function(value_of(number))


def _copysign(size: Any, sign: Any) -> Any:
    if type(sign) is Dual:
        sign.tape.branched = True
    return abs(size) * math.copysign(1.0, value_of(sign))


_floor = _staircase(math.floor, -0.5)
_SLOPES: dict[str, tuple[Callable[..., Any], ...]] = {
    "sin": (np.cos,),
    "cos": (lambda x: -np.sin(x),),
    "tan": (lambda x: np.cos(x) ** -2,),
    "asin": (lambda x: (1 - x * x) ** -0.5,),
    "acos": (lambda x: -((1 - x * x) ** -0.5),),
    "atan": (lambda x: 1 / (1 + x * x),),
    "sinh": (np.cosh,),
    "cosh": (np.sinh,),
    "tanh": (lambda x: np.cosh(x) ** -2,),
    "exp": (np.exp,),
    "expm1": (np.exp,),
    "log": (lambda x: 1 / x,),
    "log1p": (lambda x: 1 / (1 + x),),
    "log2": (lambda x: 1 / (x * math.log(2)),),
    "log10": (lambda x: 1 / (x * math.log(10)),),
    "sqrt": (lambda x: 0.5 / np.sqrt(x),),
    "erf": (lambda x: 2 / math.sqrt(math.pi) * np.exp(-x * x),),
    "atan2": (lambda y, x: x / (x * x + y * y), lambda y, x: -y / (x * x + y * y)),
    "hypot": (lambda x, y: x / np.hypot(x, y), lambda x, y: y / np.hypot(x, y)),
    "fmod": (lambda x, y: 1.0, lambda x, y: -np.trunc(x / y)),
}
_MATH = {
    **{name: _smooth(getattr(math, name), *slopes) for name, slopes in _SLOPES.items()},
    **{name: _of_value(getattr(math, name)) for name in ("isnan", "isinf", "isfinite")},
    "floor": _floor,
    "ceil": _staircase(math.ceil, 0.5),
    "trunc": _staircase(math.trunc, 0.0),
    "fabs": abs,
    "pow": operator.pow,
    "copysign": _copysign,
}

# What a kernel is given in the place of these names and objects. A function that is not here
# refuses a dual number with a TypeError.
BUILTINS: dict[str, Callable[..., Any]] = {
    "float": lambda number: number if type(number) is Dual else float(number),
    "int": _staircase(int, 0.0),
    "round": _staircase(round, 0.0),
    "min": _extreme(min),
    "max": _extreme(max),
}
SUBSTITUTES: dict[int, Any] = {
    id(math): SimpleNamespace(**(vars(math) | _MATH)),
    id(kernels.clip): lambda value, lower, upper: _limit(value, kernels.clip(value, lower, upper)),
    **{id(getattr(math, name)): function for name, function in _MATH.items()},
}
