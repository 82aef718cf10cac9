from contextlib import ExitStack

import pytest
from editing import Client, wait_until_ready

from measureloop.runner.editor.app import editor_server


@pytest.fixture
def serve(tmp_path):
    """serve("heater") starts an editor in tmp_path, and gives a Client of it."""
    with ExitStack() as stack:
        yield lambda diagram=None: Client(stack.enter_context(editor_server(tmp_path, diagram)).url)


@pytest.fixture
def visit(browser, serve):
    """visit(url) gives a page. The test fails on any uncaught error or request to elsewhere."""
    faults, contexts = [], []

    def open_page(url, width=1366, height=768):
        contexts.append(browser.new_context(viewport={"width": width, "height": height}))
        page = contexts[-1].new_page()
        page.set_default_timeout(60_000)
        own = (url.partition("/?")[0], "blob:", "data:")
        page.on("pageerror", lambda error: faults.append(error.stack or error.message))
        page.on("console", lambda m: "Content Security Policy" in m.text and faults.append(m.text))
        page.on("request", lambda ask: ask.url.startswith(own) or faults.append(ask.url))
        page.goto(url)
        return page

    yield open_page
    for context in contexts:
        context.close()
    assert not faults


@pytest.fixture
def editor(serve, visit):
    """editor("heater") gives the page of a new editor in tmp_path, once it is ready."""
    return lambda diagram=None, **size: wait_until_ready(visit(serve(diagram).url, **size))
