from typing import TYPE_CHECKING, Annotated, Any

import typer

from ..console import note, print_files, print_json, print_table, say
from ..options import (
    AsJson,
    DiagramName,
    EngineName,
    Seed,
    Settings,
    file_stem,
    open_diagram,
    parse_value,
    split_pair,
)

if TYPE_CHECKING:
    from ....diagrams.diagram import Diagram
    from ...experiments.linearize.result import Linearization

_MOST_IN_MATRIX = 8

InputWires = Annotated[
    list[str] | None,
    typer.Option("--input", metavar="WIRE", help="Add a small signal here. Repeat for more."),
]
OutputWires = Annotated[
    list[str] | None,
    typer.Option("--output", metavar="WIRE", help="Read the response here. Repeat for more."),
]
Loop = Annotated[
    str | None, typer.Option(metavar="WIRE", help="Open the loop here, and give its margins.")
]
Time = Annotated[
    float | None,
    typer.Option(metavar="T", help="Linearise at this time in a run. Default: the start."),
]
Trim = Annotated[bool, typer.Option("--trim", help="Linearise at a steady state.")]
Wanted = Annotated[
    list[str] | None,
    typer.Option(
        "--want",
        metavar="WIRE=VALUE",
        help="Trim to this value, by changing the --input wires. Repeat for more.",
    ),
]
Feeds = Annotated[
    list[str] | None,
    typer.Option(
        "--feed",
        metavar="NAME=VALUE",
        help="Hold the Input block NAME at a number, or feed it FILE:COLUMN. Default: 0.",
    ),
]
Continuous = Annotated[
    bool | None,
    typer.Option(
        "--continuous/--discrete",
        help="The model's kind of time. Default: continuous inside a continuous diagram.",
        show_default=False,
    ),
]
Out = Annotated[
    list[str] | None,
    typer.Option(metavar="FILE", help=".html, .png, .svg or .mat. Default: NAME-linearize.html."),
]


def command(
    diagram: DiagramName,
    inputs: InputWires = None,
    outputs: OutputWires = None,
    loop: Loop = None,
    time: Time = None,
    trim: Trim = False,
    wanted: Wanted = None,
    feeds: Feeds = None,
    continuous: Continuous = None,
    out: Out = None,
    settings: Settings = None,
    seed: Seed = 0,
    engine: EngineName = "compiled",
    as_json: AsJson = False,
) -> None:
    """Find the linear model between wires, or a loop's margins."""
    from ...experiments.linearize.experiment import linearize
    from ...experiments.linearize.result import ENDINGS
    from ...results.files import check_target

    opened = open_diagram(diagram, settings)
    targets = out or [f"{file_stem(opened.name)}-linearize.html"]
    for target in targets:
        check_target(target, ENDINGS)
    pairs = (split_pair(text, "--want", "WIRE=VALUE") for text in wanted or ())
    options: Any = {"trim": {wire: parse_value(value) for wire, value in pairs} or trim}
    options |= {"inputs": _data(opened, feeds or [], targets), "continuous": continuous}
    model = linearize(
        opened, inputs, outputs, loop=loop, time=time, seed=seed, engine=engine, **options
    )
    for text in model.notes:
        note(text)
    for target in targets:
        model.save(target)
    if as_json:
        print_json(model.as_dict() | {"files": targets})
    else:
        _print_model(model, bool(inputs))
        print_files(targets)


def _data(diagram: "Diagram", feeds: list[str], targets: list[str]) -> Any:
    from ..inputs import read_inputs

    pairs = [split_pair(text, "--feed", "NAME=VALUE or NAME=FILE:COLUMN") for text in feeds]
    held = {name: v for name, text in pairs if isinstance(v := parse_value(text), int | float)}
    files = [f"{name}={text}" for name, text in pairs if name not in held]
    return held | read_inputs(diagram, files, {}, targets)[0]


def _print_model(model: "Linearization", shows_matrices: bool) -> None:
    from ...experiments.linearize.report import matrix_table
    from ...experiments.linearize.wording import margin_lines, verdict

    timing = f"a sample every {model.dt:g} s" if model.dt else "continuous time"
    say(f"{model.diagram.name}, at {model.where}: {model.nstates:,} state(s), {timing}\n")
    if shows_matrices and model.nstates <= _MOST_IN_MATRIX:
        print_table(*matrix_table(model))
        say()
    if model.margins:
        say(f"Loop at {model.loop!r}. {verdict(model.margins)}")
        for name, text in margin_lines(model.margins).items():
            say(f"  {name:<18}{text}")
        say()
    elif not model.stable:
        say("The model is unstable.\n")
