import warnings

import numpy as np
import pytest

from measureloop import blocks as b
from measureloop.blocks.library.sampler import Sampler
from measureloop.diagrams import Diagram, load
from measureloop.diagrams.examples import example_paths
from measureloop.diagrams.held_samples import held_sample_warnings
from measureloop.diagrams.plan import plan
from measureloop.runner import run


def fusion(*chain, slow=None, noise=None, **options):
    """A random walk, read on every tick by a poor sensor, and by a better one through `chain`."""
    d = Diagram(0.01)
    d.add("x", b.Integrator(), d.add("w", b.Noise(1.0)))
    d.add("fast", b.Sum("++"), "x", d.add("v1", b.Noise(3.0)))
    last = d.add("slow", b.Sum("++", **slow or {}), "x", d.add("v2", b.Noise(0.3, **noise or {})))
    for i, block in enumerate(chain):
        last = d.add(f"chain{i}", block, last)
    block = b.KalmanFilter(1, C=[[1], [1]], Q=1e-4, R=[9, 0.09], Cz=1, **options)
    d.add("kf", block, d.add("y", b.Mux(), "fast", last))
    d.add("scope", b.Scope(), x="x", estimate="kf", std="kf.std")
    return d


def coverage(diagram):
    with warnings.catch_warnings(action="ignore"):
        result = run(diagram, 300_000)
    return np.mean(np.abs(result["estimate"] - result["x"]) < 1.96 * result["std"])


def test_the_sampler_that_the_warning_names_makes_the_std_honest():
    held = fusion(slow={"every": 100, "offset": 7})
    (text,) = held_sample_warnings(plan(held))
    assert "channel 1 of y is new only every 100 ticks, at 'slow'" in text
    assert "Sampler(decimation=[1, 100], phase=[0, 7])" in text
    mended = held.insert("fresh", Sampler(decimation=[1, 100], phase=[0, 7]), "y")
    assert not held_sample_warnings(plan(mended))
    assert coverage(held) < 0.4
    assert coverage(mended) == pytest.approx(0.95, abs=0.02)


SLOW = {"every": 10}


@pytest.mark.parametrize(
    ("diagram", "expected"),
    [
        (fusion(b.Gain(1.0), b.Quantizer(0.01), slow=SLOW), "decimation=[1, 10])"),
        (fusion(b.Delay(13), slow=SLOW), "phase=[0, 3]"),
        (fusion(b.Hold(every=10)), "at 'chain0'"),
        (fusion(noise=SLOW), "at 'v2'"),
        (fusion(Sampler(10), b.Hold()), "at 'chain0'"),
        (fusion(Sampler(5), slow=SLOW), "at 'slow'"),
        (fusion(Sampler(1, every=10)), "at 'chain0'"),
        (fusion(Sampler(10), steady_state=True), "Turn steady_state off"),
        (fusion(slow=SLOW, every=2), "Sampler(decimation=[1, 5]) at the filter's rate"),
    ],
)
def test_a_held_reading_is_found_through_other_blocks(diagram, expected):
    (text,) = held_sample_warnings(plan(diagram))
    assert expected in text


@pytest.mark.parametrize(
    "diagram",
    [
        fusion(),
        fusion(slow=SLOW, every=10),
        fusion(Sampler(10), b.Gain(2.0), slow=SLOW),
        fusion(Sampler(20), slow=SLOW),
        fusion().replace("w", b.Noise(every=10)),
        *map(load, example_paths()),
    ],
)
def test_it_is_quiet_where_each_reading_counts_once(diagram):
    assert not held_sample_warnings(plan(diagram))


def test_a_sampler_passes_its_ticks_and_refuses_a_late_phase():
    d = Diagram(1.0)
    d.add("y", Sampler(3, phase=1), d.add("t0", b.Ramp()))
    np.testing.assert_array_equal(run(d, 5)["y"], [np.nan, 1, np.nan, np.nan, 4])
    with pytest.raises(b.InputError, match="Keep the phase below"):
        run(d.replace("y", Sampler(3, phase=3)), 5)


def test_a_recording_slower_than_the_diagram_is_held_too(cli, tmp_path):
    d = Diagram(0.01)
    d.add("kf", b.KalmanFilter(1, C=1, Q=1, R=1), d.add("y", b.Input()))
    (tmp_path / "log.csv").write_text("time,y\n" + "".join(f"{k},{k % 3}\n" for k in range(9)))
    for diagram, is_told in ((d, True), (d.insert("fresh", Sampler(100), "y"), False)):
        diagram.save(tmp_path / "d.json")
        done = cli("run", "d.json", "--input", "y=log.csv:y", "--out", "r.csv")
        assert (done.status, "Sampler(decimation=100)" in done.err) == (0, is_told)
