import csv
import json
import math

import numpy as np
import pytest

from measureloop import blocks as b
from measureloop.diagrams import Diagram, load
from measureloop.runner import compare, run

QUICK = {"seeds": 2, "workers": 1}


def runaway():
    d = Diagram(name="runaway")
    d.add("y", b.Input())
    d.add("grow", b.StateSpace(1e20, 1, 1), "y")
    d.add("estimate", b.Output(), "grow")
    return d


def labels(comparison):
    return [row.label for row in comparison.rows]


def test_the_figures_are_those_of_a_plain_run():
    d, block = load("heater"), b.DeadbeatObserver(b.Thermometer(25), window=12)
    row = compare(d, "estimator", {"mine": block}, seeds=[7], workers=1)["mine"]
    r = run(d.replace("estimator", block), seed=7)
    miss = r["temperature"] - r["setpoint"]
    outside = (np.abs(miss) > 0.01 * r["setpoint"]).reshape(3, -1)
    assert row.settling_times == [0.5 * (np.flatnonzero(step)[-1] + 1) for step in outside]
    assert row["iae"] == pytest.approx(0.5 * np.abs(miss).sum())
    assert row["rmse"] == pytest.approx(np.sqrt(np.mean((r["estimate"] - r["temperature"]) ** 2)))
    assert row["overshoot"] == pytest.approx(100 * (miss / np.repeat([20, 15, -7], 1200)).max())
    assert row["effort"] == pytest.approx(0.5 * r["power"] @ r["power"])


def test_all_candidates_see_the_same_noise_and_each_seed_its_own():
    comparison = compare(load("heater"), candidates=[b.Gain(1), "Naive"], **QUICK)
    first, *others = (comparison[name].values("iae") for name in ("bare sensor", "Gain", "Naive"))
    assert others == [first, first]
    assert first[0] != first[1]
    assert len(comparison.to_frame()) == 8


@pytest.mark.parametrize(("example", "iae"), [("heater", 0.5), ("filling", 0.1)])
def test_in_each_closed_loop_the_estimator_beats_the_bare_sensor(example, iae):
    comparison = compare(load(example), candidates=[], **QUICK)
    own, bare = comparison.rows
    assert bare.label == "bare sensor"
    assert own["settling"] < bare["settling"] / 2
    assert own["overshoot"] < 2 < 50 < bare["overshoot"]
    assert comparison.against_bare(own, "iae") == own["iae"] / bare["iae"] < iae


def test_the_default_candidates_come_from_the_diagram():
    comparison = compare(load("weighing"), "estimator", seeds=1, workers=1)
    assert labels(comparison)[0] == "ScaleEKF"
    assert {"SettlingPredictor", "InverseCompensator", "bare sensor"} < set(labels(comparison))
    assert comparison["bare sensor"].block.gain == pytest.approx(-9.81)
    kalman = comparison["AugmentedKalmanFilter"].block
    assert (kalman.sensor, kalman.noise, kalman.operating_point) == (b.Scale(), 0.224, 150)
    assert comparison.metrics == ["settling", "rmse", "overshoot", "iae"]


def test_a_diverging_candidate_is_the_last_row(tmp_path):
    comparison = compare(load("heater"), candidates=[runaway()], by="effort", **QUICK)
    row = comparison.rows[-1]
    assert (row.label, len(row.errors), row["iae"]) == ("runaway", 2, None)
    assert "non-finite" in row.errors[0]
    assert "2 of 2" in repr(comparison)
    comparison.save(tmp_path / "r.html")
    assert "non-finite" in (tmp_path / "r.html").read_text(encoding="utf-8")


def test_ranking_by_another_metric():
    assert labels(compare(load("heater"), candidates=[], by="travel", **QUICK))[0] == "bare sensor"


def test_a_block_inside_a_subsystem_with_no_truth_named():
    inner = Diagram()
    inner.add("y", b.Input())
    inner.add("filter", b.MovingAverage(5), "y")
    inner.add("out", b.Output(), "filter")
    d = Diagram(0.1, steps=300)
    d.add("bath", b.Step(5.0, 20, 30))
    d.add("probe", b.Thermometer(4.0, 20), "bath")
    d.add("amplifier", b.Gain(-3), "probe")
    d.add("noise", b.Noise(0.01))
    d.add("y", b.Sum("+-"), "noise", "amplifier")
    d.add("box", inner, "y")
    comparison = compare(d, "box/filter", ["AugmentedKalmanFilter"], **QUICK)
    assert "'bath' is taken" in comparison.notes[0]
    assert comparison["bare sensor"].block.gain == pytest.approx(3)
    assert comparison["bare sensor"].settling_times[1] == pytest.approx(
        4 * math.log(10 / 0.6), 0.02
    )
    assert comparison["AugmentedKalmanFilter"]["settling"] < 1


def test_a_swapped_subsystem_and_a_candidate_that_needs_the_control():
    d = load("heater").replace("estimator", runaway().replace("grow", b.Gain(1)))
    needs_u = b.KalmanFilter(1, 0, 1, Q=1, R=1)
    comparison = compare(d, "estimator", [needs_u, "DeadbeatObserver"], **QUICK)
    assert labels(comparison)[0] == "DeadbeatObserver"
    assert not comparison["KalmanFilter"].errors


def test_the_reference_loop_needs_no_flags(shared):
    d = load(shared / "diagrams/reference-loop.json")
    comparison = compare(d, candidates=[], **QUICK)
    assert comparison["bare sensor"]["rmse"] == pytest.approx(0.01, rel=0.05)
    assert labels(comparison)[0] == "KalmanFilter (own)"


def test_every_way_to_name_a_candidate(cli, tmp_path):
    block = {"type": "DeadbeatObserver", "window": 5}
    (tmp_path / "one.json").write_text(json.dumps(block))
    blocks = {"a": {"type": "Naive"}, "b": {"type": "MovingAverage"}}
    (tmp_path / "two.json").write_text(json.dumps({"version": 1, "dt": 1, "blocks": blocks}))
    wired = runaway().replace("grow", b.Gain(1)).with_parameters({"dt": 1})
    wired.save(tmp_path / "wired.json")
    texts = [
        "DeadbeatObserver:window=5", "call=DeadbeatObserver(Thermometer(2), window=5)", "one.json",
        f"inline={json.dumps(block)}", "two.json", "wired.json",
        "paper=ModelFree:order=2,forgetting=constant-trace",
    ]  # fmt: skip
    flags = ["--swap", "kalman", "--seeds", 2, "--workers", 1, "--json", "--out", "t.csv"]
    done = cli("compare", "cooling", *texts, *flags)
    rows = {row["estimator"]: row for row in json.loads(done.out)["ranking"]}
    assert len({rows[name]["iae"] for name in (texts[0], "call", "one", "inline")}) == 1
    assert rows["a"]["iae"] == rows["wired"]["iae"] == rows["bare sensor"]["iae"]
    assert rows["paper"]["block"]["forgetting"] == "constant-trace"
    table = list(csv.DictReader((tmp_path / "t.csv").read_text().splitlines()))
    assert [float(line["iae"]) for line in table] == [row["iae"] for row in rows.values()]


def test_the_command_prints_gains_and_writes_a_report_in_which_labels_stay_text(cli, tmp_path):
    done = cli("compare", "heater", "<b>x</b>=Naive", "--seeds", 1, "--workers", 1)
    page = (tmp_path / "heater-compare.html").read_text(encoding="utf-8")
    assert done.status == 0
    assert "(1×)" in done.out
    assert "&lt;b&gt;x" in page
    assert "<b>x" not in page


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--swap", "estimater"], "Did you mean 'estimator'"),
        (["--swap", "noise"], "does not turn a reading"),
        (["ModelFre"], "Did you mean 'ModelFree'"),
        (["ModelFree:ordre=3"], "Did you mean 'order'"),
        (["ModelFree(order="], "cannot read it"),
        (["os.getcwd()"], "cannot read it"),
        (["Naive(1, 2)"], "too many values"),
        (["Naive:gain=[1,2]"], "expected width 2"),
        (["Scope"], "no output"),
        (["lost.json"], "cannot read it"),
        (["--by", "speed"], "no metric"),
        (["--truth", "nowhere"], "no block 'nowhere'"),
        (["--seeds", "0"], "seeds"),
        (["--out", "x.pdf"], "names no format"),
    ],
)
def test_bad_input(cli, tmp_path, arguments, message):
    done = cli("compare", "heater", *arguments)
    assert done.status == 2
    assert message in done.err
    assert not list(tmp_path.iterdir())


def test_a_soft_sensor_is_not_judged_against_what_it_reads():
    d = Diagram(0.1, steps=50)
    d.add("current", b.Sine())
    d.add("noise", b.Noise(0.1))
    d.add("y", b.Sum("++"), "current", "noise")
    d.add("speed", b.Gain(100), "y")
    with pytest.raises(b.InputError, match="which signal is the true value"):
        compare(d, "speed", [], **QUICK)


def test_only_a_quantizer_behind_the_sensor_counts_as_its_noise():
    def noise(diagram):
        found = compare(diagram, candidates="AugmentedKalmanFilter", steps=50, **QUICK)
        return found["AugmentedKalmanFilter"].block.noise

    heater, coarse = load("heater"), b.Quantizer(1.0)
    assert noise(heater.insert("coarse", coarse, "temperature", "thermometer")) == 0.02
    assert noise(heater.insert("coarse", coarse, "y")) == pytest.approx(12**-0.5, rel=0.01)


def test_a_count_of_seeds_in_the_place_of_the_candidates_is_named():
    with pytest.raises(b.InputError, match="the candidate 3 is no block"):
        compare(load("heater"), "estimator", 3, steps=50)
