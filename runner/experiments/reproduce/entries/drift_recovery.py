"""Drift, alarm and re-identification.

A speed loop is closed on a soft sensor. Between 4 s and 4.5 s the amplifier loses a quarter of its
gain. The monitor raises the alarm, a tachometer is read for 3 s, and a model fitted to those
closed-loop data takes the old one's place while the loop runs on. Figures are medians over 5 seeds.
"""

import numpy as np

from .....diagrams.fileformat import load
from ....report import Plot
from ....results.metrics import rmse
from ....results.result import Result
from ....simulation.run import run
from .. import Findings, papers, rules

PAPER = papers.SOFT_SENSOR
DRIFT_BEGINS = 4.0


def experiment() -> Findings:
    results = [run(load("drift-recovery"), seed=seed) for seed in range(5)]
    delay, before, during, after, is_alarmed = rules.medians([_figures(r) for r in results]).T
    claims = [
        rules.judged(
            "A change in the plant shows in the residual.",
            f"the first alarm comes {delay[0]:.2f} s after the drift begins",
            (delay > 0) & (delay < 1),
            remark="Judged as no alarm before the drift, and one within a second of its start.",
        ),
        rules.judged(
            "Re-identification restores the sensor.",
            f"RMS error {before[0]:.2f} rad/s before, {during[0]:.1f} under the drift, "
            f"{after[0]:.2f} after",
            rules.much_better(after, during),
            after < 2 * before,
            is_alarmed == 0,
            remark="Judged as much better than under the drift, and under twice the earlier error, "
            "with the alarm cleared. Each model's first second is left out.",
        ),
    ]
    result, t = results[0], results[0].t
    speed = Plot("Speed", "time (s)", "speed (rad/s)")
    speed.steps(t, result["setpoint"], "setpoint", faint=True)
    speed.line(t, result["speed"], "true").line(t, result["estimate"], "estimate")
    status = Plot("Supervision", "time (s)", height=0.5)
    for name in ("alarm", "collecting", "swaps"):
        status.steps(t, result[name], name, dashed=name == "collecting")
    return Findings(
        claims, [speed.vline(DRIFT_BEGINS, "drift"), status], diagrams=["drift-recovery"]
    )


def _figures(result: Result) -> list[float]:
    """The alarm's delay, the RMS error before, under and after the drift, and the last alarm."""
    t, error = result.t, result["estimate"] - result["speed"]
    alarm, swap = (np.append(t[result[name] > 0], np.inf)[0] for name in ("alarm", "swaps"))
    spans = ((1, DRIFT_BEGINS), (DRIFT_BEGINS, swap), (min(swap + 1, t[-1]), np.inf))
    errors = [rmse(error[(t >= start) & (t < end)]) for start, end in spans]
    return [alarm - DRIFT_BEGINS, *errors, result["alarm"][-1]]
