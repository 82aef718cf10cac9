import json

import control
import numpy as np
import pytest

from measureloop import blocks as b
from measureloop.diagrams import Diagram, load
from measureloop.runner import run, step_info
from measureloop.runner.report.results import result_plots

DT = 0.01
T = np.arange(3000) * DT


def judged(y, r, **scope):
    d = Diagram(DT)
    wires = {name: d.add(name, b.Input()) for name in ("y", "r")}
    d.add("scope", b.Scope(setpoint="r", **scope), **wires)
    return step_info(run(d, inputs={"y": y, "r": r + np.zeros_like(y)}))


def response(damping, t=T):
    return control.step_response(control.tf(4, [1, 4 * damping, 4]), t).outputs


@pytest.mark.parametrize("damping", [0.1, 0.3, 0.7, 1.0, 2.0])
@pytest.mark.parametrize(("before", "after"), [(0, 1), (300, 298), (0, -1e-9)])
def test_it_agrees_with_python_control_for_any_level_and_direction(damping, before, after):
    y = response(damping)
    peer = control.step_info(control.tf(4, [1, 4 * damping, 4]), T)
    for lead in (0, 50):
        shifted = before + (after - before) * np.r_[np.zeros(lead), y]
        (info,) = judged(shifted, np.r_[np.full(lead, before), np.full(len(y), after)])
        assert [step.time for step in info.steps] == [lead * DT]
        assert info.rise_time == pytest.approx(peer["RiseTime"])
        assert info.settling_time == pytest.approx(peer["SettlingTime"])
        assert info.overshoot == pytest.approx(peer["Overshoot"], abs=1e-6)
        assert not info.notes


def test_a_lag_has_closed_forms():
    (info,) = judged(3 * (1 - np.exp(-T / 2)), 3.0, band=0.05)
    assert info.rise_time == pytest.approx(2 * np.log(9), abs=DT)
    assert info.settling_time == pytest.approx(2 * np.log(20), abs=DT)
    assert (info.overshoot, info.iae) == (0, pytest.approx(6, rel=DT))


def test_each_step_has_its_figures_and_the_run_has_the_worst():
    y = np.r_[response(0.7), 1 + 2 * response(0.2)]
    (info,) = judged(y, np.repeat([1.0, 3.0], len(T)))
    first, second = info.steps
    assert (second.time, second.before, second.after) == (30, 1, 3)
    assert first.overshoot == pytest.approx(4.6, abs=0.01)
    assert info.overshoot == second.overshoot == pytest.approx(52.66, abs=0.01)
    assert info.rise_time == first.rise_time > second.rise_time
    assert info.iae == pytest.approx(first.iae + second.iae)


def test_a_loop_with_an_offset_neither_rises_nor_settles():
    (info,) = judged(0.8 * response(1.0), 1.0)
    assert (info.rise_time, info.settling_time, info.overshoot) == (None, None, 0)
    assert info.final_error == pytest.approx(-0.2)
    assert "does not reach 90 %" in info.notes[0]


def test_ringing_that_ends_inside_the_band_by_chance_has_not_settled():
    t = T[: round(8.5 * np.pi / DT)]
    y = 1 - np.cos(t)
    assert abs(y[-1] - 1) < 0.02
    assert judged(y, 1.0)[0].settling_time is None


def test_a_loop_that_blows_up_has_had_a_step():
    (info,) = judged(1 - np.exp(T) * np.cos(100 * T), 1.0)
    assert info.overshoot > 1e10
    assert info.settling_time is None


def test_a_step_before_the_last_was_reached_has_no_rise_time():
    y = np.r_[np.linspace(0, 0.5, 100), 0.5 * np.exp(-T)]
    (info,) = judged(y, np.r_[np.ones(100), np.zeros(len(T))])
    assert info.steps[1].rise_time is None
    assert judged(y, np.r_[np.ones(100), np.full(len(T), 0.7)])[0].overshoot is None
    assert info.steps[1].settling_time == pytest.approx(np.log(25), abs=DT)


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("setpoint", [0 * T, 5 + 0 * T, T, np.sin(T)])
def test_without_a_step_there_is_only_the_iae(setpoint, seed):
    noise = np.random.default_rng(seed).normal(0, 0.1, len(T))
    (info,) = judged(setpoint + noise, setpoint)
    assert (info.steps, info.rise_time, info.overshoot, info.settling_time) == ((), *[None] * 3)
    assert info.iae == pytest.approx(30 * 0.1 * np.sqrt(2 / np.pi), rel=0.05)
    assert "only the IAE" in info.notes[0]


def test_a_regulator_steps_from_where_it_starts():
    (info,) = judged(0.3 * (1 - response(0.3)), 0.0)
    assert info.overshoot == pytest.approx(37.23, abs=0.01)


def test_missing_samples_do_not_flatter_the_iae():
    y = response(0.3)
    sparse = np.where(np.arange(len(T)) % 3, np.nan, y)
    assert judged(sparse, 1.0)[0].iae == pytest.approx(judged(y, 1.0)[0].iae, rel=0.02)
    assert judged(y * np.nan, 1.0)[0].iae is None


def test_each_channel_is_judged_and_other_units_are_not():
    y = np.column_stack([response(0.3), response(1.0)])
    found = judged(y, 1.0)
    assert [(info.signal, round(info.overshoot)) for info in found] == [("y[0]", 37), ("y[1]", 0)]
    (other,) = judged(y, 1.0, units={"r": "m", "y": "V"})
    assert (other.iae, "is not the setpoint's" in other.notes[0]) == (None, True)


def test_the_report_has_a_row_for_each_step(tmp_path):
    result = run(load("heater"))
    result.save(tmp_path / "r.html")
    page = (tmp_path / "r.html").read_text()
    assert all(text in page for text in ("rise time (s)", "40 to 55 at 600 s", "whole run"))
    assert step_info(run(load("cooling"))) == []


def test_a_setpoint_without_a_unit_goes_with_the_first_signal_that_has_one():
    d = Diagram(1.0)
    scope = b.Scope(setpoint="r", units={"speed": "rad/s", "current": "A"})
    d.add("scope", scope, **{name: d.add(name, b.Step()) for name in ("r", "speed", "current")})
    result = run(d, 5)
    assert [info.signal for info in step_info(result)] == ["speed"]
    assert [len(plot.traces) for plot in result_plots(result)] == [2, 1]


def test_the_command_line_prints_them(cli):
    assert "rise time (s)" in cli("run", "heater", "--out", "r.csv").out
    (found,) = json.loads(cli("run", "heater", "--out", "r.csv", "--json").out)["step_info"]
    assert found["iae"] == step_info(run(load("heater")))[0].iae
