"""Recordings put on a diagram's clock: its inputs at every tick, and the samples to be matched."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from ....blocks.core.errors import InputError
from ....blocks.core.kernels import Mat, Vec
from ...recordings.recording import Recording, sample_times

ColumnKey = str | int
SourceColumn = tuple[Recording, ColumnKey]

# Each piece of a gap is one more unknown, so only the longest gaps get them.
_MOST_GAP_PIECES = 24


@dataclass(frozen=True)
class Wiring:
    """One experiment: the columns for each Input's channels, and for each matched signal."""

    inputs: Mapping[str, Sequence[SourceColumn]]
    matches: Mapping[str, SourceColumn]

    @property
    def recordings(self) -> list[Recording]:
        fed = [column for columns in self.inputs.values() for column in columns]
        return list(dict.fromkeys(each for each, _ in [*self.matches.values(), *fed]))


class Measured(NamedTuple):
    """A signal's samples, without the missing ones. Time is the diagram's, in seconds."""

    t: Vec
    values: Vec
    unit: str


class InputGap(NamedTuple):
    """Ticks over which one channel of an input is unknown, and is taken to be level."""

    name: str
    channel: int
    ticks: slice


@dataclass(frozen=True)
class Dataset:
    label: str
    dt: float
    inputs: Mapping[str, Mat]  # with straight lines across the gaps
    matches: Mapping[str, Measured]
    gaps: tuple[InputGap, ...]
    notes: tuple[str, ...]

    @property
    def end(self) -> float:
        return max((float(each.t[-1]) for each in self.matches.values()), default=0.0)

    @property
    def steps(self) -> int:
        return int(np.ceil(self.end / self.dt - 1e-6)) + 1

    def between(self, start: float, end: float) -> Self:
        """With only the samples after `start`, up to `end`. A run still starts from time 0."""
        matches = {
            name: Measured(each.t[kept], each.values[kept], each.unit)
            for name, each in self.matches.items()
            if (kept := (each.t > start) & (each.t <= end)).any()
        }
        return replace(self, matches=matches)


def make_dataset(wiring: Wiring, dt: float) -> Dataset:
    label = " + ".join(recording.source for recording in wiring.recordings)
    notes = [f"{each.source}: {note}" for each in wiring.recordings for note in each.notes]
    for recording in wiring.recordings:
        if len(recording.restarts):
            raise InputError(
                f"{recording.source}: its time starts again after {recording.restarts[0]:,} rows, "
                "so it holds several runs. Pick one with --lines, or give each a file of its own."
            )
    shifts = _shifts(wiring, notes)
    inputs, gaps = {}, []
    for name, columns in wiring.inputs.items():
        channels = [_on_ticks(each, key, dt, shifts[each], notes) for each, key in columns]
        rows = min(map(len, channels))
        gaps += [InputGap(name, i, g) for i, c in enumerate(channels) for g in _gaps(c[:rows])]
        inputs[name] = np.column_stack([_bridged(channel[:rows]) for channel in channels])
    end = (min(map(len, inputs.values())) - 1 + 1e-6) * dt if inputs else np.inf
    matches = {
        signal: _measured(recording, key, dt, shifts[recording], end)
        for signal, (recording, key) in wiring.matches.items()
    }
    notes += _rate_notes(label, matches, dt)
    pieces = _pieces(gaps, inputs)
    if gaps:
        notes.append(
            f"{label}: the inputs have {len(gaps):,} gap(s). Their levels in the longest are "
            "fitted too, and a straight line bridges any others."
        )
    return Dataset(label, dt, inputs, matches, pieces, tuple(dict.fromkeys(notes)))


def _shifts(wiring: Wiring, notes: list[str]) -> dict[Recording, float]:
    """The diagram's time at each file's first row. Files that overlap in time share a clock."""
    recordings = wiring.recordings
    spans = {each: (each.t[0], each.t[-1]) for each in recordings if each.t is not None}
    starts, ends = [span[0] for span in spans.values()], [span[1] for span in spans.values()]
    if len(spans) < len(recordings) or max(starts) > min(ends):
        if len(recordings) > 1:
            notes.append("The files share no clock, so their first rows are taken as one instant.")
        return dict.fromkeys(recordings, 0.0)
    fed = [spans[each][0] for columns in wiring.inputs.values() for each, _ in columns]
    zero = min(fed or starts)
    if zero and not fed:
        notes.append(
            f"{recordings[0].source}: its first row, at {zero:.10g} s, is the run's t = 0."
        )
    return {each: float(span[0] - zero) for each, span in spans.items()}


def _on_ticks(
    recording: Recording, key: ColumnKey, dt: float, shift: float, notes: list[str]
) -> Vec:
    resampled = recording.resample(dt, hold=True)
    notes += [f"{recording.source}: {note}" for note in resampled.notes]
    values = np.concatenate([np.full(round(shift / dt), np.nan), resampled[key]])
    if not np.isfinite(values).any():
        raise InputError(f"{recording.source}: column {key!r} has no sample. Choose another.")
    return np.where(np.isfinite(values), values, np.nan)


def _measured(
    recording: Recording, key: ColumnKey, dt: float, shift: float, end: float
) -> Measured:
    column, t = recording.column(key), shift + sample_times(recording, dt)
    ticks = np.rint(t / dt)
    t = np.where(np.abs(t / dt - ticks) < 1e-6, ticks * dt, t)
    kept = np.isfinite(column.values) & (t >= 0) & (t <= end)
    if not kept.any():
        raise InputError(
            f"{recording.source}: column {key!r} has no sample while the inputs last. "
            "Check the files' times, or choose another column."
        )
    return Measured(t[kept], column.values[kept], column.unit)


def _rate_notes(label: str, matches: Mapping[str, Measured], dt: float) -> list[str]:
    off = max(float(np.mean(np.rint(m.t / dt) * dt != m.t)) for m in matches.values())
    text = (
        f"{label}: samples fall between the diagram's ticks, so the model is interpolated to their "
        "times. If it moves much within a tick, shorten the tick with --set dt=VALUE."
    )
    return [text] * (off > 0.1)


def _gaps(channel: Vec) -> list[slice]:
    edges = np.flatnonzero(np.diff(np.isnan(channel), prepend=False, append=False)).tolist()
    return list(map(slice, edges[::2], edges[1::2]))


def _bridged(channel: Vec) -> Vec:
    known = np.flatnonzero(~np.isnan(channel))
    return np.interp(np.arange(len(channel)), known, channel[known]) if len(known) else channel


def _pieces(gaps: list[InputGap], inputs: Mapping[str, Mat]) -> tuple[InputGap, ...]:
    """The halves of the longest gaps. Two levels can bring two states to where the data resume."""
    pieces = []
    for gap in sorted(gaps, key=lambda gap: gap.ticks.start - gap.ticks.stop):
        start, stop = gap.ticks.start, gap.ticks.stop
        if len(pieces) < _MOST_GAP_PIECES and np.ptp(inputs[gap.name][:, gap.channel]) > 0:
            edges = sorted({start, (start + stop) // 2, stop})
            pieces += [gap._replace(ticks=ticks) for ticks in map(slice, edges, edges[1:])]
    return tuple(pieces)
