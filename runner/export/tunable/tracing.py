"""Floats that note the arithmetic and the comparisons that Python does with them.

The notes are only proposals. A traced number turns into a plain one, unnoticed, in `math`, in an
array and in `float()`, so whatever is built on them must be checked against the results.
"""

import operator
from collections import defaultdict
from collections.abc import Callable
from typing import Any

import numpy as np

_LONGEST_EXPRESSION = 400  # characters
_LARGEST_ARRAY = 1000
_UFUNCS = {
    "add": "({} + {})", "subtract": "({} - {})", "multiply": "({} * {})", "divide": "({} / {})",
    "negative": "(-{})", "absolute": "abs({})", "sqrt": "sqrt({})", "power": "pow({}, {})",
    "minimum": "min({}, {})", "maximum": "max({}, {})", "clip": "min(max({}, {}), {})",
}  # fmt: skip

Decision = tuple[str, bool]  # a test, and its outcome


class TraceLog:
    """What one run has noted, as expressions for a generated kernel."""

    def __init__(self) -> None:
        self.expressions: dict[float, set[str]] = defaultdict(set)  # by their value
        self.decisions: dict[str, bool] = {}  # in the order in which they were first taken
        self.thresholds: set[float] = set()  # the plain numbers in those

    def traced(self, value: Any, text: str) -> Any:
        if not isinstance(value, float) or len(text) > _LONGEST_EXPRESSION:
            return value
        self.expressions[value].add(text)
        number = Traced(value)
        number.trace, number.text = self, text
        return number


def literal(value: float) -> str:
    """For a kernel that has the names `inf` and `nan`."""
    text = repr(float(value))
    return f"({text})" if text.startswith("-") else text


def _text(value: Any) -> str:
    return value.text if isinstance(value, Traced) else literal(value)


def _plain(value: Any) -> Any:
    return float(value) if isinstance(value, Traced) else value


def _arithmetic(function: Callable[..., Any], ufunc: str, is_reflected: bool = False) -> Any:
    def method(self: "Traced", *others: Any) -> Any:
        if not all(isinstance(other, int | float) for other in others):
            return NotImplemented
        operands = (*others, self) if is_reflected else (self, *others)
        text = _UFUNCS[ufunc].format(*map(_text, operands))
        return self.trace.traced(function(*map(_plain, operands)), text)

    return method


def _comparison(function: Callable[[Any, Any], Any], symbol: str) -> Any:
    def method(self: "Traced", other: Any) -> Any:
        if not isinstance(other, int | float):
            return NotImplemented
        if not isinstance(other, Traced):
            self.trace.thresholds.add(float(other))
        outcome = bool(function(float(self), _plain(other)))
        self.trace.decisions.setdefault(f"{self.text} {symbol} {_text(other)}", outcome)
        return outcome

    return method


class Traced(float):
    # Without a __dict__, no memo takes it for a value that it has seen.
    __slots__ = ("text", "trace")
    trace: TraceLog
    text: str

    __add__, __radd__ = (_arithmetic(operator.add, "add", way) for way in (False, True))
    __sub__, __rsub__ = (_arithmetic(operator.sub, "subtract", way) for way in (False, True))
    __mul__, __rmul__ = (_arithmetic(operator.mul, "multiply", way) for way in (False, True))
    __pow__, __rpow__ = (_arithmetic(operator.pow, "power", way) for way in (False, True))
    __truediv__ = _arithmetic(operator.truediv, "divide")
    __rtruediv__ = _arithmetic(operator.truediv, "divide", is_reflected=True)
    __neg__, __abs__ = _arithmetic(operator.neg, "negative"), _arithmetic(abs, "absolute")
    __lt__, __le__ = _comparison(operator.lt, "<"), _comparison(operator.le, "<=")
    __gt__, __ge__ = _comparison(operator.gt, ">"), _comparison(operator.ge, ">=")
    __eq__, __ne__ = _comparison(operator.eq, "=="), _comparison(operator.ne, "!=")
    __hash__ = float.__hash__

    def __bool__(self) -> bool:
        return self != 0.0

    def __reduce__(self) -> tuple[Any, ...]:
        return float, (float(self),)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        result = getattr(ufunc, method)(*map(_plain, inputs), **options)
        form = _UFUNCS.get(ufunc.__name__) if method == "__call__" else None
        if not form or np.size(result) > _LARGEST_ARRAY or np.result_type(result) != np.float64:
            return result
        if not np.ndim(result):
            return self.trace.traced(float(result), form.format(*map(_text, inputs)))
        texts = [_text(x) if isinstance(x, Traced) else np.vectorize(literal)(x) for x in inputs]
        for value, *operands in np.broadcast(result, *texts):
            self.trace.traced(float(value), form.format(*operands))
        return result
