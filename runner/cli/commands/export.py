from typing import Annotated

import typer

from ..code_options import AllOutputs, BlockName, CodeName, Precision, Target
from ..console import print_json, print_table, say
from ..options import AsJson, DiagramName, Settings, open_diagram

Out = Annotated[
    str, typer.Option(metavar="PATH", help="A file that ends in .c, .st or .fmu, or else a folder.")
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
) -> None:
    """Write a diagram or a block as C, as Structured Text for a PLC, or as an FMU."""
    from ...export.files import describe_memory, export

    done = export(
        open_diagram(diagram, settings), to.lower(), out,
        block=block, precision=precision, name=name, all_outputs=all_outputs,
    )  # fmt: skip
    if as_json:
        return print_json(vars(done) | {"files": list(map(str, done.files))})
    say(f"{done.name}: call it every {done.period:g} s. It needs {describe_memory(done.memory)}.\n")
    sides = (("input", done.inputs), ("output", done.outputs))
    rows = [(port, side, width) for side, ports in sides for port, width in ports.items()]
    print_table(["port", "direction", "width"], rows)
    say()
    for path in done.files:
        say(f"Wrote: {path}")
