"""Cooling, with noise.

A thermometer with a = 0.5 goes from 1 to −1, and is read once a second with noise of σ = 0.02. The
error e(t) is the mean over 200 runs of the estimate's distance from the true value.
"""

import numpy as np

from .....diagrams.fileformat import load
from ....results.result import Result
from .. import Claim, Findings, papers
from ._errors import error_plot, error_table, mean_errors, run_plot, runs, worst_ratio

PAPER = papers.FAST_MEASUREMENTS


def experiment() -> Findings:
    results = runs(load("cooling"))
    errors = mean_errors(results)
    falls = {name: error[-1] / error[19] for name, error in errors.items()}
    averaging = ("kalman", "data_driven", "step_response", "autonomous")
    ratio = worst_ratio(errors["kalman"], [e for n, e in errors.items() if n != "kalman"], 3)
    gap = max(map(_gap_to_maximum_likelihood, results[:20]))
    claims = [
        Claim(
            "With noise, e(t) tends to 0 for the Kalman filter and the methods without a model.",
            "from 20 to 40 samples it changes by the factors "
            + ", ".join(f"{falls[name]:.2f} ({name})" for name in averaging),
            all(falls[name] < 0.85 for name in averaging),
            "Averaging twice as many samples would give 0.71.",
        ),
        Claim(
            "With noise, e(t) tends to 0 for the naive estimate too.",
            f"it stays at {errors['naive'][20:].mean():.3f}",
            falls["naive"] < 0.85,
            "The slide says so of its whole figure. A single reading keeps its noise: σ·√(2/π).",
        ),
        Claim(
            "The Kalman filter is the maximum-likelihood estimator.",
            f"it differs from the least-squares fit of the model by {gap:.1g} at most",
            gap < 1e-6,
        ),
        Claim(
            "The Kalman filter is optimal, so it bounds the others' error.",
            f"from the third sample on, its error is at most {ratio:.2f} times the best other's",
            ratio < 1.05,
            "5 % is allowed for the spread of a mean over 200 runs.",
        ),
    ]
    plots = [run_plot("One run", results[0], "temperature"), error_plot("200 runs", errors)]
    return Findings(claims, plots, {"e(t)": error_table(errors, (3, 5, 10, 40))}, ["cooling"])


def _gap_to_maximum_likelihood(result: Result) -> float:
    regressors = np.column_stack([np.ones(len(result.t)), np.exp(-0.5 * result.t)])
    return abs(np.linalg.lstsq(regressors, result["naive"])[0][0] - result["kalman"][-1])
