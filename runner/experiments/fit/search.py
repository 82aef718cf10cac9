"""The search for the values that fit best: trust-region least squares, from several starts."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ....blocks.core.errors import InputError
from ....blocks.core.kernels import Mat, Vec
from ..optimisation.pool import TrialPool
from ..optimisation.unknowns import Values, coordinate_bounds, scattered, to_coordinates, to_values
from .problem import FitProblem

# In coordinates. The wider steps are for a model that moves in jumps, as with a quantiser.
_STEPS = (1e-4, 3e-3, 0.1)
_MOST_REWEIGHTINGS = 8
_SCATTERED_STARTS = 4
# A model that oscillates or drifts is led to the data over ever more of each recording.
_GROWING_SHARES = (1 / 32, 1 / 8, 1 / 2)


class Patience(NamedTuple):
    """When a local fit stops."""

    iterations: int
    tolerance: float  # of the sum of squares
    weight_ratio: float  # by which the signals' weights may still be changing


THOROUGH = Patience(100, 1e-8, 1.02)
_ROUGH = Patience(40, 1e-4, 1.2)
_HASTY = Patience(10, 1e-3, math.inf)


class FitPoint(NamedTuple):
    values: Values
    predicted: Vec
    cost: float  # the mean logarithm of the signals' RMS errors: the likelihood, for white noise
    is_converged: bool = True

    def beats(self, other: "FitPoint | None", margin: float = 1e-4) -> bool:
        """By more than rounding, so that values the data cannot fix stay near their start."""
        return other is None or self.cost < other.cost - margin


class LeastSquares:
    """`best` is the best point that has been tried, whenever the search is stopped."""

    def __init__(self, problem: FitProblem, pool: TrialPool, patience: Patience = THOROUGH) -> None:
        self.problem, self._pool, self._patience = problem, pool, patience
        self.best: FitPoint | None = None
        self.failure = ""

    def evaluate(self, points: Sequence[Values]) -> list[FitPoint | None]:
        problem, count = self.problem, len(self.problem.datasets)
        parts = self._pool.map(problem.predict, [(p, i) for p in points for i in range(count)])
        found: list[FitPoint | None] = []
        for values in points:
            own: list[Any] = [next(parts) for _ in range(count)]
            if failures := [part for part in own if isinstance(part, str)]:
                self.failure = self.failure or failures[0]
                found.append(None)
                continue
            predicted = np.concatenate(own)
            cost = float(np.log(problem.noise_levels(predicted)).mean())
            found.append(solution := FitPoint(values, predicted, cost))
            if self.best is None or cost < self.best.cost:
                self.best = solution
        return found

    def search(self, start: Values) -> FitPoint:
        """The best of several rough local fits, made exact."""
        free, best, repeats, patience = range(len(start)), None, 0, self._patience
        self._patience = _ROUGH
        for values in self._starts(start):
            if (found := self.solve(values, free)) is None:
                continue
            if best is None or found.beats(best, 0.01):
                best, repeats = found, 0
            repeats += not best.beats(found, 0.01)
            if self._is_convincing(best, repeats):
                break
        if best is None:
            raise InputError(
                "the model fails at the starting values, and at all that were tried around them: "
                f"{self.failure}"
            )
        self._patience = patience
        return self.solve(best.values, free) or best

    def solve(self, start: Values, free: Sequence[int]) -> FitPoint | None:
        """A local fit of the slots `free`. Whole numbers move in steps, with a fit after each."""
        unknowns = self.problem.unknowns
        smooth = [i for i in free if not unknowns[i].is_whole]
        best, is_moving = self._descend(start, smooth), True
        while best and is_moving:
            is_moving = False
            for index, step in ((i, s) for i in free if unknowns[i].is_whole for s in (1, -1)):
                while (moved := self._moved(best.values, index, step)) != best.values:
                    if not ((found := self._descend(moved, smooth)) and found.beats(best)):
                        break
                    best, step, is_moving = found, 2 * step, True
        return best

    def jacobian(self, at: FitPoint, free: Sequence[int], smooth: set[int] | None = None) -> Mat:
        """The predictions' derivatives by the coordinates, from central differences.

        Slots that prove `smooth` are added to that set, and one side is then enough for them.
        """
        smooth = set() if smooth is None else smooth
        jacobian, left = np.zeros((len(at.predicted), len(free))), dict(enumerate(free))
        rounding = 1e-13 * np.linalg.norm(at.predicted / self.problem.spread)
        for step in _STEPS:
            for column, sides in zip(list(left), self._sides(at, left, step, smooth), strict=True):
                changes = [change / self.problem.spread for change, _ in sides]
                if not sides or max(map(np.linalg.norm, changes)) <= rounding:
                    continue
                slopes = [change / distance for change, distance in sides]
                jacobian[:, column] = mean = sum(slopes) / len(slopes)
                bend, size = (
                    np.linalg.norm(s / self.problem.spread) for s in (slopes[0] - mean, mean)
                )
                if bend < 0.2 * size:
                    smooth.update([left.pop(column)][: step == _STEPS[0]])
        return jacobian

    def _sides(
        self, at: FitPoint, slots: dict[int, int], step: float, smooth: set[int]
    ) -> Iterator[list[tuple[Vec, float]]]:
        """For each slot and each side that runs, the change in predictions and in coordinate."""
        problem, moves = self.problem, []
        for index in slots.values():
            unknown, value = problem.unknowns[index], at.values[index]
            size = max(step * unknown.slope(value), float(unknown.is_whole))
            sides = [self._moved(at.values, index, sign * size) for sign in (1, -1)]
            # A step that a bound cuts short would hold mostly rounding.
            longest = max(abs(side[index] - value) for side in sides)
            sides = [side for side in sides if abs(side[index] - value) > longest / 2]
            moves.append((index, sides[:1] if index in smooth else sides))
        jobs = [
            (s, r) for index, sides in moves for s in sides for r in problem.recordings_of(index)
        ]
        outcomes = self._pool.map(problem.predict, jobs)
        for index, sides in moves:
            found, value = [], at.values[index]
            for side in sides:
                parts: dict[int, Any] = {r: next(outcomes) for r in problem.recordings_of(index)}
                if not any(isinstance(part, str) for part in parts.values()):
                    change = np.zeros(len(at.predicted))
                    for recording, part in parts.items():
                        rows = problem.rows_of(recording)
                        change[rows] = part - at.predicted[rows]
                    distance = (side[index] - value) / problem.unknowns[index].slope(value)
                    found.append((change, distance))
            yield found

    def _moved(self, values: Values, index: int, step: float) -> Values:
        moved = self.problem.unknowns[index].allowed(values[index] + step)
        return (*values[:index], moved, *values[index + 1 :])

    def _descend(self, start: Values, free: Sequence[int]) -> FitPoint | None:
        """Each signal is weighted by its own RMS error, until those weights stop changing."""
        (found,) = self.evaluate([start])
        if found is None or not free:
            return found
        levels = np.minimum(self.problem.noise_levels(found.predicted), self.problem.spread)
        for _ in range(_MOST_REWEIGHTINGS):
            found = self._weighted_fit(found, free, levels)
            ratio = (new := self.problem.noise_levels(found.predicted)) / levels
            if ratio.max() < self._patience.weight_ratio * ratio.min():
                break
            levels = new
        return found

    def _weighted_fit(self, start: FitPoint, free: Sequence[int], levels: Vec) -> FitPoint:
        from scipy.optimize import least_squares

        unknowns = [self.problem.unknowns[i] for i in free]
        # scipy's first trust region is as large as the starting vector, so that is given length 1.
        first = np.full(len(free), len(free) ** -0.5)
        origin = to_coordinates(unknowns, (start.values[i] for i in free)) - first
        low, high = (bound - origin for bound in coordinate_bounds(unknowns))
        latest, accepted, smooth = start, start, set[int]()

        def residuals(x: Vec) -> Vec:
            nonlocal latest
            moved = dict(zip(free, to_values(unknowns, origin + x), strict=True))
            (found,) = self.evaluate([tuple(moved.get(*pair) for pair in enumerate(start.values))])
            if found is None:
                return np.full(len(levels), math.inf)
            latest = found
            return (found.predicted - self.problem.measured) / levels

        def jacobian(_: Vec) -> Mat:  # scipy asks for it at the point that it has just accepted
            nonlocal accepted
            return self.jacobian(accepted := latest, free, smooth) / levels[:, None]

        options: Any = {"jac": jacobian, "bounds": (low, high), "xtol": 1e-9, "gtol": 1e-12}
        options |= {"ftol": self._patience.tolerance, "max_nfev": self._patience.iterations}
        try:
            with np.errstate(all="ignore"):
                done = least_squares(residuals, np.clip(first, low, high), **options)
        except ValueError:  # the model fails right beside the start, or its slopes overflow
            return accepted._replace(is_converged=False)
        return accepted._replace(is_converged=done.status > 0)

    def _starts(self, start: Values) -> Iterator[Values]:
        yield start
        yield self._grown(start)
        unknowns = self.problem.unknowns
        points = scattered(unknowns, to_coordinates(unknowns, start), 16 + 8 * len(start))
        others = [to_values(unknowns, point) for point in points]
        others += [self._moved(start, i, -2 * value) for i, value in enumerate(start) if value]
        tried = sorted(filter(None, self.evaluate(others)), key=lambda each: each.cost)
        for rank, each in enumerate(tried[:_SCATTERED_STARTS]):
            yield self._grown(each.values) if rank % 2 else each.values

    def _grown(self, values: Values) -> Values:
        for share in _GROWING_SHARES:
            if len((part := self.problem.part(-1, share)).measured) >= 5 * len(values):
                found = LeastSquares(part, self._pool, _HASTY).solve(values, range(len(values)))
                values = found.values if found else values
        return values

    def _is_convincing(self, found: FitPoint, repeats: int) -> bool:
        """Whether it leaves only white noise, or has been found so often that it will do."""
        unexplained = (self.problem.noise_levels(found.predicted) / self.problem.spread).max()
        if repeats >= (2 if unexplained < 0.1 else 4):
            return True
        errors = self.problem.measured - found.predicted
        for rows in self.problem.signal_rows.values():
            own, negligible = errors[rows], 1e-7 * self.problem.spread[rows[0]]
            is_coloured = own[1:] @ own[:-1] > min(3 / math.sqrt(len(own)), 0.3) * (own @ own)
            if is_coloured and np.abs(own).max() > negligible:
                return False
        return True


def with_sizes(problem: FitProblem, pool: TrialPool) -> FitProblem:
    """Size each unknown that starts at 0, as what moves the model as much as the data vary."""
    start, slots = tuple(each.start for each in problem.unknowns), list(problem.slots)
    trials = LeastSquares(problem, pool)
    (base,) = trials.evaluate([start])
    for index, slot in enumerate(slots):
        if slot.unknown.size or base is None:
            continue
        size = 1.0 if slot.unknown.high > 0 else -1.0
        for _ in range(4):
            (found,) = trials.evaluate([(*start[:index], size / 10, *start[index + 1 :])])
            change = (found.predicted - base.predicted) / problem.spread if found else 1e3
            effect = 10 * float(np.abs(change).max())
            if effect == 0 or 0.5 < effect < 2:
                break
            size /= min(max(effect, 1e-3), 1e3)
        slots[index] = slot._replace(unknown=slot.unknown.sized(size))
    return replace(problem, slots=slots)
