"""A parameter that lists zeros or poles. JSON has no complex numbers, so they are pairs."""

import numbers
from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np
from numpy.typing import NDArray
from pydantic import PlainValidator, WithJsonSchema

MAX_ROOTS = 500


def _root(entry: Any) -> float | tuple[float, float]:
    is_pair = isinstance(entry, list | tuple) and len(entry) == 2
    parts: list[Any] = list(entry) if is_pair else [entry]
    kind = numbers.Real if is_pair else numbers.Complex
    if not all(isinstance(part, kind) and not isinstance(part, bool) for part in parts):
        raise ValueError("expected a list of numbers, or of pairs [real, imaginary]")
    root = complex(*parts)
    if not np.isfinite(root):
        raise ValueError("expected finite numbers")
    return (root.real, root.imag) if root.imag else root.real


def _roots(value: Any) -> tuple[Any, ...]:
    value = value.tolist() if isinstance(value, np.ndarray) else value
    entries = value if isinstance(value, list | tuple) else [value]
    if len(entries) > MAX_ROOTS:
        raise ValueError(f"expected at most {MAX_ROOTS} roots")
    return tuple(map(_root, entries))


def as_complex(roots: Sequence[Any]) -> NDArray[np.complex128]:
    return np.array(
        [complex(*root) if isinstance(root, tuple) else root for root in roots], complex
    )


_NUMBER = {"type": "number"}
_PAIR = {"type": "array", "items": _NUMBER, "minItems": 2, "maxItems": 2}
_LIST = {"type": "array", "items": {"anyOf": [_NUMBER, _PAIR]}, "maxItems": MAX_ROOTS}

if TYPE_CHECKING:
    Roots = Any
else:
    Roots = Annotated[Any, PlainValidator(_roots), WithJsonSchema({"anyOf": [_NUMBER, _LIST]})]
