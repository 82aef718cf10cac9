import json
import math
import pickle

import jsonschema
import numpy as np
import pytest
from specimens import all_specimens

from measureloop import blocks as b
from measureloop.blocks import InputError
from measureloop.diagrams import Diagram, Subsystem, from_dict, schema, to_dict
from measureloop.diagrams.addresses import lookup
from measureloop.runner import Simulation, run


def spring(**options):
    d = Diagram(0.1, stop=1, parameters={"ratio": "=k/m", "m": 2, "k": 40}, **options)
    d.add("step", b.Step(after=3))
    d.add("gain", b.Gain("=ratio"), "step")
    d.add("plant", b.StateSpace([[0, 1], ["=-k/m", -1]], [0, 1], [1, 0], continuous=True), "gain")
    d.add("stiff", b.Gain("=k"), "plant")
    return d


def lag():
    inner = Diagram(parameters={"tau": 1.0, "rate": "=1/tau"})
    inner.add("u", b.Input())
    inner.add("scaled", b.Expression("rate*gain*u"), "u")
    inner.add("y", b.Output(), "scaled")
    return inner


def reused():
    d = Diagram(0.1, steps=2, parameters={"gain": 6, "tau": 4})
    d.add("one", b.Constant(1))
    d.add("own", lag(), "one")
    d.add("half", lag().with_parameters({"tau": "=tau/2"}), "one")
    d.add("scope", b.Scope(), own="own", half="half")
    return d


def last(diagram):
    return {name: float(values[-1]) for name, values in run(diagram, engine="python").items()}


def copies(diagram):
    return from_dict(json.loads(json.dumps(to_dict(diagram), sort_keys=True))), pickle.loads(
        pickle.dumps(diagram)
    )


def test_a_formula_becomes_a_number_when_its_block_is_added():
    d = spring()
    assert d["gain"].gain == 20
    assert d["plant"].A == ((0, 1), (-20, -1))


def test_a_change_reaches_what_depends_on_it_and_nothing_else():
    d = spring()
    heavy = d.with_parameters({"m": 4})
    assert (heavy["gain"].gain, heavy["plant"].A[1][0], d["gain"].gain) == (10, -10, 20)
    assert heavy.nodes["stiff"] is d.nodes["stiff"]
    assert heavy.nodes["step"] is d.nodes["step"]
    assert heavy != d == heavy.with_parameters({"m": 2})


def test_formulas_survive_files_pickles_and_edits():
    d = spring()
    edited = d.replace("plant", d["plant"].with_parameters(x0=[1, 0]))
    edited = edited.insert("extra", b.Gain("=2*m"), "step").with_parameters({"plant.A[1,1]": -3})
    for twin in (edited, *copies(edited)):
        assert twin == edited
        heavy = twin.with_parameters({"m": 4})
        assert (heavy["plant"].A, heavy["extra"].gain) == (((0, 1), (-10, -3)), 8)


def test_a_number_takes_the_place_of_a_formula():
    fixed = spring().with_parameters({"gain.gain": 7, "ratio": 1})
    assert fixed.with_parameters({"m": 4})["gain"].gain == 7
    assert spring().with_parameters({"gain.gain": "=m**3"})["gain"].gain == 8


def test_changes_are_checked_together():
    d = Diagram(1, parameters={"top": 1})
    d.add("limit", b.Saturation(upper="=top"), d.add("u", b.Step()))
    assert d.with_parameters({"limit.lower": 5, "top": 9})["limit"].upper == 9


def test_a_nested_block_takes_formulas():
    for sensor in (b.Thermometer("=tau"), {"type": "Thermometer", "time_constant": "=tau"}):
        d = Diagram(0.1, parameters={"tau": 2})
        d.add("observer", b.DeadbeatObserver(sensor), d.add("y", b.Step()))
        for twin in (d, *copies(d)):
            assert twin.with_parameters({"tau": 5})["observer"].sensor.time_constant == 5
        changed = d.with_parameters({"observer.sensor.time_constant": "=3*tau"})
        assert lookup(changed, "observer.sensor.time_constant")[::2] == (6, "=3*tau")


def test_named_vectors_and_matrices():
    d = Diagram(1, parameters={"a": 2, "K": [1, "=a"], "A": [[1, 2], [3, 4]], "B": "=-a*A"})
    d.add("row", b.Gain(["=2*K"]), d.add("x", b.Constant(["=B[1, 0]", "=K[-1]"])))
    assert (d["row"].gain, d["x"].value) == (((2, 4),), (-6, 2))
    assert d.with_parameters({"K[0]": 5, "a": 3})["row"].gain == ((10, 6),)
    with pytest.raises(InputError, match="no matrix algebra"):
        d.with_parameters({"B": "=A*K"})


def test_subsystems_have_their_own_parameters_and_see_the_outer_ones():
    d = reused()
    for twin in (d, *copies(d)):
        assert twin == d
        assert last(twin) == {"own": 6, "half": 3}
        assert last(twin.with_parameters({"tau": 1, "own.tau": 3})) == {"own": 2, "half": 12}
    assert d.with_parameters({"tau": 1}).nodes["own"] is d.nodes["own"]
    assert (lookup(d, "half.tau").value, lookup(d, "half/rate").formula) == (2, "=1/tau")


def test_a_block_put_inside_a_subsystem_sees_the_outer_parameters():
    d = reused().replace("own/scaled", b.Expression("gain + x"))
    d = d.insert("more", b.Expression("gain*z"), "own/scaled")
    assert last(d.with_parameters({"gain": 2}))["own"] == 6


def test_an_outer_parameter_does_not_capture_a_wired_input():
    for wires in ((("u",), {}), ((), {"m": "u"})):
        inner = Diagram()
        inner.add("twice", b.Expression("2*m"), *wires[0], **wires[1])
        inner.add("y", b.Output(), "twice"), inner.add("u", b.Input())
        d = Diagram(1, steps=1, parameters={"m": 100})
        d.add("out", b.Output(), d.add("sub", inner, d.add("one", b.Constant(1))))
        assert last(d.with_parameters({"m": 50})) == last(copies(d)[0]) == {"out": 2}
    with pytest.raises(InputError, match="'m' is a parameter, so it cannot be an input"):
        d.add("clash", b.Expression("2*m"), m="one")


def test_wires_that_were_carried_over_by_name_stay_so():
    inner = Diagram()
    inner.add(
        "e", b.Expression("p - q"), inner.add("a", b.Constant(1)), inner.add("b", b.Constant(4))
    )
    inner.add("y", b.Output(), "e")
    d = Diagram(1, steps=1, parameters={"k": 10})
    d.add("y", b.Output(), d.add("sub", inner.replace("e", b.Expression("k*(q - p)"))))
    assert last(d) == {"y": 30}


def test_a_block_keeps_its_numbers_in_a_diagram_without_its_parameters():
    d = Diagram(0.1, steps=2)
    d.add("half", reused()["half"], d.add("gain", spring()["gain"], d.add("one", b.Constant(1))))
    d.add("y", b.Output(), "half")
    assert last(d) == last(copies(d)[0]) == {"y": 60}


def test_text_stays_text():
    d = Diagram(1, description="=k")
    d.add("one", b.Constant(description="=1+1"))
    assert (to_dict(d)["version"], copies(d)[0]["one"].description) == (1, "=1+1")


@pytest.mark.parametrize(
    ("parameters", "gain", "message"),
    [
        ({"mass": 1}, "=2*mas", r"block 'g': gain: position 4 .* Did you mean 'mass'"),
        ({"a": "=b", "b": "=c+1", "c": "=a"}, 1, "cycle: . → . → . → ."),
        ({"a": "=a+1"}, 1, "depends on itself"),
        ({"a": "=2*z"}, 1, "parameter 'a': position 4 .* unknown name 'z'"),
        ({"m": 0}, "=1/m", "gives no finite number with m = 0"),
        ({"m": "=9**9**9"}, 1, "no finite number"),
        ({"m": "k/2"}, 1, 'starts with "="'),
        ({"m": None}, 1, "parameter 'm'.* expected a number"),
        ({"m": 1e999}, 1, "finite"),
        ({"2m": 1}, 1, "cannot be a name"),
        ({"t": 1}, 1, "cannot be a name"),
        ({"dt": 1}, 1, "is a setting"),
        ([1], 1, "Give names and values"),
        ({"m": 1}, "=t", "unknown name 't'"),
        ({"v": [0] * 5000, "w": ["=v"] * 5000}, 1, "more than 100,000 numbers"),
    ],
)
def test_bad_parameters(parameters, gain, message):
    blocks = {"g": {"type": "Gain", "gain": gain}}
    with pytest.raises(InputError, match=message):
        from_dict({"version": 2, "dt": 1, "parameters": parameters, "blocks": blocks})


def test_a_long_chain_of_parameters_needs_no_recursion():
    chain = {f"p{i}": f"=p{i + 1}" for i in range(3000)} | {"p3000": 7}
    assert lookup(Diagram(1, parameters=chain), "p0").value == 7


def test_a_computed_value_is_checked_like_any_other():
    d = Diagram(1, parameters={"tau": 1})
    d.add("probe", b.Thermometer("=2*tau"), d.add("u", b.Step()))
    with pytest.raises(InputError, match=r"block 'probe'.* greater than 0.*=2\*tau"):
        d.with_parameters({"tau": -1})
    with pytest.raises(InputError, match="Did you mean 'tau'"):
        d.with_parameters({"tua": 1})
    with pytest.raises(InputError, match="unknown parameter 'lowr'"):
        b.Saturation(upper="=a", lowr=1)
    with pytest.raises(InputError, match="should be '<'"):
        b.Compare("=>")


def test_a_checkpoint_notices_a_changed_parameter(tmp_path):
    d = spring()
    d.add("e", b.Expression("c*u", parameters={"c": "=k"}), "step")
    run(d, checkpoint=tmp_path / "c", engine="python")
    moved = d.copy()
    moved.layout = {"gain": [1, 2]}
    assert run(moved, stop=2, resume=tmp_path / "c", engine="python").t[[0, -1]] == pytest.approx(
        [1.1, 2]
    )
    with pytest.raises(InputError, match="gain was 20, and is 10"):
        run(d.with_parameters({"m": 4}), steps=1, resume=tmp_path / "c", engine="python")


@pytest.mark.parametrize(
    ("dt", "stop", "rows"),
    [
        (0.1, 0.3, 4),
        (0.1, 0.7, 8),
        (0.01, 20, 2001),
        (0.3, 1, 4),
        (1, 0, 1),
        (1e-7, 1e4, 10**11 + 1),
    ],
)
def test_the_last_row_is_at_stop(dt, stop, rows):
    assert Diagram(dt, stop=stop).steps == rows


def test_stop_follows_dt_and_gives_way_to_steps():
    d = spring()
    assert run(d.with_parameters({"dt": 0.25}), engine="python").t.tolist() == [
        0,
        0.25,
        0.5,
        0.75,
        1,
    ]
    counted = d.with_parameters({"steps": 3})
    assert (counted.stop, counted.steps, counted.with_parameters({"stop": 2}).steps) == (
        None,
        3,
        21,
    )
    assert "steps" not in to_dict(d)
    for bad in ({"stop": -1}, {"stop": math.nan}, {"stop": "1"}, {"stop": 1, "steps": 2}):
        with pytest.raises(InputError, match="stop"):
            Diagram(1, **bad)


def test_counts_of_samples_may_be_times():
    inner = Diagram()
    inner.add("y", b.Output(), inner.add("mean", b.MovingAverage("3 s"), inner.add("u", b.Input())))
    d = Diagram(0.1)
    d.add("delay", b.Delay("0.6 s", every="300 ms", offset="0.1s"), d.add("u", b.Step()))
    d.add("slow", Subsystem(inner, every="0.5 s"), "u")
    for twin in (d, *copies(d)):
        fine = twin.with_parameters({"dt": 0.05})
        assert (fine["delay"].every, fine["delay"].offset, fine["delay"].samples) == (6, 2, 2)
        assert (fine["slow"].every, fine["slow/mean"].samples) == (10, 6)
    with pytest.raises(InputError, match=r'0.25 s is 2.5 samples .* "0.2 s" or "0.3 s"'):
        d.add("odd", b.Hold(every="0.25 s"), "u")
    with pytest.raises(InputError, match="valid number"):
        b.Step(time="2 s")


def test_a_layout_is_kept_and_bounded():
    d = spring(layout={"gain": [40, 80], "note": "=k"})
    d.add("sub", Diagram(layout={"zoom": 2}))
    twin = copies(d)[0]
    assert (twin.layout, twin["sub"].diagram.layout) == (d.layout, {"zoom": 2})
    endless = {}
    endless["a"] = endless["b"] = endless
    for bad in ([1], {"a": math.inf}, {"a": object()}, endless, {"a": "x" * 5_000_000}):
        with pytest.raises(InputError, match="layout"):
            Diagram(layout=bad)


def test_the_schema_takes_formulas_and_refuses_other_text():
    validator = jsonschema.Draft202012Validator(schema())
    data = to_dict(spring(layout={"a": 1}, continuous=True))
    data["blocks"]["step"]["every"] = "0.2 s"
    validator.validate(data)
    data["blocks"]["step"]["time"] = "k"
    assert not validator.is_valid(data)


def test_a_changed_parameter_needs_no_new_kernel():
    def kernels(diagram):
        return [task.call.function for task in Simulation(diagram, 0, "python").schedule.tasks]

    assert kernels(reused()) == kernels(reused().with_parameters({"gain": np.float64(0.3)}))


@pytest.mark.parametrize(
    "estimator",
    [
        lambda a: b.KalmanFilter(a if a == 0.5 else f"={a}", 1, 1, Q=1, R=1),
        lambda a: b.ExtendedKalmanFilter(transition=f"x = {a}*x + w", C=1, x0=0, Q=1, R=1),
    ],
)
def test_a_block_whose_ports_depend_on_outer_parameters_can_wait_for_them(estimator):
    def loop(a):
        inner = Diagram()
        inner.add("filter", estimator(a), inner.add("u", b.Input()), "u")
        inner.add("y", b.Output(), "filter")
        d = Diagram(1, steps=5, parameters={"a": 0.5})
        d.add("y", b.Output(), d.add("sub", inner, d.add("one", b.Constant(1))))
        return d

    assert last(loop("a")) == last(loop(0.5))
    with pytest.raises(InputError, match="unknown name 'aa'"):
        loop("aa").check()


@pytest.mark.parametrize("label", all_specimens())
def test_every_number_of_every_block_may_wait_for_an_outer_parameter(label):
    plain, named = to_dict(all_specimens()[label]()), {}

    def as_formulas(value):
        if isinstance(value, dict):
            return {key: as_formulas(item) for key, item in value.items()}
        if isinstance(value, list):
            return [as_formulas(item) for item in value]
        if type(value) not in (int, float):
            return value
        named[name := f"n{len(named)}"] = value
        return f"={name}"

    def nested(blocks, **keys):
        inner = {"type": "Subsystem", "blocks": blocks}
        return from_dict({"version": 2, "dt": plain["dt"], "blocks": {"sub": inner}, **keys})["sub"]

    block = plain["blocks"]["block"]
    if block["type"] not in ("StateMachine", "Subsystem"):
        found = nested(plain["blocks"] | {"block": as_formulas(block)}, parameters=named)
        assert found.diagram.nodes == nested(plain["blocks"]).diagram.nodes
