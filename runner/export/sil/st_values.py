"""Structured Text's types and standard functions, as the evaluator computes them."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

REALS = ("REAL", "LREAL")
NUMBERS = (*REALS, "DINT")
CASTS: dict[str, Callable[[Any], Any]] = {
    "BOOL": bool,
    "DINT": int,
    "REAL": np.float32,
    "LREAL": np.float64,  # NumPy reports floating-point exceptions, which float does not
}

_MATHS = {
    "SQRT": (math.sqrt, np.sqrt), "EXP": (math.exp, np.exp), "LN": (math.log, np.log),
    "LOG": (math.log10, np.log10), "SIN": (math.sin, np.sin), "COS": (math.cos, np.cos),
    "TAN": (math.tan, np.tan), "ASIN": (math.asin, np.arcsin), "ACOS": (math.acos, np.arccos),
    "ATAN": (math.atan, np.arctan), "EXPT": (math.pow, np.power),
}  # fmt: skip


def checked(value: int) -> int:
    if not -(2**31) <= value < 2**31:
        raise OverflowError(f"{value} does not fit a DINT")
    return value


def trapped(exception: str) -> str:
    return (
        f"{exception}, at which a PLC may stop. Export the diagram again, or let the code run on "
        "with --no-traps, or traps=False"
    )


def not_nan(value: float) -> float:
    if value != value:
        raise FloatingPointError("invalid value")
    return value


def quotient(a: int, b: int) -> int:
    return abs(a) // abs(b) * (1 if (a < 0) == (b < 0) else -1)


def remainder(a: int, b: int) -> int:
    return a - b * quotient(a, b)


def _maths(name: str, kind: str) -> Callable[..., Any]:
    (plain, total), cast = _MATHS[name], CASTS[kind]

    def compute(*arguments: Any) -> Any:
        try:
            return cast(plain(*arguments))
        except (ValueError, OverflowError):
            return cast(total(*arguments))

    return compute


# From a function's name and its arguments' types to its result's type and its meaning.
FUNCTIONS: dict[tuple[str, ...], tuple[str, Callable[..., Any]]] = {
    **{
        (name, *[kind] * (1 + (name == "EXPT"))): (kind, _maths(name, kind))
        for name in _MATHS
        for kind in REALS
    },
    **{("ABS", kind): (kind, abs) for kind in NUMBERS},
    **{("MIN", kind, kind): (kind, min) for kind in NUMBERS},
    **{("MAX", kind, kind): (kind, max) for kind in NUMBERS},
    **{("LIMIT", *[kind] * 3): (kind, lambda a, x, b: min(max(x, a), b)) for kind in NUMBERS},
    **{("SEL", "BOOL", kind, kind): (kind, lambda g, a, b: b if g else a) for kind in CASTS},
    **{("TRUNC", kind): ("DINT", lambda value: checked(int(value))) for kind in REALS},
    **{(f"BOOL_TO_{kind}", "BOOL"): (kind, CASTS[kind]) for kind in NUMBERS},
    **{(f"{a}_TO_{b}", a): (b, CASTS[b]) for a in NUMBERS for b in REALS if a != b},
}
