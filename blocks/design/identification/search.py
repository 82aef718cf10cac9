"""The automatic choice of order, dead time and criterion.

Models are fitted at rising orders, each from several subspace estimates, and ranked by the
Bayesian information criterion. One series minimises the one-step prediction error, which is right
when the model can describe the plant, with or without feedback. Real plants are not quite linear,
so a second series minimises the error of a free simulation.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import linalg, signal

from .hankel import Hankel
from .predictor import Predictor, spectral_radius
from .records import Array
from .refinement import VARIANCE_FLOOR, Fit, Problem
from .structure import rough_delays
from .subspace import Subspace, innovation_gain, with_gain_for

# A state must cut the errors' variance by this share, however many samples say that it is real.
LEAST_GAIN = 0.005
SHORTEST_DELAY = 2


@dataclass(frozen=True)
class Search:
    problem: Problem
    horizons: Sequence[int]
    forms: Sequence[str]
    highest: int
    order_is_given: bool
    least_gain: float = LEAST_GAIN

    @cached_property
    def subspaces(self) -> list[Subspace]:
        hankels = [Hankel(self.problem.data, 2 * f) for f in self.horizons]
        feedthrough = self.problem.feedthrough
        return [Subspace(h, form, feedthrough) for h in hankels if h.count for form in self.forms]

    def delayed(self, delays: Sequence[int], skip: int = 0) -> "Search":
        data = self.problem.data.delayed(delays, skip)
        return replace(self, problem=replace(self.problem, data=data))

    def series(self, fed: int, seeds: Sequence[Fit] = ()) -> list[Fit]:
        """The best fit at each order, until two more states bring nothing."""
        fits: list[Fit] = []
        for order in range(self.highest if self.highest > 16 else 1, self.highest + 1):
            found = [s.realise(order) for s in self.subspaces if order <= s.states.shape[1]]
            found += [(s.model, s.covariance) for s in seeds if s.model.order == order]
            trials = [self.problem.evaluate(with_gain_for(*pair, fed)) for pair in found]
            trials = sorted(trials, key=_cost)[:1]
            if fits:
                trials.append(self.problem.evaluate(_extended(fits[-1].model), fits[-1].covariance))
            best = min((self.problem.refine(trial) for trial in trials), key=_cost, default=None)
            if best is not None and np.isfinite(best.cost):
                fits.append(best)
                if not self.order_is_given and self.has_ended(fits):
                    break
        return fits

    def has_ended(self, fits: list[Fit]) -> bool:
        patience = 2 if len(fits) > 3 else 3
        return fits[-1].model.order - self.best(fits).model.order >= patience

    def best(self, fits: list[Fit]) -> Fit:
        if self.order_is_given:
            return fits[-1]
        samples = effective_samples(min(fits, key=_cost))
        return min(fits, key=lambda fit: self.criterion(fit, samples))

    def criterion(self, fit: Fit, samples: Array) -> float:
        """BIC, for so many independent samples of each output."""
        penalty = self.parameter_count(fit.model) * np.log(samples.mean())
        # Initial states are fitted too, but are no part of the model: they get Akaike's penalty.
        penalty += 2 * fit.model.order * len(self.problem.data.records)
        return deviance(fit, samples) + max(
            penalty, self.least_gain * samples.mean() * fit.model.order
        )

    def parameter_count(self, model: Predictor) -> int:
        data = self.problem.data
        return model.order * (data.inputs + data.outputs + model.fed)


def _cost(fit: Fit) -> float:
    return fit.cost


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


def deviance(fit: Fit, samples: Array) -> float:
    """Twice the negative log-likelihood, for so many independent samples of each output."""
    return float(samples @ fit.log_variances) if np.isfinite(fit.cost) else np.inf


def effective_samples(fit: Fit) -> Array:
    """How many independent samples each output's errors are worth, by their autocorrelation."""
    counts = []
    for e in np.concatenate(fit.errors).T:
        e = e[~np.isnan(e)]
        if len(e) < 2 or e @ e < 10 * VARIANCE_FLOOR * len(e):
            counts.append(max(len(e), 2))
            continue
        rho = signal.correlate(e, e, method="fft")[len(e) :] / (e @ e)
        end = np.argmax(np.append(rho, 0) < 2 / np.sqrt(len(e)))
        counts.append(max(len(e) / (1 + 2 * rho[:end].sum()), min(len(e), 30)))
    return np.array(counts, dtype=float)


def choose_delays(search: Search) -> list[int]:
    """Each input's dead time, or zeros if a model without any does as well."""
    data = search.problem.data
    none, delays = [0] * data.inputs, rough_delays(data)
    if max(delays) < SHORTEST_DELAY:
        return none
    # All candidates are judged on the same rows.
    skip = max(delays) + 3
    if data.delayed(none, skip).samples < data.samples / 2:
        return none
    brief = replace(search, highest=min(search.highest, 3 + 2 * data.outputs))

    def fitted(delays: list[int]) -> Fit | None:
        candidate = brief.delayed(delays, skip)
        fits = candidate.series(data.outputs)
        return candidate.best(fits) if fits else None

    plain, fit = fitted(none), fitted(delays)
    if plain is None or fit is None:
        return none
    samples = effective_samples(fit)
    for _ in range(3):
        moved, fit = _adjust_delays(brief, delays, fit, skip)
        if moved == delays:
            break
        delays, fit = (
            moved,
            min(fit, fitted(moved) or fit, key=lambda f: brief.criterion(f, samples)),
        )
    penalty = np.count_nonzero(delays) * 2 * np.log(samples.mean())
    helps = brief.criterion(fit, samples) + penalty < brief.criterion(plain, samples)
    return delays if helps and max(delays) >= SHORTEST_DELAY else none


def _adjust_delays(search: Search, delays: list[int], fit: Fit, skip: int) -> tuple[list[int], Fit]:
    """Move each delay while the fit improves, in strides that double after a success."""
    for j in range(len(delays)):
        for direction in (-1, 1):
            stride = 1
            while stride and 0 <= delays[j] + direction <= skip:
                moved = list(delays)
                moved[j] = min(max(delays[j] + direction * stride, 0), skip)
                problem = search.delayed(moved, skip).problem
                trial = problem.refine(problem.evaluate(fit.model, fit.covariance), iterations=15)
                if (fit.cost - trial.cost) * problem.data.samples > 1:
                    delays, fit, stride = moved, trial, 2 * stride
                else:
                    stride //= 4
    return delays, fit


def choose_model(search: Search, feedback: bool, focus: str) -> Fit | None:
    """The model that predicts best, unless one fitted to simulate is clearly better there."""
    problem = search.problem
    predictors = search.series(problem.data.outputs)
    predictor = prefer_stable(search, search.best(predictors)) if predictors else None
    if focus == "prediction":
        return predictor
    # Under feedback only prediction is unbiased. Give it up only where it has plainly failed.
    if focus == "auto" and feedback and predictor and is_credible(search, predictors, predictor):
        return predictor
    candidates = search.series(0, seeds=[*predictors, *filter(None, [predictor])])
    if not candidates:
        return predictor
    candidate = search.best(candidates)
    if focus != "auto" or predictor is None:
        return candidate
    samples = effective_samples(predictor)
    if search.criterion(candidate, samples) <= search.criterion(predictor, samples):
        return candidate
    simulated = problem.measure(with_gain_for(predictor.model, predictor.covariance, 0))
    samples = effective_samples(candidate)
    by_chance = 1.5 * (search.parameter_count(candidate.model) + candidate.model.order)
    return (
        candidate
        if deviance(simulated, samples) - deviance(candidate, samples) > by_chance
        else predictor
    )


def _grows(fit: Fit, problem: Problem) -> bool:
    longest = max(len(record.y) for record in problem.data.records)
    return spectral_radius(fit.model.A) > 1 + 1 / longest


def is_credible(search: Search, fits: list[Fit], best: Fit) -> bool:
    """Whether the series found an order, and whether an instability shows at low orders too."""
    if _grows(best, search.problem):
        return 2 * sum(_grows(fit, search.problem) for fit in fits[:6]) >= len(fits[:6])
    return search.order_is_given or search.has_ended(fits)


def prefer_stable(search: Search, fit: Fit) -> Fit:
    """An integrator comes out on either side of 1. Take the stable side if the data allow it."""
    if (radius := spectral_radius(fit.model.A)) < 1:
        return fit
    # An estimate of a pole at 1 has heavy tails, so close to 1 it takes more evidence.
    evidence = 12 if radius < 1.01 else 4
    problem = replace(search.problem, stable=True)
    stable = problem.refine(problem.evaluate(fit.model, fit.covariance))
    samples = effective_samples(fit)
    return stable if deviance(stable, samples) - deviance(fit, samples) < evidence else fit


def without_needless_feedthrough(problem: Problem, fit: Fit) -> tuple[Problem, Fit]:
    """Drop D if the fit is as good without: in a loop it would cost the user a Delay."""
    if not problem.feedthrough:
        return problem, fit
    strict = replace(problem, feedthrough=False)
    D = np.zeros_like(fit.model.D)
    D[:, -1] = fit.model.D[:, -1]
    candidate = strict.refine(strict.evaluate(fit.model._replace(D=D), fit.covariance))
    samples = effective_samples(fit)
    penalty = D[:, :-1].size * np.log(samples.mean())
    needless = deviance(candidate, samples) < deviance(fit, samples) + penalty
    return (strict, candidate) if needless else (problem, fit)


def with_noise_model(problem: Problem, fit: Fit, whole: Problem) -> Fit:
    """Give a model that was fitted by simulation its Kalman gain, and change nothing else."""
    A, _, C, _, _ = fit.model
    spread = np.linalg.pinv(C) @ np.linalg.pinv(C).T
    noises = [linalg.block_diag(q * spread, np.eye(len(C))) for q in (1e-3, 1.0)]
    gains = [np.zeros(C.T.shape), *(innovation_gain(A, C, np.asarray(N))[0] for N in noises)]
    trials = [problem.evaluate(fit.model._replace(K=K)) for K in gains]
    best = problem.refine(min(trials, key=_cost), iterations=15, gain_only=True)
    # Zero is the one gain that is sure to be stable over the longer records of the whole.
    return min(
        whole.evaluate(best.model), whole.evaluate(fit.model._replace(K=gains[0])), key=_cost
    )
