import json
from pathlib import Path

import numpy as np
import pytest

from measureloop.blocks import InputError
from measureloop.diagrams import load
from measureloop.runner import calibrate, compare, measure, run
from measureloop.runner.export import sil


def dip(lag=25.0, dt=0.5, size=40.0, seed=0, tail=0.0):
    """A step at 20 s, recorded for 300 s."""
    age = np.maximum(np.arange(0, 300, dt) - 20, 0)
    left = (1 - tail) * np.exp(-age / lag) + tail * np.exp(-age / (3 * lag))
    return np.random.default_rng(seed).normal(20 + size * (1 - left), 0.02)


@pytest.fixture(scope="module")
def probe():
    return calibrate(dip(), dt=0.5)


def test_the_heater_settles_sooner_with_an_estimator_from_one_dip(probe):
    found = compare(load("heater"), "estimator", {"dip": probe.diagram}, seeds=2, workers=1)
    assert found.against_bare(found["dip"], "settling") <= 0.45


@pytest.mark.parametrize("wish", [{}, {"noise": 0.03}, {"response_time": 20}])
def test_the_stated_speed_and_noise_are_those_of_the_diagram(wish):
    found = calibrate(dip(), dt=0.5, **wish)
    assert 0.75 * wish.get("noise", 0) < found.noise <= wish.get("noise", 0.4)
    assert (
        0.75 * wish.get("response_time", 0) < found.response_time <= wish.get("response_time", 20)
    )
    error = run(found.diagram, inputs={"y": dip(seed=1)})["estimate"] - 60
    late = 0.5 * np.flatnonzero(np.abs(error) > 2)[-1] - 20
    assert late == pytest.approx(found.response_time, abs=1.5)
    assert error[150:].std() == pytest.approx(found.noise, rel=0.3)


def test_std_covers_a_sensor_that_differs_by_the_assumed_spread(probe):
    result = run(probe.diagram, inputs={"y": dip(lag=29, seed=1)})
    error = np.abs(result["estimate"] - 60)[55:]
    assert error.max() > 3
    assert (error < 1.96 * result["std"][55:]).all()


@pytest.mark.parametrize(("to", "precision"), [("st", "double"), ("st", "single"), ("c", "single")])
def test_the_file_exports_and_passes_sil(to, precision):
    y = 1000 + dip(lag=12, tail=0.3, dt=1)
    diagram = calibrate(y, dt=1, motion="steps").diagram
    y[[0, 50, 51]], y[90] = np.nan, 0
    assert sil(diagram, to, inputs={"y": y[:150]}, precision=precision, matiec=False).passed


@pytest.mark.parametrize(("dt", "given"), [(0.5, 0.5), (0.1, 0.1), (2.0, 2.0), (0.5, None)])
def test_measure_is_sooner_at_any_sample_period(probe, dt, given):
    found = measure(dip(dt=dt, size=-15, seed=1), sensor=probe.diagram, dt=given)
    (step,), seconds = found.steps, 1 if given else dt
    assert step.onset * seconds == pytest.approx(20, abs=2)
    assert step.speedup > 5
    assert step.first_settled_after < step.sensor_after / 1.4
    assert step.first_settled[0] == pytest.approx(5, abs=0.4)
    assert not step.retracted
    assert bool(given) != any("as in the calibration" in note for note in found.notes)


@pytest.mark.parametrize("today", [{"lag": 14}, {"lag": 45}, {"lag": 20, "tail": 0.15}])
def test_settled_is_right_when_the_sensor_differs_from_its_calibration(probe, today):
    (step,) = measure(dip(seed=2, **today), sensor=probe.diagram, dt=0.5).steps
    assert step.first_settled[0] == pytest.approx(60, abs=2)
    assert step.speedup > 1.3


def test_settled_waits_if_the_sample_period_is_misstated(probe):
    (step,) = measure(dip(seed=2), sensor=probe.diagram, dt=500).steps
    assert step.first_settled[0] == pytest.approx(60, abs=2)


def test_measure_never_looks_ahead_and_lowers_settled_at_each_step(probe):
    y = np.r_[dip(), dip(size=-10, seed=1) + 40, dip(size=25, seed=2) + 30]
    y[[0, 300, 660]], y[700] = np.nan, 99
    found = measure(y, sensor=probe.diagram, dt=0.5)
    assert [step.value for step in found.steps] == pytest.approx([60, 50, 75], abs=0.1)
    assert not found.settled[[60, 665, 1260]].any()
    for rows in (50, 131, 655, 720):
        part = measure(y[:rows], sensor=probe.diagram, dt=0.5)
        assert part.estimate == pytest.approx(found.estimate[:rows], abs=0.02, nan_ok=True)
        assert np.array_equal(part.settled, found.settled[:rows])


def test_a_reference_gives_the_measurand_in_its_own_unit():
    t = np.arange(0, 900, 0.5)
    w = np.array([[0.011], [0.043], [0.1]])
    u = 30 + 3 * np.sin(w * t).sum(axis=0)
    lagged = 30 + 3 * (np.exp(1j * w * t) / (1 + 20j * w)).imag.sum(axis=0)
    log = {"t": t, "u": u, "y": np.random.default_rng(0).normal(1 - 0.1 * lagged, 0.0005)}
    first, second = (
        {k: v[rows] for k, v in log.items()} for rows in (slice(900), slice(900, None))
    )
    found = calibrate(first, "y", reference="u", validate=second)
    assert (found.model.gain, found.model.offset) == pytest.approx((-0.1, 1), rel=0.01)
    error = run(found.diagram, inputs={"y": second["y"]})["estimate"] - second["u"]
    assert found.rms == pytest.approx(np.sqrt(np.mean(error**2)))
    assert found.rms < 0.2 * np.std(lagged - u)
    assert found.coverage > 0.9
    assert measure(1 - 0.1 * dip(lag=20), sensor=found.diagram, dt=0.5).value == pytest.approx(
        60, abs=0.3
    )
    assert "reference, scaled" in found.report().html()


def test_a_validation_that_disagrees_gets_a_warning():
    found = calibrate(dip(), validate=dip(lag=40, seed=1), dt=0.5)
    assert "takes 1.6 times as long" in found.warnings[0]
    assert found.summary()["steps"][0]["sensor_after"] == pytest.approx(120, abs=3)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"noise": 1e-6}, "the quietest has an RMS noise of"),
        ({"response_time": 2, "noise": 0.03}, "within that noise responds in 2"),
        ({"noise": float("nan")}, "above zero"),
        ({"motion": "jerky"}, "smooth or steps"),
        ({"reference": "y"}, "both name"),
        ({"validate": [1, 2, 3]}, "has 3 samples"),
    ],
)
def test_wishes_that_cannot_be_met_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        calibrate(dip(), dt=0.5, **options)


def test_the_commands_take_the_file_as_it_is(cli):
    done = cli("calibrate", "dip.csv", "--out", "probe.json")
    assert "one lag" in done.out
    assert "Speed against noise" in Path("probe-calibration.html").read_text("utf-8")
    (step,) = json.loads(cli("measure", "dip.csv", "--sensor", "probe.json", "--json").out)["steps"]
    assert (step["first_settled_after"] < 50, step["retracted"]) == (True, False)
    assert cli("run", "probe.json", "--input", "y=dip.csv", "--out", "x.csv").status == 0
    for wrong, message in (("heater", "no calibrated sensor"), ("none.json", "no such file")):
        assert message in cli("measure", "dip.csv", "--sensor", wrong).err
    assert "Leave them out" in cli("measure", "dip.csv", "--sensor", "probe.json", "--gain", 2).err
    Path("dip.csv").write_text("1\n" * 50)
    assert cli("calibrate", "dip.csv", "--out", "probe.json").status == 2
    assert Path("dip.csv").read_text() == "1\n" * 50


@pytest.mark.parametrize(("column", "bare", "prototype"), [(5, 4.65, 1.53), (4, 4.44, 0.86)])
def test_the_dry_block_probes_beat_the_prototype(cli, shared, column, bare, prototype):
    a, b = (shared / f"data/reference/dry-block-{name}.csv" for name in "ab")
    done = cli("calibrate", a, "--column", column, "--reference", 3, "--validate", b, "--json")
    found = json.loads(done.out)
    assert found["rms_bare"] == pytest.approx(bare, abs=0.01)
    assert found["rms"] < prototype
    assert found["coverage"] >= 0.9


def test_a_fast_load_cell_has_nothing_to_speed_up(shared):
    with pytest.raises(InputError, match="nothing to speed up"):
        calibrate(shared / "data/steps/drop_takeoff_0.txt")
