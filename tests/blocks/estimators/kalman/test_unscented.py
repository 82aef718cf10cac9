import math

import numpy as np
import pytest
from driving import drive
from filterpy.kalman import MerweScaledSigmaPoints
from filterpy.kalman import UnscentedKalmanFilter as Peer

from measureloop import blocks as b
from measureloop.blocks.estimators.kalman.unscented import UnscentedKalmanFilter

Q, R = np.diag([1e-4, 1e-3]), np.array([[0.02, 0.005], [0.005, 0.05]])
MODEL = {
    "transition": ["a = a + 0.1*w", "w = w + 0.1*(push - sin(a))"],
    "measurement": ["sin(a)", "w + 0.2*a*a"],
}


def swing(x, dt, push):
    return x + 0.1 * np.array([x[1], push - np.sin(x[0])])


def sense(x):
    return np.array([np.sin(x[0]), x[1] + 0.2 * x[0] ** 2])


def readings(seed, rows, x, process=0.0):
    generator, push = np.random.default_rng(seed), np.sin(np.arange(rows) / 7) / 3
    states = []
    for each in push:
        states.append(x)
        x = swing(x, 0.1, each) + process * generator.multivariate_normal([0, 0], Q)
    y = np.array([*map(sense, states)]) + generator.multivariate_normal([0, 0], R, rows)
    return np.array(states), y, push


@pytest.mark.parametrize(
    ("alpha", "beta", "kappa"), [(1, 2, 0), (1, 0, 1), (0.1, 2, -1), (1e-2, 2, 0), (2, 1, 0)]
)
def test_it_agrees_with_filterpy(alpha, beta, kappa):
    _, y, push = readings(0, 60, np.array([1.0, 0.0]))
    y[10:14] = np.nan
    points = MerweScaledSigmaPoints(2, alpha, beta, kappa)
    peer, states, covariances = Peer(2, 2, 0.1, sense, swing, points), [], []
    peer.x, peer.Q, peer.R = np.array([0.5, 0.2]), Q, R
    for reading, each in zip(y, push, strict=True):
        # filterpy would reuse the points of its prediction, which lack Q.
        peer.sigmas_f = points.sigma_points(peer.x, peer.P)
        peer.update(None if np.isnan(reading).any() else reading)
        states.append(peer.x.copy())
        covariances.append(peer.P.ravel().copy())
        peer.predict(push=each)
    tuning = {"alpha": alpha, "beta": beta, "kappa": kappa}
    found = drive(UnscentedKalmanFilter(**MODEL, x0=[0.5, 0.2], Q=Q, R=R, **tuning), y, push=push)
    np.testing.assert_allclose(found["state"], states, rtol=0, atol=1e-9)
    np.testing.assert_allclose(found["covariance"], covariances, rtol=0, atol=1e-9)


@pytest.mark.parametrize("kind", [UnscentedKalmanFilter, b.ExtendedKalmanFilter])
def test_the_errors_are_as_large_as_the_covariance_says(kind):
    block, nees, inside = kind(**MODEL, x0=[0.5, 0], P0=0.05, Q=Q, R=R), [], []
    for seed in range(40):
        start = np.random.default_rng([1, seed]).normal([0.5, 0], math.sqrt(0.05))
        x, y, push = readings(seed, 100, start, process=1.0)
        found = drive(block, y, push=push)
        error, P = found["state"] - x, found["covariance"].reshape(-1, 2, 2)
        nees.append(np.einsum("ki,kij,kj->k", error, np.linalg.inv(P), error))
        inside.append(np.abs(error) < 1.96 * found["std"])
    assert np.mean(nees) == pytest.approx(2, abs=0.25)
    assert np.mean(inside) == pytest.approx(0.95, abs=0.02)


def test_it_carries_a_gaussian_through_a_square_exactly():
    block = UnscentedKalmanFilter(transition="x = x*x", C=1, x0=3, P0=4, Q=0, R=1)
    found = drive(block, [np.nan, np.nan])
    assert found["state"][1] == pytest.approx(3**2 + 4)
    assert found["covariance"][1] == pytest.approx(4 * 3**2 * 4 + 2 * 4**2)


@pytest.mark.parametrize("P0", [[1e8, 1e-8, 1], [1, 0, 0], np.ones((3, 3))])
def test_a_linear_model_gives_the_linear_filter_with_a_singular_or_stiff_covariance(P0):
    y = np.random.default_rng(0).normal(size=(200, 2))
    y[::3, 1] = np.nan
    shared = {"x0": [0, 0, 1], "P0": P0, "Q": [0, 1e-6, 0], "R": [1e-10, 1]}
    linear = b.KalmanFilter([[1, 1, 0], [0, 1, 0], [0, 0, 1]], C=[[1, 0, 0], [0, 1, 1]], **shared)
    block = UnscentedKalmanFilter(
        transition=["p = p + v", "v = v", "c = c"], measurement=["p", "v + c"], **shared
    )
    found, expected = drive(block, y), drive(linear, y)
    np.testing.assert_allclose(found["state"], expected["state"], rtol=0, atol=1e-6)
    P = found["covariance"].reshape(-1, 3, 3)
    np.testing.assert_allclose(P[5:], expected["covariance"].reshape(P.shape)[5:], 1e-4, 1e-16)
    assert (found["std"] >= 0).all()


def test_the_sigma_points_keep_within_the_limits():
    block = UnscentedKalmanFilter(
        "h' = -0.1*sqrt(h)", measurement="sqrt(h)", x0=0.1, P0=4, Q=1e-4, R=0.01, lower={"h": 0}
    )
    level = (2 - 0.005 * np.arange(100)) ** 2
    assert drive(block, np.sqrt(level), dt=0.1)["state"][-1] == pytest.approx(level[-1], rel=0.02)


def test_plain_python_gives_what_formulas_give():
    _, y, push = readings(0, 20, np.array([1.0, 0.0]))
    noise = {"x0": [0.5, 0.2], "Q": Q, "R": R}
    plain = UnscentedKalmanFilter(
        transition=lambda t, x, u: swing(x, 0.1, u[0]),
        measurement=lambda t, x, u: sense(x),
        **noise,
    )
    expected = drive(UnscentedKalmanFilter(**MODEL, **noise), y, push=push)["state"]
    np.testing.assert_allclose(drive(plain, y, u=push)["state"], expected, atol=1e-12)


def test_weights_that_can_make_a_variance_negative_are_refused():
    with pytest.raises(b.InputError, match="kappa = -1 can make a variance negative"):
        UnscentedKalmanFilter(**MODEL, x0=0, Q=1, R=1, beta=0, kappa=-1)
