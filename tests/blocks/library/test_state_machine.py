import json
import math

import numpy as np
import pytest

from measureloop import blocks as b
from measureloop.blocks import InputError, StateMachine
from measureloop.diagrams import Diagram, from_dict, to_dict
from measureloop.runner import run
from measureloop.runner.export import sil


def driven(machine, dt=1.0, steps=None, **inputs):
    d = Diagram(dt)
    d.add("machine", machine, **{name: d.add(name, b.Input()) for name in inputs})
    d.add("scope", b.Scope(), **{port: f"machine.{port}" for port in machine.output_ports()})
    result = run(d, steps, inputs=inputs, engine="python")
    return {name: values.tolist() for name, values in result.items()}


def filler():
    transitions = [
        {"from": "empty", "to": "coarse", "set": {"tare": "w"}},
        {"from": "coarse", "to": "fine", "when": "w - tare >= 0.75*target"},
        {"from": "fine", "to": "settle", "when": "w - tare >= target"},
        {"from": "settle", "to": "dump", "when": "elapsed >= 1", "set": {"net": "w - tare"}},
        {"from": "dump", "to": "empty", "when": "w <= tare", "set": {"batches": "batches + 1"}},
    ]
    machine = StateMachine(
        ["empty", "coarse", "fine", "settle", "dump"],
        transitions,
        {"flow": {"coarse": "=fast", "fine": "fast/4", "dump": -16}},
        {"tare": 0, "net": 0, "batches": 0},
    )
    d = Diagram(0.25, stop=20, parameters={"target": 8, "fast": 4})
    d.add("filler", machine, "hopper")
    d.add("hopper", b.Integrator(initial=3), "filler.flow")
    d.add("scope", b.Scope(), **{port: f"filler.{port}" for port in ("state", "net", "batches")})
    return d


@pytest.mark.parametrize("engine", ["python", "compiled"])
def test_a_filler_runs_its_batches_to_the_sample(engine):
    result = run(filler(), engine=engine)
    batch = [1] * 6 + [2] * 8 + [3] * 4 + [4] * 2 + [0]
    assert result["state"].tolist() == (batch * 4)[:81]
    assert (result["net"][-1], result["batches"][-1]) == (8, 3)
    assert run(filler().with_parameters({"target": 4}), engine=engine)["net"][-1] == 4


def test_a_filler_survives_sorted_keys_and_runs_on_a_plc():
    twin = from_dict(json.loads(json.dumps(to_dict(filler()), sort_keys=True)))
    assert twin == filler()
    assert sil(twin, "st", block="filler", precision="single").passed


def test_the_first_transition_wins_and_one_is_taken_in_a_tick():
    transitions = [
        {"to": "a", "when": "stop"},
        {"from": "a", "to": "c", "when": "u > 1"},
        {"from": ["a", "c"], "to": "b", "when": "u > 0"},
    ]
    found = driven(
        StateMachine(["a", "b", "c"], transitions), u=[0, 2, 2, 2, 0, 1], stop=[0, 0, 0, 1, 1, 1]
    )
    assert found == {"state": [0, 2, 1, 0, 0, 1], "elapsed": [0, 0, 0, 0, 1, 0]}


@pytest.mark.parametrize(("dt", "every"), [(0.1, 1), (0.3, 1), (0.1, 3), (0.007, 1), (1 / 3, 1)])
def test_a_guard_on_time_holds_at_its_own_tick(dt, every):
    for ticks in (3, 6, 7, 21):
        time = ticks / 3 if dt == 1 / 3 else round(ticks * every * dt, 9)
        for symbol, late in ((">=", 0), (">", 1)):
            move = {"to": "b", "when": f"elapsed {symbol} {time}"}
            states = driven(StateMachine(["a", "b"], [move], every=every), dt, 70)["state"]
            assert states.index(1) == (ticks + late) * every


def test_variables_are_set_together():
    swap = {"from": "a", "to": "a", "set": {"p": "q", "q": "p + q"}}
    found = driven(StateMachine(["a"], [swap], variables={"p": 0, "q": 1}), steps=6)
    assert found["p"] == [1, 1, 2, 3, 5, 8]


def test_a_transition_waits_for_missing_samples():
    move = {"to": "b", "when": "not u > 1", "set": {"kept": "v"}}
    machine = StateMachine(["a", "b"], [move], {"echo": {"a": "u"}}, {"kept": -1})
    found = driven(machine, u=[math.nan, 0, 0], v=[5, math.nan, 7])
    assert (found["state"], found["kept"]) == ([0, 0, 1], [-1, -1, 7])
    np.testing.assert_array_equal(found["echo"], [math.nan, 0, 0])


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"transitions": [{"to": "fil"}]}, r"transitions\[0\]: .* Did you mean 'fill'"),
        ({"transitions": [{"to": "fill", "whn": 1}]}, "Did you mean 'when'"),
        ({"transitions": [{"from": "idle"}]}, "expected an object such as"),
        ({"transitions": [{"to": "fill", "when": "u >"}]}, r"transitions\[0\]: position 4"),
        ({"transitions": [{"to": "fill", "when": None}]}, "expected a number, or a formula"),
        ({"transitions": [{"to": "fill", "set": {"n": 1}}]}, "'n', which is no variable"),
        ({"outputs_by_state": {"valve": {"fil": 1}}}, "output 'valve': there is no state"),
        ({"outputs_by_state": {"valve": {"fill": "valve"}}}, "make it a variable"),
        ({"variables": {"state": 0}}, "'state' names more than one"),
        ({"states": ["a", "a"]}, "'a' names more than one state"),
    ],
)
def test_bad_machines(changes, message):
    with pytest.raises(InputError, match=message):
        StateMachine(**({"states": ["idle", "fill"], "transitions": []} | changes))
