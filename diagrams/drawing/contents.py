"""The inside of a block's symbol, as marks."""

from .inscriptions import Inscription, StateChart
from .marks import GREY, INK, Line, Mark, Point, Text, bounds, capsule, moved
from .text import text_width

_STATE_PITCH = 26
_STATE_HALF = 8  # half a state's height


def block_contents(words: Inscription) -> list[Mark]:
    """The marks, centred on the origin."""
    wide, high = (24, 13) if words.is_table else (15, 7)
    rows: list[list[Mark]] = [
        [
            Line(tuple((wide * x, -high * y) for x, y in zip(c[::2], c[1::2], strict=True)), 1.1)
            for c in words.sketch
        ],
        [Text((0, 0), words.title, bold=True)] * bool(words.title),
        [Text((0, 0), words.operator, 15)] * bool(words.operator),
        _fraction(*words.fraction) if words.fraction else [],
        _equations(list(words.equations)),
        _chart(words.chart) if words.chart else [],
        *([Text((0, 0), line, 10, color=GREY)] for line in words.notes),
    ]
    marks, y = [], 0.0
    for row in filter(None, rows):
        box, gap = bounds(row), 3 if marks else 5
        marks += [moved(mark, 0, y - box.top) for mark in row]
        y += box.bottom - box.top + gap
    box = bounds(marks)
    return [moved(mark, -(box.left + box.right) / 2, -box.bottom / 2) for mark in marks]


def _fraction(above: str, below: str) -> list[Mark]:
    texts = Text((0, -10), above, 13), Text((0, 11), below, 13)
    half = max(text.width for text in texts) / 2 + 2
    return [*texts, Line(((-half, 0), (half, 0)), 0.9)]


def _equations(lines: list[str]) -> list[Mark]:
    """Flush left, as a block. SVG would drop the spaces that indent a continued line."""
    left = -max((text_width(line, 12) for line in lines), default=0) / 2
    return [
        Text((left + 12 * line.startswith(" "), 16 * n), line.strip(), 12, "start")
        for n, line in enumerate(lines)
    ]


def _chart(chart: StateChart) -> list[Mark]:
    """The states in a column. Transitions that skip ahead pass on the right, and returns left."""
    half = max(text_width(state, 11) for state in chart.states) / 2 + 12
    marks: list[Mark] = []
    for n, state in enumerate(chart.states):
        outline = capsule(half, _STATE_HALF, 0.9 if n else 1.8)
        marks += [moved(mark, 0, _STATE_PITCH * n) for mark in (outline, Text((0, 0), state, 11))]
    tracks: dict[int, dict[int, int]] = {1: {}, -1: {}}  # on each side, one for each target
    for start, end in sorted(chart.transitions, key=lambda pair: abs(pair[1] - pair[0])):
        y0, y1 = _STATE_PITCH * start, _STATE_PITCH * end
        if end == start + 1:
            marks += _arrow((0, y0 + _STATE_HALF), (0, y1 - _STATE_HALF))
        elif side := (end > start) - (end < start):
            x = side * (half + 9 + 5 * tracks[side].setdefault(end, len(tracks[side])))
            y0, y1 = y0 + 3 * side, y1 - 3 * side
            marks += _arrow((side * half, y0), (x, y0), (x, y1), (side * half, y1))
    return marks


def _arrow(*points: Point) -> list[Mark]:
    (x0, y0), (x, y) = points[-2:]
    dx, dy = (x > x0) - (x < x0), (y > y0) - (y < y0)
    wings = ((x - 5 * dx - 2.5 * way * dy, y - 5 * dy - 2.5 * way * dx) for way in (-1, 1))
    return [Line(points, 0.9), Line(((x, y), *wings), 0, fill=INK)]
