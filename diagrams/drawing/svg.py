"""A picture as SVG, without ids or style sheets, so that any number can share a page."""

from ..diagram import Diagram
from .marks import Circle, Group, Line, Mark, Picture
from .picture import picture
from .text import FONT, escaped, printable

BASELINE = 0.35  # how far a line's baseline lies below its middle, in font sizes


def to_svg(diagram: Diagram) -> str:
    """Draw the block diagram as SVG.

    Parameters
    ----------
    diagram
        It need not pass its checks.

    Returns
    -------
    str
        One `<svg>` element, to save or to put in a page.

    Examples
    --------
    >>> from measureloop.diagrams import load, to_svg
    >>> to_svg(load("weighing"))[:4]
    '<svg'
    """
    return svg_text(picture(diagram))


def svg_text(drawing: Picture) -> str:
    width, height = drawing.width, drawing.height
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}" '
        f'viewBox="0 0 {width} {height}" font-family="{FONT}" role="img" '
        f'aria-label="Block diagram: {escaped(drawing.title)}">\n'
        f'<rect width="{width}" height="{height}" fill="#fff"/>\n'
        f"{''.join(map(_group, drawing.groups))}</svg>\n"
    )


def _group(group: Group) -> str:
    tip = f"<title>{escaped(group.tip)}</title>" if group.tip else ""
    shift = f"translate({_numbers(*group.at)})"
    return (
        f'<g class="{group.kind}" transform="{shift}">{tip}{"".join(map(_mark, group.marks))}</g>\n'
    )


def _mark(mark: Mark) -> str:
    tag, attributes, text = svg_element(mark)
    opening = " ".join([tag, *(f'{name}="{value}"' for name, value in attributes.items())])
    return f"<{opening}>{escaped(text)}</{tag}>" if tag == "text" else f"<{opening}/>"


def svg_element(mark: Mark) -> tuple[str, dict[str, str | float], str]:
    """A mark's tag, attributes and text."""
    if isinstance(mark, Line):
        points = " ".join(_numbers(*point) for point in mark.points)
        paint = {"fill": mark.fill or "none", "stroke": mark.color, "stroke-width": mark.width}
        return "polygon" if mark.fill else "polyline", {"points": points, **paint}, ""
    x, y = mark.at
    if isinstance(mark, Circle):
        paint = {"fill": mark.fill, "stroke": mark.color, "stroke-width": 1.3}
        return "circle", {"cx": _numbers(x), "cy": _numbers(y), "r": mark.radius, **paint}, ""
    place = {"x": _numbers(x), "y": _numbers(y + BASELINE * mark.size)}
    style = {"font-size": mark.size, "text-anchor": mark.anchor, "fill": mark.color}
    style |= {"font-weight": "bold"} if mark.bold else {}
    style |= {"font-style": "italic"} if mark.italic else {}
    return "text", {**place, **style}, printable(mark.text)


def _numbers(*values: float) -> str:
    return ",".join(f"{value:z.1f}".removesuffix(".0") for value in values)
