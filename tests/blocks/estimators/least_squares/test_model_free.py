import numpy as np
import pytest
from driving import drive
from numpy.testing import assert_allclose, assert_array_equal
from replaying import replay

from measureloop import blocks as b
from measureloop.blocks.estimators.least_squares.model_free import DataDriven
from measureloop.diagrams import load
from measureloop.runner import run
from measureloop.runner.results.metrics import settling_samples

W = -9.81
MASS = np.repeat([100.0, 150, 200, 50], 2000)
PAPER = b.ModelFree(20, W, "constant-trace")


def weighing(variance, seed=0):
    noise = np.random.default_rng(seed).normal(size=len(MASS))
    return replay(b.Scale(), mass=MASS) + np.sqrt(variance) * noise


def settling(block, y):
    return [np.inf if n is None else n for n in settling_samples(replay(block, y=y), MASS)]


def test_equals_the_method_wired_from_its_parts():
    d = load("weighing")
    d.add("dy", b.Differencer(), "y")
    d.add("minus", b.Gain(-1.0), "dy")
    d.add("taps", b.TappedDelay(20), "minus")
    d.add("W", b.Constant(W))
    d.add("phi", b.Mux(), "W", "taps")
    d.add("taps_full", b.Step(20.0))
    d.add("rls", b.RLS("constant-trace", P0=20), "y", "phi", enable="taps_full")
    d.add("paper", PAPER, "y")
    d.add("both", b.Scope(), wired="rls", theta="paper.theta", estimate="paper")
    result = run(d)
    assert_array_equal(result["theta"], result["wired"])
    assert_array_equal(result["estimate"][20:], result["wired"][20:, 0])


def test_constant_trace_is_the_papers_equations():
    y, n = weighing(0.05)[:2300], 20
    theta, P, expected = np.zeros(n + 1), n * np.eye(n + 1), y / W
    for k in range(n, len(y)):
        phi = np.r_[W, -np.diff(y[k - n : k + 1])[::-1]]
        G = P @ phi / (phi @ P @ phi + 1)
        theta = theta + G * (y[k] - phi @ theta)
        factor = 1 - phi @ P @ P @ phi / (phi @ P @ phi + 1) / np.trace(P)
        P = (P - np.outer(G, phi @ P)) / factor
        P = (P + P.T) / 2
        expected[k] = theta[0]
    assert_allclose(replay(PAPER, y=y), expected, atol=1e-7)


@pytest.mark.parametrize(
    ("order", "variance", "expected", "tolerance"),
    [
        (3, 0, [19, 651, 1436, 24], {"atol": 2}),
        (3, 0.01, [790, 849, 1026, 374], {"rtol": 0.15}),
        (3, 0.05, [821, 925, 1241, 519], {"rtol": 0.15}),
        (3, 0.5, [821, 961, 1107, 530], {"rtol": 0.15}),
        (20, 0, [33, np.inf, np.inf, 868], {"atol": 2}),
        (20, 0.01, [34, 47, 47, 38], {"atol": 3}),
        (20, 0.05, [38, 40, 42, 36], {"atol": 3}),
        (20, 0.5, [40, 38, 40, 37], {"atol": 3}),
    ],
)
def test_settling_agrees_with_an_independent_prototype(order, variance, expected, tolerance):
    block = PAPER.with_parameters(order=order)
    runs = [settling(block, weighing(variance, seed)) for seed in range(15 if variance else 1)]
    assert_allclose(np.median(runs, axis=0), expected, **tolerance)


@pytest.mark.parametrize("variance", [0, 0.01, 0.05, 0.5])
def test_the_default_settles_within_50_samples_at_any_noise(variance):
    for seed in range(5):
        assert max(settling(b.ModelFree(20, W), weighing(variance, seed))) <= 50


def test_the_default_does_not_overshoot_on_clean_data():
    estimate = replay(b.ModelFree(20, W), y=weighing(0))[100:]
    assert estimate.min() > 45
    assert estimate.max() < 205


@pytest.mark.parametrize("variance", [0, 0.05])
@pytest.mark.parametrize("unit", [1e-6, 1e-2, 1e3, 1e6])
def test_the_default_is_independent_of_units(unit, variance):
    y = weighing(variance)
    plain = replay(b.ModelFree(20, W), y=y)
    assert_allclose(replay(b.ModelFree(20, W * unit), y=y * unit), plain, rtol=1e-3)
    assert_allclose(replay(b.ModelFree(20, W), y=y * unit) / unit, plain, rtol=1e-3)


def test_the_published_form_is_not():
    assert settling(PAPER.with_parameters(gain=W / 100), weighing(0.05) / 100)[1] == np.inf


@pytest.mark.parametrize("forgetting", ["adaptive", 0.95])
@pytest.mark.parametrize("variance", [0, 0.05])
def test_responds_after_a_long_quiet(forgetting, variance):
    y = np.r_[np.zeros(50_000), weighing(variance)]
    counts = settling_samples(replay(b.ModelFree(20, W, forgetting), y=y)[50_000:], MASS)
    assert max(counts) <= (70 if forgetting == "adaptive" else 120)


@pytest.mark.parametrize("overload", [1e3, 1e9, 9.9e37])
def test_recovers_from_an_overload(overload):
    y = weighing(0.05)
    y[1500] = overload
    assert max(settling(b.ModelFree(20, W), y)[2:]) <= 60


def test_gives_the_reading_until_valid():
    y = weighing(0.05)[:60]
    got = drive(b.ModelFree(5, W), y=y)
    assert got["valid"].tolist() == [0] * 10 + [1] * 50
    assert_allclose(got["estimate"][:10], y[:10] / W)


def test_goes_on_when_gaps_come_more_often_than_the_order():
    y = weighing(0.05)
    y[::10] = np.nan
    assert max(settling(b.ModelFree(20, W), y)) <= 70


def test_a_gap_leaves_exact_data_exact():
    y = weighing(0)[:200]
    y[[3, 50, 51, 120]] = np.nan
    assert_allclose(replay(DataDriven(2, W), y=y)[20:], 100, rtol=1e-7)


def test_one_sensor_goes_on_while_the_other_is_missing():
    y = np.outer(5 - 4 * 0.6 ** np.arange(20), [1, 2])
    y[:, 0] = np.nan
    estimate = replay(DataDriven(1, [1, 2]), y=y)
    assert estimate[0] == pytest.approx(1)
    assert_allclose(estimate[2:], 5)


def test_replays_a_real_heater(shared):
    from measureloop.runner import read_recording

    y = read_recording(shared / "data/steps/step-test-data.csv")["T1"]
    diagram = load(shared / "diagrams/replay.json").with_parameters({"estimator.gain": 1})
    assert np.median(run(diagram, inputs={"y": y})["estimate"][-100:]) == pytest.approx(55.4, abs=1)


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"gain": 0}, "gain is zero"),
        ({"gain": [[1, 2], [2, 4]]}, "depend on each other"),
        ({"gain": [1, 2]}, "width 1, expected width 2"),
        ({"order": 0}, "order"),
        ({"noise_std": 0}, "must be positive"),
    ],
)
def test_bad_parameters(parameters, message):
    with pytest.raises(b.InputError, match=message):
        replay(b.ModelFree(**parameters), y=np.ones(5))
