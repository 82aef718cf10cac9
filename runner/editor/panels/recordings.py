"""Recordings that feed a diagram's Inputs."""

import functools
import inspect
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ....blocks.core.errors import InputError, suggest
from ....blocks.library.catalogue import documented_parameters
from ....blocks.library.terminals import Input
from ....diagrams.diagram import Diagram
from ...recordings import Recording, read_recording
from ...recordings.inputs import InputBinding, bound_inputs
from ..routing import PageCall, Routes
from .jobs import as_job

_OPTIONS = list(inspect.signature(read_recording).parameters)[1:]

routes = Routes()


class FedInputs(NamedTuple):
    data: dict[str, np.ndarray]
    notes: list[str]
    bindings: list[InputBinding]
    reading: dict[str, Any]

    def flags(self, flag: str) -> list[str]:
        """What feeds the same on the command line."""
        pairs = [(flag, f"{name}={file}:{column}") for name, file, column in self.bindings]
        pairs += [(f"--{key.replace('_', '-')}", str(value)) for key, value in self.reading.items()]
        return [word for pair in pairs for word in pair]


def fed_inputs(call: PageCall, diagram: Diagram, needs_all: bool = True) -> FedInputs:
    """From the request's "inputs", each [name, file, column], and its "reading"."""
    rows = call.get("inputs", list, [])
    if not all(isinstance(row, list) and list(map(type, row)) == [str] * 3 for row in rows):
        raise InputError("the request's 'inputs' are not each a name, a file and a column.")
    bindings, reading = [InputBinding(*row) for row in rows], _reading(call) if rows else {}
    data, notes = bound_inputs(diagram, bindings, functools.partial(_read, call))
    for name, node in diagram.nodes.items() if needs_all else ():
        if isinstance(node.block, Input) and name not in data:
            raise InputError(
                f"Input {name!r} has no recording. Drop a file on it, or choose one in its form."
            )
    return FedInputs(data, notes, bindings, reading)


def reading_options() -> dict[str, str]:
    """The reader's keywords, each with its explanation."""
    texts = documented_parameters(read_recording)
    return {name: texts[name] for name in _OPTIONS}


@routes.post("recording")
@as_job
def describe_recording(call: PageCall) -> dict[str, Any]:
    recording = _read(call, call.get("file", str))
    columns = [
        {"key": _key(recording, position), "name": column.name, "label": column.label}
        for position, column in enumerate(recording.columns, 1)
        if column is not recording.time
    ]
    return {
        "columns": columns,
        "rows": recording.rows,
        "dt": recording.dt,
        "notes": recording.notes,
    }


def _key(recording: Recording, position: int) -> str:
    """A column's name, unless that would not find it again."""
    column = recording.columns[position - 1]
    try:
        is_found = recording.column(column.name) is column
    except InputError:
        is_found = False
    return column.name if is_found and column.name and column.name.isprintable() else str(position)


def _reading(call: PageCall) -> dict[str, Any]:
    reading = {}
    for key, text in call.get("reading", dict, {}).items():
        if key not in _OPTIONS or not isinstance(text, str):
            raise InputError(f"cannot read with {key} = {text!r:.60}. {suggest(key, _OPTIONS)}")
        try:
            reading[key] = float(text) if key == "dt" else text
        except ValueError:
            raise InputError(f"--dt is {text!r:.60}. Give a number of seconds.") from None
    return reading


def _read(call: PageCall, file: str) -> Recording:
    path = call.folder.resolve(file)
    if not path.is_file():
        raise InputError(f"{file}: there is no such file in the editor's folder. Check the name.")
    stamp = (status := path.stat()).st_mtime_ns, status.st_size
    try:
        return replace(_read_once(path, stamp, **_reading(call)), source=file)
    except InputError as error:
        raise InputError(str(error).replace(str(path), file)) from None


@functools.lru_cache(maxsize=4)
def _read_once(path: Path, stamp: tuple[int, int], **reading: Any) -> Recording:
    """A slider must not wait for the file at every move. `stamp` changes when the file does."""
    return read_recording(path, **reading)
