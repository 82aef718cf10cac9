"""The block's outputs, which are written on every tick."""

from ...core.kernels import Vec
from .layout import (
    AGE,
    BASE,
    BLEND,
    CENTRE,
    DATUM,
    EXCURSION,
    FLAT_MSE,
    HIGH,
    LOW,
    NEWEST,
    ORIGIN,
    RECENT,
    SETTLED,
    SIZE,
    SMOOTH,
    SPIKE_COUNT,
    VALID,
    WAITING,
)
from .onset import stair, step_scale

INITIAL_WIDTH = 100.0
"""The half-width of the interval before any fit, in excursions."""


def report(
    memo: Vec, gain: float, dt: float,
    estimate: Vec, valid: Vec, std: Vec, low: Vec, high: Vec, settled: Vec, step: Vec, age: Vec,
) -> None:  # fmt: skip
    # A jump that lasts is shown at once, though the fit still waits to see whether it is a spike.
    jumped = memo[SPIKE_COUNT] > (2.0 if step_scale(memo) > 0.0 else 1.0)
    jumped = jumped and (memo[NEWEST] - memo[RECENT]) ** 2 > 49.0 * max(
        memo[FLAT_MSE], stair(memo) ** 2
    )
    fitted = memo[VALID] > 0.0 and not jumped
    if fitted:
        value = memo[SMOOTH] + memo[BLEND] * (memo[CENTRE] - memo[SMOOTH])
        below = min(memo[LOW], value)
        above = max(memo[HIGH], value)
    else:
        value = memo[NEWEST]
        excursion = max(memo[EXCURSION], abs(value - memo[ORIGIN]))
        half = max(INITIAL_WIDTH * excursion, step_scale(memo))
        if half == 0.0:
            half = max(abs(memo[DATUM]), 1.0)
        below = value - half
        above = value + half
    estimate[0] = (memo[DATUM] + value) / gain
    low[0] = (memo[DATUM] + (below if gain > 0.0 else above)) / gain
    high[0] = (memo[DATUM] + (above if gain > 0.0 else below)) / gain
    std[0] = (above - below) / (2.0 * 1.96 * abs(gain))
    valid[0] = 1.0 if fitted else 0.0
    settled[0] = memo[SETTLED] if fitted else 0.0
    step[0] = (memo[CENTRE] - memo[BASE]) / gain if memo[SIZE] > 0.0 else 0.0
    age[0] = max(memo[AGE] + memo[WAITING] - 1.0, 0.0) * dt
