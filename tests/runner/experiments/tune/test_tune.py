import json
import os
import signal

import control
import numpy as np
import pytest

from measureloop.blocks import (
    PID,
    Delay,
    DelayEmulator,
    Gain,
    GainEmulator,
    Integrator,
    MovingAverage,
    Noise,
    Output,
    Scope,
    Step,
    Sum,
    TransferFunction,
)
from measureloop.blocks.core.errors import InputError, MeasureloopError
from measureloop.diagrams import Diagram, load
from measureloop.runner import Plan, linearize, run, sweep, tune
from measureloop.runner.experiments.linearize.experiment import loop_gain
from measureloop.runner.experiments.optimisation import pool
from measureloop.runner.experiments.tune.affine_loop import AffineLoop

PI, FULL = ["pid.kp", "pid.ki"], ["pid.kp", "pid.ki", "pid.kd"]


def loop(num=1.0, den=(1, 3, 3, 1), dt=0.1, delay=0, noise=0.0, pid=None, **parameters):
    d = Diagram(dt, "loop", steps=600, parameters=parameters)
    d.add("e", Sum("+-"), d.add("r", Step()), "reading" if noise else "plant")
    wire = d.add("pid", pid or PID(), "e")
    wire = d.add("pipe", Delay(delay), wire) if delay else wire
    d.add("plant", TransferFunction(num, den, continuous=True), wire)
    if noise:
        d.add("reading", Sum("++"), "plant", d.add("noise", Noise(noise)))
    d.add("scope", Scope(truth="y", setpoint="r", control="u"), r="r", y="plant", u="pid")
    return d


def distance_and_phase(tuned, gain=1.0, lag=0):
    """The least |1 + L| and the phase margin, from python-control's model of the plant."""
    pid, plant, dt = tuned["pid"], tuned["plant"], tuned.dt
    z = np.exp(1j * np.geomspace(1e-5, np.pi, 20_000))
    sampled = control.ss(control.tf(plant.num, plant.den)).sample(dt)
    lag += tuned["pipe"].samples if "pipe" in tuned else 0
    controller = pid.kp + pid.ki * dt / (z - 1) + pid.kd * (1 - 1 / z) / dt
    L = gain * controller * control.tf(sampled)(z) / z**lag
    crossings = L[np.flatnonzero(np.diff(np.abs(L) > 1))]
    return np.abs(1 + L).min(), np.abs(np.angle(-crossings, deg=True)).min()


@pytest.mark.parametrize(
    ("plant", "vary"),
    [
        ({}, FULL),
        ({"num": -400, "den": [2e-4, 1], "dt": 1e-5, "delay": 8}, PI),
        ({"num": 1e-6, "den": [1, 0], "dt": 60, "delay": 5}, PI),
        ({"den": [1, -1], "dt": 0.02, "delay": 5}, PI),
        ({"den": [1, 0, -4], "dt": 0.01}, FULL),
    ],
)
@pytest.mark.filterwarnings("ignore:The control is restless")
def test_a_pid_needs_no_starting_values(plant, vary):
    tuned = tune(loop(**plant), vary).diagram
    distance, phase = distance_and_phase(tuned)
    assert distance >= 0.5 and phase >= 45
    assert np.abs(run(tuned)["y"][300:] - 1).max() < 0.05


def test_it_finds_what_a_fine_grid_finds():
    d = loop(den=[2, 1], delay=10)
    found = tune(d, PI, "iae", limits={"phase_margin": 1, "peak_sensitivity": 50})
    grid = {"pid.kp": np.linspace(0.8, 1.8, 11), "pid.ki": np.linspace(0.3, 0.8, 11)}
    assert found.after["iae"] <= 1.002 * sweep(d, grid, workers=1).metrics["y_iae"].min()


@pytest.mark.filterwarnings("ignore:The search ran out")
def test_the_heater_is_beaten_on_new_seeds():
    heater = load("heater")
    found = tune(heater, ["pi.kp", "pi.ki", "estimator.drift"], seeds=2, trials=70)
    old, new = (sweep(d, seeds=range(50, 54), workers=1).metrics for d in (heater, found.diagram))
    assert (new["temperature_iae"] < 0.8 * old["temperature_iae"]).all()
    assert linearize(found.diagram, loop="pi").margins.phase_margin >= 45
    assert not set(found.seeds) & set(found.new_seeds)
    checked = sweep(heater, seeds=found.new_seeds, workers=1).metrics["temperature_iae"]
    assert found.before["iae"] == pytest.approx(checked.mean())


def test_the_defaults_do_not_buy_speed_with_noise():
    d = loop(den=[10, 1], noise=0.02)
    calm, wild = (run(tune(d, PI, metric).diagram)["u"][300:].std() for metric in (None, "iae"))
    assert calm < 0.15 < wild


def test_stated_limits_and_bounds_hold_in_every_run():
    limits = {"phase_margin": 65, "gain_margin": 6, "peak": 1.5, "overshoot": 2}
    found = tune(loop(noise=0.01), {"pid.kp": (0, 0.6), "pid.ki": None}, limits=limits, seeds=3)
    result = run(found.diagram, seed=99)
    assert result["u"].max() <= 1.5 and result["y"].max() <= 1.02
    assert found.parameters["pid.kp"].value <= 0.6 and found.after["iae"] < 6
    assert distance_and_phase(found.diagram)[1] >= 65
    assert run(found.diagram.with_parameters({"plant.num": 5.9}), 6000)["y"].max() < 10


def test_a_plan_keeps_the_margins_for_each_plant():
    plan = Plan("pid", "plant", design="grid")
    plan.emulate("valve", GainEmulator(), "pid", "plant", gain=[0.7, 1.6])
    plan.emulate("late", DelayEmulator(), "valve", delay=[0, 5])
    nominal, robust = (tune(loop(), PI, plan=each).diagram for each in (None, plan))
    assert distance_and_phase(nominal, 1.6, 5)[0] < 0.4
    assert 0.5 <= distance_and_phase(robust, 1.6, 5)[0] < 0.55
    assert "valve" not in robust


def test_named_parameters_keep_their_formulas():
    d = loop(-0.01, pid=PID("=K", "=K/Ti"), K=0, Ti=1000)
    found, direct = tune(d, ["K", "Ti"]), tune(loop(-0.01), PI)
    assert found.after["iae"] == pytest.approx(direct.after["iae"], rel=0.01)
    assert found.diagram.with_parameters({"K": 6, "Ti": 3})["pid"].ki == 2


def test_a_controller_drawn_from_gains_needs_no_scope_with_roles():
    d = Diagram(0.1, steps=600)
    d.add("e", Sum("+-"), d.add("r", Step()), "plant")
    d.add("i", Gain(0.0), d.add("integral", Integrator(), "e"))
    d.add("u", Sum("++"), d.add("p", Gain(0.0), "e"), "i")
    d.add("y", Output(), d.add("plant", TransferFunction(0.01, [1, 3, 3, 1], continuous=True), "u"))
    found = tune(d, ["p.gain", "i.gain"])
    assert found.loops == ("u",)
    assert found.after["iae"] == pytest.approx(tune(loop(), PI).after["iae"], rel=0.02)


@pytest.mark.filterwarnings("ignore:The search ran out")
def test_a_cascade_is_tuned_from_zero():
    d = Diagram(0.05, steps=800)
    d.add("outer", PID(), d.add("e", Sum("+-"), d.add("r", Step()), "level"))
    d.add("inner", PID(), d.add("flow error", Sum("+-"), "outer", "flow"))
    d.add("flow", TransferFunction(-20, [0.1, 0.7, 1], continuous=True), "inner")
    d.add("level", TransferFunction(0.5, [5, 1], continuous=True), d.add("pipe", Delay(10), "flow"))
    d.add("y", Output(), "level")
    found = tune(d, ["outer.kp", "outer.ki", "inner.kp", "inner.ki"], trials=130)
    assert found.loops == ("outer", "inner") and found.after["iae"] < 2.5


def test_an_estimators_whole_number_is_tuned_to_the_best():
    d = Diagram(1, steps=400)
    d.add("y", Sum("++"), d.add("level", Step(time=200)), d.add("noise", Noise(0.3)))
    d.add("mean", MovingAverage(1), "y")
    d.add("scope", Scope(truth="level"), level="level", estimate="mean")
    found = tune(d, "mean.samples")
    errors = sweep(d, {"mean.samples": range(1, 30)}, found.seeds, workers=1).metrics
    best = errors["estimate_rmse"].reshape(29, -1).mean(axis=1).argmin() + 1
    assert (found.metric, found.diagram["mean"].samples) == ("rmse", best)


def test_a_function_or_a_formula_is_a_metric():
    def own(result):
        error = np.abs(result["y"] - 1)
        return {"cost": 0.1 * error.sum() + result["u"].max() - 100, "late": error[150:].max()}

    by_function = tune(loop(), PI, own, limits={"late": 0.05})
    by_formula = tune(loop(), PI, "y_iae + peak - 100")
    assert by_function.after["metric"] == pytest.approx(by_formula.after["metric"], abs=0.05)
    assert by_formula.after["peak"] < tune(loop(), PI).after["peak"]


def test_it_says_when_it_gains_nothing():
    d = tune(loop(), PI).diagram
    d.add("spare", Gain(3.0), "r")
    with pytest.warns() as said:
        found = tune(d, [*PI, "spare.gain"])
    assert not found.improved and found.diagram == d
    assert ["did not improve" in str(said[0].message), "spare.gain" in str(said[1].message)] == [
        1,
        1,
    ]


def test_a_loop_that_cannot_work_is_an_error():
    with pytest.raises(MeasureloopError, match="no values were found"):
        tune(loop(den=[1, 0, -4]), "pid.ki")


@pytest.mark.skipif(os.name == "nt", reason="needs POSIX signals")
def test_ctrl_c_keeps_the_best_so_far():
    costs = []

    def cost(result):
        costs.append(np.abs(result["y"] - 1).sum())
        if len(costs) == 20:
            signal.raise_signal(signal.SIGINT)
        return costs[-1]

    with pytest.warns(match="Interrupted"):
        found = tune(loop(), PI, cost)
    assert found.stopped and len(costs) < 24
    assert found.after["metric"] < found.before["metric"] / 3


def test_the_workers_change_nothing(monkeypatch):
    d, options = loop(noise=0.01), {"seeds": 2, "limits": {"peak": 2}}
    alone = tune(d, PI, workers=1, **options)
    monkeypatch.setattr(pool, "_START_SECONDS", 0)
    monkeypatch.setattr(pool, "_ROUND_SECONDS", 0)
    assert tune(d, PI, workers=2, **options).summary() == alone.summary()


@pytest.mark.parametrize(
    "plant", [{"delay": 20}, {"den": [1, -0.2], "delay": 3}, {"den": [1, 0.1, 4]}]
)
def test_the_affine_short_cut_agrees_with_linearize(plant):
    def gain_at(values):
        return loop_gain(
            loop(**plant).with_parameters(dict(zip(FULL, values, strict=True))), "pid"
        )[0]

    affine, answers = AffineLoop.around((1.0, 0.3, 0.2), gain_at), []
    for values in (
        np.random.default_rng(0).normal([0.5, 0.1, 0.2], [0.8, 0.15, 0.4], (30, 3)).tolist()
    ):
        if quick := affine.margins(values):
            exact = gain_at(values).margins.as_dict()
            assert quick == pytest.approx({name: exact[name] for name in quick}, rel=0.01)
            answers.append(quick["stable"])
    assert len(answers) > 20 and 0 < sum(answers) < len(answers)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"vary": "pid.lower"}, "no value to start from"),
        ({"vary": "pid"}, "block.parameter"),
        ({"metric": "iaee"}, "Did you mean 'iae'"),
        ({"metric": "rmse"}, "needs a true value and its estimate"),
        ({"metric": lambda result: "good"}, "Return a number"),
        ({"limits": {"phase_margin": 200}}, "180 degrees"),
        ({"limits": {"gain_margin": 0.5}}, "as a ratio"),
        ({"limits": {"peek": 1}}, "Did you mean 'peak'"),
        ({"loop": "r"}, "no feedback loop"),
        ({"vary": "r.after", "limits": {"phase_margin": 50}}, "none changes a margin"),
        ({"plan": Plan("pid", "plant").vary("pid.kp", [1])}, "tuned too"),
    ],
)
def test_bad_requests_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        tune(loop(), **{"vary": PI} | options)


def test_the_command_writes_a_diagram_and_fails_on_a_limit_that_it_cannot_meet(cli):
    loop().save("loop.json")
    done = cli("tune", "loop.json", "--vary", *PI, "--out", "tuned.json")
    assert done.status == 0 and "phase margin" in done.out and os.path.exists("tuned-report.html")
    done = cli("tune", "loop.json", "--vary", PI[0], "--vary", PI[1], "--json")
    assert json.loads(done.out)["parameters"]["pid.kp"]["value"] == load("tuned.json")["pid"].kp
    done = cli("tune", "loop.json", "--vary", *PI, "--limit", "iae=0.5", "--json")
    assert done.status == 1 and "Could not meet the limit on IAE" in done.err
    assert json.loads(done.out)["limits"]["iae"]["met"] is False
    assert "LOW:HIGH" in cli("tune", "loop.json", "--vary", "pid.kp=1,2").err
