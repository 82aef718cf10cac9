"""The block's outputs, which are written on every tick."""

import math

from ...core.kernels import Vec
from . import layout as at
from .interval import point_estimate
from .onset import MINOR, step_scale

INITIAL_WIDTH = 100.0
"""The half-width of the interval before any fit, in excursions."""


def write_outputs(
    reading: Vec, onset: Vec, interval: Vec, flag: Vec, gain: float, margin: float, dt: float,
    estimate: Vec, valid: Vec, std: Vec, low: Vec, high: Vec, settled: Vec, step: Vec, age: Vec,
) -> None:  # fmt: skip
    # A jump that lasts is shown at once, though the fit still waits to see whether it is a spike.
    scale = step_scale(flag)
    jumped = reading[at.QUEUED] > (2.0 if scale > 0.0 else 1.0)
    jumped = jumped and abs(reading[at.NEWEST] - reading[at.LAST]) > MINOR * scale
    fitted = interval[at.VALID] > 0.0 and not jumped
    value = point_estimate(onset, interval, margin)
    step[0] = (value - onset[at.BASE]) / gain if flag[at.SIZE] > 0.0 else 0.0
    if fitted:
        # Averaging sees below one count only if noise moves the reading between counts.
        half = math.sqrt(max(0.25 * reading[at.SMALLEST] ** 2 - reading[at.MEAN_SQUARE], 0.0))
        below = min(interval[at.LOW], value - half)
        above = max(interval[at.HIGH], value + half)
    else:
        value = reading[at.NEWEST]
        half = max(INITIAL_WIDTH * max(onset[at.EXCURSION], abs(value - onset[at.ORIGIN])), scale)
        if half == 0.0:
            half = max(abs(reading[at.DATUM]), 1.0)
        below = value - half
        above = value + half
    datum = reading[at.DATUM]
    estimate[0] = (datum + value) / gain
    low[0] = (datum + (below if gain > 0.0 else above)) / gain
    high[0] = (datum + (above if gain > 0.0 else below)) / gain
    std[0] = (above - below) / (2.0 * 1.96 * abs(gain))
    valid[0] = 1.0 if fitted else 0.0
    settled[0] = flag[at.SETTLED] if fitted else 0.0
    age[0] = max(onset[at.ELAPSED] + reading[at.WAITING] - 1.0, 0.0) * dt
