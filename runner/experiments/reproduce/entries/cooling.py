"""Cooling, with noise.

A thermometer with a = 0.5 goes from 1 to −1, and is read once a second with noise of σ = 0.02. The
error e(t) is the mean over 200 runs of the estimate's distance from the true value.
"""

import numpy as np

from .....blocks.core.kernels import Mat
from .....diagrams.fileformat import load
from ....results.result import Result
from ....simulation.run import run
from .. import Claim, Findings, papers, rules
from ._errors import error_plot, error_table, mean_errors, run_plot, runs, worst_ratio

PAPER = papers.FAST_MEASUREMENTS
LENGTHS = (10, 40, 160)


def experiment() -> Findings:
    diagram = load("cooling")
    results = runs(diagram, steps=LENGTHS[-1])
    errors = mean_errors(results)
    ratio = worst_ratio(errors["kalman"], [e for n, e in errors.items() if n != "kalman"], 3)
    gap = max(map(_gap_to_maximum_likelihood, results[:20]))
    claims = [
        _tends_to_zero(
            "With noise, e(t) tends to 0 for the Kalman filter and the two that identify a model.",
            {n: errors[n] for n in ("kalman", "step_response", "autonomous")},
            "Judged by the trend: better each time that there are four times as many samples.",
        ),
        _tends_to_zero(
            "With noise, e(t) tends to 0 for the naive estimate too.",
            {"naive": errors["naive"]},
            "The slide says so of its whole figure. A single reading keeps its noise: σ·√(2/π).",
        ),
        rules.judged(
            "The Kalman filter is the maximum-likelihood estimator.",
            f"it differs from the least-squares fit of the model by {gap:.1g} at most",
            gap < 1e-6,
        ),
        rules.judged(
            "The Kalman filter is optimal, so it is no worse than any of the others.",
            f"from the third sample on, its error is at most {ratio[0]:.2f} times the best other's",
            rules.no_worse(ratio, 1),
        ),
        _tends_to_zero(
            "With noise, e(t) tends to 0 for the data-driven method.",
            {"data_driven": errors["data_driven"]},
            "Judged by the same trend. Its error falls, but more slowly than the others'.",
        ),
    ]
    plots = [run_plot("One run", run(diagram), "temperature"), error_plot("200 runs", errors)]
    return Findings(claims, plots, {"e(t)": error_table(errors, (3, 5, *LENGTHS))}, ["cooling"])


def _tends_to_zero(claim: str, errors: dict[str, Mat], remark: str) -> Claim:
    at = {name: error[:, np.subtract(LENGTHS, 1)] for name, error in errors.items()}
    figures = (f"{', '.join(f'{e:.2g}' for e in error[0])} ({name})" for name, error in at.items())
    return rules.judged(
        claim,
        f"after {', '.join(map(str, LENGTHS))} samples it is {'; '.join(figures)}",
        *(rules.better(error[:, 1:], error[:, :-1]) for error in at.values()),
        remark=remark,
    )


def _gap_to_maximum_likelihood(result: Result) -> float:
    regressors = np.column_stack([np.ones(len(result.t)), np.exp(-0.5 * result.t)])
    return abs(np.linalg.lstsq(regressors, result["naive"])[0][0] - result["kalman"][-1])
