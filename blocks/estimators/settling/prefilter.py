"""Taking samples in: spikes are dropped, gaps are bridged, and the resolution is noted."""

import math

from ...core.kernels import Mat, Vec
from .history import bin_width, fitting_level, store
from .layout import (
    ACCEPTED,
    AGE,
    COMPLETED,
    DATUM,
    DUE,
    EXCURSION,
    FLAT_MSE,
    HELD,
    LAST,
    LAST_HELD,
    LAST_STAIR,
    LINE_MSE,
    NEW_STEP,
    NEWEST,
    ORIGIN,
    QUANTUM,
    QUEUE,
    READY,
    RECENT,
    REPEATS,
    SLOPE,
    SMALLEST,
    SMOOTH,
    SPIKE_COUNT,
    SPIKE_ERROR,
    STAIR,
    STARTED,
    STORED,
    WAITING,
    WHITE,
)
from .onset import quantum, stair

LARGEST = 1e30
"""A reading this large is taken as missing: instruments send 9.9e37 for an overload."""
SPIKE = 5.0
"""A sample this many standard deviations off its forecast waits for the next ones to confirm it."""
LONGEST_SPIKE = 5
LONGEST_HOLD = 100.0
MEMORY = 24.0
"""Samples over which the forecasts' errors are averaged."""


def queue_sample(y: Vec, enable: Vec, memo: Vec, queue: Vec) -> None:
    """Queue one reading, and mark the queue ready unless it ends in a gap or a likely spike."""
    known = enable[0] > 0.0 and not math.isnan(y[0]) and abs(y[0]) < LARGEST
    if memo[STARTED] == 0.0:
        if not known:
            return
        memo[STARTED] = 1.0
        memo[NEW_STEP] = 1.0
        memo[DATUM] = y[0]
    waiting = int(memo[WAITING]) + 1
    memo[WAITING] = waiting
    queue[waiting - 1] = math.nan
    if known:
        memo[NEWEST] = y[0] - memo[DATUM]
        queue[waiting - 1] = memo[NEWEST]
    if (known and not must_wait(memo, queue, waiting)) or waiting == QUEUE:
        memo[READY] = 1.0


def must_wait(memo: Vec, queue: Vec, waiting: int) -> bool:
    """Whether the newest sample may be a spike. Blanks earlier ones that it shows up as spikes."""
    flat = memo[FLAT_MSE] < memo[LINE_MSE]
    forecast = memo[RECENT] if flat else memo[LAST] + waiting * memo[SLOPE]
    error = abs(queue[waiting - 1] - forecast)
    usual = memo[FLAT_MSE] if flat else memo[LINE_MSE] * waiting * waiting * waiting
    ordinary = error * error <= SPIKE**2 * (usual + 0.1 * max(quantum(memo), stair(memo)) ** 2)
    if memo[SPIKE_COUNT] == 0.0:
        if memo[ACCEPTED] < 6.0 or ordinary:
            return False
        memo[SPIKE_ERROR] = error
    elif error < 0.61 * memo[SPIKE_ERROR] and ordinary:
        for i in range(waiting - 1):
            queue[i] = math.nan
        # Spikes that keep coming are the sensor's noise, and must raise the threshold.
        memo[FLAT_MSE] *= 1.0 + SPIKE**2 / MEMORY
        memo[LINE_MSE] *= 1.0 + SPIKE**2 / MEMORY
        return False
    memo[SPIKE_COUNT] += 1.0
    return memo[SPIKE_COUNT] <= LONGEST_SPIKE


def flush_queue(memo: Vec, queue: Vec, means: Mat, variances: Mat) -> None:
    """Store a queue that is ready, with straight lines across its gaps."""
    memo[COMPLETED] = 0.0
    if memo[READY] == 0.0:
        return
    waiting = int(memo[WAITING])
    gap = 0
    known = False
    for i in range(waiting):
        known = not math.isnan(queue[i])
        if not known and i < waiting - 1:
            gap += 1
            continue
        before = memo[LAST]
        after = queue[i] if known else before
        fill_variance = gap * (gap_variance(memo, after, gap) if known else memo[EXCURSION] ** 2)
        for k in range(gap + 1):
            value = after - (after - before) * (gap - k) / (gap + 1)
            completed = store(
                memo, means, variances, value, 0.0 if known and k == gap else fill_variance
            )
            memo[COMPLETED] = max(memo[COMPLETED], float(completed))
        if known:
            accept(memo, after, gap + 1)
        gap = 0
    if known:
        level = fitting_level(memo)
        memo[SMOOTH] += min(3.0 * waiting / bin_width(level), 1.0) * (memo[LAST] - memo[SMOOTH])
        memo[DUE] = 1.0 if memo[COMPLETED] > level else 0.0
    memo[STORED] = waiting
    memo[READY] = 0.0
    memo[WAITING] = 0.0
    memo[SPIKE_COUNT] = 0.0


def gap_variance(memo: Vec, after: float, gap: int) -> float:
    """How wrong a straight line across a gap may be."""
    if memo[FLAT_MSE] < memo[LINE_MSE]:
        return memo[FLAT_MSE]
    bend = after - memo[LAST] - (gap + 1) * memo[SLOPE]
    return 0.1 * max(bend * bend, memo[LINE_MSE])


def accept(memo: Vec, y: float, distance: int) -> None:
    """Learn from a reading that came `distance` samples after the one before."""
    change = y - memo[LAST]
    memo[ACCEPTED] = min(memo[ACCEPTED] + 1.0, MEMORY)
    rate = 1.0 / max(memo[ACCEPTED] - 1.0, 1.0)
    if memo[ACCEPTED] > 2.0:
        bend = (change / distance - memo[SLOPE]) ** 2
        memo[WHITE] += (bend / 6.0 - memo[WHITE]) / min(memo[AGE] + 1.0, 400.0)
        memo[LINE_MSE] += rate * (bend - memo[LINE_MSE])
    memo[FLAT_MSE] += rate * ((y - memo[RECENT]) ** 2 - memo[FLAT_MSE])
    memo[RECENT] += 0.3 * (y - memo[RECENT])
    memo[SLOPE] = change / distance
    memo[LAST] = y
    memo[EXCURSION] = max(memo[EXCURSION], abs(y - memo[ORIGIN]))
    if memo[ACCEPTED] > 1.0:
        update_resolution(memo, abs(change))


def update_resolution(memo: Vec, change: float) -> None:
    memo[REPEATS] += ((1.0 if change == 0.0 else 0.0) - memo[REPEATS]) / MEMORY
    if change == 0.0:
        memo[HELD] = min(memo[HELD] + 1.0, LONGEST_HOLD)
        return
    # A logger that asks more often than the sensor converts draws stairs, which are not steps.
    if memo[HELD] > 0.0:
        memo[STAIR] = max(0.8 * memo[STAIR], memo[LAST_STAIR]) if memo[HELD] < LONGEST_HOLD else 0.0
        memo[LAST_STAIR] = change
        memo[LAST_HELD] = memo[HELD]
    memo[HELD] = 0.0
    # The second smallest change, since one clean jump says nothing about resolution.
    if memo[SMALLEST] > 0.0 and (memo[QUANTUM] == 0.0 or change < memo[QUANTUM]):
        memo[QUANTUM] = max(change, memo[SMALLEST])
    if memo[SMALLEST] == 0.0 or change < memo[SMALLEST]:
        memo[SMALLEST] = change
