"""The engine that calls the kernels as they are written, for debugging."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ...blocks.core.kernels import Mat
from . import BlockFailure
from .divergence import faults
from .schedule import CLOCK, Schedule, Task


def python_call(schedule: Schedule, task: Task) -> Callable[[], None]:
    """A task as a call without arguments, on views that refuse the writes it may not make."""
    memory, function = schedule.memory, task.call.function
    arguments: list[Any] = []
    scalars, objects = [], []  # those that are looked up on each call
    for position, variable in enumerate(task.call.arguments):
        value = variable.value
        # The default engine, which may interpret a kernel, outlives a change of its parameters.
        if variable.role == "clock" or (isinstance(value, float) and not task.call.is_python):
            scalars.append((position, schedule.span(task.leaf, variable).start))
        elif (home := schedule.home(task.leaf, variable)) in schedule.objects:
            objects.append((position, home))
        elif isinstance(value, np.ndarray):
            value = memory[schedule.span(task.leaf, variable)].reshape(value.shape)
            value.flags.writeable = task.call.may_write(variable)
        elif isinstance(value, float):
            value = np.float64(value)  # so that 1/0 is infinite, as on every other target
        arguments.append(value)

    def call() -> None:
        for position, slot in scalars:
            arguments[position] = memory[slot]
        for position, home in objects:
            arguments[position] = schedule.objects[home]
        if function(*arguments) is not None:
            raise TypeError("it returned a value. Write results into the outputs: y[:] = value")

    return call


class PythonEngine:
    def __init__(self, schedule: Schedule, feed: Mat, may_be_nan: np.ndarray) -> None:
        self._schedule, self._feed, self._may_be_nan = schedule, feed, may_be_nan
        self._calls = [(task.leaf, python_call(schedule, task)) for task in schedule.tasks]
        self._fed = np.array(schedule.fed, dtype=int)
        self._tapped = np.array(schedule.tapped, dtype=int)

    def feed_from(self, rows: Mat) -> None:
        self._feed = rows

    def record_into(self, records: Mat) -> None:
        self._records = records

    def expect(self, ticks: int) -> None:
        pass

    @np.errstate(all="ignore")
    def advance(self, tick: int, count: int, feed_row: int, column: int) -> int:
        schedule, memory = self._schedule, self._schedule.memory
        watched = memory[schedule.watched_span]
        for done, k in enumerate(range(tick, tick + count)):
            memory[CLOCK["t"]], memory[CLOCK["tick"]] = k * schedule.plan.dt, k
            memory[self._fed] = self._feed[feed_row + done]
            for leaf, call in self._calls:
                if k % leaf.every == leaf.offset:
                    try:
                        call()
                    except Exception as error:
                        raise BlockFailure(leaf.name, done) from error
            if k % schedule.decimation == 0:
                self._records[:, column] = memory[self._tapped]
                column += 1
            if not np.isfinite(watched).all() and len(faults(watched, self._may_be_nan)):
                return done
        return count
