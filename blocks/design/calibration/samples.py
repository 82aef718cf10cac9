"""What the samples show without a model: noise, rounding, spikes and ringing."""

import math

import numpy as np

from ...core.kernels import Vec

_MAD = 1.4826  # a Gaussian's standard deviation over its median absolute deviation


def filled(y: Vec) -> Vec:
    """With straight lines across the gaps."""
    present = np.flatnonzero(~np.isnan(y))
    return np.interp(np.arange(len(y)), present, y[present])


def block_means(y: Vec, width: int) -> Vec:
    """NaN for a block with no sample."""
    starts, present = np.arange(0, len(y), width), ~np.isnan(y)
    counts = np.add.reduceat(present.astype(float), starts)
    return np.add.reduceat(np.where(present, y, 0.0), starts) / np.where(counts, counts, np.nan)


def quantum_of(y: Vec) -> float:
    """The step to which the readings are rounded, or 0 if none shows."""
    levels = np.unique(y[~np.isnan(y)])
    if len(levels) < 4 or len(levels) > 0.7 * np.count_nonzero(~np.isnan(y)):
        return 0.0
    gaps = np.diff(levels)
    quantum = float(np.quantile(gaps, 0.25, method="lower"))
    return (
        quantum if np.mean(np.abs(gaps / quantum - np.round(gaps / quantum)) < 0.2) > 0.8 else 0.0
    )


def white_noise(y: Vec) -> float:
    """The RMS of the noise from sample to sample, and at least that of the rounding."""
    bends = np.abs(np.diff(y[~np.isnan(y)], 2))
    if not len(bends):
        return 0.0
    usual = bends[bends <= (7 * np.median(bends) or 3 * np.quantile(bends, 0.8))]
    return max(math.sqrt(np.mean(usual**2) / 6), quantum_of(y) / math.sqrt(12))


def without_spikes(y: Vec) -> Vec:
    """NaN for each sample far from the median of five, beside the noise and the local motion."""
    from scipy.ndimage import median_filter

    present = np.flatnonzero(~np.isnan(y))
    z = y[present]
    motion = median_filter(np.abs(np.diff(z, prepend=z[0])), 11, mode="mirror")
    limit = 5 * np.maximum(white_noise(z), _MAD * motion / math.sqrt(2))
    away = np.abs(z - median_filter(z, 5, mode="nearest")) > limit
    away[0] = len(z) > 1 and abs(z[0] - z[1]) > 4 * limit[0]
    cleaned = y.copy()
    cleaned[present[away]] = np.nan
    return cleaned


def usual_size(errors: Vec) -> float:
    """A standard deviation that a tenth of the samples cannot spoil."""
    return float(np.nanquantile(np.abs(errors), 0.9)) / 1.645


def ringing(deviation: Vec, threshold: float) -> tuple[float, int]:
    """The period in samples, or 0 without ringing, and the row at which the first swing returns."""
    far = np.flatnonzero(np.abs(deviation) > threshold)
    turns = far[1:][np.diff(np.sign(deviation[far])) != 0]
    if len(turns) < 4:
        return 0.0, 0
    periods = (turns[2:] - turns[:-2])[:40]
    is_usual = np.abs(periods / np.quantile(periods, 0.5, method="lower") - 1) < 0.35
    return (float(periods[is_usual].mean()), int(turns[1])) if is_usual.mean() > 0.5 else (0.0, 0)


def held(y: Vec) -> Vec:
    """Each missing sample takes the last before it, or else the first."""
    present = ~np.isnan(y)
    return y[np.maximum.accumulate(np.where(present, np.arange(len(y)), np.argmax(present)))]


def trailing_mean(x: Vec, width: int) -> Vec:
    sums = np.r_[0.0, np.cumsum(x - x[0])]
    ends = np.arange(1, len(x) + 1)
    starts = np.maximum(ends - width, 0)
    return x[0] + (sums[ends] - sums[starts]) / (ends - starts)


def trailing_range(x: Vec, window: int) -> Vec:
    """The largest less the smallest of each sample and the `window` before it."""
    from scipy.ndimage import maximum_filter1d, minimum_filter1d

    high, low = (
        extreme(x, window + 1, mode="nearest", origin=window // 2)
        for extreme in (maximum_filter1d, minimum_filter1d)
    )
    return high - low


def running_variance(y: Vec) -> Vec:
    """Of the white noise at each row, from the last hundred samples, less the outliers."""
    import pandas as pd

    bends = pd.Series(y).dropna().diff().diff().abs()
    usual = bends.rolling(100, min_periods=1).quantile(0.7, interpolation="lower") / 1.036
    return (usual**2 / 6).reindex(range(len(y))).ffill().fillna(0.0).to_numpy()
