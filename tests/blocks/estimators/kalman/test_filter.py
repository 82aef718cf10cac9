import control
import numpy as np
import pytest
from driving import drive
from filterpy.kalman import KalmanFilter as PeerFilter
from statsmodels.tsa.statespace.kalman_filter import KalmanFilter as StatsFilter

from measureloop.blocks import InputError, KalmanFilter, MeasureloopWarning, StateSpace
from measureloop.blocks.design import kalman_gains


def problem(n, p, m=2, samples=60, seed=0):
    rng = np.random.default_rng(seed)
    A, root = rng.normal(size=(n, n)), rng.normal(size=(n + p, n + p))
    joint = root @ root.T + 0.1 * np.eye(n + p)
    model = {
        "A": 0.95 * A / np.abs(np.linalg.eigvals(A)).max(),
        "B": rng.normal(size=(n, m)),
        "C": rng.normal(size=(p, n)),
        "D": rng.normal(size=(p, m)),
        "Q": joint[:n, :n],
        "R": joint[n:, n:],
    }
    return model, joint[:n, n:], rng.normal(size=(samples, p)), rng.normal(size=(samples, m))


def close(actual, expected):
    np.testing.assert_allclose(np.reshape(actual, np.shape(expected)), expected, atol=1e-9, rtol=0)


@pytest.mark.parametrize("n, p, samples", [(1, 1, 40), (3, 1, 40), (3, 3, 3), (6, 2, 40)])
def test_agrees_with_filterpy(n, p, samples):
    model, _, y, u = problem(n, p, samples=samples)
    A, B, C, D, Q, R = model.values()
    peer = PeerFilter(n, p)
    peer.x, peer.P, peer.F, peer.B, peer.H, peer.Q, peer.R = (
        np.ones(n),
        5 * np.eye(n),
        A,
        B,
        C,
        Q,
        R,
    )
    result = drive(KalmanFilter(**model, x0=1, P0=5), y, u)
    for k in range(samples):
        peer.update(y[k] - D @ u[k])
        close(result["state"][k], peer.x)
        close(result["covariance"][k], peer.P)
        close(result["innovation"][k], peer.y)
        close(result["estimate"][k], C @ peer.x + D @ u[k])
        close(result["std"][k], np.sqrt(np.diag(C @ peer.P @ C.T)))
        peer.predict(u[k])


@pytest.mark.parametrize("form", ["filter", "predictor"])
def test_missing_channels_and_cross_covariance_agree_with_statsmodels(form):
    """The peer has no S, so it carries the noises w and v as states."""
    (model, S, y, u), n, p = problem(2, 3), 2, 3
    A, B, C, D, Q, R = model.values()
    y[np.random.default_rng(1).random(y.shape) < 0.3] = np.nan
    y[7] = np.nan
    size, noise = 2 * n + p, np.block([[Q, S], [S.T, R]])
    peer = StatsFilter(p, size, n + p)
    peer.bind(np.ascontiguousarray(y - u @ D.T))
    peer["design"] = np.hstack([C, np.zeros((p, n)), np.eye(p)])
    peer["transition"] = np.vstack([np.hstack([A, np.eye(n, n + p)]), np.zeros((n + p, size))])
    peer["state_intercept"] = np.vstack([B @ u.T, np.zeros((n + p, len(u)))])
    peer["selection"], peer["state_cov"] = np.eye(size, n + p, -n), noise
    start = np.eye(size)
    start[n:, n:] = noise
    peer.initialize_known(np.zeros(size), start)
    expected, name = peer.filter(), "filtered" if form == "filter" else "predicted"
    result = drive(KalmanFilter(**model, S=S, form=form), y, u)
    close(result["state"], getattr(expected, f"{name}_state")[:n, :60].T)
    close(result["covariance"], getattr(expected, f"{name}_state_cov")[:n, :n, :60].T)
    assert np.array_equal(np.isnan(result["innovation"]), np.isnan(y))


@pytest.mark.parametrize("form", ["filter", "predictor"])
def test_steady_state_is_the_limit_of_the_time_varying_filter(form):
    model, S, y, u = problem(3, 2, samples=400)
    steady, varying = (
        drive(KalmanFilter(**model, S=S, form=form, steady_state=flag), y, u)
        for flag in (True, False)
    )
    for name in steady:
        close(steady[name][-20:], varying[name][-20:])


def test_both_gains_are_named_and_a_singular_model_has_both():
    A, C = np.array([[0.0, 1], [0, 0]]), np.array([[1.0, 0]])
    gains = kalman_gains(A, C, 1.0, 1.0)
    close(gains.predictor, control.dlqe(A, np.eye(2), C, np.eye(2), 1)[0])
    close(gains.filter, [[2 / 3], [0]])


@pytest.mark.parametrize("scale", [1e-24, 1e24])
def test_gains_do_not_depend_on_the_units(scale):
    model = problem(3, 1)[0]
    A, C, Q, R = (model[name] for name in "ACQR")
    close(kalman_gains(A, C, Q * scale, R * scale).filter, kalman_gains(A, C, Q, R).filter)


def test_continuous_intensities():
    model = {"A": [[0, 1], [0, 0]], "C": [1, 0], "continuous": True}
    y, h = np.random.default_rng(0).normal(size=30), 0.5
    Q = 3 * np.array([[h**3 / 3, h**2 / 2], [h**2 / 2, h]])
    by_intensity = drive(KalmanFilter(**model, Qc=[0, 3], Rc=2), y, dt=h)
    close(by_intensity["state"], drive(KalmanFilter(**model, Q=Q, R=2 / h), y, dt=h)["state"])


def test_a_stiff_model_has_its_stationary_variance():
    block = KalmanFilter(-1e4, C=1, Qc=2e4, R=1, continuous=True, form="predictor")
    close(drive(block, [0.0, 0.0])["std"][1], 1.0)


def test_a_badly_conditioned_run_keeps_the_covariance_positive():
    A = [[1, 0.1, 0.005], [0, 1, 0.1], [0, 0, 1]]
    block = KalmanFilter(A, C=[1, 0, 0], Q=[0, 0, 1e-14], R=1e-8, P0=1e6)
    P = drive(block, np.zeros(50_000))["covariance"].reshape(-1, 3, 3)
    assert np.array_equal(P, P.transpose(0, 2, 1))
    np.linalg.cholesky(P)


def test_std_agrees_with_monte_carlo_at_every_sample():
    rng, runs, samples = np.random.default_rng(0), 3000, 8
    x = np.empty((runs, samples))
    x[:, 0] = 2 * rng.normal(size=runs)
    for k in range(1, samples):
        x[:, k] = 0.9 * x[:, k - 1] + 0.3 * rng.normal(size=runs)
    y, reset = (x + rng.normal(size=x.shape)).ravel(), np.arange(x.size) % samples == 0
    result = drive(KalmanFilter(0.9, C=1, Q=0.09, R=1, P0=4), y, reset=reset)
    spread = (result["estimate"].reshape(x.shape) - x).std(axis=0)
    np.testing.assert_allclose(spread, result["std"][:samples], rtol=0.05)


def test_the_reading_stands_in_until_the_filter_is_enabled():
    result = drive(KalmanFilter(1, C=1, Q=0, R=1), [3, 4, 6], enable=[0, 0, 1])
    assert result["estimate"].tolist() == [3, 4, 3]
    assert result["valid"].tolist() == [0, 0, 1]


def test_an_undetectable_model_is_named():
    model = {"A": [[1, 0], [0, 0.5]], "C": [0, 1], "Q": 1, "R": 1}
    with pytest.raises(InputError, match="undetectable: its mode at z = 1 "):
        drive(KalmanFilter(**model, steady_state=True), [1.0])
    with pytest.warns(MeasureloopWarning, match="undetectable"):
        drive(KalmanFilter(**model), [1.0])


@pytest.mark.parametrize(
    "change, message",
    [
        ({"Q": np.eye(3)}, r"Q has shape \(3, 3\), expected \(2, 2\)"),
        ({"Q": [[1, 2], [2, 1]]}, "negative variance"),
        ({"Q": [[1e-20, 0], [5e-21, 1e-20]]}, "not symmetric"),
        ({"R": None}, "exactly one of R"),
        ({"C": [1, 0, 0]}, r"C has shape \(1, 3\)"),
    ],
)
def test_bad_matrices(change, message):
    with pytest.raises(InputError, match=message):
        KalmanFilter(**({"A": np.eye(2), "C": [1, 0], "Q": 1, "R": 1} | change))


@pytest.mark.parametrize(
    ("den", "dt"), [([1, 0], 0), ([1, 0, 0], 0), ([1, 0, 4], 0), ([1, 1, -2], 0), ([1, -1], 0.1)]
)
def test_a_steady_filter_for_transfer_functions_that_share_a_pole(den, dt):
    plant = control.tf([[[1], [2]]], [[den, den]], dt)
    block = KalmanFilter.from_control(plant, Q=1e-3, R=1e-2, steady_state=True)
    assert len(block.A) == len(den) - 1
    u = np.random.default_rng(0).normal(size=(40, 2))
    y = drive(StateSpace.from_control(plant), u, dt=0.1)["y"]
    np.testing.assert_allclose(drive(block, y, u, dt=0.1)["innovation"], 0, atol=1e-9)
