from typing import Annotated

import typer

from ..code_options import AllOutputs, BlockName, CodeName, Precision, Target
from ..console import print_json, print_table, say
from ..options import AsJson, DiagramName, Settings, open_diagram

Out = Annotated[
    str,
    typer.Option(
        metavar="PATH", help="A file that ends in .c, .st, .scl or .fmu, or else a folder."
    ),
]
Tunable = Annotated[
    list[str] | None,
    typer.Option(
        "--tunable",
        metavar="NAME",
        help="Let this parameter be changed while the code runs: block.parameter, or a named one.",
    ),
]


def command(
    diagram: DiagramName,
    to: Target,
    out: Out,
    block: BlockName = None,
    precision: Precision = "double",
    name: CodeName = None,
    all_outputs: AllOutputs = False,
    settings: Settings = None,
    as_json: AsJson = False,
    tunable: Tunable = None,
) -> None:
    """Write a diagram or a block as C, Structured Text, an FMU or an Arduino library."""
    from ...compiler.export_model import describe_cost
    from ...export.files import export

    done = export(
        open_diagram(diagram, settings), to.lower(), out,
        block=block, precision=precision, name=name, all_outputs=all_outputs, tunable=tunable,
    )  # fmt: skip
    if as_json:
        return print_json(vars(done) | {"files": list(map(str, done.files))})
    say(f"{done.name}: call it every {done.period:g} s.")
    say(f"{describe_cost(done.memory, done.operations)}\n")
    sides = (("input", done.inputs), ("output", done.outputs | done.flags))
    rows = [(port, side, width) for side, ports in sides for port, width in ports.items()]
    print_table(["port", "direction", "width"], rows)
    say()
    if done.tunables:
        print_table(["tunable", "in the code"], list(done.tunables.items()))
        say()
    for path in done.files:
        say(f"Wrote: {path}")
