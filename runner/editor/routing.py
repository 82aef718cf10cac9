"""How a function becomes a route: it takes a `PageCall`, and returns data or a response."""

import json
import threading
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, TypeVar

import orjson
from starlette.concurrency import run_in_threadpool
from starlette.requests import Request
from starlette.responses import Response
from starlette.routing import Route

from ...blocks.core.errors import InputError
from ...blocks.core.storage import parse_json
from ...diagrams.diagram import Diagram
from ...diagrams.fileformat import from_dict
from .folder import Folder

_T = TypeVar("_T")
_REQUIRED: Any = object()


class Workspace:
    """What one server keeps between requests."""

    def __init__(self, folder: Folder) -> None:
        self.folder = folder
        self._kept: dict[type, Any] = {}
        self._lock = threading.RLock()

    def keep(self, thing: object) -> None:
        self._kept[type(thing)] = thing

    def kept(self, kind: type[_T]) -> _T:
        """This server's one object of a class, which is made at its first use."""
        with self._lock:
            if kind not in self._kept:
                self.keep(kind())
            return self._kept[kind]

    def close(self) -> None:
        for thing in self._kept.values():
            if hasattr(thing, "close"):
                thing.close()


@dataclass(frozen=True)
class PageCall:
    data: Mapping[str, Any]  # the JSON body of a POST, or the query of a GET
    workspace: Workspace

    @property
    def folder(self) -> Folder:
        return self.workspace.folder

    def get(self, key: str, kind: type[_T], default: Any = _REQUIRED) -> _T:
        """A value of the request, which must be of this type. null counts as left out."""
        value = self.data.get(key)
        if value is None and default is not _REQUIRED:
            return default
        if kind is float and type(value) is int and abs(value) < 1e308:
            value = float(value)
        if type(value) is not kind:
            raise InputError(f"the request's {key!r} is {value!r:.60}, not a {kind.__name__}.")
        return value

    def texts(self, key: str) -> list[str]:
        """A list of texts in the request, which is empty if it is left out."""
        values = self.get(key, list, [])
        if not all(isinstance(value, str) for value in values):
            raise InputError(f"the request's {key!r} is {values!r:.60}, not a list of texts.")
        return values

    @property
    def document(self) -> dict[str, Any]:
        """The diagram's data as the page holds it, which may be unfinished."""
        return self.get("document", dict)

    def diagram(self) -> Diagram:
        return from_dict(self.document)


Handler = Callable[[PageCall], Any]


class Routes(list[Route]):
    """Routes under "api/". Each runs in a thread, and its errors reach the page as messages."""

    def get(self, name: str) -> Callable[[Handler], Handler]:
        """For a function that changes nothing."""
        return lambda handler: self._add(name, "GET", handler)

    def post(self, name: str) -> Callable[[Handler], Handler]:
        return lambda handler: self._add(name, "POST", handler)

    def _add(self, name: str, method: str, handler: Handler) -> Handler:
        def answer(request: Request, body: bytes) -> Response:
            data = _parsed(body) if method == "POST" else request.query_params
            result = handler(PageCall(data, request.app.state.workspace))
            return result if isinstance(result, Response) else json_response(result)

        async def endpoint(request: Request) -> Response:
            return await run_in_threadpool(answer, request, await request.body())

        self.append(Route(f"/api/{name}", endpoint, methods=[method]))
        return handler


def json_response(data: Any, status: int = 200) -> Response:
    """Arrays become lists, and NaN becomes null."""
    try:
        body = orjson.dumps(data, default=_listed, option=orjson.OPT_SERIALIZE_NUMPY)
    except TypeError:  # an integer past 64 bits, or half of a surrogate pair
        body = json.dumps(data, default=_listed).encode()
    return Response(body, status, media_type="application/json")


def _listed(value: Any) -> Any:
    return list(value) if isinstance(value, tuple) else value.tolist()


def _parsed(body: bytes) -> dict[str, Any]:
    data = parse_json(body.decode(errors="replace") or "{}")
    if not isinstance(data, dict):
        raise InputError("the request is not a JSON object.")
    return data
