import io
import os
from pathlib import Path

import numpy as np
import pytest
from scaling import smoothing, start, wait_until

from measureloop.blocks import Input, InputError, MeasureloopWarning, Noise, Scope, StateSpace, Sum
from measureloop.diagrams import Diagram
from measureloop.runner import Simulation, live, read_recording, replay

NAN = np.nan
# With numbers that other recordings use as codes for a missing sample, and a channel that has none.
LINES = ["0.1,2,", "x", "-9999,1e-320,", "9.9e37,-0.0,", "", "0.30000000000000004,5,", "1,2,"]


def logged_diagram():
    """The diagram of the frozen log. It must not change."""
    d = Diagram(dt=0.1, name="logged")
    d.add("z", Input(names=["left", "right"]))
    d.add("u", Input())
    d.add("noise", Noise([1.0, 2.0]))
    d.add("sum", Sum("++"), "z", "noise")
    d.add("lag", StateSpace(np.eye(2) / 2, np.eye(2), np.eye(2)), "sum")
    d.add("scope", Scope(), u="u", y="lag", noisy="sum")
    return d


def printed(diagram, lines, **options):
    summary = live(diagram, lines, out := io.StringIO(), header=True, **options)
    return out.getvalue(), summary


def numbers(text):
    return np.loadtxt(io.StringIO(text), delimiter=",", skiprows=1, ndmin=2)


def assert_same_bits(text, other):
    assert repr(numbers(text).tolist()) == repr(numbers(other).tolist())


@pytest.mark.parametrize("first", [0, 3])
def test_run_replays_a_log_with_its_seed_and_starting_state(cli, first):
    logged_diagram().save("d.json")
    simulation = Simulation(logged_diagram(), seed=7)
    printed(simulation, LINES[:first])
    text, _ = printed(simulation, LINES, log="log.csv")
    done = cli("run", "d.json", "--replay", "log.csv", "--out", "again.csv")
    assert done.status == 0
    assert "the same bits" in done.err
    assert_same_bits(Path("again.csv").read_text(), text)
    assert os.path.exists("log.csv.start") == bool(first)


def test_a_log_is_a_recording_whose_numbers_stand_as_they_are(cli):
    logged_diagram().save("d.json")
    text, _ = printed(logged_diagram(), LINES, log="log.csv")
    inputs = ["z=log.csv:z.left", "z=log.csv:z.right", "u=log.csv:u"]
    done = cli("run", "d.json", *(f"--input={each}" for each in inputs), "--out", "again.csv")
    assert done.status == 0
    assert_same_bits(Path("again.csv").read_text(), text)
    recording = read_recording("log.csv")
    assert (recording.dt, recording.rows, recording["z.left"][2]) == (0.1, 7, -9999)
    assert np.isnan(recording["out.u"]).all()


def test_a_log_cut_anywhere_gives_its_whole_rows_or_a_message(tmp_path):
    printed(smoothing(), ["1.25", "123.5", "7"], log=(path := tmp_path / "log.csv"))
    data = path.read_bytes()
    for size in range(len(data)):
        path.write_bytes(data[:size])
        if (rows := data[:size].count(b"\n") - 2) > 0:
            assert replay(smoothing(), path)["u"].tolist() == [1.25, 123.5][:rows]
        else:
            with pytest.raises(InputError):
                replay(smoothing(), path)


def test_an_earlier_log_is_never_touched(tmp_path):
    (path := tmp_path / "log.csv").touch()
    names = [printed(smoothing(), [text], log=path)[1].log for text in "123"]
    assert [Path(name).name for name in names] == ["log.csv", "log-2.csv", "log-3.csv"]
    assert [replay(smoothing(), name)["u"][0] for name in names] == [1, 2, 3]
    before = path.read_bytes()
    with pytest.raises(InputError, match="is a log"):
        printed(smoothing(), ["1"], checkpoint=path)
    assert path.read_bytes() == before


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"version": 1', '"version": 2', "newer than version 1"),
        ('"dt": 0.5', '"dt": 0.5001', "--set dt=0.5001"),
        ('"seed": 0', '"seed": null', "damaged"),
        ('"checkpoint": null', '"checkpoint": "ab"', "log.csv.start"),
        ("\n0.5,2.0", "\n0.5,2.x", "row 2 is damaged"),
        ("\n0.5,2.0", "\n1.0,2.0", "rows before it are lost"),
        ("# {", "{", "not a log"),
    ],
)
def test_a_log_that_cannot_be_replayed(tmp_path, old, new, message):
    printed(smoothing(), ["1", "2", "3"], log=(path := tmp_path / "log.csv"))
    path.write_text(path.read_text().replace(old, new))
    with pytest.raises(InputError, match=message):
        replay(smoothing(), path)


def test_a_replay_on_another_diagram_says_where_it_differs(tmp_path):
    printed(smoothing(), ["0", "2", "3"], log=(path := tmp_path / "log.csv"))
    with pytest.warns(MeasureloopWarning, match=r"first in 'y' at t = 1 s"):
        replay(smoothing().with_parameters({"filter.C": 0.4}), path)


@pytest.mark.skipif(os.name != "posix", reason="needs SIGKILL")
def test_the_log_and_a_periodic_checkpoint_survive_a_kill(tmp_path):
    smoothing().save(tmp_path / "d.json")
    flags = ["--log", "log.csv", "--checkpoint", "c", "--checkpoint-every", 1.5]
    with start("live", "d.json", *flags, cwd=tmp_path, stdin=-1, bufsize=0) as process:
        process.stdin.write(b"2\n4\n\n1\n")
        answers = [float(process.stdout.readline().split(b",")[2]) for _ in range(4)]
        wait_until((tmp_path / "c").exists)
        process.kill()
    assert replay(smoothing(), tmp_path / "log.csv")["y"].tolist() == answers
    resumed = Simulation(smoothing()).restore(tmp_path / "c")
    assert (resumed.tick, resumed.step(u=1)["y"]) == (3, answers[3])


def test_the_frozen_log_replays_to_its_own_bits(root):
    path = root / "tests/frozen/live-log-v1.csv"
    result = replay(logged_diagram(), path)
    assert (result.ticks, result.seed) == (range(3, 10), 7)
    assert result.notes[-1] == "The replay gives the same bits as the log."
    np.testing.assert_array_equal(result["y"][:, 0], read_recording(path)["y[0]"])
