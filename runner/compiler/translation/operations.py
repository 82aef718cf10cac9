"""Python's operators and scalar functions, with Python's meaning on every target."""

import ast
import functools
import math
from abc import ABC, abstractmethod
from collections.abc import Collection, Sequence
from typing import Any

import numpy as np

from ....blocks.core.kernels import Function
from . import algebra, portable
from .builder import Builder
from .ir import Apply, Expression, If, Number
from .source import Untranslatable

MOST_UNROLLED_POWER = 64
_TWO_ARGUMENTS = {"atan2", "copysign", "fmod", "hypot", "pow"}
STANDARD_FUNCTIONS = frozenset(
    {"sqrt", "exp", "log", "log10", "pow", "sin", "cos", "tan", "asin", "acos", "atan"}
)
LIBM_FUNCTIONS = STANDARD_FUNCTIONS | _TWO_ARGUMENTS | {
    "floor", "ceil", "trunc", "rint", "log2", "log1p", "exp2", "expm1", "cbrt", "erf", "erfc",
    "sinh", "cosh", "tanh", "asinh", "acosh", "atanh", "lgamma", "tgamma",
}  # fmt: skip

_SYNONYMS = {
    "absolute": "abs", "minimum": "min", "maximum": "max", "float64": "float", "int64": "int",
    "power": "pow", "gamma": "tgamma", "deg2rad": "radians", "rad2deg": "degrees",
}  # fmt: skip
_BUILTINS = (abs, min, max, int, float, bool, round, pow, np.float64, np.int64)


def library_name(function: Any) -> str | None:
    """The name of a scalar function of Python, math or numpy."""
    name = getattr(function, "__name__", "")
    is_builtin = any(function is builtin for builtin in _BUILTINS)
    if is_builtin or isinstance(function, np.ufunc) or getattr(math, name, None) is function:
        return _SYNONYMS.get(name, name.replace("arc", "a"))
    return None


class Operations(Builder, ABC):
    def __init__(self, functions: Collection[str]) -> None:
        """`functions` are those that the target has. The others are written out."""
        super().__init__()
        self._functions = functions

    @abstractmethod
    def inline(self, function: Function, arguments: Sequence[Any]) -> Any:
        """Emit a helper's body, and give its result."""

    def binary(self, operator: ast.operator, left: Expression, right: Expression) -> Expression:
        match operator:
            case ast.Add() | ast.Sub() | ast.Mult():
                symbol = {ast.Add: "+", ast.Sub: "-", ast.Mult: "*"}[type(operator)]
                return algebra.arithmetic(symbol, left, right)
            case ast.Div():
                return algebra.divide(left, right)
            case ast.FloorDiv() | ast.Mod():
                return self._floored("%" if isinstance(operator, ast.Mod) else "/", left, right)
            case ast.Pow():
                return self._power(left, right)
            case ast.BitAnd() | ast.BitOr() | ast.BitXor() if left.kind == right.kind == "bool":
                if isinstance(operator, ast.BitXor):
                    return algebra.compare("!=", left, right)
                word = "and" if isinstance(operator, ast.BitAnd) else "or"
                return algebra.logical(word, left, right)
            case ast.LShift() | ast.RShift() if left.kind == right.kind == "int":
                scale = self._power(Number(2), right)
                if isinstance(operator, ast.LShift):
                    return algebra.arithmetic("*", left, scale)
                return self._floored("/", left, scale)
        raise Untranslatable("uses a bitwise or matrix operator")

    def _floored(self, symbol: str, left: Expression, right: Expression) -> Expression:
        left, right = algebra.promoted(left, right)
        if left.kind == "real":
            helper = portable.remainder_of_floor if symbol == "%" else portable.floor_of_quotient
            return self.inline(helper, [left, right])
        low, high = algebra.bounds(right)
        if low > 0 or high < 0:
            return algebra.floored(symbol, left, right)
        # The compiled engine gives 0 for a divisor of 0, where a processor would stop.
        result = self.local("quotient" if symbol == "/" else "rest", "int")
        self.assign(result, Number(0))
        if low < high:
            with self.aside() as divided:
                self.assign(result, algebra.floored(symbol, left, right))
            self.emit(If(algebra.compare("!=", right, Number(0)), divided, []))
        return result

    def _power(self, base: Expression, exponent: Expression) -> Expression:
        base, count = algebra.promoted(base)[0], algebra.known(exponent)
        if exponent.kind == "int" and count is not None and abs(count) <= MOST_UNROLLED_POWER:
            # Square and multiply, in the compiled engine's order.
            result: Expression = algebra.convert(Number(1), base.kind)
            for bit in range(abs(count).bit_length()):
                base = algebra.arithmetic("*", base, base) if bit else base
                if isinstance(base, Apply) and abs(count) >> bit > 1:
                    base = self.saved(base, "base")
                if abs(count) >> bit & 1:
                    result = algebra.arithmetic("*", result, base)
            return result if count >= 0 else algebra.divide(Number(1), result)
        if base.kind == exponent.kind == "int":
            return self.inline(portable.whole_power, [base, exponent])
        return self._real_function("pow", [base, exponent])

    def library(self, name: str, arguments: list[Expression], is_numpy: bool) -> Expression:
        """NumPy's floor gives a float, where that of `math` gives an integer."""
        match name, arguments:
            case "min" | "max", [_, _, *_]:
                return functools.reduce(functools.partial(algebra.extreme, name), arguments)
            case "int" | "float" | "bool", [x]:
                return algebra.convert(x, "real" if name == "float" else name)
            case "abs" | "fabs", [x]:
                x = algebra.convert(x, "real") if name == "fabs" else algebra.promoted(x)[0]
                value = algebra.known(x)
                return Apply("abs", (x,), x.kind) if value is None else Number(abs(value))
            case "isnan", [x]:
                if x.kind == "real" and algebra.known(x) is None:
                    return Apply("isnan", (x,), "bool")
                return Number(x.kind == "real" and math.isnan(algebra.known(x)))
            case "floor" | "ceil" | "trunc" | "round", [x] if not is_numpy:
                if x.kind != "real":
                    return algebra.convert(x, "int")
                whole = self._real_function(name.replace("round", "rint"), [x])
                if isinstance(whole, Number):
                    return algebra.convert(whole, "int")
                return Apply("whole", (whole,), "int")
            case "log", [x, base]:
                return algebra.divide(*(self._real_function("log", [v]) for v in (x, base)))
        return self._real_function(name, arguments)

    def _real_function(self, name: str, arguments: list[Expression]) -> Expression:
        helper = getattr(portable, name, None)
        if not (helper or name in self._functions):
            raise Untranslatable(f"calls {name}(), which this target does not have")
        if len(arguments) != 1 + (name in _TWO_ARGUMENTS):
            raise Untranslatable(f"calls {name}() with {len(arguments)} arguments")
        arguments = [algebra.convert(argument, "real") for argument in arguments]
        values = [algebra.known(argument) for argument in arguments]
        if None not in values and hasattr(math, name):
            try:
                value = getattr(math, name)(*values)
                return Number(value if isinstance(value, bool) else float(value))
            except (ValueError, OverflowError):
                pass  # the target gives NaN or infinity when it gets there
        if helper and name not in self._functions:
            return self.inline(helper, arguments)
        return Apply(name, tuple(arguments), "real")
