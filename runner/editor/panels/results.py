"""The latest results, which the page may zoom into, compare with or save."""

import itertools
import os
import threading
from collections.abc import Sequence
from typing import Any, NamedTuple

from ....blocks.core.errors import InputError
from ...report import Plot
from ...report.charts import chart_data
from ...report.page import POINTS_ON_SCREEN
from ..routing import PageCall, Routes

_MOST_RESULTS = 24  # of each kind
_POINTS_IN_TRACE = 8000  # the page asks for more as it zooms in
_MOST_BYTES = 2**28  # unless the last two alone take more

routes = Routes()


class KeptResult(NamedTuple):
    kind: str
    result: Any  # with a method `save`
    plots: Sequence[Plot] = ()
    size: int = 0  # in bytes


class KeptResults:
    def __init__(self) -> None:
        self._kept: dict[int, KeptResult] = {}  # in the order of their last use
        self._numbers = itertools.count(1)
        self._lock = threading.Lock()

    def add(self, new: KeptResult) -> int:
        with self._lock:
            self._kept[number := next(self._numbers)] = new
            alike = [(key, kept.size) for key, kept in self._kept.items() if kept.kind == new.kind]
            while alike[2:] and (
                alike[_MOST_RESULTS:] or sum(size for _, size in alike) > _MOST_BYTES
            ):
                del self._kept[alike.pop(0)[0]]
            return number

    def find(self, number: int) -> KeptResult | None:
        with self._lock:
            if (kept := self._kept.pop(number, None)) is not None:
                self._kept[number] = kept
            return kept

    def __getitem__(self, number: int) -> KeptResult:
        if (kept := self.find(number)) is None:
            raise InputError("that result is no longer in memory. Run it again.")
        return kept


def scope_data(plots: Sequence[Plot]) -> list[dict[str, Any]]:
    share = POINTS_ON_SCREEN // max(sum(len(plot.traces) for plot in plots), 1)
    return chart_data(plots, min(max(share, 1000), _POINTS_IN_TRACE))


@routes.post("save-result")
def save_result(call: PageCall) -> dict[str, Any]:
    """A file that exists is only replaced once the page has asked the user."""
    path = call.folder.resolve(call.get("file", str))
    if os.path.lexists(path) and not call.get("replace", bool, False):
        return {"exists": True}
    call.workspace.kept(KeptResults)[call.get("result", int)].result.save(path)
    return {"file": call.folder.name_of(path)}
