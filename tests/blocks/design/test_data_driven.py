import numpy as np
import pytest
from numpy.testing import assert_allclose
from replaying import replay
from scipy.signal import lfilter

from measureloop.blocks import InputError
from measureloop.blocks.design.data_driven import data_driven_estimate, select_order
from measureloop.blocks.estimators.least_squares.model_free import DataDriven

K = np.arange(60)
RINGING = 5 + 0.9**K * np.cos(0.5 * K)


def test_exact_from_2n_plus_m_samples_even_around_a_gap():
    assert_allclose(data_driven_estimate(RINGING[:5], 2, 2.0), [2.5])
    assert_allclose(data_driven_estimate(np.where(K == 9, np.nan, RINGING), 4, 2.0), [2.5])


@pytest.mark.parametrize("forgetting", [1.0, 0.8])
def test_the_block_gives_the_batch_estimate_at_every_tick(forgetting):
    G, std = [[1, 0], [1, 2], [0, -1]], [1, 2, 5]
    y = np.outer(RINGING, [1, 3, -1]) + 0.01 * np.random.default_rng(0).normal(size=(60, 3))
    recursive = replay(DataDriven(2, G, forgetting, noise_std=std), y=y)
    for k in range(6, 60):
        batch = data_driven_estimate(y[:k], 2, G, forgetting=forgetting, noise_std=std)
        assert_allclose(recursive[k - 1], batch, rtol=1e-8)


def test_the_criterion_is_that_of_plain_autoregressions():
    y = RINGING + 0.01 * np.random.default_rng(0).normal(size=60)
    found = select_order(y, [1, 3, 8], gain=-2.0)
    for n, criterion in zip(found.orders, found.criterion, strict=True):
        X = np.column_stack([np.ones(52), *(y[8 - i : 60 - i] for i in range(1, n + 1))])
        assert_allclose(criterion, (1 + 2 * (n + 1) / 52) * np.linalg.lstsq(X, y[8:])[1])


def test_finds_the_order_of_exact_data_and_of_an_autoregression():
    assert select_order(RINGING).order == 2
    assert select_order(np.zeros(20)).order == 1
    y = 4 + lfilter([1], np.poly([0.9, -0.7, 0.8]), np.random.default_rng(0).normal(size=3000))
    assert select_order(y, range(1, 12)).sufficient(0.01) == 3


def test_plot():
    found = select_order(RINGING)
    axes = found.plot()
    assert_allclose(axes.lines[0].get_ydata(), found.criterion)
    assert axes.lines[-1].get_label() == "least, at order 2"


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: data_driven_estimate(RINGING[:4], 2), "needs 5 samples"),
        (lambda: data_driven_estimate([1.0], 5), "too short"),
        (lambda: data_driven_estimate([], 1), "empty"),
        (lambda: data_driven_estimate("abc", 1), "not a list"),
        (lambda: data_driven_estimate(RINGING, 1.5), "whole number"),
        (lambda: data_driven_estimate(RINGING, 2, [1, 2]), "a column"),
        (lambda: data_driven_estimate(RINGING, 2, forgetting=0), "above 0"),
        (lambda: select_order(RINGING, 5), "orders to try"),
        (lambda: select_order(RINGING, [40]), "too short"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(InputError, match=message):
        call()
