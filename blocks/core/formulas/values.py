"""Values that are written as formulas, such as "=k/m", alone or inside lists and objects."""

import functools
import math
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from ..errors import InputError
from ..generated import GeneratedKernel
from ..parameters import MAX_WIDTH
from .parser import Formula, Name, parse
from .writer import KernelWriter, packed

_DEEPEST = 8  # lists in lists
_MOST_WORK = 1_000_000  # a formula's characters, times the entries that it is computed for


def is_formula(value: object) -> bool:
    return isinstance(value, str) and value.startswith("=")


def leaves(value: Any, depth: int = _DEEPEST) -> Iterator[Any]:
    """What nested lists and objects hold."""
    if depth and isinstance(value, list | tuple | dict):
        for item in value.values() if isinstance(value, dict) else value:
            yield from leaves(item, depth - 1)
    else:
        yield value


def mapped(function: Callable[[Any], Any], value: Any, depth: int = _DEEPEST) -> Any:
    """A copy of nested lists and objects with each leaf converted. Lists become tuples."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if depth and isinstance(value, dict):
        return {key: mapped(function, item, depth - 1) for key, item in value.items()}
    if depth and isinstance(value, list | tuple):
        return tuple([mapped(function, item, depth - 1) for item in value])
    return function(value)


def frozen(value: Any) -> Any:
    """A copy that its caller's later changes do not reach."""
    return mapped(lambda leaf: leaf, value)


def formulas_in(value: Any) -> list[Formula]:
    return [parse(leaf) for leaf in leaves(value) if is_formula(leaf)]


def computed(value: Any, named: Mapping[str, Any]) -> Any:
    """The value with each formula in it replaced by its result."""
    room = MAX_WIDTH

    def result(leaf: Any) -> Any:
        nonlocal room
        if not is_formula(leaf):
            return leaf
        found = evaluate(parse(leaf), named)
        if (room := room - math.prod(_shape(found))) < 0:
            raise InputError(f"its formulas give more than {MAX_WIDTH:,} numbers. Use fewer.")
        return found

    return mapped(result, value)


def evaluate(formula: Formula, named: Mapping[str, Any]) -> Any:
    """A formula's value: a float, or nested tuples if it uses a vector or matrix whole."""
    values = [named[name] for name in formula.names]
    if isinstance(formula.tree, Name) and not formula.tree.indices:
        return values[0]
    shapes = tuple(map(_shape, values))
    kernel, shape = _kernel(formula, shapes)
    flat = np.concatenate(list(map(np.ravel, values))) if any(shapes) else np.array(values)
    out = np.empty(math.prod(shape))
    with np.errstate(all="ignore"):
        kernel(flat, out)
    if not all(map(math.isfinite, entries := out.tolist())):
        given = ", ".join(f"{name} = {named[name]!r:.40}" for name in formula.names)
        raise InputError(
            f"the formula {formula.text!r:.80} gives no finite number{given and ' with '}{given}. "
            "Look for a division by 0, an overflow, or a value outside a function's domain."
        )
    return mapped(float, out.reshape(shape)) if shape else entries[0]


def _shape(value: Any) -> tuple[int, ...]:
    return (len(value), *_shape(value[0])) if isinstance(value, tuple) else ()


@functools.lru_cache(maxsize=4096)
def _kernel(
    formula: Formula, shapes: tuple[tuple[int, ...], ...]
) -> tuple[GeneratedKernel, tuple[int, ...]]:
    """The kernel that computes a formula from its names' values, and its result's shape."""
    places = packed("values", dict(zip(formula.names, shapes, strict=True)))
    arrays = {use.name: use for use in formula.uses if not use.indices and places[use.name].shape}
    shape = max((places[name].shape for name in arrays), key=math.prod, default=())
    if len(arrays) > 1 and any(len(places[name].shape) > 1 for name in arrays):
        raise formula.error(
            list(arrays.values())[1],
            "formulas have no matrix algebra, so a matrix can be combined only with numbers. "
            "Write the result entry by entry, as A[0, 1].",
        )
    if math.prod(shape) * len(formula.text) > _MOST_WORK:
        raise InputError(f"the formula is too long to compute for {math.prod(shape):,} entries.")
    writer = KernelWriter(places)
    writer.store(formula, "out", 0)
    return writer.kernel("evaluate", ("values", "out")), shape
