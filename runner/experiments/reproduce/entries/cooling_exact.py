"""Cooling, with exact data.

A thermometer with a = 0.5 reads 1 at first, and is sampled once a second. The slides leave the
temperature of the bath and the period open; here the bath is at −1. An estimate counts as exact
from the sample after which its error stays below 1e-8.
"""

import numpy as np

from .....blocks.core.kernels import Vec
from .....diagrams.fileformat import load
from ....results.metrics import settling_index
from .. import Findings, Table, papers, rules
from ._errors import error_plot, mean_errors, run_plot, runs

PAPER = papers.FAST_MEASUREMENTS


def experiment() -> Findings:
    results = runs(load("cooling-exact"), 1)
    errors = mean_errors(results)
    needs = {name: _samples_until_exact(error[0]) for name, error in errors.items()}
    said = {name: f"after {n}" if n < np.inf else "never" for name, n in needs.items()}
    naive = errors["naive"][0]
    decay = naive[1:] / naive[:-1]
    claims = [
        rules.judged(
            "The deadbeat observer is exact after at most n + m = 2 samples.",
            said["deadbeat"],
            needs["deadbeat"] <= 2,
        ),
        rules.judged(
            "The data-driven method is exact after 2n + m = 3 samples.",
            said["data_driven"],
            needs["data_driven"] <= 3,
        ),
        rules.judged(
            "Identifying the step response, or the autonomous system, finds the input too.",
            f"exact {said['step_response']} and {said['autonomous']} samples",
            max(needs["step_response"], needs["autonomous"]) <= len(naive) / 2,
            remark="Judged as exact over at least the second half of the run.",
        ),
        rules.judged(
            "The naive estimate only tends to the true value.",
            f"its error shrinks by the factor {decay.mean():.3f} at each sample, to "
            f"{naive[-1]:.2g} after {len(naive)}",
            needs["naive"] == np.inf and decay.max() < 1 and np.ptp(decay) < 1e-6,
            remark="Judged as never exact, but shrinking by a constant factor.",
        ),
    ]
    plots = [run_plot("The estimates", results[0], "temperature"), error_plot("Errors", errors)]
    table = Table(["estimator", "exact"], list(said.items()))
    return Findings(claims, plots, {"Samples until exact": table}, ["cooling-exact"])


def _samples_until_exact(error: Vec) -> float:
    index = settling_index(error, 1e-8)
    return np.inf if index is None else index + 1
