import numpy as np
import pytest
from driving import drive
from numpy.testing import assert_allclose, assert_array_equal
from replaying import replay

from measureloop.blocks import RLS, InputError

THETA = np.array([1.5, -2.0, 0.5])
ROBUST = [RLS(0.98), RLS(0.98, P0=1000), RLS("adaptive"), RLS("window", memory=30)]


def data(samples=200, theta=THETA, noise=0.1, seed=0):
    random = np.random.default_rng(seed)
    X = random.normal(size=(samples, len(theta)))
    return X, X @ theta + noise * random.normal(size=samples)


def least_squares(X, y, factor=1.0):
    fade = np.sqrt(factor) ** np.arange(len(y))[::-1]
    return np.linalg.lstsq(X * fade[:, None], y * fade)[0]


@pytest.mark.parametrize("n", [1, 2, 3, 8, 23])
@pytest.mark.parametrize("factor", [1.0, 0.95])
def test_equals_batch_least_squares(n, factor):
    X, y = data(theta=np.arange(1.0, n + 1))
    theta = replay(RLS(factor), y=y, regressor=X).reshape(len(y), n)
    for k in (n + 5, 200):
        assert_allclose(theta[k - 1], least_squares(X[:k], y[:k], factor), rtol=1e-9)


@pytest.mark.parametrize("rule", ["fixed", "constant-trace", "drift"])
def test_follows_the_textbook_equations(rule):
    X, y = data()
    P, theta = np.array([[4.0, 1, 0], [1, 3, -1], [0, -1, 2]]), np.array([1.0, 0, -1])
    Q = np.outer([1, 2, 0], [1, 2, 0]) * 1e-3 + np.diag([0, 0, 1e-2])
    options = {"fixed": {"forgetting": 0.9}, "drift": {"forgetting": "drift", "drift": Q}}
    block = RLS(**options.get(rule, {"forgetting": rule}), P0=P, theta0=theta)
    got = drive(block, y=y, regressor=X)
    ports = "estimate", "error", "covariance", "trace", "factor"
    for k, phi in enumerate(X):
        factor = 0.9 if rule == "fixed" else 1.0
        error, G = y[k] - phi @ theta, P @ phi / (factor + phi @ P @ phi)
        if rule == "constant-trace":
            factor = 1 - phi @ P @ G / np.trace(P)
        theta = theta + G * error
        P = (P - np.outer(G, phi @ P)) / factor + (Q if rule == "drift" else 0)
        P = (P + P.T) / 2
        expected = theta, error, P.ravel(), np.trace(P), factor
        for name, value in zip(ports, expected, strict=True):
            assert_allclose(got[name][k], value, rtol=1e-9, atol=1e-12)


def test_window_equals_least_squares_on_it_even_after_a_huge_sample_has_left():
    X, y = data(400)
    X[100], y[100] = 1e7 * X[100], 3e7
    got = drive(RLS("window", memory=12), y=y, regressor=X)
    for k in [*range(12, 100), *range(113, 400)]:
        rows = slice(k - 12, k)
        assert_allclose(got["estimate"][k - 1], least_squares(X[rows], y[rows]), atol=1e-8)
    loss = np.linalg.lstsq(X[-12:], y[-12:])[1]
    assert_allclose(got["std"][-1] ** 2, loss / 9 * np.diag(np.linalg.inv(X[-12:].T @ X[-12:])))


@pytest.mark.parametrize("method", ["gradient", "normalised-gradient"])
def test_gradient_methods(method):
    X, y = data()
    X[5] = 0
    got, theta = replay(RLS(method=method, step=0.1), y=y, regressor=X), np.zeros(3)
    for k, phi in enumerate(X):
        size = (phi @ phi or 1) if method == "normalised-gradient" else 1
        theta = theta + 0.1 * phi * (y[k] - phi @ theta) / size
        assert_allclose(got[k], theta, atol=1e-12)


@pytest.mark.parametrize("block", [RLS(), RLS(0.95)], ids=str)
def test_std_agrees_with_monte_carlo(block):
    X, y = data(150 * 400)
    reset = np.arange(len(y)) % 150 == 0
    got = drive(block, y=y, regressor=X, reset=reset)
    for k in (20, 149):
        scatter = np.sqrt(np.mean((got["estimate"][k::150] - THETA) ** 2))
        assert np.sqrt(np.mean(got["std"][k::150] ** 2)) == pytest.approx(scatter, rel=0.08)


@pytest.mark.parametrize("block", [RLS(), RLS(0.9), *ROBUST[2:]], ids=str)
def test_units_do_not_matter(block):
    X, y = data()
    y[100:] += X[100:, 0]
    units = np.array([1e-6, 1.0, 1e6])
    plain = replay(block, y=y, regressor=X)
    for scale in (1e-6, 1e6):
        scaled = replay(block, y=y * scale, regressor=X * units)
        assert_allclose((scaled * units / scale)[3:], plain[3:], atol=1e-7)


@pytest.mark.parametrize("quiet", [[0, 0, 0], [1, 0, 0], [1, 2, 3]], ids=str)
@pytest.mark.parametrize("block", ROBUST, ids=str)
def test_stays_finite_through_a_long_quiet_and_recovers(block, quiet):
    (X, y), (later, changed) = data(), data(400, theta=-THETA, seed=1)
    still = np.tile(quiet, (35_000, 1))
    signals = {"y": np.r_[y, still @ THETA, changed], "regressor": np.r_[X, still, later]}
    got = drive(block, **signals)
    assert np.isfinite(got["covariance"]).all()
    assert_allclose(got["estimate"][-1], -THETA, atol=0.06)


def test_adaptive_forgetting_is_both_quick_and_precise():
    (X, y), (later, changed) = data(2000), data(2000, theta=-THETA, seed=1)
    signals = {"y": np.r_[y, changed], "regressor": np.r_[X, later]}
    error = replay(RLS("adaptive", memory=500), **signals)[2000:] + THETA
    assert np.abs(error[15:]).max() < 0.15
    assert np.abs(error[-500:]).max() < 0.015


def test_covariance_stays_symmetric_and_positive_when_badly_conditioned():
    X, _ = data(20_000)
    X[:, 1] = X[:, 0] + 1e-5 * X[:, 1]
    got = drive(RLS(0.99), y=X @ THETA, regressor=X)
    P = got["covariance"][100::500].reshape(-1, 3, 3)
    assert_array_equal(P, P.transpose(0, 2, 1))
    assert np.linalg.eigvalsh(P).min() > 0
    assert_allclose(got["estimate"][-1], THETA, rtol=1e-8)


@pytest.mark.parametrize("block", [*ROBUST, RLS("constant-trace", P0=1)], ids=str)
def test_missing_or_disabled_samples_change_nothing(block):
    X, y = data()
    y[10], X[20, 1] = np.nan, np.nan
    enable = np.arange(200) != 30
    kept = np.delete(np.arange(200), [10, 20, 30])
    got = replay(block, y=y, regressor=X, enable=enable)
    assert_array_equal(got[kept], replay(block, y=y[kept], regressor=X[kept]))


def test_several_rows_a_tick_of_which_one_is_missing():
    X, y = data()
    y[7] = np.nan
    got = drive(RLS(), y=y.reshape(100, 2), regressor=X.reshape(100, 6))
    assert_allclose(got["estimate"][-1], least_squares(np.delete(X, 7, 0), np.delete(y, 7)))
    assert got["valid"][:3].tolist() == [0, 1, 1]


def test_a_parameter_without_variance_stays():
    X, y = data()
    assert (replay(RLS(0.9, P0=[10, 0, 10], theta0=-2), y=y, regressor=X)[:, 1] == -2).all()


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"forgetting": 1.5}, "at most 1"),
        ({"forgetting": "constant_trace"}, "constant-trace"),
        ({"forgetting": "constant-trace"}, "needs the parameter 'P0'"),
        ({"forgetting": "constant-trace", "P0": 0}, "no trace"),
        ({"forgetting": "window"}, "needs the parameter 'memory'"),
        ({"forgetting": "window", "memory": 2}, "at least 3"),
        ({"forgetting": 0.9, "memory": 20}, "memory has no effect"),
        ({"drift": 1}, "drift has no effect"),
        ({"step": 0.1}, "step has no effect"),
        ({"method": "gradient"}, "needs the parameter 'step'"),
        ({"method": "gradient", "step": 1, "forgetting": 0.9}, "forgetting has no effect"),
        ({"method": "normalised-gradient", "step": 2}, "diverge"),
        ({"P0": np.eye(2)}, r"\(2, 2\), expected \(3, 3\)"),
        ({"theta0": [1, 2]}, "expected 3"),
    ],
)
def test_bad_parameters(parameters, message):
    X, y = data()
    with pytest.raises(InputError, match=message):
        replay(RLS(**parameters), y=y, regressor=X)
