"""Running a diagram from start to end."""

import warnings
from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from ...blocks.core.errors import InputError, MeasureloopWarning, located
from ...blocks.core.storage import PathLike
from ...blocks.library.terminals import Input
from ...diagrams.diagram import Diagram, whole_number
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
) -> Result:
    """Run a diagram for `steps` ticks: by default as long as its inputs, or else its own `steps`.

    Ctrl-C returns what was computed, with a warning. A block that diverges raises RunError, whose
    `result` has the rows before. `progress` forces the bar on or off. `pace=1` keeps to the
    wall clock. `resume` names a checkpoint to go on from, and `checkpoint` one to write at the end.
    """
    simulation, steps, inputs = prepare(diagram, steps, seed, inputs, engine)
    if checkpoint is not None:
        check_target(checkpoint, None)
        simulation.snapshot()  # state that cannot be stored is refused before the work
    if resume is not None:
        simulation.restore(resume)
    with Progress(diagram.name, steps, progress) as watcher:
        if pacer := as_pacer(pace):
            result = _paced(simulation, steps, inputs, pacer, watcher)
        else:
            result = simulation.advance(steps, inputs, watcher)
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
    watcher: Progress,
) -> Result:
    def after_tick(done: int) -> bool:
        pacer.wait(lambda: watcher.interrupted)
        return watcher(done)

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
) -> tuple[Simulation, int, dict[str, np.ndarray]]:
    """A simulation whose Inputs are as wide as their data, how long to run it, and that data."""
    data = {name: as_samples(name, v) for name, v in ({} if inputs is None else inputs).items()}
    for name, values in data.items():
        block = diagram[name] if values.ndim == 2 and name in diagram else None
        if isinstance(block, Input) and "width" not in block.given():
            diagram = diagram.with_parameters({f"{name}.width": values.shape[1]})
    simulation = Simulation(diagram, seed, engine)
    if steps is None:
        lengths = {name: len(values) for name, values in data.items() if values.ndim}
        if len(set(lengths.values())) > 1:
            sizes = ", ".join(f"{name!r} has {length:,}" for name, length in lengths.items())
            raise InputError(
                f"{diagram.place}: the inputs differ in length ({sizes} samples). "
                "Say how many steps to run."
            )
        steps = next(iter(lengths.values()), diagram.steps)
    if steps is None:
        simulation.advance(0, data)  # an unbound Input is the likelier mistake, so report it first
        raise InputError(
            f"{diagram.place}: it does not say how long to run. "
            "Give steps=N in Python, or --steps N on the command line."
        )
    return simulation, whole_number(steps, "steps", 1), data
