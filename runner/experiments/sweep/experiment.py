"""Running a sweep."""

import contextlib
import numbers
import warnings
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ....blocks.core.errors import InputError, MeasureloopError, MeasureloopWarning, suggest
from ....blocks.core.storage import PathLike
from ....diagrams.diagram import Diagram
from ...parallel.local import worker_count
from ...parallel.runs import as_seeds, run_many
from ...simulation.archives import locked_folder
from ...simulation.feeds import as_samples
from ...simulation.run import check_memory
from .accumulator import Accumulator
from .bands import Band, curves_held
from .folder import SweepFolder
from .result import Sweep
from .run_summary import Metrics, Summariser
from .variation import GridCases, Variation

MAX_SWEEP_RUNS = 10_000_000
MAX_BANDED_POINTS = 1000
QUANTILES = (0.025, 0.5, 0.975)

# These decide the bands' times, so a saved sweep can only go on under the same two.
_NUMBERS_IN_SKETCH = 10_000_000
_NUMBERS_IN_BANDS = 2**22
_AGAIN = "Run the same sweep again to go on from there."


def sweep(
    diagram: Diagram,
    vary: Mapping[Any, Any] | None = None,
    seeds: int | Iterable[int] = 1,
    *,
    steps: int | None = None,
    inputs: Mapping[str, ArrayLike] | None = None,
    metrics: Metrics | None = None,
    signals: Iterable[str] | None = None,
    quantiles: Iterable[float] = QUANTILES,
    out: PathLike | None = None,
    workers: int | None = None,
    cluster: Any = None,
    engine: str = "compiled",
    progress: bool | None = None,
    stop: float | None = None,
) -> Sweep:
    """Run a diagram for every combination of some parameter values, with every seed.

    A run that fails becomes a row with an error. Ctrl-C returns the runs so far.

    Parameters
    ----------
    diagram
        What to run. It is not changed.
    vary
        Maps a name that `Diagram.with_parameters` takes, such as "m" or "block.parameter", to a
        list of values, or to a distribution that each seed draws from: `Normal`, `Uniform`,
        `LogUniform`, one from scipy.stats, or a function of a NumPy generator. A tuple of names
        varies them together. None varies only the seed.
    seeds
        A count N, for the seeds 0 to N − 1, or the seeds themselves.
    steps
        How many ticks. By default as many as the inputs have, or else the diagram's own
        `steps`.
    inputs
        The data of each Input block, by name: a row for each tick, or one number for a
        constant. NaN is a missing sample.
    metrics
        A function from a run's Result to a dict of numbers, which become the table's columns.
        None gives settling times, errors and each signal's last value.
    signals
        The signals that get bands. None takes all that have up to 32 channels.
    quantiles
        The probabilities, from 0 to 1, of the bands' quantiles.
    out
        A folder for the table, the bands and the report. Progress is saved there, and the same
        call resumes it. None writes nothing.
    workers
        How many runs may be computed at once. None uses every core.
    cluster
        A Dask client, or the address of a Dask scheduler. None runs on this machine.
    engine
        "compiled"; "python", for debugging; or "c", which runs the exported C and needs a C
        compiler.
    progress
        Whether to show a progress bar. None shows one on a terminal or in a notebook.
    stop
        The time of the last row in seconds, in place of `steps`.

    Returns
    -------
    Sweep
        A table with a row for each run, and the signals' bands.

    Examples
    --------
    >>> from measureloop.blocks import Constant, Gain, Scope
    >>> from measureloop.diagrams import Diagram
    >>> from measureloop.runner import sweep
    >>> d = Diagram(dt=0.1)
    >>> _ = d.add("amplifier", Gain(2.0), d.add("source", Constant(3.0)))
    >>> _ = d.add("scope", Scope(), y="amplifier")
    >>> swept = sweep(d, {"amplifier.gain": [1, 2, 5]}, steps=10)
    >>> swept.metrics["y_last"].tolist()
    [3.0, 6.0, 15.0]
    """
    if not isinstance(diagram, Diagram):
        raise InputError(f"expected a Diagram, got {diagram!r:.60}. Open a file with load().")
    if metrics is not None and not callable(metrics):
        raise InputError(f"metrics is {metrics!r:.60}. Give a function from a result to a dict.")
    chosen, shares, workers = as_seeds(seeds), _shares(quantiles), worker_count(workers)
    data = {
        name: as_samples(name, values)
        for name, values in dict({} if inputs is None else inputs).items()
    }
    names = None if signals is None else (signals,) if isinstance(signals, str) else tuple(signals)
    if stop is not None:
        diagram = diagram.with_parameters({"steps": steps, "stop": stop})
    variation = Variation(diagram := diagram.copy(), {} if vary is None else vary)
    _check(cases := GridCases(variation, data, steps, stop is not None), chosen, names, engine)
    diagram.origin = None  # a row's error must not depend on how the file's path was typed
    accumulator = Accumulator(len(cases), len(chosen), shares)
    max_numbers = min(
        _NUMBERS_IN_SKETCH // curves_held(len(chosen)),
        _NUMBERS_IN_BANDS // (len(cases) * (3 + len(shares))),
    )
    banded = () if len(cases) > MAX_BANDED_POINTS else names
    summariser = Summariser(
        metrics, ("run", "seed", "error", *variation.names), banded, max_numbers
    )
    with contextlib.ExitStack() as stack:
        folder = None
        if out is not None:
            settings = {"vary": variation.identity()}
            settings |= {"seeds": chosen, "steps": steps or diagram.steps, "inputs": data}
            settings |= {"metrics": metrics, "signals": names, "quantiles": shares}
            settings |= {"distributions": variation.foreign_distributions()}
            stack.enter_context(locked_folder(Path(out), f"Make room. {_AGAIN}"))
            (folder := SweepFolder(Path(out), diagram, settings, engine)).resume(accumulator)
        resumed = accumulator.done
        options = {"workers": workers, "cluster": cluster, "engine": engine, "progress": progress}
        outcomes = run_many(cases, chosen, summariser, label=diagram.name, skip=resumed, **options)
        _gather(outcomes, accumulator, folder)
        swept = Sweep(variation, chosen, accumulator, resumed)
        if len(cases) > MAX_BANDED_POINTS and names != ():
            swept.notes.append(f"A grid of more than {MAX_BANDED_POINTS:,} points gets no bands.")
        if out is not None:
            swept.save(out)
    _warn(swept, out is not None)
    return swept


def propagate(
    diagram: Diagram, uncertain: Mapping[Any, Any], signal: str, runs: int = 1000, **options: Any
) -> Band:
    """Propagate the noise and the uncertainty of some parameters to a signal, by Monte Carlo.

    Parameters
    ----------
    diagram
        What to run. It is not changed.
    uncertain
        Maps "block.parameter" to a distribution, such as `Normal(1, 0.1)`.
    signal
        The name of a recorded signal.
    runs
        How many runs. The relative error of the standard deviation is about 1/√(2·runs).
    **options
        Keyword arguments of `sweep`, such as `steps`, `inputs` and `quantiles`.

    Returns
    -------
    Band
        The signal's mean, standard deviation and, by default, 95 % interval at each time.

    Examples
    --------
    >>> from measureloop.blocks import Constant, Gain, Scope
    >>> from measureloop.diagrams import Diagram
    >>> from measureloop.runner import Normal, propagate
    >>> d = Diagram(dt=0.1)
    >>> _ = d.add("amplifier", Gain(2.0), d.add("source", Constant(3.0)))
    >>> _ = d.add("scope", Scope(), y="amplifier")
    >>> band = propagate(d, {"source.value": Normal(3, 0.5)}, "y", runs=100, steps=2)
    >>> round(band.mean[-1]), round(band.std[-1])
    (6, 1)
    """
    if listed := list(Variation(diagram, uncertain).grid):
        raise InputError(
            f"{listed[0]!r} has a list of values. Give it a distribution, such as Normal(1, 0.1), "
            "or use sweep()."
        )
    swept = sweep(diagram, uncertain, runs, signals=signal, **{"metrics": _nothing, **options})
    if swept.stopped:
        raise KeyboardInterrupt
    for note in swept.notes:
        warnings.warn(note, MeasureloopWarning, stacklevel=2)
    return swept.band(signal)


def _nothing(_: object) -> dict[str, float]:
    return {}


def _shares(quantiles: Iterable[float]) -> tuple[float, ...]:
    shares = list(quantiles) if isinstance(quantiles, Iterable) else [quantiles]
    if not (shares and all(isinstance(q, numbers.Real) and 0 <= q <= 1 for q in shares)):
        raise InputError(f"quantiles is {quantiles!r:.60}. Give numbers from 0 to 1.")
    return tuple(sorted(set(map(float, shares))))


def _check(
    cases: GridCases, seeds: Sequence[int], signals: Sequence[str] | None, engine: str
) -> None:
    """Refuse a sweep in which no run can start, as far as a sample of its runs can tell."""
    total, refusals = cases.variation.size * len(seeds), []
    if total > MAX_SWEEP_RUNS:
        raise InputError(
            f"{total:,} runs pass the limit of {MAX_SWEEP_RUNS:,} for one sweep. "
            "Use fewer values or seeds, or draw from distributions in place of a grid."
        )
    for run in np.linspace(0, total - 1, min(total, 64)).round().astype(int).tolist():
        try:
            case = cases[run // len(seeds)]
            simulation, steps, inputs = case.prepared(seeds[run % len(seeds)], engine)
            check_memory(simulation, steps)
            simulation.check_inputs(inputs, steps)
        except InputError as error:
            refusals.append(error)
            continue
        except Exception:  # a fault in a user's block is that run's error
            return
        for name in signals or ():
            if name not in simulation.outputs:
                raise InputError(f"no scope records {name!r}. {suggest(name, simulation.outputs)}")
        simulation.watch.warn_before(steps)
        return
    raise refusals[0]


def _gather(outcomes: Any, accumulator: Accumulator, folder: SweepFolder | None) -> None:
    with contextlib.closing(outcomes):
        while accumulator.done < accumulator.total:
            # Only an interruption between two runs leaves an accumulator that is fit to be saved.
            try:
                outcome = next(outcomes)
            except KeyboardInterrupt:
                break
            except MeasureloopError:
                if folder:
                    folder.save(accumulator)
                raise
            accumulator.add(outcome)
            if folder:
                folder.save_if_due(accumulator)
    if folder:
        folder.save(accumulator)


def _warn(swept: Sweep, is_kept: bool) -> None:
    if swept.errors:
        run, error = next(iter(swept.errors.items()))
        text = f"{len(swept.errors):,} of {swept.runs:,} runs failed. The first, run {run}: {error}"
        warnings.warn(text, MeasureloopWarning, stacklevel=3)
    if swept.stopped:
        text = f"{swept.stopped}; those are kept. {_AGAIN * is_kept}"
        warnings.warn(text.strip(), MeasureloopWarning, stacklevel=3)
