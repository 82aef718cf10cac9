import numpy as np
import pytest
from step_responses import lag, noise, predict, ring, settles

from measureloop import blocks as b
from measureloop.blocks import InputError, SensorPrior, SettlingPredictor
from measureloop.diagrams import Diagram
from measureloop.runner import run
from measureloop.runner.results.metrics import settling_samples


def test_weighing_settles_within_30_samples_without_knowing_the_steps():
    d = Diagram(dt=1.0)
    d.add("mass", b.Input())
    d.add("y", b.Sum("++"), d.add("scale", b.Scale(), "mass"), d.add("n", b.Noise(0.05**0.5)))
    d.add("scope", b.Scope(), estimate=d.add("p", SettlingPredictor(gain=-9.81), "y"))
    mass = np.repeat([100.0, 150.0, 200.0, 50.0], 2000)
    runs = [run(d, inputs={"mass": mass}, seed=seed)["estimate"] for seed in range(9)]
    counts = np.array([settling_samples(estimate, mass) for estimate in runs], dtype=float)
    assert (np.median(counts, axis=0) <= 26).all()
    assert counts.max() <= 45


def s_shaped(count):
    t = np.arange(count) / 60
    return np.r_[np.zeros(300), 1 - np.exp(-t) * (1 + t)]


@pytest.mark.parametrize(
    ("clean", "onset", "least_gain"),
    [
        (lag(100, 700, rest=0), 0, 2.5),
        (lag(3000, 20_000, rest=5000), 5000, 3),
        (s_shaped(700), 300, 1.5),
        (0.7 * lag(30, 900) + 0.3 * lag(120, 900), 100, 1.3),
        (ring(90, 1500, 5000), 100, 40),
        (ring(4.3, 200, 800), 100, 20),
    ],
    ids=["from row 0", "oversampled", "S-shaped", "slow tail", "beam", "fast ringing"],
)
def test_it_finds_its_own_time_scale_and_order(clean, onset, least_gain):
    runs = [predict(clean + noise(len(clean), 0.002, seed)) for seed in range(5)]
    needed = np.median([settles(r["estimate"]) for r in runs]) - onset
    assert (settles(clean) - onset) / needed >= least_gain
    for r in runs:
        assert r["settled"][-1] == 1
        assert r["step"][-1] == pytest.approx(1, abs=0.04)
        assert r["age"][-1] == pytest.approx(len(clean) - onset, rel=0.02)


def test_clean_data_give_the_answer_almost_at_once():
    r = predict(lag(40, 200, rest=0))
    assert settles(r["estimate"]) <= 14
    assert np.abs(r["estimate"][40:] - 1).max() < 1e-5
    assert r["settled"][20:].all()


def spiky(y):
    y[[40, 180, 181, 320, 555, 700]] += [0.8, -2, -2, 1, -0.7, 3]
    return y


def gappy(y):
    y[np.random.default_rng(1).random(len(y)) < 0.15] = np.nan
    y[:3] = y[420:520] = np.nan
    return y


FAULTS = {
    "quantised": lambda y: np.round(y / 0.01) * 0.01,
    "hum": lambda y: y + 0.02 * np.sin(2 * np.pi * np.arange(len(y)) / 7.3),
    "spikes": spiky,
    "gaps": gappy,
    "slower channel": lambda y: np.where(np.arange(len(y)) % 4, np.nan, y),
    "held": lambda y: y[np.arange(len(y)) // 6 * 6],
    "overload": lambda y: np.where(np.arange(len(y)) == 300, 9.9e37, y),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_faults_of_real_recordings_leave_it_faster_than_the_sensor(fault):
    r = predict(FAULTS[fault](lag(120, 900) + noise(1000, 0.002)))
    assert settles(r["estimate"]) - 100 < 3 * 120 / 1.5
    assert r["settled"][-1] == 1
    assert r["estimate"][-1] == pytest.approx(1, abs=0.005)
    assert r["age"][-1] == pytest.approx(900, abs=30)


@pytest.mark.parametrize(("scale", "offset"), [(1e-12, 0), (-1e15, 0), (1e-3, 1e3)])
def test_units_and_offset_change_nothing(scale, offset):
    y = ring(30, 80, 300) + noise(400, 0.003)
    plain, other = predict(y), predict(offset + scale * y, gain=scale)
    for port in ("estimate", "low", "high"):
        assert np.allclose(other[port][120:] - offset / scale, plain[port][120:], rtol=0, atol=1e-6)
    assert np.array_equal(other["settled"], plain["settled"])


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("kind", ["white", "coloured", "flicker", "ramp", "clean ramp", "constant"])
def test_no_settled_step_is_claimed_where_there_is_none(kind, seed):
    white, k = noise(3000, 1, seed), np.arange(3000.0)
    y = {
        "white": 5 + white,
        "coloured": np.convolve(white, 0.95 ** np.arange(100))[100:3000],
        "flicker": np.round(0.15 * white + 0.1 * seed),
        "ramp": k + white * 10.0**seed,
        "clean ramp": k + white * seed * 1e-3,
        "constant": np.full(3000, float(seed)),
    }[kind]
    r = predict(y)
    assert not r["settled"].any()
    if "ramp" in kind:
        assert abs(r["estimate"][-1] - 3000) < 600 + 3 * 10.0**seed


def test_early_on_the_interval_is_wide_and_the_estimate_is_not_wild():
    for seed in range(20):
        y = lag(200, 400) + noise(500, 0.01, seed)
        r = predict(y)
        assert (r["low"] <= r["estimate"]).all() and (r["estimate"] <= r["high"]).all()
        assert r["estimate"].min() > -0.1 and r["estimate"].max() < 1.3
        assert np.abs(r["estimate"] - y)[:120].max() < 0.1
        assert not r["settled"][:200].any()


def test_a_load_eased_on_is_not_taken_for_ringing():
    share = np.clip((np.arange(700) - 100) / 200, 0, 1)
    clean = 0.5 * share + 0.5 * share**2 * (3 - 2 * share)
    needed = [settles(predict(clean + noise(700, 0.002, seed))["estimate"]) for seed in range(5)]
    assert np.median(needed) - 100 <= 1.25 * (settles(clean) - 100)


def test_it_is_causal():
    y = lag(30, 200) + noise(300, 0.01)
    whole, start = predict(y), predict(y[:150])
    assert all(np.array_equal(whole[port][:150], start[port]) for port in whole)


@pytest.mark.parametrize("second", [400, 417, 460])
def test_a_step_in_the_middle_of_ringing_is_found(second):
    y = ring(50, 600, 1100) + 0.6 * ring(50, 600, 1200 - second, second) + noise(1200, 0.003)
    r = predict(y)
    assert r["estimate"][second - 1] == pytest.approx(1, abs=0.01)
    assert settles(r["estimate"], 1.6, 0.03) < second + 100
    assert r["step"][-1] == pytest.approx(0.6, abs=0.05)


def test_a_small_step_after_a_large_one_is_a_step():
    r = predict(lag(10, 900) + 0.04 * lag(10, 400, 600) + noise(1000, 2e-4))
    assert r["step"][-1] == pytest.approx(0.04, rel=0.05)
    assert r["settled"][-1] == 1


def test_a_disabled_stretch_is_a_gap_and_reset_forgets():
    y = lag(60, 300) + noise(400, 0.003)
    enable = (np.arange(400) < 250) | (np.arange(400) >= 330)
    paused = predict(np.where(enable, y, 99.0), ports={"enable": enable * 1.0})
    assert np.array_equal(paused["estimate"], predict(np.where(enable, y, np.nan))["estimate"])
    assert np.ptp(paused["estimate"][249:330]) == 0
    again = predict(np.r_[5 - y, y], ports={"reset": 1.0 * (np.arange(800) == 400)})
    assert np.array_equal(again["low"][400:], predict(y)["low"])


def test_a_gap_longer_than_is_stored_keeps_the_age_and_settles_nothing():
    y = np.r_[
        (lag(60, 600) + noise(700, 0.003))[:130], np.full(9000, np.nan), 1 + noise(4000, 0.003)
    ]
    r = predict(y)
    assert not r["settled"][:9130].any()
    assert r["age"][9129] == pytest.approx(9030, abs=5)
    assert r["estimate"][-1] == pytest.approx(1, abs=0.01)


def test_sparse_readings_settle_about_when_they_do_alone():
    y = lag(40, 500) + noise(600, 0.002)
    sparse = np.full(40 * len(y), np.nan)
    sparse[::40] = y
    alone, spread = predict(y), predict(sparse)
    assert settles(spread["estimate"][::40]) - 100 < 3 * 40 / 2
    assert spread["settled"][::40].argmax() == pytest.approx(alone["settled"].argmax(), abs=50)


def test_a_reading_that_never_changes_is_its_own_estimate():
    r = predict(np.full(20, 7.0))
    assert [r[port][-1] for port in ("estimate", "valid", "low", "high")] == [7, 1, 7, 7]


def test_a_tighter_tolerance_settles_later():
    y = lag(50, 500) + noise(600, 0.005)
    loose, tight = (predict(y, tolerance=tolerance) for tolerance in (0.1, 0.01))
    first = tight["settled"].argmax()
    assert 100 < loose["settled"].argmax() < first
    assert tight["high"][first] - tight["low"][first] < 2 * 0.0102


def test_a_prior_answers_sooner_and_a_wrong_one_is_overruled():
    def needed(prior):
        runs = [
            predict(lag(150, 900) + noise(1000, 0.02, s), dt=0.1, prior=prior) for s in range(9)
        ]
        assert all(r["estimate"][-1] == pytest.approx(1, abs=0.02) for r in runs)
        return np.median([settles(r["estimate"]) for r in runs]) - 100

    without = needed(None)
    assert needed(SensorPrior(time_constant=15.0, spread=0.03)) < 0.7 * without
    assert needed(SensorPrior(time_constant=5.0, spread=0.03)) < 1.2 * without


def test_python_computes_the_same():
    y = ring(20, 40, 45, rest=12) + noise(57, 0.003)
    python, compiled = predict(y, engine="python"), predict(y)
    assert compiled["settled"][-1] == 1
    assert all(np.allclose(python[port], compiled[port], rtol=0, atol=1e-10) for port in python)


def test_rounding_errors_do_not_grow():
    for seed in range(6):
        y = 0.8 * lag(40, 700) + 0.2 * ring(300, 200, 700) + noise(800, 0.003, seed)
        plain, nudged = predict(y), predict(y * (1 + 7e-16))
        assert np.abs(plain["estimate"] - nudged["estimate"]).max() < 1e-9


def test_it_outlasts_its_longest_window():
    y = np.r_[noise(1_700_000, 0.01), lag(50, 400, 0) + noise(400, 0.01)]
    r = predict(y)
    assert np.abs(r["estimate"][1000:1_700_000]).max() < 0.01
    assert r["estimate"][-1] == pytest.approx(1, abs=0.01)
    assert r["age"][-1] == pytest.approx(400, abs=5)


def test_bad_parameters_are_named():
    with pytest.raises(InputError, match="gain is 0"):
        SettlingPredictor(gain=0)
    with pytest.raises(InputError, match="tolerance = 5"):
        SettlingPredictor(tolerance=5)
    with pytest.raises(InputError, match="one SettlingPredictor for each sensor"):
        predict(np.zeros((10, 2)))
