"""Where a signal's width comes from, for the errors of a block that cannot take that width."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager

import numpy as np

from ..blocks.core.errors import InputError
from ..blocks.library.maths import Gain
from .diagram import Port
from .flatten import Leaf


@contextmanager
def naming_origins(
    leaf: Leaf, leaves: Mapping[str, Leaf], widths: Mapping[Port, int]
) -> Iterator[None]:
    """To an error about widths, add a line on the source of each input that it names."""
    try:
        yield
    except InputError as error:
        lines = [str(error)]
        for port, source in leaf.wires.items():
            if "width" in lines[0] and f"input {port!r}" in lines[0]:
                lines.append(f"Input {port!r} comes from {_history(source, leaves, widths)}")
        error.args = ("\n".join(lines),)
        raise


def _history(source: Port, leaves: Mapping[str, Leaf], widths: Mapping[Port, int]) -> str:
    """The block that a wire starts from, the one that set its width, and a suspect between."""
    passed, origin = _trace(source, leaves, widths)
    text = _named(source, leaves)
    if origin != source:
        text += f", which has its width from {_named(origin, leaves)}"
    for port in passed:
        block = leaves[port.block].block
        if isinstance(block, Gain) and np.ndim(block.gain) == 1:
            entries = ", ".join(f"{entry:g}" for entry in np.ravel(block.gain)[:4])
            entries += ", …" * (np.size(block.gain) > 4)
            return (
                f"{text}. The gain of {_named(port, leaves)} is a flat list, which scales each of "
                f"{widths[port]} channels apart. To add them up, write a matrix: [[{entries}]]."
            )
    return f"{text}."


def _trace(
    source: Port, leaves: Mapping[str, Leaf], widths: Mapping[Port, int]
) -> tuple[list[Port], Port]:
    """The outputs that hand a width on, nearest first, and the one that set it."""
    passed, seen = [source], {source}
    for port in passed:
        leaf = leaves[port.block]
        alone = leaf.block.widths(dict.fromkeys(leaf.wires, 1)).get(port.name, 1)
        as_wide = dict.fromkeys(s for s in leaf.wires.values() if widths[s] == widths[port])
        if widths[port] in (1, alone) or not as_wide:
            return passed, port
        passed += [other for other in as_wide if other not in seen]
        seen.update(as_wide)
    return passed, source


def _named(port: Port, leaves: Mapping[str, Leaf]) -> str:
    block = leaves[port.block].block
    name = port.block if port.name == block.output_ports()[0] else f"{port.block}.{port.name}"
    return f"{name!r} ({type(block).__name__})"
