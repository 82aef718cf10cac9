"""How a loop follows its setpoint: rise time, overshoot, settling time and IAE."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...blocks.core.errors import InputError
from ...blocks.core.kernels import Vec
from .metrics import held, iae, moves_in_steps, segments, settling_index
from .result import Panel, Result

RISE_LIMITS = 0.1, 0.9
# A ringing response passes through the band, and may be inside it by chance when the record ends.
SETTLED_SHARE = 0.1
_MOST_NOTES = 8

_Column = tuple[str, Vec]


@dataclass(frozen=True)
class SetpointStep:
    """The response to one step of a setpoint, up to the next. Times are in seconds."""

    time: float
    before: float
    after: float
    rise_time: float | None
    overshoot: float | None
    settling_time: float | None
    iae: float | None
    final_error: float | None


@dataclass(frozen=True)
class StepInfo:
    """How one signal follows a setpoint. A figure that the run does not show is None.

    Attributes
    ----------
    signal, setpoint
        Their names in the result.
    rise_time
        The seconds from 10 % to 90 % of a step.
    overshoot
        How far the signal passes the setpoint, in % of the step.
    settling_time
        The seconds from a step until the signal stays within the scope's `band` of the setpoint.
        The band is a share of the step.
    iae
        ∫|signal − setpoint|·dt over the whole run.
    final_error
        The signal less the setpoint, at the last sample.
    steps
        The same five figures for each step, with its `time` and the levels `before` and `after`.
        The rise time, overshoot and settling time above are the worst of these.
    notes
        Why a figure is None, or is to be read with care.
    """

    signal: str
    setpoint: str
    rise_time: float | None
    overshoot: float | None
    settling_time: float | None
    iae: float | None
    final_error: float | None
    steps: tuple[SetpointStep, ...]
    notes: tuple[str, ...]


def step_info(result: Result) -> list[StepInfo]:
    """Give the rise time, overshoot, settling time and IAE of each loop in a run.

    The figures are measured against the setpoint, as python-control's `step_info` measures them
    when its `final_output` is the setpoint. A signal that starts away from the setpoint has a first
    step, from its own first sample. A setpoint that does not move in steps gives only the IAE.

    Parameters
    ----------
    result
        A run of a diagram in which a Scope has a `setpoint`. The scope's `truth` is judged against
        it, or if there is none, each other input of the setpoint's width and unit.

    Returns
    -------
    list of StepInfo
        One for each signal and channel, with its `rise_time`, `overshoot`, `settling_time`, `iae`
        and `final_error`, the same for each of its `steps`, and `notes` on any that is None. Empty
        if no scope names a setpoint.

    Examples
    --------
    >>> from measureloop.diagrams import load
    >>> from measureloop.runner import run, step_info
    >>> (bath,) = step_info(run(load("heater")))
    >>> bath.signal, [step.time for step in bath.steps]
    ('temperature', [0.0, 600.0, 1200.0])
    """
    if not isinstance(result, Result):
        raise InputError(f"expected the Result of a run, got {result!r:.60}. Call run() first.")
    found: dict[tuple[str, str], StepInfo] = {}
    for panel in result.panels if result.ticks else ():
        with np.errstate(all="ignore"):  # a loop may blow up and yet stay finite
            for info in _judged_scope(result, panel):
                found.setdefault((info.signal, info.setpoint), info)
    return list(found.values())


def _judged_scope(result: Result, panel: Panel) -> Iterator[StepInfo]:
    """Each channel that is to follow the scope's setpoint, against its channel of that."""
    if (setpoint := panel.setpoint) is None:
        return
    unit, references = panel.usual_unit, result.columns(setpoint).items()
    others = [name for name in panel.signals if name not in (setpoint, panel.control)]
    names = [name for name in others if panel.truth not in others or name == panel.truth]
    alike = [name for name in names if panel.units.get(name, unit) == unit]
    followers = [name for name in alike if result[name].shape == result[setpoint].shape]
    for name in followers:
        for follower, reference in zip(result.columns(name).items(), references, strict=True):
            yield _judged(result, follower, reference, panel.band)
    if names and not followers:
        note = "Its width or unit is not the setpoint's. Record the channel that follows that."
        yield StepInfo(names[0], setpoint, None, None, None, None, None, (), (note,))


def _judged(result: Result, follower: _Column, reference: _Column, band: float) -> StepInfo:
    signal, setpoint, period = follower[1], held(reference[1]), result.period
    error, steps, notes = signal - setpoint, [], []
    if np.isnan(error).all():
        notes.append("Every sample of it, or of the setpoint, is missing.")
    elif not moves_in_steps(setpoint):
        notes.append("The setpoint does not move in separate steps, so only the IAE is given.")
    else:
        for rows, before in _steps(signal, setpoint, band):
            time, after = result.ticks[rows.start] * result.dt, float(setpoint[rows.start])
            figures, remarks = _response(signal, rows, (before, after), band, period)
            steps.append(SetpointStep(time, before, after, *figures, *_errors(error[rows], period)))
            notes += [f"In the step at {time:g} s, {remark}." for remark in remarks]
        if not steps:
            notes.append("It starts at a setpoint that never steps, so only the IAE is given.")
    return StepInfo(
        follower[0],
        reference[0],
        _worst([step.rise_time for step in steps]),
        _worst([step.overshoot for step in steps]),
        _worst([step.settling_time for step in steps]),
        *_errors(error, period),
        tuple(steps),
        tuple(notes),
    )


def _steps(signal: Vec, setpoint: Vec, band: float) -> Iterator[tuple[slice, float]]:
    """The rows of each step, and the level from which it starts."""
    first, *later = segments(setpoint)
    if _starts_away(signal[first], setpoint, band):
        yield first, float(held(signal[first])[0])
    for rows in later:
        yield rows, float(setpoint[rows.start - 1])


def _starts_away(signal: Vec, setpoint: Vec, band: float) -> bool:
    """Whether the first error stands out from the signal's noise, and from what comes later."""
    error = signal[~np.isnan(signal)] - setpoint[0]
    if not len(error):
        return False
    # For white noise this is five standard deviations, and for a smooth response next to nothing.
    noise = 3 * np.median(np.abs(np.diff(error, 2))) if len(error) > 10 else 0.0
    # A loop that blows up has had a step all the same, so both bounds are capped by the setpoint.
    later = min(np.abs(error).max(), np.abs(setpoint).max() or np.inf)
    size, scale = abs(error[0]), max(later, np.ptp(setpoint))
    return bool(size > max(band * scale, min(noise, abs(setpoint[0]) / 2 or np.inf)))


def _response(
    signal: Vec, rows: slice, levels: tuple[float, float], band: float, period: float
) -> tuple[tuple[float | None, float | None, float | None], list[str]]:
    """One step's rise time, overshoot and settling time, and the remarks on them."""
    before, after = levels
    share, remarks = (signal[rows] - before) / (after - before), []
    if np.isnan(share).all():
        return (None, None, None), ["every sample is missing"]
    low, high = (np.flatnonzero(share >= limit) for limit in RISE_LIMITS)
    rise_time = float(high[0] - low[0]) * period if len(high) else None
    overshoot = 100 * max(float(np.nanmax(share)) - 1, 0.0)
    head_start = (signal[rows.start - 1] - before) / (after - before) if rows.start else 0.0
    if head_start >= RISE_LIMITS[0]:
        rise_time, overshoot = None, overshoot if head_start < 1 else None
        remarks.append(f"it starts {100 * head_start:.0f} % of the way there")
    elif rise_time is None:
        remarks.append(f"it does not reach {100 * RISE_LIMITS[1]:g} % of the step")
    settled = settling_index(share - 1, band)
    if settled is not None and settled > (1 - SETTLED_SHARE) * len(share):
        settled = None
        remarks.append("it enters the band too late to show that it stays there")
    elif settled is None:
        remarks.append(f"it does not settle within {100 * band:g} % of the step")
    settling_time = None if settled is None else settled * period
    return (rise_time, overshoot, settling_time), [", and ".join(remarks)] if remarks else []


def _errors(error: Vec, period: float) -> tuple[float | None, float | None]:
    """The IAE and the last error. A missing error counts as the one before it."""
    error = held(error)
    return (None, None) if np.isnan(error[-1]) else (iae(error, period), float(error[-1]))


def _worst(figures: list[float | None]) -> float | None:
    known = [figure for figure in figures if figure is not None]
    return max(known) if known and len(known) == len(figures) else None


def step_table(found: list[StepInfo]) -> tuple[list[str], list[list[object]]]:
    """A header, and a row for each step. With several steps, or none, the whole run has one."""
    header = ["signal", "step", "rise time (s)", "overshoot (%)", "settling time (s)", "IAE"]
    rows: list[list[object]] = []
    for info in found:
        parts: list[tuple[str, SetpointStep | StepInfo]] = [
            (f"{step.before:.4g} to {step.after:.4g} at {step.time:g} s", step)
            for step in info.steps
        ]
        if len(parts) != 1:
            parts.append(("whole run", info))
        rows += [
            [info.signal, label, p.rise_time, p.overshoot, p.settling_time, p.iae, p.final_error]
            for label, p in parts
        ]
    return [*header, "last error"], rows


def step_notes(found: list[StepInfo]) -> list[str]:
    notes = [f"{info.signal}: {note}" for info in found for note in info.notes]
    return notes[:_MOST_NOTES] + ["And so on for further steps."] * (len(notes) > _MOST_NOTES)
