"""The model-free method against the Kalman filter.

The scale takes 100, 150, 200 and 50 kg for 2000 samples each. The Kalman filter is the paper's:
designed in continuous time for 150 kg, with Vη = 10 and Vv = 0.1. The model-free method is the
published one, at order 20. The paper's milliseconds are samples. Each figure is the median over 15
seeds of the samples until the estimate stays within 2 %.

The extended Kalman filter, which the paper's earlier version names as future work, stands beside
them.
"""

import numpy as np

from .....blocks.core.kernels import Mat
from .....blocks.design.step_input import augmented
from .....blocks.library.plants import Scale
from .....diagrams.diagram import Diagram
from .....diagrams.fileformat import load
from ....report import Plot
from ....results.result import Result
from .. import Findings, Table, papers, rules
from ._errors import runs
from ._settling import listed, median_settling

PAPER = papers.CONSTANT_TRACE

_MASSES = (100, 150, 200, 50)
_VARIANCES = (0, 0.01, 0.05, 0.5)
_NAMES = ("bare", "kalman", "model_free", "extended_kalman")


def experiment() -> Findings:
    diagram = load("weighing-kalman")
    results = {variance: _runs(diagram, variance) for variance in _VARIANCES}
    times = {(v, name): _settling(results[v], name) for v in _VARIANCES for name in _NAMES}
    designed = np.column_stack([times[variance, "kalman"][:, 1] for variance in (0, 0.01, 0.5)])
    others = [0, 2, 3]
    exact = np.column_stack(
        [
            _settling(_runs(diagram, 0.01, mass), "kalman")[:, step]
            for step, mass in enumerate(_MASSES)
        ]
    )
    kalman, model_free = times[0.01, "kalman"], times[0.01, "model_free"]
    misread = _reading_as_printed(150.0)
    claims = [
        rules.judged(
            "At 150 kg the Kalman filter is the fastest, and needs only 20 ms.",
            f"{kalman[0, 1]:.0f} samples against {model_free[0, 1]:.0f}, at variance 0.01",
            rules.no_worse(kalman[:, 1], 20),
            rules.better(kalman[:, 1], model_free[:, 1]),
        ),
        rules.judged(
            "It is that fast at 150 kg regardless of the noise variance.",
            f"{listed(designed)} samples at the variances 0, 0.01 and 0.5",
            rules.no_worse(designed, 20),
            remark="It answers quickly, but passes on so much noise that it leaves the band again.",
        ),
        rules.judged(
            "At the other masses the model-free method is faster.",
            f"{listed(model_free[:, others])} samples against {listed(kalman[:, others])}",
            rules.better(model_free, kalman)[:, others],
            remark="At variance 0.01.",
        ),
        rules.judged(
            "At order 20 it is almost as fast as a Kalman filter with the exact model.",
            f"{listed(model_free)} samples against {listed(exact)}",
            rules.no_worse(model_free, exact),
            remark="At variance 0.01, where that filter's noise mostly fits the band.",
        ),
        rules.judged(
            "The augmented matrix Ā has 1 at its bottom right.",
            f"with 1, the filter reads {misread:.0f} kg for 150 kg",
            abs(misread / 150 - 1) < rules.BAND,
            remark="A misprint: in continuous time the entry is 0, as everywhere else here.",
        ),
    ]
    rows = [(name, *(listed(times[v, name]) for v in _VARIANCES)) for name in _NAMES]
    table = Table(["estimator", *(f"variance {v}" for v in _VARIANCES)], rows)
    first = results[0.01][0]
    plots = [
        _plot("Variance 0.01", first, slice(None)),
        _plot("The step to 150 kg, for which the filter is designed", first, slice(1990, 2100)),
        _plot("The step to 200 kg", first, slice(3990, 4100)),
    ]
    return Findings(claims, plots, {"Samples to settle at each step": table}, ["weighing-kalman"])


def _runs(diagram: Diagram, variance: float, design_mass: float = 150) -> list[Result]:
    std = variance**0.5
    changes = {"noise.std": std, "extended_kalman.noise": std or 1e-3}
    changed = diagram.with_parameters(changes | {"kalman.operating_point": design_mass})
    return runs(changed, 15 if variance else 1)


def _settling(results: list[Result], name: str) -> Mat:
    return median_settling((result[name] for result in results), results[0]["mass"])


def _reading_as_printed(mass: float) -> float:
    """Where the filter of eq. 21 to 23 comes to rest, with the printed Ā."""
    from scipy.linalg import solve_continuous_are

    A, C = augmented(Scale().model(mass).matrices(), continuous=True)
    A[2, 2] = 1.0
    K = solve_continuous_are(A.T, C.T, np.diag([0, 0, 10.0]), [[0.1]]) @ C.T / 0.1
    return float(np.linalg.solve(K @ C - A, K * -9.81 * mass)[2, 0])


def _plot(title: str, result: Result, rows: slice) -> Plot:
    plot, t = Plot(title, "sample", "mass (kg)"), result.t[rows]
    plot.line(t, result["bare"][rows], "bare", faint=True)
    for name in _NAMES[1:]:
        plot.line(t, result[name][rows], name, wild=name == "model_free")
    return plot.steps(t, result["mass"][rows], "true mass", color="black", dashed=True)
