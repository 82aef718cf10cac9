"""IEC 61131-3 Structured Text: one FUNCTION_BLOCK, with its declarations and its first call."""

import itertools
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ..export_model import ExportModel
from ..finite.model import finite_model
from ..translation.assembly import Section
from ..translation.ir import Assign, Body, Loop, Number, Ref, Store, scalar, stores_in
from .printer import INDENT, folded, is_uniform
from .st_printer import SPECIAL_NAMES, StPrinter
from .text import MARK

_MOST_LISTED = 16  # equal initial values; a loop in the first call sets a longer array


@dataclass(frozen=True)
class Declaration:
    name: str
    type: str
    shape: tuple[int, ...]
    rows: list[list[str]]  # of initial values; none for the default
    note: str


class FunctionBlock:
    """An export model as declarations and a body, which the text and the PLCopen XML both show."""

    printer_type: ClassVar = StPrinter

    def __init__(self, model: ExportModel, name: str) -> None:
        self.model = finite_model(model)
        self.printer = printer = self.printer_type(self.model.number_format)
        # The ports get the first pick of names, and the block makes way for them.
        for signal in (*model.inputs, *model.outputs):
            given = printer.name(signal.store)
            if signal.valid:
                printer.namer(signal.valid, f"{given}_valid")
        taken = {printer.name(store).upper() for store in model.ports}
        is_free = not printer.is_reserved(name) and name.upper() not in taken
        self.name = printer.namer(self, name if is_free else f"FB_{name}")
        notes = {"run_output": "FALSE: skip the outputs", "run_update": "FALSE: stay in this tick"}
        self.switches = [scalar(switch, "bool", "input", True, notes[switch]) for switch in notes]
        self.switches *= model.has_late_inputs
        for store in self.switches:
            printer.name(store)
        for number, flag in self.model.flags.items():
            printer.namer(flag, f"{printer.name(number)}_flag")
        for special in SPECIAL_NAMES:
            printer.namer(special, special)
        for store in (*self.model.added_outputs, *model.stores):
            printer.name(store)
        self._started = scalar("started", "bool", "state")
        self._counters = [scalar(counter, "int", "local") for counter in "ij"]
        parts = self._phases()
        self._first = [line for s in (*model.ports, *model.stores) for line in self._unwritable(s)]
        self._first_call = self._first_call_lines()
        self.body = "\n\n".join(filter(None, ["\n".join(self._first_call), *parts]))
        self.groups = self._groups()

    @property
    def notes(self) -> list[str]:
        model, name = self.model, self.printer.name
        late = ", ".join(name(signal.store) for signal in model.inputs if signal.is_late)
        notes = [
            model.title,
            f"{MARK}. To change it, change the diagram and export again.",
            f"Call it once every {model.period:.12g} s.",
            bool(late)
            * f"To compute {late} from this cycle's outputs, call it twice: first with run_update "
            "FALSE, then with run_output FALSE.",
            self._arithmetic_note(),
            model.fault_legend,
            *model.notes(name, self.printer.int_bytes),
        ]
        return [note for note in notes if note]

    def _arithmetic_note(self) -> str:
        model, name, specials = self.model, self.printer.name, self.printer.specials
        note = (
            "Given finite inputs, it performs no invalid operation, overflow or division by zero."
        )
        if missing := specials.get("MISSING"):
            note += f" Inside, the number {name(missing)} marks a missing sample."
        if model.math_error:
            note += (
                f" A result that would be infinite becomes ±{model.number_format.largest:g}, and "
                f"{name(model.math_error)} is TRUE after a call that had such a result or an "
                "undefined one. The guards rest on the constants' values, so do not edit those."
            )
        return note

    def text(self) -> str:
        lines = [line for note in self.notes for line in self.printer.comment(note, 0)]
        return "\n".join([*lines, *self.heading(), "", self.body, "END_FUNCTION_BLOCK", ""])

    def heading(self) -> list[str]:
        lines = [f"FUNCTION_BLOCK {self.name}"]
        for group, declarations in self.groups.items():
            declared = (line for each in declarations for line in _declared(each, self.printer))
            lines += [group, *declared, "END_VAR"]
        return lines

    def is_constant(self, store: Store) -> bool:
        """Whether it goes into VAR CONSTANT, where a declaration must give all its values."""
        return store.role == "constant" and self._is_declared_whole(store)

    def _is_declared_whole(self, store: Store) -> bool:
        is_filled = store.size > _MOST_LISTED and is_uniform(store) and store.role != "input"
        return not is_filled and all(map(self.printer.is_literal, store.initial.ravel().tolist()))

    def _phases(self) -> list[str]:
        model = self.model
        parts = [self._section(section, 0) for section in model.entry]
        for switch, sections in itertools.zip_longest(self.switches, (model.output, model.update)):
            inner = [self._section(section, bool(switch)) for section in sections]
            if switch and inner:
                inner[0] = f"IF {self.printer.text(Ref(switch))} THEN\n{inner[0]}"
                inner[-1] += "\nEND_IF;"
            parts += inner
        return parts

    def _section(self, section: Section, depth: int) -> str:
        heading = self.printer.comment(section.title, depth)
        return "\n".join([*heading, *self.printer.lines(section.body, depth)])

    def _first_call_lines(self) -> list[str]:
        printer, started = self.printer, Ref(self._started)
        lines = list(printer.lines(self._first, 1))  # printing finds the special numbers in use
        for special in list(printer.specials.values()):
            if not printer.is_literal(value := special.initial.item()):
                lines[:0] = folded(f"{printer.name(special)} := {printer.scaled(value)};", 1)
        if not lines:
            return []
        return [
            *printer.comment("The values that the declarations do not give", 0),
            f"IF NOT {printer.text(started)} THEN",
            *lines,
            INDENT + printer.assignment(started, Number(True)),
            "END_IF;",
        ]

    def _unwritable(self, store: Store) -> Body:
        """Statements for the initial values that its declaration does not hold."""
        if store.role == "input" or self._is_declared_whole(store) or not store.initial.any():
            return []
        values = store.initial.ravel().tolist()
        if is_uniform(store):
            counters = self._counters[: len(store.shape)]
            body: Body = [Assign(Ref(store, tuple(map(Ref, counters))), Number(values[0]))]
            for counter, size in reversed(list(zip(counters, store.shape, strict=True))):
                body = [Loop(counter, Number(0), Number(size - 1), 1, body)]
            return body
        odd = [i for i, value in enumerate(values) if not self.printer.is_literal(value)]
        places = [tuple(Number(int(i)) for i in np.unravel_index(at, store.shape)) for at in odd]
        return [
            Assign(Ref(store, p), Number(values[at])) for p, at in zip(places, odd, strict=True)
        ]

    def _groups(self) -> dict[str, list[Declaration]]:
        model, printer = self.model, self.printer
        own = [*printer.specials.values(), *model.stores, *[self._started] * bool(self._first_call)]
        temporary = [*model.locals(), *(s for s in stores_in(self._first) if s.role == "local")]
        groups = {
            "VAR_INPUT": [store for store in model.ports if store.role == "input"] + self.switches,
            "VAR_OUTPUT": [s for s in model.ports if s.role == "output"] + model.added_outputs,
            "VAR CONSTANT": [store for store in own if self.is_constant(store)],
            "VAR": [store for store in own if not self.is_constant(store)],
            "VAR_TEMP": list({printer.name(store): store for store in temporary}.values()),
        }
        return {key: list(map(self._declaration, group)) for key, group in groups.items() if group}

    def _declaration(self, store: Store) -> Declaration:
        printer, rows, note = self.printer, [], store.note
        values = [v if printer.is_literal(v) else 0.0 for v in store.initial.ravel().tolist()]
        is_set_later = is_uniform(store) and bool(self._unwritable(store))
        is_special = store in printer.specials.values()
        if self.is_constant(store) or (any(values) and not is_set_later):
            length = store.shape[-1] if store.shape else 1
            texts = [printer.literal(value, is_special) for value in values]
            rows = [texts[start : start + length] for start in range(0, store.size, length)]
        elif is_special:
            note = f"{store.initial.item():g}, from the first call on"
        return Declaration(printer.name(store), printer.types[store.kind], store.shape, rows, note)


def _declared(declaration: Declaration, printer: StPrinter) -> list[str]:
    kind = declaration.type
    rows = [", ".join(row) for row in declaration.rows]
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
