"""A run reuses earlier work, and still gives what a fresh one would."""

import copy
import gc
import math
import sys
import weakref
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import scipy.linalg
from specimens import all_specimens

from measureloop.blocks import (
    PID,
    Block,
    Constant,
    Delay,
    Gain,
    Input,
    InputError,
    KalmanFilter,
    MeasureloopWarning,
    Noise,
    Output,
    Scope,
    Setup,
    StateSpace,
    Sum,
    kernel,
)
from measureloop.diagrams import Diagram, Subsystem, load
from measureloop.diagrams.draft import revised
from measureloop.diagrams.plan import plan
from measureloop.runner import RunError, Simulation, run
from measureloop.runner.engines.schedule import Schedule, layout
from measureloop.runner.simulation import executable

OUTSIDE = {"level": 1.0}
FACTOR = 2.0


def loop(damping=1.0):
    plant = {"A": [[0, 1], [-1, -damping]], "B": [[0], [1]], "C": [[1, 0]], "continuous": True}
    d = Diagram(0.01, steps=40)
    d.add("e", Sum("+-"), d.add("r", Constant(1.0)), "y")
    d.add("plant", StateSpace(**plant), d.add("pi", PID(2.0, 1.0), "e"))
    d.add("y", Sum("++"), "plant", d.add("noise", Noise(0.01)))
    d.add("kalman", KalmanFilter(**plant, Q=1e-6, R=1e-4, steady_state=True), "y", "pi")
    d.add("scope", Scope(), y="y", u="pi", estimate="kalman")
    return d


def counted(monkeypatch, owner, name):
    calls, function = [], getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda *a, **k: calls.append(a) or function(*a, **k))
    return calls


def test_a_changed_parameter_redoes_only_what_depends_on_it(monkeypatch, tmp_path):
    d = loop(damping=1.0625)
    riccati = counted(monkeypatch, scipy.linalg, "solve_discrete_are")
    exponential = counted(monkeypatch, scipy.linalg, "expm")
    run(d)
    engines = counted(monkeypatch, executable, "make_engine")
    assert len(riccati) == 1
    assert (exponentials := len(exponential))
    d.save(tmp_path / "loop.json")
    run(load(tmp_path / "loop.json"))
    run(d.with_parameters({"pi.kp": 3.0, "noise.std": 0.1}))
    assert (len(riccati), len(exponential), len(engines)) == (1, exponentials, 0)
    run(d.with_parameters({"kalman.x0": 0.5}))
    assert (len(riccati), len(exponential)) == (1, exponentials)
    run(d.with_parameters({"kalman.R": 1e-3}))
    assert (len(riccati), len(engines)) == (2, 0)


def test_any_sequence_of_changes_gives_what_the_python_engine_gives():
    choices = {
        "pi.kp": [0.0, 2.0, 3.0],
        "pi.upper": [None, 1.5],
        "pi.anti_windup": ["clamp", "none"],
        "pi.every": [1, 3],
        "plant.x0": [0.0, 0.5],
        "noise.std": [0.01, 0.2],
        "noise.correlation_time": [0.0, 0.1],
        "kalman.steady_state": [True, False],
        "scope.decimation": [1, 2],
        "dt": [0.01, 0.02],
    }
    d, rng = loop(), np.random.default_rng(0)
    for seed in range(60):
        name = rng.choice(list(choices))
        d = d.with_parameters({name: choices[name][rng.integers(len(choices[name]))]})
        assert run(d, seed=seed) == run(d, seed=seed, engine="python"), name


def test_the_sign_of_a_zero_is_a_change():
    d = Diagram(1.0, steps=1)
    d.add("c", Constant(0.0))
    runs = [run(d.with_parameters({"c.value": zero})) for zero in (0.0, -0.0, 0.0)]
    assert [math.copysign(1, result["c"][0]) for result in runs] == [1, -1, 1]


def test_changes_to_the_diagram_itself_are_seen():
    d = Diagram(1.0, steps=2)
    d.add("scope", Scope(units={"y": "m"}), y=d.add("c", Constant(3.0)))
    twin = copy.deepcopy(d)
    run(d)
    d["scope"].units["y"] = "mm"
    assert run(twin).panels[0].units == {"y": "m"}
    assert run(d).panels[0].units == {"y": "mm"}
    d.dt = 0.5
    assert run(d).t.tolist() == [0, 0.5]
    d.add("more", Scope(), z=d.add("g", Gain(2.0), "c"))
    assert run(d)["z"].tolist() == [6, 6]


class Scaled(Block):
    def setup(self, context):
        return Setup(constants={"level": OUTSIDE["level"]})

    @kernel
    def output(u, y, level):
        y[0] = FACTOR * u[0] + level


def test_a_users_setup_and_kernel_are_read_for_each_run(monkeypatch):
    d = Diagram(1.0, steps=1)
    d.add("y", Scaled(), d.add("c", Constant(10.0)))
    assert run(d)["y"][0] == 21
    monkeypatch.setitem(OUTSIDE, "level", 5.0)
    assert run(d)["y"][0] == 25
    monkeypatch.setitem(globals(), "FACTOR", 3.0)
    assert run(d)["y"][0] == 35


def test_a_failed_run_and_a_missing_sample_leave_nothing_behind():
    d = Diagram(1.0)
    d.add("g", Gain(2.0), d.add("u", Input()))
    assert np.isnan(run(d, inputs={"u": [1, np.nan]})["g"][1])
    with pytest.raises(RunError):
        run(d, inputs={"u": [1, 1e308]})
    gc.collect()
    assert Simulation(d).snapshot()[0]["may_be_missing"] == []
    assert run(d, inputs={"u": [1, 2]})["g"].tolist() == [2, 4]


def test_results_snapshots_and_living_simulations_share_no_memory_with_later_runs():
    d = loop()
    first, living, dropped = run(d), Simulation(d), Simulation(d)
    living.advance(20)
    dropped.advance(20)
    numbers = dropped.snapshot()[1]["numbers"]
    before = first["y"].copy(), numbers.copy()
    del dropped
    run(d, seed=1)
    np.testing.assert_array_equal(first["y"], before[0])
    np.testing.assert_array_equal(numbers, before[1])
    np.testing.assert_array_equal(living.advance(20)["y"], before[0][20:])


def test_threads_may_run_one_diagram():
    cases = [(loop().with_parameters({"pi.kp": 1.0 + i % 3}), i % 5) for i in range(15)] * 8

    def last(case):
        return run(case[0], 5000, case[1])["estimate"][-1]

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(last, cases)) == list(map(last, cases))


def test_every_run_warns():
    d = Diagram(1.0, steps=1)
    blind = KalmanFilter(np.eye(2), C=[1, 0], Q=1.0, R=1.0)
    d.add("kalman", blind, d.add("c", Constant(1.0)))
    for each in (d, d, d.with_parameters({"c.value": 2.0})):
        with pytest.warns(MeasureloopWarning, match="undetectable") as caught:
            run(each)
        assert len(caught) == 1


def test_few_executables_are_kept_and_no_large_one():
    for width in (*range(1, 20), 100_000):
        d = Diagram(1.0, steps=1)
        d.add("g", Gain(2.0), d.add("n", Noise(width=width, correlation_time=1.0)))
        run(d)
    kept = [idle.executable.schedule.memory.size for idle in executable._idle]
    assert len(kept) == executable.MAX_IDLE
    assert max(kept) < 1000


@pytest.mark.parametrize("engine", ["compiled", "python"])
def test_an_input_that_is_read_in_place_is_never_written_and_not_kept(engine):
    d = Diagram(1.0)
    d.add("g", Gain(2.0), d.add("u", Input()))
    data, simulation = np.arange(3000.0), Simulation(d, engine=engine)
    kept = weakref.ref(data)
    assert simulation.step(u=-1.0) == {"g": -2}
    stopped = simulation.advance(3000, {"u": data}, after_chunk=lambda done: done > 100)
    assert simulation.step(u=-2.0) == {"g": -4}
    assert stopped["g"].tolist() == list(range(0, 2 * len(stopped.ticks), 2))
    assert simulation.advance(3, {"u": data[::2]})["g"].tolist() == [0, 4, 8]
    assert data.tolist() == list(range(3000))
    del data
    assert kept() is None


def variants(diagram, prefix=""):
    """Each parameter of each block that is a number or a switch, with other values."""
    for name, node in diagram.nodes.items():
        if isinstance(node.block, Subsystem):
            yield from variants(node.block.diagram, f"{prefix}{name}/")
        for field, value in node.block:
            if type(value) is float:
                yield from ({f"{prefix}{name}.{field}": v} for v in (0.0, value + 0.25, [1.0, 2.0]))
            elif type(value) in (int, bool):
                yield {f"{prefix}{name}.{field}": not value if type(value) is bool else value + 1}


def outcome(diagram, draft=None):
    try:
        found = plan(diagram, draft=draft)
    except InputError as error:
        return str(error)
    schedule = Schedule(found)
    return layout(found), schedule.memory.tobytes(), found.channel_names, found.widths


@pytest.mark.filterwarnings("ignore")
def test_a_revised_draft_gives_the_plan_that_a_fresh_start_gives():
    rng, revisions = np.random.default_rng(0), 0
    for label, build in all_specimens().items():
        before = build()
        draft, changes = plan(before).draft, list(variants(before))
        for index in rng.permutation(len(changes))[:4]:
            try:
                after = before.with_parameters(changes[index])
            except InputError:
                continue
            if found := revised(draft, before, after):
                revisions += 1
                assert outcome(after, found) == outcome(after), (label, changes[index])
    assert revisions > 150


def test_a_vector_parameter_that_becomes_a_number_narrows_its_loop():
    d = Diagram(1.0, steps=2)
    d.add("gain", Gain(2.0), d.add("delay", Delay(1, [1.0, 2.0]), "gain"))
    d.add("scope", Scope(), y="gain")
    assert run(d)["y"].shape == (2, 2)
    assert run(d.with_parameters({"delay.initial": 3.0}))["y"].shape == (2,)


def test_a_change_inside_a_subsystem_sets_up_only_that_block(monkeypatch):
    inner = Diagram(parameters={"k": 2.0})
    inner.add("out", Output(), inner.add("gain", Gain("=k"), inner.add("in", Input())))
    d = Diagram(1.0, steps=1)
    d.add("y", Output(), d.add("sub", inner, d.add("c", Constant(3.0))))
    assert run(d)["y"][0] == 6
    configured = counted(monkeypatch, sys.modules[plan.__module__], "configure")
    assert run(d.with_parameters({"sub.k": 5.0}))["y"][0] == 15
    assert [block.gain for block, _ in configured] == [5.0]


def test_a_run_resumes_a_simulations_checkpoint_of_an_input_with_named_channels(tmp_path):
    d = Diagram(1.0)
    d.add("y", Output(), d.add("delay", Delay(1), d.add("u", Input(names=["a", "b"]))))
    (simulation := Simulation(d)).step(u=[1.0, 2.0])
    simulation.save(tmp_path / "state")
    assert run(d, inputs={"u": [[3, 4]]}, resume=tmp_path / "state")["y"].tolist() == [[1, 2]]
