"""The fused loop against the table, and when the engine changes over."""

import os
import subprocess
import sys

import numpy as np
import pytest
from driving import drive
from fusing import MODES, assert_same_bits, fusing
from specimens import all_specimens

from measureloop import blocks as b
from measureloop.blocks import InputError
from measureloop.diagrams import Diagram
from measureloop.runner import RunError, Simulation, run
from measureloop.runner.compiler.llvm import kernels, object_code
from measureloop.runner.engines import fusion

SPECIMENS = all_specimens()
READING = np.where(np.arange(400) % 17 == 16, np.nan, np.sin(np.arange(400.0)))


@pytest.fixture(autouse=True)
def automatic(monkeypatch):
    monkeypatch.delenv(fusion.SWITCH, raising=False)


@pytest.fixture
def empty_cache(monkeypatch, tmp_path):
    monkeypatch.setenv("MEASURELOOP_CACHE", str(tmp_path))


@pytest.mark.parametrize("label", SPECIMENS)
def test_every_specimen_is_compiled_without_numba_and_fuses_to_the_same_bits(label, monkeypatch):
    """tests/blocks/test_every_block.py holds the table against the Python engine."""
    monkeypatch.setattr(kernels, "_through_numba", lambda *_: pytest.fail("outside the subset"))
    with fusing("never"):
        expected = run(SPECIMENS[label](), seed=3)
    with fusing("always"):
        simulation = Simulation(diagram := SPECIMENS[label](), seed=3)
        assert_same_bits(simulation.advance(diagram.steps), expected)
    assert simulation._engine.is_fused
    assert all(row.kernel or row.task.call.is_python for row in simulation._engine._rows)


class Halved(b.Block):
    def output(self, u, y):
        y[:] = u / 2


def busy(middle):
    """Three rates, decimation, noise, missing samples, a long delay and a matrix output."""
    d = Diagram(dt=0.01, steps=400)
    d.add("sum", b.Sum("+++"), d.add("u", b.Input()), "noise", d.add("wave", b.Sine()))
    d.add("noise", b.Noise(correlation_time=0.1, every=3, offset=2))
    d.add("y", middle, "sum")
    d.add("late", b.Delay(40, every=2, offset=1), d.add("both", b.Mux(), "y", "wave"))
    d.add("kalman", b.KalmanFilter(0.9 * np.eye(7), C=np.ones((1, 7)), Q=1, R=1), "y")
    d.add("fast", b.Scope(decimation=2), late="late", P="kalman.covariance")
    d.add("slow", b.Scope(decimation=6), estimate="kalman")
    return d


@pytest.mark.filterwarnings("ignore:.*is held in between")
@pytest.mark.parametrize("middle", [b.Gain(0.5), Halved()], ids=["kernel", "python"])
def test_a_run_may_change_over_at_any_tick_and_through_a_checkpoint(middle, tmp_path):
    expected = run(busy(middle), seed=5, inputs={"u": READING})
    simulation, parts = Simulation(busy(middle), 5), []
    for number, stop in enumerate([1, 8, 101, 102, 203, 400]):
        with fusing(MODES[1 - number % 2]):
            inputs = {"u": READING[simulation.tick :]}
            parts.append(simulation.advance(stop - simulation.tick, inputs))
        if stop > 100:
            simulation.save(tmp_path / "state")
            simulation = Simulation(busy(middle)).restore(tmp_path / "state")
    whole = {name: np.concatenate([part[name] for part in parts]) for name in expected}
    assert_same_bits(whole, expected)


@pytest.mark.parametrize("width", [1, 50])
def test_a_divergence_is_reported_alike(width):
    d = Diagram(dt=1.0)
    d.add("ratio", b.Product("*/"), *(d.add(name, b.Input(width=width)) for name in "ab"))
    top, bottom = np.ones((2, 4, width))
    top[0], top[1], bottom[3, -1] = np.nan, 1e308, 0.0
    errors = []
    for mode in MODES:
        with fusing(mode), pytest.raises(RunError, match="'ratio' went non-finite at tick 3") as e:
            run(d, inputs={"a": top, "b": bottom})
        errors.append(e.value)
    assert str(errors[0]) == str(errors[1])
    assert_same_bits(errors[1].result, errors[0].result)


def pick(x, position):
    return x[int(position)]


class Picks(b.Block):
    def setup(self, context):
        return b.Setup({"x": [1.0, 2.0, 3.0]})

    @b.kernel
    def output(u, y, x):
        y[0] = pick(x, u[0])


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("wild", [3, -4, np.nan, 1e300])
def test_a_wild_index_is_reported_with_its_line(mode, wild):
    place = rf"test_fusion.py, line {pick.__code__.co_firstlineno + 1}\)"
    with fusing(mode), pytest.raises(RunError, match=f"tick 2 .*IndexError.*{place}") as caught:
        drive(Picks(), [1, -3, wild, 0])
    assert caught.value.result["y"].tolist() == [2, 1]


def test_ctrl_c_in_a_python_block_gets_through_the_loop():
    class Interrupts(b.Block):
        def output(self, u, y):
            raise KeyboardInterrupt

    outcomes = []
    for mode in MODES:
        with fusing(mode), pytest.raises((KeyboardInterrupt, RunError)) as caught:
            drive(Interrupts(), [1.0])
        outcomes.append(repr(caught.value))
    assert outcomes[0] == outcomes[1]
    assert "KeyboardInterrupt" in outcomes[0]


def loop(delay, **limits):
    """Each delay gives a structure of its own, which no other test has run."""
    d = Diagram(dt=0.1)
    d.add("e", b.Sum("+-"), d.add("r", b.Constant()), "y")
    d.add("y", b.Delay(delay), d.add("pi", b.PID(0.1, 0.2, **limits), "e"))
    d.add("scope", b.Scope(), y="y")
    return d


def fuses(diagram, steps):
    simulation = Simulation(diagram)
    simulation.advance(steps)
    return simulation._engine.is_fused


def test_a_long_run_fuses_and_new_parameters_compile_nothing(empty_cache, monkeypatch):
    assert not fuses(loop(11), 2000)
    assert fuses(loop(11), 5_000_000)
    monkeypatch.setattr(object_code, "optimised", lambda *_: pytest.fail("it compiled again"))
    other = loop(11).with_parameters({"pi.kp": 1.0, "pi.ki": 0.0, "r.value": -1.0})
    assert fuses(other, 10)
    assert_same_bits(run(other, 50), run(other, 50, engine="python"))


def test_many_short_runs_fuse(empty_cache):
    fused = [fuses(loop(12).with_parameters({"pi.kp": 0.001 * n}), 50_000) for n in range(1, 100)]
    assert not fused[0]
    assert fused[-1]


def test_stepping_never_waits_for_the_compiler(empty_cache, monkeypatch):
    simulation = Simulation(loop(13))
    monkeypatch.setattr(fusion.Fusion, "loop", lambda _: pytest.fail("it compiled"))
    simulation.expect(100)
    monkeypatch.setattr(simulation._engine._fusion, "_cost", 0.0)
    for _ in range(200):
        simulation.step()
    assert not simulation._engine.is_fused


def test_a_large_diagram_stays_on_the_table():
    d = Diagram(dt=1.0)
    last = d.add("source", b.Constant())
    for number in range(1500):
        last = d.add(f"limit{number}", b.Saturation(upper=2.0), last)
    (simulation := Simulation(d)).expect(10**12)
    assert not simulation._engine.is_fused


def test_a_limit_that_was_absent_is_not_built_in_for_good():
    with fusing("always"):
        assert run(loop(14), 500)["y"].max() > 0.9
        assert run(loop(14, upper=0.5), 500)["y"].max() == 0.5


def test_a_long_run_fuses_again_when_it_gets_a_limit(empty_cache):
    assert fuses(loop(16), 5_000_000)
    assert fuses(loop(16, upper=0.5), 5_000_000)


def test_a_later_process_finds_the_loop_for_other_parameters(tmp_path):
    script = (
        "import sys; from measureloop import blocks as b, diagrams, runner\n"
        "gain, steps = float(sys.argv[1]), int(sys.argv[2])\n"
        "d = diagrams.Diagram(gain); d.add('y', b.Gain(gain), d.add('u', b.Constant(2.0)))\n"
        "last = (s := runner.Simulation(d)).advance(steps)['y'][-1]\n"
        "print(last, s._engine.is_fused, any('fused_loop' in name for name in sys.modules))"
    )

    def said(*arguments):
        environment = os.environ | {"MEASURELOOP_CACHE": str(tmp_path)}
        command = [sys.executable, "-c", script, *map(str, arguments)]
        return subprocess.check_output(command, env=environment, text=True).strip()

    assert said(1, 5_000_000) == "2.0 True True"
    assert said(3, 500_000) == "6.0 True False"


def test_a_mistyped_switch_is_refused():
    with fusing("yes"), pytest.raises(InputError, match="MEASURELOOP_FUSION is 'yes'"):
        run(loop(15), 3)
