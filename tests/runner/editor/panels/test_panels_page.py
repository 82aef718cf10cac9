"""The results in the browser, with the mouse and the keys."""

import json

import pytest
from editing import document_of, in_store, wait_until_ready
from panelling import arguments_of, example, press, settled, shown_command
from sketching import block_point, click_block, click_wire, drag

pytestmark = pytest.mark.filterwarnings("ignore::measureloop.blocks.MeasureloopWarning")


def y_range(page, plot=0):
    figure = settled(page).locator(".scopes .ml-plot").nth(plot)
    return [float(end) for end in figure.get_attribute("data-y").split(",")]


def along(locator, *shares):
    box = locator.bounding_box()
    return [(box["x"] + share * box["width"], box["y"] + box["height"] / 2) for share in shares]


def write(tmp_path, blocks, **settings):
    document = {"version": 2, "dt": 0.1, "steps": 100, **settings, "blocks": blocks}
    (tmp_path / "a.json").write_text(json.dumps(document))
    return "a.json"


def scaled(**gain):
    return {
        "one": {"type": "Constant", "value": 1},
        "gain": {"type": "Gain", **gain, "inputs": ["one"]},
        "y": {"type": "Output", "inputs": ["gain"]},
    }


def test_a_drag_redraws_keeps_the_zoom_and_the_earlier_run_and_is_one_step(editor, cli):
    page = editor("heater")
    click_block(page, "pi")
    page.get_by_role("button", name="Slider for kp").click()
    assert shown_command(page) == "measureloop run heater"
    before = page.get_by_role("table", name="Step response").locator("tr").nth(5).inner_text()
    drag(page, *along(page.locator(".scopes .ml-stage").first, 0.2, 0.5))
    zoom = page.locator(".scopes .ml-plot").first.get_attribute("data-x")
    assert float(zoom.split(",")[1]) < 1000

    drag(page, *along(page.get_by_role("slider", name="pi.kp"), 0.4, 0.15), release=False)
    page.get_by_role("button", name="earlier").first.wait_for()
    page.mouse.up()
    kp = document_of(page)["blocks"]["pi"]["kp"]
    assert 1 < kp < 4 and shown_command(page) == f"measureloop run heater --set pi.kp={kp}"
    assert [f.get_attribute("data-x") for f in page.locator(".scopes .ml-plot").all()] == [zoom] * 2
    row = page.get_by_role("table", name="Step response").locator("tr").nth(5)
    assert row.locator("small").all_inner_texts() == before.split()[1:]
    info = json.loads(cli(*arguments_of(shown_command(page)), "--json").out)["step_info"][0]
    assert row.locator("td").last.inner_text().split()[0] == f"{info['iae']:.4g}"

    page.keyboard.press("Control+z")
    assert document_of(page) == example("heater") and in_store(page, "store.undoLabel") is None
    assert shown_command(page) == "measureloop run heater"


def test_an_entry_a_default_and_a_named_parameter_become_sliders(editor, tmp_path):
    blocks = scaled() | {"one": {"type": "Constant", "value": [2, "=k"]}}
    page = editor(write(tmp_path, blocks, parameters={"k": 1}))
    page.get_by_role("button", name="Slider for parameters.k").click()
    page.keyboard.press("End")
    click_block(page, "gain")
    page.get_by_role("button", name="Slider for gain").click()
    page.keyboard.press("End")
    click_block(page, "one")
    page.get_by_role("button", name="Slider for value").click()
    page.keyboard.press("Home")
    page.keyboard.press("Control+s")
    page.wait_for_function("() => !document.title.startsWith('•')")
    saved = json.loads((tmp_path / "a.json").read_text())
    assert saved["parameters"] == {"k": 3} and saved["blocks"]["gain"]["gain"] == 3
    assert saved["blocks"]["one"]["value"] == [0, "=k"]
    assert y_range(page) == pytest.approx([0, 9], abs=0.6)
    page.reload()
    press(wait_until_ready(page), "Run")
    assert page.locator(".slider b").all_inner_texts() == ["k", "gain.gain", "one.value[0]"]


def test_a_late_answer_never_stands_in_for_a_newer_one(editor, tmp_path):
    page = editor(write(tmp_path, scaled(gain=10)))
    click_block(page, "gain")
    page.get_by_role("button", name="Slider for gain").click()
    settled(page)
    held = []
    page.route("**/api/run", lambda route: held.append(route), times=1)
    with page.expect_request("**/api/run"):
        page.keyboard.press("Home")
    page.keyboard.press("End")
    page.wait_for_function(
        "() => document.querySelector('[data-parameter=gain] textarea').value === '30'"
    )
    held[0].continue_()
    assert shown_command(page).endswith("gain.gain=30")
    assert y_range(page) == pytest.approx([10, 30], abs=2)  # with the run before both keys


def test_a_clicked_wire_shows_its_signal_also_in_a_subsystem(editor, tmp_path):
    inner = {
        "u": {"type": "Input"},
        "<b>": {"type": "Gain", "gain": 7, "inputs": ["u"]},
        "out": {"type": "Output", "inputs": ["<b>"]},
    }
    blocks = scaled() | {"gain": {"type": "Subsystem", "blocks": inner, "inputs": ["one"]}}
    page = editor(write(tmp_path, blocks))
    click_wire(page, "gain", "u")
    assert sum(y_range(page)) == pytest.approx(2)
    page.mouse.dblclick(*block_point(page, "gain"))
    click_wire(page, "out", "u")
    assert sum(y_range(page)) == pytest.approx(14)
    assert page.locator(".wire .ml-title").inner_text() == "Wire: gain/<b>"


def test_a_zoom_fetches_the_samples_of_a_long_run(editor, tmp_path):
    page = editor(write(tmp_path, {"noise": {"type": "Noise"}}, steps=50_000))
    press(page, "Run")
    stage = settled(page).locator(".scopes .ml-stage")
    drag(page, *along(stage, 0.5, 0.55))
    page.wait_for_selector(".scopes .ml-plot[title='']")
    stage.dblclick()
    page.wait_for_selector(".scopes .ml-plot[title^='Reduced from 50,000']")


def test_a_long_run_shows_progress_and_stops_with_what_it_has(editor, tmp_path):
    blocks = {"noise": {"type": "Noise"}}
    blocks["scope"] = {"type": "Scope", "decimation": 10**6, "inputs": {"y": "noise"}}
    page = editor(write(tmp_path, blocks, steps=10**12))
    page.keyboard.press("Control+Enter")
    page.wait_for_selector("#panels progress[value]")
    press(page, "Stop")
    assert "stopped after" in settled(page).locator(".scopes .notice").inner_text()
    assert page.locator(".scopes canvas").is_visible()
    assert page.get_by_role("button", name="Stop").is_disabled()


def test_an_estimator_is_swapped_from_the_menu_and_from_the_ranking(editor, tmp_path):
    heater = example("heater") | {"steps": 300}
    heater["blocks"]["scope"]["inputs"]["doubt"] = "estimator.std"
    (tmp_path / "a.json").write_text(json.dumps(heater))
    page = editor("a.json")
    click_block(page, "estimator")
    page.get_by_label("Swap for").select_option("InverseCompensator")
    blocks = document_of(settled(page))["blocks"]
    assert (
        blocks["estimator"]["type"] == "InverseCompensator"
        and "doubt" not in blocks["scope"]["inputs"]
    )
    page.get_by_role("button", name="Show the ranking").click()
    assert "InverseCompensator" in settled(page).get_by_role("row", name="in use").inner_text()
    page.get_by_label("Seeds").fill("1")
    page.get_by_role("button", name="Use DeadbeatObserver").click()
    page.get_by_role("row", name="in use").filter(has_text="DeadbeatObserver").wait_for()
    page.get_by_role("button", name="Save first").click()
    page.get_by_role("button", name="Save first").wait_for(state="detached")
    assert shown_command(page) == "measureloop compare a.json --swap estimator --seeds 1"


def test_an_emulator_goes_on_a_wire_and_identify_margins_and_export_follow(editor, tmp_path):
    blocks = {
        "r": {"type": "PRBS"},
        "e": {"type": "Sum", "signs": "+-", "inputs": ["r", "plant"]},
        "plant": {"type": "TransferFunction", "num": 0.25, "den": [1, -0.5], "inputs": ["e"]},
    }
    page = editor(write(tmp_path, blocks))
    click_wire(page, "plant", "u")
    page.get_by_role("button", name="Open the loop here").click()
    assert "6 (15.6 dB)" in settled(page).get_by_role("tabpanel").inner_text()  # 1.5 / 0.25
    page.get_by_label("Insert an emulator").select_option("GainEmulator")
    page.get_by_label("Add to the inputs").select_option("e")
    page.get_by_label("Add to the outputs").select_option("plant")
    page.get_by_label("gain_emulator.gain").fill("0.95 1.05")
    page.get_by_label("Order", exact=True).fill("1")
    page.get_by_role("button", name="Run the experiments").click()
    assert shown_command(page).endswith("--order 1 --vary gain_emulator.gain=0.95,1.05")
    assert "20 new perturbations" in page.get_by_role("tabpanel").inner_text()
    click_block(page, "plant")
    press(page, "Export")
    page.get_by_label("Target").last.select_option("st")
    page.get_by_role("button", name="Write the code").click()
    assert shown_command(page).endswith("--to st --out export/ --block plant")
    assert "FUNCTION_BLOCK" in (tmp_path / "export" / "plant.st").read_text()


def test_a_recording_is_dropped_on_an_input(editor, cli, tmp_path):
    page = editor(write(tmp_path, scaled(gain=2) | {"one": {"type": "Input"}}))
    rows = "".join(f"{k / 20};{k};{-k}\n" for k in range(41))
    (tmp_path / "my log.csv").write_text(f"time (s);level (m);flow\n{rows}")
    x, y = block_point(page, "one")
    data = {"items": [], "files": [str(tmp_path / "my log.csv")], "dragOperationsMask": 1}
    session = page.context.new_cdp_session(page)
    for kind in ("dragEnter", "dragOver", "drop"):
        session.send("Input.dispatchDragEvent", {"type": kind, "x": x, "y": y, "data": data})
    page.get_by_label("Column", exact=True).select_option("flow")
    assert shown_command(page) == "measureloop run a.json --input 'one=uploads/my log.csv:flow'"
    assert y_range(page)[0] == pytest.approx(-80, abs=10)
    done = json.loads(cli(*arguments_of(shown_command(page)), "--json").out)
    assert done["last"] == {"y": -80}
    assert done["notes"][0].lower() in page.locator(".scopes .notes").inner_text().lower()
