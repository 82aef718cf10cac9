"""The warning for a diagram that needs the flag `continuous`."""

import json
import math

import pytest
from drawn import motor, oscillator

from measureloop import blocks as b
from measureloop.diagrams import Diagram, Subsystem, example_paths, load
from measureloop.diagrams.continuous import sampling
from measureloop.diagrams.plan import plan
from measureloop.runner import RunError, run

FLAG = '"continuous": true'


def warning(diagram, steps=None):
    return sampling.sampling_warning(plan(diagram), steps)


def in_s(num, den):
    return b.TransferFunction(num, den, continuous=True)


def loop(dt, *blocks):
    d, last = Diagram(dt), "e"
    for i, block in enumerate(blocks):
        last = d.add(f"b{i}", block, last)
    d.add("e", b.Sum("+-"), d.add("r", b.Step()), last)
    return d


def drawn_pi(kp, ki):
    d = Diagram()
    d.add("i", b.Integrator(), d.add("ki", b.Gain(ki), d.add("e", b.Input())))
    d.add("u", b.Output(), d.add("sum", b.Sum(), "i", d.add("kp", b.Gain(kp), "e")))
    return d


def test_the_resonance_is_pointed_out_and_keeps_its_numbers():
    with pytest.warns(b.MeasureloopWarning, match=f"'position', 'velocity'.*unstable.*{FLAG}"):
        y = run(oscillator(continuous=False), 3001)["out"]
    omega, x, v = 20 * math.pi, 1.0, 0.0
    for _ in range(3000):
        x, v = x + 1e-3 * v, v + 1e-3 * (-(omega**2 * x) - 0.04 * omega * v)
    assert y[-1] == x


def test_the_motors_overflow_points_to_the_flag():
    with pytest.warns(b.MeasureloopWarning), pytest.raises(RunError, match=f"non-finite.*{FLAG}"):
        run(motor(continuous=False), 1000)


def subsystem_at_a_tenth():
    d = Diagram(1e-4)
    d.add("plant", Subsystem(oscillator(None, continuous=False), every=10))
    return d


@pytest.mark.parametrize(
    "diagram",
    [
        oscillator(4e-4, continuous=False),
        oscillator(0.02, b.Expression("9.81*sin(a)"), b.Gain(0.1), start=0.5, continuous=False),
        oscillator(continuous=False).replace("velocity", b.Integrator(lower=-1e3, upper=1e3)),
        loop(1.0, b.Gain(3), b.Integrator()),
        loop(1.0, b.PID(1), in_s(1, [1, 1]), b.Gain(2), in_s(1, [1, 1])),
        subsystem_at_a_tenth(),
    ],
)
def test_a_material_change_is_pointed_out(diagram):
    assert FLAG in warning(diagram)


@pytest.mark.parametrize(
    "diagram",
    [
        oscillator(),
        oscillator(2e-5, continuous=False),
        motor(1e-7, continuous=False),
        loop(0.5, b.Integrator()),
        loop(1.0, b.Integrator()),
        loop(0.1, b.Gain(4), in_s(1, [1, 1])),
        loop(0.1, b.Gain(2), b.Saturation(-1, 1), in_s(1, [1, 1, 0])),
        loop(0.1, drawn_pi(2, 1), in_s(1, [2, 3, 1])),
        loop(0.1, b.PID(2, 1), in_s(1, [0.05, 1]), in_s(1, [3, 1]), b.Thermometer(0.2)),
        loop(0.01, b.PID(20, 1, 3), b.Integrator(), b.Integrator()),
        loop(0.01, b.PID(20, 1, 3), in_s(1, [0.05, 1]), in_s(1, [1, 0, -9.81])),
        loop(0.1, b.Expression("sign(e)"), in_s(1, [5, 1])),
        loop(1.0, b.Gain(3), b.Hold(), b.Integrator()),
    ],
)
def test_an_ordinary_loop_is_left_alone(diagram):
    assert warning(diagram) is None


@pytest.mark.parametrize("name", example_paths())
def test_the_examples_are_left_alone(name):
    assert warning(load(name)) is None


def test_slow_growth_matters_only_in_a_long_run():
    undamped = oscillator(1e-4, b.Gain(1), b.Gain(0), continuous=False)
    assert warning(oscillator(1e-3, b.Gain(1), b.Gain(0), continuous=False), 10**6)
    assert warning(undamped, 10**5) is None


def test_plain_python_is_not_called_to_find_out():
    class Counted(b.Block):
        def output(self, u, y):
            calls.append(u[0])

    calls = []
    assert warning(oscillator(spring=Counted(), continuous=False)) is None
    assert calls == []


def test_a_change_elsewhere_is_not_examined_again(monkeypatch):
    d = oscillator(continuous=False)
    d.add("shown", b.Gain(1), "position")
    expected = warning(d)
    monkeypatch.setattr(sampling, "_examine", None)
    assert warning(d.with_parameters({"shown.gain": 7})) == expected


def test_check_lists_the_groups_the_warnings_and_what_is_in_z(cli):
    d = oscillator(continuous=False)
    d.add("filter", b.TransferFunction(1, [80, 1]), "position")
    d.save("d.json")
    plain, flagged = cli("check", "d.json"), cli("check", "d.json", "--set", "continuous=true")
    assert (plain.status, "sampled apart" in plain.err) == (0, True)
    assert flagged.err.count("warning") == flagged.err.count("'filter' is in z") == 1
    assert "In z, not s: filter" in plain.out
    assert "order 2 (linear, so exact): damper, force, position, spring, velocity" in flagged.out
    assert "7 blocks" in flagged.out
    assert FLAG in json.loads(cli("check", "d.json", "--json").out)["warnings"][0]
