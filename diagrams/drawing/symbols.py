"""A block's symbol: its outline, its labels, and the points where wires meet it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from ...blocks.core.block import Block
from ...blocks.estimators.estimator import Estimator
from ...blocks.library.maths import Gain, Product, Reduction, Sum
from ...blocks.library.routing import Mux
from ...blocks.library.terminals import Input, Output, Scope
from ..diagram import Subsystem
from .contents import block_contents
from .inscriptions import Inscription, has_formula, written_parameters
from .marks import (
    GREY,
    INK,
    RED,
    WHITE,
    Box,
    Circle,
    Line,
    Mark,
    Point,
    Text,
    bounds,
    capsule,
    direction,
    moved,
    rectangle,
)
from .text import shortened, text_width, value_text

GRID = 10  # every wire runs at a multiple of this, so two are either level or well apart
PITCH = 2 * GRID
ELBOW = 4 * GRID  # how far above or below a circle's centre its side inputs turn in
_RADIUS = 12

Offsets = Mapping[str, int]  # each port's height, from the block's centre line


@dataclass
class Drawn:
    """A symbol around the origin."""

    marks: list[Mark]
    body: Box
    inputs: dict[str, Point]
    outputs: dict[str, Point]
    mirrored: bool = False

    @cached_property
    def labels(self) -> list[Box]:
        """The texts that stand outside the body."""
        boxes = (bounds([mark]) for mark in self.marks if isinstance(mark, Text))
        return [box for box in boxes if not box.overlaps(self.body.grown(-4))]


def outward(port: Point) -> tuple[int, int]:
    """The way from a port away from its symbol. Only a circle has ports on its centre line."""
    return direction((0, 0), (port[0], 0) if port[0] else port)


@dataclass(eq=False)
class Symbol:
    name: str
    block: Block
    inputs: tuple[str, ...]
    outputs: tuple[str, ...]
    unwired: set[str]
    rate: str
    words: Inscription
    returning: int = 0  # how many of its inputs are feedback
    is_placed: bool = False  # by the diagram's layout, and not automatically
    _drawn: dict[object, tuple[Drawn, Box]] = field(default_factory=dict, repr=False)

    @cached_property
    def placed(self) -> "Symbol":
        """As a layout has it: an output that nothing reads still needs a place for a wire."""
        outputs = self.outputs or self.block.output_ports()[:1]
        return replace(self, outputs=outputs, is_placed=True, _drawn={})

    @cached_property
    def has_fixed_ports(self) -> bool:
        """A triangle and a rounded box cannot stretch to reach a port."""
        return type(self.block) is Gain or isinstance(self.block, Input | Output)

    @cached_property
    def may_be_round(self) -> bool:
        """A circle takes one wire from behind, one from above and one from below."""
        return type(self.block) in (Sum, Product) and len(self.inputs) <= 3

    @cached_property
    def is_round(self) -> bool:
        """Whether the automatic layout can make it a circle."""
        return self.may_be_round and self.returning <= 1 and not self.unwired

    def is_round_with(self, inputs: Offsets) -> bool:
        return self.may_be_round and {*inputs.values()} <= {-ELBOW, 0, ELBOW}

    def draw(self, inputs: Offsets, outputs: Offsets, mirrored: bool) -> tuple[Drawn, Box]:
        """The symbol with its ports at these heights, and the room that it takes."""
        key = tuple(inputs.items()), tuple(outputs.items()), mirrored
        if key not in self._drawn:
            drawn = self._outline(inputs, outputs, -1 if mirrored else 1)
            drawn.mirrored = mirrored
            for port in sorted(self.unwired):
                (x, y), (dx, dy) = drawn.inputs[port], outward(drawn.inputs[port])
                tail = x + 10 * dx, y + 10 * dy
                drawn.marks += [Line((tail, (x, y)), color=RED), Circle(tail, 3, RED)]
            self._drawn[key] = drawn, bounds(drawn.marks)
        return self._drawn[key]

    def _outline(self, inputs: Offsets, outputs: Offsets, ahead: int) -> Drawn:
        if self.is_round_with(inputs) and (self.is_round or self.is_placed):
            return self._circle(inputs, ahead)
        name, marks = shortened(self.name, 30), []
        if isinstance(self.block, Input | Output):
            body, name = self._terminal(name, marks), ""
        elif type(self.block) is Gain:
            body = self._triangle(self.block, ahead, marks)
        elif type(self.block) is Mux:
            body = Box(-3, min(inputs.values()) - 12, 3, max(inputs.values()) + 12)
            marks.append(rectangle(body, INK))
        else:
            body = self._box(inputs, outputs, ahead, marks)
        captions = [(name, 12, INK)] * bool(name) + [(self.rate, 10, GREY)] * bool(self.rate)
        for row, (text, size, colour) in enumerate(captions):
            marks.append(Text((0, body.bottom + 11 + 13 * row), text, size, color=colour))
        entries = {port: (ahead * body.left, float(y)) for port, y in inputs.items()}
        exits = {port: (ahead * body.right, float(y)) for port, y in outputs.items()}
        return Drawn(marks, body, entries, exits)

    def _circle(self, inputs: Offsets, ahead: int) -> Drawn:
        marks: list[Mark] = [Circle((0, 0), _RADIUS)]
        if isinstance(self.block, Product):
            marks += [Line(((-4, -4 * way), (4, 4 * way))) for way in (-1, 1)]
        else:
            marks.append(Text((0, 0), "Σ", 13))
        entries: dict[str, Point] = {}
        level_sign = 12 if min(inputs.values()) < 0 == max(inputs.values()) else -11
        for port, y in inputs.items():
            entries[port] = (0, math.copysign(_RADIUS, y)) if y else (-ahead * _RADIUS, 0)
            beside = (-ahead * 10, math.copysign(23, y)) if y else (-ahead * 22, level_sign)
            if (sign := self._label(port)) != "×":
                marks.append(Text(beside, sign, 13))
        anchor = "start" if ahead > 0 else "end"
        marks.append(Text((ahead * 13, -15), shortened(self.name, 30), 12, anchor))
        if self.rate:
            marks.append(Text((ahead * 13, 16), self.rate, 10, anchor, GREY))
        body = Box(-_RADIUS, -_RADIUS, _RADIUS, _RADIUS)
        return Drawn(marks, body, entries, {"y": (ahead * _RADIUS, 0)})

    def _terminal(self, name: str, marks: list[Mark]) -> Box:
        half = text_width(name, 12) / 2 + 12
        marks += [capsule(half, 11), Text((0, 0), name)]
        return Box(-half, -11, half, 11)

    def _triangle(self, block: Gain, ahead: int, marks: list[Mark]) -> Box:
        written = written_parameters(block).get("gain", block.gain)
        text = value_text(written, 16, 4)
        if not has_formula(written) and (len(text) > 12 or np.ndim(block.gain) == 2):
            text = f"K {'×'.join(map(str, np.shape(block.gain)))}"
        width = text_width(text, 11)
        half, height = max(0.7 * width + 4, 21), 18 if width < 26 else max(23, 0.4 * width)
        corners = (-ahead * half, -height), (ahead * half, 0), (-ahead * half, height)
        at = ahead * (max(width / 2 + 4, 13) - half), 0
        marks += [Line(corners, fill=WHITE), Text(at, text, 11)]
        return Box(-half, -height, half, height)

    def _box(self, inputs: Offsets, outputs: Offsets, ahead: int, marks: list[Mark]) -> Box:
        sides = [
            {y: self._label(port) for port, y in ports.items() if named}
            for ports, named in ((inputs, self._names_inputs()), (outputs, self._names_outputs()))
        ]
        gap = 9 if self.words.equations else 3  # a port's name must not read as part of a formula
        near, far = (
            max((text_width(t, 10) + gap for t in side.values()), default=0) for side in sides
        )
        inner = bounds(self._contents)
        half = max(inner.right + (near + far) / 2 + 9, 22)
        heights = [*inputs.values(), *outputs.values(), 0]
        top = min(inner.top - 8, min(heights) - 13, -19)
        body = Box(-half, top, half, max(inner.bottom + 8, max(heights) + 13, 19))
        middle = ahead * (near - far) / 2, (top + body.bottom) / 2
        upper, lower = max(
            pairwise(sorted(heights[:-1])), key=lambda y: y[1] - y[0], default=(0, 0)
        )
        if lower - upper >= inner.bottom - inner.top + PITCH + GRID:
            # The contents fit between two ports, so they need no room beside their names.
            half = max(inner.right + 9, (near + far) / 2 + 8)
            body, middle = Box(-half, top, half, body.bottom), (0, (upper + lower) / 2)
        marks.append(rectangle(body, "#e8f1fa" if isinstance(self.block, Estimator) else WHITE))
        if isinstance(self.block, Subsystem):
            inset = Box(3 - half, top + 3, half - 3, body.bottom - 3)
            marks.append(rectangle(inset, "#f4f5f7", 0.6))
        marks += [moved(mark, *middle) for mark in self._contents]
        for side, way in zip(sides, (-ahead, ahead), strict=True):
            anchor = "start" if way < 0 else "end"
            for y, text in side.items():
                at, is_sign = (way * (half - 6), y), isinstance(self.block, Sum | Product)
                marks.append(Text(at, text, 13 if is_sign else 10, anchor, italic=not is_sign))
        return body

    @cached_property
    def _contents(self) -> list[Mark]:
        return block_contents(self.words)

    def _names_inputs(self) -> bool:
        if isinstance(self.block, Reduction):
            return False  # its inputs are all alike
        is_named = isinstance(self.block, Scope | Subsystem | Sum | Product)
        return is_named or len(self.inputs) > 1 or bool(self.block.free_names())

    def _names_outputs(self) -> bool:
        several = len(self.block.output_ports()) > 1
        usual = self.outputs == self.block.output_ports()[:1] in (("y",), ("estimate",))
        return isinstance(self.block, Subsystem) or (several and not usual)

    def _label(self, port: str) -> str:
        signs = getattr(self.block, "signs", getattr(self.block, "operations", ""))
        if isinstance(self.block, Sum | Product) and port in self.inputs:
            sign = signs[self.inputs.index(port) :][:1] or "?"  # a wire too many has none
            return sign.translate(str.maketrans("-*/", "−×÷"))
        return shortened(port, 24)
