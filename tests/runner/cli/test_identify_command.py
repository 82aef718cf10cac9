import json
from pathlib import Path

import numpy as np
import pytest
from plants import SECOND_ORDER, response_error, simulate
from scipy.signal import lfilter

from measureloop.blocks import AllPassEmulator, SoftSensor
from measureloop.blocks.design import load_model
from measureloop.diagrams import load
from measureloop.runner import Plan, read_recording, run

COLUMNS = ["--input", "1", "--output", "2"]


def answer(cli, *arguments):
    done = cli("identify", *arguments, "--json")
    assert done.status == 0, done.err
    return json.loads(done.out)


@pytest.mark.parametrize("layout", ["sparse", "repeated", "long"])
def test_a_saved_sensor_with_lab_values_replays_to_the_reported_fit(cli, layout):
    a, walk = np.random.default_rng(0).normal(size=(2, 800))
    t, rows = lfilter([0, 0.4], [1, -0.6], a) + 0.03 * walk.cumsum(), np.arange(800)
    lab = np.where(rows % 10 == 5, t[rows - 5], np.nan)
    if layout == "repeated":
        lab = np.where(rows % 400 < 5, np.nan, t[(rows - 5) // 10 * 10])
    for name, part in (("fit.csv", rows[:400]), ("check.csv", rows[400:])):
        lines = ["time,a,t,lab", *(f"{k},{a[k]},{t[k]},{lab[k]}".replace("nan", "") for k in part)]
        if layout == "long":
            cells = [(k, tag, v[k]) for k in part for tag, v in (("a", a), ("t", t), ("lab", lab))]
            lines = ["time,tag,value", *(f"{k},{tag},{v}" for k, tag, v in cells if np.isfinite(v))]
        Path(name).write_text("\n".join(lines))
    flags = ["--input=a", "--target=t", "--lab=lab", "--order=1", "--out=sensor.json"]
    found = answer(cli, "fit.csv", *flags, "--validate=check.csv")
    assert (found["lab_delay"], found["lab_gain"] > 0) == (5, True)
    cli("run", "sensor.json", "--input=u=check.csv:a", "--input=lab=check.csv:lab", "--out=e.csv")
    error = read_recording("e.csv")["estimate"] - t[400:]
    assert 100 * (1 - np.sqrt(np.mean(error**2)) / t[400:].std()) == pytest.approx(found["fit"][0])


def write(name, samples, seed, noise=0.05):
    u, y = simulate(SECOND_ORDER, samples, noise, seed)
    np.savetxt(name, np.hstack([u + 5, y - 40]))
    return name


def test_several_files_without_time_give_one_model_and_a_report(cli):
    files = [write(f"{seed}.dat", 80, seed) for seed in range(4)]
    out = ["--out", "model.json", "--out", "report.html"]
    found = answer(cli, *files, *COLUMNS, "--validate", write("check.dat", 300, 9, 0.0), *out)
    assert (found["order"], found["records"], found["dt"]) == (2, 4, None)
    assert found["fit"][0] > 99
    assert response_error(load_model("model.json"), SECOND_ORDER) < 0.01


def test_runs_in_one_file_are_cut_where_time_restarts(cli):
    runs = [np.c_[np.arange(60) / 10, *simulate(SECOND_ORDER, 60, 0, seed)] for seed in range(3)]
    np.savetxt("runs.csv", np.vstack(runs), delimiter=",", header="time,<u>,y", comments="")
    found = answer(cli, "runs.csv", "--input", "<u>", "--output", "y", "--order", 2)
    assert (found["records"], found["validated_on"]) == (3, "the fitted data")
    assert found["fit"] == pytest.approx([100])


def test_a_step_whose_start_is_one_repeated_stamp(cli):
    t = np.r_[0, np.arange(200.0)]
    table = np.c_[t, np.r_[0, np.full(200, 50)], 20 + 30 * (1 - 0.97**t)]
    np.savetxt("step.csv", table, delimiter=",", header="Time,Q,T", comments="")
    found = answer(cli, "step.csv", "--input", "Q", "--output", "T", "--out", "model.json")
    assert any("taken to have rested" in note for note in found["notes"])
    assert load_model("model.json").dcgain() == pytest.approx(0.6)


def test_a_target_gives_a_sensor_that_run_takes(cli):
    run(load("motor-bench"), steps=800).save("bench.csv")
    columns = ["--input", "voltage", "--output", "current", "--target", "speed"]
    found = answer(cli, "bench.csv", *columns, "--out", "sensor.json")
    assert len(found["fit"]) == 1
    assert SoftSensor.load("sensor.json").sample_time == pytest.approx(0.002)
    bound = ["--input", "u=bench.csv:voltage", "--input", "y=bench.csv:current"]
    assert cli("run", "sensor.json", *bound, "--out", "out.npz").status == 0
    error = np.load("out.npz")["estimate"] - run(load("motor-bench"), steps=800)["speed"]
    assert np.sqrt(np.mean(error**2)) == pytest.approx(found["rms"][0])
    assert found["rms"][0] < 0.6


def test_a_diagram_and_a_plan(cli):
    Plan("u", "y").emulate("phase", AllPassEmulator(), "plant", gamma=[0.2, 0.6]).save("plan.json")
    done = cli("identify", "second-order", "--plan", "plan.json", "--order", 2)
    assert "300 samples in 3 record(s)" in done.out
    assert "the nominal plant" in done.out


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["a.dat"], "say which signals"),
        (["a.dat", "--input", "1", "--output", "3"], "no column '3'"),
        (["a.dat", "--input", "1", "--output", "1"], "named twice"),
        (["a.dat", *COLUMNS, "--order", "0"], "order is 0"),
        (["a.dat", *COLUMNS, "--order", "20"], "too few samples"),
        (["a.dat", *COLUMNS, "--focus", "fast"], "focus is 'fast'"),
        (["a.dat", *COLUMNS, "--out", "model.pkl"], "names no format"),
        (["a.dat", *COLUMNS, "--validate", "gone.dat"], "gone.dat"),
        (["motor-bench", "--input", "volts", "--output", "speed"], "Did you mean 'voltage'"),
    ],
)
def test_bad_input(cli, arguments, message):
    write("a.dat", 50, 0)
    done = cli("identify", *arguments)
    assert (done.status, done.out) == (2, "")
    assert message in done.err


@pytest.mark.parametrize(
    ("name", "inputs", "peer"),
    [("dryer", 1, [86.0]), ("CD_player_arm", 2, [63.5, 76.9]), ("ballbeam", 1, [60])],
)
def test_real_plants_on_their_second_half(cli, shared, name, inputs, peer):
    data = np.loadtxt(shared / f"data/io/{name}.dat")
    for file, half in zip(("fit.dat", "check.dat"), np.split(data, 2), strict=True):
        np.savetxt(file, half)
    flags = [f"--{'input' if j < inputs else 'output'}={j + 1}" for j in range(data.shape[1])]
    fit = answer(cli, "fit.dat", *flags, "--validate", "check.dat")["fit"]
    assert (np.array(fit) >= np.array(peer) - 1).all()


def test_real_heaters_on_another_day(cli, shared):
    files = [shared / f"data/io/prbs_test_60min{end}.mat" for end in ("", "_val")]
    flags = ["--input=2", "--input=3", "--output=4", "--output=5", "--order=4"]
    found = answer(cli, files[0], *flags, "--validate", files[1])
    assert found["fit"][0] > 83.4
    assert min(found["fit_without_offset"]) > 85
    assert any("another offset" in warning for warning in found["warnings"])


@pytest.mark.parametrize(
    ("fitted", "checked", "speed", "static"),
    [
        ("initial_current_77_sia", "initial_current_76_mie", 9, 84),
        ("current_sensor_3v_6v_1", "current_sensor_2v_3v_3", 13, 67),
    ],
)
def test_a_real_motor_beats_a_static_regression(cli, shared, fitted, checked, speed, static):
    files = [shared / f"data/io/{name}.txt" for name in (fitted, checked)]
    found = answer(
        cli, files[0], "--input=5", "--output=7", f"--target={speed}", "--validate", files[1]
    )
    assert found["fit"][0] > static + 5
