"""The parts of a report as HTML."""

import base64
import hashlib
import html
import numbers
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, partial
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from ...diagrams.diagram import Diagram
from ...diagrams.drawing import to_svg
from ...diagrams.drawing.text import escaped, printable
from .charts import chart_data, charts
from .plots import Plot


@dataclass(frozen=True)
class Element:
    tag: str
    content: "str | list[Element]"  # text, or the elements inside
    style: str = ""
    href: str = ""  # where a link leads


Content = Element | Diagram | tuple[Plot, ...]

MOST_ROWS = 2000
_POINTS_IN_PAGE = 400_000
POINTS_ON_SCREEN = 100_000  # in a notebook or the editor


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


def fragment(parts: Sequence[Content], points: int = POINTS_ON_SCREEN) -> str:
    """HTML without ids or global names, so that any number can share a page."""
    limit = _limit(parts, points)
    body = "\n".join(_render(part, limit) for part in parts)
    return (
        f'<div class="ml-report">\n<style>{_asset("report.css")}</style>\n{body}\n'
        f"<script>{_script()}</script>\n</div>"
    )


def as_data(parts: Sequence[Content]) -> list[dict[str, Any]]:
    """The text and the plots, for a page that builds its own elements. Diagrams are left out."""
    limit = _limit(parts, POINTS_ON_SCREEN)
    return [
        _element_data(part) if isinstance(part, Element) else {"plots": chart_data(part, limit)}
        for part in parts
        if isinstance(part, Element | tuple)
    ]


def header(title: str, subtitle: str) -> list[Element]:
    return [element("h1", title)] * bool(title) + [element("p", subtitle, "ml-lead")] * bool(
        subtitle
    )


def element(tag: str, text: object, style: str = "") -> Element:
    lines = (printable(line.expandtabs(4)) for line in str(text).splitlines())
    return Element(tag, "\n".join(lines), style)


def facts(pairs: Mapping[str, object]) -> Element:
    items = ([element("dt", key), element("dd", cell_text(value))] for key, value in pairs.items())
    return Element("dl", [Element("div", item) for item in items])


def table(names: Sequence[str], rows: Iterable[Sequence[object]], folded: str) -> list[Element]:
    remaining = iter(rows)
    shown = [list(row) for row in islice(remaining, MOST_ROWS)]
    numeric = {n for row in shown for n, value in enumerate(row) if _is_number(value)}

    def line(tag: str, row: Sequence[object]) -> Element:
        styles = ("ml-number" * (n in numeric) for n in range(len(row)))
        return Element("tr", list(map(partial(element, tag), map(cell_text, row), styles)))

    head, body = [line("th", names)], [line("td", row) for row in shown]
    whole = Element("table", [Element("thead", head), Element("tbody", body)])
    parts = [Element("div", [whole], "ml-scroll")]
    if more := sum(1 for _ in remaining):
        count = f"The first {MOST_ROWS:,} of {MOST_ROWS + more:,} rows."
        parts.append(element("p", count, "ml-remark"))
    return [Element("details", [element("summary", folded), *parts])] if folded else parts


def _is_number(value: object) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


def cell_text(value: object, digits: int = 5) -> str:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, list | tuple):
        forms = ("[{}]" if isinstance(v, list | tuple) else "{}" for v in value)
        return ", ".join(f.format(cell_text(v, digits)) for f, v in zip(forms, value, strict=True))
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return "–" if np.isnan(value) else f"{value:.{digits}g}"
    return "–" if value is None else str(value)


def _render(part: Content, limit: int) -> str:
    if isinstance(part, Diagram):
        return f'<div class="ml-diagram ml-scroll">{to_svg(part)}</div>'
    return _markup(part) if isinstance(part, Element) else charts(part, limit)


def _markup(part: Element) -> str:
    content, attribute = part.content, f' class="{part.style}"' * bool(part.style)
    attribute += f' href="{escaped(part.href)}"' * bool(part.href)
    inside = html.escape(content) if isinstance(content, str) else "".join(map(_markup, content))
    return f"<{part.tag}{attribute}>{inside}</{part.tag}>" + "\n" * (part.tag == "tr")


def _element_data(part: Element) -> dict[str, Any]:
    content = part.content
    inside = content if isinstance(content, str) else list(map(_element_data, content))
    return {"tag": part.tag, "content": inside, "style": part.style}


def _limit(parts: Sequence[Content], points: int) -> int:
    plots = [plot for part in parts if isinstance(part, tuple) for plot in part]
    return _points_for_each([len(trace.x) for plot in plots for trace in plot.traces], points)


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
    """The modules as one script, without their imports and their types."""
    modules = "\n".join(_asset(f"{name}.js") for name in ("axes", "paint", "chart", "report"))
    sources = re.sub(r"^import [^;]*;\n|^export |^ */\*\*.*?\*/\n", "", modules, flags=re.M | re.S)
    return f'(() => {{\n"use strict";\n{sources}}})();'
