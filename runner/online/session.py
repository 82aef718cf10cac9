"""A diagram that takes a sample, runs one tick, and answers at once."""

import itertools
import math
import os
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any, TextIO

from ...blocks.core.errors import InputError
from ...blocks.core.storage import PathLike
from ...diagrams.diagram import Diagram, whole_number
from ...diagrams.settings import steps_of
from ..results.files import check_target
from ..simulation.pacer import Pacer, as_pacer
from ..simulation.simulation import Simulation
from .channels import ChannelRow, input_row
from .faults import checked_seconds, checked_timeout
from .fieldbus.bindings import FieldbusSettings
from .fieldbus.login import Login
from .fieldbus.process_image import ProcessImage
from .instrument import Instrument
from .live_loop import CheckpointWriter, LiveConsole, LiveLoop
from .log import holds_log
from .samples import SampleReader
from .summary import LiveSummary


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
    unit: str | None = None,
    read: Mapping[str, str] | None = None,
    write: Mapping[str, str] | None = None,
    limits: Mapping[str, tuple[float | None, float | None]] | None = None,
    safe: Mapping[str, float] | None = None,
    stale: float | None = None,
    heartbeat: str | None = None,
    timeout: float | None = None,
    login: Login | None = None,
    log: PathLike | None = None,
    checkpoint_every: float | None = None,
    on_tick: Callable[[float, dict[str, Any]], object] | None = None,
) -> LiveSummary:
    """Run a diagram on samples as they arrive: read a line, run one tick, and write a line.

    Samples may also be read from Modbus and OPC UA servers, and signals written to them, with the
    extra `plc`. The run ends with the lines, after `steps`, or on Ctrl-C or SIGTERM, always between
    two ticks.

    Parameters
    ----------
    diagram
        The diagram, or a Simulation, which goes on from its present state.
    lines
        An open text file, `serial_lines`, or any iterable of strings. A line has a number for each
        channel of each Input that `read` does not give, in the diagram's order, separated by
        commas, semicolons, tabs or spaces. An empty or garbled line is a missing sample.
    out
        Where each line of CSV is written and flushed: t, then the recorded signals. By default
        standard output.
    steps
        Stop after this many ticks. None sets no limit.
    columns
        The field of a line that each channel takes, counted from 1. With None, a line must have
        exactly one field for each channel, or be one reading such as "ST,+00100.12  g".
    decimal
        The decimal mark in `lines`: "point" or "comma".
    header
        Start the output with the columns' names.
    pace
        Keep to the wall clock at this multiple of real time, or by this Pacer. By default each
        line is answered at once, and a run without lines, or with polled ones, keeps to real time.
    checkpoint
        A file to save the state in at the end, unless a block has failed.
    remark
        A function such as `print`. It is given the columns' names, the reasons for the first five
        missing samples of each kind, news of the links, and the final counts.
    stop
        The time of the last tick in seconds, in place of `steps`.
    unit
        The unit of the readings in `lines`. One in another unit is garbled. By default each
        channel keeps its first unit.
    read
        An address for each Input or channel, by name:
        "modbus://HOST:PORT/UNIT/holding/OFFSET:float32", "modbus+rtu://SERIALPORT/UNIT/…" or
        "opc.tcp://HOST:PORT/PATH#NODEID". A reply that is late or bad is a missing sample.
    write
        An address for each recorded signal or channel to be written, by name. A value that is
        missing, or does not fit its register, is not written.
    limits
        The lower and the upper limit of a signal in `write`, by name. None is no limit.
    safe
        The value to write at the end, and while the inputs are stale, by the signal's name.
    stale
        The seconds for which an input may be missing before only safe values are written. By
        default it is five ticks if there is a safe value, and else for ever.
    heartbeat
        The address of a counter or a bit that changes on every tick, unless the inputs are stale.
    timeout
        The seconds without a reply after which a server's link is made anew. The default is 1.
    login
        The user and the certificates for OPC UA.
    log
        A file in which each tick's inputs and outputs are recorded, for `replay`. If it is in use,
        a number is added to the name.
    checkpoint_every
        Also save `checkpoint` every so many seconds of the diagram's time.
    on_tick
        Called after each tick with its time and its recorded signals by name. The next tick waits
        for it.

    Returns
    -------
    LiveSummary
        The counts `lines`, `missing` and `garbled`, with the other causes, `interrupted` and
        `pacer`.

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
    inputs, outputs = input_row(simulation), ChannelRow(simulation.outputs, simulation.channels)
    mappings = (read or {}, write or {}, limits or {}, safe or {})
    servers = FieldbusSettings(
        *mappings, stale, heartbeat, checked_timeout(timeout), login or Login()
    )
    image = None
    if read or write:
        image = ProcessImage(servers, inputs.places, outputs.places, simulation.dt)
    from_lines = _channels_from_lines(simulation, inputs, image, lines)
    reader = SampleReader(len(from_lines), columns, decimal, unit)
    is_clocked = lines is None or (isinstance(lines, Instrument) and lines.poll)
    pacer = as_pacer(1.0 if pace is None and is_clocked else pace)
    summary = LiveSummary(pacer=pacer, _has_lines=bool(from_lines) or not image)
    console = LiveConsole(out or sys.stdout, remark, detached=image is not None)
    loop = LiveLoop(
        simulation, inputs, outputs, from_lines, reader, image, console, summary, on_tick
    )
    source = _source(lines, steps_of(steps, stop, simulation.dt, simulation.tick))
    loop.checkpoints = _checkpoint_writer(simulation, checkpoint, checkpoint_every, log)
    loop.instrument = lines if isinstance(lines, Instrument) else None
    loop.run(source, header, log)
    return summary


def _channels_from_lines(
    simulation: Simulation, inputs: ChannelRow, image: ProcessImage | None, lines: object
) -> list[int]:
    read = {channel for point in (image.reads if image else ()) for channel in point.channels}
    others = [channel for channel in range(len(inputs.columns)) if channel not in read]
    place = simulation.diagram.place
    if read and others and lines is None:
        name = inputs.columns[others[0]]
        raise InputError(f"{place}: Input {name!r} has no address. Give --read {name}=ADDRESS.")
    if read and not others and lines is not None:
        raise InputError(
            f"{place}: every Input has an address, so leave out the lines or the port."
        )
    if (others and lines is None) or isinstance(lines, str):
        raise InputError(f"{place}: its Inputs need lines. Give a file or a list.")
    return others


def _source(lines: Iterable[str] | None, steps: int | None) -> Iterator[str]:
    source = iter(itertools.repeat("") if lines is None else lines)
    if steps is None:
        return source
    return itertools.islice(source, min(whole_number(steps, "steps", 1), sys.maxsize))


def _checkpoint_writer(
    simulation: Simulation, path: PathLike | None, every: float | None, log: PathLike | None
) -> CheckpointWriter | None:
    if path is None:
        if every is not None:
            raise InputError("--checkpoint-every needs a file. Give --checkpoint FILE.")
        return None
    check_target(path, None)
    if log is not None and os.path.realpath(log) == os.path.realpath(path):
        raise InputError(f"{path} is both the log and the checkpoint. Give each its own file.")
    if holds_log(path):
        raise InputError(f"{path} is a log, which a checkpoint would replace. Choose another name.")
    seconds = math.inf if every is None else checked_seconds(every, "--checkpoint-every")
    return CheckpointWriter(simulation, path, seconds / simulation.dt * (1 - 1e-9))
