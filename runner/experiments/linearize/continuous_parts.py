"""What a block does between the ticks of a continuous diagram."""

from typing import NamedTuple

from ....blocks.core.program import BoundCall
from ....diagrams.plan import ExecutionPlan

DERIVATIVE = "dx"


class ContinuousPart(NamedTuple):
    group: str | None = None  # None for a sampled block
    calls: tuple[BoundCall, ...] = ()  # with a continuous state: its outputs, and then dx


def continuous_part(plan: ExecutionPlan, name: str) -> ContinuousPart:
    return ContinuousPart()
