import io

import numpy as np
import pytest
from scipy.io import loadmat

from measureloop import blocks as b
from measureloop.diagrams import Diagram, Subsystem, from_dict, to_dict
from measureloop.runner import live, read_recording, run, scores, stream
from measureloop.runner.export import sil
from measureloop.runner.report.results import result_plots

NAMES = ("position", "angle")


def named(*chain, **scope):
    d = Diagram(0.5, steps=6)
    last = d.add("both", b.Mux(NAMES), d.add("p", b.Ramp()), d.add("a", b.Sine(frequency=0.3)))
    for i, block in enumerate(chain):
        last = d.add(f"block{i}", block, last)
    d.add("scope", b.Scope(**scope), x=last)
    return d


def inside(block):
    d = Diagram()
    d.add("y", b.Output(), d.add("inner", block, d.add("u", b.Input())))
    return Subsystem(d)


@pytest.mark.parametrize(
    ("block", "expected"),
    [
        (b.Delay(), NAMES),
        (b.Gain([2, 3]), NAMES),
        (b.LowPass(0.1), NAMES),
        (inside(b.Hold()), NAMES),
        (b.Select([1, "position"]), NAMES[::-1]),
        (b.Mux(["a", "b"]), ("a", "b")),
        (b.Gain([[0, 1], [1, 0]]), None),
        (b.Integrator(), None),
        (b.Select(["angle", "angle"]), None),
    ],
)
def test_names_pass_only_the_blocks_that_keep_a_channels_meaning(block, expected):
    assert run(named(block)).channels.get("x") == expected


def test_select_by_name_works_round_a_loop_in_a_subsystem_in_a_file_and_in_exports():
    d = named(b.Delay(), inside(b.Select("angle")))
    assert run(d) == run(named(b.Delay(), b.Select(1))) == run(from_dict(to_dict(d)))
    assert sil(d, "st", block="block1").passed
    loop = Diagram(1.0)
    loop.add("pair", b.Mux(NAMES), loop.add("one", b.Constant(1)), "sum")
    loop.add("old", b.Select("angle"), loop.add("delay", b.Delay(), "pair"))
    loop.add("count", b.Output(), loop.add("sum", b.Sum("++"), "old", "one"))
    assert run(loop, 3)["count"].tolist() == [1, 2, 3]


def test_every_file_holds_a_named_channel_as_a_signal(tmp_path):
    result = run(named())
    assert list(result.columns()) == ["t", "x.position", "x.angle"]
    np.testing.assert_array_equal(result["x.angle"], result["x"][:, 1])
    stream(named(), [tmp_path / "s.csv", tmp_path / "s.npz"])
    for ending in ("csv", "npz", "mat"):
        result.save(tmp_path / f"r.{ending}")
    for file in ("r.csv", "r.npz", "s.csv", "s.npz"):
        np.testing.assert_array_equal(read_recording(tmp_path / file)["x.angle"], result["x.angle"])
    np.testing.assert_array_equal(loadmat(tmp_path / "r.mat")["x_angle"][:, 0], result["x.angle"])
    live(named(), out=(text := io.StringIO()), steps=1, header=True, pace=1e6)
    assert text.getvalue().startswith("t,x.position,x.angle\n")


def test_plots_and_scores_use_the_names():
    d = named(units={"x.position": "m", "x.angle": "rad"})
    assert [plot.y for plot in result_plots(run(d))] == ["x.position (m)", "x.angle (rad)"]
    d = Diagram(1.0)
    d.add("u", b.Input(names=NAMES))
    scope = b.Scope(truth="u", names={"guess": ["p", "a"]})
    d.add("scope", scope, u="u", guess=d.add("late", b.Delay(), "u"))
    found = scores(run(d, inputs={"u": np.ones((3, 2))}))
    assert [(s.signal, s.truth) for s in found] == [
        ("guess.p", "u.position"),
        ("guess.a", "u.angle"),
    ]


def clashing():
    (d := named()).add("x.angle", b.Output(), "a")
    return d


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: named(b.Select("angel")), "block0.*no channel is called 'angel'.*angle"),
        (lambda: named(b.Integrator(), b.Select("angle")), "they have no names"),
        (lambda: named(b.Mux(["one"])), "1 names for the 2 channel"),
        (lambda: named(b.Mux(["a", "a"])), "'a' names two channels"),
        (lambda: named(names={"x": ["a", "b", "c"]}), "3 names for the 2 channel"),
        (lambda: named(names={"z": ["a", "b"]}), "no input 'z'"),
        (lambda: named(units={"x.angel": "rad"}), "no input 'x.angel'.*x.angle"),
        (clashing, "would name both"),
    ],
)
def test_bad_names_are_refused(make, message):
    with pytest.raises(b.InputError, match=message):
        run(make())
