from typing import Annotated

import typer

Name = Annotated[
    str | None,
    typer.Argument(
        metavar="[DIAGRAM]",
        help="A file under this folder, an example, or a new NAME.json. Default: an empty sheet.",
    ),
]
Port = Annotated[int, typer.Option(metavar="N", help="The port. Default: any free one.")]
NoBrowser = Annotated[bool, typer.Option("--no-browser", help="Only print the page's address.")]


def command(diagram: Name = None, port: Port = 0, no_browser: NoBrowser = False) -> None:
    """Draw, run and tune a diagram in the browser."""
    from ...editor.app import edit

    edit(diagram, port=port, browser=not no_browser)
