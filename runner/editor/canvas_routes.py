"""What the canvas asks: the picture of one level of a document."""

from typing import Any

from .documents import editable
from .routing import PageCall, Routes
from .scene import scene_of

routes = Routes()


@routes.post("scene")
def scene(call: PageCall) -> dict[str, Any]:
    return scene_of(editable(call.document), call.get("path", list, []))
