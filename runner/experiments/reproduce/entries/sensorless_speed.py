"""A speed loop with no tachometer.

A PI controller holds a DC motor's speed by a soft sensor's estimate. The sensor is identified anew
here, on the test bench under four constant loads, and retunes its gain as it runs. At 3.5 s the
motor takes a load of 0.12 N·m. A sensor fitted to the unloaded motor alone runs for comparison.
The error is the largest in the half seconds from 3 s and from 4.5 s, as a median over 5 seeds.
"""

import numpy as np

from .....diagrams.fileformat import load
from ....report import Plot
from ....results.result import Result
from ....simulation.run import run
from .. import Findings, Table, papers, rules
from ._motor import bench_sensor

PAPER = papers.SOFT_SENSOR


def experiment() -> Findings:
    plot = Plot("True speed, with the loop closed on the estimate", "time (s)", "speed (rad/s)")
    errors = {}
    for name, loads, retune in (
        ("pooled, retuned", [0.05, 0.1, 0.15], 200),
        ("pooled, fixed gain", [0.05, 0.1, 0.15], None),
        ("nominal", [], None),
    ):
        sensor = bench_sensor(*loads).with_parameters(retune=retune)
        diagram = load("sensorless-speed").replace("sensor", sensor)
        results = [run(diagram, seed=seed) for seed in range(5)]
        result = results[0]
        if not errors:
            plot.steps(result.t, result["setpoint"], "setpoint", color="black", dashed=True)
        plot.line(result.t, result["speed"], name)
        errors[name] = rules.medians([_largest_errors(each) for each in results])

    free, loaded = 100 * errors["pooled, retuned"][0]
    claim = rules.judged(
        "With the soft sensor in the tachometer's place, the speed follows its setpoint.",
        f"the true speed is within {free:.2f} % of the setpoint, and {loaded:.2f} % under load",
        errors["pooled, retuned"] <= rules.BAND,
    )
    rows = [(name, *np.round(100 * error[0], 2).tolist()) for name, error in errors.items()]
    table = Table(["sensor", "no load", "under load"], rows)
    return Findings([claim], [plot], {"Largest speed error (%)": table}, ["sensorless-speed"])


def _largest_errors(result: Result) -> list[float]:
    error = np.abs(result["speed"] / result["setpoint"] - 1)
    return [float(error[(result.t > t) & (result.t < t + 0.5)].max()) for t in (3, 4.5)]
