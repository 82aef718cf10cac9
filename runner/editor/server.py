"""A guarded server on the loopback address, for one page and its routes."""

import os
import secrets
import socket
import threading
import webbrowser
from collections.abc import Iterable
from pathlib import Path
from typing import Self

import uvicorn
from starlette.applications import Starlette
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect, Request
from starlette.responses import HTMLResponse, Response
from starlette.routing import Route

from ...blocks.core.errors import InputError, MeasureloopError
from .folder import OutsideFolderError
from .guards import Guards
from .routing import Workspace, json_response

_STATIC = Path(__file__).with_name("static")
_CHARTS = _STATIC.parents[1] / "report"  # the scopes are drawn by the reports' code
# Python's own table of types comes from the registry on Windows, where ".js" is often wrong.
_MEDIA_TYPES = {".js": "text/javascript", ".css": "text/css"}


class PageServer:
    """Serves from a thread while its `with` block lasts.

    `page` is an HTML file in `static/`, in which "{static}" stands for that folder's address.
    """

    def __init__(
        self, page: str, routes: Iterable[Route], workspace: Workspace, port: int = 0
    ) -> None:
        self.workspace = workspace
        self._socket = _listen(port)
        self.port: int = self._socket.getsockname()[1]
        self.token = secrets.token_hex(24)
        self.url = f"http://127.0.0.1:{self.port}/?token={self.token}"
        html = (_STATIC / page).read_text("utf-8").replace("{static}", f"/{self.token}/static")
        app = _application(html, routes)
        app.state.workspace = workspace
        config = uvicorn.Config(
            Guards(app, self.token, self.port),
            interface="asgi3",
            lifespan="off",
            ws="none",
            log_config=None,
            access_log=False,  # it would hold the token
            proxy_headers=False,
            server_header=False,
            timeout_graceful_shutdown=1,
        )
        self._server = uvicorn.Server(config)
        self._thread = threading.Thread(target=self._server.run, args=[[self._socket]], daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._server.should_exit = True
        self.workspace.close()
        self._thread.join()
        self._socket.close()

    def open_browser(self) -> None:
        """In a thread, since Python waits for some browsers to end."""
        threading.Thread(target=webbrowser.open, args=[self.url], daemon=True).start()

    def wait(self) -> None:
        """Until Ctrl+C, which on Windows cannot interrupt a wait that has no time-out."""
        while self._thread.is_alive():
            self._thread.join(0.5)


def _listen(port: int) -> socket.socket:
    if type(port) is not int or not 0 <= port <= 65535:
        raise InputError(f"the port is {port!r}. Give one from 1 to 65535, or 0 for any free one.")
    # asyncio sends small answers without delay only on sockets that name their protocol.
    listener = socket.socket(socket.AF_INET, socket.SOCK_STREAM, socket.IPPROTO_TCP)
    try:
        if os.name == "posix":
            listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        listener.bind(("127.0.0.1", port))
        listener.listen()
    except OSError as error:
        listener.close()
        raise InputError(
            f"cannot listen on port {port}: {error.strerror}. Choose another, or leave it out."
        ) from None
    return listener


def _application(html: str, routes: Iterable[Route]) -> Starlette:
    async def page(_: Request) -> Response:
        return HTMLResponse(html)

    files = {path.relative_to(_STATIC).as_posix(): path for path in _STATIC.rglob("*")}
    files |= {f"report/{path.name}": path for path in _CHARTS.iterdir()}

    async def static(request: Request) -> Response:
        path = files.get(request.path_params["name"])
        if path is None or path.suffix not in _MEDIA_TYPES:
            raise HTTPException(404)
        return Response(path.read_bytes(), media_type=_MEDIA_TYPES[path.suffix])

    errors = (HTTPException, MeasureloopError, OSError, MemoryError, ClientDisconnect, Exception)
    app = Starlette(
        routes=[Route("/", page), Route("/static/{name:path}", static), *routes],
        exception_handlers=dict.fromkeys(errors, _error_response),
    )
    app.router.redirect_slashes = False
    return app


async def _error_response(_: Request, error: Exception) -> Response:
    match error:
        case HTTPException():
            status, text = error.status_code, error.detail
        case OutsideFolderError():
            status, text = 403, str(error)
        case MeasureloopError():
            status, text = 400 if isinstance(error, InputError) else 422, str(error)
        case OSError():
            status, text = 400, f"{error.filename or 'a file'!s:.200}: {error.strerror}."
        case MemoryError():
            status, text = 422, "out of memory. Use fewer steps or a smaller file."
        case _:
            status, text = 500, f"{type(error).__name__}: {error}. The terminal has the details."
    return json_response({"error": text}, status)
