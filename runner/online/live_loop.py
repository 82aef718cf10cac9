"""The loop of `live`: take a sample, run one tick, and hand on its signals."""

import contextlib
import functools
import math
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, TextIO

from ...blocks.core.errors import MeasureloopError
from ...blocks.core.storage import PathLike
from ..results.files import csv_line
from ..results.result import RunError
from ..simulation.archives import write_archive
from ..simulation.checkpoints import KIND, VERSION
from ..simulation.simulation import Simulation
from .background import Background
from .channels import ChannelRow, flattened
from .faults import Fault
from .fieldbus.process_image import ProcessImage
from .instrument import Instrument
from .log import LogWriter
from .samples import SampleReader
from .stop_request import StopRequest
from .summary import LiveSummary

_MOST_REMARKS = 5
_BACKLOG_LINES = 10_000


class LiveConsole:
    """The lines of CSV and the remarks. A `detached` one never blocks, but may drop lines."""

    def __init__(self, out: TextIO, remark: Callable[[str], object], detached: bool) -> None:
        self._out, self._remark = out, remark
        self._background = Background(_BACKLOG_LINES) if detached else None
        self.dropped = 0

    def print(self, line: str) -> None:
        self._do(self._write, line)

    def remark(self, text: str) -> None:
        self._do(self._remark, text)

    def finish(self) -> Exception | None:
        """Wait for what is still to be printed, and return the error if that fails."""
        background, self._background = self._background, None
        return background.finish() if background else None

    def _do(self, action: Callable[[str], object], text: str) -> None:
        if self._background:
            self.dropped += not self._background.submit(functools.partial(action, text))
        else:
            action(text)

    def _write(self, line: str) -> None:
        try:
            self._out.write(line)
            self._out.flush()
        except BrokenPipeError:
            raise
        except OSError as error:
            raise MeasureloopError(
                f"cannot write the output: {error.strerror}. Make room."
            ) from None


class CheckpointWriter:
    """Saves the state every so many ticks without holding them up, and at the end."""

    def __init__(self, simulation: Simulation, path: PathLike, every: float) -> None:
        self._simulation, self._path, self._every = simulation, path, every
        self._saved_at, self._background = simulation.tick, Background(1)
        simulation.snapshot()  # state that cannot be stored is refused before the work

    def after_tick(self) -> None:
        if self._simulation.tick - self._saved_at >= self._every:
            header, arrays = self._simulation.snapshot()
            copies = {name: array.copy() for name, array in arrays.items()}
            if self._background.submit(
                lambda: write_archive(self._path, KIND, VERSION, header, copies)
            ):
                self._saved_at = self._simulation.tick

    def finish(self, is_sound: bool) -> None:
        self._background.finish()
        if is_sound:
            self._simulation.save(self._path)


@dataclass
class LiveLoop:
    """`from_lines` has the input channels that `reader` fills; the `image` fills the others."""

    simulation: Simulation
    inputs: ChannelRow
    outputs: ChannelRow
    from_lines: list[int]
    reader: SampleReader
    image: ProcessImage | None
    console: LiveConsole
    summary: LiveSummary
    on_tick: Callable[[float, dict[str, Any]], object] | None
    log: LogWriter | None = None
    checkpoints: CheckpointWriter | None = None
    instrument: Instrument | None = None
    _has_started: bool = False

    @property
    def period(self) -> float:
        """The seconds of the wall clock that a tick stands for."""
        return self.simulation.dt / (self.summary.pacer.speed if self.summary.pacer else 1)

    def run(self, source: Iterator[str], header: bool, log: PathLike | None) -> None:
        """Serve the ticks. However they end, the safe values come first, and then the files."""
        if self.instrument:
            self.instrument.period = self.period
        is_sound, stop = True, StopRequest(on_hangup=self.image is not None)
        try:
            with stop, contextlib.ExitStack() as links:
                if self.image:
                    stop.waiting = True
                    links.enter_context(self.image.connected(self.console.remark))
                    stop.waiting = False
                links.callback(stop.shield)
                self._open_log(log)
                self._name_columns(header)
                self._serve(source, stop)
        except RunError:
            is_sound = False
            raise
        finally:
            try:
                self._close_files(is_sound)
            finally:
                error = self._give_counts()
        if error:
            raise error

    def _close_files(self, is_sound: bool) -> None:
        try:
            if self.checkpoints:  # a run that could not start leaves an earlier checkpoint alone
                self.checkpoints.finish(is_sound and self._has_started)
        finally:
            if self.log:
                self.log.close()

    def _give_counts(self) -> Exception | None:
        """Return the error if the last lines could not be printed."""
        error, summary = self.console.finish(), self.summary
        summary.unprinted = self.console.dropped
        summary.reconnects = sum(link.reconnects for link in (self.image, self.instrument) if link)
        if self.image:
            summary.stale, summary.unwritten = self.image.stale_ticks, self.image.unwritten
        if self._has_started:
            self._tell_news()
            self.console.remark(str(summary))
        return error

    def _open_log(self, path: PathLike | None) -> None:
        if path is None:
            return
        written = self.image.writes if self.image else []
        sent = [self.outputs.columns[channel] for point in written for channel in point.channels]
        self.log = LogWriter(path, self.simulation, (self.inputs, self.outputs), sent)
        self.summary.log = str(self.log.path)
        self.console.remark(f"logging to {self.log.path}")

    def _name_columns(self, header: bool) -> None:
        names, taken = ["t", *self.outputs.columns], ", ".join(self.inputs.columns) or "nothing"
        if header:
            self.console.print(csv_line(names))
        self.console.remark(f"in: {taken}; out: {', '.join(names)}; dt = {self.simulation.dt:g} s")

    def _serve(self, source: Iterator[str], stop: StopRequest) -> None:
        summary, pacer, origin = self.summary, self.summary.pacer, 0.0
        self._has_started = True
        while (line := stop.next_of(source)) is not None:
            if pacer and not summary.lines:
                pacer.start(self.simulation.dt)
                origin = time.perf_counter()
            is_clocked = pacer and not self.from_lines
            late = time.perf_counter() - origin - summary.lines * self.period if is_clocked else 0
            self._tick(self._sample(line, late))
            if pacer:
                pacer.wait(lambda: stop.asked)
        summary.interrupted = stop.asked

    def _sample(self, line: str, lateness: float) -> list[float]:
        inputs = [math.nan] * len(self.inputs.columns)
        faults = self.image.read(inputs, self.period, lateness) if self.image else []
        if self.from_lines:
            numbers, fault = self.reader.read(line)
            faults += [fault] if fault else []
            for channel, number in zip(self.from_lines, numbers, strict=True):
                inputs[channel] = number
        self.summary.lines += 1
        self.summary.missing += any(map(math.isnan, inputs))
        for fault in {fault.cause: fault for fault in reversed(faults)}.values():
            self._count(fault)
        return inputs

    def _count(self, fault: Fault) -> None:
        count = getattr(self.summary, fault.cause) + 1
        setattr(self.summary, fault.cause, count)
        if count <= _MOST_REMARKS:
            last = " Any more are only counted." * (count == _MOST_REMARKS)
            line, t = self.summary.lines, self.simulation.t
            place = f"line {line:,} is" if self.from_lines else f"t = {t:.10g} s has"
            self.console.remark(f"{place} a missing sample: {fault.reason}.{last}")

    def _tick(self, inputs: list[float]) -> None:
        t = self.simulation.t
        try:
            signals = self.simulation.step(**self.inputs.by_name(inputs))
        except RunError:
            if self.log:  # so that a replay fails in the same way
                sent = sum(point.width for point in self.image.writes) if self.image else 0
                self.log.write([t, *inputs, *[math.nan] * (len(self.outputs.columns) + sent)])
            raise
        row = flattened(signals)
        sent = self.image.prepare(inputs, row) if self.image else []
        if self.log:
            self.log.write([t, *inputs, *row, *sent])
        if self.image:
            self.image.send(self.period)
            self._tell_news()
        self.console.print(",".join(map(repr, [t, *row])) + "\n")
        if self.checkpoints:
            self.checkpoints.after_tick()
        if self.on_tick:
            self.on_tick(t, signals)

    def _tell_news(self) -> None:
        for text in self.image.news() if self.image else ():
            self.console.remark(f"{time.strftime('%H:%M:%S')} {text}")
