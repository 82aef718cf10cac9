import csv

import numpy as np
import pandas as pd
import pytest
from scaling import heating, noisy_loop
from scipy import stats

from measureloop.blocks import (
    Constant,
    InputError,
    KalmanFilter,
    MeasureloopError,
    MeasureloopWarning,
    Noise,
    Scope,
    StateSpace,
    Sum,
)
from measureloop.diagrams import Diagram
from measureloop.runner import LogUniform, Normal, Uniform, propagate, run, sweep
from measureloop.runner.experiments.sweep import experiment


def test_each_row_is_the_run_that_it_names(tmp_path):
    vary = {"sensor.time_constant": np.array([1.0, 3.0]), "noise.std": [0, 0.2, 0.5]}
    table = sweep(heating(), vary, [4, 2], out=tmp_path).table
    assert table["sensor.time_constant"].tolist() == [1] * 6 + [3] * 6
    assert table["noise.std"].tolist() == [0, 0, 0.2, 0.2, 0.5, 0.5] * 2
    assert table["seed"].tolist() == [4, 2] * 6
    for row in table.to_dict("records"):
        y = run(heating().with_parameters({key: row[key] for key in vary}), seed=row["seed"])["y"]
        assert row["y_last"] == y[-1]
        assert row["y_rmse"] == pytest.approx(np.sqrt(np.mean((y - 10) ** 2)))
    assert table["y_settling_1"][0] == 0.5 * np.ceil(np.log(50) / 0.5)
    assert np.isinf(table["y_settling_1"]).any()
    stored = pd.read_csv(tmp_path / "summary.csv", index_col="run")
    pd.testing.assert_frame_equal(
        stored.drop(columns="error"), table.drop(columns="error"), rtol=1e-12
    )


def test_bands_and_the_mean_error_of_a_vector_estimate(tmp_path):
    d = Diagram(dt=0.5, steps=12)
    d.add("y", Sum("++"), d.add("truth", Constant([1.0, -2.0])), d.add("noise", Noise([1, 3])))
    d.add("scope", Scope(truth="truth"), truth="truth", y="y")
    band = sweep(d, {"noise.mean": [0, 5]}, 25, out=tmp_path).band("y", at={"noise.mean": 5})
    runs = np.array([run(d.with_parameters({"noise.mean": 5}), seed=s)["y"] for s in range(25)])
    np.testing.assert_allclose(band.mean, runs.mean(axis=0))
    np.testing.assert_allclose(band.std, runs.std(axis=0, ddof=1))
    np.testing.assert_allclose([band.low, band.high], np.quantile(runs, [0.025, 0.975], axis=0))
    np.testing.assert_allclose(band.error, np.abs(runs - [1, -2]).sum(axis=2).mean(axis=0))
    rows = pd.read_csv(tmp_path / "bands.csv").query("`noise.mean` == 5 and signal == 'y[1]'")
    expected = [0.5 * np.arange(12), band.mean[:, 1], band.high[:, 1], band.error]
    np.testing.assert_allclose(rows[["t", "mean", "q0.975", "mean_error"]].T, expected)


def test_propagation_agrees_with_the_closed_form_at_every_sample():
    runs, uncertain = 600, {"bath.value": Normal(10, 0.5), "sensor.initial": stats.norm(2, 1)}
    band = propagate(heating(), uncertain, "y", runs, workers=1)
    left = np.exp(-band.t / 2)
    mean = 10 * (1 - left) + 2 * left
    std = np.sqrt((0.5 * (1 - left)) ** 2 + left**2 + 0.1**2)
    assert len(band.t) == 30
    assert (np.abs(band.mean - mean) < 4 * std / np.sqrt(runs)).all()
    np.testing.assert_allclose(band.std, std, rtol=4 / np.sqrt(2 * runs))
    assert (np.abs(band.high - mean - 1.96 * std) < 4 * 2.7 * std / np.sqrt(runs)).all()


def test_a_filters_own_uncertainty_agrees_with_monte_carlo_at_every_sample():
    d = Diagram(dt=1.0, steps=25)
    d.add("x", StateSpace(0.95, 1.0, 1.0), d.add("w", Noise(0.3)))
    d.add("y", Sum("++"), "x", d.add("v", Noise(2.0)))
    d.add("kalman", KalmanFilter(A=0.95, C=1.0, Q=0.09, R=4.0, P0=0.0), y="y")
    d.add("scope", Scope(), error=d.add("error", Sum("+-"), "kalman", "x"), std="kalman.std")
    claimed = run(d)["std"]
    assert claimed[-1] > 2 * claimed[1]
    found = propagate(d, {}, "error", 4000, workers=1).std
    np.testing.assert_allclose(found, claimed, rtol=4 / np.sqrt(8000), atol=1e-12)


def test_draws_are_recorded_shared_by_the_points_and_independent_of_other_keys():
    def last(result):
        return {"used": result.diagram["bath"].value, "pair": result["y"][:2]}

    vary = {"noise.std": [0.1, 0.2], "bath.value": LogUniform(1, 1000)}
    table = sweep(heating(), vary, 20, metrics=last).table
    assert list(table) == [*vary, "seed", "used", "pair[0]", "pair[1]", "error"]
    assert table["used"].tolist() == table["bath.value"].tolist()
    assert stats.kstest(np.log10(table["used"][:20]) / 3, "uniform").pvalue > 0.01
    other = sweep(heating(), {"sensor.initial": Uniform(0, 1), **vary, "noise.std": [1]}, 20)
    assert other.drawn["bath.value"] * 2 == table["used"].tolist()


def test_entries_and_parameters_that_move_together():
    def seen(result):
        return {"std": result.diagram["slow"].std, "kp": result.diagram["pi"].kp}

    table = sweep(
        noisy_loop(), {("slow.std[1]", "pi.kp"): [(5, 0.1), (6, 0.2)]}, metrics=seen
    ).table
    assert table[["std[0]", "std[1]", "kp"]].values.tolist() == [[1, 5, 0.1], [1, 6, 0.2]]
    joint = stats.multivariate_normal([0.5, 0.3], 1e-4 * np.array([[1, 0.99], [0.99, 1]]))
    drawn = sweep(noisy_loop(), {("pi.kp", "pi.ki"): joint}, 20).drawn
    assert np.corrcoef(drawn["pi.kp"], drawn["pi.ki"])[0, 1] > 0.9


def test_a_loop_gets_its_scores_and_each_point_its_own_clock():
    scope = Scope(setpoint="r", control="u")
    d = noisy_loop().replace("scope", scope, r="r", u="pi").with_parameters({"noise.std": 0})
    swept, result = sweep(d, {("dt", "steps"): [(0.1, 200), (0.2, 50)]}), run(d)
    assert swept.metrics["y_iae"][0] == pytest.approx(0.1 * np.abs(1 - result["y"]).sum())
    assert swept.metrics["u_effort"][0] == pytest.approx(0.1 * (result["u"] ** 2).sum())
    np.testing.assert_allclose(swept.band("y", at=-1).t, 0.2 * np.arange(50))


def test_a_failed_run_is_a_row_with_its_error(tmp_path):
    with pytest.warns(MeasureloopWarning, match="4 of 6 runs failed"):
        swept = sweep(noisy_loop(), {"plant.A": ["=1+1<b>", 0.9, 1e30]}, 2, out=tmp_path)
    rows = list(csv.DictReader((tmp_path / "summary.csv").read_text("utf-8").splitlines()))
    assert [row["plant.A"] for row in rows[::2]] == ["'=1+1<b>", "0.9", "1e+30"]
    assert [row["y_last"] == "nan" for row in rows[::2]] == [True, False, True]
    assert "expected a number" in rows[0]["error"]
    assert (rows[2]["error"], "non-finite" in rows[4]["error"]) == ("", True)
    assert "1+1<b>" not in (tmp_path / "report.html").read_text("utf-8")
    assert swept.band("y", at=1).count.tolist() == [2] * 200
    with pytest.raises(MeasureloopError, match="every run there failed"):
        swept.band("y", at=2)
    with pytest.raises(InputError, match="fits 3 of the 3 points"):
        swept.band("y")


def test_large_bands_are_thinned_and_say_so(monkeypatch):
    monkeypatch.setattr(experiment, "_NUMBERS_IN_SKETCH", 100)
    swept = sweep(heating(), seeds=5)
    assert "one sample in 3" in swept.notes[0]
    runs = [run(heating(), seed=seed)["y"][2::3] for seed in range(5)]
    np.testing.assert_allclose(swept.band("y").mean, np.mean(runs, axis=0))
    np.testing.assert_array_equal(swept.band("y").t, 0.5 * np.arange(2, 30, 3))


@pytest.mark.parametrize(
    ("options", "told"),
    [
        ({"vary": {"sensr.initial": [1]}}, "Did you mean 'sensor'"),
        ({"vary": {"sensor.inital": [1]}}, "Did you mean 'initial'"),
        ({"vary": {"sensor": [1]}}, "block.parameter"),
        ({"vary": {"sensor.initial": 1}}, "Give a list"),
        ({"vary": {"sensor.initial": []}}, "no values"),
        ({"vary": {"sensor.initial[3]": [1]}}, "cannot set"),
        ({"vary": {"sensor.time_constant": [-1, -2]}}, "greater than 0"),
        ({"vary": {("dt", "steps"): [1]}}, "a value for each"),
        ({"vary": {"dt": Normal(1, 0.1)}}, "different clocks"),
        ({"vary": {"bath.value": range(10**4)}, "seeds": 10**4}, "limit of 10,000,000"),
        ({"signals": ["z"]}, "no scope records 'z'"),
        ({"quantiles": [95]}, "from 0 to 1"),
        ({"inputs": {"u": [1]}}, "no Input 'u'"),
        ({"engine": "fast"}, "unknown engine"),
    ],
)
def test_bad_input_is_refused_before_anything_is_written(options, told, tmp_path):
    with pytest.raises(InputError, match=told):
        sweep(heating(), **options, out=tmp_path / "out")
    assert not (tmp_path / "out").exists()
