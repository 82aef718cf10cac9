"""Trying values: a run for each plant and seed, and the margins for each plant and loop."""

import functools
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ....blocks.core.kernels import Mat
from ....diagrams.diagram import Diagram
from ...parallel.runs import Case
from ...results.result import Result
from ..linearize.experiment import loop_gain
from ..linearize.loop import LoopGain
from ..optimisation.pool import BAD_POINT, TrialPool, simulate
from ..optimisation.unknowns import Values
from .affine_loop import AffineLoop
from .criteria import Criteria

Figures = dict[str, float]

# Each margin's title, and whether more of it is better.
MARGINS = {
    "phase_margin": ("phase margin (°)", True),
    "gain_margin": ("gain margin", True),
    "delay_margin": ("delay margin (s)", True),
    "peak_sensitivity": ("peak sensitivity", False),
}


class TuningTrial(NamedTuple):
    values: Values
    metrics: Mapping[str, Mat]  # a row for each plant, and a column for each seed
    margins: Mapping[str, float]  # the worst over the plants and loops
    is_stable: bool = True
    failure: str | None = None


class TrialJob(NamedTuple):
    """The runs of some seeds, or else the margins of a loop."""

    values: Values
    plant: int
    seeds: Sequence[int] = ()
    loop: str = ""


@dataclass(frozen=True)
class Bench:
    """All that a trial needs, in a form that can be sent to another process."""

    diagram: Diagram  # with its emulators and probes
    names: Sequence[str]
    plants: Sequence[Mapping[str, Any]]
    inputs: Mapping[str, ArrayLike] | None
    steps: int
    engine: str
    is_noisy: bool
    time: float | None  # of the loops' operating point
    criteria: Criteria
    loops: Sequence[str] = ()

    @property
    def duration(self) -> float:
        return self.steps * (self.diagram.dt or 1.0)

    def judging(self, names: Iterable[str]) -> "Bench":
        """With these metrics as well."""
        every = tuple(dict.fromkeys([*names, *self.criteria.names]))
        return replace(self, criteria=replace(self.criteria, names=every))

    def with_values(self, values: Values, plant: int = 0) -> Diagram:
        """With no values, the unknowns keep their own."""
        own = dict(zip(self.names, values, strict=False))
        return self.diagram.with_parameters({**self.plants[plant], **own})

    def run(self, values: Values, seed: int, plant: int = 0) -> Result:
        return simulate(self.with_values(values, plant), self.inputs, self.steps, seed, self.engine)

    def loop_gain(self, diagram: Diagram, loop: str) -> LoopGain:
        return loop_gain(diagram, loop, self.time, self.inputs, self.engine)[0]

    def __call__(self, job: TrialJob) -> list[Figures] | str:
        """The figures of each seed or of the loop, or else why there are none."""
        try:
            diagram = self.with_values(job.values, job.plant)
            return [self.margins(diagram, job.loop)] if job.loop else self._runs(diagram, job.seeds)
        except BAD_POINT as error:
            return str(error) or type(error).__name__

    def _runs(self, diagram: Diagram, seeds: Sequence[int]) -> list[Figures]:
        simulation, steps, data = Case(diagram, self.inputs, self.steps).prepared(
            seeds[0], self.engine
        )
        found = []
        for seed in seeds:
            if found:
                simulation.reset(seed)
            found.append(self.criteria(simulation.advance(steps, data)))
        return found

    def margins(self, diagram: Diagram, loop: str) -> Figures:
        found = self.loop_gain(diagram, loop).margins
        either_way = max(found.gain_margin, 1 / found.gain_margin)
        figures = {name: getattr(found, name) for name in ("stable", *MARGINS)}
        return figures | {"gain_margin": either_way}


class TrialRunner:
    """Turns sets of values into trials. If `may_guess`, it takes an affine loop's short cut."""

    def __init__(
        self, bench: Bench, seeds: Sequence[int], pool: TrialPool, may_guess: bool
    ) -> None:
        self._bench, self._seeds, self._pool = bench, seeds, pool
        self._affine: dict[tuple[int, str], AffineLoop | None] | None = None if may_guess else {}

    def __call__(self, points: Sequence[Values]) -> Iterator[TuningTrial]:
        plants = range(len(self._bench.plants))
        loops = [(plant, loop) for plant in plants for loop in self._bench.loops]
        # Slow runs are worth a job each, and quick ones are quicker together.
        groups = [(seed,) for seed in self._seeds] if self._pool.is_slow else [self._seeds]
        self._find_affine_loops(points, loops)
        known = [[self._guess(values, *each) for each in loops] for values in points]
        jobs = []
        for values, margins in zip(points, known, strict=True):
            jobs += [TrialJob(values, plant, seeds) for plant in plants for seeds in groups]
            jobs += [
                TrialJob(values, p, loop=w)
                for (p, w), m in zip(loops, margins, strict=True)
                if not m
            ]
        outcomes = self._pool.map(self._bench, jobs)
        for values, margins in zip(points, known, strict=True):
            runs = [next(outcomes) for _ in range(len(plants) * len(groups))]
            yield _trial(values, runs, [m or next(outcomes) for m in margins], len(plants))

    def _find_affine_loops(self, points: Sequence[Values], loops: list[tuple[int, str]]) -> None:
        def gain_at(plant: int, loop: str, values: Values) -> LoopGain:
            return self._bench.loop_gain(self._bench.with_values(values, plant), loop)

        if self._affine is None and (usable := [values for values in points if all(values)]):
            centre = usable[len(usable) // 2]
            self._affine = {
                k: AffineLoop.around(centre, functools.partial(gain_at, *k)) for k in loops
            }

    def _guess(self, values: Values, plant: int, loop: str) -> list[Figures]:
        affine = (self._affine or {}).get((plant, loop))
        return [found] if affine and (found := affine.margins(values)) else []


def _trial(
    values: Values, runs: list[list[Figures] | str], loops: list[list[Figures] | str], plants: int
) -> TuningTrial:
    failure = next((each for each in (*runs, *loops) if isinstance(each, str)), None)
    seeds, margins = _rows(runs), _rows(loops)
    metrics = {
        n: np.array([row[n] for row in seeds]).reshape(plants, -1) for r in seeds[:1] for n in r
    }
    if not all(row["stable"] for row in margins):
        return TuningTrial(values, metrics, {}, False, failure)
    worst = {
        name: float((min if is_good else max)(row[name] for row in margins))
        for name, (_, is_good) in MARGINS.items()
        if margins and all(name in row for row in margins)
    }
    return TuningTrial(values, metrics, worst, True, failure)


def _rows(outcomes: list[Any]) -> list[Figures]:
    """None at all if any job has failed."""
    return (
        [] if any(isinstance(each, str) for each in outcomes) else [r for o in outcomes for r in o]
    )
