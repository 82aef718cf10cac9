import numpy as np
import pytest

from measureloop.runner.experiments.sweep.bands import (
    EXACT_RUNS,
    QuantileSketch,
    RunningMoments,
    curves_held,
)

SHARES = [0, 0.025, 0.5, 0.975, 1]


def sketched(curves):
    sketch = QuantileSketch(curves.shape[1], len(curves))
    for curve in curves:
        sketch.add(curve)
    return sketch


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("runs", [1, 2, 7, EXACT_RUNS])
def test_few_runs_give_numpys_statistics(runs):
    random = np.random.default_rng(runs)
    curves = 1e6 + random.normal(size=(runs, 150))
    curves[1::2][random.random(curves[1::2].shape) < 0.2] = np.nan
    curves[:, 3] = np.nan
    moments = RunningMoments(np.zeros((3, 150)))
    for curve in curves:
        moments.add(curve)
    count, mean, std = moments.summary()
    np.testing.assert_array_equal(count, (~np.isnan(curves)).sum(axis=0))
    np.testing.assert_allclose(mean, np.nanmean(curves, axis=0), rtol=1e-14)
    np.testing.assert_allclose(std, np.nanstd(curves, axis=0, ddof=1), rtol=1e-7)
    expected = np.nanquantile(curves, SHARES, axis=0)
    np.testing.assert_allclose(sketched(curves).quantiles(SHARES), expected, rtol=1e-15)


@pytest.mark.parametrize("runs", [513, 1025, 5000, 33_000])
def test_many_runs_are_within_half_a_percent_in_rank_in_bounded_memory(runs):
    random = np.random.default_rng(runs)
    curves = random.standard_cauchy((runs, 70))
    curves[:, 0], curves[:, 1] = np.arange(runs), -np.arange(runs)
    curves[::3, 2] = np.nan
    sketch, present = sketched(curves), (~np.isnan(curves)).sum(axis=0)
    for share, found in zip(SHARES, sketch.quantiles(SHARES), strict=True):
        assert np.abs((curves <= found).sum(axis=0) / present - share).max() < 0.005
    assert sum(part.size for part in sketch.state().values()) <= 70 * curves_held(runs) + 1


def test_a_restored_sketch_goes_on_to_the_same_bits():
    curves = np.random.default_rng(0).normal(size=(4000, 5))
    resumed = QuantileSketch(5, 4000)
    resumed.restore(sketched(curves[:1700]).state())
    for curve in curves[1700:]:
        resumed.add(curve)
    np.testing.assert_array_equal(resumed.quantiles(SHARES), sketched(curves).quantiles(SHARES))
