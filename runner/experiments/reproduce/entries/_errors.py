"""The mean error e(t) over many runs, by which Markovsky compares his estimators."""

from collections.abc import Mapping

import numpy as np

from .....blocks.core.kernels import Vec
from .....diagrams.diagram import Diagram
from ....report import Plot
from ....results.result import Result
from ....simulation.simulation import Simulation
from .. import Table

RUNS = 200


def runs(diagram: Diagram, count: int = RUNS) -> list[Result]:
    simulation, results = Simulation(diagram), []
    for seed in range(count):
        simulation.reset(seed)
        results.append(simulation.advance(diagram.steps or 0))
    return results


def mean_errors(results: list[Result]) -> dict[str, Vec]:
    """e(t) = the mean of |ū − û(t)|, for each estimator in the scope."""
    panel = results[0].panels[0]
    truth = results[0][str(panel.truth)]
    names = [name for name in panel.signals if name != panel.truth]
    return {name: np.mean([abs(each[name] - truth) for each in results], axis=0) for name in names}


def error_plot(title: str, errors: Mapping[str, Vec], floor: float = 1e-17) -> Plot:
    plot = Plot(title, "samples used", "mean error e(t)", log_y=True)
    for name, error in errors.items():
        plot.line(np.arange(1, len(error) + 1), np.maximum(error, floor), name)
    return plot


def run_plot(title: str, result: Result, unit: str) -> Plot:
    panel, plot = result.panels[0], Plot(title, "samples used", unit)
    for name in panel.signals:
        if name != panel.truth:
            plot.line(np.array(result.ticks) + 1, result[name], name, wild=name != "naive")
    return plot.hline(result[str(panel.truth)][0], "true value")


def error_table(errors: Mapping[str, Vec], samples: tuple[int, ...]) -> Table:
    rows = [(name, *(float(f"{e[n - 1]:.2g}") for n in samples)) for name, e in errors.items()]
    return Table(["estimator", *(f"after {n} samples" for n in samples)], rows)


def worst_ratio(error: Vec, rivals: list[Vec], first: int) -> float:
    """The largest ratio of an error to the least of its rivals', from sample `first` on."""
    return float((error / np.min(rivals, axis=0))[first - 1 :].max())
