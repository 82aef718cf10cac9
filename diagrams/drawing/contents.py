"""What is written inside a block: a formula, or a sketch and its type, and its key parameters."""

import math

import numpy as np

from ...blocks.core.block import COMMON_FIELDS, Block
from ...blocks.core.parameters import Vector
from ...blocks.library.dynamics import Delay, Integrator
from ...blocks.library.filters import Differencer
from ...blocks.library.linear import StateSpace, TransferFunction
from ...blocks.library.maths import Product, Sum
from ...blocks.library.terminals import Scope
from ..diagram import Subsystem
from .marks import GREY, Line, Mark, Text, bounds, moved
from .text import shortened, value_text

_MOST_PARAMETERS = 3
_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")

# Sketches of a signal or a characteristic, as x, y, x, y, … with both from −1 to 1.
_SKETCHES: dict[str, list[float]] = {
    "Step": [-1, -1, 0, -1, 0, 1, 1, 1],
    "StepSequence": [-1, -1, -0.5, -1, -0.5, 0.2, 0, 0.2, 0, 1, 0.5, 1, 0.5, -0.4, 1, -0.4],
    "Ramp": [-1, -1, -0.4, -1, 1, 1],
    "Square": [-1, -1, -1, 1, -0.5, 1, -0.5, -1, 0, -1, 0, 1, 0.5, 1, 0.5, -1, 1, -1],
    "PRBS": [-1, -1, -0.8, -1, -0.8, 1, 0, 1, 0, -1, 0.2, -1, 0.2, 1, 0.5, 1, 0.5, -1, 1, -1],
    "Sine": [v for n in range(-16, 17) for v in (n / 16, -math.sin(math.pi * n / 16))],
    "Chirp": [v for n in range(61) for v in (n / 30 - 1, math.sin(n / 12 + (n / 16) ** 2))],
    "Noise": [v for n in range(17) for v in (n / 8 - 1, (-1) ** n * (n * n * 5 % 7 + 2) / 8)],
    "Saturation": [-1, -1, -0.4, -1, 0.4, 1, 1, 1],
    "DeadZone": [-1, -1, -0.4, 0, 0.4, 0, 1, 1],
    "Quantizer": [-1, -1, -0.4, -1, -0.4, 0, 0.4, 0, 0.4, 1, 1, 1],
    "Scope": [v for n in range(31) for v in (n / 15 - 1, 0.3 - 1.3 * 0.9**n * math.cos(n / 2))],
}


def block_contents(block: Block) -> list[Mark]:
    """The marks, centred on the origin."""
    kind = type(block).__name__
    rows, said = _formula(block)
    if not rows:
        rows.append([Text((0, 0), shortened(kind, 28), bold=True)])
    if sketch := _SKETCHES.get(kind):
        points = tuple((15 * x, -7 * y) for x, y in zip(sketch[::2], sketch[1::2], strict=True))
        rows.insert(0, [Line(points, 1.1)])
    rows += [[Text((0, 0), line, 10, color=GREY)] for line in key_parameters(block, said)]
    marks, y = [], 0.0
    for row in rows:
        box = bounds(row)
        marks += [moved(mark, 0, y - box.top) for mark in row]
        y += box.bottom - box.top + (5 if row is rows[0] else 3)
    middle = bounds(marks).bottom / 2
    return [moved(mark, 0, -middle) for mark in marks]


def key_parameters(block: Block, said: tuple[str, ...] = ()) -> list[str]:
    """Those of the given parameters that fit on a short line."""
    if isinstance(block, Subsystem):
        return [f"{len(block.diagram.nodes):,} blocks"]
    if isinstance(block, Scope | Sum | Product):
        return []
    lines = []
    for key, value in block.given().items():
        if key in (*COMMON_FIELDS, *said) or value is None or value is False:
            continue
        if key == "A" and isinstance(value, tuple):
            lines.append(f"order {len(value)}")
        elif value is True:
            lines.append(key.replace("_", " "))
        elif not (isinstance(value, tuple) and value and isinstance(value[0], tuple)):
            line = f"{key} = {value_text(value, 40, 4)}"
            lines.append(value if isinstance(value, str) and len(line) > 24 else line)
    lines = [shortened(line, 28) for line in lines if len(line) <= 28]
    if len(lines) > _MOST_PARAMETERS + 1:
        return [*lines[: _MOST_PARAMETERS - 1], f"{lines[_MOST_PARAMETERS - 1]}, …"]
    return lines


def _formula(block: Block) -> tuple[list[list[Mark]], tuple[str, ...]]:
    """The rows of a block's formula, if it has one, and the parameters that they tell."""
    if type(block) is TransferFunction:
        letter = "s" if block.continuous else "z"
        above, below = _polynomial(block.num, letter), _polynomial(block.den, letter)
        if max(len(above), len(below)) > 36:
            above, below = f"num({letter})", f"den({letter})"
        return [_fraction(above, below)], ("num", "den", "continuous")
    if type(block) is StateSpace:
        change = "dx/dt" if block.continuous else "x(k+1)"
        lines = f"{change} = Ax + Bu", "y = Cx" + " + Du" * bool(np.any(block.D))
        rows: list[list[Mark]] = [[Text((0, 0), line, italic=True)] for line in lines]
        return rows, ("B", "C", "D", "continuous")
    if type(block) is Delay:
        return [[Text((0, 0), "z" + f"-{block.samples}".translate(_RAISED), 16)]], ("samples",)
    if type(block) is Integrator:
        return [_fraction("dt", "z − 1")], ()
    if type(block) is Differencer:
        return [[Text((0, 0), "1 − z⁻¹", 14)]], ()
    return [], ()


def _fraction(above: str, below: str) -> list[Mark]:
    texts = Text((0, -10), above, 13), Text((0, 11), below, 13)
    half = max(text.width for text in texts) / 2 + 2
    return [*texts, Line(((-half, 0), (half, 0)), 0.9)]


def _polynomial(coefficients: Vector, letter: str) -> str:
    terms = []
    for power, factor in enumerate(np.atleast_1d(coefficients).tolist()[::-1]):
        variable = letter * (power > 0) + str(power).translate(_RAISED) * (power > 1)
        number = "" if abs(factor) == 1 and power else value_text(abs(factor), 12, 4)
        if factor:
            terms.append(f"{'−' if factor < 0 else '+'} {number}{variable}")
    text = " ".join(reversed(terms)) or "+ 0"
    return "−" * text.startswith("−") + text[2:]
