"""The link to one server, on a thread of its own, so that no tick waits for one that hangs."""

import contextlib
import math
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, field

from ....blocks.core.errors import InputError
from ..extras import silenced_libraries
from ..faults import Fault
from .points import Driver, LinkError, Point, Raw

# A refused login is tried again only so often, lest the account be locked.
_REFUSED_SECONDS = 10.0
# The wait for a link that is down, and has nothing left to write.
_IDLE_CLOSING_SECONDS = 1.5


@dataclass
class Scan:
    """One tick's request. Replies go into it alone, so a late one cannot reach a later tick."""

    replies: dict[Point, Raw | Fault] = field(default_factory=dict)
    done: threading.Event = field(default_factory=threading.Event)


class ServerLink:
    """Serves the newest scan and the newest value of each output, and reconnects by itself.

    `fault` says why the link is down, and is None while it is up. `report` may be called on the
    link's thread.
    """

    def __init__(self, name: str, driver: Driver, report: Callable[[str], object]) -> None:
        self.name, self._driver, self._report = name, driver, report
        self.fault: Fault | None = None
        self.reconnects = self.writes = 0
        self._wake = threading.Condition()
        self._scan: Scan | None = None
        self._outputs: dict[Point, Raw] = {}
        self._last_outputs: dict[Point, Raw] | None = None  # set when the link is to close
        self._refusals: set[Point] = set()
        self._fallback: tuple[float, dict[Point, Raw]] = math.inf, {}
        self._resources = contextlib.ExitStack()
        self._thread = threading.Thread(target=self._serve, name=name, daemon=True)

    def open(self) -> None:
        self._resources.enter_context(silenced_libraries())
        self._resources.callback(self._driver.close)
        try:
            self._driver.connect(is_first=True)
        except LinkError as error:
            raise InputError(
                f"{self.name}: {error}. Check the address, and that the server is running."
            ) from None
        finally:
            self._thread.start()

    def scan(self) -> Scan:
        """Ask for the inputs, once the outputs that are waiting have been written."""
        scan = Scan()
        with self._wake:
            if self.fault:
                scan.done.set()
            else:
                self._scan = scan
                self._wake.notify()
        return scan

    def send(self, outputs: dict[Point, Raw], safe: dict[Point, Raw], seconds: float) -> None:
        """Have `outputs` written, and `safe` if nothing more is sent within `seconds`.

        No output is kept for a link that is down, as it would be stale.
        """
        with self._wake:
            self._fallback = time.perf_counter() + seconds if safe else math.inf, safe
            if not self.fault:
                self._outputs |= outputs
                self._wake.notify()

    def close(self, last_outputs: dict[Point, Raw]) -> None:
        """Begin to close. These are written last, even if that takes a new connection."""
        with self._wake:
            self._last_outputs = dict(last_outputs)
            for point in last_outputs:
                self._outputs.pop(point, None)
            self._wake.notify()

    def join(self, deadline: float) -> list[Point]:
        """Wait for it to close, and return the last outputs that the server has not confirmed."""
        seconds = max(deadline - time.perf_counter(), 0)
        if self.fault and not self._last_outputs:
            seconds = min(seconds, _IDLE_CLOSING_SECONDS)
        if self._thread.is_alive():
            self._thread.join(seconds)
        with self._wake:
            return list(self._last_outputs or ())

    def _serve(self) -> None:
        with self._resources:
            while self._last_outputs is None:
                self._attempt(self._reconnect if self.fault else self._exchange)
            if not self.fault:
                self._attempt(self._finish)
            if self.fault and self._last_outputs:
                self._attempt(lambda: (self._driver.connect(is_first=False), self._finish()))

    def _attempt(self, work: Callable[[], object]) -> None:
        try:
            work()
        except Exception as error:  # whatever a library raises, the link must come back
            fault = (
                error.fault if isinstance(error, LinkError) else Fault("disconnected", str(error))
            )
            pause = (
                _REFUSED_SECONDS if isinstance(error, InputError) else self._driver.retry_seconds
            )
            self._go_down(fault, pause)

    def _go_down(self, fault: Fault, pause: float) -> None:
        if fault != self.fault:
            self._report(f"{self.name}: {fault.reason.rstrip('.')}. Trying again.")
        with self._wake:
            self.fault, self._outputs = fault, {}
            if self._scan:
                self._scan.done.set()
            self._scan = None
        self._driver.close()
        with self._wake:
            self._wake.wait_for(lambda: self._last_outputs is not None, pause)

    def _reconnect(self) -> None:
        self._driver.connect(is_first=False)
        self.reconnects += 1
        self.fault = None
        self._report(f"{self.name}: connected again.")

    def _exchange(self) -> None:
        with self._wake:
            has_work = self._wake.wait_for(
                lambda: self._scan or self._outputs or self._last_outputs is not None,
                min(self._fallback[0] - time.perf_counter(), 3600),
            )
            is_overdue = not has_work and time.perf_counter() >= self._fallback[0]
        if is_overdue:
            self._fall_back()
        self._write_waiting()
        if scan := self._scan:
            for point, reply in self._driver.read():
                scan.replies[point] = reply
            scan.done.set()
            with self._wake:
                self._scan = None if self._scan is scan else self._scan

    def _fall_back(self) -> None:
        """The ticks have stopped, as when a pipe falls silent."""
        expired = self._fallback
        for point, raw in expired[1].items():
            self._write(point, raw)
        self._report(f"{self.name}: no tick came in time, so the safe values were written.")
        with self._wake:
            self._fallback = (math.inf, {}) if self._fallback is expired else self._fallback

    def _write_waiting(self) -> None:
        with self._wake:
            outputs, self._outputs = self._outputs, {}
        for point, raw in outputs.items():
            self.writes += self._write(point, raw)

    def _finish(self) -> None:
        assert self._last_outputs is not None
        for point, raw in list(self._last_outputs.items()):
            if self._write(point, raw):
                with self._wake:
                    del self._last_outputs[point]
        self._write_waiting()

    def _write(self, point: Point, raw: Raw) -> bool:
        refusal = self._driver.write(point, raw)
        if refusal and point not in self._refusals:
            self._refusals.add(point)
            self._report(f"{self.name} refuses to write {point}: {refusal}.")
        return not refusal
