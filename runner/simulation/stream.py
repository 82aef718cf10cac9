"""Long runs, written to disk as they go, in constant memory.

Rows gather in a folder beside the first output, with a checkpoint that says how many of them count.
The outputs are built from there, and take their names only when they are whole.
"""

import os
import time
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...blocks.core.errors import InputError, MeasureloopWarning
from ...blocks.core.storage import PathLike
from ...diagrams.diagram import Diagram
from ..results.files import check_target
from ..results.result import Result, RunError
from .archives import Arrays, locked_folder, opened_archive, write_archive
from .checkpoints import KIND, VERSION
from .identity import (
    Difference,
    code_difference,
    describe,
    describe_code,
    difference,
    value_difference,
)
from .marks import mark
from .progress import Progress
from .run import prepare
from .simulation import Simulation
from .spool import STREAM_ENDINGS, Spool

SAVE_EVERY_SECONDS = 1.0
TAIL_NUMBERS = 2**22
LONG_STEPS = 1_000_000

_AGAIN = "Run the same again to go on from there."


@dataclass(frozen=True)
class Streamed:
    """What `stream` did."""

    rows: int
    tail: Result  # the last rows, up to 32 MB; its `stopped` says whether the run ended early
    resumed_at: int | None  # the tick, if it went on from an earlier attempt


class StreamError(RunError):
    """A streamed run failed. The rows before that tick are written, and `result` has the last."""

    def __init__(self, cause: RunError, streamed: Streamed) -> None:
        super().__init__(str(cause), cause.block, cause.tick)
        self.streamed, self.result = streamed, streamed.tail


def is_long(
    diagram: Diagram, targets: Sequence[PathLike], steps: int | None, data: Mapping[str, ArrayLike]
) -> bool:
    """Whether a run can be streamed to these files, and is large enough to gain from it."""
    if any(Path(target).suffix.lower() not in STREAM_ENDINGS for target in targets):
        return False
    with warnings.catch_warnings(action="ignore"):  # the run itself will give them
        simulation, steps, _ = prepare(diagram, steps, 0, data, "python")
    return steps >= LONG_STEPS or steps * sum(simulation.outputs.values()) > TAIL_NUMBERS


def stream(
    diagram: Diagram,
    out: PathLike | Sequence[PathLike],
    steps: int | None = None,
    seed: int = 0,
    *,
    inputs: Mapping[str, ArrayLike] | None = None,
    engine: str = "compiled",
    progress: bool | None = None,
    resume: PathLike | None = None,
    checkpoint: PathLike | None = None,
    stop: float | None = None,
) -> Streamed:
    """Run a diagram into files of any size, in constant memory.

    After Ctrl-C, a crash or a full disk, the same call resumes the run. It refuses to if your own
    code has been edited in between, or if the saved rows are damaged.

    Parameters
    ----------
    diagram
        What to run. It is not changed.
    out
        One or more .csv or .npz files. Unfinished work is kept in a folder with the name of the
        first and the ending `.partial`.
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
    resume
        A checkpoint file to go on from. Its seed is used, and `steps` counts further ticks.
    checkpoint
        A file to which the final state is written.
    stop
        The time of the last row in seconds, in place of `steps`. It is also so after `resume`.

    Returns
    -------
    Streamed
        `rows` counts the rows written, `tail` is a Result of the last 32 MB, and `resumed_at`
        is the tick from which an earlier attempt was resumed, or None.

    Raises
    ------
    RunError
        If a block diverges or fails. The rows before that tick are written.

    Examples
    --------
    >>> from measureloop.blocks import Constant, Gain, Scope
    >>> from measureloop.diagrams import Diagram
    >>> from measureloop.runner import stream
    >>> d = Diagram(dt=0.1)
    >>> _ = d.add("amplifier", Gain(2.0), d.add("source", Constant(3.0)))
    >>> _ = d.add("scope", Scope(), y="amplifier")
    >>> streamed = stream(d, "long.npz", steps=1000)
    >>> streamed.rows, float(streamed.tail["y"][-1])
    (1000, 6.0)
    """
    targets = [out] if isinstance(out, str | os.PathLike) else list(out)
    if not targets:
        raise InputError("there is no file to stream to. Name a .csv or .npz file.")
    for target in targets:
        check_target(target, STREAM_ENDINGS)
    if checkpoint is not None:
        check_target(checkpoint, None)
    simulation, steps, data = prepare(diagram, steps, seed, inputs, engine, stop, resume)
    simulation.check_inputs(data, steps)
    simulation.watch.warn_before(steps)
    job = _StreamJob(simulation, steps, data, Path(f"{os.fspath(targets[0])}.partial"))
    job.spool.check_disk_space(job.ticks(job.end), targets)
    with locked_folder(job.spool.folder, f"Make room. {_AGAIN}"):
        resumed_at, failure = job.resume(), None
        try:
            job.run(progress)
        except RunError as error:
            failure = error
        streamed = job.publish(targets, progress, failure, resumed_at)
        if checkpoint is not None and not streamed.tail.stopped:
            simulation.save(checkpoint)
        if unfinished := bool(streamed.tail.stopped and not failure):
            job.save(published=True)
    if unfinished:
        text = f"{streamed.tail.stopped}; those rows are written. {_AGAIN}"
        warnings.warn(text, MeasureloopWarning, stacklevel=2)
    else:
        job.spool.remove()
    if failure:
        raise StreamError(failure, streamed) from failure.__cause__
    return streamed


def _with_diagram(snapshot: tuple[dict[str, Any], Arrays], diagram: Any) -> tuple[Any, Arrays]:
    return snapshot[0] | {"diagram": diagram}, snapshot[1]


class _StreamJob:
    def __init__(
        self, simulation: Simulation, steps: int, data: dict[str, np.ndarray], folder: Path
    ) -> None:
        self.simulation, self.data = simulation, data
        self.first, self.end = simulation.tick, simulation.tick + steps
        self.empty = simulation.advance(0, data)
        self.spool = Spool(folder, simulation.outputs, simulation.dt, simulation.channels)
        self.can_save = True
        self.origin: dict[str, Any] = {"engine": simulation.engine, "inputs": mark(data)}
        self.origin |= {"seed": simulation.seed, "first tick": self.first}
        self.start = simulation.snapshot() if self.first else None
        self.origin["starting state"] = self.start and mark(_with_diagram(self.start, None))
        # Marked before the run, which may change what the user's code refers to.
        self.leaves = simulation.schedule.plan.leaves
        self.diagram, self.code = describe(self.leaves, simulation.dt), describe_code(self.leaves)

    def ticks(self, stop: int) -> range:
        """The recorded ticks before `stop`."""
        return range(self.empty.ticks.start, stop, self.empty.ticks.step)

    def resume(self) -> int | None:
        """Go on from an earlier attempt at this run, if the folder holds one."""
        path, resumed, checksums = self.spool.checkpoint, False, None
        if path.exists():
            with opened_archive(path, KIND, VERSION) as (header, arrays):
                saved, folder = header["stream"], self.spool.folder
                if not (change := self._difference(header)):
                    self.simulation.adopt(header, arrays)
                    resumed, checksums = True, saved.get("checksums")  # 0.1.0 kept none
                elif change.is_in_code:
                    raise InputError(
                        f"it holds another unfinished run: {change}. Finish it with the code and "
                        f"the Python that began it, or delete the folder {folder} to start again."
                    )
                elif not saved["published"]:
                    raise InputError(
                        f"it holds another unfinished run: {change}. Run that one again to finish "
                        f"it, or delete the folder {folder}."
                    )
            if not resumed:
                path.unlink()
        self.spool.keep(len(self.ticks(self.simulation.tick)), checksums)
        return self.simulation.tick if resumed else None

    def _difference(self, header: Any) -> Difference | None:
        saved = header["stream"]
        for key, value in self.origin.items():
            if (before := saved["origin"][key]) == value:
                continue
            if key == "starting state" and before and self.start:
                # Release 0.1.0 marked it together with its description of the diagram.
                start = _with_diagram(self.start, header["diagram"])
                if not value_difference(key, before, start):
                    continue
            return Difference(f"there is a change of {key}")
        if header["tick"] > self.end:
            return Difference(f"it has run {header['tick'] - self.first:,} steps already")
        found = difference(header["diagram"], self.leaves, self.simulation.dt)
        return found or code_difference(saved.get("code", self.code), self.code)  # 0.1.0 kept none

    def run(self, progress: bool | None) -> None:
        simulation, most = self.simulation, self.spool.page_rows * self.empty.ticks.step
        simulation.expect(self.end - simulation.tick)
        due = time.monotonic() + SAVE_EVERY_SECONDS
        with Progress(simulation.diagram.name, self.end - self.first, progress) as on_progress:

            def should_pause(_: int) -> bool:
                return on_progress(simulation.tick - self.first) or time.monotonic() >= due

            while simulation.tick < self.end and not on_progress.interrupted:
                done = simulation.tick - self.first
                rest = {name: v[done:] if v.ndim else v for name, v in self.data.items()}
                try:
                    count = min(most, self.end - simulation.tick)
                    self.spool.append(simulation.advance(count, rest, should_pause))
                except RunError as error:
                    self.spool.append(error.result)
                    raise
                if (now := time.monotonic()) >= due:
                    self.save()
                    # A slow disk gets longer between saves, so that it takes a small share.
                    due = now + max(SAVE_EVERY_SECONDS, min(10 * (time.monotonic() - now), 60))
            self.save()

    def save(self, published: bool = False) -> None:
        if not self.can_save:
            return
        try:
            header, arrays = self.simulation.snapshot()
        except InputError as error:
            self.can_save = False
            text = f"this run cannot be resumed if it is cut short: {error}"
            warnings.warn(text, MeasureloopWarning, stacklevel=2)
            return
        self.spool.sync()
        header["diagram"] = self.diagram
        header["stream"] = {"origin": self.origin, "published": published}
        header["stream"] |= {"code": self.code, "checksums": self.spool.checksums}
        write_archive(self.spool.checkpoint, KIND, VERSION, header, arrays)

    def publish(
        self,
        targets: list[PathLike],
        progress: bool | None,
        failure: RunError | None,
        resumed_at: int | None,
    ) -> Streamed:
        ticks, done = self.ticks(self.simulation.tick), self.simulation.tick - self.first
        self.spool.verify(len(ticks), self.spool.checksums)
        for target in targets:
            with Progress(os.fspath(target), len(ticks), progress) as on_progress:
                self.spool.publish(target, ticks, on_progress)
        stopped = str(failure) if failure else None
        if not failure and self.simulation.tick < self.end:
            stopped = f"interrupted: stopped after {done:,} of {self.end - self.first:,} steps"
        start = max(len(ticks) - max(TAIL_NUMBERS // self.spool.channels, 1), 0)
        signals = self.spool.read(start, len(ticks))
        tail = replace(self.empty, signals=signals, ticks=ticks[start:], stopped=stopped)
        return Streamed(len(ticks), tail, resumed_at)
