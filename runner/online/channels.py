"""A tick's inputs, or its recorded signals, as one row of numbers."""

import itertools
from collections.abc import Mapping
from typing import Any

from ..results.result import column_names
from ..simulation.simulation import Simulation


class ChannelRow:
    """`columns` names each number. `places` has the channels of each signal and each channel."""

    def __init__(self, widths: Mapping[str, int], names: Mapping[str, Any]) -> None:
        self.widths = dict(widths)
        starts = itertools.accumulate(widths.values(), initial=0)
        self._spans = {
            n: range(at, at + w) for (n, w), at in zip(widths.items(), starts, strict=False)
        }
        self.columns = [c for n, w in widths.items() for c in column_names(n, w, names.get(n))]
        numbered = [c for n, w in widths.items() for c in column_names(n, w, None)]
        self.places = dict(self._spans)
        for at, spellings in enumerate(zip(self.columns, numbered, strict=True)):
            for name in spellings:
                self.places.setdefault(name, range(at, at + 1))

    def by_name(self, row: list[float]) -> dict[str, Any]:
        return {
            name: row[span.start] if len(span) == 1 else row[span.start : span.stop]
            for name, span in self._spans.items()
        }


def input_row(simulation: Simulation) -> ChannelRow:
    """The Inputs in the diagram's order."""
    diagram, widths = simulation.diagram, simulation.inputs
    ordered = {name: widths[name] for name in diagram.nodes if name in widths}
    return ChannelRow(ordered, {name: getattr(diagram[name], "names", None) for name in ordered})


def flattened(signals: Mapping[str, Any]) -> list[float]:
    row = []
    for value in signals.values():
        row += [value] if isinstance(value, float) else value.tolist()
    return row
