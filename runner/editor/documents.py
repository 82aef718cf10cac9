"""The page's document on disk: a file, an example or an empty sheet, and how it is saved."""

import codecs
import hashlib
import json
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple, Self

from ...blocks.core.errors import InputError, MeasureloopError, located, suggest
from ...blocks.core.storage import (
    PathLike,
    atomic_path,
    check_version,
    decode_json,
    format_json,
    parse_json,
    read_json_bytes,
)
from ...diagrams.examples import example_path, example_paths
from ...diagrams.fileformat import VERSION, from_dict, to_dict
from .folder import Folder
from .json_patch import is_same, patched

_MARKS = (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE, codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)
_ENCODINGS = dict(zip(_MARKS, ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be"), strict=True))


class SaveConflictError(MeasureloopError):
    """The file is not as the page last saw it."""


class Stored(NamedTuple):
    document: dict[str, Any]
    raw: bytes | None = None  # None if there is no file yet

    @property
    def revision(self) -> str | None:
        return None if self.raw is None else hashlib.sha256(self.raw).hexdigest()

    def bytes_for(self, document: dict[str, Any]) -> bytes:
        """A document in this file's encoding and spacing."""
        if self.raw is None:
            text, encoding = format_json(document) + "\n", "utf-8"
        elif is_same(self.document, document):
            return self.raw
        else:
            marked = (name for mark, name in _ENCODINGS.items() if self.raw.startswith(mark))
            encoding = next(marked, json.detect_encoding(self.raw).removesuffix("-sig"))
            text = patched(decode_json(self.raw), self.document, document)
            text = "\ufeff" * self.raw.startswith("\ufeff".encode(encoding)) + text
        return text.encode(encoding, errors="backslashreplace")


@dataclass(frozen=True)
class DocumentSource:
    file: str | None = None  # from the editor's folder
    example: str | None = None

    @classmethod
    def named(cls, name: PathLike | None, folder: Folder) -> Self:
        """What the command's argument stands for. As for `load`, a file comes first."""
        if name is None:
            return cls()
        name = os.fspath(name)
        if name in example_paths() and not (folder.root / name).is_file():
            return cls(example=name)
        path = folder.confine(folder.root / name, name)
        if not (path.exists() or (path.suffix == ".json" and path.parent.is_dir())):
            raise InputError(
                f"{name}: there is no such file, and no such example. "
                f"{suggest(path.stem, example_paths())} For a new file, give NAME.json "
                "in a folder that exists."
            )
        return cls(folder.name_of(path))

    def read(self, folder: Folder) -> Stored:
        path = example_path(self.example) if self.example else None
        path = folder.resolve(self.file) if self.file else path
        if path is None or not path.exists():
            name = path.stem if path else "untitled"
            return Stored({"version": 1, "name": name, "dt": 0.01, "steps": 1000, "blocks": {}})
        with located(self.file or self.example):
            raw = _read(path)
            return Stored(editable(parse_json(decode_json(raw))), raw)


def editable(document: Any) -> dict[str, Any]:
    """The document, if it has the outline that the page needs. Its blocks may still be wrong."""
    check_version(document, "diagram", VERSION)
    _check_outline(document)
    try:
        json.dumps(document, allow_nan=False)
    except ValueError:
        raise InputError("it holds a number past 1.8e308. Make that smaller.") from None
    return document


def revision_of(path: Path) -> str | None:
    """A digest of the file's bytes, since its time may not change with them. None without one."""
    if not path.is_file():
        return None
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def save_document(
    document: dict[str, Any],
    source: DocumentSource,
    name: str,
    revision: str | None,
    folder: Folder,
) -> str | None:
    """Write a file that is new, or still has this revision, and give its new revision."""
    path = folder.resolve(name)
    try:
        base = source.read(folder)
    except InputError:  # it has been spoilt on disk, and is no pattern to follow
        base = Stored({})
    is_own = bool(source.file and base.raw) and folder.resolve(source.file) == path
    if not is_own and path.suffix.lower() != ".json":
        raise InputError(f"{name}: a diagram's file ends in .json. Add that to the name.")
    if not is_same(editable(document), base.document):
        document = document | {"version": _version_for(document)}
    result = Stored(document, base.bytes_for(document))
    if revision_of(path) == result.revision == revision:
        return revision
    if path.exists() and not os.access(path, os.W_OK):
        raise InputError(f"{name}: it is read-only. Save the diagram under another name.")
    with atomic_path(path) as scratch:
        scratch.write_bytes(result.raw or b"")
        if revision_of(path) not in (None, revision):
            is_changed = revision is not None or name == source.file
            cause = "has changed on disk since it was opened" if is_changed else "already exists"
            raise SaveConflictError(f"{name} {cause}.")
    return result.revision


def _read(path: Path) -> bytes:
    if not path.is_file():
        raise InputError("it is not a regular file. Give a diagram's file.")
    return read_json_bytes(path)


def _check_outline(level: dict[str, Any]) -> None:
    if not isinstance(blocks := level.get("blocks"), dict):
        raise InputError('expected "blocks": an object with one entry for each block, by name.')
    for name, entry in blocks.items():
        with located(f"block {name!r}"):
            if not isinstance(entry, dict):
                raise InputError('expected an object, such as {"type": "Gain", "gain": 2}.')
            if entry.get("type") == "Subsystem":
                _check_outline(entry)


def _version_for(document: dict[str, Any]) -> int:
    """A version is only raised, and only if an older release could not open the file."""
    try:
        needed = to_dict(from_dict(document))["version"]
    except Exception:  # whatever is wrong with an unfinished diagram, it is saved
        needed = VERSION
    return max(document["version"], needed)
