"""Sorting the --input and --match flags of `fit` into experiments."""

import functools
from collections.abc import Callable

from ...blocks.core.errors import InputError
from ..experiments.fit.datasets import SourceColumn, Wiring
from ..recordings import Recording, read_recording, split_source
from ..recordings.inputs import only_column
from .options import split_pair
from .recording_options import Reading

# For each name, its columns in each of its files.
Bindings = dict[str, dict[str, list[SourceColumn]]]


def read_wirings(
    inputs: list[str], matches: list[str], validate: list[str], reading: Reading
) -> tuple[list[Wiring], list[Wiring]]:
    """The experiments to fit to and to validate on. Each file of a matched signal is one."""
    if not matches:
        raise InputError("no signal is matched. Name one, as --match SIGNAL=FILE:COLUMN.")
    read = functools.cache(lambda file: read_recording(file, **reading))
    fed, matched = _bindings(inputs, "--input", read), _bindings(matches, "--match", read)
    leading = list(max([*matched.values(), *fed.values()], key=len))
    fitted = []
    for file in leading:
        signals = {name: _columns(name, files, leading, file) for name, files in matched.items()}
        for name, columns in signals.items():
            if len(columns) > 1:
                raise InputError(f"--match {name}: it has two columns in {file}. Give it one.")
        channels = {
            name: _columns(name, files, leading, file)
            if len(files) > 1
            else next(iter(files.values()))
            for name, files in fed.items()
        }
        fitted.append(Wiring(channels, {name: c[0] for name, c in signals.items() if c}))
    return fitted, [_in_file(fitted[0], read(file)) for file in validate]


def _bindings(texts: list[str], flag: str, read: Callable[[str], Recording]) -> Bindings:
    found: Bindings = {}
    for text in texts:
        name, source = split_pair(text, flag, "NAME=FILE:COLUMN")
        file, column = split_source(source)
        columns = found.setdefault(name, {}).setdefault(file, [])
        columns.append((read(file), column or only_column(read(file))))
    return found


def _columns(
    name: str, files: dict[str, list[SourceColumn]], leading: list[str], file: str
) -> list[SourceColumn]:
    """A name's columns in the experiment of this leading file: by file, or else by order."""
    if files.keys() <= set(leading):
        return files.get(file, [])
    if len(files) != len(leading):
        raise InputError(
            f"{name!r} is given {len(files)} file(s), for {len(leading)} recordings. Give each "
            "signal and input once for each recording, in the same order."
        )
    return list(files.values())[leading.index(file)]


def _in_file(wiring: Wiring, recording: Recording) -> Wiring:
    return Wiring(
        {name: [(recording, key) for _, key in columns] for name, columns in wiring.inputs.items()},
        {signal: (recording, key) for signal, (_, key) in wiring.matches.items()},
    )
