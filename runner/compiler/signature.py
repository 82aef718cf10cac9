"""What a kernel's machine code depends on, besides the kernel itself."""

from typing import Any, Literal, NamedTuple

import numpy as np

ArgumentKind = Literal["vector", "matrix", "real", "int", "bool"]
Shapes = tuple[tuple[int, ...], ...]  # one for each argument

DIMENSIONS = {"vector": 1, "matrix": 2}


class KernelArgument(NamedTuple):
    kind: ArgumentKind
    is_writable: bool
    same_as: int | None = None  # an earlier argument that is this very array


class KernelSignature(NamedTuple):
    """Arrays that the kernel may write do not overlap any other, except as `same_as` says."""

    arguments: tuple[KernelArgument, ...]
    is_checked: bool  # whether an index out of range is an error, as it is in a user's kernel


def argument_kind(value: Any) -> ArgumentKind:
    if isinstance(value, np.ndarray):
        return "vector" if value.ndim == 1 else "matrix"
    return "bool" if isinstance(value, bool) else "int" if isinstance(value, int) else "real"
