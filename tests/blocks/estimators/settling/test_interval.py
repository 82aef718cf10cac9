"""The interval and `std`, against the Cramér-Rao bound and the errors that really occur."""

from functools import cache

import numpy as np
import pytest
from step_responses import lag, noise, predict, ring

from measureloop.blocks.design import cramer_rao_bound

TURN = 2j * np.pi / 42
SENSORS = {
    "lag": (lag(40, 3000, 50), [-1 / 40], 0.005),
    "ringing": (ring(42, 100, 400, 50), [-0.01 + TURN, -0.01 - TURN], 0.01),
}


@cache
def runs(sensor, sign=1):
    """Each output from the onset on, with a row for each seed, and the bound at each sample."""
    clean, poles, std = SENSORS[sensor]
    results = [predict(sign * clean + noise(len(clean), std, seed)) for seed in range(60)]
    outputs = {port: np.array([r[port][50:] for r in results]) for port in results[0]}
    return outputs, cramer_rao_bound(poles, np.arange(1, len(clean) - 49), std)


@pytest.mark.parametrize("sensor", SENSORS)
def test_once_settled_the_estimate_is_near_the_bound(sensor):
    r, bound = runs(sensor)
    errors = ((r["estimate"] - 1) / bound)[r["settled"] > 0]
    assert len(errors) > 60 * 150
    assert np.sqrt(np.mean(errors**2)) < 1.2


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("side", ["low", "high"])
def test_each_side_of_ringing_is_about_twice_the_bound_to_allow_for_drift(side, sign):
    r, bound = runs("ringing", sign)
    outward = 1 if side == "high" else -1
    reach = (outward * (r[side] - r["estimate"]) / bound)[:, 100:]
    assert 3.8 < np.median(reach) < 4.8  # the bound alone asks for 1.96
    assert np.mean(outward * (sign - r[side][:, 100:]) > 0) < 0.05


@pytest.mark.parametrize("slope", [1e-5, -1e-5])
def test_the_interval_of_ringing_holds_the_level_under_a_drift(slope):
    clean = SENSORS["ringing"][0] + slope * np.maximum(np.arange(450) - 50, 0)
    results = [predict(clean + noise(450, 0.005, seed)) for seed in range(20)]
    assert np.mean([((r["low"] < 1) & (r["high"] > 1))[150:] for r in results]) > 0.9


@pytest.mark.parametrize(("sensor", "least"), [("lag", 0.65), ("ringing", 0.4)])
def test_std_is_the_size_of_the_errors_or_somewhat_more(sensor, least):
    r, _ = runs(sensor)
    late = slice(r["std"].shape[1] // 2, None)
    errors = ((r["estimate"] - 1) / r["std"])[:, late]
    assert least < np.sqrt(np.mean(errors**2)) < 1.05
    assert np.allclose(r["std"], (r["high"] - r["low"]) / 3.92)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_tail_is_allowed_for_only_ahead_of_the_reading(sign):
    r, bound = runs("lag", sign)
    ahead, behind = (sign * (r[port] - r["estimate"]) / bound for port in ("high", "low")[::sign])
    young, old = slice(150, 250), slice(2000, None)
    assert 1.9 < np.median(-behind[:, young]) < 3.2
    assert 10 < np.median(ahead[:, young]) < 20
    assert 1.9 < np.median(ahead[:, old]) < 3.2


@pytest.mark.parametrize("sign", [1, -1])
def test_the_far_side_holds_a_tail_that_has_hardly_shown(sign):
    clean = sign * (0.8 * lag(10, 150) + 0.2 * lag(500, 150))
    for seed in range(10):
        r = predict(clean + noise(250, 0.002, seed))
        assert np.mean(sign * r["high" if sign > 0 else "low"][130:] > 0.95) > 0.8
        assert not r["settled"].any()


def test_a_negative_gain_mirrors_the_interval_and_scales_std():
    y = lag(40, 200) + noise(300, 0.005)
    plain, mirrored = predict(y), predict(y, gain=-2.0)
    assert np.allclose(mirrored["low"], -plain["high"] / 2)
    assert np.allclose(mirrored["high"], -plain["low"] / 2)
    assert np.allclose(mirrored["std"], plain["std"] / 2)
