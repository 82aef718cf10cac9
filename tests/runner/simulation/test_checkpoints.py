import json
import random
import zipfile
from collections import deque

import numpy as np
import pytest
from scaling import frozen_loop, noisy_loop, smoothing
from specimens import all_specimens

from measureloop.blocks import (
    ODE,
    Block,
    Delay,
    Gain,
    InputError,
    MeasureloopWarning,
    Noise,
    Scope,
    Setup,
)
from measureloop.diagrams import Diagram
from measureloop.runner import Simulation, run

SPECIMENS = all_specimens()


@pytest.fixture
def path(tmp_path):
    return tmp_path / "state.checkpoint"


def assert_continues(whole, rest):
    for name in whole:
        np.testing.assert_array_equal(whole[name][-len(rest.t) :], rest[name])
    np.testing.assert_array_equal(whole.t[-len(rest.t) :], rest.t)


def rewritten(path, change):
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    change(header := json.loads(members["header.json"]))
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in (members | {"header.json": json.dumps(header)}).items():
            archive.writestr(name, content)


@pytest.mark.parametrize("label", SPECIMENS)
def test_every_block_resumes_to_the_same_bits(label, path):
    diagram = SPECIMENS[label]()
    first = Simulation(diagram, seed=3)
    inputs, half = dict.fromkeys(first.inputs, 1.0), diagram.steps // 2
    first.advance(half, inputs)
    first.save(path)
    assert Simulation(diagram).restore(path).advance(half, inputs) == first.advance(half, inputs)


@pytest.mark.parametrize("ticks", [0, 1, 2, 3, 10, 1024, 1030])
def test_noise_drawn_ahead_by_the_stepper_is_not_lost(ticks, path):
    stepped = Simulation(noisy_loop(), seed=5)
    for _ in range(ticks):
        stepped.step()
    stepped.save(path)
    whole, resumed = run(noisy_loop(), ticks + 50, seed=5), Simulation(noisy_loop()).restore(path)
    assert (resumed.tick, resumed.seed) == (ticks, 5)
    assert_continues(whole, resumed.advance(50))
    assert_continues(whole, stepped.advance(50))


def test_a_decimated_scope_keeps_its_grid_and_its_held_values(path):
    diagram = noisy_loop().with_parameters({"scope.decimation": 4})
    (first := Simulation(diagram)).advance(6)
    first.save(path)
    resumed = Simulation(diagram).restore(path)
    assert resumed.step()["y"] == first.step()["y"] != 0
    assert_continues(run(diagram, 27), resumed.advance(20))


def test_a_missing_sample_on_its_way_is_still_no_fault(path):
    diagram = smoothing().replace("filter", Delay(3))
    run(diagram, inputs={"u": [1.0, np.nan]}, checkpoint=path)
    rest = run(diagram, inputs={"u": [2.0] * 4}, resume=path)
    np.testing.assert_array_equal(rest["y"], [0, 1, np.nan, 2])


def test_order_of_blocks_descriptions_and_engine_do_not_matter(path):
    diagram, other = noisy_loop(), Diagram(0.1, "another name")
    for name, node in reversed(diagram.nodes.items()):
        other.add(name, node.block.with_parameters(description="words"), **node.wires)
    run(diagram, 20, checkpoint=path)
    rest = run(other, 20, resume=path, engine="python")
    np.testing.assert_allclose(rest["y"], run(diagram, 40)["y"][20:], rtol=1e-12)


@pytest.mark.parametrize(
    ("change", "told"),
    [
        (lambda d: d.with_parameters({"pi.kp": 0.6}), "'pi', kp was 0.5, and is 0.6"),
        (lambda d: d.with_parameters({"dt": 0.2}), "dt was 0.1"),
        (lambda d: d.replace("late", Gain(1.0)), "'late', type was Delay"),
        (lambda d: d.insert("extra", Gain(1.0), "y"), "'extra' is new"),
        (lambda d: d.replace("e", d["e"], in2="plant"), "'e', inputs"),
    ],
)
def test_another_diagram_is_refused(change, told, path):
    run(noisy_loop(), checkpoint=path)
    with pytest.raises(InputError, match=f"another diagram: .*{told}"):
        run(change(noisy_loop()), resume=path)


def test_another_function_is_another_diagram(path):
    def decay(rate):
        return noisy_loop().replace("plant", ODE(lambda t, x, u: u - rate * x, 0.0))

    run(decay(1.0), 5, checkpoint=path)
    assert_continues(run(decay(1.0), 10), run(decay(1.0), 5, resume=path))
    with pytest.raises(InputError, match="derivative has changed"):
        run(decay(2.0), resume=path)


class Counter:
    def __init__(self):
        self.count = 0


def with_python_state(state):
    class Keeper(Block):
        def setup(self, context):
            return Setup(state={"kept": state})

        def output(self, u, y, kept):
            kept["counter"].count += 1
            kept["seen"].add((kept["counter"].count, "é"))
            kept["window"].append(u.copy())
            kept["odd"] = [np.float32(u[0]), float("inf"), 1j, b"x", None, 2**70]
            y[0] = kept["own"].normal() + kept["plain"].random() + np.sum(kept["window"])
            y[0] += len(kept["seen"]) + kept["counter"].count

    return noisy_loop().insert("keeper", Keeper(), "y", to="scope")


def python_state():
    sources = {"own": np.random.default_rng(1), "plain": random.Random(1)}
    return {"counter": Counter(), "seen": set(), "window": deque(maxlen=3), **sources}


def test_plain_python_state_resumes(path):
    diagram = with_python_state(python_state())
    run(diagram, 10, checkpoint=path)
    assert_continues(run(diagram, 20), run(diagram, 10, resume=path))


def test_a_snapshot_passes_from_one_simulation_to_another_in_memory():
    diagram = with_python_state(python_state())
    first, second = Simulation(diagram), Simulation(diagram)
    first.advance(10)
    second.adopt(*first.snapshot())
    assert first.advance(10) == second.advance(10)


def test_state_that_needs_pickle_is_refused_before_the_run(path):
    diagram = with_python_state(python_state() | {"rule": lambda: 0})
    with pytest.raises(InputError, match="block 'keeper', state 'kept': it holds a function"):
        run(diagram, 10**7, checkpoint=path)
    assert not path.exists()


def test_damage_is_refused_and_leaves_the_simulation_alone(path):
    run(noisy_loop(), checkpoint=path)
    good, simulation = path.read_bytes(), Simulation(noisy_loop())
    flipped = bytearray(good)
    flipped[good.index(b"\x93NUMPY") + 140] ^= 1
    for content in (b"", b"t,y\n", good[: len(good) // 2], flipped):
        path.write_bytes(content)
        with pytest.raises(InputError, match="damaged"):
            simulation.restore(path)
    for change in (
        lambda header: header["streams"].pop("slow"),
        lambda header: header["state"]["plant"]["x"].update(at=10**6),
    ):
        path.write_bytes(good)
        rewritten(path, change)
        with pytest.raises(InputError, match="damaged"):
            simulation.restore(path)
    assert simulation.advance(200) == run(noisy_loop())


def test_a_newer_format_is_refused(path):
    run(noisy_loop(), checkpoint=path)
    rewritten(path, lambda header: header.update(version=2))
    with pytest.raises(InputError, match="Upgrade measureloop"):
        run(noisy_loop(), resume=path)


def test_a_later_release_may_add_parameters_and_state(path):
    def as_if_older(header):
        del header["diagram"]["blocks"]["noise"]["parameters"]["mean"]
        del header["state"]["plant"]["x"]

    run(noisy_loop(), checkpoint=path)
    rewritten(path, as_if_older)
    with pytest.warns(MeasureloopWarning, match="'plant': the checkpoint has no 'x'"):
        assert Simulation(noisy_loop()).restore(path).tick == 200
    with pytest.raises(InputError, match="mean was 0, and is 1"):
        run(noisy_loop().with_parameters({"noise.mean": 1}), resume=path)


def test_the_frozen_checkpoint_still_resumes(root):
    rest = run(frozen_loop(), 40, resume=root / "tests/frozen/run-v1.checkpoint")
    whole = run(frozen_loop(), 77, seed=11)
    for name in whole:
        np.testing.assert_allclose(rest[name], whole[name][37:], rtol=1e-12)


def test_the_command_saves_and_resumes(cli, tmp_path):
    diagram = Diagram(0.1)
    diagram.add("scope", Scope(), y=diagram.add("noise", Noise(correlation_time=1)))
    diagram.save("d.json")
    cli("run", "d.json", "--steps", 9, "--seed", 4, "--out", "whole.csv")
    cli("run", "d.json", "--steps", 4, "--seed", 4, "--out", "a.csv", "--checkpoint", "c")
    assert cli("run", "d.json", "--steps", 5, "--out", "b.csv", "--resume", "c").status == 0
    whole, a, b = ((tmp_path / f"{n}.csv").read_text().splitlines() for n in ("whole", "a", "b"))
    assert a + b[1:] == whole
    assert cli("run", "weighing", "--resume", "c").status == 2
    assert "cannot read it" in cli("run", "weighing", "--resume", "absent").err
