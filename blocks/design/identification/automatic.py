"""The steps of `fit_model`: test the data, search on an excerpt, and finish on all of it."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...core.errors import MeasureloopError
from .checks import horizons
from .hankel import Hankel
from .model import Method
from .records import Array, Data
from .refinement import Fit, Problem, stabilised
from .search import (
    Search,
    choose_delays,
    choose_model,
    with_noise_model,
    without_needless_feedthrough,
)
from .sensor_selection import choose_sensor, in_service, starts_agree
from .structure import has_feedback, has_feedthrough

SEARCH_SAMPLES, SEARCH_RECORDS = 12_000, 32


@dataclass(frozen=True)
class FitSettings:
    """The user's settings. None leaves the choice to the search."""

    order: int | None
    targets: int
    delays: list[int] | None
    focus: str
    feedthrough: bool | None
    stable: bool
    same_start: bool
    horizon: int | None
    form: str | None


class SearchResult(NamedTuple):
    fit: Fit
    prior: tuple[Array, Array]
    delays: list[int]
    method: Method
    hankel: Hankel


def find_model(data: Data, settings: FitSettings) -> SearchResult:
    excerpt = data.excerpt(SEARCH_SAMPLES, SEARCH_RECORDS)
    hankel = Hankel(excerpt, 2 * horizons(excerpt, settings.order, settings.horizon, usual=20)[0])
    feedback, direct = has_feedback(hankel), settings.feedthrough
    if direct is None:
        direct = not feedback and has_feedthrough(hankel)
    # An excerpt may begin in mid-record.
    alike = settings.same_start and (excerpt is data or starts_agree(excerpt))
    search = _search(Problem(excerpt, direct, settings.stable, alike), settings)
    delays = settings.delays or choose_delays(search)
    if any(delays):
        search = _search(search.delayed(delays).problem, settings)

    problem, fit = _choose(search, settings, feedback, starts_agree(data))
    whole = replace(problem, data=data.delayed(delays))
    if excerpt is not data:
        fit = _checked(_on_all_data(whole, fit), settings)
    focus = "prediction" if fit.model.fed == data.outputs else "simulation"
    if fit.model.fed == 0:
        fit = with_noise_model(problem, fit, whole)
    prior = whole.state_prior(fit)
    if settings.targets and focus == "simulation":
        fit = _checked(in_service(whole, fit, fit.model.fed), settings)

    start, sizes = search.subspaces[0], (data.samples, len(data.records))
    values = start.singular_values.tolist()
    method = Method(settings.form or "both", start.f, focus, data.offsets, feedback, *sizes, values)
    return SearchResult(fit, prior, delays, method, hankel)


def _search(problem: Problem, settings: FitSettings) -> Search:
    data = problem.data
    affordable = data.samples * data.outputs // (8 * (data.inputs + 2 * data.outputs))
    return Search(
        problem,
        horizons(data, settings.order, settings.horizon, usual=40),
        forms=[settings.form] if settings.form else ["predictor", "innovation"],
        highest=settings.order or max(min(8 + 2 * data.outputs, 16, affordable), 1),
        order_is_given=settings.order is not None,
    )


def _choose(
    search: Search, settings: FitSettings, feedback: bool, all_alike: bool
) -> tuple[Problem, Fit]:
    """The best fit, and the problem that it solves."""
    problem, measured = search.problem, search.problem.data.outputs - settings.targets
    if settings.targets:
        fit = _checked(choose_sensor(search, measured, feedback, settings.focus), settings)
        if fit.model.fed == measured and all_alike and starts_agree(problem.data):
            problem = replace(problem, same_start=True)
    else:
        fit = _checked(choose_model(search, feedback, settings.focus), settings)
    if settings.feedthrough is None:
        return without_needless_feedthrough(problem, fit)
    return problem, fit


def _checked(fit: Fit | None, settings: FitSettings) -> Fit:
    if fit is None or not np.isfinite(fit.cost) or settings.order not in (None, fit.model.order):
        raise MeasureloopError(
            "no model with a stable predictor was found. Check that the outputs respond to the "
            "inputs, or try a lower order."
        )
    return fit


def _on_all_data(whole: Problem, fit: Fit) -> Fit:
    start = whole.evaluate(fit.model, fit.covariance)
    if not np.isfinite(start.cost):  # a predictor that grew too slowly to show in the excerpt
        shrink = stabilised(fit.model.error_dynamics()) - fit.model.error_dynamics()
        start = whole.evaluate(fit.model._replace(A=fit.model.A + shrink), fit.covariance)
    return whole.refine(start, iterations=10)
