"""The search for the best values: a look at many points, and then Nelder and Mead's simplex."""

import contextlib
import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

import numpy as np

from ....blocks.core.kernels import Mat, Vec
from ..optimisation.unknowns import (
    Unknown,
    Values,
    coordinate_bounds,
    scattered,
    to_coordinates,
    to_values,
)
from .goal import Goal
from .trials import TuningTrial

_DIGITS = 4
_WEIGHT = 2.0
_MOST_RESTARTS = 6
# A restart that gains less than this share of the cost is the last.
_WORTHWHILE = 0.005


class _OutOfTrials(Exception):
    pass


class TuningSearch:
    """`best()` is the best of the points that have been tried, whenever the search is stopped."""

    def __init__(
        self,
        unknowns: Sequence[Unknown],
        goal: Goal,
        run: Callable[[Sequence[Values]], Iterable[TuningTrial]],
        most_trials: int,
    ) -> None:
        self.unknowns, self.goal, self._run, self._most = list(unknowns), goal, run, most_trials
        self.tried: dict[Values, TuningTrial] = {}
        self.start = tuple(each.start for each in unknowns)
        self.is_exhausted = False

    def evaluate(self, points: Iterable[Values]) -> list[TuningTrial]:
        """Values are rounded to the digits that a user would type, so that those were tried."""
        rounded = [tuple(map(_rounded, self.unknowns, point)) for point in points]
        new = [point for point in dict.fromkeys(rounded) if point not in self.tried]
        room = max(self._most - len(self.tried), 0)
        for trial in self._run(new[:room]):
            self.tried[trial.values] = trial
        if len(new) > room:
            self.is_exhausted = True
            raise _OutOfTrials
        return [self.tried[point] for point in rounded]

    def ranked(self, trials: Iterable[TuningTrial]) -> list[TuningTrial]:
        return sorted(trials, key=lambda trial: self.goal.merit(trial, _WEIGHT))

    def best(self) -> TuningTrial:
        """If any point keeps all the limits, the best of those."""
        goal, trials = self.goal, self.tried.values()
        kept = [t for t in trials if not goal.excess(t)] or [t for t in trials if goal.is_met(t)]
        return min(kept or trials, key=lambda trial: goal.merit(trial, 4 * _WEIGHT))

    def search(self, propose: Callable[["TuningSearch"], set[int]]) -> None:
        """`propose` tries points of its own first, and returns the unknowns that it has placed."""
        with contextlib.suppress(_OutOfTrials):
            (start,) = self.evaluate([self.start])
            self.goal = self.goal.allowing_jitter_of(start)
            placed = propose(self)
            for index, unknown in enumerate(self.unknowns):
                if not unknown.size:
                    self._find_size(index)
            self._look_around(len(placed) < len(self.unknowns))
            self._refine()

    def idle_unknowns(self) -> tuple[TuningTrial, list[str]]:
        """The best point, with each unknown that makes no difference back at its start."""
        best, idle, self._most = self.best(), [], len(self.tried) + len(self.unknowns)
        for index, unknown in enumerate(self.unknowns):
            value = best.values[index]
            other = unknown.start if value != unknown.start else _beside(unknown, value)
            (trial,) = self.evaluate([_with(best.values, index, other)])
            same = (np.array_equal(v, best.metrics.get(n, ())) for n, v in trial.metrics.items())
            if trial.metrics and all(same) and trial.margins == best.margins:
                best = trial if other == unknown.start else best
                idle.append(unknown.name)
        return best, idle

    def history(self) -> list[float]:
        """Each trial's cost in turn, or NaN if it broke a limit."""
        return [self.goal.cost(t) if self.goal.is_met(t) else math.nan for t in self.tried.values()]

    def leader(self) -> TuningTrial:
        return self.ranked(self.tried.values())[0]

    def _find_size(self, index: int) -> None:
        """Nothing says how large an unknown is that starts at 0, so each decade is tried."""
        unknown, base = self.unknowns[index], self.leader()
        values = [sign * 10.0**power for power in range(-6, 7) for sign in (1, -1)]
        trials = self.evaluate(_with(base.values, index, unknown.allowed(v)) for v in values)
        merit = self.goal.merit(base, _WEIGHT)
        felt = [t for t in self.ranked(trials) if abs(self.goal.merit(t, _WEIGHT) - merit) > 0.01]
        self.unknowns[index] = unknown.sized((felt[0].values[index] if felt else 0.0) or 1.0)

    def _look_around(self, is_needed: bool) -> None:
        """Within a decade of the best point; and further, with any signs, while nothing works."""
        count = 8 * len(self.unknowns)
        for decades in (1, 3, 6):
            if self.goal.works(leader := self.leader()) and not (is_needed and decades == 1):
                return
            centre = to_coordinates(self.unknowns, leader.values)
            points = scattered(self.unknowns, centre, count * decades, decades)
            self.evaluate(to_values(self.unknowns, point) for point in points)

    def _refine(self) -> None:
        leader = self.leader()
        if leader.failure:
            return
        costs = [abs(self.goal.cost(t)) for t in self.ranked(self.tried.values())[:8]]
        sizes = [cost for cost in costs if 0 < cost < math.inf]
        self.goal = replace(self.goal, scale=0.01 * float(np.median(sizes or [1.0])))
        self.unknowns = [
            unknown.sized(value or unknown.size)
            for unknown, value in zip(self.unknowns, leader.values, strict=True)
        ]
        weight = _WEIGHT
        for restart in range(_MOST_RESTARTS):
            before = self.goal.merit(leader, weight)
            leader = self._descend(leader, weight, 0.5 * (-1) ** restart)
            if self.goal.excess(leader) > 0.005 and weight < 100:
                weight *= 4
            elif restart and before - self.goal.merit(leader, weight) < _WORTHWHILE:
                break
        self._step_inside(leader)

    def _descend(self, start: TuningTrial, weight: float, step: float) -> TuningTrial:
        from scipy.optimize import minimize

        low, high = coordinate_bounds(self.unknowns)

        def trial_at(x: Vec) -> TuningTrial:
            return self.evaluate([to_values(self.unknowns, x)])[0]

        def merit(x: Vec) -> float:
            # Clipping the simplex would flatten it against a bound, so it is drawn back instead.
            outside = np.abs(x - np.clip(x, low, high)).sum()
            return self.goal.merit(trial_at(x), weight) + 0.1 * outside

        simplex = self._simplex(start.values, step)
        self.evaluate(to_values(self.unknowns, vertex) for vertex in simplex)
        options = {
            "initial_simplex": simplex,
            "xatol": 0.05,
            "fatol": 1e-3,
            "adaptive": len(low) > 2,
        }
        options["maxfev"] = 60 * len(low)
        return trial_at(minimize(merit, simplex[0], method="Nelder-Mead", options=options).x)

    def _simplex(self, values: Values, step: float) -> Mat:
        origin = to_coordinates(self.unknowns, values)
        low, high = coordinate_bounds(self.unknowns)
        least = [u.is_whole / u.slope(v) for u, v in zip(self.unknowns, values, strict=True)]
        steps = np.sign(step) * np.maximum(np.minimum(abs(step), (high - low) / 2), least)
        steps = np.where((origin + steps < low) | (origin + steps > high), -steps, steps)
        return np.vstack([origin, origin + np.diag(steps)])

    def _step_inside(self, leader: TuningTrial) -> None:
        """A penalty may end just outside the limits: bisect towards the best point inside them."""
        inside = self.best()
        for _ in range(6 if self.goal.excess(leader) and not self.goal.excess(inside) else 0):
            ends = (to_coordinates(self.unknowns, each.values) for each in (inside, leader))
            (middle,) = self.evaluate([to_values(self.unknowns, np.mean(list(ends), axis=0))])
            inside, leader = (inside, middle) if self.goal.excess(middle) else (middle, leader)


def _with(values: Values, index: int, value: float) -> Values:
    return (*values[:index], value, *values[index + 1 :])


def _rounded(unknown: Unknown, value: float) -> float:
    if value == unknown.start:
        return unknown.start
    if unknown.is_whole:
        return unknown.allowed(value)
    # A value such as a forgetting factor is known by its distance from a bound.
    room = min(
        abs(value), *(abs(value - bound) or math.inf for bound in (unknown.low, unknown.high))
    )
    places = _DIGITS - 1 - math.floor(math.log10(room)) if room else 0
    return unknown.allowed(round(value, places))


def _beside(unknown: Unknown, value: float) -> float:
    step = max(0.5 * unknown.slope(value), float(unknown.is_whole))
    above = unknown.allowed(value + step)
    return above if above != value else unknown.allowed(value - step)
