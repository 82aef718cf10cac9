"""From a part of a diagram to its export model: the ports, the phases and the clock."""

import math
import warnings
from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ...blocks.core.errors import MeasureloopWarning, located
from ...blocks.core.kernels import Vec, copy
from ...diagrams.diagram import Port
from ...diagrams.plan import plan
from ..compiler.export_model import ExportModel, Signal
from ..compiler.targets.printer import SMALLEST_SINGLE
from ..compiler.translation.assembly import Assembly, Section, finished
from ..compiler.translation.builder import View
from ..compiler.translation.ir import Body, Number, Store, stores_in
from ..compiler.translation.translator import Translator
from .part import Part
from .tunable.reach import NotTunable
from .tunable.section import TunableAssembly
from .units import units_of_signals

_NO_LIMIT = 1e36
_LAP = 2**20
_COVARIANCES = (("P",), ("U", "d"), ("Ut", "d"))  # whole, or as P = U·diag(d)·U'
_MOST_EXPOSED = 10_000  # numbers of a covariance


def build_model(
    part: Part,
    functions: Collection[str],
    is_single: bool,
    validity: bool,
    tunable: Sequence[str] = (),
) -> ExportModel:
    """With `validity`, a flag beside a signal says that it is missing, and no NaN passes a port."""
    translator = Translator(functions, is_single)
    if not tunable:
        assembly = Assembly(part.plan, translator, part.stride, part.first, part.prefix)
        return _model(part, assembly, is_single, validity)
    with located(part.instrumented.place):
        assembly = TunableAssembly(part, translator, tunable)
    model = _model(replace(part, plan=assembly.plan), assembly, is_single, validity)
    with located(part.instrumented.place):
        assembly.check({*model.stores})
        for name, store in assembly.tunables.items() if validity else ():
            store.initial = _plc_default(name, store.initial)
    return replace(model, tunables=assembly.tunables, refused=assembly.refused)


def _model(part: Part, assembly: Assembly, is_single: bool, validity: bool) -> ExportModel:
    late, missing = _late_blocks(part), _may_be_missing(part) if validity else set()
    inputs, reading = _inputs(part, assembly, missing, late)
    with located(part.instrumented.place):
        output, update = _phases(part, assembly, late)
    outputs, writing = _outputs(part, assembly, missing)
    entry = [Section("inputs", "Inputs", reading)]
    output.append(Section("outputs", "Outputs", writing))
    update.append(Section("clock", "On to the next tick", _clock(assembly, is_single)))
    fault = assembly.translator.fault
    roots = [store for signal in outputs for store in (signal.store, signal.valid) if store]
    if isinstance(assembly, TunableAssembly):
        output.insert(0, assembly.tuning())
        roots.append(assembly.refused)
    used = finished([entry, output, update], [*roots, fault])
    stores = [store for store in used if store.role in ("state", "constant")]
    if is_single and assembly.tick in stores:
        _warn_of_clock(part, assembly, [*output, *update[:-1]])
    units = units_of_signals(plan(part.instrumented) if part.block else part.plan)
    inputs, outputs = (
        [_with_units(s, units.get(part.wires.get(s.port, s.port), ())) for s in side]
        for side in (inputs, outputs)
    )
    return ExportModel(
        part.name, part.description, part.plan.dt * part.stride, is_single, inputs, outputs,
        entry, output, update, stores, fault if fault in used else None, assembly.checked_blocks,
        _covariances(part, assembly, {store for store in stores if store.role == "state"}),
        absorbing=_absorbing_sections(part, assembly),
    )  # fmt: skip


def _absorbing_sections(part: Part, assembly: Assembly) -> frozenset[str]:
    """Those of the library's blocks that keep their outputs finite when a sample is missing."""
    names = (name for name in part.exported if name not in assembly.checked_blocks)
    labels = (assembly.label(n) for n in names if part.plan.leaves[n].block.absorbs_missing)
    return frozenset(f"{label}_{phase}" for label in labels for phase in ("output", "update"))


def _plc_default(name: str, value: np.ndarray) -> np.ndarray:
    """An input's default must be a literal, and some compilers keep those to REAL's range."""
    finite = np.nan_to_num(value, posinf=_NO_LIMIT, neginf=-_NO_LIMIT)
    sizes = np.abs(finite[finite != 0])
    if ((sizes < SMALLEST_SINGLE) | (sizes > _NO_LIMIT)).any():
        cause = f"a PLC's input cannot start from a size outside {SMALLEST_SINGLE:.0e} to "
        raise NotTunable([name], f"{cause}{_NO_LIMIT:.0e}. Give it another value with --set.")
    return np.asarray(finite)


def _with_units(signal: Signal, units: tuple[str, ...]) -> Signal:
    signal.store.note = ", ".join(units[:1] if len(set(units)) == 1 else [u or "?" for u in units])
    return replace(signal, units=units)


def _late_blocks(part: Part) -> set[str]:
    """The blocks whose outputs can wait for the update, since they hang on a late input.

    This lets the caller close a loop: take the outputs, compute that input from them, and update.
    """
    leaves, exported = part.plan.leaves, part.exported

    def sources(name: str) -> set[str]:
        return {leaves[name].wires[port].block for port in part.plan.programs[name].feedthrough}

    early = {port.block for port in part.outputs.values()}
    for name in reversed(exported):
        if name in early:
            early |= sources(name)
    late = {port.block for port in part.inputs} - early
    for name in exported:
        if sources(name) & late:
            late.add(name)
    return late


def _may_be_missing(part: Part) -> set[Port]:
    leaves = part.plan.leaves
    # A control line such as `enable` needs no flag of its own.
    controls = {port for port in part.wires if part.inputs[port] in ("enable", "reset")}
    found = {Port(n, port) for n, leaf in leaves.items() for port in leaf.block.may_be_missing}
    found -= controls
    while True:
        new = {
            Port(name, port)
            for name, leaf in leaves.items()
            if not leaf.block.absorbs_missing and not found.isdisjoint(leaf.wires.values())
            for port in leaf.block.output_ports()
        }
        if new <= found:
            return found
        found |= new


def _inputs(
    part: Part, assembly: Assembly, missing: set[Port], late: set[str]
) -> tuple[list[Signal], Body]:
    signals, body = [], []
    for port, label in part.inputs.items():
        inside, valid = assembly.view(port, is_writable=True), None
        store = inside.store
        if missing.intersection((port, Port(port.block, "y"))):
            store.name = f"{label}_sample"
            store = Store(label, "real", "input", store.initial)
            flags = np.ones(store.shape, dtype=bool)
            valid = Store(f"{label}_valid", "bool", "input", flags, "FALSE: the sample is missing")
            body += assembly.kernel(_read_input, _flat(store), _flat(valid), _flat(inside.store))
        store.name, store.role = label.removeprefix(part.prefix), "input"
        signals.append(Signal(label, port, store, valid, port.block in late))
    return signals, body


def _outputs(part: Part, assembly: Assembly, missing: set[Port]) -> tuple[list[Signal], Body]:
    signals, body = [], []
    for label, port in part.outputs.items():
        source, valid = assembly.view(port).store, None
        store = Store(label, "real", "output", source.initial.reshape(-1).squeeze())
        if port in missing:
            store.initial = np.nan_to_num(store.initial)
            flags, note = np.zeros(store.shape, dtype=bool), "FALSE: missing, and the value holds"
            valid = Store(f"{label}_valid", "bool", "output", flags, note)
            body += assembly.kernel(_write_output, _flat(source), _flat(store), _flat(valid))
        else:
            body += assembly.kernel(copy, _flat(source), _flat(store))
        signals.append(Signal(label, port, store, valid))
    return signals, body


def _phases(part: Part, assembly: Assembly, late: set[str]) -> tuple[list[Section], list[Section]]:
    output, waiting, update = [], [], []
    for name in part.exported:
        leaf, program = part.plan.leaves[name], part.plan.programs[name]
        if program.output:
            (waiting if name in late else output).append(assembly.section(leaf, program.output))
        if program.update:
            update.append(assembly.section(leaf, program.update))
    return output, waiting + update


def _clock(assembly: Assembly, is_single: bool) -> Body:
    tick, stride = _flat(assembly.tick), Number(float(assembly.stride))
    if not is_single:
        return assembly.count_phases() + assembly.kernel(_advance, tick, stride)
    counts = (Store(name, "int", "state", np.array(0)) for name in ("clock_calls", "clock_laps"))
    first = Number(float(assembly.first))
    return assembly.count_phases() + assembly.kernel(
        _advance_counters, tick, *map(_flat, counts), first, stride
    )


def _warn_of_clock(part: Part, assembly: Assembly, sections: list[Section]) -> None:
    names = [section.title for section in sections if assembly.tick in stores_in(section.body)]
    warnings.warn(
        f"{names[0].partition(',')[0]} reads the time, which in single precision no longer tells "
        f"one tick from the next after {2**24 * part.plan.dt / 3600:.3g} hours. "
        "For longer runs, export in double precision, or bring that signal in through an Input.",
        MeasureloopWarning,
        stacklevel=2,
    )


def _covariances(part: Part, assembly: Assembly, kept: set[Store]) -> dict[str, dict[Port, Store]]:
    found = {}
    for block in part.exported:
        for names in _COVARIANCES:
            ports = [Port(block, name) for name in names]
            parts = {p: assembly.stores[p] for p in ports if assembly.stores.get(p) in kept}
            if len(parts) == len(names) and parts[ports[0]].size <= _MOST_EXPOSED:
                shape = assembly.view(ports[0]).shape
                if shape == (shape[0],) * 2:
                    found[block] = parts
    return found


def _flat(store: Store) -> View:
    return View(store, (store.size,))


def _read_input(value: Vec, valid: Any, sample: Vec) -> None:
    for i in range(len(value)):
        if valid[i]:
            sample[i] = value[i] if abs(value[i]) <= 1.7976931348623157e308 else math.nan
        else:
            sample[i] = math.nan


def _write_output(source: Vec, value: Vec, valid: Any) -> None:
    for i in range(len(value)):
        valid[i] = math.isfinite(source[i])
        if valid[i]:
            value[i] = source[i]


def _advance(tick: Vec, stride: float) -> None:
    tick[0] += stride


def _advance_counters(tick: Vec, calls: Any, laps: Any, first: float, stride: float) -> None:
    # Whole numbers do the counting, since a sum in single precision would stall at 2^24.
    calls[0] += 1
    if calls[0] == _LAP:
        calls[0] = 0
        laps[0] += 1
    tick[0] = first + stride * (float(laps[0]) * _LAP + calls[0])
