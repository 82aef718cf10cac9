import json
import os
import signal as signals

import numpy as np
import pytest
from scipy import optimize, signal

from measureloop.blocks import (
    Block,
    Delay,
    Gain,
    Input,
    Noise,
    Output,
    Quantizer,
    StateSpace,
    Step,
    Sum,
    Thermometer,
    TransferFunction,
)
from measureloop.blocks.core.errors import InputError
from measureloop.diagrams import Diagram, load
from measureloop.runner import fit

pytestmark = pytest.mark.filterwarnings("error::measureloop.blocks.core.errors.MeasureloopWarning")

DT = 0.1


def respond(num, den, u, dt=DT):
    b, a, _ = signal.cont2discrete((num, den), dt)
    return signal.lfilter(b[0], a, u)


def logged(num=(2,), den=(3, 1), rows=400, noise=0.02, seed=0, dt=DT):
    generator = np.random.default_rng(seed)
    u = np.repeat(generator.choice([-1.0, 1.0], rows // 20), 20)
    y = respond(num, den, u, dt) + noise * generator.standard_normal(rows)
    return {"time": dt * np.arange(rows), "u": u, "y": y}


def chain(*blocks, dt=DT, **parameters):
    d = Diagram(dt, "model", parameters=parameters)
    wire = d.add("u", Input())
    for index, block in enumerate(blocks):
        wire = d.add(f"b{index}", block, wire)
    d.add("y", Output(), wire)
    return d


def lag(dt=DT, k=1.0, tau=1.0):
    return chain(TransferFunction("=k", ["=tau", 1], continuous=True), dt=dt, k=k, tau=tau)


def holds(found, **truth):
    values = {name.replace("__", "."): value for name, value in truth.items()}
    misses = {
        n: abs(found.parameters[n].value - v) / found.parameters[n].std for n, v in values.items()
    }
    return max(misses.values()) < 3.5


def write(name, log):
    np.savetxt(
        name, np.column_stack(list(log.values())), delimiter=",", header=",".join(log), comments=""
    )


def test_white_noise_gives_the_textbook_values_and_deviations():
    log = logged()
    values, covariance = optimize.curve_fit(
        lambda u, k, tau: respond([k], [tau, 1], u), log["u"], log["y"], [1, 1]
    )
    found = fit(lag(), ["k", "tau"], log, "y")
    ours, std = np.transpose(list(found.parameters.values()))[:2], np.sqrt(np.diag(covariance))
    assert ours[0] == pytest.approx(values, rel=1e-5)
    assert ours[1] == pytest.approx(std, rel=0.15)
    assert found.correlation[0, 1] == pytest.approx(covariance[0, 1] / std.prod(), abs=0.05)
    assert found.validation[0].rms == pytest.approx(0.02, rel=0.2)
    assert found.validation[0].t[0] > 26


@pytest.mark.parametrize(("k", "tau"), [(-50, 0.2), (0, 100), (1e-3, 3)])
def test_a_poor_start_finds_exact_data(k, tau):
    found = fit(lag(k=k, tau=tau), ["k", "tau"], logged(noise=0), "y")
    assert found.diagram.parameters == pytest.approx({"k": 2, "tau": 3}, rel=1e-6)


def test_a_ringing_plant_is_found_from_the_wrong_frequency():
    d = chain(TransferFunction(1, [1, 0.1, 9], continuous=True))
    log = logged([1], [1, 0.05, 60], noise=0.002)
    found = fit(d, ["b0.den[1]", "b0.den[2]"], log, "y")
    assert holds(found, **{"b0.den[1]": 0.05, "b0.den[2]": 60})


def test_a_dead_time_is_found_as_a_whole_number():
    log = logged()
    log["y"] = np.append(np.zeros(13), log["y"][:-13])
    d = lag().insert("pipe", Delay(2), "u")
    found = fit(d, ["k", "tau", "pipe.samples"], log, "y")
    assert found.parameters["pipe.samples"][:2] == (13, 0)
    assert holds(found, k=2, tau=3)


def test_a_model_that_moves_in_jumps_is_fitted():
    d = Diagram(DT)
    d.add("probe", Thermometer(1.0), d.add("dip", Step(time=3.0)))
    d.add("y", Output(), d.add("adc", Quantizer(0.01), "probe"))
    t = DT * np.arange(300)
    y = np.round(np.maximum(1 - np.exp(-(t - 5) / 4), 0), 2)
    found = fit(d, ["dip.time", "probe.time_constant"], {"time": t, "y": y}, "y")
    assert [p.value for p in found.parameters.values()] == pytest.approx([4.95, 4], abs=0.1)


@pytest.mark.parametrize("dt", [0.02, 0.03, 0.2])
def test_the_recording_may_have_another_rate(dt):
    found = fit(lag(dt), ["k", "tau"], logged(noise=0), "y")
    assert found.diagram.parameters == pytest.approx({"k": 2, "tau": 3}, rel=0.005)


def test_an_input_that_changes_inside_a_gap_leaves_no_bias():
    whole = logged(noise=0.005, rows=600)
    log = {name: np.delete(values, np.r_[150:230, 400:450]) for name, values in whole.items()}
    log["y"][::7] = np.nan
    found = fit(lag(), ["k", "tau"], log, "y")
    assert holds(found, k=2, tau=3)
    assert found.fits[0].rms < 0.006


def test_each_recording_has_its_own_initial_state():
    logs = [logged([1], seed=seed) for seed in range(3)]
    for log, start in zip(logs, (5, -2, 8), strict=True):
        log["y"] += start * np.exp(-log["time"] / 3)
    d = chain(Thermometer(1.0))
    found = fit(d, ["b0.time_constant", "b0.initial"], logs[:2], "y", validate=logs[2])
    assert holds(found, **{"b0.time_constant": 3, "b0.initial@1": 5, "b0.initial@2": -2})
    assert found.diagram["b0"].initial == found.parameters["b0.initial@1"].value
    assert found.validation[0].rms < 0.025


def test_the_units_of_the_signals_do_not_matter():
    log = logged([1], [1, 1, 4], noise=0.01)
    speed = respond([1, 0], [1, 1, 4], log["u"]) + np.random.default_rng(1).normal(0, 0.05, 400)
    results = []
    for unit in (1, 1e6):
        plant = StateSpace([[0, 1], [-2, -2]], [0, 1], [[1, 0], [0, unit]], continuous=True)
        names, match = ["b0.A[1,0]", "b0.A[1,1]", "b0.x0"], {"y[0]": "y", "y[1]": "v"}
        found = fit(chain(plant), names, log | {"v": unit * speed}, match)
        assert holds(found, **{"b0.A[1,0]": -4, "b0.A[1,1]": -1, "b0.x0[0]": 0, "b0.x0[1]": 0})
        results.append(np.array(list(found.parameters.values())))
    assert results[0] == pytest.approx(results[1], abs=1e-4)


def test_the_diagrams_own_noise_is_silent_but_kept():
    d = lag()
    d.add("reading", Sum("++"), "b0", d.add("noise", Noise(0.5)))
    found = fit(d, ["k", "tau"], logged(), {"reading": "y"})
    assert found.fits[0].rms < 0.025
    assert found.diagram["noise"].std == 0.5


def test_parameters_that_cannot_be_told_apart_or_reached_are_named():
    d = lag().insert("amplifier", Gain(1.0), "u")
    d.add("spare", Gain(3.0), "u")
    with pytest.warns() as said:
        found = fit(d, ["k", "tau", "amplifier.gain", "spare.gain"], logged(), "y")
    assert [str(each.message).split(":")[0] for each in said] == [
        "The data do not reach spare.gain",
        "The data cannot tell k and amplifier.gain apart",
    ]
    assert [np.isfinite(p.std) for p in found.parameters.values()] == [False, True, False, False]
    assert holds(found, tau=3)
    assert found.parameters["spare.gain"].value == pytest.approx(3)


def test_a_short_ramp_cannot_tell_gain_from_lag():
    t = DT * np.arange(200)
    y = 2 * (1 - np.exp(-t / 3000)) + np.random.default_rng(0).normal(0, 2e-4, 200)
    with pytest.warns(match="cannot tell k and tau apart"):
        fit(lag(tau=1000), ["k", "tau"], {"time": t, "u": np.ones(200), "y": y}, "y")


def test_a_value_at_its_bound_is_named():
    with pytest.warns() as said:
        found = fit(lag(), {"k": None, "tau": (0.1, 2)}, logged(), "y")
    assert found.parameters["tau"].value == pytest.approx(2)
    assert any("tau ended at its bound, 2" in str(each.message) for each in said)


@pytest.mark.parametrize("is_step", [False, True])
@pytest.mark.parametrize("den", [[2, 3, 1], [1, 0.4, 1]])
def test_a_model_that_lacks_a_lag_is_found_out(den, is_step):
    log = logged(den=den, noise=0.005)
    if is_step:
        log["y"] += respond([2], den, 1 - log["u"])
        log["u"] = np.ones(400)
    with pytest.warns() as said:
        fit(lag(), ["k", "tau"], log, "y")
    assert any("does not explain" in str(each.message) for each in said)


def test_a_start_that_diverges_is_only_a_bad_point():
    found = fit(lag(tau=-0.01), ["k", "tau"], logged(), "y")
    assert holds(found, k=2, tau=3)


@pytest.mark.skipif(os.name == "nt", reason="needs POSIX signals")
def test_ctrl_c_keeps_the_best_so_far():
    runs = []

    class Interrupting(Block):
        def output(self, u, y, tick):
            y[0] = u[0]
            runs.extend([1] * int(tick == 0))
            if tick == 0 and len(runs) == 16:
                signals.raise_signal(signals.SIGINT)

    with pytest.warns(match="Interrupted"):
        found = fit(lag().insert("i", Interrupting(), "u"), ["k", "tau"], logged(rows=100), "y")
    assert found.stopped and found.fits[0].fit > 70 and len(runs) < 30


@pytest.mark.parametrize(
    ("vary", "match", "message"),
    [
        ([], "y", "nothing is to vary"),
        ("taw", "y", "Did you mean 'tau'"),
        ("b0.continuous", "y", "not a number"),
        ("dt", "y", "setting of the run"),
        ({"k": (3, 1)}, "y", "no room"),
        ({"k": 3}, "y", r"Give \(low, high\)"),
        ("k", (), "no signal is matched"),
        ("k", {"z": "y"}, "no signal 'z'"),
        ("k", {"y[3]": "y"}, "names no channel"),
        ("k", {"y": "z"}, "'z'"),
    ],
)
def test_bad_requests_are_refused(vary, match, message):
    with pytest.raises(InputError, match=message):
        fit(lag(), vary, logged(), match)


def test_the_command_fits_several_files_and_keeps_the_formulas(cli):
    lag().save("model.json")
    first, second, third = (logged(seed=seed) for seed in range(3))
    write("a.csv", first), write("c.csv", third)
    write("b-in.csv", {"time": second["time"], "u": second["u"]})
    write("b-out.csv", {"time": second["time"][30::2], "y": second["y"][30::2]})
    flags = ["--input", "u=a.csv:u", "--match", "y=a.csv:y"]
    flags += ["--input", "u=b-in.csv", "--match", "y=b-out.csv"]
    done = cli(
        "fit", "model.json", "--vary", "k", "tau=0.1:", *flags, "--validate", "c.csv", "--json"
    )
    said = json.loads(done.out)
    assert (done.status, said["warnings"]) == (0, [])
    for name, truth in {"k": 2, "tau": 3}.items():
        assert abs(said["parameters"][name]["value"] - truth) < 3 * said["parameters"][name]["std"]
    assert [each["rms"] < 0.025 for each in said["fits"] + said["validation"]] == [True] * 3
    fitted = load("model-fitted.json")
    assert fitted.with_parameters({"tau": 7})["b0"].den == (7, 1)
    done = cli("fit", "--vary", "k,tau", "model.json", *flags[:4], "--out", "out.json")
    assert "last third, held out" in done.out and os.path.exists("out-report.html")
    assert cli("fit", "model.json", "--vary", "k", *flags[:4], "--out", "model.json").status == 2
