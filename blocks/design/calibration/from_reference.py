"""A sensor's model from any motion that a faster reference logged too, by output error."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...core.errors import InputError
from ...core.kernels import Mat, Vec
from . import selection
from .from_steps import require_slow
from .model import SensorModel, free_responses, response
from .samples import block_means, filled, quantum_of, white_noise, without_spikes
from .selection import USUAL_SPREAD, SensorFit, Solution, Stretch
from .structures import STRUCTURES, Structure, TimeScales

_POINTS = 6000  # longer records are fitted as block means
_POOR_FIT = 0.5  # the share of the reading's RMS motion that a model may leave unexplained
_FAIR_FIT = 0.15


class Motion(NamedTuple):
    """A reference without gaps, and the reading."""

    u: Vec
    y: Vec
    dt: float


def fit_reference(records: Sequence[tuple[Vec, Vec, float]]) -> SensorFit:
    """Learn from records, each the readings, the reference and their sample period."""
    whole = [Motion(filled(without_spikes(u)), _beside(y, u), dt) for y, u, dt in records]
    span = _span([each.y for each in whole], "reading")
    _span([u for _, u, _ in records], "reference")
    motions = _thinned(whole)
    scales = _scales(motions)
    plain = [_solve(structure, motions, scales, span) for structure in STRUCTURES]
    delayed = [_solve(each.structure, motions, scales, span, each.x) for each in plain]
    best = selection.simplest_good(plain + delayed)
    model = _model(best.structure, best.x, scales)
    noise = float(np.median([white_noise(each.y) for each in whole]))
    fitted, gain, offset = _fitted(model, whole)
    stretches = tuple(
        Stretch(index, 0, curve, each.y - curve)
        for index, (each, curve) in enumerate(zip(whole, fitted, strict=True))
    )
    warnings = _check_fit(best, model, motions, span)
    require_slow(model.settling_time / min(each.dt for each in whole))
    parameters, uncertainty = _intervals(best, motions, scales, span, gain, offset)
    return SensorFit(
        model=replace(model, gain=gain, offset=offset),
        structure=_name(best),
        parameters=parameters,
        held_out={_name(each): each.held_out for each in plain + delayed},
        span=span,
        noise=noise,
        wander=selection.wander_of(stretches, [model.settling_time / m.dt for m in whole], noise),
        quantum=max(quantum_of(each.y) for each in whole),
        spread=USUAL_SPREAD,
        uncertainty=uncertainty,
        stretches=stretches,
        warnings=warnings,
    )


def _beside(y: Vec, u: Vec) -> Vec:
    """The reading, where the reference has begun and not yet ended."""
    first, last = np.flatnonzero(~np.isnan(u))[[0, -1]]
    rows = np.arange(len(y))
    y = np.where((rows >= first) & (rows <= last), without_spikes(y), np.nan)
    if np.count_nonzero(~np.isnan(y)) < 12:
        raise InputError(
            "the reading and the reference overlap in fewer than 12 samples. Log them together."
        )
    return y


def _span(signals: Sequence[Vec], name: str) -> float:
    span = float(np.ptp(np.nanquantile(np.concatenate(signals), [0.002, 0.998])))
    if not span > 8 * np.median([white_noise(each) for each in signals]):
        raise InputError(
            f"the data cannot support a model: the {name} hardly moves beyond its noise. "
            "Record while the measurand changes."
        )
    return span


def _thinned(motions: Sequence[Motion]) -> list[Motion]:
    """Block means, but never so coarse that they lose much of the reading's motion."""
    width = math.ceil(sum(len(each.y) for each in motions) / _POINTS)
    y = filled(max(motions, key=lambda each: len(each.y)).y)
    while width > 1 and np.mean(np.diff(block_means(y, width)) ** 2) > 0.1 * y.var():
        width //= 2
    return [
        Motion(block_means(u, width), block_means(y, width), width * dt) for u, y, dt in motions
    ]


def _scales(motions: Sequence[Motion]) -> TimeScales:
    """First guesses, from the single lag and the single resonance that fit best."""
    dt = min(each.dt for each in motions)
    duration = max(len(each.y) * each.dt for each in motions)

    def error(model: SensorModel) -> float:
        return float(np.sum(_residual(model, motions) ** 2))

    times = np.geomspace(dt / 2, duration, 60).tolist()
    lag = min(times[::3], key=lambda time: error(SensorModel((time,))))
    period = min(times, key=lambda time: error(SensorModel((), 1 / (math.tau * time), 0.15)))
    return TimeScales(dt, duration, lag, math.tau * period)


def _model(structure: Structure, x: Vec, scales: TimeScales) -> SensorModel:
    """x is θ, and then perhaps the dead time in rise times."""
    dead_time = float(x[structure.size :].sum()) * scales.rise
    return replace(structure.model(x), dead_time=dead_time)


def _name(solution: Solution) -> str:
    return solution.structure.name + ", with dead time" * (
        len(solution.x) > solution.structure.size
    )


def _basis(model: SensorModel, motions: Sequence[Motion]) -> Mat:
    """Columns for the gain, the offset and each record's initial state."""
    from scipy.linalg import block_diag

    driven = np.concatenate([response(model, each.u, each.dt) for each in motions])
    free = []
    for t in (each.dt * np.arange(len(each.y)) for each in motions):
        # For one dead time, the reading still answers to motion before the record.
        ahead = np.maximum(1 - t / model.dead_time, 0.0) if model.dead_time else None
        earlier = [] if ahead is None else [ahead**2, ahead**3]
        free.append(np.transpose([*free_responses(model, t), *earlier]))
    return np.column_stack([driven, np.ones(len(driven)), np.asarray(block_diag(*free))])


def _fitted(model: SensorModel, motions: Sequence[Motion]) -> tuple[list[Vec], float, float]:
    """The model's reading for each record, the gain and the offset."""
    basis, y = _basis(model, motions), np.concatenate([each.y for each in motions])
    level, size = basis[:, 0].mean(), basis[:, 0].std() or 1.0
    basis[:, 0] = (basis[:, 0] - level) / size
    x = np.linalg.lstsq(basis[~np.isnan(y)], y[~np.isnan(y)], rcond=1e-9)[0]
    curves = np.split(basis @ x, np.cumsum([len(each.y) for each in motions])[:-1])
    return list(curves), float(x[0] / size), float(x[1] - x[0] * level / size)


def _residual(model: SensorModel, motions: Sequence[Motion]) -> Vec:
    errors = np.concatenate(_fitted(model, motions)[0]) - np.concatenate([m.y for m in motions])
    return errors[~np.isnan(errors)]


def _solve(
    structure: Structure,
    motions: Sequence[Motion],
    scales: TimeScales,
    span: float,
    undelayed: Vec | None = None,
) -> Solution:
    """With `undelayed`, the solution without dead time, this fit has one."""
    from scipy.optimize import least_squares

    def residual(x: Vec) -> Vec:
        return _residual(_model(structure, x, scales), motions) / span

    (lower, upper), starts = structure.bounds(scales), structure.starts(scales)
    if undelayed is not None:
        longest = scales.duration / 4 / scales.rise
        lower, upper = np.r_[lower, 0.0], np.r_[upper, longest]
        delays = np.minimum([0.02, 0.2, 0.6], longest / 2)
        starts = [np.r_[theta, delay] for theta in (undelayed, *starts[::3]) for delay in delays]
    start = min(starts, key=lambda x: np.sum(residual(x) ** 2))
    best = least_squares(residual, start, bounds=(lower, upper), ftol=1e-4, gtol=1e-12, max_nfev=40)
    lengths = [int(np.count_nonzero(~np.isnan(each.y))) for each in motions]
    error = selection.held_out_error(best.fun, best.jac, lengths)
    return Solution(structure, best.x, best.fun, best.jac, error)


def _check_fit(
    best: Solution, model: SensorModel, motions: Sequence[Motion], span: float
) -> tuple[str, ...]:
    """The reference must explain most of what an initial state alone would not."""
    y = np.concatenate([each.y for each in motions])
    y, free = y[~np.isnan(y)], _basis(model, motions)[~np.isnan(y), 1:]
    left = span * best.residual.std() / np.std(y - free @ np.linalg.lstsq(free, y, rcond=1e-9)[0])
    if left > _POOR_FIT:
        raise InputError(
            f"the data cannot support a model: the best one leaves {left:.0%} of the reading's "
            "motion unexplained. Check that --reference measures the same quantity, and faster."
        )
    doubt = (
        f"The model leaves {left:.0%} of the reading's motion unexplained. The reading is noisy, "
        "the sensor is not linear, or it sees something that the reference does not."
    )
    return (doubt,) if left > _FAIR_FIT else ()


def _intervals(
    best: Solution,
    motions: Sequence[Motion],
    scales: TimeScales,
    span: float,
    gain: float,
    offset: float,
) -> tuple[dict[str, selection.Estimate], float]:
    """Each parameter's interval, and the uncertainty of the sensor's speed."""
    P = selection.covariance(best.residual, best.jacobian)
    found, model = selection.dynamics_intervals(best, P), _model(best.structure, best.x, scales)
    if model.dead_time:
        delay = selection.interval(model.dead_time, scales.rise * math.sqrt(P[-1, -1]))
        found["dead_time"] = delay._replace(low=max(delay.low, 0.0))
    basis = _basis(model, motions)[~np.isnan(np.concatenate([each.y for each in motions]))]
    level = basis[:, 0].mean()
    basis[:, 0] = (basis[:, 0] - level) * gain / span
    linear = selection.covariance(best.residual, basis)[:2, :2]
    slopes = {"gain": np.array([gain, 0.0]), "offset": np.array([-gain * level, span])}
    for index, (name, value) in enumerate((("gain", gain), ("offset", offset)), 1):

        def refitted(x: Vec, index: int = index) -> float:
            return _fitted(_model(best.structure, x, scales), motions)[index]  # pyright: ignore

        direct = math.sqrt(abs(slopes[name] @ linear @ slopes[name]))
        std = math.hypot(direct, selection.deviation(refitted, best.x, P))
        found[name] = selection.interval(value, std)
    return found, selection.speed_uncertainty(best, P)
