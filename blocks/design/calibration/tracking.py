"""Following a recording from step to step with a calibrated sensor, without looking ahead."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...core.kernels import Mat, Vec
from .final_value import Rows, StepData, bin_edges, final_values
from .model import BAND, SensorModel
from .samples import held, running_variance, trailing_mean, trailing_range
from .variants import LIGHT_DAMPING, variants

Flags = NDArray[np.bool_]

_Z95 = 1.96
_HOLD = 1.5  # times the tolerance: how wide the interval may grow while `settled` stays
_FOLLOWED = 4  # settling times for which a step is fitted; then the sensor is at rest
_SIGNIFICANT = 7.5  # standard deviations of the smoothed reading: the least move that counts
_ACCELERATION = 2.0  # a step moves the reading so many times further than it moved just before
_GROWTH = 2.0  # a move is fitted anew each time that it has grown by this factor
_MINOR = 3 * BAND  # of a step: a smaller change is part of it
_MISMATCH = 0.7  # of the remaining transient: how far the running estimate may be off
_COLOUR = 8.0  # how much more variance noise may have in a mean than neighbouring samples show
_RECENT = 0.6  # of a step's age: since then the answer must have held still
_CAUTION = 0.1  # the estimate is the quantile this far from the median, on the reading's side


class Running(NamedTuple):
    """What the sensor's own estimator gives, which assumes no steps. Times count samples."""

    estimate: Vec
    noise: float  # of the estimate at rest
    noise_gain: float  # for white noise in the reading
    wander: float  # the reading's slow error, as the calibration saw it
    delay: float  # by which it follows the measurand


class Tracked(NamedTuple):
    """The answer at each row."""

    estimate: Vec
    low: Vec
    high: Vec
    error: Vec  # which the estimate's is below, 95 times in 100
    size: Vec  # of the latest step
    is_new: Flags  # whether the latest move has only just begun
    is_calm: Flags  # whether the reading is not speeding up
    step: Vec  # `size`, or 0 if that move is too small to be a step
    onset: Rows  # of that move

    def settled(self, tolerance: float) -> Flags:
        """Raised within the tolerance, and lowered by a wider interval or a new step."""
        rows, limit = np.arange(len(self.size)), tolerance * np.abs(self.size)
        lowered = ~(self.error < _HOLD * limit) | self.is_new
        last_raised = np.maximum.accumulate(np.where((self.error < limit) & self.is_calm, rows, -1))
        return last_raised > np.maximum.accumulate(np.where(lowered, rows, -1))


class _Move(NamedTuple):
    row: int  # at which it was detected
    start: float  # the level before it
    earlier: float  # the size of the step before it

    def size(self, value: Vec) -> Vec:
        change = value - self.start
        return np.where(np.abs(change) > _MINOR * abs(self.earlier), change, self.earlier)


class StepTracker:
    """A step begins where the reading speeds up, and `final_values` says where it will end.

    `reading` is in the measurand's units, `model` counts time in samples, and `error` is its
    relative error.
    """

    def __init__(self, reading: Vec, running: Running, model: SensorModel, error: float) -> None:
        self.reading, self.running, self.model, self.error = reading, running, model, error
        self.choices = variants(model, error)
        self.rings = 0 < model.damping < LIGHT_DAMPING
        self.reach = int(1.5 * running.delay) + 2  # how long before its detection a step may come
        self.followed = int(_FOLLOWED * model.settling_time) + 20
        self.white = running_variance(reading)
        self.noise = np.maximum(running.noise, running.noise_gain * np.sqrt(self.white))
        width = math.ceil(running.delay / 5)
        self.smooth = trailing_mean(held(reading), width)
        self.window = int(max(self.reach, 1 / model.frequency if self.rings else 0.0))
        self.surge, self.lookback = self._surge(
            np.sqrt(self.white / width + running.wander**2 / 16)
        )
        # Before the first step and long after each, the answer is a mean of the running estimate.
        quiet = trailing_mean(running.estimate, math.ceil(model.settling_time / 3))
        lately = trailing_mean(running.estimate, self.reach) - quiet
        half = _Z95 * np.sqrt(self.noise**2 + lately**2 + (error * (quiet - self.smooth)) ** 2)
        self.at_rest = np.array([quiet, quiet - half, quiet + half, half])
        self.answers = self.at_rest.copy()  # the first four of Tracked
        self.value = self.answers[0]
        self.size, self.is_new = np.zeros(len(reading)), np.zeros(len(reading), dtype=bool)
        self.step, self.onset = np.zeros(len(reading)), np.zeros(len(reading), dtype=int)

    def track(self) -> Tracked:
        row = _first(lambda rows: self.surge[rows] > 0, 0, len(self.reading))
        move = _Move(row, float(self.smooth[max(row - self.window, 0)]), 0.0)
        while move.row < len(self.reading):
            move = self._follow(move)
        if not self.rings:
            self._hold_to_running()
        estimate, low, high, error = self.answers
        about = self.size, self.is_new, self.surge == 0, self.step, self.onset
        return Tracked(estimate, low, high, error, *about)

    def _surge(self, noise: Vec) -> tuple[Vec, Rows]:
        """How far the reading has just moved, where that is much further than before; else 0.

        And how many rows back the move may have begun.
        """
        surge, lookback = np.zeros(len(noise)), np.full(len(noise), self.window)
        windows = [self.window]
        if not self.rings:
            longest = max(self.window, int(self.model.settling_time / 4))
            windows = [longest, self.window, max(self.window // 4, 2)]
        for window in windows:
            moved = trailing_range(self.smooth, window)
            before = np.pad(trailing_range(self.smooth, 2 * window), (window, 0))[: len(moved)]
            is_sudden = moved > np.maximum(_ACCELERATION * before, _SIGNIFICANT * noise)
            surge = np.maximum(surge, is_sudden * moved)
            lookback[is_sudden] = max(window, self.window)
        return surge, lookback

    def _follow(self, move: _Move) -> _Move:
        """Answer for one move, and return the next."""
        row, count = move.row, len(self.reading)
        calm = _first(lambda rows: self.surge[rows] == 0, row, count)
        young = row + self.model.settling_time / 4

        def is_next(rows: Rows) -> Flags:
            share = np.where(rows < young, _MINOR, BAND)
            return self.surge[rows] > share * np.abs(move.size(self.smooth[rows]))

        end = _first(is_next, calm, count)
        origin = self._fit_growing(row, min(row + self.followed, end), calm)
        self.size[row:end] = move.size(self.value[row:end])
        # An answer that is still creeping is not known better than that, whatever the fit says.
        ages = np.arange(end - row)
        creep = np.abs(self.value[row + ages] - self.value[row + (_RECENT * ages).astype(int)])
        self.answers[3, row + ages] = np.maximum(self.answers[3, row + ages], creep)
        is_minor = self.size[row:end] == move.earlier
        wait = np.where(is_minor, 2 * self.reach, self.running.delay)
        self.is_new[row:end] = ages < wait
        self.step[row:end] = np.where(is_minor, 0.0, self.size[row:end])
        onset = max(origin - round(self.reach / 3), self.onset[row - 1] if row else 0)
        self.onset[row:end] = onset
        before = end - self.window
        if before < calm or before < young:  # one step, in two pushes
            return move._replace(row=end)
        return _Move(end, float(self.value[before]), float(self.size[before]))

    def _fit_growing(self, row: int, end: int, calm: int) -> int:
        """The running estimate gives the fit the step's rough size and time, as they show.

        Returns the row at which it had covered a quarter of the step.
        """
        e = self.running.estimate
        origin = first = max(row - self.lookback[row], 0)
        start, latest = float(e[first]), min(calm + self.reach, end)
        while row < end:
            moved = max(abs(e[row] - start), self.surge[row], self.noise[row])
            is_early = np.abs(e[first : row + 1] - start) < moved / 4
            origin = min(first + int(np.flatnonzero(is_early)[-1]) + 1, row)
            grown = np.flatnonzero(np.abs(e[row + 1 : latest] - start) > _GROWTH * moved)
            until = row + 1 + int(grown[0]) if len(grown) else end
            self._fit(origin, row, until, start, math.sqrt(_GROWTH) * moved)
            row = until
        return origin

    def _fit(self, origin: int, row: int, end: int, start: float, scale: float) -> None:
        """Set the answers from `row` to `end`, each from the last whole bin."""
        before = min(origin, self.reach + int(self.model.settling_time / 4) + 3)
        edges = origin + bin_edges(before, end - origin - 1, self.reach)
        rows = edges[0] + np.flatnonzero(~np.isnan(self.reading[edges[0] : edges[-1]]))
        if not len(rows):
            return
        bins = np.searchsorted(edges, rows, side="right") - 1
        used, bins, counts = np.unique(bins, return_inverse=True, return_counts=True)
        lasts = edges[used + 1] - 1
        t, means = (np.bincount(bins, x) / counts for x in (rows - origin, self.reading[rows]))
        white = self.white[np.maximum(lasts, row)]
        hum = np.maximum(_COLOUR * white, (self.running.noise / self.running.noise_gain) ** 2)
        variances = white / counts / scale**2, hum / counts / scale**2
        unsettled = abs(self.smooth[edges[0]] - self.value[edges[0]]) / scale
        widths, wander = np.diff(edges)[used], self.running.wander / 2 / scale
        data = StepData(t, widths, (means - start) / scale, variances, unsettled, wander)
        draws = start + scale * final_values(data, self.model, self.choices, self.reach, self.error)
        rows = np.arange(max(row, lasts[0]), end)
        latest = np.searchsorted(lasts, rows, side="right") - 1
        self.answers[:, rows] = self._summary(draws, means)[:, latest]

    def _hold_to_running(self) -> None:
        """Motion that is no step can mislead the fit, but not the running estimate."""
        width = max(self.reach, int(self.model.settling_time / 8))
        e, reading = (trailing_mean(x, width) for x in (self.running.estimate, self.smooth))
        allowed = _MISMATCH * np.abs(e - reading) + BAND * np.abs(self.size) + 3 * self.noise
        is_calm = trailing_mean(np.sign(self.surge), width + 1) < 0.5 / width
        low, high = np.minimum(e - allowed, reading), np.maximum(e + allowed, reading)
        value = np.clip(self.value, low, high)
        off = is_calm & (value != self.value) & (self.size != 0)
        self.answers[:, off] = np.array([value, low, high, high - low])[:, off]

    def _summary(self, draws: Mat, reading: Vec) -> Mat:
        """The estimate, low, high and error for each row of likely final values."""
        low, below, middle, above, high = np.quantile(
            draws, [0.025, 0.5 - _CAUTION, 0.5, 0.5 + _CAUTION, 0.975], axis=1
        )
        if self.rings:
            reading = middle
        # An estimate that falls short is never later than the reading, but one that overshoots is.
        estimate = np.clip(reading, below, above)
        unseen = _Z95 * self.error * np.abs(middle - reading)  # a new tail may not have shown
        error = np.quantile(np.abs(draws - estimate[:, None]), 0.95, axis=1)
        low, high = np.minimum(low, middle - unseen), np.maximum(high, middle + unseen)
        return np.array([estimate, low, high, np.maximum(error, unseen)])


def _first(test: Callable[[Rows], Flags], row: int, limit: int) -> int:
    """The first row from `row` that passes the test, or else the limit."""
    count = 256
    while row < limit:
        rows = np.arange(row, min(row + count, limit))
        if (passed := test(rows)).any():
            return row + int(np.argmax(passed))
        row, count = row + count, 2 * count
    return limit
