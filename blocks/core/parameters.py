"""Types for blocks' parameters, and their conversion to arrays of a checked shape.

Arrays are stored as nested tuples, so that a block is immutable and saves as it was given.
"""

import math
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np
from numpy.typing import ArrayLike
from pydantic import BeforeValidator, Field, PlainValidator, WithJsonSchema

from .errors import InputError
from .kernels import Function, Mat, Vec
from .missing import is_masked

MAX_WIDTH = 100_000
MAX_SAMPLES = 10_000_000


def _nested(value: Any, dimensions: int, expected: str) -> Any:
    if type(value) is float and math.isfinite(value):
        return value
    if is_masked(value):
        raise ValueError("it has masked entries, and a parameter cannot be missing. Fill them in")
    try:
        array = np.asarray(value)
    except ValueError:
        raise ValueError(f"its rows differ in length; expected {expected}") from None
    if dimensions == 1 and array.ndim == 2 and 1 in array.shape:
        array = array.ravel()  # a column or a row
    if array.dtype.kind not in "iuf" or array.ndim > dimensions or array.size == 0:
        raise ValueError(f"expected {expected}")
    if not np.isfinite(array).all():
        raise ValueError("expected finite numbers")
    plain = array.astype(float).tolist()
    if array.ndim == 2:
        return tuple(map(tuple, plain))
    return tuple(plain) if array.ndim else plain


def plain_matrix(value: Any) -> Any:
    return _nested(value, 2, "a number or a list of rows of numbers")


def nearest_whole(value: Any) -> Any:
    """A float that is whole but for rounding, such as 0.3 / 0.1, as an integer."""
    is_float = isinstance(value, float) and math.isfinite(value)
    return round(value) if is_float and math.isclose(value, round(value)) else value


def _list_of(item: dict[str, Any]) -> dict[str, Any]:
    return {"type": "array", "items": item, "minItems": 1}


VECTOR = PlainValidator(lambda value: _nested(value, 1, "a number or a list of numbers"))
MATRIX = PlainValidator(plain_matrix)
WHOLE = BeforeValidator(nearest_whole)
_NUMBER = {"type": "number"}
_FORMS = WithJsonSchema({"anyOf": [_NUMBER, _list_of(_NUMBER), _list_of(_list_of(_NUMBER))]})

if TYPE_CHECKING:
    Vector = ArrayLike
    Matrix = ArrayLike
else:
    Vector = Annotated[Any, VECTOR, _FORMS]
    Matrix = Annotated[Any, MATRIX, _FORMS]

Positive = Annotated[float, Field(gt=0)]
NonNegative = Annotated[float, Field(ge=0)]
Width = Annotated[int, Field(ge=1, le=MAX_WIDTH), WHOLE]
Samples = Annotated[int, Field(ge=1, le=MAX_SAMPLES), WHOLE]
# JSON has no infinity, so "no limit" is stored as null.
Limit = Annotated[
    float | None,
    BeforeValidator(
        lambda value: None if isinstance(value, float) and math.isinf(value) else value
    ),
]
UserFunction = Annotated[
    Function, WithJsonSchema({"not": {}, "description": "a function, given in Python only"})
]


def check_matrices(**matrices: ArrayLike | None) -> None:
    """Refuse a function's arguments where a `Matrix` parameter would be refused."""
    for name, value in matrices.items():
        try:
            if value is not None:
                plain_matrix(value)
        except ValueError as error:
            raise InputError(f"{name}: {error}.") from None


def as_vector(value: ArrayLike, size: int, name: str) -> Vec:
    """`size` numbers. A single number serves every channel."""
    array = np.array(value, dtype=float).ravel()
    if array.size not in (1, size):
        raise InputError(
            f"{name} has {array.size} entries, expected {size}, or one number for all."
        )
    return array if array.size == size else np.full(size, array[0])


def as_matrix(value: ArrayLike, rows: int | None, columns: int | None, name: str) -> Mat:
    """A matrix with the given sizes, where None allows any.

    A flat list is a row, or a column if only that fits. A lone 0 is a zero matrix.
    """
    array = np.array(value, dtype=float)
    if array.ndim == 0 and array == 0 and rows and columns:
        return np.zeros((rows, columns))
    is_column = array.ndim == 1 and rows == array.size and columns in (None, 1)
    matrix = array[:, None] if is_column else np.atleast_2d(array)
    if rows not in (None, matrix.shape[0]) or columns not in (None, matrix.shape[1]):
        expected = f"({rows or 'any'}, {columns or 'any'})"
        raise InputError(f"{name} has shape {matrix.shape}, expected {expected}. Resize {name}.")
    return np.ascontiguousarray(matrix)


def as_covariance(value: ArrayLike, size: int, name: str) -> Mat:
    """A covariance matrix. A number q stands for q·I, and a flat list for the diagonal."""
    array = np.array(value, dtype=float)
    if array.ndim < 2:
        array = np.diag(array) if array.size > 1 else array.item() * np.eye(size)
    matrix = as_matrix(array, size, size, name)
    spread = np.sqrt(np.abs(np.diag(matrix)))
    spread[spread == 0] = spread.max() or 1.0
    correlation = matrix / np.outer(spread, spread)
    if not np.allclose(correlation, correlation.T, rtol=0, atol=1e-8):
        raise InputError(f"{name} is not symmetric, as a covariance must be. Check its entries.")
    if np.diag(matrix).min() < 0 or np.linalg.eigvalsh(correlation).min() < -1e-8:
        raise InputError(f"{name} has a negative variance. Make it positive semidefinite.")
    return (matrix + matrix.T) / 2


def as_limits(lower: float | None, upper: float | None) -> dict[str, float]:
    """The constants `lower` and `upper` for a kernel."""
    low = -math.inf if lower is None else lower
    high = math.inf if upper is None else upper
    if low > high:
        raise InputError(f"lower = {low:g} is above upper = {high:g}. Swap them.")
    return {"lower": low, "upper": high}
