import numpy as np
import pytest

from measureloop.blocks.design.identification.cross_validation import Folds
from measureloop.blocks.design.regression.bias import Samples
from measureloop.blocks.design.regression.ridge import PENALTIES, Ridge


def test_held_out_estimates_are_those_of_a_plain_fit_without_the_fold_and_its_gaps():
    rng, rows = np.random.default_rng(0), np.arange(500)
    X = rng.normal(size=(500, 4)) + 3
    y = X @ [1, -2, 0, 0.5] + rng.normal(size=500)
    samples, folds = Samples(rows, 0 * rows, y, y), Folds(np.arange(0, 501, 50))
    path = Ridge(X, samples, folds).path(np.ones((4, 1)))
    used = (rows < 195) | (rows >= 305)
    Z = X - X[used].mean(axis=0)
    gram = Z[used].T @ Z[used]
    weights = np.linalg.solve(
        gram + PENALTIES[14] * np.trace(gram) * np.eye(4), Z[used].T @ y[used]
    )
    assert path.held_out[200:300, 14] == pytest.approx(Z[200:300] @ weights + y[used].mean())
