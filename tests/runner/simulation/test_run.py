import json
import os
import random
import signal

import control
import numpy as np
import pytest
from driving import drive

from measureloop import blocks as b
from measureloop.blocks import InputError, MeasureloopError, MeasureloopWarning
from measureloop.diagrams import Diagram, from_dict
from measureloop.runner import RunError, Simulation, run
from measureloop.runner.simulation import progress

ENGINES = ["compiled", "python"]


def noisy():
    d = Diagram(0.1)
    d.add("white", b.Noise(width=2))
    d.add("slow", b.Noise(correlation_time=1, every=3, offset=1))
    d.add("u", b.Input())
    d.add("sum", b.Sum(), "u", "slow")
    d.add("lag", b.Thermometer(every=2), "sum")
    d.add("scope", b.Scope(), "white", "slow", "lag")
    return d


@pytest.mark.parametrize("engine", ENGINES)
def test_the_reference_loop_follows_its_difference_equations_in_any_order(shared, engine):
    data = json.loads((shared / "diagrams" / "reference-loop.json").read_text())
    data["blocks"]["noise"]["std"] = 0
    plant = control.ss([[0, 1], [-1, -1]], [[0], [1]], [[1, 0]], 0).sample(0.01)
    x, integral, rows = np.zeros(2), 0.0, []
    for _ in range(2000):
        u = 2 * (1 - x[0]) + integral
        rows.append((x[0], u, x[0]))
        x, integral = plant.A @ x + plant.B[:, 0] * u, integral + 0.01 * (1 - x[0])
    result = run(from_dict(data), engine=engine)
    np.testing.assert_allclose(np.column_stack(list(result.values())), rows, rtol=0, atol=1e-12)
    data["blocks"]["noise"]["std"] = 0.01
    result = run(from_dict(data), 200, engine=engine)
    for seed in range(3):
        shuffled = dict(random.Random(seed).sample(list(data["blocks"].items()), 8))
        assert run(from_dict(data | {"blocks": shuffled}), 200, engine=engine) == result


def test_noise_depends_on_the_seed_and_the_name_alone():
    d = noisy()
    before = run(d, 50, 7, inputs={"u": 0})
    d.add("another", b.Noise(width=2))
    d.add("extra", b.Scope(), "another")
    after = run(d.replace("lag", b.Gain()), 50, 7, inputs={"u": 0})
    assert np.array_equal(after["white"], before["white"])
    assert not np.isin(after["another"], after["white"]).any()
    assert not np.isin(run(d, 50, 8, inputs={"u": 0})["white"], after["white"]).any()


@pytest.mark.parametrize("engine", ENGINES)
def test_steps_and_chunks_give_the_bits_of_one_run(engine):
    u = np.sin(np.arange(2500.0))
    whole = run(noisy(), seed=4, inputs={"u": u})
    simulation = Simulation(noisy(), 4, engine)
    for count in (1, 7, 1, 1300, 1, 1, 1189):
        k = simulation.tick
        part = simulation.step(u=u[k]) if count == 1 else simulation.advance(count, {"u": u[k:]})
        for name in whole:
            assert np.array_equal(np.ravel(part[name]), whole[name][k : k + count].ravel())
    assert np.array_equal(part.t, whole.t[-1189:])


def test_decimation():
    d = Diagram(0.5)
    d.add("ramp", b.Ramp(2))
    d.add("fast", b.Scope(decimation=2), a="ramp")
    d.add("slow", b.Scope(decimation=6), b="ramp")
    result = run(d, 9)
    assert result.t.tolist() == [0, 1, 2, 3, 4]
    assert (result["a"].tolist(), result["b"].tolist()) == ([0, 2, 4, 6, 8], [0, 0, 0, 6, 6])
    simulation = Simulation(d)
    assert simulation.advance(3)["a"].tolist() == [0, 2]
    assert [simulation.step()["a"] for _ in range(2)] == [2, 4]
    assert simulation.advance(4).t.tolist() == [3, 4]


def test_signals_of_one_name_are_told_apart_and_loose_ends_are_recorded():
    d = Diagram(1.0)
    d.add("one", b.Constant(1))
    d.add("two", b.Gain(2), "one")
    assert dict(run(d, 1)) == {"two": 2}
    d.add("left", b.Scope(), y="one", same="one")
    d.add("right", b.Scope(), y="two", same="one")
    assert dict(run(d, 1)) == {"left.y": 1, "right.y": 2, "same": 1}
    with pytest.raises(KeyError, match="Did you mean 'same'"):
        run(d, 1)["sane"]


@pytest.mark.parametrize("engine", ENGINES)
def test_divergence_names_the_first_block_and_keeps_the_rows_before(engine):
    d = Diagram(0.5)
    d.add("delay", b.Delay(initial=1), "grow")
    d.add("grow", b.Gain(2), "delay")
    d.add("after", b.Gain(0), "grow")
    d.add("scope", b.Scope(), "after", "grow")
    simulation = Simulation(d, engine=engine)
    with pytest.raises(
        RunError, match=r"'grow' went non-finite at tick 1023 \(t = 511.5"
    ) as caught:
        simulation.advance(5000)
    assert caught.value.result["grow"].tolist() == [2.0 ** (k + 1) for k in range(1023)]
    with pytest.raises(MeasureloopError, match="reset"):
        simulation.step()


@pytest.mark.parametrize("engine", ENGINES)
def test_nan_is_a_fault_only_where_no_missing_sample_has_been(engine):
    with pytest.raises(RunError, match=r"'block' went non-finite at tick 1 .* is nan"):
        drive(b.Product("*/"), [1, 0, 1], [1, 0, 1], engine=engine)
    with pytest.raises(RunError, match=r"tick 2 .* is inf"):
        drive(b.Product("*/"), [np.nan, 1, 1], [1, 1, 0], engine=engine)
    late = drive(b.Delay(2), [1, np.nan, 3, 4, 5], engine=engine)["y"]
    np.testing.assert_array_equal(late, [0, 0, 1, np.nan, 3])


class Interrupter(b.Block):
    inputs = ()

    def output(self, tick, y):
        y[0] = tick
        if tick == 100:
            os.kill(os.getpid(), signal.SIGINT)


@pytest.mark.skipif(os.name != "posix", reason="sends a POSIX signal")
def test_ctrl_c_keeps_what_was_computed():
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.warns(MeasureloopWarning, match="interrupted"):
            result = drive(Interrupter(), steps=5_000_000)
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    finally:
        signal.signal(signal.SIGINT, previous)
    assert 100 < len(result.t) < 5_000_000
    assert np.array_equal(result["y"], result.t)


def test_only_a_long_run_shows_a_bar(capsys, monkeypatch):
    monkeypatch.setattr(progress, "_QUIET_SECONDS", 1e9)
    run(noisy(), 100, inputs={"u": 0}, progress=True)
    assert capsys.readouterr().err == ""
    monkeypatch.setattr(progress, "_QUIET_SECONDS", 0)
    run(noisy(), 100, inputs={"u": 0}, progress=True)
    assert "100%" in capsys.readouterr().err


@pytest.mark.parametrize(
    "arguments, message",
    [
        ({"steps": 5}, "Input 'u' has no data"),
        ({"inputs": {"uu": [1]}}, "no Input 'uu'. Did you mean 'u'"),
        ({"inputs": {"u": ["a"]}}, "takes real numbers"),
        ({"inputs": {"u": 1}}, "does not say how long"),
        ({"inputs": {"u": [1, 2]}, "steps": 3}, "2 samples, too few for 3"),
        ({"inputs": {"u": 1}, "steps": 0}, "steps is 0"),
        ({"inputs": {"u": 1}, "steps": 10**14}, "too large for memory"),
        ({"inputs": {"u": [1]}, "seed": -1}, "seed is -1"),
        ({"inputs": {"u": [1]}, "engine": "pyton"}, "Did you mean 'python'"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(InputError, match=message):
        run(noisy(), **arguments)


def test_a_chain_of_thousands_needs_no_recursion():
    d = Diagram(1.0)
    for i in range(3000, 0, -1):
        d.add(f"b{i}", b.Sum(), f"b{i - 1}", "b0")
    d.add("b0", b.Constant([1, 2]))
    assert run(d, 1)["b3000"].tolist() == [[3001, 6002]]
