"""Each update of the factors, against the textbook's equation on the full matrix."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from measureloop.blocks.estimators import factored_covariance as ud

pytestmark = pytest.mark.parametrize("n", [1, 2, 3, 6])


def example(n):
    random = np.random.default_rng(n)
    root = random.normal(size=(n, n + 2))
    return random, root @ root.T, *ud.ud_factors(root @ root.T)


def multiplied(Ut, d):
    U = Ut.T + np.eye(len(d))
    return U * d @ U.T


def test_the_factors_give_back_the_matrix_and_its_trace(n):
    _, P, Ut, d = example(n)
    ud.full_covariance(Ut, d, found := np.empty((n, n)))
    assert_allclose(found, P)
    assert ud.covariance_trace(Ut, d) == pytest.approx(P.trace())


@pytest.mark.parametrize("update", [ud.bierman_update, ud.bierman_update_dividing])
def test_biermans_update_and_its_undoing(n, update):
    random, P, Ut, d = example(n)
    h, x, f, g = random.normal(size=n), np.zeros(n), np.empty(n), np.empty(n)
    variance = 0.3 + h @ P @ h
    K = P @ h / variance
    ud.project(h, Ut, f)
    assert update(2.0, 0.3, x, Ut, d, f, g) == pytest.approx(variance)
    assert_allclose(x, 2 * K)
    assert_allclose(multiplied(Ut, d), P - np.outer(K, h @ P))
    ud.project(h, Ut, f)
    update(2.0 - h @ x, -0.3, x, Ut, d, f, g)
    assert_allclose(x, 0, atol=1e-10)
    assert_allclose(multiplied(Ut, d), P)


def test_agee_and_turners_update(n):
    for last in range(n):
        random, P, Ut, d = example(n)
        a = random.normal(size=n)
        used = a * (np.arange(n) <= last)
        ud.agee_turner_update(4.0, a, last, Ut, d)
        assert_allclose(multiplied(Ut, d), P + 4 * np.outer(used, used))


def test_thorntons_update(n):
    random, P, Ut, d = example(n)
    A, root = random.normal(size=(2, n, n))
    ud.thornton_update(Ut, d, d.copy(), A, root, np.empty((n, 2 * n)), np.empty(2 * n))
    assert_allclose(multiplied(Ut, d), A @ P @ A.T + root @ root.T)
