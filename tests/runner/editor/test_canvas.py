"""The canvas, under a real mouse and real keys."""

import json

import numpy as np
import pytest
from editing import document_of, in_store
from sketching import (
    block,
    block_point,
    centre,
    click_block,
    click_wire,
    drag,
    place,
    port_point,
    settle,
    wire,
    wire_corners,
    wire_point,
)

from measureloop.diagrams import from_dict, load
from measureloop.runner import run


@pytest.fixture
def sheet(editor, tmp_path):
    """sheet(name=(x, y, entry), ...) opens a file of these blocks."""

    def opened(**blocks):
        entries = {name: entry for name, (_, _, entry) in blocks.items()}
        layout = {name: [x, y] for name, (x, y, _) in blocks.items()}
        document = {"version": 2, "dt": 0.1, "steps": 20, "blocks": entries, "layout": layout}
        (tmp_path / "sheet.json").write_text(json.dumps(document))
        return settle(editor("sheet.json"))

    return opened


def of(kind, *inputs, **parameters):
    return {"type": kind, **parameters} | ({"inputs": list(inputs)} if inputs else {})


def blocks(page):
    return document_of(settle(page))["blocks"]


def press(page, *keys):
    for key in keys:
        page.keyboard.press(key)
    settle(page)


def select(page, *names):
    press(page, "Escape") if in_store(page, "store.selection.blocks") else None
    page.keyboard.down("Shift")
    for name in names:
        click_block(page, name)
    page.keyboard.up("Shift")


def rename(page, name, wanted):
    click_block(page, name)
    page.keyboard.press("F2")
    page.get_by_role("textbox", name="Block name").and_(page.locator(".name-field")).fill(wanted)
    press(page, "Enter")


def same_bits(one, other):
    return list(one) == list(other) and all(np.array_equal(one[k], other[k]) for k in one)


def test_placing_wiring_and_branching(editor):
    page = editor()
    for kind, x, y in [("Step", 280, 150), ("Sum", 400, 150), ("Integrator", 540, 150)]:
        place(page, kind, x, y)
    place(page, "Scope", 760, 150)
    wire(page, "step", "sum.in1")
    drag(page, port_point(page, "integrator", "input"), port_point(page, "sum", "output"))
    wire(page, "integrator", "scope")
    drag(page, wire_point(page, "scope", "integrator"), port_point(page, "sum", "input", "in2"))
    assert blocks(page) == {
        "step": of("Step"),
        "sum": of("Sum", "step", "integrator"),
        "integrator": of("Integrator", "sum"),
        "scope": of("Scope", "integrator"),
    }
    assert page.locator(".signal circle").count() == 1
    press(page, *["Control+z"] * 8)
    assert blocks(page) == {} and not in_store(page, "store.isDirty")
    press(page, *["Control+y"] * 8)
    assert page.locator("[data-wire]").count() == 4


def test_ports_appear_by_wiring_and_go_with_their_wires(sheet):
    page = sheet(
        a=(0, 0, of("Step")),
        b=(0, 100, of("Ramp")),
        k=(0, 200, of("ModelFree", "a")),
        sum=(250, 0, of("Sum", "a", "b")),
        mux=(250, 110, of("Mux", "a")),
        f=(250, 200, of("Expression", "a", expression="2*x")),
        i=(450, 0, of("Integrator", "sum")),
    )
    for source, reader in [("k", "sum"), ("b", "mux"), ("k", "mux"), ("b", "f"), ("mux", "i")]:
        wire(page, source, reader)
    page.get_by_role("menuitem", name="To reset", exact=True).click()
    drag(page, port_point(page, "k", "spare", "outputs"), block_point(page, "mux"))
    page.get_by_role("menuitem", name="From valid").click()
    found = blocks(page)
    assert found["sum"] == of("Sum", "a", "b", "k", signs="+++")
    assert found["mux"]["inputs"] == ["a", "b", "k", "k.valid"]
    assert (found["f"]["expression"], found["f"]["inputs"]) == ("2*x + u2", {"x": "a", "u2": "b"})
    assert found["i"]["inputs"] == {"u": "sum", "reset": "mux"}
    click_block(page, "b")
    press(page, "Delete")
    found = blocks(page)
    assert found["mux"]["inputs"] == ["a", "k", "k.valid"]
    assert found["sum"]["inputs"] == {"in1": "a", "in3": "k"}


def test_a_block_dropped_on_a_wire_goes_into_it(sheet):
    page = sheet(
        a=(0, 0, of("Step")),
        out=(110, 0, of("Output", "a")),
        scope=(400, 150, of("Scope", "a", truth="a")),
        loose=(0, 150, of("Abs")),
    )
    drag(page, block_point(page, "loose"), wire_point(page, "scope", "a"))
    assert blocks(page)["scope"] == of("Scope", truth="a") | {"inputs": {"a": "loose"}}
    assert blocks(page)["out"]["inputs"] == blocks(page)["loose"]["inputs"] == ["a"]
    (x, y), *_ = wire_corners(page, "out", "u")
    place(page, "Saturation", x + 6, y)
    found = blocks(page)
    assert found["out"]["inputs"] == found["loose"]["inputs"] == ["saturation"]
    assert len(wire_corners(page, "out", "u")) == len(wire_corners(page, "saturation", "u")) == 2


def test_a_move_snaps_straight_changes_one_line_and_can_be_cancelled(sheet):
    page = sheet(a=(0, 3, of("Step")), b=(200, 100, of("Gain", "a")), c=(400, 200, of("Step")))
    press(page, "0")
    (x, y), before = block_point(page, "b"), document_of(page)
    drag(page, (x, y), (x + 60, y - 60), release=False)
    assert page.locator(".signal.loose").count() == 1
    page.keyboard.press("Escape")
    page.mouse.up()
    assert document_of(page) == before and block_point(page, "b") == (x, y)
    drag(page, (x, y), (x + 32, y - 90))
    assert document_of(page)["layout"] == before["layout"] | {"b": [230, 3]}
    assert len(wire_corners(page, "b", "u")) == 2
    press(page, "ArrowRight", "ArrowRight", "Control+i")
    assert document_of(page)["layout"]["b"]["at"] == [250, 3]
    assert port_point(page, "b", "input")[0] > port_point(page, "b", "output")[0]
    press(page, "Control+z", "Control+z")
    assert document_of(page)["layout"]["b"] == [230, 3]


def test_a_block_on_a_feedback_path_turns_round_and_a_scope_port_slides(sheet):
    page = sheet(
        a=(0, 0, of("Step")),
        e=(100, 0, of("Sum", "a")),
        i=(300, 0, of("Integrator", "e")),
        g=(200, 100, of("Gain", "i")),
        s=(450, 0, of("Scope", "i")),
    )
    press(page, "0")
    wire(page, "g", "e")
    wire(page, "a", "s")
    layout = document_of(page)["layout"]
    assert layout["g"]["flipped"] and layout["s"]["inputs"] == {"i": 0, "a": -20}
    click_wire(page, "s", "a", 1)
    press(page, "0")
    x, y = centre(page.locator(".grip[data-turn=port]"))
    drag(page, (x, y), (x, y - 50))
    assert document_of(page)["layout"]["s"]["inputs"] == {"i": 0, "a": -70}
    assert len(wire_corners(page, "s", "a")) == 4


def test_a_wire_slides_is_rewired_and_is_deleted(sheet):
    page = sheet(a=(0, 0, of("Step")), b=(300, 100, of("Gain", "a")), c=(300, 200, of("Abs")))
    press(page, "0")
    click_wire(page, "b", "u", 1)
    assert in_store(page, "store.selection.wires") == [{"block": "b", "port": "u", "source": "a"}]
    x, y = centre(page.locator(".grip"))
    drag(page, (x, y), (x - 70, y))
    assert wire_corners(page, "b", "u")[1][0] == pytest.approx(x - 70, abs=0.1)
    drag(page, port_point(page, "b", "input"), block_point(page, "c"))
    assert (blocks(page)["b"], blocks(page)["c"]) == (of("Gain"), of("Abs", "a"))
    click_wire(page, "c", "u", button="right")
    page.get_by_role("menuitem", name="Delete").click()
    assert blocks(page)["c"] == of("Abs")


def test_references_follow_a_new_name(sheet):
    scope = of("Scope", "k", "k.valid", truth="k", units={"k": "V", "k.valid": "-"})
    page = sheet(a=(0, 0, of("Step")), k=(150, 0, of("ModelFree", "a")), s=(350, 0, scope))
    rename(page, "k", "1")
    assert list(document_of(page)["layout"]) == list(blocks(page)) == ["a", "1", "s"]
    assert blocks(page)["s"] == of(
        "Scope", "1", "1.valid", truth="1", units={"1": "V", "1.valid": "-"}
    )
    rename(page, "a", "<b>__proto__")
    assert block(page, "<b>__proto__").locator(".name").text_content() == "<b>__proto__"
    click_wire(page, "s", "1")
    press(page, "Delete")
    assert blocks(page)["s"] == of("Scope", "1.valid", units={"1.valid": "-"})


def test_copies_keep_the_wires_between_them(sheet):
    page = sheet(
        a=(0, 0, of("Step")),
        g=(120, 0, of("Gain", "a")),
        g2=(240, 0, of("Gain", "g", gain=3)),
        s=(380, 0, of("Scope", "g2", "a", truth="g2")),
    )
    (left, top), (right, _) = block_point(page, "g"), block_point(page, "s")
    drag(page, (left, top - 70), (right, top + 10))
    assert in_store(page, "store.selection.blocks") == ["g", "g2", "s"]
    page.mouse.move(left + 100, top + 130)
    press(page, "Control+c", "Control+v")
    block(page, "s2").wait_for()
    found = blocks(page)
    assert [found[name] for name in ("g3", "g4", "s2")] == [
        of("Gain"),
        of("Gain", "g3", gain=3),
        of("Scope", "g4", truth="g4"),
    ]
    press(page, "Control+d", "Control+x")
    page.wait_for_function("() => document.querySelectorAll('[data-block]').length === 7")
    assert blocks(page) == found
    press(page, "Control+a", "Delete")
    assert blocks(page) == {} and "layout" not in document_of(page)


@pytest.mark.parametrize(
    ("name", "members"),
    [("heater", ["error", "pi", "estimator", "scope"]), ("drawn-motor", None)],
)
def test_a_subsystem_gives_the_same_bits(editor, name, members):
    page, expected = settle(editor(name)), run(load(name), steps=60, engine="python")
    select(page, *(members or list(blocks(page))[2:8]))
    press(page, "Control+g")
    page.mouse.dblclick(*block_point(page, "subsystem"))
    inner = blocks(page)["subsystem"]["blocks"]
    assert page.locator("[data-block]").count() == len(inner)
    for kind in ("Input", "Output"):
        rename(page, next(port for port in inner if inner[port]["type"] == kind), f"my {kind}")
    press(page, "Escape", "Escape")
    assert in_store(page, "[store.path, store.selection.blocks]") == [[], ["subsystem"]]
    assert same_bits(run(from_dict(document_of(page)), steps=60, engine="python"), expected)


def test_removing_a_port_inside_leaves_the_other_wires_on_their_ports(sheet):
    inner = {"p": of("Input"), "q": of("Input"), "x": of("Output", "p"), "y": of("Output", "q")}
    page = sheet(
        a=(0, 0, of("Step")),
        b=(0, 100, of("Ramp")),
        s=(200, 0, of("Subsystem", "a", "b", blocks=inner, ports=["p", "q", "x", "y"])),
        out=(400, 0, of("Output", "s")),
    )
    click_block(page, "s")
    press(page, "Enter")
    select(page, "p", "x")
    press(page, "Delete")
    found = blocks(page)
    assert (found["s"]["inputs"], found["s"]["ports"]) == ({"q": "b"}, ["q", "y"])
    assert found["out"]["inputs"] == ["s.x"]


def test_faults_show_where_they_are(sheet):
    page = sheet(
        g=(0, 0, of("Gain", "h")),
        h=(150, 0, of("Gain", "g")),
        open=(0, 150, of("Abs")),
        bad=(150, 150, of("Step", time="noon")),
    )
    page.wait_for_selector("[data-wire][data-to=g][data-problem=error]", state="attached")
    assert "lgebraic loop" in block(page, "h").locator(".badge").get_attribute("aria-label")
    assert "noon" in block(page, "bad").locator(".badge").get_attribute("aria-label")
    assert block(page, "open").locator("[data-input=u][data-problem=error]").count() == 1
    place(page, "Delay", *wire_point(page, "h", "u"))
    page.wait_for_selector("[data-block=h]:not([data-problem])")


def test_the_view_zooms_pans_and_fits_and_the_layout_can_be_automatic_again(editor):
    page = settle(editor("heater"))
    original, (x, y), far = document_of(page), block_point(page, "pi"), block_point(page, "scope")
    page.mouse.move(x, y)
    page.mouse.wheel(0, -100)
    page.wait_for_function(
        "(x) => document.querySelector('[data-block=scope]').getBoundingClientRect().x > x",
        arg=far[0],
    )
    assert block_point(page, "pi") == pytest.approx((x, y), abs=1)
    page.keyboard.down("Space")
    drag(page, (x, y), (x + 50, y + 30))
    page.keyboard.up("Space")
    assert block_point(page, "pi") == pytest.approx((x + 50, y + 30), abs=1)
    press(page, "f")
    assert block_point(page, "scope") == pytest.approx(far) and document_of(page) == original
    drag(page, (x, y), (x, y - 50))
    assert document_of(page)["layout"].keys() == original["blocks"].keys()
    assert block_point(page, "scope") == pytest.approx(far)
    press(page, "l")
    assert document_of(page) == original
