"""The one resampler. No tick takes a sample from a later row."""

import numpy as np

from ..table import Floats, counted
from .clock import Clock
from .time_base import TimeBase


class Resampler:
    """Puts the columns of a recording on an even grid, whose times are `t`."""

    def __init__(self, clock: Clock, dt: float) -> None:
        self.clock, self.dt = clock, dt
        self.first, self.last = clock.sources(dt)
        start = clock.t[0] if clock.start is None else clock.start
        self.t = start + dt * np.arange(len(self.last))
        self.lost, self.held = 0, 0

    def apply(self, values: Floats, base: TimeBase | None, hold: bool) -> Floats:
        """For each tick, the latest sample among its rows. On a `base`, it may `hold`."""
        held = base if hold else None
        is_sample = ~np.isnan(values)
        if held is not None:
            is_sample[held.rows] = True  # A reading that failed ends the one before.
        latest = np.maximum.accumulate(np.where(is_sample, np.arange(len(values)), -1))
        rows = np.where(self.last < 0, -1, latest[self.last])
        taken = rows >= self.first
        if base is not None:
            self.lost += int(np.count_nonzero(is_sample) - np.count_nonzero(taken))
        if held is not None:
            self.held += 1
            lasts = held.lifetimes()[np.searchsorted(held.rows, rows)] / self.clock.dt
            age = np.arange(len(rows)) * self.clock.ratio(self.dt) - self.clock.places()[rows]
            taken |= (rows >= 0) & (age < lasts - 1e-6)
        return np.where(taken, values[rows], np.nan)

    def describe(self) -> str:
        clock, size = self.clock, len(self.last)
        is_own = clock.ratio(self.dt) == 1
        change = "to an even grid" if is_own else f"from a period of {clock.dt:.6g} s to one"
        missing = int(np.count_nonzero(self.first > self.last))
        used = len(np.unique(self.last[self.first <= self.last]))
        effects = [
            (self.lost * clock.merged, "sample", "passed over"),
            (0 if clock.merged else len(clock.t) - used, "row", "passed over"),
            (0 if clock.merged else size - missing - used, "tick", "holding an earlier sample"),
            (0 if clock.merged else missing, "tick", "missing in gaps"),
            (self.held, "signal", "held between samples"),
        ]
        said = [f"{counted(count, noun)} {what}" for count, noun, what in effects if count]
        if clock.merged and not self.held:
            said.append("a signal is missing between its own samples")
        return (
            f"Resampled {change} of {self.dt:.6g} s: each tick takes the latest sample at or "
            f"before it, unfiltered ({', '.join([f'{len(clock.t)} rows became {size}', *said])})."
        )
