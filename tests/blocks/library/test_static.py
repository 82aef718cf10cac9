"""Arithmetic, routing and nonlinearities, against numpy."""

import numpy as np
import pytest
from driving import drive

from measureloop import blocks as b

U, V, W = np.random.default_rng(0).normal(size=(3, 200, 2))
K = np.array([[1.0, 2.0], [3.0, 4.0], [5.0, 6.0]])
POINTS, VALUES = [-1, -0.2, 0, 0.5, 1.5], [3, 1, 2, -4, 0]


@pytest.mark.parametrize(
    "block, inputs, expected",
    [
        (b.Gain(3), [U], 3 * U),
        (b.Gain([2, -1]), [U], U * [2, -1]),
        (b.Gain(K), [U], U @ K.T),
        (b.Sum("-"), [U], -U),
        (b.Sum("-+-"), [U, V, W], -U + V - W),
        (b.Product("/*/"), [U, V, W], 1 / U * V / W),
        (b.Mux(), [U, V[:, 0], W], np.column_stack([U, V[:, 0], W])),
        (b.Select(1), [U], U[:, 1]),
        (b.Select([1, 1, 0]), [U], U[:, [1, 1, 0]]),
        (b.Switch(0.3), [U, V[:, 0], W], np.where(V[:, :1] > 0.3, U, W)),
        (b.Saturation(-0.5, 1), [U], np.clip(U, -0.5, 1)),
        (b.Saturation(-np.inf, 1), [U], np.minimum(U, 1)),
        (b.DeadZone(-0.5, 1), [U], np.maximum(U - 1, 0) + np.minimum(U + 0.5, 0)),
        (b.Quantizer(0.25), [U], np.round(U * 4) / 4),
        (b.Quantizer(), [[0.5, -0.5, 2.5, 1e300]], [1, -1, 3, 1e300]),
        (b.Lookup(POINTS, VALUES), [U], np.interp(U, POINTS, VALUES)),
        (b.Lookup([0, 1, 2], [0, 1, 4], "extend"), [[-1, 1, 2, 3]], [-1, 1, 4, 7]),
    ],
    ids=lambda value: type(value).__name__ if isinstance(value, b.Block) else "",
)
def test_values(block, inputs, expected):
    np.testing.assert_allclose(drive(block, *inputs)["y"], expected, rtol=1e-13, atol=1e-14)


@pytest.mark.parametrize("engine", ["compiled", "python"])
@pytest.mark.parametrize(
    "block", [b.Gain(), b.Saturation(0, 1), b.DeadZone(), b.Quantizer(), b.Lookup(POINTS, VALUES)]
)
def test_a_missing_sample_stays_missing(block, engine):
    y = drive(block, [0.2, np.nan, 0.4], engine=engine)["y"]
    assert np.isnan(y).tolist() == [False, True, False]


def test_rate_limiter():
    y = drive(b.RateLimiter(2, 6), [5, 5, np.nan, 2.5, -9, -9], dt=0.5)["y"]
    assert y.tolist() == [1, 2, 2, 2.5, -0.5, -3.5]
