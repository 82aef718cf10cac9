"""What each operator and function of a formula computes, as text for a generated kernel.

Every value is a float, and a truth is 1 or 0. Whatever is computed from a missing value is missing.
"""

import math
from typing import Any, NamedTuple

import numpy as np


class Operation(NamedTuple):
    text: str  # with {0}, {1} for the operands
    operands: int = 1
    hides_missing: bool = False  # the text alone would give a number for NaN, on some target


_UNARY = (
    "sin", "cos", "tan", "asin", "acos", "atan", "sinh", "cosh", "tanh", "asinh", "acosh", "atanh",
    "exp", "exp2", "expm1", "log", "log2", "log10", "log1p", "sqrt", "cbrt", "fabs",
    "degrees", "radians", "erf", "erfc", "gamma", "lgamma",
)  # fmt: skip
_BINARY = ("atan2", "copysign", "fmod", "hypot", "pow")
_TESTS = ("isfinite", "isinf", "isnan")
_ROUNDINGS = ("ceil", "floor", "trunc")

# What the free names of the texts stand for. NumPy's roundings give floats, and math's integers.
NAMES: dict[str, Any] = {
    **{name: getattr(math, name) for name in (*_UNARY, *_BINARY, *_TESTS)},
    **{name: getattr(np, name) for name in (*_ROUNDINGS, "rint")},
    "nan": math.nan,
}

FUNCTIONS = {
    **{name: Operation(f"{name}({{0}})") for name in (*_UNARY, *_ROUNDINGS, "abs")},
    **{name: Operation(f"{name}({{0}}, {{1}})", 2, True) for name in (*_BINARY, "min", "max")},
    **{name: Operation(f"1.0 if {name}({{0}}) else 0.0") for name in _TESTS},
    "clip": Operation("min(max({0}, {1}), {2})", 3, True),
    "ldexp": Operation("{0} * pow(2.0, {1})", 2),
    "remainder": Operation("{0} - {1} * rint({0} / {1})", 2),
    "round": Operation("rint({0})"),
    "sign": Operation("1.0 if {0} > 0.0 else (-1.0 if {0} < 0.0 else 0.0)", 1, True),
}
REPEATABLE = ("min", "max", "hypot")  # these take two or more values

OPERATORS = {
    **{symbol: Operation(f"{{0}} {symbol} {{1}}", 2) for symbol in "+-*/%"},
    "//": Operation("{0} // {1} if {1} != 0.0 else nan", 2),
    "**": FUNCTIONS["pow"],
    "negate": Operation("-{0}"),
    "not": Operation("1.0 if {0} == 0.0 else 0.0", 1, True),
    "truth": Operation("0.0 if {0} == 0.0 else 1.0", 1, True),
}
