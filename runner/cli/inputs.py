"""Binding a diagram's Inputs to columns of recordings, as --input asks."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...blocks.core.errors import InputError, suggest
from ...blocks.library.terminals import Input
from ...diagrams.diagram import Diagram
from .console import note
from .options import refuse_overwrite, split_pair
from .recording_options import Reading


def read_inputs(
    diagram: Diagram, bindings: list[str], reading: Reading, targets: Sequence[str] = ()
) -> tuple[dict[str, np.ndarray], list[str]]:
    """Each Input's data at the diagram's rate, and what the user was told about reading it.

    A name given several times gets a channel for each. `targets` are the files to be written.
    """
    if not bindings:
        return {}, []
    from ..recordings import read_recording, split_source

    known = [name for name, node in diagram.nodes.items() if isinstance(node.block, Input)]
    recordings: dict[str, Any] = {}
    channels: dict[str, list[np.ndarray]] = {}
    for binding in bindings:
        name, source = split_pair(binding, "--input", "NAME=FILE:COLUMN")
        if name not in known:
            raise InputError(f"{diagram.place}: there is no Input {name!r}. {suggest(name, known)}")
        file, column = split_source(source)
        if file not in recordings:
            refuse_overwrite([file], targets)
            recordings[file] = read_recording(file, **reading).resample(diagram.dt, hold=True)
        channels.setdefault(name, []).append(recordings[file][column or _only(recordings[file])])
    notes = [
        f"{file}: {text}" for file, recording in recordings.items() for text in recording.notes
    ]
    for text in notes:
        note(text)
    for name, columns in channels.items():
        if len({len(column) for column in columns}) > 1:
            raise InputError(f"the channels of Input {name!r} differ in length. Use one file.")
    return {name: np.column_stack(columns) for name, columns in channels.items()}, notes


def _only(recording: Any) -> int:
    if len(recording.readings) != 1:
        names = (repr(column.name) for column in recording.columns if column is not recording.time)
        raise InputError(
            f"{recording.source}: say which column, as FILE:COLUMN. Choose from {', '.join(names)}."
        )
    return recording.columns.index(recording.readings[0]) + 1
