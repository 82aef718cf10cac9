import errno
import json
import os
import random
import shutil
import signal
import time
import tracemalloc

import numpy as np
import pytest
from scaling import noisy_loop, smoothing, start, wait_until

from measureloop.blocks import Block, InputError, MeasureloopError, MeasureloopWarning, Setup
from measureloop.runner import RunError, run, stream
from measureloop.runner.simulation import spool
from measureloop.runner.simulation import stream as stream_module
from measureloop.runner.simulation.archives import locked_folder

posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals and limits")


@pytest.fixture(autouse=True)
def small_pages(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(spool, "_PAGE_NUMBERS", 1000)
    monkeypatch.setattr(stream_module, "SAVE_EVERY_SECONDS", 0.0)


def assert_holds(path, result):
    with np.load(path) as stored:
        assert stored.files == ["t", *result]
        for name in stored.files:
            np.testing.assert_array_equal(stored[name], result[name])


def disk_full_after(monkeypatch, pages):
    append, calls = spool.Spool.append, []

    def failing(self, result):
        append(self, result)
        calls.append(1)
        if len(calls) == pages:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(spool.Spool, "append", failing)


@pytest.mark.parametrize("decimation", [1, 7])
def test_the_files_are_those_of_a_run_in_memory(decimation, tmp_path):
    diagram = noisy_loop(3001).with_parameters({"scope.decimation": decimation})
    streamed, result = stream(diagram, ["a.csv", "a.npz"], seed=2), run(diagram, seed=2)
    result.save("b.csv")
    assert (tmp_path / "a.csv").read_bytes() == (tmp_path / "b.csv").read_bytes()
    assert_holds("a.npz", result)
    assert (streamed.rows, streamed.tail, streamed.resumed_at) == (len(result.t), result, None)
    assert sorted(os.listdir()) == ["a.csv", "a.npz", "b.csv"]


def test_memory_does_not_grow_with_the_run(monkeypatch):
    monkeypatch.setattr(spool, "_PAGE_NUMBERS", 2**15)
    monkeypatch.setattr(stream_module, "TAIL_NUMBERS", 100)
    stream(noisy_loop(), "a.npz")
    tracemalloc.start()
    tail = stream(noisy_loop(500_000), "a.npz").tail
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < os.path.getsize("a.npz") / 5
    assert tail.ticks == range(499_975, 500_000)


def test_a_full_disk_spares_the_old_file_and_resumes_with_the_inputs(monkeypatch, tmp_path):
    inputs = {"u": np.random.default_rng(0).normal(size=2000)}
    inputs["u"][::97] = np.nan
    (tmp_path / "a.npz").write_text("old")
    disk_full_after(monkeypatch, 3)
    with pytest.raises(MeasureloopError, match=r"No space left.*Run the same again"):
        stream(smoothing(), "a.npz", inputs=inputs)
    assert (tmp_path / "a.npz").read_text() == "old"
    for other in ({"inputs": {"u": np.ones(2000)}}, {"inputs": inputs, "seed": 1}):
        with pytest.raises(InputError, match="another unfinished run"):
            stream(smoothing(), "a.npz", **other)
    with pytest.raises(InputError, match="another unfinished run: in block 'filter', A"):
        stream(smoothing().with_parameters({"filter.A": 0.1}), "a.npz", inputs=inputs)
    assert stream(smoothing(), "a.npz", inputs=inputs).resumed_at > 0
    assert_holds("a.npz", run(smoothing(), inputs=inputs))


def test_lost_rows_are_noticed(monkeypatch, tmp_path):
    disk_full_after(monkeypatch, 3)
    with pytest.raises(MeasureloopError):
        stream(noisy_loop(2000), "a.npz")
    (tmp_path / "a.npz.partial/0.f64").write_bytes(b"")
    with pytest.raises(InputError, match="lost rows"):
        stream(noisy_loop(2000), "a.npz")


@pytest.mark.parametrize("damage", [bytes(4096), b"\x01"], ids=["4 kB zeroed", "one byte"])
def test_damaged_rows_are_noticed(damage, monkeypatch, tmp_path):
    disk_full_after(monkeypatch, 5)
    with pytest.raises(MeasureloopError):
        stream(noisy_loop(2000), "a.npz")
    with (tmp_path / "a.npz.partial/1.f64").open("rb+") as file:
        file.seek(8)
        file.write(damage)
    with pytest.raises(InputError, match=r"1\.f64: its rows were damaged.*Delete the folder"):
        stream(noisy_loop(2000), "a.npz")
    assert not (tmp_path / "a.npz").exists()


def test_rows_damaged_during_the_run_are_not_published(monkeypatch, tmp_path):
    def damage(_):
        with (tmp_path / "a.npz.partial/1.f64").open("rb+") as file:
            file.write(bytes(8))

    monkeypatch.setattr(spool.Spool, "sync", damage)
    with pytest.raises(InputError, match="damaged"):
        stream(noisy_loop(2000), "a.npz")
    assert not (tmp_path / "a.npz").exists()


def test_ctrl_c_writes_the_rows_so_far_and_can_be_resumed():
    armed = [True]

    class Interrupter(Block):
        def output(self, u, y, tick):
            y[:] = u
            if tick == 300 and armed:
                armed.clear()
                signal.raise_signal(signal.SIGINT)

    diagram = noisy_loop(2000).insert("stop", Interrupter(), "y")
    with pytest.warns(MeasureloopWarning, match="interrupted"):
        rows = stream(diagram, "a.npz").rows
    assert 300 < rows < 2000
    assert_holds("a.npz", run(diagram, rows))
    assert stream(diagram, "a.npz").resumed_at == rows
    assert_holds("a.npz", run(diagram))


def test_a_divergence_keeps_the_rows_before_it():
    diagram = noisy_loop(5000).with_parameters({"plant.A": 2.0})
    with pytest.raises(RunError) as in_memory:
        run(diagram)
    with pytest.raises(RunError, match="non-finite"):
        stream(diagram, "a.npz")
    assert_holds("a.npz", in_memory.value.result)
    assert os.listdir() == ["a.npz"]


def test_state_that_cannot_be_saved_still_streams():
    class Ruled(Block):
        def setup(self, context):
            return Setup(state={"rule": abs})

        def output(self, u, y, rule):
            y[:] = rule(u)

    diagram = noisy_loop(600).insert("ruled", Ruled(), "y", to="scope")
    with pytest.warns(MeasureloopWarning, match="cannot be resumed"):
        stream(diagram, "a.npz")
    assert_holds("a.npz", run(diagram))


def test_a_stream_can_start_from_a_checkpoint_and_leave_one():
    run(noisy_loop(), 33, checkpoint="first")
    stream(noisy_loop(), "a.npz", 600, resume="first", checkpoint="second")
    assert_holds("a.npz", run(noisy_loop(), 600, resume="first"))
    assert run(noisy_loop(), 1, resume="second")["y"] == run(noisy_loop(), 634)["y"][-1]


def test_what_cannot_work_is_refused_at_once(tmp_path):
    with pytest.raises(InputError, match="too large for the disk"):
        stream(noisy_loop(), "a.csv", 10**19)
    with pytest.raises(InputError, match=r"Use one of \.csv, \.npz"):
        stream(noisy_loop(), "a.html")
    assert not os.listdir()
    with (
        locked_folder(tmp_path / "a.csv.partial", ""),
        pytest.raises(InputError, match="another proc"),
    ):
        stream(noisy_loop(), "a.csv")


def test_the_frozen_unfinished_run_still_resumes(root):
    shutil.copytree(root / "tests/frozen/stream-v1.npz.partial", "a.npz.partial")
    assert stream(noisy_loop(), "a.npz", 90, seed=11).resumed_at == 37
    np.testing.assert_allclose(np.load("a.npz")["y"], run(noisy_loop(), 90, 11)["y"], rtol=1e-12)


@posix
def test_the_command_survives_kill_9_and_a_real_write_limit(cli, tmp_path, monkeypatch):
    import resource

    monkeypatch.setattr(spool, "_PAGE_NUMBERS", 2**20)
    diagram = noisy_loop(3_000_000).with_parameters({"scope.decimation": 150})
    diagram.save("loop.json")
    (tmp_path / "a.csv").write_text("old")
    arguments, state = ("run", "loop.json", "--out", "a.csv"), tmp_path / "a.csv.partial"
    with start(*arguments) as killed:
        wait_until((state / "state.checkpoint").exists)
        time.sleep(random.Random(0).uniform(0, 0.05))
        killed.kill()
    (tmp_path / "a.csv").write_text("old")  # on a loaded machine, the run may have won the race

    def limit():  # room for the raw rows, and not for their text
        resource.setrlimit(resource.RLIMIT_FSIZE, (400_000, 400_000))

    with start(*arguments, preexec_fn=limit) as cramped:
        errors = cramped.communicate()[1].decode()
    assert cramped.returncode == 1
    assert "File too large" in errors
    assert "Traceback" not in errors
    assert (tmp_path / "a.csv").read_text() == "old"
    done = cli(*arguments, "--json")
    assert "Resumed" in done.err
    assert json.loads(done.out)["rows"] == 20_000
    run(diagram).save("b.csv")
    assert (tmp_path / "a.csv").read_bytes() == (tmp_path / "b.csv").read_bytes()
    assert sorted(os.listdir()) == ["a.csv", "b.csv", "loop.json"]
