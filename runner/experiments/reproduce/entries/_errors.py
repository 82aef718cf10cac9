"""The mean error e(t) over many runs, by which Markovsky compares his estimators."""

from collections.abc import Mapping

import numpy as np

from .....blocks.core.kernels import Mat, Vec
from .....diagrams.diagram import Diagram
from ....report import Plot
from ....results.result import Result
from ....simulation.simulation import Simulation
from .. import Table, rules

RUNS = 200


def runs(diagram: Diagram, count: int = RUNS, steps: int | None = None) -> list[Result]:
    simulation, results = Simulation(diagram), []
    for seed in range(count):
        simulation.reset(seed)
        results.append(simulation.advance(steps or diagram.steps or 0))
    return results


def mean_errors(results: list[Result]) -> dict[str, Mat]:
    """e(t) = the mean of |ū − û(t)|, by estimator, with a row for each resample."""
    panel = results[0].panels[0]
    truth = results[0][str(panel.truth)]
    names = [name for name in panel.signals if name != panel.truth]
    return {name: rules.means([abs(each[name] - truth) for each in results]) for name in names}


def error_plot(title: str, errors: Mapping[str, Mat], floor: float = 1e-17) -> Plot:
    plot = Plot(title, "samples used", "mean error e(t)", log_y=True)
    for name, error in errors.items():
        plot.line(np.arange(1, error.shape[1] + 1), np.maximum(error[0], floor), name)
    return plot


def run_plot(title: str, result: Result, unit: str) -> Plot:
    panel, plot = result.panels[0], Plot(title, "samples used", unit)
    for name in panel.signals:
        if name != panel.truth:
            plot.line(np.array(result.ticks) + 1, result[name], name, wild=name != "naive")
    return plot.hline(result[str(panel.truth)][0], "true value")


def error_table(errors: Mapping[str, Mat], samples: tuple[int, ...]) -> Table:
    rows = [(name, *(float(f"{e[0, n - 1]:.2g}") for n in samples)) for name, e in errors.items()]
    return Table(["estimator", *(f"after {n} samples" for n in samples)], rows)


def worst_ratio(error: Mat, others: list[Mat], first: int) -> Vec:
    """For each resample, the largest ratio of an error to the least other, from sample `first`."""
    return (error / np.min(others, axis=0))[:, first - 1 :].max(axis=1)
