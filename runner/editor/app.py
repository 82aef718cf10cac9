"""The editor, put together."""

import os
import warnings
from contextlib import suppress

from ...blocks.core.errors import MeasureloopWarning
from ...blocks.core.storage import PathLike
from . import canvas_routes, file_routes, form_routes, panel_routes, uploads
from .documents import DocumentSource
from .drafts import Drafts
from .folder import Folder
from .routing import Workspace
from .server import PageServer


def edit(diagram: PathLike | None = None, *, port: int = 0, browser: bool = True) -> None:
    """Draw, run and tune a diagram in the browser, until Ctrl+C.

    It prints the page's address, which holds a secret token. The server listens on the loopback
    address only, and reads and writes only under the current folder.

    Parameters
    ----------
    diagram
        A file under the current folder, an example's name, or the name of a new ".json" file.
        By default the sheet is empty.
    port
        The port to listen on. 0 takes any free one.
    browser
        Whether to open the page in the default browser.

    Examples
    --------
    >>> from measureloop.runner import edit
    >>> edit("heater")  # doctest: +SKIP
    """
    server = editor_server(os.getcwd(), diagram, port)
    shown_in_the_page = warnings.catch_warnings(action="ignore", category=MeasureloopWarning)
    with suppress(KeyboardInterrupt), shown_in_the_page, server:
        print(server.url, flush=True)
        print(f"Editing in {server.workspace.folder.root}. Ctrl+C stops the editor.", flush=True)
        if browser:
            server.open_browser()
        server.wait()


def editor_server(root: PathLike, diagram: PathLike | None = None, port: int = 0) -> PageServer:
    workspace = Workspace(Folder(root))
    source = DocumentSource.named(diagram, workspace.folder)
    source.read(workspace.folder)  # a file that cannot be opened is refused here, not in the page
    workspace.keep(source)
    workspace.keep(Drafts(workspace.folder))
    modules = (file_routes, form_routes, uploads, canvas_routes, panel_routes)
    routes = [route for module in modules for route in module.routes]
    return PageServer("index.html", routes, workspace, port)
