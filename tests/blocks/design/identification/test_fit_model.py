import json

import control
import numpy as np
import pytest
from plants import SECOND_ORDER, closed_loop, response_error, simulate
from scipy.optimize import least_squares
from scipy.signal import lfilter

from measureloop.blocks import InputError, MeasureloopWarning, SoftSensor, StateSpace
from measureloop.blocks.design import fit_model, load_model, subspace, validate
from measureloop.blocks.design.identification.predictor import Predictor, PredictorRun
from measureloop.blocks.design.identification.records import Record

DELAYED = SECOND_ORDER * control.ss(control.tf([1], [1] + [0] * 12, True))


def test_the_derivatives_agree_with_finite_differences():
    rng = np.random.default_rng(0)
    model = Predictor(*(0.3 * rng.normal(size=s) for s in [(3, 3), (3, 2), (2, 3), (2, 2), (3, 1)]))
    record = Record(*rng.normal(size=(2, 30, 2)))
    record.y[7, 0] = record.y[11, 1] = np.nan
    theta = np.append(model.parameters(), rng.normal(size=5))

    def errors(theta):
        run = PredictorRun(model.with_parameters(theta[:-5]), np.eye(2))
        return np.nan_to_num(run.errors(record, theta[-5:])).ravel()

    J = [(errors(theta - h) - errors(theta + h)) / 2e-6 for h in 1e-6 * np.eye(len(theta))]
    J = np.array([*J, errors(theta)])
    gram = PredictorRun(model, np.eye(2), own_offset=True).gram(record, theta[-5:], with_model=True)
    assert gram == pytest.approx(J @ J.T, abs=1e-5)


def test_refinement_reaches_the_minimum_that_scipy_finds():
    u, y = (signal[:, 0] for signal in simulate(SECOND_ORDER, 500, 1.0))

    def errors(p):
        return y - lfilter([0, *p[:2]], [1, *p[2:4]], u, zi=p[4:])[0]

    best = least_squares(errors, [0.5, 0.3, -1.5, 0.7, 0, 0])
    model = fit_model(u, y, 2, focus="simulation", offsets="none")
    assert validate(model, u, y).rms == pytest.approx(np.sqrt(np.mean(best.fun**2)), rel=1e-4)


@pytest.mark.parametrize("noise", [0.0, 0.3])
@pytest.mark.parametrize(
    ("system", "order", "delay"),
    [
        (SECOND_ORDER, 2, 0),
        (DELAYED, 2, 12),
        (SECOND_ORDER + 2, 2, 0),
        (control.tf([0.1], [1, -1], True), 1, 0),
    ],
    ids=["plain", "dead time", "feedthrough", "integrator"],
)
def test_the_structure_is_found_whatever_the_units(system, order, delay, noise):
    (u, y), (v, z) = simulate(system, 1500, noise), simulate(system, 500, 0.0, seed=1)
    model = fit_model(1e-6 * (u + 30), 1e5 * (y - 200))
    assert (model.order, model.delays) == (order, [delay])
    assert model.D.any() == control.ss(system).D.any()
    assert response_error(model * 1e-11, system) < 0.03
    assert validate(model, 1e-6 * (v + 30), 1e5 * (z - 200)).fit > (95 if noise else 99.999)


@pytest.mark.parametrize("pole", [0.9, 1.05])
@pytest.mark.parametrize("seed", range(3))
def test_closed_loop_data_give_the_true_pole(pole, seed):
    model = fit_model(*closed_loop(pole, seed))
    assert model.method.feedback
    assert model.poles() == pytest.approx([pole], abs=0.02)


def test_a_stable_model_on_request():
    assert np.abs(fit_model(*closed_loop(1.05, 0, 1000), 1, stable=True).poles()) < 1


def test_missing_outputs_are_skipped_and_missing_inputs_cut_the_record():
    u, y = simulate(SECOND_ORDER, 2000, 0.05)
    y[np.random.default_rng(0).random(2000) < 0.6] = np.nan
    u[700:720] = np.nan
    with pytest.warns(MeasureloopWarning, match="missing in 20 rows.* 2 record"):
        model = fit_model(u, y)
    assert response_error(model, SECOND_ORDER) < 0.01


def test_a_constant_input_among_others_gets_no_effect():
    u, y = simulate(SECOND_ORDER, 500, 0.05)
    with pytest.warns(MeasureloopWarning, match="input 'u2' is constant"):
        model = fit_model(np.column_stack([u, np.full(500, 7.0)]), y)
    assert not model.B[:, 1].any()
    assert model.dcgain()[0, 0] == pytest.approx(4, rel=0.01)


def test_long_data_are_all_used():
    model = fit_model(*simulate(SECOND_ORDER, 100_000, 1.0), 2, delay=0)
    assert response_error(model, SECOND_ORDER) < 0.005


def test_validation_estimates_the_initial_state_and_tells_right_from_wrong():
    model = fit_model(*simulate(SECOND_ORDER, 3000, 0.1))
    u, y = simulate(SECOND_ORDER, 300, 0.1, seed=5)
    y += lfilter([50], [1, -1.5, 0.7], np.eye(300, 1), axis=0)
    right = validate(model, u, y)
    assert right.fit == pytest.approx(100 * (1 - 0.1 / y.std()), abs=0.1)
    assert min(right.whiteness, right.independence) > 0.01
    wrong = validate(model, 1.2 * u, y)
    assert max(wrong.whiteness, wrong.independence) < 1e-6
    moved = validate(model, u, y + 3)
    assert moved.fit < 85 < 98 < moved.fit_without_offset
    with pytest.raises(InputError, match="2 input"):
        validate(model, np.hstack([u, u]), y)


def test_a_model_survives_its_file_and_becomes_a_block(tmp_path):
    u, y = simulate(DELAYED, 600, 0.1)
    model = fit_model(u + 3, y, 2, delay=12, dt=0.1, input_names=["V.in"], output_names=["°C"])
    model.save(tmp_path / "model.json")
    again = load_model(tmp_path / "model.json")
    assert np.array_equal(again.A, model.A)
    assert (again.dt, again.input_names, again.method) == (0.1, ["V.in"], model.method)
    assert validate(again, u + 3, y).fit == validate(model, u + 3, y).fit
    assert np.array_equal(StateSpace.from_control(again).A, model.A)


def test_version_1_still_opens(root):
    assert response_error(load_model(root / "tests/frozen/model-v1.json"), DELAYED) < 0.01


@pytest.mark.parametrize(
    ("change", "message"),
    [({"version": 2}, "Upgrade"), ({"delays": []}, "1 delays"), ({"Kk": 1}, "Did you mean 'K'")],
)
def test_bad_model_files(root, tmp_path, change, message):
    data = json.loads((root / "tests/frozen/model-v1.json").read_text())
    (tmp_path / "bad.json").write_text(json.dumps(data | change))
    with pytest.raises(InputError, match=message):
        load_model(tmp_path / "bad.json")


def test_glitches_are_left_out_with_a_warning():
    u, y = simulate(SECOND_ORDER, 1000, 0.05)
    y[[100, 400, 777]] += 60
    with pytest.warns(MeasureloopWarning, match="glitches.*3 of 'y'"):
        assert response_error(fit_model(u, y), SECOND_ORDER) < 0.01


def test_delays_too_long_for_a_model_file_are_refused_before_the_fit():
    u = np.random.default_rng(0).normal(size=(3000, 3))
    with pytest.raises(InputError, match="add up to 2100"):
        fit_model(u, u.sum(axis=1), delay=700)


def test_a_plain_system_is_not_taken_for_an_identified_model():
    with pytest.raises(InputError, match="identified model, got StateSpace"):
        validate(control.ss(SECOND_ORDER), np.ones(50), np.ones(50))
    with pytest.raises(InputError, match="identified model, got StateSpace"):
        SoftSensor.from_model(control.ss(SECOND_ORDER))


def test_a_noisy_input_is_not_taken_for_feedback():
    drive, noise, other = np.random.default_rng(0).normal(size=(3, 4000))
    x = lfilter([0.1], [1, -0.995], drive)
    u, y = x + 0.7 * noise, lfilter([0, 0.2], [1, -0.8], x) + 0.05 * other
    model = fit_model(u[:2000], y[:2000])
    assert (model.method.feedback, model.method.focus) == (False, "simulation")
    assert validate(model, u[2000:], y[2000:]).fit[0] > 70


@pytest.mark.parametrize("method", [fit_model, subspace])
def test_masked_samples_are_missing(method):
    u, y = simulate(SECOND_ORDER, 1000, 0.05)
    y[::97] = -999
    y = np.ma.masked_equal(y, -999)
    model = method(u, y, 2)
    assert model.dcgain() == pytest.approx(4, rel=0.02)
    assert validate(model, [u], [y]).fit[0] > 95
