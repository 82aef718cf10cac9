"""What can be learnt of a block's kernels by running them: are they linear, do they remember?"""

import contextlib
import itertools
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from typing import Any, NoReturn

import numpy as np

from ...blocks.core.kernels import Mat, Vec
from ...blocks.core.program import BoundCall

_NUMBER = (int, float, np.number, np.bool_)
_ROUND_LEVELS = (0.0, 1e-3, -1e-3, 0.5, -0.5, 1.0, -1.0, 30.0, -30.0, 1e6, -1e6)
_MOST_THRESHOLDS = 8
_FAR_APART = (1e6, 0.7, 1e-3, -0.3, -1e6)
_MILD = 0.1  # the spread of a slope that is nearly constant, as a share of it


class _Affine:
    """A linear function of some unknowns, plus a constant. Any other use of it raises TypeError."""

    __slots__ = ("terms",)

    def __init__(self, terms: np.ndarray) -> None:
        self.terms = terms  # a factor for each unknown, and then the constant

    def __add__(self, other: Any) -> Any:
        if isinstance(other, _Affine):
            return _Affine(self.terms + other.terms)
        if not isinstance(other, _NUMBER):
            return NotImplemented
        if other == 0:
            return self
        terms = self.terms.copy()
        terms[-1] += other
        return _Affine(terms)

    def __mul__(self, other: Any) -> Any:
        if not isinstance(other, _NUMBER):
            return NotImplemented
        return _Affine(self.terms * other) if other else np.float64(0)

    def __truediv__(self, other: Any) -> Any:
        return _Affine(self.terms / other) if isinstance(other, _NUMBER) else NotImplemented

    def __neg__(self) -> "_Affine":
        return _Affine(-self.terms)

    def __pos__(self) -> "_Affine":
        return self

    def __sub__(self, other: Any) -> Any:
        return self + -other

    def __rsub__(self, other: Any) -> Any:
        return -self + other

    def _refuse(self, *_: Any) -> NoReturn:
        raise TypeError("not linear")

    __radd__, __rmul__ = __add__, __mul__
    __bool__ = __eq__ = __ne__ = _refuse  # pyright: ignore[reportAssignmentType]


def _unknown(size: int) -> _Affine:
    """The time, or what an array held before the call. No result that depends on it is finite."""
    return _Affine(np.full(size + 1, np.nan))


@np.errstate(all="ignore")
def evaluate(calls: Sequence[BoundCall], values: dict[str, Any]) -> dict[str, Any]:
    """Run calls on these values by name, and on copies of the others' initial values."""
    for call in calls:
        for variable in call.arguments:
            if variable.name not in values:
                values[variable.name] = _argument(variable.value)
        call.function(*[values[variable.name] for variable in call.arguments])
    return values


def _argument(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return value.copy()
    return np.float64(value) if isinstance(value, float) else value


def linear_map(
    calls: Sequence[BoundCall],
    reads: Mapping[str, int],
    writes: Collection[str],
    fixed: Mapping[str, Vec],
) -> Mat | None:
    """The exact matrix from [reads…, 1] to [writes…], if the calls are linear but for a constant.

    The variables in `fixed` have those values, and the result does not depend on them as `reads`.
    """
    size = sum(reads.values())
    values: dict[str, Any] = {
        v.name: _unknown(size) if v.role == "clock" else np.full(np.shape(v.value), _unknown(size))
        for call in calls
        for v in call.arguments
        if v.role != "constant"
    }
    unknowns = map(_Affine, np.eye(size, size + 1))
    for name, width in reads.items():
        values[name] = np.fromiter(itertools.islice(unknowns, width), object, width)
    values |= {name: value.copy() for name, value in fixed.items()}
    try:
        evaluate(calls, values)
        results = [entry for name in writes for entry in values[name].ravel()]
        matrix = np.zeros((len(results), size + 1))
        for row, entry in zip(matrix, results, strict=True):
            if isinstance(entry, _Affine):
                row[:] = entry.terms
            else:
                row[-1] = entry
    except Exception:  # a fault in the kernel itself is reported when it runs
        return None
    return matrix if np.isfinite(matrix).all() else None


def as_function(
    calls: Sequence[BoundCall], reads: Mapping[str, int], writes: Collection[str]
) -> Callable[..., Vec]:
    """The calls as a function from [reads…] to [writes…], which takes other variables by name."""

    def function(point: Vec, /, **others: Any) -> Vec:
        for name, width in reads.items():
            others[name], point = point[:width].copy(), point[width:]
        results = evaluate(calls, others)
        return np.concatenate([results[name].ravel() for name in writes])

    return function


@np.errstate(all="ignore")
def constant_slopes(function: Callable[[Vec], Vec], rows: int, columns: int) -> Mat:
    """The entries of a Jacobian that are about the same at points far apart, and 0 for the rest."""
    found = []
    for level in _FAR_APART:
        point = level * np.linspace(1.0, 1.5, columns)
        with contextlib.suppress(Exception):  # the point lies outside the kernel's domain
            here, steps = function(point), np.diag(point / 8)
            found.append([(function(point + step) - here) / step.sum() for step in steps])
    if len(found) < 3:
        return np.zeros((rows, columns))
    slopes = np.array(found)
    return np.where(np.ptp(slopes, axis=0) < _MILD * np.abs(slopes[0]), slopes[0], 0.0).T


def remembers(
    calls: Sequence[BoundCall], reads: Mapping[str, int], writes: Collection[str]
) -> bool:
    """Whether, at some trial input, the results depend on what the last call left in an array."""
    arguments = {v.name: v for call in calls for v in call.arguments}
    kept = [v for v in arguments.values() if v.role in ("output", "work")]
    thresholds = [v.value for v in arguments.values() if v.role == "constant"]
    for inputs in _trial_inputs(reads, thresholds):
        with contextlib.suppress(Exception):  # the input lies outside the kernel's domain
            after_zero, after_one = (
                evaluate(calls, inputs | {v.name: np.full_like(v.value, left) for v in kept})
                for left in (0.0, 1.0)
            )
            for name in writes:
                if after_zero[name].tobytes() != after_one[name].tobytes():
                    return True
    return False


def _trial_inputs(reads: Mapping[str, int], constants: Sequence[Any]) -> Iterator[dict[str, Vec]]:
    """Round levels, and those at and between the block's constants, where a relay's band lies."""
    numbers = sorted({c for c in constants if isinstance(c, float) and np.isfinite(c)})
    numbers = numbers[:_MOST_THRESHOLDS]
    middles = [(low + high) / 2 for low, high in itertools.pairwise(numbers)]
    for level in dict.fromkeys((*_ROUND_LEVELS, *numbers, *middles)):
        yield {name: np.full(width, level) for name, width in reads.items()}
