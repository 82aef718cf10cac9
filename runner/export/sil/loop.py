"""Software in the loop: the generated code runs in its block's place, beside the simulation."""

import math
import numbers
from collections.abc import Mapping, Sequence
from contextlib import ExitStack, suppress
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from ....blocks.core.errors import InputError, MeasureloopError, located
from ....blocks.core.kernels import Mat
from ....blocks.core.storage import PathLike
from ....diagrams.diagram import Diagram, Port
from ....diagrams.settings import steps_of
from ...compiler.export_model import ExportModel
from ...results.result import Result, RunError
from ...simulation.memory import allocate_records
from ...simulation.progress import Progress
from ...simulation.run import prepare
from ...simulation.simulation import Simulation
from ..files import ENDINGS, Code, generate, memory_of, paths_for, render
from ..part import Part, select
from .covariance_trace import TraceReducer
from .plc import Plc
from .runtimes import start
from .verdict import SignalComparison, Verdict
from .wrapper_block import RuntimeLink, columns, wrapper_block

TOLERANCES = {False: 1e-9, True: 1e-3}  # by whether the code is in single precision
MAX_CODE_BYTES = 64 * 2**20


def sil(
    diagram: Diagram,
    to: str,
    *,
    block: str | None = None,
    precision: str = "double",
    steps: int | None = None,
    seed: int = 0,
    inputs: Mapping[str, ArrayLike] | None = None,
    tolerance: float | None = None,
    code: PathLike | None = None,
    name: str | None = None,
    all_outputs: bool = False,
    matiec: bool = True,
    stop: float | None = None,
    traps: bool = True,
) -> Verdict:
    """Test generated code against the simulation: software in the loop.

    The diagram runs twice on the same noise: as it is, and with the code in the place of `block`.

    Parameters
    ----------
    diagram
        The loop to test the code in.
    to
        "c", "st", "scl", "fmu" or "arduino". C and Arduino need a C compiler, Structured Text the
        extra `sil` or matiec, SCL that extra, and an FMU both a C compiler and that extra.
    block
        The block or subsystem that the code replaces. With None, the code of the whole diagram is
        given the simulation's inputs and noise.
    precision, name, all_outputs
        As for `export`. With `code`, give the values that it was exported with.
    steps
        How many ticks. By default as many as the inputs have, or else the diagram's own `steps`.
    seed
        The seed of all noise.
    inputs
        The samples for each Input block, by its name, with a row for each tick.
    tolerance
        The largest difference that passes, as a share of each output's peak. By default 1e-9, or
        1e-3 in single precision.
    code
        The file or folder of an earlier export to test, edited or not. None generates the code
        afresh. C and FMUs run inside this process, so name only code that you trust.
    matiec
        Compile Structured Text with matiec if its iec2c is on the PATH. Otherwise the built-in
        evaluator runs it.
    stop
        The time of the last tick in seconds, in place of `steps`.
    traps
        Structured Text and SCL fail at an invalid operation, an overflow or a division by zero, at
        which a PLC may stop. Exports of earlier versions that compute with NaN need False.

    Returns
    -------
    Verdict
        Whether the code passed, and the outputs of both runs. A difference raises no error.

    Examples
    --------
    >>> from measureloop.blocks import Gain, Output, Step
    >>> from measureloop.diagrams import Diagram
    >>> from measureloop.runner.export import sil
    >>> d = Diagram(dt=0.1, steps=20)
    >>> _ = d.add("y", Output(), d.add("gain", Gain(2), d.add("step", Step())))
    >>> verdict = sil(d, "st", block="gain")
    >>> verdict.passed, verdict.difference
    (True, 0.0)
    """
    if tolerance is not None and not (
        isinstance(tolerance, numbers.Real) and 0 <= tolerance < math.inf
    ):
        raise InputError(f"tolerance is {tolerance!r}. Give a finite number from 0, such as 1e-6.")
    steps = steps_of(steps, stop, diagram.dt)
    simulation, steps, data = prepare(diagram, steps, seed, inputs, "compiled")
    part = select(simulation.diagram, block, all_outputs)
    generated = generate(part, to, precision, name)
    model, files = generated.model, _files(generated, to, code)
    ticks = range(part.first, steps, part.stride)
    if not ticks:
        raise InputError(f"block {block!r} first runs at tick {part.first}. Run more steps.")
    given, expected = _simulate(part, model, ticks, seed, data)
    with ExitStack() as cleanup:
        runtime = start(generated, files, cleanup, matiec, traps)
        link = RuntimeLink(
            model, runtime, given, cleanup.enter_context(Progress(part.name, len(ticks)))
        )
        closed = _run(simulation.diagram, part, link, steps, seed, data)
    outputs, got = columns(model.outputs).items(), link.rows
    if (
        code is not None
        and model.is_single
        and not all(_fits_single(got[:, at]) for _, at in outputs)
    ):
        raise InputError(f"{code}: it computes in double precision. Give that as the precision.")
    traces = enumerate(model.covariances, TraceReducer(model).outputs)
    return Verdict(
        name=generated.name,
        runner=runtime.name,
        precision="single" if model.is_single else "double",
        tolerance=TOLERANCES[model.is_single] if tolerance is None else float(tolerance),
        t=np.array(ticks) * simulation.dt,
        outputs={label: SignalComparison(expected[:, at], got[:, at]) for label, at in outputs},
        traces={owner: SignalComparison(expected[:, [at]], got[:, [at]]) for at, owner in traces},
        memory=memory_of(generated),
        loops=None if closed is None else (simulation.advance(steps, data), closed),
        failure=link.failure,
        math_errors=runtime.math_errors if isinstance(runtime, Plc) else 0,
    )


def _files(generated: Code, to: str, code: PathLike | None) -> dict[str, bytes]:
    if code is None:
        names = [f"export{ending}" for ending in ENDINGS[to]]
        return dict(zip(names, render(generated, to, "export"), strict=True))
    paths = paths_for(code, to, generated.name)
    if to == "st" and paths.pop() == Path(code):
        raise InputError(f"{code}: PLCopen XML is not run. Name the .st, which has the same code.")
    return {path.name: _read(path) for path in paths}


@np.errstate(over="ignore")
def _fits_single(values: Mat) -> bool:
    return np.array_equal(values, values.astype(np.float32), equal_nan=True)


def _read(path: Path) -> bytes:
    with located(path):
        try:
            with path.open("rb") as file:
                content = file.read(MAX_CODE_BYTES + 1)
        except OSError as error:
            raise InputError(f"cannot read it: {error.strerror}. Name an earlier export.") from None
        if len(content) > MAX_CODE_BYTES:
            raise InputError(f"it passes the limit of {MAX_CODE_BYTES >> 20} MB. Name an export.")
        return content


def _simulate(
    part: Part, model: ExportModel, ticks: range, seed: int, data: Mapping[str, ArrayLike]
) -> tuple[Mat, Mat]:
    """What the code is to be given, and what it should give back, with a row for each step."""
    simulation = Simulation(part.instrumented, seed)
    schedule = simulation.schedule

    def slots(ports: Sequence[Port]) -> list[int]:
        spans = [schedule.spans[part.wires.get(port, port)] for port in ports]
        return [slot for span in spans for slot in range(span.start, span.stop)]

    given = slots([signal.port for signal in model.inputs])
    exposed = np.array(slots([*(signal.port for signal in model.outputs), *model.probes]))
    reduce_row = TraceReducer(model)
    inputs, rows = (allocate_records(n, len(ticks)).T for n in (len(given), reduce_row.width))

    def record(done: int) -> None:
        if done - 1 in ticks:
            step = ticks.index(done - 1)
            inputs[step], rows[step] = schedule.memory[given], reduce_row(schedule.memory[exposed])

    simulation.advance(ticks.stop, data, record, longest_chunk=1)
    return inputs, rows


def _run(
    diagram: Diagram,
    part: Part,
    link: RuntimeLink,
    steps: int,
    seed: int,
    data: Mapping[str, ArrayLike],
) -> Result | None:
    """The closed loop's result, or None where the code could only be given recorded inputs."""
    if loop := _closed_loop(diagram, part, link, seed):
        link.clear_inputs(len(part.wires))
        try:
            return loop.advance(steps, data)
        except RunError as error:
            if isinstance(error.__cause__, KeyboardInterrupt):
                raise KeyboardInterrupt from None
            link.failure = link.failure or f"With the code in it, the loop stopped: {error}"
            return error.result
    with suppress(MeasureloopError):  # the link has kept it
        link.replay()
    return None


def _closed_loop(diagram: Diagram, part: Part, link: RuntimeLink, seed: int) -> Simulation | None:
    if part.block is None:
        return None
    closed = diagram.replace(part.block, wrapper_block(diagram[part.block], link, len(part.wires)))
    try:
        closed.check()
    except InputError as error:
        # The code gives all its outputs at once, so it cannot close a loop from one output to an
        # input that passes straight to another.
        if "algebraic loop" in str(error):
            return None
        raise
    return Simulation(closed, seed)
