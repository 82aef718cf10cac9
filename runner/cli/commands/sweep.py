from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ....blocks.core.errors import InputError
from ..console import note, print_json, print_table, say
from ..options import (
    AsJson,
    DiagramName,
    EngineName,
    Inputs,
    Settings,
    Steps,
    Stop,
    Workers,
    file_stem,
    open_diagram,
)
from ..recording_options import Reading, reading_flags
from ..variations import varied_values

if TYPE_CHECKING:
    from ...experiments.sweep import Sweep

Vary = Annotated[
    list[str] | None,
    typer.Option(
        metavar="NAME=VALUES",
        help="A named parameter or BLOCK.PARAM, with a,b,c, linspace(a,b,n) or geomspace(a,b,n); "
        "or, drawn for each seed, "
        "normal(mean,std), uniform(a,b) or loguniform(a,b). Repeat it for a grid.",
    ),
]
Seeds = Annotated[float, typer.Option(metavar="N", help="Run each point with seeds 0 to N-1.")]
Cluster = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler.")]
Out = Annotated[
    str | None,
    typer.Option(
        metavar="DIR", help="The folder for the table, bands and report. Default: NAME-sweep."
    ),
]
Signals = Annotated[
    list[str] | None,
    typer.Option(
        "--signal",
        metavar="NAME",
        help="Keep the mean and quantile curves of this signal. Default: of all.",
    ),
]

_MOST_ROWS = 30


@reading_flags
def command(
    diagram: DiagramName,
    vary: Vary = None,
    seeds: Seeds = 1,
    workers: Workers = None,
    cluster: Cluster = None,
    out: Out = None,
    steps: Steps = None,
    stop: Stop = None,
    settings: Settings = None,
    inputs: Inputs = None,
    signals: Signals = None,
    engine: EngineName = "compiled",
    as_json: AsJson = False,
    *,
    reading: Reading,
) -> None:
    """Run a diagram over parameters and seeds, into a table, bands and a report.

    If it is cut short, the same command resumes it.
    """
    from ...experiments.sweep import sweep
    from ..inputs import read_inputs

    opened, varied = open_diagram(diagram, settings), varied_values(vary)
    data, _ = read_inputs(opened, inputs or [], reading)
    if data and "dt" in varied:
        raise InputError("--vary dt: the recordings are read at one rate. Use --set dt=VALUE.")
    folder = out or f"{file_stem(opened.name)}-sweep"
    counts: Any = {"seeds": seeds, "steps": steps, "stop": stop, "workers": workers}
    swept = sweep(
        opened,
        varied,
        inputs=data,
        signals=signals,
        out=folder,
        cluster=cluster,
        engine=engine,
        **counts,
    )
    if swept.resumed:
        note(f"{swept.resumed:,} runs were in {folder} already.")
    for text in swept.notes:
        note(text)
    _print(swept, Path(folder), as_json)
    if swept.stopped or swept.errors:
        raise typer.Exit(130 if swept.stopped else 1)


def _print(swept: "Sweep", folder: Path, as_json: bool) -> None:
    from ...experiments.sweep.report import leading_metrics, medians
    from ...experiments.sweep.result import OUTPUTS

    files = [str(folder / name) for name in OUTPUTS]
    if as_json:
        header, rows = medians(swept, list(swept.metrics), 1000)
        counts = {"runs": swept.runs, "failed": len(swept.errors), "resumed": swept.resumed}
        middles = [dict(zip(header, row, strict=True)) for row in rows]
        print_json(counts | {"stopped": swept.stopped, "medians": middles, "files": files})
        return
    cut = f", at the first {_MOST_ROWS} points" * (len(swept.points) > _MOST_ROWS)
    say(f"{swept.diagram.name}: {swept.runs:,} runs. Medians over the seeds{cut}:\n")
    print_table(*medians(swept, leading_metrics(swept)[:4], _MOST_ROWS))
    say(f"\nTable: {files[0]}\nBands: {files[1]}\nReport: {files[2]}")
