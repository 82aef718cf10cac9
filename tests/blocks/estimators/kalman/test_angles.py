import numpy as np
import pytest
from driving import drive

from measureloop import blocks as b
from measureloop.blocks.estimators.kalman.unscented import UnscentedKalmanFilter

NONLINEAR = [b.ExtendedKalmanFilter, UnscentedKalmanFilter]
NOISE = {"x0": [3.0, 0.0], "Q": [1e-6, 1e-5], "R": 0.01}
LINEAR = {"A": [[1, 1], [0, 1]], "C": [1, 0], "Cz": np.eye(2)}
FORMULAS = {"transition": ["a = a + w", "w = w"], "measurement": "a"}
SELF_WRAPPING = {"transition": ["a = atan2(sin(a + w), cos(a + w))", "w = w"]}
SELF_WRAPPING |= {"measurement": "atan2(sin(a), cos(a))"}


def wrap(angle, turn=2 * np.pi):
    return (angle + turn / 2) % turn - turn / 2


def compass(seed=0, rows=300):
    y = 3 + 0.05 * np.arange(rows) + np.random.default_rng(seed).normal(0, 0.1, rows)
    y[50:55] = np.nan
    return y


@pytest.mark.parametrize(
    ("kind", "model"),
    [
        (b.KalmanFilter, LINEAR),
        (b.KalmanFilter, LINEAR | {"form": "predictor"}),
        (b.KalmanFilter, LINEAR | {"steady_state": True}),
        *((kind, FORMULAS) for kind in NONLINEAR),
        *((kind, {"transition": FORMULAS["transition"], "C": [1, 0]}) for kind in NONLINEAR),
    ],
)
@pytest.mark.parametrize("angle_states", [None, 0])
def test_a_wrapped_reading_gives_what_the_unwrapped_one_does(kind, model, angle_states):
    y = compass()
    expected = drive(kind(**model, **NOISE), y)
    found = drive(kind(**model, **NOISE, angle_channels=0, angle_states=angle_states), wrap(y))
    for name in ("estimate", "state"):
        heading = expected[name][:, 0] if angle_states is None else wrap(expected[name][:, 0])
        np.testing.assert_allclose(found[name][:, 0], heading, atol=1e-8)
    for name in ("innovation", "std"):
        np.testing.assert_allclose(found[name], expected[name], atol=1e-8)


@pytest.mark.parametrize("kind", NONLINEAR)
@pytest.mark.parametrize("P0", [0.01, 100.0])
@pytest.mark.parametrize("model", [FORMULAS, SELF_WRAPPING])
def test_the_model_may_wrap_by_itself_and_start_on_the_cut_with_no_idea(kind, P0, model):
    y, noise = compass(), NOISE | {"x0": [np.pi, 0], "P0": [P0, 0.01]}
    expected = drive(b.KalmanFilter(**LINEAR, **noise), y)
    found = drive(kind(**model, **noise, angle_channels=0, angle_states="a"), wrap(y))
    np.testing.assert_allclose(wrap(found["state"] - expected["state"]), 0, atol=1e-7)
    np.testing.assert_allclose(found["std"], expected["std"], rtol=1e-6)


def test_degrees():
    block = b.KalmanFilter(1, C=1, Q=0, R=1, x0=350, angle_channels=0, full_turn=360)
    assert drive(block, [20.0])["estimate"][0] == pytest.approx(365)


@pytest.mark.parametrize("kind", NONLINEAR)
def test_a_target_that_passes_behind_a_radar_is_tracked_with_an_honest_covariance(kind):
    model = {
        "transition": ["x = x", "y = y + 0.5"],
        "measurement": {"range": "hypot(x, y)", "bearing": "atan2(y, x)"},
        "x0": [-50, -10], "P0": 4, "Q": 0.01, "R": [0.25, 1e-3],
    }  # fmt: skip

    def nees(block, seed):
        generator = np.random.default_rng(seed)
        moves = generator.normal([0, 0.5], 0.1, (40, 2))
        x = generator.normal([-50, -10], 2) + np.cumsum(moves, axis=0) - moves[0]
        y = np.column_stack([np.hypot(*x.T), np.arctan2(*x.T[::-1])])
        y += generator.normal(0, np.sqrt(model["R"]), y.shape)
        found = drive(block, np.column_stack([y[:, 0], wrap(y[:, 1])]))
        error, P = found["state"] - x, found["covariance"].reshape(-1, 2, 2)
        return np.einsum("ki,kij,kj->k", error, np.linalg.inv(P), error).mean()

    block = kind(**model, angle_channels="bearing")
    assert np.mean([nees(block, seed) for seed in range(100)]) == pytest.approx(2, abs=0.3)
    assert np.mean([nees(kind(**model), seed) for seed in range(5)]) > 4


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"angle_channels": 1}, "angle_channels: there is no index 1"),
        ({"angle_states": "heading"}, "only formulas give names"),
        ({"angle_states": 0}, "channel 0 of y reads a state that is wrapped"),
    ],
)
def test_bad_angles_are_refused(change, message):
    with pytest.raises(b.InputError, match=message):
        b.KalmanFilter(**LINEAR, **NOISE, **change)
