"""Choose the constants in blocks/estimators/settling/tuning.py, and check them on held-out steps.

Every candidate is scored on the real steps (as they are, and varied), on the made-up cases and on
simulated sensors. Of those that are never wrong on a made-up case whose measurand is steady, the
one with the least loss is chosen. For the check, the choice is made again without each source of
real steps, and is scored on that source alone.

Usage: python benchmarks/settling_tuning.py [CANDIDATES]
It needs the folder ../shared/data/steps, and about 3 s for each of 48 candidates.
"""

import sys
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.stats import qmc
from step_scores import HEADER, made_up_steps, real_steps, scores, simulated_steps, summary, varied

from measureloop.blocks import Context, SettlingPredictor, Setup
from measureloop.blocks.estimators.settling.tuning import Tuning
from measureloop.runner.cli.console import print_table

LOWEST = Tuning(0.11, 0.012, 0.3, 1.5, 220.0, 0.1, 0.3)
HIGHEST = Tuning(0.19, 0.028, 0.6, 4.0, 450.0, 0.7, 0.8)
WEIGHTS = {"real": 0.2, "varied": 0.35, "made up": 0.3, "simulated": 0.15}


class Candidate(SettlingPredictor):
    values: tuple[float, ...] = ()

    def setup(self, context: Context) -> Setup:
        setup = super().setup(context)
        return replace(setup, constants={**setup.constants, **Tuning(*self.values).constants()})


def candidates(count: int) -> list[Tuning]:
    """Evenly spread over the logarithms of the ranges, and rounded to two digits."""
    points = qmc.Halton(len(LOWEST), seed=0).random(count)
    values = np.exp(qmc.scale(points, np.log(LOWEST), np.log(HIGHEST)))
    return [Tuning(*(float(f"{value:.2g}") for value in row)) for row in values]


def loss(table: pd.DataFrame) -> pd.Series:
    """A wrong flag or a slower estimate costs twice as much as no flag. Gains count up to 2.2."""
    sooner = np.log(table.flag.clip(0.3, 2)).where(~table.wrong).fillna(0)
    estimate = 2 * (table.gain < 0.9) - np.log(table.gain.clip(0.6, 2.2))
    return estimate + 2 * table.wrong + table.flag.isna() - 0.2 * sooner


def best(table: pd.DataFrame) -> int:
    means = loss(table).groupby([table.candidate, table.kind]).mean().unstack()
    steady = table[(table.kind == "made up") & (table.name != "moving measurand")]
    unsafe = steady.groupby("candidate").wrong.sum()
    return int(((means * pd.Series(WEIGHTS)).sum(axis=1) + unsafe).idxmin())


def main(count: int = 48) -> None:
    real, tunings = real_steps(), candidates(count)
    sets = {
        "real": real,
        "varied": [varied(step, *how) for step in real for how in ((2, 0.0), (1, 0.004))],
        "made up": made_up_steps(range(4), (0.5, 1, 2.5)),
        "simulated": simulated_steps(range(50)),
    }
    table = pd.concat(
        (
            scores(steps, Candidate(values=tuning)).assign(candidate=i, kind=kind)
            for i, tuning in enumerate(tunings)
            for kind, steps in sets.items()
        ),
        ignore_index=True,
    )
    report(table, tunings)


def report(table: pd.DataFrame, tunings: list[Tuning]) -> None:
    chosen, sources = best(table), sorted(set(table.source[table.kind == "real"]))
    choices = {source: best(table[table.source != source]) for source in sources}
    held_out = table[table.candidate == table.source.map(choices)]
    print(
        tunings[chosen], f"{len(set(choices.values()))} choices in {len(sources)} folds", sep="\n"
    )
    parts = {"chosen": table[table.candidate == chosen], "held out": held_out}
    rows = [
        [f"{kind}, {name}", *summary(each)]
        for name, part in parts.items()
        for kind, each in part.groupby("kind", sort=False)
    ]
    print_table(["", *HEADER], rows)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
