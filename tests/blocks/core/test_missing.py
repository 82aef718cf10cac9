"""Masked is missing: each public function gives for masked samples what it gives for NaN."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

from measureloop import blocks as b
from measureloop import runner
from measureloop.blocks import design
from measureloop.blocks.core.missing import is_masked, masked_as_nan
from measureloop.diagrams import Diagram

GAPS = [40, 41, 90]
_noise = np.random.default_rng(0).normal(size=(2, 150))
U = _noise[0]
Y = lfilter([0, 0.2], [1, -0.8], U) + 0.01 * _noise[1]
STEP = np.r_[np.zeros(20), 1 - np.exp(-np.arange(130) / 12)] + 0.002 * _noise[1]


def with_nan(values):
    return np.where(np.isin(np.arange(len(values)), GAPS), np.nan, values)


def masked(values):
    return np.ma.masked_equal(np.nan_to_num(with_nan(values), nan=-999), -999)


def nullable(values):
    return pd.Series(with_nan(values)).astype("Float64")


FORMS = {
    "masked": masked,
    "list with masked": lambda values: list(masked(values)),
    "nullable": nullable,
    "list with NA": lambda values: list(nullable(values)),
    "objects with NA": lambda values: nullable(values).to_numpy(object),
}


def passing():
    d = Diagram(1.0)
    d.add("out", b.Output(), d.add("y", b.Input()))
    return d


def stepped(y):
    simulation = runner.Simulation(passing())
    return [simulation.step(y=sample)["out"] for sample in y]


MODEL = design.subspace(U, Y, 1)
CALLS = {
    "run": lambda form: runner.run(passing(), inputs={"y": form(Y)})["out"],
    "step": lambda form: stepped(form(Y)),
    "sweep": lambda form: runner.sweep(passing(), seeds=1, inputs={"y": form(Y)}, workers=1).table[
        "out_mean"
    ],
    "subspace": lambda form: design.subspace(U, form(Y), 1).A,
    "validate": lambda form: design.validate(MODEL, U, form(Y)).fit,
    "maximum_likelihood": lambda form: design.maximum_likelihood(form(STEP[20:]), 1).fitted,
    "data_driven_estimate": lambda form: design.data_driven_estimate(form(STEP[20:]), 1),
    "read_recording": lambda form: runner.read_recording({"y": form(Y)})["y"],
    "measure": lambda form: runner.measure(form(STEP)).estimate,
    "plot": lambda form: runner.Plot().line(range(150), form(Y)).traces[0].ys[0],
    "monitor": lambda form: b.ResidualMonitor(window=50).tolerating([form(9 * Y)]).variance_limit,
}


@pytest.mark.parametrize("call", CALLS)
def test_masked_samples_are_missing(call):
    expected = CALLS[call](with_nan)
    for name, form in FORMS.items():
        np.testing.assert_array_equal(CALLS[call](form), expected, err_msg=name)


def test_a_fitted_model_does_not_see_what_is_under_the_mask():
    model = design.fit_model([U, U], [masked(Y), masked(Y)], 1)
    assert (model.C @ model.B / (1 - model.A) + model.D).item() == pytest.approx(1, abs=0.02)


@pytest.mark.parametrize(
    "table",
    [
        np.ma.masked_equal([[1, 9], [3, 4]], 9),
        [np.ma.masked_equal([1, 9], 9), np.array([3, 4])],
        [[1, np.ma.masked], (3, 4)],
        pd.DataFrame({"a": [1, 3], "b": pd.array([None, 4], "Int64")}),
    ],
)
def test_tables(table):
    np.testing.assert_array_equal(masked_as_nan(table), [[1, np.nan], [3, 4]])
    with pytest.raises(b.InputError, match="masked"):
        b.Gain(table)
    with pytest.raises(b.InputError, match="masked"):
        design.kalman_gains(table, [1, 0], 1, 1)


@pytest.mark.parametrize("data", [1.0, "text", [], [[1, 2]], np.ones(3), pd.Series([1.0]), None])
def test_anything_else_is_left_as_it_is(data):
    assert masked_as_nan(data) is data
    assert not is_masked(data)


def test_a_masked_array_with_nothing_masked_is_a_parameter_like_any_other():
    assert b.Gain(np.ma.array([1, 2])) == b.Gain([1, 2])
