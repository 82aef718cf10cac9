"""What enters a run from outside its kernels: the blocks' random streams, and the inputs."""

import copy
import functools
import hashlib
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...blocks.core.errors import InputError, suggest
from ...blocks.core.kernels import Mat
from ...blocks.core.missing import masked_as_nan
from ..engines.schedule import Schedule


def random_stream(seed: int, name: str) -> np.random.Generator:
    """A block's own random stream, which no other block and no chunk size can change."""
    # These words are SeedSequence(seed, spawn_key=key)'s own, which it is slow to assemble.
    words = np.frombuffer(int(seed).to_bytes(16, "little") + _key(name), dtype="<u4")
    return np.random.Generator(np.random.PCG64(words.astype(np.uint32)))


@functools.lru_cache(maxsize=1024)
def _key(name: str) -> bytes:
    return hashlib.sha256(name.encode("utf-8", "surrogatepass")).digest()[:16]


def feed_buffer(width: int) -> Mat:
    """As many rows as stay in the processor's cache between their filling and their use."""
    return np.zeros((max(1, min(2**15, 2**16 // max(width, 1))), width))


class Feeds:
    """A buffer with one row a tick. Rows from `position` up to `filled` hold noise drawn ahead."""

    def __init__(self, schedule: Schedule, rows: Mat) -> None:
        self.rows = self.buffer = rows
        self.inputs = {f.leaf.name: f.columns for f in schedule.feeders if f.feed.draw is None}
        self._random = [(f.leaf, f.feed.draw, f.columns) for f in schedule.feeders if f.feed.draw]
        self.generators: dict[str, np.random.Generator] = {}
        self.position = self.filled = 0
        self._drawn_from: tuple[int, dict[str, Any]] = 0, {}

    def reset(self, seed: int) -> None:
        self.generators = {leaf.name: random_stream(seed, leaf.name) for leaf, _, _ in self._random}
        self.position = self.filled = 0

    def draw(self, tick: int, count: int) -> None:
        """Start the buffer afresh, with the noise of up to `count` ticks from `tick` on."""
        self.position, self.filled = 0, min(count, len(self.rows))
        self._drawn_from = (
            tick,
            {name: g.bit_generator.state for name, g in self.generators.items()},
        )
        for leaf, draw, columns in self._random:
            due = self.rows[(leaf.offset - tick) % leaf.every : self.filled : leaf.every, columns]
            due[:] = draw(self.generators[leaf.name], len(due))

    def whole(self, seed: int, steps: int, tables: Mapping[str, Mat]) -> Mat:
        """All the rows of a run from tick 0, in an array of their own."""
        rows = np.zeros((steps, self.buffer.shape[1]))
        for leaf, draw, columns in self._random:
            due = rows[leaf.offset :: leaf.every, columns]
            due[:] = draw(random_stream(seed, leaf.name), len(due))
        for name, table in tables.items():
            rows[:, self.inputs[name]] = table[:steps]
        return rows

    def attach(self, tables: Mapping[str, Mat]) -> bool:
        """Let a lone Input's own data stand in for the buffer, if it can. That spares a copy."""
        table = next(iter(tables.values())) if len(tables) == 1 and not self._random else None
        if table is None or not (table.flags.c_contiguous and table.flags.aligned):
            return False
        self.rows, self.position, self.filled = table.view(), 0, len(table)
        self.rows.flags.writeable = False
        return True

    def detach(self) -> None:
        if self.rows is not self.buffer:
            self.rows, self.position, self.filled = self.buffer, 0, 0

    def stream_states(self) -> dict[str, Any]:
        """Each stream's state as if nothing had been drawn ahead."""
        generators = self.generators
        if self.position < self.filled:
            (tick, states), generators = self._drawn_from, copy.deepcopy(generators)
            for leaf, draw, _ in self._random:
                generators[leaf.name].bit_generator.state = states[leaf.name]
                if used := len(range((leaf.offset - tick) % leaf.every, self.position, leaf.every)):
                    draw(generators[leaf.name], used)
        return {name: generator.bit_generator.state for name, generator in generators.items()}

    def restore_streams(self, states: Mapping[str, Any]) -> None:
        generators = copy.deepcopy(self.generators)
        for name, generator in generators.items():
            generator.bit_generator.state = states[name]
        self.generators, self.position, self.filled = generators, 0, 0

    def check_names(self, names: Collection[str]) -> None:
        for name in names:
            if name not in self.inputs:
                raise InputError(f"there is no Input {name!r}. {suggest(name, self.inputs)}")
        for name in self.inputs:
            if name not in names:
                raise InputError(
                    f"Input {name!r} has no data. Bind it: inputs={{{name!r}: array}} in Python, "
                    f"or --input {name}=FILE:COLUMN on the command line."
                )

    def checked(self, inputs: Mapping[str, ArrayLike], steps: int) -> dict[str, Mat]:
        """Each input as `steps` rows. A single number stands for a constant."""
        self.check_names(inputs)
        tables = {}
        for name, columns in self.inputs.items():
            data, width = as_samples(name, inputs[name]), columns.stop - columns.start
            if data.ndim == 0:
                data = np.broadcast_to(data, (steps, width))
            table = data[:, None] if data.ndim == 1 else data
            if table.shape[1:] != (width,):
                raise InputError(
                    f"Input {name!r} has width {width}, but its data has shape {data.shape}. "
                    "Give one row for each tick and one column for each channel, or set its width."
                )
            if len(table) < steps:
                raise InputError(
                    f"Input {name!r} has {len(table):,} samples, too few for {steps:,} steps. "
                    "Run fewer steps."
                )
            tables[name] = table
        return tables


def as_samples(name: str, data: ArrayLike) -> np.ndarray:
    """An input's data as floats. Masked samples become missing ones."""
    try:
        if np.iscomplexobj(numbers := masked_as_nan(data)):
            raise TypeError("they are complex")
        return np.asarray(numbers, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"Input {name!r} takes real numbers: {error}.") from None
