"""measureloop inspect: how a recording is read."""

from pathlib import Path
from typing import Annotated

import typer

from ..console import print_json, print_table, say
from ..recording_options import Reading, reading_flags


@reading_flags
def command(
    file: Annotated[
        str, typer.Argument(metavar="FILE", help="A recording, or - for standard input.")
    ],
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Plot the columns to a .png or .svg file.")
    ] = None,
    json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
    *,
    reading: Reading,
) -> None:
    """Show how a recording is read: its rows, its signals and their rates, and what was done."""
    from ...recordings import read_recording
    from ...recordings.table import counted

    recording = read_recording(file, **reading)
    if out is not None:
        recording.plot(out)
    summary = recording.summary()
    if json:
        print_json(summary)
        return
    period = f"dt = {recording.dt:.6g} s" if recording.dt else "no time (give the period with --dt)"
    origin = f", time from {recording.time.name!r}" if recording.time else ""
    say(f"{recording.source}: {counted(recording.rows, 'row')}, {period}{origin}\n")
    positions = range(1, len(recording.columns) + 1)
    keys = ["name", "unit", "first", "last", "min", "max", "missing"]
    if any(recording.signal(at).rows < recording.rows for at in positions):
        keys[-1:] = ["samples", "dt"]
    rows = [
        [position, *(_cell(column[key], key) for key in keys)]
        for position, column in enumerate(summary["columns"], 1)
    ]
    print_table(["#", *keys], rows)
    if recording.notes:
        say()
    for sentence in recording.notes:
        say(sentence)
    if out is not None:
        say(f"\nPlot: {out}")


def _cell(value: object, key: str) -> object:
    if key == "dt":
        return f"{value:.6g} s" if value else ""
    return f"{value:.10g}" if isinstance(value, float) else value
