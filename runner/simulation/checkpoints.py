"""A simulation's whole state, and its file.

State is keyed by block and variable, never by its place in memory, so the file does not depend on
how a release lays out or orders its blocks.
"""

import math
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...blocks.core.errors import InputError, MeasureloopWarning, located
from ...blocks.core.kernels import Vec
from ...diagrams.diagram import Port, whole_number
from ..engines.divergence import DivergenceCheck
from ..engines.schedule import Schedule
from .archives import Arrays
from .feeds import Feeds
from .identity import describe, difference
from .python_state import StateEncoder

KIND = "checkpoint"
VERSION = 1

_CHANGING = ("output", "state", "work")


@dataclass(frozen=True)
class SimulationState:
    """The parts of a simulation that change as it runs."""

    schedule: Schedule
    feeds: Feeds
    divergence: DivergenceCheck
    last: Vec  # the newest recorded row, which a decimated scope holds between its ticks

    def capture(self, tick: int, seed: int) -> tuple[dict[str, Any], Arrays]:
        schedule, plan = self.schedule, self.schedule.plan
        arrays: Arrays = {"numbers": schedule.memory[: schedule.state_size], "last": self.last}
        state: dict[str, dict[str, Any]] = {}
        for name in plan.programs:
            encoder, state[name] = self._encoder(name, arrays), {}
            for key, variable in self._variables(name).items():
                if (port := Port(name, key)) in schedule.spans:
                    shape = list(np.shape(variable.value))
                    entry = {"at": schedule.spans[port].start, "shape": shape}
                else:
                    with located(f"block {name!r}, state {key!r}"):
                        entry = {"object": encoder.encode(schedule.objects[port])}
                state[name][key] = {"role": variable.role, **entry}
        return {
            "tick": tick,
            "seed": seed,
            "diagram": describe(plan.leaves, plan.dt),
            "state": state,
            "streams": self.feeds.stream_states(),
            "may_be_missing": [port for port in schedule.watched if self._flags(port).any()],
            "last": {name: tap.columns.start for name, tap in schedule.taps.items()},
        }, arrays

    def restore(self, header: Any, arrays: Arrays) -> tuple[int, int]:
        """Take over a captured state and return its tick and seed, or change nothing and raise."""
        schedule, plan = self.schedule, self.schedule.plan
        if change := difference(header["diagram"], plan.leaves, plan.dt):
            if change.is_in_code:
                raise InputError(f"{change}. Resume with the code and the Python that saved it.")
            raise InputError(
                f"it was saved from another diagram: {change}. "
                "Resume with the diagram and the settings that it was saved from."
            )
        tick, seed = (whole_number(header[key], key, 0) for key in ("tick", "seed"))
        memory, objects = schedule.memory.copy(), {}
        for name in plan.programs:
            with located(f"block {name!r}"):
                self._read_block(name, header["state"][name], arrays, memory, objects)
        last = self.last.copy()
        for name, tap in schedule.taps.items():
            _copy(arrays["last"], header["last"][name], last[tap.columns])
        missing = {Port(*port) for port in header["may_be_missing"]}
        self.feeds.restore_streams(header["streams"])
        schedule.memory[:], self.last[:] = memory, last
        schedule.objects.update(objects)
        for port in schedule.watched:
            self._flags(port)[:] = port in missing
        return tick, seed

    def _read_block(
        self, name: str, saved: Any, arrays: Arrays, memory: Vec, objects: dict[Port, Any]
    ) -> None:
        variables, encoder = self._variables(name), self._encoder(name, arrays)
        saved = self._migrated(name, saved, arrays["numbers"])
        for key in sorted(variables.keys() | saved.keys()):
            port, variable, entry = Port(name, key), variables.get(key), saved.get(key)
            span = self.schedule.spans.get(port)
            if variable and entry and not span:
                objects[port] = encoder.decode(entry["object"])
            elif variable and entry and entry.get("shape") == np.shape(variable.value):
                memory[span] = np.ravel(entry["value"])
            elif entry and entry["role"] != "work":
                raise InputError(
                    f"it no longer has the saved {entry['role']} {key!r} in that shape. "
                    "Resume with the code that wrote the checkpoint."
                )
            elif variable:
                if span:
                    memory[span] = np.ravel(variable.value)
                if variable.role == "state":
                    text = f"block {name!r}: the checkpoint has no {key!r}, which starts afresh."
                    warnings.warn(text, MeasureloopWarning, stacklevel=2)

    def _migrated(self, name: str, saved: Any, numbers: Vec) -> dict[str, Any]:
        """A block's saved entries as its present version wants them, each array with its value."""
        entries = {key: entry for key, entry in saved.items() if "object" in entry}
        values = {}
        for key in saved.keys() - entries.keys():
            start, shape = saved[key]["at"], saved[key]["shape"]
            values[key] = numbers[start : start + math.prod(shape)].reshape(shape).copy()
        for key, value in self.schedule.plan.leaves[name].block.migrate_state(values).items():
            role = saved[key]["role"] if key in saved else "state"
            entries[key] = {"role": role, "shape": np.shape(value), "value": value}
        return entries

    def _variables(self, name: str) -> dict[str, Any]:
        variables = self.schedule.plan.programs[name].variables
        return {key: variable for key, variable in variables.items() if variable.role in _CHANGING}

    def _encoder(self, name: str, arrays: Arrays) -> StateEncoder:
        return StateEncoder(arrays, [variable.value for variable in self._variables(name).values()])

    def _flags(self, port: Port) -> np.ndarray:
        span, start = self.schedule.spans[port], self.schedule.watched_span.start
        return self.divergence.may_be_nan[span.start - start : span.stop - start]


def _copy(source: np.ndarray, start: int, target: Vec) -> None:
    target[:] = source[start : start + len(target)].reshape(target.shape)
