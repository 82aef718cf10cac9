"""Printing for the commands. Users' text is never read as markup or as terminal codes."""

import json
import math
import re
import sys
from collections.abc import Iterable, Sequence
from typing import Any

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


def escape_controls(text: object) -> str:
    return _CONTROL.sub(lambda match: repr(match[0])[1:-1], str(text))


def say(text: object = "") -> None:
    """Print a result on standard output."""
    print(escape_controls(text))


def note(text: object) -> None:
    """Print a remark on standard error, so that standard output stays fit for a pipe."""
    print(escape_controls(text), file=sys.stderr)


def print_files(files: Iterable[str]) -> None:
    """Say where the results are."""
    for file in files:
        say(f"{'Report' if file.lower().endswith('.html') else 'Wrote'}: {file}")


def print_json(data: Any) -> None:
    """Print one JSON object. Arrays become lists, and NaN and infinity become null."""
    print(json.dumps(_plain(data), indent=2, allow_nan=False))


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print aligned columns, never cut to the terminal's width."""
    cells = [list(header), *([_cell(value) for value in row] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    cells.insert(1, ["-" * width for width in widths])
    for row in cells:
        print("  ".join(map(str.ljust, row, widths)).rstrip())


def _cell(value: object) -> str:
    if value is None:
        return "-"
    return f"{value:.5g}" if isinstance(value, float) else escape_controls(value).replace("\n", " ")


def _plain(data: Any) -> Any:
    if hasattr(data, "tolist"):
        data = data.tolist()
    if isinstance(data, dict):
        return {key: _plain(value) for key, value in data.items()}
    if isinstance(data, list | tuple):
        return [_plain(value) for value in data]
    return None if isinstance(data, float) and not math.isfinite(data) else data
