"""The default engine: a table of compiled kernels, walked by one compiled loop.

Offsets and sizes are data in the table, so a new diagram starts at once. When the work repays it,
the engine changes over to a loop that is compiled for the diagram. Either reads all parameters and
state from the schedule's memory on each call.
"""

import ctypes
import time
from collections.abc import Callable

import numpy as np

from ...blocks.core.kernels import Mat
from ..compiler.llvm.kernels import failed_check
from . import BlockFailure
from .driver import table_driver
from .fusion import Fusion, chosen_mode
from .python import python_call
from .schedule import Schedule
from .table import OUTDATED, Entry, Job, TaskRow, task_row

# ctypes releases the GIL around a call of these types, and takes it again for a callback.
_Driver = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_void_p)
_Callback = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_void_p, ctypes.c_void_p)

_TICK, _COUNT, _FEED_ROW, _COLUMN, _FAILED = range(Job.FAILED + 1)


class CompiledEngine:
    def __init__(self, schedule: Schedule, feed: Mat, may_be_nan: np.ndarray) -> None:
        self._schedule = schedule
        self._error: BaseException | None = None
        self._kept: list[object] = [may_be_nan]  # what the job points into
        self._rows = [task_row(schedule, task) for task in schedule.tasks]
        job = np.zeros(len(Job), dtype=np.int64)
        job[Job.MEMORY] = schedule.memory.ctypes.data
        job.view(float)[Job.DT] = schedule.plan.dt
        job[Job.TASKS], job[Job.TASK_COUNT] = self._address(self._table()), len(self._rows)
        job[Job.DECIMATION] = schedule.decimation
        for word, slots in ((Job.FED, schedule.fed), (Job.TAPPED, schedule.tapped)):
            job[word : word + 2] = self._address(np.array(slots, dtype=np.int64)), len(slots)
        job[Job.WATCHED] = schedule.watched_span.start
        job[Job.WATCHED_COUNT], job[Job.MAY_BE_NAN] = len(may_be_nan), may_be_nan.ctypes.data
        self._job, self._job_address = job.data, ctypes.c_void_p(job.ctypes.data)
        self._drive = self._walk_table = _Driver(table_driver())
        self._fusion: Fusion | None = None
        self._expected = 0  # the announced ticks that are left, while it is on the table
        self.feed_from(feed)
        self.expect(0)

    @property
    def is_fused(self) -> bool:
        return self._drive is not self._walk_table

    def feed_from(self, rows: Mat) -> None:
        self._feed, self._job[Job.FEED] = rows, rows.ctypes.data

    def record_into(self, records: Mat) -> None:
        self._records = records
        self._job[Job.RECORDS], self._job[Job.RECORD_LENGTH] = records.ctypes.data, records.shape[1]

    def expect(self, ticks: int) -> None:
        """It pauses to compile only for ticks announced here, so a paced run never waits."""
        mode, self._announced = chosen_mode(), ticks
        if mode == "never":
            self._drive, self._expected = self._walk_table, 0
        elif not self.is_fused and (ticks or mode == "always"):
            self._fusion = fusion = self._fusion or Fusion(self._schedule, self._rows)
            self._expected = max(self._expected, ticks)
            self._adopt(fusion.loop() if mode == "always" else fusion.loop_for(self._expected))

    def advance(self, tick: int, count: int, feed_row: int, column: int) -> int:
        job = self._job
        job[_TICK], job[_COUNT], job[_FEED_ROW], job[_COLUMN] = tick, count, feed_row, column
        done = self._run_announced(count) if self._expected else self._drive(self._job_address)
        if done == OUTDATED:
            self._drive, self._fusion = self._walk_table, None
            self.expect(self._announced if count > 1 else 0)
            done = self._drive(self._job_address)
        if done < count and job[_FAILED] >= 0:
            row = self._rows[job[_FAILED]]
            raise BlockFailure(row.task.leaf.name, done) from self._cause(row, job[Job.FAULT])
        return done

    def _run_announced(self, count: int) -> int:
        """Time the table, whose pace may show that the ticks to come repay a loop after all."""
        assert self._fusion
        if count > 1:
            self._adopt(self._fusion.loop_for(self._expected))
        started = time.thread_time()
        done = self._drive(self._job_address)
        if not self.is_fused:
            self._fusion.note(done, time.thread_time() - started)
            self._expected = max(self._expected - count, 0)
        return done

    def _adopt(self, loop: int | None) -> None:
        if loop:
            self._drive, self._expected = _Driver(loop), 0

    def _cause(self, row: TaskRow, fault: int) -> BaseException:
        error, self._error, function = self._error, None, row.task.call.function
        if error:
            return error
        if row.kernel and row.kernel.text:
            where = failed_check(function, row.arguments, fault)
            return IndexError(f"its kernel used an index out of range{where}")
        code = getattr(function, "__code__", None)
        where = f" ({code.co_filename}, line {code.co_firstlineno})" if code else ""
        return RuntimeError(f"its kernel raised an error, such as an index out of range{where}")

    def _address(self, array: np.ndarray) -> int:
        self._kept.append(array)
        return array.ctypes.data

    def _table(self) -> np.ndarray:
        entries, words = [], []
        for row in self._rows:
            if row.kernel:
                function = row.kernel.entry(row.shapes)
            else:
                function = self._callback(python_call(self._schedule, row.task))
            entries.append((function, 8 * len(words), row.task.leaf.every, row.task.leaf.offset))
            words += row.words
        table = np.array(entries, dtype=np.int64).reshape(-1, len(Entry))
        table[:, Entry.ROW] += self._address(np.array(words, dtype=np.int64))
        return table

    def _callback(self, call: Callable[[], None]) -> int:
        def guarded(_memory: int, _row: int) -> int:
            try:
                call()
            except BaseException as error:  # it cannot pass through the compiled loop
                self._error = error
                return 1
            return 0

        self._kept.append(native := _Callback(guarded))
        return ctypes.cast(native, ctypes.c_void_p).value or 0
