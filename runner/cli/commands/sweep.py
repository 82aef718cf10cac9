import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ....blocks.core.errors import InputError, located, suggest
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
    parse_value,
    split_pair,
)
from ..recording_options import Reading, reading_flags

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
_MOST_VALUES = 1_000_000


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

    opened, varied = open_diagram(diagram, settings), {}
    for text in vary or ():
        key, values = split_pair(text, "--vary", "block.param=a,b,c")
        with located(f"--vary {text}"):
            if key in varied:
                raise InputError(f"{key} is varied twice. List all its values in one flag.")
            varied[key] = _values(values)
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


def _values(text: str) -> Any:
    if call := re.fullmatch(r"(\w+)\((.*)\)", text):
        return _called(call[1].lower(), [parse_value(part.strip()) for part in call[2].split(",")])
    parts, depth = [""], 0
    for character in text:
        depth += (character in "[{") - (character in "]}")
        if character == "," and not depth:
            parts.append("")
        else:
            parts[-1] += character
    if depth or not all(map(str.strip, parts)):
        raise InputError("a value is empty, or a bracket is left open. Write a,b,c.")
    return [parse_value(part.strip()) for part in parts]


def _called(name: str, numbers: list[Any]) -> Any:
    import numpy as np

    from ...experiments.sweep import LogUniform, Normal, Uniform

    distributions = {"normal": Normal, "uniform": Uniform, "loguniform": LogUniform}
    spaces = {"linspace": np.linspace, "geomspace": np.geomspace}
    if name not in distributions | spaces:
        raise InputError(f"unknown function {name!r}. {suggest(name, distributions | spaces)}")
    count = 2 if name in distributions else 3
    if len(numbers) != count or not all(
        type(n) in (int, float) and abs(n) < 1e300 for n in numbers
    ):
        raise InputError(f"{name} takes {count} finite numbers, with commas between them.")
    if name in distributions:
        return distributions[name](*numbers)
    first, last, size = numbers
    if type(size) is not int or not 0 < size <= _MOST_VALUES:
        raise InputError(f"the count is {size}. Give a whole number from 1 to {_MOST_VALUES:,}.")
    if name == "geomspace" and np.sign(float(first)) * np.sign(float(last)) <= 0:
        raise InputError("geomspace cannot reach or cross zero. Use linspace.")
    # 0.3 was meant, not 0.30000000000000004.
    return [float(f"{value:.15g}") for value in spaces[name](float(first), float(last), size)]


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
