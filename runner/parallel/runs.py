"""Many runs: cases times seeds, each reduced to a small value, in a fixed order.

    cases = [Case(diagram.replace("estimator", rival)) for rival in rivals]
    for outcome in run_many(cases, seeds=20, reduce=scores):
        print(rivals[outcome.case], outcome.seed, outcome.error or outcome.value)

The order is by case and then by seed, and the values are the same bits for any number of workers.
`reduce` takes a Result, and may be a lambda or a closure. It may run in another process, so it must
return what it finds and change nothing. Outcomes arrive as they are ready: fold them as they come,
or call `list`. A run that fails, also for a bad parameter or in `reduce`, is an outcome with an
`error`; to refuse bad input instead, call `Case.check` first. Ctrl-C raises KeyboardInterrupt
between two outcomes.
"""

import functools
import numbers
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from ...blocks.core.errors import InputError, MeasureloopError
from ...diagrams.diagram import Diagram, whole_number
from ..results.result import Result
from ..simulation.progress import Progress
from ..simulation.run import check_memory, prepare
from ..simulation.simulation import Simulation
from .batches import Batch, Stopped, Work, in_order
from .cluster import ClusterPool
from .local import LocalPool, worker_count

T = TypeVar("T")

MAX_RUNS = 10**9

_NUMBERS_WAITING = 2**17


@dataclass(frozen=True)
class Case:
    """A diagram, with the arguments of `run` and changes as `Diagram.with_parameters` takes them.

    `draw(seed)` gives further changes for each run.
    """

    diagram: Diagram
    inputs: Mapping[str, ArrayLike] | None = None
    steps: int | None = None
    changes: Mapping[str, Any] = field(default_factory=dict)
    draw: Callable[[int], Mapping[str, Any]] | None = None

    def check(self, seed: int = 0, engine: str = "compiled", warns: bool = False) -> None:
        """Raise InputError unless a run can start. If it `warns`, it does so as `run` would."""
        simulation, steps, inputs = self.prepared(seed, engine)
        check_memory(simulation, steps)
        simulation.check_inputs(inputs, steps)
        if warns:
            simulation.watch.warn_before(steps)

    def prepared(self, seed: int, engine: str) -> tuple[Simulation, int, dict[str, np.ndarray]]:
        changes = {**self.changes, **(self.draw(seed) if self.draw else {})}
        diagram = self.diagram.with_parameters(changes) if changes else self.diagram
        return prepare(diagram, self.steps, seed, self.inputs, engine)


class Outcome(NamedTuple, Generic[T]):
    case: int  # its position among the cases
    seed: int
    value: T | None  # None if the run failed
    error: str | None


class _Part(NamedTuple):
    """The runs of one case that are in one batch."""

    position: int
    case: Case
    seeds: Sequence[int]
    share: int  # how many runs of this case each worker has yet to do


def run_many(
    cases: Sequence[Case],
    seeds: int | Iterable[int],
    reduce: Callable[[Result], T],
    *,
    workers: int | None = None,
    cluster: Any = None,
    engine: str = "compiled",
    progress: bool | None = None,
    label: str = "runs",
    skip: int = 0,
) -> Iterator[Outcome[T]]:
    """Run each case with each seed. `seeds=N` stands for 0 to N − 1.

    `workers` is by default the number of cores. `cluster` is a Dask client or a scheduler's
    address. `skip` leaves out the first so many runs.
    """
    chosen = as_seeds(seeds)
    total = len(cases) * len(chosen)
    if total > MAX_RUNS:
        raise InputError(f"{total:,} runs pass the limit of {MAX_RUNS:,}. Ask for fewer.")

    def batch(start: int, stop: int) -> Work:
        parts = []
        for index in range(start // len(chosen), (stop - 1) // len(chosen) + 1):
            first = index * len(chosen)
            done = max(start - first, 0)
            share = -((done - len(chosen)) // pool.size)
            parts.append(_Part(index, cases[index], chosen[done : stop - first], share))
        return functools.partial(_run_batch, parts, reduce, engine)

    pool = LocalPool(worker_count(workers)) if cluster is None else ClusterPool(cluster)
    with closing(pool), Progress(label, total, progress) as watcher:
        yield from in_order(pool, batch, range(skip, total), watcher)


def as_seeds(seeds: int | Iterable[int]) -> Sequence[int]:
    if isinstance(seeds, numbers.Number | str) or not isinstance(seeds, Iterable):
        seeds = range(whole_number(seeds, "seeds", 1))
    if isinstance(seeds, range) and seeds[MAX_RUNS:]:
        raise InputError(f"there are more seeds than the limit of {MAX_RUNS:,}. Ask for fewer.")
    if not isinstance(seeds, range) or (seeds and min(seeds[0], seeds[-1]) < 0):
        seeds = [whole_number(seed, "a seed", 0) for seed in seeds]
    if not seeds:
        raise InputError("there are no seeds. Give a count, such as seeds=10, or a list.")
    return seeds


def _run_batch(
    parts: list[_Part],
    reduce: Callable[[Result], Any],
    engine: str,
    stopped: Stopped,
) -> Batch:
    started, outcomes = time.perf_counter(), []
    # Reducing a few results in a row keeps that code in the cache, which nearly halves its time.
    waiting: list[Outcome[Result]] = []
    held = 0
    for part in parts:
        for ran in _runs(part, engine, stopped):
            waiting.append(ran)
            held += sum(values.size for values in (ran.value or {}).values())
            if held >= _NUMBERS_WAITING:
                outcomes += [_reduced(each, reduce) for each in waiting]
                waiting, held = [], 0
    if not stopped():
        outcomes += [_reduced(each, reduce) for each in waiting]
    return Batch(outcomes, time.perf_counter() - started)


def _runs(part: _Part, engine: str, stopped: Stopped) -> Iterator[Outcome[Result]]:
    index, case, seeds, share = part
    ready = None
    while seeds and not stopped():
        try:
            if ready is None or case.draw:
                ready = simulation = None  # so that the next simulation can take over its engine
                ready, results = case.prepared(seeds[0], engine), []
                if not case.draw:  # a drawn order or delay may give each run another structure
                    ready[0].expect(min(share * ready[1], 2**63))
            elif not (results := ready[0].repeat(seeds, *ready[1:])):
                ready[0].reset(seeds[0])
            if not results:
                simulation, steps, inputs = ready
                results = [simulation.advance(steps, inputs, lambda _: stopped())]
            ran = [Outcome(index, result.seed, result, None) for result in results]
        except Exception as error:
            ran = [Outcome(index, seeds[0], None, _message(error))]
        if not stopped():
            yield from ran
        seeds = seeds[len(ran) :]


def _reduced(ran: Outcome[Result], reduce: Callable[[Result], Any]) -> Outcome[Any]:
    try:
        return ran if ran.value is None else Outcome(ran.case, ran.seed, reduce(ran.value), None)
    except Exception as error:
        return Outcome(ran.case, ran.seed, None, _message(error))


def _message(error: Exception) -> str:
    return str(error) if isinstance(error, MeasureloopError) else f"{type(error).__name__}: {error}"
