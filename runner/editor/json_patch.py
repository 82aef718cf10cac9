"""New data in the text of an old JSON file, so that only the lines of what has changed differ."""

import json
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

from ...blocks.core.storage import format_json

_TOKEN = re.compile(r'"(?:[^"\\]++|\\.)*+"|[\[\]{}]|[^\s\[\]{}:,"]+')
_WIDTH = 100


class _Span(NamedTuple):
    """A value's place in the text. In an object it starts at `key_start`, with its key."""

    key_start: int
    start: int
    end: int
    inside: list["_Span"]


def patched(text: str, old: Any, new: Any) -> str:
    """`text`, which holds `old`, changed to hold `new`."""
    tokens = _TOKEN.finditer(text)
    top = _span(next(tokens), tokens, is_member=False)
    return text[: top.start] + _Patcher(text).value(top, old, new) + text[top.end :]


def is_same(a: Any, b: Any) -> bool:
    """Equal as JSON data, with keys in the same order. 1 is 1.0, but not true; -0.0 is not 0."""
    if isinstance(a, dict) and isinstance(b, dict):
        return list(a) == list(b) and all(map(is_same, a.values(), b.values()))
    if isinstance(a, list) and isinstance(b, list):
        return len(a) == len(b) and all(map(is_same, a, b))
    if a != b or isinstance(a, bool) != isinstance(b, bool):
        return False
    return a != 0 or str(a).startswith("-") == str(b).startswith("-")


def _span(first: re.Match[str], tokens: Iterator[re.Match[str]], is_member: bool) -> _Span:
    opening = last = next(tokens) if is_member else first
    inside = []
    if opening[0] in ("[", "{"):
        while (last := next(tokens))[0] not in ("]", "}"):
            inside.append(_span(last, tokens, is_member=opening[0] == "{"))
    return _Span(first.start(), opening.start(), last.end(), inside)


class _Patcher:
    def __init__(self, text: str) -> None:
        self._text = text
        self._newline = "\r\n" if "\r\n" in text else "\n"

    def value(self, span: _Span, old: Any, new: Any) -> str:
        written = self._text[span.start : span.end]
        if is_same(old, new):
            return written
        if old and new and isinstance(old, dict) and isinstance(new, dict):
            result = self._object(span, old, new)
        elif isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
            parts = zip(self._gaps(span), span.inside, old, new, strict=False)
            items = "".join(gap + self.value(*part) for gap, *part in parts)
            result = "[" + items + self._text[span.inside[-1].end : span.end]
        else:
            return self._fresh(new, self._indent(span))
        room = _WIDTH - len(self._line_before(span.start))
        has_outgrown = "\n" in result or len(written) <= room < len(result)
        is_rewritten = has_outgrown and "\n" not in written
        return self._fresh(new, self._indent(span)) if is_rewritten else result

    def _object(self, span: _Span, old: dict[str, Any], new: dict[str, Any]) -> str:
        """Each member keeps the space before it. A new one is spaced as its neighbours are."""
        gaps = self._gaps(span)
        known = dict(zip(old, zip(gaps, span.inside, strict=True), strict=True))
        renamed = {b: a for a, b in zip(old, new, strict=False) if a not in new and b not in old}
        usual = gaps[-1] if len(gaps) > 1 else "," + (gaps[0] or " ")
        indent = self._indent(span.inside[-1])
        parts = []
        for key, item in new.items():
            earlier = renamed.get(key, key)
            gap, member = known.get(earlier, (usual, None))
            label = f"{json.dumps(key, ensure_ascii=False)}: "
            if member is None:
                body = self._fresh(item, indent)
                if "\n" in gaps[0] and not _fits(parts, gap + label + body):
                    gap = f",{self._newline}{indent}"
            else:
                body = self.value(member, old[earlier], item)
                label = self._text[member.key_start : member.start] if key in old else label
            parts.append((gaps[0] if not parts else gap if "," in gap else usual) + label + body)
        return "{" + "".join(parts) + self._text[span.inside[-1].end : span.end]

    def _gaps(self, span: _Span) -> list[str]:
        ends = [span.start + 1, *(member.end for member in span.inside)]
        return [self._text[end : m.key_start] for end, m in zip(ends, span.inside, strict=False)]

    def _fresh(self, data: Any, indent: str) -> str:
        return format_json(data, indent).replace("\n", self._newline)

    def _indent(self, span: _Span) -> str:
        line = self._line_before(span.key_start)
        return line[: len(line) - len(line.lstrip())]

    def _line_before(self, position: int) -> str:
        """As far back as the width matters, since a whole file may be one line."""
        return self._text[max(position - 2 * _WIDTH, 0) : position].rpartition("\n")[2]


def _fits(parts: list[str], addition: str) -> bool:
    line = "".join(parts[-_WIDTH:]).rpartition("\n")[2] + addition
    return "\n" not in addition and len(line) < _WIDTH
