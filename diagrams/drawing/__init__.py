"""Diagrams as pictures.

`flow` finds the loops and the columns, `grid` adds lanes for long wires, `order` and `placement`
set the heights, and `layout` routes the wires. `inscriptions` says what each block shows, and
`picture` turns it all into marks for any format.
"""

from .dot import to_dot
from .files import draw
from .svg import to_svg

__all__ = ["draw", "to_dot", "to_svg"]
