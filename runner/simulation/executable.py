"""A diagram made ready to run, and its reuse by later simulations.

When a simulation is dropped, what it ran on waits here. The same diagram gets that back as it is.
One that differs only in its floats has the changed blocks set up, and then takes over the engine,
with whatever the engine has compiled.
"""

import contextlib
import functools
import math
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
from ...diagrams.draft import Draft, revised
from ...diagrams.plan import ExecutionPlan, plan
from ..compiler.fingerprint import fingerprint
from ..compiler.helpers import is_shipped
from ..engines import Engine, make_engine
from ..engines.divergence import DivergenceCheck
from ..engines.schedule import Schedule, layout
from .feeds import Feeds, feed_buffer
from .memory import collector_paused

MAX_IDLE = 8
MAX_IDLE_BYTES = 4 * 2**20  # of the programs in each, whose numbers its schedule holds twice more


class Executable(NamedTuple):
    schedule: Schedule
    feeds: Feeds
    divergence: DivergenceCheck
    engine: Engine


@dataclass(frozen=True, eq=False)
class _Reusable:
    executable: Executable
    form: Any
    value: ValueKey | None  # of the diagram, when it was planned
    diagram: Diagram  # a copy, with the very blocks that the plan refers to
    draft: Draft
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
        value = value_key(diagram) if is_compiled else None
        if value and (found := _take(lambda idle: _is_of(idle, value, diagram))):
            self.executable, self._reusable = found.executable, found
            for text in found.warnings:
                warn(text)
            return
        with collector_paused():
            with recorded_warnings() as warnings:
                checked = plan(diagram, draft=_draft(diagram) if value else None)
            form = _form(checked) if is_compiled else None
            if found := _take(lambda idle: idle.form == form):
                self.executable = _rebound(checked, found.executable)
            else:
                with located(diagram.place):
                    self.executable = _built(checked, engine)
        if form:
            planned = value, diagram.copy(), checked.draft, warnings
            self._reusable = _Reusable(self.executable, form, *planned)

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


def _is_of(idle: _Reusable, value: ValueKey, diagram: Diagram) -> bool:
    nodes = idle.diagram.nodes.values(), diagram.nodes.values()
    return idle.value == value and all(map(operator.is_, *nodes))


def _draft(diagram: Diagram) -> Draft | None:
    """From an earlier diagram that differs only in some parameters."""
    for idle in reversed(_idle.copy()):
        # Its warnings would be lost, and a part that it shares may have been changed in place.
        draft = idle.value and not idle.warnings and revised(idle.draft, idle.diagram, diagram)
        if draft and value_key(idle.diagram) == idle.value:
            return draft
    return None


def _built(checked: ExecutionPlan, engine: str) -> Executable:
    schedule = Schedule(checked)
    feeds, divergence = Feeds(schedule, feed_buffer(len(schedule.fed))), DivergenceCheck(schedule)
    built = make_engine(engine, schedule, feeds.rows, divergence.may_be_nan)
    return Executable(schedule, feeds, divergence, built)


def _rebound(checked: ExecutionPlan, old: Executable) -> Executable:
    old.schedule.rebind(checked)
    return old._replace(feeds=Feeds(old.schedule, old.feeds.buffer))


def _form(checked: ExecutionPlan) -> Any:
    """All that an engine builds in. None for a plan that is large, or has plain-Python blocks."""
    programs = checked.programs.values()
    if sum(math.inf if p.size is None else p.size for p in programs) > MAX_IDLE_BYTES:
        return None
    return layout(checked), [_code(call.function) for p in programs for call in p.output + p.update]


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
