"""From time stamps to a sample period, and to each row's place on an even grid."""

from dataclasses import dataclass, replace

import numpy as np

from ....blocks.core.errors import InputError
from ..table import Floats, Integers, counted

# In steps: what rounding may add to a time that lies on the grid.
_ROUNDING = 1e-6
_SHORTEST_STEP = 1e-18


@dataclass(frozen=True)
class Clock:
    """When each row was sampled.

    `t` is in seconds, carried on over restarts. `ticks` counts steps of `dt` from the first
    row: whole numbers, free of jitter, if the sampling was steady. A clock with row k at tick
    k needs no `ticks`; it is `on_grid` if `t` is even too. `gaps` lists the rows before a gap,
    and `restarts` those at which time starts again. Rows `merged` from several time bases count
    their ticks from `start`, which need not be the time of a row.
    """

    t: Floats
    dt: float
    ticks: Floats | None = None
    gaps: Integers | None = None
    on_grid: bool = True
    restarts: Integers | None = None
    merged: bool = False
    start: float | None = None

    @property
    def is_steady(self) -> bool:
        """Whether nearly every row is a whole number of ticks after the one before."""
        if self.ticks is None:
            return True
        steps = np.diff(self.ticks)
        return bool(np.mean((steps > 0.5) & (np.abs(steps - np.rint(steps)) < _ROUNDING)) > 0.9)

    def places(self) -> Floats:
        return np.arange(len(self.t), dtype=float) if self.ticks is None else self.ticks

    def span(self) -> float:
        return len(self.t) - 1 if self.ticks is None else float(self.ticks[-1])

    def ratio(self, dt: float) -> float:
        """Own steps in a step of `dt`: exactly 1 if the two grids never part by half a step."""
        ratio = dt / self.dt
        return 1.0 if abs(ratio - 1) <= min(0.5 / max(self.span(), 1), 0.01) else ratio

    def grid_size(self, dt: float) -> float:
        """At the clock's own period, and for merged rows, the grid takes in the last row."""
        end = self.span() / self.ratio(dt)
        whole = self.merged or self.ratio(dt) == 1
        return (np.ceil(end - _ROUNDING) if whole else np.floor(end + _ROUNDING)) + 1

    def sources(self, dt: float) -> tuple[Integers, Integers]:
        """For each tick of a grid, the first and the last row that its sample may come from.

        These are the rows since the tick before. A tick without any repeats that tick, unless it
        is inside a gap or the rows are merged; its first row is then after its last.
        """
        wanted = np.arange(self.grid_size(dt)) * self.ratio(dt) + _ROUNDING
        places = self.places()
        last = np.searchsorted(places, wanted, side="right") - 1
        first = np.append(0, last[:-1] + 1)
        if self.merged:
            return first, last
        empty = first > last
        repeated = np.maximum.accumulate(np.where(empty, 0, first))
        if self.gaps is not None:
            empty &= ~(np.isin(last, self.gaps) & (wanted - places[last] >= 1))
        return np.where(empty, repeated, first), last

    def targets(self, dt: float) -> Integers:
        """For each row, the first tick of a grid at or after it, or else the last tick."""
        ticks = np.ceil((self.places() - _ROUNDING) / self.ratio(dt))
        return np.clip(ticks, 0, min(self.grid_size(dt) - 1, 2.0**62)).astype(np.int64)


def even_clock(rows: int, dt: float, start: float = 0.0) -> Clock:
    return Clock(start + np.arange(rows, dtype=float) * dt, dt)


def read_clock(
    t: Floats, notes: list[str], stated: float | None = None, rounded: bool = False
) -> Clock:
    """The clock behind the stamps `t`. Whatever is irregular in it is added to `notes`.

    If the stamps may be `rounded`, rows that share one can be samples of their own.
    """
    low, high = _step_range(t)
    if not _SHORTEST_STEP < high < 1e15:
        raise InputError(
            f"its time steps by {high:.3g} s at the most. Check --time and --time-unit."
        )
    noise = 4 * float(np.spacing(max(abs(t[0]), abs(t[-1]))))
    dt = float(t[-1] - t[0]) / (len(t) - 1)
    if not 0.51 * dt < low <= high < 1.49 * dt or _drifts(t):
        return _irregular_clock(t, noise, notes, stated, rounded)
    dt = _shortest(dt, (min(high - low, dt / 2) + noise) / (len(t) - 1), stated)
    _describe_jitter(low, high, dt, _wander(t), notes)
    return Clock(t, dt, on_grid=high - low <= max(noise, _ROUNDING * low))


def _step_range(t: Floats) -> tuple[float, float]:
    """The shortest and the longest step, in blocks that stay in the cache."""
    blocks = (np.diff(t[at : at + 2**15 + 1]) for at in range(0, len(t) - 1, 2**15))
    lows, highs = zip(*((steps.min(), steps.max()) for steps in blocks), strict=True)
    return float(min(lows)), float(max(highs))


def _drifts(t: Floats) -> bool:
    """Whether stamps without gaps stray too far from one rate to be called jitter.

    They do if the rate of some eighth of them is over 5 % from the mean, or if steps that do not
    make up for one another vary by over 15 %, or stand out among exact ones, as a solver's do.
    """
    steps = np.diff(t[:10_000])
    off = np.abs(steps / np.median(steps) - 1)
    varies = steps.std() > 0.15 * steps.mean()
    if (varies or (np.mean(off < _ROUNDING) > 0.9 and off.max() > 0.25)) and _wander(t) > 1.5:
        return True
    edges = np.unique(np.linspace(0, len(t) - 1, 9).astype(int))
    rows = np.diff(edges)
    rates = np.diff(t[edges]) / rows * (len(t) - 1) / (t[-1] - t[0])
    return bool(np.any(np.abs(rates - 1) > np.maximum(0.05, 1.5 / rows)))


def _wander(t: Floats) -> float:
    """The width, in steps, of the band around an even grid that the stamps stay in."""
    rows = np.arange(0, len(t), len(t) // 10_000 + 1)
    return float(np.ptp((t[rows] - t[0]) / (t[-1] - t[0]) * (len(t) - 1) - rows))


def _irregular_clock(
    t: Floats, noise: float, notes: list[str], stated: float | None, rounded: bool
) -> Clock:
    steps = np.diff(t)
    restarts = None
    if steps.min() < 0:
        t, steps, restarts = carry_on(t, steps, notes)
    steps[steps < _SHORTEST_STEP] = 0
    if not steps.any():
        raise InputError("its time does not advance. Check --time, or give --time none and --dt.")
    counts, dt, coarse = _count_ticks(steps)
    if rounded and not coarse and (spread := spread_repeats(t, notes)) is not t:
        return replace(_finest_clock(spread), restarts=restarts)
    if counts is None:
        return replace(_uneven_clock(t, steps, notes), restarts=restarts)
    odd = np.flatnonzero(counts != 1)
    single = np.delete(steps, odd) if len(odd) else steps
    low, high = float(single.min()), float(single.max())
    if not counts.all() and not coarse:
        # Events logged between the ticks of an exact clock would pull at the mean.
        usual = float(np.median(single))
        dt = (
            _shortest(usual, noise, stated)
            if np.mean(np.abs(single - usual) <= noise) > 0.9
            else dt
        )
    dt = _shortest(dt, (min(high - low, dt / 2) + noise) / len(steps), stated)
    gaps = odd[counts[odd] > 1]
    if coarse:
        notes.append(
            f"The time stamps are coarse or jitter widely: steps run from {low:.4g} s to "
            f"{high:.4g} s, at a steady mean rate. The rows are taken to be {dt:.6g} s apart."
        )
    else:
        _describe_jitter(low, high, dt, _wander(np.cumsum(np.append(0, single))), notes)
    extra = odd[counts[odd] == 0]
    if len(odd) and not coarse:
        _keep_phase(counts, steps / dt)
    _describe_repeats(t, extra[counts[extra] == 0], notes)
    if len(between := extra[counts[extra] > 0]):
        notes.append(
            f"Time steps by less than half the period in {counted(len(between), 'row')}, first in "
            f"row {between[0] + 2} (t = {t[between[0] + 1]:.10g} s)."
        )
    describe_gaps(t, steps, gaps, notes)
    ticks = np.concatenate(([0.0], np.cumsum(counts))) if len(odd) else None
    return Clock(t, dt, ticks, gaps, on_grid=False, restarts=restarts)


def _shortest(dt: float, doubt: float, stated: float | None) -> float:
    """The simplest period that the stamps allow: the stated one, or the one of fewest digits."""
    guesses = [stated] if stated else []
    for digits in range(12):
        guesses += [float(f"{dt:.{digits}e}"), 1 / float(f"{1 / dt:.{max(digits - 1, 0)}e}")]
    return next((guess for guess in guesses if abs(guess - dt) <= doubt + 1e-11 * dt), float(dt))


def carry_on(t: Floats, steps: Floats, notes: list[str]) -> tuple[Floats, Floats, Integers]:
    """Mend stamps that run backwards: a stray one is replaced, a restart is carried on."""
    typical = float(np.median(steps[steps > 0]))
    steps = steps.copy()
    backwards = np.flatnonzero(steps < 0)
    strays = []
    for index in backwards[:10_000]:
        for first in (index - 1, index):
            pair = steps[max(first, 0) : first + 2]
            if len(pair) == 2 and -typical / 2 < pair.sum() < 3.5 * typical and pair.min() < 0:
                pair[:] = np.maximum(pair.mean(), 0)
                strays.append(first + 1)
    if strays:
        notes.append(
            f"Time is out of order in {counted(len(strays), 'row')}, first in row "
            f"{strays[0] + 1}. The rows keep the order of the file."
        )
    restarts = np.flatnonzero(steps < 0)
    if len(restarts):
        first = restarts[0]
        notes.append(
            f"Time restarts {counted(len(restarts), 'time')}, first after row {first + 1} (from "
            f"{t[first]:.10g} s to {t[first + 1]:.10g} s). The rows are taken to follow on."
        )
        steps[restarts] = typical
    return t[0] + np.concatenate(([0.0], np.cumsum(steps))), steps, restarts + 1


def _count_ticks(steps: Floats) -> tuple[Floats | None, float, bool]:
    """The ticks in each step (None if there is no steady rate), the period, and whether the
    stamps are too coarse to tell the rows apart."""
    # A sample will do for the median; an odd stride keeps clear of most patterns.
    typical = float(np.median(steps[:: len(steps) // 200_000 | 1]))
    plain = (steps > 0.51 * typical) & (steps < 1.49 * typical)
    if np.count_nonzero(~plain) > max(0.1 * len(steps), min(2, len(steps) / 3)):
        if found := _count_coarse(steps):
            return *found, True
        typical = float(np.quantile(steps[steps > 0], 0.2, method="lower"))
        multiples = steps / typical
        plain = np.abs(multiples - 1) < 0.2
        if plain.mean() < 0.4 or np.mean(np.abs(multiples - np.rint(multiples)) < 0.2) < 0.9:
            return None, 0.0, False
    counts, single, dt = np.ones(len(steps)), steps, float(steps.mean())
    if not plain.all():
        multiples = steps / steps[plain].mean()
        counts[~plain] = np.rint(multiples[~plain])
        _forgive_late_stamps(counts, multiples)
        single = steps[counts == 1]
        # A row slipped in between two ticks splits a step, but leaves their sum.
        dt = float(steps[counts <= 1].sum() / len(single))
    return None if _drifts(np.cumsum(np.append(0, single))) else counts, dt, False


def _forgive_late_stamps(counts: Floats, steps: Floats) -> None:
    """A long step that short ones make up for at once is a late stamp, not a lost sample."""
    odd = np.flatnonzero(counts != 1)
    if not len(odd):
        return
    apart = np.diff(odd) > 1
    firsts, lasts = odd[np.append(True, apart)], odd[np.append(apart, True)]
    lag = np.concatenate(([0.0], np.cumsum(steps - 1)))
    for before, after in ((0, 0), (0, 1), (1, 0)):
        left = lag[np.minimum(lasts + 1 + after, len(steps))] - lag[np.maximum(firsts - before, 0)]
        made_up = np.abs(left) < 0.45
        counts[odd[np.repeat(made_up, lasts - firsts + 1)]] = 1


def _keep_phase(counts: Floats, steps: Floats) -> None:
    """Around gaps and extra rows, make `counts` fractions wherever a row is not on a tick.

    Rounding such a row to the nearest tick would show it before it was sampled.
    """
    jitter = np.quantile(np.abs(steps[counts == 1][:100_000] - 1), 0.9)
    slack = max(2 * float(jitter), 0.125)
    odd = np.flatnonzero((np.abs(steps - 1) > slack) | (counts != 1))
    opens = np.append(True, np.diff(odd) > 1)
    firsts, run = np.flatnonzero(opens), np.cumsum(opens) - 1
    total = np.cumsum(steps[odd])
    into = total - (total - steps[odd])[firsts][run]
    into = np.where(np.abs(into - np.rint(into)) <= slack, np.rint(into), into)
    exact = into - np.where(opens, 0, np.roll(into, 1))
    # A clock that jitters does not keep its phase over a gap well enough to tell.
    is_off = counts[odd] != 1 if jitter < 0.01 else counts[odd] == 0
    irregular = np.logical_or.reduceat(is_off, firsts)[run]
    counts[odd[irregular]] = exact[irregular]


def spread_repeats(t: Floats, notes: list[str]) -> Floats:
    """Spread the rows that share a stamp evenly up to the next, if the stamps are that coarse."""
    steps = np.diff(t)
    forward = steps[steps > 0]
    if not len(forward) or len(steps) - len(forward) <= max(0.1 * len(steps), 2):
        return t
    grain = float(forward.min())
    firsts = np.flatnonzero(np.append(True, steps > 0))
    sizes = np.diff(firsts, append=len(t))
    if np.median(forward) > 2.5 * grain or np.mean(sizes > 1) < 0.1:
        return t
    notes.append(
        f"Up to {sizes.max()} rows share a time stamp, at no steady rate. They are spread evenly "
        f"over the {grain:.6g} s from their stamp."
    )
    # The recording starts and stops part of the way through a stamp, at the rate next to it.
    parts = sizes.copy()
    parts[[0, -1]] = sizes[:2].max(), sizes[-2:].max()
    firsts[0] -= parts[0] - sizes[0]
    return t + grain * (np.arange(len(t)) - np.repeat(firsts, sizes)) / np.repeat(parts, sizes)


def _finest_clock(t: Floats) -> Clock:
    """A tick for the shortest step, so that every row reaches the grid."""
    steps = np.diff(t)
    dt = _shortest(float(steps.min()), 4 * float(np.spacing(t[-1])), None)
    return Clock(t, dt, (t - t[0]) / dt, find_gaps(steps), on_grid=False)


def find_gaps(steps: Floats) -> Integers:
    """Among uneven steps, those far longer than the rest."""
    return np.flatnonzero(steps > 4 * np.quantile(steps[steps > 0], 0.9, method="lower"))


def _count_coarse(steps: Floats) -> tuple[Floats, float] | None:
    """Steady sampling behind stamps that are rounded, or that were given to rows in bursts."""
    grain = float(np.quantile(steps[steps > 0], 0.9, method="lower"))
    gap = steps > 1.75 * grain
    inner = steps[~gap]
    # The first and the last burst are cut short, so the rate is taken between them.
    changes = np.flatnonzero(inner > grain / 2)
    if len(changes) < (2 if steps.min() == 0 else 5) or gap.mean() > 0.05:
        return None
    if max(inner[: changes[0]].sum(), inner[changes[-1] + 1 :].sum()) > 2 * grain:
        return None
    inner = inner[changes[0] + 1 : changes[-1] + 1]
    dt = float(inner.mean())
    lag = np.cumsum(inner - dt)
    for part in np.array_split(lag, max(1, len(changes) // 200)):
        if np.ptp(part) > (1.25 + min(np.count_nonzero(gap), 1)) * max(grain, dt):
            return None
    counts = np.ones_like(steps)
    counts[gap] += np.rint((steps[gap] - (grain if grain > 2 * dt else dt)) / dt)
    return counts, dt


def _uneven_clock(t: Floats, steps: Floats, notes: list[str]) -> Clock:
    gaps = find_gaps(steps)
    usual = np.delete(steps, gaps)
    dt = float(usual.mean())
    notes.append(
        f"The steps are uneven, from {steps.min():.4g} s to {usual.max():.4g} s. "
        f"Their mean, {dt:.6g} s, stands for the period."
    )
    describe_gaps(t, steps, gaps, notes)
    return Clock(t, dt, (t - t[0]) / dt, gaps, on_grid=False)


def _describe_jitter(low: float, high: float, dt: float, wander: float, notes: list[str]) -> None:
    if high - low > 1e-3 * dt:
        drift = f", and it wanders by {wander:.2g} steps from an even grid" * (wander > 1)
        notes.append(
            f"The clock jitters: steps run from {low:.4g} s to {high:.4g} s around "
            f"{dt:.6g} s{drift}."
        )


def _describe_repeats(t: Floats, repeats: Integers, notes: list[str]) -> None:
    if len(repeats):
        notes.append(
            f"Time repeats in {counted(len(repeats), 'row')}, first in row {repeats[0] + 2} "
            f"(t = {t[repeats[0] + 1]:.10g} s)."
        )


def describe_gaps(t: Floats, steps: Floats, gaps: Integers, notes: list[str]) -> None:
    if len(gaps):
        longest = gaps[np.argmax(steps[gaps])]
        notes.append(
            f"Time has {counted(len(gaps), 'gap')}. The longest step is {steps[longest]:.6g} s, "
            f"after row {longest + 1} (t = {t[longest]:.10g} s)."
        )
