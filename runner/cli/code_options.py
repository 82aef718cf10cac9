"""The flags that `export` and `sil` share."""

from typing import Annotated

import typer

Target = Annotated[
    str,
    typer.Option(
        "--to",
        metavar="c|st|scl|fmu|arduino",
        help="C, Structured Text for a PLC, Siemens SCL, an FMU, or an Arduino library.",
    ),
]
BlockName = Annotated[
    str | None,
    typer.Option(
        "--block", metavar="NAME", help="Only this block or subsystem. Default: the whole diagram."
    ),
]
Precision = Annotated[
    str, typer.Option(metavar="double|single", help="double (LREAL) or single (float, REAL).")
]
CodeName = Annotated[
    str | None,
    typer.Option(
        "--name",
        metavar="NAME",
        help="The name in the code. Default: the block's or the diagram's.",
    ),
]
AllOutputs = Annotated[
    bool, typer.Option("--all-outputs", help="Include the outputs of --block that nothing reads.")
]
