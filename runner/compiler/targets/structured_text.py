"""IEC 61131-3 Structured Text: one FUNCTION_BLOCK, in the language of the second edition."""

import itertools
import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ..export_model import ExportModel
from ..translation.assembly import Section
from ..translation.ir import (
    Apply,
    Assign,
    Body,
    Expression,
    If,
    Loop,
    Number,
    Ref,
    Store,
    scalar,
    stores_in,
)
from .iec_words import is_reserved
from .printer import (
    ATOM,
    COMPARISON,
    LARGEST_SINGLE,
    LOGIC,
    SMALLEST_SINGLE,
    SUM,
    UNARY,
    Printer,
    Syntax,
    folded,
    is_uniform,
)
from .text import MARK, Namer

_FUNCTIONS = {"log": "LN", "log10": "LOG", "pow": "EXPT", "int": "TRUNC", "whole": "TRUNC"}
_SCALE = 100  # a literal must lie in REAL's range, so others are scaled by 2^±100 when it runs


@dataclass(frozen=True)
class Declaration:
    name: str
    type: str
    shape: tuple[int, ...]
    rows: list[list[tuple[int, str]]]  # of runs of equal initial values; none for the default
    note: str


class StPrinter(Printer):
    syntax: ClassVar = Syntax(
        "IF %s THEN", "ELSIF %s THEN", "ELSE", "END_IF;", "END_FOR;", "EXIT;", ("(* ", "   ", " *)")
    )
    symbols: ClassVar = {"and": "AND", "or": "OR", "==": "=", "!=": "<>", "%": "MOD"}

    def __init__(self, is_single: bool) -> None:
        super().__init__(Namer(is_reserved, ignores_case=True), is_single, int_bytes=4)
        self.types = {"bool": "BOOL", "int": "DINT", "real": "REAL" if is_single else "LREAL"}
        self.specials: dict[str, Store] = {}  # the numbers that have no literal, once used

    def is_literal(self, value: float) -> bool:
        in_range = value == 0 or SMALLEST_SINGLE <= abs(value) <= LARGEST_SINGLE
        return math.isfinite(value) and (in_range or self.is_single)

    def literal(self, value: float) -> str:
        if isinstance(value, int):
            return str(value).upper() if isinstance(value, bool) else self.whole(value)
        mantissa, _, exponent = self.digits(value).partition("e")
        mantissa += "" if "." in mantissa else ".0"
        return f"{mantissa}E{int(exponent)}" if exponent else mantissa

    def number(self, value: float) -> str:
        if isinstance(value, int) or self.is_literal(value):
            # An untyped literal would turn REAL arithmetic into double.
            return "REAL#" * (self.is_single and isinstance(value, float)) + self.literal(value)
        if math.isnan(value):
            return self._special("not_a_number", 0.0)
        if math.isinf(value):
            return "-" * (value < 0) + self._special("infinite", 2.0**_SCALE)
        steps = int(math.frexp(value)[1] / _SCALE)
        sign = 1 if steps > 0 else -1
        scale = self._special("scale_up" if sign > 0 else "scale_down", 2.0 ** (sign * _SCALE))
        return f"({self.literal(math.ldexp(value, -_SCALE * steps))}{f' * {scale}' * abs(steps)})"

    def _special(self, name: str, first: float) -> str:
        return self.name(self.specials.setdefault(name, scalar(name, "real", "state", first)))

    def reference(self, reference: Ref) -> str:
        indices = ", ".join(map(self.text, reference.indices))
        return self.name(reference.store) + (f"[{indices}]" if indices else "")

    def function(self, call: Apply) -> tuple[str, int]:
        name, first = call.operator, call.operands[0]
        is_nan = first if name == "not" else call
        if isinstance(is_nan, Apply) and is_nan.operator == "isnan":
            # Some processors call NaN neither equal nor unequal, so `<>` would not do.
            is_number = " = ".join([self.text(is_nan.operands[0], SUM)] * 2)
            return (is_number, COMPARISON) if name == "not" else (f"NOT ({is_number})", UNARY)
        if name == "not":
            return f"NOT {self.text(first, ATOM)}", UNARY
        arguments = self.operands(call, (LOGIC,) * len(call.operands))
        if name == "real" or first.kind == "bool":
            name = f"{self.types[first.kind]}_TO_{self.types[call.kind]}"
        return f"{_FUNCTIONS.get(name, name.upper())}({', '.join(arguments)})", ATOM

    def operands(self, call: Apply, ranks: tuple[int, ...]) -> list[str]:
        """State the type where a compiler would otherwise pick one: a narrower or unsigned one."""
        texts, last = super().operands(call, ranks), call.operands[-1]
        if call.operator == "pow" and not self.is_single:
            return [f"LREAL#{text}" if text.lstrip("-")[0].isdigit() else text for text in texts]
        if last.kind == "int" and call.operator != "real" and all(map(_is_untyped, call.operands)):
            typed = f"DINT#{last.value}" if isinstance(last, Number) else f"({texts[-1]} + DINT#0)"
            return [*texts[:-1], typed]
        return texts

    def assignment(self, target: Ref, value: Expression) -> str:
        return f"{self.reference(target)} := {self.text(value)};"

    def loop_head(self, loop: Loop) -> str:
        span = f"{self.text(loop.first)} TO {self.text(loop.last)}"
        span += f" BY {loop.step}" * (loop.step != 1)
        return f"FOR {self.name(loop.counter)} := {span} DO"


def _is_untyped(expression: Expression) -> bool:
    if isinstance(expression, Apply) and expression.operator in ("int", "whole"):
        return expression.operands[0].kind == "real"
    return isinstance(expression, Number)


class FunctionBlock:
    """An export model as declarations and a body, which the text and the PLCopen XML both show."""

    def __init__(self, model: ExportModel, name: str) -> None:
        self.model, self.printer = model, StPrinter(model.is_single)
        printer = self.printer
        # The ports get the first pick of names, and the block makes way for them.
        for signal in (*model.inputs, *model.outputs):
            given = printer.name(signal.store)
            if signal.valid:
                printer.namer(signal.valid, f"{given}_valid")
        taken = {printer.name(store).upper() for store in model.ports}
        is_free = not is_reserved(name) and name.upper() not in taken
        self.name = printer.namer(self, name if is_free else f"FB_{name}")
        notes = {"run_output": "FALSE: skip the outputs", "run_update": "FALSE: stay in this tick"}
        self.switches = [scalar(switch, "bool", "input", True, notes[switch]) for switch in notes]
        self.switches *= model.has_late_inputs
        self._started = scalar("started", "bool", "state")
        self._counters = [scalar(counter, "int", "local") for counter in "ij"]
        parts = self._phases()
        self._first = self._first_call()
        if self._first:
            once = If(Apply("not", (Ref(self._started),), "bool"), self._first, [])
            parts.insert(0, self._section(Section("", "The numbers without a literal", [once]), 0))
        self.body = "\n\n".join(parts)
        self.groups = self._groups()

    @property
    def notes(self) -> list[str]:
        model = self.model
        late = ", ".join(self.printer.name(s.store) for s in model.inputs if s.is_late)
        notes = [
            model.title,
            f"{MARK}. To change it, change the diagram and export again.",
            f"Call it once every {model.period:.12g} s.",
            bool(late)
            * f"To compute {late} from this cycle's outputs, call it twice: first with run_update "
            "FALSE, then with run_output FALSE.",
            ("infinite" in self.printer.specials)
            * "It uses NaN or infinity inside, and x = x tests that x is not NaN. The runtime must "
            "not stop at floating-point exceptions.",
            model.fault_legend,
        ]
        return [note for note in notes if note]

    def text(self) -> str:
        lines = [line for note in self.notes for line in self.printer.comment(note, 0)]
        lines.append(f"FUNCTION_BLOCK {self.name}")
        for group, declarations in self.groups.items():
            declared = (line for each in declarations for line in _declared(each, self.printer))
            lines += [group, *declared, "END_VAR"]
        return "\n".join([*lines, "", self.body, "END_FUNCTION_BLOCK", ""])

    def _phases(self) -> list[str]:
        model, printer = self.model, self.printer
        for store in (*self.switches, *model.stores):
            printer.name(store)
        parts = [self._section(section, 0) for section in model.entry]
        for switch, sections in itertools.zip_longest(self.switches, (model.output, model.update)):
            inner = [self._section(section, bool(switch)) for section in sections]
            if switch and inner:
                inner[0] = f"IF {printer.name(switch)} THEN\n{inner[0]}"
                inner[-1] += "\nEND_IF;"
            parts += inner
        return parts

    def _section(self, section: Section, depth: int) -> str:
        heading = self.printer.comment(section.title, depth)
        return "\n".join([*heading, *self.printer.lines(section.body, depth)])

    def _first_call(self) -> Body:
        model, printer = self.model, self.printer
        body = [line for store in (*model.ports, *model.stores) for line in self._unwritable(store)]
        list(printer.lines(body, 0))  # printing is what finds out which special numbers are used
        made: Body = []
        if {"not_a_number", "infinite"} & printer.specials.keys():
            printer.number(math.inf)
            infinity = Ref(printer.specials["infinite"])
            # Overflow makes it without a division by zero, which many runtimes refuse.
            square = Assign(infinity, Apply("*", (infinity, infinity), "real"))
            made += [square] * (1 if model.is_single else 4)
            if nan := printer.specials.get("not_a_number"):
                made.append(Assign(Ref(nan), Apply("-", (infinity, infinity), "real")))
        return [*made, *body, Assign(Ref(self._started), Number(True))] if made or body else []

    def _unwritable(self, store: Store) -> Body:
        """Statements for the initial values that no declaration can hold."""
        values = store.initial.ravel().tolist()
        odd = [i for i, value in enumerate(values) if not self.printer.is_literal(value)]
        if store.role == "input" or not odd:
            return []
        if store.shape and len(odd) == store.size and is_uniform(store):
            counters = self._counters[: len(store.shape)]
            body: Body = [Assign(Ref(store, tuple(map(Ref, counters))), Number(values[0]))]
            for counter, size in reversed(list(zip(counters, store.shape, strict=True))):
                body = [Loop(counter, Number(0), Number(size - 1), 1, body)]
            return body
        places = [tuple(Number(int(i)) for i in np.unravel_index(at, store.shape)) for at in odd]
        return [
            Assign(Ref(store, p), Number(values[at])) for p, at in zip(places, odd, strict=True)
        ]

    def _groups(self) -> dict[str, list[Declaration]]:
        model, printer = self.model, self.printer
        fixed = [s for s in model.stores if s.role == "constant" and not self._unwritable(s)]
        is_fixed = set(fixed).__contains__
        own = [*printer.specials.values(), *[self._started] * bool(self._first)]
        temporary = [*model.locals(), *(s for s in stores_in(self._first) if s.role == "local")]
        groups = {
            "VAR_INPUT": [store for store in model.ports if store.role == "input"] + self.switches,
            "VAR_OUTPUT": [store for store in model.ports if store.role == "output"],
            "VAR CONSTANT": fixed,
            "VAR": [store for store in model.stores if not is_fixed(store)] + own,
            "VAR_TEMP": list({printer.name(store): store for store in temporary}.values()),
        }
        return {key: list(map(self._declaration, group)) for key, group in groups.items() if group}

    def _declaration(self, store: Store) -> Declaration:
        printer = self.printer
        values = [v if printer.is_literal(v) else 0.0 for v in store.initial.ravel().tolist()]
        length = store.shape[1] if len(store.shape) == 2 and not is_uniform(store) else store.size
        has_values = any(values) or store.role == "constant"
        rows = [
            [(len(list(run)), printer.literal(value)) for value, run in itertools.groupby(row)]
            for row in (values[start : start + length] for start in range(0, store.size, length))
            if has_values
        ]
        name, kind = printer.name(store), printer.types[store.kind]
        return Declaration(name, kind, store.shape, rows, store.note)


def _declared(declaration: Declaration, printer: StPrinter) -> list[str]:
    kind = declaration.type
    rows = [", ".join(f"{n}({v})" if n > 1 else v for n, v in row) for row in declaration.rows]
    values = ", ".join(rows)
    if declaration.shape:
        kind = f"ARRAY[{', '.join(f'0..{size - 1}' for size in declaration.shape)}] OF {kind}"
        values = values and f"[{values}]"
    lines = folded(f"{declaration.name} : {kind}{values and f' := {values}'};", 1)
    if len(rows) > 1:
        ended = [*(f"{row}," for row in rows[:-1]), f"{rows[-1]}];"]
        lines = folded(f"{declaration.name} : {kind} := [", 1)
        lines += [line for row in ended for line in folded(row, 2)]
    return [*lines[:-1], " ".join([lines[-1], *printer.comment(declaration.note, 0)])]
