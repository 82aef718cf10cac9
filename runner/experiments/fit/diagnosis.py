"""What a fit's result is worth: its uncertainty, and where it should not be believed."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ....blocks.core.kernels import Mat, Vec
from .problem import FitProblem
from .search import FitPoint
from .uncertainty import ResidualNoise, ResidualStretch, Sensitivity

# An interval that reaches this share of the value says little about the value.
_WIDE = 0.5
# An interval this many times wider than if the other parameters were known is their doing.
_ENTANGLED = 10.0
_SIGNIFICANT = 1e-5


class FitDiagnosis(NamedTuple):
    std: Vec  # of each slot that is no gap; infinite where the data do not fix it
    correlation: Mat
    warnings: list[str]


def diagnose(
    problem: FitProblem, found: FitPoint, jacobian: Mat, names: Sequence[str]
) -> FitDiagnosis:
    """`names` are those of the first slots. The rest are gaps, which only widen the intervals."""
    count, levels = len(names), problem.noise_levels(found.predicted)
    residuals, jacobian = (problem.measured - found.predicted) / levels, jacobian / levels[:, None]
    slopes = np.array([u.slope(v) for u, v in zip(problem.unknowns, found.values, strict=True)])
    is_whole = np.array([each.is_whole for each in problem.unknowns])
    is_exact = np.zeros(len(slopes), bool)
    while True:
        sensitivity = Sensitivity(jacobian * ~is_exact)
        noise = ResidualNoise(residuals, sensitivity.basis, problem.stretches)
        std, correlation = noise.errors(sensitivity.influence)
        std = np.where(is_exact, 0.0, np.where(sensitivity.is_determined, std * slopes, math.inf))
        # A whole number that is known to a fraction is known exactly, and adds no doubt to others.
        if not (sharp := is_whole & ~is_exact & (std < 0.25)).any():
            break
        is_exact |= sharp
    correlation = np.where(np.outer(*[sensitivity.is_determined] * 2), correlation, math.nan)
    result = FitDiagnosis(std[:count], correlation[:count, :count], [])
    result.warnings.extend(_parameter_warnings(problem, found, names, sensitivity, result.std))
    if (
        noise.chance_of(_other_dynamics(problem, found.predicted)) < _SIGNIFICANT
        and levels.max() > 0
    ):
        share = float((levels / problem.spread).max())
        if share > 1e-3:
            result.warnings.append(
                "The model does not explain the data fully: its errors still follow its inputs or "
                "its own response, which noise does not. A lag, a dead time, an offset or a "
                "nonlinearity may be missing, or a fixed value wrong. The values are then the "
                "best for this model, and may be further from the true ones than their "
                "deviations say."
            )
    return result


def _parameter_warnings(
    problem: FitProblem, found: FitPoint, names: Sequence[str], sensitivity: Sensitivity, std: Vec
) -> Iterator[str]:
    unreached, vague, entangled = [], [], []
    for index, name in enumerate(names):
        unknown, value = problem.unknowns[index], found.values[index]
        inflation, size = sensitivity.inflation[index], max(abs(value), unknown.size)
        near = 1e-4 * unknown.slope(value) + 0.02 * min(std[index], size)
        if std[index] > 0 and not sensitivity.is_reached[index]:
            unreached.append(name)
        elif (bound := unknown.bound_near(value, near)) is not None:
            yield (
                f"{name} ended at its bound, {bound:g}, so its standard deviation is only a "
                "guide. Widen the bound if the value can lie beyond it, or else fix it there."
            )
        elif std[index] > 0 and (inflation > 1e4 or 1.96 * std[index] > _WIDE * size):
            (entangled if inflation > _ENTANGLED else vague).append(index)
    if unreached:
        yield (
            f"The data do not reach {_listed(unreached)}: no matched signal changes with "
            f"{'it' if len(unreached) == 1 else 'them'}. Match another signal, record an "
            "experiment that shows the effect, or take it out of --vary."
        )
    for group in _groups(entangled, sensitivity, len(names)):
        if len(group) == 1:
            vague += group
        else:
            yield (
                f"The data cannot tell {_listed([names[i] for i in group])} apart: a change in one "
                "is made up for by the rest, so the single values mean little. Fix one of them, "
                "match another signal, or record a richer experiment."
            )
    for index in vague:
        yield (
            f"The data hardly fix {names[index]}: it is {found.values[index]:.3g} ± "
            f"{1.96 * std[index]:.2g} at 95 %. Record an experiment that shows its effect."
        )


def _groups(entangled: list[int], sensitivity: Sensitivity, count: int) -> list[list[int]]:
    """Each of these with the unknowns that make up for it, and groups that overlap as one."""
    covariance = sensitivity.influence.T @ sensitivity.influence
    groups: list[set[int]] = []
    for index in entangled:
        if sensitivity.is_determined[index]:
            links = np.square(covariance[index]) / np.maximum(np.diag(covariance), 1e-300)
            is_linked = (links > 0.8 * links[index]) & sensitivity.is_determined
        else:
            is_linked = np.abs(sensitivity.null[index]) > 1e-2 * sensitivity.null[index, index]
        group = {index, *np.flatnonzero(is_linked[:count]).tolist()}
        joined = group.union(*(other for other in groups if other & group))
        groups = [*(other for other in groups if not other & group), joined]
    return sorted(map(sorted, groups))


def _other_dynamics(problem: FitProblem, predicted: Vec) -> Mat:
    """Signals that a wrong model's errors would follow, in columns of their own for each signal."""
    signals, blocks = list(problem.signal_rows), []
    for stretch in problem.stretches:
        blocks.append(_lagged(problem, stretch, predicted[stretch.rows]))
    width = blocks[0].shape[1]
    columns = np.zeros((len(predicted), width * len(signals)))
    for stretch, block in zip(problem.stretches, blocks, strict=True):
        first = width * signals.index(stretch.signal)
        columns[stretch.rows, first : first + width] = block
    return columns


def _lagged(problem: FitProblem, stretch: ResidualStretch, response: Vec) -> Mat:
    """A constant, the response's square, and the response and the inputs through several lags."""
    from scipy.signal import lfilter

    dataset = problem.datasets[stretch.recording]
    t = dataset.dt * np.arange(dataset.steps)
    tables = [table[: len(t)] for _, table in sorted(dataset.inputs.items())]
    sources = np.column_stack([np.interp(t, stretch.t, response), *tables])
    columns = [np.ones(len(response)), np.square(response), response]
    for ticks in np.geomspace(1, max(len(t) / 4, 2), 5):
        pole = math.exp(-1 / ticks)
        lagged = lfilter([0, 1 - pole], [1, -pole], sources - sources[0], axis=0) + sources[0]
        columns += [np.interp(stretch.t, t, each) for each in lagged.T]
    return np.column_stack(columns)


def _listed(names: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))
