"""One diagram's loop, with its kernels written out in it. Sizes are fixed, parameters are not.

The kernels are the very functions that the table calls, so the two give the same bits. Small
variables are copied out of the memory while the loop runs, which lets them live in registers.
"""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from ..compiler.llvm import object_code
from ..compiler.llvm.text import RARELY, literal
from ..compiler.llvm.zero_sums import with_zeros_moved
from .driver import TickLoop
from .schedule import CLOCK, Schedule
from .table import OUTDATED, Job, TaskRow

_MOST_ENTRIES = 36  # of a variable that is copied out


class FusedLoop(TickLoop):
    def __init__(
        self,
        schedule: Schedule,
        rows: Sequence[TaskRow],
        inlined: Sequence[bool],
        assumed: Mapping[int, float],
    ) -> None:
        """The tasks that are not `inlined` are called through the table.

        `assumed` has constants to build in, by offset. If the memory holds others when the loop
        is called, it does nothing and returns OUTDATED.
        """
        self._schedule, self._rows, self._inlined, self._assumed = schedule, rows, inlined, assumed
        watched = schedule.watched_span
        self._fixed = {Job.DECIMATION: schedule.decimation, Job.FED_COUNT: len(schedule.fed)}
        super().__init__()
        self._copies = {
            span: self.variable(f"[{len(span)} x double]") for span in self._small_variables()
        }
        self._homes = {slot: span for span in self._copies for slot in span}
        self._watched_slots = range(watched.start, watched.stop)
        self._phases = {row.task.leaf.every: self.variable("i64") for row in rows}

    def _small_variables(self) -> list[range]:
        """Not those that code outside this loop may look at."""
        if any(row.kernel is None for row in self._rows):
            return []
        called = (row for row, inline in zip(self._rows, self._inlined, strict=True) if not inline)
        shared = {offset for row in called for offset in row.offsets}
        spans = [range(span.start, span.stop) for span in self._schedule.spans.values()]
        spans += [range(slot, slot + 1) for slot in CLOCK.values()]
        return [s for s in spans if 0 < len(s) <= _MOST_ENTRIES and shared.isdisjoint(s)]

    def optimised(self, name: str, kernels: Iterable[str] = ()) -> Any:
        pairs = zip(self._rows, self._inlined, strict=True)
        texts = {row.kernel.name: row.kernel.text for row, inline in pairs if inline and row.kernel}
        loop = super().optimised(name, [*kernels, *texts.values()])
        return object_code.without_dead_code(with_zeros_moved(str(loop)))

    def word(self, word: Job) -> str:
        return str(self._fixed[word]) if word in self._fixed else super().word(word)

    def place(self, slot: int) -> str:
        if span := self._homes.get(slot):
            return self.at(self._copies[span], slot - span.start)
        return super().place(slot)

    def enter(self, first: str) -> None:
        for slot, value in self._assumed.items():
            actual = self.load("double", self.at(self.memory, slot))
            with self.when(self.new(f"fcmp une double {actual}, {literal(value)}"), RARELY):
                self.leave(f"ret i64 {OUTDATED}")
        for slot in self._homes:
            self._copy(self.at(self.memory, slot), self.place(slot))
        for period, phase in self._phases.items():
            self.store("i64", self.new(f"urem i64 {first}, {period}"), phase)

    def finish(self) -> None:
        self._write_back(range(self._schedule.state_size))

    def _write_back(self, slots: range) -> None:
        for slot in self._homes:
            if slot in slots:
                self._copy(self.place(slot), self.at(self.memory, slot))

    def _copy(self, source: str, target: str) -> None:
        self.store("double", self.load("double", source), target)

    def feed(self, row: str) -> None:
        for column, slot in enumerate(self._schedule.fed):
            self._copy(self.at(row, column), self.place(slot))

    def run_tasks(self, tick: str) -> None:
        phases = {period: self.load("i64", phase) for period, phase in self._phases.items()}
        for number, row in enumerate(self._rows):
            leaf = row.task.leaf
            is_due = f"icmp eq i64 {phases[leaf.every]}, {leaf.offset}"
            with self.when(self.new(is_due) if leaf.every > 1 else "true"):
                fault = self._call(row) if self._inlined[number] else self.call_entry(number)
                self.stop_on(fault, number)
        for period, phase in phases.items():
            following = self.new(f"add i64 {phase}, 1")
            wraps = self.new(f"icmp eq i64 {following}, {period}")
            self.store("i64", self.select(wraps, "i64", 0, following), self._phases[period])

    def _call(self, row: TaskRow) -> str:
        assert row.kernel
        arguments = []
        for (kind, _, _), value, shape in zip(row.arguments, row.values, row.shapes, strict=True):
            if kind == "int":
                arguments.append(f"i64 {value}")
            elif kind == "bool":
                arguments.append(f"i1 {literal(bool(value))}")
            elif kind == "real" and value in self._assumed:
                arguments.append(f"double {literal(self._assumed[value])}")
            elif kind == "real":
                arguments.append(f"double {self.load('double', self.place(value))}")
            else:
                arguments += [f"ptr {self.place(value)}", *(f"i64 {size}" for size in shape)]
        return self.new(f"call i64 @{row.kernel.name}({', '.join(arguments)})")

    def record(self, column: str) -> None:
        for row, slot in enumerate(self._schedule.tapped):
            self.record_one(self.place(slot), column, row)

    def suspicion(self) -> str:
        """a·b + c is finite only if all three are, so one test serves all the copied numbers."""
        slots = (slot for slot in self._watched_slots if slot in self._homes)
        terms = [self.load("double", self.place(slot)) for slot in slots]
        terms += ["1.0"] * (1 - len(terms) % 2)
        while len(terms) > 1:
            three = ", ".join(f"double {term}" for term in terms[:3])
            terms = [*terms[3:], self.new(f"call double @llvm.fmuladd.f64({three})")]
        found = self.new(f"fcmp uno double {self.new(f'fmul double {terms[0]}, 0.0')}, 0.0")
        for port in self._schedule.watched:
            span = self._schedule.spans[port]
            if span.start not in self._homes:
                is_odd = self.any_not_finite(self.place(span.start), span.stop - span.start)
                found = self.new(f"or i1 {found}, {is_odd}")
        return found

    def judge(self) -> None:
        self._write_back(self._watched_slots)
        super().judge()
