"""Diagrams that run, but probably not as their authors meant."""

import math

import pytest

from measureloop import blocks as b
from measureloop.diagrams import Diagram, Subsystem, load
from measureloop.diagrams.cautions import warn_of_cautions
from measureloop.diagrams.plan import plan
from measureloop.runner import Plan, RunError, Simulation, compare, run
from measureloop.runner.experiments.identify.data_sources import DiagramSource
from measureloop.runner.export.part import select

PENDULUM = ["a' = w", "w' = -9.81*sin(a)"]


def alone(block, dt, **settings):
    d = Diagram(dt, **({"stop": 20} | settings))
    d.add("b", block, *[d.add("u", b.Step()) for _ in block.input_ports(1)])
    return d


def is_quiet(diagram):
    return warn_of_cautions(plan(diagram), "", diagram.steps) == []


def test_an_ode_whose_fixed_steps_are_too_coarse_is_reported():
    coarse = alone(b.ODE(PENDULUM, x0={"a": 1}), 0.5)
    with pytest.warns(b.MeasureloopWarning, match="0.5 s is too coarse for the ODE 'b'"):
        wrong = run(coarse, engine="python")["b"][-1, 0]
    assert abs(wrong - -0.594081) > 0.5  # solve_ivp's answer
    for mend in ({"continuous": True}, {"b.substeps": 20}, {"dt": 0.02}):
        assert is_quiet(mended := coarse.with_parameters(mend))
        assert run(mended)["b"][-1, 0] == pytest.approx(-0.594081, abs=1e-3)


def test_a_stiff_ode_that_overflows_is_not_blamed_on_signs():
    stiff = alone(b.ODE("i' = (u - 4*i)/2.75e-6"), 1e-3)
    with (
        pytest.warns(b.MeasureloopWarning, match="makes stable dynamics unstable"),
        pytest.raises(RunError, match="too coarse for the ODE 'b'"),
    ):
        run(stiff, engine="python")


@pytest.mark.parametrize("names", ["ab", "ba"])
def test_equal_blocks_that_are_wired_otherwise_are_examined_too(names):
    d = Diagram(1.0)
    d.add("u", b.Constant(0))
    for name, order in zip(names, (1, -1), strict=True):  # x' = 2.5·x, and x' = −2.5·x
        d.add(f"{name} sum", b.Sum("+-"), *[f"{name} x", "u"][::order])
        d.add(f"{name} x", b.Integrator(), d.add(f"{name} gain", b.Gain(2.5), f"{name} sum"))
    with pytest.warns(b.MeasureloopWarning) as caught:
        d.check()
    assert "Other blocks are affected too" in str(caught[0].message)


@pytest.mark.parametrize("den", [[80, 1], [1, 0.4, 4], [2, 1, 0]])
def test_a_transfer_function_that_looks_like_one_in_s_is_reported_in_a_continuous_diagram(den):
    d = alone(b.TransferFunction(1, den), 1, continuous=True)
    with pytest.warns(b.MeasureloopWarning, match="'b' is in z"):
        d.check()
    for change in ({"b.continuous": True}, {"b.continuous": False}, {"continuous": False}):
        assert is_quiet(d.with_parameters(change))


@pytest.mark.parametrize("den", [[1, -0.5], [1, -1], [1, 0, 0], [1, -0.4, -0.6], [1]])
def test_a_digital_controller_in_a_continuous_diagram_is_not(den):
    assert is_quiet(alone(b.TransferFunction(1, den), 1, continuous=True))


@pytest.mark.parametrize("kind", [b.AllPassEmulator, b.BlaschkeEmulator, b.DelayEmulator])
def test_an_emulator_that_cuts_a_continuous_group_is_reported(kind):
    motor = load("drawn-motor")
    assert is_quiet(motor.insert("e", kind(), "pi"))
    assert is_quiet(motor.insert("e", b.GainEmulator(), "drive"))
    cut = pytest.warns(b.MeasureloopWarning, match="emulator 'e' lies on a wire between")
    with cut, pytest.raises(RunError, match="Probably the emulator 'e'"):
        run(motor.insert("e", kind(), "resistance"), engine="python")


def test_identify_gives_the_warnings_of_run():
    wanted = Plan(inputs="pi", outputs="speed").emulate("e", b.AllPassEmulator(), "drive")
    with pytest.warns(b.MeasureloopWarning, match="emulator 'e'"):
        DiagramSource(load("drawn-motor"), wanted, None, 1)


@pytest.mark.parametrize("engine", ["compiled", "python"])
@pytest.mark.parametrize("transition", [{"when": "sqrt(u) > 1"}, {"set": {"n": "log(u)"}}])
def test_a_transition_that_waits_on_a_domain_error_is_reported_once(transition, engine):
    never = {"from": "b", "to": "a"}
    machine = b.StateMachine(["a", "b"], [never, {"to": "b", **transition}], variables={"n": 0})
    d = Diagram(1)
    d.add("m", machine, u=d.add("u", b.Input()))
    simulation = Simulation(d, engine=engine)
    assert simulation.step(u=math.nan) == {"m": 0}
    assert simulation.watch.findings() == {}
    with pytest.warns(b.MeasureloopWarning, match=r"'m': transitions\[1\] has had to") as caught:
        states = [simulation.step(u=u)["m"] for u in (-4, -4, 4)]
    assert (states, len(caught)) == ([0, 0, 1], 1)


def test_a_step_that_is_too_coarse_gives_the_size_of_its_error():
    stuck = alone(b.ODE("v' = 0.3*u - sign(v)"), 0.01, stop=0.1, continuous=True)
    with pytest.warns(b.MeasureloopWarning, match=r"off by [\d.]+e-0[56], which is all of its"):
        assert abs(run(stuck)["b"]).max() < 1e-5


def test_a_part_of_an_enabled_subsystem_is_exported_with_a_warning():
    inner = Diagram()
    inner.add("y", b.Output(), inner.add("sum", b.Integrator(), inner.add("u", b.Input())))
    d = Diagram(0.1)
    d.add("s", Subsystem(inner, enabled=True), d.add("u", b.Step()), d.add("on", b.Square()))
    select(d, "s")
    with pytest.warns(b.MeasureloopWarning, match="'s/sum' runs only while 's' is enabled"):
        select(d, "s/sum")


def test_compare_gives_the_warnings_of_run():
    d = alone(b.TransferFunction(1, [80, 1]), 1, continuous=True)
    d.add("scope", b.Scope(truth="u"), u="u", estimate=d.add("estimator", b.Naive(), "b"))
    with pytest.warns(b.MeasureloopWarning, match="'b' is in z"):
        compare(d, candidates=[], seeds=1, workers=1, engine="python")
