"""Drawings as files."""

import warnings
from pathlib import Path

from ...blocks.core.errors import InputError, MeasureloopWarning
from ...blocks.core.storage import PathLike, atomic_path, write_text
from ..diagram import Diagram
from .dot import to_dot
from .picture import picture
from .svg import svg_text


def draw(diagram: Diagram, path: PathLike) -> None:
    """Draw the block diagram into a file, and warn if a part is too large to draw.

    Parameters
    ----------
    diagram
        It need not pass its checks.
    path
        The file, whose ending picks the format: .svg, .png, or .dot for Graphviz.

    Examples
    --------
    >>> from measureloop.diagrams import draw, load
    >>> draw(load("weighing"), "weighing.svg")
    """
    if not isinstance(diagram, Diagram):
        raise InputError(f"expected a diagram, got {diagram!r:.60}. Open a file with load().")
    ending = Path(path).suffix.lower()
    if ending not in (".svg", ".png", ".dot"):
        raise InputError(
            f"cannot write {path}: the ending {ending!r} names no drawing. Use .svg, .png or .dot."
        )
    if ending == ".dot":
        write_text(path, to_dot(diagram))
        return
    drawing = picture(diagram)
    if ending == ".svg":
        write_text(path, svg_text(drawing))
    else:
        from .raster import write_png

        with atomic_path(path) as scratch:
            write_png(drawing, scratch)
    for sentence in drawing.omitted:
        message = f"{path}: {sentence} Draw a part of it, or write .dot for Graphviz."
        warnings.warn(message, MeasureloopWarning, stacklevel=2)
