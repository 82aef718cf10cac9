"""What a block's symbol says, in any format: its formula, or a sketch and its type; and notes."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ...blocks.core.binding import as_written, binding_of, is_waiting
from ...blocks.core.block import COMMON_FIELDS, Block
from ...blocks.core.formulas.model import is_formulas
from ...blocks.core.formulas.values import is_formula, leaves, mapped
from .sketches import SKETCHES, Sketch, sparkline, table_sketch
from .text import FormulaText, polynomial_text, printable, raised, shortened, value_text, wrapped
from .widths import Level

_MOST_NOTES = 4
_NOTE_LENGTH = 28
_MOST_STATES = 10
_MOST_LINES = 8
_LINE_LENGTH = 48


class StateChart(NamedTuple):
    states: list[str]  # it starts in the first
    transitions: list[tuple[int, int]]


@dataclass(frozen=True)
class Inscription:
    """The parts of a symbol's inside, from top to bottom."""

    sketch: Sketch = ()
    is_table: bool = False  # whether the sketch is the block's own data, and needs more room
    title: str = ""
    operator: str = ""  # one large sign
    fraction: tuple[str, str] | None = None
    equations: Sequence[str] = ()
    chart: StateChart | None = None
    notes: Sequence[str] = ()
    said: tuple[str, ...] = ()  # the parameters told by the above

    def lines(self) -> list[str]:
        """As plain text, without the title."""
        lines = [self.operator, *self.equations, *(self.chart.states if self.chart else ())]
        lines += [sparkline(curve) for curve in self.sketch if self.is_table]
        if self.fraction:
            parts = (
                part if re.fullmatch(r"[\d.]+|[A-Za-z_]\w*", part) else f"({part})"
                for part in self.fraction
            )
            lines.append(" / ".join(parts))
        return [line for line in (*lines, *self.notes) if line]


class Subject(NamedTuple):
    """A block to describe. Its fields have numbers unless it waits for an outer diagram's."""

    block: Any
    written: Mapping[str, Any]  # the parameters that were given, with formulas as FormulaText
    level: Level
    name: str

    @property
    def has_numbers(self) -> bool:
        return not is_waiting(self.block)

    def value(self, name: str) -> Any:
        return self.written.get(name, getattr(self.block, name))

    def text(self, name: str) -> str:
        return value_text(self.value(name), _NOTE_LENGTH - 4, 6)

    def plain(self, *names: str) -> tuple[str, ...]:
        """Those of the parameters that hold no formula."""
        return tuple(name for name in names if not has_formula(self.value(name)))

    def quantity(self, unit: str, *names: str) -> list[str]:
        """A value or a range with its unit, and under it any formula that it comes from."""
        numbers = " to ".join(value_text(getattr(self.block, name), 20, 6) for name in names)
        formulas = {name: self.value(name) for name in names if has_formula(self.value(name))}
        return [f"{numbers} {unit}"] * self.has_numbers + _key_parameters(formulas)


def inscription(level: Level, name: str) -> Inscription:
    block = level.diagram.nodes[name].block
    kind, written = type(block).__name__, written_parameters(block)
    found = Inscription(SKETCHES.get(kind, ()), title=shortened(kind, 28))
    if kind in _OWN_FORMS and type(block).__module__.startswith("measureloop."):
        found = _OWN_FORMS[kind](Subject(block, written, level, name))
    rest = {
        key: value for key, value in written.items() if key not in (*COMMON_FIELDS, *found.said)
    }
    notes = [*found.notes, *_key_parameters(rest)]
    if len(notes) > _MOST_NOTES:
        notes = [*notes[: _MOST_NOTES - 2], f"{notes[_MOST_NOTES - 2]}, …"]
    return replace(found, notes=notes)


def written_parameters(block: Block) -> dict[str, Any]:
    """The parameters that were given, with each formula in place of its result."""
    written, binding = as_written(block), binding_of(block)
    for name in written.keys() & (binding.written if binding else ()):
        written[name] = with_formula_texts(written[name])
    return written


def with_formula_texts(value: Any) -> Any:
    return mapped(lambda leaf: FormulaText(leaf[1:].strip()) if is_formula(leaf) else leaf, value)


def has_formula(value: Any) -> bool:
    return any(isinstance(leaf, FormulaText) for leaf in leaves(value))


def _key_parameters(parameters: Mapping[str, Any]) -> list[str]:
    """Those that fit on a short line. A formula is cut to fit."""
    lines = []
    for key, value in parameters.items():
        line = f"{key} = {value_text(value, 40, 4)}"
        is_matrix = isinstance(value, tuple) and value and isinstance(value[0], tuple)
        if key == "A" and isinstance(value, tuple):
            lines.append(f"order {len(value)}")
        elif value is None or value is False or is_matrix:
            continue
        elif value is True:
            lines.append(key.replace("_", " "))
        elif isinstance(value, Mapping):
            prefix = "" if key == "parameters" else f"{key}: "
            lines += [prefix + entry for entry in _key_parameters(value)]
        elif has_formula(value):
            lines.append(shortened(line, _NOTE_LENGTH))
        else:
            lines.append(printable(value) if isinstance(value, str) and len(line) > 24 else line)
    return [line for line in lines if len(line) <= _NOTE_LENGTH]


def _equations(block: Any, *names: str) -> list[str]:
    """The formulas in these parameters, wrapped, and cut to a few lines."""
    lines = []
    for name in names:
        given = getattr(block, name)
        for formula in list(leaves(given))[: _MOST_LINES + 1] if is_formulas(given) else ():
            text = "y: " * (name == "measurement") + formula[: _LINE_LENGTH * (_MOST_LINES + 1)]
            lines += wrapped(text, _LINE_LENGTH)
    return lines if len(lines) <= _MOST_LINES else [*lines[: _MOST_LINES - 1], "…"]


def _type_only(s: Subject) -> Inscription:
    return Inscription(SKETCHES.get(_kind(s), ()), title=_kind(s), said=tuple(s.written))


def _kind(s: Subject) -> str:
    return type(s.block).__name__


def _transfer_function(s: Subject) -> Inscription:
    letter = "s" if s.block.continuous else "z"
    parts = s.value("num"), s.value("den")
    if None in parts and s.has_numbers:
        parts = s.block.polynomials()
    above, below = (polynomial_text(part, letter) if part is not None else "" for part in parts)
    if not above or max(len(above), len(below)) > 36:
        above, below = f"num({letter})", f"den({letter})"
    return Inscription(
        fraction=(above, below),
        notes=["discrete, in z"] * (letter == "z"),
        said=("num", "den", "continuous", *s.plain("zeros", "poles", "gain", "sections")),
    )


def _state_space(s: Subject) -> Inscription:
    change = "dx/dt" if s.block.continuous else "x(k+1)"
    is_direct = np.any(s.block.D) if s.has_numbers else "D" in s.written
    equations = f"{change} = Ax + Bu", "y = Cx" + " + Du" * bool(is_direct)
    return Inscription(equations=equations, said=("B", "C", "D", "continuous"))


def _integrator(s: Subject) -> Inscription:
    is_continuous = s.level.is_continuous and s.block.every == 1
    return Inscription(fraction=("1", "s") if is_continuous else ("dt", "z − 1"))


def _delay(s: Subject) -> Inscription:
    if not s.has_numbers:
        return Inscription(operator="z⁻ⁿ")
    samples, period = s.block.samples, s.level.period(s.block)
    return Inscription(
        operator="z" + raised(-samples),
        notes=[f"{value_text(samples * period, 12, 6)} s"] if period else [],
        said=s.plain("samples"),
    )


def _transport_delay(s: Subject) -> Inscription:
    return replace(_type_only(s), notes=s.quantity("s", "time"), said=("time",))


def _timer(s: Subject) -> Inscription:
    notes = [s.block.mode, *s.quantity("s", "time")]
    return Inscription(SKETCHES[s.block.mode], title="Timer", notes=notes, said=("time", "mode"))


def _edge(s: Subject) -> Inscription:
    return Inscription(
        SKETCHES[s.block.direction], title="Edge", notes=[s.block.direction], said=("direction",)
    )


def _relay(s: Subject) -> Inscription:
    is_reverse = s.has_numbers and s.block.on < s.block.off
    return Inscription(SKETCHES["reverse relay" if is_reverse else "Relay"], title="Relay")


def _compare(s: Subject) -> Inscription:
    sign = {"<=": "≤", ">=": "≥", "==": "=", "!=": "≠"}.get(s.block.operator, s.block.operator)
    has_both = "b" in s.level.diagram.nodes[s.name].wires
    text = f"a {sign} b" if has_both else f"{sign} {s.text('value')}"
    return Inscription(operator=text, said=("operator", "value"))


def _lookup(s: Subject) -> Inscription:
    axes = ("rows", "columns") if _kind(s) == "Lookup2D" else ("points",)
    if not s.has_numbers:
        return Inscription(title=_kind(s))
    size = " × ".join(str(np.size(getattr(s.block, axis))) for axis in axes)
    return Inscription(
        table_sketch(getattr(s.block, axes[-1]), s.block.values),
        is_table=True,
        title=_kind(s),
        notes=[f"{size} points"],
        said=s.plain(*axes, "values"),
    )


def _classical_filter(s: Subject) -> Inscription:
    notes = s.quantity("Hz", *s.block.edges)
    return Inscription(
        SKETCHES[s.block.band],
        title=_kind(s),
        notes=[*notes, f"{s.block.design.title()}, order {s.text('order')}"],
        said=(*s.block.edges, "design", "order"),
    )


def _notch(s: Subject) -> Inscription:
    return replace(_type_only(s), notes=s.quantity("Hz", "frequency"), said=("frequency",))


def _fir(s: Subject) -> Inscription:
    if not s.has_numbers:
        return replace(_type_only(s), said=())
    if s.block.frequency is None:
        return replace(_type_only(s), notes=[f"{np.size(s.block.taps):,} taps"], said=())
    band = s.block.passed_band()
    notes = [f"{band}, {s.block.length:,} taps", *s.quantity("Hz", "frequency")]
    return Inscription(
        SKETCHES[band], title="FIR", notes=notes, said=("frequency", "band", "length")
    )


def _expression(s: Subject) -> Inscription:
    return Inscription(equations=_equations(s.block, "expression"), said=("expression",))


def _model(s: Subject) -> Inscription:
    """A block whose model is given by formulas, or by functions that show as their names."""
    names = [name for name in ("derivative", "transition", "measurement") if name in s.written]
    lines = _equations(s.block, *names)
    return replace(_type_only(s), equations=lines, said=tuple(names) if lines else ())


def _state_machine(s: Subject) -> Inscription:
    states, rows = (
        s.block.states,
        {state: n for n, state in enumerate(s.block.states[:_MOST_STATES])},
    )
    pairs = {
        (rows[source], rows[transition["to"]])
        for transition in s.block.transitions
        for source in leaves(transition.get("from", tuple(rows)))
        if source in rows and transition["to"] in rows
    }
    return replace(
        _type_only(s),
        chart=StateChart([shortened(state, 20) for state in rows], sorted(pairs)),
        notes=[f"{len(rows)} of {len(states):,} states"] * (len(rows) < len(states)),
    )


def _sampler(s: Subject) -> Inscription:
    return replace(_type_only(s), notes=[f"1 in {s.text('decimation')}"], said=("decimation",))


def _select(s: Subject) -> Inscription:
    return replace(
        _type_only(s), notes=[f"u[{s.text('channels').strip('[]')}]"], said=("channels",)
    )


def _subsystem(s: Subject) -> Inscription:
    block = s.block
    modes = ["enabled"] * bool(block.enabled) + [f"{block.trigger} trigger"] * bool(block.trigger)
    return Inscription(
        SKETCHES.get(block.trigger or "enabled", ()) if modes else (),
        title="Subsystem",
        notes=[f"{len(block.diagram.nodes):,} blocks", *modes],
        said=tuple(s.written),
    )


def _operator(sign: str, *said: str) -> Callable[[Subject], Inscription]:
    return lambda _: Inscription(operator=sign, said=said)


# By the name of the shipped type, so that drawing imports no block that the diagram lacks.
_OWN_FORMS: dict[str, Callable[[Subject], Inscription]] = {
    **dict.fromkeys(("Lookup", "Lookup2D"), _lookup),
    **dict.fromkeys(("LowPass", "HighPass", "BandPass", "BandStop"), _classical_filter),
    **dict.fromkeys(("ODE", "ExtendedKalmanFilter", "UnscentedKalmanFilter"), _model),
    **{kind: _operator(kind.lower()) for kind in ("Min", "Max")},
    **{kind: _operator(kind.upper()) for kind in ("And", "Or", "Not")},
    "Sum": _operator("Σ", "signs"),
    "Product": _operator("Π", "operations"),
    "Scope": _type_only,
    "Abs": _operator("|u|"),
    "Sqrt": _operator("√u"),
    "Differencer": _operator("1 − z⁻¹"),
    "Compare": _compare,
    "Delay": _delay,
    "Edge": _edge,
    "Expression": _expression,
    "FIR": _fir,
    "Integrator": _integrator,
    "Notch": _notch,
    "Relay": _relay,
    "Sampler": _sampler,
    "Select": _select,
    "StateMachine": _state_machine,
    "StateSpace": _state_space,
    "Subsystem": _subsystem,
    "Timer": _timer,
    "TransferFunction": _transfer_function,
    "TransportDelay": _transport_delay,
}
