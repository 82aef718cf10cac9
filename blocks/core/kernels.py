"""Kernels: plain functions over named float arrays, which every target runs from one source."""

import math
from collections.abc import Callable
from types import FunctionType
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from .generated import GeneratedKernel

Vec = NDArray[np.floating[Any]]
Mat = NDArray[np.floating[Any]]
Function = Callable[..., Any]

# A kernel sees nothing but its arguments, which is what a static method is.
kernel = staticmethod

_F = TypeVar("_F", bound=Function)


class Call:
    """A kernel, with some of its arguments bound to other variables or to constants.

    An argument that is not bound takes the block's variable of the same name.

    Parameters
    ----------
    function
        The kernel.
    **bindings
        By argument: text names one of the block's variables, and anything else is a constant,
        as in `Call(add, a="in1", sign=-1.0)`.
    """

    def __init__(self, function: Function, /, **bindings: Any) -> None:
        self.function = function
        self.bindings = bindings

    @property
    def is_python(self) -> bool:
        return not isinstance(self.function, FunctionType | GeneratedKernel)


class PythonCall(Call):
    """A call that no engine compiles and no export takes."""

    @property
    def is_python(self) -> bool:
        return True


def small(**shapes: str) -> Callable[[_F], _F]:
    """Ask for unrolled copies of a kernel for n = 1 to 4. Results do not change, only speed.

    `@small(x="n", A="nn", C="1n")` describes the shapes; arrays not named hold one number.
    """

    def mark(function: _F) -> _F:
        function.__dict__["small_shapes"] = shapes
        return function

    return mark


def copy(source: Vec, target: Vec) -> None:
    for i in range(len(source)):
        target[i] = source[i]


def copy_matrix(source: Mat, target: Mat) -> None:
    for i in range(source.shape[0]):
        for j in range(source.shape[1]):
            target[i, j] = source[i, j]


def keep_present(u: Vec, held: Vec) -> None:
    """Copy what is not missing, so that `held` has each channel's last sample."""
    for i in range(len(u)):
        if not math.isnan(u[i]):
            held[i] = u[i]


def row_times(A: Mat, row: int, x: Vec) -> float:
    """One entry of A·x."""
    total = 0.0
    for j in range(len(x)):
        total += A[row, j] * x[j]
    return total


def clip(value: float, lower: float, upper: float) -> float:
    """Limit a value. A missing sample stays missing."""
    if value < lower:
        return lower
    if value > upper:
        return upper
    return value
