"""Files: the same bytes, small diffs, and nothing overwritten unasked."""

import copy
import difflib
import json
import os

import pytest
from hypothesis import given
from hypothesis import strategies as st

from measureloop.diagrams import example_paths, load
from measureloop.runner.editor.json_patch import is_same, patched

HEATER = example_paths()["heater"].read_text("utf-8")

KEYS = st.text('ab1"\\{,: ', max_size=2)
DATA = st.recursive(
    st.none() | st.booleans() | st.sampled_from([0, -0.0, 1, 1.0, 2.5, "x" * 50]) | KEYS,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(KEYS, inner, max_size=4),
)


class Opened:
    """A document as a page holds it."""

    def __init__(self, client, **source):
        found = client.post("open", page="a", source=source).data
        self.client, self.source, self.revision = client, found["source"], found["revision"]
        self.document = json.loads(found["text"])

    def save(self, file="loop.json", **given):
        revision = self.revision if file == self.source["file"] else None
        asked = {"document": self.document, "source": self.source, "revision": revision} | given
        return self.client.post("save", file=file, **asked)


@pytest.fixture
def file(tmp_path):
    (tmp_path / "loop.json").write_text(HEATER, "utf-8")
    return tmp_path / "loop.json"


def changed_lines(old, new):
    return [line for line in difflib.ndiff(old.splitlines(), new.splitlines()) if line[0] in "+-"]


@given(st.data(), st.dictionaries(KEYS, DATA, min_size=1), st.sampled_from([None, 0, 2, "\t"]))
def test_a_patched_text_holds_the_new_data(data, old, indent):
    def edited(value):
        if isinstance(value, dict):
            kept = {
                key: edited(item) for key, item in value.items() if data.draw(st.integers(0, 3))
            }
            added = data.draw(st.dictionaries(KEYS, DATA, max_size=1))
            return dict(data.draw(st.permutations([*(kept | added).items()])))
        if isinstance(value, list):
            return [edited(item) for item in value]
        return data.draw(st.just(value) | DATA)

    text, new = json.dumps(old, indent=indent), edited(old)
    assert is_same(json.loads(patched(text, old, new)), new)
    assert patched(text, old, copy.deepcopy(old)) == text


def test_data_differs_by_order_sign_and_kind():
    assert is_same([1, {"a": 0}], [1.0, {"a": 0.0}])
    for a, b in ((1, True), (0, -0.0), ({"a": 1, "b": 1}, {"b": 1, "a": 1}), (2**60 + 1, 2.0**60)):
        assert not is_same(a, b)


def test_an_edit_changes_only_its_lines(serve, file):
    page = Opened(serve(), file="loop.json")
    blocks = page.document["blocks"]
    blocks["bath"]["den"][1] = 90
    blocks["extra"] = {"type": "Gain", "inputs": ["pi"]}
    del blocks["noise"]["std"]
    assert page.save().status == 200
    assert [line for line in changed_lines(HEATER, file.read_text("utf-8")) if line[0] == "+"] == [
        '+       "type": "TransferFunction", "num": 0.8, "den": [400, 90, 1], "continuous": true,',
        '+     "noise": {"type": "Noise"},',
        "+     },",
        '+     "extra": {"type": "Gain", "inputs": ["pi"]}',
    ]


def test_a_layout_raises_the_version_and_then_a_move_is_one_line(serve, file):
    client = serve()
    page = Opened(client, file="loop.json")
    page.document["layout"] = {name: [10 * i, 0] for i, name in enumerate(page.document["blocks"])}
    page.save()
    before = file.read_text("utf-8")
    assert json.loads(before)["version"] == 2 and load(file).layout["pi"] == [20, 0]
    page = Opened(client, file="loop.json")
    page.document["layout"]["pi"] = [20, 40]
    page.save()
    assert len(changed_lines(before, file.read_text("utf-8"))) == 2


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
def test_the_encoding_and_the_line_ends_are_kept(serve, file, encoding):
    text = HEATER.replace("\n", "\r\n").replace('"ki": 0.1', '"ki": 1.0E-1')
    file.write_bytes(text.encode(encoding))
    page = Opened(serve(), file="loop.json")
    page.document["blocks"]["pi"]["kp"] = 9
    page.save()
    assert file.read_bytes() == text.replace('"kp": 8', '"kp": 9').encode(encoding)


def test_an_unfinished_diagram_is_saved_and_opens_again(serve):
    client = serve()
    page = Opened(client)
    page.document["blocks"] = {"a": {"type": "Unheard"}, "b": {"type": "Gain", "gain": "x"}}
    assert page.save().status == 200
    assert Opened(client, file="loop.json").document["blocks"] == page.document["blocks"]


def test_a_file_changed_on_disk_is_overwritten_only_when_asked(serve, file):
    page, times = Opened(serve(), file="loop.json"), file.stat()
    page.document["name"] = "mine"
    file.write_text(theirs := HEATER.replace('"kp": 8', '"kp": 9'), "utf-8")
    os.utime(file, ns=(times.st_atime_ns, times.st_mtime_ns))  # the same size, and the same time
    refusal = page.save()
    assert refusal.status == 409 and "changed on disk" in refusal.data["error"]
    assert file.read_text("utf-8") == theirs
    file.write_text("not even JSON")
    assert (again := page.save(revision=refusal.data["revision"])).status == 409
    assert page.save(revision=again.data["revision"]).status == 200
    assert load(file).name == "mine" and os.listdir(file.parent) == ["loop.json"]


def test_another_file_is_not_overwritten_unasked(serve, file):
    page = Opened(serve())
    assert "already exists" in page.save().data["error"]
    assert ".json" in page.save("notes.txt").data["error"]
    assert "folder does not exist" in page.save("none/a.json").data["error"]
    assert file.read_text("utf-8") == HEATER and os.listdir(file.parent) == ["loop.json"]


def test_a_failed_write_leaves_the_old_file(serve, file, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    page = Opened(serve(), file="loop.json")
    page.document["name"] = "mine"
    monkeypatch.setattr(os, "fsync", full)
    assert "No space left" in page.save().data["error"]
    assert file.read_text("utf-8") == HEATER and os.listdir(file.parent) == ["loop.json"]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('{"version": 1,}', "line 1, column"),
        ('{"version": 99, "blocks": {}}', "Upgrade"),
        ('{"version": 1, "blocks": []}', '"blocks"'),
        ('{"version": 1, "blocks": {"a": 1}}', "block 'a'"),
        ('{"version": 1, "dt": 1e999, "blocks": {}}', "1.8e308"),
    ],
)
def test_the_command_refuses_what_is_no_diagram(cli, file, text, cause):
    file.write_text(text)
    done = cli("edit", "loop.json", "--no-browser")
    assert (done.status, done.out) == (2, "")
    assert done.err.startswith("loop.json: ") and cause in done.err


def test_the_command_refuses_a_wrong_name_or_port(cli, serve):
    for arguments, cause in (
        (["heatr"], "Did you mean 'heater'?"),
        (["../loop.json"], "only under"),
        (["."], "not a regular file"),
        (["--port", 70000], "65535"),
        (["--port", serve().port], "cannot listen"),
    ):
        done = cli("edit", *arguments, "--no-browser")
        assert (done.status, done.out) == (2, "") and cause in done.err
