"""Soft sensors from recordings like a process plant's."""

import signal
import warnings

import numpy as np
import pytest
from driving import drive
from scipy.signal import lfilter

from measureloop.blocks import InputError, MeasureloopWarning
from measureloop.diagrams import load
from measureloop.runner import Plan, identify, read_recording, run
from measureloop.runner.simulation.progress import Progress

RNG = np.random.default_rng(0)
ROWS = 2400


def noise(pole):
    return lfilter([np.sqrt(1 - pole**2)], [1, -pole], RNG.normal(size=ROWS))


def sparse(values, every, late=0):
    entered = np.full(len(values), np.nan)
    entered[late::every] = values[: len(values) - late : every]
    return entered


A, B = noise(0.9), noise(0.9)
X = lfilter([0, 0.4], [1, -0.6], A) - lfilter([0, 0.2], [1, -0.8], B)
PLANT = {"a": A, "b": B, "y": X + 0.5 * noise(0), "t": X + 0.1 * noise(0)}
WALK = PLANT["t"] + 0.04 * noise(0).cumsum()
INPUTS = Plan(["a", "b"], [], "t")


def fitted(table, plan=INPUTS, rows=1200, changes=None, **options):
    """Fitted to the first rows, with some columns changed there, and validated on the rest."""
    fit = {name: values[:rows] for name, values in (table | (changes or {})).items()}
    check = {name: values[rows:] for name, values in table.items()}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", MeasureloopWarning)
        return identify(read_recording(fit), plan, validate=read_recording(check), **options)


def test_a_sensor_from_inputs_alone_has_an_honest_std():
    found = fitted(PLANT)
    assert found.validation.fit[0] > 88 > 70 > found.baseline
    assert 0.92 < found.coverage < 0.99
    assert (found.warnings, found.sensor.input_ports(1)) == ([], ("u",))
    with pytest.raises(InputError, match="inputs alone"):
        found.monitor()


@pytest.mark.parametrize("given", [15, None])
def test_a_sparse_late_target_is_enough(given):
    found = fitted(PLANT, changes={"t": sparse(PLANT["t"], 12, 15)}, lab_delay=given)
    assert found.summary()["lab_delay"] == 15
    assert found.validation.fit[0] > 84
    assert not found.model.method.feedback


@pytest.mark.parametrize("filled", [False, True])
def test_a_target_on_every_30th_row_is_no_sign_of_feedback(filled):
    u = lfilter([0.3], [1, -0.95], np.random.default_rng(1).normal(size=(5, ROWS)))
    t = sum(lfilter([0, 1 - a], [1, -a], u[j]) for j, a in enumerate((0.5, 0.8, 0.9, 0.7)))
    t, rows = t + 0.3 * u[4, np.random.default_rng(2).permutation(ROWS)], np.arange(ROWS)
    logged = np.interp(rows, rows[::30], t[::30]) if filled else sparse(t, 30)
    table = dict(zip("abcd", u, strict=False)) | {"t": t}
    found = fitted(table, Plan(list("abcd"), [], "t"), 1800, {"t": logged})
    assert not found.model.method.feedback
    assert found.validation.fit[0] > 70


def test_a_failed_instrument_moves_the_estimate_only_so_far():
    a = np.where((np.arange(ROWS) >= 1500) & (np.arange(ROWS) < 1510), -500, A)
    found = fitted(PLANT | {"a": a}, model_class="regression")
    error = np.abs(found.validation.estimated[0] - found.validation.measured[0])[:, 0]
    assert 5 < error.max() < 15  # the gain is 1, and the fitted range about ±3
    assert not found.assessment.valid[0][301:310].any()
    assert (error < 1.96 * found.assessment.std[0][:, 0])[301:330].all()


def test_repeated_lab_values_remove_a_drift_and_the_saved_sensor_gives_the_reported_fit(tmp_path):
    entered = sparse(WALK, 20, 5)
    lab = np.r_[0, entered][np.maximum.accumulate(np.isfinite(entered) * np.arange(1, ROWS + 1))]
    found = fitted(PLANT | {"t": WALK, "lab": lab}, lab="lab")
    assert (found.sensor.lab_delay, found.sensor.lab_gain > 0.3) == (5, True)
    assert found.validation.rms[0] < 0.25 < np.std((WALK - X)[1200:])
    found.save(tmp_path / "sensor.json")
    signals = {"u": np.c_[A, B][1200:], "lab": lab[1200:]}
    estimate = run(load(tmp_path / "sensor.json"), inputs=signals)["estimate"]
    assert np.array_equal(estimate, found.validation.estimated[0][:, 0])
    assert "last lab value" in found.report().html()


def test_lab_values_that_do_not_help_get_no_gain_and_never_score_themselves():
    found = fitted(PLANT | {"t": sparse(X + 0.3 * noise(0), 6)}, lab="t", lab_delay=0)
    assert found.sensor.lab_gain == 0
    assert found.validation.rms[0] == pytest.approx(0.3, rel=0.2)


def test_a_square_is_learnt_and_the_validation_data_change_nothing():
    table = PLANT | {"y": X, "t": (X + 1.5) ** 2}
    found = fitted(table, Plan("a", "y", "t"), rows=600)
    assert found.validation.fit[0] > 95
    assert found.effects["y"] > 10 * found.effects["a"]
    moved = fitted(table | {"t": table["t"] + 2}, Plan("a", "y", "t"), 600, {"t": table["t"]})
    assert moved.sensor == found.sensor
    assert any("drifted" in text for text in moved.warnings)


def test_a_short_record_of_wandering_sensors_is_not_overfitted():
    sensors = {f"y{j}": X + 0.2 * noise(0.9) for j in range(3)}
    found = fitted({"a": noise(0.9), "t": X} | sensors, Plan("a", list(sensors), "t"), rows=240)
    assert found.validation.fit[0] > 82
    assert found.coverage > 0.8
    assert any("no better than a static regression" in text for text in found.warnings)
    assert not drive(found.monitor(), found.validation.residuals[0])["alarm"].any()
    assert drive(found.monitor(), 4 * found.validation.residuals[0])["alarm"].any()


def test_ctrl_c_keeps_the_best_so_far(monkeypatch):
    show = Progress.__call__

    def interrupting(self, done):
        if done > 200 and not self.interrupted:
            signal.raise_signal(signal.SIGINT)
        return show(self, done)

    monkeypatch.setattr(Progress, "__call__", interrupting)
    found = fitted(PLANT, Plan(["a", "b"], "y", "t"))
    assert found.stopped
    assert found.validation.fit[0] > 80
    assert any("interrupted" in text for text in found.warnings)


@pytest.mark.parametrize(
    ("target", "options", "message"),
    [
        (np.ones(ROWS), {}, "target 't' is constant"),
        (sparse(X, 200), {}, "has 6 value.*at least 10"),
        (X, {"lab_delay": -1}, "lab delay is -1"),
        (X, {"lab_delay": 5000}, "in rows"),
        (X, {"lab": "a"}, "named twice"),
        (X, {"model_class": "tree"}, "model class is 'tree'"),
    ],
)
def test_bad_input(target, options, message):
    with pytest.raises(InputError, match=message):
        fitted(PLANT | {"t": target}, **options)


def test_real_benzene_from_ten_days_holds_for_a_year(shared):
    fit, check = (shared / f"data/plant/air-benzene-{part}.csv" for part in ("fit", "check"))
    found = identify(fit, Plan([1, 2, 3], [4, 5, 6, 7, 8], "target"), validate=check)
    assert found.validation.fit[0] > 90
    assert found.coverage > 0.85
    monitor = found.summary()["monitor"]
    assert monitor["alarms"] < 0.1 < 0.5 < monitor["alarms_with_fixed_limits"]
