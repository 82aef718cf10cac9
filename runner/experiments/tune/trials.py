"""Trying values: a run for each plant and seed, and the margins for each plant."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ....blocks.core.kernels import Mat
from ....diagrams.diagram import Diagram
from ...results.result import Result
from ..linearize.experiment import loop_gain
from ..linearize.loop import LoopGain
from ..optimisation.pool import BAD_POINT, TrialPool, simulate
from .criteria import Criteria

Values = tuple[float, ...]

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

    def with_values(self, values: Values | None, plant: int = 0) -> Diagram:
        own = dict(zip(self.names, values or (), strict=False))
        return self.diagram.with_parameters({**self.plants[plant], **own})

    def run(self, values: Values | None, seed: int, plant: int = 0) -> Result:
        return simulate(self.with_values(values, plant), self.inputs, self.steps, seed, self.engine)

    def loop_gain(self, diagram: Diagram, loop: str) -> tuple[LoopGain, list[str]]:
        return loop_gain(diagram, loop, self.time, self.inputs, self.engine)

    def __call__(self, job: tuple[Values, int, int | str]) -> dict[str, float] | str:
        """A seed's metrics or a loop's margins, or else why there are none."""
        values, plant, seed_or_loop = job
        try:
            if not isinstance(seed_or_loop, str):
                return self.criteria(self.run(values, seed_or_loop, plant))
            found = self.loop_gain(self.with_values(values, plant), seed_or_loop)[0].margins
        except BAD_POINT as error:
            return str(error)
        # The factor by which the gain may rise or fall.
        either_way = {
            "gain_margin": max(found.gain_margin, 1 / found.gain_margin),
            "stable": found.stable,
        }
        return {name: getattr(found, name) for name in MARGINS} | either_way


def run_trials(
    bench: Bench, points: Sequence[Values], seeds: Sequence[int], pool: TrialPool
) -> list[TuningTrial]:
    plants = range(len(bench.plants))
    parts = [(plant, each) for kind in (seeds, bench.loops) for plant in plants for each in kind]
    outcomes = iter(pool.map(bench, [(values, *part) for values in points for part in parts]))
    trials = []
    for values in points:
        own = [next(outcomes) for _ in parts]
        runs, loops = own[: len(plants) * len(seeds)], own[len(plants) * len(seeds) :]
        metrics = {n: np.reshape(v, (len(plants), -1)) for n, v in _columns(runs).items()}
        margins = _columns(loops)
        is_stable = all(margins.pop("stable", ()))
        worst = {n: float((min if MARGINS[n][1] else max)(v)) for n, v in margins.items()}
        failure = next((each for each in own if isinstance(each, str)), None)
        trials.append(TuningTrial(values, metrics, worst if is_stable else {}, is_stable, failure))
    return trials


def _columns(rows: Iterable[dict[str, float] | str]) -> dict[str, list[float]]:
    """By name, or nothing if any row has failed."""
    columns: dict[str, list[float]] = {}
    for row in rows:
        if isinstance(row, str):
            return {}
        for name, value in row.items():
            columns.setdefault(name, []).append(value)
    return columns
