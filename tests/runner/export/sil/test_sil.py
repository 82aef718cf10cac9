import json
import shutil
import sys

import numpy as np
import pytest
from specimens import all_specimens, bench

from measureloop import blocks as b
from measureloop.blocks import InputError
from measureloop.diagrams import Diagram, Subsystem, load
from measureloop.runner import run
from measureloop.runner.experiments.reproduce.entries import software_in_the_loop
from measureloop.runner.export import export, sil

TARGETS = ["c", "st", "fmu"]


@pytest.mark.parametrize("to", TARGETS)
def test_the_code_closes_the_loop_through_its_late_input(loop, to):
    verdict = sil(loop, to, block="kalman", seed=3, all_outputs=True, matiec=False)
    assert (verdict.passed, verdict.difference) == (True, 0)
    assert verdict.loops[1] == run(loop, seed=3)
    # After a step, P is the prediction's covariance: A·P(k|k)·A' + Q.
    A = b.StateSpace(**{key: getattr(loop["plant"], key) for key in "ABC"}, continuous=True)
    A = A.to_scipy().to_discrete(0.1).A
    filtered = verdict.outputs["covariance"].simulated.reshape(-1, 2, 2)
    expected = np.trace(A @ filtered @ A.T, axis1=1, axis2=2) + 2e-6
    assert verdict.traces["kalman"].generated[:, 0] == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("to", TARGETS)
def test_single_precision_is_near_but_not_exact(loop, to):
    verdict = sil(loop, to, block="kalman", precision="single", matiec=False)
    assert verdict.passed
    assert 1e-8 < verdict.difference < 1e-4
    estimate = verdict.outputs["estimate"].generated
    assert (estimate == estimate.astype(np.float32)).all()
    assert (verdict.loops[0]["u"] != verdict.loops[1]["u"]).any()  # the controller felt it


@pytest.mark.parametrize(
    ("to", "old", "new", "said"),
    [
        ("c", "pi_kp = 2.0", "pi_kp = 2.000001", "The first to pass the tolerance"),
        ("c", "pi_kp = 2.0", "pi_kp = -2e30", "the loop stopped"),
        ("c", "pi_kp = 2.0", "pi_kp = 2.0 2", "refused the code"),
        ("st", "pi_integral + pi_dt", "pi_integral - pi_dt", "The first to pass the tolerance"),
        ("st", "u := pi_u;", "u := pi_u + 1;", "expected LREAL, got DINT"),
        ("st", "u := pi_u;", "u := DINT_TO_LREAL(TRUNC(1.0 / pi_u));", "FAILED"),
    ],
)
def test_a_corrupted_export_is_caught(cli, tmp_path, loop, to, old, new, said):
    loop.save("loop.json")
    flags = ["loop.json", "--to", to, "--block", "pi"]
    assert cli("export", *flags, "--out", "code").status == 0
    flags += ["--code", "code", "--no-matiec"]
    assert cli("sil", *flags).status == 0
    path = tmp_path / "code" / f"pi.{to}"
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))
    done = cli("sil", *flags)
    assert done.status == 1
    assert said in done.out + done.err


def test_an_fmu_of_other_parameters_is_caught(loop, tmp_path):
    path = tmp_path / "pi.fmu"
    export(loop.with_parameters({"pi.ki": 1.001}), "fmu", path, block="pi")
    assert not sil(loop, "fmu", block="pi", code=path).passed
    path.write_bytes(path.read_bytes()[:500])
    with pytest.raises(b.MeasureloopError, match="cannot load"):
        sil(loop, "fmu", block="pi", code=path)


def test_no_verdict_is_given_on_other_code_than_was_named(loop, tmp_path):
    _, xml = export(loop, "st", tmp_path, block="pi").files
    with pytest.raises(InputError, match="XML is not run"):
        sil(loop, "st", block="pi", code=xml)
    export(loop, "c", tmp_path, block="pi")
    with pytest.raises(InputError, match="double precision"):
        sil(loop, "c", block="pi", code=tmp_path, precision="single")
    export(loop, "c", tmp_path, block="pi", precision="single")
    assert sil(loop, "c", block="pi", code=tmp_path, precision="single").passed


def test_the_command_reports(cli, tmp_path, loop):
    loop.save("loop.json")
    flags = ["loop.json", "--to", "st", "--block", "kalman", "--precision", "single", "--no-matiec"]
    found = json.loads(cli("sil", *flags, "--json").out)
    assert (found["passed"], found["closed_loop"], found["steps"]) == (True, True, 80)
    page = (tmp_path / found["report"]).read_text(encoding="utf-8")
    for part in ("trace of P", "bytes of state", "largest difference", "built-in evaluator"):
        assert part in page
    assert cli("sil", *flags, "--tolerance", "1e-9").status == 1
    for wrong in (["--tolerance", "nan"], ["--code", "absent.st"], ["--out", "r.txt"]):
        assert cli("sil", *flags, *wrong).status == 2


def nested():
    inner = Diagram()
    inner.add("sum", b.Integrator(every=2, offset=1), inner.add("u", b.Input()))
    inner.add("jitter", b.Sum("++"), "sum", inner.add("noise", b.Noise(0.1)))
    inner.add("y", b.Output(), inner.add("both", b.Mux(), "jitter", inner.add("wave", b.Sine())))
    inner.add("echo", b.Output(), inner.add("same", b.Gain(), "u"))
    d = Diagram(dt=0.01, name="nested", steps=60)
    d.add("slow", Subsystem(inner, every=3, offset=2), d.add("reading", b.Input()))
    d.add("scope", b.Scope(decimation=2), y="slow.y", echo="slow.echo")
    return d


@pytest.mark.parametrize("to", ["c", "st"])
@pytest.mark.parametrize(("block", "steps"), [(None, 60), ("slow", 20), ("slow/sum", 10)])
def test_subsystems_rates_noise_and_missing_samples(to, block, steps):
    reading = np.where(np.arange(60) % 7 == 5, np.nan, np.arange(60.0))
    verdict = sil(nested(), to, block=block, inputs={"reading": reading}, matiec=False)
    assert (verdict.difference, len(verdict.t)) == (0, steps)
    if block:
        assert verdict.loops[0] == verdict.loops[1]
    if block != "slow/sum":
        assert np.isnan(verdict.outputs["echo"].generated).any()


@pytest.mark.parametrize(("fed_back", "is_closed"), [(False, True), (True, False)])
def test_feedback_through_a_subsystems_state(fed_back, is_closed):
    inner = Diagram()
    inner.add("gain", b.Gain(-0.5), inner.add("u", b.Input()))
    inner.add("held", b.Output(), inner.add("delay", b.Delay(initial=1.0), "gain"))
    if fed_back:
        inner.add("direct", b.Output(), "gain")
    d = Diagram(dt=1.0, steps=5)
    d.add("scope", b.Scope(), y=d.add("part", inner, "part.held"))
    verdict = sil(d, "st", block="part", matiec=False)
    assert verdict.outputs["held"].generated.ravel().tolist() == [1, -0.5, 0.25, -0.125, 0.0625]
    assert bool(verdict.loops) == is_closed


@pytest.mark.parametrize("label", ["SoftSensor", "SettlingPredictor-prior"])
def test_the_large_estimators_pass_in_the_loop(label):
    verdict = sil(all_specimens()[label](), "st", block="block", matiec=False)
    assert verdict.passed
    assert verdict.loops


POLE = np.exp(-0.1 / 0.3)


@pytest.mark.parametrize(
    ("block", "wires", "A"),
    [
        (b.RLS(0.95), (1, 3), np.eye(3)),
        (b.AugmentedKalmanFilter(b.Thermometer(0.3), noise=5), (1,), [[POLE, 1 - POLE], [0, 1]]),
    ],
)
def test_the_trace_of_a_factored_covariance(block, wires, A):
    verdict = sil(bench(block, *wires), "st", block="block", matiec=False)
    P = verdict.outputs["covariance"].simulated[-1].reshape(np.shape(A))
    expected = np.trace(A @ P @ np.transpose(A))
    assert verdict.traces["block"].generated[-1, 0] == pytest.approx(expected)


def test_the_papers_experiment(monkeypatch):
    shorter = {"steps": 600, "mass.times": [0, 150, 300, 450]}
    monkeypatch.setattr(software_in_the_loop, "load", lambda n: load(n).with_parameters(shorter))
    findings = software_in_the_loop.experiment()
    assert [claim.verdict for claim in findings.claims] == ["holds"] * 3 + ["not tested"]
    double, single = findings.tables["Against the simulation"].rows
    assert double[1] < 1e-9 < single[1]


@pytest.mark.skipif(not shutil.which("iec2c"), reason="needs matiec's iec2c on the PATH")
def test_matiec_is_used_where_it_is_installed(loop):
    verdict = sil(loop, "st", block="kalman")
    assert verdict.passed
    assert "matiec" in verdict.runner


@pytest.mark.parametrize(("to", "module"), [("st", "tree_sitter"), ("fmu", "fmpy")])
def test_a_missing_extra_says_how_to_install_it(loop, monkeypatch, to, module):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(InputError, match=r'pip install "measureloop\[sil\]"'):
        sil(loop, to, block="kalman", matiec=False)
