"""A diagram that takes a line, runs one tick, and answers with a line."""

import itertools
import math
import signal
import sys
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Self, TextIO

from ...blocks.core.errors import InputError, MeasureloopError
from ...blocks.core.storage import PathLike
from ...diagrams.diagram import Diagram, whole_number
from ...diagrams.settings import steps_of
from ..results.files import check_target, csv_line
from ..results.result import RunError, column_names
from ..simulation.pacer import Pacer, as_pacer
from ..simulation.simulation import Simulation
from .samples import SampleReader

_MOST_REMARKS = 5


@dataclass
class LiveSummary:
    """The counts at the end of `live`.

    Attributes
    ----------
    lines
        How many lines were taken, which is one for each tick.
    missing
        How many of them lacked a number, the garbled ones included.
    garbled
        How many could not be read.
    interrupted
        Whether Ctrl-C or SIGTERM ended the run.
    pacer
        The Pacer with its count of overruns, or None if the run was not paced.
    """

    lines: int = 0
    missing: int = 0  # lines that lacked a number, the garbled ones included
    garbled: int = 0
    interrupted: bool = False
    pacer: Pacer | None = None

    def __str__(self) -> str:
        counts = f"{self.lines:,} lines, {self.garbled:,} garbled, {self.missing:,} missing in all"
        return f"{counts}; {self.pacer}" if self.pacer else counts


def live(
    diagram: Diagram | Simulation,
    lines: Iterable[str] | None = None,
    out: TextIO | None = None,
    *,
    steps: int | None = None,
    columns: Sequence[int] | None = None,
    decimal: str = "point",
    header: bool = False,
    pace: float | Pacer | None = None,
    checkpoint: PathLike | None = None,
    remark: Callable[[str], object] = lambda _: None,
    stop: float | None = None,
) -> LiveSummary:
    """Run a diagram on samples as they arrive: read a line, run one tick, and write a line.

    The run ends with the lines, after `steps`, or on Ctrl-C or SIGTERM, always between two ticks.

    Parameters
    ----------
    diagram
        The diagram, or a Simulation, which goes on from its present state.
    lines
        An open text file, `serial_lines`, or any iterable of strings. A line has a number for each
        channel of each Input, in the diagram's order, separated by commas, semicolons, tabs or
        spaces. An empty or garbled line is a missing sample. None is for a diagram with no Input.
    out
        Where each line of CSV is written and flushed: t, then the recorded signals. By default
        standard output.
    steps
        Stop after this many ticks. None sets no limit.
    columns
        The field of a line that each channel takes, counted from 1. With None, a line must have
        exactly one field for each channel.
    decimal
        The decimal mark in `lines`: "point" or "comma".
    header
        Start the output with the columns' names.
    pace
        Keep to the wall clock at this multiple of real time, or by this Pacer. By default each
        line is answered at once, and a run without `lines` keeps to real time.
    checkpoint
        A file to save the state in at the end, unless a block has failed.
    remark
        A function such as `print`. It is given the columns' names, the reasons for the first five
        garbled lines, and the final counts.
    stop
        The time of the last tick in seconds, in place of `steps`.

    Returns
    -------
    LiveSummary
        The counts `lines`, `missing` and `garbled`, with `interrupted` and `pacer`.

    Examples
    --------
    >>> from measureloop.blocks import Gain, Input, Output
    >>> from measureloop.diagrams import Diagram
    >>> from measureloop.runner import live
    >>> d = Diagram(dt=0.5)
    >>> _ = d.add("twice", Output(), d.add("gain", Gain(2), d.add("y", Input())))
    >>> summary = live(d, ["1.5", "4"], header=True)
    t,twice
    0.0,3.0
    0.5,8.0
    >>> summary.lines, summary.garbled
    (2, 0)
    """
    simulation = diagram if isinstance(diagram, Simulation) else Simulation(diagram)
    steps = steps_of(steps, stop, simulation.dt, simulation.tick)
    session = _Session(simulation, out or sys.stdout, remark)
    reader = SampleReader(sum(simulation.inputs.values()), columns, decimal)
    if (lines is None and simulation.inputs) or isinstance(lines, str):
        raise InputError(
            f"{simulation.diagram.place}: its Inputs need lines. Give a file or a list."
        )
    summary = session.summary
    summary.pacer = as_pacer(1.0 if pace is None and lines is None else pace)
    source = iter(itertools.repeat("") if lines is None else lines)
    if steps is not None:
        source = itertools.islice(source, min(whole_number(steps, "steps", 1), sys.maxsize))
    if checkpoint is not None:
        check_target(checkpoint, None)
        simulation.snapshot()  # state that cannot be stored is refused before the work
    failed = False
    try:
        with _StopRequest() as request:
            session.name_columns(header)
            session.serve(source, reader, request)
    except RunError:
        failed = True
        raise
    finally:
        remark(str(summary))
        if checkpoint is not None and not failed:
            simulation.save(checkpoint)
    return summary


class _StopRequest:
    """Lets Ctrl-C and SIGTERM end a wait at once, but not cut a tick in two."""

    def __enter__(self) -> Self:
        self.asked = self.waiting = False
        self._previous: dict[int, Any] = {}
        if threading.current_thread() is threading.main_thread():
            for number in (signal.SIGINT, signal.SIGTERM):
                if signal.getsignal(number) in (signal.default_int_handler, signal.SIG_DFL):
                    self._previous[number] = signal.signal(number, self._on_signal)
        return self

    def __exit__(self, *_: object) -> None:
        for number, handler in self._previous.items():
            signal.signal(number, handler)

    def next_of(self, source: Iterator[str]) -> str | None:
        try:
            self.waiting = True
            line = None if self.asked else next(source, None)
            self.waiting = False
        except KeyboardInterrupt:
            self.asked, self.waiting, line = True, False, None
        return line

    def _on_signal(self, *_: object) -> None:
        again, self.asked = self.asked, True
        if again or self.waiting:
            raise KeyboardInterrupt


class _Session:
    def __init__(
        self, simulation: Simulation, out: TextIO, remark: Callable[[str], object]
    ) -> None:
        self.summary = LiveSummary()
        self._simulation, self._out, self._remark = simulation, out, remark
        widths = simulation.inputs
        self._widths = {name: widths[name] for name in simulation.diagram.nodes if name in widths}
        starts = itertools.accumulate(self._widths.values(), initial=0)
        self._places = {
            name: start if width == 1 else slice(start, start + width)
            for (name, width), start in zip(self._widths.items(), starts, strict=False)
        }

    def name_columns(self, header: bool) -> None:
        names = ["t", *_channels(self._simulation.outputs, self._simulation.channels)]
        taken = ", ".join(_channels(self._widths, {})) or "nothing"
        if header:
            self._write(csv_line(names))
        self._remark(f"in: {taken}; out: {', '.join(names)}; dt = {self._simulation.dt:g} s")

    def serve(self, source: Iterator[str], reader: SampleReader, stop: _StopRequest) -> None:
        summary, pacer = self.summary, self.summary.pacer
        while (line := stop.next_of(source)) is not None:
            if pacer and not summary.lines:
                pacer.start(self._simulation.dt)
            numbers, fault = reader.read(line) if self._places else ([], None)
            summary.lines += 1
            summary.missing += any(map(math.isnan, numbers))
            if fault:
                self._count_garbled(fault)
            self._tick(numbers)
            if pacer:
                pacer.wait(lambda: stop.asked)
        summary.interrupted = stop.asked

    def _count_garbled(self, fault: str) -> None:
        self.summary.garbled += 1
        if self.summary.garbled <= _MOST_REMARKS:
            last = " Any more are only counted." * (self.summary.garbled == _MOST_REMARKS)
            self._remark(f"line {self.summary.lines:,} is a missing sample: {fault}.{last}")

    def _tick(self, numbers: list[float]) -> None:
        row = [self._simulation.t]
        signals = self._simulation.step(**{name: numbers[at] for name, at in self._places.items()})
        for value in signals.values():
            row += [value] if isinstance(value, float) else value.tolist()
        self._write(",".join(map(repr, row)) + "\n")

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


def _channels(widths: dict[str, int], names: dict[str, tuple[str, ...]]) -> list[str]:
    return [c for name, width in widths.items() for c in column_names(name, width, names.get(name))]
