"""When a diagram leaves the table for a loop of its own, and where that loop is found."""

import functools
import math
import os
import time
from collections.abc import Sequence

from ...blocks.core.errors import InputError
from ...blocks.core.generated import GeneratedKernel
from ..compiler.llvm import loader
from .driver import loop_sources
from .schedule import Schedule
from .table import TaskRow

SWITCH = "MEASURELOOP_FUSION"

# The costs are in seconds on the machine of docs/performance.md, and code is counted in lines of
# LLVM's text form. Only their ratios decide, and those differ little between machines.
_CALL, _LINE = 3e-9, 0.03e-9  # what fusion saves on each call of a kernel
_SHARE_SAVED = 0.25  # of the table's time, where loops over small sizes take most of it
_LOAD, _COMPILE, _COMPILE_LINE = 1e-3, 0.03, 1e-4
_TWICE_AS_DEAR = 30_000  # lines, at which each takes twice as long to compile
_LONGEST_WAIT = 10.0  # Ctrl-C is not heard while LLVM works
# A loop is kept on disk, so later runs may repay a part of its cost: this much, but at most 3/4.
# It is granted once in so many seconds, which bounds the loss in a sweep over many structures.
_CREDIT, _CREDIT_EVERY = 0.1, 1.0
_LONGEST_INLINED = 1500  # lines of a kernel, beyond which its call is a small part of its time

_MOST_REMEMBERED = 1024
_ticks_run: dict[str, int] = {}  # on the table in this process, by structure


def chosen_mode() -> str:
    mode = os.environ.get(SWITCH) or "auto"
    if mode not in ("auto", "always", "never"):
        raise InputError(f"{SWITCH} is {mode!r}. Set it to auto, always or never.")
    return mode


class Fusion:
    """One structure's account: the work done on the table, against the cost of its own loop."""

    _last_compiled = -math.inf  # the time at which any was

    def __init__(self, schedule: Schedule, rows: Sequence[TaskRow]) -> None:
        self._schedule, self._rows = schedule, rows
        lengths = [_inlined_length(row) for row in rows]
        self._inlined = [length > 0 for length in lengths]
        self._saving = sum(
            (_CALL + _LINE * length) / row.task.leaf.every
            for row, length in zip(rows, lengths, strict=True)
            if length
        )
        self._measured_saving = 0.0
        lines = sum(lengths) + 5 * (len(rows) + len(schedule.fed) + len(schedule.tapped))
        cost = _COMPILE + _COMPILE_LINE * lines * (1 + lines / _TWICE_AS_DEAR)
        self._cost = cost if cost < _LONGEST_WAIT else math.inf
        self._has_searched = False

    def note(self, ticks: int, seconds: float) -> None:
        """Count work done on the table."""
        if self._cost == math.inf:
            return
        _ticks_run[self._key] = _ticks_run.pop(self._key, 0) + ticks
        if len(_ticks_run) > _MOST_REMEMBERED:
            _ticks_run.pop(next(iter(_ticks_run)), None)
        if ticks and seconds > _LOAD and all(self._inlined):
            self._measured_saving = _SHARE_SAVED * seconds / ticks

    def loop_for(self, expected: int) -> int | None:
        """The address of the loop, if the ticks run and expected repay getting it."""
        if self._cost == math.inf:
            return None
        gain = max(self._saving, self._measured_saving) * (_ticks_run.get(self._key, 0) + expected)
        has_credit = time.monotonic() - Fusion._last_compiled > _CREDIT_EVERY
        if gain >= max(self._cost - _CREDIT * has_credit, self._cost / 4):
            return self.loop()
        if gain >= _LOAD and not self._has_searched:
            self._has_searched = True
            loader.cached(self._key)
        found = loader.in_process(self._key)
        return found.addresses[0] if found else None

    def loop(self) -> int:
        def build() -> loader.BuiltCode:
            from .fused_loop import FusedLoop

            loop = FusedLoop(self._schedule, self._rows, self._inlined, self._absent_limits)
            built = loop.built(self._key)
            Fusion._last_compiled = time.monotonic()
            return built

        return loader.obtain(self._key, build).addresses[0]

    @functools.cached_property
    def _absent_limits(self) -> dict[int, float]:
        """The scalar constants that are infinite, by their offsets."""
        return {
            offset: value
            for row in self._rows
            for argument, offset in zip(row.arguments, row.values, strict=True)
            if argument.kind == "real"
            and math.isinf(value := float(self._schedule.memory[offset]))
            and offset >= self._schedule.state_size
        }

    @functools.cached_property
    def _key(self) -> str:
        """All that the loop's code depends on. Names and real parameters are no part of it."""
        schedule = self._schedule
        tasks = [
            (row.kernel and row.kernel.name, row.words, row.task.leaf.every, row.task.leaf.offset)
            for row in self._rows
        ]
        spans = sorted((span.start, span.stop) for span in schedule.spans.values())
        layout = spans, schedule.watched_span, schedule.state_size, self._absent_limits
        facts = tasks, self._inlined, layout, schedule.fed, schedule.tapped, schedule.decimation
        return loader.code_key(f"{loop_sources()} {facts}")


def _inlined_length(row: TaskRow) -> int:
    """0 for a task that the loop calls through the table."""
    length = row.kernel.length if row.kernel else 0
    # A long generated kernel is many blocks' kernels, which gain as much as they would apart.
    is_generated = isinstance(row.task.call.function, GeneratedKernel)
    return length if length <= _LONGEST_INLINED or is_generated else 0
