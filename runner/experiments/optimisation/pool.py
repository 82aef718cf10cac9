"""Running a search's trials: in this process while they are quick, and else on all cores."""

import contextlib
import functools
import time
import warnings
from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, Self, TypeVar

from numpy.typing import ArrayLike

from ....blocks.core.errors import MeasureloopError, MeasureloopWarning, warn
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
        self.runs, self.stopped = 0, False
        self._expected, self._workers = expected, None if workers is None else worker_count(workers)
        self._progress = Progress(label, expected, show)
        self._pool: LocalPool | None = None
        self._stack = contextlib.ExitStack()
        self._seconds, self._recent = 0.0, deque[float](maxlen=8)

    def __enter__(self) -> Self:
        self._stack.enter_context(self._progress)
        self._stack.enter_context(warnings.catch_warnings())
        _silence_plans()
        return self

    def __exit__(self, *_: object) -> None:
        with self._stack:
            self._progress(self._expected)

    @property
    def is_slow(self) -> bool:
        """Whether even a round of two jobs is worth sharing."""
        return self._repays(2)

    def map(self, function: Callable[[Job], Value], jobs: Sequence[Job]) -> Iterator[Value]:
        """Each value in turn, so that those before an interruption are not lost."""

        def batch(start: int, stop: int) -> Any:
            return functools.partial(_run_batch, function, jobs[start:stop])

        for index, job in enumerate(jobs):
            if pool := self._pool_for(len(jobs) - index):
                for value in in_order(pool, batch, range(index, len(jobs)), self._should_stop):
                    self.runs += 1
                    yield value
                return
            if self._should_stop(index):
                raise KeyboardInterrupt
            started = time.perf_counter()
            value = function(job)
            if self.runs:  # the first may have had to compile
                self._recent.append(seconds := time.perf_counter() - started)
                self._seconds += seconds
            self.runs += 1
            yield value

    def despite_interruption(self, work: Callable[[], Value]) -> Value:
        """Do work without which there is no result. Only a second Ctrl-C abandons it."""
        try:
            return work()
        except KeyboardInterrupt:
            if self.stopped:
                raise
            self.stopped = True
            return work()

    def _repays(self, jobs: int) -> bool:
        recent = self._recent
        return self._seconds > _START_SECONDS and jobs * sum(recent) > _ROUND_SECONDS * len(recent)

    def _pool_for(self, jobs: int) -> LocalPool | None:
        if jobs < 2 or not self._repays(jobs):
            return None
        if self._pool is None and (size := self._workers or worker_count(None)) > 1:
            self._pool = self._stack.enter_context(contextlib.closing(LocalPool(size)))
        return self._pool

    def _should_stop(self, _: int) -> bool:
        return self._progress(min(self.runs, self._expected - 1)) and not self.stopped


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


def warn_of_run(case: Case, engine: str) -> None:
    """Give the warnings that `run` would give. Those of the trials are not the user's concern."""
    with contextlib.suppress(*BAD_POINT):
        simulation, steps, data = case.prepared(0, engine)
        simulation.watch.warn_before(steps)
        if simulation.watch.watched:
            simulation.advance(steps, data)


def _silence_plans() -> None:
    warnings.filterwarnings("ignore", category=MeasureloopWarning, module=warn.__module__)


def _run_batch(function: Callable[[Any], Any], jobs: Sequence[Any], stopped: Stopped) -> Batch:
    _silence_plans()
    started = time.perf_counter()
    return Batch([function(job) for job in jobs if not stopped()], time.perf_counter() - started)
