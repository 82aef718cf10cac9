"""A thermometer and a pressure sensor, fused.

At constant volume a calibrated pressure sensor measures temperature. It is taken to follow at
once, with σ = 0.05, while the thermometer has a = 0.5 and σ = 0.02. Each method runs on both
sensors, and on each alone. The error e(t) is the mean over 200 runs. The slides make their point
about fusion in figures only, and it is read here as “two sensors beat either”.
"""

from .....blocks.estimators.kalman.augmented import AugmentedKalmanFilter
from .....blocks.estimators.least_squares.model_free import DataDriven
from .....blocks.estimators.least_squares.output_error import StepResponseEstimator
from .....blocks.estimators.naive import Naive
from .....blocks.library.linear import TransferFunction
from .....blocks.library.plants import Thermometer
from .....blocks.library.routing import Select
from .....diagrams.diagram import Diagram
from .....diagrams.fileformat import load
from .. import Findings, papers, rules
from ._errors import error_plot, error_table, mean_errors, run_plot, runs, worst_ratio

PAPER = papers.FAST_MEASUREMENTS

_METHODS = {
    "kalman": "the Kalman filter",
    "data_driven": "the data-driven method",
    "step_response": "step-response identification",
}
_REMARKS = {
    "data_driven": "The pressure sensor's Δy is pure noise, and biases the coefficient they share.",
    "step_response": "At first it must also learn that the pressure sensor has no transient.",
}


def experiment() -> Findings:
    both = load("fusion")
    results = runs(both)
    errors = {
        "both": mean_errors(results),
        "thermometer": mean_errors(runs(_alone(both, 0, Thermometer(2.0), 0.02))),
        "pressure": mean_errors(runs(_alone(both, 1, TransferFunction(1, 1), 0.05))),
    }
    claims = []
    for method, name in _METHODS.items():
        fused, *alone = (found[method] for found in errors.values())
        ratio = worst_ratio(fused, alone, 5)
        computed = (
            f"from 5 samples on, at most {ratio[0]:.2f} times the better sensor's error, "
            f"and {worst_ratio(fused, alone, 40)[0]:.2f} times after 40"
        )
        claim = f"Two sensors give a lower error than either, with {name}."
        remark = _REMARKS.get(method, "")
        claims.append(rules.judged(claim, computed, rules.lower(ratio, 1), remark=remark))
    last = {name: error[:, -1] for name, error in errors["pressure"].items()}
    claims += [
        rules.judged(
            "On the noisy pressure sensor alone, the methods give better accuracy.",
            "e(40) is " + ", ".join(f"{error[0]:.2g} ({name})" for name, error in last.items()),
            *(rules.better(last[method], last["naive"]) for method in _METHODS),
        ),
        rules.not_tested(
            "On that sensor they also give more speed.",
            "no settling time",
            "The slides give no dynamics for it. Here it has no lag that could be removed.",
        ),
    ]
    every = {f"{m}, {s}": errors[s][m] for m in errors["both"] for s in errors}
    plots = [run_plot("One run, with both sensors", results[0], "temperature")] + [
        error_plot(f"With {name}", {sensors: found[method] for sensors, found in errors.items()})
        for method, name in _METHODS.items()
    ]
    return Findings(claims, plots, {"e(t)": error_table(every, (3, 5, 10, 40))}, ["fusion"])


def _alone(both: Diagram, channel: int, sensor: object, noise: float) -> Diagram:
    return (
        both.insert("one", Select(channel), "y")
        .replace("naive", Naive())
        .replace("kalman", AugmentedKalmanFilter(sensor, noise, jumps=False))
        .replace("data_driven", DataDriven())
        .replace("step_response", StepResponseEstimator())
    )
