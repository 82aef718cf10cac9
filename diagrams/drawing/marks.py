"""The few things that a drawing is made of. Lengths are in pixels, and y grows downwards."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

from .text import text_width

INK, GREY, RED, WHITE = "#1a1a1a", "#555c66", "#c1121f", "#ffffff"

Point = tuple[float, float]


class Box(NamedTuple):
    left: float
    top: float
    right: float
    bottom: float

    def shifted(self, x: float, y: float) -> "Box":
        return Box(self.left + x, self.top + y, self.right + x, self.bottom + y)

    def grown(self, margin: float) -> "Box":
        return Box(self.left - margin, self.top - margin, self.right + margin, self.bottom + margin)

    def overlaps(self, other: "Box") -> bool:
        left, top, right, bottom = other
        return self.left < right and left < self.right and self.top < bottom and top < self.bottom


@dataclass(frozen=True)
class Line:
    """Straight pieces through the points. With a fill, it is closed."""

    points: tuple[Point, ...]
    width: float = 1.3
    color: str = INK
    fill: str | None = None


@dataclass(frozen=True)
class Circle:
    at: Point
    radius: float
    color: str = INK
    fill: str = WHITE


@dataclass(frozen=True)
class Text:
    at: Point  # the middle of the line's height
    text: str
    size: float = 12
    anchor: Literal["start", "middle", "end"] = "middle"
    color: str = INK
    bold: bool = False
    italic: bool = False

    @property
    def width(self) -> float:
        return text_width(self.text, self.size) * (1.09 if self.bold else 1.0)


Mark = Line | Circle | Text


@dataclass(frozen=True)
class Group:
    kind: Literal["block", "wire", "caption"]
    tip: str  # shown under the pointer
    marks: list[Mark]
    at: Point = (0, 0)


@dataclass(frozen=True)
class Picture:
    title: str
    width: float
    height: float
    groups: list[Group]
    omitted: list[str]  # a sentence on each part that is too large to draw


def rectangle(box: Box, fill: str, width: float = 1.3) -> Line:
    left, top, right, bottom = box
    return Line(((left, top), (right, top), (right, bottom), (left, bottom)), width, fill=fill)


def capsule(half: float, radius: float, width: float = 1.3) -> Line:
    """A box around the origin whose ends are half circles."""
    turns = [math.pi * n / 10 for n in range(11)]
    arc = [(half - radius + radius * math.sin(turn), -radius * math.cos(turn)) for turn in turns]
    return Line((*arc, *((-x, -y) for x, y in arc)), width, fill=WHITE)


def moved(mark: Mark, x: float, y: float) -> Mark:
    if isinstance(mark, Line):
        return replace(mark, points=tuple((a + x, b + y) for a, b in mark.points))
    return replace(mark, at=(mark.at[0] + x, mark.at[1] + y))


def bounds(marks: Sequence[Mark]) -> Box:
    points: list[Point] = []
    for mark in marks:
        if isinstance(mark, Line):
            points += mark.points
            continue
        x, y = mark.at
        if isinstance(mark, Circle):
            points += [(x - mark.radius, y - mark.radius), (x + mark.radius, y + mark.radius)]
        else:
            x -= mark.width * {"start": 0, "middle": 0.5, "end": 1}[mark.anchor]
            points += [(x, y - mark.size / 2), (x + mark.width, y + mark.size / 2)]
    return box_around(points)


def box_around(points: Sequence[Point]) -> Box:
    xs, ys = zip(*points, strict=True)
    return Box(min(xs), min(ys), max(xs), max(ys))


def direction(start: Point, end: Point) -> tuple[int, int]:
    return (end[0] > start[0]) - (end[0] < start[0]), (end[1] > start[1]) - (end[1] < start[1])
