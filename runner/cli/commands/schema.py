from typing import Annotated

import typer

from ..console import print_json, say

Out = Annotated[str | None, typer.Option(metavar="FILE", help="Write it here instead.")]


def command(out: Out = None) -> None:
    """Print the JSON Schema of diagram files."""
    from ....blocks.core.storage import write_json
    from ....diagrams.jsonschema import schema

    if out is None:
        print_json(schema())
    else:
        write_json(out, schema())
        say(f"Wrote: {out}")
