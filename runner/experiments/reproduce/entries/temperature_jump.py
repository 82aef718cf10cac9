"""A jump in the temperature.

A thermometer with a = 0.5 reads a bath that jumps from 5 to 10, under noise of σ = 0.02. The
data-driven method runs with the forgetting factor 0.5, without forgetting, and with adaptive
forgetting. The slides give no levels or times, so those are chosen here. Settling is to within
2 %, the median of 50 seeds.
"""

import numpy as np

from .....diagrams.fileformat import load
from ....report import Plot
from ....results.metrics import rmse, segments
from ....simulation.run import run
from .. import Findings, Table, papers, rules
from ._settling import listed, median_settling

PAPER = papers.FAST_MEASUREMENTS
LABELS = {
    "bare": "bare sensor",
    "forgetting": "factor 0.5",
    "no_forgetting": "no forgetting",
    "adaptive": "adaptive",
}


def experiment() -> Findings:
    diagram = load("temperature-jump")
    runs = [run(diagram, seed=seed) for seed in range(50)]
    t, bath = runs[0].t, runs[0]["bath"]
    errors = {name: np.array([each[name] - bath for each in runs]) for name in LABELS}
    settling = {name: median_settling(bath + errors[name], bath) for name in LABELS}
    jump = segments(bath)[1].start
    before = {name: rmse(errors[name][:, jump - 10 : jump].ravel()) for name in LABELS}
    after = {name: rmse(errors[name][:, -10:].ravel()) for name in LABELS}

    one = Plot("One run", "time (s)", "temperature").steps(t, bath, "bath", color="black")
    mean = Plot("Mean error over the seeds", "time (s)", "absolute error", log_y=True)
    for colour, (name, label) in enumerate(LABELS.items()):
        one.line(t, runs[0][name], label, color=colour)
        mean.line(t, np.abs(errors[name]).mean(axis=0), label, color=colour)
    last = {name: rules.medians(np.abs(errors[name][:, -10:]).max(axis=1)) for name in LABELS}
    claims = [
        rules.judged(
            "With the forgetting factor 0.5, the method follows a jump.",
            f"the largest error in the last 10 samples is {last['forgetting'][0]:.3f}; "
            f"without forgetting {last['no_forgetting'][0]:.2f}",
            last["forgetting"] <= rules.BAND * bath[-1],
            last["no_forgetting"] > rules.BAND * bath[-1],
        ),
        rules.judged(
            "With that factor it is faster than the bare sensor.",
            f"samples to settle at the start and at the jump: {listed(settling['forgetting'])}; "
            f"the bare sensor {listed(settling['bare'])}",
            rules.better(settling["forgetting"][:, 1], settling["bare"][:, 1]),
            remark="Judged at the jump. At this factor, old samples fade no faster than this "
            "thermometer's own transient. Adaptive forgetting takes "
            f"{listed(settling['adaptive'])}.",
        ),
    ]
    header = ["estimator", "samples to settle", "RMS error before the jump", "and at the end"]
    rows = [
        (label, listed(settling[name]), f"{before[name]:.3f}", f"{after[name]:.3f}")
        for name, label in LABELS.items()
    ]
    return Findings(claims, [one, mean], {"Errors": Table(header, rows)}, ["temperature-jump"])
