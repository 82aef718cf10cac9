"""The trace of the covariance matrix.

The weighing scenario at order 20 and variance 0.05, with P(0) = 20·I for 21 parameters. Beside
constant-trace forgetting run a fixed factor of 0.95, and no forgetting. Settling times are medians
over 9 seeds.
"""

import numpy as np

from .....diagrams.fileformat import load
from ....report import Plot
from ....simulation.run import run
from .. import Findings, papers, rules
from ._settling import listed, median_settling

PAPER = papers.CONSTANT_TRACE
FIRST_TRACE = 20 * 21


def experiment() -> Findings:
    diagram = load("trace-of-p")
    results = [run(diagram, seed=seed) for seed in range(9)]
    result, clean = results[0], run(diagram.with_parameters({"noise.std": 0.0}))
    t, mass = result.t, result["mass"]
    deviation = max(np.abs(each["trace"] / FIRST_TRACE - 1).max() for each in results)
    kept, lost = (
        median_settling([each[name] for each in results], mass)
        for name in ("constant_trace", "none")
    )
    stalled = median_settling([clean["constant_trace"]], mass)

    traces = Plot("The trace of P", "sample", "trace", log_y=True)
    estimates = Plot("The estimates", "sample", "mass (kg)", y_range=(0, 260))
    for label, trace, estimate in (
        ("constant trace", "trace", "constant_trace"),
        ("factor 0.95", "trace_fixed", "fixed"),
        ("no forgetting", "trace_none", "none"),
    ):
        traces.line(t, result[trace], label)
        estimates.line(t, result[estimate], label)
    factor = Plot("The factor that keeps the trace", "sample", "λ")
    factor.line(t, result["factor"], "variance 0.05").line(t, clean["factor"], "no noise", color=3)
    claims = [
        rules.judged(
            "The forgetting factor of eq. 16 keeps the trace of P constant.",
            f"{FIRST_TRACE} throughout, to a relative {deviation:.0e}",
            deviation < 1e-9,
        ),
        rules.judged(
            "That keeps the method sensitive to changes in the mass.",
            f"settles in {listed(kept)} samples; without forgetting {listed(lost)}",
            rules.much_better(kept, lost)[:, 1:],
            ~rules.much_better(kept[:, :1], kept[:, 1:]),
            remark="Judged at the later steps: much faster than without forgetting, and not much "
            "slower than at the first step. "
            "Only noise keeps λ below 1. Without it the trace gathers in directions that "
            f"the data never excite, and the method takes {listed(stalled)}.",
        ),
    ]
    estimates.steps(t, mass, "mass", color="black", dashed=True)
    return Findings(claims, [traces, factor, estimates], diagrams=["trace-of-p"])
