"""SettlingPredictor: its accuracy on simulated and real sensors, and its speed.

Targets: weighing settles within 30 samples; once settled on an ideal sensor, an RMS error within
1.2 times the Cramér-Rao bound and coverage of 92 to 98 %; on real steps never slower than the bare
sensor, a median speed-up of 1.5 and coverage of 85 %; 100,000 samples a second.

Usage: python benchmarks/settling.py [weighing] [ideal] [population] [real] [speed]
`real` needs the folder ../shared/data/steps. All of it takes about two minutes.
"""

import sys
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from sensor_population import FAMILIES, draw
from timing import best_time

from measureloop import blocks as b
from measureloop.blocks.design import cramer_rao_bound
from measureloop.diagrams import Diagram
from measureloop.runner import Measurement, measure, run
from measureloop.runner.cli.console import print_table
from measureloop.runner.results.metrics import settling_index, settling_samples

STEPS = Path(__file__).parents[2] / "shared" / "data" / "steps"
# File, sheet, column, onset row, from, to, the bare sensor's samples, another run of that sensor.
# The onsets and levels were read from the traces (model-labelled), and are not calibrated.
REAL = {
    "tea": ("y-tea.mat", None, "y", 0, 34.69, 66.625, 30, None),
    "steel up": ("thermocouples.xlsx", "steeliceboil", 2, 520, 0.001, 0.994, 1560, "steel down"),
    "alum down": ("thermocouples.xlsx", "alumboilice", 2, 570, 0.998, 0.009, 1871, "alum up"),
    "alum up": ("thermocouples.xlsx", "alumiceboil", 2, 410, 0.002, 1.002, 1313, "alum down"),
    "RTD up": ("lab05log7.txt", None, 3, 151, -0.03058, -0.01898, 791, "RTD down"),
    "RTD down": ("lab05log8.txt", None, 3, 137, -0.01929, -0.03051, 1089, "RTD up"),
    "spring": ("data 1_4.lvm", None, 2, 931, 0.778, 0.4527, 509, None),
    "beam": ("Test1.lvm", None, 2, 500, 0.246, 0.0681, 3714, None),
    "heater": ("step-test-data.csv", None, "T1", 0, 20.9, 55.4, 423, None),
}
UNSCORED = {"steel down": ("thermocouples.xlsx", "steelboilice", 2)}  # it never settles
FIRST_SEED = 900_000_000  # apart from those on which the defaults were chosen
MASS = np.repeat([100.0, 150.0, 200.0, 50.0], 2000)


class Score(NamedTuple):
    right: int  # samples from the onset until the estimate stays within 5 %
    known: float  # until the first `settled`
    coverage: float  # from then on


def samples_needed(y: np.ndarray, onset: int, start: float, final: float) -> int:
    index = settling_index(y[onset:] - final, 0.05 * abs(final - start))
    return len(y) - onset if index is None else max(index, 1)


def score(found: Measurement, onset: int, start: float, final: float) -> Score:
    right = samples_needed(found.estimate, onset, start, final)
    if not found.settled[onset:].any():
        return Score(right, np.inf, np.nan)
    known = int(found.settled[onset:].argmax())
    inside = (found.low <= final) & (final <= found.high)
    return Score(right, known + 1, inside[onset + known :].mean())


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


def population() -> None:
    """Sensors with faults, 60 of each family. A speed-up is the bare sensor's time / ours"""
    rows = []
    for seed in range(FIRST_SEED, FIRST_SEED + 60 * len(FAMILIES)):
        trial = draw(seed)
        truth = trial.onset, trial.start, trial.final
        smooth = pd.Series(trial.y).rolling(max(len(trial.y) // 200, 1), min_periods=1).mean()
        bare = samples_needed(smooth.to_numpy(), *truth)
        plain = score(measure(trial.y), *truth)
        primed = np.nan
        if seed < FIRST_SEED + 12 * len(FAMILIES) and (prior := learn(measure(draw(seed, 1).y))):
            primed = plain.right / score(measure(trial.y, prior=prior), *truth).right
        rows.append((trial.family, bare / plain.right, bare / plain.known, plain.coverage, primed))
    table = pd.DataFrame(rows, columns=["family", "speedup", "known", "coverage", "prior"])
    summary = [
        (
            name, round(each.speedup.median(), 2), round(each.speedup.quantile(0.1), 2),
            round(100 * (each.speedup < 1).mean()), round(each.known.median(), 2),
            round(100 * each.coverage.mean()), round(np.exp(np.log(each.prior).mean()), 2),
        )
        for name, each in [*table.groupby("family", sort=False), ("all", table)]
    ]  # fmt: skip
    header = "family,speed-up,lowest tenth,slower %,until settled,coverage %,prior's factor"
    print_table(header.split(","), summary)


def learn(found: Measurement) -> b.SensorPrior | None:
    try:
        return found.learn_prior()
    except b.InputError:
        return None


def real() -> None:
    """Real steps: samples from the onset until within 5 %"""
    if not STEPS.is_dir():
        print(f"skipped: there is no {STEPS}")
        return

    def measured(name: str, prior: b.SensorPrior | None = None) -> Measurement:
        file, sheet, column, *_ = (REAL | UNSCORED)[name]
        return measure(STEPS / file, column, sheet=sheet, prior=prior)

    rows = []
    for name, (_, _, _, *truth, bare, other) in REAL.items():
        right, known, coverage = score(measured(name), *truth)
        row = [name, bare, right, round(bare / right, 2), known, round(100 * coverage)]
        prior = learn(measured(other)) if other else None
        primed = score(measured(name, prior), *truth) if prior else None
        rows.append(row + ([primed.right, primed.known] if primed else [None, None]))
    header = "recording,bare,predictor,speed-up,settled,coverage %,with prior,settled with prior"
    print_table(header.split(","), rows)
    speedups, coverages = np.array([(row[3], row[5]) for row in rows]).T
    print(f"median speed-up {np.median(speedups):.2f}, mean coverage {coverages.mean():.0f} %")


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
    parts = {part.__name__: part for part in (weighing, ideal, population, real, speed)}
    for chosen in sys.argv[1:] or parts:
        print(f"\n{parts[chosen].__doc__}")
        parts[chosen]()
