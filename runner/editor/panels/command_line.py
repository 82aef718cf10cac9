"""The command that does what the page did."""

import json
import os
import re
import shlex
from collections.abc import Iterator, Sequence
from typing import Any

from ....blocks.core.errors import MeasureloopError
from ....diagrams.fileformat import from_dict, to_dict
from ..documents import DocumentSource
from ..json_patch import is_same
from ..routing import PageCall, Routes

_MOST_SETTINGS = 12
_WITHOUT_EFFECT = ("layout", "version", "$schema")

Data = dict[str, Any]

routes = Routes()


@routes.post("command")
def command(call: PageCall) -> dict[str, Any]:
    """Unsaved values become --set. After any other edit, the command holds once it is saved."""
    verb, *flags = call.texts("words") or ["run"]
    source = DocumentSource(call.get("file", str, None), call.get("example", str, None))
    settings = _settings(source, call)
    name = source.file or (source.example if settings is not None else None)
    name = name or f"{source.example or call.document.get('name') or 'diagram'}.json"
    words = ["measureloop", verb, f"./{name}" if name.startswith("-") else name]
    words += [word for setting in settings or () for word in ("--set", setting)]
    return {"text": quoted([*words, *flags]), "mustSave": settings is None}


def quoted(words: Sequence[str], for_windows: bool = os.name == "nt") -> str:
    """For a POSIX shell, or for Windows' command prompt."""
    return " ".join(map(_for_windows if for_windows else shlex.quote, words))


def _for_windows(word: str) -> str:
    if re.fullmatch(r"[\w./:=+-]+", word):
        return word
    doubled = re.sub(r'(\\+)(?="|$)', r"\1\1", word).replace('"', '""')
    return f'"{doubled}"'


def _settings(source: DocumentSource, call: PageCall) -> list[str] | None:
    """What makes the stored diagram into the page's, or None if no settings do."""
    if source.example and (call.folder.root / source.example).is_file():
        return None
    try:
        stored, wanted = source.read(call.folder), to_dict(call.diagram())
        base = from_dict(stored.document)
        changes = dict(_differences(stored.document, call.document, ""))
        if stored.raw is None or len(changes) > _MOST_SETTINGS:
            return None
        if _essence(to_dict(base.with_parameters(changes))) != _essence(wanted):
            return None
    except MeasureloopError:
        return None
    if any("=" in name or name != name.strip() for name in changes):
        return None
    return [f"{name}={_typed(value)}" for name, value in changes.items()]


def _differences(old: Data, new: Data, path: str) -> Iterator[tuple[str, Any]]:
    """Each value of a diagram or a block that is new, by its name for --set."""
    for key, value in new.items():
        before = old.get(key)
        if key == "blocks":
            for name, entry in value.items():
                inner = f"{path}/{name}" if path else name
                yield from _differences((before or {}).get(name, {}), entry, inner)
        elif key == "parameters" and "blocks" in new:
            yield from _changed(before or {}, value, path)
        elif key not in _WITHOUT_EFFECT:
            yield from _changed({key: before}, {key: value}, path)


def _changed(old: Any, new: Any, name: str) -> Iterator[tuple[str, Any]]:
    if is_same(old, new):
        return
    is_alike = isinstance(old, dict) and isinstance(new, dict) and old.keys() <= new.keys()
    if is_alike and old.get("type") == new.get("type"):
        for key, value in new.items():
            yield from _changed(old.get(key), value, f"{name}.{key}" if name else key)
    else:
        yield name, new


def _essence(level: Data) -> Data:
    """Without what changes no result. The order of the blocks and of their inputs may."""
    kept = {key: value for key, value in level.items() if key not in _WITHOUT_EFFECT}
    if isinstance(kept.get("inputs"), dict):
        kept["inputs"] = list(kept["inputs"].items())
    if "blocks" in kept:
        kept["blocks"] = [(name, _essence(entry)) for name, entry in level["blocks"].items()]
    return kept


def _typed(value: Any) -> str:
    if isinstance(value, str) and value.startswith("=") and value == value.strip():
        return value
    return json.dumps(value, separators=(",", ":"), ensure_ascii=False)
