"""One model for ten perturbed plants.

The plant 1/(z + 0.8) is followed by an all-pass emulator, whose γ takes the values 0.1 to 1. The
input is a square wave of 100 samples, and the noise has variance 0.01. Second-order models are
fitted by their simulation error, to all ten experiments or to one, and simulated from rest. The
paper gives no period for the square wave, so two are tried. Figures are means over 3 seeds.
"""

import numpy as np

from .....blocks.core.kernels import Vec
from .....blocks.library.emulators import AllPassEmulator
from .....diagrams.fileformat import load
from ....report import Plot
from ...identify.data_sources import DiagramSource, ExperimentRecord
from ...identify.plan import Plan
from .. import Claim, Findings, Table, papers

PAPER = papers.SOFT_SENSOR
GAMMAS = [step / 10 for step in range(1, 11)]
FITS = {"all experiments": slice(None), "γ = 0.9 alone": slice(8, 9), "γ = 0.5 alone": slice(4, 5)}


def _experiments(period: int, seed: int) -> list[ExperimentRecord]:
    plan = Plan("u", "y", design="grid").emulate("phase", AllPassEmulator(), "plant", gamma=GAMMAS)
    bench = DiagramSource(load("second-order").with_parameters({"u.period": period}), plan, None, 1)
    return bench.run(plan.experiments(bench.placed), 10 * seed)


def _response(experiments: list[ExperimentRecord]) -> Vec:
    from scipy.signal import dlsim

    from .....blocks.design.identification.fit import fit_model

    u, y = [each.u for each in experiments], [each.y for each in experiments]
    model = fit_model(
        u, y, 2, delay=0, focus="simulation", feedthrough=False, offsets="none", same_start=True
    )
    return dlsim((model.A, model.B, model.C, model.D, 1), u[0])[1][:, 0]


def _squared_errors(period: int, seed: int) -> list[Vec]:
    """For each fit, the sum of squared errors in each experiment."""
    experiments = _experiments(period, seed)
    y = np.array([each.y[:, 0] for each in experiments])
    return [((y - _response(experiments[chosen])) ** 2).sum(axis=1) for chosen in FITS.values()]


def experiment() -> Findings:
    errors = {p: np.mean([_squared_errors(p, seed) for seed in range(3)], axis=0) for p in (20, 10)}
    mean, worst = errors[20].mean(axis=1), errors[20].max(axis=1)
    claims = [
        Claim(
            "A fit to all experiments has less error than a fit to one.",
            f"mean {mean[0]:.1f} against {mean[1]:.1f} and {mean[2]:.1f}; "
            f"worst {worst[0]:.1f} against {worst[1]:.1f} and {worst[2]:.1f}",
            holds=mean[0] < mean[1:].min() and worst[0] < worst[1:].min(),
            remark="The gain depends on the input, and is small against a fit in mid-range.",
        )
    ]
    by_gamma = Plot("Error in each experiment, at period 20", "γ", "sum of squared errors")
    for name, row in zip(FITS, errors[20], strict=True):
        by_gamma.line(GAMMAS, row, f"fitted to {name}")
    experiments = _experiments(20, 0)
    trace = Plot("The experiment with γ = 0.2", "sample", "y")
    trace.markers(np.arange(100), experiments[1].y, "measured", color="grey")
    for colour, name in enumerate(list(FITS)[:2]):
        response = _response(experiments[FITS[name]])
        trace.line(np.arange(100), response, f"fitted to {name}", color=colour)
    rows = [
        (period, name, round(float(row.mean()), 1), round(float(row.max()), 1))
        for period, table in errors.items()
        for name, row in zip(FITS, table, strict=True)
    ]
    tables = {"Sums of squared errors": Table(["period", "fitted to", "mean", "worst"], rows)}
    return Findings(claims, [by_gamma, trace], tables, ["second-order"])
