"""Where the data comes from: runs of a diagram, or recordings passed through output emulators."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike

from ....blocks.core.errors import InputError, MeasureloopError, located, suggest
from ....blocks.core.kernels import Mat, Vec
from ....blocks.core.storage import PathLike
from ....blocks.design.soft_sensing.lab import is_sparse
from ....blocks.library.terminals import Input, Scope
from ....diagrams.diagram import Diagram
from ....diagrams.settings import steps_of
from ...parallel.runs import Case, run_many
from ...recordings import Recording, read_recording
from ...results.result import Result, column_names
from .plan import Changes, Plan, SignalKey

_SCOPE = "identification"


class ExperimentRecord(NamedTuple):
    """One record, a row per sample. Any target is in the last columns of `y`.

    `lab` has any laboratory values, each on the row on which it became known.
    """

    label: str
    changes: Changes
    u: Mat
    y: Mat
    lab: Vec | None = None


class SignalNames(NamedTuple):
    inputs: list[str]
    outputs: list[str]
    targets: list[str]
    lab: str | None = None


class DataSource(Protocol):
    placed: Diagram  # with the emulators in place
    names: SignalNames
    dt: float | None
    notes: list[str]

    def run(self, changes: Sequence[Changes], first_seed: int) -> list[ExperimentRecord]: ...


def describe(changes: Changes) -> str:
    shown = [f"{key} = {_shown(value)}" for key, value in changes.items() if value is not None]
    return ", ".join(shown) or "nominal"


def _shown(value: Any) -> str:
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_shown, value))}]"
    return f"{value:.5g}" if isinstance(value, float) else str(value)


def _run_each(
    case: Case, changes: Sequence[Changes], first_seed: int, ports: list[str], workers: int | None
) -> list[list[Mat]]:
    """Those signals of one run for each set of changes. Each run has noise of its own."""
    case = Case(case.diagram, case.inputs, case.steps, draw=lambda seed: changes[seed - first_seed])
    case.check(first_seed)
    for change in changes:
        case.diagram.with_parameters(change)

    def reduce(result: Result) -> list[Mat]:
        return [result[port].reshape(len(result.ticks), -1) for port in ports]

    found = []
    seeds = range(first_seed, first_seed + len(changes))
    for outcome in run_many([case], seeds, reduce, workers=workers, label="experiments"):
        if outcome.value is None:
            which = describe(changes[outcome.seed - first_seed])
            raise MeasureloopError(f"the experiment with {which} failed: {outcome.error}")
        found.append(outcome.value)
    return found


class DiagramSource:
    def __init__(
        self,
        diagram: Diagram,
        plan: Plan,
        inputs: Mapping[str, ArrayLike] | None,
        workers: int | None,
        lab: SignalKey | None = None,
    ) -> None:
        self.dt, self.notes, self._workers = diagram.dt, [], workers
        self.placed = plan.placed(diagram)
        groups = [[str(signal) for signal in group] for group in _signal_groups(plan, lab)]
        with located(diagram.place):
            sources = [[".".join(diagram.source(s)) for s in group] for group in groups]
            _refuse_repeats(sources, "signal")
        wires = {
            f"{_SCOPE} {i} {j}": s for i, group in enumerate(groups) for j, s in enumerate(group)
        }
        ports, count = list(wires), len(plan.inputs)
        # An insertion moves the readers that are there: so outputs before it, and inputs after.
        with_scopes = diagram.copy()
        with_scopes.add(
            f"{_SCOPE} outputs", Scope(), **{port: wires[port] for port in ports[count:]}
        )
        with_scopes = plan.placed(with_scopes)
        with_scopes.add(
            f"{_SCOPE} inputs", Scope(), **{port: wires[port] for port in ports[:count]}
        )
        steps = steps_of(plan.steps, plan.stop, diagram.dt)
        self._case, self._ports = Case(with_scopes, inputs, steps), ports

        simulation, length, _ = self._case.prepared(0, "compiled")
        simulation.watch.warn_before(length)
        widths = simulation.outputs
        self.names = _names(
            [n for j, s in enumerate(group) for n in column_names(s, widths[f"{_SCOPE} {i} {j}"])]
            for i, group in enumerate(groups)
        )

    def run(self, changes: Sequence[Changes], first_seed: int) -> list[ExperimentRecord]:
        found = _run_each(self._case, changes, first_seed, self._ports, self._workers)
        pairs = zip(changes, found, strict=True)
        return [_record(describe(c), c, np.hstack(signals), self.names) for c, signals in pairs]


def _signal_groups(plan: Plan, lab: SignalKey | None = None) -> list[list[SignalKey]]:
    """The inputs, the outputs, any target and any laboratory values."""
    return [
        plan.inputs,
        plan.outputs,
        *([] if key is None else [key] for key in (plan.target, lab)),
    ]


def _names(groups: Iterable[list[str]]) -> SignalNames:
    inputs, outputs, targets, labs = groups
    if labs and len(labs) + len(targets) > 2:
        raise InputError("laboratory values are for a single target. Select one channel of each.")
    return SignalNames(inputs, outputs, targets, labs[0] if labs else None)


def _record(label: str, changes: Changes, table: Mat, names: SignalNames) -> ExperimentRecord:
    m, p = len(names.inputs), len(names.outputs) + len(names.targets)
    lab = None if names.lab is None else table[:, -1]
    return ExperimentRecord(label, changes, table[:, :m], table[:, m : m + p], lab)


def _refuse_repeats(groups: Sequence[Sequence[str]], kind: str) -> None:
    """Only the target may also be the laboratory's column."""
    inputs, outputs, targets, labs = groups
    names = [*inputs, *outputs, *dict.fromkeys([*targets, *labs])]
    for name in names:
        if names.count(name) > 1:
            raise InputError(
                f"{kind} {name!r} is named twice. Make it one of input, output and target."
            )


class RecordingSource:
    def __init__(
        self,
        sources: Sequence[PathLike | Recording],
        plan: Plan,
        reading: Mapping[str, Any],
        workers: int | None,
        dt: float | None = None,
        lab: SignalKey | None = None,
    ) -> None:
        if not sources:
            raise InputError("there is no recording. Give at least one file.")
        raw = [s if isinstance(s, Recording) else read_recording(s, **reading) for s in sources]
        self.dt, self._workers = dt or next((r.dt for r in raw if r.dt), None), workers
        # Two clocks that were meant to be the same never measure quite the same.
        near = [r.dt and self.dt and abs(r.dt / self.dt - 1) < 0.01 for r in raw]
        even = [r.resample(None if same else self.dt) for r, same in zip(raw, near, strict=True)]
        self.notes = [f"{r.source}: {note}" for r in even for note in r.notes]
        self.records: list[ExperimentRecord] = []
        groups = _signal_groups(plan, lab)
        self.names = _names([_label(raw[0], key) for key in group] for group in groups)
        for original, recording, same in zip(raw, even, near, strict=True):
            table = _table(original, recording, groups, None if same else self.dt)
            pieces = [piece for piece in np.split(table, recording.restarts) if len(piece)]
            first, *rest = (_record(recording.source, {}, piece, self.names) for piece in pieces)
            before = np.array([original[key][0] for key in plan.inputs])
            self.records += [self._prepend_steady_state(first, before), *rest]
        self._plan, self._first = plan, raw[0]
        self.placed, self._channel = self._emulator_diagram()

    def _prepend_steady_state(self, record: ExperimentRecord, before: Mat) -> ExperimentRecord:
        """A step test whose first row alone shows the input before the step gets its history."""
        after = record.u[1:][~np.isnan(record.u[1:]).any(axis=1)]
        if not len(after) or (after != after[0]).any() or not np.abs(before - after[0]).max() > 0:
            return record
        rows = max(len(record.u) // 4, 1)
        self.notes.append(
            f"{record.label}: The input steps right after the first row, so the plant is taken "
            f"to have rested at that row's values. {rows} such rows were put in front."
        )
        u = np.vstack([np.tile(before, (rows, 1)), record.u])
        lab = None if record.lab is None else np.r_[np.full(rows, np.nan), record.lab]
        return record._replace(u=u, y=np.pad(record.y, ((rows, 0), (0, 0)), mode="edge"), lab=lab)

    def _emulator_diagram(self) -> tuple[Diagram, dict[str, int]]:
        """A diagram that passes each output through its emulators, and the output of each."""
        columns = [
            self._first.column(key) for group in _signal_groups(self._plan)[1:] for key in group
        ]
        diagram, channel = Diagram(dt=1.0, name="recordings"), {}
        last = [diagram.add(f"{_SCOPE} {j}", Input()) for j in range(len(columns))]
        for name, (emulator, wire, _) in self._plan.emulators.items():
            if (column := self._first.column(wire)) not in columns:
                raise InputError(
                    f"emulator {name!r} is on {column.name!r}, which is no output. The plant's "
                    "answer to another input was not recorded: emulate its outputs instead."
                )
            channel[name] = j = columns.index(column)
            last[j] = diagram.add(name, emulator, last[j])
        for key in self._plan.values:
            if (name := key.rpartition(".")[0]) not in channel:
                raise InputError(f"the plan has no emulator {name!r}. {suggest(name, channel)}")
        diagram.add(_SCOPE, Scope(), **{f"y{j}": source for j, source in enumerate(last)})
        return diagram, channel

    def run(self, changes: Sequence[Changes], first_seed: int) -> list[ExperimentRecord]:
        if not self._plan.emulators:
            return self.records
        return [found for record in self.records for found in self._emulated(record, changes)]

    def _emulated(
        self, record: ExperimentRecord, changes: Sequence[Changes]
    ) -> list[ExperimentRecord]:
        """Emulators start from zero, so they get the change since the first sample."""
        first = np.nan_to_num([column[np.argmax(~np.isnan(column))] for column in record.y.T])
        inputs = {f"{_SCOPE} {j}": column for j, column in enumerate((record.y - first).T)}
        ports = [f"y{j}" for j in range(len(first))]
        runs = _run_each(Case(self.placed, inputs), changes, 0, ports, self._workers)
        experiments = []
        for change, signals in zip(changes, runs, strict=True):
            level, diagram = first.copy(), self.placed.with_parameters(change)
            for name, j in self._channel.items():
                level[j] *= np.asarray(diagram[name].gain).item()  # pyright: ignore
            label = f"{record.label}: {describe(change)}"
            y = np.hstack(signals) + level
            experiments.append(record._replace(label=label, changes=change, y=y))
        return experiments


def _label(recording: Recording, key: SignalKey) -> str:
    """If the reader left the column out, as it does an empty one, the error says why."""
    try:
        return recording.column(key).label
    except InputError as error:
        notes = [note for note in recording.notes if repr(key) in note and isinstance(key, str)]
        raise InputError(" ".join([str(error), *notes])) from None


def _table(
    original: Recording, even: Recording, groups: Sequence[Sequence[SignalKey]], dt: float | None
) -> Mat:
    """The columns on the even grid, whose period is `dt` or the recording's own."""
    columns = [[even.column(key) for key in group] for group in groups]
    with located(even.source):
        for column in (column for group in columns for column in group):
            if column is even.time:
                raise InputError(
                    f"{column.name!r} was read as the time. If it is a signal, add --time none; "
                    "`measureloop inspect` lists the columns."
                )
        places = [[f"{even.columns.index(c) + 1}, {c.name}" for c in group] for group in columns]
        _refuse_repeats(places, "column")
    table = [column.values for group in columns[:2] for column in group]
    for key in (*groups[2], *groups[3]):
        values = even[key]
        # Resampling may repeat a sparse column's value, or pass it over. Each counts just once.
        if is_sparse([original[key]]):
            values, present = np.full(even.rows, np.nan), ~np.isnan(original[key])
            values[original.grid_rows(dt)[present]] = original[key][present]
        table.append(values)
    return np.column_stack(table)
