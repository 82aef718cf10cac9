"""A diagram's `layout`: where each block stands, and where the wires to it turn."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

from .marks import Point

MOST_COORDINATE = 100_000
MOST_TURNS = 40

# From its source a wire runs level to the first number, upright to the second, and so on by turns.
# Its last two pieces lead to its input.
Turns = Sequence[int]


@dataclass(frozen=True)
class Position:
    at: tuple[int, int]
    flipped: bool = False
    inputs: Mapping[str, int] = field(default_factory=dict)  # the ports' heights, from `at`
    outputs: Mapping[str, int] = field(default_factory=dict)
    wires: Mapping[str, Turns] = field(default_factory=dict)  # by the input that they end on

    def entry(self) -> Any:
        """As the file holds it."""
        rest = {key: value for key, value in vars(self).items() if value and key != "at"}
        return {"at": list(self.at), **rest} if rest else list(self.at)


def read_positions(layout: Any, names: Collection[str]) -> dict[str, Position]:
    """The entries of these blocks. Whatever makes no sense is passed over."""
    found = {}
    for name, given in _members(layout).items():
        entry = given if isinstance(given, dict) else {"at": given}
        if name in names and len(at := _coordinates(entry.get("at"))) == 2:
            found[name] = Position(
                (at[0], at[1]),
                entry.get("flipped") is True,
                _heights(entry.get("inputs")),
                _heights(entry.get("outputs")),
                {port: _coordinates(v) for port, v in _members(entry.get("wires")).items()},
            )
    return found


def corners_of(source: Point, turns: Turns, tip: Point) -> list[Point]:
    points = [source]
    for n, value in enumerate([*turns, tip[len(turns) % 2], tip[1 - len(turns) % 2]]):
        x, y = points[-1]
        points.append((x, value) if n % 2 else (value, y))
    return straightened(points)


def turns_of(corners: Sequence[Point]) -> list[int]:
    return [round(a[0] if a[0] == b[0] else a[1]) for a, b in pairwise(corners[1:-1])]


def straightened(points: Sequence[Point]) -> list[Point]:
    """The ends and the corners alone."""
    kept: list[Point] = []
    for point in points:
        while len(kept) > 1 and _is_in_line(kept[-2], kept[-1], point):
            kept.pop()
        kept += [point] * (kept[-1:] != [point])
    return kept


def _is_in_line(a: Point, b: Point, c: Point) -> bool:
    return a[0] == b[0] == c[0] or a[1] == b[1] == c[1]


def _members(value: Any) -> dict[str, Any]:
    return value if isinstance(value, dict) else {}


def _heights(value: Any) -> dict[str, int]:
    return {port: y for port, given in _members(value).items() for y in _coordinates([given])}


def _coordinates(value: Any) -> list[int]:
    if not isinstance(value, list) or len(value) > MOST_TURNS:
        return []
    is_sound = all(type(v) in (int, float) and abs(v) <= MOST_COORDINATE for v in value)
    return [round(v) for v in value] if is_sound else []
