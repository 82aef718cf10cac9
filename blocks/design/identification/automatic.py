"""The steps of `fit_model`: test the data, search on an excerpt, and finish on all of it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple, get_args

import numpy as np
from scipy import linalg

from ...core.errors import InputError, MeasureloopError
from .candidates import Candidate
from .checks import check_form, check_settings, given_delays, horizons
from .cross_validation import Folds
from .effort import Effort
from .hankel import Hankel
from .model import Method
from .records import Array, Data
from .refinement import Fit, Problem, stabilised
from .search import Search, choose_delays, choose_model, without_needless_feedthrough
from .service import in_service
from .starts import Starts
from .structure import loop_tests, rough_delays
from .subspace import innovation_gain

Focus = Literal["auto", "prediction", "simulation"]

SEARCH_SAMPLES, SEARCH_RECORDS = 12_000, 32


@dataclass(frozen=True)
class FitSettings:
    """The user's settings. None leaves the choice to the search."""

    order: int | None = None
    delay: int | Sequence[int] | None = None
    focus: Focus = "auto"
    feedthrough: bool | None = None
    stable: bool = False
    same_start: bool = False
    horizon: int | None = None
    form: str | None = None

    def check(self, dt: float | None) -> None:
        check_settings(self.order, self.horizon, dt)
        if self.form is not None:
            check_form(self.form)
        if self.focus not in get_args(Focus):
            raise InputError(
                f"focus is {self.focus!r}. Choose 'auto', 'prediction' or 'simulation'."
            )


class SearchResult(NamedTuple):
    fit: Fit
    prior: tuple[Array, Array]
    method: Method
    hankel: Hankel
    chosen: Candidate


def find_model(data: Data, targets: int, settings: FitSettings, effort: Effort) -> SearchResult:
    excerpt = data.excerpt(SEARCH_SAMPLES, SEARCH_RECORDS)
    horizon = horizons(excerpt, settings.order, settings.horizon, usual=20)[0]
    feedback, direct = loop_tests(excerpt, horizon)
    direct = direct if settings.feedthrough is None else settings.feedthrough
    # An excerpt may begin in mid-record.
    alike = settings.same_start and (excerpt is data or excerpt.starts_agree)
    problem = Problem(excerpt, direct, settings.stable, alike, targets, effort)
    folds = Folds.over(excerpt.rows, excerpt.y[:, -targets:])
    search = _search(problem, [0] * data.inputs, folds, settings)
    effort.begin(0.25)
    delays = (
        choose_delays(search)
        if settings.delay is None
        else given_delays(settings.delay, data.inputs)
    )
    if any(delays):
        search = _search(search.delayed(delays).problem, delays, folds, settings)

    chosen = choose_model(search, bool(feedback), settings.focus)
    if chosen is None:
        raise _no_model()
    effort.begin(0.3)
    if settings.feedthrough is None:
        chosen = without_needless_feedthrough(chosen)
    focus = "prediction" if chosen.fit.model.fed == data.outputs else "simulation"
    fit, prior = _finished(chosen, data)
    start, sizes = search.starts.subspaces[0], (data.samples, len(data.records))
    values = start.singular_values.tolist()
    method = Method(settings.form or "both", start.f, focus, data.offsets, feedback, *sizes, values)
    return SearchResult(fit, prior, method, Hankel(excerpt, 2 * horizon), chosen)


def first_errors(data: Data, settings: FitSettings) -> tuple[list[Array], int]:
    """The errors of a quick subspace model, in which glitches stand out; and the rows it skips."""
    excerpt = data.excerpt(SEARCH_SAMPLES, SEARCH_RECORDS)
    starts = Starts(excerpt, horizons(excerpt, None, None, usual=20)[:1], ["predictor"], True)
    delays = (
        rough_delays(starts.complete)
        if settings.delay is None
        else given_delays(settings.delay, data.inputs)
    )
    if data.delayed(delays).samples < data.samples / 2:
        return [], 0
    late, problem = (
        replace(starts, data=excerpt.delayed(delays)),
        Problem(data.delayed(delays), True),
    )
    orders = (1, 2 + data.outputs)
    fits = [fit for order in orders if (fit := late.best(problem, order, data.outputs))]
    return min(fits, key=_cost).errors if fits else [], max(delays)


def _search(problem: Problem, delays: list[int], folds: Folds, settings: FitSettings) -> Search:
    data = problem.data
    affordable = np.count_nonzero(~np.isnan(data.y)) // (8 * (data.inputs + 2 * data.outputs))
    starts = Starts(
        data,
        horizons(data, settings.order, settings.horizon, usual=40),
        [settings.form] if settings.form else ["predictor", "innovation"],
        problem.feedthrough,
    )
    highest = max(min(8 + 2 * data.outputs, 16, int(affordable)), 1)
    return Search(problem, delays, starts, folds, highest, settings.order)


def _finished(chosen: Candidate, data: Data) -> tuple[Fit, tuple[Array, Array]]:
    """The chosen model on all the data, with its noise model; and the prior of its state."""
    problem, fit = chosen.problem, chosen.fit
    alike = problem.same_start and (not problem.targets or data.starts_agree)
    whole = replace(problem, data=data.delayed(chosen.delays), same_start=alike)
    if whole.data.samples != problem.data.samples or alike != problem.same_start:
        fit = _checked(_on_all_data(whole, fit, iterations=10 * chosen.is_refined))
    if fit.model.fed == 0 and not problem.targets:
        fit = _with_noise_model(problem, fit, whole)
    prior = whole.state_prior(fit)
    if problem.targets and fit.model.fed == problem.measured:
        fit = _checked(in_service(whole, fit))
    return fit, prior


def _no_model() -> MeasureloopError:
    return MeasureloopError(
        "no model with a stable predictor was found. Check that the outputs respond to the "
        "inputs, or try a lower order."
    )


def _checked(fit: Fit) -> Fit:
    if not np.isfinite(fit.cost):
        raise _no_model()
    return fit


def _on_all_data(whole: Problem, fit: Fit, iterations: int) -> Fit:
    start = whole.evaluate(fit.model, fit.covariance)
    if not np.isfinite(start.cost):  # a predictor that grew too slowly to show in the excerpt
        shrink = stabilised(fit.model.error_dynamics()) - fit.model.error_dynamics()
        start = whole.evaluate(fit.model._replace(A=fit.model.A + shrink), fit.covariance)
    return whole.refine(start, iterations)


def _with_noise_model(problem: Problem, fit: Fit, whole: Problem) -> Fit:
    """Give a model that was fitted by simulation its Kalman gain, and change nothing else."""
    A, _, C, _, _ = fit.model
    spread = np.linalg.pinv(C) @ np.linalg.pinv(C).T
    noises = [linalg.block_diag(q * spread, np.eye(len(C))) for q in (1e-3, 1.0)]
    gains = [np.zeros(C.T.shape), *(innovation_gain(A, C, np.asarray(N))[0] for N in noises)]
    best = min((problem.evaluate(fit.model._replace(K=K)) for K in gains), key=_cost)
    if problem.effort.affords(15 * problem.step_cost(len(A), len(C))):
        best = problem.refine(best, iterations=15, gain_only=True)
    # Zero is the one gain that is sure to be stable over the longer records of the whole.
    return min(
        whole.evaluate(best.model), whole.evaluate(fit.model._replace(K=gains[0])), key=_cost
    )


def _cost(fit: Fit) -> float:
    return fit.cost
