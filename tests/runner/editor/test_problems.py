"""Each fault that `check` finds is put on its block, wire or parameter."""

import json
import sys
from types import ModuleType

import pytest

from measureloop.diagrams import example_paths
from measureloop.runner.editor.problems import problems_in

pytestmark = pytest.mark.filterwarnings("ignore::measureloop.blocks.MeasureloopWarning")

ONE = {"type": "Constant"}


def gain(*inputs, **parameters):
    return {"type": "Gain", "inputs": list(inputs), **parameters}


def places(blocks, **settings):
    found = problems_in({"version": 2, "dt": 0.1, "blocks": blocks} | settings)
    return {(*p.path, p.block, p.port, p.parameter): p.message for p in found}


def test_the_examples_and_an_empty_sheet_have_no_errors():
    for name, path in example_paths().items():
        found = problems_in(json.loads(path.read_text("utf-8")))
        assert [problem for problem in found if problem.severity == "error"] == [], name
    assert places({}) == {}


def test_several_faults_are_found_at_once():
    found = places(
        {
            "one": ONE,
            "open": {"type": "Sum", "signs": "+-", "inputs": ["one"]},
            "after": gain("open"),
            "lost": gain("gone"),
            "port": gain("one.z"),
            "wrong": {"type": "Thermometer", "time_constant": -1, "inputs": ["one"]},
            "typo": gain("one", gian=2),
            "formula": gain("one", gain="=2*k"),
            "missing": {"type": "Notch", "inputs": ["one"]},
            "unknown": {"type": "Gian"},
            "a": gain("b"),
            "b": gain("a"),
            "pair": {"type": "Constant", "value": [1, 2]},
            "wide": gain("pair", gain=[[1, 2, 3]]),
        }
    )
    expected = {
        ("open", "in2", None): "not connected",
        ("lost", "u", None): "no such block",
        ("port", "u", None): "no output 'z'",
        ("wrong", None, "time_constant"): "greater than 0",
        ("typo", None, "gian"): "Did you mean 'gain'?",
        ("formula", None, "gain"): "unknown name 'k'",
        ("missing", None, "frequency"): "is missing",
        ("unknown", None, None): "Did you mean 'Gain'?",
        ("a", None, None): "algebraic loop",
        ("b", None, None): "algebraic loop",
        ("wide", "u", None): "width 2",
    }
    assert found.keys() == expected.keys()
    assert all(cause in found[place] for place, cause in expected.items())


@pytest.mark.parametrize("name", ["inner", "a/b", "it's", "\"'\\", "x': block 'one", "a.b"])
def test_a_fault_inside_a_subsystem_has_its_path(name):
    inside = {
        "in": {"type": "Input"},
        "fine": gain("in", gain="=k*m"),
        name: gain("in", gain=[[1, 2]]),
        "out": {"type": "Output", "inputs": ["fine"]},
    }
    holder = {"type": "Subsystem", "parameters": {"m": "=2*k"}, "blocks": inside, "inputs": ["one"]}
    blocks, named = {"one": ONE, f"{name}!": holder}, {"k": 1}
    assert list(places(blocks, parameters=named)) == [(f"{name}!", name, "u", None)]
    inside[name] = gain("in", every=0)
    assert list(places(blocks, parameters=named)) == [(f"{name}!", name, None, "every")]


def test_faults_of_the_settings_name_their_field():
    assert list(places({"one": ONE}, dt=-1)) == list(places({}, dt=None)) == [(None, None, "dt")]
    assert list(places({}, parameters={"k": "=q"})) == [(None, None, "parameters.k")]


def test_a_check_passes_while_another_thread_is_importing(monkeypatch):
    blocks = {"one": ONE, "gain": gain("one", gain=2)}
    assert places(blocks) == {}
    for name in ("numpy.ma", "pandas"):
        monkeypatch.setitem(sys.modules, name, ModuleType(name))
    assert places(blocks) == {}


def test_a_warning_is_put_on_the_blocks_that_it_names():
    blocks = {
        "v": {"type": "Integrator", "inputs": ["spring"]},
        "x": {"type": "Integrator", "initial": 1, "inputs": ["v"]},
        "spring": gain("x", gain=-4000),
    }
    found = problems_in({"version": 1, "dt": 0.001, "steps": 3000, "blocks": blocks})
    assert {(p.block, p.severity) for p in found} == {("v", "warning"), ("x", "warning")}
