import json
from itertools import pairwise

import numpy as np
import pytest

from measureloop.blocks import InputError, ModelFree, SettlingPredictor
from measureloop.runner.experiments.measure import measure
from measureloop.runner.experiments.measure.formatting import quantity


def staircase(levels, tau=40, length=400, std=0.02, seed=0):
    decay = np.exp(-np.arange(length) / tau)
    parts = [new + (old - new) * decay for old, new in pairwise(levels)]
    y = np.concatenate([np.full(100, float(levels[0])), *parts])
    return y + np.random.default_rng(seed).normal(0, std, len(y))


def write(path, y, rows=slice(None), header="time (s),probe (°C)"):
    table = np.c_[0.1 * np.arange(len(y)), y][rows]
    np.savetxt(path, table, delimiter=",", header=header, comments="", encoding="utf-8")


def test_one_result_for_each_step():
    levels = [20, 60, 35, 37, 80]
    found = measure(2 * staircase(levels, std=0.005), gain=2, dt=0.1)
    assert [step.onset for step in found.steps] == pytest.approx([10, 50, 90, 130], abs=0.4)
    assert [step.start for step in found.steps] == pytest.approx(levels[:-1], abs=0.05)
    assert [step.value for step in found.steps] == pytest.approx(levels[1:], abs=0.05)
    for step in found.steps:
        assert step.sensor_after == pytest.approx(4 * np.log(20), rel=0.06)
        assert step.right_after <= step.known_after < step.sensor_after


def test_a_knock_is_not_a_step():
    y = staircase([20, 60], length=900)
    y[600:640] += 10 * np.exp(-np.arange(40) / 6)
    (step,) = measure(y).steps
    assert (step.end, step.settled) == (999, True)


def test_noise_has_no_step_and_a_ramp_does_not_settle():
    noise = np.random.default_rng(0).normal(5, 1, 2000)
    assert "No step" in str(measure(noise))
    assert "not settled" in str(measure(noise + np.arange(2000)))


@pytest.mark.parametrize("y", [[3.0], [3.0] * 40, [np.nan, 1, 2], [0.0] * 20 + [1.0] * 20])
def test_tiny_and_noiseless_recordings(y):
    found = measure(y)
    assert found.value == pytest.approx(y[-1], abs=0.01)
    assert found.report().html()


def test_another_method_runs_on_the_same_steps():
    y = staircase([20, 60], std=1e-4)
    found = measure(y, method=ModelFree(order=2))
    assert found.method == "ModelFree"
    assert found.steps[0].value == pytest.approx(60, abs=0.1)
    assert not np.array_equal(found.estimate, measure(y).estimate)
    with pytest.raises(InputError, match="Did you mean 'ModelFree'"):
        measure(y, method="modelfre")


@pytest.mark.parametrize(
    ("numbers", "text"),
    [
        ((66.6251, 66.3, 67.04), "66.63 ± 0.41"),
        ((-424536.2, -424600, -424470), "-424536 ± 66"),
        ((1.2345e-12, 1.2e-12, 1.25e-12), "1.235e-12 ± 3.5e-14"),
        ((2.5, np.nan, np.nan), "2.5"),
    ],
)
def test_digits_follow_the_interval(numbers, text):
    value, low, high = numbers
    assert quantity(value * (1 + 1e-9), low, high) == text


def test_command_writes_a_row_for_each_row_and_one_json_object(cli):
    y = staircase([20, 60])
    kept = np.delete(np.arange(500), [150, 151, 300])
    write("log.csv", y, kept)
    done = cli("measure", "log.csv", "--column", "probe", "--json", "--out", "x.csv")
    answer = json.loads(done.out)
    assert answer["low"] < 60 < answer["high"] and answer["settled"] is True
    table = np.genfromtxt("x.csv", delimiter=",", names=True)
    assert table.dtype.names == ("t", "y", "estimate", "low", "high", "settled")
    assert table["t"] == pytest.approx(0.1 * kept)
    assert np.array_equal(table["y"], y[kept])
    assert table["estimate"][-1] == answer["value"]


def test_command_says_it_in_words_and_writes_a_report(cli, tmp_path):
    write("log.csv", staircase([20, 60]), header="time (s),<b>probe (°C)")
    done = cli("measure", "log.csv")
    assert "°C" in done.out and "the sensor needs 1" in done.out
    page = (tmp_path / "log-measured.html").read_text(encoding="utf-8")
    assert "95 % interval" in page and "<b>probe" not in page


def test_command_learns_a_prior_and_uses_it(cli):
    write("monday.csv", staircase([20, 60], std=0.4))
    write("tuesday.csv", staircase([70, 30], std=0.4, seed=1))
    assert cli("measure", "monday.csv", "--json", "--learn", "p.json").status == 0
    with open("p.json") as file:
        assert json.load(file)["time_constant"] == pytest.approx(4, rel=0.05)
    runs = [cli("measure", "tuesday.csv", "--json", *more) for more in ([], ["--prior", "p.json"])]
    without, with_prior = (json.loads(done.out)["steps"][0]["first_settled_after"] for done in runs)
    assert with_prior < without


@pytest.mark.parametrize(
    ("flags", "complaint"),
    [
        (["--column", "nope"], "no column 'nope'"),
        (["--out", "log.csv"], "it is the recording"),
        (["--out", "x.doc"], "names no format"),
        (["--gain", "0"], "gain is 0"),
        (["--tolerance", "5"], "tolerance"),
        (["--set", "order=2"], "--method"),
        (["--method", "ModelFree", "--learn", "p.json"], "SettlingPredictor"),
        (["--prior", "absent.json"], "absent.json"),
    ],
)
def test_command_refuses_bad_input(cli, flags, complaint):
    write("log.csv", staircase([20, 60]))
    done = cli("measure", "log.csv", *flags)
    assert done.status == 2 and complaint in done.err


def test_real_steps_meet_the_targets(shared, root, monkeypatch):
    monkeypatch.syspath_prepend(root / "benchmarks")
    from step_scores import real_steps, scores

    table = scores(real_steps(shared / "data/steps/steps.json"), SettlingPredictor())
    assert table.wrong.mean() <= 0.1 and table.flag.notna().mean() >= 0.8
    assert table.gain.median() >= 1.4 and (table.gain < 0.9).sum() <= 2
    assert table.coverage.mean() >= 0.9
    assert table.set_index("name").gain["beam"] >= 20


@pytest.mark.parametrize(
    ("name", "sheet", "column", "start", "final"),
    [
        ("y-tea.mat", None, "y", 34.69, 66.625),
        ("thermocouples.xlsx", "alumboilice", 2, 0.998, 0.009),
        ("lab05log7.txt", None, 3, -0.03058, -0.01898),
        ("lab05log8.txt", None, 3, -0.01929, -0.03051),
        ("data 1_4.lvm", None, 2, 0.778, 0.4527),
        ("step-test-data.csv", None, "T1", 20.9, 55.4),
        ("Test1.lvm", None, 2, 0.246, 0.0681),
    ],
)
def test_a_real_step_is_reported_once_with_its_levels(shared, name, sheet, column, start, final):
    (step,) = measure(shared / "data/steps" / name, column, sheet=sheet).steps
    assert (step.start, step.value) == pytest.approx((start, final), abs=0.05 * abs(final - start))


def test_a_fast_load_cell_has_nothing_to_speed_up(shared):
    found = measure(shared / "data/steps/drop_takeoff_0.txt")
    assert str(found).count("nothing to speed up") == 2


def test_a_slow_tag_among_fast_ones_is_measured_on_its_own_times(tmp_path):
    t = np.arange(1.0, 300.0)
    y = (
        20
        - 40 * np.expm1(-np.maximum(t - 40, 0) / 30)
        + np.random.default_rng(0).normal(0, 0.05, 299)
    )
    rows = [(time + 0.05, "probe", value) for time, value in zip(t, y, strict=True)]
    rows += [(k / 10, "flow", k % 7) for k in range(3000)]
    lines = [f"{time:.2f},{tag},{float(value)!r}" for time, tag, value in sorted(rows)]
    (tmp_path / "log.csv").write_text("\n".join(["time (s),tag,value", *lines]))
    found, alone = measure(tmp_path / "log.csv", "probe"), measure(y, dt=1.0)
    is_own = ~np.isnan(found.y)
    assert found.dt == pytest.approx(1.0) and len(found.estimate) == len(rows)
    np.testing.assert_allclose(found.estimate[is_own], alone.estimate)
    first, second = np.flatnonzero(is_own)[:2]
    assert np.isnan(found.estimate[:first]).all() and not found.settled[:first].any()
    assert (found.estimate[first:second] == found.estimate[first]).all()


def test_a_flag_beside_the_one_reading_needs_no_choice_of_column(tmp_path):
    lines = [f"{k},{20 + k % 3 / 10},{'TRUE' if k > 9 else 'FALSE'}" for k in range(30)]
    (tmp_path / "log.csv").write_text("\n".join(["time (s),probe,pump", *lines]))
    assert measure(tmp_path / "log.csv").column.name == "probe"
