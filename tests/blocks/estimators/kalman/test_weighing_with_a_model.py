import numpy as np
import pytest

from measureloop import blocks as b
from measureloop.diagrams import load
from measureloop.runner import Simulation, run
from measureloop.runner.export import sil
from measureloop.runner.results.metrics import settling_samples


def settling(variance, seeds=15):
    """For each estimator, a row for each seed and a column for each step."""
    changes = {"noise.std": variance**0.5, "extended_kalman.noise": variance**0.5 or 1e-3}
    simulation, counts = Simulation(load("weighing-kalman").with_parameters(changes)), {}
    for seed in range(seeds):
        simulation.reset(seed)
        result = simulation.advance(8000)
        for name in ("bare", "kalman", "model_free", "extended_kalman"):
            found = settling_samples(result[name], result["mass"])
            counts.setdefault(name, []).append([2000 if n is None else n for n in found])
    return {name: np.array(rows) for name, rows in counts.items()}


def test_without_noise_the_counts_are_exact():
    counts = settling(0, 1)
    assert counts["bare"].tolist() == [[765, 818, 987, 499]]
    assert counts["kalman"].tolist() == [[638, 7, 451, 568]]


@pytest.mark.parametrize(
    ("variance", "expected"),
    [(0.01, [765, 818, 987, 499]), (0.05, [765, 818, 987, 499]), (0.5, [793, 818, 987, 519])],
)
def test_the_bare_scale_is_the_same_to_within_half_a_swing(variance, expected):
    np.testing.assert_allclose(np.median(settling(variance)["bare"], axis=0), expected, atol=45)


def test_the_papers_filter_is_fast_at_its_design_mass_until_noise_leaves_the_band():
    quiet, noisy = (np.median(settling(variance)["kalman"], axis=0) for variance in (0.01, 0.05))
    assert quiet[1] == 7
    np.testing.assert_allclose(quiet, [729, 7, 498, 1981], rtol=0.1)
    assert noisy.min() > 500


@pytest.mark.parametrize("variance", [0.05, 0.5])
def test_the_extended_filter_always_settles_sooner_than_the_model_free_method(variance):
    counts = settling(variance, 30)
    assert (counts["extended_kalman"] < counts["model_free"]).all()
    assert counts["extended_kalman"].max() < 25


@pytest.mark.parametrize(
    ("scale", "dt", "noise", "masses"),
    [
        (b.Scale(), 1.0, 0.02, [1, 10, 1000, 3]),
        (b.Scale(), 1.0, 1e-6, [1000, 3, 500, 1]),
        (b.Scale(0.5, 2e4, 8), 1e-3, 2e-6, [1, 10, 0.2, 50]),
    ],
)
def test_the_extended_filter_needs_no_tuning_for_another_scale(scale, dt, noise, masses):
    d = load("weighing-kalman").replace("scale", scale)
    d = d.replace("mass", b.StepSequence(np.arange(4) * 2000 * dt, masses))
    d = d.replace("extended_kalman", b.ScaleEKF(scale, noise=noise))
    result = run(d.with_parameters({"dt": dt, "noise.std": noise}))
    assert max(settling_samples(result["extended_kalman"], result["mass"])) < 40
    assert result["extended_kalman"].max() < 1.2 * max(masses)


@pytest.mark.parametrize(("example", "block"), [("weighing", "ekf"), ("weighing-100kg", "kalman")])
def test_a_filter_with_no_prior_survives_single_precision(example, block):
    assert sil(load(example), "st", block=block, precision="single", steps=60).passed
