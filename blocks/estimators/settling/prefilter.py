"""Taking samples in: spikes are dropped, gaps are bridged, and the resolution is noted."""

import math

from ...core.kernels import Mat, Vec
from . import layout as at
from .history import store

LARGEST = 1e30
"""A reading this large is taken as missing: instruments send 9.9e37 for an overload."""
SPIKE = 5.0
"""A change of this many times the usual one waits for the next readings to confirm it."""
LONGEST_SPIKE = 5
LONGEST_GAP = 4096.0
"""A longer run of missing samples is stored as this many."""
MEMORY = 24.0
"""Readings over which the usual change and spacing are averaged."""
STAIR_DECAY = 0.9
"""The resolution of a reading that is held falls by at most this factor at each jump."""


def take_sample(y: Vec, enable: Vec, reading: Vec, suspects: Mat, clock: Vec, means: Mat) -> None:
    """Queue one reading, and store the queue unless it may be a spike."""
    clock[at.STORED] = 0.0
    clock[at.COMPLETED] = 0.0
    reading[at.JUMP] = 0.0
    known = enable[0] > 0.0 and not math.isnan(y[0]) and abs(y[0]) < LARGEST
    if reading[at.ACCEPTED] == 0.0:
        if not known:
            return
        reading[at.DATUM] = y[0]
    reading[at.WAITING] += 1.0
    if not known:
        return
    reading[at.NEWEST] = y[0] - reading[at.DATUM]
    queued = int(reading[at.QUEUED])
    usual = reading[at.MEAN_SQUARE] + reading[at.RESOLUTION] ** 2 / 6.0
    change = abs(reading[at.NEWEST] - reading[at.LAST])
    ordinary = reading[at.ACCEPTED] <= LONGEST_SPIKE or change <= SPIKE * math.sqrt(usual)
    if queued > 0 and ordinary:
        # It has come back. Spikes that keep coming are noise, and must raise the threshold.
        reading[at.MEAN_SQUARE] *= 1.0 + SPIKE**2 / MEMORY
        queued = 0
    suspects[queued, at.VALUE] = reading[at.NEWEST]
    suspects[queued, at.WAITED] = reading[at.WAITING]
    reading[at.QUEUED] = queued + 1
    if ordinary or queued == LONGEST_SPIKE:
        reading[at.JUMP] = reading[at.NEWEST] - reading[at.LAST] if queued > 0 else 0.0
        before = 0.0
        for i in range(queued + 1):
            distance = int(min(max(suspects[i, at.WAITED] - before, 1.0), LONGEST_GAP))
            before = suspects[i, at.WAITED]
            rise = suspects[i, at.VALUE] - reading[at.LAST]
            for k in range(distance - 1, -1, -1):
                store(clock, means, suspects[i, at.VALUE] - rise * k / distance)
            accept(reading, suspects[i, at.VALUE], distance)
        reading[at.TAKEN] = reading[at.WAITING]
        reading[at.WAITING] = 0.0
        reading[at.QUEUED] = 0.0


def accept(reading: Vec, y: float, distance: int) -> None:
    """Learn from a reading that came `distance` ticks after the one before."""
    change = abs(y - reading[at.LAST])
    reading[at.LAST] = y
    reading[at.ACCEPTED] = min(reading[at.ACCEPTED] + 1.0, MEMORY)
    if reading[at.ACCEPTED] == 1.0:
        return
    rate = 1.0 / (reading[at.ACCEPTED] - 1.0)
    reading[at.MEAN_SQUARE] += rate * (change * change - reading[at.MEAN_SQUARE])
    # One long gap says little about the next.
    spacing = min(float(distance), 2.0 * reading[at.SPACING]) if rate < 1.0 else float(distance)
    reading[at.SPACING] += rate * (spacing - reading[at.SPACING])
    if change > 0.0:
        if reading[at.IS_HELD] > 0.0:  # the lesser of two jumps, since one alone may be a step
            jump = min(change, reading[at.CHANGE])
            reading[at.RESOLUTION] = max(jump, STAIR_DECAY * reading[at.RESOLUTION])
        else:
            reading[at.RESOLUTION] = min(reading[at.RESOLUTION], change)
        if reading[at.SMALLEST] == 0.0 or change < reading[at.SMALLEST]:
            reading[at.SMALLEST] = change
        reading[at.CHANGE] = change
    reading[at.IS_HELD] = 1.0 if change == 0.0 else 0.0
