"""A diagram in motion: stepped one sample at a time, or advanced by many."""

import time
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NoReturn, Self

import numpy as np
from numpy.typing import ArrayLike

from ...blocks.core.errors import InputError, MeasureloopError, located
from ...blocks.core.kernels import Mat
from ...blocks.core.missing import masked_as_nan
from ...blocks.core.storage import PathLike
from ...diagrams.cautions import RunWatch
from ...diagrams.diagram import Diagram, whole_number
from ..engines import BlockFailure
from ..engines.schedule import Schedule
from ..results.panels import panels_of
from ..results.result import Result, RunError, named_channels
from .archives import Arrays, opened_archive, write_archive
from .checkpoints import KIND, VERSION, SimulationState
from .executable import Lease
from .memory import allocate_records

_CHUNK_SECONDS = 0.05
_DRAW_AHEAD = 1024
_PLAIN_NUMBERS = frozenset({float, np.float64, int})
_NUMBERS_AT_ONCE = 2**18


class Simulation:
    """A diagram and its state, to be run a tick or many ticks at a time.

    However a run is split into calls, it gives the same bits.

    Parameters
    ----------
    diagram
        What to run. Later changes to it do not reach the simulation.
    seed
        Chooses the noise. The same seed gives the same bits.
    engine
        "compiled"; "python", for debugging; or "c", which runs the exported C and needs a C
        compiler.

    Attributes
    ----------
    tick
        The number of the next tick, counted from 0.
    dt
        The time between ticks, in seconds.

    Examples
    --------
    >>> from measureloop.blocks import Gain, Input, Scope
    >>> from measureloop.diagrams import Diagram
    >>> from measureloop.runner import Simulation
    >>> d = Diagram(dt=0.1)
    >>> _ = d.add("amplifier", Gain(2.0), d.add("u", Input()))
    >>> _ = d.add("scope", Scope(), y="amplifier")
    >>> simulation = Simulation(d)
    >>> simulation.step(u=1.5)
    {'y': 3.0}
    >>> simulation.advance(2, {"u": [2, 3]})["y"].tolist()
    [4.0, 6.0]
    """

    def __init__(self, diagram: Diagram, seed: int = 0, engine: str = "compiled") -> None:
        if not isinstance(diagram, Diagram):
            raise InputError(f"expected a Diagram, got {diagram!r:.60}. Open a file with load().")
        self.diagram, self.engine = diagram.copy(), engine
        self._lease = Lease(diagram, engine)
        schedule, self._feeds, self._divergence, self._engine = self._lease.executable
        self._schedule, self.dt = schedule, schedule.plan.dt
        with located(diagram.place):
            self._panels = panels_of(schedule)
        self._last = np.zeros((len(schedule.tapped), 1))
        self._last_flat = self._last[:, 0]
        self._connect(self._feeds.rows, self._last)
        self._picks = [(name, _pick(tap.columns)) for name, tap in schedule.taps.items()]
        self._slots = {name: _pick(columns) for name, columns in self._feeds.inputs.items()}
        self._state = SimulationState(schedule, self._feeds, self._divergence, self._last_flat)
        self._chunk = 16
        self.watch = RunWatch(
            schedule.plan, diagram.place, lambda port: schedule.memory[schedule.spans[port]]
        )
        self.reset(seed)

    @property
    def t(self) -> float:
        """The time of the next tick."""
        return self.tick * self.dt

    @property
    def schedule(self) -> Schedule:
        """Where each variable lies in memory, for tools that inspect a run from inside."""
        self._lease.keep()
        return self._schedule

    @property
    def inputs(self) -> dict[str, int]:
        """Each Input's width, by name."""
        return {name: span.stop - span.start for name, span in self._feeds.inputs.items()}

    @property
    def outputs(self) -> dict[str, int]:
        """Each recorded signal's width, by name."""
        return {name: t.columns.stop - t.columns.start for name, t in self._schedule.taps.items()}

    @property
    def channels(self) -> dict[str, tuple[str, ...]]:
        """The channels' names, for each recorded vector signal that has them."""
        return named_channels(self._panels)

    def reset(self, seed: int | None = None) -> None:
        """Go back to tick 0 and the initial state.

        Parameters
        ----------
        seed
            The seed from now on. None keeps the present one.
        """
        if seed is not None:
            self.seed = whole_number(seed, "seed", 0)
        self.tick = 0
        self._failure: str | None = None
        self._schedule.reset()
        self._feeds.reset(self.seed)
        self._divergence.may_be_nan[:] = 0
        self._last[:] = 0
        self.watch.reset()

    def save(self, path: PathLike) -> None:
        """Write a checkpoint: the whole state, the noise streams included.

        Parameters
        ----------
        path
            The file. An earlier one is replaced only once the new one is complete.
        """
        write_archive(path, KIND, VERSION, *self.snapshot())

    def restore(self, path: PathLike) -> Self:
        """Go on from a checkpoint, at its tick and with its seed.

        Parameters
        ----------
        path
            A checkpoint of the same diagram. One of another diagram is refused.

        Returns
        -------
        Simulation
            This simulation.
        """
        with opened_archive(path, KIND, VERSION) as saved:
            self.adopt(*saved)
        return self

    def snapshot(self) -> tuple[dict[str, Any], Arrays]:
        """What a checkpoint would hold, without a file. `adopt` takes it.

        Returns
        -------
        header
            The tick, the seed and where each variable lies, as plain data.
        arrays
            The numbers. They are views that the next tick changes, so copy them to keep them.
        """
        if self._failure:
            raise MeasureloopError(f"{self._failure} Its state is of no use: call reset().")
        self._lease.keep()
        with located(self.diagram.place):
            return self._state.capture(self.tick, self.seed)

    def adopt(self, header: dict[str, Any], arrays: Arrays) -> None:
        """Take over the state of a simulation of the same diagram.

        Parameters
        ----------
        header, arrays
            What its `snapshot` returned.
        """
        self.tick, self.seed = self._state.restore(header, arrays)
        self._failure = None

    def check_inputs(self, inputs: Mapping[str, ArrayLike], steps: int) -> dict[str, Mat]:
        """Raise InputError unless these data can feed a run.

        Parameters
        ----------
        inputs
            The data of each Input block, by name: a row for each tick, or one number for a
            constant. NaN is a missing sample.
        steps
            How many ticks the data must last.

        Returns
        -------
        dict
            Each input as a table, with at least `steps` rows and a column for each channel.
        """
        with located(self.diagram.place):
            return self._feeds.checked(inputs, steps)

    def expect(self, ticks: int) -> None:
        """Announce much work that will come in short pieces. It changes only the speed.

        The default engine compiles the diagram into one loop once that repays its cost. Told in
        advance, it does so at the start.

        Parameters
        ----------
        ticks
            About how many ticks all the coming calls of `advance` will run.
        """
        self._engine.expect(whole_number(ticks, "ticks", 0))

    def step(self, /, **inputs: Any) -> dict[str, Any]:
        """Run one tick.

        Parameters
        ----------
        **inputs
            One sample for each Input block, by name. NaN is a missing sample.

        Returns
        -------
        dict
            That tick's recorded signals by name: a float, or an array for a vector signal.
        """
        feeds = self._feeds
        if inputs.keys() != self._slots.keys():
            feeds.check_names(inputs)
        if feeds.position == feeds.filled:
            feeds.draw(self.tick, _DRAW_AHEAD)
        for name, slot in self._slots.items():
            try:
                if type(sample := inputs[name]) not in _PLAIN_NUMBERS:
                    sample = masked_as_nan(sample)
                feeds.rows[feeds.position, slot] = sample
            except (TypeError, ValueError):
                raise InputError(
                    f"Input {name!r} takes {self.inputs[name]} number(s), got {inputs[name]!r:.60}."
                ) from None
        self._run(1, 0)
        if self.watch.watched:
            self.watch.warn_of_findings()
        last, numbers = self._last_flat, self._last_flat.tolist()
        return {
            name: numbers[pick] if type(pick) is int else last[pick].copy()
            for name, pick in self._picks
        }

    def advance(
        self,
        steps: int,
        inputs: Mapping[str, ArrayLike] | None = None,
        after_chunk: Callable[[int], object] | None = None,
        *,
        longest_chunk: int = 2**20,
    ) -> Result:
        """Run many ticks, from where the simulation stands.

        Parameters
        ----------
        steps
            How many more ticks.
        inputs
            The data of each Input block for these ticks, by name: a row for each tick, or one
            number for a constant.
        after_chunk
            Called with the number of steps done, about twenty times a second or more often. If it
            returns true, the run stops there.
        longest_chunk
            The most ticks between two calls of `after_chunk`.

        Returns
        -------
        Result
            The signals recorded during these ticks.
        """
        steps, feeds, first = whole_number(steps, "steps", 0), self._feeds, self.tick
        tables = self.check_inputs(inputs or {}, steps)
        with located(self.diagram.place):
            records = allocate_records(len(self._last), self._rows(first, first + steps))
        if longest_chunk > 1:
            self._engine.expect(steps)
        try:
            copied = {} if feeds.attach(tables) else tables
            self._connect(feeds.rows, records)
            while (done := self.tick - first) < steps:
                if feeds.position == feeds.filled:
                    feeds.draw(self.tick, steps - done)
                count = min(steps - done, feeds.filled - feeds.position, self._chunk, longest_chunk)
                rows = feeds.rows[feeds.position : feeds.position + count]
                for name, table in copied.items():
                    rows[:, feeds.inputs[name]] = table[done : done + count]
                started = time.perf_counter()
                self._run(count, self._rows(first, self.tick))
                pace = count / max(time.perf_counter() - started, 1e-7)
                self._chunk = max(1, min(int(pace * _CHUNK_SECONDS), 64 * self._chunk))
                if after_chunk and after_chunk(self.tick - first):
                    break
        except RunError as error:
            error.result = self._result(records, first, str(error))
            raise
        finally:
            feeds.detach()
            self._connect(feeds.rows, self._last)
        self.watch.warn_of_findings()
        if recorded := self._rows(first, self.tick):
            self._last_flat[:] = records[:, recorded - 1]
        early = f"stopped after {self.tick - first:,} of {steps:,} steps"
        return self._result(records, first, early if self.tick - first < steps else None)

    def repeat(
        self, seeds: Sequence[int], steps: int, inputs: Mapping[str, ArrayLike]
    ) -> list[Result]:
        """Run from tick 0 once for each of the first few seeds, faster than one by one.

        It takes only as many seeds as fit in a short time, and stops before a run that fails or
        has a missing sample. It takes none if a block is plain Python. Run the seeds that are left
        with `reset` and `advance`.

        Parameters
        ----------
        seeds
            The seeds, in order.
        steps
            The ticks in each run.
        inputs
            The data of each Input block, by name: a row for each tick, or one number for a
            constant. NaN is a missing sample.

        Returns
        -------
        list of Result
            One for each seed that was run. It may be empty.
        """
        # Drawing all the noise first and making all the results last keeps each part's code in the
        # processor's cache, which saves a third of a short run's time.
        feeds, schedule, rows = self._feeds, self._schedule, self._rows(0, steps)
        if any(task.call.is_python for task in schedule.tasks):
            return []
        size = steps * feeds.rows.shape[1] + rows * len(self._last)
        seeds = seeds[: min(self._chunk // steps, _NUMBERS_AT_ONCE // max(size, 1))]
        seeds = [whole_number(seed, "seed", 0) for seed in seeds]
        tables, finished = self.check_inputs(inputs, steps), []
        fed = [feeds.whole(seed, steps, tables) for seed in seeds]
        self.reset()
        try:
            for feed in fed:
                schedule.reset()
                self._connect(feed, records := np.empty((len(self._last), rows)))
                if self._engine.advance(0, steps, 0, 0) < steps or self.watch.findings():
                    break
                finished.append(records)
        except BlockFailure:
            pass
        finally:
            self._connect(feeds.rows, self._last)
        results = []
        for seed, records in zip(seeds, finished, strict=False):
            self.seed, self.tick = seed, steps
            results.append(self._result(records, 0, None))
        self.reset()
        return results

    def _connect(self, feed: Mat, records: Mat) -> None:
        self._engine.feed_from(feed)
        self._engine.record_into(records)

    def _rows(self, start: int, stop: int) -> int:
        """How many of these ticks are recorded."""
        decimation = self._schedule.decimation
        return (-start // decimation) - (-stop // decimation)

    def _run(self, count: int, column: int) -> None:
        if self._failure:
            raise MeasureloopError(f"{self._failure} It cannot go on from there: call reset().")
        while count:
            start = self.tick
            try:
                done = self._engine.advance(start, count, self._feeds.position, column)
            except BlockFailure as failure:
                self.tick += failure.done
                cause = failure.__cause__
                what = f"failed {self._when()}: {type(cause).__name__}: {str(cause).rstrip('.')}."
                self._fail(failure.block, f'{what} Debug it with engine="python".', cause)
            self.tick += done
            if done < count:
                self._check_divergence()
                self.tick, done = self.tick + 1, done + 1
                column += self._rows(start, self.tick)
            self._feeds.position += done
            count -= done

    def _check_divergence(self) -> None:
        """Return only if what stopped the engine was a missing sample."""
        if first_fault := self._divergence.first_fault():
            port, value = first_fault
            mend = self.watch.mend_for_overflow(self.tick)
            if port.block in self._slots:
                mend = "Give NaN for a sample that is missing."
            what = f"went non-finite {self._when()}: its output {port.name!r} is {value}. {mend}"
            self._fail(port.block, what, None)

    def _when(self) -> str:
        return f"at tick {self.tick} (t = {self.t:.10g} s)"

    def _fail(self, block: str, what: str, cause: BaseException | None) -> NoReturn:
        self._failure = f"{self.diagram.place}: block {block!r} {what}"
        raise RunError(self._failure, block, self.tick) from cause

    def _result(self, records: Mat, first: int, stopped: str | None) -> Result:
        decimation = self._schedule.decimation
        ticks = range(first + -first % decimation, self.tick, decimation)
        signals = {name: records[pick, : len(ticks)].T for name, pick in self._picks}
        return Result(
            signals, ticks, self.dt, self.diagram, self.seed, self.engine, self._panels, stopped
        )


def _pick(columns: slice) -> Any:
    """An index that gives a scalar signal no axis of its own."""
    return columns.start if columns.stop - columns.start == 1 else columns
