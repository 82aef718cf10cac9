from typing import Annotated

import typer

from ..options import AsJson, DiagramName, EngineName, Settings, Workers, file_stem, open_diagram
from ..recording_options import Reading, reading_flags
from ..search_options import Vary, deliver, read_vary, search_targets

Matches = Annotated[
    list[str] | None,
    typer.Option(
        "--match",
        metavar="SIGNAL=FILE:COLUMN",
        help="A signal or wire, and its measurement. Repeat it for more signals, and with other "
        "files for more recordings.",
    ),
]
Inputs = Annotated[
    list[str] | None,
    typer.Option(
        "--input",
        metavar="NAME=FILE:COLUMN",
        help="Feed the Input block NAME. Repeat it for more inputs and recordings.",
    ),
]
Initial = Annotated[
    list[str] | None,
    typer.Option(
        metavar="NAME...",
        help="Parameters with a value for each recording. An x0 or initial in --vary has that too.",
    ),
]
Validate = Annotated[
    list[str] | None,
    typer.Option(
        metavar="FILE",
        help="Check on this recording, which has the columns of the first. Default: on the last "
        "third of each, after a fit to the rest.",
    ),
]
Out = Annotated[
    list[str] | None,
    typer.Option(
        metavar="FILE",
        help="The fitted diagram as .json; the report as .html, .png or .svg. "
        "Default: NAME-fitted.json, and a report beside it.",
    ),
]


@reading_flags
def command(
    diagram: DiagramName,
    vary: Vary = None,
    matches: Matches = None,
    inputs: Inputs = None,
    initial: Initial = None,
    validate: Validate = None,
    settings: Settings = None,
    out: Out = None,
    workers: Workers = None,
    engine: EngineName = "compiled",
    as_json: AsJson = False,
    *,
    reading: Reading,
) -> None:
    """Fit a diagram's parameters and initial states to recordings, with their uncertainty."""
    from ...experiments.fit import fit
    from ...experiments.fit.report import fit_table, parameter_table
    from ..wirings import read_wirings

    opened = open_diagram(diagram, settings)
    shared, own = read_vary(vary), read_vary(initial, "--initial")
    fitted, checks = read_wirings(inputs or [], matches or [], validate or [], reading)
    sources = [diagram, *(each.source for w in (*fitted, *checks) for each in w.recordings)]
    targets = search_targets(out or [f"{file_stem(opened.name)}-fitted.json"], sources, as_json)
    found = fit(
        opened, shared, fitted, initial=own, validate=checks, workers=workers, engine=engine
    )
    heading = f"{opened.name}: fitted to {sum(len(each.t) for each in found.fits):,} samples."
    deliver(found, heading, [parameter_table(found), fit_table(found)], targets, as_json)
