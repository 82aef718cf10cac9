import numpy as np
import pytest

from measureloop import blocks as b
from measureloop.blocks import InputError
from measureloop.diagrams import Diagram
from measureloop.runner import RunError, Simulation, run
from measureloop.runner.compiler import c_toolchain
from measureloop.runner.engines import c

READING = np.where(np.arange(400) % 17 == 16, np.nan, np.sin(np.arange(400.0)))


def busy():
    """Three rates, decimation, noise, missing samples, a long delay and a matrix output."""
    d = Diagram(dt=0.01, steps=400)
    d.add("y", b.Sum("+++"), d.add("u", b.Input()), "noise", d.add("wave", b.Sine()))
    d.add("noise", b.Noise(correlation_time=0.1, every=3, offset=2))
    d.add("late", b.Delay(40, every=2, offset=1), d.add("both", b.Mux(), "y", "wave"))
    d.add("kalman", b.KalmanFilter(0.9 * np.eye(5), C=np.ones((1, 5)), Q=1, R=1), "y")
    d.add("corner", b.Select([0, 7, 24]), "kalman.covariance")
    d.add("fast", b.Scope(decimation=2), late="late", P="kalman.covariance", corner="corner")
    d.add("slow", b.Scope(decimation=6), estimate="kalman")
    return d


@pytest.mark.filterwarnings("ignore:.*is held in between")
@pytest.mark.parametrize("most_sections", [1, 1000])
def test_it_gives_the_compiled_engines_bits_however_it_is_split(
    tmp_path, monkeypatch, most_sections
):
    monkeypatch.setattr(c, "_MOST_SECTIONS", most_sections)  # large diagrams take another path
    expected = run(busy(), seed=5, inputs={"u": READING})
    assert run(busy(), seed=5, inputs={"u": READING}, engine="c") == expected
    simulation = Simulation(busy(), 5, "c")
    parts = [
        simulation.advance(stop - start, {"u": READING[start:stop]})
        for start, stop in ((0, 1), (1, 8), (8, 101))
    ]
    simulation.save(tmp_path / "state")
    resumed = Simulation(busy(), engine="compiled").restore(tmp_path / "state")
    parts.append(resumed.advance(102, {"u": READING[101:]}))
    resumed.save(tmp_path / "state")
    simulation.restore(tmp_path / "state")
    parts.append(simulation.advance(197, {"u": READING[203:]}))
    for name, values in expected.items():
        np.testing.assert_array_equal(np.concatenate([part[name] for part in parts]), values)


@pytest.mark.parametrize(
    ("top", "bottom"), [([1, 0, 1], [1, 0, 1]), ([np.nan, 1e308, 1, 1], [1, 1, 1, 0])]
)
@pytest.mark.parametrize("most_sections", [0, 1000])
def test_it_reports_a_divergence_as_the_compiled_engine_does(
    top, bottom, monkeypatch, most_sections
):
    monkeypatch.setattr(c, "_MOST_SECTIONS", most_sections)
    d = Diagram(dt=1.0)
    d.add("ratio", b.Product("*/"), d.add("top", b.Input()), d.add("bottom", b.Input()))
    errors = []
    for engine in ("compiled", "c"):
        with pytest.raises(RunError) as caught:
            run(d, inputs={"top": top, "bottom": bottom}, engine=engine)
        errors.append(caught.value)
    assert str(errors[0]) == str(errors[1])
    assert errors[0].result == errors[1].result


def test_a_second_run_compiles_nothing(monkeypatch, tmp_path):
    monkeypatch.setenv("MEASURELOOP_CACHE", str(tmp_path))
    d = Diagram(dt=1.0, steps=3)
    d.add("one", b.Constant(2.5))
    assert run(d, engine="c")["one"].tolist() == [2.5] * 3
    monkeypatch.setattr(c_toolchain, "run_tool", lambda *_: pytest.fail("it compiled again"))
    assert run(d, engine="c")["one"].tolist() == [2.5] * 3


def test_plain_python_is_refused():
    class Plain(b.Block):
        def output(self, u, y):
            y[:] = u

    d = Diagram(dt=1.0, steps=3)
    d.add("mine", Plain(), d.add("one", b.Constant()))
    with pytest.raises(InputError, match=r"block 'mine'.*plain Python"):
        run(d, engine="c")
