import math

import numpy as np
import pytest
from filterpy.kalman import ExtendedKalmanFilter as Peer
from scipy.linalg import expm

from measureloop import blocks as b
from measureloop.diagrams import Diagram
from measureloop.runner import run

Q, R = np.diag([1e-4, 1e-3]), np.array([[0.02, 0.005], [0.005, 0.05]])


def swing(t, x, u, p, out):
    out[0] = x[0] + 0.1 * x[1]
    out[1] = x[1] + 0.1 * (u[0] - p[0] * math.sin(x[0]))


def sense(t, x, u, p, out):
    out[0] = math.sin(x[0])
    out[1] = x[1] + 0.2 * x[0] ** 2


def diagram(block):
    d = Diagram(0.1)
    d.add("y", b.Input())
    d.add("u", b.Input())
    d.add("ekf", block, y="y", u="u")
    d.add("scope", b.Scope(), "ekf", P="ekf.covariance", std="ekf.std")
    return d


def data():
    generator, x, rows = np.random.default_rng(0), np.array([1.0, 0.0]), np.zeros((100, 2))
    u = np.sin(np.arange(100) / 7)
    for k, row in enumerate(rows):
        sense(0, x, None, None, row)
        swing(0, x.copy(), u[k:], [1.0], x)
    return {"y": rows + generator.multivariate_normal([0, 0], R, 100), "u": u}


def with_filterpy(y, u):
    peer, states, covariances = Peer(2, 2), [], []
    peer.x, peer.Q = np.array([0.5, 0.2]), Q
    for reading, push in zip(y, u, strict=True):
        seen = ~np.isnan(reading)
        if seen.any():
            peer.update(
                reading[seen],
                lambda x, seen: np.array([[np.cos(x[0]), 0], [0.4 * x[0], 1]])[seen],
                lambda x, seen: np.array([np.sin(x[0]), x[1] + 0.2 * x[0] ** 2])[seen],
                R[np.ix_(seen, seen)],
                seen,
                seen,
            )
        x = peer.x.copy()
        states.append(x)
        covariances.append(peer.P.ravel().copy())
        peer.F = np.array([[1, 0.1], [-0.1 * np.cos(x[0]), 1]])
        peer.predict()
        peer.x = x + 0.1 * np.array([x[1], push - np.sin(x[0])])
    return states, covariances


@pytest.mark.parametrize("gaps", [False, True])
def test_it_agrees_with_filterpy(gaps):
    inputs = data()
    if gaps:
        inputs["y"][10:14] = inputs["y"][30:50, 0] = inputs["y"][60, 1] = np.nan
    block = b.ExtendedKalmanFilter(
        transition=swing, measurement=sense, x0=[0.5, 0.2], Q=Q, R=R, parameters=1.0
    )
    result, (states, covariances) = run(diagram(block), inputs=inputs), with_filterpy(**inputs)
    np.testing.assert_allclose(result["ekf"], states, rtol=0, atol=1e-9)
    np.testing.assert_allclose(result["P"], covariances, rtol=0, atol=1e-9)
    np.testing.assert_allclose(result["std"] ** 2, result["P"][:, ::3])


def test_a_plain_python_derivative_gives_the_linear_filter_on_a_linear_model():
    A, inputs = np.array([[0, 1], [-2, -0.5]]), data()
    block = b.ExtendedKalmanFilter(
        lambda t, x, u: A @ x + [0, u[0]], C=np.eye(2), x0=[1, 0], Q=Q, R=R, substeps=10
    )
    whole = expm(0.1 * np.block([[A, np.array([[0], [1]])], [np.zeros(3)]]))
    linear = b.KalmanFilter(whole[:2, :2], whole[:2, 2:], np.eye(2), Q=Q, R=R, x0=[1, 0])
    expected = run(diagram(linear), inputs=inputs)["ekf"]
    np.testing.assert_allclose(run(diagram(block), inputs=inputs)["ekf"], expected, atol=1e-8)


def test_limits_hold():
    block = b.ExtendedKalmanFilter(
        transition=lambda t, x, u: x, C=np.eye(2), x0=[0, 0], Q=1, R=R, lower=[0, -9], upper=9
    )
    estimate = run(diagram(block), inputs=data())["ekf"]
    assert estimate[:, 0].min() == 0 > estimate[:, 1].min()


def test_u_feeds_through_only_if_the_measurement_uses_it():
    def closed(measurement):
        d = Diagram(0.1)
        d.add("y", b.Constant(1.0))
        model = {"transition": lambda t, x, u: x + u, "measurement": measurement}
        d.add("ekf", b.ExtendedKalmanFilter(**model, x0=0, Q=1, R=1), y="y", u="ekf")
        d.check()

    closed(lambda t, x, u: x)
    for uses_u in (lambda t, x, u: x * u, lambda t, x, u: x if u[0] > 5 else -x - 1):
        with pytest.raises(b.InputError, match="algebraic loop"):
            closed(uses_u)
    with pytest.raises(b.InputError, match=r"measurement fails at x0.*1 value"):
        closed(lambda t, x, u: [1, 2, 3])


def test_the_model_is_given_once():
    with pytest.raises(b.InputError, match="exactly one of derivative and transition"):
        b.ExtendedKalmanFilter(C=1, x0=0, Q=1, R=1)
