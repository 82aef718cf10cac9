"""The layout that the compiled engine's two sides agree on. All is in 64-bit words."""

from enum import IntEnum
from typing import NamedTuple

from ...blocks.core.errors import located
from ..compiler.llvm.kernels import CompiledKernel, compiled_kernel
from ..compiler.signature import ArgumentKind, KernelArgument, Shapes, argument_kind
from .schedule import Schedule, Task

OUTDATED = -1  # what a fused loop returns if a constant that is built into it has changed


class Job(IntEnum):
    """The words that describe a whole run to the driver."""

    TICK = 0
    COUNT = 1
    FEED_ROW = 2
    COLUMN = 3
    FAILED = 4  # set by the driver: the index of the task that raised an error, or −1
    FAULT = 5  # and what that task returned
    MEMORY = 6
    DT = 7
    TASKS = 8
    TASK_COUNT = 9
    FEED = 10
    FED = 11
    FED_COUNT = 12
    RECORDS = 13
    RECORD_LENGTH = 14
    TAPPED = 15
    TAPPED_COUNT = 16
    DECIMATION = 17
    WATCHED = 18  # an offset in the memory
    WATCHED_COUNT = 19
    MAY_BE_NAN = 20


class Entry(IntEnum):
    """The words of one task."""

    FUNCTION = 0
    ROW = 1
    EVERY = 2
    OFFSET = 3


class TaskRow(NamedTuple):
    """A task with its code, and with its arguments as that code takes them."""

    task: Task
    kernel: CompiledKernel | None = None  # None if Python runs it
    arguments: tuple[KernelArgument, ...] = ()
    values: tuple[int, ...] = ()  # that of an int or bool, and for all else its offset in memory
    shapes: Shapes = ()

    @property
    def offsets(self) -> list[int]:
        pairs = zip(self.arguments, self.values, strict=True)
        return [value for argument, value in pairs if argument.kind not in ("int", "bool")]

    @property
    def words(self) -> list[int]:
        pairs = zip(self.values, self.shapes, strict=True)
        return [word for value, shape in pairs for word in (value, *shape)]


def task_row(schedule: Schedule, task: Task) -> TaskRow:
    call = task.call
    if call.is_python:
        return TaskRow(task)
    kinds: list[ArgumentKind] = [argument_kind(variable.value) for variable in call.arguments]
    shapes = tuple(getattr(variable.value, "shape", ()) for variable in call.arguments)
    values = tuple(
        int(variable.value) if kind in ("int", "bool") else schedule.span(task.leaf, variable).start
        for variable, kind in zip(call.arguments, kinds, strict=True)
    )
    # An empty array starts where the next one does, and shares nothing with it.
    arrays = [
        at if shape and all(shape) else None for at, shape in zip(values, shapes, strict=True)
    ]
    writable = list(map(call.may_write, call.arguments))
    written = {at for at, may in zip(arrays, writable, strict=True) if may and at is not None}
    firsts = [arrays.index(at) if at in written else i for i, at in enumerate(arrays)]
    arguments = tuple(
        KernelArgument(kinds[i], writable[i], None if first == i else first)
        for i, first in enumerate(firsts)
    )
    with located(f"block {task.leaf.name!r}"):
        kernel = compiled_kernel(call.function, arguments, shapes)
    return TaskRow(task, kernel, arguments, values, shapes)
