"""Dynamic weighing, at M = 1, 10 and 100.

The scale has m = k = d = 1, starts from the state (0.1, 0.1), and is read once a second with
σ = 0.02. The Kalman filter has the exact model for each mass, and the data-driven method knows only
the gain −g/k. The error e(t) is the mean over 200 runs.
"""

import numpy as np

from .....blocks.core.kernels import Mat, Vec
from .....diagrams.fileformat import load
from ....results.metrics import settling_index
from .. import Findings, Table, papers, rules
from ._errors import error_plot, mean_errors, run_plot, runs, worst_ratio

PAPER = papers.FAST_MEASUREMENTS


def experiment() -> Findings:
    names = {mass: f"weighing-{mass}kg" for mass in (1, 10, 100)}
    claims, plots, rows, ratios = [], [], [], []
    for mass, name in names.items():
        results = runs(load(name))
        errors, truth = mean_errors(results), results[0]["mass"]
        counts = {key: _samples_needed(error, mass) for key, error in errors.items()}
        said = {
            key: f"{count[0]:.0f}" if count[0] <= len(truth) else f"over {len(truth)}"
            for key, count in counts.items()
        }
        claims.append(
            rules.judged(
                f"At M = {mass}, the data-driven method is faster than the naive estimate.",
                f"e(t) stays below 2 % from sample {said['data_driven']}, against {said['naive']}",
                rules.better(counts["data_driven"], counts["naive"]),
            )
        )
        ratios.append(worst_ratio(errors["kalman"], [errors["naive"], errors["data_driven"]], 3))
        for key, error in errors.items():
            count = int(counts[key][0])
            last = float(f"{error[0, -1]:.2g}")
            rows.append((mass, key, count if count <= len(truth) else "later", last))
        plots.append(run_plot(f"M = {mass}: one run", results[0], "mass (kg)"))
        plots.append(error_plot(f"M = {mass}: 200 runs", errors))
    claims.append(
        rules.judged(
            "The Kalman filter is optimal, so it is no worse than any of the others.",
            "from the third sample on, its error is at most "
            f"{', '.join(f'{ratio[0]:.2f}' for ratio in ratios)} times the best other's",
            *(rules.no_worse(ratio, 1) for ratio in ratios),
        )
    )
    table = Table(["M (kg)", "estimator", "below 2 % from sample", "last e(t) (kg)"], rows)
    return Findings(claims, plots, {"Speed and accuracy": table}, list(names.values()))


def _samples_needed(errors: Mat, mass: float) -> Vec:
    """For each resample. One that has not settled by the end needs at least one sample more."""
    indices = (settling_index(error, rules.BAND * mass) for error in errors)
    return np.array([errors.shape[1] if index is None else index for index in indices]) + 1
