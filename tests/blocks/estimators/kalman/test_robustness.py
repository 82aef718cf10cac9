import numpy as np
import pytest

from measureloop.blocks import AugmentedKalmanFilter, Input, InputError, Scope, TransferFunction
from measureloop.diagrams import Diagram
from measureloop.runner import run

k = np.arange(600.0)
NOISE = np.random.default_rng(0).normal(0, 0.002, len(k))
STEP = -np.expm1(-np.maximum(k - 200, 0) / 50)


def filtered(y, sensor=([1], [50, 1]), **options):
    model = TransferFunction(*sensor, continuous=True)
    block = AugmentedKalmanFilter(model, noise=0.002, drift=0.003, jumps=False, **options)
    d = Diagram(dt=1.0)
    d.add("estimator", block, d.add("y", Input()))
    d.add("scope", Scope(), estimate="estimator", std="estimator.std")
    result = run(d, inputs={"y": y})
    return result["estimate"], result["std"]


def test_spikes_are_skipped_like_missing_samples_and_a_step_is_not():
    spiky, gapped = STEP + NOISE, STEP + NOISE
    spiky[[100, 400, 401]], gapped[[100, 400, 401]] = 9, np.nan
    estimate = filtered(spiky, spikes=2)[0]
    assert np.array_equal(estimate, filtered(gapped, spikes=2)[0])
    assert np.abs(estimate[240:] - 1).max() < 0.05
    assert np.abs(filtered(spiky, spikes=1)[0][240:] - 1).max() > 1


@pytest.mark.parametrize("first", [0, 230])
def test_it_starts_without_a_kick_at_rest_and_in_motion(first):
    y, truth = 20 + (STEP + NOISE)[first : first + 150], 20 + (first > 0)
    estimate, std = filtered(y, span=1)
    assert estimate[0] == pytest.approx(y[0], abs=0.002)
    assert y[0] - 0.02 < estimate.min() <= estimate.max() < truth + 0.03
    assert np.abs(estimate[25:] - truth).max() < 0.05
    assert np.mean(np.abs(estimate - truth) < 2 * std) > 0.95


def test_a_tail_does_not_take_the_blame_for_an_early_step():
    age = np.maximum(k - 60, 0)
    y = 1 - 0.5 * np.exp(-age / 20) - 0.5 * np.exp(-age / 200)
    estimate, _ = filtered(y + NOISE, ([110, 1], [4000, 220, 1]), span=1)
    assert np.abs(estimate[100:] - 1).max() < 0.04


def test_model_error_adds_its_share_of_the_correction_to_std():
    plain, own = filtered(STEP)
    estimate, std = filtered(STEP, model_error=0.2, static_error=0.01)
    assert np.array_equal(estimate, plain)
    expected = np.sqrt(own**2 + (0.2 * (1 - STEP)) ** 2 + 0.01**2)
    assert std[280:] == pytest.approx(expected[280:], rel=0.01)


def test_adaptation_is_quicker_in_a_change_and_as_quiet_at_rest():
    fixed, adaptive = (filtered(STEP + NOISE, adaptation=time)[0] for time in (0, 4))
    assert np.argmax(adaptive > 0.9) - 200 < 0.75 * (np.argmax(fixed > 0.9) - 200)
    assert adaptive[400:].std() < 1.1 * fixed[400:].std()


@pytest.mark.parametrize(
    ("options", "message"),
    [({"span": 1}, "jumps"), ({"adaptation": 1}, "drift"), ({"spikes": -1}, "spikes")],
)
def test_options_that_cannot_work_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        AugmentedKalmanFilter(TransferFunction(1, [5, 1], continuous=True), noise=1, **options)
