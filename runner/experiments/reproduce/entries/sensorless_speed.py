"""A speed loop with no tachometer.

A PI controller holds a DC motor's speed by a soft sensor's estimate. The sensor is identified anew
here, on the test bench under four constant loads, and retunes its gain as it runs. At 3.5 s the
motor takes a load of 0.12 N·m. A sensor fitted to the unloaded motor alone runs for comparison.
"""

import numpy as np

from .....diagrams.fileformat import load
from ....report import Plot
from ....simulation.run import run
from ...identify.plan import Plan
from .. import Claim, Findings, Table, papers

PAPER = papers.SOFT_SENSOR


def experiment() -> Findings:
    from ...identify.experiment import identify

    plot = Plot("True speed, with the loop closed on the estimate", "time (s)", "speed (rad/s)")
    errors = {}
    for name, loads, retune in (
        ("pooled, retuned", [0.05, 0.1, 0.15], 200),
        ("pooled, fixed gain", [0.05, 0.1, 0.15], None),
        ("nominal", [], None),
    ):
        plan = Plan("voltage", "current", "speed")
        found = identify(
            load("motor-bench"), plan.vary("load.mean", loads) if loads else plan, workers=1
        )
        assert found.sensor is not None
        sensor = found.sensor.with_parameters(retune=retune)
        result = run(load("sensorless-speed").replace("sensor", sensor))
        if not errors:
            plot.steps(result.t, result["setpoint"], "setpoint", color="black", dashed=True)
        plot.line(result.t, result["speed"], name)
        error = 100 * np.abs(result["speed"] / result["setpoint"] - 1)
        errors[name] = [
            float(error[(result.t > t) & (result.t < t + 0.5)].mean()) for t in (3, 4.5)
        ]

    free, loaded = errors["pooled, retuned"]
    claim = Claim(
        "The soft sensor replaces the tachometer in a speed loop.",
        f"the true speed is within {free:.2f} % of the setpoint, and {loaded:.2f} % under load",
        holds=max(free, loaded) < 1,
        remark="Judged as under 1 %.",
    )
    table = Table(["sensor", "no load", "under load"], [(k, *v) for k, v in errors.items()])
    return Findings([claim], [plot], {"Mean speed error (%)": table}, ["sensorless-speed"])
