"""Binding a diagram's Inputs to columns of recordings, as --input asks."""

from collections.abc import Sequence

import numpy as np

from ...diagrams.diagram import Diagram
from ..recordings import read_recording, split_source
from ..recordings.inputs import InputBinding, bound_inputs
from .console import note
from .options import refuse_overwrite, split_pair
from .recording_options import Reading


def read_inputs(
    diagram: Diagram, bindings: list[str], reading: Reading, targets: Sequence[str] = ()
) -> tuple[dict[str, np.ndarray], list[str]]:
    """Each Input's data, and the notes on reading it. `targets` are the files to be written."""
    if not bindings:
        if reading:
            flags = ", ".join(f"--{name.replace('_', '-')}" for name in reading)
            note(
                f"Ignored: {flags}. Such flags say how to read an --input, and there is none. "
                "For the diagram's own sample time and length, use --set dt=SECONDS and --stop."
            )
        return {}, []
    pairs = (split_pair(binding, "--input", "NAME=FILE:COLUMN") for binding in bindings)
    parsed = [InputBinding(name, *split_source(source)) for name, source in pairs]
    refuse_overwrite([binding.file for binding in parsed], targets)
    data, notes = bound_inputs(diagram, parsed, lambda file: read_recording(file, **reading))
    for text in notes:
        note(text)
    return data, notes
