"""The choice of order, dead time, focus and feedthrough, by blocked cross-validation.

One series of rising orders minimises the one-step prediction error, which is right when the model
can describe the plant, with or without feedback. Real plants are not quite linear, so a second
series minimises the error in use: of a free simulation, or of a soft sensor in service. Every
choice goes to the simplest candidate whose held-out error is not clearly above the lowest.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from operator import attrgetter

import numpy as np
from scipy import linalg

from .candidates import Candidate
from .cross_validation import Folds, is_clearly_lower
from .predictor import Predictor, spectral_radius
from .records import Array
from .refinement import Fit, Problem
from .starts import Starts
from .structure import rough_delays

Loss = Callable[[Candidate], Array]
PREDICTION: Loss = attrgetter("prediction_losses")
SIMULATION: Loss = attrgetter("simulation_losses")
SERVICE: Loss = attrgetter("service_losses")

# A state must cut the errors' variance by this share, however many samples say that it is real. A
# sensor meets plants that the data did not show, so there a state must earn more.
LEAST_GAIN, LEAST_SENSOR_GAIN = 0.005, 0.03
# Feedback that is too weak to be found still lets a biased model simulate the records better.
LEAST_SIMULATION_GAIN = 0.15
SHORTEST_DELAY = 2
ITERATIONS_FOR_AN_ORDER = 40  # a typical number, with those of the folds


def simplest(candidates: Sequence[Candidate], loss: Loss, least: float | None = None) -> Candidate:
    """The first candidate that the best does not clearly beat: by `least`, or a state's price."""
    if len(candidates) == 1:
        return candidates[0]
    best = min(candidates, key=lambda candidate: np.nanmean(loss(candidate)))
    price = _price_of_a_state(best)
    return next(
        each
        for each in candidates
        if not is_clearly_lower(
            loss(best), loss(each), least or price * max(best.order - each.order, 1)
        )
    )


def _price_of_a_state(candidate: Candidate) -> float:
    """The least gain, and that which a state has from what it has seen of the held-out rows.

    Each fold starts from the whole fit's modes, of three numbers each, and initial states are
    fitted to all rows.
    """
    problem, data = candidate.problem, candidate.problem.data
    seen = (np.log(data.samples) + len(data.records)) / data.samples
    return (LEAST_SENSOR_GAIN if problem.targets else LEAST_GAIN) + 3 * seen


@dataclass(frozen=True)
class Search:
    """The models of one problem. `order` is the one that the user asked for, if any."""

    problem: Problem
    delays: list[int]
    starts: Starts
    folds: Folds
    highest: int
    order: int | None

    def delayed(self, delays: list[int], skip: int = 0) -> "Search":
        """The same search behind dead times. This one must have none."""
        data = self.problem.data.delayed(delays, skip)
        problem, starts = replace(self.problem, data=data), replace(self.starts, data=data)
        return replace(self, problem=problem, delays=delays, starts=starts)

    def series(self, fed: int, loss: Loss, seeds: Sequence[Candidate] = ()) -> list[Candidate]:
        """A candidate at each order, until more states bring nothing; or at the order asked for."""
        found: list[Candidate] = []
        highest = self.order or self.highest
        for order in range(highest if highest > 16 else 1, highest + 1):
            if self.problem.effort.stopped and found and not self.order:
                break
            lower = found[-1].fit if found else None
            if candidate := self._candidate(order, fed, lower, [seed.fit for seed in seeds]):
                found.append(candidate)
                if not self.order and has_ended(found, loss):
                    break
        return [each for each in found if self.order in (None, each.order)]

    def _candidate(
        self, order: int, fed: int, lower: Fit | None, seeds: Sequence[Fit]
    ) -> Candidate | None:
        problem = self.problem
        refines = problem.effort.affords(ITERATIONS_FOR_AN_ORDER * problem.step_cost(order, fed))
        trials = list(filter(None, [self.starts.best(problem, order, fed, seeds)]))
        if lower and (refines or not trials):
            trials.append(problem.evaluate(_extended(lower.model), lower.covariance))
        if refines:
            trials = [problem.refine(trial, iterations=12) for trial in trials]
        fit = min(trials, key=attrgetter("cost"), default=None)
        if fit is None or not np.isfinite(fit.cost):
            return None
        fit = problem.refine(fit, iterations=28 * refines)
        return Candidate(problem, self.delays, fit, self.starts, self.folds, refines)


def has_ended(series: Sequence[Candidate], loss: Loss) -> bool:
    """Whether the last orders brought nothing. A simulation error varies so much between the
    blocks that its gains may only become clear together, so that series goes on while it falls.
    """
    if loss is SIMULATION and len(series) > 2:
        means = [np.nanmean(loss(each)) for each in series]
        if min(means[-2:]) < min(means[:-2]) - _price_of_a_state(series[-1]):
            return False
    return series[-1].order - simplest(series, loss).order >= (2 if len(series) > 3 else 3)


def _extended(model: Predictor) -> Predictor:
    """`model` with one more state, too weakly coupled to spoil it."""
    A, B, C, D, K = model
    return Predictor(
        np.asarray(linalg.block_diag(A, 0.9)),
        np.vstack([B, np.full(B.shape[1], 1e-4)]),
        np.column_stack([C, np.full(len(C), 0.1)]),
        D,
        np.vstack([K, np.zeros(model.fed)]),
    )


def choose_delays(search: Search) -> list[int]:
    """Each input's dead time, or zeros if a model without any does as well."""
    data, effort = search.problem.data, search.problem.effort
    delays = rough_delays(search.starts.complete)
    skip = max(delays) + 3
    if max(delays) < SHORTEST_DELAY or data.delayed(delays, skip).samples < data.samples / 2:
        return search.delays
    highest = min(search.order or search.highest, 3 + 2 * data.outputs)
    brief = replace(search, highest=highest, order=search.order and highest)
    plain, late = (
        brief.delayed(each, skip).series(data.outputs, PREDICTION)
        for each in (search.delays, delays)
    )
    if not plain or not late or effort.stopped:
        return search.delays
    # A state can stand in for a sample of dead time, so the order below the best is tried too.
    order = simplest(late, PREDICTION).order
    late = [_adjusted(brief, each, skip) for each in late if order - 1 <= each.order <= order]
    ranked = sorted([*plain, *late], key=lambda each: each.order + any(each.delays))
    delays = simplest(ranked, PREDICTION).delays
    return delays if max(delays) >= SHORTEST_DELAY else search.delays


def _adjusted(search: Search, best: Candidate, skip: int) -> Candidate:
    """Move each delay while the fit improves, in strides that double after a success."""
    cost = 15 * best.problem.step_cost(best.order, best.fit.model.fed)
    for j, direction in np.ndindex(len(best.delays), 2):
        stride = 1
        while stride and best.is_refined and best.problem.effort.affords(cost):
            delays = list(best.delays)
            delays[j] = int(np.clip(delays[j] + (2 * direction - 1) * stride, 0, skip))
            if delays == best.delays:
                break
            moved = search.delayed(delays, skip)
            trial = best.with_model(moved.problem, best.fit.model, iterations=15)
            if (best.fit.cost - trial.fit.cost) * moved.problem.data.samples > 1:
                best, stride = replace(trial, delays=delays, starts=moved.starts), 2 * stride
            else:
                stride //= 4
    return best


def choose_model(search: Search, feedback: bool, focus: str) -> Candidate | None:
    """The best of the models fitted for prediction, or of those fitted for their use."""
    problem, effort = search.problem, search.problem.effort
    ranking, use = (SERVICE, SERVICE) if problem.targets else (PREDICTION, SIMULATION)
    effort.begin(0.4)
    predictors = search.series(problem.data.outputs, ranking)
    predictor = _preferably_stable(simplest(predictors, ranking), ranking) if predictors else None
    if focus == "prediction" or (focus == "auto" and predictor and effort.stopped):
        return predictor
    # Under feedback, the best simulation of the records is not the plant. But the test for feedback
    # is only believed if held-out predictions also show that the model class fits the plant.
    suspected = feedback and focus == "auto" and not problem.targets
    if suspected and predictor and _is_credible(search, predictors, predictor):
        return predictor

    effort.begin(0.6)
    if problem.targets and problem.data.starts_agree:
        search = replace(search, problem=replace(problem, same_start=True))
    fed = problem.measured if problem.targets else 0
    series = search.series(fed, use, seeds=[*predictors, *filter(None, [predictor])])
    if not series or not predictor or focus == "simulation":
        return simplest(series, use) if series else predictor
    if problem.targets and not feedback:
        return simplest([simplest(series, use), predictor], use)
    return simplest([predictor, simplest(series, use)], use, LEAST_SIMULATION_GAIN)


def _is_credible(search: Search, series: Sequence[Candidate], best: Candidate) -> bool:
    """Whether the series found an order, and whether an instability shows at low orders too."""
    limit = 1 + 1 / max(len(record.y) for record in search.problem.data.records)
    if spectral_radius(best.fit.model.A) > limit:
        unstable = [spectral_radius(each.fit.model.A) > limit for each in series[:6]]
        return 2 * sum(unstable) >= len(unstable)
    return bool(search.order) or has_ended(series, PREDICTION)


def _preferably_stable(candidate: Candidate, loss: Loss) -> Candidate:
    """An integrator comes out on either side of 1. Take the stable side if the data allow it."""
    if spectral_radius(candidate.fit.model.A) < 1:
        return candidate
    stable = candidate.with_model(replace(candidate.problem, stable=True), candidate.fit.model)
    # An estimate of a pole at 1 has heavy tails, so it takes a little more than the usual evidence.
    least = 6 / candidate.problem.data.samples
    return simplest([stable, candidate], loss, least) if np.isfinite(stable.fit.cost) else candidate


def without_needless_feedthrough(candidate: Candidate) -> Candidate:
    """Drop D if the model is as good without: in a loop it would cost the user a Delay."""
    problem, model = candidate.problem, candidate.fit.model
    if not problem.feedthrough:
        return candidate
    D = np.zeros_like(model.D)
    D[:, -1] = model.D[:, -1]
    strict = candidate.with_model(replace(problem, feedthrough=False), model._replace(D=D))
    strict = replace(strict, starts=replace(candidate.starts, feedthrough=False))
    loss = SERVICE if problem.targets else PREDICTION
    return simplest([strict, candidate], loss) if np.isfinite(strict.fit.cost) else candidate
