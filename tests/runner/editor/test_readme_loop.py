"""The README's loop, drawn on an empty sheet with the mouse and the keys."""

import re

import numpy as np
from editing import checked, field, type_into
from sketching import click_block, place, wire

# Each block's type, its place in the window, and what is typed into its form.
BLOCKS = {
    "setpoint": ("Step", 290, 130, {"after": "20"}),
    "error": ("Sum", 390, 130, {"signs": "+-"}),
    "pi": ("PID", 500, 130, {"kp": "4", "ki": "0.05", "lower": "0", "upper": "100"}),
    "bath": ("TransferFunction", 650, 130, {"num": "1", "den": "80, 1"}),
    "probe": ("Thermometer", 800, 130, {"time_constant": "25"}),
    "noise": ("Noise", 800, 230, {"std": "0.02"}),
    "y": ("Sum", 920, 130, {"signs": "++"}),
    "estimator": ("AugmentedKalmanFilter", 600, 320, {"noise": "0.02", "drift": "0.1"}),
    "scope": ("Scope", 980, 320, {}),
}
WIRES = """setpoint>error.in1 estimator>error.in2 error>pi pi>bath bath>probe probe>y.in1
    noise>y.in2 y>estimator bath>scope y>scope estimator>scope"""


def draw_the_loop(page):
    for name, text in {"name": "bath", "dt": "0.5", "steps": "1000"}.items():
        type_into(field(page, name), text)
    for name, (kind, x, y, parameters) in BLOCKS.items():
        place(page, kind, x, y)
        type_into(page.get_by_label("Block name"), name)
        for parameter, text in parameters.items():
            type_into(field(page, parameter), text)
    click_block(page, "bath")
    field(page, "continuous").click()
    click_block(page, "estimator")
    field(page, "sensor").click()
    page.keyboard.type("Same as probe\n")
    for pair in WIRES.split():
        wire(page, *pair.split(">"))
    click_block(page, "scope")
    for source, name in {"y": "reading", "estimator": "estimate"}.items():
        type_into(page.get_by_label(f"Name of the signal from {source}"), name)


def test_it_gives_the_same_bits_as_the_command_line_and_python(editor, cli, root):
    page = editor()
    draw_the_loop(page)
    assert checked(page) == []
    page.keyboard.press("Control+Enter")
    page.wait_for_selector("#panels .scopes .command[aria-busy=false]", timeout=300_000)
    assert page.locator("#panels .ml-plot").count() == 1
    page.get_by_role("button", name="Keep result…").click()
    with page.expect_response(lambda answer: "page.npz" in (answer.request.post_data or "")):
        type_into(page.get_by_role("dialog").get_by_label("File"), "page.npz")
    page.keyboard.press("Control+s")
    page.get_by_label("File name").press("Enter")
    page.get_by_text("Saved bath.json").wait_for()

    assert cli("run", "bath.json", "--out", "drawn.npz").status == 0
    shown, drawn, written = np.load("page.npz"), np.load("drawn.npz"), {}
    code = re.search(
        r"```python\n(.*?)^bare = ", (root / "README.md").read_text("utf-8"), re.S | re.M
    )
    exec(code[1], written)
    for signal in ("bath", "reading", "estimate"):
        bits = written["result"][signal].tobytes()
        assert shown[signal].tobytes() == drawn[signal].tobytes() == bits
