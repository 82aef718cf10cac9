"""Opening, saving and keeping drafts.

Documents reach the page as text, which it reads with a parser that keeps the order of keys.
"""

import itertools
import json
import os
import threading
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from ...blocks.core.errors import InputError
from ...blocks.core.storage import read_json
from ...diagrams.examples import example_paths
from .documents import DocumentSource, SaveConflictError, Stored, revision_of, save_document
from .drafts import Drafts
from .folder import Folder
from .routing import PageCall, Routes, json_response

_MOST_FOLDERS = 2000
_MOST_FILES = 300
_SAVING = threading.Lock()

routes = Routes()


@routes.post("open")
def open_document(call: PageCall) -> dict[str, Any]:
    """Open a source, by default the latest, with the page's own or else its newest unsaved work."""
    page, drafts = call.get("page", str), call.workspace.kept(Drafts)
    source = _source(call) if "source" in call.data else call.workspace.kept(DocumentSource)
    own, waiting = drafts.name_for(page), drafts.waiting()
    wanted = call.get("draft", str, None)
    fitting = [work for work in waiting if work.source == source and wanted in (None, work.name)]
    work = min(fitting, key=lambda work: work.name != own, default=None)
    try:
        stored = source.read(call.folder)
    except InputError:
        if work is None:
            raise
        stored = Stored({"blocks": {}})
    if work:
        drafts.take_over(work, page)
    call.workspace.keep(source)
    return {
        "source": vars(source),
        "revision": work.revision if work else source.file and stored.revision,
        "text": json.dumps(stored.document),
        "unsaved": work and json.dumps(work.document),
        "others": [
            {"draft": other.name, "source": vars(other.source), "time": other.time}
            for other in waiting
            if other is not work and other.name != own
        ],
    }


@routes.post("save")
def save(call: PageCall) -> Any:
    """A conflict gives the file's present revision, with which the page may ask again."""
    name, revision = call.get("file", str), call.get("revision", str, None)
    path = call.folder.resolve(name)
    with _SAVING:
        try:
            revision = save_document(call.document, _source(call), name, revision, call.folder)
        except SaveConflictError as conflict:
            return json_response({"error": str(conflict), "revision": revision_of(path)}, 409)
    call.workspace.keep(source := DocumentSource(call.folder.name_of(path)))
    return {"source": vars(source), "revision": revision}


@routes.post("draft")
def keep_draft(call: PageCall) -> None:
    revision = call.get("revision", str, None)
    call.workspace.kept(Drafts).keep(call.get("page", str), _source(call), revision, call.document)


@routes.post("discard")
def discard_draft(call: PageCall) -> None:
    drafts = call.workspace.kept(Drafts)
    drafts.discard(call.get("draft", str, None) or drafts.name_for(call.get("page", str)))


@routes.post("watch")
def watch(call: PageCall) -> dict[str, Any]:
    file = _source(call).file
    return {
        "revision": revision_of(call.folder.resolve(file)) if file else None,
        "hasDraft": call.workspace.kept(Drafts).has(call.get("page", str)),
    }


@routes.get("files")
def list_files(call: PageCall) -> dict[str, Any]:
    return {
        "folder": str(call.folder.root).encode(errors="replace").decode(),
        "files": sorted(itertools.islice(_diagram_files(call.folder), _MOST_FILES)),
        "examples": {
            name: read_json(path).get("description", "") for name, path in example_paths().items()
        },
    }


def _source(call: PageCall) -> DocumentSource:
    given = PageCall(call.get("source", dict, {}), call.workspace)
    return DocumentSource(given.get("file", str, None), given.get("example", str, None))


def _diagram_files(folder: Folder) -> Iterator[str]:
    """The nearest first, since the editor may have been started in a very large folder."""
    queue = [folder.root]
    for directory in itertools.islice(queue, _MOST_FOLDERS):
        with suppress(OSError), os.scandir(directory) as entries:
            for entry in (entry for entry in entries if not entry.name.startswith(".")):
                name = folder.name_of(Path(entry))
                if entry.is_dir(follow_symlinks=False):
                    queue.append(Path(entry))
                elif name.lower().endswith(".json") and _is_diagram(name, folder):
                    yield name


def _is_diagram(name: str, folder: Folder) -> bool:
    with suppress(InputError, OSError):
        if (path := folder.resolve(name)).is_file():
            with path.open("rb") as file:
                return b'"blocks"' in file.read(2**16).replace(b"\0", b"")  # in UTF-16 too
    return False
