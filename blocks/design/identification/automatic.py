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
from .sensor_selection import choose_sensor, in_service, start_alike
from .structure import has_feedback, has_feedthrough

SEARCH_SAMPLES, SEARCH_RECORDS = 12_000, 32


@dataclass(frozen=True)
class Wishes:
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


class Found(NamedTuple):
    fit: Fit
    prior: tuple[Array, Array]
    delays: list[int]
    method: Method
    hankel: Hankel


def find_model(data: Data, wishes: Wishes) -> Found:
    excerpt = data.excerpt(SEARCH_SAMPLES, SEARCH_RECORDS)
    hankel = Hankel(excerpt, 2 * horizons(excerpt, wishes.order, wishes.horizon, usual=20)[0])
    feedback, direct = has_feedback(hankel), wishes.feedthrough
    if direct is None:
        direct = not feedback and has_feedthrough(hankel)
    # An excerpt may begin in mid-record.
    alike = wishes.same_start and (excerpt is data or start_alike(excerpt))
    search = _search(Problem(excerpt, direct, wishes.stable, alike), wishes)
    delays = wishes.delays or choose_delays(search)
    if any(delays):
        search = _search(search.delayed(delays).problem, wishes)

    problem, fit = _choose(search, wishes, feedback, start_alike(data))
    whole = replace(problem, data=data.delayed(delays))
    if excerpt is not data:
        fit = _found(_on_all_data(whole, fit), wishes)
    focus = "prediction" if fit.model.fed == data.outputs else "simulation"
    if fit.model.fed == 0:
        fit = with_noise_model(problem, fit, whole)
    prior = whole.state_prior(fit)
    if wishes.targets and focus == "simulation":
        fit = _found(in_service(whole, fit, fit.model.fed), wishes)

    start, sizes = search.subspaces[0], (data.samples, len(data.records))
    values = start.singular_values.tolist()
    method = Method(wishes.form or "both", start.f, focus, data.offsets, feedback, *sizes, values)
    return Found(fit, prior, delays, method, hankel)


def _search(problem: Problem, wishes: Wishes) -> Search:
    data = problem.data
    affordable = data.samples * data.outputs // (8 * (data.inputs + 2 * data.outputs))
    return Search(
        problem,
        horizons(data, wishes.order, wishes.horizon, usual=40),
        forms=[wishes.form] if wishes.form else ["predictor", "innovation"],
        highest=wishes.order or max(min(8 + 2 * data.outputs, 16, affordable), 1),
        order_is_given=wishes.order is not None,
    )


def _choose(search: Search, wishes: Wishes, feedback: bool, all_alike: bool) -> tuple[Problem, Fit]:
    """The best fit, and the problem that it solves."""
    problem, measured = search.problem, search.problem.data.outputs - wishes.targets
    if wishes.targets:
        fit = _found(choose_sensor(search, measured, feedback, wishes.focus), wishes)
        if fit.model.fed == measured and all_alike and start_alike(problem.data):
            problem = replace(problem, same_start=True)
    else:
        fit = _found(choose_model(search, feedback, wishes.focus), wishes)
    if wishes.feedthrough is None:
        return without_needless_feedthrough(problem, fit)
    return problem, fit


def _found(fit: Fit | None, wishes: Wishes) -> Fit:
    if fit is None or not np.isfinite(fit.cost) or wishes.order not in (None, fit.model.order):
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
