"""Weighing: the effect of noise and of the order.

The scale takes 100, 150, 200 and 50 kg, for 2000 samples each. A cell gives the samples from each
step until the estimate stays within 2 %; with noise, it is the median of 15 seeds. The paper's
milliseconds are read as samples, since its bare scale then settles as it says.

Two rows are not the paper's: adaptive forgetting, and a second-order output-error fit that is told
when each step comes. That fit is close to maximum likelihood, and is scored over 100 samples.
"""

import math

import numpy as np

from .....blocks.core.kernels import Mat
from .....blocks.estimators.least_squares.output_error import StepResponseEstimator
from .....blocks.library.terminals import Input, Output
from .....diagrams.diagram import Diagram
from .....diagrams.fileformat import load
from ....report import Plot
from ....results.metrics import segments
from ....results.result import Result
from ....simulation.run import run
from .. import Claim, Findings, Table, papers, rules
from ._settling import listed, median_settling

PAPER = papers.CONSTANT_TRACE
VARIANCES = (0.0, 0.01, 0.05, 0.5)
LABELS = {
    "bare": "bare scale",
    "order_3": "constant trace, n = 3",
    "order_20": "constant trace, n = 20",
    "kalman": "Kalman filter for 150 kg",
    "adaptive": "adaptive, n = 20",
    "fit": "output-error fit",
}
Cells = dict[float, dict[str, Mat]]


def experiment() -> Findings:
    cells: Cells = {}
    plots = []
    for variance in VARIANCES:
        diagram = load("noise-and-order").with_parameters({"noise.std": math.sqrt(variance)})
        diagram.add("reading", Output(), "y")
        runs = [run(diagram, seed=seed) for seed in range(15 if variance else 1)]
        mass = runs[0]["mass"]
        recorded = [name for name in LABELS if name in runs[0]]
        cells[variance] = {n: median_settling((each[n] for each in runs), mass) for n in recorded}
        cells[variance]["fit"] = _told_of_the_steps(runs)
        plots.append(_plot(f"Variance {variance:g}", runs[0], slice(None)))
        if variance == 0.05:
            plots.append(_plot("Variance 0.05: the step to 150 kg", runs[0], slice(1990, 2120)))
    header = ["estimator", *(f"variance {variance:g}" for variance in VARIANCES)]
    rows = [[label, *(listed(cells[v][n]) for v in VARIANCES)] for n, label in LABELS.items()]
    tables = {"Samples to settle at each step": Table(header, rows)}
    return Findings(_claims(cells), plots, tables, ["noise-and-order"])


def _told_of_the_steps(runs: list[Result]) -> Mat:
    fit = Diagram(dt=1.0)
    fit.add("fit", StepResponseEstimator(order=2, gain=-9.81), fit.add("y", Input()))
    fit.add("estimate", Output(), "fit")
    mass, counts = runs[0]["mass"], []
    for step in segments(mass):
        records = [each["reading"][step][:100] for each in runs]
        estimates = [run(fit, inputs={"y": y})["estimate"] for y in records]
        counts.append(median_settling(estimates, mass[step][:100])[:, 0])
    return np.column_stack(counts)


def _plot(title: str, result: Result, rows: slice) -> Plot:
    t, mass = result.t[rows], result["mass"][rows]
    plot = Plot(title, "sample", "mass (kg)", y_range=(0.5 * mass.min(), 1.3 * mass.max()))
    plot.line(t, result["bare"][rows], LABELS["bare"], faint=True)
    for name in ("kalman", "order_3", "order_20", "adaptive"):
        plot.line(t, result[name][rows], LABELS[name])
    return plot.steps(t, mass, "mass", color="black", dashed=True)


def _claims(cells: Cells) -> list[Claim]:
    def speed_up(variance: float, name: str) -> float:
        return float(np.median(cells[variance]["bare"][0] / cells[variance][name][0]))

    clean, slight, medium, strong = (cells[variance] for variance in VARIANCES)
    is_fast = rules.much_better(clean["kalman"], clean["bare"])
    return [
        rules.not_tested(
            "The bare scale settles in 800 ms.",
            f"{listed(clean['bare'])} samples",
            "The paper names neither the step nor the sample period. Its milliseconds are read as "
            "samples because that fits this figure, so a match here would prove nothing.",
        ),
        rules.judged(
            "At order 3 the method settles in 170 ms, without noise and at variance 0.01.",
            f"{listed(clean['order_3'])} samples without noise; "
            f"{listed(slight['order_3'])} at variance 0.01",
            rules.no_worse(clean["order_3"], 170),
            rules.no_worse(slight["order_3"], 170),
            remark="Only at some steps, and only without noise.",
        ),
        rules.judged(
            "Order 3 is too low under noise, and order 20 mends that.",
            f"{speed_up(0.5, 'order_3'):.1f} and {speed_up(0.5, 'order_20'):.0f} times as fast as "
            "the bare scale, at variance 0.5",
            ~rules.better(strong["order_3"], strong["bare"]),
            rules.much_better(strong["order_20"], strong["bare"]),
            remark="Judged as order 3 being faster than the scale at no step, and order 20 much "
            f"faster at every step. Without noise, order 20 stalls: {listed(clean['order_20'])}.",
        ),
        rules.judged(
            "At order 20 and variance 0.05 it settles in 20 ms, 40 times as fast as the scale.",
            f"{listed(medium['order_20'])} samples, {speed_up(0.05, 'order_20'):.0f} times",
            rules.no_worse(medium["order_20"], 20),
            rules.no_worse(medium["order_20"], medium["bare"] / 40),
            remark="A step takes 20 samples just to leave the regressor. The output-error fit, "
            f"told of each step, reaches {speed_up(0.05, 'fit'):.0f} times.",
        ),
        rules.judged(
            "The Kalman filter is much faster than the scale only at the mass it was designed for.",
            f"{listed(clean['kalman'])} samples without noise",
            is_fast == [False, True, False, False],
            remark="From variance 0.05 on, its noise keeps leaving the 2 % band.",
        ),
    ]
