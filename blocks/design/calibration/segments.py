"""Finding the steps in a whole record, and thinning each to the points that a fit needs."""

import math
from dataclasses import dataclass

import numpy as np

from ...core.kernels import Vec
from .model import BAND
from .samples import block_means, filled, quantum_of, ringing, trailing_range, white_noise
from .structures import TimeScales

_SEARCH_POINTS = 200_000
_SMALLEST = 0.08  # of the record's range: a smaller move is no step
_CONTRAST = 4.0  # a step moves so many times further than the reading did just before
_KNOCK = 0.15  # of its excursion: a move that ends nearer to its start is a knock
_LENGTH = 5  # settling times that are fitted; what follows is drift
_GRADING = 30  # a bin is this many times shorter than its distance from the onset
_WANDER = 0.002  # of the step: an error that averaging does not remove
_MOST_PERIODS = 40


@dataclass(frozen=True)
class Segment:
    """One step with its lead-in. Times count from the guessed onset."""

    record: int
    first: int  # the row at which `y` starts
    onset: int
    y: Vec
    dt: float
    size: float
    noise: float
    scales: TimeScales
    excursion: float  # the reading's greatest distance from its final value
    arrival: int  # samples until the reading first comes near its final value, or stops ringing
    has_lead_in: bool
    at_rest: bool  # whether the lead-in is flat
    t: Vec  # the bins' times, means and weights
    means: Vec
    weights: Vec


def find_segments(y: Vec, dt: float, record: int) -> list[Segment]:
    """Each move that starts suddenly and ends at another level. `y` is free of spikes."""
    width = math.ceil(len(y) / _SEARCH_POINTS)
    onsets = [width * onset for onset in _onsets(block_means(y, width))]
    noise, found = white_noise(y), []
    for before, onset, end in zip([0, *onsets], onsets, [*onsets[1:], len(y)], strict=False):
        first = onset - (onset - before) // (2 if before else 1)
        if segment := make_segment(y[first:end], onset - first, dt, noise, record, first):
            found.append(segment)
    return found


def make_segment(
    y: Vec, onset: int, dt: float, noise: float, record: int = 0, first: int = 0
) -> Segment | None:
    """None if there are too few samples, or the reading ends where it began."""
    from scipy.ndimage import uniform_filter1d

    if np.count_nonzero(~np.isnan(y[onset:])) < 5:
        return None
    whole = filled(y)
    after = whole[onset:]
    start, final = (
        np.median(whole[max(onset - 9, 0) : onset + 1]),
        np.median(after[-len(after) // 5 :]),
    )
    size = float(final - start)
    if abs(size) <= max(_KNOCK * np.abs(after - start).max(), 4 * noise):
        return None
    smoothing = math.ceil((4 * noise / (BAND * size)) ** 2 + 1e-9)
    deviation = uniform_filter1d(after - final, min(smoothing, len(after) // 8 + 1), mode="nearest")
    excursion = max(float(np.abs(deviation).max()), abs(size))
    period, free = ringing(deviation, max(BAND * abs(size), 0.1 * excursion))
    rise = max(int(np.argmax(deviation / size > -0.37)), 1)
    # Counted, and not timed, so that a late disturbance does not lengthen it much.
    settling = max(int(np.count_nonzero(np.abs(deviation) > BAND * abs(size))), rise)
    length = min(_LENGTH * settling + 20, int(_MOST_PERIODS * period) or len(after), len(after))
    lead = min(onset, 2 * rise + 10)
    y = y[onset - lead : onset + length].copy()
    if period:  # How the load came is unknown, so only the level before and the free decay count.
        y[: lead + free] = np.nan
        y[0] = start
    t, means, counts = _binned(y, lead, rise, period / 12)
    weights = 1 / np.sqrt(noise**2 / counts + (_WANDER * size) ** 2)
    weights /= excursion * math.sqrt(np.mean(weights**2))
    scales = TimeScales(dt, length * dt, rise * dt, period * dt)
    at_rest = bool(period) or _is_flat(whole[onset - lead : onset - lead // 4], noise, size)
    arrival = settling if period else int(np.argmax(deviation / size > -BAND))
    return Segment(
        record, first + onset - lead, first + onset, y, dt, size, noise, scales,
        excursion, arrival, lead >= 3, at_rest, t * dt, means, weights,
    )  # fmt: skip


def _onsets(y: Vec) -> list[int]:
    """Rows after which the reading moves much further than in twice the time before.

    That holds at no time in a decay or in ringing. Windows of all lengths are tried, and the
    shortest that shows a step places it.
    """
    from scipy.ndimage import uniform_filter1d
    from scipy.signal import find_peaks

    noise, quantum, z = white_noise(y), quantum_of(y), filled(y)
    changes = np.diff(np.flatnonzero(~np.isnan(y))[1:][np.diff(y[~np.isnan(y)]) != 0])
    window = 3 * int(np.quantile(changes, 0.1)) if len(changes) > 5 else 3  # readings may be held
    onsets: list[int] = []
    while window < 2 * len(z):
        width = window // 8 + 1
        smooth = uniform_filter1d(z, width, mode="nearest")
        ahead = trailing_range(smooth[::-1], window)[::-1]
        behind = np.maximum(trailing_range(smooth, 2 * window) - 3 * noise / math.sqrt(width), 0.0)
        least = max(_SMALLEST * np.ptp(smooth), 12 * noise / math.sqrt(width), 2.5 * quantum)
        score = np.where(ahead > least, ahead - _CONTRAST * behind, 0.0)
        peaks = find_peaks(np.r_[0, score, 0], height=least / 4, distance=window)[0] - 1
        for peak in peaks.tolist():
            if not any(peak - window <= onset <= peak + 1.5 * window for onset in onsets):
                onsets.append(peak + _foot(smooth[peak : peak + window + 1]))
        window = math.ceil(1.5 * window)
    return sorted(set(onsets))


def _foot(y: Vec) -> int:
    """The row at which a line through the first half of the move leaves the starting level."""
    moved = np.abs(y - y[0])
    low, high = (int(np.argmax(moved >= share * moved.max())) for share in (0.2, 0.5))
    return max(low - math.ceil(0.67 * (high - low)) - 1, 0)


def _binned(y: Vec, lead: int, rise: int, even: float) -> tuple[Vec, Vec, Vec]:
    """Times from the onset, means and counts of bins that widen with their distance from it.

    With `even` they all have that width, so that they attenuate each swing of ringing alike.
    """
    edges = [0]
    while edges[-1] < len(y):
        width = even or (abs(edges[-1] - lead) + rise) / _GRADING
        edges.append(edges[-1] + max(int(width), 1))
    rows = np.flatnonzero(~np.isnan(y))
    bins = np.searchsorted(edges, rows, side="right")
    counts = np.bincount(bins)
    t, means = (np.bincount(bins, each)[counts > 0] for each in (rows - lead, y[rows]))
    counts = counts[counts > 0].astype(float)
    return t / counts, means / counts, counts


def _is_flat(lead_in: Vec, noise: float, size: float) -> bool:
    half = len(lead_in) // 2
    if half < 3:
        return True
    change = abs(lead_in[:half].mean() - lead_in[half:].mean())
    return bool(change < 4 * noise * math.sqrt(2 / half) + _WANDER * abs(size))
