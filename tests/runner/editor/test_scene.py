"""The picture that the server gives the canvas."""

import copy
import json
import random
from xml.etree import ElementTree

import pytest

from measureloop.blocks import block_types
from measureloop.blocks.core.errors import InputError
from measureloop.diagrams import example_paths, from_dict, to_svg
from measureloop.runner.editor.scene import scene_of


def example(name):
    return json.loads(example_paths()[name].read_text("utf-8"))


def sheet(**blocks):
    return {"version": 2, "dt": 0.1, "blocks": blocks}


def shapes(document, *path):
    return {b["shape"]["name"]: b["shape"] for b in scene_of(document, path)["blocks"]}


def pinned(document):
    blocks = scene_of(document, [])["blocks"]
    return document | {"layout": {b["shape"]["name"]: b["position"] for b in blocks}}


def paths(document):
    signals = scene_of(document, [])["signals"]
    return {(w["block"], w["port"]): (s["block"], w["points"]) for s in signals for w in s["wires"]}


def drawn(document):
    """The first level of `draw`: each group's place against the first's, and its elements."""
    groups = ElementTree.fromstring(to_svg(from_dict(document))).findall("{*}g")[1:]
    kinds = [group.get("class") for group in groups] + ["caption"]
    for group in groups[: kinds.index("caption")]:
        marks = [(m.tag.partition("}")[2], m.attrib, m.text or "") for m in group[1:]]
        yield group.get("class"), marks


@pytest.mark.parametrize("name", ["heater", "cart-pendulum", "batch-filler", "sensorless-speed"])
def test_the_canvas_has_the_very_marks_of_draw(name):
    document = pinned(example(name))
    scene = scene_of(document, [])
    assert scene == scene_of(example(name), [])

    def as_text(marks):
        return [(tag, {k: str(v) for k, v in paint.items()}, text) for tag, paint, text in marks]

    shown = [("wire", as_text(signal["marks"])) for signal in scene["signals"]]
    blocks = sorted(scene["blocks"], key=lambda block: block["shape"]["name"])
    shown += [("block", as_text(block["shape"]["marks"])) for block in blocks]
    assert shown == list(drawn(document))


@pytest.mark.parametrize("seed", range(6))
def test_other_wires_stay_put_when_a_block_moves_clear_of_them(seed):
    document, chance = pinned(example("sensorless-speed")), random.Random(seed)
    before, name = paths(document), chance.choice(list(document["blocks"]))
    document["layout"][name] = [10 * chance.randint(0, 100), chance.choice([-150, 900])]
    after = paths(document)
    kept = [wire for wire, (source, _) in before.items() if name not in (source, wire[0])]
    assert [after[wire] for wire in kept] == [before[wire] for wire in kept]
    assert paths(pinned(document)) == after


def test_every_type_is_drawn_before_it_has_parameters():
    found = shapes(
        sheet(**{kind: {"type": kind} for kind in block_types()}) | {"layout": {"Gain": [0, 0]}}
    )
    assert found.keys() == block_types().keys()
    assert [port["name"] for port in found["TransferFunction"]["inputs"]] == ["u"]
    assert found["Sum"]["marks"][0][0] == "circle"
    assert found["Mux"]["takesAnyNumber"] and not found["Gain"]["takesAnyNumber"]


def test_faulty_blocks_keep_their_wires():
    document = sheet(
        a={"type": "Unheard of", "inputs": ["b"]},
        b={"type": "Gain", "gain": "much", "inputs": {"u": "a.spare"}},
        c={"type": "Sum", "signs": "+", "inputs": ["a", "b"]},
        d={"inputs": 7},
        e={"type": "Gain", "inputs": [3, "nowhere"]},
    ) | {"dt": "soon", "layout": "none"}
    assert paths(document).keys() == {("a", "input 1"), ("b", "u"), ("c", "in1"), ("c", "input 2")}
    assert shapes(document)["e"]["inputs"][0]["isOpen"]


def test_a_subsystem_sees_the_outer_parameters_while_another_block_is_faulty():
    inner = {"u": {"type": "Input"}, "f": {"type": "Expression", "expression": "k*x"}}
    document = sheet(bad={"type": "Nothing"}, s={"type": "Subsystem", "blocks": inner})
    document["parameters"] = {"k": 2}
    assert [port["name"] for port in shapes(document, "s")["f"]["inputs"]] == ["x"]
    broken = copy.deepcopy(document)
    broken["blocks"]["s"]["blocks"]["f"]["expression"] = "k*("
    assert [port["name"] for port in shapes(broken)["s"]["inputs"]] == ["u"]


def test_too_many_blocks_and_a_wrong_path_are_refused():
    with pytest.raises(InputError, match="up to 500 blocks"):
        scene_of(sheet(**{f"b{n}": {"type": "Step"} for n in range(501)}), [])
    with pytest.raises(InputError, match="no subsystem 'pi'"):
        scene_of(example("heater"), ["pi"])
