import contextlib
import sys
from typing import Annotated, Any

import typer

from ....blocks.core.errors import InputError
from ..console import note
from ..options import (
    Checkpoint,
    DiagramName,
    EngineName,
    Pace,
    Resume,
    Seed,
    Settings,
    Stop,
    open_diagram,
)

Port = Annotated[
    str | None,
    typer.Option(
        "--serial",
        "--port",
        metavar="PORT",
        help="Read a serial port, such as COM3. Default: standard input.",
    ),
]
Baud = Annotated[int, typer.Option(metavar="N", help="The serial port's speed.")]
Columns = Annotated[
    list[int] | None,
    typer.Option(
        "--column",
        metavar="N",
        help="The field of a line to read, from 1. Repeat for each channel.",
    ),
]
Decimal = Annotated[str, typer.Option(metavar="MARK", help="The decimal mark: point or comma.")]
Header = Annotated[bool, typer.Option("--header", help="Start the output with the columns' names.")]
Limit = Annotated[float | None, typer.Option(metavar="N", help="Stop after this many samples.")]


def command(
    diagram: DiagramName,
    port: Port = None,
    baud: Baud = 9600,
    columns: Columns = None,
    decimal: Decimal = "point",
    header: Header = False,
    steps: Limit = None,
    stop: Stop = None,
    pace: Pace = None,
    seed: Seed = 0,
    settings: Settings = None,
    engine: EngineName = "compiled",
    resume: Resume = None,
    checkpoint: Checkpoint = None,
) -> None:
    """Read a sample from each line as it arrives, and answer with a line of estimates.

    Each output line is CSV: t, then the scopes' signals. A diagram with no Input reads nothing, and
    runs in real time.
    """
    from ...online import live, serial_lines, stream_lines
    from ...simulation.simulation import Simulation

    simulation = Simulation(open_diagram(diagram, settings), seed, engine)
    if resume is not None:
        simulation.restore(resume)
    if port is not None and not simulation.inputs:
        raise InputError(f"{diagram}: it has no Input for the port to feed. Add an Input block.")
    count: Any = steps
    if steps is None and stop is None and not simulation.inputs:
        stop = simulation.diagram.stop
        count = simulation.diagram.steps if stop is None else None
    with contextlib.ExitStack() as stack:
        lines = None
        if port is not None:
            lines = stack.enter_context(serial_lines(port, baud))
        elif simulation.inputs:
            typed: Any = sys.stdin.buffer
            lines = stream_lines(typed)
        summary = live(
            simulation,
            lines,
            steps=count,
            columns=columns,
            decimal=decimal,
            header=header,
            pace=pace,
            checkpoint=checkpoint,
            remark=note,
            stop=stop,
        )
    if summary.garbled and summary.garbled == summary.missing == summary.lines:
        note("Every line was garbled. Check --column, --decimal and --baud.")
    if summary.interrupted:
        raise typer.Exit(130)
