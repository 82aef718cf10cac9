"""Running a diagram from start to end."""

import warnings
from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from ...blocks.core.errors import InputError, MeasureloopWarning, located
from ...blocks.core.storage import PathLike
from ...blocks.library.terminals import Input
from ...diagrams.diagram import Diagram
from ...diagrams.settings import steps_of, whole_number
from ..results.files import check_target
from ..results.result import Result
from .feeds import as_samples
from .memory import check_records
from .pacer import Pacer, as_pacer
from .progress import Progress
from .simulation import Simulation


def run(
    diagram: Diagram,
    steps: int | None = None,
    seed: int = 0,
    *,
    inputs: Mapping[str, ArrayLike] | None = None,
    engine: str = "compiled",
    progress: bool | None = None,
    pace: float | Pacer | None = None,
    resume: PathLike | None = None,
    checkpoint: PathLike | None = None,
    stop: float | None = None,
) -> Result:
    """Run a diagram from start to end.

    Ctrl-C returns the rows computed so far, with a warning.

    Parameters
    ----------
    diagram
        What to run. It is not changed.
    steps
        How many ticks. By default as many as the inputs have, or else the diagram's own
        `steps`.
    seed
        Chooses the noise. The same seed gives the same bits.
    inputs
        The data of each Input block, by name: a row for each tick, or one number for a
        constant. NaN is a missing sample.
    engine
        "compiled"; "python", for debugging; or "c", which runs the exported C and needs a C
        compiler.
    progress
        Whether to show a progress bar. None shows one on a terminal or in a notebook.
    pace
        Keep to the wall clock at this speed, where 1 is real time. Give a `Pacer` to read its
        overruns afterwards. None runs as fast as possible.
    resume
        A checkpoint file to go on from. Its seed is used, and `steps` counts further ticks.
    checkpoint
        A file to which the final state is written.
    stop
        The time of the last row in seconds, in place of `steps`. It is also so after `resume`.

    Returns
    -------
    Result
        The recorded signals by name.

    Raises
    ------
    RunError
        If a block diverges or fails. Its `result` has the rows before that tick.

    Examples
    --------
    >>> from measureloop.blocks import Gain, Input, Scope
    >>> from measureloop.diagrams import Diagram
    >>> from measureloop.runner import run
    >>> d = Diagram(dt=0.1)
    >>> _ = d.add("amplifier", Gain(2.0), d.add("u", Input()))
    >>> _ = d.add("scope", Scope(), y="amplifier")
    >>> run(d, inputs={"u": [1, 2, 3]})["y"].tolist()
    [2.0, 4.0, 6.0]
    """
    simulation, steps, inputs = prepare(diagram, steps, seed, inputs, engine, stop, resume)
    if checkpoint is not None:
        check_target(checkpoint, None)
        simulation.snapshot()  # state that cannot be stored is refused before the work
    simulation.watch.warn_before(steps)
    with Progress(diagram.name, steps, progress) as on_progress:
        if pacer := as_pacer(pace):
            result = _paced(simulation, steps, inputs, pacer, on_progress)
        else:
            result = simulation.advance(steps, inputs, on_progress)
    if checkpoint is not None:
        simulation.save(checkpoint)
    if result.stopped:
        result.stopped = f"interrupted: {result.stopped}"
        warnings.warn(f"{result.stopped}; those rows are kept.", MeasureloopWarning, stacklevel=2)
    return result


def _paced(
    simulation: Simulation,
    steps: int,
    inputs: Mapping[str, ArrayLike],
    pacer: Pacer,
    on_progress: Progress,
) -> Result:
    def after_tick(done: int) -> bool:
        pacer.wait(lambda: on_progress.interrupted)
        return on_progress(done)

    pacer.start(simulation.dt)
    result = simulation.advance(steps, inputs, after_tick, longest_chunk=1)
    result.notes.append(str(pacer))
    if pacer.overruns:
        warnings.warn(f"{pacer}. No tick was skipped.", MeasureloopWarning, stacklevel=3)
    return result


def check_memory(simulation: Simulation, steps: int) -> None:
    """Refuse a run from tick 0 whose result would not fit in memory."""
    schedule = simulation.schedule
    with located(simulation.diagram.place):
        check_records(len(schedule.tapped), -(-steps // schedule.decimation))


def prepare(
    diagram: Diagram,
    steps: int | None,
    seed: int,
    inputs: Mapping[str, ArrayLike] | None,
    engine: str,
    stop: float | None = None,
    resume: PathLike | None = None,
) -> tuple[Simulation, int, dict[str, np.ndarray]]:
    """A simulation whose Inputs are as wide as their data, how long to run it, and that data."""
    data = {name: as_samples(name, v) for name, v in ({} if inputs is None else inputs).items()}
    for name, values in data.items():
        block = diagram[name] if values.ndim == 2 and name in diagram else None
        if isinstance(block, Input) and not (block.names or "width" in block.given()):
            diagram = diagram.with_parameters({f"{name}.width": values.shape[1]})
    simulation = Simulation(diagram, seed, engine)
    if resume is not None:
        simulation.restore(resume)
    if steps is None and stop is None:
        lengths = {name: len(values) for name, values in data.items() if values.ndim}
        if len(set(lengths.values())) > 1:
            sizes = ", ".join(f"{name!r} has {length:,}" for name, length in lengths.items())
            raise InputError(
                f"{diagram.place}: the inputs differ in length ({sizes} samples). "
                "Say how many steps to run."
            )
        stop = None if lengths else diagram.stop
        steps = next(iter(lengths.values()), diagram.steps) if stop is None else None
    if (steps := steps_of(steps, stop, diagram.dt, simulation.tick)) is None:
        simulation.advance(0, data)  # an unbound Input is the likelier mistake, so report it first
        raise InputError(
            f"{diagram.place}: it does not say how long to run. "
            "Give stop=SECONDS or steps=N in Python, or --stop or --steps N on the command line."
        )
    return simulation, whole_number(steps, "steps", 1), data
