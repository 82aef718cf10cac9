"""The palette and the forms, in the browser."""

import json
from typing import Literal

from editing import checked, document_of, field, in_store, type_into
from sketching import click_block

from measureloop.blocks import Block, block_types, kernel
from measureloop.blocks.core.parameters import Positive
from measureloop.diagrams import example_paths


class DryFriction(Block):
    """y = level·sign(u).

    Parameters
    ----------
    level
        The force while it slides.
    """

    level: Positive = 1.5
    law: Literal["dry", "wet"] = "dry"
    sticks: bool = False

    @kernel
    def output(u, y, level):
        y[0] = level if u[0] > 0 else -level


def with_values(page, script, argument):
    """Run a script that has the modules of values, JSON and block types as `m`."""
    names = ["forms/values.js", "core/json.js", "core/catalogue.js"]
    load = f"""Object.assign({{}}, ...await Promise.all({names}.map(
        (name) => import(new URL(name, document.querySelector("script").src)))))"""
    return page.evaluate(f"async (given) => {{ const m = {load}; return {script}; }}", argument)


def test_the_palette_lists_and_finds_every_type(editor):
    page = editor()
    items = page.locator("#palette [data-type]")
    assert {*block_types(), "Subsystem"} <= {*items.evaluate_all("a => a.map(e => e.dataset.type)")}
    for query, best in (("gain", "Gain"), ("low pass", "LowPass"), ("zoh", "Hold"), ("pi", "PID")):
        page.get_by_label("Search blocks").fill(query)
        assert items.first.get_attribute("data-type") == best


def test_a_type_of_one_s_own_gets_a_form(editor):
    page = editor()
    page.keyboard.type("/dryfr\n")
    level = field(page, "level")
    assert level.get_attribute("placeholder") == "1.5"
    type_into(level, "-2")
    assert "The force while it slides." in page.locator("#inspector .hint").inner_text()
    assert [problem["parameter"] for problem in checked(page)] == ["level"]
    assert "greater than 0" in page.locator("[data-parameter=level] .fault").inner_text()
    type_into(level, "2")
    field(page, "law").select_option("wet")
    field(page, "sticks").click()
    (entry,) = document_of(page)["blocks"].values()
    assert entry == {"type": "DryFriction", "level": 2, "law": "wet", "sticks": True}


def test_typed_text_becomes_the_value_that_was_meant(editor):
    cases = [
        ("Gain", "gain", ".5", 0.5),
        ("Gain", "gain", "80 1", [80, 1]),
        ("Gain", "gain", "1, −2e-3", [1, -0.002]),
        ("Gain", "gain", "[1 0; 0 1]", [[1, 0], [0, 1]]),
        ("Gain", "gain", "1\t2\n3\t4", [[1, 2], [3, 4]]),
        ("Gain", "gain", "[[1, 2]]", [[1, 2]]),
        ("Gain", "gain", "[1; 2]", [[1], [2]]),
        ("Gain", "gain", "[m, max(c, 1), 2 * k]", ["=m", "=max(c, 1)", "=2 * k"]),
        ("Gain", "gain", "=k/m", "=k/m"),
        ("PID", "kp", "0,5", "0,5"),
        ("PID", "kp", "1 - 0.2", "=1 - 0.2"),
        ("PID", "upper", "None", None),
        ("Delay", "samples", "0.5 s", "0.5 s"),
        ("Sum", "signs", "+-", "+-"),
        ("Scope", "description", "2, a: 1", "2, a: 1"),
        ("Expression", "expression", "max(a, b)", "max(a, b)"),
        ("Expression", "expression", "p: a*b, q: a", {"p": "a*b", "q": "a"}),
        ("Mux", "names", "speed", ["speed"]),
        ("Select", "channels", "0, angle", [0, "angle"]),
        ("RLS", "forgetting", "0.99", 0.99),
        ("Scope", "units", '{"a": "m/s"}', {"a": "m/s"}),
    ]
    script = """given.map(([type, name, text]) => JSON.parse(m.stringify(
        m.readValue(text, m.blockTypes.get(type).fields.find((field) => field.name === name)))))"""
    assert with_values(editor(), script, cases) == [case[-1] for case in cases]


def test_every_shipped_value_is_shown_as_text_that_gives_it_back(editor, root):
    paths = [*example_paths().values(), *root.glob("tests/frozen/blocks-v1/*.json")]
    entries = [e for path in paths for e in json.loads(path.read_text("utf-8"))["blocks"].values()]
    shipped = block_types()
    entries = [entry for entry in entries if entry["type"] in shipped]
    script = """m.parse(given).map((entry) => m.blockTypes.get(entry.type).fields
        .filter((field) => field.kind === "value" && entry[field.name] != null)
        .map((f) => [entry[f.name], m.readValue(m.writeValue(entry[f.name], f), f)])
        ).flat().map((pair) => pair.map((value) => m.stringify(value)))"""
    pairs = with_values(editor(), script, json.dumps(entries))
    assert len(pairs) > 500
    assert [pair for pair in pairs if pair[0] != pair[1]] == []


def test_edits_in_forms_are_undone_and_redone(editor):
    page = editor("heater")
    states = [document_of(page)]
    type_into(page.get_by_label("Add a named parameter"), "lag = 30")
    states.append(document_of(page))
    type_into(field(page, "stop"), "100")
    states.append(document_of(page))
    click_block(page, "estimator")
    field(page, "sensor.time_constant").fill("lag")
    click_block(page, "scope")  # leaving a field counts as Enter
    states.append(document_of(page))
    type_into(page.get_by_label("Name of the signal from temperature"), "bath")
    states.append(last := document_of(page))

    assert (last["parameters"], last["stop"], "steps" in last) == ({"lag": 30}, 100, False)
    assert last["blocks"]["estimator"]["sensor"]["time_constant"] == "=lag"
    scope = last["blocks"]["scope"]
    assert (scope["truth"], scope["units"]["bath"], [*scope["inputs"]][1]) == ("bath", "°C", "bath")
    assert checked(page) == []
    for state in states[-2::-1]:
        page.keyboard.press("Control+z")
        assert document_of(page) == state
    assert not in_store(page, "store.isDirty")
    for state in states[1:]:
        page.keyboard.press("Control+Shift+z")
        assert document_of(page) == state


def test_a_problem_in_the_list_leads_to_its_block(editor, tmp_path):
    inner = {"type": "Subsystem", "blocks": {"late": {"type": "TransportDelay"}}}
    (tmp_path / "a.json").write_text(json.dumps({"version": 2, "dt": 1, "blocks": {"s": inner}}))
    page = editor("a.json")
    page.get_by_role("button", name="1 error").click()
    page.locator("#problems button").click()
    assert in_store(page, "[store.path, store.selection.blocks]") == [["s"], ["late"]]
    assert field(page, "time").get_attribute("aria-invalid") == "true"
    page.locator("#path button").click()
    assert in_store(page, "store.path") == []


def test_names_and_descriptions_stay_text(editor, tmp_path):
    text = "<img src=x onerror=alert(1)>&amp;"
    blocks = {text: {"type": text, "description": text, text: text}}
    data = {"version": 1, "name": text, "description": text, "dt": 1, "blocks": blocks}
    (tmp_path / "<img src=x>.json").write_text(json.dumps(data))
    page = editor("<img src=x>.json")
    assert field(page, "description").input_value() == text
    page.get_by_role("button", name="1 error").click()
    assert text in page.locator("#problems button").inner_text()
    page.locator("#problems button").click()
    assert page.get_by_label("Block name").input_value() == text
    page.keyboard.press("Control+o")
    page.get_by_role("button", name="<img src=x>.json").wait_for()
    assert page.locator("img").count() == 0
