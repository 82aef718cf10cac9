"""Feeding a diagram's Inputs from columns of recordings."""

import warnings
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from ...blocks.core.errors import InputError, suggest
from ...blocks.library.terminals import Input
from ...diagrams.diagram import Diagram
from ...diagrams.held_samples import held_sample_warnings
from ...diagrams.plan import plan
from .recording import Recording


class InputBinding(NamedTuple):
    name: str  # of the Input
    file: str
    column: str | None  # None for the file's only one


def bound_inputs(
    diagram: Diagram, bindings: Iterable[InputBinding], read: Callable[[str], Recording]
) -> tuple[dict[str, np.ndarray], list[str]]:
    """Each Input's data at the diagram's rate, and what the user should know about reading it.

    A name given several times gets a channel for each.
    """
    known = [name for name, node in diagram.nodes.items() if isinstance(node.block, Input)]
    recordings: dict[str, Recording] = {}
    originals: dict[str, Recording] = {}
    periods: dict[str, list[int]] = {}
    channels: dict[str, list[np.ndarray]] = {}
    for name, file, column in bindings:
        if name not in known:
            raise InputError(f"{diagram.place}: there is no Input {name!r}. {suggest(name, known)}")
        if file not in recordings:
            originals[file] = read(file)
            recordings[file] = originals[file].resample(diagram.dt, hold=True)
        key = column or only_column(recordings[file])
        channels.setdefault(name, []).append(values := recordings[file][key])
        periods.setdefault(name, []).append(_ticks_held(originals[file], key, values))
    notes = [
        f"{file}: {text}" for file, recording in recordings.items() for text in recording.notes
    ]
    notes += _repeated_readings(diagram, periods)
    for name, columns in channels.items():
        if len({len(column) for column in columns}) > 1:
            raise InputError(f"the channels of Input {name!r} differ in length. Use one file.")
    return {name: np.column_stack(columns) for name, columns in channels.items()}, notes


def _ticks_held(original: Recording, key: str | int, resampled: np.ndarray) -> int:
    """For how many ticks resampling has repeated each of a column's samples."""
    before, after = (np.count_nonzero(~np.isnan(v)) for v in (original[key], resampled))
    return max(round((after - 1) / (before - 1)), 1) if before > 1 else 1


def _repeated_readings(diagram: Diagram, periods: dict[str, list[int]]) -> list[str]:
    """The warnings for Kalman filters that read a recording which is slower than the diagram."""
    if all(max(ticks) == 1 for ticks in periods.values()):
        return []

    widths = {f"{name}.width": len(ticks) for name, ticks in periods.items()}
    with warnings.catch_warnings(action="ignore"):  # the run itself gives these
        checked = plan(diagram.with_parameters(widths))
    checked = checked.bare or checked
    own = held_sample_warnings(checked)
    return [text for text in held_sample_warnings(checked, periods) if text not in own]


def only_column(recording: Recording) -> int:
    if len(recording.readings) != 1:
        names = (repr(column.name) for column in recording.columns if column is not recording.time)
        raise InputError(
            f"{recording.source}: say which column, as FILE:COLUMN. Choose from {', '.join(names)}."
        )
    return recording.columns.index(recording.readings[0]) + 1
