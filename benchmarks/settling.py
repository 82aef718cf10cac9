"""SettlingPredictor: its accuracy on simulated and real sensors, and its speed.

Targets: weighing settles within 30 samples; once settled on an ideal sensor, an RMS error within
1.2 times the Cramér-Rao bound; on real steps, the first `settled` wrong on at most 10 % and raised
on at least 80 %, a median gain of 1.4, and a gain below 0.9 on at most 5 %; 100,000 samples a
second. settling_tuning.py gives the figures on held-out steps.

Usage: python benchmarks/settling.py [weighing] [ideal] [cases] [population] [real] [speed]
`real` needs the folder ../shared/data/steps. All of it takes about two minutes.
"""

import sys

import numpy as np
import pandas as pd
import step_scores
from step_scores import HEADER, KnownStep, Signals, rows_needed, summary
from timing import best_time

from measureloop import blocks as b
from measureloop.blocks.design import cramer_rao_bound
from measureloop.diagrams import Diagram
from measureloop.runner import measure, run
from measureloop.runner.cli.console import print_table
from measureloop.runner.results.metrics import settling_samples

FIRST_SEED = 900_000_000  # apart from those on which the constants were chosen
MASS = np.repeat([100.0, 150.0, 200.0, 50.0], 2000)


def scale(variance: float) -> Diagram:
    d = Diagram(dt=1.0)
    d.add("scale", b.Scale(), d.add("mass", b.Input()))
    d.add("y", b.Sum("++"), "scale", d.add("noise", b.Noise(variance**0.5)))
    d.add("scope", b.Scope(), estimate=d.add("predictor", b.SettlingPredictor(-9.81), "y"))
    return d


def weighing() -> None:
    """Samples until within 2 % at each of four steps, median of 15 seeds"""
    rows = []
    for variance in (0, 0.01, 0.05, 0.5):
        runs = [run(scale(variance), inputs={"mass": MASS}, seed=seed) for seed in range(15)]
        counts = np.array([settling_samples(r["estimate"], MASS) for r in runs], dtype=float)
        rows.append((variance, *np.median(counts, axis=0), counts.max()))
    print_table(["variance", "100 kg", "150 kg", "200 kg", "50 kg", "worst of all"], rows)


def ideal() -> None:
    """Linear sensors in white noise, over the samples that are settled, 200 seeds each"""
    sensors = {
        "one lag of 50": [-1 / 50],
        "lags of 60 and 20": [-1 / 60, -1 / 20],
        "damping 0.5": np.roots([1, 0.04, 0.04**2]),
        "damping 0.07": np.roots([1, 0.02, 0.15**2]),
    }
    k, rows = np.arange(400), []
    for name, poles in sensors.items():
        from_rest = np.linalg.solve(np.vander(poles, increasing=True).T, np.eye(len(poles))[0])
        clean = np.r_[np.zeros(100), 1 - (np.exp(np.outer(k, poles)) @ from_rest).real]
        for noise in (0.001, 0.01):
            bound = cramer_rao_bound(poles, k + 1, noise)
            errors, hits = [], []
            for y in clean + np.random.default_rng(FIRST_SEED).normal(0, noise, (200, len(clean))):
                found = measure(y)
                settled = found.settled[100:]
                errors += list(((found.estimate[100:] - 1) / bound)[settled])
                hits += list(((found.low <= 1) & (found.high >= 1))[100:][settled])
            ratio = np.sqrt(np.mean(np.square(errors)))
            rows.append((name, noise, round(ratio, 2), round(100 * np.mean(hits), 1)))
    print_table(["sensor", "noise / step", "RMS error / bound", "coverage %"], rows)


def by_name(steps: list[KnownStep]) -> None:
    table = step_scores.scores(steps, b.SettlingPredictor())
    groups = [*table.groupby("name", sort=False), ("all", table)]
    print_table(["", *HEADER], [[name, *summary(each)] for name, each in groups])


def cases() -> None:
    """Made-up steps that mislead, on ten seeds"""
    by_name(step_scores.made_up_steps(range(FIRST_SEED, FIRST_SEED + 10), (1,)))


def population() -> None:
    """Simulated sensors with faults, 60 of each family"""
    by_name(step_scores.simulated_steps(range(FIRST_SEED, FIRST_SEED + 600)))


def held_still(step: KnownStep, signals: Signals) -> Signals:
    """A baseline: `settled` also waits until the estimate has stayed within the tolerance for the
    last half of the step's age. It is told the onset."""
    estimate, settled = signals["estimate"][step.rows[0] :], signals["settled"].copy()
    for age in np.flatnonzero(settled[step.rows[0] :]):
        moved = np.abs(estimate[age // 2 : age + 1] - estimate[age]).max()
        settled[step.rows[0] + age] = moved <= 0.05 * abs(estimate[age] - step.start)
    return signals | {"settled": settled}


def best_moving_average(step: KnownStep) -> tuple[float, int]:
    """A baseline: the gain and length of the trailing mean that does best, in hindsight."""
    y, gains = pd.Series(step.y).ffill(), []
    for length in np.unique(np.geomspace(1, len(step.rows), 300).astype(int)).tolist():
        mean = y.rolling(length, min_periods=1).mean().to_numpy()[step.rows]
        gains.append((step.bare / rows_needed(mean, step.level, step.band), length))
    return max(gains)


def real() -> None:
    """Real steps, on which the constants were chosen. A gain is the bare sensor's time / ours"""
    if not step_scores.MANIFEST.is_file():
        print(f"skipped: there is no {step_scores.MANIFEST}")
        return
    steps = step_scores.real_steps()
    played = step_scores.play(steps, b.SettlingPredictor())
    table = pd.DataFrame(map(step_scores.score, steps, played))
    table[["moving average", "its length"]] = [best_moving_average(step) for step in steps]
    print(table.drop(columns="source").round(2).to_string(index=False))
    waited = pd.DataFrame(map(step_scores.score, steps, map(held_still, steps, played)))
    print_table(["", *HEADER], [["as it is", *summary(table)], ["held still", *summary(waited)]])
    print(f"median gain of the best moving average: {table['moving average'].median():.2f}")


def speed() -> None:
    """Samples a second, the scale and its noise included"""
    diagram, rows = scale(0.05), []
    for between in (200, 2000, 50_000):
        mass = np.resize(np.repeat([100.0, 150.0, 200.0, 50.0], between), 200_000)
        estimate = run(diagram, inputs={"mass": mass})["estimate"]
        assert np.median(np.abs(estimate / mass - 1)) < 0.01
        seconds = best_time(lambda mass=mass: run(diagram, inputs={"mass": mass}), 2)
        rows.append((between, f"{len(mass) / seconds:,.0f}"))
    print_table(["samples between steps", "samples a second"], rows)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (weighing, ideal, cases, population, real, speed)}
    for chosen in sys.argv[1:] or parts:
        print(f"\n{parts[chosen].__doc__}")
        parts[chosen]()
