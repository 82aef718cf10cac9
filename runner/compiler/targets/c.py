"""C99: a header and a source, with no heap and no library but libm."""

import functools
import math
from collections.abc import Callable, Collection, Iterable, Iterator
from typing import ClassVar

import numpy as np

from ..export_model import ExportModel
from ..translation import algebra
from ..translation.assembly import Section
from ..translation.ir import Apply, Expression, Loop, Number, Ref, Store, stores_in
from .c_words import is_reserved
from .printer import (
    ATOM,
    COMPARISON,
    INDENT,
    SUM,
    TIE,
    UNARY,
    WIDTH,
    Printer,
    Syntax,
    folded,
    is_uniform,
)
from .text import MARK, Namer, comment_lines, identifier

FUNCTIONS = ("init", "step", "output", "update")
_HELPERS = {
    "minimum": "static inline {0} minimum({0} a, {0} b) {{ return b < a ? b : a; }}",
    "maximum": "static inline {0} maximum({0} a, {0} b) {{ return b > a ? b : a; }}",
}
_GROUPS = {
    "in": "Set these before each step. NAN is a missing sample.",
    "out": "Read these after it.",
    "tune": "Change these between steps. They start at the diagram's values.",
}
# The Arduino IDE hides warnings by default, but it shows a message.
_SHORT_DOUBLE = """\
#include <float.h>
#if DBL_MANT_DIG < 53
#warning "double has only 32 bits here, and this code needs 64. Export with --precision single."
#pragma message("double has only 32 bits here. Export with --precision single.")
#endif
"""


class CPrinter(Printer):
    syntax: ClassVar = Syntax(
        "if (%s) {", "} else if (%s) {", "} else {", "}", "}", "break;", ("/* ", " * ", " */")
    )
    symbols: ClassVar = {"and": "&&", "or": "||"}

    def __init__(
        self,
        is_single: bool,
        is_reserved: Callable[[str], bool] = is_reserved,
        tunables: Collection[Store] = (),
    ) -> None:
        super().__init__(Namer(is_reserved, ignores_case=False), is_single, 4 if is_single else 8)
        self._groups = {group: Namer(is_reserved, ignores_case=False) for group in _GROUPS}
        self._tunables = tunables
        self.real = "float" if is_single else "double"
        self.types = {"bool": "bool", "int": f"int{8 * self.int_bytes}_t", "real": self.real}
        self._helpers: set[str] = set()

    def number(self, value: float) -> str:
        if isinstance(value, int):
            return str(value).lower() if isinstance(value, bool) else self.whole(value)
        if not math.isfinite(value):
            return "NAN" if math.isnan(value) else "-INFINITY" if value < 0 else "INFINITY"
        return self.digits(value) + "f" * self.is_single

    def group(self, store: Store) -> str | None:
        """The member of the block's struct that holds a port."""
        return (
            "tune" if store in self._tunables else {"input": "in", "output": "out"}.get(store.role)
        )

    def place(self, store: Store) -> str:
        if group := self.group(store):
            return f"self->{group}.{self.name(store)}"
        return {"state": "self->", "constant": "par."}.get(store.role, "") + self.name(store)

    def name(self, store: Store) -> str:
        if group := self.group(store):
            return self._groups[group](store, store.name)
        return super().name(store)

    def reference(self, reference: Ref) -> str:
        indices = "".join(f"[{self.text(index)}]" for index in reference.indices)
        return self.place(reference.store) + indices

    def function(self, call: Apply) -> tuple[str, int]:
        name, first = call.operator, call.operands[0]
        if name == "not":
            return f"!{self.text(first, UNARY)}", UNARY
        if name in ("real", "int", "whole"):
            return f"({self.types[call.kind]}){self.text(first, ATOM)}", UNARY
        if call.kind == "int":
            a, b = (self.text(operand, SUM) for operand in (first, call.operands[-1]))
            if name == "abs":
                return f"({a} < 0 ? -{self.text(first, ATOM)} : {a})", ATOM
            return f"({b} {'<' if name == 'min' else '>'} {a} ? {b} : {a})", ATOM
        if name in ("min", "max"):
            self._helpers.add(name := f"{name}imum")
        elif name != "isnan":
            name = ("fabs" if name == "abs" else name) + "f" * self.is_single
        return f"{name}({', '.join(map(self.text, call.operands))})", ATOM

    def assignment(self, target: Ref, value: Expression) -> str:
        match value:
            case Apply("+" | "-" | "*" | "/" as sign, (old, by)) if old == target:
                return f"{self.reference(target)} {sign}= {self.text(by)};"
        return f"{self.reference(target)} = {self.text(value)};"

    def loop_head(self, loop: Loop) -> str:
        i, step = self.name(loop.counter), loop.step
        end = algebra.arithmetic("+", loop.last, Number(1)) if step > 0 else loop.last
        test = f"{i} {'<' if step > 0 else '>='} {self.text(end, COMPARISON + 1)}"
        move = {1: f"{i}++", -1: f"{i}--"}.get(step, f"{i} += {step}")
        return f"for ({i} = {self.text(loop.first)}; {test}; {move}) {{"

    def member(self, store: Store, depth: int) -> str:
        sizes = "".join(f"[{size}]" for size in store.shape)
        note = f" /* {' '.join(comment_lines(store.note, WIDTH))} */" if store.note else ""
        return f"{INDENT * depth}{self.types[store.kind]} {self.name(store)}{sizes};{note}"

    def constants(self, stores: list[Store]) -> Iterator[str]:
        if stores:
            yield "static const struct {"
            yield from (self.member(store, 1) for store in stores)
            yield "} par = {"
            for store in stores:
                yield from self.table(f".{self.name(store)} =", store, ",", 1)
            yield "};\n"

    def table(self, start: str, store: Store, end: str, depth: int) -> list[str]:
        """A store's initial values, a matrix row by row."""
        rows = [", ".join(map(self.number, row)) for row in np.atleast_2d(store.initial).tolist()]
        if len(rows) == 1:
            return folded(
                f"{start} {{{rows[0]}}}{end}" if store.shape else f"{start} {rows[0]}{end}", depth
            )
        inner = [line for row in rows for line in folded(f"{{{row}}},", depth + 1)]
        return [*folded(f"{start} {{", depth), *inner, *folded(f"}}{end}", depth)]

    def routine(self, name: str, owner: str, section: Section) -> Iterator[str]:
        yield from self.comment(section.title, 0)
        yield f"static void {name}({owner} *self)\n{{"
        own = [store for store in stores_in(section.body) if store.role == "local"]
        for kind, zero in (("real", 0.0), ("int", 0), ("bool", False)):
            names = dict.fromkeys(self.name(store) for store in own if store.kind == kind)
            if listed := ", ".join(f"{name}{TIE}={TIE}{self.number(zero)}" for name in names):
                yield from folded(f"{self.types[kind]} {listed};", 1)
        yield from [""] * bool(own)
        yield from self.lines(section.body, 1)
        yield "}\n"

    def helpers(self) -> list[str]:
        """Call it last: it gives only those that the code has used."""
        return [_HELPERS[name].format(self.real) + "\n" for name in sorted(self._helpers)]


class CModule:
    """An export model's two files. `printer` knows what each variable is called in them."""

    def __init__(
        self, model: ExportModel, name: str, is_reserved: Callable[[str], bool] = is_reserved
    ) -> None:
        self.model, self.name = model, identifier(name)
        self.type = f"{self.name}_block"
        self.printer = printer = CPrinter(model.is_single, is_reserved, {*model.tunables.values()})
        for word in ("block", *FUNCTIONS):
            printer.namer(word, f"{self.name}_{word}")
        for word in (*_GROUPS, "main"):
            printer.namer(word, word)
        self._states = [store for store in model.stores if store.role == "state"]

    def header(self) -> str:
        model, name, printer = self.model, self.name, self.printer
        guard = f"{name.upper()}_H_INCLUDED"
        lines = [*self._preamble, f"#ifndef {guard}\n#define {guard}\n"]
        lines += ["#include <stdbool.h>\n#include <stdint.h>\n"]
        lines += ['#ifdef __cplusplus\nextern "C" {\n#endif\n']
        lines += [f"#define {name}_PERIOD {model.period!r} /* seconds between steps */\n"]
        lines += [f"typedef struct {self.type} {{"]
        for member, note in _GROUPS.items():
            if ports := [printer.member(s, 2) for s in model.ports if printer.group(s) == member]:
                lines += printer.comment(note, 1)
                lines += [INDENT + "struct {", *ports, f"{INDENT}}} {member};"]
        lines += printer.comment("The rest is private.", 1) * bool(self._states)
        lines += [printer.member(store, 1) for store in self._states]
        lines += [f"}} {self.type};\n"]
        late = ", ".join(printer.name(signal.store) for signal in model.inputs if signal.is_late)
        halves = "The two halves of a step." + bool(late) * (
            f" Only the second reads {late}, which may so be computed from this step's outputs."
        )
        for words, note in (
            (["init"], "Call once before the first step, and again to start afresh."),
            (["step"], f"Call every {name}_PERIOD seconds."),
            (["output", "update"], halves),
        ):
            lines += printer.comment(note, 0)
            lines += [*(f"{self._signature(word)};" for word in words), ""]
        return _joined([*lines, "#ifdef __cplusplus\n}\n#endif\n", "#endif"])

    def source(self, header_file: str) -> str:
        model, printer = self.model, self.printer
        constants = [store for store in model.stores if store.role == "constant"]
        changing = [*model.ports, *self._states]
        code = [*printer.constants(constants)]
        calls: dict[str, list[str]] = {}
        for phase, sections in (("output", model.output), ("update", model.update)):
            names = [printer.namer(id(section), f"run_{section.name}") for section in sections]
            for name, section in zip(names, sections, strict=True):
                code += printer.routine(name, self.type, section)
            calls[phase] = [f"{INDENT}{name}(self);" for name in names] or [f"{INDENT}(void)self;"]
        calls["step"] = [f"{INDENT}{self.name}_{phase}(self);" for phase in ("output", "update")]
        calls = {"init": [line for s in changing for line in self._start(s)]} | calls
        for word, lines in calls.items():
            code += [self._signature(word), "{", *lines, "}\n"]
        includes = f'#include "{header_file}"\n\n#include <math.h>\n'
        includes += _SHORT_DOUBLE * (not model.is_single)
        return _joined([*self._preamble, includes, *printer.helpers(), *code]).rstrip() + "\n"

    def _start(self, store: Store) -> Iterable[str]:
        is_tabled = not is_uniform(store)
        printer, axes = self.printer, list(zip("ij", store.shape, strict=False))
        counter, index = printer.types["int"], "".join(f"[{axis}]" for axis, _ in axes)
        loops = "".join(f"for ({counter} {i} = 0; {i} < {size}; {i}++) " for i, size in axes)
        value = f"first{index}" if is_tabled else printer.number(store.initial.flat[0].item())
        statement = f"{loops}{printer.place(store)}{index} = {value};"
        if not is_tabled:
            return folded(statement, 1)
        sizes = "".join(f"[{size}]" for size in store.shape)
        table = printer.table(f"static const {printer.real} first{sizes} =", store, ";", 2)
        return [INDENT + "{", *table, *folded(statement, 2), INDENT + "}"]

    def _signature(self, word: str) -> str:
        return f"void {self.name}_{word}({self.type} *self)"

    @functools.cached_property
    def _preamble(self) -> list[str]:
        model, printer = self.model, self.printer
        notes = [
            model.title,
            f"{MARK}. To change it, change the diagram and export again.",
            "Compile it without -ffast-math, which drops the tests for missing samples. "
            "With -ffp-contract=off it rounds as the simulation does.",
            *model.notes(lambda s: printer.place(s).removeprefix("self->"), printer.int_bytes),
            model.fault_legend,
        ]
        return [line for note in notes for line in printer.comment(note, 0)] + [""]


def _joined(lines: Iterable[str]) -> str:
    return "\n".join(lines) + "\n"
