"""Saved work resumes with the code that saved it, also from release 0.1.0, and with no other."""

import json
import shutil
import sys
import zipfile

import numpy as np
import own_code
import pytest
from own_code import SWEEP, diagram, with_prior

from measureloop.blocks import InputError, MeasureloopWarning
from measureloop.diagrams import load
from measureloop.runner import Simulation, run, stream, sweep
from measureloop.runner.simulation import identity, marks

needs_3_11 = pytest.mark.skipif(
    sys.version_info[:2] != (3, 11), reason="the frozen files mark the bytecode of Python 3.11"
)


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def released(root, tmp_path):
    shutil.copytree(root / "tests/frozen/own-code-v1", tmp_path, dirs_exist_ok=True)


def interrupt_stream(d):
    own_code.interruptions.append(True)
    with pytest.warns(MeasureloopWarning, match="interrupted"):
        return stream(d, "a.npz", 5000).rows


@needs_3_11
def test_a_released_checkpoint_with_model_functions_resumes(released, monkeypatch):
    rest = run(diagram(), 10, resume="run.checkpoint")
    np.testing.assert_allclose(rest["y"], run(diagram(), 30)["y"][20:], rtol=1e-12)
    monkeypatch.setattr(own_code, "RATE", 0.6)
    with pytest.raises(InputError, match="has changed, or was saved under another version of Py"):
        run(diagram(), 10, resume="run.checkpoint")


@needs_3_11
def test_a_released_stream_that_began_at_a_checkpoint_resumes(released):
    assert stream(diagram(), "stream.npz", 5000, resume="run.checkpoint").resumed_at > 25
    expected = run(diagram(), 5020)["y"][20:]
    np.testing.assert_allclose(np.load("stream.npz")["y"], expected, rtol=1e-12)


@needs_3_11
def test_a_released_sweep_resumes_and_is_then_marked_in_full(released):
    with pytest.raises(InputError, match="metrics"):
        sweep(diagram(), out=".", **SWEEP | {"metrics": lambda result: {}})
    resumed = sweep(diagram(), out=".", **SWEEP)
    assert resumed.resumed == 6
    np.testing.assert_allclose(resumed.metrics["end"], sweep(diagram(), **SWEEP).metrics["end"])
    with zipfile.ZipFile("sweep.state") as archive:
        assert list(json.loads(archive.read("header.json"))["code"]) == ["own"]


@needs_3_11
def test_a_released_unfinished_sweep_resumes(released):
    shutil.move("unfinished-sweep.state", "sweep.state")
    resumed = sweep(diagram(), out=".", **SWEEP)
    assert (resumed.resumed, resumed.runs) == (5, 6)
    np.testing.assert_allclose(resumed.metrics["end"], sweep(diagram(), **SWEEP).metrics["end"])


@needs_3_11
def test_stored_fingerprints_and_checksums_still_match(root, tmp_path):
    shutil.copytree(root / "tests/frozen/own-code-v1-fingerprints", tmp_path, dirs_exist_ok=True)
    assert stream(diagram(), "stream.npz", 5000, resume="run.checkpoint").resumed_at > 25
    assert sweep(diagram(), out=".", **SWEEP).resumed == 6


def test_a_released_checkpoint_takes_a_prior_however_it_was_given(released):
    with_prior().save("d.json")
    for d in (with_prior(), with_prior(steps=0), load("d.json")):
        for name in ("prior-loaded", "prior-partly-given"):
            assert Simulation(d).restore(f"{name}.checkpoint").tick == 20
    with pytest.raises(InputError, match="prior"):
        Simulation(with_prior(spread=0.2)).restore("prior-loaded.checkpoint")


def test_equal_diagrams_have_equal_marks():
    with_prior().save("d.json")
    equal = (with_prior(), with_prior(spread=0.15), load("d.json"))
    first, *others = (Simulation(d, engine="python").snapshot()[0]["diagram"] for d in equal)
    assert others == [first, first]


@pytest.mark.parametrize(
    ("keep", "told"), [("own", "the code of block 'own'"), ("ode", "block 'ode', derivative")]
)
def test_a_stream_is_refused_after_an_edit(keep, told, monkeypatch):
    d = diagram()
    if keep == "own":
        d = d.replace("ode", d["plain"])
    rows = interrupt_stream(d)
    with monkeypatch.context() as patch:
        patch.setattr(own_code, "RATE", 0.6)
        with pytest.raises(InputError, match=f"{told} has changed.*delete the folder"):
            stream(d, "a.npz", 5000)
    assert stream(d, "a.npz", 5000).resumed_at == rows
    np.testing.assert_array_equal(np.load("a.npz")["y"], run(d, 5000)["y"])


def test_another_python_is_named_as_the_cause(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(marks, "PYTHON", "Python 3.0")
        run(diagram(), 5, checkpoint="c")
    with pytest.raises(InputError, match=f"under Python 3.0, and {identity.PYTHON} cannot compare"):
        run(diagram(), resume="c")
