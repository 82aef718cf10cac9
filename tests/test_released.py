"""What commit 0afeb0a offered still works: names, arguments, flags, diagrams and checkpoints."""

import importlib
import json
import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import surface
from specimens import all_specimens

from measureloop.blocks.core.moved_modules import MOVED
from measureloop.diagrams import load
from measureloop.runner import Simulation, run

FROZEN = Path(__file__).parent / "frozen"
RELEASED = json.loads((FROZEN / "surface-0afeb0a.json").read_text("utf-8"))
BLOCKS = FROZEN / "blocks-v1"
LABELS = sorted(path.stem for path in BLOCKS.glob("*.json"))
MARKED_BY_BYTECODE = ("ODE", "ExtendedKalmanFilter")


@pytest.fixture(scope="module")
def names():
    return surface.names()


def assert_same_calls_work(then, now):
    """Positions, names and defaults stay, and whatever is new may be left out."""
    by_name = {name: (i, kind, default) for i, (name, kind, *default) in enumerate(now)}
    for position, (name, kind, *default) in enumerate(then):
        new_position, new_kind, new_default = by_name.pop(name)
        assert new_kind in (kind, "POSITIONAL_OR_KEYWORD"), name
        assert "POSITIONAL" not in kind or new_position == position, name
        assert not default or new_default == default, name
    for name, (_, kind, default) in by_name.items():
        assert default or kind.startswith("VAR_"), name


@pytest.mark.parametrize("key", RELEASED["names"])
def test_a_released_name_takes_the_same_arguments(key, names):
    then, now = RELEASED["names"][key], names[key]
    assert_same_calls_work(then.get("arguments", []), now.get("arguments", []))
    for member, arguments in then.get("members", {}).items():
        assert_same_calls_work(arguments or [], now["members"][member] or [])
    for side, ports in then.get("ports", {}).items():
        assert now["ports"][side][: len(ports)] == ports


@pytest.mark.parametrize("key", RELEASED["names"])
def test_a_released_name_imports_and_unpickles_from_the_module_that_defined_it(key):
    package, name = key.split(":")
    home = "parameters" if name in ("Matrix", "Vector") else "kernels"  # aliases know no module
    module = RELEASED["names"][key].get("module", f"measureloop.blocks.{home}")
    public = getattr(importlib.import_module(f"measureloop.{package}"), name)
    assert getattr(importlib.import_module(module), name) is public
    assert pickle.loads(f"c{module}\n{name}\n.".encode()) is public


def test_old_paths_work_as_the_first_import_and_leave_the_public_functions_in_place():
    script = (
        "from measureloop.runner.export.proving.loop import sil;"
        "from measureloop.runner.experiments.sweeps import sweep;"
        "from measureloop.runner.running import run;"
        "from measureloop import runner; from measureloop.runner import export;"
        "assert (export.sil, runner.sweep, runner.run) == (sil, sweep, run)"
    )
    subprocess.run([sys.executable, "-c", script], check=True)


def test_no_old_path_hides_a_present_module(root):
    for old in MOVED:
        path = root / old.replace(".", "/")
        assert not path.with_suffix(".py").exists() and not (path / "__init__.py").exists(), old
        importlib.import_module(f"measureloop.{old}")
    with pytest.raises(ModuleNotFoundError):
        importlib.import_module("measureloop.blocks.never_released")


@pytest.mark.parametrize("command", RELEASED["commands"])
def test_a_released_command_takes_the_same_flags(command):
    then, now = RELEASED["commands"][command], surface.commands()[command]
    assert now["arguments"] == then["arguments"]
    assert {flag: now["flags"].get(flag) for flag in then["flags"]} == then["flags"]
    assert not any(form[1] for flag, form in now["flags"].items() if flag not in then["flags"])


def test_every_released_block_type_is_frozen():
    frozen = {
        block["type"]
        for label in LABELS
        for block in json.loads((BLOCKS / f"{label}.json").read_text("utf-8"))["blocks"].values()
    }
    frozen |= {label.partition("-")[0] for label in LABELS}  # some are frozen as a subclass
    types = {key.split(":")[1] for key, entry in RELEASED["names"].items() if "ports" in entry}
    assert types - frozen == {"Block", "Estimator", "Input"}  # an Input is inside the Subsystem


@pytest.mark.parametrize("label", LABELS)
def test_a_released_checkpoint_resumes_where_the_release_went_on(label):
    if label in MARKED_BY_BYTECODE and sys.version_info[:2] != (3, 11):
        pytest.skip("its model function is known by the bytecode of Python 3.11")
    all_specimens()  # defines the subclasses that some of the diagrams name
    with np.load(BLOCKS / "continued.npz") as stored:
        expected = {k.partition(":")[2]: stored[k] for k in stored if k.startswith(f"{label}:")}
    simulation = Simulation(load(BLOCKS / f"{label}.json")).restore(BLOCKS / f"{label}.checkpoint")
    result = simulation.advance(min(20, simulation.diagram.steps - simulation.tick))
    assert set(result) == set(expected)
    if label.startswith("SettlingPredictor"):  # its method has changed; the load is still 1
        assert result["estimate"][-1] == pytest.approx(1, abs=0.05)
        assert np.all(
            (result["low"] < 1) & (result["high"] > 1) & (result["valid"] >= expected["valid"])
        )
        np.testing.assert_allclose(result["age"], expected["age"])
        return
    for name, values in expected.items():
        np.testing.assert_allclose(result[name], values, rtol=1e-8, atol=1e-10, err_msg=name)


@pytest.mark.parametrize("name", ["weighing", "reference-loop"])
def test_the_headline_diagrams_give_the_released_numbers(name, request):
    """To rounding, since the maths library and BLAS differ in their last bits between machines."""
    if name == "weighing":
        result = run(load(name), seed=1)
    else:
        result = run(load(request.getfixturevalue("shared") / f"diagrams/{name}.json"), seed=1)
    with np.load(FROZEN / "headline-0afeb0a.npz") as stored:
        for signal, values in result.items():
            np.testing.assert_allclose(values[::37], stored[f"{name}:{signal}"], 1e-9, 1e-12)
