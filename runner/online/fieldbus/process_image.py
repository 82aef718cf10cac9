"""All the signals that are read from servers before a tick, and written to them after it."""

import math
import queue
import time
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager

from ....blocks.core.errors import InputError, MeasureloopError, located
from ..faults import REPLY_WINDOW, Fault, checked_seconds, late_reply
from .addresses import parse_address
from .bindings import FieldbusSettings, bind, make_drivers
from .link import ServerLink
from .outputs import GuardedOutput, heartbeat
from .points import Point, Raw

_STALE_TICKS = 5
_CLOSING_SECONDS = 5.0


class ProcessImage:
    """`inputs` and `signals` give the channels that each name has in a tick's two rows."""

    def __init__(
        self,
        settings: FieldbusSettings,
        inputs: Mapping[str, range],
        signals: Mapping[str, range],
        dt: float,
    ) -> None:
        self._settings = settings
        self.reads = bind(settings.read, inputs, is_written=False)
        self.writes = bind(settings.write, signals, is_written=True)
        if any(n > 1 for n in Counter(c for point in self.reads for c in point.channels).values()):
            raise InputError("--read gives a channel two addresses. Remove one.")
        self._heartbeat = None
        if settings.heartbeat is not None:
            with located("--heartbeat"):
                address = parse_address(settings.heartbeat)
            self._heartbeat = Point("the heartbeat", address, range(1), is_written=True)
        self._patience: float = _STALE_TICKS if settings.safe else math.inf
        if settings.stale is not None:
            self._patience = checked_seconds(settings.stale, "--stale") / dt * (1 - 1e-9)
        self._links: dict[ServerLink, list[Point]] = {}
        self._outputs: list[GuardedOutput] = []
        self._ages: list[float] = []  # for how many ticks each input channel has been missing
        self._raws: dict[Point, Raw] = {}
        self._is_stale = self._has_started = False
        self._beats = self._due = self.stale_ticks = 0
        self._told: set[Point] = set()
        self._news: queue.SimpleQueue[str] = queue.SimpleQueue()

    @property
    def reconnects(self) -> int:
        return sum(link.reconnects for link in self._links)

    @property
    def unwritten(self) -> int:
        """How many values were due, and have not been confirmed by their server."""
        return self._due - sum(link.writes for link in self._links)

    def news(self) -> Iterator[str]:
        """What has happened to the links and the outputs since the last call."""
        while not self._news.empty():
            yield self._news.get()

    @contextmanager
    def connected(self, remark: Callable[[str], object]) -> Iterator[None]:
        """Connect and check every address. On leaving, for any reason, write the safe values."""
        points = [*self.reads, *self.writes, *filter(None, [self._heartbeat])]
        settings = self._settings
        try:
            for name, driver, own in make_drivers(points, settings, remark):
                self._links[link := ServerLink(name, driver, self._news.put)] = own
                link.open()
            for point in self.writes:
                guards = settings.limits.get(point.name), settings.safe.get(point.name)
                self._outputs.append(GuardedOutput(point, *guards, self._patience))
            yield
        except BaseException:
            if failure := self._close():
                self._news.put(failure)
            raise
        if failure := self._close():
            raise MeasureloopError(failure)

    def read(self, inputs: list[float], period: float, lateness: float) -> list[Fault]:
        """Put the samples that arrive in time into `inputs`, and say why the others did not."""
        self._has_started = True
        if lateness > max(period, self._settings.timeout):
            # A sample taken now would belong to a later tick.
            reason = "this computer was held up, and the time for the sample has passed"
            return [Fault("timed_out", reason)] if self.reads else []
        window = REPLY_WINDOW * period
        deadline = time.perf_counter() + window
        scans = {link: link.scan() for link in self._links}
        faults = []
        for link, scan in scans.items():
            scan.done.wait(min(max(deadline - time.perf_counter(), 0), 86400))
            for point in (point for point in self._links[link] if not point.is_written):
                reply = scan.replies.get(point) or link.fault or late_reply(window)
                if fault := reply if isinstance(reply, Fault) else _take(point, reply, inputs):
                    faults.append(Fault(fault.cause, f"{point.name}: {fault.reason.rstrip('.')}"))
        return faults

    def prepare(self, inputs: list[float], signals: list[float]) -> list[float]:
        """Work out what `send` is to write. Return the values, with NaN for those held back."""
        is_stale = self._note_ages(inputs)
        raws = self._raws = {}
        sent: list[float] = []
        for output in self._outputs:
            point, raw = output.point, output.raw(signals, is_stale)
            sent += point.from_raw(raw) if raw else [math.nan] * point.width
            raws |= {point: raw} if raw else {}
            if output.problem and point not in self._told:
                self._told.add(point)
                self._news.put(f"{point.name} is not written while {output.problem}.")
        if self._heartbeat and not is_stale:
            self._beats += 1
            raws[self._heartbeat] = heartbeat(self._heartbeat, self._beats)
        return sent

    def send(self, period: float) -> None:
        """The inputs are also stale if the next tick fails to come."""
        self._due += len(self._outputs) + (self._heartbeat in self._raws)
        seconds = (self._patience + 1) * period
        if self._settings.stale is None:
            seconds = max(seconds, self._settings.timeout)
        for link, own in self._links.items():
            raws = {point: self._raws[point] for point in own if point in self._raws}
            link.send(raws, self._safe_values(own), seconds)

    def _safe_values(self, points: list[Point]) -> dict[Point, Raw]:
        return {o.point: o.safe_raw for o in self._outputs if o.safe_raw and o.point in points}

    def _note_ages(self, inputs: list[float]) -> bool:
        """Whether the inputs are stale. One that has never had a sample is stale from the start."""
        if self._patience == math.inf:
            return False
        ages = zip(inputs, self._ages or [math.inf] * len(inputs), strict=True)
        self._ages = [age + 1 if math.isnan(sample) else 0 for sample, age in ages]
        is_stale = max(self._ages, default=0) >= self._patience
        if is_stale and not self._is_stale:
            self._news.put("the inputs are stale: only safe values are written.")
        elif self._is_stale and not is_stale:
            self._news.put("the inputs are fresh again: the signals are written.")
        self._is_stale = is_stale
        self.stale_ticks += is_stale
        return is_stale

    def _close(self) -> str | None:
        """Write the safe values if the run has started, and say which have failed."""
        for link, own in self._links.items():
            link.close(self._safe_values(own) if self._has_started else {})
        deadline = time.perf_counter() + _CLOSING_SECONDS + 3 * self._settings.timeout
        failed = [f"{p.name} at {link.name}" for link in self._links for p in link.join(deadline)]
        if failed:
            return f"the safe value of {', '.join(failed)} could not be written. Check the plant."
        return None


def _take(point: Point, raw: Raw, inputs: list[float]) -> Fault | None:
    values = inputs[point.channels.start : point.channels.stop] = point.from_raw(raw)
    if any(map(math.isnan, values)):
        return Fault("bad_quality", "it holds NaN, infinity or the code for no sample")
    return None
