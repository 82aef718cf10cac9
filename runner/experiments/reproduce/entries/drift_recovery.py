"""Drift, alarm and re-identification.

A speed loop is closed on a soft sensor. Between 4 s and 4.5 s the amplifier loses a quarter of its
gain. The monitor raises the alarm, a tachometer is read for 3 s, and a model fitted to those
closed-loop data takes the old one's place while the loop runs on.
"""

import numpy as np

from .....diagrams.fileformat import load
from ....report import Plot
from ....simulation.run import run
from .. import Claim, Findings, papers

PAPER = papers.SOFT_SENSOR
DRIFT_BEGINS = 4.0


def experiment() -> Findings:
    result = run(load("drift-recovery"))
    t, error = result.t, result["estimate"] - result["speed"]
    alarm, swap = (np.append(t[result[name] > 0], np.inf)[0] for name in ("alarm", "swaps"))
    spans = (t < DRIFT_BEGINS, (t >= DRIFT_BEGINS) & (t < swap), t >= min(swap, t[-1]))
    before, during, after = (np.sqrt(np.mean(error[span] ** 2)) for span in spans)
    claims = [
        Claim(
            "A change in the plant shows in the residual.",
            f"the first alarm comes {alarm - DRIFT_BEGINS:.2f} s after the drift begins",
            holds=DRIFT_BEGINS < alarm < DRIFT_BEGINS + 1,
        ),
        Claim(
            "Re-identification restores the sensor.",
            f"RMS error {before:.2f} rad/s before, {during:.1f} under the drift, {after:.2f} after",
            holds=after < 2 * before and result["alarm"][-1] == 0,
            remark="Judged as under twice the earlier error, with the alarm cleared.",
        ),
    ]
    speed = Plot("Speed", "time (s)", "speed (rad/s)")
    speed.steps(t, result["setpoint"], "setpoint", faint=True)
    speed.line(t, result["speed"], "true").line(t, result["estimate"], "estimate")
    status = Plot("Supervision", "time (s)", height=0.5)
    for name in ("alarm", "collecting", "swaps"):
        status.steps(t, result[name], name, dashed=name == "collecting")
    return Findings(
        claims, [speed.vline(DRIFT_BEGINS, "drift"), status], diagrams=["drift-recovery"]
    )
