"""Finding steps: the reading leaves the range that it kept before, or misses its forecast."""

import math

from ...core.kernels import Mat, Vec
from . import layout as at
from .history import bin_count, bin_width, fitting_level, is_resolved, read_bins

LEAD = 24
"""Bins against which the newest are judged."""
SHORTEST_LEAD = 4
SHORTER_LEADS = 8
"""How many leads are tried at the start of the window, each three quarters of the last."""
THRESHOLD = 7.0
"""Standard deviations of the lead. No smooth curve gets this far in two bins."""
STUDENT = 30.0
"""Raises the threshold for a short lead, as Student's t does."""
NOISY_CORNER = 9.0
SMOOTH_CORNER = 30.0
"""The least slope after the onset, in standard deviations of the lead per length of the lead."""
MINOR = 0.1
"""A change below this share of the last step is a disturbance of that step."""
MAJOR = 0.25
"""Until a step has settled, only a change of this share of its excursion is another step."""
FORECAST_THRESHOLD = 10.0
"""Standard deviations by which a bin must miss its forecast to count as a step."""
FORECAST_RATE = 0.15
ROUNDING = 1e-6
"""Detail below this share of a step is taken for rounding error."""


def step_scale(flag: Vec) -> float:
    """The size of the latest step that stood out from the noise, or 0 if none has."""
    return flag[at.SIZE] if flag[at.SIZE] > 0.0 else flag[at.LAST_SIZE]


def follow_step(reading: Vec, clock: Vec, bank: Vec, onset: Vec) -> None:
    """Age the step by the samples just stored, and say whether a fit is due."""
    onset[at.RESTARTED] = 0.0
    onset[at.DUE] = 0.0
    stored = clock[at.STORED]
    if stored == 0.0:
        return
    onset[at.AGE] += stored
    onset[at.ELAPSED] += reading[at.TAKEN]
    onset[at.EXCURSION] = max(onset[at.EXCURSION], abs(reading[at.LAST] - onset[at.ORIGIN]))
    level = fitting_level(clock, onset[at.AGE], reading[at.SPACING])
    rate = min(3.0 * stored / bin_width(level), 1.0)
    onset[at.SMOOTH] += rate * (reading[at.LAST] - onset[at.SMOOTH])
    if clock[at.COMPLETED] > level or bank[at.FORECAST_LEVEL] == 0.0:
        onset[at.DUE] = 1.0


def find_step(reading: Vec, clock: Vec, means: Mat, flag: Vec, onset: Vec, bins: Vec) -> None:
    """Look for a step in the newest bins of each level, then for a flat start to the window.

    The second finds steps that are too gradual to stand out within two bins.
    """
    completed = min(int(clock[at.COMPLETED]), at.LEVELS)  # so that an export sees the bound
    lead = 0
    count = 0
    width = 1
    for attempt in range(completed + (SHORTER_LEADS if onset[at.DUE] > 0.0 else 0)):
        if attempt <= completed:
            whole = attempt == completed
            level = fitting_level(clock, onset[at.AGE], reading[at.SPACING]) if whole else attempt
            width = bin_width(level)
            new = 3 if whole else max(int(clock[at.STORED]) // width, 1) + 1
            longest = at.BINS if whole else min(LEAD + new, at.BINS)
            count = min(bin_count(clock, onset[at.AGE], width), longest)
            read_bins(clock, means, bins, level, count)
            lead = count - new if is_resolved(width, reading[at.SPACING]) else 0
        else:
            lead = 3 * lead // 4
            # A crest of ringing is flat too, and a step that began in a transient may start on one.
            under_way = flag[at.SETTLED] > 0.0 or onset[at.BASE] != onset[at.ORIGIN]
            if under_way and 3 * lead < count:
                return
        if lead >= SHORTEST_LEAD and restart_on_departure(
            reading, clock, flag, onset, bins, lead, count, width
        ):
            return


def restart_on_departure(
    reading: Vec, clock: Vec, flag: Vec, onset: Vec, bins: Vec, lead: int, count: int, width: int
) -> bool:
    """Restart, back at the onset, if later bins lie far outside the first `lead` bins."""
    mean = 0.0
    for k in range(lead):
        mean += bins[k]
    mean /= lead
    variance = reading[at.RESOLUTION] ** 2 / 6.0 + (ROUNDING * onset[at.EXCURSION]) ** 2
    roughness = 2.0 * variance
    share = 1.0 / (lead - 1)
    for k in range(lead):
        variance += share * (bins[k] - mean) ** 2
        roughness += share * (bins[k] - bins[max(k - 1, 0)]) ** 2
    crossing = first_departure(bins, lead, count, mean, math.sqrt(variance))
    if crossing == 0:
        return False

    before = (bins[lead - 1] + bins[lead - 2] + bins[lead - 3]) / 3.0
    direction = 1.0 if bins[crossing] > mean else -1.0
    first = crossing
    for k in range(crossing - 1, 1, -1):
        if direction * (bins[k] - before) <= math.sqrt(roughness):
            break
        first = k
    # A noisy ramp, or the foot of an S, also looks flat at first; but it has no corner.
    flat = roughness > variance
    corner = abs(bins[crossing] - mean) / (crossing - first + 1) * lead
    if corner <= (NOISY_CORNER if flat else SMOOTH_CORNER) * math.sqrt(variance):
        return False
    origin = mean if flat else before
    base = flag[at.ANNOUNCED] if flag[at.SETTLED] > 0.0 and not flat else origin
    restart(reading, onset, origin, base, (count - first) * width + int(clock[at.TICK]) % width)
    for k in range(first, count):
        onset[at.EXCURSION] = max(onset[at.EXCURSION], abs(bins[k] - origin))
    return True


def first_departure(bins: Vec, lead: int, count: int, mean: float, std: float) -> int:
    """The first of two bins in a row that are past the threshold, or 0. One alone is a spike."""
    threshold = std * THRESHOLD * (1.0 + STUDENT / (lead * lead))
    for k in range(lead, count - 1):
        if min(abs(bins[k] - mean), abs(bins[k + 1] - mean)) > threshold:
            return k
    return 0


def check_forecast(
    reading: Vec, clock: Vec, means: Mat, bank: Vec, interval: Vec, flag: Vec, onset: Vec
) -> None:
    """Restart on a jump or a missed forecast: a step that hides in a large transient."""
    if onset[at.RESTARTED] > 0.0:
        return
    least = MINOR * step_scale(flag)
    if flag[at.SETTLED] > 0.0 and abs(reading[at.JUMP]) > least:
        origin = reading[at.LAST] - reading[at.JUMP]
        restart(reading, onset, origin, flag[at.ANNOUNCED], int(clock[at.STORED]))
        return
    level = int(bank[at.FORECAST_LEVEL]) - 1
    if level < 0 or clock[at.COMPLETED] <= level:
        return
    if flag[at.HAS_SETTLED] == 0.0:
        least = MAJOR * onset[at.EXCURSION]
    error = abs(means[level, int(bank[at.FORECAST_BIN]) % at.BINS] - bank[at.FORECAST])
    usual = math.sqrt(max(onset[at.FORECAST_MSE], bank[at.BIN_STD] ** 2))
    is_step = flag[at.HAS_SETTLED] > 0.0 or flag[at.SIZE] > 0.0
    if is_step and error > max(least, FORECAST_THRESHOLD * usual):
        age = max(bin_width(level) // 2, int(clock[at.STORED]) - 1)
        restart(reading, onset, bank[at.FORECAST], interval[at.MEDIAN], age)
    else:
        onset[at.FORECAST_MSE] += FORECAST_RATE * (error * error - onset[at.FORECAST_MSE])


def restart(reading: Vec, onset: Vec, origin: float, base: float, age: int) -> None:
    """Begin a new step, which left `origin` `age` samples ago."""
    onset[at.AGE] = age
    onset[at.ELAPSED] = age
    onset[at.ORIGIN] = origin
    onset[at.BASE] = base
    onset[at.EXCURSION] = abs(reading[at.LAST] - origin)
    onset[at.SMOOTH] = reading[at.LAST]
    onset[at.FORECAST_MSE] = 0.0
    onset[at.RESTARTED] = 1.0
    onset[at.DUE] = 1.0
