import numpy as np
import pytest
from driving import drive

from measureloop.blocks import AllPassEmulator, GainEmulator, InputError, MeasureloopWarning, Mux
from measureloop.diagrams import load
from measureloop.runner import Plan, identify, read_recording, run
from measureloop.runner.experiments.identify.assessment import replay
from measureloop.runner.experiments.identify.data_sources import RecordingSource, describe
from measureloop.runner.experiments.reproduce.entries import drift_recovery, second_order

BENCH = load("motor-bench").with_parameters({"steps": 1200})


@pytest.fixture(scope="module")
def pooled():
    plan = Plan("voltage", "current", "speed")
    plan.emulate("amplifier", GainEmulator(), "voltage", to="motor", gain=[0.85, 1.15])
    plan.emulate("ammeter", GainEmulator(), "current", gain=[0.97, 1.03])
    plan.emulate("tachometer", GainEmulator(), "speed", gain=[0.99, 1.01])
    return identify(BENCH, plan.vary("motor.resistance", [1.9, 2.1]), order=3, workers=1)


def in_service(found, changes):
    result = run(found.diagram.with_parameters(changes), seed=12345)
    return result["voltage"], result["current"]


def test_the_pooled_sensor_beats_the_conventional_one_on_new_perturbations(pooled):
    errors = pooled.errors()
    assert not any(c.changes == e.changes for c in pooled.checks for e in pooled.experiments)
    assert errors["pooled"].mean() < 0.75 * errors["conventional"].mean()
    assert errors["pooled"].max() < 0.75 * errors["conventional"].max()


@pytest.mark.parametrize(
    ("changes", "changed", "causes"),
    [
        ({}, False, {}),
        ({"tachometer.gain": 1.2}, False, {}),
        ({"amplifier.gain": 1.1}, True, {"amplifier.gain": 1.1, "ammeter.gain": 1.1}),
        ({"motor.resistance": 2.2}, True, {"motor.resistance": 2.2}),
        ({"load.mean": 0.1}, True, {}),
    ],
)
def test_faults_are_isolated_only_where_they_can_be(pooled, changes, changed, causes):
    diagnosis = pooled.diagnose(*in_service(pooled, changes))
    assert diagnosis.changed == changed
    assert diagnosis.causes == pytest.approx(causes, abs=0.03)
    assert pooled.signatures.invisible == ("tachometer.gain",)


@pytest.mark.parametrize(("gain", "alarm"), [(1.1, False), (1.5, True)])
def test_the_monitor_allows_the_range_of_the_experiments(pooled, gain, alarm):
    residual = replay(pooled.sensor, *in_service(pooled, {"amplifier.gain": gain}))[0]["normalised"]
    assert drive(pooled.monitor(), residual)["alarm"].any() == alarm


def test_the_report_has_the_comparison_and_the_singular_values(pooled):
    page = pooled.report().html()
    assert all(words in page for words in ("the nominal plant", "Singular values", "amplifier"))
    assert len(pooled.model.plot_singular_values().axes[0].lines[0].get_xdata()) == 3


def test_a_vector_signal_gives_an_output_for_each_channel():
    diagram = BENCH.copy()
    diagram.add("both", Mux(), "current", "speed")
    found = identify(diagram, Plan("voltage", "both"), order=2, workers=1)
    assert found.scored == ["both[0]", "both[1]"]
    assert found.validation.fit.min() > 95
    with pytest.raises(InputError, match="no target"):
        found.monitor()


@pytest.fixture
def recording(tmp_path):
    run(BENCH, steps=300).save(tmp_path / "run.csv")
    return read_recording(tmp_path / "run.csv")


def test_output_emulators_apply_to_recordings(recording):
    plan = Plan("voltage", "current", "speed")
    plan.emulate("lag", AllPassEmulator(0.0), "speed", gain=[2.0])
    source = RecordingSource([recording], plan, {}, 1)
    moved = source.run(plan.experiments(source.placed), 0)[1]
    assert moved.y[:, 0] == pytest.approx(recording["current"])
    assert moved.y[:, 1] == pytest.approx(2 * np.r_[recording["speed"][0], recording["speed"][:-1]])
    with pytest.raises(InputError, match="emulate its outputs"):
        identify(recording, plan.emulate("amplifier", GainEmulator(), "voltage"))


def test_the_papers_example_has_the_errors_of_an_independent_fit():
    """The figures are those of an output-error fit by general least squares."""
    errors = np.array(second_order._squared_errors(period=20, seed=0))
    assert errors.mean(axis=1) == pytest.approx([11.9, 30.8, 14.8], rel=0.15)
    assert errors.max(axis=1) == pytest.approx([38.1, 63.1, 61.2], rel=0.15)


def test_a_loop_holds_its_speed_under_load_without_a_tachometer():
    assert run(load("sensorless-speed"))["speed"][-250:].mean() == pytest.approx(100, abs=1)


def test_a_drift_raises_the_alarm_and_the_new_model_recovers():
    assert all(claim.holds for claim in drift_recovery.experiment().claims)


def test_a_poor_new_model_is_not_swapped_in():
    blind = {"speed_noise.std": 100.0, "supervisor.samples": 300, "steps": 2700}
    with pytest.warns(MeasureloopWarning, match="the old model stays"):
        result = run(load("drift-recovery").with_parameters(blind))
    assert result["collecting"].sum() == 300
    assert not result["swaps"].any()


def test_an_experiments_label_keeps_small_values_and_words():
    changes = {"motor.inertia": 4.5e-5, "rls.forgetting": "none", "a.gain": (1.0, 1 / 3)}
    expected = "motor.inertia = 4.5e-05, rls.forgetting = none, a.gain = [1, 0.33333]"
    assert describe(changes) == expected


@pytest.mark.parametrize(("option", "message"), [("ordr", "mean 'order'"), ("dt", "reading=")])
def test_a_wrong_option_is_named(option, message):
    with pytest.raises(InputError, match=message):
        identify(BENCH, Plan("voltage", "speed"), **{option: 2})
