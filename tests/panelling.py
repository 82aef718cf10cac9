"""Ways for tests to use the editor's results: on its server, and in its page."""

import json
import shlex
from base64 import b64decode

import numpy as np

from measureloop.diagrams.examples import example_path


def example(name):
    return json.loads(example_path(name).read_text("utf-8"))


def finished(client, route, /, **data):
    """A job's value, or its error's text."""
    answer = client.post(route, **data)
    while "job" in answer.data:
        answer = client.post("job", job=answer.data["job"])
    return answer.data["value" if answer.status == 200 else "error"]


def traces_of(plots, earlier=False):
    """Each trace's x and y, by its label."""

    def numbers(packed):
        if isinstance(packed, str):
            return np.frombuffer(b64decode(packed))
        return packed["start"] + packed["step"] * np.arange(packed["count"])

    traces = (t for plot in plots for t in plot["traces"] if t.get("earlier", False) == earlier)
    return {t["label"]: (numbers(t["x"]), numbers(t["ys"][0])) for t in traces}


def arguments_of(command):
    program, *arguments = shlex.split(command)
    assert program == "measureloop"
    return arguments


def settled(page):
    page.wait_for_function("() => !document.querySelector('#panels[aria-busy=true]')")
    page.wait_for_function("() => !document.querySelector('.command[aria-busy=true]')")
    return page


def press(page, name):
    """A button of the top bar."""
    page.locator("#run-tools").get_by_role("button", name=name).click()


def shown_command(page):
    return settled(page).locator("[role=tabpanel]:not([hidden]) .command code").text_content()
