import textwrap
from pathlib import Path
from typing import Annotated

import typer

from ....blocks.core.errors import InputError
from ..console import print_json, print_table, say
from ..options import AsJson

Name = Annotated[str | None, typer.Argument(metavar="[NAME]", help="The example to copy.")]
Out = Annotated[
    Path | None, typer.Option(metavar="PATH", help="A file or folder. Default: NAME.json.")
]


def command(name: Name = None, out: Out = None, as_json: AsJson = False) -> None:
    """List the shipped example diagrams, or copy one to edit."""
    from ....blocks.core.storage import read_json, write_text
    from ....diagrams.examples import example_path, example_paths

    if name is None:
        found = {
            key: read_json(path).get("description", "") for key, path in example_paths().items()
        }
        if as_json:
            print_json({"examples": [{"name": k, "description": v} for k, v in found.items()]})
            return
        rows = [(key, textwrap.shorten(text, 74, placeholder=" …")) for key, text in found.items()]
        print_table(["example", "shows"], rows)
        say("\n`measureloop run NAME` runs one, and `measureloop examples NAME` copies it here.")
        return
    source = example_path(name)
    target = out if out and not out.is_dir() else (out or Path()) / source.name
    text = source.read_text(encoding="utf-8")
    if target.is_file() and target.read_bytes() != text.encode():
        raise InputError(
            f"{target} exists and differs. Move it, or choose another name with --out."
        )
    write_text(target, text)
    if as_json:
        print_json({"file": str(target)})
    else:
        say(f"Wrote: {target}")
