"""Opening, saving, reloading and crashing, in the browser."""

import json
import os
import shutil
import signal
import subprocess
import sys

import pytest
from editing import Client, choose, document_of, field, in_store, type_into, wait_until_ready

from measureloop.diagrams import example_paths

HEATER = example_paths()["heater"].read_text("utf-8")
DRAFTS = ".measureloop-drafts"


@pytest.fixture
def file(tmp_path):
    (tmp_path / "loop.json").write_text(HEATER, "utf-8")
    return tmp_path / "loop.json"


@pytest.fixture
def command(tmp_path):
    """Start the real command. The process has its first line of output as `url`."""
    started = []

    def start(*arguments):
        line = [sys.executable, "-m", "measureloop.runner.cli", "edit", *arguments, "--no-browser"]
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
        started.append(process := subprocess.Popen(line, cwd=tmp_path, **pipes))
        process.url = process.stdout.readline().strip()
        return process

    yield start
    for process in started:
        with process:
            process.kill()


def rename(page, name):
    """Make an edit, and wait until it is in a draft."""
    with page.expect_response(lambda answer: answer.url.endswith("/api/draft")):
        type_into(field(page, "name"), name)


def reloaded(page):
    page.reload()
    return wait_until_ready(page)


def saving(page):
    return page.expect_response(lambda answer: answer.url.endswith("/api/save"))


def press(page, button):
    page.get_by_role("dialog").get_by_role("button", name=button, exact=True).click()


def test_every_example_opens_and_saves_unchanged(editor, tmp_path):
    page = editor()
    for name, path in example_paths().items():
        page.keyboard.press("Control+o")
        press(page, name)
        page.wait_for_function("title => document.title.startsWith(title)", arg=f"{name} (example)")
        page.keyboard.press("Control+s")
        page.get_by_label("File name").fill(name)
        page.keyboard.press("Enter")
        page.wait_for_function("title => document.title.startsWith(title)", arg=f"{name}.json")
        assert (tmp_path / f"{name}.json").read_bytes() == path.read_bytes()


def test_what_javascript_would_alter_is_kept(editor, file):
    text = """{"version": 1, "name": "odd", "dt": 1.0, "steps": 9007199254740993, "blocks": {
      "b": {"type": "Constant", "value": [-0.0, 1e20, 1.50]}, "2": {"type": "Step"},
      "1": {"type": "Step"}, "__proto__": {"type": "Step"}, "constructor": {"type": "Step"},
      "\\u00e9": {"type": "Scope", "inputs": {"9": "1", "3": "__proto__"}}}}"""
    file.write_text(text)
    page = editor("loop.json")
    rename(page, "even")
    reloaded(page)
    with saving(page):
        page.keyboard.press("Control+s")
    assert file.read_text() == text.replace("odd", "even")


def test_unsaved_work_survives_a_reload_and_the_browser(serve, visit, file):
    url = serve("loop.json").url
    page = wait_until_ready(visit(url))
    page.route("**/api/draft", lambda route: route.abort())  # the reload comes before the draft
    type_into(field(page, "name"), "first")
    reloaded(page)
    assert document_of(page)["name"] == "first"
    page.unroute("**/api/draft")
    rename(page, "second")
    page.context.close()

    page = wait_until_ready(visit(url))
    assert document_of(page)["name"] == "second" and in_store(page, "store.isDirty")
    with page.expect_response(lambda answer: answer.url.endswith("/api/discard")):
        page.get_by_role("button", name="Discard it").click()
    assert document_of(page) == json.loads(HEATER)
    assert os.listdir(file.parent) == ["loop.json"] and file.read_text("utf-8") == HEATER


@pytest.mark.skipif(os.name != "posix", reason="sends POSIX signals")
def test_unsaved_work_survives_a_killed_server(command, visit, file):
    first = command("loop.json")
    page = wait_until_ready(visit(first.url))
    rename(page, "rescued")
    first.kill()
    page.get_by_role("button", name="Download the diagram").wait_for()
    page.context.close()
    file.write_text(theirs := HEATER.replace('"kp": 8', '"kp": 9'), "utf-8")

    second = command()
    page = wait_until_ready(visit(second.url))
    page.get_by_role("button", name="Restore").click()
    page.get_by_text("Your unsaved work has been restored.").wait_for()
    assert document_of(page) == json.loads(HEATER) | {"name": "rescued"}
    page.keyboard.press("Control+s")
    press(page, "Cancel")
    assert file.read_text("utf-8") == theirs
    page.keyboard.press("Control+s")
    with page.expect_response(lambda answer: answer.url.endswith("/api/discard")):
        press(page, "Overwrite")
    assert file.read_text("utf-8") == HEATER.replace('"heater"', '"rescued"')

    second.send_signal(signal.SIGINT)
    said = second.communicate(timeout=60)[0]
    assert second.returncode == 0 and "Traceback" not in said
    assert Client(second.url).token not in said
    assert os.listdir(file.parent) == ["loop.json"]


def test_two_editors_in_one_browser_and_folder_keep_apart(serve, visit):
    one = wait_until_ready(visit(serve().url))
    rename(one, "one")
    two = one.context.new_page()
    two.goto(serve().url)
    wait_until_ready(two)
    assert document_of(two)["name"] == "untitled" and two.locator(".banner").count() == 0
    rename(two, "two")
    for page, name in ((one, "one"), (two, "two")):
        assert document_of(reloaded(page))["name"] == name


def test_a_change_on_disk_is_loaded_unless_there_is_unsaved_work(editor, file):
    page = editor("loop.json")
    file.write_text(HEATER.replace('"heater"', '"outside"'), "utf-8")
    page.get_by_text("since it changed on disk").wait_for()
    assert field(page, "name").input_value() == "outside"
    rename(page, "mine")
    file.write_text(HEATER, "utf-8")
    page.get_by_role("button", name="Load it").wait_for()
    choose(page, "File", "New")
    press(page, "Cancel")
    file.write_text("<<<<<<< a merge")
    assert document_of(reloaded(page))["name"] == "mine"


def test_a_dropped_diagram_is_copied_in_and_opened(editor, tmp_path):
    page = editor()
    files = page.evaluate_handle(
        """text => {
          const files = new DataTransfer();
          files.items.add(new File([text], "sent.json"));
          return files;
        }""",
        HEATER,
    )
    page.dispatch_event("#canvas", "drop", {"dataTransfer": files})
    page.wait_for_function("() => document.title.startsWith('uploads/sent.json')")
    assert document_of(page) == json.loads((tmp_path / "uploads/sent.json").read_text("utf-8"))


def test_a_draft_of_version_1_is_restored_and_a_damaged_one_is_left(serve, root, tmp_path):
    (folder := tmp_path / DRAFTS).mkdir()
    shutil.copy(root / "tests/frozen/draft-v1.json", folder / "0123456789ab-1.json")
    (damaged := folder / "0123456789ab-2.json").write_text('{"version": 1, "docu')
    found = serve("lag.json").post("open", page="a").data
    assert json.loads(found["unsaved"])["blocks"] == {"lag": {"type": "Thermometer"}}
    assert damaged.exists() and found["others"] == []


def test_the_editor_starts_without_the_heavy_libraries():
    script = (
        "import sys, measureloop.runner.editor.app;"
        "print(sorted({'scipy', 'control', 'matplotlib', 'numba', 'pandas'} & set(sys.modules)))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "[]"
