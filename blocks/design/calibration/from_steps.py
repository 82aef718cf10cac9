"""A sensor's model from steps whose times and sizes are unknown, by output error.

The steps share the model's shape. Each has its own onset, levels and speed, and its own initial
state if the reading was not at rest before it.
"""

import math
from collections.abc import Sequence

import numpy as np

from ...core.errors import InputError
from ...core.kernels import Mat, Vec
from . import selection
from .model import BAND, SensorModel, free_responses
from .samples import quantum_of, without_spikes
from .segments import Segment, find_segments
from .selection import DISAGREEMENT, USUAL_SPREAD, SensorFit, Solution, Stretch
from .structures import STRUCTURES, Structure, TimeScales

MOST_STEPS = 12
FEWEST_SAMPLES = 4  # in the sensor's settling time; an estimate needs two or three itself

POOR_FIT = 0.1  # a misfit, as a share of the step, beyond which nothing is learnt from it
_FAIR_FIT = 0.015  # a misfit for which no step is left out
_HOPELESS = 1.5  # a model error at which a correction does more harm than good
_NO_MODEL = (
    "the data cannot support a model: the reading moves, but never as a linear sensor does after "
    "one step, or it ends long before it settles. Record a sudden change until the reading is "
    "steady, or name a faster sensor's column with --reference."
)
_DIFFERENCE = 1e-5
_SCREENING = (
    Structure(2, tail=True),
    Structure(0, rings=True),
    Structure(0, rings=True, tail=True),
)


def fit_steps(records: Sequence[tuple[Vec, float]]) -> SensorFit:
    """Learn from records, each the readings and their sample period."""
    found = [
        segment
        for index, (y, dt) in enumerate(records)
        for segment in find_segments(without_spikes(y), dt, index)
    ]
    segments, warnings = _usable(found)
    require_slow(max(segment.arrival for segment in segments))
    solutions = solve_all(segments)
    best = selection.simplest_good(solutions)
    model, (onsets, speeds) = best.model, _per_step(best.x, len(segments))
    require_slow(model.settling_time / min(segment.dt for segment in segments))
    stretches = tuple(map(_stretch, [model] * len(segments), segments, onsets, speeds))
    P = selection.covariance(best.residual, best.jacobian)
    uncertainty = selection.speed_uncertainty(best, P)
    scatter, count = float(speeds @ speeds), len(segments)
    # Scatter between steps leaves their mean speed uncertain, and so every time in the model.
    times = np.eye(len(P))[0] + best.structure.tail * np.eye(len(P))[best.structure.size - 2]
    P = P + np.outer(times, times) * scatter / max(count * (count - 1), 1)
    noise = float(np.median([segment.noise for segment in segments]))
    fit = SensorFit(
        model=model,
        structure=best.structure.name,
        parameters=selection.dynamics_intervals(best, P),
        held_out={each.structure.name: each.held_out for each in solutions},
        span=float(np.median([abs(each.size) for each in stretches])),
        noise=noise,
        wander=selection.wander_of(
            stretches, [model.settling_time / dt for _, dt in records], noise
        ),
        quantum=max(quantum_of(y) for y, _ in records),
        spread=math.sqrt((USUAL_SPREAD**2 + scatter * (1 + 1 / count)) / count),
        uncertainty=uncertainty,
        stretches=stretches,
        warnings=(*warnings, *_doubts(model, segments, stretches)),
    )
    if fit.error > _HOPELESS:
        raise InputError(_NO_MODEL)
    return fit


def require_slow(samples: float) -> None:
    if samples <= FEWEST_SAMPLES:
        raise InputError(
            f"there is nothing to speed up: the reading settles within {FEWEST_SAMPLES} samples "
            "of a change, and an estimate needs about as many. Use the reading as it is, or "
            "record it faster."
        )


def solve_all(
    segments: Sequence[Segment], structures: Sequence[Structure] = STRUCTURES
) -> list[Solution]:
    """A free decay cannot show a lag before the ringing."""
    is_decay = all(segment.scales.period for segment in segments)
    return [solve(each, segments) for each in structures if not (is_decay and each.lags)]


def solve(structure: Structure, segments: Sequence[Segment]) -> Solution:
    """x is θ, then each step's onset in rise times, then the logarithm of each one's speed."""
    from scipy.optimize import least_squares

    count, size = len(segments), structure.size
    scales = TimeScales(*np.median([segment.scales for segment in segments], axis=0))
    lengths = [len(segment.t) for segment in segments]
    owner = np.repeat(np.arange(count), lengths)

    def residual(x: Vec) -> Vec:
        model = structure.model(x)
        parts = [
            each.weights * (_fitted(model, each, onset, speed, each.t)[0] - each.means)
            for each, onset, speed in zip(segments, *_per_step(x, count), strict=True)
        ]
        return np.concatenate([*parts, [x[-count:].sum()]])  # the model has the mean speed

    def jacobian(x: Vec) -> Mat:
        J, at = np.zeros((len(owner) + 1, len(x))), residual(x)
        for i in range(size):
            J[:, i] = residual(x + _DIFFERENCE * (np.arange(len(x)) == i)) - at
        for first in (size, size + count):  # no step depends on another's, so all move at once
            moved = x.copy()
            moved[first : first + count] += _DIFFERENCE
            J[np.arange(len(owner)), first + owner] = (residual(moved) - at)[:-1]
        J[-1, -count:] = _DIFFERENCE
        return J / _DIFFERENCE

    lower, upper = structure.bounds(scales)
    earliest = [-1.0 if each.has_lead_in else -each.dt / each.scales.rise for each in segments]
    bounds = np.r_[lower, earliest, [-1.5] * count], np.r_[upper, [1.0] * count, [1.5] * count]
    starts = [np.r_[theta, np.zeros(2 * count)] for theta in structure.starts(scales)]
    starts.sort(key=lambda x: np.sum(residual(x) ** 2))
    tries = [
        least_squares(residual, x, jacobian, bounds, ftol=1e-4, gtol=1e-12, max_nfev=40)  # pyright: ignore
        for x in starts[: 1 + (size > 2)]
    ]
    best = min(tries, key=lambda found: found.cost)
    error = selection.held_out_error(best.fun, best.jac, lengths)
    return Solution(structure, best.x, best.fun, best.jac, error)


def _per_step(x: Vec, count: int) -> tuple[Vec, Vec]:
    return x[-2 * count : -count], x[-count:]


def _basis(model: SensorModel, segment: Segment, onset: float, speed: float, t: Vec) -> Mat:
    age = (t - onset * segment.scales.rise) * math.exp(speed)
    columns = [np.ones(len(t)), model.step_response(age)]
    if model.frequency and segment.scales.period:  # the ringing has any amplitude and phase
        mode = (t > 0) * np.exp(model.modes[0][-1] * np.maximum(t, 0) * math.exp(speed))
        columns += [mode.real, mode.imag]
    if not segment.at_rest:
        since = np.maximum(t - segment.t[0], 0) * math.exp(speed)
        columns += free_responses(model, since)
    return np.column_stack(columns)


def _fitted(
    model: SensorModel, segment: Segment, onset: float, speed: float, t: Vec
) -> tuple[Vec, float, float]:
    """The model's reading at the times t, the step's size, and its final level."""
    basis, level = _basis(model, segment, onset, speed, segment.t), segment.means[0]
    weights = segment.weights * segment.excursion
    x = np.linalg.lstsq(basis * weights[:, None], (segment.means - level) * weights, rcond=1e-9)[0]
    if t is not segment.t:
        basis = _basis(model, segment, onset, speed, t)
    return level + basis @ x, float(x[1]), float(level + x[0] + x[1])


def _stretch(model: SensorModel, segment: Segment, onset: float, speed: float) -> Stretch:
    t = (np.arange(len(segment.y)) + segment.first - segment.onset) * segment.dt
    fitted, size, level = _fitted(model, segment, onset, speed, t)
    row = segment.onset + onset * segment.scales.rise / segment.dt
    if segment.scales.period:
        fitted[t < segment.t[1] - segment.scales.period / 12] = np.nan
    residual = segment.y - fitted
    return Stretch(
        segment.record, segment.first, fitted, residual, row, size, level, math.exp(speed)
    )


def _usable(found: list[Segment]) -> tuple[list[Segment], list[str]]:
    """The steps that look like a sensor's response, and a sentence on the others."""
    if not found:
        raise InputError(
            "no step stands out from the noise. Record a sudden change of the measurand until the "
            "reading has settled, or name a faster sensor's column with --reference."
        )
    largest = sorted(found, key=lambda segment: -abs(segment.size))[: 2 * MOST_STEPS]
    judged = [(segment, *_quality(segment)) for segment in largest]
    fair = [(segment, misfit, seen) for segment, misfit, seen in judged if misfit < POOR_FIT]
    if not fair:
        require_slow(largest[0].arrival)
    fair = [(segment, misfit, seen) for segment, misfit, seen in fair if seen > 0.6]
    if not fair:
        raise InputError(_NO_MODEL)
    size = max(abs(segment.size) for segment, _, _ in fair)
    fair = [each for each in fair if abs(each[0].size) > size / 5]
    fair = [each for each in fair if each[2] > 1 - 2 * BAND] or fair
    limit = max(3 * min(misfit for _, misfit, _ in fair), _FAIR_FIT)
    kept = [segment for segment, misfit, _ in fair if misfit <= limit]
    kept = ([segment for segment in kept if segment.has_lead_in] or kept)[:MOST_STEPS]
    kept.sort(key=lambda segment: (segment.record, segment.onset))
    if len(kept) == len(found):
        return kept, []
    return kept, [
        f"Of {len(found)} changes of level, {len(kept)} {'is' if len(kept) == 1 else 'are'} "
        f"fitted: the largest, at most {MOST_STEPS}, that are whole and look like the response to "
        "one step. The report shows which."
    ]


def _quality(segment: Segment) -> tuple[float, float]:
    """The best fit's error beyond the noise, and the share of its step that the record shows."""
    solutions = [solve(structure, [segment]) for structure in _SCREENING]
    best = min(solutions, key=lambda each: each.residual @ each.residual)
    excess = np.mean(best.residual**2) - np.mean(np.diff(best.residual) ** 2) / 2
    end = segment.t[-1] * np.linspace(0.8, 1, 50)
    seen = 1 - abs(1 - float(best.model.step_response(end).mean()))
    if segment.scales.period:  # ringing shows its level long before it ends, if it decays at all
        seen = float(best.model.modes[0][-1].real * segment.t[-1] < -0.2)
    return math.sqrt(max(excess, 0.0)), seen


def _doubts(
    model: SensorModel, segments: Sequence[Segment], stretches: Sequence[Stretch]
) -> list[str]:
    doubts = []
    speeds = np.array([each.speed for each in stretches])
    if speeds.max() > DISAGREEMENT * speeds.min():
        rising = np.array([each.size > 0 for each in stretches])
        cause = ""
        for name, side in (("Rising", rising), ("Falling", ~rising)):
            if 0 < side.sum() < len(side) and speeds[side].min() > speeds[~side].max():
                cause = f" {name} steps are the faster."
        doubts.append(
            f"The steps disagree: the fastest is {speeds.max() / speeds.min():.2g} times as fast "
            f"as the slowest.{cause} The model lies between them, and std is widened to match. "
            "For a sharper estimate, calibrate under the conditions of use."
        )
    if not segments[0].has_lead_in:
        doubts.append(
            "The recording starts in motion, so the step is taken to be at its first row. If it "
            "was earlier, short lags are missed and a tail's share is overstated."
        )
    if not model.frequency and max(each.t[-1] for each in segments) < 1.3 * model.settling_time:
        doubts.append(
            "The recording ends about when the reading settles, or before, so a slow tail may be "
            "missed. Record for twice as long."
        )
    return doubts
