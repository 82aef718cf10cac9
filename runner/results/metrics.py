"""Scoring an estimate against the truth, and a loop against its setpoint."""

import math
from dataclasses import dataclass

import numpy as np

from ...blocks.core.kernels import Vec
from .result import Result

_MOST_STEPS = 50


@dataclass(frozen=True)
class Score:
    """How one recorded signal follows its scope's truth."""

    signal: str
    truth: str
    settling: tuple[float | None, ...]  # seconds after each step; None for never
    rmse: float
    final_error: float


def scores(result: Result) -> list[Score]:
    """Score each estimate against the true value that its scope names.

    Parameters
    ----------
    result
        A run of a diagram in which a Scope has a `truth`. Settling is timed from each step of
        that signal, or from each step of the scope's `setpoint` if it has one.

    Returns
    -------
    list of Score
        One for each estimate and channel: its `settling` time in seconds after each step (None
        for never), its `rmse` and its `final_error`. Empty if no scope names a truth.

    Examples
    --------
    >>> from measureloop.diagrams import load
    >>> from measureloop.runner import run, scores
    >>> bare = scores(run(load("temperature-jump")))[0]
    >>> bare.signal, bare.truth, len(bare.settling)
    ('bare', 'bath', 2)
    """
    found, period = [], result.period
    for panel in result.panels:
        if panel.truth is None or not result.ticks:
            continue
        truth = result[panel.truth]
        setpoint = result[panel.setpoint or panel.truth]
        stepping = _channels(setpoint if setpoint.shape == truth.shape else truth)
        targets = _channels(truth)
        limits = [_limits(*pair, panel.band) for pair in zip(targets, stepping, strict=True)]
        for name in panel.signals:
            if name in (panel.truth, panel.setpoint, panel.control):
                continue
            if (estimate := result[name]).shape != truth.shape:
                continue
            labels = [(name, panel.truth)]
            if truth.ndim > 1:
                labels = list(zip(result.columns(name), result.columns(panel.truth), strict=True))
            for channel, values in enumerate(_channels(estimate)):
                error = values - targets[channel]
                counts = [settling_index(error[rows], limit) for rows, limit in limits[channel]]
                seconds = tuple(None if count is None else count * period for count in counts)
                found.append(Score(*labels[channel], seconds, rmse(error), float(error[-1])))
    return found


def _channels(signal: np.ndarray) -> list[Vec]:
    return [signal] if signal.ndim == 1 else list(signal.T)


def segments(truth: Vec) -> list[slice]:
    """The rows from each step of the truth to the next. A truth that varies freely has one."""
    if not np.count_nonzero(truth[1:] != truth[:-1]):  # the usual case in a sweep, and a quick one
        return [slice(0, len(truth))]
    truth = held(truth)
    changes = np.flatnonzero(truth[1:] != truth[:-1]) + 1
    is_stepped = len(changes) <= _MOST_STEPS and (np.diff(changes) > 1).all()
    edges = [0, *(changes.tolist() if is_stepped else []), len(truth)]
    return list(map(slice, edges, edges[1:]))


def held(signal: Vec) -> Vec:
    """Each missing sample replaced by the one before it, or at the start by the first one."""
    missing = np.isnan(signal)
    if not missing.any():
        return signal
    return signal[
        np.maximum.accumulate(np.where(missing, missing.argmin(), np.arange(len(signal))))
    ]


def settling_index(error: Vec, limit: float) -> int | None:
    """The first sample from which |error| stays at or below `limit`, or None if there is none.

    A missing sample is not outside the limit, but missing samples alone do not count as settled.
    """
    outside = (np.abs(error) > limit).nonzero()[0]
    first = int(outside[-1]) + 1 if len(outside) else 0
    rest = error[first:]
    has_sample = len(rest) and (not math.isnan(rest[-1]) or not np.isnan(rest).all())
    return first if has_sample else None


def settling_samples(
    estimate: Vec, truth: Vec, band: float = 0.02, stepping: Vec | None = None
) -> list[int | None]:
    """For each step, the samples until the estimate stays within `band` of the true value.

    Where the true value is zero, the band is a share of the truth's largest value. The steps
    are those of `stepping`, and by default the truth's.
    """
    error, limits = estimate - truth, _limits(truth, truth if stepping is None else stepping, band)
    return [settling_index(error[rows], limit) for rows, limit in limits]


def _limits(truth: Vec, stepping: Vec, band: float) -> list[tuple[slice, float]]:
    """The rows of each step, and the error that counts as settled in them."""
    size = np.abs(truth)
    return [
        (rows, band * (np.fmax.reduce(size[rows]) or np.fmax.reduce(size) or 1.0))
        for rows in segments(stepping)
    ]


def rmse(error: Vec) -> float:
    """The root mean square of the samples that are not missing."""
    # Not a BLAS product, whose last bit may depend on the number of threads.
    total = float(np.einsum("i,i", flat := error.ravel(), flat))
    if 1e-200 < total < math.inf:  # nothing is missing, and no square has left the range
        return math.sqrt(total / len(flat))
    present = error[~np.isnan(error)]
    peak = float(np.abs(present).max(initial=0.0))
    if not peak:
        return 0.0 if len(present) else np.nan
    return peak * float(np.sqrt(np.mean((present / peak) ** 2)))


def overshoot(signal: Vec, reference: Vec, band: float = 0.02) -> float | None:
    """How far the signal passes the reference after its worst step, in % of that step.

    The first step starts from the signal's first sample, and counts only if that lies outside the
    band. Without a step there is no overshoot to speak of, and the answer is None.
    """
    if not moves_in_steps(reference):
        return None
    reference, before, shares = held(reference), held(signal)[0], []
    for rows in segments(reference):
        level = reference[rows.start]
        step, before = level - before, level
        if rows.start or abs(step) > band * abs(level):
            shares.append(np.fmax.reduce((signal[rows] - level) / step, initial=0.0))
    return 100 * float(max(shares)) if shares else None


def moves_in_steps(reference: Vec) -> bool:
    reference = held(reference)
    return all((reference[rows] == reference[rows.start]).all() for rows in segments(reference))


def iae(error: Vec, period: float) -> float:
    """∫|e|·dt, over the samples that are not missing."""
    return period * float(np.nansum(np.abs(error)))


def control_effort(control: Vec, period: float) -> float:
    """∫u²·dt."""
    return period * float(np.nansum(np.square(control)))


def control_travel(control: Vec) -> float:
    """Σ|Δu|: how far the actuator moves, which is where an estimate's noise shows."""
    return float(np.nansum(np.abs(np.diff(control, axis=0))))
