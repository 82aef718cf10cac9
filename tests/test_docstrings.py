"""`help()` is enough to use any public name: its parameters, what it returns, and an example."""

import doctest
import importlib
import inspect
import re

import pytest
import surface

from measureloop.blocks import Block
from measureloop.blocks.core.block import COMMON_FIELDS

# Beside every public function, these classes have an example.
MAIN_CLASSES = {
    *("Block", "Diagram", "Subsystem", "Simulation", "Result", "Recording", "Plan", "Plot"),
    *("Report", "PID", "StateSpace", "TransferFunction", "KalmanFilter", "AugmentedKalmanFilter"),
    *("ModelFree", "RLS", "SettlingPredictor", "SoftSensor"),
}


def public():
    """Each public function, class and method. An inherited method is listed once."""
    found = {}
    for package in surface.PACKAGES:
        module = importlib.import_module(f"measureloop.{package}")
        for name in module.__all__:
            if surface.is_ours(value := getattr(module, name)):
                found[f"{value.__module__}.{name}"] = value
                for member, arguments in surface.described(value).get("members", {}).items():
                    if arguments is not None:
                        method = getattr(value, member)
                        found[f"{method.__module__}.{method.__qualname__}"] = method
    return {key.removeprefix("measureloop."): value for key, value in sorted(found.items())}


PUBLIC = public()
EXAMPLES = [key for key, value in PUBLIC.items() if ">>>" in (value.__doc__ or "")]


def sections(value):
    """The docstring's sections by their titles, in NumPy's form."""
    parts = re.split(r"^(\w[\w ]*)\n-{4,}\n", inspect.cleandoc(value.__doc__ or ""), flags=re.M)
    return {"": parts[0], **dict(zip(parts[1::2], parts[2::2], strict=True))}


def entries(section):
    """The names that a section explains: a line of them, and indented text below it."""
    lines = re.findall(r"^(\S[^:\n]*)(?::.*)?\n {4}\S", section, re.M)
    return {name.strip(" *") for line in lines for name in line.split(",")}


@pytest.mark.parametrize("key", PUBLIC)
def test_the_docstring_explains_each_parameter_and_the_result(key):
    value = PUBLIC[key]
    found = sections(value)
    assert found[""].strip()
    is_class = inspect.isclass(value)
    taken = surface.described(value)["arguments"] if is_class else surface.arguments(value)
    names = {name for name, *_ in taken if name != "self" and name[0] != "_"}
    if is_class and issubclass(value, Block) and value is not Block:
        names -= set(COMMON_FIELDS)
    assert names <= entries(found.get("Parameters", "")) | entries(found.get("Attributes", ""))
    assert entries(found.get("Parameters", "")) <= {name for name, *_ in taken}
    if not is_class and inspect.signature(value).return_annotation not in (None, "None"):
        assert "Returns" in found or "Yields" in found
    if value.__qualname__ in MAIN_CLASSES or not (is_class or "." in value.__qualname__):
        assert key in EXAMPLES


@pytest.mark.parametrize("key", EXAMPLES)
def test_the_example_runs_as_shown(key, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    example = doctest.DocTestParser().get_doctest(PUBLIC[key].__doc__, {}, key, None, None)
    runner, said = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS), []
    assert not runner.run(example, out=said.append).failed, "".join(said)
