"""The regression, the bias update and the error model, in the running block."""

import json

import numpy as np
import pytest
from driving import drive
from scipy.signal import lfilter
from specimens.soft_sensing import ERROR_MODEL, MODEL, REGRESSION

from measureloop.blocks import Gain, InputError, Scope, SoftSensor, Step
from measureloop.blocks.design.regression.bias import BiasUpdate, Samples
from measureloop.blocks.design.regression.features import Basis
from measureloop.blocks.design.soft_sensing.estimate import Regression
from measureloop.diagrams import Diagram, load
from measureloop.runner import run

Y, U = np.random.default_rng(0).normal(size=(2, 200, 2))
NOTHING = {"A": 0, "B": 0, "C": 0, "K": 0, "covariance": 1}  # an estimate of 0, from one input


def corrected(lab, **parameters):
    return drive(SoftSensor(**NOTHING, **parameters), np.zeros(len(lab)), lab=lab)


def entered(rows, values):
    lab = np.full(rows, np.nan)
    lab[list(values)] = list(values.values())
    return lab


def test_the_regression_is_its_formula():
    z = np.hstack([U, Y])
    z[:, 0] = np.r_[0, z[0, 0], z[:-2, 0]]
    inner = np.clip(z[:, 3], -1, 1)
    channels = [z[:, 0], z[:, 2], inner * (2 * z[:, 3] - inner) - 0.5]
    s = 0.3 + 0.25 * drive(SoftSensor(**MODEL), Y, U)["estimate"]
    for channel, weights in zip(channels, REGRESSION["weights"], strict=True):
        s = (
            s
            + lfilter(weights[:2], 1, channel)
            + lfilter([0, 0, 0.4], [1, -0.6], weights[2] * channel)
        )
    sensor = SoftSensor(**MODEL, regression=REGRESSION | {"curve": None})
    assert drive(sensor, Y, U)["estimate"][60:] == pytest.approx(s[60:])


def test_the_block_gives_what_the_design_computed_from_the_first_tick_and_through_gaps():
    signals = np.hstack([U, Y]).cumsum(axis=0) + 1000
    basis = Basis.of([signals[:100]], np.array([1, 4, 0, 2]), products=True)
    weights = 0.1 * np.random.default_rng(1).normal(size=basis.start.shape)
    regression = Regression(basis, weights, 2.0, curve=np.array([2, 0.1, 0.2, 0.3, -1, 1]))
    signals[50:60, 1] = signals[:3, 2] = signals[120] = np.nan
    result = drive(
        SoftSensor(**MODEL, regression=regression.stored()), *np.split(signals, 2, 1)[::-1]
    )
    assert result["estimate"] == pytest.approx(regression.estimate(signals))


def test_signals_saturate_before_the_filter_and_the_regression_but_std_sees_them_whole():
    limits = np.array([[-2, 1], [-1, 2], [-3, 1], [-1, 3]])
    parts = MODEL | {"D": np.ones((3, 2)), "delays": [1, 0], "error_model": ERROR_MODEL}
    y, u = 3 * Y, 3 * U
    y[50], u[60] = np.nan, np.nan
    limited = drive(SoftSensor(**parts, regression=REGRESSION | {"limits": limits}), y, u)
    plain = SoftSensor(**parts, regression=REGRESSION)
    clipped = drive(plain, np.clip(y, *limits[2:].T), np.clip(u, *limits[:2].T))
    assert limited["estimate"] == pytest.approx(clipped["estimate"])
    assert np.array_equal(limited["std"], drive(plain, y, u)["std"])


@pytest.mark.parametrize("delay", [0, 1, 7, 25])
def test_the_bias_update_is_the_one_that_the_design_scored(delay):
    rng, rows = np.random.default_rng(delay), np.arange(200)
    drawn = np.where((rng.random(200) < 0.1) & (rows > 0), rng.normal(size=200), np.nan)
    lab = np.r_[np.full(delay, np.nan), drawn][:200]
    plain = drive(SoftSensor(**MODEL), Y, U)["estimate"]
    sensor = SoftSensor(**MODEL, lab_gain=0.6, lab_decay=0.98, lab_delay=delay)
    samples = Samples(rows, 0 * rows, drawn, drawn, delay)
    bias = BiasUpdate(0.6, 0.98).bias(samples, (drawn - plain)[:, None])[:, 0]
    assert drive(sensor, Y, U, lab=lab)["estimate"] == pytest.approx(plain + bias)


@pytest.mark.parametrize(("delay", "first"), [(3, 10), (0, 11)])
def test_a_lab_value_counts_once_and_never_for_its_own_row(delay, first):
    lab = entered(30, {10: 4.0, 20: 6.0})
    expected = np.repeat([0, 2, 4], [first, 10, 20 - first])
    for logged in (lab, np.repeat([9.0, 4.0, 6.0], 10)):
        assert np.array_equal(
            corrected(logged, lab_gain=0.5, lab_delay=delay)["estimate"], expected
        )


def test_a_lab_value_for_the_first_tick_is_not_used():
    estimate = corrected(entered(9, {3: 7.0, 4: 2.0}), lab_gain=1, lab_delay=3)["estimate"]
    assert estimate.tolist() == [0] * 4 + [2] * 5


def test_an_outlier_is_rejected_and_a_jump_is_followed_once_confirmed():
    lab = entered(60, {5: 1.0, 15: 500.0, 25: 1.5, 35: 20.0, 45: 21.0, 55: 20.5})
    estimate = corrected(lab, lab_gain=1, lab_delay=1, lab_limit=3)["estimate"]
    assert estimate[9::10].tolist() == [1, 1, 1.5, 1.5, 20, 20.5]


def test_std_is_small_while_lab_values_come_and_grows_back_without():
    errors = {"std": 2, "low": -1, "high": 1, "sensitivity": 1, "settled_std": 1}
    errors |= {"lab_std": 0.5, "lab_interval": 10}
    std = corrected(entered(300, {10: 0.1}), lab_gain=1, lab_delay=1, error_model=errors)["std"]
    assert std[[5, 10, 20, 50, 299]] == pytest.approx([2, 0.5, 0.5, 1, 2])


def test_std_grows_outside_the_range_and_while_a_signal_is_missing():
    errors = {"std": 3, "low": 0, "high": 10, "sensitivity": 2, "settled_std": 1}
    errors |= {"loss": 8, "persistence": 0.75}
    sensor = SoftSensor(**NOTHING | {"D": 1}, error_model=errors)
    result = drive(sensor, [5, 10.5, 12, -2, 5, np.nan, 5])
    assert result["std"] == pytest.approx([3, 10**0.5, 5, 5, 3, 5, 3])
    assert result["valid"].tolist() == [1, 1, 0, 0, 1, 1, 1]
    assert result["estimate"][5] == 5


def test_a_sensor_that_needs_no_present_input_closes_a_loop():
    regression = REGRESSION | {"delays": [2, 1, 0, 0]}
    d = Diagram(dt=1.0)
    d.add("y", Step(after=[1.0, 1.0]))
    d.add("sensor", SoftSensor(**MODEL, regression=regression, error_model=ERROR_MODEL), "y", "u")
    d.add("u", Gain([[-0.01], [0.01]]), "sensor")
    d.add("scope", Scope(), std="sensor.std")
    assert np.isfinite(run(d, 50)["std"]).all()


def test_a_new_model_replaces_the_regression_and_the_bias():
    regression = REGRESSION | {"limits": [[-1, 1]] * 4}
    old = SoftSensor(**MODEL, regression=regression, error_model=ERROR_MODEL, lab_gain=1)
    new = SoftSensor(**MODEL | {"u_offset": 2.0})
    model = np.where(np.arange(200)[:, None] < 20, 0.0, new.packed(1))
    result = drive(old, Y, U, model=model, lab=entered(200, {10: 50.0}))
    for port in ("estimate", "std", "valid"):
        assert result[port][20:] == pytest.approx(drive(new, Y[20:], U[20:])[port])


def test_a_sensor_without_the_new_parts_is_saved_as_it_was_released(root, tmp_path):
    frozen = root / "tests/frozen/soft-sensor-v1.json"
    SoftSensor.load(frozen).save(tmp_path / "again.json")
    assert json.loads((tmp_path / "again.json").read_text()) == json.loads(frozen.read_text())


def test_the_frozen_sensor_with_every_part_still_gives_its_numbers(root, tmp_path):
    frozen = root / "tests/frozen/soft-sensor-regression-v1.json"
    k = np.arange(40.0)[:, None]
    signals = {"y": np.sin(k * [0.3, 0.7]), "u": 3 * np.cos(k * [0.2, 0.5])}
    result = run(load(frozen), inputs=signals | {"lab": entered(40, {20: 4.0, 30: 5.0})})
    assert [result["estimate"][-1], result["std"][-1]] == pytest.approx([4.643317441, 0.553191153])
    SoftSensor.load(frozen).save(tmp_path / "again.json")
    assert SoftSensor.load(tmp_path / "again.json") == SoftSensor.load(frozen)


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"regression": REGRESSION | {"pairs": [[0, -1], [4, -1], [1, 1]]}}, "regression: pairs"),
        ({"regression": REGRESSION | {"weights": [[1.0]]}}, "weights has shape"),
        ({"regression": REGRESSION | {"poles": [0, 0, 1]}}, "poles"),
        ({"regression": REGRESSION | {"delays": 0.5}}, "whole numbers"),
        ({"regression": REGRESSION | {"limits": [[1, 0]] * 4}}, "limits: expected the lower"),
        ({"error_model": ERROR_MODEL | {"low": [0, 0]}}, "low has 2 entries"),
        ({"lab_gain": 2}, "lab_gain"),
        ({"lab_gain": 1, "targets": 2}, "single target"),
        ({"targets": 3, "retune": 100}, "no measured output"),
    ],
)
def test_bad_parameters(parameters, message):
    with pytest.raises(InputError, match=message):
        SoftSensor(**MODEL, **parameters)


def test_a_lab_wire_needs_a_gain():
    with pytest.raises(InputError, match="lab_gain is not set"):
        corrected(np.zeros(5))
