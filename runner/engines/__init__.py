"""Engines: interchangeable ways to run a schedule."""

import importlib
from typing import TYPE_CHECKING, Protocol

from ...blocks.core.errors import InputError, suggest

if TYPE_CHECKING:
    import numpy as np

    from ...blocks.core.kernels import Mat
    from .schedule import Schedule

ENGINES = {"compiled": "CompiledEngine", "python": "PythonEngine", "c": "CEngine"}  # by module


class BlockFailure(Exception):
    """A block's code raised an error, which is this exception's cause."""

    def __init__(self, block: str, done: int) -> None:
        super().__init__(block, done)
        self.block = block
        self.done = done  # the ticks completed in this call


class Engine(Protocol):
    """What runs ticks. Each is built from the arguments of `make_engine`.

    Between calls of `advance`, the schedule's memory holds the whole state.
    """

    def feed_from(self, rows: "Mat") -> None:
        """Take a C-ordered table with a row for each tick, as the feed. It is only read."""

    def record_into(self, records: "Mat") -> None:
        """Take a C-ordered table with a row for each tapped number and a column for each sample."""

    def expect(self, ticks: int) -> None:
        """Take note that about so many ticks are still to come. It changes only the speed."""

    def advance(self, tick: int, count: int, feed_row: int, column: int) -> int:
        """Run `count` ticks from `tick`, fed from `feed_row` on and recording from `column` on.

        Returns how many passed the divergence check. One that fails is still run and recorded.
        """
        ...


def make_engine(name: str, schedule: "Schedule", feed: "Mat", may_be_nan: "np.ndarray") -> Engine:
    if not isinstance(name, str) or name not in ENGINES:
        raise InputError(f"unknown engine {name!r}. {suggest(str(name), ENGINES)}")
    module = importlib.import_module(f".{name}", __package__)
    return getattr(module, ENGINES[name])(schedule, feed, may_be_nan)
