"""The margins of the loop with each candidate in place."""

from collections.abc import Sequence
from typing import NamedTuple

from numpy.linalg import LinAlgError

from ....blocks.core.errors import MeasureloopError
from ....diagrams.plan import plan
from ...parallel.runs import Case
from ..linearize.experiment import loop_gain
from ..linearize.margins import Margins
from ..linearize.wires import loop_wire
from .swap_point import SwapPoint

NO_LOOP = "the estimate is in no feedback loop."


class CandidateMargins(NamedTuple):
    margins: Margins | None
    notes: Sequence[str]  # what was assumed, or else why there are none


def wire_to_open(point: SwapPoint) -> str | None:
    """The reading, since an observer's own loop through the controller must stay closed.

    With several readings it is the estimate. None if the swapped block is in no loop.
    """
    if loop_wire(point.diagram, [point.swap]) is None:
        return None
    block, port = point.reading
    reading = block if port == point.diagram[block].output_ports()[0] else f"{block}.{port}"
    is_scalar = plan(point.diagram).widths[point.reading] == 1
    return loop_wire(point.diagram, [reading] * is_scalar + [point.swap])


def margins_of(case: Case, wire: str | None, engine: str) -> CandidateMargins:
    if wire is None:
        return CandidateMargins(None, [NO_LOOP])
    try:
        gain, notes = loop_gain(case.diagram, wire, None, case.inputs, engine)
        return CandidateMargins(gain.margins, notes)
    except (MeasureloopError, LinAlgError) as error:
        return CandidateMargins(None, [str(error)])
