"""The default engine: a table of compiled kernels, walked by one compiled loop.

Nothing is compiled for a diagram. Addresses and sizes are data in the table.
"""

import ctypes
import functools
from collections.abc import Callable
from pathlib import Path

import numpy as np

from ...blocks.core.errors import located
from ...blocks.core.generated import GeneratedKernel
from ...blocks.core.kernels import Mat
from ..compiler.helpers import with_helpers
from ..compiler.llvm.loader import Modules, code_addresses, kernel_address
from . import BlockFailure
from .python import python_call
from .schedule import CLOCK, Schedule, Task
from .table import Entry, Job

# ctypes releases the GIL around a call of this type, and takes it again for a callback.
_Native = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_void_p)

_TICK, _COUNT, _FEED_ROW, _COLUMN, _FAILED = range(Job.FAILED + 1)


class CompiledEngine:
    def __init__(self, schedule: Schedule, feed: Mat, may_be_nan: np.ndarray) -> None:
        self._schedule = schedule
        self._base = schedule.memory.ctypes.data
        self._error: BaseException | None = None
        self._kept: list[object] = [feed, may_be_nan]  # all that the table points into
        entries = np.zeros((len(schedule.tasks), len(Entry)), dtype=np.int64)
        words: list[int] = []
        for entry, task in zip(entries, schedule.tasks, strict=True):
            entry[:] = self._function(task), 8 * len(words), task.leaf.every, task.leaf.offset
            words += [] if _is_interpreted(task) else self._row(task)
        entries[:, Entry.ROW] += self._address(np.array(words, dtype=np.int64))
        job = np.zeros(len(Job), dtype=np.int64)
        job[Job.MEMORY] = self._base
        job[Job.DT] = self._address(np.array([schedule.plan.dt]))
        job[Job.TASKS], job[Job.TASK_COUNT] = self._address(entries), len(entries)
        job[Job.FEED], job[Job.DECIMATION] = feed.ctypes.data, schedule.decimation
        for word, slots in ((Job.FED, schedule.fed), (Job.TAPPED, schedule.tapped)):
            job[word : word + 2] = self._address(np.array(slots, dtype=np.int64)), len(slots)
        job[Job.WATCHED] = self._base + 8 * schedule.watched_span.start
        job[Job.WATCHED_COUNT], job[Job.MAY_BE_NAN] = (len(may_be_nan), may_be_nan.ctypes.data)
        self._job, self._job_address = job.data, ctypes.c_void_p(job.ctypes.data)
        self._drive = _Native(_driver_address())

    def record_into(self, records: Mat) -> None:
        self._records = records
        self._job[Job.RECORDS], self._job[Job.RECORD_LENGTH] = records.ctypes.data, records.shape[1]

    def advance(self, tick: int, count: int, feed_row: int, column: int) -> int:
        job = self._job
        job[_TICK], job[_COUNT], job[_FEED_ROW], job[_COLUMN] = tick, count, feed_row, column
        done = self._drive(self._job_address)
        if done < count and job[_FAILED] >= 0:
            error, self._error = self._error, None
            raise BlockFailure(self._schedule.tasks[job[_FAILED]].leaf.name, done) from (
                error or RuntimeError("its kernel raised an error, such as an index out of range")
            )
        return done

    def _address(self, array: np.ndarray) -> int:
        self._kept.append(array)
        return array.ctypes.data

    def _function(self, task: Task) -> int:
        if _is_interpreted(task):
            return self._callback(python_call(self._schedule, task))
        with located(f"block {task.leaf.name!r}"):
            return kernel_address(task.call)

    def _callback(self, call: Callable[[], None]) -> int:
        def guarded(_row: int) -> int:
            try:
                call()
            except BaseException as error:  # it cannot pass through the compiled loop
                self._error = error
                return 1
            return 0

        self._kept.append(native := _Native(guarded))
        return ctypes.cast(native, ctypes.c_void_p).value or 0

    def _row(self, task: Task) -> list[int]:
        row = []
        for variable in task.call.arguments:
            if isinstance(variable.value, int):
                row.append(int(variable.value))
            else:
                row.append(self._base + 8 * self._schedule.span(task.leaf, variable).start)
                row += getattr(variable.value, "shape", ())
        return row


def _is_interpreted(task: Task) -> bool:
    """numba cannot read a generated kernel."""
    return task.call.is_python or any(
        isinstance(member, GeneratedKernel) for member in with_helpers(task.call.function)
    )


@functools.cache
def _driver_address() -> int:
    def build() -> Modules:
        from .driver import compile_driver

        return compile_driver()

    # Its source names it, since importing it would load numba.
    sources = (
        Path(__file__).with_name(name).read_text("utf-8") for name in ("driver.py", "table.py")
    )
    return code_addresses("".join([*sources, repr(CLOCK)]), build)[0]
