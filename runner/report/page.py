"""The parts of a report as HTML."""

import base64
import hashlib
import numbers
from collections.abc import Iterable, Mapping, Sequence
from functools import cache
from itertools import islice
from pathlib import Path

import numpy as np

from ...diagrams.diagram import Diagram
from ...diagrams.drawing import to_svg
from ...diagrams.drawing.text import escaped
from .charts import charts
from .plots import Plot

Content = str | Diagram | tuple[Plot, ...]  # a string is finished HTML

MOST_ROWS = 2000
_POINTS_IN_PAGE = 400_000
_POINTS_IN_NOTEBOOK = 100_000


def document(title: str, parts: Sequence[Content]) -> str:
    digest = base64.b64encode(hashlib.sha256(_script().encode()).digest()).decode()
    policy = "default-src 'none'; img-src data:; style-src 'unsafe-inline'; "
    policy += f"script-src 'sha256-{digest}'"
    return (
        '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">\n'
        f'<meta http-equiv="Content-Security-Policy" content="{policy}">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f'<link rel="icon" href="data:,">\n<title>{escaped(title or "Plot")}</title>\n</head>\n'
        f"<body>\n{fragment(parts, _POINTS_IN_PAGE)}\n</body>\n</html>\n"
    )


def fragment(parts: Sequence[Content], points: int = _POINTS_IN_NOTEBOOK) -> str:
    """HTML without ids or global names, so that any number can share a page."""
    plots = [plot for part in parts if isinstance(part, tuple) for plot in part]
    limit = _points_for_each([len(trace.x) for plot in plots for trace in plot.traces], points)
    body = "\n".join(_render(part, limit) for part in parts)
    return (
        f'<div class="ml-report">\n<style>{_asset("report.css")}</style>\n{body}\n'
        f"<script>{_script()}</script>\n</div>"
    )


def header(title: str, subtitle: str) -> str:
    return element("h1", title) * bool(title) + element("p", subtitle, "ml-lead") * bool(subtitle)


def element(tag: str, text: object, style: str = "") -> str:
    attribute = f' class="{style}"' if style else ""
    lines = "\n".join(escaped(line.expandtabs(4)) for line in str(text).splitlines())
    return f"<{tag}{attribute}>{lines}</{tag}>"


def facts(pairs: Mapping[str, object]) -> str:
    items = (f"<div>{element('dt', k)}{element('dd', _cell(v))}</div>" for k, v in pairs.items())
    return f"<dl>{''.join(items)}</dl>"


def table(names: Sequence[str], rows: Iterable[Sequence[object]], folded: str) -> str:
    remaining = iter(rows)
    shown = [list(row) for row in islice(remaining, MOST_ROWS)]
    numeric = {n for row in shown for n, value in enumerate(row) if _is_number(value)}

    def line(tag: str, row: Sequence[object]) -> str:
        cells = (element(tag, _cell(v), "ml-number" * (n in numeric)) for n, v in enumerate(row))
        return f"<tr>{''.join(cells)}</tr>\n"

    body = "".join(line("td", row) for row in shown)
    html = f"<table><thead>{line('th', names)}</thead><tbody>\n{body}</tbody></table>"
    html = f'<div class="ml-scroll">{html}</div>'
    if more := sum(1 for _ in remaining):
        html += element("p", f"The first {MOST_ROWS:,} of {MOST_ROWS + more:,} rows.", "ml-remark")
    return f"<details>{element('summary', folded)}{html}</details>" if folded else html


def _is_number(value: object) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


def _cell(value: object) -> str:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, list | tuple):
        cells = (f"[{_cell(v)}]" if isinstance(v, list | tuple) else _cell(v) for v in value)
        return ", ".join(cells)
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return "–" if np.isnan(value) else f"{value:.5g}"
    return "–" if value is None else str(value)


def _render(part: Content, limit: int) -> str:
    if isinstance(part, Diagram):
        return f'<div class="ml-diagram ml-scroll">{to_svg(part)}</div>'
    return part if isinstance(part, str) else charts(part, limit)


def _points_for_each(lengths: list[int], points: int) -> int:
    """The length to which the long traces must be cut, for all to fit into `points`."""
    share = points
    for index, length in enumerate(sorted(lengths)):
        share = points // (len(lengths) - index)
        if length > share:
            # Once it is reduced, a trace needs its own x values too.
            return max(min(share, 60_000), 1000)
        points -= length
    return max(share, 1000)


@cache
def _asset(name: str) -> str:
    return Path(__file__).with_name(name).read_text(encoding="utf-8")


def _script() -> str:
    sources = "\n".join(_asset(name) for name in ("axes.js", "paint.js", "chart.js"))
    return f'(() => {{\n"use strict";\n{sources}}})();'
