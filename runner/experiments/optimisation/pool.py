"""Running a search's trials: in this process while they are quick, and else on all cores."""

import functools
import time
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Self, TypeVar

from numpy.typing import ArrayLike

from ....blocks.core.errors import MeasureloopError
from ....diagrams.diagram import Diagram
from ...parallel.batches import Batch, Stopped, in_order
from ...parallel.local import LocalPool, worker_count
from ...parallel.runs import Case
from ...results.result import Result
from ...simulation.progress import Progress

Job = TypeVar("Job")
Value = TypeVar("Value")

# What a trial may raise at a bad point: a refusal, a divergence, or a design that breaks down.
BAD_POINT = (MeasureloopError, ArithmeticError, ValueError)

# Other processes take a second to start, and some milliseconds to be sent their share of a round.
_START_SECONDS = 1.5
_ROUND_SECONDS = 0.1


class TrialPool:
    """A context that maps a function over one round of jobs after another, with a progress bar.

    The values do not depend on where they were computed. After Ctrl-C, `map` raises
    KeyboardInterrupt once, so that the search can stop and its result still be worked out.
    """

    def __init__(self, label: str, expected: int, workers: int | None, show: bool | None) -> None:
        self.runs, self.stopped, self.is_slow = 0, False, False
        self._expected, self._workers = expected, None if workers is None else worker_count(workers)
        self._progress = Progress(label, expected, show)
        self._pool: LocalPool | None = None
        self._seconds = self._pace = 0.0

    def __enter__(self) -> Self:
        self._progress.__enter__()
        return self

    def __exit__(self, *_: object) -> None:
        if self._pool:
            self._pool.close()
        self._progress(self._expected)
        self._progress.__exit__()

    def map(self, function: Callable[[Job], Value], jobs: Sequence[Job]) -> list[Value]:
        if pool := self._worth_sharing(len(jobs)):

            def batch(start: int, stop: int) -> Any:
                return functools.partial(_run_batch, function, jobs[start:stop])

            values = list(in_order(pool, batch, range(len(jobs)), self._should_stop))
        else:
            values, started = [], time.perf_counter()
            for job in jobs:
                if self._should_stop(len(values)):
                    raise KeyboardInterrupt
                values.append(function(job))
            seconds = time.perf_counter() - started
            self._seconds, self._pace = self._seconds + seconds, seconds / max(len(jobs), 1)
            self.is_slow |= self._pace > _ROUND_SECONDS / 2 and self._seconds > _START_SECONDS
        self.runs += len(jobs)
        return values

    def despite_interruption(self, work: Callable[[], Value]) -> Value:
        """Do work without which there is no result. Only a second Ctrl-C abandons it."""
        try:
            return work()
        except KeyboardInterrupt:
            if self.stopped:
                raise
            self.stopped = True
            return work()

    def _worth_sharing(self, jobs: int) -> LocalPool | None:
        if jobs < 2 or self._seconds < _START_SECONDS or jobs * self._pace < _ROUND_SECONDS:
            return None
        if self._pool is None and (size := self._workers or worker_count(None)) > 1:
            self._pool = LocalPool(size)
        return self._pool

    def _should_stop(self, done: int) -> bool:
        return self._progress(min(self.runs + done, self._expected - 1)) and not self.stopped


def simulate(
    diagram: Diagram,
    inputs: Mapping[str, ArrayLike] | None,
    steps: int | None,
    seed: int = 0,
    engine: str = "compiled",
) -> Result:
    """One run. It raises one of BAD_POINT if the diagram is refused or diverges."""
    simulation, steps, data = Case(diagram, inputs, steps).prepared(seed, engine)
    return simulation.advance(steps, data)


def _run_batch(function: Callable[[Any], Any], jobs: Sequence[Any], stopped: Stopped) -> Batch:
    started = time.perf_counter()
    return Batch([function(job) for job in jobs if not stopped()], time.perf_counter() - started)
