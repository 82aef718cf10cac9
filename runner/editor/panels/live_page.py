"""The running scopes of `live --page`.

The server has a process of its own, since a thread would hold the interpreter's lock against the
loop. The loop only copies each tick's signals into a ring in shared memory, and never waits.
"""

import multiprocessing
import os
import signal
import threading
from contextlib import suppress
from dataclasses import dataclass, field, replace
from multiprocessing.connection import Connection
from typing import Any, Self

import numpy as np

from ....blocks.core.errors import InputError, MeasureloopError
from ....diagrams.diagram import Diagram
from ...report import result_plots
from ...results.panels import panels_of
from ...results.result import Result
from ...simulation.simulation import Simulation
from ..folder import Folder
from ..routing import PageCall, Routes, Workspace
from ..server import PageServer
from .results import scope_data

_NUMBERS_KEPT = 2**21
_MOST_VALUES = 200
_FAREWELL_SECONDS = 1.0  # for an open page to fetch the last ticks

routes = Routes()


class SignalRing:
    """The latest ticks' signals. One process writes, and another reads."""

    def __init__(self, widths: dict[str, int], numbers: int = _NUMBERS_KEPT) -> None:
        self.width = max(sum(widths.values()), 1)
        self.length = max(numbers // self.width, 2)
        starts = np.cumsum([0, *widths.values()]).tolist()
        self._columns = {
            name: start if width == 1 else slice(start, start + width)
            for (name, width), start in zip(widths.items(), starts, strict=False)
        }
        self._numbers = multiprocessing.RawArray("d", self.length * self.width)
        self._count = multiprocessing.RawValue("q", 0)

    def append(self, signals: dict[str, Any]) -> None:
        row = np.frombuffer(self._numbers, float, self.width, self._offset(self._count.value))
        for name, columns in self._columns.items():
            row[columns] = signals[name]
        self._count.value += 1

    def latest(self, most: float) -> tuple[range, dict[str, np.ndarray]]:
        """Up to so many rows, and their numbers among all that were appended."""
        end = self._count.value
        start = end - int(min(most, end, self.length))
        table = np.frombuffer(self._numbers).reshape(-1, self.width)
        rows = table.take(np.arange(start, end) % self.length, axis=0)
        # The oldest may have been overwritten meanwhile, also by a row that is not yet counted.
        whole = range(min(max(start, self._count.value + 1 - self.length), end), end)
        return whole, {name: rows[whole.start - start :, at] for name, at in self._columns.items()}

    def _offset(self, row: int) -> int:
        return 8 * self.width * (row % self.length)


class LivePage:
    """Serves from a process while its `with` block lasts. Give `record` to `live` as `on_tick`."""

    def __init__(self, simulation: Simulation, port: int = 0, browser: bool = True) -> None:
        self._ring = SignalRing(simulation.outputs)
        # The blocks stay here: a user's own may not be importable in the other process.
        title = Diagram(simulation.dt, simulation.diagram.name)
        ticks, panels = range(simulation.tick, simulation.tick), panels_of(simulation.schedule)
        empty = Result({}, ticks, simulation.dt, title, simulation.seed, simulation.engine, panels)
        context = multiprocessing.get_context("spawn")
        self._link, self._far_end = context.Pipe()
        arguments = self._far_end, self._ring, empty, port, browser
        self._process = context.Process(target=_serve, args=arguments, daemon=True)

    def __enter__(self) -> Self:
        self._process.start()
        self._far_end.close()
        try:
            answer = self._link.recv()
        except EOFError:
            raise MeasureloopError("the page's server did not start. Leave out --page.") from None
        if isinstance(answer, InputError):
            raise answer
        self.url: str = answer
        return self

    def __exit__(self, *_: object) -> None:
        self._link.close()
        self._process.join(3 * _FAREWELL_SECONDS)
        self._process.kill()

    def record(self, _: float, signals: dict[str, Any]) -> None:
        self._ring.append(signals)


@dataclass
class LiveRun:
    ring: SignalRing
    empty: Result  # without rows, at the first tick
    has_ended: bool = False
    is_watched: bool = False
    farewell: threading.Event = field(default_factory=threading.Event)


@routes.post("live")
def latest_scopes(call: PageCall) -> dict[str, Any]:
    run = call.workspace.kept(LiveRun)
    has_ended, first, dt = run.has_ended, run.empty.ticks.start, run.empty.dt
    rows, signals = run.ring.latest(max(call.get("seconds", float, np.inf), 0) / dt + 1)
    result = replace(run.empty, signals=signals, ticks=range(first + rows.start, first + rows.stop))
    columns = list(result.columns().items())[:_MOST_VALUES] if rows else []
    answer = {
        "name": result.diagram.name,
        "plots": scope_data(result_plots(result)),
        "values": [(name, f"{values[-1]:.7g}") for name, values in columns],
        "hasEnded": has_ended,
    }
    run.is_watched = True
    if has_ended:
        run.farewell.set()
    return answer


def _serve(link: Connection, ring: SignalRing, empty: Result, port: int, browser: bool) -> None:
    """Until the link is closed, as it also is if the loop's process is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # the loop's output is no place for a browser's
    workspace = Workspace(Folder(os.getcwd()))
    workspace.keep(run := LiveRun(ring, empty))
    try:
        server = PageServer("panels/live.html", routes, workspace, port)
    except InputError as error:
        return link.send(error)
    if browser:
        server.open_browser()
    if hasattr(os, "nice"):
        os.nice(10)
    with server, suppress(EOFError, OSError):
        link.send(server.url)
        link.poll(None)
        run.has_ended = True
        run.farewell.wait(_FAREWELL_SECONDS * run.is_watched)
