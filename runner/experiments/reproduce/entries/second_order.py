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
from .. import Claim, Findings, Table, papers, rules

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


def _claim(period: int, errors: np.ndarray) -> Claim:
    """`errors` is indexed by resample, fit and experiment."""
    mean, worst = errors.mean(axis=2).T, errors.max(axis=2).T
    return rules.judged(
        f"A fit to all experiments is better than a fit to one (period {period}).",
        "mean {:.1f} against {:.1f} and {:.1f}; ".format(*mean[:, 0])
        + "worst {:.1f} against {:.1f} and {:.1f}".format(*worst[:, 0]),
        rules.better(mean[0], mean[1]),
        rules.lower(mean[0], mean[2]),
        rules.lower(worst[0], worst[1:].min(axis=0)),
        remark="Judged as better on average than the fit at the paper's nominal γ = 0.9, and as "
        "the lowest of the three, both on average and at worst.",
    )


def experiment() -> Findings:
    resampled = {p: rules.means([_squared_errors(p, seed) for seed in range(3)]) for p in (20, 10)}
    errors = {period: each[0] for period, each in resampled.items()}
    claims = [_claim(period, each) for period, each in resampled.items()]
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
