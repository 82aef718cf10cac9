"""A diagram made ready to run, and its reuse by later simulations.

When a simulation is dropped, what it ran on waits here. The same diagram gets that back as it is.
One that differs only in its floats is planned, and then takes over the engine, with whatever the
engine has compiled.
"""

import contextlib
import functools
import operator
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from types import FunctionType
from typing import Any, NamedTuple

from ...blocks.core.errors import located, recorded_warnings, warn
from ...blocks.core.generated import GeneratedKernel
from ...blocks.core.memo import ValueKey, value_key
from ...diagrams.diagram import Diagram
from ...diagrams.plan import plan
from ..compiler.fingerprint import fingerprint
from ..compiler.helpers import is_shipped
from ..engines import Engine, make_engine
from ..engines.divergence import DivergenceCheck
from ..engines.schedule import Schedule
from .feeds import Feeds, feed_buffer
from .memory import collector_paused

MAX_IDLE = 8
MAX_IDLE_BYTES = 8 * 2**20  # for each


class Executable(NamedTuple):
    schedule: Schedule
    feeds: Feeds
    divergence: DivergenceCheck
    engine: Engine


@dataclass(frozen=True, eq=False)
class _Reusable:
    executable: Executable
    layout: Any  # all that its engine has built in
    value: ValueKey | None  # of the diagram
    nodes: tuple[Any, ...]  # the diagram's own, since the plan refers to their blocks
    warnings: list[str]  # those of planning it


# Each operation on a deque is atomic. A lock would not do, since a lease may end in any thread at
# any moment, also while that thread holds the lock.
_idle: deque[_Reusable] = deque(maxlen=MAX_IDLE)


class Lease:
    """The sole use of a diagram's executable, for as long as this object lives.

    Its state is that which the last user left, so reset it.
    """

    _reusable: _Reusable | None = None

    def __init__(self, diagram: Diagram, engine: str) -> None:
        is_compiled = isinstance(engine, str) and engine == "compiled"
        value, nodes = value_key(diagram) if is_compiled else None, tuple(diagram.nodes.values())
        if value and (found := _take(lambda idle: _is_of(idle, value, nodes))):
            self.executable, self._reusable = found.executable, found
            for text in found.warnings:
                warn(text)
            return
        with collector_paused():
            with recorded_warnings() as warnings:
                checked = plan(diagram)
            with located(diagram.place):
                schedule = Schedule(checked)
                layout = _layout(schedule) if is_compiled and _is_small(schedule) else None
                found = _take(lambda idle: idle.layout == layout)
                self.executable = _moved(schedule, found) if found else _built(schedule, engine)
        if layout:
            self._reusable = _Reusable(self.executable, layout, value, nodes, warnings)

    def keep(self) -> None:
        """Never hand it on, since someone has got a view of its memory."""
        self._reusable = None

    def __del__(self, idle: deque[_Reusable] = _idle) -> None:  # globals may be gone at exit
        if self._reusable:
            idle.append(self._reusable)


def _take(fits: Callable[[_Reusable], bool]) -> _Reusable | None:
    for idle in reversed(_idle.copy()):
        if fits(idle):
            with contextlib.suppress(ValueError):  # another thread was quicker
                _idle.remove(idle)
                return idle
    return None


def _is_of(idle: _Reusable, value: ValueKey, nodes: tuple[Any, ...]) -> bool:
    return idle.value == value and all(map(operator.is_, idle.nodes, nodes))


def _built(schedule: Schedule, engine: str) -> Executable:
    feeds, divergence = Feeds(schedule, feed_buffer(len(schedule.fed))), DivergenceCheck(schedule)
    return Executable(
        schedule,
        feeds,
        divergence,
        make_engine(engine, schedule, feeds.rows, divergence.may_be_nan),
    )


def _moved(schedule: Schedule, idle: _Reusable) -> Executable:
    """The schedule on the engine, and so in the arrays, of another with the same layout."""
    old = idle.executable
    schedule.move_into(old.schedule.memory)
    divergence = DivergenceCheck(schedule, old.divergence.may_be_nan)
    return Executable(schedule, Feeds(schedule, old.feeds.rows), divergence, old.engine)


def _is_small(schedule: Schedule) -> bool:
    """Whether it is known to be, which it is not with plain-Python blocks."""
    total = 2 * schedule.memory.nbytes
    for program in schedule.plan.programs.values():
        if program.size is None:
            return False
        total += program.size
    return total <= MAX_IDLE_BYTES


def _layout(schedule: Schedule) -> Any:
    calls = [
        (leaf.name, leaf.every, leaf.offset, leaf.wires, call.signature, _code(call.function))
        for leaf, call in map(operator.attrgetter("leaf", "call"), schedule.tasks)
    ]
    timing = schedule.plan.dt, schedule.decimation
    return timing, schedule.spans, schedule.watched, schedule.fed, schedule.tapped, calls


def _code(kernel: Any) -> Any:
    """What is equal only for kernels that compile alike. A user's may have changed since."""
    if isinstance(kernel, GeneratedKernel):
        return kernel.text, {name: _code(value) for name, value in kernel.names.items()}
    if not isinstance(kernel, FunctionType):
        return value_key(kernel) or fingerprint(kernel, compiled=True)
    if not kernel.__closure__ and _is_shipped(kernel):
        return kernel
    return fingerprint(kernel, compiled=True), kernel.__code__.co_filename, kernel.__code__


_is_shipped = functools.lru_cache(maxsize=1024)(is_shipped)
