import json

import numpy as np
import pytest
from loops import chain, loop, plant
from pytest import approx
from scipy.io import loadmat

from measureloop.blocks import Delay, Expression, Gain, Integrator, Relay
from measureloop.diagrams import load
from measureloop.runner import compare, linearize


def strict(text):
    return json.loads(text, parse_constant=lambda word: pytest.fail(f"{word} is not JSON"))


def test_the_margins_of_a_loop_as_text_json_and_a_page(cli, tmp_path):
    done = cli("linearize", "heater", "--loop", "pi")
    assert done.status == 0 and "phase margin      58.99°" in done.out
    assert "'pi' (PID) is at a limit" in done.err
    page = (tmp_path / "heater-linearize.html").read_text("utf-8")
    assert all(part in page for part in ("Bode plot", "Nyquist plot", "Poles and", "Step response"))
    data = strict(cli("linearize", "heater", "--loop", "pi", "--time", 500, "--json").out)
    found = data["gain_margin"], data["phase_margin"], data["crossover"]
    assert found == approx((5.365, 58.99, 0.07471), rel=1e-3) and data["stable"]
    assert data["where"] == "t = 500 s"


@pytest.mark.parametrize("block", [Gain(0.5), Relay()])
def test_a_margin_that_is_infinite_or_absent_is_null(cli, block):
    loop(0.1, continuous=True, k=block, lag=plant(1, [1, 1])).save("loop.json")
    data = strict(cli("linearize", "loop.json", "--loop", "lag", "--json").out)
    assert (data["gain_margin"], data["phase_margin"], data["crossover"]) == (None, None, None)


def test_an_unstable_loop_is_said_plainly(cli):
    loop(0.01, k=Gain(9), delay=Delay(500), lag=plant(1, [1, 1])).save("loop.json")
    done = cli("linearize", "loop.json", "--loop", "k", "--out", "loop.svg")
    assert "UNSTABLE. It is stable with its gain multiplied by a factor below 0.12" in done.out


def test_a_model_at_a_held_input_a_wanted_output_or_a_recorded_input(cli, tmp_path):
    chain(0.5, square=Expression("u**2 + u"), lag=plant(1, [2, 1])).save("plant.json")
    (tmp_path / "u.csv").write_text("time,u\n0,1\n0.5,2\n1,3\n1.5,4\n")
    wires = "linearize", "plant.json", "--input", "u", "--output", "y", "--continuous", "--json"
    for flags in (["--feed=u=3"], ["--want=y=12"], ["--feed=u=u.csv:u", "--time=1"]):
        data = strict(cli(*wires, *flags, "--out=model.mat").out)
        assert np.ravel([data["A"], np.dot(data["C"], data["B"])]) == approx([-0.5, 3.5])
    assert loadmat("model.mat")["A"] == approx(-0.5)


def test_faults_give_their_exit_status(cli):
    chain(0.1, ramp=Integrator()).save("ramp.json")
    none = cli("linearize", "ramp.json", "--input=u", "--output=y", "--trim", "--feed=u=1")
    assert none.status == 1 and "no steady state" in none.err
    assert cli("linearize", "ramp.json", "--loop", "ramp").status == 2
    assert cli("linearize", "heater", "--loop", "pi", "--out", "model.txt").status == 2


def test_compare_gives_the_margins_or_says_why_there_are_none(cli):
    flags = "ModelFree", "DeadbeatObserver:window=9", "--seeds=1", "--workers=1", "--stop=100"
    done = cli("compare", "heater", *flags)
    assert "phase margin" in done.out and "ModelFree has no margins" in done.out
    rows = {
        r["estimator"]: r for r in strict(cli("compare", "heater", *flags, "--json").out)["ranking"]
    }
    own = linearize(load("heater"), loop="pi").margins
    assert rows["AugmentedKalmanFilter (own)"]["phase_margin"] == approx(own.phase_margin)
    assert rows["bare sensor"]["phase_margin"] < 30
    assert rows["ModelFree"]["gain_margin"] is None
    assert "adaptive" in rows["ModelFree"]["margin_notes"][0]


def test_a_comparison_without_a_loop_has_no_margins():
    comparison = compare(load("weighing"), candidates=[], seeds=1, workers=1)
    assert comparison.loop is None and "gain margin" not in comparison.table()[0]
    assert "no feedback loop" in comparison.rows[0].margin_notes[0]
