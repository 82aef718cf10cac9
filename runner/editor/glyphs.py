"""A block type's small picture in the palette, from what its symbol says in a drawing."""

from contextlib import suppress
from typing import Any

from ...blocks.core.block import Block
from ...diagrams.diagram import Diagram
from ...diagrams.drawing.inscriptions import Inscription, inscription
from ...diagrams.drawing.sketches import SKETCHES
from ...diagrams.drawing.widths import Level

_OUTLINES = {
    "Gain": "triangle", "Sum": "circle", "Product": "circle", "Mux": "bar",
    "Input": "capsule", "Output": "capsule", "Subsystem": "double",
}  # fmt: skip
_SIGNS = {"Sum": "Σ", "Product": "×", "TransferFunction": "G(s)", "Expression": "f(u)"}
_LONGEST = 4


def glyph(name: str, kind: type[Block]) -> dict[str, Any]:
    """An outline around a sketch, a sign, or else the capitals of the type's name."""
    if name in _OUTLINES or name in _SIGNS:
        return {"outline": _OUTLINES.get(name, "box"), "curves": [], "text": _SIGNS.get(name, "")}
    words = Inscription(SKETCHES.get(getattr(kind, "band", name), ()))
    with suppress(Exception):  # most likely it needs parameters
        diagram = Diagram(1.0, continuous=True)
        words = inscription(Level(diagram, {}, 1.0), diagram.add(name, kind()))
    sign = "/".join(words.fraction) if words.fraction else words.operator
    text = sign if 0 < len(sign) <= _LONGEST else "".join(filter(str.isupper, name))[:3]
    return {"outline": "box", "curves": words.sketch, "text": "" if words.sketch else text}
