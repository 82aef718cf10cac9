import control
import numpy as np
import pytest
from scipy import signal

from measureloop import blocks as b
from measureloop.diagrams import Diagram, load
from measureloop.runner import run

THERMOMETER = b.Thermometer(2.0)
# Three states, two measurands, three sensors, and a direct term.
MIMO = control.ss(
    [[-1, 0.5, 0], [-2, -0.4, 0.3], [0, 0, -0.2]],
    [[1, 0], [0, 1], [0.3, -0.2]],
    [[1, 0, 0], [0, 1, 1], [0, 0, 2]],
    [[0, 0], [0.1, 0], [0, 0]],
)


def feed(block, y, dt=1.0, **more):
    d = Diagram(dt)
    for name in ("y", *more):
        d.add(name, b.Input())
    d.add("block", block, **{name: name for name in ("y", *more)})
    d.add("scope", b.Scope(), **{port: f"block.{port}" for port in block.output_ports()})
    return run(d, inputs={"y": y, **more})


def response(system, u, steps, x0=0, dt=1.0):
    u = np.tile(u, (steps, 1)).T if np.size(u) != steps else u
    return control.forced_response(control.c2d(control.ss(system), dt), U=u, X0=x0).outputs.T


def cooling(steps=30):
    return -1 + 2 * np.exp(-0.5 * np.arange(steps))


def test_naive_is_least_squares_over_the_channels_present():
    G = np.array([[1.0, 0.0], [2.0, 1.0], [0.5, -3.0]])
    y = np.random.default_rng(0).normal(size=(4, 3))
    y[1, 0] = y[2, 0] = y[2, 1] = np.nan
    estimate = feed(b.Naive(G), y)["estimate"]
    np.testing.assert_allclose(estimate[[0, 3]], y[[0, 3]] @ np.linalg.pinv(G).T)
    np.testing.assert_allclose(estimate[1], np.linalg.solve(G[1:], y[1, 1:]))
    assert (estimate[2] == estimate[1]).all()


@pytest.mark.parametrize(
    ("system", "n"),
    [
        (control.tf(1, [2, 1]), 1),
        (b.Scale().model(100).to_control(), 2),
        (control.tf([-3, 1], [1, 3, 3, 1]), 3),
    ],
)
def test_deadbeat_is_exact_after_n_plus_m_samples_and_no_sooner(system, n):
    result = feed(b.DeadbeatObserver(system), response(system, 7.0, 12, x0=np.arange(1, n + 1)))
    np.testing.assert_allclose(result["estimate"][n:], 7, rtol=1e-10)
    assert result["valid"].tolist() == [0] * n + [1] * (12 - n)


def test_deadbeat_equals_the_observer_that_ackermann_places_at_zero():
    model = control.c2d(b.Scale().model(10).to_control(), 1.0)
    A, C = np.block([[model.A, model.B], [0, 0, 1]]), np.array([[1.0, 0, 0]])
    L = control.acker(A.T, C.T, [0, 0, 0]).reshape(3, 1)
    y = np.random.default_rng(1).normal(size=20)
    expected = signal.dlsim((A - L @ C, L, [[0, 0, 1]], 0, 1), y)[1][:, 0]
    estimate = feed(b.DeadbeatObserver(b.Scale(), operating_point=10), y)["estimate"]
    np.testing.assert_allclose(estimate[2:-1], expected[3:], atol=1e-9)


def test_deadbeat_is_exact_on_a_heavily_oversampled_sensor():
    system = control.tf(1, [1, 2, 1])
    y = response(system, 3.0, 10, x0=[1, -1], dt=1e-3)
    np.testing.assert_allclose(feed(b.DeadbeatObserver(system), y, 1e-3)["estimate"][2:], 3, 1e-7)


def test_a_longer_window_is_the_least_squares_fit():
    y = cooling(10) + np.random.default_rng(2).normal(0, 0.1, 10)
    expected = np.linalg.lstsq(np.column_stack([np.ones(10), cooling(10) + 1]), y)[0][0]
    estimate = feed(b.DeadbeatObserver(THERMOMETER, window=10), y)["estimate"]
    assert estimate[-1] == pytest.approx(expected, abs=1e-12)


def test_deadbeat_falls_back_on_the_reading_when_no_window_is_ever_whole():
    y = cooling(40)
    y[5::2] = np.nan
    result = feed(b.DeadbeatObserver(THERMOMETER), y)
    assert result["valid"][8] == 1
    assert (result["valid"][38], result["estimate"][38]) == (0, y[38])


@pytest.mark.parametrize(
    "block",
    [
        b.DeadbeatObserver(MIMO),
        b.AugmentedKalmanFilter(MIMO, noise=1e-3),
        b.ContinuousKalmanFilter(MIMO),
    ],
    ids=lambda block: type(block).__name__,
)
def test_several_sensors_find_several_measurands(block):
    y = response(MIMO, [2.0, -5.0], 400, x0=[1, 2, 3], dt=0.2)
    np.testing.assert_allclose(feed(block, y, 0.2)["estimate"][-1], [2, -5], rtol=1e-5)


def test_the_compensator_gives_back_any_input_one_sample_later():
    system, u = control.tf([1, 4], [1, 1, 2]), np.random.default_rng(3).normal(size=50)
    estimate = feed(b.InverseCompensator(system), response(system, u, 50, dt=0.1), 0.1)["estimate"]
    np.testing.assert_allclose(estimate[1:], u[:-1], atol=1e-9)


def test_ringing_zeros_are_inverted_only_on_request():
    system, u = b.Scale().model(10).to_control(), np.random.default_rng(4).normal(size=50)
    y = response(system, u, 50)
    exact = feed(b.InverseCompensator(system, ringing_zeros="invert"), y)["estimate"]
    calm = feed(b.InverseCompensator(system), y)["estimate"]
    np.testing.assert_allclose(exact[1:], u[:-1], atol=1e-9)
    numerator = control.tf(control.c2d(system, 1.0)).num[0][0][-2:]
    np.testing.assert_allclose(calm[1:], np.convolve(u, numerator / sum(numerator))[:49], atol=1e-9)


def test_smoothing_trades_the_sensors_lag_for_its_own():
    y = 1 - np.exp(-np.arange(40) / 20)
    estimate = feed(b.InverseCompensator(b.Thermometer(20), smoothing=3), y)["estimate"]
    np.testing.assert_allclose(estimate, 1 - np.exp(-np.arange(40) / 3), atol=1e-12)


def test_an_unstable_zero_is_refused_by_name_and_may_be_ignored_or_reflected():
    system = control.tf([1, -1.5], [1, -0.9, 0.2], 1)
    y = control.forced_response(system, U=np.ones(200)).outputs
    with pytest.raises(b.InputError, match=r"zero at z = 1\.5.*unstable_zeros"):
        feed(b.InverseCompensator(system), y)
    ignored = feed(b.InverseCompensator(system, unstable_zeros="ignore"), y)["estimate"]
    np.testing.assert_allclose(ignored[2:], 1)
    reflected = feed(b.InverseCompensator(system, unstable_zeros="reflect"), y)["estimate"]
    np.testing.assert_allclose(np.abs(np.fft.rfft(np.diff(reflected))), 1)


def test_the_augmented_filter_is_maximum_likelihood_and_knows_its_error():
    y = cooling() + np.random.default_rng(5).normal(0, 0.02, 30)
    result = feed(b.AugmentedKalmanFilter(THERMOMETER, 0.02), y)
    for count in (2, 3, 10, 30):
        X = np.column_stack([np.ones(count), cooling(count) + 1])
        assert result["estimate"][count - 1] == pytest.approx(np.linalg.lstsq(X, y[:count])[0][0])
        expected = 0.02 * np.sqrt(np.linalg.inv(X.T @ X)[0, 0])
        assert result["std"][count - 1] == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("unit", [1e-9, 1.0, 1e9])
def test_it_follows_jumps_in_any_units_and_raises_no_false_alarm(unit):
    u = np.repeat([5.0, 8.0], 20_000)
    y = signal.lfilter([0, 0.02], [1, -0.98], u) + np.random.default_rng(6).normal(0, 0.01, len(u))
    sensor = b.StateSpace(0.98, 0.02, unit)
    result = feed(b.AugmentedKalmanFilter(sensor, 0.01 * unit), y * unit)
    assert np.abs(result["estimate"][20_040:] - 8).max() < 0.1
    assert np.count_nonzero(np.diff(result["valid"]) < 0) == 1


def test_a_slow_sensor_at_rest_gives_no_wild_first_estimates():
    y = 20 + np.random.default_rng(7).normal(0, 0.05, 3000)
    result = feed(b.AugmentedKalmanFilter(b.Thermometer(500), 0.05), y)
    assert np.abs(result["state"][:, 1] - 20).max() > 3
    assert np.abs(result["estimate"] - 20).max() < 0.25
    assert result["valid"][-1] == 1


def test_the_papers_continuous_gain():
    gain = b.ContinuousKalmanFilter(b.Scale(), operating_point=150).gain()
    np.testing.assert_allclose(gain.ravel(), [1.7205, 1.48, -10], atol=5e-5)


def test_the_continuous_filter_agrees_with_python_control():
    A, C = np.array([[-0.5, 0.5], [0, 0]]), np.array([[1.0, 0]])
    K = control.lqe(A, [[0], [1]], C, 10, 0.1)[0]
    y = np.append(0, np.random.default_rng(8).normal(size=40))
    observer = control.ss(A - K @ C, K, [[0, 1]], 0)
    expected = control.forced_response(observer, np.arange(41) * 0.3, y).outputs
    estimate = feed(b.ContinuousKalmanFilter(THERMOMETER), y, 0.3)["estimate"]
    np.testing.assert_allclose(estimate, expected, atol=1e-9)


ALL = [
    b.Naive(2.0),
    b.InverseCompensator(sensor := b.TransferFunction(2, [2, 1], continuous=True), smoothing=1),
    b.DeadbeatObserver(sensor),
    b.AugmentedKalmanFilter(sensor, 0.01),
    b.ContinuousKalmanFilter(sensor),
]


@pytest.mark.parametrize("block", ALL, ids=lambda block: type(block).__name__)
def test_the_common_contract(block, tmp_path):
    y = 2 * cooling(80)
    gappy = np.where(np.isin(np.arange(80), [0, 1, 9, 20, 21, 22]), np.nan, y)
    result = feed(block, gappy)
    assert result["valid"][0] == 0
    assert result["estimate"][2] == pytest.approx(y[2] / 2)
    assert result["estimate"][-1] == pytest.approx(-1, abs=1e-6)

    waiting = feed(block, y, enable=np.arange(80) >= 10)
    np.testing.assert_allclose(waiting["estimate"][:10], y[:10] / 2)
    assert not waiting["valid"][:10].any()

    twice = feed(block, np.tile(y, 2), reset=np.arange(160) == 80)["estimate"]
    assert (twice[:80] == twice[80:]).all()

    result.diagram.save(tmp_path / "d.json")
    assert load(tmp_path / "d.json") == result.diagram


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: b.DeadbeatObserver(control.tf(1, [1, 0])), "never settles"),
        (lambda: b.DeadbeatObserver(b.StateSpace(-2, 1, 1)), "pole at z = -2.*continuous"),
        (lambda: b.DeadbeatObserver(control.tf([1, 0], [1, 1])), "static gain is zero"),
        (lambda: b.DeadbeatObserver(b.Scale()), "operating_point"),
        (lambda: b.DeadbeatObserver(b.PID()), "PID has no linear model"),
        (lambda: b.DeadbeatObserver(2.0), "expected a block"),
        (lambda: b.DeadbeatObserver({"type": "Thermometre"}), "Did you mean 'Thermometer'"),
        (lambda: feed(b.DeadbeatObserver(THERMOMETER, window=1), cooling()), "at least 2"),
        (lambda: feed(b.DeadbeatObserver(MIMO), cooling()), "expected width 3"),
        (lambda: b.InverseCompensator(MIMO), "one measurand"),
        (lambda: b.AugmentedKalmanFilter(THERMOMETER, 0), "noise above 0"),
        (lambda: b.ContinuousKalmanFilter(b.StateSpace(0.5, 1, 1)), "continuous model"),
        (lambda: b.ScaleEKF(THERMOMETER, noise=1), "Give a Scale"),
    ],
)
def test_bad_designs_are_refused(build, message):
    with pytest.raises(b.InputError, match=message):
        build()


def test_the_factored_filter_equals_the_plain_one_with_drift_and_gaps():
    model = control.c2d(MIMO, 0.2)
    y = response(MIMO, [2.0, -5.0], 60, dt=0.2) + np.random.default_rng(9).normal(0, 0.1, (60, 3))
    y[20:25, 1] = y[40] = np.nan
    factored = feed(b.AugmentedKalmanFilter(model, [0.1, 0.2, 0.3], 0.5, jumps=False), y, 0.2)
    A = np.block([[model.A, model.B], [np.zeros((2, 3)), np.eye(2)]])
    Q, P = np.diag([0, 0, 0, 0.05, 0.05]), factored["covariance"][9].reshape(5, 5)
    plain = b.KalmanFilter(
        A, C=np.hstack([model.C, model.D]), Q=Q, R=[0.01, 0.04, 0.09],
        x0=A @ factored["state"][9], P0=A @ P @ A.T + Q,
    )  # fmt: skip
    expected = feed(plain, y[10:], 0.2)
    for name in ("state", "covariance", "innovation"):
        np.testing.assert_allclose(factored[name][10:], expected[name], rtol=0, atol=1e-9)
