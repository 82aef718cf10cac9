# pyright: reportCallIssue=false, reportAttributeAccessIssue=false
"""The one compiled loop, which runs any diagram from its table."""

import math
from typing import Any

from llvmlite import ir
from numba import cfunc, types
from numba.extending import intrinsic

from ..compiler.llvm.loader import Modules
from ..compiler.llvm.lowering import OPTIONS, WORD
from .schedule import CLOCK
from .table import Entry, Job

_T, _TICK, _ENTRY = CLOCK["t"], CLOCK["tick"], len(Entry)
_EXPONENT = 0x7FF << 52  # all set in NaN and infinity alone


def compile_driver() -> Modules:
    compiled: Any = cfunc(types.int64(types.CPointer(types.int64)), **OPTIONS)(_drive)
    return Modules([compiled.inspect_llvm()], [compiled.native_name])


def _pointer_cast(element: Any) -> Any:
    pointer = types.CPointer(element)

    def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return builder.inttoptr(arguments[0], context.get_value_type(pointer))

    return intrinsic(lambda _typing, address: (pointer(types.int64), generate))


_floats, _words = _pointer_cast(types.float64), _pointer_cast(types.int64)


@intrinsic
def _call(_typing: Any, function: Any, row: Any) -> Any:
    def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        pointer = builder.inttoptr(arguments[0], ir.FunctionType(WORD, [WORD]).as_pointer())
        return builder.call(pointer, [arguments[1]])

    return types.int64(types.int64, types.int64), generate


def _drive(job: Any) -> int:
    memory, dt = _floats(job[Job.MEMORY.value]), _floats(job[Job.DT.value])[0]
    first, count = job[Job.TICK.value], job[Job.COUNT.value]
    tasks = job[Job.TASKS.value]
    end = tasks + 8 * _ENTRY * job[Job.TASK_COUNT.value]
    feed = job[Job.FEED.value] + 8 * job[Job.FEED_ROW.value] * job[Job.FED_COUNT.value]
    column = job[Job.RECORDS.value] + 8 * job[Job.COLUMN.value]
    wait = -first % job[Job.DECIMATION.value]
    job[Job.FAILED.value] = -1
    # Few locals, and `while` for the short loops, keep this free of spills and vector preambles.
    for tick in range(first, first + count):
        memory[_T] = tick * dt
        memory[_TICK] = tick
        slot = job[Job.FED.value]
        last = slot + 8 * job[Job.FED_COUNT.value]
        while slot < last:
            memory[_words(slot)[0]] = _floats(feed)[0]
            slot += 8
            feed += 8
        at = tasks
        while at < end:
            task = _words(at)
            every = task[Entry.EVERY.value]
            due = every == 1 or tick % every == task[Entry.OFFSET.value]
            if due and _call(task[Entry.FUNCTION.value], task[Entry.ROW.value]) != 0:
                job[Job.FAILED.value] = (at - tasks) // (8 * _ENTRY)
                return tick - first
            at += 8 * _ENTRY
        if wait == 0:
            i = 0
            while i < job[Job.TAPPED_COUNT.value]:
                value = memory[_words(job[Job.TAPPED.value])[i]]
                _floats(column)[i * job[Job.RECORD_LENGTH.value]] = value
                i += 1
            column += 8
            wait = job[Job.DECIMATION.value]
        wait -= 1
        watched, suspicion = job[Job.WATCHED.value], 0
        for i in range(job[Job.WATCHED_COUNT.value]):
            # Without a branch, this vectorises.
            suspicion |= (_words(watched)[i] & _EXPONENT) == _EXPONENT
        if suspicion:
            for i in range(job[Job.WATCHED_COUNT.value]):
                value, is_excused = (_floats(watched)[i], _words(job[Job.MAY_BE_NAN.value])[i] != 0)
                if math.isinf(value) or (math.isnan(value) and not is_excused):
                    return tick - first
    return count
