"""Finding steps: at some resolution, the reading leaves the range that it kept before."""

import math

from ...core.kernels import Mat, Vec
from .history import bin_count, bin_width, fitting_level, read_bins
from .layout import (
    AGE,
    BASE,
    BIN_STD,
    BINS,
    CENTRE,
    COMPLETED,
    DUE,
    EXCURSION,
    FORECAST,
    FORECAST_BIN,
    FORECAST_LEVEL,
    FORECAST_MSE,
    HAS_SETTLED,
    LAST,
    LAST_HELD,
    LAST_SETTLED,
    LAST_SIZE,
    LAST_STAIR,
    MEAN,
    MISMATCH,
    NEW_STEP,
    ORIGIN,
    QUANTUM,
    REPEATS,
    SEEN,
    SETTLED,
    SIZE,
    SMOOTH,
    STAIR,
    STORED,
    TICK,
    VALID,
    VARIANCE,
)

LEAD = 24
"""Bins against which the newest are judged."""
SHORTEST_LEAD = 4
TRIMS = 8
THRESHOLD = 7.0
"""Standard deviations of the lead. No smooth curve gets this far in two bins."""
MINOR = 0.1
"""A change below this share of the last step must pass twice the threshold."""
FORECAST_THRESHOLD = 10.0
"""Standard deviations by which a bin must miss its forecast to count as a step."""
RESOLUTION = 1e-6
"""Detail below this share of a step is taken for rounding."""


def quantum(memo: Vec) -> float:
    """The resolution of the readings, or 0 if they never repeat."""
    return memo[QUANTUM] if memo[REPEATS] > 0.01 else 0.0


def stair(memo: Vec) -> float:
    """The usual jump of a reading that is mostly held, or 0."""
    return memo[STAIR] if memo[REPEATS] > 0.4 else 0.0


def conversions(memo: Vec) -> float:
    """About how many of the window's readings are new, and not held copies."""
    held = stair(memo) > 0.0 and max(memo[STAIR], memo[LAST_STAIR]) > 2.5 * memo[QUANTUM]
    return memo[SEEN] / (memo[LAST_HELD] + 1.0) if held else memo[SEEN]


def step_scale(memo: Vec) -> float:
    """The size of the latest step that stood out from the noise, or 0 if none has."""
    return memo[SIZE] if memo[SIZE] > 0.0 else memo[LAST_SIZE]


def find_step(memo: Vec, means: Mat, variances: Mat, window: Mat) -> None:
    """Look for a step in the newest bins of each level, then for a flat start to the window.

    The second finds steps that are too gradual to stand out within two bins.
    """
    completed = int(memo[COMPLETED])
    lead = 0
    count = 0
    width = 1
    for attempt in range(completed + (TRIMS if memo[DUE] > 0.0 else 0)):
        if attempt <= completed:
            trimming = attempt == completed
            level = fitting_level(memo) if trimming else attempt
            width = bin_width(level)
            new = 3 if trimming else max(int(memo[STORED]) // width, 1) + 1
            count = min(bin_count(memo, width), BINS if trimming else min(LEAD + new, BINS))
            read_bins(memo, means, variances, window, level, count)
            lead = count - new
        else:
            lead = 3 * lead // 4
            if memo[SETTLED] > 0.0 and 3 * lead < count:  # a crest of ringing is flat too
                return
        if lead >= SHORTEST_LEAD and restart_on_departure(memo, window, lead, count, width):
            return


def restart_on_departure(memo: Vec, window: Mat, lead: int, count: int, width: int) -> bool:
    """Restart, back at the onset, if a later bin lies far outside the first `lead` bins."""
    mean = 0.0
    for k in range(lead):
        mean += window[MEAN, k]
    mean /= lead
    floor = (0.4 * quantum(memo)) ** 2 + (RESOLUTION * memo[EXCURSION]) ** 2
    floor += (0.4 * stair(memo)) ** 2 / width
    variance = floor
    roughness = 2.0 * floor
    share = 1.0 / (lead - 1)
    for k in range(lead):
        variance += share * ((window[MEAN, k] - mean) ** 2 + window[VARIANCE, k])
        roughness += share * (window[MEAN, k] - window[MEAN, max(k - 1, 0)]) ** 2
    crossing = first_departure(memo, window, lead, count, mean, variance)
    if crossing == 0:
        return False

    before = (window[MEAN, lead - 1] + window[MEAN, lead - 2] + window[MEAN, lead - 3]) / 3.0
    direction = 1.0 if window[MEAN, crossing] > mean else -1.0
    onset = crossing
    for k in range(crossing - 1, 1, -1):
        if direction * (window[MEAN, k] - before) <= math.sqrt(roughness):
            break
        onset = k
    # A noisy ramp, or the foot of an S, also looks flat at first; but it has no corner.
    corner = abs(window[MEAN, crossing] - mean) / (crossing - onset + 1) * lead
    if corner <= (9.0 if roughness > 0.8 * variance else 30.0) * math.sqrt(variance):
        return False
    age = (count - onset) * width + int(memo[TICK]) % width
    flat = roughness > variance
    origin = mean if flat else before
    base = memo[LAST_SETTLED] if memo[SETTLED] > 0.0 and not flat else origin
    restart(memo, origin, base, age)
    for k in range(onset, count):
        memo[EXCURSION] = max(memo[EXCURSION], abs(window[MEAN, k] - memo[ORIGIN]))
    return True


def first_departure(
    memo: Vec, window: Mat, lead: int, count: int, mean: float, variance: float
) -> int:
    """The first bin past the threshold whose neighbour bears it out, or 0. One alone is a spike."""
    threshold = THRESHOLD * (1.0 + 30.0 / (lead * lead))  # as Student's t, for a short lead
    before = 0
    for k in range(lead, count):
        distance = abs(window[MEAN, k] - mean)
        limit = 2.0 * threshold if distance < MINOR * step_scale(memo) else threshold
        limit *= math.sqrt(variance + window[VARIANCE, k])
        grade = 2 if distance > limit else 1 if distance > 0.41 * limit else 0
        if grade + before >= 3:
            return k - 1 if before == 2 else k
        before = grade
    return 0


def check_forecast(memo: Vec, means: Mat, variances: Mat) -> None:
    """Restart if a new bin is far from its forecast: a step that hides in a large transient."""
    level = int(memo[FORECAST_LEVEL]) - 1
    if level < 0 or memo[COMPLETED] <= level:
        return
    memo[FORECAST_LEVEL] = 0.0
    slot = int(memo[FORECAST_BIN]) % BINS
    error = abs(means[level, slot] - memo[FORECAST])
    fill_variance = variances[level, slot]
    usual = max(memo[FORECAST_MSE], memo[BIN_STD] ** 2) + fill_variance + stair(memo) ** 2
    limit = max(MINOR * step_scale(memo), FORECAST_THRESHOLD * math.sqrt(usual))
    if memo[HAS_SETTLED] > 0.0 and error > limit:
        age = max(bin_width(level) // 2, int(memo[STORED]) - 1)
        restart(memo, memo[FORECAST], memo[CENTRE], age)
    else:
        memo[FORECAST_MSE] += 0.15 * (max(error * error - fill_variance, 0.0) - memo[FORECAST_MSE])


def restart(memo: Vec, origin: float, base: float, age: int) -> None:
    """Begin a new step, which left `origin` `age` samples ago."""
    memo[LAST_SIZE] = step_scale(memo)
    memo[ORIGIN] = origin
    memo[BASE] = base
    memo[SEEN] = age
    memo[AGE] = age
    memo[EXCURSION] = abs(memo[LAST] - origin)
    memo[SMOOTH] = memo[LAST]
    memo[SIZE] = 0.0
    memo[VALID] = 0.0
    memo[SETTLED] = 0.0
    memo[HAS_SETTLED] = 0.0
    memo[MISMATCH] = 0.0
    memo[FORECAST_LEVEL] = 0.0
    memo[FORECAST_MSE] = 0.0
    memo[NEW_STEP] = 1.0
    memo[DUE] = 1.0
