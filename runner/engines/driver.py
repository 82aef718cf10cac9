"""The loop over the ticks, in LLVM's text form. As it stands it runs any diagram from its table."""

import functools
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ..compiler.llvm import loader, object_code
from ..compiler.llvm.text import (
    MAY_BE_VECTORISED,
    NOT_VECTORISED,
    RARELY,
    FunctionText,
    literal,
    module,
)
from .schedule import CLOCK
from .table import Entry, Job

_EXPONENT = 0x7FF << 52  # all set in NaN and infinity alone
# Longer vectors leave more of a short row to the scalar loop that finishes it.
_VECTOR_WIDTH = '"prefer-vector-width"="256"'
_ADDRESSES = {Job.MEMORY, Job.TASKS, Job.FEED, Job.FED, Job.RECORDS, Job.TAPPED, Job.MAY_BE_NAN}


class TickLoop(FunctionText):
    """A C function `int64 drive(int64 *job)`, which does what `Engine.advance` says."""

    def __init__(self) -> None:
        super().__init__()
        self.memory = self.word(Job.MEMORY)
        self._done, self._end = self.variable("i64"), self.label()

    def optimised(self, name: str, kernels: Iterable[str] = ()) -> Any:
        self._write()
        loop = self.defined_as(f"i64 @{name}(ptr noalias %job) {_VECTOR_WIDTH}")
        return object_code.optimised([module([*kernels, loop])], [name])

    def built(self, name: str) -> loader.BuiltCode:
        return loader.BuiltCode(object_code.assemble(self.optimised(name), [name]))

    def word(self, word: Job) -> str:
        kind = "ptr" if word in _ADDRESSES else "double" if word == Job.DT else "i64"
        return self.load(kind, self.at("%job", word.value))

    def _write(self) -> None:
        first, count, decimation = map(self.word, (Job.TICK, Job.COUNT, Job.DECIMATION))
        column, wait = self.variable("i64"), self.variable("i64")
        self.store("i64", self.word(Job.COLUMN), column)
        late = self.new(f"urem i64 {first}, {decimation}")
        early = self.new(f"sub i64 {decimation}, {late}")
        self.store("i64", self.new(f"urem i64 {early}, {decimation}"), wait)
        self.store("i64", -1, self.at("%job", Job.FAILED.value))
        self.enter(first)
        with self.counting(self._done, (0, count, 1), NOT_VECTORISED) as (done, _):
            tick = self.new(f"add nsw i64 {first}, {done}")
            clock = self.new(f"sitofp i64 {tick} to double")
            self.store("double", clock, self.place(CLOCK["tick"]))
            time = self.new(f"fmul double {clock}, {self.word(Job.DT)}")
            self.store("double", time, self.place(CLOCK["t"]))
            row = self.new(f"add i64 {self.word(Job.FEED_ROW)}, {done}")
            start = self.new(f"mul i64 {row}, {self.word(Job.FED_COUNT)}")
            self.feed(self.at(self.word(Job.FEED), start))
            self.run_tasks(tick)
            with self.every(wait, decimation):
                self.record(self.at(self.word(Job.RECORDS), at := self.load("i64", column)))
                self.store("i64", self.new(f"add i64 {at}, 1"), column)
            with self.when(self.suspicion(), RARELY):
                self.judge()
        self.arrive(self._end)
        self.finish()
        self.emit(f"ret i64 {self.load('i64', self._done)}")

    def enter(self, first: str) -> None:
        """Before the first tick."""

    def finish(self) -> None:
        """After the last tick, however it ended."""

    def place(self, slot: int) -> str:
        return self.at(self.memory, slot)

    def feed(self, row: str) -> None:
        with self.each(self.word(Job.FED_COUNT)) as i:
            slot = self.load("i64", self.at(self.word(Job.FED), i))
            self.store("double", self.load("double", self.at(row, i)), self.at(self.memory, slot))

    def run_tasks(self, tick: str) -> None:
        with self.each(self.word(Job.TASK_COUNT)) as task:
            every, run, skip = self._entry(task, Entry.EVERY), self.label(), self.label()
            with self.when(self.new(f"icmp ne i64 {every}, 1"), RARELY):
                phase, offset = self.new(f"urem i64 {tick}, {every}"), Entry.OFFSET
                is_due = self.new(f"icmp eq i64 {phase}, {self._entry(task, offset)}")
                self.leave(f"br i1 {is_due}, label %{run}, label %{skip}")
            self.arrive(run)
            self.stop_on(self.call_entry(task), task)
            self.arrive(skip)

    def record(self, column: str) -> None:
        with self.each(self.word(Job.TAPPED_COUNT)) as i:
            slot = self.load("i64", self.at(self.word(Job.TAPPED), i))
            self.record_one(self.at(self.memory, slot), column, i)

    def record_one(self, source: str, column: str, row: int | str) -> None:
        start = self.new(f"mul i64 {row}, {self.word(Job.RECORD_LENGTH)}")
        self.store("double", self.load("double", source), self.at(column, start))

    def suspicion(self) -> str:
        """True if a watched number is not finite, and seldom otherwise."""
        return self.any_not_finite(self._watched(), self.word(Job.WATCHED_COUNT))

    def any_not_finite(self, start: str, count: int | str) -> str:
        found = self.variable("i1")
        self.store("i1", "false", found)
        with self.each(count, MAY_BE_VECTORISED) as i:  # without a branch, this is vectorised
            bits = self.new(f"and i64 {self.load('i64', self.at(start, i))}, {_EXPONENT}")
            is_odd = self.new(f"icmp eq i64 {bits}, {_EXPONENT}")
            self.store("i1", self.new(f"or i1 {self.load('i1', found)}, {is_odd}"), found)
        return self.load("i1", found)

    def judge(self) -> None:
        """Stop if a watched number in the memory is infinite, or NaN without an excuse."""
        with self.each(self.word(Job.WATCHED_COUNT)) as i:
            value = self.load("double", self.at(self._watched(), i))
            size, top = self.new(f"call double @llvm.fabs.f64(double {value})"), literal(1e999)
            excuse = self.load("i64", self.at(self.word(Job.MAY_BE_NAN), i))
            tests = (self.new(f"fcmp {test} double {size}, {top}") for test in ("oeq", "ueq"))
            with self.when(self.select(self.new(f"icmp ne i64 {excuse}, 0"), "i1", *tests), RARELY):
                self.leave(f"br label %{self._end}")

    def call_entry(self, task: int | str) -> str:
        function, row = (self._entry(task, word, "ptr") for word in (Entry.FUNCTION, Entry.ROW))
        return self.new(f"call i64 {function}(ptr {self.memory}, ptr {row})")

    def stop_on(self, fault: str, task: int | str) -> None:
        with self.when(self.new(f"icmp ne i64 {fault}, 0"), RARELY):
            self.store("i64", task, self.at("%job", Job.FAILED.value))
            self.store("i64", fault, self.at("%job", Job.FAULT.value))
            self.leave(f"br label %{self._end}")

    @contextmanager
    def each(self, count: int | str, note: str = NOT_VECTORISED) -> Iterator[str]:
        """Most of these loops are too short to repay the tests ahead of a vectorised one."""
        with self.counting(self.variable("i64"), (0, count, 1), note) as (i, _):
            yield i

    @contextmanager
    def every(self, wait: str, period: int | str) -> Iterator[None]:
        """Code for when the variable `wait` has run down."""
        left = self.load("i64", wait)
        is_always = self.new(f"icmp eq i64 {period}, 1")
        is_due = self.new(f"or i1 {is_always}, {self.new(f'icmp eq i64 {left}, 0')}")
        self.store("i64", self.new(f"sub i64 {self.select(is_due, 'i64', period, left)}, 1"), wait)
        with self.when(is_due):
            yield

    def _watched(self) -> str:
        return self.at(self.memory, self.word(Job.WATCHED))

    def _entry(self, task: int | str, word: Entry, kind: str = "i64") -> str:
        entry = self.at(self.word(Job.TASKS), task, f"[{len(Entry)} x i64]")
        return self.load(kind, self.at(entry, word.value))


@functools.cache
def loop_sources() -> str:
    """All that shapes a loop's code, besides the compiler and the diagram."""
    files = (Path(__file__).with_name(name) for name in ("driver.py", "fused_loop.py", "table.py"))
    return f"{loader.source_digest(*files)} {CLOCK}"


@functools.cache
def table_driver() -> int:
    name = loader.code_key(loop_sources())
    return loader.obtain(name, lambda: TickLoop().built(name)).addresses[0]
