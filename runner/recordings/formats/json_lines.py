"""JSON: an object on each line, an array of objects, or an object of arrays."""

import json
import re
from collections.abc import Iterator
from typing import Any

import orjson

from ....blocks.core.errors import InputError
from ..limits import check_depth, check_shape
from ..table import Options, RawTable, counted, quoted
from ..text.lines import whole
from .frames import read_frame
from .variables import read_object

# A longer array in a record is no set of channels, and is left out.
_LONGEST_VECTOR = 200


def is_json(data: bytes) -> bool:
    """Whether it opens as a document does, or most of its first lines are objects."""
    lines = [line.strip() for line in data[: 2**16].split(b"\n")[:200] if line.strip()]
    objects = sum(bool(re.match(rb'\{\s*"[^"]*"\s*:', line)) for line in lines)
    opens = re.match(rb'\s*(\[\s*)?\{\s*"[^"]*"\s*:', data[:4096])
    return bool(opens) or 2 * objects > len(lines)


def read_json(data: bytes, options: Options, notes: list[str]) -> list[RawTable]:
    import pandas as pd

    document = None if options.lines else _parse(data)
    if document is None:
        records = list(_records(data, options, notes))
    else:
        records = document if isinstance(document, list) else [document]
    rows = [row for record in records if isinstance(record, dict) for row in _rows(record, "", 0)]
    if len(rows) < 2 and isinstance(document, dict):
        return read_object(document, options)
    if not rows:
        raise InputError("it is JSON that is cut short or holds no objects. Save it again.")
    check_shape(len(rows), len(set().union(*rows)))
    return [read_frame(pd.DataFrame(rows), options)]


def _parse(text: bytes | str) -> Any:
    try:
        return orjson.loads(text)
    except ValueError:
        try:
            return json.loads(text)  # It takes NaN and Infinity, as loggers write them.
        except (ValueError, RecursionError):
            return None


def _records(data: bytes, options: Options, notes: list[str]) -> Iterator[dict[str, Any]]:
    lines, skipped, example = whole(data).between(*options.lines or (1, None)), 0, ""
    for number, line in enumerate(lines, lines.first):
        if isinstance(record := _parse(line.strip().removesuffix(",")), dict):
            yield record
        elif line.strip(" \t[]"):
            skipped, example = skipped + 1, example or f"line {number}, {quoted(line)}"
    if skipped > lines.count / 2:
        raise InputError(f"it is damaged JSON: {example} is no whole object. Save it again.")
    if skipped:
        notes.append(f"Skipped {counted(skipped, 'line')} without a JSON object, first {example}.")


def _rows(record: dict[str, Any], stem: str, depth: int) -> list[dict[str, Any]]:
    """A row with dotted names, or several if the record holds batches of objects."""
    check_depth(depth)
    row, batches = {}, []
    for key, value in record.items():
        if isinstance(value, list) and value and isinstance(value[0], dict):
            objects = (item for item in value if isinstance(item, dict))
            batches += [inner for item in objects for inner in _rows(item, stem, depth + 1)]
        elif isinstance(value, dict):
            inner = _rows(value, f"{stem}{key}.", depth + 1)
            row |= inner[0] if len(inner) == 1 else {}
            batches += inner if len(inner) > 1 else []
        elif isinstance(value, list) and len(value) <= _LONGEST_VECTOR:
            row |= {f"{stem}{key}[{at}]": item for at, item in enumerate(value, 1)}
        else:
            row[f"{stem}{key}"] = value
    return [row | inner for inner in batches] or [row]
