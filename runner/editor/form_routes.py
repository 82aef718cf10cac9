"""What the palette and the forms ask: the block types, and what is wrong with a document."""

from typing import Any

from .documents import editable
from .forms import catalogue
from .problems import problems_in
from .routing import PageCall, Routes

routes = Routes()


@routes.get("catalogue")
def list_types(_: PageCall) -> dict[str, Any]:
    return catalogue()


@routes.post("check")
def check(call: PageCall) -> list[dict[str, Any]]:
    return [vars(problem) for problem in problems_in(editable(call.document))]
