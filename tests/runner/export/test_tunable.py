"""Tunable parameters are changed in mid-run, against the simulation resumed with the new values."""

import json
import math
from contextlib import ExitStack

import numpy as np
import pytest

from measureloop import blocks as b
from measureloop.blocks import Block, Setup, kernel
from measureloop.blocks.core.errors import InputError, MeasureloopWarning
from measureloop.diagrams import Diagram, Subsystem
from measureloop.diagrams.addresses import lookup
from measureloop.runner import Simulation
from measureloop.runner.export import export, sil
from measureloop.runner.export.files import generate
from measureloop.runner.export.part import select
from measureloop.runner.export.sil.evaluator import Evaluator
from measureloop.runner.export.sil.harness import Harness

HALF = 25
U = 2 * np.sin(0.4 * np.arange(2 * HALF)) + np.random.default_rng(0).normal(0, 0.3, 2 * HALF)
MODEL = {"A": [[1, 0.1], [0, 0.9]], "C": [[1, 0]]}


def around(block, parameters=None, **wires):
    """The block between the Input u and the Output out. Further wires are lists of blocks on u."""
    d = Diagram(dt=0.1, name="rig", parameters=parameters)
    d.add("u", b.Input())
    sources = {}
    for port, chain in wires.items():
        sources[port] = "u"
        for number, link in enumerate(chain):
            sources[port] = d.add(f"{port}{number}", link, sources[port])
    is_source = isinstance(block, b.Constant | b.Step | b.Sine)
    first = () if is_source or (wires and isinstance(block, b.Expression)) else ("u",)
    d.add("out", b.Output(), d.add("it", block, *first, **sources))
    return d


def resumed(diagram, changes, fresh=()):
    """`fresh` names states that only hold a parameter, and so take its new value."""
    first = Simulation(diagram, engine="python")
    second = Simulation(diagram.with_parameters(changes), engine="python")
    rows = [first.step(u=u)["out"] for u in U[:HALF]]
    old, new = first.schedule, second.schedule
    for port, span in new.spans.items():
        if span.stop <= new.state_size and port in old.spans and ".".join(port) not in fresh:
            new.memory[span] = old.memory[old.spans[port]]
    second.tick = first.tick
    return np.array(rows + [second.step(u=u)["out"] for u in U[HALF:]]).reshape(2 * HALF, -1)


def c_code(diagram, names, _folder, _cleanup):
    code = generate(select(diagram), "c", "double", None, names)
    model, files = code.model, {"rig.c": code.source("rig.h"), "rig.h": code.header()}
    parts = {"includes": '#include "rig.c"', "type": "rig_block", "start": "rig_init(self);"}
    given = [model.inputs[0].store, *model.tunables.values()]
    taken = [model.outputs[0].store, model.refused]
    parts["call"] = "rig_step(self);"
    harness = Harness(files, parts, code.printer.place, given, taken, ["-O0"])
    values = {name: store.initial for name, store in model.tunables.items()}

    def step(u, changes):
        values.update(changes)
        row = harness.exchange(np.concatenate([[u], *map(np.ravel, values.values())]), True, True)
        return row[:-1], bool(row[-1])

    return step


def structured_text(diagram, names, folder, _cleanup):
    done = export(diagram, "st", folder, tunable=names)
    plc = Evaluator(done.files[0].read_text())

    def step(u, changes):
        for name, value in {"u": u, **{done.tunables[n]: v for n, v in changes.items()}}.items():
            plc[name] = np.ravel(value)
        plc.cycle()
        return plc["out"].ravel().copy(), bool(plc["tuning_refused"])

    return step


def fmu(diagram, names, folder, cleanup):
    fmpy, validation = pytest.importorskip("fmpy"), pytest.importorskip("fmpy.validation")
    done = export(diagram, "fmu", folder, tunable=names)
    path, ticks = str(done.files[0]), iter(range(10**6))
    assert validation.validate_fmu(path) == []
    description = fmpy.read_model_description(path)
    slave = fmpy.instantiate_fmu(fmpy.extract(path, folder / "inside"), description)
    cleanup.callback(slave.freeInstance)
    slave.setupExperiment()
    slave.enterInitializationMode()
    slave.exitInitializationMode()

    def references(name):
        variables = description.modelVariables
        return [v.valueReference for v in variables if v.name.partition("[")[0] == name]

    def step(u, changes):
        for name, value in {"u": u, **{done.tunables[n]: v for n, v in changes.items()}}.items():
            slave.setReal(references(name), np.ravel(value).tolist())
        row = slave.getReal(references("out"))
        slave.doStep(0.1 * next(ticks), 0.1)
        return row, False

    return step


@pytest.fixture
def start(tmp_path):
    with ExitStack() as cleanup:
        yield lambda target, diagram, names: target(diagram, list(names), tmp_path, cleanup)


def gated(block):
    inner = Diagram(parameters={"g": "=2*k"})
    inner.add("y", b.Output(), inner.add("c", block, inner.add("x", b.Input())))
    return Subsystem(inner, enabled=True, reset_states=True)


def in_continuous_loop():
    d = Diagram(dt=0.1, name="rig", continuous=True, parameters={"k": 3.0})
    d.add("it", b.ODE(["x' = f - k*x*abs(x)"]), f=d.add("u", b.Input()))
    d.add("out", b.Output(), "it")
    return d


GAINS = {"it.kp": 0.7, "it.ki": 2.5, "it.kd": 0.2, "it.lower": -1.0, "it.upper": 1.5}
MACHINE = {
    "states": ["low", "high"],
    "transitions": [
        {"from": "low", "to": "high", "when": "u > level"},
        {"from": "high", "to": "low", "when": "elapsed >= dwell"},
    ],
    "parameters": {"dwell": 0.3},
}
CASES = {
    "PID": lambda: (around(b.PID(2, 1, 0.1, 0.2, -3, 3)), GAINS | {"it.filter_time": 0.0}),
    "PID from nothing": lambda: (around(b.PID()), GAINS),
    "PID to an integrator": lambda: (around(b.PID(1, 1, 1)), {"it.kp": 0.0, "it.kd": 0.0}),
    "PID with back-calculation": lambda: (
        around(b.PID(1, 0, lower=0, upper=1, anti_windup="back-calculation")), GAINS
    ),
    "PID with reset and setpoint": lambda: (
        around(b.PID(0, 1, initial=2.0), setpoint=[b.Gain(0.5)], reset=[b.Compare(">", 2.0)]),
        {"it.kp": 0.7, "it.upper": 1.5, "it.setpoint_weight": 0.5},
    ),
    "Gain from 1": lambda: (around(b.Gain(1)), {"it.gain": -2.5}),
    "a matrix from 0": lambda: (around(b.Gain([[0], [0]])), {"it.gain": [[1.0], [3.0]]}),
    "an entry": lambda: (around(b.Gain([[1], [1]])), {"it.gain[1,0]": 3.0}),
    "Constant": lambda: (around(b.Constant([0, 0])), {"it.value": [1.0, 2.0]}, ["it.y"]),
    "Step": lambda: (around(b.Step(1.0)), {"it.after": 4.0}),
    "Sine": lambda: (around(b.Sine()), {"it.frequency": 0.3, "it.amplitude": 2.0}),
    "Saturation": lambda: (around(b.Saturation()), {"it.lower": -0.5, "it.upper": 0.0}),
    "Relay": lambda: (around(b.Relay()), {"it.on": -1.0, "it.off": 1.0}),
    "RateLimiter": lambda: (around(b.RateLimiter(1.0)), {"it.rise": 4.0}),
    "Expression": lambda: (
        around(b.Expression("a*u + c[1]", {"a": 0}), {"c": [1, 1]}), {"it.a": 2.0, "c": [3.0, 5.0]}
    ),
    "StateMachine": lambda: (
        around(b.StateMachine(**MACHINE), {"level": 0}), {"level": 1.5, "it.dwell": 0.1}
    ),
    "forgetting from 1": lambda: (
        around(b.RLS(1.0), regressor=[b.Delay()], reset=[b.Compare(">", 9.0)]),
        {"it.forgetting": 0.8},
        ["it.factor"],
    ),
    "Kalman": lambda: (around(b.KalmanFilter(**MODEL, Q=0, R=1)), {"it.Q": 0.3, "it.R": 0.1}),
    "Kalman with a full Q": lambda: (
        around(b.KalmanFilter(**MODEL, Q=[[1, 0], [0, 0]], R=1)), {"it.Q": [[2, 0.5], [0.5, 1.0]]}
    ),
    "formulas through a gated subsystem": lambda: (
        around(
            gated(b.PID("=g/m", "=K[1]*dt", lower="=-m", upper="=m", initial=1.5)),
            {"k": 1, "m": 2, "K": [1, "=sqrt(k*m)"]},
            enable=[b.Compare(">", -1.5)],
        ),
        {"k": 3.0, "m": 1.2},
    ),
    "dt at a slower rate": lambda: (around(b.Gain("=k*dt", every=5), {"k": 1}), {"k": 3.0}),
    "a name in two blocks": lambda: (
        around(b.Expression("k*v"), {"k": 1}, v=[b.Gain("=1/k**2"), b.Saturation(upper="=k")]),
        {"k": 0.5},
    ),
    "a continuous group": lambda: (in_continuous_loop(), {"k": 0.5}),
}  # fmt: skip
EVERYWHERE = ["PID from nothing", "Constant", "Kalman with a full Q", "a name in two blocks"]
ON_A_PLC = ["PID with back-calculation", "Saturation", "StateMachine", "forgetting from 1"]


@pytest.mark.filterwarnings("ignore:the code cannot make every check")
@pytest.mark.parametrize(
    ("case", "target"),
    [(case, c_code) for case in CASES]
    + [(case, structured_text) for case in (*EVERYWHERE, *ON_A_PLC)]
    + [(case, fmu) for case in EVERYWHERE],
)
def test_a_change_in_mid_run_acts_as_in_the_simulation(case, target, start):
    diagram, changes, *fresh = CASES[case]()
    step, expected = start(target, diagram, changes), resumed(diagram, changes, *fresh)
    rows, refused = zip(
        *(step(u, changes if k == HALF else {}) for k, u in enumerate(U)), strict=True
    )
    np.testing.assert_allclose(rows, expected, rtol=1e-12, atol=1e-14)
    assert not any(refused)
    assert not np.allclose(expected, resumed(diagram, {}))


@pytest.mark.parametrize("target", [c_code, structured_text])
def test_invalid_values_are_not_taken(target, start):
    diagram = around(b.PID("=1/m", 1, 0.1, 0.2, -1, 1), {"m": 2})
    names = ["m", "it.filter_time", "it.lower", "it.upper"]
    good = {name: lookup(diagram, name).value for name in names}
    bad = [{"it.lower": 1.5}, {"it.filter_time": -1e-9}, {"it.filter_time": -0.1}, {"m": 0.0}]
    bad += [{"it.upper": math.nan}, {"it.filter_time": math.inf}] * (target is c_code)
    step, expected = start(target, diagram, names), resumed(diagram, {})
    for k, u in enumerate(U):
        mistake = bad[k // 2 % len(bad)] if k % 2 == 0 else {}
        row, refused = step(u, good | mistake)
        assert (row, refused) == (pytest.approx(expected[k]), bool(mistake))


def test_the_range_of_a_parameter_is_that_of_the_diagram(start):
    step = start(c_code, around(b.RLS(0.9), regressor=[b.Delay()]), ["it.forgetting"])
    values = (0.0, 1e-3, 1.0, math.nextafter(1.0, 2.0))
    assert [step(1.0, {"it.forgetting": x})[1] for x in values] == [True, False, False, True]
    with pytest.warns(MeasureloopWarning, match="not made: .* positive semidefinite"):
        step = start(c_code, around(b.KalmanFilter(**MODEL, Q=np.eye(2), R=1)), ["it.Q"])
    values = ([[1, 0.1], [0, 1]], [[-1, 0], [0, 1]], [[0, 0], [0, 9]], [[4, -3], [-3, 4]])
    assert [step(1.0, {"it.Q": x})[1] for x in values] == [True, True, False, False]


def test_a_value_that_is_set_before_the_first_step_also_sets_initial_states(start):
    diagram = around(b.Relay(9.0, -9.0, output_off="=k"), {"k": 1})
    assert start(c_code, diagram, ["k"])(0.0, {"k": 3.0})[0] == 3.0


class Tuned(Block):
    """y = c·u, where c comes from k by the rule of that name."""

    k: float = 2.0
    rule: str = "plain"

    def setup(self, context):
        k = self.k
        c = {
            "plain": lambda: 3 * k * k / (1 + context.dt),
            "bent": lambda: min(k, 40.0) if k != 7.0 else -1.0,
            "bent unseen": lambda: np.array([k]).clip(-5e4, 5e4)[0],
            "rounded": lambda: float(round(k)),
            "exponential": lambda: math.exp(-k),
        }.get(self.rule, lambda: k)()
        is_other = {"range": k > 100, "point": k == 0}.get(self.rule)
        return Setup(constants={"c": c}, output=[self.offset_by_one] if is_other else None)

    @kernel
    def output(u, y, c):
        y[0] = c * u[0]

    @kernel
    def offset_by_one(u, y, c):
        y[0] = c * u[0] + 1.0


@pytest.mark.parametrize("rule", ["plain", "bent"])
def test_the_arithmetic_of_a_users_setup_is_followed(rule, start):
    step = start(c_code, around(Tuned(rule=rule)), ["it.k"])
    for k in (-3.3, 0.0, 7.0, 7.1, 39.0, 41.0, 5e7):
        simulation = Simulation(around(Tuned(k, rule)), engine="python")
        assert step(1.0, {"it.k": k}) == (simulation.step(u=1.0)["out"], False)


def integral_loop():
    d = Diagram(dt=0.1)
    d.add("it", b.PID(ki=1), d.add("e", b.Sum("+-"), d.add("u", b.Input()), "it"))
    d.add("out", b.Output(), "it")
    return d


@pytest.mark.parametrize(
    ("diagram", "name", "why"),
    [
        (around(b.KalmanFilter(**MODEL, Q=1, R=1, steady_state=True)), "it.Q", "Riccati"),
        (around(b.Thermometer("=tau"), {"tau": 1}), "tau", "'A', 'B' .* discretisation"),
        (around(b.Scale()), "it.stiffness", "computes 'transition'"),
        (around(b.TransportDelay(0.25)), "it.time", "other sizes"),
        (around(b.MovingAverage(5)), "it.samples", "a size or a count"),
        (around(b.MovingAverage("=n"), {"n": 5}), "n", "it.samples is a whole number"),
        (around(b.Gain(2, every="=n"), {"n": 5}), "n", "it.every is a whole number"),
        (around(b.PID(1)), "it.anti_windup", "a choice"),
        (around(b.RateLimiter()), "it.fall", "not set"),
        (around(b.Delay(initial=1)), "it.initial", "only an initial state"),
        (around(b.Gain(), {"spare": 1}), "spare", "no output"),
        (around(b.Gain()).replace("u", b.Noise()), "u.std", "stays on the host"),
        (around(b.TransferFunction(poles=[[0, 0.5], [0, -0.5], 0.1])), "it.poles[2]", "no number"),
        (around(b.Gain()), "dt", "a setting"),
        (around(b.Gain()), "it.gian", "Did you mean 'gain'"),
        (around(b.Gain([[1], [2]])), ["it.gain", "it.gain[1]"], "overlap"),
        (around(b.Gain(np.ones((1001, 1)))), "it.gain", "at most 1,000"),
        (around(b.Gain()), 5, "Give a list of names"),
        (integral_loop(), "it.kp", "algebraic loop"),
        (around(Tuned(rule="bent unseen")), "it.k", "redesign"),
        (around(Tuned(rule="rounded")), "it.k", "redesign"),
        (around(Tuned(rule="exponential")), "it.k", "redesign"),
        (around(Tuned(rule="range")), "it.k", "chooses its kernels"),
        (around(Tuned(rule="point")), "it.k", "chooses its kernels"),
    ],
)
def test_what_cannot_follow_is_refused_with_its_cause(diagram, name, why, tmp_path):
    with pytest.raises(InputError, match=why):
        export(diagram, "c", tmp_path, tunable=name)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("to", ["st", "scl"])
def test_a_plc_input_has_a_default_that_can_be_written(to, tmp_path):
    done = export(around(b.Saturation()), to, tmp_path, precision="single", tunable="it.lower")
    assert ":= -1.0E36;" in done.files[0].read_text()
    assert sil(
        around(b.Saturation()), to, precision="single", inputs={"u": U}, code=tmp_path
    ).passed
    with pytest.raises(InputError, match="cannot start from"):
        export(around(b.Gain(1e-50)), to, tmp_path, tunable="it.gain")


def test_the_command_tunes_one_block_of_a_loop(cli, loop, tmp_path):
    loop.save("loop.json")
    flags = ["--block", "pi", "--to", "c", "--out", ".", "--tunable", "pi.kp", "--tunable"]
    found = json.loads(cli("export", "loop.json", *flags, "pi.upper", "--json").out)
    assert found["tunables"] == {"pi.kp": "pi_kp", "pi.upper": "pi_upper"}
    assert found["inputs"] == {"e": 1}
    assert "you may change tune.pi_kp, tune.pi_upper" in (tmp_path / "pi.h").read_text()
    assert "self->tune.pi_upper = INFINITY;" in (tmp_path / "pi.c").read_text()
    done = cli("export", "loop.json", *flags, "kalman.R")
    assert (done.status, "'kalman.R' cannot be tunable: no output" in done.err) == (2, True)
