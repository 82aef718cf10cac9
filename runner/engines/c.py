"""The engine that turns the whole diagram into one C loop, with the code that an export has.

Sizes and parameters are compiled in, so each new diagram costs a run of the system's compiler.
"""

import ctypes
import itertools
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...blocks.core.kernels import Mat
from ..compiler.c_toolchain import build_library, compiler, load_library
from ..compiler.targets.c import CPrinter
from ..compiler.translation import algebra
from ..compiler.translation.assembly import Assembly, Section, finished
from ..compiler.translation.ir import Number, Ref, Store
from ..compiler.translation.operations import LIBM_FUNCTIONS
from ..compiler.translation.translator import Translator
from . import BlockFailure
from .schedule import CLOCK, Schedule

# A small diagram's small variables are copied out of the schedule's memory, to live in registers.
# A large one has too many for that, and as one function would keep the compiler busy for minutes.
_MOST_ENTRIES, _MOST_SECTIONS = 16, 60

_PREAMBLE = """
#include <math.h>
#include <stdbool.h>
#include <stdint.h>
/* Missing samples are rare, so a branch is faster than a select. */
#undef isnan
#define isnan(x) __builtin_expect(__builtin_isnan(x), 0)
"""

_DRIVER = """
int64_t advance(int64_t *job, double *memory, const double *feed, double *restrict records,
                const int64_t *may_be_nan)
{{
    const int64_t first = job[0], count = job[1], length = job[4];
    int64_t done, wait = ({decimation} - first % {decimation}) % {decimation};
    model whole = {{memory}}, *self = &whole;
    feed += job[2] * {width};
    records += job[3];
    {load}
    for (done = 0; done < count; done++, feed += {width}) {{
        double sum = 0.0;
        {tick} = (double)(first + done);
        {calls}
        if ({fault}) break;
        if (wait-- == 0) {{
            {record}
            records++;
            wait = {decimation} - 1;
        }}
        /* The sum is finite only if all the watched numbers are, so one test serves most ticks. */
        {add}
        if (__builtin_expect(!isfinite(sum), 0)) {{
            bool is_bad = false;
            {judge}
            if (is_bad) break;
        }}
    }}
    memory[{tick_slot}] = {tick};
    memory[{t_slot}] = {tick} * {dt!r};
    job[5] = {fault};
    {save}
    return done;
}}
"""


class CEngine:
    def __init__(self, schedule: Schedule, feed: Mat, may_be_nan: np.ndarray) -> None:
        compiler()  # say that there is none before any work is done
        loop = _Loop(schedule)
        self._checked_blocks = loop.assembly.checked_blocks
        source = loop.source()
        # Packing pairs of numbers costs a short loop more than it saves.
        flags = ["-fno-tree-slp-vectorize"]
        # A sum that starts with 0.0 + x may then skip that step, where no code can tell −0 from 0.
        if not (self._checked_blocks or "atan2(" in source or "copysign(" in source):
            flags.append("-fno-signed-zeros")
        self._drive = load_library(build_library({"loop.c": source}, "loop.c", flags)).advance
        self._drive.restype = ctypes.c_int64
        job = np.zeros(6, dtype=np.int64)
        self._job, self._arrays = job.data, [job, schedule.memory, feed, feed, may_be_nan]
        self._pointers = [ctypes.c_void_p(array.ctypes.data) for array in self._arrays]

    def feed_from(self, rows: Mat) -> None:
        self._arrays[2], self._pointers[2] = rows, ctypes.c_void_p(rows.ctypes.data)

    def record_into(self, records: Mat) -> None:
        self._arrays[3], self._pointers[3] = records, ctypes.c_void_p(records.ctypes.data)
        self._job[4] = records.shape[1]

    def expect(self, ticks: int) -> None:
        pass

    def advance(self, tick: int, count: int, feed_row: int, column: int) -> int:
        job = self._job
        job[0], job[1], job[2], job[3] = tick, count, feed_row, column
        done = self._drive(*self._pointers)
        if job[5]:
            raise BlockFailure(self._checked_blocks[job[5] - 1], done) from IndexError(
                "its kernel used an index out of range"
            )
        return done


class _Printer(CPrinter):
    def __init__(self, slots: dict[Store, int]) -> None:
        """`slots` are the places of the variables that stay in the schedule's memory."""
        super().__init__(is_single=False)
        self.slots = slots
        for word in ("model", "memory"):
            self.namer(word, word)

    def reference(self, reference: Ref) -> str:
        if reference.store not in self.slots:
            return super().reference(reference)
        at = Number(0)
        for index, size in zip(reference.indices, reference.store.shape, strict=True):
            at = algebra.arithmetic("+", algebra.arithmetic("*", at, Number(size)), index)
        return f"self->memory[{self.slots[reference.store]} + {self.text(at)}]"


class _Loop:
    """The C source of a schedule."""

    def __init__(self, schedule: Schedule) -> None:
        self.schedule = schedule
        self.assembly = assembly = Assembly(schedule.plan, Translator(LIBM_FUNCTIONS))
        groups = itertools.groupby(schedule.tasks, lambda task: (task.leaf.name, task.call.phase))
        self.sections = [
            assembly.section(schedule.plan.leaves[name], [task.call for task in tasks])
            for (name, _), tasks in groups
        ]
        self.sections.append(Section("rates", "", assembly.count_phases()))
        self._starts = {
            span.start: p for p, span in schedule.spans.items() if span.stop > span.start
        }
        self.fed, self.tapped = list(self._runs(schedule.fed)), list(self._runs(schedule.tapped))
        self.watched = [assembly.view(port).store for port in schedule.watched]
        self.fault = assembly.translator.fault
        outside = [assembly.tick, self.fault, *(store for store, _ in self.fed)]
        roots = [*outside, *self.watched, *(store for store, _ in self.tapped)]
        self.stores = list(dict.fromkeys([*finished([self.sections], roots), *roots]))
        for store in outside:
            store.role = "state"
        self.slots = {store: schedule.spans[port].start for port, store in assembly.stores.items()}
        self.is_large = len(self.sections) > _MOST_SECTIONS
        is_root = set(roots)
        self.printer = _Printer(
            {
                store: self.slots[store]
                for store in self.stores
                if store in self.slots
                and (store.role == "state" or store in is_root)
                and (self.is_large or store.size > _MOST_ENTRIES)
            }
        )
        self.stores = [store for store in self.stores if store not in self.printer.slots]

    def _runs(self, slots: list[int]) -> Iterator[tuple[Store, int]]:
        """The variables that a list of slots goes through, each with its place in that list."""
        position = 0
        while position < len(slots):
            store = self.assembly.view(self._starts[slots[position]]).store
            yield store, position
            position += store.size

    def source(self) -> str:
        printer = self.printer
        code = [*printer.constants([store for store in self.stores if store.role == "constant"])]
        members = [printer.member(store, 1) for store in self.stores if store.role == "state"]
        code += ["typedef struct {", "    double *memory;", *members, "} model;\n"]
        for number, section in enumerate(self.sections):
            code += ["__attribute__((noinline))"] * self.is_large
            # Without its title, the code is found in the cache under any description.
            code += printer.routine(f"task{number}", "model", replace(section, title=""))
        return "\n".join([_PREAMBLE, *printer.helpers(), *code, self._driver()])

    def _each(self, store: Store, statement: str, start: int) -> str:
        """A statement for each entry {x} of a variable, with {at} counting from `start`."""
        if store in self.printer.slots:
            return _over_memory(self.slots[store], store.size, statement, start)
        entries = (Ref(store, tuple(map(Number, index))) for index in np.ndindex(store.shape))
        places = enumerate(map(self.printer.reference, entries), start)
        return "".join(statement.format(x=place, at=at) for at, place in places)

    def _watch(self, statement: str) -> list[str]:
        span = self.schedule.watched_span
        if self.is_large:
            return [_over_memory(span.start, span.stop - span.start, statement, 0)]
        return [self._each(s, statement, self.slots[s] - span.start) for s in self.watched]

    def _driver(self) -> str:
        schedule, place, each = self.schedule, self.printer.place, self._each
        copied = {s: self.slots[s] for s in self.stores if s.role == "state" and s in self.slots}
        load = [each(store, "{x} = memory[{at}];", slot) for store, slot in copied.items()]
        phases = self.assembly.phases.items()
        load += [f"{place(store)} = first % {n};" for n, store in phases if store in self.stores]
        calls = [each(store, "{x} = feed[{at}];", start) for store, start in self.fed]
        parts = {
            "load": load,
            "calls": calls + [f"task{number}(self);" for number in range(len(self.sections))],
            "record": [each(s, "records[{at} * length] = {x};", at) for s, at in self.tapped],
            "add": self._watch("sum += {x};"),
            "judge": self._watch("is_bad |= isinf({x}) || (isnan({x}) && !may_be_nan[{at}]);"),
            "save": [each(store, "memory[{at}] = {x};", slot) for store, slot in copied.items()],
        }
        return _DRIVER.format(
            **{key: "\n".join(lines) for key, lines in parts.items()},
            decimation=schedule.decimation,
            width=len(schedule.fed),
            dt=schedule.plan.dt,
            tick=place(self.assembly.tick),
            fault=place(self.fault),
            tick_slot=CLOCK["tick"],
            t_slot=CLOCK["t"],
        )


def _over_memory(slot: int, count: int, statement: str, start: int) -> str:
    body = statement.format(x=f"memory[{slot} + k]", at=f"({start} + k)")
    return f"for (int64_t k = 0; k < {count}; k++) {body}"
