"""The parameters that a search moves, their bounds, and the coordinates that it moves them in."""

import math
import numbers
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from ....blocks.core.errors import InputError, located
from ....blocks.core.kernels import Mat, Vec
from ....diagrams.addresses import lookup
from ....diagrams.diagram import Diagram
from ....diagrams.settings import SETTINGS

Values = tuple[float, ...]
Bounds = tuple[float | None, float | None]
Vary = str | Iterable[str] | Mapping[str, Bounds | None]

MAX_UNKNOWNS = 200

# A coordinate is linear below this share of the parameter's usual size, and logarithmic above.
_LINEAR_SHARE = 0.05
_DECADE = math.log(10)


@dataclass(frozen=True)
class Unknown:
    """One number to be found. A step of 1 in its coordinate is about a factor of e in its value."""

    name: str
    start: float
    low: float = -math.inf
    high: float = math.inf
    is_whole: bool = False
    is_positive: bool = False  # it cannot be 0, so its coordinate is logarithmic throughout
    size: float = 0.0  # its usual magnitude, or 0 while that is unknown

    def sized(self, size: float) -> Self:
        return replace(self, size=abs(size))

    def coordinate(self, value: float) -> float:
        if self.is_positive:
            return math.log(value) if value > 0 else -math.inf
        return math.asinh(value / self._knee)

    def value(self, coordinate: float) -> float:
        coordinate = min(max(coordinate, -300.0), 300.0)
        value = math.exp(coordinate) if self.is_positive else self._knee * math.sinh(coordinate)
        return self.allowed(value)

    def allowed(self, value: float) -> float:
        """The nearest value that it can take."""
        value = min(max(float(value), self.low), self.high)
        return round(value) if self.is_whole else value

    def slope(self, value: float) -> float:
        """The derivative of the value by the coordinate."""
        return value if self.is_positive else math.hypot(value, self._knee)

    def bound_near(self, value: float, distance: float) -> float | None:
        return next((b for b in (self.low, self.high) if abs(value - b) <= distance), None)

    @property
    def _knee(self) -> float:
        return max(_LINEAR_SHARE * (self.size or 1.0), float(self.is_whole))


def read_unknowns(diagram: Diagram, vary: Vary) -> list[Unknown]:
    """An unknown for each name, and for each entry of a vector or matrix that is named whole."""
    if not isinstance(diagram, Diagram):
        raise InputError(f"expected a Diagram, got {diagram!r:.60}. Open a file with load().")
    found: dict[str, Unknown] = {}
    for name, bounds in named_bounds(vary):
        with located(f"varying {name!r}"):
            for entry in _entries(diagram, name):
                if entry in found:
                    raise InputError(f"{entry} is named twice. Name it once.")
                if len(found) == MAX_UNKNOWNS:
                    raise InputError(f"at most {MAX_UNKNOWNS} numbers can vary. Name fewer.")
                found[entry] = _unknown(diagram, entry, bounds)
    if not found:
        raise InputError("nothing is to vary. Name a parameter, such as pi.kp, with --vary.")
    return list(found.values())


def named_bounds(vary: Vary) -> list[tuple[str, Any]]:
    if isinstance(vary, Mapping):
        pairs = list(vary.items())
    else:
        names = [vary] if isinstance(vary, str) or not isinstance(vary, Iterable) else vary
        pairs = [(name, None) for name in names]
    for name, _ in pairs:
        if not isinstance(name, str):
            raise InputError(f'vary holds {name!r:.60}. Give names, such as "pi.kp".')
    return pairs


def to_coordinates(unknowns: Sequence[Unknown], values: Iterable[float]) -> Vec:
    return np.array([u.coordinate(value) for u, value in zip(unknowns, values, strict=True)])


def to_values(unknowns: Sequence[Unknown], coordinates: Iterable[float]) -> Values:
    return tuple(u.value(each) for u, each in zip(unknowns, coordinates, strict=True))


def coordinate_bounds(unknowns: Sequence[Unknown]) -> tuple[Vec, Vec]:
    lows, highs = zip(*((u.low, u.high) for u in unknowns), strict=True)
    return to_coordinates(unknowns, lows), to_coordinates(unknowns, highs)


def scattered(unknowns: Sequence[Unknown], centre: Vec, count: int, decades: float = 1.0) -> Mat:
    """A Latin hypercube of coordinates: between close bounds, or else so far around the centre."""
    low, high = coordinate_bounds(unknowns)
    is_boxed, reach = high - low < 8 * _DECADE, decades * _DECADE
    low = np.where(is_boxed, low, np.maximum(low, centre - reach))
    high = np.where(is_boxed, high, np.minimum(high, centre + reach))
    strata = np.argsort(np.random.default_rng(0).random((count, len(unknowns))), axis=0)
    return low + (strata + 0.5) / count * (high - low)


def formula_notes(diagram: Diagram, unknowns: Iterable[Unknown]) -> list[str]:
    names = ", ".join(each.name for each in unknowns if lookup(diagram, each.name).formula)
    text = f"Numbers replace the formulas of {names}. To keep a formula, vary the names in it."
    return [text] * bool(names)


def _entries(diagram: Diagram, name: str) -> list[str]:
    if name in SETTINGS:
        raise InputError("it is a setting of the run, not a parameter. Try values with sweep.")
    value = lookup(diagram, name).value
    if isinstance(value, dict) and value:
        return [entry for key in value for entry in _entries(diagram, f"{name}.{key}")]
    if value is None:
        raise InputError(f"it has no value to start from. Give one with --set {name}=VALUE.")
    if (
        not isinstance(value, numbers.Real | list | tuple)
        or np.asarray(value).dtype.kind not in "iuf"
    ):
        raise InputError(f"it is {value!r:.60}, not a number. To try choices, use sweep.")
    indices = np.ndindex(np.asarray(value).shape)
    return [f"{name}[{','.join(map(str, index))}]" if index else name for index in indices]


def _unknown(diagram: Diagram, name: str, bounds: Any) -> Unknown:
    setting = lookup(diagram, name)
    rules = setting.field.metadata if setting.field else ()
    stated = {
        key: getattr(r, key) for r in rules for key in ("ge", "gt", "le", "lt") if hasattr(r, key)
    }
    asked = _checked_bounds(bounds)
    low = max(asked[0], stated.get("ge", -math.inf), stated.get("gt", -math.inf))
    high = min(asked[1], stated.get("le", math.inf), stated.get("lt", math.inf))
    if is_whole := _is_whole(diagram, name, setting.value):
        low, high = float(np.ceil(low)), float(np.floor(high))
    if low >= high:
        raise InputError(f"its bounds leave it no room: {low:g} to {high:g}. Widen them.")
    is_positive = not is_whole and (low > 0 or stated.get("gt") == 0)
    unknown = Unknown(name, setting.value, low, high, is_whole, is_positive)
    start = unknown.allowed(setting.value)
    span = high - low if high - low < math.inf and not is_whole else 0.0
    return replace(unknown, start=start).sized(start or span / 10 or float(is_whole))


def _checked_bounds(bounds: Any) -> tuple[float, float]:
    pair = (None, None) if bounds is None else bounds
    if not (
        isinstance(pair, list | tuple)
        and len(pair) == 2
        and all(end is None or (isinstance(end, numbers.Real) and end == end) for end in pair)
    ):
        raise InputError(f"got {bounds!r:.60}. Give (low, high), with None for no bound.")
    low, high = pair
    return -math.inf if low is None else float(low), math.inf if high is None else float(high)


def _is_whole(diagram: Diagram, name: str, value: float) -> bool:
    """The blocks are asked, since a named parameter may reach a whole number through a formula."""

    def takes(step: float) -> bool:
        try:
            diagram.with_parameters({name: value + step})
        except InputError:
            return False
        return True

    return value == round(value) and any(takes(s) and not takes(s / 2) for s in (1, -1))
