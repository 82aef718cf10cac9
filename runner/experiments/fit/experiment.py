"""Fitting a diagram to recordings."""

import re
import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ....blocks.core.errors import InputError, MeasureloopWarning, located, suggest
from ....blocks.library.noise import Noise
from ....blocks.library.terminals import Input
from ....diagrams.addresses import lookup
from ....diagrams.diagram import Diagram
from ....diagrams.plan import plan
from ...parallel.runs import Case
from ...recordings import read_recording
from ..optimisation.pool import TrialPool, warn_of_run
from ..optimisation.probes import find_signal, leaves_of, with_probes
from ..optimisation.unknowns import Unknown, Vary, formula_notes, named_bounds, read_unknowns
from .datasets import ColumnKey, Dataset, Wiring, make_dataset
from .diagnosis import diagnose
from .problem import FitProblem, FitSlot
from .result import DiagramFit, FittedValue
from .search import FitPoint, LeastSquares, with_sizes
from .validation import adequacy_warnings, signal_fits, validation

Columns = Mapping[str, ColumnKey | Sequence[ColumnKey]]

_INITIAL_STATE = re.compile(r".*\.(x0|initial)([\[.].*)?")


def fit(
    diagram: Diagram,
    vary: Vary,
    recordings: Any,
    match: str | Iterable[str] | Mapping[str, ColumnKey] = (),
    *,
    inputs: Columns | None = None,
    initial: Vary = (),
    validate: Any = None,
    workers: int | None = None,
    engine: str = "compiled",
    progress: bool | None = None,
    **reading: Any,
) -> DiagramFit:
    """Fit a diagram's parameters and initial states to recordings, by least squares.

    The diagram is run from its inputs alone, with its Noise blocks silent. Ctrl-C ends the search
    and keeps the best values so far.

    Parameters
    ----------
    diagram
        The model, with starting values. It is not changed.
    vary
        The names of the parameters to fit, as `Diagram.with_parameters` takes them, or a mapping
        from each name to its bounds (low, high), where None is no bound.
    recordings
        A file, or anything else that `read_recording` takes, or a list of them.
    match
        Maps each signal that was measured to its column. A signal is a recorded one, or any wire.
        Names alone stand for the columns of the same names.
    inputs
        Maps each Input block to its column, or to a list of them for several channels. By default
        an Input takes the column of its own name.
    initial
        Further parameters to fit, given as in `vary`, that have a value for each recording. A
        block's `x0` or `initial` is treated so in `vary` too.
    validate
        Recordings to check the result on, which have no part in the fit. Without any, the last
        third of each recording is predicted by a second fit, to the rest.
    workers
        How many runs may be computed at once, if they are slow. None uses every core.
    engine
        As for `run`.
    progress
        Whether to show a progress bar. None shows one on a terminal or in a notebook.
    **reading
        Keyword arguments of `read_recording`.

    Returns
    -------
    DiagramFit
        The fitted diagram, the values with their standard deviations, and any warnings.

    Examples
    --------
    >>> import numpy as np
    >>> from measureloop.blocks import Input, Thermometer
    >>> from measureloop.diagrams import Diagram
    >>> from measureloop.runner import fit
    >>> t = np.arange(200) / 10
    >>> log = {"time": t, "bath": np.full(200, 80), "probe": (80 - 60 * np.exp(-t / 4)).round(1)}
    >>> d = Diagram(dt=0.1)
    >>> _ = d.add("probe", Thermometer(time_constant=1), d.add("bath", Input()))
    >>> found = fit(d, ["probe.time_constant", "probe.initial"], log, match="probe")
    >>> [round(each.value, 1) for each in found.parameters.values()]
    [4.0, 20.0]
    """
    if not isinstance(diagram, Diagram):
        raise InputError(f"expected a Diagram, got {diagram!r:.60}. Open a file with load().")
    wirings, checks = (
        [_wiring(diagram, each, match, inputs, reading) for each in _listed(given)]
        for given in (recordings, validate)
    )
    if not wirings:
        raise InputError("there is no recording to fit to. Give at least one.")
    diagram = _with_input_widths(diagram, wirings[0])
    diagram, shared, own = _unknowns(diagram, vary, initial)
    model, probes, notes = _model(diagram, [*wirings, *checks])
    datasets, others = ([make_dataset(w, model.dt or 0) for w in ws] for ws in (wirings, checks))
    notes += [note for dataset in (*datasets, *others) for note in dataset.notes]
    notes += formula_notes(diagram, [*shared, *own])
    slots = [*map(FitSlot, shared), *(FitSlot(u, i) for i in range(len(datasets)) for u in own)]
    problem = FitProblem(model, probes, datasets, slots, engine)
    _check(problem)
    with TrialPool(diagram.name, 500 * len(slots) * len(datasets), workers, progress) as pool:
        problem, found = _search(problem, pool)
        result = _assess(diagram, problem, found, others, pool)
    warn_of_run(Case(result.diagram, datasets[0].inputs, datasets[0].steps), engine)
    for sentence in result.warnings:
        warnings.warn(sentence, MeasureloopWarning, stacklevel=2)
    return replace(result, notes=tuple(dict.fromkeys(notes)))


def _listed(sources: Any) -> list[Any]:
    return (
        [] if sources is None else list(sources) if isinstance(sources, list | tuple) else [sources]
    )


def _wiring(
    diagram: Diagram, source: Any, match: Any, inputs: Columns | None, reading: dict[str, Any]
) -> Wiring:
    if isinstance(source, Wiring):
        return source
    recording = read_recording(source, **reading)
    names = [match] if isinstance(match, str) else match
    matches = names if isinstance(names, Mapping) else {name: name for name in names}
    columns = {name: name for name in _input_names(diagram)} | dict(inputs or {})
    return Wiring(
        {name: [(recording, key) for key in _listed(keys)] for name, keys in columns.items()},
        {signal: (recording, key) for signal, key in matches.items()},
    )


def _input_names(diagram: Diagram) -> list[str]:
    return [name for name, node in diagram.nodes.items() if isinstance(node.block, Input)]


def _with_input_widths(diagram: Diagram, wiring: Wiring) -> Diagram:
    for name, columns in wiring.inputs.items():
        if name not in (known := _input_names(diagram)):
            raise InputError(f"{diagram.place}: there is no Input {name!r}. {suggest(name, known)}")
        if len(columns) > 1 and "width" not in diagram[name].given():
            diagram = diagram.with_parameters({f"{name}.width": len(columns)})
    return diagram


def _unknowns(
    diagram: Diagram, vary: Vary, initial: Vary
) -> tuple[Diagram, list[Unknown], list[Unknown]]:
    """The diagram, the unknowns that all recordings share, and those that each has for itself."""
    separate = dict(named_bounds(initial))
    asked = dict(named_bounds(vary)) | separate
    programs = plan(diagram).programs
    for name in asked:  # one number for all states becomes a number for each
        block, _, parameter = name.partition("[")[0].rpartition(".")
        state = programs[block].variables.get("x") if block in programs else None
        if state and parameter == "x0" and np.ndim(x0 := dict(diagram[block]).get("x0", ())) == 0:
            each = [lookup(diagram, f"{block}.x0").formula or x0] * np.size(state.value)
            diagram = diagram.with_parameters({f"{block}.x0": each}) if each[1:] else diagram
    unknowns = read_unknowns(diagram, asked)
    is_own = [
        bool(_INITIAL_STATE.fullmatch(u.name) or separate.keys() & {u.name, u.name.split("[")[0]})
        for u in unknowns
    ]
    shared, own = (
        [u for u, flag in zip(unknowns, is_own, strict=True) if flag is kind]
        for kind in (False, True)
    )
    return diagram, shared, own


def _model(
    diagram: Diagram, wirings: Sequence[Wiring]
) -> tuple[Diagram, dict[str, str], list[str]]:
    """The diagram to be run, the name under which it records each matched signal, and notes."""
    if not all(wiring.matches for wiring in wirings):
        raise InputError("no signal is matched. Name one, as --match SIGNAL=FILE:COLUMN.")
    with located(diagram.place):
        signals = {name: find_signal(diagram, name) for each in wirings for name in each.matches}
    noisy = [name for name, leaf in leaves_of(diagram).items() if isinstance(leaf.block, Noise)]
    silent = {
        f"{name}.std": (0 * np.asarray(dict(diagram[name])["std"])).tolist() for name in noisy
    }
    model, names = with_probes(diagram.with_parameters(silent), (p for p, _ in signals.values()))
    notes = [f"The noise of {', '.join(noisy)} is left out while fitting."] * bool(noisy)
    return model, {name: names[port] + channel for name, (port, channel) in signals.items()}, notes


def _check(problem: FitProblem) -> None:
    if len(problem.measured) <= len(problem.slots) + 1:
        raise InputError(
            f"{len(problem.measured)} samples cannot fix {len(problem.slots)} values and their "
            "uncertainty. Vary fewer, or give more data."
        )
    problem.check()


def _search(problem: FitProblem, pool: TrialPool) -> tuple[FitProblem, FitPoint]:
    """The best values, and the problem with a further slot for each gap in an input."""
    start, trials = tuple(each.start for each in problem.unknowns), LeastSquares(problem, pool)
    try:
        trials = LeastSquares(with_sizes(problem, pool), pool)
        found = trials.search(start)
        wider = trials.problem.with_gaps()
        values = (*found.values, *(each.start for each in wider.unknowns[len(start) :]))
        if values[len(start) :] and (
            more := LeastSquares(wider, pool).solve(values, range(len(values)))
        ):
            return wider, more
        return trials.problem, found
    except KeyboardInterrupt:
        pool.stopped = True
        if trials.best is None:
            raise
        return trials.problem, trials.best


def _assess(
    diagram: Diagram,
    problem: FitProblem,
    found: FitPoint,
    others: Sequence[Dataset],
    pool: TrialPool,
) -> DiagramFit:
    several = len(problem.datasets) > 1
    names = [
        slot.unknown.name
        + (f"@{slot.recording + 1}" if several and slot.recording is not None else "")
        for slot in problem.slots
        if not slot.gap
    ]
    every = range(len(found.values))
    jacobian = pool.despite_interruption(lambda: LeastSquares(problem, pool).jacobian(found, every))
    checks = pool.despite_interruption(
        lambda: [] if pool.stopped else validation(problem, found, others, pool)
    )
    std, correlation, said = diagnose(problem, found, jacobian, names)
    fits = signal_fits(problem, found.predicted)
    said = [*adequacy_warnings(fits, checks, bool(others)), *said]
    if pool.stopped:
        said = ["Interrupted: these are the best values so far, and were not validated."]
    elif not found.is_converged:
        said.append("The search had not come to rest. Run it again from the fitted diagram.")
    values = zip(names, found.values, std.tolist(), problem.unknowns, strict=False)
    return DiagramFit(
        diagram.with_parameters(problem.changes(found.values, 0)),
        {name: FittedValue(value, std, unknown.start) for name, value, std, unknown in values},
        correlation,
        tuple(fits),
        tuple(checks),
        bool(others),
        tuple(said),
        (),
        pool.stopped,
        pool.runs,
    )
