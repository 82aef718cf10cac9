"""The maximum-likelihood estimator, which the slides leave as future work.

The scale is loaded with 100, 150, 200 and 50 kg for 2000 samples each, and read with noise of
variance 0.05. SettlingPredictor and the least-squares method of order 20 know only the gain, and
not when the load changes. Counts are medians over 9 runs.
"""

import numpy as np

from .....blocks import Input, ModelFree, Noise, Scale, Scope, SettlingPredictor, Sum
from .....blocks.design.bounds import cramer_rao_bound
from .....diagrams.diagram import Diagram
from ....report import Plot
from ....simulation.run import run
from .. import Findings, Table, papers, rules
from ._settling import listed, median_settling

PAPER = papers.FAST_MEASUREMENTS

LOADS, LENGTH, GAIN, NOISE = (100.0, 150.0, 200.0, 50.0), 2000, -9.81, 0.05**0.5


def experiment() -> Findings:
    d = Diagram(dt=1.0)
    d.add("y", Sum("++"), d.add("scale", Scale(), d.add("mass", Input())), d.add("n", Noise(NOISE)))
    d.add("squares", ModelFree(20, GAIN), "y")
    d.add("likelihood", SettlingPredictor(GAIN), "y")
    band = {"low": "likelihood.low", "high": "likelihood.high"}
    d.add("scope", Scope(), y="y", squares="squares", likelihood="likelihood", **band)
    mass = np.repeat(LOADS, LENGTH)
    runs = [run(d, inputs={"mass": mass}, seed=seed) for seed in range(9)]
    squares = median_settling((r["squares"] for r in runs), mass)
    likelihood = median_settling((r["likelihood"] for r in runs), mass)
    bound = np.array([_samples_at_the_bound(load) for load in LOADS])

    first, rows = runs[0], slice(LENGTH - 10, LENGTH + 90)
    t = first.t[rows]
    plot = Plot("The step from 100 to 150 kg", "time (s)", "mass (kg)", y_range=(80, 210))
    plot.line(t, first["y"][rows] / GAIN, "reading", faint=True)
    plot.line(t, first["squares"][rows], "least squares", color=1, wild=True)
    plot.line(t, first["likelihood"][rows], "SettlingPredictor", color=0, wild=True)
    plot.band(t, first["low"][rows], first["high"][rows], "its 95 % interval")
    claim = rules.judged(
        "Under noise, least squares is not the best solution of the data-driven problem.",
        f"maximum likelihood settles in {listed(likelihood)} samples, against {listed(squares)}",
        rules.better(likelihood, squares),
        remark="Judged as maximum likelihood being faster at every step.",
    )
    header = ["load (kg)", "least squares", "SettlingPredictor", "2σ of the Cramér-Rao bound"]
    table = Table(header, list(zip(LOADS, squares[0], likelihood[0], bound, strict=True)))
    return Findings([claim], [plot], {"Samples until within 2 %": table})


def _samples_at_the_bound(load: float) -> int:
    bound = cramer_rao_bound(np.roots([load + 1, 1, 1]), np.arange(100), NOISE, gain=GAIN)
    return int(np.argmax(2 * bound < rules.BAND * load))
