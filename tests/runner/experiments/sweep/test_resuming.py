import errno
import json
import os
import shutil
import signal
import zipfile

import numpy as np
import own_code
import psutil
import pytest
import scipy.stats
from scaling import heating, noisy_loop, start, wait_until

from measureloop.blocks import Block, InputError, MeasureloopError, MeasureloopWarning
from measureloop.runner import Normal, sweep
from measureloop.runner.experiments.sweep import accumulator, folder

VARY = {"sensor.time_constant": [1, 2]}
OUTLIER = 20.0


def files(path):
    return [(path / name).read_bytes() for name in ("summary.csv", "bands.csv")]


def interrupt_at(monkeypatch, run, action):
    add, added = accumulator.Accumulator.add, []

    def counted(self, outcome):
        add(self, outcome)
        added.append((outcome.case, outcome.seed))
        if len(added) == run:
            action()

    monkeypatch.setattr(accumulator.Accumulator, "add", counted)
    return added


def test_ctrl_c_then_resuming_takes_each_run_once(tmp_path, monkeypatch):
    sweep(heating(), VARY, 2500, out=tmp_path / "whole", workers=1)
    added = interrupt_at(monkeypatch, 700, lambda: signal.raise_signal(signal.SIGINT))
    with pytest.warns(MeasureloopWarning, match="interrupted after"):
        first = sweep(heating(), VARY, 2500, out=tmp_path / "cut", workers=1)
    assert 700 <= first.runs == len(first.table) == first.band("y").count[0] < 2500
    assert sweep(heating(), VARY, 2500, out=tmp_path / "cut", workers=1).resumed == first.runs
    assert sweep(heating(), VARY, 2500, out=tmp_path / "cut").resumed == 5000
    assert added == [(case, seed) for case in range(2) for seed in range(2500)]
    assert files(tmp_path / "cut") == files(tmp_path / "whole")


def test_a_full_disk_leaves_what_was_saved(tmp_path, monkeypatch):
    def no_room(*_, **__):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    sweep(heating(), VARY, 6, out=tmp_path / "whole")
    with monkeypatch.context() as patch:
        patch.setattr(folder.SweepFolder, "save_if_due", folder.SweepFolder.save)
        interrupt_at(patch, 9, lambda: patch.setattr(np, "save", no_room))
        with pytest.raises(MeasureloopError, match=r"No space left.*same sweep again"):
            sweep(heating(), VARY, 6, out=tmp_path / "cut")
    assert sweep(heating(), VARY, 6, out=tmp_path / "cut").resumed == 8
    assert files(tmp_path / "cut") == files(tmp_path / "whole")


def test_a_folder_from_a_different_sweep_is_refused_and_left_alone(tmp_path):
    def adding(amount):
        class Shift(Block):
            def output(self, u, y):
                y[0] = u[0] + amount

        return heating().insert("shift", Shift(), "y")

    vary = VARY | {"bath.value": Normal(10, 1)}
    same = {"diagram": adding(1), "vary": vary, "seeds": 2, "out": tmp_path}
    sweep(**same)
    before = files(tmp_path)
    for change in (
        {"diagram": adding(1).with_parameters({"noise.std": 1})},
        {"diagram": adding(2)},
        {"vary": vary | {"sensor.time_constant": [2, 1]}},
        {"vary": vary | {"bath.value": Normal(10, 2)}},
        {"seeds": 3},
        {"steps": 5},
        {"metrics": lambda result: {}},
        {"signals": ["y"]},
    ):
        with pytest.raises(InputError, match="holds a different sweep"):
            sweep(**same | change)
    assert sweep(**same | {"diagram": adding(1), "workers": 1}).resumed == 4
    (tmp_path / "sweep.state").unlink()
    with pytest.raises(InputError, match=r"summary\.csv that is not from this sweep"):
        sweep(**same)
    assert files(tmp_path) == before


def test_the_frozen_unfinished_sweep_still_resumes(root, tmp_path):
    shutil.copy(root / "tests/frozen/sweep-v1.state", tmp_path / "sweep.state")
    resumed, fresh = sweep(heating(), VARY, 6, out=tmp_path), sweep(heating(), VARY, 6)
    assert resumed.resumed == 8
    np.testing.assert_allclose(resumed.metrics["y_rmse"], fresh.metrics["y_rmse"])
    for point in (0, 1):
        np.testing.assert_allclose(resumed.band("y", point).low, fresh.band("y", point).low)
        np.testing.assert_allclose(resumed.band("y", point).std, fresh.band("y", point).std)


def test_kill_9_on_two_workers_then_resuming_on_one(cli, tmp_path):
    def saved():
        if not (state := tmp_path / "cut/sweep.state").exists():
            return 0
        with zipfile.ZipFile(state) as archive:
            return json.loads(archive.read("header.json"))["tally"]["done"]

    noisy_loop(3000).with_parameters({"scope.decimation": 1000}).save("loop.json")
    arguments = ("sweep", "loop.json", "--vary", "pi.kp=normal(0.5,0.05)", "--seeds", 120)
    with start(*arguments, "--workers", 2, "--out", "cut") as killed:
        wait_until(saved)
        helpers = psutil.Process(killed.pid).children()
        killed.kill()
    for helper in helpers:
        wait_until(lambda p=helper: not p.is_running() or p.status() == psutil.STATUS_ZOMBIE)
    assert json.loads(cli(*arguments, "--workers", 1, "--out", "cut", "--json").out)["resumed"]
    cli(*arguments, "--workers", 1, "--out", "whole")
    assert files(tmp_path / "cut") == files(tmp_path / "whole")


def test_an_edit_in_another_file_is_refused_and_a_counter_is_not(tmp_path, monkeypatch):
    calls = []

    class Leaky(Block):
        def output(self, u, y):
            y[0] = own_code.leak(u[0])

    def metrics(result):
        calls.append(1)
        return {"end": own_code.WEIGHTS[0] * result["y"][-1]}

    def rarely_other(generator):
        return 10.0 if generator.random() < 0.999 else OUTLIER

    vary = {"bath.value": rarely_other, "noise.std": scipy.stats.uniform(0.1, 0.1)}
    same = {"vary": vary, "seeds": 2, "metrics": metrics, "out": tmp_path, "workers": 1}
    sweep(diagram := heating().insert("leaky", Leaky(), "y"), **same)
    for scope, name, value, told in (
        (vars(own_code), "RATE", 0.6, "the code of block 'leaky'"),
        (vars(own_code), "WEIGHTS", np.ones(2), "metrics"),
        (globals(), "OUTLIER", 30.0, "distributions"),
    ):
        with monkeypatch.context() as patch:
            patch.setitem(scope, name, value)
            with pytest.raises(InputError, match=f"different sweep: {told} has changed"):
                sweep(diagram, **same)
    assert sweep(diagram, **same).resumed == len(calls) == 2


@pytest.mark.parametrize("size", [{"steps": 1e15}, {"vary": {"steps": [10**15, 10**19]}}])
def test_runs_too_long_for_memory_are_refused_at_once(size, tmp_path):
    with pytest.raises(InputError, match="too large for memory"):
        sweep(heating(), seeds=1000, out=tmp_path / "out", **size)
    assert not (tmp_path / "out").exists()
