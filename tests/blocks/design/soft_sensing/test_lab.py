import numpy as np
import pytest

from measureloop.blocks.design.soft_sensing.lab import real_samples

RNG = np.random.default_rng(0)
ROWS = np.cumsum(RNG.integers(8, 40, 60))
VALUES = RNG.normal(size=60).round(2)
K = np.arange(ROWS[-1] + 1)


def test_a_repeated_or_interpolated_log_keeps_only_its_real_values():
    repeated = np.r_[0.123, VALUES][np.searchsorted(ROWS, K, side="right")]
    for logged, how in ((repeated, "repeated"), (np.interp(K, ROWS, VALUES), "interpolated")):
        kept, found = real_samples(logged.round(6))
        rows = np.flatnonzero(~np.isnan(kept))
        assert found == how
        assert set(rows) <= set(ROWS) and len(rows) > 55
        assert kept[rows] == pytest.approx(VALUES[np.isin(ROWS, rows)])


@pytest.mark.parametrize(
    "signal",
    [np.sin(K / 50), (8 * np.sin(K / 150)).round(), np.maximum(np.sin(K / 9), 0.8), VALUES],
    ids=["smooth", "coarse", "saturated", "noise"],
)
def test_an_instrument_keeps_every_sample(signal):
    assert np.array_equal(real_samples(signal)[0], signal)
