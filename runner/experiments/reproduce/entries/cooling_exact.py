"""Cooling, with exact data.

A thermometer with a = 0.5 reads 1 at first, and is sampled once a second. The slides leave the
temperature of the bath and the period open; here the bath is at −1. An estimate counts as exact
from the sample after which its error stays below 1e-8.
"""

import numpy as np

from .....blocks.core.kernels import Vec
from .....diagrams.fileformat import load
from ....results.metrics import settling_index
from .. import Claim, Findings, Table, papers
from ._errors import error_plot, mean_errors, run_plot, runs

PAPER = papers.FAST_MEASUREMENTS


def experiment() -> Findings:
    results = runs(load("cooling-exact"), 1)
    errors = mean_errors(results)
    needs = {name: _samples_until_exact(error) for name, error in errors.items()}
    said = {name: f"after {n}" if n < np.inf else "never" for name, n in needs.items()}
    claims = [
        Claim(
            "The deadbeat observer is exact after at most n + m = 2 samples.",
            said["deadbeat"],
            needs["deadbeat"] <= 2,
        ),
        Claim(
            "The data-driven method is exact after 2n + m = 3 samples.",
            said["data_driven"],
            needs["data_driven"] <= 3,
        ),
        Claim(
            "Identifying the step response, or the autonomous system, finds the input too.",
            f"exact {said['step_response']} and {said['autonomous']} samples",
            max(needs["step_response"], needs["autonomous"]) < np.inf,
        ),
        Claim(
            "The naive estimate only tends to the true value.",
            f"its error is {errors['naive'][-1]:.2g} after {len(errors['naive'])} samples",
            needs["naive"] == np.inf and (np.diff(errors["naive"]) < 0).all(),
        ),
    ]
    plots = [run_plot("The estimates", results[0], "temperature"), error_plot("Errors", errors)]
    table = Table(["estimator", "exact"], list(said.items()))
    return Findings(claims, plots, {"Samples until exact": table}, ["cooling-exact"])


def _samples_until_exact(error: Vec) -> float:
    index = settling_index(error, 1e-8)
    return np.inf if index is None else index + 1
