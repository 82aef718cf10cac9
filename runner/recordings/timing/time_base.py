"""A signal's own sampling times, and the rows and the clock that several of them share."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ..limits import MAX_VALUES
from ..table import Floats, Integers
from .clock import Clock, describe_gaps, find_gaps, read_clock

# A column with a sample in this share of the rows is sampled in all, and misses some.
DENSE = 0.9
# Signals that are polled within this part of their period are sampled together.
SCAN = 0.1


@dataclass(frozen=True, eq=False)
class TimeBase:
    """The rows of a recording in which some signals were sampled, and their own times there."""

    rows: Integers
    t: Floats
    _remarks: list[str] = field(default_factory=list)

    @cached_property
    def clock(self) -> Clock | None:
        return read_clock(self.t, self._remarks) if self.t[-1] > self.t[0] else None

    @property
    def remarks(self) -> list[str]:
        """What is irregular in the clock."""
        return self._remarks if self.clock else []

    def clock_with(self, restarts: Integers) -> Clock | None:
        """The clock, with the restarts of the whole recording at its own rows."""
        own = np.unique(np.searchsorted(self.rows, restarts))
        return self.clock and replace(self.clock, restarts=own[(own > 0) & (own < len(self.rows))])

    def lifetimes(self) -> Floats:
        """For how long each sample may be held, in seconds, unless the next comes first.

        At a steady rate, that is one period at the end, and before a gap. But where gaps are many,
        the signal is logged only when it changes.
        """
        lasts = np.full(len(self.t), np.inf)
        if self.clock and self.clock.is_steady:
            gaps = np.empty(0, np.int64) if self.clock.gaps is None else self.clock.gaps
            if len(gaps) <= 1 + len(self.t) / 100:
                lasts[np.append(gaps, -1)] = self.clock.dt
        return lasts


def sparse_base(values: Floats, t: Floats) -> TimeBase | None:
    """The rows that a column of a wide table fills, if they are few and come at a steady rate."""
    rows = np.flatnonzero(~np.isnan(values))
    if not 2 < len(rows) < DENSE * len(values):
        return None
    base = TimeBase(rows, t[rows])
    return base if base.clock and base.clock.is_steady else None


def usual_step(t: Floats) -> float:
    steps = np.diff(t[:200_000])
    return float(np.median(steps[steps > 0])) if (steps > 0).any() else np.inf


def merge_times(times: Sequence[Floats]) -> tuple[Floats, list[TimeBase]]:
    """A row for each time at which anything was sampled. Each of `times` rises strictly.

    Signals of one rate that are polled one right after another share a row, at the time of the
    last, so that none stands earlier than it was sampled.
    """
    if all(np.array_equal(times[0], each) for each in times[1:]):
        return times[0], [TimeBase(np.arange(len(times[0])), times[0])] * len(times)
    periods = [usual_step(each) for each in times]
    every = np.unique(np.concatenate(times))
    shortest = min(np.diff(each).min(initial=np.inf) for each in times)
    noise = min(8 * np.spacing(np.abs(every[[0, -1]]).max()) + 1e-9 * min(periods), shortest / 4)
    reach = SCAN * min(periods)
    t = every[np.append(np.diff(every) > noise, True)]
    ends = np.flatnonzero(np.append(np.diff(every) > reach, True))
    if np.median(periods) < 1.1 * min(periods) and len(ends) < 1.2 * max(map(len, times)):
        widths = every[ends] - every[np.append(0, ends[:-1] + 1)]
        rows = (np.searchsorted(every[ends], each) for each in times)
        if widths.max() <= reach and all(np.diff(each).all() for each in rows):
            t = every[ends]
    return t, [TimeBase(np.searchsorted(t, each), each) for each in times]


def merged_clock(t: Floats, bases: Sequence[TimeBase], notes: list[str]) -> Clock:
    """A clock for rows of several time bases, on whose grid each keeps all its samples.

    That is the clock of the fastest signal if the others fit between its ticks. Otherwise the
    period is the shortest step that any signal takes, unless that grid would be far too long.
    """
    fastest = min(bases, key=lambda base: (len(base.t) < 3, usual_step(base.t), -len(base.t)))
    clock = _led_by(fastest, t)
    if clock is None or not keeps_all(clock, [base for base in bases if base is not fastest]):
        steps = [np.diff(base.t) for base in bases]
        shortest = min(each[each > 0].min(initial=np.inf) for each in steps)
        digit = 10 ** np.floor(np.log10(shortest) - 1 + 1e-6)
        finest = float(f"{np.floor(shortest / digit + 1e-3) * digit:.2g}")
        periods = (finest, float(f"{finest - digit:.2g}"))
        most = min(max(50 * len(t), 200_000), MAX_VALUES / (4 * len(bases) + 4))
        clocks = (_exact_clock(t, dt) for dt in periods if t[-1] - t[0] < most * dt)
        clock = next((each for each in clocks if keeps_all(each, bases)), clock)
    clock = clock or _exact_clock(t, usual_step(fastest.t))
    gaps = find_gaps(np.diff(t))
    gaps = gaps[t[gaps + 1] - t[gaps] > 1.5 * np.median([usual_step(base.t) for base in bases])]
    describe_gaps(t, np.diff(t), gaps, notes)
    return replace(clock, gaps=gaps)


def _exact_clock(t: Floats, dt: float) -> Clock:
    ticks = (t - t[0]) / dt
    return Clock(t, dt, _snapped(ticks, t, dt), on_grid=False, merged=True)


def _snapped(ticks: Floats, t: Floats, dt: float) -> Floats:
    """Ticks that are whole but for the rounding of large times."""
    noise = 4 * np.spacing(np.abs(t[[0, -1]]).max()) / dt
    return np.where(np.abs(ticks - np.rint(ticks)) <= noise, np.rint(ticks), ticks)


def _led_by(base: TimeBase, t: Floats) -> Clock | None:
    """The steady clock of one signal, with the other rows in their places between its ticks."""
    own = base.clock
    if own is None or not own.is_steady:
        return None
    known = t[base.rows]
    ticks = np.interp(t, known, own.places()) + (t - np.clip(t, known[0], known[-1])) / own.dt
    ticks = _snapped(ticks, t, own.dt)
    lead = np.ceil(ticks[0] - 1e-6)
    start = float(base.t[0] + (known - base.t).max() + lead * own.dt)
    return Clock(t, own.dt, ticks - lead, on_grid=False, merged=True, start=start)


def keeps_all(clock: Clock, bases: Sequence[TimeBase]) -> bool:
    ticks = clock.targets(clock.dt)
    return all((np.diff(ticks[base.rows]) > 0)[np.diff(base.t) > 0].all() for base in bases)
