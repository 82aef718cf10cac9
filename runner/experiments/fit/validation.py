"""How closely the fitted model follows its own data, and data that it has not seen."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ....blocks.core.kernels import Vec
from ..optimisation.pool import TrialPool
from .datasets import Dataset
from .problem import FitProblem, FitSlot
from .result import SignalFit
from .search import FitPoint, LeastSquares

_FITTED_SHARE = 2 / 3


def signal_fits(
    problem: FitProblem, predicted: Vec, whole: FitProblem | None = None
) -> list[SignalFit]:
    """For a part of the `whole`, the fit is relative to the spread of the whole recording."""
    found = []
    for stretch in problem.stretches:
        dataset = problem.datasets[stretch.recording]
        t, values, unit = dataset.matches[stretch.signal]
        spread = (whole or problem).datasets[stretch.recording].matches[stretch.signal].values.std()
        model = predicted[stretch.rows]
        rms = float(np.sqrt(np.mean(np.square(values - model))))
        fit = 100 * (1 - rms / float(spread)) if spread else math.nan
        found.append(SignalFit(stretch.signal, dataset.label, fit, rms, unit, t, values, model))
    return found


def validation(
    problem: FitProblem, found: FitPoint, datasets: Sequence[Dataset], pool: TrialPool
) -> list[SignalFit]:
    """On other recordings, of which only the initial states and the inputs' gaps are fitted."""
    if not datasets:
        return _held_out_ends(problem, found, pool)
    pairs = zip(problem.slots, found.values, strict=True)
    slots = [
        FitSlot(replace(slot.unknown, start=value), slot.recording)
        for slot, value in pairs
        if slot.recording in (None, 0) and not slot.gap
    ]
    fits = []
    for dataset in datasets:
        other = replace(problem, datasets=[dataset], slots=slots).with_gaps()
        free = [index for index, slot in enumerate(other.slots) if slot.recording == 0]
        best = LeastSquares(other, pool).solve(tuple(u.start for u in other.unknowns), free)
        fits += signal_fits(other, _predicted(other, best))
    return fits


def _held_out_ends(problem: FitProblem, found: FitPoint, pool: TrialPool) -> list[SignalFit]:
    """On the last third of each recording, after a fit to the rest alone."""
    early, late = problem.part(-1, _FITTED_SHARE), problem.part(_FITTED_SHARE, 1)
    if len(early.measured) <= len(found.values) or not len(late.measured):
        return []
    trials, every = LeastSquares(early, pool), range(len(found.values))
    if best := trials.solve(found.values, every):
        # A value that only the last third has set must not be carried over from the first fit.
        is_reached = [column.any() for column in trials.jacobian(best, every).T]
        known = zip(best.values, problem.unknowns, is_reached, strict=True)
        (best,) = LeastSquares(late, pool).evaluate(
            [tuple(v if r else u.start for v, u, r in known)]
        )
    return signal_fits(late, _predicted(late, best), problem)


def adequacy_warnings(
    fits: Sequence[SignalFit], checks: Sequence[SignalFit], are_files: bool
) -> Iterator[str]:
    for each in fits:
        # Half the mean square of the steps is the variance of white noise.
        noise = float(
            np.sqrt(np.mean(np.square(np.diff(each.measured - each.model, prepend=0))) / 2)
        )
        if each.fit < 20 or (each.fit < 70 and each.rms > 2 * noise):
            yield (
                f"The model does not explain {each.signal} in {each.recording}: the fit is only "
                f"{each.fit:.0f} %, with an RMS error of {each.rms:.3g} where the noise between "
                f"samples is {noise:.2g}. Check the model, its fixed and starting values, and the "
                "columns, before you trust any value."
            )
    for each in checks if are_files else ():
        fitted = max((other.rms for other in fits if other.signal == each.signal), default=math.inf)
        if not (each.fit >= 70 or each.rms <= 2 * fitted):
            size = f"is {each.rms:.3g}" if math.isfinite(each.rms) else "has no bound"
            yield (
                f"The model does not carry over to {each.recording}: its RMS error in "
                f"{each.signal} {size} there, against {fitted:.3g} where it was fitted."
            )


def _predicted(problem: FitProblem, found: FitPoint | None) -> Vec:
    return found.predicted if found else np.full(len(problem.measured), math.nan)
