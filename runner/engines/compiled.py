"""The default engine: a table of compiled kernels, walked by one compiled loop.

Nothing is compiled for a diagram. Addresses and sizes are data in the table.
"""

import ctypes
from collections.abc import Callable

import numpy as np

from ...blocks.core.kernels import Mat
from ..compiler.llvm.kernels import failed_check
from . import BlockFailure
from .driver import table_driver
from .python import python_call
from .schedule import Schedule
from .table import Entry, Job, TaskRow, task_row

# ctypes releases the GIL around a call of these types, and takes it again for a callback.
_Driver = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_void_p)
_Callback = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_void_p, ctypes.c_void_p)

_TICK, _COUNT, _FEED_ROW, _COLUMN, _FAILED = range(Job.FAILED + 1)


class CompiledEngine:
    def __init__(self, schedule: Schedule, feed: Mat, may_be_nan: np.ndarray) -> None:
        self._schedule = schedule
        self._error: BaseException | None = None
        self._kept: list[object] = [feed, may_be_nan]  # all that the job points into
        self._rows = [task_row(schedule, task) for task in schedule.tasks]
        job = np.zeros(len(Job), dtype=np.int64)
        job[Job.MEMORY] = schedule.memory.ctypes.data
        job.view(float)[Job.DT] = schedule.plan.dt
        job[Job.TASKS], job[Job.TASK_COUNT] = self._address(self._table()), len(self._rows)
        job[Job.FEED], job[Job.DECIMATION] = feed.ctypes.data, schedule.decimation
        for word, slots in ((Job.FED, schedule.fed), (Job.TAPPED, schedule.tapped)):
            job[word : word + 2] = self._address(np.array(slots, dtype=np.int64)), len(slots)
        job[Job.WATCHED] = schedule.watched_span.start
        job[Job.WATCHED_COUNT], job[Job.MAY_BE_NAN] = len(may_be_nan), may_be_nan.ctypes.data
        self._job, self._job_address = job.data, ctypes.c_void_p(job.ctypes.data)
        self._drive = _Driver(table_driver())

    def record_into(self, records: Mat) -> None:
        self._records = records
        self._job[Job.RECORDS], self._job[Job.RECORD_LENGTH] = records.ctypes.data, records.shape[1]

    def expect(self, ticks: int) -> None:
        pass

    def advance(self, tick: int, count: int, feed_row: int, column: int) -> int:
        job = self._job
        job[_TICK], job[_COUNT], job[_FEED_ROW], job[_COLUMN] = tick, count, feed_row, column
        done = self._drive(self._job_address)
        if done < count and job[_FAILED] >= 0:
            row = self._rows[job[_FAILED]]
            raise BlockFailure(row.task.leaf.name, done) from self._cause(row, job[Job.FAULT])
        return done

    def _cause(self, row: TaskRow, fault: int) -> BaseException:
        error, self._error = self._error, None
        if row.kernel and row.kernel.text:
            where = failed_check(row.task.call.function, row.arguments, fault)
            return IndexError(f"its kernel used an index out of range{where}")
        return error or RuntimeError("its kernel raised an error, such as an index out of range")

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
