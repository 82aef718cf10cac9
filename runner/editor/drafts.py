"""Unsaved work, kept in the editor's folder so that it outlasts the browser and the server."""

import re
import secrets
import threading
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from filelock import FileLock, Timeout

from ...blocks.core.errors import InputError
from ...blocks.core.storage import check_version, read_json, write_json
from .documents import DocumentSource, editable
from .folder import Folder

FOLDER = ".measureloop-drafts"
VERSION = 1

_NAME = re.compile(r"([0-9a-f]{12})-[0-9a-f]{1,40}\.json")


class UnsavedWork(NamedTuple):
    name: str
    source: DocumentSource
    revision: str | None  # of the file when the work began
    document: dict[str, Any]
    time: float


class Drafts:
    """A file for each page with unsaved work, named "EDITOR-PAGE.json".

    An editor that has drafts holds "EDITOR.lock". The system frees that however the process ends,
    and only then may another editor take those drafts over.
    """

    def __init__(self, folder: Folder) -> None:
        self._folder = folder
        self._editor = secrets.token_hex(6)
        self._held: FileLock | None = None
        self._turn = threading.RLock()

    def name_for(self, page: str) -> str:
        if not _NAME.fullmatch(name := f"{self._editor}-{page}.json"):
            raise InputError(f"{page!r:.60} is not the name of a page. Reload the page.")
        return name

    def has(self, page: str) -> bool:
        return self._path(self.name_for(page)).exists()

    def keep(self, page: str, source: DocumentSource, revision: str | None, document: Any) -> None:
        data = {"version": VERSION, **vars(source), "revision": revision}
        with self._turn:
            self._hold()
            write_json(self._path(self.name_for(page)), data | {"document": editable(document)})

    def take_over(self, work: UnsavedWork, page: str) -> None:
        with self._turn:
            self._hold()
            self._path(work.name).replace(self._path(self.name_for(page)))

    def discard(self, name: str) -> None:
        with self._turn:
            if self._is_free(name):
                self._path(name).unlink(missing_ok=True)
                if not any(self._path().glob(f"{self._editor}-*")):
                    self.close()

    def waiting(self) -> list[UnsavedWork]:
        """This editor's drafts, and those of editors that have ended, the newest first."""
        with self._turn:
            return sorted(self._readable(), key=lambda work: -work.time)

    def close(self) -> None:
        """Free the drafts for other editors. If there are none, leave nothing behind."""
        with self._turn, suppress(OSError, InputError):
            if self._held:
                self._held.release()
                self._held = None
                self._path(f"{self._editor}.lock").unlink(missing_ok=True)
            if [path.name for path in self._path().iterdir()] == [".gitignore"]:
                self._path(".gitignore").unlink()
                self._path().rmdir()

    def _path(self, name: str = "") -> Path:
        path = self._folder.root / FOLDER / name
        if self._folder.resolve(f"{FOLDER}/{name}") != path:
            raise InputError(f"{FOLDER}/{name} is a symbolic link. Remove it.")
        return path

    def _hold(self) -> None:
        if not (self._held and Path(self._held.lock_file).exists()):
            self._path().mkdir(mode=0o700, exist_ok=True)
            self._path(".gitignore").write_text("*\n")
            self._held = FileLock(self._path(f"{self._editor}.lock"), thread_local=False)
            self._held.acquire(timeout=5)

    def _is_free(self, name: str) -> bool:
        if not (match := _NAME.fullmatch(name)):
            return False
        if match[1] == self._editor or not (lock := self._path(f"{match[1]}.lock")).exists():
            return True
        try:
            with FileLock(lock, timeout=0):
                pass
        except Timeout:
            return False
        lock.unlink(missing_ok=True)
        return True

    def _readable(self) -> Iterator[UnsavedWork]:
        """A draft that is damaged, or from a newer release, is left where it is."""
        for found in (self._folder.root / FOLDER).glob("*.json"):
            with suppress(InputError, OSError):
                if self._is_free(found.name) and (path := self._path(found.name)).is_file():
                    check_version(data := read_json(path), "draft", VERSION)
                    texts = (data.get(key) for key in ("file", "example", "revision"))
                    file, example, revision = (t if isinstance(t, str) else None for t in texts)
                    document, time = editable(data.get("document")), path.stat().st_mtime
                    yield UnsavedWork(
                        path.name, DocumentSource(file, example), revision, document, time
                    )
