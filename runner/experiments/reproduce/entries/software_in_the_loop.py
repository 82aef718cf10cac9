"""The estimator as Structured Text, in the loop.

The weighing scenario at order 20 and variance 0.05. The paper wrote its estimator by hand for
SoMachine. Here it is generated, in LREAL and in REAL, and takes the block's place in the diagram.
"""

import numpy as np

from .....diagrams.fileformat import load
from ....compiler.c_toolchain import compiler
from ....export import Verdict, sil
from ....export.sil.extras import import_optional
from ....export.sil.matiec import find_iec2c
from ....report import Plot
from .. import Findings, Table, papers, rules
from ._settling import listed, median_settling

PAPER = papers.CONSTANT_TRACE
ORDER, FIRST_TRACE = 20, 20 * 21
TYPES = {"LREAL": "double", "REAL": "single"}


def check_installed() -> None:
    if find_iec2c():
        compiler()  # matiec translates to C
    else:
        for module in ("tree_sitter", "tree_sitter_iec61131_3_st"):
            import_optional(module, "Running Structured Text")


def experiment() -> Findings:
    diagram = load("weighing")
    runs = {name: sil(diagram, "st", block="estimator", precision=p) for name, p in TYPES.items()}
    double, single = runs.values()
    assert double.loops
    mass, simulated = double.loops[0]["mass"], double.outputs["estimate"].simulated[:, 0]
    estimates = {name: run.outputs["estimate"].generated[:, 0] for name, run in runs.items()}
    traces = {name: run.traces["estimator"].generated[:, 0] for name, run in runs.items()}
    drift = {name: np.abs(trace / FIRST_TRACE - 1).max() for name, trace in traces.items()}
    settling = {name: median_settling([estimate], mass) for name, estimate in estimates.items()}
    expected = median_settling([simulated], mass)
    waited = int(np.argmax(double.outputs["valid"].generated))
    claims = [
        rules.judged(
            "In Structured Text, the method works as it does in the simulation.",
            f"in LREAL it differs by {double.outputs['estimate'].largest:.2g} kg at most",
            double.passed,
            remark=f"{double.runner}, not on a PLC.",
        ),
        rules.judged(
            "The trace of P stays constant there (fig. 10).",
            f"{FIRST_TRACE}, to a relative {drift['LREAL']:.0e} in LREAL and "
            f"{drift['REAL']:.0e} in REAL",
            drift["LREAL"] < 1e-9 and drift["REAL"] < 1e-5,
        ),
        rules.judged(
            "The first estimate waits for as many measurements as the model's order.",
            f"it is valid after {waited} samples, at order {ORDER}",
            waited == ORDER,
        ),
        rules.not_tested(
            "The software is workable on a conventional PLC.",
            f"in REAL it needs {sum(single.memory.values()):,} bytes of data, differs by "
            f"{single.outputs['estimate'].largest:.2g} kg at most, and settles in "
            f"{listed(settling['REAL'])} samples against {listed(expected)}",
            "No PLC takes part, so neither its cycle time nor its own compiler is tried.",
        ),
    ]
    header = ["type", "largest difference (kg)", "samples to settle", "bytes of data"]
    rows = [
        (name, run.outputs["estimate"].largest, listed(settling[name]), sum(run.memory.values()))
        for name, run in runs.items()
    ]
    tables = {"Against the simulation": Table(header, rows)}
    return Findings(claims, _plots(runs, mass), tables=tables, diagrams=["weighing"])


def _plots(runs: dict[str, Verdict], mass: np.ndarray) -> list[Plot]:
    t, single = runs["REAL"].t, runs["REAL"].outputs["estimate"]
    estimates = Plot("The estimates", "sample", "mass (kg)", y_range=(0, 260))
    estimates.steps(t, mass, "mass", color="black").line(t, single.simulated[:, 0], "simulation")
    traces = Plot("The trace of P", "sample", f"trace − {FIRST_TRACE}", height=0.7)
    for name, run in reversed(runs.items()):
        colour = 1 + (name == "REAL")
        estimates.line(t, run.outputs["estimate"].generated[:, 0], name, dashed=True, color=colour)
        traces.line(t, run.traces["estimator"].generated[:, 0] - FIRST_TRACE, name, color=colour)
    effect = Plot("The effect of single precision", "sample", "difference (kg)", log_y=True)
    return [estimates, effect.line(t, single.differences[:, 0], "REAL", color=2), traces]
