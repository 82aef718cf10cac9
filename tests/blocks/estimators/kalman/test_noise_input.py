import numpy as np
import pytest
from driving import drive
from filterpy.kalman import KalmanFilter as Peer

from measureloop import blocks as b
from measureloop.blocks.estimators.kalman.unscented import UnscentedKalmanFilter

A, ROWS = np.array([[1, 0.1], [0, 0.9]]), 50
SHARED = {"x0": [0, 0], "Q": 0.01, "R": [[3, 1], [1, 2]]}
FORMULAS = {"transition": ["p = p + 0.1*v", "v = 0.9*v"], "measurement": ["p", "v"]}
FILTERS = [
    b.KalmanFilter(A, C=np.eye(2), **SHARED),
    b.KalmanFilter(A, C=np.eye(2), form="predictor", **SHARED),
    b.ExtendedKalmanFilter(**FORMULAS, **SHARED),
    UnscentedKalmanFilter(**FORMULAS, **SHARED),
]


@pytest.mark.parametrize("block", FILTERS)
@pytest.mark.parametrize("width", [1, 2, 4])
def test_each_tick_has_its_own_covariance_as_in_filterpy(block, width):
    generator = np.random.default_rng(width)
    y, roots = generator.normal(size=(ROWS, 2)), generator.normal(size=(ROWS, 2, 2))
    full = roots @ roots.mT
    given = {1: full[:, 0, 0], 2: full[:, [0, 1], [0, 1]], 4: full.reshape(ROWS, 4)}[width]
    peer, expected = Peer(2, 2), []
    peer.F, peer.H, peer.Q = A, np.eye(2), 0.01 * np.eye(2)
    for reading, R in zip(y, given, strict=True):
        prior = peer.x.ravel().copy()
        peer.update(reading, R.reshape(2, 2) if width == 4 else R * np.eye(2))
        expected.append(prior if getattr(block, "form", "") == "predictor" else peer.x.ravel())
        peer.predict()
    np.testing.assert_allclose(drive(block, y, R=given)["state"], expected, atol=1e-8)


@pytest.mark.parametrize("block", FILTERS)
@pytest.mark.parametrize("bad", [np.nan, -1.0])
def test_the_parameter_stands_in_for_a_variance_that_is_missing(block, bad):
    y = np.random.default_rng(0).normal(size=(ROWS, 2))
    assert drive(block, y, R=np.full((ROWS, 4), bad)) == drive(block, y)
    one = drive(block, y, R=np.tile([0.5, 0.2, 0.2, bad], (ROWS, 1)))
    assert one == drive(block.with_parameters(R=[0.5, 2]), y)


def test_the_std_covers_the_error_only_if_the_filter_is_told_the_noise():
    generator = np.random.default_rng(0)
    x, variance = np.cumsum(generator.normal(0, 0.1, 20_000)), np.tile([0.01, 0.01, 9, 9], 5000)
    y, block = generator.normal(x, np.sqrt(variance)), b.KalmanFilter(1, C=1, Q=0.01, R=0.01)
    told, untold = (
        np.mean(np.abs(found["estimate"] - x) < 1.96 * found["std"])
        for found in (drive(block, y, R=variance), drive(block, y))
    )
    assert told == pytest.approx(0.95, abs=0.01)
    assert untold < 0.5


@pytest.mark.parametrize(
    ("change", "width", "message"),
    [
        ({}, 3, "input 'R' has width 3, and y has 2"),
        ({"steady_state": True}, 2, "steady_state's gains hold for one R only"),
        ({"S": 0.01 * np.eye(2)}, 2, "S holds for one R only"),
    ],
)
def test_what_cannot_work_is_refused(change, width, message):
    with pytest.raises(b.InputError, match=message):
        drive(FILTERS[0].with_parameters(**change), np.ones((2, 2)), R=np.ones((2, width)))
