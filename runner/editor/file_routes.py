"""Opening and saving."""

import json
from typing import Any

from .documents import Source
from .routing import Call, Routes

routes = Routes()


@routes.post("open")
def open_document(call: Call) -> dict[str, Any]:
    source = call.workspace.kept(Source)
    return vars(source) | {"text": json.dumps(source.read(call.folder))}
