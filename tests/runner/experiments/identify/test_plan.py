import json

import numpy as np
import pytest

from measureloop.blocks import DelayEmulator, Gain, GainEmulator, InputError
from measureloop.diagrams import load
from measureloop.runner import Plan
from measureloop.runner.experiments.identify.data_sources import DiagramSource

BENCH = load("motor-bench")


def motor_plan(**settings):
    plan = Plan("voltage", "current", "speed", **settings)
    plan.emulate("amplifier", GainEmulator(), "voltage", to="motor", gain=[0.8, 1, 1.2])
    return plan.emulate("ammeter", DelayEmulator(gain=1.1), "current", delay=[1, 4])


def experiments(plan):
    return [tuple(changes.values()) for changes in plan.experiments(plan.placed(BENCH))]


def test_one_at_a_time_starts_from_the_nominal_plant():
    assert experiments(motor_plan()) == [(1, 0), (0.8, 0), (1.2, 0), (1, 1), (1, 4)]


def test_a_grid_has_every_combination():
    assert experiments(motor_plan(design="grid")) == [(g, d) for g in (0.8, 1, 1.2) for d in (1, 4)]


def test_a_latin_hypercube_has_one_run_in_each_stratum():
    gains, delays = np.transpose(experiments(motor_plan(design="latin-hypercube", runs=8)))
    assert sorted((gains - 0.8) // 0.05) == list(range(8))
    assert sorted(delays) == [1, 1, 2, 2, 3, 3, 4, 4]
    assert experiments(motor_plan(design="latin-hypercube", runs=8, seed=1))[0][0] != gains[0]


def test_inputs_are_recorded_before_their_emulators_and_outputs_after():
    quiet = BENCH.with_parameters({f"{n}.std": 0 for n in ("load", "current_noise", "speed_noise")})
    plan = Plan("voltage", "current", "speed", steps=50)
    plan.emulate("amplifier", GainEmulator(), "voltage").emulate(
        "ammeter", GainEmulator(), "current"
    )
    changes = [{}, {"amplifier.gain": 2, "ammeter.gain": 3}]
    plain, moved = DiagramSource(quiet, plan, None, 1).run(changes, 0)
    assert np.array_equal(moved.u, plain.u)
    assert moved.y == pytest.approx(plain.y * [6, 2])


def test_each_experiment_has_noise_of_its_own():
    first, second = DiagramSource(BENCH, motor_plan(steps=50), None, 1).run([{}, {}], 0)
    assert (first.y != second.y)[2:].all()


def test_a_plan_survives_its_file_and_version_1_still_opens(root, tmp_path):
    plan = motor_plan(design="grid", steps=500).vary("motor.resistance", np.linspace(2, 3, 2))
    plan.save(tmp_path / "plan.json")
    assert Plan.load(tmp_path / "plan.json") == plan
    assert Plan.load(root / "tests/frozen/plan-v1.json") == plan


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"version": 2}, "Upgrade"),
        ({"desing": "grid"}, "Did you mean 'design'"),
        ({"design": "random"}, "design = 'random'"),
        ({"inputs": []}, "inputs = "),
        (
            {"emulators": {"a": {"type": "GainEmulater", "wire": "u"}}},
            "Did you mean 'GainEmulator'",
        ),
        ({"emulators": {"a": {"type": "GainEmulator"}}}, "emulator 'a': give \"wire\""),
        ({"vary": {"the gain": [1]}}, "block.parameter"),
        ({"vary": {"a.gain": ["high"]}}, "expected a number"),
        ({"vary": {"a.gain": [1, [1, 2]]}}, "differ in shape"),
    ],
)
def test_bad_files(root, tmp_path, change, message):
    data = json.loads((root / "tests/frozen/plan-v1.json").read_text())
    (tmp_path / "bad.json").write_text(json.dumps(data | change))
    with pytest.raises(InputError, match=f"bad.json.*{message}"):
        Plan.load(tmp_path / "bad.json")


def test_bad_plans():
    with pytest.raises(InputError, match="Give one of GainEmulator"):
        motor_plan().emulate("other", Gain(), "voltage")
    with pytest.raises(InputError, match="Did you mean 'resistance'"):
        experiments(motor_plan().vary("motor.resistence", [1]))
    with pytest.raises(InputError, match="past the limit"):
        experiments(motor_plan(design="grid").vary("motor.resistance", range(1, 5000)))
