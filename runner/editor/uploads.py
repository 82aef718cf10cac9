"""Files that are dropped on the page, which are copied into the editor's folder."""

import filecmp
import os
import secrets
from pathlib import Path, PureWindowsPath

from starlette.concurrency import run_in_threadpool
from starlette.requests import Request
from starlette.responses import Response
from starlette.routing import Route

from ...blocks.core.errors import InputError
from .folder import Folder
from .guards import UPLOAD_PATH
from .routing import json_response

_FOLDER = "uploads"  # of its own, so that no upload can stand in for a program's module or settings


async def upload(request: Request) -> Response:
    folder: Folder = request.app.state.workspace.folder
    name = request.query_params.get("name", "")
    if not name or name.startswith(".") or PureWindowsPath(name).name != name:
        raise InputError(f"{name!r:.80} is not a plain file name. Rename the file.")
    target = folder.resolve(f"{_FOLDER}/{name}")
    scratch = folder.resolve(f"{_FOLDER}/.{secrets.token_hex(6)}.partial")
    scratch.parent.mkdir(exist_ok=True)
    try:
        with scratch.open("xb") as file:
            async for chunk in request.stream():
                file.write(chunk)
        kept = await run_in_threadpool(_keep, scratch, target, folder)
    finally:
        scratch.unlink(missing_ok=True)
    return json_response({"file": folder.name_of(kept)})


def _keep(scratch: Path, target: Path, folder: Folder) -> Path:
    """An earlier file of that name is used if it is the same, and is otherwise left alone."""
    if target.is_file() and filecmp.cmp(scratch, target, shallow=False):
        return target
    target = folder.unused(folder.name_of(target))
    target.touch(exist_ok=False)
    os.replace(scratch, target)
    return target


routes = [Route(UPLOAD_PATH, upload, methods=["POST"])]
