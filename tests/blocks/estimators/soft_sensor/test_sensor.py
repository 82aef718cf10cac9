import json

import control
import numpy as np
import pytest
from driving import drive
from specimens.soft_sensing import MODEL

from measureloop.blocks import InputError, SoftSensor
from measureloop.diagrams import load
from measureloop.runner import run

A, B, C, K, LAMBDA = (np.array(MODEL[key]) for key in ("A", "B", "C", "K", "covariance"))


def plant(steps, seed=0, delays=(0, 0), disturbance=0.0, noise=0.0):
    """y, u and the target of MODEL, with more noise if asked."""
    rng = np.random.default_rng(seed)
    u, e = rng.normal(size=(steps, 2)), rng.multivariate_normal(np.zeros(3), LAMBDA, (2, steps))
    late = np.column_stack([np.pad(u[:, j], (d, 0))[:steps] for j, d in enumerate(delays)])
    forcing = late @ B.T + (e[0] + disturbance * e[1]) @ K.T
    x = np.zeros((steps, 2))
    x[0] = rng.normal(size=2)
    for k in range(steps - 1):
        x[k + 1] = A @ x[k] + forcing[k]
    z = x @ C.T + e[0] + MODEL["y_offset"]
    return z[:, :2] + noise * rng.normal(size=(steps, 2)), u + MODEL["u_offset"], z[:, 2]


def test_it_is_the_conditional_mean_and_std_with_channels_missing():
    """The answer comes from the joint Gaussian of all samples, with no recursion."""
    steps, (y, u, _) = 8, plant(8)
    y[2, 0] = y[4] = y[5, 1] = np.nan
    result = drive(SoftSensor(**MODEL), y, u)
    sources = np.eye(2 + 3 * steps)
    spread = np.linalg.cholesky(LAMBDA)
    x, mean, rows, means = sources[:2], np.zeros(2), [], []
    for k in range(steps):
        e = spread @ sources[2 + 3 * k : 5 + 3 * k]
        rows.append(C @ x + e)
        means.append(C @ mean + MODEL["y_offset"])
        x, mean = A @ x + K @ e, A @ mean + B @ (u[k] - MODEL["u_offset"])
        seen = ~np.isnan(y[: k + 1])
        H, innovation = np.array(rows)[:, :2][seen], (y[: k + 1] - np.array(means)[:, :2])[seen]
        gain = np.linalg.solve(H @ H.T, H @ rows[k][2])
        assert result["estimate"][k] == pytest.approx(means[k][2] + gain @ innovation)
        assert result["std"][k] == pytest.approx(np.linalg.norm(rows[k][2] - gain @ H))


@pytest.mark.parametrize("steady_state", [False, True])
def test_std_is_honest_and_the_normalised_residual_is_white(steady_state):
    y, u, target = plant(20_000, delays=(0, 3))
    result = drive(SoftSensor(**MODEL, delays=[0, 3], steady_state=steady_state), y, u)
    assert np.std(result["estimate"] - target) == pytest.approx(result["std"][-1], rel=0.02)
    e = result["normalised"][20:]
    assert np.cov(np.hstack([e[1:], e[:-1]]).T) == pytest.approx(np.eye(4), abs=0.03)


def test_the_running_gain_keeps_the_cross_covariance():
    Q, S = K @ LAMBDA @ K.T, K @ LAMBDA[:, :2]
    gain = control.dare(A.T, C[:2].T, (Q + Q.T) / 2, LAMBDA[:2, :2], S=S, method="scipy")[2]
    assert SoftSensor(**MODEL).gains().predictor == pytest.approx(gain.T)
    y, u, _ = plant(200)
    fixed, varying = (drive(SoftSensor(**MODEL, steady_state=s), y, u) for s in (True, False))
    for port in ("estimate", "std", "normalised"):
        assert fixed[port][-1] == pytest.approx(varying[port][-1])


@pytest.mark.parametrize("change", [{"disturbance": 10.0}, {"noise": 3.0}])
def test_retuning_follows_the_noise(change):
    y, u, target = plant(10_000, **change)
    fixed, tuned = (drive(SoftSensor(**MODEL, retune=n), y, u) for n in (None, 300))
    errors = [np.std((result["estimate"] - target)[3000:]) for result in (fixed, tuned)]
    assert errors[1] < 0.85 * errors[0]
    assert np.var(tuned["normalised"][3000:]) == pytest.approx(1, abs=0.1)


def test_retuning_costs_little_when_nothing_has_changed():
    y, u, target = plant(10_000)
    fixed, tuned = (drive(SoftSensor(**MODEL, retune=n), y, u)["estimate"] for n in (None, 300))
    assert np.std(tuned - target) < 1.01 * np.std(fixed - target)


def test_a_new_model_takes_over_on_its_tick():
    y, u, _ = plant(40)
    old, new = SoftSensor(**MODEL), SoftSensor(**MODEL | {"A": 0.5 * A, "u_offset": 2.0})
    model = np.where(np.arange(40)[:, None] < 20, 0.0, new.packed(1))
    estimate = drive(old, y, u, model=model)["estimate"]
    assert estimate[:20] == pytest.approx(drive(old, y, u)["estimate"][:20])
    assert estimate[20:] == pytest.approx(drive(new, y[20:], u[20:])["estimate"])


def test_the_saved_file_is_a_sensor_and_a_diagram(tmp_path):
    sensor, (y, u, _) = SoftSensor(**MODEL, sample_time=0.5), plant(30)
    sensor.save(tmp_path / "sensor.json")
    assert SoftSensor.load(tmp_path / "sensor.json") == sensor
    replayed = run(load(tmp_path / "sensor.json"), inputs={"y": y, "u": u})
    assert np.array_equal(replayed["estimate"], drive(sensor, y, u, dt=0.5)["estimate"])


def test_version_1_still_opens(root):
    sensor = SoftSensor.load(root / "tests/frozen/soft-sensor-v1.json")
    assert sensor == SoftSensor(**MODEL, delays=[0, 2], sample_time=0.5)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ({"version": 3}, "Upgrade"),
        ({"version": 1, "blocks": []}, "0 SoftSensor blocks"),
        ({"version": 1, "blocks": {"s": {"type": "SoftSensor", **MODEL, "K": 1}}}, "K has shape"),
    ],
)
def test_bad_files(tmp_path, data, message):
    (tmp_path / "bad.json").write_text(json.dumps(data))
    with pytest.raises(InputError, match=f"bad.json.*{message}"):
        SoftSensor.load(tmp_path / "bad.json")


def test_another_period_is_refused():
    with pytest.raises(InputError, match=r"identified at a period of 0\.5 s"):
        drive(SoftSensor(**MODEL, sample_time=0.5), *plant(5)[:2])
