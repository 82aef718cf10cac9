"""Setting blocks up again, with other values in the parameters that tunable names reach."""

import math
import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from types import FunctionType
from typing import Any, NamedTuple

import numpy as np
from pydantic import BaseModel

from ....blocks.core.binding import without_formulas
from ....blocks.core.block import Block
from ....blocks.core.formulas.values import leaves, mapped
from ....blocks.core.program import Program, is_numeric
from ....diagrams.addresses import Path, edited_parts
from ....diagrams.diagram import Port
from ....diagrams.plan import ExecutionPlan, plan
from ...compiler.fingerprint import fingerprint
from ...compiler.translation.ir import Store
from ..part import Part
from .reach import NotTunable, Share, why_no_number
from .tracing import Decision, TraceLog

Point = tuple[float, ...]  # a value for each coordinate


@dataclass(eq=False)
class Coordinate:
    """One number that the code holds, and the entries of blocks' parameters that it fills."""

    store: Store
    text: str  # what a kernel calls it
    names: frozenset[str]
    present: float  # NaN for None
    entries: list[tuple[str, Path, int]] = field(default_factory=list)


class Outline(NamedTuple):
    """All of some blocks that the code has built in."""

    ports_or_rates: Any
    sizes: Any
    kernels: Any
    switches: Any
    noise: Any


@dataclass(eq=False)
class Probe:
    point: Point
    trace: TraceLog
    error: str = ""  # why the host refuses these values
    blocks: dict[str, Block] = field(default_factory=dict)
    programs: dict[str, Program] = field(default_factory=dict)
    outline: Outline | None = None

    @property
    def path(self) -> tuple[Decision, ...]:
        return tuple(self.trace.decisions.items())

    def variables(self) -> dict[Port, np.ndarray]:
        """The constants, and the initial states and outputs, each as a flat array."""
        return {
            Port(name, variable.name): np.ravel(variable.value)
            for name, program in self.programs.items()
            for variable in program.variables.values()
            if variable.role in ("constant", "state", "output") and is_numeric(variable.value)
        }


class Prober:
    """For one block, or for the blocks of one continuous group, which share their constants."""

    def __init__(
        self, part: Part, shares: Mapping[str, list[Share]], arguments: Mapping[Store, str]
    ) -> None:
        self._part, self._leaves = part, part.plan.draft.leaves
        self._blocks = {name: without_formulas(self._leaves[name].block) for name in shares}
        self.names = frozenset(n for each in shares.values() for s in each for n in s.value.names)
        first, block = next(iter(self._blocks.items()))
        self.subject = f"block {first!r} ({type(block).__name__})"
        if len(shares) > 1 or len(self._programs(part.plan)) > 1:
            self.subject = f"the continuous group of {first!r}"
        self.coordinates = self._coordinates(shares, arguments)

    def parameter(self, block: str, path: Path) -> Any:
        return _at(self._blocks[block], path)

    def probe(self, point: Point, is_validated: bool = True) -> Probe:
        """An entry whose coordinate is NaN keeps its present value."""
        probe = Probe(point, TraceLog())
        traced = [
            probe.trace.traced(x, c.text) for x, c in zip(point, self.coordinates, strict=True)
        ]
        # A user's setup may raise anything at values that it was not written for.
        with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
            try:
                probe.blocks = self._validated(point) if is_validated else self._blocks
            except Exception as error:
                probe.error = str(error) or type(error).__name__
            try:
                blocks = self._filled(probe.blocks or self._blocks, traced)
                for block in blocks.values():
                    block.check_parameters()
                if not probe.error:
                    probe.programs = self._programs(replanned(self._part, blocks))
                    probe.outline = self._outline(probe.blocks, probe.programs)
            except Exception as error:
                said = str(error).removeprefix(f"{self._part.instrumented.place}: ")
                probe.error = probe.error or said or type(error).__name__
        return probe

    def takes_infinity(self, index: int) -> bool:
        """Whether a coordinate is a limit, for which infinity stands for none."""
        point = tuple(math.inf if i == index else math.nan for i in range(len(self.coordinates)))
        try:
            self._validated(point)
        except Exception:
            return False
        return True

    def _coordinates(
        self, shares: Mapping[str, list[Share]], arguments: Mapping[Store, str]
    ) -> list[Coordinate]:
        sources = {}
        for name, each in shares.items():
            for path, start, (store, _, names) in each:
                if cause := why_no_number(value := self.parameter(name, path)):
                    raise NotTunable(names, f"{'.'.join(map(str, (name, *path)))} {cause}")
                present = np.array(value, dtype=float).ravel().tolist()
                for i in range(store.size):
                    text = f"{arguments[store]}[{i}]"
                    sources[name, path, start + i] = store, text, names, present[start + i]
        found: dict[str, Coordinate] = {}
        for entry, source in sources.items():
            found.setdefault(source[1], Coordinate(*source)).entries.append(entry)
        return list(found.values())

    def _edits(self, numbers: Sequence[float]) -> Iterator[tuple[str, Path, Any]]:
        flat: dict[tuple[str, Path], list[Any]] = {}
        for number, coordinate in zip(numbers, self.coordinates, strict=True):
            for name, path, index in () if math.isnan(number) else coordinate.entries:
                if (name, path) not in flat:
                    flat[name, path] = list(leaves(self.parameter(name, path)))
                flat[name, path][index] = number
        for (name, path), entries in flat.items():
            rest = iter(entries)
            yield name, path, mapped(lambda _, rest=rest: next(rest), self.parameter(name, path))

    def _validated(self, point: Point) -> dict[str, Block]:
        edits, blocks = list(self._edits(point)), {}
        for name, block in self._blocks.items():
            own = [(path, value) for owner, path, value in edits if owner == name]
            blocks[name] = block.with_parameters(**edited_parts(block, block, own))
            for path, value in own:
                if _at(blocks[name], path) not in (value, None):
                    raise ValueError(f"it converts the value that is given for {path[-1]}.")
        return blocks

    def _filled(self, blocks: Mapping[str, Block], numbers: Sequence[float]) -> dict[str, Block]:
        filled = dict(blocks)
        for name, path, value in self._edits(numbers):
            filled[name] = _replaced(filled[name], path, value)
        return filled

    def _programs(self, whole: ExecutionPlan) -> dict[str, Program]:
        solvers = [n for n, group in whole.groups.items() if self._blocks.keys() & group.members]
        return {name: whole.programs[name] for name in (*self._blocks, *solvers)}

    def _outline(self, blocks: Mapping[str, Block], programs: Mapping[str, Program]) -> Outline:
        ports = []
        for name, block in blocks.items():
            wires = self._leaves[name].wires
            widths = {port: self._part.plan.widths[source] for port, source in wires.items()}
            ports += [block.input_ports(len(wires)), block.widths(widths), block.period_in_ticks()]
        variables = [v for program in programs.values() for v in program.variables.values()]
        calls = [call for p in programs.values() for call in (*p.output, *p.update)]
        draws = [p.feed.draw for p in programs.values() if p.feed and p.feed.draw]
        return Outline(
            ports,
            {v.name: v.value.shape for v in variables if isinstance(v.value, np.ndarray)},
            [(_code(c.function), c.phase, [v.name for v in c.arguments]) for c in calls],
            [v.value for v in variables if isinstance(v.value, int)],
            [draw(np.random.default_rng(0), 16).tobytes() for draw in draws],
        )


def replanned(part: Part, blocks: Mapping[str, Block]) -> ExecutionPlan:
    """The part's plan with some blocks swapped for others that have the same ports."""
    draft = part.plan.draft
    swapped = {name: replace(draft.leaves[name], block=block) for name, block in blocks.items()}
    programs = {name: program for name, program in draft.programs.items() if name not in blocks}
    draft = draft._replace(leaves=draft.leaves | swapped, programs=programs)
    return plan(part.instrumented, draft=draft)


def _code(function: Any) -> Any:
    """What is equal for equal kernels, even if each setup makes its own."""
    is_made_once = isinstance(function, FunctionType) and "<" not in function.__qualname__
    return function if is_made_once else fingerprint(function, compiled=True).digest


def _at(holder: Any, path: Path) -> Any:
    for key in path:
        holder = getattr(holder, key) if isinstance(holder, BaseModel) else holder[key]
    return holder


def _replaced(holder: Any, path: Path, value: Any) -> Any:
    """A copy with one part changed, and not validated, which would make a traced number plain."""
    if not path:
        return value
    key, inner = path[0], _replaced(_at(holder, path[:1]), path[1:], value)
    if isinstance(holder, BaseModel):
        return holder.model_copy(update={key: inner})
    if isinstance(holder, dict):
        return holder | {key: inner}
    return (*holder[:key], inner, *holder[key + 1 :])
