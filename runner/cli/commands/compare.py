import textwrap
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ..console import note, print_files, print_json, print_table, say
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

if TYPE_CHECKING:
    from ...experiments.compare import Comparison

Candidates = Annotated[
    list[str] | None,
    typer.Argument(
        metavar="[CANDIDATE]...",
        help="The estimators to try. Write each as Type, Type:name=value,name=value, "
        "'Type(name=value)' or FILE.json. To name one, put LABEL= before it. "
        "The gain, sensor and noise are taken from the diagram. "
        "Default: the estimators that suit it.",
    ),
]
Swap = Annotated[
    str | None, typer.Option(metavar="BLOCK", help="The block to replace. Default: the estimator.")
]
Seeds = Annotated[float, typer.Option(metavar="N", help="Run each with seeds 0 to N-1.")]
By = Annotated[
    str | None,
    typer.Option(
        metavar="METRIC", help="Rank by settling, rmse, overshoot, iae, effort or travel."
    ),
]
Truth = Annotated[
    str | None,
    typer.Option(metavar="BLOCK", help="The true value to estimate. Default: a Scope's truth."),
]
Setpoint = Annotated[
    str | None,
    typer.Option(metavar="BLOCK", help="The loop's setpoint. Default: a Scope's setpoint."),
]
Control = Annotated[
    str | None,
    typer.Option(metavar="BLOCK", help="The controller's output. Default: a Scope's control."),
]
Out = Annotated[
    list[str] | None,
    typer.Option(metavar="FILE", help=".html, .png, .svg or .csv. Default: NAME-compare.html."),
]


@reading_flags
def command(
    diagram: DiagramName,
    candidates: Candidates = None,
    swap: Swap = None,
    seeds: Seeds = 10,
    by: By = None,
    out: Out = None,
    truth: Truth = None,
    setpoint: Setpoint = None,
    control: Control = None,
    steps: Steps = None,
    settings: Settings = None,
    inputs: Inputs = None,
    workers: Workers = None,
    engine: EngineName = "compiled",
    as_json: AsJson = False,
    stop: Stop = None,
    *,
    reading: Reading,
) -> None:
    """Run one loop with each estimator on the same noise, and rank them."""
    from ...experiments.compare import compare
    from ...experiments.compare.result import ENDINGS
    from ...results.files import check_target
    from ..inputs import read_inputs

    opened = open_diagram(diagram, settings)
    targets = out or [f"{file_stem(opened.name)}-compare.html"]
    for target in targets:
        check_target(target, ENDINGS)
    data, _ = read_inputs(opened, inputs or [], reading, targets)
    options: Any = {"seeds": seeds, "steps": steps, "workers": workers, "engine": engine}
    options |= {"truth": truth, "setpoint": setpoint, "control": control, "stop": stop}
    comparison = compare(opened, swap, candidates or None, inputs=data, by=by, **options)
    for text in comparison.notes:
        note(text)
    for target in targets:
        comparison.save(target)
    (_print_json if as_json else _print_ranking)(comparison, targets)
    if all(row.errors for row in comparison.rows):
        raise typer.Exit(1)


def _print_ranking(comparison: "Comparison", targets: list[str]) -> None:
    from ...experiments.compare.report import legend, missing_margins

    point = comparison.site
    say(f"{point.diagram.name}: in place of {point.swap!r}, ranked by {comparison.by}\n")
    print_table(*comparison.table())
    say(f"\n{textwrap.fill(legend(comparison), 100)}\n")
    for text in missing_margins(comparison):
        say(text)
    for row in comparison.rows:
        if row.errors:
            say(f"{row.label}: {row.errors[0]}")
    print_files(targets)


def _print_json(comparison: "Comparison", targets: list[str]) -> None:
    from ....diagrams.fileformat import block_to_dict

    rows = [
        record
        | {"settling_times": row.settling_times, "error": next(iter(row.errors), None)}
        | {"block": block_to_dict(row.block), "margin_notes": list(row.margin_notes)}
        for record, row in zip(comparison.records(), comparison.rows, strict=True)
    ]
    point = comparison.site
    facts = {"name": point.diagram.name, "swap": point.swap, "seeds": len(comparison.seeds)}
    facts, notes = facts | {"loop": comparison.loop}, list(comparison.notes)
    print_json(facts | {"by": comparison.by, "ranking": rows, "notes": notes, "files": targets})
