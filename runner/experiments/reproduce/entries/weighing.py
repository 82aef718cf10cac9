"""Dynamic weighing, at M = 1, 10 and 100.

The scale has m = k = d = 1, starts from the state (0.1, 0.1), and is read once a second with
σ = 0.02. The Kalman filter has the exact model for each mass, and the data-driven method knows only
the gain −g/k. The error e(t) is the mean over 200 runs.
"""

import numpy as np

from .....diagrams.fileformat import load
from ....results.metrics import settling_samples
from .. import Claim, Findings, Table, papers
from ._errors import error_plot, mean_errors, run_plot, runs, worst_ratio

PAPER = papers.FAST_MEASUREMENTS


def experiment() -> Findings:
    names = {mass: f"weighing-{mass}kg" for mass in (1, 10, 100)}
    claims, plots, rows, ratios = [], [], [], []
    for mass, name in names.items():
        results = runs(load(name))
        errors, truth = mean_errors(results), results[0]["mass"]
        needs = {key: settling_samples(truth + error, truth)[0] for key, error in errors.items()}
        counts = {key: np.inf if count is None else count + 1 for key, count in needs.items()}
        claims.append(
            Claim(
                f"At M = {mass}, the data-driven method is faster than the naive estimate.",
                f"e(t) stays below 2 % from sample {counts['data_driven']}, against "
                + (str(counts["naive"]) if needs["naive"] is not None else f"over {len(truth)}"),
                counts["data_driven"] < counts["naive"],
            )
        )
        ratios.append(worst_ratio(errors["kalman"], [errors["naive"], errors["data_driven"]], 3))
        rows += [
            (mass, key, "later" if needs[key] is None else counts[key], float(f"{error[-1]:.2g}"))
            for key, error in errors.items()
        ]
        plots.append(run_plot(f"M = {mass}: one run", results[0], "mass (kg)"))
        plots.append(error_plot(f"M = {mass}: 200 runs", errors))
    claims.append(
        Claim(
            "The Kalman filter is optimal, so it bounds the others' error.",
            "from the third sample on, its error is at most "
            f"{', '.join(f'{ratio:.2f}' for ratio in ratios)} times the best other's",
            max(ratios) < 1.05,
            "5 % is allowed for the spread of a mean over 200 runs.",
        )
    )
    table = Table(["M (kg)", "estimator", "below 2 % from sample", "last e(t) (kg)"], rows)
    return Findings(claims, plots, {"Speed and accuracy": table}, list(names.values()))
