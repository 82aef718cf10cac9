"""Diagrams as pictures.

`flow` finds the loops and the columns, `grid` adds lanes for long wires, `order` and `placement`
set the heights, and `layout` routes the wires. If the diagram says where its blocks stand,
`positions` reads that, `freehand` follows it, and `router` finds ways for the wires round the
`obstacles`. `inscriptions` says what each block shows, and `picture` turns it all into marks for
any format.
"""

from .dot import to_dot
from .files import draw
from .svg import to_svg

__all__ = ["draw", "to_dot", "to_svg"]
