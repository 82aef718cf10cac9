"""The arguments and flags that the commands on diagrams share."""

import itertools
import json
import os
import re
from collections.abc import Iterable
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ...blocks.core.errors import InputError, located

if TYPE_CHECKING:
    from ...diagrams.diagram import Diagram

DiagramName = Annotated[
    str, typer.Argument(metavar="DIAGRAM", help="A JSON file, or the name of a shipped example.")
]
Steps = Annotated[
    float | None,
    typer.Option(
        metavar="N",
        help="Ticks to run. Default: the length of --input, or else the diagram's own.",
    ),
]
Stop = Annotated[
    float | None,
    typer.Option(metavar="SECONDS", help="The time of the last row, in place of --steps."),
]
Seed = Annotated[int, typer.Option(metavar="N", help="The seed of all noise.")]
Settings = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        metavar="NAME=VALUE",
        help="Change a named parameter, a block's as BLOCK.PARAM, or dt. Repeat for more.",
    ),
]
Inputs = Annotated[
    list[str] | None,
    typer.Option(
        "--input",
        metavar="NAME=FILE:COLUMN",
        help="Feed the Input block NAME from a recording. Repeat for more.",
    ),
]
EngineName = Annotated[
    str,
    typer.Option("--engine", metavar="ENGINE", help="What runs the ticks: compiled, python or c."),
]
Pace = Annotated[
    float | None,
    typer.Option(metavar="SPEED", help="Run at this multiple of real time."),
]
Resume = Annotated[
    str | None, typer.Option(metavar="FILE", help="Start from the state that --checkpoint saved.")
]
Checkpoint = Annotated[
    str | None, typer.Option(metavar="FILE", help="Save the final state, for --resume.")
]
Workers = Annotated[
    int | None, typer.Option(metavar="K", help="How many runs at once. Default: one for each core.")
]
AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON object.")]


def open_diagram(name: str, settings: list[str] | None = None) -> "Diagram":
    from ...diagrams.fileformat import load
    from ...diagrams.scoping import check_formulas

    diagram = load(name)
    changes = dict(split_pair(text, "--set", "block.param=value") for text in settings or ())
    with located("--set"):
        diagram = diagram.with_parameters({k: parse_value(text) for k, text in changes.items()})
        check_formulas(diagram, wiring=False)
    return diagram


def file_stem(name: str) -> str:
    """A name as the start of a file's name, safe on any system and never empty."""
    return re.sub(r"[^\w-]+", "-", name).strip("-")[:60] or "diagram"


def refuse_overwrite(sources: Iterable[str], targets: Iterable[str]) -> None:
    """Refuse to write a result over a file that it is made from."""
    for source, target in itertools.product(sources, targets):
        if os.path.exists(source) and os.path.exists(target) and os.path.samefile(source, target):
            raise InputError(
                f"cannot write {target}: it is the recording or other input that is being read. "
                "Choose another name."
            )


def split_pair(text: str, flag: str, form: str) -> tuple[str, str]:
    key, equals, value = text.partition("=")
    if not (key and equals):
        raise InputError(f"{flag} {text}: expected {form}.")
    return key.strip(), value.strip()


def parse_value(text: str) -> Any:
    """A value typed on the command line: a number, JSON, or else the text itself."""
    try:
        return json.loads({"True": "true", "False": "false", "None": "null"}.get(text, text))
    except (ValueError, RecursionError):
        try:
            return float(text)
        except ValueError:
            return text
