"""What every request must pass: the Host, the Origin, the token and a limit on its size."""

import secrets
from dataclasses import dataclass

from starlette.datastructures import Headers, MutableHeaders, QueryParams
from starlette.exceptions import HTTPException
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from ...blocks.core.storage import MAX_JSON_BYTES

MAX_UPLOAD_BYTES = 200 * 2**20
UPLOAD_PATH = "/api/upload"

_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self' data: blob:; "
        "connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
    ),
    "Referrer-Policy": "no-referrer",
    "X-Content-Type-Options": "nosniff",
    "Cross-Origin-Opener-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Cache-Control": "no-store",
}


@dataclass(frozen=True)
class Guards:
    """The token is in the page's query, and is the first part of every other path.

    The modules' relative imports then carry it. A cookie would go to every port of this machine.
    """

    app: ASGIApp
    token: str
    port: int

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(_HEADERS)
            await send(message)

        headers = Headers(scope=scope)
        try:
            self._check_sender(headers)
            path = self._path_after_token(scope)
            limit = MAX_UPLOAD_BYTES if path == UPLOAD_PATH else MAX_JSON_BYTES
            _check_size(int(headers.get("content-length", 0)), limit)
        except HTTPException as refusal:
            response = JSONResponse({"error": refusal.detail}, refusal.status_code)
            await response(scope, receive, send_with_headers)
        else:
            await self.app({**scope, "path": path}, _limited(receive, limit), send_with_headers)

    def _check_sender(self, headers: Headers) -> None:
        """Another site may point its own name at this machine, or send requests from its page."""
        host = headers.get("host", "")
        port = "" if self.port == 80 else f":{self.port}"
        if host not in (f"127.0.0.1{port}", f"localhost{port}"):
            raise HTTPException(403, "the Host is not this machine. Use the address as printed.")
        if headers.get("origin", f"http://{host}") != f"http://{host}":
            raise HTTPException(403, "the request comes from another site's page.")

    def _path_after_token(self, scope: Scope) -> str:
        given, _, rest = scope["path"].removeprefix("/").partition("/")
        if scope["path"] == "/":
            given = QueryParams(scope["query_string"]).get("token", "")
        if not secrets.compare_digest(given.encode(errors="replace"), self.token.encode()):
            raise HTTPException(
                403, "the token is missing or out of date. Open the whole address as printed."
            )
        return f"/{rest}"


def _limited(receive: Receive, limit: int) -> Receive:
    """A request in chunks states no length, so its bytes are counted as they come."""
    size = 0

    async def receive_counted() -> Message:
        nonlocal size
        message = await receive()
        size += len(message.get("body", b""))
        _check_size(size, limit)
        return message

    return receive_counted


def _check_size(size: int, limit: int) -> None:
    if size > limit:
        raise HTTPException(
            413,
            f"it is larger than the editor's limit of {limit >> 20} MB. "
            "Use the command line for a file of this size.",
        )
